"""What the schemas are built from: frozen objects, their keys, and the messages for a value that does not fit."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Literal, NoReturn, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import PydanticUndefined

from pdcontrol.config.formulas import Formula, FormulaError, Quantity, parse_quantity
from pdcontrol.errors import InputError, nearest, shown

MAX_MONEY = 1e9
"""The largest price or cost, in dollars."""

MAX_NAME_LENGTH = 60
"""The most characters in the name of a block, an owner or a strategy."""

_ONE_VALUE = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}(?:[ T][0-9:.]+Z?)?|(?:19|20)[0-9]{2}[-/][01][0-9]")
_RANGE = re.compile(r"([0-9]+(?:\.[0-9]+)?)[-–]([0-9]+(?:\.[0-9]+)?)")
_WITH_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+")
_WITH_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_PERCENTAGE = re.compile(r"([+-]?[0-9]{1,9}(?:[.,][0-9]+)?) ?%")


class Frozen(BaseModel):
    """A part of a model. It cannot be changed, and it takes no key that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Schema = TypeVar("Schema", bound=Frozen)
_Value = TypeVar("_Value")


class FrozenTable(dict[str, _Value]):
    """A dict that cannot be changed, so that a model that holds one can be hashed."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A model is frozen. Make a changed one with pdcontrol.load(model, changes).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


Table = Annotated[dict[str, _Value], AfterValidator(lambda table: FrozenTable(table))]
"""A field that holds values by name."""

EMPTY: FrozenTable[Any] = FrozenTable()
"""The default of such a field."""


def key(
    meaning: str,
    unit: str = "",
    default: Any = PydanticUndefined,
    *,
    plausible: tuple[float, float] | None = None,
    hint: str = "",
    **limits: Any,
) -> Any:
    """A model-file key. The reference page of the manual is made from these.

    A value outside `limits` (`ge`, `gt`, `le`) is refused. One outside `plausible`, other than 0, is accepted with
    a warning that ends in `hint`. A key that takes no plain number says what it takes in `title`.
    """
    notes: dict[str, Any] = {"unit": unit, "plausible": plausible, "hint": hint}
    return Field(default, description=meaning, json_schema_extra=notes, **limits)


def notes_on(schema: type[Frozen], name: str) -> Mapping[str, Any]:
    """The `unit`, `plausible` range and `hint` with which a key was declared."""
    notes = schema.model_fields[name].json_schema_extra
    return notes if isinstance(notes, dict) else {"unit": "", "plausible": None, "hint": ""}


def _plain_name(name: str) -> str:
    """Refuse a name that could not stand in a table, or in a pair such as ImNS/none."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable() or "/" in name:
        raise ValueError("bad name")
    return name.strip()


Name = Annotated[str, AfterValidator(_plain_name)]
"""The name of a block, an owner or a strategy."""


@cache
def choices(schema: type[Frozen], name: str) -> tuple[Any, ...]:
    """The words that a key takes, if it takes one of a few."""
    annotation = schema.model_fields[name].annotation
    return get_args(annotation) if get_origin(annotation) is Literal else ()


@cache
def number_type(schema: type[Frozen], name: str) -> type | None:
    """int or float if the key takes a single number, and otherwise None."""
    annotation = schema.model_fields[name].annotation
    alternatives = [annotation]
    if get_origin(annotation) is not tuple:
        alternatives.extend(get_args(annotation))
    bare = [get_args(each)[0] if get_origin(each) is Annotated else each for each in alternatives]
    if int in bare:
        return int
    return float if float in bare else None


@cache
def takes_formula(schema: type[Frozen], name: str) -> bool:
    """Whether a key takes a formula in place of a number."""
    return Formula in get_args(schema.model_fields[name].annotation)


@cache
def limits_of(schema: type[Frozen], name: str) -> Mapping[str, float]:
    """A key's bounds, under the names `ge`, `gt` and `le`."""
    field = schema.model_fields[name]
    rules = field.metadata
    if takes_formula(schema, name):  # then the bounds are on the number alone
        number, _ = get_args(field.annotation)
        rules = [rule for bounds in get_args(number)[1:] for rule in bounds.metadata]
    limits = {}
    for rule in rules:
        for side in ("ge", "gt", "le"):
            if hasattr(rule, side):
                limits[side] = getattr(rule, side)
    return limits


def allowed(schema: type[Frozen], name: str) -> str:
    """What a key takes, in words."""
    field = schema.model_fields[name]
    if field.title:
        return field.title
    if options := choices(schema, name):
        return " or ".join(f'"{option}"' for option in options)
    if field.annotation is bool:
        return "true or false"
    if name in ("name", "owner"):
        return f"text of up to {MAX_NAME_LENGTH} printable characters, without /"
    limits = limits_of(schema, name)
    if "le" not in limits:
        return "text"
    kind = "a whole number" if number_type(schema, name) is int else "a number"
    or_formula = ", or a formula" if takes_formula(schema, name) else ""
    if "ge" in limits:
        return f"{kind} from {limits['ge']:,.15g} to {limits['le']:,.15g}{or_formula}"
    return f"{kind} above {limits['gt']:,.15g} and at most {limits['le']:,.15g}{or_formula}"


def number_remedy(text: str) -> str | None:
    """How to write a number that has a decimal comma, thousands marks or a percent sign. None for other text."""
    text = text.strip()
    if len(text) > MAX_NAME_LENGTH:
        return None
    with_point = text.replace(",", ".")
    without_marks = text.replace(",", "")
    if _WITH_COMMA.fullmatch(text) and _WITH_THOUSANDS.fullmatch(text):
        return f"Write {without_marks} without a thousands mark, or {with_point} with a decimal point."
    if _WITH_COMMA.fullmatch(text):
        return f"Write {with_point}, with a decimal point."
    if _WITH_THOUSANDS.fullmatch(text):
        return f"Write {without_marks}, without thousands marks."
    if percentage := _PERCENTAGE.fullmatch(with_point):
        return f"Write it as a share, {float(percentage[1]) / 100:g}, without the percent sign."
    return None


@cache
def _adapter(schema: type[Frozen], name: str) -> TypeAdapter[Any]:
    """The validator of one key, apart from the rest of its schema."""
    field: Any = schema.model_fields[name]
    kind: Any = Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
    return TypeAdapter(kind, config=_ONE_VALUE)


def read_quantity(name: str, text: str, where: str) -> Quantity:
    """The number or formula that a key's text spells, or a message that names the key."""
    if remedy := number_remedy(text):
        raise InputError(f"{where}: {name} is {shown(text)}. {remedy}")
    ends = _RANGE.fullmatch(text.strip())
    if _DATE.fullmatch(text.strip()) or (ends and float(ends[1]) < float(ends[2])):
        kind = "a range" if ends else "a date"
        raise InputError(f"{where}: {name} is {shown(text)}, which looks like {kind}. Give one number, or a formula.")
    try:
        return parse_quantity(text)
    except FormulaError as error:
        raise InputError(f"{where}: {name} is {shown(text)}. {error}") from None


def checked(schema: type[Frozen], name: str, value: Any, where: str) -> Any:
    """A key's value in its own type, or a message that names the key and what it takes."""
    if isinstance(value, str) and takes_formula(schema, name):
        value = read_quantity(name, value, where)
    elif isinstance(value, str):
        by_lower_case = {option.lower(): option for option in choices(schema, name)}
        value = by_lower_case.get(value.strip().lower(), value)
        remedy = number_remedy(value) if number_type(schema, name) else None
        if remedy:
            raise InputError(f"{where}: {name} is {shown(value)}. {remedy}")
    # Pydantic would read true as 1.
    is_stray_truth = isinstance(value, bool) and schema.model_fields[name].annotation is not bool
    if not is_stray_truth:
        try:
            return _adapter(schema, name).validate_python(value)
        except (ValidationError, OverflowError):
            pass
    is_too_large = isinstance(value, int | float) and value > limits_of(schema, name).get("le", value)
    hint = notes_on(schema, name)["hint"] if is_too_large else ""
    raise InputError(f"{where}: {name} is {shown(value)}. Give {allowed(schema, name)}. {hint}".rstrip())


def normalised(table: Any, where: str) -> dict[str, Any]:
    """A table with its keys in lower case."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} is {shown(table)}. Give a table of keys and values.")
    result: dict[str, Any] = {}
    for name, value in table.items():
        plain = str(name).strip().lower()
        if plain in result:
            raise InputError(f"{where}: {shown(plain)} is given twice. Keep one.")
        result[plain] = value
    return result


def listed(names: Iterable[str] | str | None) -> list[str]:
    """One name, several or none, as a list."""
    if names is None:
        return []
    if isinstance(names, str):
        return [names]
    return [str(name) for name in names]


def checked_table(table: Any, where: str, *schemas: type[Frozen]) -> dict[str, Any]:
    """A table whose every key belongs to one of `schemas` and has a value that fits."""
    schema_of = {name: schema for schema in schemas for name in schema.model_fields}
    result = {}
    for name, value in normalised(table, where).items():
        if name not in schema_of:
            raise InputError(f"{where}: {shown(name)} is not a key here. {nearest(name, schema_of)}")
        result[name] = checked(schema_of[name], name, value, where)
    return result


def built(schema: type[Schema], values: Mapping[str, Any], where: str, remedy: str = "Add it.") -> Schema:
    """The frozen object, once the rules that tie its keys together hold. `remedy` is for a missing key."""
    try:
        return schema(**values)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "missing":
            raise InputError(f"{where}: {first['loc'][0]} is missing. {remedy}") from None
        raise InputError(f"{where}: {first['msg'].removeprefix('Value error, ')}") from None


# Values that are allowed, but can hardly be meant

Doubts = Iterator[tuple[str, str]]
"""Keys, each with a sentence or two on what is odd about it."""


def implausible_values(parts: Iterable[Frozen]) -> Doubts:
    """The numbers that lie outside their key's plausible range."""
    for part in parts:
        for name, value in part:
            if isinstance(value, int | float):
                yield from outside_plausible_range(type(part), name, value)


def outside_plausible_range(schema: type[Frozen], name: str, value: float, when: str = "") -> Doubts:
    """The doubt, if a value is implausible. 0 switches a thing off, so it is never odd."""
    notes = notes_on(schema, name)
    low, high = notes["plausible"] or (value, value)
    if value == 0 or low <= value <= high:
        return
    given = f"{value:,g} ({notes['unit']})" if notes["unit"] else f"{value:,g}"
    usual = f"from {low:,g} to {high:,g}" if low else f"at most {high:,g}"
    hint = notes["hint"] or "Check its unit."
    yield name, f"{name} is {given}{when}, and a plausible value is {usual}. {hint} It is used as given."
