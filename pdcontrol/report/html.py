"""A page as one HTML file that needs no network."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from pdcontrol.report.glossary import terms_in
from pdcontrol.report.page import Page, Table, least_width, parts_within
from pdcontrol.version import __version__

_TOP_OF_AN_ARTICLE = 3  # the level of its title, under those of the page and of its part
_MAX_ROWS = 1000
_MAX_NOTEBOOK_ROWS = 60
_MAX_MODEL_LENGTH = 20_000  # characters. One with a large map is left to run.json.

# Widths of tables, in characters. On a screen too narrow for it, a table's rows are shown one under another.
_PHONE_WIDTH = 42
_TABLET_WIDTH = 66
_PAPER_WIDTH = 96


@dataclass(frozen=True)
class _Image:
    """A figure as the template takes it."""

    address: str
    caption: str
    width: int  # pixels on the page


def fragment(page: Page) -> str:
    """The answer and its main tables, for a notebook."""
    tables = [table.shortened(_MAX_NOTEBOOK_ROWS) for table in page.tables if not table.detail]
    return _templates().get_template("summary.html").render(page=page, tables=tables)


def document(page: Page, pictures: Sequence[tuple[Path, str]], model: str | None) -> str:
    """The whole report. `pictures` are image files with their captions, and `model` is the model file's text."""
    images = [_image(path, caption, _embedded(path)) for path, caption in pictures]
    shown_model = model if model and len(model) <= _MAX_MODEL_LENGTH else None
    return _rendered("report.html", page, images, terms=terms_in(_all_text(page, images)), model=shown_model)


def article(page: Page, pictures: Sequence[tuple[Path, str]] = (), folder_address: str = "") -> str:
    """The report as a part of a larger page, which has the `style_sheet`, and serves the pictures at that address."""
    images = [_image(path, caption, folder_address + path.name) for path, caption in pictures]
    terms = terms_in(_all_text(page, images)) if page.methods else ()
    return _rendered("body.html", page, images, terms=terms, top=_TOP_OF_AN_ARTICLE)


def style_sheet() -> str:
    """The reports' CSS."""
    return _templates().get_template("report.css").render()


def _rendered(template: str, page: Page, images: Sequence[_Image], **others: Any) -> str:
    """One of the templates that hold a whole page."""
    tables = [table.shortened(_MAX_ROWS) for table in page.tables]
    main = [table for table in tables if not table.detail]
    details = [table for table in tables if table.detail]
    filled = _templates().get_template(template)
    return filled.render(page=page, tables=main, details=details, images=images, version=__version__, **others)


@cache
def _templates() -> Environment:
    """The templates, which escape all that is put into them."""
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    templates = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.globals["top"] = 1
    templates.filters["parts"] = lambda table: parts_within(table, _PAPER_WIDTH)
    templates.filters["size"] = _size
    return templates


def _size(table: Table) -> str:
    """The class that tells the style sheet which screens a table fits."""
    width = least_width(table)
    if width <= _PHONE_WIDTH:
        return "narrow"
    return "medium" if width <= _TABLET_WIDTH else "wide"


def _embedded(path: Path) -> str:
    """An address that holds the picture itself."""
    contents = base64.b64encode(path.read_bytes()).decode()
    return f"data:image/{path.suffix[1:]};base64,{contents}"


def _image(path: Path, caption: str, address: str) -> _Image:
    """A picture file, with the width at which it reads well."""
    from PIL import Image

    from pdcontrol.report.style import PNG_DOTS_PER_INCH

    with Image.open(path) as picture:
        dots = picture.width
        dots_per_inch = picture.info.get("dpi", (PNG_DOTS_PER_INCH,))[0]
    pixels_per_inch = 130  # a journal's small type needs enlarging on a screen
    return _Image(address, caption, round(dots / dots_per_inch * pixels_per_inch))


def _all_text(page: Page, images: Sequence[_Image]) -> str:
    """Everything that a reader of the report meets."""
    pieces = [page.title, *page.findings, *page.notes, page.methods]
    pieces += [image.caption for image in images]
    for table in page.tables:
        pieces += [table.title, *table.headings]
        for row in table.rows[:_MAX_ROWS]:
            pieces += row
    return "\n".join(dict.fromkeys(pieces))
