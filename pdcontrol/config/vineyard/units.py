"""Numbers with units, as a grower writes them: "2.5 ha", "18%", "$1700/ton" or "1400 euros a tonne".

The vocabulary is closed. A general library of units would read "mt" as a millitonne and "a" as a year.
"""

import re
import unicodedata
from dataclasses import dataclass

from scipy import constants

from pdcontrol.errors import shown
from pdcontrol.files.numbers import has_an_open_mark, looks_numeric, parse_numbers

_MAX_TEXT_LENGTH = 80
_MAX_DIGITS = 15


class UnitError(ValueError):
    """What is wrong with a measure, as a sentence. The caller adds the file, the key and an example."""


@dataclass(frozen=True)
class Unit:
    """A kind of thing, and a size in that kind's base unit: m², m, kg, months, a whole share, or one of them."""

    kind: str
    size: float = 1.0


SHORT_TON = Unit("mass", constants.short_ton)
TONNE = Unit("mass", constants.metric_ton)
YEAR = Unit("time", 12)
MONEY = Unit("money")

_SPELLINGS = {
    Unit("area", constants.hectare): ("ha", "hectare", "hectares"),
    Unit("area", constants.acre): ("ac", "acre", "acres"),
    Unit("area", 1): ("m2", "sq m"),
    Unit("area", constants.foot**2): ("ft2", "sq ft"),
    Unit("length", 1): ("m", "metre", "metres", "meter", "meters"),
    Unit("length", constants.centi): ("cm",),
    Unit("length", constants.foot): ("ft", "foot", "feet", "'"),
    Unit("length", constants.inch): ("in", "inch", "inches"),
    TONNE: ("t", "tonne", "tonnes", "metric ton", "metric tons"),
    SHORT_TON: ("ton", "tons", "short ton", "short tons"),
    Unit("mass", 1): ("kg", "kilo", "kilos", "kilogram", "kilograms"),
    Unit("mass", constants.pound): ("lb", "lbs", "pound", "pounds"),
    YEAR: ("y", "yr", "yrs", "year", "years", "years old", "season"),
    Unit("time", 1): ("month", "months", "months old"),
    Unit("share", 0.01): ("%", "percent", "per cent"),
    Unit("vine"): ("vine", "plant"),
    Unit("test"): ("test", "sample"),
    Unit("round"): ("round", "visit"),
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}

ANY_DOLLAR = "$"
_CURRENCY_SIGNS = {
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "¥": "¥",
    "$": ANY_DOLLAR,
    "dollar": ANY_DOLLAR,
    "dollars": ANY_DOLLAR,
    "us$": "USD",
    "a$": "AUD",
    "au$": "AUD",
    "c$": "CAD",
    "nz$": "NZD",
    "r$": "BRL",
}
_WRITTEN_WITH_DOLLAR_SIGN = frozenset({"USD", "AUD", "CAD", "NZD", "ARS", "CLP", "MXN", "UYU"})
_WITH_THOUSANDS_COMMAS = frozenset({ANY_DOLLAR, "USD", "AUD", "CAD", "NZD", "GBP", "¥"})
_SMALL_UNITS = frozenset(_UNITS[word] for word in ("kg", "lb", "m2", "ft2"))  # of which a vineyard has thousands

_NUMBER = re.compile(r"[+-]?(?:[0-9][0-9.,]*|\.[0-9]+)")
_PER = re.compile(r"\s*/\s*|\s+(?:per(?! cent)|an?)\s+")


@dataclass(frozen=True)
class Measure:
    """A number, its unit, and the units that it is for: "9 t/ha" has the unit t, and is for one ha."""

    number: float
    unit: Unit
    per: tuple[Unit, ...] = ()
    currency: str | None = None

    def for_each(self, kind: str) -> Unit | None:
        """The unit of this kind that it is for, if there is one."""
        return next((unit for unit in self.per if unit.kind == kind), None)


def parse_measure(text: str) -> Measure:
    """The measure that the text spells. Raises UnitError if any part of it is not understood."""
    if len(text) > _MAX_TEXT_LENGTH:
        raise UnitError(f"It is longer than {_MAX_TEXT_LENGTH} characters.")
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().split())  # this also turns m² into m2
    found = _NUMBER.search(plain)
    if found is None:
        raise UnitError("It has no number.")

    before = plain[: found.start()].strip()
    after, *divisors = _PER.split(plain[found.end() :])
    after = after.strip()
    if after[:1].isdigit():
        raise UnitError("Write the number without spaces.")
    per = tuple(_unit(word.strip()) for word in divisors)

    if before and (after or _currency(before) is None):
        raise UnitError(f"{shown(before)} before the number is not understood.")
    if not before and not after:
        raise UnitError("It has no unit.")
    currency = _currency(before or after)
    unit = MONEY if currency else _unit(after)
    return Measure(_number(found[0], unit, per, currency), unit, per, currency)


def same_currency(first: str, second: str) -> bool:
    """Whether two labels can name one currency. A dollar sign can stand for several."""
    labels = {first, second}
    return len(labels) == 1 or (ANY_DOLLAR in labels and bool(labels & _WRITTEN_WITH_DOLLAR_SIGN))


def _number(digits: str, unit: Unit, per: tuple[Unit, ...], currency: str | None) -> float:
    """A number with either decimal mark. It has no column to settle what 1.200 is, so its units must."""
    if not looks_numeric(digits) or len(digits.partition(".")[0]) > _MAX_DIGITS:
        raise UnitError("Write the number with a decimal point, and without thousands marks.")
    if has_an_open_mark(digits):
        is_for_little = any(each.kind in ("vine", "test") or each in _SMALL_UNITS for each in per)
        may_be_thousands = (unit == MONEY or unit in _SMALL_UNITS) and not is_for_little
        is_settled = currency in _WITH_THOUSANDS_COMMAS if "," in digits else not may_be_thousands
        if not is_settled:
            whole, fraction = re.split("[.,]", digits)
            # With three decimal places it would be asked about again.
            decimal = f"{whole}.{fraction.rstrip('0') or 0}" if fraction.endswith("0") else f"{whole}.{fraction}0"
            raise UnitError(f"Its mark may be a thousands mark or a decimal one: write {whole}{fraction} or {decimal}.")
    return parse_numbers([(digits, "")], ",")[0]


def _unit(word: str) -> Unit:
    """The unit that a word names."""
    unit = _UNITS.get(word.removesuffix("."))
    if unit is None:
        raise UnitError(f"The unit {shown(word)} is not known.")
    return unit


def _currency(word: str) -> str | None:
    """The label of the currency that a sign, a word or three letters name, or None if they name none."""
    if word in _CURRENCY_SIGNS:
        return _CURRENCY_SIGNS[word]
    is_code = re.fullmatch("[a-z]{3}", word) and word not in _UNITS
    return word.upper() if is_code else None


def rescaled(text: str, factor: float) -> str:
    """A measure's text with its number multiplied by `factor`, to three figures. Its units stay as written."""
    figures = 6 if factor == 1 else 3  # a grower knows their own figure
    number = float(f"{factor * parse_measure(text).number:.{figures}g}")
    return _NUMBER.sub(f"{number:.12f}".rstrip("0").rstrip("."), text, count=1)


def size_of(measure: Measure) -> float:
    """In the base unit of its kind: m², m, months, or a share of 1."""
    return measure.number * measure.unit.size
