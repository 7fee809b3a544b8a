"""Surveys drawn as maps: a line for each planted row and a cell for each vine, under a title with the year."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from pdcontrol.files.tables import Line, Sheet, is_a_total
from pdcontrol.surveys.codes import is_code
from pdcontrol.surveys.dates import time_in
from pdcontrol.surveys.entries import Entry, Reading
from pdcontrol.surveys.headings import Title
from pdcontrol.surveys.words import number_in

_MIN_NUMBERED = 3  # places or rows, for 1, 2, 3 to pass for their numbers
_NARROWEST_SCORE_MAP = 5  # cells; a narrower table of digits is more likely a list
_WORDS_NOT_ROWS = ("no", "nd", "non")  # each is a code, and so is each of its letters


@dataclass
class _Map:
    """The lines of one drawn map."""

    title: Title
    has_margin: bool = False  # the first cell of each line names the row
    lines: list[Line] = field(default_factory=list)


def read_grid(sheet: Sheet, codes: Mapping[str, int]) -> Reading | None:
    """The entries of the sheet's maps, or None if it holds none."""
    holds_scores = _holds_scores(sheet)
    if not holds_scores and _is_a_list(sheet, codes):
        return None
    maps = [each for each in _maps(sheet, codes, holds_scores) if each.lines]
    entries = []
    for each in maps:
        each.has_margin = each.has_margin or _count_from_one([line[0] for line in each.lines])
        for number, line in enumerate(each.lines, 1):
            row = line[0] if each.has_margin else str(number)
            marks = _marks(line.cells[1:] if each.has_margin else line.cells, codes)
            entries += [
                Entry(row, str(place), each.title.time, mark, sheet, line, section=each.title.section)
                for place, mark in enumerate(marks, 1)
            ]
    if len(entries) < 2:
        return None
    return Reading(entries, drawn="numbered" if all(each.has_margin for each in maps) else "unnumbered")


def _maps(sheet: Sheet, codes: Mapping[str, int], holds_scores: bool) -> list[_Map]:
    """The sheet's lines, cut into maps wherever a title or the numbers of the places come between them."""
    maps = [_Map(Title().under(sheet.name))]
    for line in sheet.lines:
        if is_a_total(line[0]):
            continue
        current = maps[-1]
        title = current.title
        corner_is_a_mark = bool(line[0]) and is_code(line[0], codes)
        if _count_from_one(line.cells):
            maps.append(_Map(title))
        elif len(line.cells) > 2 and _count_from_one(line.cells[1:], fewest=2) and not corner_is_a_mark:
            corner = line[0] if time_in(line[0]) else ""
            maps.append(_Map(title.under(corner), has_margin=True))
        elif _is_a_row(line.cells[1:] if current.has_margin else line.cells, codes, holds_scores):
            current.lines.append(line)
        elif current.has_margin and len(line.cells) == 1 and _is_a_row_number(line[0]):
            current.lines.append(line)  # a row with nothing marked
        else:
            maps.append(_Map(title.under(" ".join(line.cells))))
    return maps


def _is_a_row(cells: list[str], codes: Mapping[str, int], holds_scores: bool) -> bool:
    """Whether at least half of the filled cells are codes. The others are then refused by name."""
    marks = [mark for mark in _marks(cells, codes) if mark]
    known = sum(is_code(mark, codes) or (holds_scores and _is_a_score(mark)) for mark in marks)
    return known > 0 and 2 * known >= len(marks)


def _marks(cells: list[str], codes: Mapping[str, int]) -> list[str]:
    """A row's marks. It may be typed as one word, such as `..#..`."""
    if len(cells) != 1 or time_in(cells[0]) or cells[0].lower() in _WORDS_NOT_ROWS:
        return cells
    return list(cells[0]) if all(is_code(mark, codes) for mark in cells[0]) else cells


def _is_a_row_number(text: str) -> bool:
    """Whether a cell is a number, and no year."""
    return text.isdigit() and not time_in(text)


def _is_a_score(text: str) -> bool:
    """Whether a cell is a single digit, as a score on a map is."""
    return len(text) == 1 and text.isdigit()


def _count_from_one(cells: Sequence[str], fewest: int = _MIN_NUMBERED) -> bool:
    """Whether the cells run 1, 2, 3, or V1, V2, V3."""
    numbers = (re.sub(r"^[^\W\d]+\.? ?", "", cell) for cell in cells)
    return len(cells) >= fewest and all(number_in(number) == k for k, number in enumerate(numbers, 1))


def _lines_of_numbers(sheet: Sheet) -> list[Line]:
    """The lines that open with two numbers, as those of a list do, and do not number the places."""
    return [
        line
        for line in sheet.lines
        if len(line.cells) > 2 and line[0].isdigit() and line[1].isdigit()
        if not _count_from_one(line.cells) and not _count_from_one(line.cells[1:])
    ]


def _is_a_list(sheet: Sheet, codes: Mapping[str, int]) -> bool:
    """In a list under unknown headings, the first row's lines pass for a grid. The later rows' give it away."""
    return any(not is_code(line[1], codes) for line in _lines_of_numbers(sheet))


def _holds_scores(sheet: Sheet) -> bool:
    """Whether the sheet is a wide table of single digits whose second column, unlike a list's, does not count up."""
    lines = _lines_of_numbers(sheet)
    if not lines or max(len(line.cells) for line in lines) < _NARROWEST_SCORE_MAP:
        return False
    if any(cell.isdigit() and not _is_a_score(cell) for line in lines for cell in line.cells[1:]):
        return False
    seconds = [line[1] for line in lines]
    steps_up = sum(ord(later) - ord(earlier) == 1 for earlier, later in pairwise(seconds))
    return "0" in seconds and 2 * steps_up < len(lines)
