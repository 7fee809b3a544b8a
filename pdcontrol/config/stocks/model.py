"""A stock model, and what belongs to the whole of it: its settings, series, flights and worlds. Time is in years."""

import math
import re
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pdcontrol.config.fields import EMPTY, Frozen, Name, Table, key
from pdcontrol.config.formulas import Inequality
from pdcontrol.config.stocks.blocks import (
    AS_A_SHARE,
    DISPERSAL_FORMS,
    MAX_HORIZON,
    OPTIONAL_KEYS,
    Control,
    Dispersal,
    Flights,
    State,
    StockBlock,
)
from pdcontrol.parcels.layer import MAX_PARCELS

if TYPE_CHECKING:
    from scipy.sparse import csr_array


MAX_SERIES_POINTS = 10_000
"""The most years at which a series is given."""


class Series(Frozen):
    """A value that is known in advance at each time. It holds its first value before, and its last afterwards."""

    years: tuple[float, ...] = key("times since the start, rising", "years", title="a list of numbers")
    values: tuple[float, ...] = key("the value at each of those times", title="a list of numbers")
    between: Literal["line", "step"] = key("a straight line to the next value, or no change until it", "", "line")

    @model_validator(mode="after")
    def _is_a_table_of_times(self) -> Self:
        count = len(self.years)
        if count != len(self.values) or count == 0:
            raise ValueError(f"there are {count} years and {len(self.values)} values. Give a value for each year.")
        if count > MAX_SERIES_POINTS:
            raise ValueError(f"there are {count:,} years, and the limit is {MAX_SERIES_POINTS:,}. Keep fewer.")
        for earlier, later in pairwise(self.years):
            if later <= earlier:
                raise ValueError(f"years must rise, and {later:g} follows {earlier:g}. Give each once, in order.")
        if self.years[0] > MAX_HORIZON:
            raise ValueError(
                f"years start at {self.years[0]:g}, but time counts from 0. "
                "Subtract the calendar year in which the model starts."
            )
        return self

    def at(self, t: Any) -> Any:
        """The value at a time or an array of times, in years."""
        if self.between == "line":
            return np.interp(t, self.years, self.values)
        steps_taken = np.searchsorted(self.years[1:], t, side="right")
        return np.asarray(self.values)[steps_taken]


class World(Frozen):
    """One way that things may be. `changes` are to the model, as `load` takes them."""

    name: Name = key("the world's name")
    probability: float = key("the chance that this world is the true one", gt=0, le=1)
    changes: Table[Any] = key("how it differs from the model")


_Horizon = Annotated[float, Field(ge=0.01, le=MAX_HORIZON)] | Annotated[float, Field(ge=math.inf, allow_inf_nan=True)]


_OF_A_WHOLE_BLOCK = re.compile(r"\b(acres|carrying_capacity)\b")


class StockSettings(Frozen):
    """The keys of the whole model."""

    horizon: _Horizon = key(
        "T, the planning horizon",
        "years",
        title=f"a number from 0.01 to {MAX_HORIZON:,}, or inf",
    )
    discount_rate: float = key("ρ, the discount rate", "a year", ge=0, le=1, plausible=(0, 0.4), hint=AS_A_SHARE)
    dispersal: Dispersal = key(
        "δ, between neighbours in a chain; a matrix whose row i, column j is the rate from j into i; or flights",
        "a year",
        title=DISPERSAL_FORMS,
    )
    salvage: Literal["revenue", "none"] = key("the land's value at T: its revenue for ever, or nothing")
    treatment_interval: float | None = key(
        'treatment is constant within intervals this long, such as 1 or "1/12"',
        "years",
        None,
        gt=0,
        le=MAX_HORIZON,
    )
    cell_metres: float | None = key(
        "parcels are cut into cells no longer than this, each with its own insects and treatment",
        "metres",
        None,
        ge=1,
        le=100_000,
    )
    vector_volatility: float = key(
        "σ, by which the insects' growth differs between years; only `feedback` uses it",
        "a root of a year",
        0.0,
        ge=0,
        le=1,
        hint="It is a standard deviation of the logarithm, so write 30% as 0.3.",
    )
    learn_year: float | None = key(
        "when the true world becomes known; if left out or inf, never",
        "years",
        None,
        ge=0,
        le=MAX_HORIZON,
    )


class StockModel(StockSettings):
    """Insects and two stocks of vines, in any number of blocks. Make one with `pdcontrol.load`.

    Attributes
    ----------
    blocks
        The blocks or parcels, each with all its keys.
    series
        The user's series, by name.
    shared_constraints
        The limits on totals over all blocks, by name.
    worlds
        The ways that things may be, if the truth is not known.
    crs
        The plane in which the parcels' outlines are given, as PROJ text. None if they are not tied to the earth.
    reference_acres
        In a model of parcels, the acres for which a `carrying_capacity` of the whole model is meant.
    """

    kind: Literal["stocks"] = "stocks"
    blocks: tuple[StockBlock, ...]
    series: Table[Series] = EMPTY
    shared_constraints: Table[Inequality] = EMPTY
    worlds: tuple[World, ...] = ()
    crs: str | None = None
    reference_acres: float | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        count = len(self.blocks)
        if count > MAX_PARCELS:
            raise ValueError(f"there are {count:,} blocks, and the limit is {MAX_PARCELS:,}. Merge some.")
        if self.discount_rate == 0 and math.isinf(self.horizon):
            raise ValueError("discount_rate is 0 and horizon is inf, which makes the value endless. Change one.")
        if self.discount_rate == 0 and self.salvage == "revenue":
            raise ValueError('discount_rate is 0, which makes the salvage value endless. Set salvage = "none".')
        if len({block.outline is None for block in self.blocks}) > 1:
            raise ValueError("some blocks have an outline and some have none. Take them all from one file of parcels.")
        self._check_dispersal("dispersal", self.dispersal)
        for name, state in self.blocks[0].states.items():
            self._check_dispersal(f"states.{name}.dispersal", state.dispersal)
            for movement in ("carried_by", "dispersal"):
                if len({getattr(block.states[name], movement) for block in self.blocks}) > 1:
                    raise ValueError(f"states.{name}.{movement} differs by block. Give it once, under [states.{name}].")
        return self

    def _check_dispersal(self, key: str, dispersal: Dispersal) -> None:
        if isinstance(dispersal, Flights) and not self.has_outlines:
            raise ValueError(f'flights need a map. Add parcels = "FILE", or give {key} as a number or a matrix.')
        if isinstance(dispersal, tuple):
            _check_matrix(key, dispersal, len(self.blocks))

    @property
    def names(self) -> tuple[str, ...]:
        """The blocks' names."""
        return tuple(block.name for block in self.blocks)

    @property
    def owners(self) -> dict[str, tuple[str, ...]]:
        """The names of each owner's blocks."""
        holdings: dict[str, list[str]] = {}
        for block in self.blocks:
            holdings.setdefault(block.run_by, []).append(block.name)
        return {owner: tuple(names) for owner, names in holdings.items()}

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The user's parameters, which all blocks have."""
        return tuple(self.blocks[0].parameters)

    @property
    def state_names(self) -> tuple[str, ...]:
        """The user's states, which all blocks have."""
        return tuple(self.blocks[0].states)

    @property
    def control_names(self) -> tuple[str, ...]:
        """The user's controls, which all blocks have."""
        return tuple(self.blocks[0].controls)

    @property
    def constraint_names(self) -> tuple[str, ...]:
        """The user's constraints, which all blocks have."""
        return tuple(self.blocks[0].constraints)

    @property
    def moving_states(self) -> dict[str, State]:
        """The user's states that pass between blocks. How they do is the same in all."""
        return {name: state for name, state in self.blocks[0].states.items() if state.moves}

    @property
    def has_constraints(self) -> bool:
        """Whether the user has set any limit, on each block or on all together."""
        return bool(self.constraint_names or self.shared_constraints)

    @property
    def has_external_cost(self) -> bool:
        """Whether any block does harm to people outside the model, in the model or in one of its worlds."""
        in_worlds = any(path.lower().endswith("external_cost") for world in self.worlds for path in world.changes)
        return in_worlds or any(block.external_cost != 0 for block in self.blocks)

    @property
    def has_salvage(self) -> bool:
        """Whether there is a last year, in which the land is sold."""
        return self.salvage == "revenue" and math.isfinite(self.horizon)

    @property
    def has_outlines(self) -> bool:
        """Whether the blocks are parcels on a map."""
        return self.blocks[0].outline is not None

    def outlines(self) -> list[Any]:
        """Each parcel as a Shapely polygon or multipolygon, in metres east and north."""
        from pdcontrol.parcels.outlines import shapes_of

        return list(shapes_of(self.outline_texts))

    def outlines_in_degrees(self) -> list[Any] | None:
        """The same in longitude and latitude. None if the parcels are not tied to the earth."""
        from pdcontrol.parcels.projection import in_degrees

        return None if self.crs is None else in_degrees(self.outlines(), self.crs)

    def planted_shares(self) -> Any:
        """The share of each outline that its acres fill. A flight that would end on the rest does not take place."""
        from pdcontrol.parcels.outlines import planted_shares

        return planted_shares(self.outline_texts, [block.acres for block in self.blocks])

    @property
    def why_not_cut(self) -> str | None:
        """What would change its meaning if the parcels were cut into pieces. None if nothing would."""
        for name, state in self.moving_states.items():
            if not isinstance(state.dispersal, Flights) and state.dispersal != 0:
                return f"states.{name}.dispersal, which is not by flights"
        for block in (block for block in self.blocks if not block.is_plain):
            if found := _OF_A_WHOLE_BLOCK.search(
                block.model_dump_json(include={"states", "controls", "constraints"})
                + " ".join(map(str, block.definitions.values()))
            ):
                return f"a formula of {found[0]}"
        return None

    def dispersal_rates(self, state: str | None = None) -> "csr_array":
        """δ as a sparse matrix: row i, column j is the yearly rate from block j into block i.

        It is that of the insects, or of one of the user's states.
        """
        from scipy.sparse import csr_array

        dispersal = self.dispersal if state is None else self.blocks[0].states[state].dispersal
        if isinstance(dispersal, tuple):  # the user wrote it out, its diagonal included
            return csr_array(np.array(dispersal, dtype=float))
        if isinstance(dispersal, Flights):
            from pdcontrol.parcels.flights import cached_flight_chances

            chances = cached_flight_chances(self.outline_texts, dispersal.flight_metres)
            between_blocks = dispersal.hop_rate * chances * self.planted_shares()[:, None]
        else:
            neighbours_in_a_chain = np.eye(len(self.blocks), k=1) + np.eye(len(self.blocks), k=-1)
            between_blocks = dispersal * neighbours_in_a_chain
        # No insect is lost, so each column sums to zero. A flight that would end on no parcel does not take place.
        leaving = between_blocks.sum(axis=0)
        return csr_array(between_blocks - np.diag(leaving))

    @property
    def outline_texts(self) -> tuple[str, ...]:
        """Each parcel's outline as WKT, in metres."""
        return tuple(block.outline for block in self.blocks if block.outline is not None)


def _check_matrix(key: str, rates: tuple[tuple[float, ...], ...], blocks: int) -> None:
    """Refuse a matrix of dispersal that has the wrong size, or a negative flow between two blocks."""
    if len(rates) != blocks or any(len(row) != blocks for row in rates):
        raise ValueError(f"{key} must have {blocks} rows of {blocks} rates, one for each block.")
    for position, row in enumerate(rates):
        from_others = row[:position] + row[position + 1 :]
        if min(from_others, default=0) < 0:
            raise ValueError(f"{key} has a negative rate off its diagonal. Only the diagonal may be below 0.")


# The model as a file would hold it

_OPTIONS_IN_ENTRIES: tuple[tuple[str, type[Frozen], tuple[str, ...]], ...] = (
    ("states", State, ("takes_land", "carried_by", "dispersal")),
    ("controls", Control, ("always", "from_year")),
)


def stock_document(model: StockModel) -> dict[str, Any]:
    """A stock model's keys as a file would hold them, without those that are not in use."""
    keys = model.model_dump(mode="json", exclude_none=True, exclude={"worlds", "reference_acres"})
    keys["horizon"] = _finite_or_text(model.horizon)
    if model.reference_acres is not None:
        keys["acres"] = model.reference_acres
    for optional in ("series", "shared_constraints", "vector_volatility"):
        if not keys[optional]:
            del keys[optional]
    keys["blocks"] = [_block_keys(block) for block in keys["blocks"]]
    if model.worlds:
        keys["worlds"] = []
        for world in model.worlds:
            changes = {path: _finite_or_text(value) for path, value in world.changes.items()}
            keys["worlds"].append({"name": world.name, "probability": world.probability, **changes})
    return keys


def _block_keys(dumped: dict[str, Any]) -> dict[str, Any]:
    """A block's keys, without empty tables, options that do nothing, or a capacity that follows from its acres."""
    keys = {name: value for name, value in dumped.items() if value != {}}
    for name in ("subsidy", *OPTIONAL_KEYS):
        if keys[name] == 0:
            del keys[name]
    for table, schema, options in _OPTIONS_IN_ENTRIES:
        for entry in keys.get(table, {}).values():
            for name in options:
                if entry[name] == schema.model_fields[name].default:
                    del entry[name]
    if "carrying_capacity_per_acre" in keys:
        del keys["carrying_capacity"]
    return keys


def _finite_or_text(value: Any) -> Any:
    """JSON has no infinity, so it is written as "inf"."""
    return "inf" if value == math.inf else value
