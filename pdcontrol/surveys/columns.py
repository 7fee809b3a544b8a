"""A list's lines of vines, and which of its columns say where each vine stands and what it is."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from pdcontrol.errors import InputError, counted, shown
from pdcontrol.files.numbers import without_thousands_marks
from pdcontrol.files.tables import Line, Sheet, is_a_total, is_comment
from pdcontrol.surveys.codes import is_code, is_yes_or_no, plain_code, usual_meaning
from pdcontrol.surveys.dates import time_in
from pdcontrol.surveys.entries import Entry, Positions, listing
from pdcontrol.surveys.headings import Title, metres_in, spelling, without_time
from pdcontrol.surveys.places import in_a_bay
from pdcontrol.surveys.survey import DISEASED, HEALTHY, PULLED, REPLANTED
from pdcontrol.surveys.words import DISEASES, HEADINGS, number_in, vocabulary, words_of


class PlaceColumns(NamedTuple):
    """The two columns that place a vine, what they hold, and a note on any guess."""

    first: int
    second: int
    positions: Positions
    notes: tuple[str, ...] = ()
    bay: int | None = None  # the column for the bay, where the vines' numbers start again in each


@dataclass(frozen=True)
class VineTable:
    """A sheet's lines of vines."""

    sheet: Sheet
    header: Line
    lines: list[Line]
    titles: list[Title]  # for each line
    found: Mapping[str, int]  # the column of each role
    places: PlaceColumns
    block_columns: list[int]

    @property
    def where(self) -> str:
        """The file and the line of the headings."""
        return self.sheet.at(self.header)

    def cells(self, column: int) -> list[str]:
        """One column, from top to bottom."""
        return [line[column] for line in self.lines]

    def entries(self, times: Iterable[str], statuses: Iterable[str]) -> list[Entry]:
        """An entry for each line."""
        entries = []
        block_names = [""] * len(self.block_columns)
        for line, title, time, status in zip(self.lines, self.titles, times, statuses, strict=True):
            # A block's name often stands on its first line alone, as in a merged cell.
            block_names = [line[k] or above for k, above in zip(self.block_columns, block_names, strict=True)]
            vine = line[self.places.second]
            if self.places.bay is not None:
                vine = in_a_bay(line[self.places.bay], vine)
            entry = Entry(
                row=line[self.places.first],
                vine=vine,
                time=time,
                status=status,
                sheet=self.sheet,
                line=line,
                block="/".join(block_names),
                section=title.section,
                removed=self._event(line, "removed", PULLED),
                replanted=self._event(line, "replanted", REPLANTED),
            )
            entries.append(entry)
        return entries

    def _event(self, line: Line, role: str, kind: int) -> str:
        """What a line says of roguing or of replanting: in the column for it, or as a word in one for any action."""
        if role in self.found:
            return line[self.found[role]]
        if "action" in self.found and usual_meaning(line[self.found["action"]]) == kind:
            return "yes"
        return ""

    def unread(self, used: Iterable[int | None]) -> dict[int, str]:
        """The headings of the columns that neither place a vine nor are among `used`."""
        events = [self.found.get("removed"), self.found.get("replanted")]
        if "action" in self.found and self._knows_every_action():
            events.append(self.found["action"])
        placing = (self.places.first, self.places.second, self.places.bay, self.places.positions.row_column)
        read = {*used, *events, *placing, *self.block_columns}
        return {k: heading for k, heading in enumerate(self.header.cells) if heading and k not in read}

    def _knows_every_action(self) -> bool:
        """Whether the column for actions holds only words that are understood."""
        return all(usual_meaning(text) is not None for text in set(self.cells(self.found["action"])))


def lines_of_vines(sheet: Sheet, first: int) -> tuple[list[Line], list[Title], list[str]]:
    """The lines under the header at `first`, the title of each, and a note on the lines passed over."""
    header = sheet.lines[first]
    title = Title().under(sheet.name)
    for line in sheet.lines[:first]:
        title = title.under(" ".join(line.cells))

    lines = []
    titles = []
    remarks = []
    for line in sheet.lines[first + 1 :]:
        filled = [cell for cell in line.cells if cell]
        opening = filled[0]
        if len(filled) == 1 and (not opening.isdigit() or time_in(opening)):
            remarks.append(line)
            title = title.under(opening)
        elif is_comment(opening) or is_a_total(opening):
            remarks.append(line)
        elif line.cells != header.cells:
            lines.append(line)
            titles.append(title)
    if not remarks:
        return lines, titles, []
    note = f"Passed over {counted(len(remarks), 'line')} with a remark or a total, first {sheet.at(remarks[0])}."
    return lines, titles, [note]


# Where a vine stands.

# The pairs of roles that can place a vine, in order of preference.
_PLACING_PAIRS = (
    ("row", "vine"),
    ("x", "y"),
    ("longitude", "latitude"),
    ("row", "distance"),
    ("row", "y"),
    ("x", "vine"),
)
_FEW_FRACTIONS = 0.05  # a larger share of the distinct values is more than a slip
_WIDEST_BLOCK_IN_DEGREES = 0.05


def placing_roles(found: Mapping[str, int], named: Mapping[str, str]) -> tuple[str, str] | None:
    """The two roles that place a vine, if a line's headings have them. A pair that the user named comes first."""
    pairs = [pair for pair in _PLACING_PAIRS if all(role in found for role in pair)]
    pairs.sort(key=lambda pair: -sum(role in named for role in pair))
    return pairs[0] if pairs else None


def with_plain_numbers(sheet: Sheet, lines: Sequence[Line], columns: Iterable[int]) -> list[Line]:
    """The lines without thousands marks in these columns."""
    plain = {}
    for column in columns:
        cells = {line[column]: line for line in reversed(lines)}
        plain[column] = without_thousands_marks(
            [(text, sheet.at(line)) for text, line in cells.items()], sheet.delimiter
        )
    if not any(plain.values()):
        return list(lines)
    return [
        Line(line.number, [plain.get(k, {}).get(cell, cell) for k, cell in enumerate(line.cells)]) for line in lines
    ]


def place_columns(
    header: Line, lines: Sequence[Line], found: Mapping[str, int], named: Mapping[str, str], roles: tuple[str, str]
) -> PlaceColumns:
    """What the two columns hold. The headings x and y are used for numbers, metres and degrees alike."""
    first, second = (found[role] for role in roles)
    if roles == ("longitude", "latitude"):
        return PlaceColumns(first, second, Positions("degrees", row_column=found.get("row")))

    firsts = _distinct_numbers(lines, first)
    seconds = _distinct_numbers(lines, second)
    unit = metres_in(header[second])
    notes = () if unit else ("Distances were taken to be in metres. A heading such as x (ft) says otherwise.",)
    if roles == ("x", "y"):
        if _look_like_degrees(firsts, seconds):
            note = f"{header[first]} was read as the longitude, and {header[second]} as the latitude."
            return PlaceColumns(first, second, Positions("degrees", row_column=found.get("row")), (note,))
        if _look_like_degrees(seconds, firsts):
            note = f"{header[first]} was read as the latitude, and {header[second]} as the longitude."
            return PlaceColumns(second, first, Positions("degrees", row_column=found.get("row")), (note,))
        plainly_headed = (spelling(header[first]), spelling(header[second])) == roles and "x" not in named
        are_measured = any(_has_fractions(each) or _steps_over_numbers(each) for each in (firsts, seconds))
        if are_measured or not plainly_headed:
            return PlaceColumns(first, second, Positions("plane", unit or 1.0, found.get("row")), notes)
    elif _has_fractions(firsts) and not _look_like_subnumbers(firsts):
        return PlaceColumns(first, second, Positions("plane", unit or 1.0), notes)
    elif roles[1] == "distance" or unit or (_has_fractions(seconds) and not _look_like_subnumbers(seconds)):
        return PlaceColumns(first, second, Positions("distances", unit or 1.0), notes)

    if spelling(header[first]) == "x":
        note = "x was read as the planted row, and y as the place in it. Give --column to swap them."
        return PlaceColumns(first, second, Positions(), (note,))
    bay = found.get("bay")
    if bay is not None and _start_again_in_each_bay(lines, second, bay):
        return PlaceColumns(first, second, Positions(), bay=bay)
    return PlaceColumns(first, second, Positions())


def _start_again_in_each_bay(lines: Sequence[Line], vine: int, bay: int) -> bool:
    """Whether vines are counted within their bays. Counted along the row, none has a number below its bay's."""
    pairs = {(number_in(line[bay]), number_in(line[vine])) for line in lines}
    numbered = [(its_bay, number) for its_bay, number in pairs if its_bay is not None and number is not None]
    # Vines may be counted from 0, so the first bay proves nothing.
    return any(its_bay > 1 and number < its_bay for its_bay, number in numbered)


def _distinct_numbers(lines: Sequence[Line], column: int) -> list[float]:
    """The numbers in a column, each once and rising. What is no number is refused later, with its line."""
    numbers = {number_in(text) for text in {line[column] for line in lines}}
    return sorted(number for number in numbers if number is not None)


def _has_fractions(numbers: Sequence[float]) -> bool:
    """Whether more numbers have decimals than a slip or two would explain."""
    fractions = sum(not number.is_integer() for number in numbers)
    return fractions > max(1, _FEW_FRACTIONS * len(numbers))


def _look_like_subnumbers(numbers: Sequence[float]) -> bool:
    """Whether decimals are counts within a bay, as in 3.1, 3.2, 3.3. No vines stand a tenth of a metre apart."""
    tenths = {round(10 * number, 6) for number in numbers}
    return (
        all(tenth.is_integer() for tenth in tenths) and sum(tenth + 1 in tenths for tenth in tenths) > len(tenths) / 2
    )


def _steps_over_numbers(numbers: Sequence[float]) -> bool:
    """Whether whole numbers go up in steps of two or more, as distances in 0, 3, 6 do."""
    if len(numbers) < 3 or not all(number.is_integer() for number in numbers):
        return False
    return math.gcd(*(int(number - numbers[0]) for number in numbers)) > 1


def _look_like_degrees(xs: Sequence[float], ys: Sequence[float]) -> bool:
    """Whether x and y lie on the globe, and span too little to be metres."""
    if not (xs and ys and (_has_fractions(xs) or _has_fractions(ys))):
        return False
    span = max(xs[-1] - xs[0], ys[-1] - ys[0])
    return span < _WIDEST_BLOCK_IN_DEGREES and abs(xs[0]) <= 180 and abs(ys[0]) <= 90


# What a vine is.

_SCORE_OR_REMARK = vocabulary("note nota class classe clase")
_OTHER_QUESTIONS = vocabulary(
    "alive living tested sampled scouted surveyed checked sprayed treated irrigated grafted mealybug mealybugs",
    "vivant vivante traite viva vivo tratada trattata lebend behandelt",
)
_OF_TREATMENT = vocabulary("spray treatment fungicide insecticide control")
_NOT_WHAT_A_HEADING_ASKS = ("n", "o", "h", "no", "0")  # each is a code for healthy, and as a heading something else


def headed_status(table: VineTable, *, prefers_severity: bool) -> int | None:
    """The column that is headed as the status or as the severity."""
    order = ("severity", "status") if prefers_severity else ("status", "severity")
    return next((table.found[role] for role in order if role in table.found), None)


def unheaded_status(table: VineTable, used: Collection[int], codes: Mapping[str, int]) -> int | None:
    """The column that holds statuses under some other heading, such as the disease's name."""
    unread = table.unread(used)
    candidates = [column for column in unread if holds_codes(table, column, codes)]
    candidates = [column for column in candidates if not _asks_something_else(unread[column])]
    headed = [column for column in candidates if _is_about_disease(table, column, codes)]
    if candidates and not headed:
        names = listing(table.header[column] for column in candidates)
        raise InputError(
            f"{table.where} has no status column. If it is {names}, give --column status=NAME. "
            "If it is not, and only diseased vines are listed, add a column headed status."
        )
    candidates = headed
    if len(candidates) > 1:
        names = listing(table.header[column] for column in candidates)
        raise InputError(f"{table.where}: any of {names} could be the status. Name it: --column status=NAME.")
    return candidates[0] if candidates else None


def _is_about_disease(table: VineTable, column: int, codes: Mapping[str, int]) -> bool:
    """Whether the heading says so. A yes may answer anything, but a word such as `healthy` speaks for itself."""
    heading = table.header[column]
    parts = words_of(heading.casefold())
    if any(word in _OF_TREATMENT for word in parts):
        return False
    joined = [first + second for first, second in pairwise(parts)]  # as in leaf roll
    if spelling(heading) in _SCORE_OR_REMARK or any(word in DISEASES for word in (*words_of(heading), *parts, *joined)):
        return True
    words = {plain_code(text) for text in set(table.cells(column)) if not is_yes_or_no(text)}
    return any(word in codes or word in DISEASES or word in HEADINGS["status"] for word in words)


def holds_codes(table: VineTable, column: int, codes: Mapping[str, int]) -> bool:
    """Whether most of the different things in a column are statuses."""
    texts = set(table.cells(column))
    known = {text for text in texts if is_code(text, codes) or is_yes_or_no(text)}
    if spelling(table.header[column]) in _SCORE_OR_REMARK:
        known = {text for text in texts if text in known or usual_meaning(text) is not None}
    return any(known) and 2 * len(known) > len(texts)


def _asks_something_else(heading: str) -> bool:
    """Whether a yes under this heading is no word on disease, as under `alive` or `dead`."""
    meaning = usual_meaning(heading)
    return meaning not in (None, HEALTHY, DISEASED) or any(word in _OTHER_QUESTIONS for word in words_of(heading))


def asks_if_healthy(table: VineTable, column: int, notes: list[str]) -> bool:
    """Whether the column answers "is it healthy?", so that a yes or a 1 is a healthy vine."""
    heading = table.header[column]
    words = [word for word in words_of(without_time(heading)) if word != "is"]
    question = " ".join(words)
    if not any(is_yes_or_no(text) for text in set(table.cells(column)) if text):
        return False
    if question == "health":
        notes.append(
            f"It is a guess that a 1 or a yes under {shown(heading)} is a diseased vine. If it is a healthy one, give "
            "--code 1=healthy --code 0=diseased."
        )
    if question in _NOT_WHAT_A_HEADING_ASKS or usual_meaning(question) != HEALTHY:
        return False
    notes.append(f"Under {shown(heading)}, a 1 or a yes was read as a healthy vine, and a 0 or a no as a diseased one.")
    return True
