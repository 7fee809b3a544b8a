"""The tables of the rules, as they are written to CSV files."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pdcontrol.analyses.feedback.result import FeedbackResult
from pdcontrol.arrays import Floats
from pdcontrol.report.result import frame_of
from pdcontrol.stocks.feedback.futures import PERCENTILES
from pdcontrol.stocks.feedback.rules import controls_at, is_covered, levels_of

_USUAL_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
_LOW_LEVELS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02)


def tables(result: FeedbackResult) -> dict[str, Callable[[], Any]]:
    """How to make each table, by the name of its file."""
    return {
        "rule": lambda: frame_of(_rule_rows(result)),
        "scenarios": lambda: frame_of(scenario_rows(result)),
        "futures": lambda: frame_of(_future_rows(result)),
    }


def treating(result: FeedbackResult) -> list[tuple[str, str]]:
    """Each scenario with each block that treats in it."""
    return [
        (name, block)
        for name in result.scenarios
        for party in result.workings.solved[name].formulation.treaters
        for block in party.blocks
    ]


def insect_levels(result: FeedbackResult) -> list[float]:
    """The levels that a rule is shown at. They go lower where the insects are usually held lower."""
    usual = [
        own["vectors"][PERCENTILES.index(50)]
        for fan in result.workings.fans.values()
        for own in fan.percentiles.values()
    ]
    fewest = min(float(np.min(path[1:])) for path in usual)
    return [level for level in _LOW_LEVELS if level >= fewest / 2.5] + list(_USUAL_LEVELS)


def rule_of(
    result: FeedbackResult, name: str, block: str, own: Any, neighbours: Any, states: Mapping[str, Any] | None = None
) -> dict[str, Floats]:
    """A block's controls at its own insects and its neighbour's. They are NaN where the rule was not solved."""
    solved = result.workings.solved[name]
    vectors = tuple(own if each == block else neighbours for each in result.workings.model.names)
    levels = levels_of(solved.formulation, vectors, states or {})
    covered = is_covered(solved.formulation, solved.solution, levels)
    controls = controls_at(solved.formulation, solved.solution, levels)[block]
    return {control: np.where(covered, level, np.nan) for control, level in controls.items()}


def _rule_rows(result: FeedbackResult) -> list[dict[str, Any]]:
    """Every block's controls at each pair of levels, with the other states as at the start."""
    levels = insect_levels(result)
    names = result.workings.model.names
    others: Sequence[float] = levels if len(names) == 2 else [np.nan]
    own, neighbours = (each.ravel() for each in np.meshgrid(levels, others, indexing="ij"))
    rows = []
    for name in result.scenarios:
        for block in names:
            columns = {"vectors": own, "neighbour_vectors": neighbours, **rule_of(result, name, block, own, neighbours)}
            if len(names) == 1:
                del columns["neighbour_vectors"]
            rows += [
                {"scenario": name, "block": block} | {key: columns[key][k] for key in columns} for k in range(len(own))
            ]
    return rows


def scenario_rows(result: FeedbackResult) -> list[dict[str, Any]]:
    """A row for each block in each scenario."""
    rows = []
    for name, scenario in result.scenarios.items():
        for block, npv in scenario.npv.items():
            steady = scenario.steady_state[block] if scenario.steady_state else {}
            row = {
                "scenario": name,
                "block": block,
                "npv": npv,
                "open_loop_npv": scenario.open_loop_npv[block] if scenario.open_loop_npv else None,
                "initial_treatment": scenario.initial_treatment[block],
                "loss_percent": scenario.loss_percent,
            }
            rows.append(row | {f"steady_{quantity}": level for quantity, level in steady.items()})
    return rows


def _future_rows(result: FeedbackResult) -> list[dict[str, Any]]:
    """The percentiles of each quantity over the futures, in whole years."""
    rows = []
    for name, fan in result.workings.fans.items():
        years = np.arange(int(fan.years[-1]) + 1)
        for block, own in fan.percentiles.items():
            for quantity, paths in own.items():
                yearly = np.column_stack([np.interp(years, fan.years, path) for path in paths])
                for year, levels in zip(years, yearly, strict=True):
                    labels = {"scenario": name, "block": block, "quantity": quantity, "year": year}
                    rows.append(labels | {f"p{share}": level for share, level in zip(PERCENTILES, levels, strict=True)})
    return rows
