"""What a stock model can hold but a user can hardly have meant, such as a yield in the wrong unit."""

from collections.abc import Collection, Iterable

import numpy as np

from pdcontrol.config.fields import Doubts, implausible_values, outside_plausible_range
from pdcontrol.config.formulas import names_in
from pdcontrol.config.stocks.blocks import FORMULA_KEYS, OPTIONAL_KEYS, Flights, StockBlock
from pdcontrol.config.stocks.formula_checks import MAY_BE_NEGATIVE
from pdcontrol.config.stocks.model import StockModel
from pdcontrol.config.stocks.scope import formulas_of, paths_known_in_advance, starting_scope
from pdcontrol.config.stocks.worlds import world_models

_ROUNDING = 1e-9


def stock_doubts(model: StockModel, changed: Collection[str]) -> Doubts:
    """All that is odd in a stock model. `changed` holds the paths that were set after the files were read."""
    yield from implausible_values([model, *model.blocks])
    in_each_world = world_models(model) if model.worlds else ()
    for world in in_each_world:
        yield from implausible_values([world, *world.blocks])
    for each in in_each_world or [model]:
        yield from _odd_formulas(each)
    yield from _unused_names(model, in_each_world)
    yield from _overridden_in_all_worlds(model, changed)
    if isinstance(model.dispersal, Flights):
        yield from implausible_values([model.dispersal])
    elif model.has_outlines and isinstance(model.dispersal, float) and model.dispersal > 0 and len(model.blocks) > 1:
        chain = "dispersal is a number, so the parcels form a chain in the order of their file."
        yield "dispersal", f"{chain} To use the map, give dispersal = {{ hop_rate = …, flight_metres = … }}."
    for name, state in model.moving_states.items():
        if model.has_outlines and isinstance(state.dispersal, float) and state.dispersal > 0:
            yield (
                name,
                f"states.{name}.dispersal is a number, so it moves along a chain in the order of the parcels' file.",
            )
    if model.learn_year is not None and not model.worlds:
        yield "learn_year", "learn_year has no effect, since there are no [[worlds]] to tell apart."


def _odd_formulas(model: StockModel) -> Doubts:
    """The formulas that start at an implausible value or turn negative, and the costs that no control moves."""
    for block in model.blocks:
        if block.is_plain:
            continue
        for name, control in block.controls.items():
            if control.cost != 0 and name not in block.depends_on(control.cost):
                remedy = f'For a cost a unit, write cost = "({control.cost}) * {name}".'
                yield name, f"controls.{name}.cost does not depend on {name}, so using it costs no more. {remedy}"
        if block.is_habitat:
            continue
        start = starting_scope(model, block)
        years, paths = paths_known_in_advance(model, block)
        for name in filter(block.definitions.__contains__, FORMULA_KEYS):
            if start[name] > _ROUNDING:
                yield from outside_plausible_range(StockBlock, name, float(start[name]), " at the start")
            if name in paths and name not in MAY_BE_NEGATIVE and paths[name].min() < -_ROUNDING:
                year = years[np.argmax(paths[name] < -_ROUNDING)]
                yield name, f"{name} is below 0 by year {year:.3g}, where it has no meaning. It is used as given."


def _unused_names(model: StockModel, in_each_world: Iterable[StockModel]) -> Doubts:
    """The parameters and series that no formula names, which is what a misspelling leaves."""
    unused = dict.fromkeys([*model.parameter_names, *model.series])
    for each in (model, *in_each_world):
        for constraint in each.shared_constraints.values():
            for quantity in (constraint.smaller, constraint.larger, *dict(constraint.totals).values()):
                for name in names_in(quantity):
                    unused.pop(name, None)
    blocks = [block for each in (model, *in_each_world) for block in each.blocks]
    for block in blocks:
        if not unused:
            return
        for _, formula in formulas_of(block):
            for name in formula.names:
                unused.pop(name, None)
    for name in unused:
        remedy = " To set the key of that name, put it above the first [table]." if name in OPTIONAL_KEYS else ""
        yield name, f"{name} is declared, but no formula uses it, so it has no effect.{remedy}"


def _overridden_in_all_worlds(model: StockModel, changed: Collection[str]) -> Doubts:
    """The changes that have no effect, because every world sets that key for itself."""
    if not model.worlds:
        return
    set_by_each = [{path.removeprefix("parameters.") for path in world.changes} for world in model.worlds]
    for path in changed:
        name = path.lower().rpartition(".")[2]
        is_overridden = all(path.lower() in own or name in own for own in set_by_each)
        if is_overridden and not path.lower().startswith("worlds"):
            yield name, f"every world sets its own {name}, so {path} has no effect. Change worlds.NAME.{name}."
