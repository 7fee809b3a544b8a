"""The figures of the rules, and of the futures that they lead to."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdcontrol.analyses.feedback.result import FeedbackResult
from pdcontrol.analyses.feedback.tables import insect_levels, rule_of, treating
from pdcontrol.analyses.paths.figures import axis_label
from pdcontrol.analyses.paths.wording import name_and_unit, scenario_label
from pdcontrol.report.result import Drawing
from pdcontrol.report.style import BLACK, COLOURS, GREY, legend, panels, pen, plain_log_axis
from pdcontrol.stocks.feedback.futures import FUTURES
from pdcontrol.stocks.scenarios import NASH, PLANNER

_NEIGHBOURS = (0.05, 0.25, 0.5, 1.0)
_POINTS = 300
_MAX_ROWS = 4
_TITLE_WIDTH = 44


def drawings(result: FeedbackResult) -> dict[str, Drawing]:
    """The figures, by the names of their files."""
    found = {}
    if treating(result):
        caption = "The rule: what to do at each level of the insects. States that are not named are as at the start."
        found["rule"] = Drawing(caption, partial(_rule, result))
    if result.workings.model.vector_volatility:
        caption = f"{FUTURES} futures under the rule: their median, and the middle 50% and 90% of them."
    else:
        caption = "The future under the rule. Years do not differ, so there is only one."
    found["futures"] = Drawing(
        f"{caption} Dashes are paths fixed in advance, without noise.", partial(_futures, result)
    )
    return found


def _main_scenarios(result: FeedbackResult, names: list[str]) -> list[str]:
    """The planner's and the equilibrium first. With one owner, a scenario that repeats an earlier one is left out."""
    ordered = sorted(names, key=lambda name: name not in (PLANNER, NASH))
    distinct = {round(result.scenarios[name].total, 2): name for name in reversed(ordered)}
    return [name for name in ordered if name in distinct.values()]


def _title(result: FeedbackResult, name: str, block: str) -> str:
    return textwrap.fill(f"{scenario_label(result.workings.model, name)}: block {block}", _TITLE_WIDTH, max_lines=2)


def _rule(result: FeedbackResult) -> Figure:
    """A row for each scenario. Two blocks have a column each, and one block has a column for each control."""
    model = result.workings.model
    pairs = treating(result)
    names = _main_scenarios(result, list(dict.fromkeys(name for name, _ in pairs)))[:_MAX_ROWS]
    if len(model.blocks) == 2:
        columns = [(block, "treatment") for block in model.names]
    else:
        columns = result.workings.solved[names[0]].formulation.chosen or [(model.names[0], "treatment")]
    sharing = "all" if len(model.blocks) == 2 else "col"
    figure, grid = panels(len(names), len(columns), 3.3, 2.2, sharex=True, sharey=sharing)
    fewest = insect_levels(result)[0]
    insects = np.geomspace(min(fewest, 0.02), 1, _POINTS)
    for (row, column), axes in np.ndenumerate(grid):
        name = names[row]
        block, control = columns[column]
        for k, (label, neighbours, states) in enumerate(_other_states(result, name)):
            axes.plot(
                insects, rule_of(result, name, block, insects, neighbours, states)[control], label=label, **pen(k)
            )
        tipping = result.scenarios[name].tipping_point
        if tipping and tipping.holds_start:
            axes.axvline(tipping.vectors, color=GREY, linewidth=0.8, label="Tipping point")
        axes.set(title=_title(result, name, block), ylabel=axis_label(control, model))
        axes.grid(linewidth=0.3)
        if fewest < 0.02:
            plain_log_axis(axes, "x")
    for axes in grid[-1]:
        axes.set_ylim(bottom=min(axes.dataLim.ymin, axes.get_ylim()[0], 0))
        axes.set_xlabel("Insects in this block (share of capacity)")
    legend(figure, list(grid.flat), 4)
    return figure


def _other_states(result: FeedbackResult, name: str) -> list[tuple[str, Any, dict[str, float]]]:
    """For each line: its label, the neighbour's insects, and other states. One block's lines differ in those."""
    model = result.workings.model
    if len(model.blocks) == 2:
        return [(f"Neighbour's insects at {level:g}", level, {}) for level in _NEIGHBOURS]
    solved = result.workings.solved[name]
    lines: list[tuple[str, Any, dict[str, float]]] = [("As at the start", None, {})]
    if model.state_names:
        state = model.state_names[0]
        box = solved.solution.box
        levels = [float(f"{box.low[-1] + share * (box.high[-1] - box.low[-1]):.2g}") for share in (0.2, 0.5, 0.8)]
    elif not solved.formulation.keeps_land_full and solved.formulation.vineyards:
        state = "bearing"
        levels = [0.25, 0.5, 0.75]
    else:
        return lines
    return lines + [(f"{name_and_unit(state)[0]} at {level:g}", None, {state: level}) for level in levels]


def _futures(result: FeedbackResult) -> Figure:
    """A row for each quantity and a column for each block, with the two main scenarios."""
    model = result.workings.model
    names = _main_scenarios(result, list(result.scenarios))[:2]
    quantities = ["vectors", "treatment", "bearing", *model.state_names, *model.control_names]
    figure, grid = panels(len(quantities), len(model.blocks), 3.3, 1.6, sharex=True, sharey="row")
    for (row, column), axes in np.ndenumerate(grid):
        quantity = quantities[row]
        block = model.names[column]
        for name, colour in zip(names, COLOURS, strict=False):
            fan = result.workings.fans[name]
            lowest, low, median, high, highest = fan.percentiles[block][quantity]
            axes.fill_between(fan.years, lowest, highest, color=colour, alpha=0.12, linewidth=0)
            axes.fill_between(fan.years, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(fan.years, median, color=colour, label=scenario_label(model, name))
            if name in result.workings.paths:
                path = result.workings.paths[name].levels(block, fan.years)[quantity]
                axes.plot(fan.years, path, color=colour, linestyle="--", linewidth=0.9)
        axes.set(xlabel="Year", ylabel=axis_label(quantity, model))
        axes.label_outer()
    for axes, block in zip(grid[0], model.names, strict=True):
        axes.set_title(textwrap.shorten(f"Block {block}", _TITLE_WIDTH, placeholder="…"))
    grid[0, -1].plot([], [], color=BLACK, linestyle="--", linewidth=0.9, label="Path fixed in advance")
    legend(figure, grid[0], 3)
    return figure
