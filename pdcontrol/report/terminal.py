"""A page as text."""

import io
import sys

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from pdcontrol.report.page import Page, Table

_MOST_ROWS, _PROSE_WIDTH, _NO_WRAPPING = 60, 100, 400


def show(page: Page, console: Console | None = None) -> None:
    """Everything goes in as Text, so that brackets in a user's names are not taken for markup."""
    console = console or Console(width=None if sys.stdout.isatty() else _NO_WRAPPING)
    width = min(console.width, _PROSE_WIDTH)
    console.print(Text(page.title, "bold"))
    for sentence in page.findings:
        console.print(Text(sentence), width=width)
    for table in page.tables:
        if not table.detail:
            shown = table.shortened(_MOST_ROWS)
            console.print(Text(f"\n{shown.title}", "bold"), width=width)
            console.print(_as_rich(shown))
    for k, note in enumerate(page.notes):
        console.print(Text(note if k else f"\n{note}", "dim"), width=width)


def _as_rich(table: Table) -> RichTable:
    result = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, numeric in zip(table.headings, table.numeric, strict=True):
        result.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in table.rows:
        result.add_row(*map(Text, row))
    return result


def as_text(page: Page) -> str:
    stream = io.StringIO()
    show(page, Console(file=stream, width=_NO_WRAPPING, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())
