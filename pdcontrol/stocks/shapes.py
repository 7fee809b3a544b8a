"""A model as a shape and its numbers. Models of one shape share their compiled problems.

Part of a shape is the range that each of the user's states can never leave, proved from its rate by interval
arithmetic. A share such as resistance stays between 0 and 1, but IPOPT's trial paths need not, and outside that range
it gets lost. A range that is proved changes no optimum.

References
----------
Moore (1966), Interval Analysis, Prentice-Hall.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, IntervalException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from pdcontrol.config.formulas import Formula
from pdcontrol.config.stocks import VARIABLES, StockBlock, StockModel
from pdcontrol.config.stocks.blocks import OPTIONAL_KEYS
from pdcontrol.config.stocks.scope import Scope
from pdcontrol.stocks.equations import LAND, control_names, land_takers, rate_of, state_names
from pdcontrol.stocks.instants import worlds_of
from pdcontrol.stocks.landscape import dispersal_matrix, ever_infested, has_immigration

_CEILINGS = (1.0, 100.0)  # of a share, and of a percentage
_VAST = 1e12  # stands for no bound, since zero times infinity is no number
_OFFSET = 1e-3  # of the ceiling, for a share that starts from nothing
_ROOM = 1.001  # above the ceiling, so that the guard never binds

SYMBOLS = {
    "growth_rate": "R",
    "carrying_capacity": "K",
    "kill_rate": "beta",
    "initial_vectors": "n0",
    "maturation_rate": "mu",
    "death_rate": "eta",
    "damage_nonbearing": "dNB",
    "damage_bearing": "dB",
    "acres": "acres",
    "vines_per_acre": "V",
    "yield_per_vine": "Y",
    "price": "p",
    "treatment_cost": "w1S",
    "treatment_cost_quadratic": "w2S",
    "planting_cost": "w1I",
    "planting_cost_quadratic": "w2I",
    "initial_nonbearing": "a0",
    "initial_bearing": "b0",
    "subsidy": "subsidy",
    "immigration": "M",
    "external_cost": "External",
    "income": "Income",
}
"""A block's keys, and their symbols in the paper and in the Pyomo model."""


@dataclass(frozen=True)
class Range:
    """How the solver may treat a state x. None means that nothing is known."""

    log_offset: float | None = None  # it works in log(x + log_offset), with an offset that fades
    guard: float | None = None  # it keeps x below this
    stays_at_zero: bool = False  # it leaves x out, since the least rounding could grow without limit


@lru_cache(maxsize=256)
def state_range(blocks: tuple[StockBlock, ...], state: str, series: tuple[str, ...]) -> Range:
    """What can be proved of a state in all these blocks, between which it may move, in a model with these series."""

    def in_any_block(key: str, known: Callable[[StockBlock], dict[str, float]]) -> tuple[float, float]:
        bounds = [_bounds(each, getattr(each.states_in_force[state], key), series, known(each)) for each in blocks]
        return min(least for least, _ in bounds), max(most for _, most in bounds)

    def rate_at(level: float) -> tuple[float, float]:
        return in_any_block("rate", lambda _: {state: level})

    least_start, most_start = in_any_block("initial", lambda block: {"vectors": block.initial_vectors})
    least_at_zero, most_at_zero = rate_at(0.0)
    if not (least_start >= 0 and least_at_zero >= 0):
        return Range()
    if most_start == 0 and most_at_zero == 0:
        return Range(stays_at_zero=True)

    # Mixing keeps a mean below any ceiling, but a state that moves by itself may pile up.
    can_pile_up = blocks[0].states[state].dispersal != 0
    for ceiling in () if can_pile_up else _CEILINGS:
        if most_start <= ceiling and rate_at(ceiling)[1] <= 0:
            # Arrivals lift a state off zero so fast that its logarithm would leap.
            offset = None if len(blocks) > 1 else _OFFSET * ceiling
            return Range(0.0 if least_start > 0 else offset, _ROOM * ceiling)
    grows_in_proportion = most_at_zero == 0 and least_start > 0
    return Range(0.0) if grows_in_proportion else Range()


def _bounds(block: StockBlock, quantity: Any, series: tuple[str, ...], known: dict[str, float]) -> tuple[float, float]:
    """The least and the most that a quantity can be, whatever the values of all that is not `known`."""
    limits = dict.fromkeys(("t", *VARIABLES), (0.0, _VAST))
    limits |= dict.fromkeys((*block.states, *series), (-_VAST, _VAST))
    limits |= {name: (control.min, control.max) for name, control in block.controls.items()}
    unknown = pyo.Var(list(limits), bounds=limits)
    unknown.construct()
    try:
        value = Scope(block, dict(unknown.items()) | known, pyo).of(quantity)
        least, most = (value, value) if isinstance(value, int | float) else compute_bounds_on_expr(value)
    except (ArithmeticError, TypeError, ValueError, InfeasibleConstraintException, IntervalException):
        return -np.inf, np.inf
    return -np.inf if least is None else least, np.inf if most is None else most


def initial_key(state: str) -> str:
    """The key of a user's state's starting value."""
    return f"states.{state}.initial"


def adjustable_numbers(block: StockBlock) -> dict[str, float]:
    """The block's numbers that can change without changing its shape, by key."""
    numbers = block.numbers
    adjustable = {key: numbers[key] for key in (*SYMBOLS, *block.parameters) if key in numbers}
    for key in ("subsidy", *OPTIONAL_KEYS):
        if adjustable.get(key) == 0 and key not in block.parameters:  # the problem then has no term for it
            del adjustable[key]
    for name, state in block.states_in_force.items():
        if not isinstance(state.initial, Formula):
            adjustable[initial_key(name)] = state.initial
    return adjustable


class _Recorder(Mapping[str, float]):
    """Gives NaN for each of some names, and notes those that are asked for."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = tuple(names)
        self.asked: set[str] = set()

    def __getitem__(self, name: str) -> float:
        if name not in self._names:
            raise KeyError(name)
        self.asked.add(name)
        return np.float64("nan")

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class BlockShape:
    """A block's equations, apart from its name and its adjustable numbers."""

    signature: Hashable
    series: tuple[str, ...]
    ranges: tuple[Range, ...]  # of the user's states
    example: StockBlock = field(compare=False)  # any block of this shape

    @classmethod
    def of(cls, block: StockBlock, model: StockModel) -> "BlockShape":
        """The shape of one of a model's blocks."""
        series = tuple(model.series)
        adjustable = adjustable_numbers(block)
        fixed_numbers = [(key, value) for key, value in block.numbers.items() if key not in adjustable]
        states = []
        ranges = []
        for name, state in block.states_in_force.items():
            initial = None if initial_key(name) in adjustable else state.initial
            states.append((name, initial, state.rate, state.takes_land, state.is_carried, state.moves))
            ranges.append(state_range(model.blocks if state.moves else (block,), name, series))
        signature = (
            block.is_habitat,
            block.max_treatment,
            tuple(adjustable),
            tuple(fixed_numbers),
            tuple(block.definitions.items()),
            tuple(states),
            tuple(block.controls.items()),
            tuple(block.constraints.items()),
        )
        return _first_of_its_shape(cls(signature, series, tuple(ranges), block))

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        return state_names(self.example)

    @cached_property
    def stuck(self) -> tuple[str, ...]:
        """The user's states that start at zero and can never leave it."""
        return tuple(name for name, known in zip(self.example.states, self.ranges, strict=True) if known.stays_at_zero)

    @cached_property
    def controls(self) -> tuple[str, ...]:
        """The names of the controls."""
        return control_names(self.example)

    @cached_property
    def reads(self) -> dict[str, frozenset[str]]:
        """The states and controls that each state's rate, and each limit, is a function of."""
        block = self.example
        found = {}
        for name in self.states:
            found[name] = self._variables_in(lambda scope, state=name: rate_of(scope, state, arrivals=0.0))
        for name in self.carried:
            found[name] |= {"vectors"}
        if not block.is_habitat:
            found[LAND] = frozenset(land_takers(block))
        for name, constraint in block.constraints_in_force.items():
            names = block.depends_on(constraint.smaller) | block.depends_on(constraint.larger)
            found[name] = names & {*self.states, *self.controls}
        return found

    def _variables_in(self, equation: Callable[..., Any]) -> frozenset[str]:
        recorder = _Recorder(("t", *self.series, *VARIABLES, *self.states, *self.controls))
        equation(Scope(self.example, recorder, np))
        return frozenset(recorder.asked & {*self.states, *self.controls})

    @cached_property
    def carried(self) -> tuple[str, ...]:
        """The user's states that move with the insects."""
        return tuple(name for name, state in self.example.states.items() if state.is_carried)

    def travelling(self, *, infested: bool = True) -> frozenset[str]:
        """The states that pass to other blocks."""
        moving = {name for name, state in self.example.states.items() if state.moves}
        return frozenset({"vectors", *moving} if infested else moving.difference(self.carried))

    def behind(self, states: Iterable[str]) -> frozenset[str]:
        """These states, and all the block's states and controls that they depend on, however indirectly."""
        found = set(states)
        for _ in self.states:
            for state in found.intersection(self.states):
                found |= self.reads[state]
        return frozenset(found)

    @cached_property
    def felt_by_neighbours(self) -> frozenset[str]:
        """The states and controls that affect other blocks."""
        return self.behind(self.travelling())

    def moved_by(self, causes: Iterable[str]) -> frozenset[str]:
        """These states and controls, and all the block's states that they affect in time."""
        moved = set(causes)
        for _ in self.states:
            moved |= {state for state in self.states if self.reads[state] & moved}
        return frozenset(moved)


@lru_cache(maxsize=256)
def _first_of_its_shape(shape: BlockShape) -> BlockShape:
    """Equal shapes become one object, so that what is worked out about a shape is worked out once."""
    return shape


def state_flows(model: StockModel) -> dict[tuple[str, str, str], float]:
    """The yearly rate for each (state, into, from), of the user's states that move by themselves."""
    flows = {}
    for state in model.moving_states:
        rates = dispersal_matrix(model, state)
        for into, origin in np.argwhere(rates).tolist():
            flows[state, model.names[into], model.names[origin]] = float(rates[into, origin])
    return flows


@dataclass(frozen=True)
class WorldShape:
    """The blocks' shapes in one world, and the ways that insects take between them."""

    blocks: tuple[BlockShape, ...]
    infested: tuple[str, ...]
    links: tuple[tuple[str, str], ...]  # (into, from)
    series: Any  # the model's table of them
    state_links: tuple[tuple[str, str, str], ...]  # (state, into, from), for the states that move by themselves
    shared_constraints: Any  # the model's table of them
    has_immigration: bool

    @classmethod
    def of(cls, model: StockModel) -> "WorldShape":
        """The shape of a model that has no worlds of its own."""
        names = model.names
        infested = ever_infested(model)
        flowing = (dispersal_matrix(model) != 0) & infested & infested[:, None]
        return cls(
            blocks=tuple(BlockShape.of(block, model) for block in model.blocks),
            infested=tuple(names[k] for k in np.flatnonzero(infested)),
            links=tuple((names[into], names[origin]) for into, origin in np.argwhere(flowing).tolist()),
            series=model.series,
            state_links=tuple(state_flows(model)),
            shared_constraints=model.shared_constraints,
            has_immigration=bool(has_immigration(model).any()),
        )


@dataclass(frozen=True)
class Shape:
    """All that is built into a model's problems. Models of one shape differ only in their Params."""

    names: tuple[str, ...]
    worlds: tuple[WorldShape, ...]
    has_worlds: bool
    horizon: float
    has_salvage: bool
    treatment_interval: float | None
    learn_year: float | None


@lru_cache(maxsize=32)
def shape_of(model: StockModel) -> Shape:
    """The shape of a model whose horizon is finite."""
    return Shape(
        names=model.names,
        worlds=tuple(WorldShape.of(world) for world in worlds_of(model)),
        has_worlds=bool(model.worlds),
        horizon=model.horizon,
        has_salvage=model.has_salvage,
        treatment_interval=model.treatment_interval,
        learn_year=model.learn_year,
    )
