"""The three ways a survey is laid out (long, wide, a drawn grid), each read into the same entries."""

from collections.abc import Mapping
from typing import NamedTuple

from pdcontrol.errors import InputError, counted, nearest, shown
from pdcontrol.files.tables import Line, Sheet, is_comment, simplified
from pdcontrol.surveys.codes import is_code
from pdcontrol.surveys.times import time_in

UNDATED = "survey"
_HEADER_WITHIN = 30  # lines
_NAMES = {  # in order of preference
    "row": "row rowno rownumber rownum rowid x r",
    "vine": "vine vineno vinenumber vinenum plant plantno plantnumber tree position pos place y column col vineid",
    "time": "date surveydate year surveyyear yr season vintage t time survey month months",
    "status": "status state diseased disease infected symptoms symptomatic symptom result health condition i",
}


class Entry(NamedTuple):
    row: str
    vine: str
    time: str
    status: str
    sheet: Sheet
    line: Line

    @property
    def where(self) -> str:
        return self.sheet.at(self.line)


class Reading(NamedTuple):
    entries: list[Entry]
    notes: list[str]
    time_unit: int = 12  # months


def find_column(header: Line, names: str) -> int | None:
    headings = [simplified(cell) for cell in header.cells]
    return next((headings.index(name) for name in names.split() if name in headings), None)


def find_time_column(header: Line) -> int | None:
    return find_column(header, _NAMES["time"])


def time_unit(heading: str) -> int:
    return 1 if simplified(heading) in ("month", "months") else 12


def read_layout(sheet: Sheet, columns: Mapping[str, str], codes: Mapping[str, int]) -> Reading | None:
    """The sheet's entries, or None if it is laid out in no known way."""
    for role in columns:
        if role not in _NAMES:
            raise InputError(f"A column cannot have the role {shown(role)}. {nearest(role, _NAMES)}")
    names = _NAMES | {role: simplified(name) for role, name in columns.items()}
    for k, header in enumerate(sheet.lines[:_HEADER_WITHIN]):
        found = {role: find_column(header, each) for role, each in names.items()}
        if found["row"] is not None and found["vine"] is not None and not all(is_code(c, codes) for c in header.cells):
            for role, name in columns.items():
                if found[role] is None:
                    raise InputError(f"{sheet.at(header)} has no column {shown(name)}. {nearest(name, header.cells)}")
            return _listed(sheet, k, {role: column for role, column in found.items() if column is not None})
    return None if columns else _drawn(sheet, codes)


def _listed(sheet: Sheet, first: int, at: Mapping[str, int]) -> Reading:
    header, notes = sheet.lines[first], []
    headings = [simplified(cell) for cell in header.cells]
    if twice := [header[k] for k in at.values() if headings.count(headings[k]) > 1]:
        raise InputError(f"{sheet.at(header)}: two columns are called {shown(twice[0])}. Rename one.")
    dated = {k: time for k, cell in enumerate(header.cells) if k not in at.values() and (time := time_in(cell))}
    if "status" not in at and not dated:
        raise InputError(
            f"{sheet.at(header)} has no status column, and none for a year. Name it: --column status=NAME."
        )
    lines = [line for line in sheet.lines[first + 1 :] if line.cells != header.cells]
    if remarks := [line for line in lines if _is_a_remark(line, at)]:
        notes.append(
            f"Passed over {counted(len(remarks), 'line')} with a remark or a total, first {sheet.at(remarks[0])}."
        )
        lines = [line for line in lines if not _is_a_remark(line, at)]
    if headings[at["row"]] == "x":
        notes.append("x was read as the planted row, and y as the place in it. Give --column to swap them.")
    row, vine = at["row"], at["vine"]
    if "status" not in at or (len(dated) > 1 and "time" not in at):
        return Reading(
            [Entry(l[row], l[vine], time, l[k], sheet, l) for l in lines for k, time in dated.items()], notes
        )
    if "time" not in at:
        time = _title_time(sheet, sheet.lines[:first])
        return Reading([Entry(l[row], l[vine], time, l[at["status"]], sheet, l) for l in lines], notes)
    entries = [Entry(l[row], l[vine], l[at["time"]], l[at["status"]], sheet, l) for l in lines]
    return Reading(entries, notes, time_unit(header[at["time"]]))


def _is_a_remark(line: Line, at: Mapping[str, int]) -> bool:
    first = next(cell for cell in line.cells if cell)
    alone = sum(map(bool, line.cells)) == 1 and not first.isdigit()
    return alone or is_comment(first) or simplified(first) in ("total", "totals", "sum", "grandtotal")


def _title_time(sheet: Sheet, titles: list[Line]) -> str:
    texts = [*(" ".join(line.cells) for line in reversed(titles)), sheet.name]
    return next((time for text in texts if (time := time_in(text))), UNDATED)


def _drawn(sheet: Sheet, codes: Mapping[str, int]) -> Reading | None:
    """A line for each planted row, under a title that holds the year. Rows and places may be numbered."""
    entries: list[Entry] = []
    titles: list[Line] = []
    row, margin = 0, 0
    for line in sheet.lines:
        cells = line.cells
        if len(cells) > 2 and _numbers_the_places(cells[1:]) and not (cells[0] and is_code(cells[0], codes)):
            titles, row, margin = [*titles, Line(line.number, cells[:1])], 0, 1
            continue
        if len(cells) > 2 and _numbers_the_places(cells):
            row, margin = 0, 0
            continue
        marks = _marks(cells[margin:], codes)
        if 2 * sum(bool(mark) and is_code(mark, codes) for mark in marks) < max(sum(map(bool, marks)), 1):
            titles, row, margin = [*titles, line], 0, 0
            continue
        row, time = row + 1, _title_time(sheet, titles)
        label = cells[0] if margin else str(row)
        entries += [Entry(label, str(place), time, mark, sheet, line) for place, mark in enumerate(marks, 1)]
    return Reading(entries, []) if len(entries) > 1 and not _is_a_list(sheet, codes) else None


def _is_a_list(sheet: Sheet, codes: Mapping[str, int]) -> bool:
    """In a list under unknown headings, the first row's lines pass for a grid. The later rows' give it away."""
    numbered = [line for line in sheet.lines if len(line.cells) > 2 and all(map(str.isdigit, line.cells[:2]))]
    return any(not is_code(line[1], codes) and not _numbers_the_places(line.cells) for line in numbered)


def _numbers_the_places(cells: list[str]) -> bool:
    return [cell.lower().removeprefix("vine").removeprefix("v").strip() for cell in cells] == [
        str(k + 1) for k in range(len(cells))
    ]


def _marks(cells: list[str], codes: Mapping[str, int]) -> list[str]:
    """A row may be typed as one word, such as `..#..`."""
    typed = len(cells) == 1 and time_in(cells[0]) is None and all(is_code(mark, codes) for mark in cells[0])
    return list(cells[0]) if typed and cells[0].lower() not in ("no", "nd") else cells
