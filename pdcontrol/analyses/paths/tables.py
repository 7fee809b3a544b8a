"""The tables of `solve`, as they are written to CSV files."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pdcontrol.analyses.paths.result import Scenario, SolveResult
from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.report.data import plain
from pdcontrol.report.parcel_results import owner_rows, parcel_frame
from pdcontrol.report.result import frame_of
from pdcontrol.stocks.cooperation.sharing import (
    Settlement,
)
from pdcontrol.stocks.general.meshes import first_mesh
from pdcontrol.stocks.horizon import last_reported_year, years_to_solve
from pdcontrol.stocks.instants import probabilities
from pdcontrol.stocks.outcome import Outcome

MAX_BLOCKS_LISTED = 5  # on the page; more are summed by owner

_STEPS = 200  # between the reported years, or a multiple of this
_STEPS_AN_ELEMENT = 5
_MAX_STEPS = 4000


def tables(result: SolveResult) -> dict[str, Callable[[], Any]]:
    """How to make each table, by the name of its file."""
    model = result.workings.model
    outcomes = result.workings.outcomes
    makers = {
        "scenarios": lambda: frame_of(scenario_rows(model, result.scenarios)),
        "paths": lambda: path_frame(model, {name: outcomes[name] for name in result.scenarios}),
    }
    if steady := turnpike_rows(result.scenarios):
        makers["turnpike"] = lambda: frame_of(steady)
    if result.bargaining:
        makers["bargaining"] = lambda: frame_of(settlement_rows(model, result.bargaining))
    if is_summed_by_owner(model):
        makers["owners"] = lambda: frame_of(owner_rows(model, outcomes))
    if model.has_outlines:
        makers["parcels"] = lambda: parcel_frame(model, outcomes)
    if result.uncertainty:
        makers["uncertainty"] = lambda: frame_of([plain(result.uncertainty)])
    return makers


def is_summed_by_owner(model: StockModel) -> bool:
    """Whether there is a table of owners."""
    return has_owners(model) or len(model.blocks) > MAX_BLOCKS_LISTED


def has_subsidy(model: StockModel) -> bool:
    """Whether any block is paid, or taxed, for its treatment."""
    return any(block.subsidy != 0 for block in model.blocks)


def has_owners(model: StockModel) -> bool:
    """Whether any block is run by someone other than its namesake."""
    return tuple(model.owners) != model.names


def scenario_rows(model: StockModel, scenarios: Mapping[str, Scenario]) -> list[dict[str, Any]]:
    """A row for each scenario and block."""
    with_subsidy = has_subsidy(model) or any(any(each.subsidy_received.values()) for each in scenarios.values())
    with_owners = has_owners(model)
    rows = []
    for name, scenario in scenarios.items():
        accuracy = plain(scenario.accuracy)
        for block in model.blocks:
            row = {
                "scenario": name,
                "block": block.name,
                "npv": scenario.npv[block.name],
                "loss_percent": scenario.loss_percent,
                "status": scenario.status,
                "initial_vector_shadow_price": scenario.initial_vector_shadow_price[block.name],
                **accuracy,
            }
            if with_owners:
                row["owner"] = block.run_by
            if with_subsidy:
                row["subsidy_received"] = scenario.subsidy_received[block.name]
            if model.has_external_cost:
                row["external_cost"] = scenario.external_cost[block.name]
            for name_of_limit, price in scenario.shared_shadow_price.items():
                row[f"{name_of_limit}_shadow_price"] = price
            for state, prices in scenario.initial_state_shadow_price.items():
                row[f"initial_{state}_shadow_price"] = prices[block.name]
            for constraint, prices in scenario.constraint_shadow_price.items():
                row[f"{constraint}_shadow_price"] = prices[block.name]
            rows.append(row)
    return rows


def turnpike_rows(scenarios: Mapping[str, Scenario]) -> list[dict[str, Any]]:
    """A row for each block of each scenario that has a turnpike."""
    rows = []
    for name, scenario in scenarios.items():
        for block, values in (scenario.turnpike or {}).items():
            rows.append({"scenario": name, "block": block, **values})
    return rows


def reported_years(model: StockModel) -> Floats:
    """Evenly spaced years, close enough together to show the model's seasons and switches."""
    wanted = _STEPS_AN_ELEMENT * len(first_mesh(years_to_solve(model)))
    steps = min(_STEPS * math.ceil(wanted / _STEPS), _MAX_STEPS)
    return np.linspace(0, last_reported_year(model), steps + 1)


def paths_of(outcome: Outcome, block: str, years: Floats, world: int) -> dict[str, Floats]:
    """A block's levels and shadow prices in one world."""
    return outcome.levels(block, years, world) | outcome.shadow_prices(block, years, world)


def expected_paths(outcome: Outcome, block: str, years: Floats) -> dict[str, Floats]:
    """`paths_of`, as the mean over the worlds."""
    expected: dict[str, Floats] = {}
    for world, probability in enumerate(probabilities(outcome.model)):
        for name, path in paths_of(outcome, block, years, world).items():
            expected[name] = expected.get(name, 0.0) + probability * path
    return expected


def path_frame(model: StockModel, outcomes: Mapping[str, Outcome]) -> Any:
    """A row for each scenario, block and year, and for each world if there are several."""
    years = reported_years(model)
    world_names = [world.name for world in model.worlds]
    parts = []
    for name, outcome in outcomes.items():
        for world in range(len(world_names) or 1):
            for block in model.names:
                labels = {"scenario": name, "world": world_names[world]} if world_names else {"scenario": name}
                parts.append(labels | {"block": block, "year": years} | paths_of(outcome, block, years, world))
    return _stacked(parts, len(years))


def _stacked(parts: Sequence[Mapping[str, Any]], length: int) -> Any:
    """One frame from parts whose columns are arrays of this length, or single labels."""
    columns = {}
    for name in parts[0]:
        columns[name] = np.concatenate([np.broadcast_to(part[name], length) for part in parts])
    return frame_of(columns)


def settlement_rows(model: StockModel, deals: Mapping[str, Settlement]) -> list[dict[str, Any]]:
    """A row for each fallback and owner. Where each block runs itself, the owner's column is called block."""
    who = "owner" if has_owners(model) else "block"
    rows = []
    for fallback, deal in deals.items():
        for owner, payment in deal.payments.items():
            money = {"payoff": deal.payoffs[owner], "payment": payment, "surplus": deal.surplus}
            rows.append({"fallback": fallback, who: owner, **money})
    return rows
