"""A plain curve of incidence over time."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError, shown
from pdcontrol.files.numbers import parse_numbers
from pdcontrol.files.tables import Line, Sheet, is_a_total
from pdcontrol.surveys.blocks import chosen_block
from pdcontrol.surveys.headings import HEADER_WITHIN, block_columns, find_columns, find_heading, spelling
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.times import (
    Moment,
    Round,
    TimeColumn,
    first_moments,
    months_since_first,
    read_times,
    time_column,
)
from pdcontrol.surveys.words import vocabulary

_HEADINGS = vocabulary(
    "incidence prevalence share proportion percent percentage incidencepercent percentinfected percentdiseased",
    "incidencia prevalencia incidenza prevalenza inzidenz befallshaufigkeit anteil",
    "pourcentage porcentaje percentuale prozent percentagem porcentagem",
)
_PERCENT = ("percent", "pourcent", "porcent", "prozent")
_PLACING_ROLES = ("row", "vine", "x", "y", "latitude", "longitude")


@dataclass(frozen=True)
class Curve:
    """The share of a block that was diseased at each survey."""

    labels: tuple[str, ...]
    months: tuple[int, ...]  # since the first, strictly rising
    incidence: tuple[float, ...]  # shares
    notes: tuple[str, ...] = ()

    @property
    def times(self) -> tuple[float, ...]:
        """Months since the first survey, as `Survey.times` gives them."""
        return tuple(map(float, self.months))

    def to_document(self) -> dict[str, Any]:
        """As a saved run holds it."""
        return asdict(self)

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Curve":
        """The curve that `to_document` saved."""
        return cls(
            labels=tuple(map(str, document["labels"])),
            months=tuple(map(int, document["months"])),
            incidence=tuple(map(float, document["incidence"])),
            notes=tuple(map(str, document["notes"])),
        )


def read_curve(sheet: Sheet, path: Path, options: ReadingOptions) -> Curve | None:
    """The sheet's curve, if it has a time and an incidence column and none for a vine's place."""
    if options.columns:
        return None
    for k, header in enumerate(sheet.lines[:HEADER_WITHIN]):
        found = find_columns(header, {})
        share_column = find_heading(header, _HEADINGS)
        if share_column is None or any(role in found for role in _PLACING_ROLES):
            continue
        below = [line for line in sheet.lines[k + 1 :] if not is_a_total(line[0])]
        lines = _of_one_block(below, block_columns(header, found), options.block, path)
        times = time_column(header, lines, found, named=False)
        if times is None:
            continue
        if not lines:
            raise InputError(f"{sheet.at(header)} has no lines under it. Add a line for each year.")
        notes: list[str] = []
        shares = _shares(sheet, header, lines, share_column, notes)
        return _curve(_by_moment(sheet, lines, times, shares, options, notes), times, path, notes)
    return None


def _of_one_block(lines: Sequence[Line], columns: Sequence[int], wanted: str | None, path: Path) -> list[Line]:
    """The lines of the wanted block, or all if they are of one."""
    names = ["/".join(line[column] for column in columns) for line in lines]
    distinct = [name for name in dict.fromkeys(names) if name.strip("/")]
    if wanted is None and len(distinct) < 2:
        return list(lines)
    chosen = chosen_block(distinct, wanted, path)
    return [line for line, name in zip(lines, names, strict=True) if name == chosen]


def _shares(sheet: Sheet, header: Line, lines: Sequence[Line], column: int, notes: list[str]) -> list[float]:
    """The incidence on each line as a share. Values above 1 show that the column holds percentages."""
    values = parse_numbers([(line[column], sheet.at(line)) for line in lines], sheet.delimiter)
    has_sign = any("%" in line[column] for line in (header, *lines))
    is_marked = has_sign or any(word in spelling(header[column]) for word in _PERCENT)
    whole = 100 if is_marked or max(values) > 1 else 1
    if whole == 100 and not is_marked:
        notes.append("The incidence was read as a percentage.")
    for line, value in zip(lines, values, strict=True):
        if not 0 <= value <= whole:
            raise InputError(f"{sheet.at(line)}: the incidence is {shown(line[column])}. Give a share or a percentage.")
    return [value / whole for value in values]


def _by_moment(
    sheet: Sheet,
    lines: Sequence[Line],
    times: TimeColumn,
    shares: Sequence[float],
    options: ReadingOptions,
    notes: list[str],
) -> dict[Moment, float]:
    """The share at each moment, in order."""
    first_lines: dict[str, Line] = {}
    for line, text in zip(lines, times.texts, strict=True):
        first_lines.setdefault(text, line)
    moments = read_times({text: sheet.at(line) for text, line in first_lines.items()}, times.clock, options, notes)

    known: dict[Moment, tuple[Line, float]] = {}
    for line, text, share in zip(lines, times.texts, shares, strict=True):
        earlier, earlier_share = known.setdefault(moments[text], (line, share))
        if earlier_share != share:
            raise InputError(
                f"{sheet.at(earlier)} and line {line.number} give two values for one time. If they are from "
                "different visits, give their dates. If not, correct the wrong one."
            )
    return {moment: known[moment][1] for moment in sorted(known)}


def _curve(shares: Mapping[Moment, float], times: TimeColumn, path: Path, notes: list[str]) -> Curve:
    """The curve by whole months. Of two values in one month the later stands."""
    moments = first_moments([Round([moment], set()) for moment in shares], times.clock)
    months = [round(month) for month in months_since_first(moments, path)]
    labels = dict(zip(months, (moment.label for moment in moments), strict=True))
    incidence = dict(zip(months, shares.values(), strict=True))
    if len(incidence) < len(shares):
        notes.append(f"Time goes by whole months here, so the {len(shares)} surveys count as {len(incidence)}.")
    return Curve(tuple(labels.values()), tuple(incidence), tuple(incidence.values()), tuple(notes))
