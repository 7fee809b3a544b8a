"""A party's problem as a Pyomo.DAE model, built from the equations.

The paper's variables and numbers have its symbols (`m.n`, `m.S`, `m.beta`), and the user's have their own names.
With several worlds, each is a Block, `m.world[k]`, that holds these.

Suffixes tell the engine what the equations do not: good coordinates, and when controls may change.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo import dae

from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.scope import Scope, shared_sides
from pdcontrol.errors import InputError
from pdcontrol.stocks import equations
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.general.layouts import Layout, parameter_values, shared_component
from pdcontrol.stocks.general.pyomo_scopes import World, is_after, series_expression
from pdcontrol.stocks.horizon import within_reach
from pdcontrol.stocks.instants import starting_levels, worlds_of

# For each of the paper's states: the names of its derivative, its equation and its starting condition.
_STATE_COMPONENTS = {
    "vectors": ("dn", "insects", "first_insects"),
    "nonbearing": ("da", "nonbearing", "first_nonbearing"),
    "bearing": ("db", "bearing", "first_bearing"),
}

_Rule = Callable[[Any, str, Any], Any]
"""An expression in the Block that holds a world, a block of land, and a time."""

_LASTING_SHARE = 0.01  # of an offset, for a state that stays at zero for years


def planner_model(model: StockModel) -> Any:
    """The problem of a planner who runs every block. An endless horizon is cut where the rest no longer counts."""
    if math.isinf(model.horizon):
        model = within_reach(model)
    return party_model(model, Party(model.names, treats=True, counts_subsidy=False))


def party_model(model: StockModel, party: Party) -> Any:
    """One party's problem. A control that it does not choose stays at its least, unless a solve gives its path."""
    return joint_model(model, [Layout.of(model, party)])


def joint_model(model: StockModel, layouts: Sequence[Layout]) -> Any:
    """The sum of some parties' problems, each in its own copy of the landscape. Only shared constraints join them."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, model.horizon))
    m.T = pyo.Param(mutable=True, initialize=model.horizon, validate=_is_the_horizon)
    m.blocks = pyo.Set(initialize=model.names)
    for layout in layouts:
        m.add_component(layout.own_set, pyo.Set(initialize=layout.party.blocks))
    m.log_offset = pyo.Suffix()
    if layouts[0].has_blocks:
        m.worlds = pyo.RangeSet(len(layouts) * len(worlds_of(model)))
        m.world = pyo.Block(m.worlds)

    expected_value = 0
    for position, world_model in enumerate(worlds_of(model)):
        copies = [World(world_model, layout, position) for layout in layouts]
        for world in copies:
            holder = world.holder(m)
            _declare_numbers(holder, world, parameter_values(model, world.layout.seat))
            _declare_variables(holder, world)
            _declare_coordinates(holder, world)
            _declare_rates(holder, world)
            _declare_limits(holder, world)
            value = _declare_value(holder, world)
            expected_value += holder.probability * value if model.worlds else value
        for name in world_model.shared_constraints:
            _declare_shared_limit(m, copies, name)
    m.total = pyo.Objective(expr=expected_value, sense=pyo.maximize)

    for layout in layouts:
        holders = [World(each, layout, position).holder(m) for position, each in enumerate(worlds_of(model))]
        _declare_timing(m, holders, layout)
    if not any(role.states for layout in layouts for _, _, role in layout.each_role()):
        _declare_clock(m)
    return m


def _is_the_horizon(m: Any, value: float) -> bool:
    """Refuse a new `m.T`, which could not move the end of `m.t`."""
    if value != m.t.last():
        raise InputError(
            f"m.T cannot be changed, since m.t ends at {m.t.last():g}. Build the model anew: "
            f'pyomo_model(pdcontrol.load(…, {{"horizon": {value}}})).'
        )
    return True


def _index(m: Any, blocks: list[str]) -> Any:
    """The set of all blocks if these are all, or else a set of their own."""
    everywhere = m.model().blocks
    return everywhere if len(blocks) == len(everywhere) else pyo.Set(initialize=blocks, dimen=1)


def _declare_numbers(m: Any, world: World, values: dict[Any, float]) -> None:
    """A mutable Param for each number, in the blocks where it is no formula, and an Expression for each series."""
    layout = world.layout
    shape = layout.shape.worlds[world.position]
    by_key: dict[str, dict[str, float]] = {}
    for block, numbers in world.numbers.items():
        for key, number in numbers.items():
            by_key.setdefault(key, {})[block] = number
    for key, by_block in by_key.items():
        m.add_component(layout.symbols[key], pyo.Param(_index(m, list(by_block)), mutable=True, initialize=by_block))

    def value_of(component: str, *indices: str) -> float:
        name = layout.in_world(world.position, component)
        return values[(name, *indices) if indices else name]

    m.infested = pyo.Set(initialize=shape.infested, dimen=1)
    m.links = pyo.Set(initialize=shape.links, dimen=2)
    m.delta = pyo.Param(m.links, mutable=True, initialize={link: value_of("delta", *link) for link in shape.links})
    m.offset = pyo.Param(m.infested, mutable=True, initialize={i: value_of("offset", i) for i in shape.infested})
    if shape.state_links:
        rates = {link: value_of("Dispersal", *link) for link in shape.state_links}
        m.Dispersal = pyo.Param(list(rates), mutable=True, initialize=rates)
    m.rho = pyo.Param(mutable=True, initialize=value_of("rho"))
    if layout.shape.has_worlds:
        m.probability = pyo.Param(mutable=True, initialize=value_of("probability"))
    for name in world.model.series:
        _declare_series(m, world, name)


def _declare_series(m: Any, world: World, name: str) -> None:
    """One of the user's series, as an Expression in time."""
    series = world.model.series[name]
    expression = pyo.Expression(m.model().t, rule=lambda m, t: series_expression(series, t, world.model.horizon))
    m.add_component(world.layout.symbols[name], expression)


def _blocks_with_state(world: World, state: str) -> list[str]:
    """The blocks in which the problem follows this state."""
    return [block for block, role in world.roles.items() if state in role.states]


def _declare_variables(m: Any, world: World) -> None:
    """Every state, at its starting value, and every control, within its bounds."""
    time = m.model().t
    symbols = world.layout.symbols
    starts = {i: starting_levels(world.model, block) for i, block in world.blocks.items()}
    for state in (*_STATE_COMPONENTS, *world.model.state_names):
        index = _index(m, _blocks_with_state(world, state))
        m.add_component(symbols[state], pyo.Var(index, time, initialize=_at_its_start(starts, state)))
    for control in ("treatment", "planting", *world.model.control_names):
        blocks = [i for i, role in world.roles.items() if control in (*role.chosen, *role.given)]
        m.add_component(symbols[control], pyo.Var(_index(m, blocks), time, bounds=_bounds_of(world, control)))


def _at_its_start(starts: dict[str, dict[str, float]], state: str) -> Any:
    """The rule for a state's first guess."""
    return lambda m, i, t: starts[i][state]


def _bounds_of(world: World, control: str) -> Any:
    """The rule for a control's bounds."""

    def bounds(m: Any, i: str, t: Any) -> tuple[float, float | None]:
        least, most = equations.control_range(world.blocks[i], control)
        if control not in world.roles[i].chosen:
            return least, least
        return least, None if math.isinf(most) else most

    return bounds


def _declare_rates(m: Any, world: World) -> None:
    """Every state's differential equation and starting condition."""
    for state in (*_STATE_COMPONENTS, *world.model.state_names):
        if _blocks_with_state(world, state):
            _declare_rate(m, world, state)


def _declare_rate(m: Any, world: World, state: str) -> None:
    """One state's differential equation and starting condition."""
    time = m.model().t
    users_components = (f"Slope_{state}", f"Rate_{state}", f"First_{state}")
    derivative, equation, condition = _STATE_COMPONENTS.get(state, users_components)
    arrivals = _arrivals_of(m, world, state)

    def rate(m: Any, i: str, t: Any) -> Any:
        return m.component(derivative)[i, t] == equations.rate_of(world.at(m, i, t), state, arrivals(m, i, t))

    def start(m: Any, i: str) -> Any:
        return world.component(m, state)[i, 0] == world.first_value(m, i, state)

    blocks = _blocks_with_state(world, state)
    m.add_component(derivative, dae.DerivativeVar(world.component(m, state), wrt=time))
    m.add_component(equation, pyo.Constraint(_index(m, blocks), time, rule=rate))
    m.add_component(condition, pyo.Constraint(_index(m, blocks), rule=start))


def _arrivals_of(m: Any, world: World, state: str) -> _Rule:
    """What passes between blocks, as it adds to a state's rate."""
    users = world.model.moving_states.get(state)
    is_with_insects = state == "vectors" or (users is not None and users.is_carried)
    own_links = [link[1:] for link in world.layout.shape.worlds[world.position].state_links if link[0] == state]
    origins: dict[str, list[str]] = {}
    for into, origin in m.links if is_with_insects else own_links:
        origins.setdefault(into, []).append(origin)

    def from_one_block(m: Any, i: str, j: str, t: Any) -> Any:
        level = world.component(m, state)
        if not is_with_insects:
            return m.Dispersal[state, i, j] * level[j, t]
        arriving = m.delta[i, j] * m.K[j] / m.K[i] * m.n[j, t]
        if state == "vectors":
            return arriving
        return 0 if i == j else equations.mixing(arriving, m.n[i, t], level[j, t], level[i, t])

    return lambda m, i, t: sum(from_one_block(m, i, j, t) for j in origins.get(i, ()))


def _declare_limits(m: Any, world: World) -> None:
    """The land's limit and the user's constraints, in the blocks where the party can affect them."""
    for limit in (equations.LAND, *world.model.constraint_names):
        _declare_limit(m, world, limit)


def _declare_limit(m: Any, world: World, limit: str) -> None:
    """One of `_declare_limits`."""

    def rule(m: Any, i: str, t: Any) -> Any:
        excess = equations.limits(world.at(m, i, t))[limit]
        return excess == 0 if equations.is_equality(world.blocks[i], limit) else excess <= 0

    blocks = [i for i, role in world.roles.items() if limit in role.imposed]
    m.add_component(world.layout.symbols[limit], pyo.Constraint(_index(m, blocks), m.model().t, rule=rule))


def _declare_shared_limit(m: Any, copies: Sequence[World], name: str) -> None:
    """A shared constraint in one world, if any party can affect it. Each block counts as its own party has it."""
    model = copies[0].model
    constraint = model.shared_constraints[name]
    copy_of = {i: world for world in copies for i in world.layout.party.blocks}

    def can_be_moved(i: str) -> bool:
        world = copy_of[i]
        return any(world.blocks[i].depends_on(summand) & world.roles[i].moved for _, summand in constraint.totals)

    def rule(m: Any, t: Any) -> Any:
        smaller, larger = shared_sides(constraint, [copy_of[i].at(copy_of[i].holder(m), i, t) for i in model.names])
        return smaller - larger == 0 if constraint.is_equality else smaller - larger <= 0

    if any(map(can_be_moved, model.names)):
        m.add_component(shared_component(name, copies[0].position), pyo.Constraint(m.t, rule=rule))


def _declare_value(m: Any, world: World) -> Any:
    """Each block's NPV, in dollars an acre. Returns what the party maximises in this world, in dollars."""
    own = m.model().component(world.layout.own_set)
    party = world.layout.party
    horizon = world.model.horizon

    def declared(name: str, flow: Callable[[Scope], Any]) -> str:
        return _declare_present_value(m.model(), world, name, lambda m, i, t: flow(world.at(m, i, t)))

    def in_dollars(integral: str) -> Any:
        return sum(m.acres[i] * m.model().component(integral)[i] for i in own)

    earnings = declared("earnings", equations.profit)

    def npv(m: Any, i: str) -> Any:
        earned = m.model().component(earnings)[i]
        if not world.model.has_salvage:
            return earned
        last = world.at_rest(m, i, horizon, {})
        return earned + pyo.exp(-m.rho * horizon) * equations.salvage_value(last, m.rho)

    m.npv = pyo.Expression(own, rule=npv)
    value = sum(m.acres[i] * m.npv[i] for i in own)
    if any(world.blocks[i].subsidy != 0 for i in own):
        subsidies = declared("subsidies", equations.subsidy_received)
        if party.counts_subsidy:
            value += in_dollars(subsidies)
    if any(world.blocks[i].external_cost != 0 for i in own):
        external_costs = declared("External_costs", equations.external_cost)
        if party.counts_external_cost:
            value -= in_dollars(external_costs)
    if any(world.blocks[i].waits.keys() & world.roles[i].chosen for i in own):
        value -= in_dollars(_declare_present_value(m.model(), world, "Not_waiting", partial(_charges, world)))
    return value


def _charges(world: World, m: Any, i: str, t: Any) -> Any:
    """What holds a block's controls at their least until their years."""
    block = world.blocks[i]
    return sum(
        equations.charge_for_not_waiting(block, name, world.component(m, name)[i, t], is_after(t, year))
        for name, year in block.waits.items()
        if name in world.roles[i].chosen
    )


def _declare_present_value(m: Any, world: World, name: str, flow: _Rule) -> str:
    """The discounted Integral of a flow in each own block. Returns its name in the whole model `m`."""

    def discounted(m: Any, i: str, t: Any) -> Any:
        holder = world.holder(m)
        return pyo.exp(-holder.rho * t) * flow(holder, i, t)

    component = world.layout.integral(world.position, name)
    own = m.component(world.layout.own_set)
    # Integral cannot take a rule that has annotations, hence the lambda.
    m.add_component(component, dae.Integral(own, m.t, wrt=m.t, rule=lambda m, i, t: discounted(m, i, t)))
    return component


def _declare_coordinates(m: Any, world: World) -> None:
    """Let the solver work in the logarithm of the insects, and of any other state that is known to stay positive."""
    time = m.model().t
    # Near eradication IPOPT stalls in n and converges in log n. A fading offset lets n start at zero.
    # Immigrants may begin to come at any time, so with those it lasts.
    fading = 0 if world.layout.shape.worlds[world.position].has_immigration else 1
    m.fading_offset = pyo.Expression(m.infested, time, rule=lambda m, i, t: m.offset[i] * pyo.exp(-fading * t))
    m.model().log_offset[m.n] = m.fading_offset
    for position, state in enumerate(world.model.state_names):
        _declare_range(m, world, state, position)


def _declare_range(m: Any, world: World, state: str, position: int) -> None:
    """Keep the trial paths of one of the user's states within the range that its true path cannot leave."""
    time = m.model().t
    ranges = {block: role.shape.ranges[position] for block, role in world.roles.items() if state in role.states}
    positive = [block for block in ranges if ranges[block].log_offset is not None]
    bounded = [block for block in ranges if ranges[block].guard is not None]

    def fading_offset(m: Any, i: str, t: Any) -> Any:
        return ranges[i].log_offset * (pyo.exp(-t) + _LASTING_SHARE)

    def guard(m: Any, i: str, t: Any) -> Any:
        return world.component(m, state)[i, t] <= ranges[i].guard

    if positive:
        offset = pyo.Expression(positive, time, rule=fading_offset)
        m.add_component(f"Offset_{state}", offset)
        for block in positive:
            m.model().log_offset[world.component(m, state)[block, 0]] = offset
    if bounded:
        m.add_component(f"Guard_{state}", pyo.Constraint(bounded, time, rule=guard))


def _declare_timing(m: Any, holders: list[Any], layout: Layout) -> None:
    """Treatment holds for an interval, and is the same in all worlds until the truth is out."""
    shape = layout.shape
    if shape.treatment_interval is not None and layout.treated:
        held_for = _suffix(m, "held_for")
        for holder in holders:
            for block in layout.treated:
                held_for[holder.S[block, 0]] = shape.treatment_interval

    if len(holders) == 1 or shape.learn_year == 0:
        return
    learn_year = math.inf if shape.learn_year is None else shape.learn_year
    shared_until = _suffix(m, "shared_until")
    leaders: dict[tuple[str, str], Any] = {}
    for world, block, role in layout.each_role():
        for control in role.chosen:
            if control == "planting":  # planting adapts to the true world from the start
                continue
            member = holders[world].component(layout.symbols[control])[block, 0]
            leader = leaders.setdefault((block, control), member)
            if member is not leader:
                shared_until[member] = (leader, learn_year)


def _suffix(m: Any, name: str) -> Any:
    """The model's Suffix of this name, which the first party to need it declares."""
    if m.component(name) is None:
        m.add_component(name, pyo.Suffix())
    return m.component(name)


def _declare_clock(m: Any) -> None:
    """The engine needs a state, and the owner of habitat that no insect reaches has none."""
    m.clock = pyo.Var(m.t)
    m.Slope_clock = dae.DerivativeVar(m.clock, wrt=m.t)
    m.ticks = pyo.Constraint(m.t, rule=lambda m, t: m.Slope_clock[t] == 1)
    m.clock[0].fix(0)
