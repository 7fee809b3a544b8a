"""What each column of a trap file holds. A column is known by its heading, and one that is not known is refused.

A file is long, with a line for each time, or wide, with a column for each. Either way its blocks and its traps may have
lines of their own or columns of their own, such as `North trap 2`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.tables import Line, Sheet, simplified
from pdcontrol.surveys import words as known
from pdcontrol.surveys.dates import time_in
from pdcontrol.surveys.headings import HEADER_WITHIN
from pdcontrol.surveys.traps.records import BEARING, COUNT, LOST
from pdcontrol.surveys.words import vocabulary, words_of

TREATMENT = "treatment"
IGNORE = "ignore"
TIME_ROLES = ("date", "time", *known.UNITS)

_KINDS = {
    TREATMENT: vocabulary("treatment treatments spray sprays insecticide dose traitement tratamiento trattamento"),
    BEARING: vocabulary("bearing"),
    LOST: vocabulary("lost dead died deaths losses"),
    COUNT: vocabulary(
        "count counts catch catches caught insects vectors adults sharpshooters bgss gwss leafhoppers mealybugs",
        "capture captures captura capturas catture fang",
    ),
}
_TRAPS = vocabulary("trap traps card station piege trampa trappola falle")
_SMALL_WORDS = vocabulary("vine vines of in per no nr number applied units share percent mean total an acre")
_LABELS = {
    **{role: known.HEADINGS[role] for role in TIME_ROLES},
    "block": (*known.BLOCKS, "blockname", "blockid"),
    "trap": (*_TRAPS, "trapid", "trapno", "trapnumber", "trapname"),
    "exposure": vocabulary("exposure daysout daysexposed trapdays daysinfield"),
    "measure": vocabulary("measure variable quantity"),
    "value": vocabulary("value"),
    IGNORE: vocabulary("note notes comment comments remark remarks observer scout initials"),
}
_ROLES = ("time", "block", "trap", "exposure", COUNT, BEARING, LOST, TREATMENT, IGNORE)


class Measured(NamedTuple):
    """A column of numbers. What its heading leaves open is None, and then each line says."""

    column: int
    kind: str | None
    block: str | None = None
    trap: str | None = None
    time: str | None = None


@dataclass
class Columns:
    """A sheet's headings, read. `labels` gives the column of each role that says what a line is about."""

    header: Line
    labels: dict[str, int] = field(default_factory=dict)
    measured: list[Measured] = field(default_factory=list)
    unknown: list[int] = field(default_factory=list)

    @property
    def is_usable(self) -> bool:
        """Whether there are times and something measured."""
        has_times = any(role in self.labels for role in TIME_ROLES) or any(each.time for each in self.measured)
        return has_times and bool(self.measured)


@dataclass(frozen=True)
class Vocabulary:
    """The names that the model and the user give meaning to."""

    blocks: Sequence[str]
    controls: Sequence[str]
    named: Mapping[str, str]  # the role of each heading that the user named, by its simplified spelling

    @classmethod
    def of(cls, blocks: Sequence[str], controls: Sequence[str], columns: Mapping[str, str] | None) -> "Vocabulary":
        """`columns` gives a heading for each role, or several with commas between them."""
        named: dict[str, str] = {}
        for given_role, headings in (columns or {}).items():
            role = str(given_role).strip().lower()
            if role not in (*_ROLES, *controls):
                hint = nearest(role, (*_ROLES, *controls))
                raise InputError(f"A column of a trap file cannot have the role {shown(role)}. {hint}")
            named |= {simplified(heading): role for heading in (str(headings), *str(headings).split(","))}
        return cls(blocks, controls, named)

    def block_named(self, text: str) -> str | None:
        """The model's block that a cell names: exactly, in another case, or with a word such as "block" before it."""
        if text in self.blocks:
            return text
        spellings = [words_of(text), [word for word in words_of(text) if word not in known.BLOCKS]]
        if text.endswith(".0"):  # as a spreadsheet may store a name that is a number
            spellings.append(words_of(text.removesuffix(".0")))
        for spelling in spellings:
            alike = [name for name in self.blocks if words_of(name) == spelling]
            if len(alike) == 1 and spelling:
                return alike[0]
        return None

    def kind_named(self, text: str) -> str | None:
        """The kind of record that some words name, if they name one and nothing else."""
        measured = self.measured(0, text, has_block_column=True)
        return measured.kind if measured and measured.trap is None else None

    def measured(self, column: int, heading: str, *, has_block_column: bool) -> Measured | None:
        """What a column of numbers holds, if its heading is understood to the last word."""
        time = time_in(heading) if self.block_named(heading) is None else None
        words = words_of(heading)
        if time:
            words = _without(words, words_of(time)) or []
        block = None
        if not has_block_column:
            words, block = self._without_block(words)
        kind, words = self._without_kind(words)
        rest = [word for word in words if word not in _SMALL_WORDS]
        trap = None
        if rest and rest[0] in _TRAPS and kind in (None, COUNT):
            kind = COUNT
            trap = " ".join(rest[1:]) or None
            rest = []
        elif kind == COUNT and len(rest) == 1 and rest[0].isdigit():  # as in count 1, count 2
            trap = rest.pop()
        if rest or not (kind or block or time):
            return None
        return Measured(column, kind, block, trap, time)

    def _without_block(self, words: list[str]) -> tuple[list[str], str | None]:
        """The words without the block that they name, and that block. A number after "trap" is the trap's."""
        is_a_traps_name = [position > 0 and words[position - 1] in _TRAPS for position in range(len(words))]
        for name in sorted(self.blocks, key=len, reverse=True):
            wanted = words_of(name)
            for first in range(len(words)):
                if wanted and words[first : first + len(wanted)] == wanted and not is_a_traps_name[first]:
                    rest = words[:first] + words[first + len(wanted) :]
                    return [word for word in rest if word not in known.BLOCKS], name
        return words, None

    def _without_kind(self, words: list[str]) -> tuple[str | None, list[str]]:
        """The kind that the words name, and the other words."""
        for control in self.controls:
            if (rest := _without(words, words_of(control))) is not None:
                return control, rest
        for kind, names in _KINDS.items():
            if any(word in names for word in words):
                return kind, [word for word in words if word not in names]
        return None, words


def _without(words: list[str], run: list[str]) -> list[str] | None:
    """The words without a run of them, or None if it is not there."""
    for first in range(len(words) - len(run) + 1):
        if words[first : first + len(run)] == run:
            return words[:first] + words[first + len(run) :]
    return None


def find_columns(sheet: Sheet, lines: Sequence[Line], names: Vocabulary) -> Columns:
    """The columns under the sheet's line of headings, which may have titles above it."""
    readings = [_read(line, names) for line in lines[:HEADER_WITHIN]]
    found = next((reading for reading in readings if reading.is_usable), None)
    if found is None:
        raise InputError(
            f"{sheet.where} has no headings for a time and a trap count. Head them year or date, and count, "
            "or name them with --column time=NAME --column count=NAME."
        )
    header = found.header
    for column in found.unknown:
        if header[column] or any(line[column] for line in lines if line.number > header.number):
            raise InputError(
                f"{sheet.at(header)}: column {column + 1}, headed {shown(header[column])}, is not understood. Give it "
                f"a role, as --column count=NAME, or leave it out with --column ignore=NAME. {_blocks_hint(names)}"
            )
    return found


def _blocks_hint(names: Vocabulary) -> str:
    """What a heading may have been meant to name."""
    return f"The model's blocks are {', '.join(map(shown, names.blocks[:6]))}{', …' if len(names.blocks) > 6 else '.'}"


def _read(header: Line, names: Vocabulary) -> Columns:
    """One line, taken for the headings."""
    columns = Columns(header)
    others = []
    for column, heading in enumerate(header.cells):
        spelling = "".join(words_of(heading))
        role = names.named.get(simplified(heading))
        role = role or next((role for role, headings in _LABELS.items() if spelling in headings), None)
        if role is None:
            others.append(column)
        elif role not in _LABELS:  # a kind of record that the user named
            columns.measured.append(Measured(column, role, trap=heading if role == COUNT else None))
        elif role in columns.labels:
            columns.unknown.append(column)
        elif role != IGNORE:
            columns.labels[role] = column
    if "value" in columns.labels:
        columns.measured.append(Measured(columns.labels.pop("value"), None))
    for column in others:
        measured = names.measured(column, header[column], has_block_column="block" in columns.labels)
        if measured:
            columns.measured.append(measured)
        else:
            columns.unknown.append(column)
    return columns
