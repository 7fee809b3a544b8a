"""A plain curve of incidence by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError, shown
from pdcontrol.files.numbers import parse_numbers
from pdcontrol.files.tables import Line, Sheet, simplified
from pdcontrol.surveys.layouts import find_column, find_time_column, time_unit
from pdcontrol.surveys.reading import months_since_first
from pdcontrol.surveys.times import Moment, parse_times

_NAMES = "incidence prevalence share proportion percent percentage incidencepercent percentinfected percentdiseased"


@dataclass(frozen=True)
class Curve:
    labels: tuple[str, ...]
    months: tuple[int, ...]  # since the first
    incidence: tuple[float, ...]  # shares
    notes: tuple[str, ...] = ()

    def first(self, count: int) -> "Curve":
        return Curve(self.labels[:count], self.months[:count], self.incidence[:count], self.notes)

    def to_document(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Curve":
        kinds = {"labels": str, "months": int, "incidence": float, "notes": str}
        return cls(**{name: tuple(map(kind, document[name])) for name, kind in kinds.items()})


def curve_from(sheets: Sequence[Sheet], path: Path, date_order: str | None) -> Curve | None:
    """The first sheet's curve, if it has a time and an incidence column and none for a vine's place."""
    sheet = sheets[0]
    for k, header in enumerate(sheet.lines[:30]):
        time, share = find_time_column(header), find_column(header, _NAMES)
        if time is not None and share is not None and find_column(header, "row x vine y") is None:
            return _read(sheet, k, time, share, path, date_order)
    return None


def _read(sheet: Sheet, first: int, time: int, share: int, path: Path, date_order: str | None) -> Curve:
    header, lines = sheet.lines[first], sheet.lines[first + 1 :]
    if not lines:
        raise InputError(f"{sheet.at(header)} has no lines under it. Add a line for each year.")
    moments = parse_times({line[time]: sheet.at(line) for line in reversed(lines)}, date_order, time_unit(header[time]))
    values = parse_numbers([(line[share], sheet.at(line)) for line in lines], sheet.delimiter)
    marked = "percent" in simplified(header[share]) or any("%" in line[share] for line in (header, *lines))
    scale = 100 if marked or max(values) > 1 else 1
    by_moment: dict[Moment, tuple[Line, float]] = {}
    for line, value in zip(lines, values, strict=True):
        if not 0 <= value <= scale:
            raise InputError(f"{sheet.at(line)}: the incidence is {shown(line[share])}. Give a share or a percentage.")
        earlier, known = by_moment.setdefault(moments[line[time]], (line, value / scale))
        if known != value / scale:
            raise InputError(f"{sheet.at(earlier)} and line {line.number} give two values for one survey. Keep one.")
    order = sorted(by_moment)
    notes = ("The incidence was read as a percentage.",) * (scale == 100 and not marked)
    labels = tuple(each.label for each in order)
    shares = tuple(by_moment[each][1] for each in order)
    return Curve(labels, months_since_first(order, path), shares, notes)
