"""A model's blocks as arrays, with a row for each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.scope import starting_scope
from pdcontrol.stocks import equations
from pdcontrol.stocks.landscape import vector_offsets
from pdcontrol.stocks.valley.kinds import INSECTS, LEAVING, MONEY, OFFSET, Kind, Names, compiled

_MAX_OFFSET = 0.1  # as a share of the most insects that any block starts with
_LEAST_OFFSET = 0.01
_TINY_OFFSET = 1e-12  # as a share of the block's own insects at the start
_LEAST_MONEY = 1.0  # dollars an acre a year
_JUST_BEFORE = 1 - 1e-12

_VINES = frozenset({"nonbearing", "bearing", "planting"})


@dataclass(frozen=True)
class Blocks:
    """What each block's own problem needs. A block may stand in several rows."""

    model: StockModel
    names: Names
    insect_states: tuple[int, ...]  # the insects, and the states that move them
    planters_move_insects: bool  # whether they depend on the vines, or on a control that is always set
    kinds: tuple[Kind, ...]
    kind: Integers  # each row's position in `kinds`
    numbers: Mapping[str, Floats]
    initial: Floats  # (rows, states)
    lower: Floats  # (rows, controls)
    upper: Floats

    @classmethod
    def of(cls, model: StockModel, leaving: Floats) -> "Blocks":
        """`leaving` is the yearly rate at which each block's insects fly away."""
        names = Names.of(model)
        kinds: dict[Kind, int] = {}
        kind = [kinds.setdefault(Kind.of(model, names, block), len(kinds)) for block in model.blocks]

        initial = np.array([_initial_states(model, names, block) for block in model.blocks])
        offsets = _offsets(model, initial[:, INSECTS])
        initial[:, INSECTS] = np.log1p(initial[:, INSECTS] / offsets)

        numbers = _numbers_by_name(model)
        numbers[LEAVING] = leaving
        numbers[OFFSET] = offsets
        numbers[MONEY] = np.array([_unit_of_money(model, block) for block in model.blocks])

        ranges = np.array([_control_ranges(names, block) for block in model.blocks])
        drivers = insect_drivers(model)
        return cls(
            model=model,
            names=names,
            insect_states=tuple(position for position, name in enumerate(names.states) if name in drivers),
            planters_move_insects=any(
                drivers.intersection(equations.unconditional_controls(each.example)) for each in kinds
            ),
            kinds=tuple(kinds),
            kind=np.array(kind),
            numbers=numbers,
            initial=initial,
            lower=ranges[:, :, 0],
            upper=ranges[:, :, 1],
        )

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: Integers) -> "Blocks":
        return replace(
            self,
            kind=self.kind[rows],
            numbers={name: values[rows] for name, values in self.numbers.items()},
            initial=self.initial[rows],
            lower=self.lower[rows],
            upper=self.upper[rows],
        )

    @property
    def acres(self) -> Floats:
        return self.numbers["acres"]

    @property
    def money(self) -> Floats:
        """Each block's unit of cost, in dollars an acre a year."""
        return self.numbers[MONEY]

    @property
    def offsets(self) -> Floats:
        """The solver counts a block's insects n by y = log(1 + n / offset)."""
        return self.numbers[OFFSET]

    @property
    def are_plain(self) -> Flags:
        """The rows that follow the paper's equations, with no formula, state, control or constraint of the user's."""
        return np.array([kind.example.is_plain for kind in self.kinds])[self.kind]

    @property
    def always(self) -> Flags:
        """Which controls each row's owner sets in every scenario, shaped (rows, controls)."""
        unconditional = [equations.unconditional_controls(kind.example) for kind in self.kinds]
        return np.array([[name in own for name in self.names.controls] for own in unconditional])[self.kind]

    def logs(self, insects: Floats) -> Floats:
        """The solver's y, from n."""
        return np.asarray(np.log1p(insects / by_row(self.offsets, insects)))

    def insects(self, logs: Floats) -> Floats:
        """n, as a share of carrying capacity, from the solver's y."""
        return np.asarray(by_row(self.offsets, logs) * np.expm1(logs))

    def insect_derivatives(self, logs: Floats) -> Floats:
        """dn/dy."""
        return np.asarray(by_row(self.offsets, logs) * np.exp(logs))

    def evaluate(
        self,
        purpose: str,
        years: Floats,
        vectors: Mapping[str, Floats],
        given: Mapping[str, Floats],
    ) -> dict[str, Floats]:
        """The `compiled` expressions, shaped (rows, *years.shape, …).

        `vectors` are the states, controls and so on, shaped (rows, *years.shape, count); `given` are scalars by row.
        """
        template = vectors["states"][..., INSECTS]
        by_block: dict[Any, Floats] = {name: by_row(values, template) for name, values in self.numbers.items()}
        by_block |= given
        for name, vector in vectors.items():
            by_block |= {(name, position): vector[..., position] for position in range(vector.shape[-1])}
        # An element owns its right edge, where a step in a series has not yet come.
        by_year = {name: series.at(years * _JUST_BEFORE) for name, series in self.model.series.items()} | {"t": years}

        if len(self.kinds) == 1:
            return compiled(self.kinds[0], purpose)(by_block | by_year, template.shape)
        results: dict[str, Floats] = {}
        for position in np.unique(self.kind):
            rows = np.flatnonzero(self.kind == position)
            values = {name: each[rows] for name, each in by_block.items()} | by_year
            outputs = compiled(self.kinds[position], purpose)(values, (len(rows), *years.shape))
            for name, output in outputs.items():
                if name not in results:
                    results[name] = np.empty((len(self), *output.shape[1:]))
                results[name][rows] = output
        return results


def by_row(values: Any, like: Floats) -> Any:
    """One value for each row, shaped to broadcast against `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _numbers_by_name(model: StockModel) -> dict[str, Floats]:
    """NaN stands where a block has a formula instead."""
    by_block = [block.numbers for block in model.blocks]
    names = dict.fromkeys(name for numbers in by_block for name in numbers)
    return {name: np.array([numbers.get(name, np.nan) for numbers in by_block], dtype=float) for name in names}


def _initial_states(model: StockModel, names: Names, block: StockBlock) -> list[float]:
    """The block's states at t = 0, with zeros for the vines of habitat."""
    start = starting_scope(model, block)
    own_states = equations.state_names(block)
    return [float(start[name]) if name in own_states else 0.0 for name in names.states]


def _control_ranges(names: Names, block: StockBlock) -> list[tuple[float, float]]:
    """The least and the most of each control. Habitat's planting is held at zero."""
    own_controls = equations.control_names(block)
    return [equations.control_range(block, name) if name in own_controls else (0.0, 0.0) for name in names.controls]


def _offsets(model: StockModel, insects: Floats) -> Floats:
    """Next to nothing, except where arrivals dwarf the first insects, whose logarithm would then leap.

    An offset is no larger than it need be, since well below it a coarse mesh lets the insects go negative.
    """
    most = insects.max() or 1.0
    inflows = vector_offsets(model)
    is_dwarfed = (inflows > 0) | (insects == 0)
    return np.where(is_dwarfed, inflows.clip(_LEAST_OFFSET * most, _MAX_OFFSET * most), _TINY_OFFSET * insects)


def _unit_of_money(model: StockModel, block: StockBlock) -> float:
    """The size of a block's yearly flows of money: its revenue when full, and the price of a unit of treatment."""
    start = starting_scope(model, block)
    treatment = abs(start["treatment_cost"]) + abs(start["treatment_cost_quadratic"])
    revenue = abs(block.vines_per_acre * start["price"] * start["yield_per_vine"])
    return float(max(revenue + treatment, _LEAST_MONEY))


def insect_drivers(model: StockModel) -> frozenset[str]:
    """Every name that moves the insects of some block, directly or through other states."""
    drivers = {"vectors"}
    for block in model.blocks:
        if block.is_plain:
            continue
        reached: set[str] = set()
        waiting = [block.growth_rate, block.kill_rate, block.immigration]
        while waiting:
            new_names = block.depends_on(waiting.pop()) - reached
            if new_names & _VINES:
                new_names |= _VINES
                waiting += [block.maturation_rate, block.death_rate, block.damage_nonbearing, block.damage_bearing]
            reached |= new_names
            waiting += [block.states[name].rate for name in new_names if name in block.states]
        drivers |= reached
    return frozenset(drivers)
