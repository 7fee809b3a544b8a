"""Elasticities of the planner's value by the envelope theorem, from the paths and prices of one solve.

The optimum moves with a number as the Lagrangian does when all paths and prices are held:

    Σ acres × [ ∫ e^(−ρt) H dt  +  λ(0) · x(0)  +  salvage ],    H = π − external cost + λ · rates − θ · limits

The integral is the solver's own quadrature. The cost grows only with the number of blocks, and either solver will do.
Where the multipliers θ are not unique the value has a kink, and the elasticity is that for a rise.

References
----------
Caputo (2005), Foundations of Dynamic Economic Analysis, Cambridge University Press.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation.multipliers import MultiplierSet
from pdcontrol.config.fields import FrozenTable
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.blocks import Flights
from pdcontrol.config.stocks.scope import Scope, shared_sides
from pdcontrol.stocks import equations
from pdcontrol.stocks.cells import in_cells
from pdcontrol.stocks.horizon import switch_years
from pdcontrol.stocks.instants import present_salvage, probabilities, scope_at, starting_levels, worlds_of
from pdcontrol.stocks.landscape import dispersal_matrix, exchanges, share_flows
from pdcontrol.stocks.outcome import Outcome, multiplier_set
from pdcontrol.stocks.shapes import adjustable_numbers

_STEP = 1e-5  # in a number's logarithm
_ROUNDING = 1e-9  # a slope that is less than this share of what it is the slope of is none


def elasticities(planner: Outcome) -> dict[str, float]:
    """d log(the planner's total) / d log(key), for each number in all blocks at once and in each block alone.

    A formula has none, but the parameters in it have. With several worlds, a number is scaled in all of them.
    """
    cells, planner = in_cells(planner)
    whole = dict.fromkeys(("horizon", "discount_rate", "dispersal"), 0.0)
    by_block: dict[str, dict[str, float]] = {}
    for world, probability in enumerate(probabilities(planner.model)):
        model = worlds_of(planner.model)[world]
        blocks = [_HeldBlock.of(planner, block, world) for block in model.blocks]
        shared = _SharedLimits(blocks, planner.shared_multipliers(world))
        flows = _worth_of_flows(blocks, blocks[0].weights)
        whole["horizon"] += probability * _gain_from_horizon(blocks, shared, planner.model)
        whole["discount_rate"] += probability * sum(map(_gain_from_discount_rate, blocks))
        for key, worth in flows.items():
            whole[key] = whole.get(key, 0.0) + probability * float(worth.sum())
        # A larger capacity makes the same share of insects count for more in other blocks, and arrivals for less.
        from_capacity = flows["dispersal"].sum(axis=0) - flows["dispersal"].sum(axis=1)
        from_planted = _gains_from_planted_shares(blocks[0].model, flows)
        for held, through_flows, landing in zip(blocks, from_capacity.tolist(), from_planted.tolist(), strict=True):
            name = held.block.name
            own = _own_gains(held, shared)
            own["acres"] += planner.npv[name] - planner.external_cost[name] + landing / held.block.acres
            own["carrying_capacity"] += through_flows / held.block.acres
            if held.block.carrying_capacity_per_acre is not None:  # the capacity then grows with the acres
                own["acres"] += own["carrying_capacity"]
            for key, gain in own.items():
                gains = by_block.setdefault(key, {})
                gains[name] = gains.get(name, 0.0) + probability * held.block.acres * gain

    for key, gains in by_block.items():
        whole[key] = sum(gains.values())
        if len(cells.shares) > 1:
            whole |= {f"blocks.{name}.{key}": gain for name, gain in cells.sums(gains).items()}
    return {key: gain / planner.total for key, gain in whole.items()}


@dataclass(frozen=True)
class _HeldBlock:
    """One block in one world, with its paths and prices held at the nodes of the mesh. The last is the horizon."""

    model: StockModel
    block: StockBlock
    years: Floats
    weights: Floats  # of a discounted integral over the years
    levels: Mapping[str, Floats]
    costates: Mapping[str, Floats]
    first_costates: Mapping[str, Floats]  # at t = 0
    multipliers: MultiplierSet
    limit_names: Sequence[str]

    @classmethod
    def of(cls, planner: Outcome, block: StockBlock, world: int) -> Self:
        model = worlds_of(planner.model)[world]
        mesh = planner.mesh_of(block.name)
        years = mesh.nodes
        levels = planner.levels(block.name, years, world)

        def costates_at(times: Floats) -> dict[str, Floats]:
            # A state without a price stays at zero, whatever the numbers are.
            return {name: np.nan_to_num(path) for name, path in planner.costates(block.name, times, world).items()}

        weights = mesh.weights * np.exp(-model.discount_rate * years)
        multipliers, names = multiplier_set(model, block, years, levels, planner.limit_multipliers(block.name, world))
        return cls(
            model, block, years, weights, levels, costates_at(years), costates_at(np.zeros(1)), multipliers, names
        )

    def scope(self) -> Scope:
        """The block in all the years."""
        return scope_at(self.model, self.block, self.years, self.levels)

    def profit(self) -> Any:
        """π less any external cost in each year, in current dollars an acre."""
        scope = self.scope()
        return equations.profit(scope) - equations.external_cost(scope)

    def hamiltonian(self) -> Any:
        """H in each year, in current dollars an acre, without the limits and the insects that come and go."""
        rates = equations.rates(self.scope(), 0.0)
        return self.profit() + sum(self.costates[name] * rate for name, rate in rates.items())

    def room(self) -> Floats:
        """By how much each limit is met, less what the levels add to that for a bound. Shaped (years, limits)."""
        excess = equations.limits(self.scope())
        if self.block.max_treatment is not None:
            excess["max treatment"] = -self.block.max_treatment
        room = np.zeros(self.multipliers.shape)
        for column, name in enumerate(self.limit_names):
            room[:, column] -= excess.get(name, 0.0)
        return room

    def salvage(self, year: float) -> float:
        """What an acre is worth today, if it is sold in this year as it stands at the horizon."""
        last = {name: path[-1] for name, path in self.levels.items()}
        return float(present_salvage(self.model, self.block, year, last))

    def lagrangian(self) -> float:
        """The block's term of the sum for one acre, without the limits."""
        start = starting_levels(self.model, self.block)
        stocks = sum(self.first_costates[name][0] * start[name] for name in equations.state_names(self.block))
        return float(self.weights @ self.hamiltonian() + stocks + self.salvage(self.model.horizon))

    def gain_through_limits(self, room_at: Callable[[float], Floats]) -> float:
        """The dollars an acre for a relative change that moves the limits."""
        more_room = _slope_in_log(room_at)
        more_room[np.abs(more_room) < _ROUNDING * np.abs(more_room).max(initial=0.0)] = 0.0
        return float(self.weights @ self.multipliers.least_gain(more_room))

    def with_number(self, key: str, value: float) -> Self:
        """The same with another value for a key, a parameter or a state's start."""
        block = self.block
        if key in block.parameters:
            change: dict[str, Any] = {"parameters": FrozenTable(block.parameters | {key: value})}
        elif key.startswith("states."):
            name = key.split(".")[1]
            state = block.states[name].model_copy(update={"initial": value})
            change = {"states": FrozenTable(block.states | {name: state})}
        else:
            change = {key: value}
        return replace(self, block=block.model_copy(update=change))


@dataclass(frozen=True)
class _SharedLimits:
    """One world's shared constraints, with their multipliers held."""

    blocks: Sequence[_HeldBlock]
    multipliers: Mapping[str, Floats]

    def lagrangian(self, changed: Sequence[_HeldBlock]) -> float:
        """Their term of the sum in dollars, with some blocks changed."""
        by_name = {held.block.name: held for held in (*self.blocks, *changed)}
        total = 0.0
        for name, multiplier in self.multipliers.items():
            constraint = self.blocks[0].model.shared_constraints[name]
            smaller, larger = shared_sides(constraint, [held.scope() for held in by_name.values()])
            total += float(self.blocks[0].weights @ (multiplier * (larger - smaller)))
        return total


def _slope_in_log(value_at: Callable[[float], Any]) -> Any:
    """The slope of a function in the logarithm of its argument, at 1."""
    return (value_at(math.exp(_STEP)) - value_at(math.exp(-_STEP))) / (2 * _STEP)


def _own_gains(held: _HeldBlock, shared: _SharedLimits) -> dict[str, float]:
    """The dollars an acre for a relative change in each of the block's numbers."""
    numbers = adjustable_numbers(held.block)
    if held.block.max_treatment is not None:
        numbers["max_treatment"] = held.block.max_treatment

    def gain_from(key: str) -> float:
        def scaled(factor: float) -> _HeldBlock:
            return held.with_number(key, factor * numbers[key])

        gain = float(_slope_in_log(lambda factor: scaled(factor).lagrangian()))
        if held.block.constraints or key == "max_treatment":
            gain += held.gain_through_limits(lambda factor: scaled(factor).room())
        if shared.multipliers:
            gain += _slope_in_log(lambda factor: shared.lagrangian([scaled(factor)])) / held.block.acres
        return gain

    return {key: gain_from(key) for key in numbers}


def _worth_of_flows(blocks: Sequence[_HeldBlock], weights: Floats) -> dict[str, Floats]:
    """Row i, column j: the dollars that all that comes from block j is worth in block i, summed with these weights.

    There is such a table for each key of dispersal. What the insects carry is counted with them.
    """
    model = blocks[0].model
    moving = ("vectors", *model.moving_states)
    levels = {name: np.array([held.levels[name] for held in blocks]) for name in moving}
    worth: dict[str, Any] = {}
    for name in moving:
        is_with_insects = name == "vectors" or model.moving_states[name].is_carried
        key = "dispersal" if is_with_insects else f"states.{name}.dispersal"
        prices = weights * np.array([held.block.acres * held.costates[name] for held in blocks])
        if name == "vectors":  # a product of matrices needs no room for every link at every node
            worth[key] = share_flows(model) * (prices @ levels[name].T)
        else:
            worth[key] = worth.get(key, 0.0) + np.einsum("ijk,ik->ij", exchanges(model, name, levels), prices)
    return worth


def _gains_from_planted_shares(model: StockModel, flows: Mapping[str, Floats]) -> Floats:
    """By block, the dollars from the further flights that would land there, if more of its outline were planted."""
    gains = np.zeros(len(model.blocks))
    for key, worth in flows.items():
        state = None if key == "dispersal" else key.split(".")[1]
        if isinstance(model.dispersal if state is None else model.moving_states[state].dispersal, Flights):
            rates = dispersal_matrix(model, state)
            leaving = np.divide(
                worth.diagonal(), rates.diagonal(), out=np.zeros(len(gains)), where=rates.diagonal() < 0
            )
            by_link = worth - rates * leaving  # which is 0 on the diagonal
            gains += by_link.sum(axis=1) * (model.planted_shares() < 1)
    return gains


def _worth_of_all_flows(blocks: Sequence[_HeldBlock], weights: Floats) -> float:
    """The sum of `_worth_of_flows`."""
    return float(sum(table.sum() for table in _worth_of_flows(blocks, weights).values()))


def _gain_from_discount_rate(held: _HeldBlock) -> float:
    """The dollars for a relative change in ρ, which reweighs the profits and the salvage."""
    model = held.model

    def salvage_at(factor: float) -> float:
        changed = model.model_copy(update={"discount_rate": factor * model.discount_rate})
        return replace(held, model=changed).salvage(model.horizon)

    from_profits = -model.discount_rate * held.weights @ (held.years * held.profit())
    return held.block.acres * float(from_profits + _slope_in_log(salvage_at))


def _gain_from_horizon(blocks: Sequence[_HeldBlock], shared: _SharedLimits, whole_model: StockModel) -> float:
    """The dollars for a relative change in T: what the further time earns, and what a later sale does to the salvage.

    The first is T times the last Hamiltonian. Stretching all of time gives that far more accurately, but only if no
    series or interval has dates of its own.
    """
    model = blocks[0].model
    horizon = model.horizon
    if switch_years(whole_model):
        last_only = (blocks[0].years == horizon).astype(float)
        hamiltonian = sum(held.block.acres * held.hamiltonian()[-1] for held in blocks)
        hamiltonian += _worth_of_all_flows(blocks, last_only)
        from_time = horizon * math.exp(-model.discount_rate * horizon) * hamiltonian
    else:
        from_time = _worth_of_all_flows(blocks, blocks[0].weights)
        from_time += sum(held.block.acres * _gain_from_stretching(held) for held in blocks)
        from_time += _slope_in_log(
            lambda factor: shared.lagrangian([replace(held, years=factor * held.years) for held in blocks])
        )
    from_salvage = _slope_in_log(
        lambda factor: sum(held.block.acres * held.salvage(factor * horizon) for held in blocks)
    )
    return float(from_time + from_salvage)


def _gain_from_stretching(held: _HeldBlock) -> float:
    """The dollars an acre for a relative stretch of time, without the salvage and the insects that come and go."""

    def stretched(factor: float) -> _HeldBlock:
        return replace(held, years=factor * held.years)

    from_rates = held.weights @ _slope_in_log(lambda factor: factor * stretched(factor).hamiltonian())
    from_discounting = -held.model.discount_rate * held.weights @ (held.years * held.profit())
    return float(from_rates + from_discounting) + held.gain_through_limits(lambda factor: stretched(factor).room())
