"""One party's optimum, read in the model file's own names and units.

A block that no insect ever reaches has no n in the solve, so the costate equation of a first insect is integrated here.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.integrate import solve_ivp

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Key, Solution
from pdcontrol.collocation.solution import solvers_multipliers
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.stocks.derivatives import Derivatives, counted_by
from pdcontrol.stocks.equations import idle_controls, is_equality
from pdcontrol.stocks.general.layouts import Layout, shared_component
from pdcontrol.stocks.instants import present_salvage, probabilities, starting_levels, worlds_of
from pdcontrol.stocks.landscape import ever_infested, share_flows
from pdcontrol.stocks.outcome import LEVELS, LimitMultipliers, level_names

_MAX_GROWTH = np.log(1e100)


class Neighbour(Protocol):
    """What a party needs to know of the plan that somebody else follows."""

    @property
    def edges(self) -> tuple[float, ...]:
        """The years between which its controls are smooth."""

    def levels(self, block: str, years: Floats, world: int = 0) -> Mapping[str, Floats]:
        """The controls of one of its blocks, by name."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A party's optimum, with the neighbours' plans that it answers."""

    model: StockModel
    layout: Layout
    solution: Solution
    imposed_plans: Mapping[str, Neighbour]  # for own blocks whose treatment the party is given
    identity: Hashable = field(default_factory=object)

    @property
    def edges(self) -> tuple[float, ...]:
        """The years between which the controls are polynomials."""
        return self.solution.mesh.edges

    @property
    def rivals(self) -> list["Plan"]:
        """The party's other local optima, best first."""
        return [Plan(self.model, self.layout, rival, self.imposed_plans) for rival in self.solution.rivals]

    def block(self, name: str, world: int = 0) -> StockBlock:
        """A block as it is in one world."""
        return worlds_of(self.model)[world].blocks[self.layout.shape.names.index(name)]

    @cached_property
    def _integrals(self) -> dict[Key, float]:
        return self.solution.integrals()

    def _expected(self, integral: str, block: str) -> float:
        """The expectation of one of a block's Integrals, which is zero in a world that has no such thing."""
        total = 0.0
        for world, probability in enumerate(probabilities(self.model)):
            total += probability * self._integrals.get((self.layout.integral(world, integral), block), 0.0)
        return total

    @cached_property
    def npv(self) -> dict[str, float]:
        """Dollars an acre for each of the party's blocks, without subsidy."""
        earnings = {block: self._expected("earnings", block) for block in self.layout.party.blocks}
        salvage = self.salvage(self.model.horizon)
        return {block: earnings[block] + salvage[block] for block in earnings}

    @cached_property
    def subsidy_received(self) -> dict[str, float]:
        """Present dollars an acre for each of the party's blocks."""
        return {block: self._expected("subsidies", block) for block in self.layout.party.blocks}

    @cached_property
    def external_cost(self) -> dict[str, float]:
        """Present dollars an acre for each of the party's blocks."""
        return {block: self._expected("External_costs", block) for block in self.layout.party.blocks}

    def salvage(self, year: float) -> dict[str, float]:
        """What the last states are expected to be worth, in present dollars an acre, if they are sold in `year`."""
        values = self.solution.values(self.model.horizon)
        expected = dict.fromkeys(self.layout.party.blocks, 0.0)
        for world, probability in enumerate(probabilities(self.model)):
            for block in expected:
                states = self.layout.roles[world][block].shape.states
                last = {name: values.get(self.layout.key(world, block, name), [0.0])[0] for name in states}
                sale = present_salvage(worlds_of(self.model)[world], self.block(block, world), year, last)
                expected[block] += probability * float(sale)
        return expected

    def levels(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """The states and controls of one of the party's blocks."""
        values = self.solution.values(years)
        role = self.layout.roles[world][block]
        idle = idle_controls(role.shape.example)
        imposed = self.imposed_plans[block].levels(block, years, world) if block in self.imposed_plans else {}
        found = {}
        for name in level_names(self.model):
            key = self.layout.key(world, block, name)
            if key in values:
                found[name] = values[key].clip(0) if name in LEVELS else values[key]
            elif name in imposed and name in role.given:
                found[name] = imposed[name]
            else:
                found[name] = np.full(len(years), idle.get(name, 0.0))
        for name, first_year in role.shape.example.waits.items():
            found[name] = np.where(years < first_year, idle[name], found[name])
        return found

    def to_current_dollars(self, block: str, years: Floats, world: int) -> Floats:
        """What turns the engine's present, expected dollars into current dollars an acre in one world."""
        discount_rate = worlds_of(self.model)[world].discount_rate
        weight = probabilities(self.model)[world] * self.block(block).acres
        return np.asarray(np.exp(discount_rate * years) / weight)

    def costates(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """In current dollars an acre. A state that the problem does not hold has a price of zero."""
        engines = self.solution.costates(years)
        current = self.to_current_dollars(block, years, world)
        names = ("vectors", "nonbearing", "bearing", *self.model.state_names)
        return {name: engines.get(self.layout.key(world, block, name), 0.0) * current for name in names}

    def limit_multipliers(self, block: str, world: int = 0) -> LimitMultipliers:
        """The multipliers of a block's limits, at the nodes."""
        role = self.layout.roles[world][block]
        current = self.to_current_dollars(block, self.solution.mesh.nodes, world)

        def by_name(multipliers: Mapping[Key, Floats], names: Iterable[str]) -> dict[str, Floats]:
            keys = {name: self.layout.key(world, block, name) for name in names}
            return {name: multipliers[key] * current for name, key in keys.items() if key in multipliers}

        path, lower, upper = self._multipliers
        return LimitMultipliers(by_name(path, role.imposed), by_name(lower, role.chosen), by_name(upper, role.chosen))

    def shared_multipliers(self, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.shared_multipliers`."""
        discount_rate = worlds_of(self.model)[world].discount_rate
        to_current = np.exp(discount_rate * self.solution.mesh.nodes) / probabilities(self.model)[world]
        path, _, _ = self._multipliers
        keys = {name: shared_component(name, world) for name in self.model.shared_constraints}
        return {name: path[key] * to_current for name, key in keys.items() if key in path}

    @cached_property
    def _multipliers(self) -> tuple[dict[Key, Floats], ...]:
        return solvers_multipliers(self.solution)

    def insect_damage(self, block: str, years: Floats, world: int = 0) -> Floats:
        """What one more unit of n costs the party in this block itself, in current dollars an acre a year.

        It is the Hamiltonian's slope in n, less the insects' own equation. In the paper, λa dNB a + λb dB b.
        """
        derivatives = Derivatives(worlds_of(self.model)[world], self.block(block, world))
        by_insects = derivatives.by_insects(years, self.levels(block, years, world))
        costates = self.costates(block, years, world)
        limit_multipliers = self.limit_multipliers(block, world).limits
        mesh = self.solution.mesh
        gain = counted_by(self.layout.party, by_insects)
        for name, slope in zip(derivatives.states, by_insects[:, derivatives.rate_rows].T, strict=True):
            if name != "vectors":
                gain += costates[name] * slope
        for name, slope in zip(derivatives.limits, by_insects[:, derivatives.limit_rows].T, strict=True):
            if name in limit_multipliers:
                price = mesh.evaluate(limit_multipliers[name].reshape(len(mesh), -1, 1), years)[:, 0]
                gain -= slope * (price if is_equality(self.block(block), name) else price.clip(0))
        return -gain


def price_of_a_first_insect(plan: Plan, block: str, years: Floats, world: int) -> Floats:
    """In current dollars an acre. It is NaN past 1e100, and where it depends on what the plan does not follow."""
    model = worlds_of(plan.model)[world]
    infested = ever_infested(model)
    free = [name for name, has_insects in zip(model.names, infested, strict=True) if not has_insects]
    grid = np.append(0.0, plan.solution.mesh.nodes)
    flows = share_flows(model)
    flows_among_free = flows[np.ix_(~infested, ~infested)]

    growth = np.array([_growth_from_none(plan, name, grid, world) for name in free])
    mean_growth = growth[:, 1:] @ plan.solution.mesh.weights / model.horizon
    if not np.isfinite(mean_growth).all():
        return np.full(len(years), np.nan)
    if np.linalg.eigvals(np.diag(mean_growth) + flows_among_free).real.max() * model.horizon > _MAX_GROWTH:
        return np.full(len(years), np.nan)

    # An insect does harm where it is, and by flying into the blocks that the solve has priced.
    costates = plan.solution.costates(grid)
    priced = [costates.get(plan.layout.key(world, name, "vectors"), np.zeros(len(grid))) for name in model.names]
    harm = -(flows.T @ np.array(priced))[~infested]
    for row, name in zip(harm, free, strict=True):
        if name in plan.layout.party.blocks:
            row += plan.insect_damage(name, grid, world) / plan.to_current_dollars(name, grid, world)

    def rates(t: float, prices: Floats) -> Floats:
        harm_now = np.array([np.interp(t, grid, row) for row in harm])
        growth_now = np.array([np.interp(t, grid, row) for row in growth])
        return np.asarray(harm_now - growth_now * prices - flows_among_free.T @ prices)

    path = solve_ivp(rates, (model.horizon, 0), np.zeros(len(free)), "LSODA", dense_output=True, rtol=1e-7)
    return np.asarray(path.sol(years)[free.index(block)] * plan.to_current_dollars(block, years, world))


def _growth_from_none(plan: Plan, name: str, years: Floats, world: int) -> Floats:
    """The rate a year at which a few insects would multiply in a block."""
    model = worlds_of(plan.model)[world]
    block = plan.block(name, world)
    if name in plan.layout.party.blocks:
        levels = plan.levels(name, years, world)
    elif plan.layout.roles[world][name].shape.behind({"vectors"}) <= {"vectors", "treatment"}:
        levels = {key: np.full(len(years), value) for key, value in starting_levels(model, block).items()}
    else:
        return np.full(len(years), np.nan)
    derivatives = Derivatives(model, block)
    return derivatives.by_insects(years, levels)[:, derivatives.rate_rows][:, derivatives.states.index("vectors")]
