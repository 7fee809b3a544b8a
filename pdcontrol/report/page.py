"""What a result has to say, apart from the medium, and how its tables fit a width.

Every medium cuts a wide table between its columns, so that none is ever clipped. Widths are in characters.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rich.cells import cell_len

# Styles of a column: any format of numbers, or TEXT.
DOLLARS = ",.0f"
TEXT = ""


def cell(value: Any, style: str = TEXT) -> str:
    """A number in `style`, a dash for none, and text as it is. What rounds to zero has no minus sign."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    text = format(value, style)
    rounds_to_zero = not text.strip("-0.,%")
    return text.removeprefix("-") if rounds_to_zero else text


def money(value: float) -> str:
    """Whole dollars, with the sign in front: $1,200 or −$35."""
    text = cell(value, DOLLARS)
    if text.startswith("-"):
        return f"−${text[1:]}"
    return f"${text}"


@dataclass(frozen=True)
class Table:
    """A table whose cells are already text. Build one with `Table.of`."""

    title: str
    headings: tuple[str, ...]
    numeric: tuple[bool, ...]  # for each column
    rows: tuple[tuple[str, ...], ...]
    detail: bool = False  # for the report only, not the terminal

    @classmethod
    def of(
        cls,
        title: str,
        rows: Iterable[Mapping[str, Any]],
        columns: Mapping[str, tuple[str, str]],
        *,
        detail: bool = False,
    ) -> "Table":
        """`columns` maps a row's key to its heading and its style."""
        headings = tuple(heading for heading, _ in columns.values())
        styles = {key: style for key, (_, style) in columns.items()}
        numeric = tuple(style != TEXT for style in styles.values())
        lines = []
        for row in rows:
            lines.append(tuple(cell(row.get(key), style) for key, style in styles.items()))
        return cls(title, headings, numeric, tuple(lines), detail)

    def shortened(self, most_rows: int) -> "Table":
        """The first rows, under a title that says so."""
        if len(self.rows) <= most_rows:
            return self
        title = f"{self.title} (the first {most_rows} of {len(self.rows):,} rows; the CSV file has all)"
        return replace(self, title=title, rows=self.rows[:most_rows])

    def with_columns(self, columns: Sequence[int]) -> "Table":
        """Only the columns at these positions."""
        return replace(
            self,
            headings=tuple(self.headings[k] for k in columns),
            numeric=tuple(self.numeric[k] for k in columns),
            rows=tuple(tuple(row[k] for k in columns) for row in self.rows),
        )


@dataclass(frozen=True)
class Page:
    """The answer, then the evidence, then the limits."""

    title: str
    findings: Sequence[str]  # the first is the answer, in words that an adviser could read aloud
    tables: Sequence[Table]
    notes: Sequence[str] = ()
    methods: str = ""  # a paragraph for a paper, with the run's own settings
    sources: Sequence[str] = ()  # the full citations of the works that `methods` names
    brief: bool = False  # print one page: the answer, its tables, the first figure and the notes


# Fitting a table to a width

COLUMN_GAP = 2
_SHORT_TEXT = 22  # text up to this long stays on one line


def longest_word(text: str) -> int:
    """The narrowest that a text can be wrapped without breaking a word."""
    return max((cell_len(word) for word in text.split()), default=0)


def longest_cell(table: Table, column: int) -> int:
    """The width at which no cell of a column wraps."""
    return max((cell_len(row[column]) for row in table.rows), default=0)


def least_widths(table: Table) -> list[int]:
    """What each column needs. Headings and long text may wrap, and numbers never do."""
    widths = []
    for column, heading in enumerate(table.headings):
        width = longest_cell(table, column)
        if not table.numeric[column] and width > _SHORT_TEXT:
            width = _SHORT_TEXT
        widths.append(max(width, longest_word(heading), 1))
    return widths


def least_width(table: Table) -> int:
    """What the whole table needs."""
    widths = least_widths(table)
    return sum(widths) + COLUMN_GAP * (len(widths) - 1)


def parts_within(table: Table, width: int) -> list[Table]:
    """The table, cut between columns if it is wider than `width`. Each part repeats the columns that name the rows."""
    if least_width(table) <= width:
        return [table]
    spaced = [each + COLUMN_GAP for each in least_widths(table)]
    naming = _naming_columns(table)
    room = width + COLUMN_GAP - sum(spaced[k] for k in naming)
    groups: list[list[int]] = [[]]
    for column in range(len(naming), len(spaced)):
        used = sum(spaced[k] for k in groups[-1])
        if groups[-1] and used + spaced[column] > room:
            groups.append([])
        groups[-1].append(column)
    return [table.with_columns(naming + group) for group in groups]


def _naming_columns(table: Table) -> list[int]:
    """The fewest leading columns that tell the rows apart, or the first alone if no few do."""
    for count in range(1, len(table.headings)):
        names = {row[:count] for row in table.rows}
        if len(names) == len(table.rows):
            return list(range(count))
    return [0]


def payment_name(dollars: float) -> str:
    """What a payment to the owners is called, by its sign."""
    return "tax" if dollars < 0 else "subsidy"
