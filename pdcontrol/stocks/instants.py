"""A block at given years, in numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.scope import Scope, starting_scope, summands_of
from pdcontrol.config.stocks.worlds import world_models
from pdcontrol.stocks.equations import idle_controls, salvage_value, state_names

NO_VINES = {"nonbearing": 0.0, "bearing": 0.0, "planting": 0.0}


def worlds_of(model: StockModel) -> tuple[StockModel, ...]:
    """The model of each possible world. A model without worlds is its own one."""
    return world_models(model) if model.worlds else (model,)


def probabilities(model: StockModel) -> tuple[float, ...]:
    """The chance of each of `worlds_of`."""
    return tuple(world.probability for world in model.worlds) or (1.0,)


def series_at(model: StockModel, years: Any) -> dict[str, Any]:
    """The value of each of the user's series."""
    return {name: series.at(years) for name, series in model.series.items()}


def scope_at(model: StockModel, block: StockBlock, years: Any, levels: Mapping[str, Any]) -> Scope:
    """The block at `years`, a number or an array, with its states and controls at `levels`."""
    return Scope(block, {"t": years, **series_at(model, years), **NO_VINES, **levels}, np)


def starting_levels(model: StockModel, block: StockBlock) -> dict[str, float]:
    """The states at t = 0, with idle controls."""
    start = starting_scope(model, block)
    states = {name: float(start[name]) for name in state_names(block)}
    return states | idle_controls(block)


def present_salvage(model: StockModel, block: StockBlock, year: float, levels: Mapping[str, Any]) -> Any:
    """What an acre is worth today if the horizon ends in `year` with the states at `levels`."""
    if not model.has_salvage:
        return 0.0
    last = scope_at(model, block, year, {**levels, **idle_controls(block)})
    return np.exp(-model.discount_rate * year) * salvage_value(last, model.discount_rate)


def quantities(model: StockModel, block: StockBlock) -> Iterator[Any]:
    """Everything in a block that may be a formula, and that the paths depend on."""
    yield from (summand for _, summand in summands_of(model))
    yield from block.definitions.values()
    for state in block.states.values():
        yield state.rate
    for control in block.controls.values():
        yield control.cost
    for constraint in (*block.constraints.values(), *model.shared_constraints.values()):
        yield constraint.smaller
        yield constraint.larger


def outside_inputs(model: StockModel) -> frozenset[str]:
    """Which of `t` and the user's series the formulas use. With none, the equations are the same in every year."""
    used: set[str] = set()
    for world in worlds_of(model):
        for block in world.blocks:
            for quantity in quantities(world, block):
                used |= block.depends_on(quantity)
    return frozenset(used & {"t", *model.series})
