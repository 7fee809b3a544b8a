"""Changes to a stock model that a sweep makes for itself: holding its start, and nudging each of its numbers.

Only the planner's value obeys the envelope theorem. So the elasticity of an outcome y in a key k is a central
difference of two more solves:

    (y(k e^h) − y(k e^−h)) / (2 h y),        h = 0.01.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pdcontrol.analyses.sweeps.result import Row
from pdcontrol.analyses.sweeps.stock_points import solve_points
from pdcontrol.config.formulas import Formula
from pdcontrol.config.loading import load_quietly
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.blocks import Dispersal, Flights
from pdcontrol.errors import InputError
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.instants import starting_levels, worlds_of
from pdcontrol.stocks.shapes import adjustable_numbers, initial_key
from pdcontrol.stocks.summaries import Summary

_STEP = 0.01
_TOLERANCE = 1e-8  # at most: a path is far less accurate than the value, and a difference magnifies that
_KINK = 0.5  # the share of their size by which the elasticities for a rise and for a fall may differ
_NO_KINK = 0.05  # or this much
_MOVED = 1e-9
_NEVER_NUDGED = ("acres", "carrying_capacity")  # in all blocks at once they only set the scale


def _changed(model: StockModel, changes_in: Callable[[StockModel], Mapping[str, Any]]) -> StockModel:
    """The model with the changes that suit it, and each of its worlds with those that suit that world."""
    changes = dict(changes_in(model))
    for world, world_model in zip(model.worlds, worlds_of(model), strict=False):
        own = {path: value for path, value in changes_in(world_model).items() if path != "horizon"}
        changes |= {f"worlds.{world.name}.{path}": value for path, value in own.items()}
    changed = load_quietly(model, changes)
    assert isinstance(changed, StockModel)
    return changed


# The start


def _derived_start(model: StockModel) -> dict[str, float]:
    """The starting values that follow from other keys, under the paths that would set them outright."""
    start: dict[str, float] = {}
    for block in model.blocks:
        keys = {name: initial_key(name) for name, state in block.states.items() if isinstance(state.initial, Formula)}
        if block.initial_bearing is None and not block.is_habitat:
            keys |= {"bearing": "initial_bearing", "nonbearing": "initial_nonbearing"}
        levels = starting_levels(model, block)
        start |= {f"blocks.{block.name}.{key}": levels[name] for name, key in keys.items()}
    return start


def with_start_held(model: StockModel) -> StockModel:
    """The model with its start written out, so that no other key moves it."""
    return _changed(model, _derived_start)


def start_differs(first: StockModel, second: StockModel) -> bool:
    """Whether a starting value that follows from other keys is not the same in two models."""
    for one, other in zip(worlds_of(first), worlds_of(second), strict=True):
        others = _derived_start(other)
        if any(abs(others.get(path, value) - value) > _MOVED for path, value in _derived_start(one).items()):
            return True
    return False


# Elasticities


def _nudged_keys(model: StockModel) -> list[str]:
    """The keys that are a number other than zero in some block."""
    numbers = [pair for world in worlds_of(model) for block in world.blocks for pair in _numbers(world, block.name)]
    keys = dict.fromkeys(key for key, value in numbers if value != 0 and key not in _NEVER_NUDGED)
    dispersals = {"dispersal": model.dispersal} | {
        f"states.{name}.dispersal": state.dispersal for name, state in model.moving_states.items()
    }
    whole = {"horizon": model.horizon, "discount_rate": model.discount_rate} | dispersals
    return [*keys, *(key for key, value in whole.items() if value not in (0, math.inf))]


def _numbers(model: StockModel, name: str) -> Iterator[tuple[str, float]]:
    """A block's keys that are numbers, with their values."""
    block = model.blocks[model.names.index(name)]
    yield from adjustable_numbers(block).items()
    if block.max_treatment is not None:
        yield "max_treatment", block.max_treatment


def nudged(model: StockModel, key: str, factor: float) -> StockModel:
    """The model with a key multiplied by `factor`, in every block and world."""

    def changes_in(world: StockModel) -> dict[str, Any]:
        if key in ("horizon", "discount_rate"):
            return {key: factor * getattr(world, key)}
        if key.rpartition(".")[2] == "dispersal":
            holder = world if key == "dispersal" else world.moving_states[key.split(".")[1]]
            return _scaled_dispersal(key, holder.dispersal, factor)
        by_block = {name: dict(_numbers(world, name)) for name in world.names}
        return {f"blocks.{name}.{key}": factor * own[key] for name, own in by_block.items() if key in own}

    return _changed(model, changes_in)


def _scaled_dispersal(key: str, dispersal: Dispersal, factor: float) -> dict[str, Any]:
    """The change that multiplies all the rates of a dispersal, in whichever form it is."""
    if isinstance(dispersal, Flights):
        return {f"{key}.hop_rate": factor * dispersal.hop_rate}
    if isinstance(dispersal, tuple):
        return {key: [[factor * rate for rate in row] for row in dispersal]}
    return {key: factor * dispersal}


def outcome_elasticities(
    model: StockModel,
    scenarios: Sequence[str],
    outcomes: Sequence[str],
    limits: Mapping[str, Any],
    workers: Workers,
) -> list[Row]:
    """A row for each outcome, scenario, block and key. Where a key is at its limit, the difference is one-sided."""
    keys = _nudged_keys(model)
    models = {("", 0): model}
    for key in keys:
        for side in (-1, 1):
            with suppress(InputError):
                changed = nudged(model, key, math.exp(side * _STEP))
                for outcome in outcomes:
                    Summary.parse(outcome, changed)  # which refuses a year past the horizon
                models[key, side] = changed

    tight = {**limits, "tolerance": min(limits["tolerance"], _TOLERANCE)}
    records = dict(solve_points(list(models.values()), scenarios, outcomes, tight, False, workers))
    tables = {nudge: records[position]["rows"] for position, nudge in enumerate(models)}
    rows: list[Row] = []
    for outcome in outcomes:
        for position, base in enumerate(tables["", 0]):
            for key in keys:
                sides = {side: tables[key, side][position][outcome] for side in (-1, 1) if (key, side) in tables}
                labels = {"outcome": outcome, "scenario": base["scenario"], "block": base["block"], "key": key}
                rows.append(labels | {"elasticity": _elasticity(base[outcome], sides)})
    return rows


def _elasticity(value: float | None, sides: Mapping[int, float | None]) -> float | None:
    """From the outcome, and its values a step lower (−1) and higher (1). None at zero, a jump or a kink."""
    if not value or not sides or None in sides.values():
        return None
    slopes = [side * ((nudged_value or 0.0) / value - 1) / _STEP for side, nudged_value in sides.items()]
    if max(slopes) - min(slopes) > max(_KINK * max(map(abs, slopes)), _NO_KINK):
        return None
    return sum(slopes) / len(slopes)
