"""What one party's problem holds: the variables that it chooses, follows or is given, and their names in Pyomo."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pyomo.environ as pyo

from pdcontrol.collocation import Key
from pdcontrol.config.stocks import StockModel
from pdcontrol.stocks.equations import LAND, Party, control_range
from pdcontrol.stocks.instants import probabilities, worlds_of
from pdcontrol.stocks.landscape import dispersal_matrix, vector_offsets
from pdcontrol.stocks.shapes import SYMBOLS, BlockShape, Shape, adjustable_numbers, initial_key, shape_of, state_flows

_VARIABLE_SYMBOLS = {"vectors": "n", "nonbearing": "a", "bearing": "b", "treatment": "S", "planting": "I", LAND: "land"}
_OTHER_COMPONENTS = (
    *("t", "blocks", "own", "infested", "links", "worlds", "world", "probability", "delta", "rho", "offset"),
    *("dn", "da", "db", "insects", "first_insects", "first_nonbearing", "first_bearing", "clock", "ticks"),
    *("fading_offset", "log_offset", "held_for", "shared_until", "earnings", "subsidies", "npv", "total"),
    "scaling_factor",
)


@dataclass(frozen=True)
class Role:
    """One block, in one world, in a party's problem."""

    shape: BlockShape
    states: tuple[str, ...]  # those that the problem follows
    chosen: tuple[str, ...]  # the controls that the party sets
    given: tuple[str, ...]  # the controls that are someone else's to set, or nobody's
    imposed: tuple[str, ...]  # the limits that the party can affect, and so must keep
    moved: frozenset[str] = frozenset()  # the states and controls that it can affect


@dataclass(frozen=True)
class Layout:
    """A party in a model of some shape. Each layout is compiled once.

    Parties under a shared constraint are solved in one problem, in which each has a `seat` and a copy of the landscape.
    """

    shape: Shape
    party: Party
    seat: int | None = None

    @classmethod
    def of(cls, model: StockModel, party: Party, seat: int | None = None) -> "Layout":
        """The party's layout in a model whose horizon is finite."""
        return _layout(shape_of(model), party, seat)

    @cached_property
    def roles(self) -> tuple[dict[str, Role], ...]:
        """For each world, the role of each block."""
        return tuple(self._roles_in(world) for world in range(len(self.shape.worlds)))

    def each_role(self) -> Iterator[tuple[int, str, Role]]:
        """Every (world, block, role)."""
        for world, roles in enumerate(self.roles):
            for block, role in roles.items():
                yield world, block, role

    @cached_property
    def treated(self) -> tuple[str, ...]:
        """The party's blocks in which it chooses a treatment. Where that can do no good, there is none."""
        if not self.party.treats:
            return ()
        return tuple(block for block in self.party.blocks if self._is_worth_treating(block))

    def _is_worth_treating(self, name: str) -> bool:
        position = self.shape.names.index(name)
        for world in self.shape.worlds:
            block = world.blocks[position].example
            has_a_use = name in world.infested or not block.is_plain or block.subsidy != 0 or world.shared_constraints
            if has_a_use and block.max_treatment != 0:
                return True
        return False

    def _chooses(self, block: str, shape: BlockShape, control: str) -> bool:
        if control == "planting":
            return True
        if control == "treatment":
            return block in self.treated
        least, most = control_range(shape.example, control)
        return self.party.may_set(shape.example, control) and least < most

    def _roles_in(self, world: int) -> dict[str, Role]:
        infested = self.shape.worlds[world].infested
        shapes = dict(zip(self.shape.names, self.shape.worlds[world].blocks, strict=True))
        chosen = {}
        for block in self.party.blocks:
            chosen[block] = tuple(name for name in shapes[block].controls if self._chooses(block, shapes[block], name))
        reaches_others = any(shapes[block].felt_by_neighbours.intersection(chosen[block]) for block in chosen)

        roles = {}
        for block, shape in shapes.items():
            if block in chosen:
                roles[block] = _own_role(shape, chosen[block], block in infested, reaches_others)
            else:
                roles[block] = _neighbours_role(shape, block in infested)
        return roles

    @cached_property
    def given(self) -> tuple[tuple[int, str, str], ...]:
        """The (world, block, control) of every path that a solve must be given."""
        return tuple((world, block, name) for world, block, role in self.each_role() for name in role.given)

    @cached_property
    def symbols(self) -> dict[str, str]:
        """The Pyomo component for each name of the model file. A user's name gets a `_` if it is taken."""
        world = self.shape.worlds[0]
        block = world.blocks[0].example
        symbols = SYMBOLS | _VARIABLE_SYMBOLS
        taken = {*symbols.values(), *_OTHER_COMPONENTS, *dir(pyo.ConcreteModel())}
        for name in (*block.states, *block.controls, *block.parameters, *block.constraints, *world.series):
            symbol = name
            while symbol in taken:
                symbol += "_"
            taken.add(symbol)
            symbols[name] = symbol
        # The user's names are in lower case, so none can be one of these.
        return symbols | {initial_key(name): f"Initial_{name}" for name in block.states}

    def path(self, world: int, name: str) -> str:
        """The full name in Pyomo of the component for `name`. Each world is a Block of its own, counted from 1."""
        return self.in_world(world, self.symbols[name])

    def in_world(self, world: int, component: str) -> str:
        """The full name of one of a world's components."""
        return f"world[{self.block_number(world)}].{component}" if self.has_blocks else component

    @property
    def has_blocks(self) -> bool:
        """Whether the problem has several copies of the landscape, each in a Block."""
        return self.shape.has_worlds or self.seat is not None

    def block_number(self, world: int) -> int:
        """The index of the Block that holds the party's copy of a world."""
        return (self.seat or 0) * len(self.shape.worlds) + world + 1

    @property
    def own_set(self) -> str:
        """The name of the Set of the party's blocks."""
        return "own" if self.seat is None else f"Own_{self.seat + 1}"

    def integral(self, world: int, name: str) -> str:
        """The name of one of a world's Integrals. Pyomo wants them beside the time, and not in the world's Block."""
        return f"{name.capitalize()}_{self.block_number(world)}" if self.has_blocks else name

    def key(self, world: int, block: str, name: str) -> Key:
        """What the engine calls a block's variable, number or limit."""
        return self.path(world, name), block


@lru_cache(maxsize=256)
def _layout(shape: Shape, party: Party, seat: int | None) -> Layout:
    """One object for each layout, so that its roles are worked out once."""
    blocks = [block.example for world in shape.worlds for block in world.blocks]
    if all(block.subsidy == block.external_cost == 0 for block in blocks):  # then the planner is like any owner
        party = replace(party, counts_subsidy=True)
    return Layout(shape, party, seat)


def shared_component(name: str, world: int) -> str:
    """The name in Pyomo of a shared constraint in one world."""
    return f"Shared_{name}_{world + 1}"


def _own_role(shape: BlockShape, chosen: tuple[str, ...], infested: bool, party_reaches_others: bool) -> Role:
    """The party follows every state of its own blocks, except those that stay at zero."""
    absent = shape.stuck if infested else ("vectors", *shape.stuck)
    states = tuple(name for name in shape.states if name not in absent)
    causes = (*chosen, *shape.travelling(infested=infested)) if party_reaches_others else chosen
    moved = shape.moved_by(causes).intersection([*states, *chosen])
    limits = [name for name in shape.reads if name not in shape.states]
    return Role(
        shape,
        states,
        chosen,
        given=tuple(name for name in shape.controls if name not in chosen),
        imposed=tuple(name for name in limits if shape.reads[name] & moved),
        moved=moved,
    )


def _neighbours_role(shape: BlockShape, infested: bool) -> Role:
    """Of another's block, only the insects and the other states that travel matter, and whatever they depend on."""
    needed = shape.behind(shape.travelling(infested=infested))
    if not infested:
        needed -= {"vectors"}
    states = tuple(name for name in shape.states if name in needed and name not in shape.stuck)
    given = tuple(name for name in shape.controls if name in needed)
    return Role(shape, states, chosen=(), given=given, imposed=())


@lru_cache(maxsize=32)
def parameter_values(model: StockModel, seat: int | None = None) -> dict[Key, float]:
    """The value of every Param, for any party in this seat. The dict is shared, so copy it before changing it."""
    layout = Layout.of(model, Party(model.names, treats=True), seat)
    names = model.names
    values: dict[Key, float] = {}
    for k, (world, probability) in enumerate(zip(worlds_of(model), probabilities(model), strict=True)):
        values[layout.in_world(k, "probability")] = probability
        values[layout.in_world(k, "rho")] = world.discount_rate
        for block, offset in zip(world.blocks, vector_offsets(world).tolist(), strict=True):
            values[layout.in_world(k, "offset"), block.name] = offset
            for key, number in adjustable_numbers(block).items():
                values[layout.key(k, block.name, key)] = number
        delta = dispersal_matrix(world)
        for into, origin in np.argwhere(delta).tolist():
            values[layout.in_world(k, "delta"), names[into], names[origin]] = float(delta[into, origin])
        for link, rate in state_flows(world).items():
            values[layout.in_world(k, "Dispersal"), *link] = rate
    return values
