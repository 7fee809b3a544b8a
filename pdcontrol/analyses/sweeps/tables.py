"""The tables of `sweep`, as they are written to CSV files."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from pdcontrol.analyses.sweeps.grid import ENDLESS
from pdcontrol.analyses.sweeps.result import Row, SweepResult
from pdcontrol.report.result import frame_of


def tables(result: SweepResult) -> Mapping[str, Callable[[], Any]]:
    """How to make each table, by the name of its file."""
    makers: dict[str, Callable[[], Any]] = {"rows": partial(_frame, result, result.rows)}
    if result.games:
        makers["games"] = partial(_frame, result, [_flat_game(game) for game in result.games])
    if result.elasticities:
        rows = [{"key": key, "elasticity": elasticity} for key, elasticity in result.elasticities.items()]
        makers["elasticities"] = partial(frame_of, rows)
    if result.outcome_elasticities:
        makers["outcome-elasticities"] = partial(frame_of, [dict(row) for row in result.outcome_elasticities])
    if result.thresholds:
        makers["thresholds"] = partial(frame_of, [dict(row) for row in result.thresholds])
    if result.sobol:
        makers["sobol"] = partial(frame_of, list(result.sobol))
    if result.jumps:
        jumps = [
            {**each.at, "scenario": each.scenario, "key": each.key, "low": each.low, "high": each.high}
            for each in result.jumps
        ]
        makers["jumps"] = partial(frame_of, jumps)
    if result.workings.has_paths:
        makers["paths"] = partial(_paths, result)
    return makers


def _frame(result: SweepResult, rows: Sequence[Row]) -> Any:
    """Rows as a frame, with the points' own columns first and as numbers."""
    frame = frame_of(list(rows))
    for key in result.workings.varied_keys:
        frame[key] = [math.inf if value == ENDLESS else value for value in frame[key]]
    return frame[list(dict.fromkeys([*result.workings.keys, *frame.columns]))]


def _flat_game(game: Row) -> Row:
    """One point's game with a single value in each column."""
    row = {key: value for key, value in game.items() if key not in ("first_mover", "bargained_payoffs")}
    row["nash"] = ", ".join(game["nash"]) or "mixed"
    for name, pair in game["first_mover"].items():
        row[f"first_mover_{name}"] = pair
    for name, payoff in zip(game["first_mover"], game["bargained_payoffs"], strict=True):
        row[f"bargained_{name}"] = payoff
    return row


def _paths(result: SweepResult) -> Any:
    """Treatment by point, scenario, block and year."""
    import pandas as pd

    parts = []
    for point, record in result.workings.done:
        place = {"case": point.case.name, **point.values}
        parts += [frame_of(place | path) for path in record.get("paths", ())]
    return pd.concat(parts, ignore_index=True)
