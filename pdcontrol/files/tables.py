"""CSV files and workbooks as rows of text, each with its line number. `numbers` reads the numbers in their cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pdcontrol.errors import InputError, shown
from pdcontrol.files.numbers import StoredNumber
from pdcontrol.files.text import MEGABYTE, decode, read_bytes
from pdcontrol.files.workbooks import MAX_TABLE_CELLS, is_workbook, read_workbook

TABLE_LIMIT = 20 * MEGABYTE
_DELIMITERS = "|\t;,"  # of equals a comma comes last, since it may be a decimal one
_SAMPLE_CHARACTERS = 20_000
_CELLS_A_LINE_COSTS = 10  # in memory
_TOTALS = frozenset(
    {
        "total",
        "totals",
        "subtotal",
        "grandtotal",
        "sum",
        "somme",
        "totaux",
        "suma",
        "totale",
        "somma",
        "summe",
        "gesamt",
        "soma",
    }
)
_INVISIBLE = "\u200b\ufeff"
_DELIMITER_HINT = re.compile(r'"?sep=(.)"?(?=\n)', re.IGNORECASE)  # Excel's
_SPREADSHEET_ERROR = re.compile(r"#[A-ZÄÖÜ/0_]+[!?]|#[¡¿][A-Z/0]+[!?]|#N/[AD]|#NV")


@dataclass(frozen=True)
class Line:
    """One line of a table. Indexing past its end gives an empty cell."""

    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]  # trimmed, without the empty ones at the end

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A CSV file, or one sheet of a workbook."""

    where: str  # the file, and the sheet if it has several
    name: str
    lines: list[Line]  # without the empty ones
    delimiter: str = ","

    def at(self, line: Line) -> str:
        """Where a line stands, for a message."""
        return f"{self.where}, line {line.number}"


def simplified(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def is_spreadsheet_error(cell: str) -> bool:
    """Whether a cell is what a broken formula leaves, such as #REF! or #N/A."""
    return _SPREADSHEET_ERROR.fullmatch(cell) is not None


def is_a_total(opening: str) -> bool:
    """Whether a line that opens with this cell sums up the others."""
    return simplified(opening) in _TOTALS


def is_comment(cell: str) -> bool:
    """Whether a line that starts with this cell is a remark."""
    return cell.startswith("#") and not is_spreadsheet_error(cell)


def read_sheets(path: Path, only: str | None = None) -> list[Sheet]:
    """The sheets that are neither empty nor hidden, or `only` the one named. A cell reads as it is shown."""
    data = read_bytes(path, TABLE_LIMIT)
    sheets = _workbook_sheets(data, path, only) if is_workbook(data) else [_delimited(decode(data, path), path)]
    filled = [sheet for sheet in sheets if sheet.lines]
    if not filled:
        raise InputError(f"{path} is empty. Check that it was saved.")
    return filled


def _workbook_sheets(data: bytes, path: Path, only: str | None) -> list[Sheet]:
    """A workbook's sheets. Messages name a sheet only if there was a choice."""
    grids = read_workbook(data, path, only)
    sheets = []
    for name, grid in grids.items():
        is_one_of_several = len(grids) > 1 or only is not None
        where = f"{path}, sheet {shown(name)}" if is_one_of_several else str(path)
        sheets.append(Sheet(where, name, _lines(enumerate(grid, 1))))
    return sheets


def _lines(numbered_rows: Iterable[tuple[int, list[str]]]) -> list[Line]:
    """The rows that hold anything, tidied."""
    lines = []
    for number, row in numbered_rows:
        cells = [cell if isinstance(cell, StoredNumber) else _tidied(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(Line(number, cells))
    return lines


def _tidied(cell: str) -> str:
    """macOS may store an accent apart from its letter."""
    return unicodedata.normalize("NFC", cell).strip().strip(_INVISIBLE)


def _delimited(text: str, path: Path) -> Sheet:
    """A text's cells, between commas, semicolons, tabs, bars or spaces."""
    if hint := _DELIMITER_HINT.match(text):
        delimiter = hint[1]
        text = text[hint.end() :]  # its line stays, empty, so that the others keep their numbers
    else:
        delimiter = _likeliest_delimiter(text)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +", "", text)

    size_in_cells = text.count(delimiter) + _CELLS_A_LINE_COSTS * text.count("\n")
    if size_in_cells > 2 * MAX_TABLE_CELLS:
        raise InputError(f"{path} has too many lines or cells. Split it by block.")

    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    csv.field_size_limit(max(csv.field_size_limit(), TABLE_LIMIT))  # a cell may hold a parcel's outline
    try:
        lines = _lines((reader.line_num, row) for row in reader)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks.") from None
    return Sheet(str(path), "", lines, delimiter)


def _likeliest_delimiter(text: str) -> str:
    """The mark that most lines hold. One on a single line of many is part of a title, and spaces are meant."""
    unquoted = re.sub(r'"[^"]*"', "", text[:_SAMPLE_CHARACTERS])
    sample = unquoted.splitlines()
    lines_holding = Counter({mark: sum(mark in line for line in sample) for mark in _DELIMITERS})
    mark, count = lines_holding.most_common(1)[0]
    is_short = len(sample) < 4
    if count > 1 or (count == 1 and is_short):
        return mark
    return " "
