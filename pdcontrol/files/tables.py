"""CSV files and workbooks as rows of text, each with its line number."""

import csv
import datetime
import io
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.text import MEGABYTE, decode, read_bytes

TABLE_LIMIT, MOST_TABLE_CELLS = 20 * MEGABYTE, 10_000_000
_UNPACKED_LIMIT = 200 * MEGABYTE
_DELIMITERS = ",;\t|"
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,9})(\d{1,12})["'][^<>/]*>""")


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]  # trimmed, without the empty ones at the end

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    where: str  # the file, and the sheet if it has several
    name: str
    lines: list[Line]  # without the empty ones
    delimiter: str = ","

    def at(self, line: Line) -> str:
        return f"{self.where}, line {line.number}"


def simplified(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def is_comment(cell: str) -> bool:
    return cell.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cell)


def read_sheets(path: Path, only: str | None = None) -> list[Sheet]:
    data = read_bytes(path, TABLE_LIMIT)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
    sheets = _workbook(data, path, only) if data.startswith(b"PK\x03\x04") else [_delimited(decode(data, path), path)]
    if not (filled := [sheet for sheet in sheets if sheet.lines]):
        raise InputError(f"{path} is empty. Check that it was saved.")
    return filled


def _add(lines: list[Line], number: int, raw: list[str]) -> None:
    # macOS may store an accent apart from its letter.
    cells = [unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff") for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    if cells:
        lines.append(Line(number, cells))


def _delimited(text: str, path: Path) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's hint
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +", "", text)
    if text.count(delimiter) + 10 * text.count("\n") > 2 * MOST_TABLE_CELLS:
        raise InputError(f"{path} has too many lines or cells. Split it by block.")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    lines: list[Line] = []
    try:
        for cells in reader:
            _add(lines, reader.line_num, cells)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks.") from None
    return Sheet(str(path), "", lines, delimiter)


def _delimiter(text: str) -> str:
    """The mark that most lines hold. Of equals a comma comes last, since it may be a decimal one."""
    sample = re.sub(r'"[^"]*"', "", text[:20_000]).splitlines()
    holding = Counter({mark: sum(mark in line for line in sample) for mark in reversed(_DELIMITERS)})
    mark, count = holding.most_common(1)[0]
    return mark if count > 1 or (count and len(sample) < 4) else " "


def _workbook(data: bytes, path: Path, only: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_extent(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if only is None or name.casefold() == only.casefold()]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, NotImplementedError, RuntimeError):
        raise InputError(f"{path} is damaged, or is not an xlsx workbook. Save it again.") from None
    if only is not None and not names:
        raise InputError(f"{path} has no sheet {shown(only)}. {nearest(only, book.sheet_names)}")
    sheets = []
    for name, grid in grids.items():
        sheets.append(Sheet(f"{path}, sheet {shown(name)}" if len(book.sheet_names) > 1 else str(path), name, []))
        for number, row in enumerate(grid, 1):
            _add(sheets[-1].lines, number, [_as_text(value) for value in row])
    return sheets


def _check_extent(data: bytes, path: Path) -> None:
    """A small file can unpack to gigabytes, or hold one far cell that makes the reader fill in all before it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise zipfile.BadZipFile
        too_large = sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_LIMIT
        for name in () if too_large else archive.namelist():
            if places := _FILLED_CELL.findall(archive.read(name)):
                letters = max((column for column, _ in places), key=lambda each: (len(each), each))
                width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))
                too_large |= width * max(int(row) for _, row in places) > MOST_TABLE_CELLS
    if too_large:
        raise InputError(f"{path} spans more than {MOST_TABLE_CELLS:,} cells or 200 MB. Delete what is not needed.")


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
