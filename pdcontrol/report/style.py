"""One look for every figure: a journal's widths, and Okabe and Ito's colours, each with a dash pattern of its own."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from matplotlib import font_manager, style
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from pdcontrol.errors import InputWarning, shown

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
BLACK = "#000000"
PINK = "#CC79A7"
YELLOW = "#E69F00"
SKY = "#56B4E9"
GREY = "#777777"
COLOURS = (BLUE, ORANGE, GREEN, BLACK, PINK, YELLOW, SKY, GREY)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)))

# Lengths are in inches. Journals print figures 90, 140 or 190 mm wide: one column, one and a half, or two.
JOURNAL_WIDTHS = (90 / 25.4, 140 / 25.4, 190 / 25.4)
PNG_DOTS_PER_INCH = 170
_MARGIN = 0.5  # for the axes' labels
_MAX_SQUEEZE = 0.85  # a figure may be this much narrower, or lower, than it asks to be
_CHARACTER_WIDTH = 0.062
_LEGEND_HANDLE = 0.55  # with the gap between a legend's columns
_LEGEND_LINE = 0.17

_SETTINGS: Any = {
    "text.parse_math": False,  # a dollar sign, in a unit or a block's name, is a dollar sign
    "font.size": 8,
    "axes.titlesize": 8.5,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "savefig.dpi": PNG_DOTS_PER_INCH,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


_FONT = "DejaVu Sans"  # which comes with matplotlib
_fallback_fonts: list[str] = []


def find_fonts_for(text: str) -> None:
    """From now on, draw the characters of a text that our font lacks in any installed font that has them."""
    missing = [sign for sign in dict.fromkeys(text) if not sign.isascii() and sign.isprintable()]
    fonts = font_manager.fontManager.ttflist
    upright = [
        font for font in fonts if (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
    ]
    in_use = (_FONT, *_fallback_fonts)
    for font in sorted(upright, key=lambda each: (each.name not in in_use, each.name)):
        if not missing:
            return
        with suppress(OSError, RuntimeError):  # a font that has been removed, or is damaged
            glyphs = font_manager.get_font(font.fname)
            still_missing = [sign for sign in missing if not glyphs.get_char_index(ord(sign))]
            if still_missing != missing and font.name not in (_FONT, *_fallback_fonts):
                _fallback_fonts.append(font.name)
            missing = still_missing
    if missing:
        signs = shown("".join(missing))
        message = f"No installed font has {signs}, so figures show boxes there. Install one, such as Noto Sans CJK."
        warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save in this style alone. The user's own settings of matplotlib are neither used nor changed."""
    families = {"font.family": [_FONT, *_fallback_fonts]}
    with style.context(["default", _SETTINGS, families]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `find_fonts_for` has said so
        yield


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        with styled():
            self.savefig(stream, format="png", dpi=120)
        return stream.getvalue()


def panels(
    rows: int = 1,
    columns: int = 1,
    width: float = 3.3,
    height: float = 2.6,
    **sharing: Any,
) -> tuple[Figure, Any]:
    """A figure at one of a journal's widths, and its grid of axes, each of about this size in inches."""
    wanted_width = columns * width + _MARGIN
    wide_enough = [each for each in JOURNAL_WIDTHS if each >= _MAX_SQUEEZE * wanted_width]
    figure_width = min(wide_enough, default=JOURNAL_WIDTHS[-1])
    squeeze = min(max(figure_width / wanted_width, _MAX_SQUEEZE), 1.0)
    figure_height = rows * height * squeeze + _MARGIN / 2
    figure = NotebookFigure(figsize=(figure_width, figure_height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def wrapped_panels(count: int, columns: int = 3, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, in rows of up to `columns`."""
    if count == 4 and columns == 3:  # a square looks better than three and one
        columns = 2
    columns = min(count, columns)
    figure, grid = panels(math.ceil(count / columns), columns, **options)
    for spare in grid.flat[count:]:
        spare.set_visible(False)
    return figure, list(grid.flat[:count])


def pen(k: int) -> dict[str, Any]:
    """The colour and dashes of a figure's k-th line. They differ in grey print too."""
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}


def legend(figure: Figure, axes: Sequence[Any], columns: int = 5) -> None:
    """One legend under the figure, which grows to hold it."""
    artists = _labelled_artists(axes)
    if not artists:
        return
    longest_line = int((figure.get_figwidth() - _LEGEND_HANDLE) / _CHARACTER_WIDTH)
    labels = [textwrap.fill(label, longest_line) for label in artists]
    entry_width = _LEGEND_HANDLE + _CHARACTER_WIDTH * max(len(label) for label in labels)
    columns = max(1, min(columns, int(figure.get_figwidth() / entry_width)))
    lines = sum(label.count("\n") + 1 for label in labels)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE * math.ceil(lines / columns))
    figure.legend(artists.values(), labels, loc="outside lower center", ncols=columns)


def _labelled_artists(axes: Sequence[Any]) -> dict[str, Any]:
    """What was drawn, by label. Matplotlib's own list would hide a user's name that starts with an underscore."""
    automatic = ("_child", "_nolegend", "_container")
    by_label = {}
    for panel in axes:
        for artist in (*panel.lines, *panel.collections, *panel.containers):
            label = artist.get_label()
            if label and not label.startswith(automatic):
                by_label[label] = artist
    return by_label


def plain_log_axis(axes: Any, which: str) -> None:
    """Make the "x" or "y" axis logarithmic. Its usual labels are mathtext, which is switched off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def save_figure(figure: Figure, stem: Path) -> Path:
    """Write a PNG and a PDF, and return the PNG's path."""
    png = stem.with_name(f"{stem.name}.png")
    pdf = stem.with_name(f"{stem.name}.pdf")
    with styled():
        # Lay out once. Left to itself, matplotlib would draw the figure twice for each file.
        figure.set_dpi(PNG_DOTS_PER_INCH)
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(png, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, metadata={"CreationDate": None})
    return png
