"""One block of a stock model: its keys, and the states and controls that a user can add. Time is in years."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pdcontrol.config.fields import EMPTY, MAX_MONEY, Frozen, Name, Table, key
from pdcontrol.config.formulas import Formula, Inequality, Quantity, names_in

VARIABLES = ("vectors", "nonbearing", "bearing", "treatment", "planting")
"""The paper's states and controls, by the names that formulas use."""

VINE_VARIABLES = frozenset({"nonbearing", "bearing", "planting"})
"""Those of them that habitat lacks."""

MAX_RATE = 50
"""The highest rate, a year."""

MAX_HORIZON = 1000
"""The longest horizon short of an endless one, in years."""

_ROUNDING = 1e-12

_Rate = Annotated[float, Field(ge=0, le=MAX_RATE)] | Formula
_PositiveRate = Annotated[float, Field(gt=0, le=MAX_RATE)] | Formula
_Money = Annotated[float, Field(ge=0, le=MAX_MONEY)] | Formula
_SignedMoney = Annotated[float, Field(ge=-MAX_MONEY, le=MAX_MONEY)] | Formula
_PositiveMoney = Annotated[float, Field(gt=0, le=MAX_MONEY)] | Formula
_Yield = Annotated[float, Field(ge=0, le=100)] | Formula

AS_A_SHARE = "It is a share a year, so write 5% as 0.05."
"""The hint for a rate that may have been given in percent."""


class BlockKeys(Frozen):
    """The keys that can differ by block."""

    name: Name = key("the block's name")
    owner: Name | None = key("who runs the block; if left out, its own name", "", None)
    acres: float = key("area", "acres", gt=0, le=1e6, plausible=(0, 20_000), hint="An acre is 4,047 square metres.")
    vines_per_acre: float = key(
        "V, vine spaces; 0 for habitat",
        "an acre",
        ge=0,
        le=1e5,
        plausible=(20, 10_000),
    )
    yield_per_vine: _Yield = key(
        "Y, yield of a bearing vine",
        "tons a year",
        plausible=(1e-4, 0.2),
        hint="It is in tons a vine: 9 pounds are 0.0045 tons.",
    )
    price: _Money = key(
        "p, price of the crop",
        "$ a ton",
        plausible=(20, 100_000),
        hint="It is for a ton, not a pound or an acre.",
    )
    growth_rate: _Rate = key("R, the insects' growth rate", "a year", plausible=(0, 10), hint=AS_A_SHARE)
    carrying_capacity: float = key("K, the insects' carrying capacity", "insects", gt=0, le=1e12)
    carrying_capacity_per_acre: float | None = key(
        "in place of K, which is then this times `acres`",
        "insects an acre",
        None,
        gt=0,
        le=1e12,
    )
    kill_rate: _Rate = key(
        "β, insects killed by a unit of treatment",
        "a year",
        plausible=(0, 5),
        hint=AS_A_SHARE,
    )
    immigration: _Rate = key(
        "insects that come from outside the map",
        "share of K a year",
        0.0,
        plausible=(0, 5),
        hint="It is a share of the carrying capacity, not a count.",
    )
    initial_vectors: float = key("n(0), insects at the start", "share of K", ge=0, le=1)
    maturation_rate: _PositiveRate = key(
        "μ, vines that come into bearing",
        "a year",
        plausible=(0.01, 2),
        hint="It is 1 over the years until a vine bears.",
    )
    death_rate: _Rate = key("η, bearing vines that die of other causes", "a year", plausible=(0, 0.5), hint=AS_A_SHARE)
    damage_nonbearing: _Rate = key(
        "dNB, nonbearing vines killed at n = 1",
        "a year",
        plausible=(0, 1),
        hint=AS_A_SHARE,
    )
    damage_bearing: _Rate = key("dB, bearing vines killed at n = 1", "a year", plausible=(0, 1), hint=AS_A_SHARE)
    treatment_cost: _Money = key("w1S, cost of treatment", "$ a unit", plausible=(0, 100_000))
    treatment_cost_quadratic: _Money = key("w2S, its quadratic term; 0 needs `max_treatment`", "$ a unit²")
    max_treatment: float | None = key("the cap on treatment; inf lifts it", "units an acre", None, ge=0, le=1e6)
    treatment_from_year: float = key("there is no treatment until then", "years", 0.0, ge=0, le=MAX_HORIZON)
    subsidy: _SignedMoney = key("paid to the owner for treatment; below 0, a tax", "$ a unit", 0.0)
    external_cost: _SignedMoney = key(
        "harm to people outside the model; only the planner counts it", "$ an acre a year", 0.0
    )
    income: _SignedMoney = key("revenue besides the crop's; it counts in the salvage", "$ an acre a year", 0.0)
    planting_cost: _Money = key(
        "w1I, cost of planting",
        "$ a vine",
        plausible=(0, 1000),
        hint="It is for one vine, not an acre.",
    )
    planting_cost_quadratic: _PositiveMoney = key("w2I, its quadratic term", "$ a vine")
    initial_bearing: float | None = key("b(0); if left out, in balance", "share of spaces", None, ge=0, le=1)
    initial_nonbearing: float | None = key("a(0); goes with b(0)", "share of spaces", None, ge=0, le=1)


FORMULA_KEYS = (
    "yield_per_vine",
    "price",
    "growth_rate",
    "kill_rate",
    "maturation_rate",
    "death_rate",
    "damage_nonbearing",
    "damage_bearing",
    "treatment_cost",
    "treatment_cost_quadratic",
    "planting_cost",
    "planting_cost_quadratic",
    "subsidy",
    "immigration",
    "external_cost",
    "income",
)
"""The keys that take a formula in place of a number."""

OPTIONAL_KEYS = ("immigration", "treatment_from_year", "external_cost", "income")
"""The keys that do nothing at 0. A model that leaves one so may use its name for something of its own."""

_KEY_NAMES = tuple(BlockKeys.model_fields)


# The user's additions, and the whole block

_MAX_LEVEL = 1e12
_NUMBER_OR_FORMULA = "a number or a formula"


class Flights(Frozen):
    """Dispersal between parcels, by flights in a random direction and of an exponentially distributed length."""

    hop_rate: float = key("flights that an insect makes", "a year", ge=0, le=1000)
    flight_metres: float = key(
        "the mean length of a flight",
        "metres",
        ge=0.01,
        le=100_000,
        plausible=(1, 10_000),
        hint="It is in metres.",
    )


_Matrix = tuple[tuple[Annotated[float, Field(ge=-1000, le=MAX_RATE)], ...], ...]

Dispersal = Annotated[float, Field(ge=0, le=MAX_RATE)] | _Matrix | Flights
"""The forms in which movement between blocks is given."""

DISPERSAL_FORMS = f"a number from 0 to {MAX_RATE}, a square matrix of rates, or {{ hop_rate = …, flight_metres = … }}"
"""The same in words."""


class State(Frozen):
    """A stock of the user's own, which each block has."""

    initial: Quantity = key("its value at t = 0", title="a number, or a formula of parameters")
    rate: Quantity = key("how fast it changes", "a year", title=_NUMBER_OR_FORMULA)
    takes_land: bool = key("it is a share of the vine spaces, and counts with the vines in a + b ≤ 1", "", False)
    carried_by: Literal["nothing", "vectors"] = key(
        '"vectors" for a mean over the insects, such as the share that resists, into which arrivals mix', "", "nothing"
    )
    dispersal: Dispersal = key(
        "it moves between blocks by itself, at these rates", "a year", 0.0, title=DISPERSAL_FORMS
    )

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.takes_land + self.is_carried + (self.dispersal != 0) > 1:
            raise ValueError("a state can take land, be carried by the vectors, or have a dispersal. Keep one.")
        return self

    @property
    def is_carried(self) -> bool:
        """Whether it moves with the insects."""
        return self.carried_by == "vectors"

    @property
    def moves(self) -> bool:
        """Whether it passes between blocks, with the insects or by itself."""
        return self.is_carried or self.dispersal != 0


class Control(Frozen):
    """A choice of the user's own. Whoever may treat a block sets it; in an untreated block it stays at `min`."""

    min: float = key("its lowest level", "", 0.0, ge=-_MAX_LEVEL, le=_MAX_LEVEL)
    max: float = key("its highest level", ge=-_MAX_LEVEL, le=_MAX_LEVEL)
    cost: Quantity = key("what it costs", "$ an acre a year", title=_NUMBER_OR_FORMULA)
    always: bool = key("every owner sets it in every scenario, as they do planting", "", False)
    from_year: float = key("it stays at `min` until then", "years", 0.0, ge=0, le=MAX_HORIZON)

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max. Lower it.")
        return self


class StockBlock(BlockKeys):
    """One block: its keys, the user's additions with this block's values, and its outline as WKT in metres."""

    parameters: Table[Quantity] = EMPTY
    states: Table[State] = EMPTY
    controls: Table[Control] = EMPTY
    constraints: Table[Inequality] = EMPTY
    outline: str | None = None
    other_columns: str | None = None  # a parcel's cells that set no key, as a JSON object

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.initial_bearing is None) != (self.initial_nonbearing is None):
            raise ValueError("initial_bearing and initial_nonbearing go together. Give both or neither.")
        if (self.initial_bearing or 0) + (self.initial_nonbearing or 0) > 1 + _ROUNDING:
            raise ValueError("initial_bearing and initial_nonbearing add up to more than 1. Lower one.")
        if self.treatment_cost_quadratic == 0 and self.max_treatment is None:
            raise ValueError("treatment_cost_quadratic is 0, so nothing bounds treatment. Add max_treatment.")
        return self

    @property
    def run_by(self) -> str:
        """The block's owner, which is the block itself if none is named."""
        return self.owner or self.name

    @property
    def is_habitat(self) -> bool:
        """Whether insects breed here but no vines grow."""
        return self.vines_per_acre == 0

    @property
    def is_plain(self) -> bool:
        """Whether the block has no formula, state, control or constraint."""
        return not (self.definitions or self.states or self.controls or self.constraints)

    @property
    def numbers(self) -> dict[str, float]:
        """Every key and parameter that is a plain number."""
        return {name: value for name, value in self._named_values() if isinstance(value, int | float)}

    @property
    def definitions(self) -> dict[str, Formula]:
        """Every key and parameter that is a formula."""
        return {name: value for name, value in self._named_values() if isinstance(value, Formula)}

    @property
    def states_in_force(self) -> dict[str, State]:
        """The user's states. Habitat has no vine spaces, so there one that takes land stays at zero."""
        if not self.is_habitat:
            return self.states
        absent = {"initial": 0.0, "rate": 0.0}
        return {name: each.model_copy(update=absent) if each.takes_land else each for name, each in self.states.items()}

    @property
    def land_states(self) -> tuple[str, ...]:
        """The user's states that take land."""
        return tuple(name for name, state in self.states.items() if state.takes_land)

    @property
    def waits(self) -> dict[str, float]:
        """The year from which each control may be used, for those that cannot be from the start."""
        years = {"treatment": self.treatment_from_year} | {name: each.from_year for name, each in self.controls.items()}
        return {name: year for name, year in years.items() if year > 0}

    @property
    def constraints_in_force(self) -> dict[str, Inequality]:
        """The constraints, without those on vines if this is habitat."""
        in_force = {}
        for name, constraint in self.constraints.items():
            limited = self.depends_on(constraint.smaller) | self.depends_on(constraint.larger)
            if not (self.is_habitat and limited & VINE_VARIABLES):
                in_force[name] = constraint
        return in_force

    def value_of(self, name: str) -> Quantity | None:
        """The number or formula of a key or a parameter. None for any other name."""
        value = getattr(self, name) if self._is_a_key(name) else self.parameters.get(name)
        return None if isinstance(value, str) else value

    def depends_on(self, quantity: Quantity) -> frozenset[str]:
        """The names that a quantity rests on, once each formula's name is replaced by what that rests on."""
        seen: set[str] = set()
        waiting = set(names_in(quantity))
        leaves = set()
        while waiting:
            name = waiting.pop()
            seen.add(name)
            value = self.value_of(name)
            if isinstance(value, Formula):
                waiting |= value.names - seen
            else:
                leaves.add(name)
        return frozenset(leaves)

    def _is_a_key(self, name: str) -> bool:
        """An optional key gives way to a name that the user has declared."""
        if name in OPTIONAL_KEYS:
            return not (name in self.parameters or name in self.states or name in self.controls)
        return name in _KEY_NAMES

    def _named_values(self) -> list[tuple[str, Any]]:
        keys = [(name, getattr(self, name)) for name in _KEY_NAMES if self._is_a_key(name)]
        return [*keys, *self.parameters.items()]
