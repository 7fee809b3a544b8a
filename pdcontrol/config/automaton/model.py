"""A plant-level model: the keys of its blocks and of the whole, and draws of uncertain keys. Time is in months."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from pdcontrol.config.automaton.disease import Disease
from pdcontrol.config.automaton.strategy import MAX_MONTHS, MAX_ROWS, Strategy
from pdcontrol.config.fields import MAX_MONEY, Frozen, Name, allowed, key, limits_of

MAX_VINES = 4_000_000
"""The most cells in a block."""

MAX_VINE_AGE = 1800
"""The greatest age of the vines in month 0, in months."""

MAX_HISTORY = 720
"""The most months from the disease's arrival to month 0."""

FIELD_KEYS = (
    "scouting_interval",
    "detection_probability",
    "test_sensitivity",
    "test_specificity",
    "infected_stock",
    "outside_rate",
)
"""The keys by which a real vineyard falls short of the papers' perfect one."""

VINE_TO_VINE_KEYS = ("within_row_rate", "across_row_rate", "distant_rate")
"""The rates at which a block's vines infect each other."""

SPREAD_KEYS = (*VINE_TO_VINE_KEYS, "outside_rate", "edge_rate")
"""The rates of infection within one block."""

Side = Literal["first-row", "last-row", "row-starts", "row-ends"]
SIDES: tuple[Side, ...] = get_args(Side)
"""The sides of a block. The first two run along the rows."""

PRICE_KEYS = frozenset(
    {
        "price",
        "yield_per_vine",
        "yield_loss_exposed",
        "yield_loss_moderate",
        "yield_loss_high",
        "price_penalty",
        "replant_cost",
        "test_cost",
        "removal_cost",
        "scouting_cost",
        "spray_cost",
        "block_replant_cost",
        "bank_cost",
        "operating_cost",
        "operating_cost_on",
    }
)
"""The keys that value a run and do not change its course."""


# Draws of a block's uncertain keys, as a fit gives them. Each run of the automaton uses one.

MAX_DRAWS = 10_000
"""The longest list of draws."""

_Values = Annotated[tuple[Annotated[float, Field(ge=0, strict=True)], ...], Field(min_length=1, max_length=MAX_DRAWS)]


class Draws(Frozen):
    """Lists of one length. Entry k of each belongs to draw k."""

    within_row_rate: _Values | None = None
    across_row_rate: _Values | None = None
    outside_rate: _Values | None = None
    edge_rate: _Values | None = None
    edge_decay: _Values | None = None
    distant_rate: _Values | None = None
    distant_exponent: _Values | None = None
    yearly_spread: _Values | None = None
    wait_factor: _Values | None = None
    initial_infected: _Values | None = None
    starts: tuple[str, ...] | None = None  # each draw's hidden infections, as the fit packed them

    @property
    def lengths(self) -> set[int]:
        """Of the lists that are given. A block accepts only draws that have one length."""
        return {len(values) for _, values in self if values is not None}

    @property
    def count(self) -> int:
        """How many draws there are."""
        return max(self.lengths)

    def columns(self) -> dict[str, tuple[float, ...]]:
        """The drawn values of each key that has any."""
        return {name: values for name, values in self if name in DRAWN_KEYS and values is not None}

    def without(self, names: Collection[str]) -> "Draws | None":
        """The draws of the other keys, or None if there are none left."""
        dropped = {name: None for name in DRAWN_KEYS if name in names}
        rest = self.model_copy(update=dropped)
        return rest if rest.lengths else None

    def scaled(self, names: Collection[str], factor: float) -> "Draws":
        """The draws, with those of the named keys multiplied by `factor`."""
        changes = {}
        for name, values in self.columns().items():
            if name in names:
                changes[name] = tuple(factor * value for value in values)
        return self.model_copy(update=changes)


DRAWN_KEYS = tuple(name for name in Draws.model_fields if name != "starts")
"""The keys of a block that can be drawn."""


def _none_from_text(value: Any) -> Any:
    """TOML has no null, so `draws = "none"` is how a file or a change drops them."""
    is_none = isinstance(value, str) and value.strip().lower() == "none"
    return None if is_none else value


OptionalDraws = Annotated[Draws | None, BeforeValidator(_none_from_text)]
"""Draws, or "none"."""


def _sides_from_text(value: Any) -> Any:
    """One side or several, in any letter case and with any mark between the words. "none" is no side."""
    if _none_from_text(value) is None:
        return None
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple):
        return value
    spelt = [re.sub(r"[\s_]+", "-", str(text).strip().lower()) for text in texts]
    return tuple(dict.fromkeys(spelt)) or None


_Sides = Annotated[tuple[Side, ...] | None, BeforeValidator(_sides_from_text)]
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_YearlyShares = Annotated[tuple[_Share, ...], Field(min_length=1, max_length=MAX_VINE_AGE // 12)]


# The blocks, and the model

_MAX_RATE = 1000
_MAP_MARKS = frozenset(".#?x")

_FOR_ONE_VINE = "It is for one vine, not for an acre or a hectare."
_MONTHLY = "It is a hazard a month, not a percentage."


def _cost(meaning: str, unit: str, most_plausible: float, **default: float | None) -> float:
    """A key for dollars a vine."""
    plausible = (0, most_plausible)
    declared: float = key(meaning, unit, **default, ge=0, le=MAX_MONEY, plausible=plausible, hint=_FOR_ONE_VINE)
    return declared


class AutomatonBlock(Frozen):
    """One block of vines: its grid, its disease, how well it is watched, its prices and its start."""

    name: Name = key("the block's name")
    rows: int = key("planted rows; the first is on the border", "rows", ge=1, le=MAX_ROWS)
    vines_per_row: int = key("length of a row", "vines", ge=1, le=MAX_VINES)
    initial_infected: float = key("vines infected at first, none of them showing it yet", "share", ge=0, le=1)
    seeding_month: int = key("when they are infected", "month", ge=0, le=MAX_MONTHS)

    # Spread
    within_row_rate: float = key("α, hazard from an infective row neighbour", "a month", ge=0, le=_MAX_RATE)
    across_row_rate: float = key("β, the same from an adjacent row", "a month", ge=0, le=_MAX_RATE)
    outside_rate: float = key(
        "hazard of infection from outside", "a month", 0.0, ge=0, le=_MAX_RATE, plausible=(0, 0.5), hint=_MONTHLY
    )
    edge_side: _Sides = key(
        "where a source lies, such as a stream or an infected neighbour",
        "",
        None,
        title=", ".join(f'"{side}"' for side in SIDES) + ', a list of them, or "none"',
    )
    edge_rate: float = key(
        "hazard from that source on the side itself",
        "a month",
        0.0,
        ge=0,
        le=_MAX_RATE,
        plausible=(0, 0.5),
        hint=_MONTHLY,
    )
    edge_decay: float = key("distance over which that hazard falls by a factor of e", "places", 5.0, gt=0, le=1e6)
    distant_rate: float = key(
        "κ, jumps that an infective vine sends beyond its four neighbours", "a month", 0.0, ge=0, le=_MAX_RATE
    )
    distant_exponent: float = key("how fast the chance of a jump falls with its length", "", 2.0, ge=0, le=10)
    distant_reach: int = key("the longest jump", "places", 8, ge=2, le=50)
    yearly_spread: float = key("σ, standard deviation of the log of a year's level", "", 0.0, ge=0, le=3)
    dispersal_exponent: float = key("γ, decay by row of spread into this block", "", 3.0, ge=0, le=50)
    source_weighting: Literal["normalized", "unnormalized"] = key("of this block's rows as a source", "", "normalized")
    emits: bool = key("whether this block infects the other", "", True)

    # The course of an infection
    timing: Literal["hazard", "fixed"] = key("whether latency and the moderate stage are random")
    undetectable_min: float = key("shortest wait until a test can tell", "months", ge=0, le=600)
    undetectable_mode: float = key("its most likely length", "months", ge=0, le=600)
    undetectable_max: float = key("its greatest length", "months", ge=0, le=600)
    latency_young: float = key("L, wait for symptoms in a young vine", "months", ge=0, le=1e6)
    latency_mature: float = key("L in a mature vine", "months", ge=0, le=1e6)
    latency_old: float = key("L in an old vine", "months", ge=0, le=1e6)
    wait_factor: float = key("multiplies those six waits", "", 1.0, gt=0, le=100)
    moderate_months: float = key("M, length of the moderate stage", "months", ge=0, le=1e6)
    winter_recovery: float = key("a year's new infections that the winter cures", "share", 0.0, ge=0, le=1)
    death_months: Annotated[float | None, BeforeValidator(_none_from_text)] = key(
        'mean time from severe symptoms to death; if unset or "none", vines do not die', "months", None, gt=0, le=1e6
    )
    mature_age: int = key("age at which a vine is mature", "months", ge=0, le=MAX_MONTHS)
    old_age: int = key("age at which it is old", "months", ge=0, le=MAX_MONTHS)
    bearing_age: int = key("age at which it bears", "months", ge=0, le=MAX_MONTHS)

    yield_by_age: Annotated[_YearlyShares | None, BeforeValidator(_none_from_text)] = key(
        "the crop in each year of a vine's life, in place of the step at bearing_age; the last holds from then on",
        "shares of a full crop",
        None,
        title='a list of numbers from 0 to 1, or "none"',
    )
    single_replant_lag: int = key(
        "how much longer a vine takes to bear if it is planted among old ones", "months", 0, ge=0, le=MAX_MONTHS
    )

    # Control
    response_lag: int = key("wait from symptoms to roguing", "months", ge=0, le=MAX_MONTHS)
    age_rule: Literal["current", "onset"] = key("whether a strategy sees the age now, or at onset")
    protect_replants: bool = key("whether replants are spared up to bearing age")
    firebreak_month: int = key("when a fire break is cleared", "month", 24, ge=0, le=MAX_MONTHS)
    scouting_interval: int = key("time between scouting rounds", "months", 1, ge=1, le=MAX_MONTHS)
    detection_probability: float = key("chance that a round spots a vine with symptoms", "", 1.0, ge=0, le=1)
    reach_missed: bool = key(
        "whether tests, and the pulling of neighbours, reach vines with symptoms that are still standing", "", False
    )
    test_sensitivity: float = key("chance that a detectable vine tests positive", "", 1.0, ge=0, le=1)
    test_specificity: float = key("chance that any other tests negative", "", 1.0, ge=0, le=1)
    infected_stock: float = key("replants that come infected", "share", 0.0, ge=0, le=1)
    spray_efficacy: float | None = key("by how much spraying cuts every hazard", "share", None, ge=0, le=1)
    bank_efficacy: float | None = key(
        "by how much replanting a stream's bank cuts the hazard from the edge", "share", None, ge=0, le=1
    )
    fallow_months: int = key("wait from pulling the whole block to planting it", "months", 0, ge=0, le=MAX_MONTHS)

    # Money
    price: float = key(
        "price of the crop",
        "$ a ton",
        ge=0,
        le=MAX_MONEY,
        plausible=(20, 100_000),
        hint="It is for a ton, not for a pound or a kilogram.",
    )
    yield_per_vine: float = key(
        "yield of a healthy bearing vine",
        "tons a year",
        ge=0,
        le=100,
        plausible=(0.0001, 0.2),
        hint="It is in tons for one vine, about 0.003: divide the yield of an acre or a hectare by its vines.",
    )
    yield_loss_exposed: float = key("yield lost by an infected vine without symptoms (Eu, Ed)", "share", ge=0, le=1)
    yield_loss_moderate: float = key("yield lost with moderate symptoms (Im)", "share", ge=0, le=1)
    yield_loss_high: float = key("yield lost with severe symptoms (Ih)", "share", ge=0, le=1)
    price_penalty: float = key("price lost on an infected vine's crop", "share", ge=0, le=1)
    rejected_above: float | None = key(
        "vines with symptoms at harvest above which the buyer pays less for the whole crop", "share", None, ge=0, le=1
    )
    rejected_penalty: float = key("price lost in such a year; 1 if the crop is refused", "share", 1.0, ge=0, le=1)
    replant_cost: float = _cost("roguing and replanting", "$ a vine", 500)
    test_cost: float = _cost("a virus test", "$ a vine", 500)
    removal_cost: float = _cost("removal for a fire break", "$ a vine", 500, default=8.0)
    scouting_cost: float = _cost("a scouting round", "$ a vine", 5, default=0.0)
    spray_cost: float | None = _cost("spraying the vector", "$ a vine a year", 10, default=None)
    block_replant_cost: float | None = _cost(
        "pulling and replanting the whole block; if unset, replant_cost", "$ a vine", 500, default=None
    )
    bank_cost: float | None = _cost("replanting the bank", "$ a place along the side", 2000, default=None)
    operating_cost: float = _cost("running cost", "$ a vine a year", 200)
    operating_cost_on: Literal["bearing", "all-cells"] = key("what bears the running cost", "", "bearing")

    # A start from the field
    vine_age: int = key("age of the vines in month 0", "months", 0, ge=0, le=MAX_VINE_AGE)
    initial_symptomatic: float | None = key(
        "the start as the vines that a scout sees with symptoms in month 0", "share", None, ge=0, le=1
    )
    initial_missing: float = key("places without a vine in month 0, if there is no map", "share", 0.0, ge=0, le=0.95)
    survey: str | None = key("a survey file whose last map is the start; it fills in the next key", "", None)
    field_map: tuple[str, ...] | None = key(
        "the start, a string a row: . no symptoms, # diseased, ? not recorded, x no vine",
        "",
        None,
        title="a list of strings",
    )
    survey_method: Literal["symptoms", "test"] = key("how the start's survey told diseased vines", "", "symptoms")
    survey_detection: float = key("chance that it recorded a vine that it could have", "", 1.0, gt=0, le=1)
    arrival_months: float | None = key(
        "time from the disease's arrival to month 0; if unset, it may date from planting, or from 60 years ago",
        "months",
        None,
        ge=1,
        le=MAX_HISTORY,
    )
    draws: OptionalDraws = key(
        "draws of uncertain keys, one for each run in turn, in place of those keys",
        "",
        None,
        title=f'"none", or a table of lists of up to {MAX_DRAWS:,} numbers from 0 up, for {", ".join(DRAWN_KEYS)}',
    )

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.vines > MAX_VINES:
            raise ValueError(f"rows × vines_per_row is {self.vines:,}, and the limit is {MAX_VINES:,}. Lower one.")
        if not self.undetectable_min <= self.undetectable_mode <= self.undetectable_max:
            raise ValueError("undetectable_min, undetectable_mode and undetectable_max must not fall. Reorder them.")
        if self.mature_age > self.old_age:
            raise ValueError("mature_age is above old_age. Lower it.")
        if self.edge_side is None and max(self.values_of("edge_rate")) > 0:
            raise ValueError('edge_rate is above 0, and no side is named. Add edge_side, such as "first-row".')
        if self.yield_by_age is not None and not any(self.yield_by_age):
            raise ValueError("yield_by_age holds only zeros, so no vine would ever bear. End it with 1.")
        if self.draws is not None and (len(self.draws.lengths) != 1 or self.draws.count == 0):
            raise ValueError("the lists under draws are empty or differ in length. Give each a value for every draw.")
        return self

    @model_validator(mode="after")
    def _draws_are_in_range(self) -> Self:
        columns = self.draws.columns() if self.draws else {}
        for name, values in columns.items():
            limits = limits_of(AutomatonBlock, name)
            for value in (min(values), max(values)):
                if value > limits["le"] or value == limits.get("gt"):
                    raise ValueError(f"draws.{name} holds {value:g}. Make each {allowed(AutomatonBlock, name)}.")
        return self

    @model_validator(mode="after")
    def _start_is_clear(self) -> Self:
        if self.field_map is not None:
            if len(self.field_map) != self.rows or any(len(row) != self.vines_per_row for row in self.field_map):
                raise ValueError("the field map does not have `rows` rows of `vines_per_row`. Leave those two out.")
            if not _MAP_MARKS.issuperset("".join(self.field_map)):
                raise ValueError("field_map holds an unknown character. Use only . # ? and x.")
            if self.initial_symptomatic is not None:
                raise ValueError("a survey and initial_symptomatic are two starts. Keep one.")
            if self.initial_missing:
                raise ValueError("a survey shows its own gaps. Leave initial_missing out.")
        if self.starts_from_the_field and self.vine_age == 0:
            start = "a survey" if self.field_map is not None else "initial_symptomatic"
            raise ValueError(f"a start from {start} needs vine_age. Give the vines' age then, in months.")
        return self

    @property
    def vines(self) -> int:
        """The cells of the grid, with or without a vine."""
        return self.rows * self.vines_per_row

    @property
    def gaps(self) -> int:
        """The cells that have no vine in month 0."""
        if self.field_map is None:
            return min(round(self.initial_missing * self.vines), self.vines - 1)
        return sum(row.count("x") for row in self.field_map)

    @property
    def seen_at_first(self) -> float:
        """The share of the recorded vines that were found diseased in month 0."""
        if self.field_map is None:
            return self.initial_symptomatic or 0.0
        marks = "".join(self.field_map)
        return marks.count("#") / max(marks.count("#") + marks.count("."), 1)

    @property
    def edge_places(self) -> int:
        """The length of the sides that have a source, in places."""
        return sum(self.vines_per_row if side in SIDES[:2] else self.rows for side in self.edge_side or ())

    @property
    def spreads_between_vines(self) -> bool:
        """Whether a diseased vine can infect another in any run."""
        return any(max(self.values_of(name)) > 0 for name in VINE_TO_VINE_KEYS)

    @property
    def starts_from_the_field(self) -> bool:
        """Whether month 0 is what a survey or a scout found, and not a block that is yet to be seeded."""
        return self.field_map is not None or self.initial_symptomatic is not None

    @property
    def can_spray(self) -> bool:
        """Whether spraying has both a cost and an efficacy."""
        return self.spray_cost is not None and self.spray_efficacy is not None

    @property
    def can_replant_bank(self) -> bool:
        """Whether there is an edge, and replanting its bank has both a cost and an efficacy."""
        return self.edge_side is not None and self.bank_cost is not None and self.bank_efficacy is not None

    def values_of(self, name: str) -> tuple[float, ...]:
        """A key's draws, or else its one value."""
        return getattr(self.draws, name, None) or (getattr(self, name),)

    def at_draw(self, run: int) -> Self:
        """The block as this run has it: with one draw in place of the keys, and no draws."""
        if self.draws is None:
            return self
        drawn = {name: values[run % len(values)] for name, values in self.draws.columns().items()}
        return self.model_copy(update={**drawn, "draws": None})

    def with_spread_scaled(self, factor: float) -> Self:
        """The block with every rate of infection, and every draw of one, multiplied by `factor`."""
        changes: dict[str, Any] = {name: factor * getattr(self, name) for name in SPREAD_KEYS}
        if self.draws is not None:
            changes["draws"] = self.draws.scaled(SPREAD_KEYS, factor)
        return self.model_copy(update=changes)


class AutomatonSettings(Frozen):
    """The keys that belong to the whole model, and to no one block."""

    months: int = key("the last month simulated", "month", ge=0, le=MAX_MONTHS)
    discount_factor: float = key(
        "value of a dollar a month later",
        "",
        gt=0,
        le=1,
        plausible=(0.975, 1),
        hint="It is a factor for one month: 5% a year is 0.9959.",
    )


class AutomatonModel(AutomatonSettings):
    """Single vines on a grid, in one block or two."""

    kind: Literal["automaton"] = "automaton"
    blocks: tuple[AutomatonBlock, ...]
    strategies: tuple[Strategy, ...] = ()
    disease: Disease | None = None

    @model_validator(mode="after")
    def _one_block_or_two(self) -> Self:
        if len(self.blocks) > 2:
            raise ValueError(f"there are {len(self.blocks)} blocks. The automaton takes one or two.")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """Of the blocks, in order."""
        return tuple(block.name for block in self.blocks)

    def with_spread_scaled(self, factor: float) -> Self:
        """The model with every rate of infection within a block multiplied by `factor`."""
        return self.model_copy(update={"blocks": tuple(block.with_spread_scaled(factor) for block in self.blocks)})
