"""A farm's blocks in a CSV file or a workbook: a line for each block, and a column for each key."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdcontrol.config.vineyard.file import (
    BLOCK_KEYS,
)
from pdcontrol.config.vineyard.keys import KEYS
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.numbers import has_an_open_mark, looks_numeric, parse_numbers
from pdcontrol.files.tables import Line, Sheet, is_a_total, is_comment, is_spreadsheet_error, read_sheets, simplified

MAX_BLOCKS = 100
"""The most blocks in a farm."""

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
"""Those of the files that are read as spreadsheets."""

_REMARK = ""
_HEADINGS = {
    **{simplified(name): name for name in BLOCK_KEYS},
    **dict.fromkeys(("block", "blockname", "parcel"), "name"),
    **dict.fromkeys(("side", "sourceside"), "source.side"),
    **dict.fromkeys(("distance", "sourcedistance"), "source.distance"),
    **dict.fromkeys(("note", "notes", "comment", "comments", "remarks", "description"), _REMARK),
    "variety": "variety",
    "source": "source.side",
    "color": "colour",
    "age": "vine_age",
    "budget": "budget",
}
_WITH_A_UNIT = re.compile(r"(?P<key>.+?)\s*(?:[(\[](?P<unit>.+)[)\]]|(?P<percent>%))")


@dataclass(frozen=True)
class _Column:
    """The key that a heading names, if any, and the unit that it gives its plain numbers."""

    key: str | None
    unit: str | None

    @classmethod
    def of(cls, heading: str) -> "_Column":
        """From a heading such as "Area (ha)"."""
        if parts := _WITH_A_UNIT.fullmatch(heading):
            return cls(_HEADINGS.get(simplified(parts["key"])), parts["unit"] or parts["percent"])
        return cls(_HEADINGS.get(simplified(heading)), None)


def read_blocks(path: Path) -> dict[str, dict[str, Any]]:
    """Each block's keys, by name. An empty cell leaves its key to the defaults."""
    found = [(sheet, heading) for sheet in read_sheets(path) if (heading := _heading_line(sheet))]
    if not found:
        raise InputError(
            f"{path} has no line of headings that names the blocks and a key. Begin it like: name, area, vine_age, "
            "symptomatic, price. A survey goes under the key survey of a grower's file."
        )
    if len(found) > 1:
        sheets = " and ".join(shown(sheet.name) for sheet, _ in found)
        raise InputError(f"{path}: the sheets {sheets} each list blocks. Put them all on one.")
    sheet, heading = found[0]
    lines = [line for line in sheet.lines if line.number > heading.number and not is_comment(line[0])]
    columns = _columns(sheet, heading, lines)
    name_column = next(k for k, column in columns.items() if column.key == "name")
    lines = [line for line in lines if not is_a_total(line[name_column] or line[0])]
    if len(lines) > MAX_BLOCKS:
        raise InputError(f"{sheet.where} has {len(lines):,} blocks. Give from 1 to {MAX_BLOCKS}.")

    entries: list[dict[str, Any]] = [{} for _ in lines]
    for k, column in columns.items():
        for entry, text in zip(entries, _texts(sheet, lines, k, column), strict=True):
            table, _, key = str(column.key).rpartition(".")
            if text:
                (entry.setdefault(table, {}) if table else entry)[key] = text
    return _by_name(sheet, lines, entries)


def _heading_line(sheet: Sheet) -> Line | None:
    """The first line that names a column of blocks and one of a key. Lines above it are titles."""
    for line in sheet.lines:
        keys = {_Column.of(cell).key for cell in line.cells}
        if "name" in keys and keys & {*KEYS, "planted", "survey", "fit", "disease"}:
            return line
    return None


def _columns(sheet: Sheet, heading: Line, lines: Sequence[Line]) -> dict[int, _Column]:
    """By position, the columns that hold keys. One that is not understood is refused."""
    columns: dict[int, _Column] = {}
    for k in range(max(len(line.cells) for line in [heading, *lines])):
        column = _Column.of(heading[k])
        if not heading[k] and not any(line[k] for line in lines):
            continue
        if column.key is None:
            raise InputError(
                f"{sheet.at(heading)}: the heading of column {k + 1}, {shown(heading[k])}, is not a key of a grower's "
                f'file. Head it "notes" to have it passed over. {nearest(heading[k].lower(), BLOCK_KEYS)}'
            )
        if column.key == "budget":
            raise InputError(f'{sheet.at(heading)}: budget is for the whole farm. Give it as --set "budget=20000 EUR".')
        if column.key == "variety" and not any(_Column.of(cell).key == "colour" for cell in heading.cells):
            raise InputError(f"{sheet.at(heading)}: a variety's name is not read. Add a column colour: red or white.")
        if column.key not in (_REMARK, "variety"):
            if column.key in [earlier.key for earlier in columns.values()]:
                raise InputError(f"{sheet.at(heading)}: two columns give {column.key}. Keep one.")
            columns[k] = column
    return columns


def _texts(sheet: Sheet, lines: Sequence[Line], k: int, column: _Column) -> list[str]:
    """A column's cells as a grower's file would hold them. A plain number gets the unit of its heading."""
    texts = [line[k] for line in lines]
    for line, text in zip(lines, texts, strict=True):
        if is_spreadsheet_error(text):
            raise InputError(f"{sheet.at(line)}: {column.key} is {shown(text)}, which a broken formula left. Mend it.")
    if column.unit is None or column.key not in (*KEYS, "source.distance"):
        return texts

    rows = [row for row, text in enumerate(texts) if looks_numeric(text) and not _names_other_unit(text, column.unit)]
    numbers = parse_numbers([(texts[row], sheet.at(lines[row])) for row in rows], sheet.delimiter)
    for row, number in zip(rows, numbers, strict=True):
        digits = f"{number:.12f}".rstrip("0").rstrip(".")
        if has_an_open_mark(digits):  # the column has settled it
            digits += "0"
        texts[row] = f"{digits} {column.unit}"
    is_all_fractions = any(numbers) and max(numbers) < 1 and not any("%" in lines[row][k] for row in rows)
    if column.unit == "%" and is_all_fractions:
        raise InputError(
            f"{sheet.at(lines[rows[0]])}: every {column.key} is below 1, so {numbers[0]:g} could mean {numbers[0]:g}% "
            f"or {100 * numbers[0]:g}%. Write the % in each cell."
        )
    return texts


def _names_other_unit(text: str, unit: str) -> bool:
    """Whether a number carries a sign, such as % or €, that the heading's unit does not have."""
    spelt = unit.upper().replace("USD", "$").replace("EUR", "€").replace("GBP", "£")
    return any(sign in text and sign not in spelt for sign in "%$€£")


def _by_name(sheet: Sheet, lines: Sequence[Line], entries: Sequence[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """The entries by their names, which must all be there and differ."""
    by_name: dict[str, dict[str, Any]] = {}
    for line, entry in zip(lines, entries, strict=True):
        if "name" not in entry:
            raise InputError(f"{sheet.at(line)}: the block has no name. Add one, or take the line out.")
        if entry["name"] in by_name:
            raise InputError(f"{sheet.at(line)}: the name {shown(entry['name'])} is used twice. Rename one.")
        by_name[str(entry["name"])] = entry
    return by_name
