"""The work list as a map to carry into the block: black on white, and on as many sheets as keep each vine legible."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pdcontrol.analyses.advice.work_list import (
    LOOK_AGAIN,
    NO_TASK,
    PLANT,
    PULL_DISEASED,
    PULL_NEIGHBOUR,
    TASKS,
    TEST_IN_BLOCK,
    TEST_NEIGHBOUR,
    WorkList,
)
from pdcontrol.report.result import Drawing
from pdcontrol.report.style import JOURNAL_WIDTHS, NotebookFigure
from pdcontrol.surveys.entries import UNDATED

# A sheet fits on A4 and on US Letter. Lengths are in inches.
_MAP_WIDTH = 6.6
_MAX_CELL = 0.22
_PANEL_MARGIN = 0.45  # for a panel's numbers and the name of its axis
_SHEET_MARGIN = 0.6  # for the title and the key
_MAX_PLACES = 100  # across a sheet, which gives each vine 1.7 mm
_MAX_ROWS = 120  # down a sheet
_ROWS_A_PANEL_COSTS = 7  # its margin
_POINTS_AN_INCH = 72
_NUMBER_HEIGHT = 0.11
_NUMBER_WIDTH = 0.3
_ROUND_STEPS = (1, 2, 5, 10)

# The marks differ in shape, so that a photocopy loses nothing.
_MARKS: dict[int, dict[str, Any]] = {
    PULL_DISEASED: {"marker": "s", "markerfacecolor": "black", "markeredgewidth": 0},
    PULL_NEIGHBOUR: {"marker": "x", "markeredgewidth": 0.8},
    TEST_NEIGHBOUR: {"marker": "o", "markerfacecolor": "white", "markeredgewidth": 0.6},
    TEST_IN_BLOCK: {"marker": "D", "markerfacecolor": "white", "markeredgewidth": 0.3},
    LOOK_AGAIN: {"marker": "^", "markerfacecolor": "0.6", "markeredgewidth": 0.5},
    PLANT: {"marker": "+", "markeredgewidth": 1.0},
}
_MARK_SIZE = 0.75  # of a cell
_DOT_SIZE = 0.3  # of a mark
_KEY_MARK_POINTS = 6


class _Panel(NamedTuple):
    """A part of the block that is drawn in one piece."""

    rows: range
    places: range


def work_maps(work: WorkList, block: str | None = None) -> dict[str, Drawing]:
    """The sheets of the map, by the names of their files. Parts of the block without work are left out."""
    sheets = _sheets(_panels_with_work(work))
    drawings = {}
    for number, sheet in enumerate(sheets, 1):
        name = "work-map" if number == 1 else f"work-map-{number}"
        title = "Work map" if block is None else f"Work map of {block}"
        if work.survey != UNDATED:
            title += f", from the survey of {work.survey}"
        if len(sheets) > 1:
            title += f" (sheet {number} of {len(sheets)})"
        caption = f"{title}. Rows run across the page. A dot is a vine to leave, and a blank is a place without one."
        drawings[name] = Drawing(caption, partial(_draw_sheet, work, sheet, title))
    return drawings


def _even_parts(count: int, most: int) -> list[range]:
    """The numbers below `count`, in as few parts of at most `most` as will do."""
    length = math.ceil(count / math.ceil(count / most))
    return [range(start, min(start + length, count)) for start in range(0, count, length)]


def _panels_with_work(work: WorkList) -> list[_Panel]:
    """The block, cut into parts that fit a sheet."""
    row_count, place_count = work.tasks.shape
    panels = []
    for rows in _even_parts(row_count, _MAX_ROWS):
        for places in _even_parts(place_count, _MAX_PLACES):
            if np.any(work.tasks[np.ix_(rows, places)] != NO_TASK):
                panels.append(_Panel(rows, places))
    return panels


def _sheets(panels: Sequence[_Panel]) -> list[list[_Panel]]:
    """The panels in order, with as many on each sheet as fit."""
    sheets: list[list[_Panel]] = []
    rows_left = 0
    for panel in panels:
        needed = len(panel.rows) + _ROWS_A_PANEL_COSTS
        if needed > rows_left:
            sheets.append([])
            rows_left = _MAX_ROWS + 2 * _ROWS_A_PANEL_COSTS
        sheets[-1].append(panel)
        rows_left -= needed
    return sheets


def _draw_sheet(work: WorkList, sheet: Sequence[_Panel], title: str) -> Figure:
    """One sheet, with its panels one above the other."""
    row_counts = [len(panel.rows) for panel in sheet]
    most_places = max(len(panel.places) for panel in sheet)
    cell_width = _MAP_WIDTH / most_places
    tallest_map = _MAX_ROWS * _MAP_WIDTH / _MAX_PLACES
    cell_height = min(tallest_map / sum(row_counts), _MAX_CELL)
    height = cell_height * sum(row_counts) + _PANEL_MARGIN * len(sheet) + _SHEET_MARGIN

    figure = NotebookFigure(figsize=(JOURNAL_WIDTHS[-1], height), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(len(sheet), 1, squeeze=False, height_ratios=row_counts)
    mark_points = _MARK_SIZE * _POINTS_AN_INCH * min(cell_width, cell_height)
    for axes, panel in zip(grid.flat, sheet, strict=True):
        _draw_marks(axes, work, panel, mark_points)
        _number_rows(axes, work.numbering.rows, panel.rows, cell_height)
        _number_places(axes, work.numbering.vines, panel.places, cell_width)
    _add_key(figure, work)
    return figure


def _draw_marks(axes: Any, work: WorkList, panel: _Panel, mark_points: float) -> None:
    """A dot for each vine, and a mark for each task."""
    part = np.ix_(panel.rows, panel.places)
    tasks = work.tasks[part]

    def mark(vines: Any, **style: Any) -> None:
        rows, places = np.nonzero(vines)
        axes.plot(places + panel.places.start, rows + panel.rows.start, linestyle="none", **style)

    left_alone = work.standing[part] & (tasks == NO_TASK)
    mark(left_alone, marker="o", markersize=_DOT_SIZE * mark_points, markeredgewidth=0, color="0.45")
    for task, style in _MARKS.items():
        mark(tasks == task, markersize=mark_points, color="black", **style)
    axes.grid(color="0.75", linewidth=0.3)
    axes.spines[:].set_visible(True)


def _numbered(names: Sequence[str], shown: range, least_step: float) -> list[int]:
    """The positions that get a number: round ones of the crew's own count, at least `least_step` apart."""
    step = next((step for step in _ROUND_STEPS if step >= least_step), _ROUND_STEPS[-1])
    first_number = int(names[0]) if names[0].isdecimal() else 1
    return [k for k in shown if (first_number + k) % step == 0] or [shown.start]


def _number_rows(axes: Any, names: Sequence[str], rows: range, cell_height: float) -> None:
    """The rows' own names at both ends, with the first row at the top."""
    ticks = _numbered(names, rows, _NUMBER_HEIGHT / cell_height)
    axes.set_yticks(ticks, [names[k] for k in ticks])
    axes.tick_params(axis="y", right=True, labelright=True, labelsize=6.5)
    axes.set(ylabel="Row", ylim=(rows.stop - 0.3, rows.start - 0.7))


def _number_places(axes: Any, names: Sequence[str], places: range, cell_width: float) -> None:
    """The vines' own numbers under the panel."""
    ticks = _numbered(names, places, _NUMBER_WIDTH / cell_width)
    axes.set_xticks(ticks, [names[k] for k in ticks])
    axes.tick_params(axis="x", labelsize=6.5)
    axes.set(xlabel="Place in the row", xlim=(places.start - 0.7, places.stop - 0.3))


def _add_key(figure: Figure, work: WorkList) -> None:
    """What each mark means, and how many vines in the whole block have it."""
    keys = []
    for task, style in _MARKS.items():
        if count := int(np.sum(work.tasks == task)):
            label = f"{TASKS[task].action.capitalize()}: {TASKS[task].reason} ({count:,})"
            key = Line2D([], [], linestyle="none", color="black", markersize=_KEY_MARK_POINTS, label=label, **style)
            keys.append(key)
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
