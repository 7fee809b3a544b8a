"""The tables of `policy`, as they are written to CSV files."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pdcontrol.analyses.policy.result import PolicyResult
from pdcontrol.arrays import Floats
from pdcontrol.report.parcel_results import largest_owners, parcel_frame
from pdcontrol.report.result import frame_of
from pdcontrol.stocks.horizon import last_reported_year
from pdcontrol.stocks.scenarios import PLANNER

_YEARS_REPORTED = 101


def tables(result: PolicyResult) -> Mapping[str, Callable[[], Any]]:
    """How to make each table, by the name of its file."""
    makers: dict[str, Callable[[], Any]] = {
        "owners": lambda: frame_of(owner_rows(result)),
        "roll": lambda: frame_of(roll_rows(result)),
        "districts": partial(_district_frame, result),
        "flat-subsidies": lambda: frame_of(rate_rows(result)),
        "parcels": lambda: parcel_frame(result.workings.model, result.workings.outcomes),
    }
    if result.workings.paths is not None:
        makers["pigouvian"] = partial(_pigouvian_frame, result)
    return makers


def owner_rows(result: PolicyResult) -> list[dict[str, Any]]:
    """A row for each owner, the largest first."""
    rows = []
    for row in largest_owners(result.workings.model):
        values = result.owners[row["owner"]]
        gains = {
            "gain_as_member": values.as_member - values.alone,
            "gain_as_only_outsider": values.as_only_outsider - values.alone,
        }
        verdict = {"would_leave": None} if math.isnan(values.as_only_outsider - values.as_member) else {}
        rows.append(row | vars(values) | gains | verdict)
    return rows


def roll_rows(result: PolicyResult) -> list[dict[str, Any]]:
    """What each owner would pay, get and gain under the flat subsidy and its levy, the largest first."""
    return [row | vars(result.workings.roll[row["owner"]]) for row in largest_owners(result.workings.model)]


def _district_frame(result: PolicyResult) -> Any:
    """A row for each district that was solved."""
    rows = [vars(each) | {"owners": len(each.members)} for each in result.workings.districts]
    columns = ["district", "owners", "gain", "holds_without_payments", "holds_with_payments"]
    return frame_of(rows).reindex(columns=columns)


def rate_rows(result: PolicyResult) -> list[dict[str, float]]:
    """A row for each flat rate that was tried, with its loss and its cost in dollars."""
    best = result.workings.outcomes[PLANNER].total
    return [
        {"rate": rate, "loss": best - trial.payoffs.sum(), "cost": trial.subsidies.sum()}
        for rate, trial in result.workings.rates.items()
    ]


def pigouvian_rates(result: PolicyResult) -> tuple[Floats, Floats]:
    """Years, and each block's rate in them."""
    assert result.workings.paths is not None
    years = np.linspace(0, last_reported_year(result.workings.model), _YEARS_REPORTED)
    return years, result.workings.paths(years)


def _pigouvian_frame(result: PolicyResult) -> Any:
    """A row for each block and year."""
    years, rates = pigouvian_rates(result)
    blocks = result.workings.model.blocks
    columns = {
        "block": np.repeat([block.name for block in blocks], len(years)),
        "owner": np.repeat([block.run_by for block in blocks], len(years)),
        "year": np.tile(years, len(blocks)),
        "subsidy": rates.ravel(),
    }
    return frame_of(columns)
