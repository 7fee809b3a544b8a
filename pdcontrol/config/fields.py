"""What the schemas are built from, and the messages for a value that does not fit."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import PydanticUndefined

from pdcontrol.errors import InputError, nearest, shown

_FINITE = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
MOST_MONEY = 1e9


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Schema = TypeVar("Schema", bound=Frozen)


def key(meaning: str, unit: str = "", default: Any = PydanticUndefined, **limits: Any) -> Any:
    """A model-file key. The reference page of the manual is made from these."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)


def _plain_name(name: str) -> str:
    if not name.strip() or len(name) > 60 or not name.isprintable() or "/" in name:
        raise ValueError("bad name")
    return name.strip()


Name = Annotated[str, AfterValidator(_plain_name)]


def choices(schema: type[Frozen], name: str) -> tuple[Any, ...]:
    annotation = schema.model_fields[name].annotation
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def number_type(schema: type[Frozen], name: str) -> type | None:
    """int or float if the key takes a single number."""
    annotation = schema.model_fields[name].annotation
    kinds = [get_args(each)[0] if get_origin(each) is Annotated else each for each in get_args(annotation)]
    return next((kind for kind in (int, float) if kind in (annotation, *kinds)), None)


def allowed(schema: type[Frozen], name: str) -> str:
    """What a key takes, in words."""
    field = schema.model_fields[name]
    if field.title:
        return field.title
    if options := choices(schema, name):
        return " or ".join(f'"{option}"' for option in options)
    if field.annotation is bool:
        return "true or false"
    limits = {
        side: getattr(each, side) for each in field.metadata for side in ("ge", "gt", "le") if hasattr(each, side)
    }
    if "le" not in limits:
        return "text of up to 60 printable characters, without /" if name == "name" else "text"
    kind = "a whole number" if number_type(schema, name) is int else "a number"
    low = f"from {limits['ge']:,.10g} to" if "ge" in limits else f"above {limits['gt']:,.10g} and at most"
    return f"{kind} {low} {limits['le']:,.15g}"


@cache
def _adapter(schema: type[Frozen], name: str) -> TypeAdapter[Any]:
    field: Any = schema.model_fields[name]
    kind: Any = Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
    return TypeAdapter(kind, config=_FINITE)


def checked(schema: type[Frozen], name: str, value: Any, where: str) -> Any:
    """A key's value in its own type, or a message that names the key and what it takes."""
    if isinstance(value, str) and choices(schema, name):
        value = {option.lower(): option for option in choices(schema, name)}.get(value.strip().lower(), value)
    try:
        if not isinstance(value, bool) or schema.model_fields[name].annotation is bool:
            return _adapter(schema, name).validate_python(value)
    except (ValidationError, OverflowError):
        pass
    raise InputError(f"{where}: {name} is {shown(value)}. Give {allowed(schema, name)}.")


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
    return [] if names is None else [names] if isinstance(names, str) else [str(name) for name in names]


def checked_table(table: Any, where: str, *schemas: type[Frozen]) -> dict[str, Any]:
    """A table whose every key belongs to one of `schemas` and has a value that fits."""
    owners = {name: schema for schema in schemas for name in schema.model_fields}
    result = {}
    for name, value in normalised(table, where).items():
        if name not in owners:
            raise InputError(f"{where}: {shown(name)} is not a key here. {nearest(name, owners)}")
        result[name] = checked(owners[name], name, value, where)
    return result


def built(schema: type[Schema], values: Mapping[str, Any], where: str, remedy: str = "Add it.") -> Schema:
    """The frozen object, once the rules that tie keys together hold."""
    try:
        return schema(**values)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "missing":
            raise InputError(f"{where}: {first['loc'][0]} is missing. {remedy}") from None
        raise InputError(f"{where}: {first['msg'].removeprefix('Value error, ')}") from None
