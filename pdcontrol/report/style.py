"""One look for every figure: Okabe and Ito's colours, each with a dash pattern of its own."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
BLUE, ORANGE, GREEN, BLACK, PINK, YELLOW, SKY, GREY = COLOURS
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)))
_SETTINGS: Any = {
    "text.parse_math": False,  # a dollar sign, in a unit or a block's name, is a dollar sign
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        with styled():
            self.savefig(stream, format="png", dpi=100)
        return stream.getvalue()


def panels(
    rows: int = 1, columns: int = 1, width: float = 3.3, height: float = 2.6, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its grid of axes, each of about this size in inches."""
    figure = NotebookFigure(figsize=(max(columns * width + 0.6, 6.0), rows * height + 0.6), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def wrapped_panels(count: int, columns: int = 3, **options: Any) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    figure, grid = panels(-(-count // columns), columns, **options)
    for spare in grid.flat[count:]:
        spare.set_visible(False)
    return figure, list(grid.flat[:count])


def pen(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}


def legend(figure: Figure, axes: Sequence[Any], columns: int = 5) -> None:
    """One legend under the figure. Labels are read from the artists, since matplotlib hides any with a leading _."""
    artists = [artist for each in axes for artist in (*each.lines, *each.collections, *each.containers)]
    labels = [str(artist.get_label()) for artist in artists]
    automatic = ("_child", "_nolegend", "_container")
    named = {label: artist for label, artist in zip(labels, artists, strict=True) if not label.startswith(automatic)}
    named.pop("None", None)
    if named:
        fitting = int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, named))))
        figure.legend(named.values(), named, loc="outside lower center", ncols=max(1, min(columns, fitting)))


def plain_log_axis(axes: Any, which: str) -> None:
    """The usual labels of a log axis are mathtext, which is switched off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def save_figure(figure: Figure, stem: Path) -> Path:
    """Write a PNG and a PDF, and return the PNG's path."""
    with styled():
        figure.savefig(stem.with_suffix(".png"))
        figure.set_layout_engine("none")  # laid out once is enough
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    return stem.with_suffix(".png")
