"""Evaluating a block's formulas: at any instant, at the start, and over the years where they are known in advance."""

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.formulas import Formula, Inequality, Quantity
from pdcontrol.config.stocks.blocks import StockBlock
from pdcontrol.config.stocks.model import StockModel


class Scope(Mapping[str, Any]):
    """A name's value is the one in `given`; failing that, the block's number, or its formula evaluated here.

    `given` holds t, the states, the controls and the series, as floats, arrays or symbols. It may hold symbols for
    the block's numbers too. `functions` is the module whose exp, log and the rest suit those values.
    """

    def __init__(self, block: StockBlock, given: Mapping[str, Any], functions: Any = np) -> None:
        self.block = block
        self.given = given
        self.functions = functions
        self._found: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._found:
            self._found[name] = self._look_up(name)
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self.given, *self.block.numbers, *self.block.definitions]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def of(self, quantity: Quantity) -> Any:
        """The value of a number or a formula."""
        return quantity.evaluate(self, self.functions) if isinstance(quantity, Formula) else quantity

    def _look_up(self, name: str) -> Any:
        if name in self.given:
            return self.given[name]
        quantity = self.block.value_of(name)
        if quantity is None:
            raise KeyError(name)
        return self.of(quantity)


def idle_start(model: StockModel, block: StockBlock) -> dict[str, Any]:
    """What is known outright at t = 0, with nothing treated or planted and the user's controls at their lowest."""
    given: dict[str, Any] = {"t": 0.0, "vectors": block.initial_vectors, "treatment": 0.0, "planting": 0.0}
    given |= {name: float(series.at(0.0)) for name, series in model.series.items()}
    given |= {name: control.min for name, control in block.controls.items()}
    return given


def starting_scope(model: StockModel, block: StockBlock) -> Scope:
    """A block at t = 0, as numbers, with its controls idle."""
    given = idle_start(model, block)
    scope = Scope(block, given)
    # Each step below needs those before it, and the scope sees what is added to `given`.
    given |= {name: scope.of(state.initial) for name, state in block.states_in_force.items()}
    given["nonbearing"], given["bearing"] = starting_vines(scope)
    return scope


def starting_vines(scope: Scope) -> tuple[Any, Any]:
    """The shares (nonbearing, bearing) at t = 0: none in habitat, as the model gives them, or else in balance."""
    if scope.block.is_habitat:
        return 0.0, 0.0
    if scope.block.initial_bearing is not None:
        return scope["initial_nonbearing"], scope["initial_bearing"]
    return balanced_vines(scope)


def balanced_vines(scope: Scope) -> tuple[Any, Any]:
    """The shares (nonbearing, bearing) where maturing vines just replace those that die, on all the free land."""
    dying = scope["death_rate"] + scope["damage_bearing"] * scope["vectors"]
    bearing = scope["maturation_rate"] / (scope["maturation_rate"] + dying)
    free_land = 1 - sum(scope[name] for name in scope.block.land_states)
    return free_land * (1 - bearing), free_land * bearing


# All the formulas of a block

BALANCE_KEYS = ("maturation_rate", "death_rate", "damage_bearing")
"""The keys that set the starting balance of the vines."""

_VINE_KEYS = (
    *BALANCE_KEYS,
    "damage_nonbearing",
    "yield_per_vine",
    "price",
    "planting_cost",
    "planting_cost_quadratic",
)


def formulas_of(block: StockBlock) -> list[tuple[str, Formula]]:
    """Each of a block's formulas, with the key that holds it."""
    found: list[tuple[str, Quantity]] = list(block.definitions.items())
    for name, state in block.states_in_force.items():
        found += [(f"states.{name}.initial", state.initial), (f"states.{name}.rate", state.rate)]
    for name, control in block.controls.items():
        found.append((f"controls.{name}.cost", control.cost))
    for name, constraint in block.constraints.items():
        found += [(f"constraints.{name}", constraint.smaller), (f"constraints.{name}", constraint.larger)]
    return [(key, quantity) for key, quantity in found if isinstance(quantity, Formula)]


def summands_of(model: StockModel) -> list[tuple[str, Formula]]:
    """What stands within each total of the shared constraints, with the key that holds it. Each block has its own."""
    constraints = model.shared_constraints.items()
    return [(f"shared_constraints.{name}", summand) for name, each in constraints for _, summand in each.totals]


def shared_sides(constraint: Inequality, blocks: Sequence[Scope]) -> tuple[Any, Any]:
    """The smaller and the larger side of a shared constraint, given every block at one instant.

    total(x) is the sum of acres × x. Whatever stands outside a total is the same in all blocks.
    """
    totals = {name: sum(each["acres"] * each.of(summand) for each in blocks) for name, summand in constraint.totals}
    first = blocks[0]
    whole = Scope(first.block, ChainMap(totals, first), first.functions)  # type: ignore[arg-type]
    return whole.of(constraint.smaller), whole.of(constraint.larger)


def formulas_in_use(block: StockBlock) -> list[tuple[str, Formula]]:
    """The formulas that enter a block's equations. Habitat has no use for those of the vines."""
    formulas = formulas_of(block)
    if not block.is_habitat:
        return formulas
    idle_constraints = [f"constraints.{name}" for name in block.constraints.keys() - block.constraints_in_force.keys()]
    idle = {*_VINE_KEYS, *block.parameters, *idle_constraints}
    return [(key, formula) for key, formula in formulas if key not in idle]


def value_or_nan(scope: Scope, quantity: Quantity) -> Any:
    """A quantity's value, which is NaN wherever it has no real one."""
    try:
        value = scope.of(quantity)
    except ArithmeticError:
        return math.nan
    return math.nan if np.iscomplexobj(value) else value


_TIMES_CHECKED = 401
_YEARS_CHECKED_IF_ENDLESS = 200


def paths_known_in_advance(model: StockModel, block: StockBlock) -> tuple[Floats, dict[str, Floats]]:
    """Some years, and by key the values in them of each formula that rests on time, series and numbers alone."""
    last_year = model.horizon if math.isfinite(model.horizon) else _YEARS_CHECKED_IF_ENDLESS
    years = np.linspace(0, last_year, _TIMES_CHECKED)
    given = {"t": years} | {name: series.at(years) for name, series in model.series.items()}
    scope = Scope(block, given)
    known_in_advance = {*given, *block.numbers}
    paths = {}
    for key, formula in formulas_in_use(block):
        if key not in block.parameters and block.depends_on(formula) <= known_in_advance:
            with np.errstate(all="ignore"):
                paths[key] = np.broadcast_to(value_or_nan(scope, formula), years.shape)
    return years, paths
