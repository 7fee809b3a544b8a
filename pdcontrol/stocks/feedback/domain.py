"""The range of the states on which a rule is solved, and whether the land can be taken to stay full.

Both come from the equations with the insects held at some level, and nobody treating. With the land full, a space is
worth replanting at once while its rent is positive:

    θ = μ V_b − (ρ + dNB n) ∂costs/∂I,    where V_b = (dπ/db) / (ρ + μ + dB n + η).

If that holds however bad the insects get, then leaving the land empty never rivals fighting them.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.scope import Scope, starting_scope
from pdcontrol.errors import ComputationError
from pdcontrol.hjb.game import Box
from pdcontrol.stocks import equations
from pdcontrol.stocks.feedback.formulation import Formulation
from pdcontrol.stocks.instants import NO_VINES
from pdcontrol.stocks.landscape import share_flows
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.shapes import state_range

_FEWEST = 0.005  # insects, as a share of capacity, unless the start or the futures go lower
_LOWER_WITH_NOISE = 10.0  # its logarithm falls by this times the variance
_LADDER = np.geomspace(1, 100, 400)  # of the insects, from capacity up
_ROOM = 1.1
_NEVER = 15.0  # the fall in the log of the untreated insects' stationary density, beyond which they are not followed
_SELDOM = 4.0
_SMALL = 1e-6


@dataclass(frozen=True, eq=False)
class Domain:
    """One model's, with the least and the most of the user's state if there is one."""

    model: StockModel
    own_ranges: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, model: StockModel, paths: Collection[Outcome] = ()) -> "Domain":
        """`paths` are the model's open-loop answers, which show how far the user's state may go."""
        return cls(model, {name: _range_of(model, name, paths) for name in model.state_names})

    def box(self, formulation: Formulation, volatility: float, lower_by: float = 1.0, least_share: float = 0.0) -> Box:
        """The whole range of a game's states.

        The usual fewest insects are divided by `lower_by`. Each of two blocks has at least `least_share` of them.
        """
        at_start = float(np.exp(formulation.start[0]))
        fewest = min(_FEWEST * np.exp(-min(_LOWER_WITH_NOISE * volatility**2, 5)), at_start / 4) / lower_by
        most = _ROOM * self.most_insects(volatility, _NEVER)
        ranges = [(np.log(fewest), np.log(most))]
        if len(self.model.blocks) == 2:
            ranges.append((min(least_share, formulation.start[1]), max(1 - least_share, formulation.start[1])))
        for name, state in formulation.axes[len(ranges) :]:
            block = self.model.blocks[self.model.names.index(name)]
            if state in block.states:
                ranges.append(self.own_ranges[state])
            elif formulation.keeps_land_full:
                balanced = np.append(self._in_balance(block, most)["bearing"], self._start(block)["bearing"])
                ranges.append((balanced.min() - _SMALL, balanced.max() + _SMALL))
            else:
                ranges.append((0.0, 1 - _SMALL if state == "bearing" else 1.0))
        return Box(*np.array(ranges, dtype=float).T)

    def most_insects(self, volatility: float = 0.0, fall: float = 0.0) -> float:
        """Where untreated insects stop growing, or the start if that is more. Noise takes them further."""
        blocks = self.model.blocks
        arrivals = share_flows(self.model).sum(axis=1)
        rates = [
            equations.rate_of(self._held(block, _LADDER), "vectors", arriving * _LADDER[:, None])
            for block, arriving in zip(blocks, np.ravel(arrivals), strict=True)
        ]
        growth = np.max([rate.max(axis=1) for rate in rates], axis=0) / _LADDER
        is_beyond = growth <= 0
        if volatility:
            slopes = np.minimum(2 * growth / volatility**2 - 1, 0)
            is_beyond &= np.cumsum(slopes) * np.log(_LADDER[1]) <= -fall
        highest = _LADDER[np.argmax(is_beyond)] if is_beyond.any() else _LADDER[-1]
        return float(max(highest, *(block.initial_vectors for block in blocks)))

    @cached_property
    def starts_full(self) -> bool:
        """Whether every space of every vineyard holds a vine in year 0."""
        starts = [self._start(block) for block in self.model.blocks if not block.is_habitat]
        return all(start["nonbearing"] + start["bearing"] > 1 - _SMALL for start in starts)

    @cached_property
    def replanting_always_pays(self) -> bool:
        """Whether the land's rent is positive at every level of the insects that is at all likely."""
        most = self.most_insects(self.model.vector_volatility, _SELDOM)
        return all(np.all(self._rent(block, most) > 0) for block in self.model.blocks if not block.is_habitat)

    def _rent(self, block: StockBlock, most: float) -> Floats:
        """θ, in dollars an acre a year."""
        scope = self._in_balance(block, most)
        richer = _full(scope, scope["bearing"] + _SMALL)
        busier = Scope(block, {**scope.given, "planting": scope["planting"] + _SMALL})
        discount_rate = self.model.discount_rate
        turnover = discount_rate + scope["maturation_rate"] + equations.bearing_death_rate(scope)
        bearing_price = (equations.profit(richer) - equations.profit(scope)) / _SMALL / turnover
        planting_price = (equations.costs(busier) - equations.costs(scope)) / _SMALL
        waiting = discount_rate + equations.nonbearing_death_rate(scope)
        return np.asarray(scope["maturation_rate"] * bearing_price - waiting * planting_price)

    def _start(self, block: StockBlock) -> Scope:
        return starting_scope(self.model, block)

    def _held(self, block: StockBlock, insects: Floats) -> Scope:
        """An untreated block with these insects, by row, and with the user's state across its range, by column."""
        given: dict[str, Any] = {**NO_VINES, **self._start(block).given, "vectors": insects[:, None]}
        return Scope(block, given | {name: np.linspace(*ends, 9) for name, ends in self.own_ranges.items()})

    def _in_balance(self, block: StockBlock, most: float) -> Scope:
        """Full land, on which as many vines mature as die, with from no insects to `most`."""
        scope = self._held(block, np.linspace(0, most, 21))
        for _ in range(5):  # the rates may be formulas of the vines
            maturing = scope["maturation_rate"]
            scope = _full(scope, maturing / np.maximum(maturing + equations.bearing_death_rate(scope), _SMALL))
        return scope


def _range_of(model: StockModel, state: str, paths: Collection[Outcome]) -> tuple[float, float]:
    """What the state can be proved to keep within, or else well beyond what it does on the open-loop paths."""
    proved = state_range(tuple(model.blocks), state, ())
    if proved.guard is not None:
        return 0.0, proved.guard
    outcomes = [each for outcome in paths for each in (outcome, *outcome.rivals)]
    if not outcomes:
        raise ComputationError(f"The range of {state} is not known, since no open-loop path was found.")
    levels = [each.levels(model.names[0], np.linspace(0, each.model.horizon / 2, 400))[state] for each in outcomes]
    least, most = float(np.min(levels)), float(np.max(levels))
    margin = max(most - least, abs(most) / 2) or 1.0
    return (0.0 if proved.log_offset is not None else least - margin), most + margin


def _full(scope: Scope, bearing: Floats) -> Scope:
    """The block with these bearing vines, young ones in all other spaces, and each vine that dies replaced."""
    given = {**scope.given, "bearing": bearing, "nonbearing": 1 - bearing}
    return Scope(scope.block, given | {"planting": equations.dying(Scope(scope.block, given))})
