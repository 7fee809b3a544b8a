"""The model in each of its worlds, and at their mean."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from pdcontrol.config.fields import Frozen, FrozenTable
from pdcontrol.config.formulas import Formula, Inequality, Step
from pdcontrol.config.stocks.blocks import MAX_HORIZON, Control, Flights, StockBlock
from pdcontrol.config.stocks.layers import StockLayers
from pdcontrol.config.stocks.model import Series, StockModel, World, stock_document
from pdcontrol.config.stocks.scope import starting_scope
from pdcontrol.errors import InputError, shown


@lru_cache(maxsize=8)
def world_models(model: StockModel, where: str = "the model") -> tuple[StockModel, ...]:
    """The model with each world's changes, and with no worlds of its own. `where` starts any message."""
    return tuple(_model_in(world, model, f"{where}, world {shown(world.name)}") for world in model.worlds)


def _model_in(world: World, model: StockModel, where: str) -> StockModel:
    """The model as it is if this world is the true one."""
    document = stock_document(model)
    for name in ("kind", "worlds", "learn_year", "treatment_interval"):
        document.pop(name, None)
    # A solver may have cut an endless horizon at a year that no file could give, so the timing is put back below.
    if math.isfinite(model.horizon):
        document["horizon"] = min(model.horizon, MAX_HORIZON)
    layers = StockLayers()
    layers.lay(document, where, Path())
    layers.change(world.changes, where)
    changed = layers.build(where)
    ours = _structure(model)
    for what, theirs in _structure(changed).items():
        if theirs != ours[what]:
            raise InputError(f"{where}: a world cannot change {what}. Give that for the model, outside [[worlds]].")
    return changed.model_copy(update={"horizon": model.horizon, "treatment_interval": model.treatment_interval})


def _structure(model: StockModel) -> dict[str, Any]:
    """What all worlds must have in common, by its description."""
    return {
        "a block's name or owner": [(block.name, block.run_by) for block in model.blocks],
        "a block's acres or outline": [(block.acres, block.outline) for block in model.blocks],
        "cell_metres": model.cell_metres,
        "which blocks are habitat": [block.is_habitat for block in model.blocks],
        "which parameters there are": model.parameter_names,
        "which states, controls and constraints there are": model.state_names
        + model.control_names
        + model.constraint_names,
        "which shared constraints there are": tuple(model.shared_constraints),
        "which constraints are equalities": [each.is_equality for each in _constraints(model)],
        "how a state moves, or whether it takes land": [
            (state.takes_land, state.carried_by, type(state.dispersal))
            for block in model.blocks
            for state in block.states.values()
        ],
        "who may use a control, or from which year": [
            (block.waits, [control.always for control in block.controls.values()]) for block in model.blocks
        ],
        "which series there are, or their `between`": {name: each.between for name, each in model.series.items()},
    }


def _constraints(model: StockModel) -> list[Inequality]:
    """Those of every block, and the shared ones."""
    own = [constraint for block in model.blocks for constraint in block.constraints.values()]
    return [*own, *model.shared_constraints.values()]


def mean_model(model: StockModel) -> StockModel:
    """The model with the expected value of all that differs between its worlds. Of limits it takes the tightest."""
    if not model.worlds:
        return model
    models = world_models(model)
    weights = [world.probability for world in model.worlds]
    blocks = [_mean_block(models, position, weights) for position in range(len(model.blocks))]
    means = {
        "blocks": tuple(blocks),
        "discount_rate": _mean([each.discount_rate for each in models], weights),
        "series": _mean([each.series for each in models], weights),
        "shared_constraints": _mean([each.shared_constraints for each in models], weights),
        "dispersal": _mean_dispersal(models, weights),
    }
    return models[0].model_copy(update=means)


def _mean_block(models: Sequence[StockModel], position: int, weights: Sequence[float]) -> StockBlock:
    """One block's mean over the worlds' models."""
    blocks = [model.blocks[position] for model in models]
    caps = [block.max_treatment for block in blocks if block.max_treatment is not None]
    alike: dict[str, Any] = {"max_treatment": min(caps, default=None)}
    if any(block.carrying_capacity_per_acre is None for block in blocks):
        alike["carrying_capacity_per_acre"] = None
    gives_vines = any(block.initial_bearing is not None for block in blocks)
    comparable = []
    for model, block in zip(models, blocks, strict=True):
        if gives_vines:
            start = starting_scope(model, block)
            alike |= {"initial_bearing": float(start["bearing"]), "initial_nonbearing": float(start["nonbearing"])}
        comparable.append(block.model_copy(update=alike))
    mean: StockBlock = _mean(comparable, weights)
    return mean


def _mean_dispersal(models: Sequence[StockModel], weights: Sequence[float]) -> Any:
    """The mean of the numbers, matrices or flights; or of the rates that they give, if the worlds mix these forms."""
    forms = [model.dispersal for model in models]
    if len({isinstance(form, Flights) for form in forms}) > 1 or len({isinstance(form, tuple) for form in forms}) > 1:
        forms = [tuple(map(tuple, model.dispersal_rates().toarray().tolist())) for model in models]
    return _mean(forms, weights)


def _mean(values: Sequence[Any], weights: Sequence[float]) -> Any:
    """The expected value of a part of the model, taken number by number."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if isinstance(first, tuple):
        return tuple(_mean(column, weights) for column in zip(*values, strict=True))
    if isinstance(first, dict):
        return FrozenTable({name: _mean([value[name] for value in values], weights) for name in first})
    if isinstance(first, Series):
        years = tuple(sorted({year for series in values for year in series.years}))
        levels = _mean([tuple(series.at(years).tolist()) for series in values], weights)
        return Series(years=years, values=levels, between=first.between)
    if isinstance(first, Control):
        tightest = {"min": max(each.min for each in values), "max": min(each.max for each in values)}
        return first.model_copy(update=tightest | {"cost": _mean([each.cost for each in values], weights)})
    if isinstance(first, Inequality):
        smaller, larger = _mean([(each.smaller, each.larger) for each in values], weights)
        totals = dict(total for each in values for total in each.totals)
        text = f"{smaller} {'==' if first.is_equality else '<='} {larger}"
        return Inequality(text, smaller, larger, first.is_equality, tuple(totals.items()))
    if isinstance(first, Frozen):
        return first.model_copy(update=_mean([dict(value) for value in values], weights))
    if any(isinstance(value, Formula) for value in values):
        return _weighted_sum(values, weights)
    return math.fsum(weight * value for weight, value in zip(weights, values, strict=True))


def _weighted_sum(quantities: Sequence[Any], weights: Sequence[float]) -> Formula:
    """The formula w₁ (f₁) + w₂ (f₂) + …, with a term for each different quantity."""
    weight_of: dict[Any, float] = defaultdict(float)
    for quantity, weight in zip(quantities, weights, strict=True):
        weight_of[quantity] += weight
    steps = [Step("number", 0.0)]
    for quantity, weight in weight_of.items():
        own_steps = quantity.steps if isinstance(quantity, Formula) else (Step("number", quantity),)
        steps += [Step("number", weight), *own_steps, Step("operator", "*"), Step("operator", "+")]
    text = " + ".join(f"{weight} * ({quantity})" for quantity, weight in weight_of.items())
    return Formula(text, tuple(steps))
