"""Formulas in a model file. A formula is data: it is read against a short grammar, and never executed.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | power
    power   = atom [("**" | "^") signed]
    atom    = number | name | function "(" sum ")" | "(" sum ")"

These are Python's rules of precedence, but that ^ is a power too. A recursive-descent parser turns the text into
postfix steps, which are evaluated on a stack. In a shared constraint, total(sum) is an atom too.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pydantic_core import core_schema

from pdcontrol.errors import nearest, shown

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh")
"""The functions that a formula may call. All are smooth, as the solver needs."""

MAX_FORMULA_LENGTH = 2000
"""The most characters in a formula."""

MAX_FORMULA_DEPTH = 40
"""The most brackets, signs and powers within one another."""

NAME = re.compile(r"[^\W\d]\w*")
"""A name that a formula can hold."""

_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_COMPARISON = re.compile(r"([<>=!]=?)")
_TYPESET_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**", "≤": "<=", "≥": ">="})
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
_END = ""


class FormulaError(ValueError):
    """Text that is no formula. The message is a sentence or two, and the caller adds the file and the key."""


class Step(NamedTuple):
    """One step of a formula in postfix order: it puts a value on a stack, or replaces the values at its top."""

    kind: Literal["number", "name", "negate", "function", "operator"]
    what: Any = None


@dataclass(frozen=True)
class Formula:
    """Arithmetic on names, such as ``0.1 * (1 - resistant)``."""

    text: str
    steps: tuple[Step, ...] = field(repr=False, compare=False)

    @property
    def names(self) -> frozenset[str]:
        """The names that stand in it."""
        return frozenset(step.what for step in self.steps if step.kind == "name")

    def evaluate(self, values: Mapping[str, Any], functions: Any = None) -> Any:
        """Its value, given one for each name.

        The values may be floats, arrays or symbols. `functions` is the module whose exp, log and the rest suit them:
        numpy (the default), math, casadi or pyomo.environ.
        """
        if functions is None:
            import numpy

            functions = numpy
        stack: list[Any] = []
        for kind, what in self.steps:
            if kind == "number":
                stack.append(what)
            elif kind == "name":
                stack.append(values[what])
            elif kind == "negate":
                stack.append(-stack.pop())
            elif kind == "function":
                stack.append(getattr(functions, what)(stack.pop()))
            else:
                right = stack.pop()
                left = stack.pop()
                stack.append(_OPERATORS[what](left, right))
        return stack.pop()

    def __str__(self) -> str:
        return self.text

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return _written_as_text(cls)


Quantity = float | Formula
"""A number, or a formula in its place."""


@dataclass(frozen=True)
class Inequality:
    """A constraint, smaller ≤ larger or smaller = larger, with the text that it was read from.

    In a shared constraint each total(x) stands in the two sides as a name, which `totals` pairs with its x.
    """

    text: str
    smaller: Quantity
    larger: Quantity
    is_equality: bool = False
    totals: tuple[tuple[str, Formula], ...] = ()

    def __str__(self) -> str:
        return self.text

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return _written_as_text(cls)


def _written_as_text(kind: type) -> core_schema.CoreSchema:
    """Let a schema hold objects of this class, and write them to JSON as their text."""

    def as_text(value: Any) -> Any:
        return str(value) if isinstance(value, kind) else value

    writer = core_schema.plain_serializer_function_ser_schema(as_text, when_used="json")
    return core_schema.is_instance_schema(kind, serialization=writer)


def names_in(quantity: Quantity) -> frozenset[str]:
    """The names that stand in a quantity. A number has none."""
    return quantity.names if isinstance(quantity, Formula) else frozenset()


def parse_quantity(text: str, totals: dict[str, Formula] | None = None) -> Quantity:
    """The formula that the text spells, or its value if it has no names. Given `totals`, it may add to them."""
    formula = Formula(" ".join(text.split()), _Parser(text, totals).read())
    if formula.names:
        return formula
    try:
        value = float(formula.evaluate({}, math))
    except (ArithmeticError, TypeError, ValueError):  # a root of a negative number is complex: a TypeError
        value = math.nan
    if not math.isfinite(value):
        raise FormulaError("It has no finite value. Correct it.")
    return value


def parse_comparison(text: str) -> tuple[str, str, str] | None:
    """The left side, the sign and the right side. None unless the text has exactly one sign of comparison."""
    parts = _COMPARISON.split(text.translate(_TYPESET_SIGNS))
    return (parts[0], parts[1], parts[2]) if len(parts) == 3 else None


def parse_inequality(text: str, *, shared: bool = False) -> Inequality:
    """The constraint that two formulas with <=, >= or == between them spell. A `shared` one must hold a total."""
    parts = parse_comparison(text)
    if parts is None or parts[1] not in ("<=", ">=", "=="):
        raise FormulaError('Write it with one <=, >= or ==, as in "treatment <= 2". A range is two constraints.')
    totals: dict[str, Formula] = {}
    left = parse_quantity(parts[0], totals if shared else None)
    right = parse_quantity(parts[2], totals if shared else None)
    if shared and not totals:
        raise FormulaError('Write it with a total over the blocks, as in "total(treatment) <= 20".')
    if not (names_in(left) or names_in(right)):
        raise FormulaError("It compares two numbers. Name what is to be limited.")
    smaller, larger = (right, left) if parts[1] == ">=" else (left, right)
    return Inequality(" ".join(text.split()), smaller, larger, parts[1] == "==", tuple(totals.items()))


class _Parser:
    """Reads a formula by recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str, totals: dict[str, Formula] | None) -> None:
        if len(text) > MAX_FORMULA_LENGTH:
            raise FormulaError(
                f"It has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
                "Name parts of it under [parameters]."
            )
        self._tokens: list[str] = [*_TOKEN.findall(text.translate(_TYPESET_SIGNS)), _END]
        self._position = 0
        self._depth = 0
        self._steps: list[Step] = []
        self._totals = totals

    def read(self) -> tuple[Step, ...]:
        """The steps of the whole text."""
        self._sum()
        self._expect(_END)
        return tuple(self._steps)

    def _peek(self) -> str:
        return self._tokens[self._position]

    def _take(self) -> str:
        self._position += 1
        return self._tokens[self._position - 1]

    def _expect(self, closing: str) -> None:
        """Take the closing bracket or the end of the text, which is all that can follow a whole sum."""
        token = self._take()
        if token == closing:
            return
        if token in (")", _END):
            raise FormulaError("Its brackets do not match. Count them.")
        if token == "(" or NAME.match(token) or _NUMBER.match(token):
            raise FormulaError(f"A sign is missing before {shown(token)}. Write a product with *, and give no unit.")
        raise _stray(token)

    def _sum(self) -> None:
        self._product()
        while self._peek() in ("+", "-"):
            sign = self._take()
            self._product()
            self._steps.append(Step("operator", sign))

    def _product(self) -> None:
        self._signed()
        while self._peek() in ("*", "/"):
            sign = self._take()
            self._signed()
            self._steps.append(Step("operator", sign))

    def _signed(self) -> None:
        # Every way into a deeper level passes through here.
        self._depth += 1
        if self._depth > MAX_FORMULA_DEPTH:
            raise FormulaError(f"It is nested more than {MAX_FORMULA_DEPTH} deep. Name parts of it under [parameters].")
        if self._peek() in ("+", "-"):
            sign = self._take()
            self._signed()
            if sign == "-":
                self._steps.append(Step("negate"))
        else:
            self._power()
        self._depth -= 1

    def _power(self) -> None:
        self._atom()
        if self._peek() == "**":
            self._take()
            self._signed()
            self._steps.append(Step("operator", "**"))

    def _atom(self) -> None:
        token = self._take()
        if token == "(":
            self._sum()
            self._expect(")")
        elif _NUMBER.match(token):
            self._steps.append(Step("number", float(token)))
        elif not NAME.match(token):
            raise _stray(token)
        elif self._peek() == "(" and token.lower() == "total":
            self._total()
        elif self._peek() == "(":
            self._call(token.lower())
        else:
            self._steps.append(_named_value(token))

    def _total(self) -> None:
        """Set the summand aside, and leave a name in its place."""
        totals = self._totals
        if totals is None:
            raise FormulaError("total(…) can stand only in [shared_constraints], and not within another total.")
        self._take()
        first_token = self._position
        first_step = len(self._steps)
        self._totals = None
        self._sum()
        self._totals = totals
        text = " ".join(self._tokens[first_token : self._position])
        self._expect(")")
        name = f"total({text})"
        totals[name] = Formula(text, tuple(self._steps[first_step:]))
        self._steps[first_step:] = [Step("name", name)]

    def _call(self, function: str) -> None:
        if function not in FUNCTIONS:
            raise FormulaError(f"{shown(function)} is not a function that a formula can use. {_instead_of(function)}")
        self._take()
        self._sum()
        self._expect(")")
        self._steps.append(Step("function", function))


def _named_value(token: str) -> Step:
    """The step for a name, in any letter case."""
    name = token.lower()
    if token == "T":
        raise FormulaError("T may mean the time or the horizon. Write t for the time, or the horizon as a number.")
    if name in FUNCTIONS:
        raise FormulaError(f"{name} is a function. Write {name}(…).")
    return Step("number", math.pi) if name == "pi" else Step("name", name)


def _instead_of(function: str) -> str:
    """What to write in place of a function that is not allowed."""
    if function in ("min", "max", "abs", "if", "floor", "ceil", "round", "sign"):
        return "Formulas must be smooth: use tanh, a series or a constraint."
    if function in ("ln", "log10", "log2"):
        return "Use log, which is the natural logarithm."
    if function == "pow":
        return "Write a power with **."
    return f"{nearest(function, FUNCTIONS)} A product needs its *."


def _stray(token: str) -> FormulaError:
    """The refusal of a token that cannot stand where it does."""
    if token == _END:
        return FormulaError("It ends too soon. Complete it.")
    if token == ",":
        return FormulaError("It has a comma. Write decimals with a point, as in 0.05, and no thousands marks.")
    return FormulaError(
        f"{shown(token)} cannot stand there. Use numbers, names, + - * / **, brackets and {', '.join(FUNCTIONS)}."
    )
