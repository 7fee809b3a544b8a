"""The stock model's equations under the recorded controls, by the classical Runge–Kutta method of order 4.

Every record's time is the edge of a step, so no control changes within one. Planting is not recorded: each vine that
dies is taken to be replaced at once, which keeps a block as full as it starts. CasADi compiles the whole run.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Rowwise
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.blocks import Flights
from pdcontrol.config.stocks.scope import Scope, balanced_vines
from pdcontrol.stocks import equations
from pdcontrol.stocks.instants import NO_VINES, series_at
from pdcontrol.stocks.landscape import dispersal_matrix, ever_infested
from pdcontrol.stocks.shapes import initial_key
from pdcontrol.surveys.traps.records import OBSERVED, Entry

DEAD = "dead so far"
"""The share of a block's spaces whose vines have died since the start. No state of the user's has such a name."""


@dataclass(frozen=True)
class Unknown:
    """A key whose value is sought: in one block, or else in all alike."""

    key: str
    block: str | None = None

    @property
    def path(self) -> str:
        """As `load` takes it."""
        return self.key if self.block is None else f"blocks.{self.block}.{self.key}"


class Forward:
    """The states at some years, as a function of the unknowns' values.

    Attributes
    ----------
    years
        In rising order, from 0.
    columns
        The position of each (block, state) among the states.
    operations
        How many one run takes.
    """

    def __init__(
        self,
        model: StockModel,
        unknowns: Sequence[Unknown],
        entries: Sequence[Entry],
        years: Floats,
        steps_a_year: float,
    ) -> None:
        controls = [entry for entry in entries if entry.kind not in OBSERVED and entry.year <= years.max()]
        switches = [year for series in model.series.values() for year in series.years if 0 < year < years.max()]
        self.years = np.unique(np.round([0.0, *years, *(entry.year for entry in controls), *switches], 9))
        system = _System(model, unknowns)
        self.columns = {name: position for position, name in enumerate(system.states)}

        levels = {name: equations.idle_controls(system.block[name[0]])[name[1]] for name in system.controls}
        state = system.start()
        path = [state]
        rates = system.rates()
        for begin, end in pairwise(self.years.tolist()):
            levels |= {(each.block, each.kind): each.value for each in controls if abs(each.year - begin) < 1e-8}
            steps = math.ceil((end - begin) * steps_a_year - 1e-9)
            for early, late in pairwise(np.linspace(begin, end, steps + 1).tolist()):
                state = _runge_kutta_step(model, rates, system.values, list(levels.values()), state, early, late)
            path.append(state)
        self._function = Rowwise(system.values, ca.vertcat(*path), shared_parts=False)
        self.operations = int(self._function.function.n_instructions())

    def __call__(self, values: Floats) -> Floats:
        """The states for each row of the unknowns' values, shaped (rows, years, states)."""
        return self._function(values).reshape(len(values), len(self.years), -1)

    def place(self, year: float) -> int:
        """The position of one of the years that were asked for."""
        return int(np.abs(self.years - year).argmin())


def _runge_kutta_step(
    model: StockModel, rates: Any, values: Any, controls: list[float], state: Any, early: float, late: float
) -> Any:
    """The state at the year `late`, from that at `early`."""
    width = late - early

    def slope(share: float, at: Any) -> Any:
        year = early + width * min(share, 1 - 1e-9)  # a series that steps at the end has not yet done so
        return rates(at, values, controls, [year, *map(float, series_at(model, year).values())])

    first = slope(0.0, state)
    second = slope(0.5, state + width / 2 * first)
    third = slope(0.5, state + width / 2 * second)
    fourth = slope(1.0, state + width * third)
    return state + width / 6 * (first + 2 * second + 2 * third + fourth)


class _System:
    """All the blocks' equations, in symbols."""

    def __init__(self, model: StockModel, unknowns: Sequence[Unknown]) -> None:
        self._model = model
        self.block = {block.name: block for block in model.blocks}
        self.states = [(each.name, name) for each in model.blocks for name in (*equations.state_names(each), DEAD)]
        self.controls = [(each.name, name) for each in model.blocks for name in ("treatment", *each.controls)]
        self.values = ca.SX.sym("value", len(unknowns))
        # A block's own unknown goes after, and so overrides, one for all blocks.
        pairs = sorted(zip(unknowns, ca.vertsplit(self.values), strict=True), key=lambda pair: bool(pair[0].block))
        self._sought = {
            name: {unknown.key: value for unknown, value in pairs if unknown.block in (None, name)}
            for name in model.names
        }

    def _scope(self, block: StockBlock, given: Mapping[str, Any]) -> Scope:
        return Scope(block, {**self._sought[block.name], **NO_VINES, **given}, ca)

    def start(self) -> Any:
        """The states in year 0."""
        levels: dict[tuple[str, str], Any] = {}
        series = {name: float(value) for name, value in series_at(self._model, 0.0).items()}
        for block in self._model.blocks:
            sought = self._sought[block.name]
            own: dict[str, Any] = {"t": 0.0, **series, **equations.idle_controls(block), DEAD: 0.0}
            own["vectors"] = self._scope(block, own)["initial_vectors"]
            for name, state in block.states_in_force.items():
                own[name] = sought.get(initial_key(name), self._scope(block, own).of(state.initial))
            if "initial_bearing" in sought:
                own["bearing"] = sought["initial_bearing"]
                own["nonbearing"] = 1 - own["bearing"] - sum(own[name] for name in block.land_states)
            elif block.initial_bearing is not None:
                own |= {"bearing": block.initial_bearing, "nonbearing": block.initial_nonbearing}
            else:
                own["nonbearing"], own["bearing"] = balanced_vines(self._scope(block, own))
            levels |= {(block.name, name): value for name, value in own.items()}
        return ca.SX(ca.vertcat(*(levels[name] for name in self.states)))

    def rates(self) -> Any:
        """A function of the states, the unknowns' values, the controls, and the year followed by the series."""
        states = ca.SX.sym("state", len(self.states))
        controls = ca.SX.sym("control", len(self.controls))
        timed = ca.SX.sym("timed", 1 + len(self._model.series))
        given = {name: dict(zip(("t", *self._model.series), ca.vertsplit(timed), strict=True)) for name in self.block}
        for (place, name), symbol in zip(
            [*self.states, *self.controls], ca.vertsplit(ca.vertcat(states, controls)), strict=True
        ):
            given[place][name] = symbol

        scopes = {}
        for name, block in self.block.items():
            dying = equations.dying(self._scope(block, given[name]))
            scopes[name] = self._scope(block, given[name] | {"planting": dying})
        slopes = []
        for name, state in self.states:
            arrivals = self._arrivals(scopes, name, state)
            scope = scopes[name]
            slopes.append(scope["planting"] if state == DEAD else equations.rate_of(scope, state, arrivals))
        return ca.Function("rates", [states, self.values, controls, timed], [ca.SX(ca.vertcat(*slopes))])

    def _arrivals(self, scopes: Mapping[str, Scope], into: str, state: str) -> Any:
        """What passes between blocks, as it adds to the rate of a state in one."""
        moving = self._model.moving_states.get(state)
        if state != "vectors" and moving is None:
            return 0.0
        is_with_insects = moving is None or moving.is_carried
        here = scopes[into]
        total = 0.0
        for origin, rate in self._rates_into(into, None if is_with_insects else state).items():
            there = scopes[origin]
            if not is_with_insects:
                total += rate * there[state]
                continue
            arriving = rate * there["carrying_capacity"] / here["carrying_capacity"] * there["vectors"]
            if state == "vectors":
                total += arriving
            elif ever_infested(self._model)[self._model.names.index(into)]:
                total += equations.mixing(arriving, here["vectors"], there[state], here[state])
        return total

    def _rates_into(self, into: str, state: str | None) -> dict[str, Any]:
        """A row of δ, by block. Where the number or the rate of flights is sought, δ is in proportion to it."""
        model = self._model
        prefix = "" if state is None else f"states.{state}."
        dispersal = model.dispersal if state is None else model.moving_states[state].dispersal
        key = f"{prefix}dispersal.hop_rate" if isinstance(dispersal, Flights) else f"{prefix}dispersal"
        scale = 1.0
        if key in self._sought[into]:
            scale = self._sought[into][key] / (dispersal.hop_rate if isinstance(dispersal, Flights) else dispersal)
        row = dispersal_matrix(model, state)[model.names.index(into)]
        return {origin: scale * float(rate) for origin, rate in zip(model.names, row, strict=True) if rate}
