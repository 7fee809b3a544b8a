"""The keys of a grower's file that take a number and a unit: their defaults, and the model's keys that they set."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from scipy import constants

from pdcontrol.config.automaton import MAX_VINE_AGE
from pdcontrol.config.vineyard.units import (
    ANY_DOLLAR,
    SHORT_TON,
    TONNE,
    YEAR,
    Measure,
    Unit,
    UnitError,
    parse_measure,
    same_currency,
    size_of,
)
from pdcontrol.errors import InputError, shown

ASSUMED = "an assumption"
_ATALLAH_2015 = "Atallah et al. (2015)"
_ATALLAH_2012 = "Atallah et al. (2012)"

DOLLAR_SIZED = frozenset({ANY_DOLLAR, "USD", "EUR", "GBP", "CHF", "AUD", "CAD", "NZD"})
"""The currencies in which a published number of dollars can stand as a default, or a price be judged plausible."""


@dataclass(frozen=True)
class Key:
    """What a key takes. Limits are in its kind's base unit: m², m, months, or a share of 1."""

    words: str
    example: str
    kind: str
    per: tuple[str, ...] = ()  # it must be for one of these
    period: Unit | None = None  # it may also say that it is for a year, or for a round
    most: float = 1e12
    may_be_zero: bool = True
    default: str | None = None
    share_of_replant_cost: float | None = None  # a default that needs no rate of exchange
    source: str = ASSUMED
    of_the_disease: bool = False  # whether the disease's model comes before the default


KEYS = {
    "area": Key("area of the block", '"2.5 ha" or "6 acres"', "area", most=1e8, may_be_zero=False),
    "row_spacing": Key(
        "distance between rows",
        '"2.4 m" or "8 ft"',
        "length",
        most=100,
        may_be_zero=False,
        default="8 ft",
        source=_ATALLAH_2015,
    ),
    "vine_spacing": Key(
        "distance between vines",
        '"1.2 m" or "5 ft"',
        "length",
        most=100,
        may_be_zero=False,
        default="5 ft",
        source=_ATALLAH_2015,
    ),
    "vine_age": Key("age of the vines", '"14 years"', "time", most=MAX_VINE_AGE),
    "symptomatic": Key("vines with symptoms", '"18%"', "share", most=1),
    "missing": Key("places that are empty or dead", '"5%"', "share", most=0.95),
    "yield_loss": Key("yield that a vine with symptoms loses", '"20%"', "share", most=1),
    "yield": Key(
        "yield of healthy vines",
        '"9 t/ha", "4 ton/acre" or "2.6 kg/vine"',
        "mass",
        per=("area", "vine"),
        period=YEAR,
        may_be_zero=False,
        default="3.3 ton/acre",
        source=_ATALLAH_2015,
    ),
    "price": Key("price of the crop", '"1400 EUR/t" or "1700 USD/ton"', "money", per=("mass",), may_be_zero=False),
    "price_penalty": Key("price lost on an infected vine's crop", '"10%"', "share", most=1, of_the_disease=True),
    "rejected_above": Key("vines with symptoms above which the buyer rejects the crop", '"25%"', "share", most=1),
    "rejected_price": Key("price of a rejected crop", '"400 EUR/t"', "money", per=("mass",)),
    "running_cost": Key("running cost", '"6000 EUR/ha", for one year', "money", per=("area", "vine"), period=YEAR),
    "replant_cost": Key(
        "cost of replacing one vine",
        '"9 EUR/vine"',
        "money",
        per=("vine",),
        default="7.25 {currency}/vine",
        source=f"the number of dollars in {_ATALLAH_2015}",
    ),
    "test_cost": Key(
        "cost of a test",
        '"3 EUR/test"',
        "money",
        per=("vine", "test"),
        share_of_replant_cost=0.36,
        source=f"36% of the cost of replacing a vine, as in {_ATALLAH_2015}",
    ),
    "scouting_cost": Key(
        "cost of a scouting round",
        '"80 EUR/ha" or "0.03 EUR/vine", for one round',
        "money",
        per=("area", "vine"),
        period=Unit("round"),
        share_of_replant_cost=0.003,
    ),
    "spray_cost": Key(
        "yearly cost of spraying",
        '"400 EUR/ha" or "150 USD/acre", for one year',
        "money",
        per=("area", "vine"),
        period=YEAR,
        share_of_replant_cost=0.015,
    ),
    "spray_efficacy": Key(
        "spread that spraying prevents", '"50%"', "share", most=1, default="50%", of_the_disease=True
    ),
    "bank_cost": Key(
        "cost of replanting the stream's bank", '"30 EUR/m"', "money", per=("length",), share_of_replant_cost=3.0
    ),
    "block_replant_cost": Key(
        "cost of replanting the whole block",
        '"30000 EUR/ha" or "9 EUR/vine"',
        "money",
        per=("area", "vine"),
        share_of_replant_cost=1.0,
    ),
    "grant": Key(
        "grant for replanting the whole block", '"8000 EUR/ha", "2 EUR/vine" or "40%"', "money", per=("area", "vine")
    ),
    "single_replant_lag": Key(
        "lag of a vine planted among old ones",
        '"2 years"',
        "time",
        most=12 * 20,
        default="2 years",
        of_the_disease=True,
    ),
    "fallow": Key("fallow before replanting the block", '"1 year"', "time", most=12 * 20, default="1 year"),
    "horizon": Key(
        "time that is counted",
        '"25 years"',
        "time",
        most=12 * 100,
        may_be_zero=False,
        default="25 years",
        source=_ATALLAH_2012,
    ),
    "discount_rate": Key("discount rate", '"4%"', "share", period=YEAR, most=1, default="5%", source=_ATALLAH_2015),
}
"""The keys of a block."""

OTHER_MEASURES = {
    "budget": Key("budget for this season", '"20000 EUR"', "money", period=YEAR),
    "distance": Key("distance from the block to the source", '"20 m"', "length", most=100_000),
}
_GRANT_AS_A_SHARE = replace(KEYS["grant"], kind="share", per=(), most=1)
_LIMIT_WORDS = {"area": (1e4, " ha"), "length": (1, " m"), "time": (12, " years"), "share": (0.01, "%")}


def read_measure(name: str, value: Any, where: str) -> Measure:
    """A key's measure, or a message that names the key and shows how to write it."""
    key = KEYS.get(name) or OTHER_MEASURES[name]
    try:
        measure = parse_measure(_with_unit(key, value))
        if name == "grant" and measure.unit.kind == "share":
            key = _GRANT_AS_A_SHARE
        _check_units(key, measure)
        _check_size(key, measure)
    except UnitError as error:
        raise InputError(f"{where}: {name} is {shown(value)}. {error} Write it like {key.example}.") from None
    return measure


def _with_unit(key: Key, value: Any) -> str:
    """The value as text. A bare number is refused, since its unit is in doubt, unless it is a share or time of 0."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise UnitError("It is not a number with a unit.")
    if value == 0 and key.kind in ("share", "time"):
        return "0%" if key.kind == "share" else "0 months"
    if key.kind == "share" and 0 < value <= 1:
        raise UnitError(f"That could mean {value:g}% or {100 * value:g}%.")
    raise UnitError("A bare number leaves the unit in doubt.")


def _check_units(key: Key, measure: Measure) -> None:
    """Refuse a measure of something else than the key takes."""
    others = [unit for unit in measure.per if unit != key.period]
    has_one_period = len(measure.per) - len(others) <= 1
    is_for_the_right_thing = len(others) == 1 and others[0].kind in key.per if key.per else not others
    if measure.unit.kind != key.kind or not has_one_period or not is_for_the_right_thing:
        raise UnitError(f"Its unit does not suit the {key.words}.")


def _check_size(key: Key, measure: Measure) -> None:
    """Refuse a number that cannot be meant."""
    size = measure.number * measure.unit.size
    if size < 0 or (size == 0 and not key.may_be_zero):
        raise UnitError("It must not be below 0." if key.may_be_zero else "It must be above 0.")
    if size > key.most and not math.isclose(size, key.most):
        unit_size, unit_name = _LIMIT_WORDS.get(key.kind, (1, ""))
        raise UnitError(f"The most is {key.most / unit_size:,.0f}{unit_name}.")


def one_currency(measures: Mapping[str, Measure], where: str) -> str:
    """The file's currency, under its most exact label."""
    money = {name: measure for name, measure in measures.items() if measure.currency is not None}
    first_key = "price" if "price" in money else next(iter(money))
    currency = str(money[first_key].currency)
    for name, measure in money.items():
        if not same_currency(currency, str(measure.currency)):
            raise InputError(
                f"{where}: {first_key} is in {currency}, and {name} in {measure.currency}. "
                "Nothing is converted, so give all money in one currency."
            )
        if currency == ANY_DOLLAR:
            first_key = name
            currency = str(measure.currency)
    return currency


def mixes_tons(measures: Mapping[str, Measure]) -> bool:
    """Whether yield and price are in different tons, which is more often a slip than meant."""
    if "yield" not in measures or "price" not in measures:
        return False
    return {measures["yield"].unit, measures["price"].for_each("mass")} == {SHORT_TON, TONNE}


MODEL_KEYS = {
    "yield": "yield_per_vine",
    "price": "price",
    "price_penalty": "price_penalty",
    "replant_cost": "replant_cost",
    "test_cost": "test_cost",
    "scouting_cost": "scouting_cost",
    "spray_cost": "spray_cost",
    "spray_efficacy": "spray_efficacy",
    "block_replant_cost": "block_replant_cost",
    "fallow": "fallow_months",
    "horizon": "months",
    "discount_rate": "discount_factor",
    "vine_age": "vine_age",
    "symptomatic": "initial_symptomatic",
}
"""The model's key that each of these keys of a grower's sets. A table [model] may not set it too."""

OPTIONAL_MODEL_KEYS = {
    "missing": "initial_missing",
    "rejected_above": "rejected_above",
    "running_cost": "operating_cost",
    "single_replant_lag": "single_replant_lag",
}
"""The same for keys that the table may set instead."""


def model_value(name: str, measure: Measure, square_metres_a_vine: float) -> float | int:
    """A grower's measure in the unit of its model key. The model counts in short tons, vines and months."""
    value = size_of(measure)
    if area := measure.for_each("area"):
        value *= square_metres_a_vine / area.size
    if mass := measure.for_each("mass"):
        value *= constants.short_ton / mass.size
    if name == "yield":
        value /= constants.short_ton
    if name == "discount_rate":
        return tidy((1 + value) ** (-1 / 12))
    if name == "horizon":
        return max(round(value), 1) - 1  # month 0 counts too
    return round(value) if measure.unit.kind == "time" else tidy(value)


_DIGITS = 9  # so that one block, written in two systems of units, is one model


def tidy(value: float) -> float:
    """Without the last digits, which converting units disturbs."""
    return float(f"{value:.{_DIGITS}g}")
