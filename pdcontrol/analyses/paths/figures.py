"""The figures of `solve`: how paths are drawn, and which are offered."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pdcontrol.analyses.paths.findings import Contest, contests
from pdcontrol.analyses.paths.phase import Axis, axes_of
from pdcontrol.analyses.paths.result import SolveResult
from pdcontrol.analyses.paths.tables import expected_paths, paths_of, reported_years
from pdcontrol.analyses.paths.wording import MAX_BLOCKS_DRAWN, blocks_drawn, name_and_unit, scenario_label
from pdcontrol.config.stocks import StockModel
from pdcontrol.report.page import money
from pdcontrol.report.parcel_results import map_drawings, write_parcels
from pdcontrol.report.result import Drawing
from pdcontrol.report.style import GREY, legend, panels, pen, wrapped_panels
from pdcontrol.stocks.equations import LAND
from pdcontrol.stocks.outcome import Outcome, level_names, price_name, price_names
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import PLANNER, UNILATERAL, solve_scenario

Lines = Mapping[str, Mapping[str, Mapping[str, Any]]]
"""For each line's label and each block, the paths by name, with their "year"."""

_LABEL_WIDTH = 22  # characters
_TITLE_WIDTH = 24

# Margins, in inches.
_LEFT = 1.1
_LABEL_EDGE = 0.45  # where the label of a row ends, and its numbers may begin
_RIGHT = 0.12
_TOP = 0.25
_BOTTOM = 0.52
_TICKS_HEIGHT = 0.22

_MAX_ROWS = 10
_MAX_LINES = 8


def axis_label(quantity: str, model: StockModel | None = None) -> str:
    """A quantity's name, with its unit on a line of its own."""
    name, unit = name_and_unit(quantity, model)
    return f"{textwrap.fill(name, _LABEL_WIDTH, max_lines=2, placeholder='…')}\n({unit})"


def paths(frame: Any, quantities: Sequence[str], blocks: Sequence[str]) -> Figure:
    """`panels_of_paths` for the table of paths, with a line for each scenario."""
    lines = {}
    for scenario, rows in frame.groupby("scenario", sort=False):
        lines[scenario] = {block: rows[rows["block"] == block] for block in blocks}
    return panels_of_paths(lines, quantities, blocks)


def panels_of_paths(
    lines: Lines,
    quantities: Sequence[str],
    blocks: Sequence[str],
    steady: Mapping[str, Mapping[str, float]] | None = None,
    model: StockModel | None = None,
) -> Figure:
    """A row for each quantity and a column for each block. `steady` is the planner's turnpike."""
    height = 1.7 if len(quantities) > 2 else 2.3
    figure, grid = panels(len(quantities), len(blocks), 3.6, height, sharex=True, sharey="row")
    rents = [price_name(limit) for limit in (LAND, *(_inequalities(model) if model else ()))]
    for row, quantity in zip(grid, quantities, strict=True):
        row[0].set_ylabel(axis_label(quantity, model))
        row[0].yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        for axes, block in zip(row, blocks, strict=True):
            for k, (label, by_block) in enumerate(lines.items()):
                axes.plot(by_block[block]["year"], by_block[block][quantity], label=label, **pen(k))
            if steady:
                axes.axhline(
                    steady[block][quantity], color=GREY, lw=0.7, zorder=0, label="Steady state if all cooperate"
                )
        if quantity in rents:
            row[0].set_ylim(0, _top_of_a_rent(lines, quantity))
    for top, bottom, block in zip(grid[0], grid[-1], blocks, strict=True):
        top.set_title(_title(block))
        bottom.set_xlabel("Year")
    height_of_panels = figure.get_figheight()
    legend(figure, grid[0], 3)
    _lay_out(figure, grid, legend_height=figure.get_figheight() - height_of_panels)
    return figure


def _inequalities(model: StockModel) -> list[str]:
    """The user's constraints whose prices cannot fall below zero."""
    constraints = {**model.blocks[0].constraints, **model.shared_constraints}
    return [name for name, constraint in constraints.items() if not constraint.is_equality]


def _title(block: str) -> str:
    """A block's name, cut to fit above the narrowest panel."""
    title = f"Block {block}"
    return title if len(title) <= _TITLE_WIDTH else f"{title[: _TITLE_WIDTH - 1]}…"


def _lay_out(figure: Figure, grid: Any, legend_height: float) -> None:
    """Place the panels and their labels by fixed margins. Letting matplotlib measure them doubles the time to save."""
    width, height = figure.get_size_inches()
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=_LEFT / width,
        right=1 - _RIGHT / width,
        bottom=(_BOTTOM + legend_height) / height,
        top=1 - _TOP / height,
        wspace=0.08,
        hspace=0.12,
    )
    for axes in grid.flat:
        box = axes.get_position()
        axes.yaxis.set_label_coords(_LABEL_EDGE / width, (box.y0 + box.y1) / 2, figure.transFigure)
        axes.xaxis.set_label_coords((box.x0 + box.x1) / 2, box.y0 - _TICKS_HEIGHT / height, figure.transFigure)
        axes.set_title(axes.get_title(), y=1)
        # Ticks are the slowest part to draw, and the outer panels' serve for all.
        axes.xaxis.set_visible(axes.get_subplotspec().is_last_row())
        axes.yaxis.set_visible(axes.get_subplotspec().is_first_col())


def _top_of_a_rent(lines: Lines, quantity: str) -> float:
    """A rent is an impulse where a limit is just reached, which would flatten the rest of its path."""
    values = np.concatenate([own[quantity] for by_block in lines.values() for own in by_block.values()])
    binding = values[values > 1e-4 * values.max()]
    if len(binding) == 0:
        return 1.0
    highest = min(binding.max(), 10 * np.quantile(binding, 0.9))
    return float(max(1.05 * highest, 1.0))


def drawings(result: SolveResult) -> dict[str, Drawing]:
    """The figures, by the names of their files."""
    model = result.workings.model
    scope = " Each line is the mean over the worlds." if model.worlds else ""
    if len(model.blocks) > len(blocks_drawn(model.names)):
        scope += " A few blocks are shown, and paths.csv has all."
    found = map_drawings(model, result.workings.outcomes)
    found["paths"] = Drawing(
        f"Insects, vines, treatment and planting in each scenario.{scope}",
        partial(_by_scenario, result, level_names(model)),
    )
    for number, plane in enumerate(result.workings.options.phase, 1):
        caption = f"Phase plot: each scenario's path from the start, with its steady state if it has one.{scope}"
        found["phase" if number == 1 else f"phase-{number}"] = Drawing(caption, partial(_phase, result, plane))
    for contest in contests(result.workings.outcomes):
        name = "equilibria" if contest.is_a_game else "runner-up"
        what = (
            "the equilibrium that is shown, and the best other" if contest.is_a_game else "the best plan and the next"
        )
        caption = f"{scenario_label(model, contest.scenario)}: {what}.{scope}"
        found.setdefault(name, Drawing(caption, partial(_beside_its_rival, model, contest)))
    # Without dispersal a constraint might not be met, and a world might bring dispersal back.
    if not (model.has_constraints or model.worlds or model.has_outlines):
        found["dispersal"] = Drawing("Full cooperation, with and without dispersal.", partial(_dispersal, result))
    if model.worlds:
        found["worlds"] = Drawing("Full cooperation, in each possible world.", partial(_by_world, result))
    found["shadow-prices"] = Drawing(
        f"Shadow prices: what one more unit would add, in that year's dollars, for whoever runs the block.{scope}",
        partial(_by_scenario, result, price_names(model)),
    )
    return found


def _lines(model: StockModel, outcomes: dict[str, Outcome], blocks: Sequence[str] = ()) -> Lines:
    """The expected paths of the blocks that are drawn, for outcomes by their labels."""
    years = reported_years(model)
    lines = {}
    for label, outcome in outcomes.items():
        lines[label] = {
            block: {"year": years} | expected_paths(outcome, block, years)
            for block in blocks or blocks_drawn(model.names)
        }
    return lines


def _scenarios_drawn(result: SolveResult, blocks: Sequence[str]) -> list[str]:
    """The scenarios, but for lone treaters whose blocks are not drawn."""
    visible = {UNILATERAL + block.run_by for block in result.workings.model.blocks if block.name in blocks}
    names = [name for name in result.scenarios if name in visible or not name.startswith(UNILATERAL)]
    return (names or list(result.scenarios))[:_MAX_LINES]


def _phase(result: SolveResult, plane: str) -> Figure:
    """One path against another: a panel for each block, unless both name theirs."""
    model = result.workings.model
    pair = axes_of(plane, model)
    panel_blocks = [pair[0].block or ""] if all(axis.block for axis in pair) else blocks_drawn(model.names)
    blocks = [*panel_blocks, *(axis.block for axis in pair if axis.block)]
    names = _scenarios_drawn(result, blocks)
    lines = _lines(model, {name: result.workings.outcomes[name] for name in names}, blocks)
    figure, all_axes = wrapped_panels(len(panel_blocks), 2, width=4.4 if len(panel_blocks) == 1 else 3.4, height=3.2)
    for axes, block in zip(all_axes, panel_blocks, strict=True):
        for number, name in enumerate(names):
            x, y = (lines[name][axis.block or block][axis.quantity] for axis in pair)
            style = pen(number)
            axes.plot(x, y, label=scenario_label(model, name), **style)
            axes.plot(x[0], y[0], "o", color=style["color"], fillstyle="none", markersize=5)
            if steady := result.scenarios[name].turnpike:
                point = [steady[axis.block or block][axis.quantity] for axis in pair]
                axes.plot(*point, "*", color=style["color"], markersize=8)
        x_label, y_label = (_phase_label(axis, model) for axis in pair)
        axes.set(xlabel=x_label, ylabel=y_label, title="" if all(axis.block for axis in pair) else _title(block))
        axes.locator_params(nbins=5)
    all_axes[-1].plot([], [], "o", color=GREY, fillstyle="none", markersize=5, label="Start")
    if any(result.scenarios[name].turnpike for name in names):
        all_axes[-1].plot([], [], "*", color=GREY, markersize=8, label="Steady state")
    legend(figure, all_axes, 3)
    return figure


def _phase_label(axis: Axis, model: StockModel) -> str:
    """A quantity in words, with its block if it names one."""
    name, unit = name_and_unit(axis.quantity, model)
    return textwrap.fill(f"{name}{f' in block {axis.block}' if axis.block else ''} ({unit})", 2 * _LABEL_WIDTH)


def lines_by_scenario(result: SolveResult) -> Lines:
    """The paths of the scenarios and the blocks that are drawn."""
    model = result.workings.model
    names = _scenarios_drawn(result, blocks_drawn(model.names))
    return _lines(model, {scenario_label(model, name): result.workings.outcomes[name] for name in names})


def _by_scenario(result: SolveResult, quantities: Sequence[str]) -> Figure:
    """A line for each scenario that is drawn."""
    model = result.workings.model
    steady = result.scenarios[PLANNER].turnpike if PLANNER in result.scenarios else None
    return panels_of_paths(lines_by_scenario(result), quantities[:_MAX_ROWS], blocks_drawn(model.names), steady, model)


def _beside_its_rival(model: StockModel, contest: Contest) -> Figure:
    """The paths of a scenario and of its runner-up, in the blocks where they differ most."""
    shown = contest.outcome
    rival = contest.runner_up
    gaps = np.abs(np.subtract(shown.payoffs, rival.payoffs))
    blocks = [model.names[row] for row in sorted(np.argsort(-gaps, kind="stable")[:MAX_BLOCKS_DRAWN])]
    first, second = ("Shown", "Another equilibrium") if contest.is_a_game else ("The best plan", "The runner-up")
    outcomes = {f"{first}, {money(shown.total)}": shown, f"{second}, {money(rival.total)}": rival}
    return panels_of_paths(_lines(model, outcomes, blocks), level_names(model)[:_MAX_ROWS], blocks)


def _dispersal(result: SolveResult) -> Figure:
    """The planner's paths beside those of blocks that no insect leaves."""
    model = result.workings.model
    apart = solve_scenario(Solver(result.workings.settings), model.model_copy(update={"dispersal": 0.0}), PLANNER)
    lines = _lines(model, {"With dispersal": result.workings.outcomes[PLANNER], "Without dispersal": apart})
    return panels_of_paths(lines, level_names(model)[:_MAX_ROWS], blocks_drawn(model.names))


def _by_world(result: SolveResult) -> Figure:
    """The planner's insects and treatment, which parts ways in the year of learning."""
    model = result.workings.model
    planner = result.workings.outcomes[PLANNER]
    years = reported_years(model)
    blocks = blocks_drawn(model.names)
    lines = {}
    for position, world in enumerate(model.worlds[:_MAX_LINES]):
        label = f"World {world.name} ({100 * world.probability:.3g}% likely)"
        lines[label] = {block: {"year": years} | paths_of(planner, block, years, position) for block in blocks}
    quantities = ("vectors", "treatment", *model.state_names, *model.control_names)
    return panels_of_paths(lines, quantities[:_MAX_ROWS], blocks)


def write_extras(result: SolveResult, folder: Path) -> list[tuple[Path, str]]:
    """Write the map of parcels with the results, which is no picture."""
    write_parcels(result.workings.model, result.workings.outcomes, folder)
    return []
