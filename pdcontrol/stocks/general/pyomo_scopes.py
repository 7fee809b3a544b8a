"""A block of the Pyomo model at one instant, in the form that the equations take."""

import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.model import Series
from pdcontrol.config.stocks.scope import Scope, balanced_vines
from pdcontrol.stocks.equations import idle_controls, in_effect
from pdcontrol.stocks.general.layouts import Layout, Role
from pdcontrol.stocks.instants import NO_VINES, series_at
from pdcontrol.stocks.shapes import adjustable_numbers, initial_key


class _Lookup(Mapping[str, Any]):
    """Some names, each looked up only when an equation asks for it."""

    def __init__(self, names: Sequence[str], find: Callable[[str], Any]) -> None:
        self._names = names
        self._find = find

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return self._find(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class World:
    """One world of a party's problem.

    Each method takes `m`, the Pyomo Block that holds the world, since a rule may be called for a clone of it.
    """

    model: StockModel
    layout: Layout
    position: int

    @property
    def roles(self) -> dict[str, Role]:
        """Each block's part in the problem."""
        return self.layout.roles[self.position]

    @cached_property
    def blocks(self) -> dict[str, StockBlock]:
        """The blocks by name."""
        return {block.name: block for block in self.model.blocks}

    @cached_property
    def numbers(self) -> dict[str, dict[str, float]]:
        """Each block's numbers that are Params."""
        return {name: adjustable_numbers(block) for name, block in self.blocks.items()}

    def holder(self, m: Any) -> Any:
        """The Block that holds the world, within the whole model `m`."""
        return m.world[self.layout.block_number(self.position)] if self.layout.has_blocks else m

    def component(self, m: Any, name: str) -> Any:
        """The component for a name of the model file."""
        return m.component(self.layout.symbols[name])

    def at(self, m: Any, i: str, t: Any, fixed: Mapping[str, Any] | None = None) -> Scope:
        """Block i at time t. Names in `fixed` take those values in place of the model's variables."""
        fixed = fixed or {}
        role = self.roles[i]
        variables = (*role.states, *role.chosen, *role.given)
        waits = self.blocks[i].waits
        absent = dict.fromkeys(("vectors", *NO_VINES, *role.shape.stuck), 0.0)

        def find(name: str) -> Any:
            if name in fixed:
                return fixed[name]
            if name == "t":
                return t
            if name in role.chosen and name in waits:
                return in_effect(self.blocks[i], name, self.component(m, name)[i, t], is_after(t, waits[name]))
            if name in variables:
                return self.component(m, name)[i, t]
            if name in self.model.series:
                return self.component(m, name)[t]
            if name in absent:
                return absent[name]
            return self.component(m, name)[i]

        names = (*fixed, "t", *variables, *self.model.series, *absent, *self.numbers[i])
        return Scope(self.blocks[i], _Lookup(names, find), pyo)

    def at_rest(self, m: Any, i: str, year: float, states: Mapping[str, Any]) -> Scope:
        """Block i with idle controls, as the starting balance and the salvage take it."""
        series = {name: float(value) for name, value in series_at(self.model, year).items()}
        return self.at(m, i, year, {**states, **series, **idle_controls(self.blocks[i])})

    def first_value(self, m: Any, i: str, state: str) -> Any:
        """What a state of block i starts at."""
        block = self.blocks[i]
        if state == "vectors":
            return m.n0[i]
        if state in block.states:
            if initial_key(state) in self.numbers[i]:
                return self.component(m, initial_key(state))[i]
            return self.at_rest(m, i, 0.0, {}).of(block.states_in_force[state].initial)
        if block.initial_bearing is not None:
            return self.component(m, f"initial_{state}")[i]
        others = {name: self.first_value(m, i, name) for name in ("vectors", *block.states)}
        nonbearing, bearing = balanced_vines(self.at_rest(m, i, 0.0, others))
        return nonbearing if state == "nonbearing" else bearing


def is_after(t: Any, year: float) -> Any:
    """0 up to and in `year`, and then 1. The time t may be a symbol."""
    if isinstance(t, int | float | np.number):
        return float(t > year)
    return pyo.Expr_if(t <= year, 0.0, 1.0)


def series_expression(series: Series, t: Any, horizon: float) -> Any:
    """A series at time t, which may be a symbol. An instant at which it steps belongs to the earlier piece."""
    edges = [0.0, *(year for year in series.years if 0 < year < horizon), horizon]

    def piece(k: int) -> Any:
        start = float(series.at(edges[k]))
        if series.between == "step":
            return start
        slope = (float(series.at(edges[k + 1])) - start) / (edges[k + 1] - edges[k])
        return start + slope * (t - edges[k])

    def among(first: int, last: int) -> Any:
        """Halving the pieces keeps the expression shallow, however long the series is."""
        if first == last:
            return piece(first)
        middle = (first + last) // 2
        return pyo.Expr_if(t <= edges[middle + 1], among(first, middle), among(middle + 1, last))

    if isinstance(t, int | float | np.number):
        return piece(bisect.bisect_left(edges, t, lo=1, hi=len(edges) - 1) - 1)
    return among(0, len(edges) - 2)
