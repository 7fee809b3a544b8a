"""A page as one HTML file that needs no network."""

import base64
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from pdcontrol.report.page import Page
from pdcontrol.version import __version__

_MOST_ROWS = 1000


@cache
def _templates() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    return Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def fragment(page: Page) -> str:
    """For a notebook."""
    tables = [table.shortened(60) for table in page.tables if not table.detail]
    return _templates().get_template("summary.html").render(page=page, tables=tables)


def document(page: Page, pictures: Sequence[tuple[Path, str]], model: str | None) -> str:
    """`pictures` are image files with their captions, and `model` is the model file's text."""
    images = [
        (f"data:image/{path.suffix[1:]};base64,{base64.b64encode(path.read_bytes()).decode()}", caption)
        for path, caption in pictures
    ]
    tables, details = ([t.shortened(_MOST_ROWS) for t in page.tables if t.detail == detail] for detail in (False, True))
    template = _templates().get_template("report.html")
    return template.render(page=page, tables=tables, details=details, images=images, model=model, version=__version__)
