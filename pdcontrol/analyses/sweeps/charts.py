"""How each kind of a sweep's figures is drawn. A point that failed leaves a gap."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pdcontrol.report.style import BLACK, BLUE, GREY, ORANGE, legend, panels, pen, plain_log_axis, wrapped_panels

MAX_LINES = 20
"""The most lines in a panel."""

MAX_PANELS = 8
"""The most panels of contours, paths or bars in a figure."""

_JUMP = "The plan jumps to another kind"
_MARKERS = "osD^v"
_ERRORS_TO_95_PERCENT = 1.96
_CONTOUR_LEVELS = 12
_WIDE_RATIO = 30  # of the largest value to the smallest, from which an axis may be logarithmic
_BAR_HEIGHT = 0.4
_LABEL_WIDTH = 39  # characters in a line of a title or an axis label
_TICK_WIDTH = 24

_THRESHOLD = "The condition turns"
_COLOUR_SCALE = "viridis"
_DARKER_END = 0.9  # of that scale, whose last yellows are too pale for a line
_MAX_TICKS = 8


class Path(NamedTuple):
    """Treatment over time, as one line of a figure. `place` is its value of the swept key, if there is one."""

    label: str
    years: Sequence[float]
    treatment: Sequence[float]
    place: float | None = None


class Regimes(NamedTuple):
    """Where a condition holds, on the plane of two keys. Each list is of (x, y)."""

    holding: list[tuple[float, float]]
    failing: list[tuple[float, float]]
    starts: list[tuple[float, float]]  # the thresholds at which it starts to hold as x rises
    stops: list[tuple[float, float]]


def _first_groups(frame: Any, by: Any, most: int) -> list[tuple[str, Any]]:
    """The names and rows of the first groups, in the order of the frame."""
    return list(frame.groupby(by, sort=False))[:most]


def _wrapped(text: str, width: int = _LABEL_WIDTH) -> str:
    """Text in lines that fit a panel."""
    return textwrap.fill(text, width)


def curves(frames: Sequence[tuple[Any, str]], measure: str, *, shares: bool = False) -> Figure:
    """A panel for each frame, with the label of its x axis.

    A frame has the columns `line`, `x`, `value` and `error`, which is a standard error; `jumps` and `turns`, which
    list places on the x axis; and `title`. `measure` labels the y axis, which runs from 0 to 1 with `shares`.
    """
    figure, all_axes = wrapped_panels(len(frames), width=4.6 if len(frames) == 1 else 3.3, height=3.0, sharey=True)
    pen_numbers: dict[str, int] = {}
    for axes, (frame, x_label) in zip(all_axes, frames, strict=True):
        x_values = list(dict.fromkeys(frame["x"]))
        is_numeric = not isinstance(x_values[0], str)
        for name, rows in _first_groups(frame, "line", MAX_LINES):
            number = pen_numbers.setdefault(name, len(pen_numbers))
            style = pen(number) | {"marker": _MARKERS[number % len(_MARKERS)], "label": name or None}
            if is_numeric:
                line = rows.sort_values("x")
                _draw_line(axes, line["x"], line, style | {"markersize": 3})
                for place in [place for places in rows["jumps"] for place in places]:
                    axes.axvline(place, color=style["color"], linewidth=4, alpha=0.25, zorder=0, label=_JUMP)
                for place in [place for places in rows["turns"] for place in places]:
                    axes.axvline(place, color=style["color"], linewidth=0.7, linestyle=":", label=_THRESHOLD)
            else:
                loose_marks = {"linestyle": "none", "markersize": 6, "fillstyle": "none"}
                _draw_line(axes, rows["x"].map(x_values.index), rows, style | loose_marks)
        if is_numeric:
            _scale_numbers(axes, x_values)
        else:
            _name_places(axes, x_values)
        if shares:
            axes.set_ylim(-0.03, 1.03)
        axes.set(xlabel=_wrapped(x_label), title=_wrapped(frame["title"].iloc[0]))
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(_wrapped(measure))
    legend(figure, all_axes)
    return figure


def _name_places(axes: Any, names: Sequence[str]) -> None:
    """Put names at 0, 1, 2, … on the x axis, slanted unless they are short."""
    is_short = sum(len(name) for name in names) < _LABEL_WIDTH
    slant = {} if is_short else {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(names)), [_wrapped(name, _TICK_WIDTH) for name in names], **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)


def _draw_line(axes: Any, places: Any, rows: Any, style: Mapping[str, Any]) -> None:
    """The rows' values, with 95% intervals where they have standard errors."""
    axes.plot(places, rows["value"], **style)
    if rows["error"].notna().any():
        margin = _ERRORS_TO_95_PERCENT * rows["error"]
        axes.vlines(places, rows["value"] - margin, rows["value"] + margin, color=style["color"])


def _scale_numbers(axes: Any, values: Sequence[float]) -> None:
    """Make the x axis logarithmic if the values span a wide range and crowd at its low end."""
    spans_widely = 0 < _WIDE_RATIO * min(values) < max(values)
    crowds_low = np.median(values) < max(values) / 4
    if spans_widely and crowds_low:
        plain_log_axis(axes, "x")
    else:
        axes.locator_params("x", nbins=5)


def contours(frame: Any, x_label: str, y_label: str, measure: str) -> Figure:
    """A frame's `value` over its `x` and `y`: a panel for each `line`, all on one colour scale."""
    groups = _first_groups(frame, "line", MAX_PANELS)
    figure, all_axes = wrapped_panels(len(groups), width=3.6, height=3.1)
    grids = [rows.pivot(index="y", columns="x", values="value") for _, rows in groups]
    values = np.concatenate([grid.to_numpy().ravel() for grid in grids])
    levels = MaxNLocator(_CONTOUR_LEVELS).tick_values(np.nanmin(values), np.nanmax(values))
    for axes, (name, rows), grid in zip(all_axes, groups, grids, strict=True):
        axes.set(title=_wrapped(name), xlabel=_wrapped(x_label), ylabel=_wrapped(y_label))
        axes.locator_params(nbins=5)
        if np.isfinite(grid.to_numpy()).any():
            filled = axes.contourf(grid.columns, grid.index, grid, levels=levels, cmap="cividis", corner_mask=False)
            axes.contour(filled, colors="white", linewidths=0.4, linestyles="solid")
        if places := [place for places in rows["jumps"] for place in places]:
            axes.plot(*np.transpose(places), "o", markersize=4, color="white", markeredgecolor=BLACK, label=_JUMP)
    figure.colorbar(filled, ax=all_axes, label=_wrapped(measure))
    legend(figure, all_axes)
    return figure


def treatment_paths(lines: Mapping[str, Sequence[Path]], key_label: str = "") -> Figure:
    """Treatment over time: a panel for each title. Paths along a key share one colour scale, in that key's order."""
    titles = list(lines)[:MAX_PANELS]
    figure, all_axes = wrapped_panels(len(titles), 2, height=2.2, sharex=True, sharey=True)
    places = sorted({path.place for title in titles for path in lines[title] if path.place is not None})
    colours = colormaps[_COLOUR_SCALE](np.linspace(0, _DARKER_END, len(places)))
    pen_numbers: dict[str, int] = {}
    for axes, title in zip(all_axes, titles, strict=True):
        for path in lines[title] if places else lines[title][:MAX_LINES]:
            style = pen(pen_numbers.setdefault(path.label, len(pen_numbers)))
            if path.place is not None:
                style["color"] = colours[places.index(path.place)]
            axes.plot(path.years, path.treatment, label=path.label, **style)
        axes.set(title=_wrapped(title), xlabel="Year", ylabel="Treatment (units an acre)")
        axes.label_outer()
    if places:
        # One band for each value, so that uneven steps and an endless one can be told apart.
        scale = ScalarMappable(Normalize(-0.5, len(places) - 0.5), ListedColormap(colours))
        ticks = range(0, len(places), math.ceil(len(places) / _MAX_TICKS))
        bar = figure.colorbar(scale, ax=all_axes, label=_wrapped(key_label), aspect=12 * math.ceil(len(titles) / 2) + 8)
        bar.set_ticks(list(ticks), labels=[f"{places[tick]:,.4g}" for tick in ticks])
    legend(figure, all_axes)
    return figure


def boundaries(by_title: Mapping[str, Regimes], x_label: str, y_label: str) -> Figure:
    """A panel for each title, with the points of the grid and the boundary between the two regimes."""
    titles = list(by_title)[:MAX_PANELS]
    figure, all_axes = wrapped_panels(len(titles), width=3.6, height=3.0, sharex=True, sharey=True)
    for axes, title in zip(all_axes, titles, strict=True):
        regimes = by_title[title]
        marks = {"It holds": (regimes.holding, BLUE, "full"), "It does not": (regimes.failing, GREY, "none")}
        for label, (points, colour, filling) in marks.items():
            if points:
                axes.plot(*np.transpose(points), "o", color=colour, fillstyle=filling, markersize=4, label=label)
        all_points = [*regimes.holding, *regimes.failing]
        for turns in filter(None, (regimes.starts, regimes.stops)):
            _draw_boundary(axes, turns, sorted({y for _, y in all_points}))
        _scale_numbers(axes, sorted({x for x, _ in all_points}))
        axes.set(title=_wrapped(title), xlabel=_wrapped(x_label), ylabel=_wrapped(y_label))
        axes.label_outer()
    legend(figure, all_axes)
    return figure


def _draw_boundary(axes: Any, turns: Sequence[tuple[float, float]], rows: Sequence[float]) -> None:
    """The turns, joined between neighbouring rows of the grid that have just one each."""
    by_row = [[x for x, y in turns if y == row] for row in rows]
    axes.plot([own[0] if len(own) == 1 else math.nan for own in by_row], rows, color=ORANGE)
    axes.plot(*np.transpose(turns), "D", color=ORANGE, markersize=3, label=_THRESHOLD)


def tornado(elasticities: Sequence[tuple[str, float]], measure: str = "total net present value") -> Figure:
    """A bar for each name and its elasticity, with the first at the top."""
    names = [name for name, _ in reversed(elasticities)]
    values = [value for _, value in reversed(elasticities)]
    figure, grid = panels(width=5.6, height=0.22 * len(names) + 0.5)
    axes = grid[0, 0]
    bars = axes.barh(range(len(names)), values, color=[BLUE if value > 0 else ORANGE for value in values])
    axes.bar_label(bars, [f"{value:+z.4f}" for value in values], padding=3, fontsize=8)
    axes.set_yticks(range(len(names)), names)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.margins(x=0.2, y=0.01)
    axes.set_xlabel(_wrapped(f"Change in {measure} (%) for 1% more", 2 * _LABEL_WIDTH))
    return figure


def sobol_bars(frame: Any) -> Figure:
    """A panel for each output, with each key's first-order and total index."""
    groups = _first_groups(frame, "output", MAX_PANELS)
    height = 0.4 * frame["key"].nunique() + 1.1
    figure, all_axes = wrapped_panels(len(groups), 2, width=3.8, height=height, sharex=True, sharey=True)
    for axes, (output, rows) in zip(all_axes, groups, strict=True):
        places = np.arange(len(rows))
        _index_bars(axes, places - _BAR_HEIGHT / 2, rows, "first_order", color=BLUE, label="alone")
        _index_bars(axes, places + _BAR_HEIGHT / 2, rows, "total", color=ORANGE, label="with interactions")
        axes.set_yticks(places, rows["key"])
        axes.set(title=_wrapped(output), xlabel="Share of the variance", ylim=(len(rows) - 0.4, -0.6))
    legend(figure, all_axes)
    return figure


def _index_bars(axes: Any, places: Any, rows: Any, index: str, **style: str) -> None:
    """One kind of index for each key, with its 95% interval."""
    axes.barh(places, rows[index], _BAR_HEIGHT, xerr=rows[f"{index}_margin"], **style)
