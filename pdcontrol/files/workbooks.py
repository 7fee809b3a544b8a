"""Excel workbooks as grids of text, with each cell as a person sees it.

Calamine reads the values. It gives 0.18 for a cell that shows 18%, and nothing for one that shows #REF!, so those
cells are looked up in the workbook's own XML.
"""

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.numbers import StoredNumber
from pdcontrol.files.text import MEGABYTE

Grid = list[list[str]]
Place = tuple[int, int]  # row and column, from 0

MAX_TABLE_CELLS = 10_000_000
_UNPACKED_LIMIT = 200 * MEGABYTE
_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"

_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,9})(\d{1,12})["'][^<>/]*>""")
_MERGED_RANGE = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3}\d{1,7}):([A-Z]{1,3}\d{1,7})["']""")
_ERROR_OR_FORMULA = re.compile(rb""" t=["']e["']|<(\w+:)?f[ >]""")
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")  # XlsxWriter then stores 0 for each formula
_LITERAL_IN_A_FORMAT = re.compile(r'"[^"]*"|[\\_*].')
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    OSError,
    EOFError,
    KeyError,
    NotImplementedError,
    RuntimeError,
)


def is_workbook(data: bytes) -> bool:
    """Whether a file's contents are a spreadsheet program's own, and not text."""
    return data.startswith((_ZIP_MARK, _OLD_OFFICE_MARK))


def read_workbook(data: bytes, path: Path, only: str | None) -> dict[str, Grid]:
    """Every sheet that is not hidden, by name; or `only` the one named."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    if data.startswith(_OLD_OFFICE_MARK):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_kind(archive, path)
            _check_extent(archive, path)
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheet_files = _sheet_files(archive)
            percent_styles = _percent_styles(archive)
            grids = {}
            shown_sheets = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
            was_calculated = not _TO_BE_CALCULATED.search(archive.read("xl/workbook.xml"))
            for name in shown_sheets if only is None else _wanted(book.sheet_names, only, path):
                values = book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
                xml = archive.read(sheet_files[name])
                grids[name] = _as_seen(values, xml, percent_styles, path, was_calculated=was_calculated)
    except (CalamineError, *_DAMAGE):
        raise InputError(f"{path} is damaged, or is not an xlsx workbook. Save it again.") from None
    return grids


def _check_kind(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse an archive that is not xlsx, and say what it is."""
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return
    if "content.xml" in names:
        raise InputError(f"{path} is an OpenDocument (.ods) file, which is not read. Save it as xlsx or CSV.")
    if "xl/workbook.bin" in names:
        raise InputError(f"{path} is a binary (.xlsb) workbook, which is not read. Save it as xlsx or CSV.")
    raise zipfile.BadZipFile


def _check_extent(archive: zipfile.ZipFile, path: Path) -> None:
    """A small file can unpack to gigabytes, or hold one far cell that makes the reader fill in all before it."""
    unpacked_size = sum(entry.file_size for entry in archive.infolist())
    is_too_large = unpacked_size > _UNPACKED_LIMIT or any(
        _cells_spanned(archive.read(name)) > MAX_TABLE_CELLS for name in archive.namelist()
    )
    if is_too_large:
        raise InputError(f"{path} spans more than {MAX_TABLE_CELLS:,} cells or 200 MB. Delete what is not needed.")


def _cells_spanned(xml: bytes) -> int:
    """The size of the rectangle that a sheet's filled cells span, which is what reading it would allocate."""
    places = _FILLED_CELL.findall(xml)
    if not places:
        return 0
    columns = {letters for letters, _ in places}
    width = max(_column_number(letters.decode()) for letters in columns)
    height = max(int(row) for _, row in places)
    return width * height


def _wanted(names: list[str], only: str, path: Path) -> list[str]:
    """The sheet that was asked for, in any letter case."""
    matching = [name for name in names if name.casefold() == only.casefold()]
    if not matching:
        raise InputError(f"{path} has no sheet {shown(only)}. {nearest(only, names)}")
    return matching


def _sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is, by its name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    files = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        attributes = {key.rpartition("}")[2]: value for key, value in sheet.attrib.items()}
        target = posixpath.join("/xl", targets[attributes["id"]])
        files[attributes["name"]] = posixpath.normpath(target).lstrip("/")
    return files


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """The numbers of the cell styles that show a value times 100, with a percent sign."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = set(_BUILT_IN_PERCENT_FORMATS)
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in _LITERAL_IN_A_FORMAT.sub("", custom.attrib["formatCode"]):
            formats.add(custom.attrib["numFmtId"])
    cell_styles = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(number) for number, style in enumerate(cell_styles) if style.get("numFmtId") in formats}


def _as_seen(
    values: list[list[Any]], xml: bytes, percent_styles: set[str], path: Path, *, was_calculated: bool
) -> Grid:
    """A sheet's values as text, with its percentages, errors and merged cells as they are shown."""
    grid = [[_as_text(value) for value in row] for row in values]
    if percent_styles or _ERROR_OR_FORMULA.search(xml):
        for place, cell in _cells(xml):
            stored = cell.findtext("{*}v")
            kind = cell.get("t", "n")
            if kind == "e":
                _put(grid, place, stored or "#N/A")
            elif (
                kind == "n" and cell.find("{*}f") is not None and (not stored or (stored == "0" and not was_calculated))
            ):
                raise InputError(
                    f"{path}, line {place[0] + 1}: a formula has no saved value, since it was never calculated. "
                    "Open the workbook in a spreadsheet program, recalculate it, and save it again."
                )
            elif kind == "n" and stored and cell.get("s", "0") in percent_styles:
                _put(grid, place, StoredNumber(f"{100 * float(stored):.13g}%"))
    for first, last in _MERGED_RANGE.findall(xml):
        _fill_merged(grid, _place(first.decode()), _place(last.decode()))
    return grid


def _cells(xml: bytes) -> Iterator[tuple[Place, ElementTree.Element]]:
    """Each cell of a sheet. One that does not give its place follows the one before."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row = int(element.get("r", row + 2)) - 1
        column = -1
        for cell in element.iterfind("{*}c"):
            column = _place(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            yield (row, column), cell
        element.clear()


def _fill_merged(grid: Grid, first: Place, last: Place) -> None:
    """A merged cell's text holds for every cell that it covers, unless it stands alone on its line as a title does."""
    top, left = first
    bottom, right = last
    if top >= len(grid) or left >= len(grid[top]):
        return
    text = grid[top][left]
    is_title = right > left and sum(cell != "" for cell in grid[top]) == 1
    if is_title:
        return
    # A range may be merged far past the last filled cell; the limit on cells still holds.
    most_columns = MAX_TABLE_CELLS // len(grid)
    for row in range(top, min(bottom + 1, len(grid))):
        for column in range(left, min(right + 1, most_columns)):
            _put(grid, (row, column), text)


def _put(grid: Grid, place: Place, text: str) -> None:
    """Set a cell, making room for it if need be."""
    row, column = place
    while len(grid) <= row:
        grid.append([])
    cells = grid[row]
    cells += [""] * (column + 1 - len(cells))
    cells[column] = text


def _place(address: str) -> Place:
    """A cell's address, such as B7, as row and column from 0."""
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]) - 1, _column_number(letters) - 1


def _column_number(letters: str) -> int:
    """1 for A, 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _as_text(value: Any) -> str:
    """A cell as CSV would hold it: a date without its time, and a whole number without a point."""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, float):
        return StoredNumber(int(value) if value.is_integer() else value)
    return str(value)
