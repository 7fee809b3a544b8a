"""The tables of a farm's advice."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from pdcontrol.analyses.advice.farm.result import FarmResult
from pdcontrol.report.result import frame_of, tables_of

if TYPE_CHECKING:
    from pandas import DataFrame


def tables(result: FarmResult) -> "dict[str, Callable[[], DataFrame]]":
    """How to make each table, by the name of its CSV file."""
    makers: dict[str, Callable[[], DataFrame]] = {"plan": partial(frame_of, plan_rows(result))}
    for name in ("options", "cash", "work-list"):
        if any(name in tables_of(block) for block in result.blocks.values()):
            makers[name] = partial(_stacked, result, name)
    return makers


def in_order(result: FarmResult) -> list[str]:
    """The blocks with work this season, then those that wait, and then the rest."""
    return list(dict.fromkeys([*result.farm.first, *result.farm.waiting, *result.blocks]))


def plan_rows(result: FarmResult) -> list[dict[str, Any]]:
    """A row for each block, in the order of the work."""
    rows = []
    for name in in_order(result):
        block = result.blocks[name]
        delay = result.farm.a_years_delay.get(name)
        row = {
            "block": name,
            "disease": block.disease,
            "symptomatic_percent": block.symptomatic_percent,
            "option": block.best.kind,
            "waits": block.best.waits,
            "strategy": block.best.strategy,
            "first_year_cost": block.best.first_year_cost,
            "first_year_cost_se": block.best.first_year_cost_se,
            "gain": block.best.gain.mean,
            "gain_se": block.best.gain.standard_error,
            "a_years_delay": delay and delay.mean,
            "a_years_delay_se": delay and delay.standard_error,
        }
        rows.append(row)
    return rows


def _stacked(result: FarmResult, table: str) -> "DataFrame":
    """The blocks' own tables of this name, one under another."""
    import pandas as pd

    frames = {}
    for name in in_order(result):
        if table in tables_of(result.blocks[name]):
            frames[name] = result.blocks[name].to_frame(table)
    return pd.concat(frames, names=["block"]).reset_index("block").reset_index(drop=True)
