"""Reading the keys of a stock model, each under its dotted path, such as `states.resistant.initial`."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pdcontrol.config.fields import Frozen, checked, normalised, read_quantity
from pdcontrol.config.formulas import FUNCTIONS, NAME, Formula, FormulaError, Inequality, parse_inequality
from pdcontrol.config.stocks.blocks import FORMULA_KEYS, OPTIONAL_KEYS, VARIABLES, BlockKeys, Control, Flights, State
from pdcontrol.config.stocks.model import Series, StockSettings
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.numbers import looks_numeric, parse_numbers
from pdcontrol.files.tables import Line, Sheet, is_comment, read_sheets, simplified

ENTRY_SCHEMAS: dict[str, type[Frozen]] = {"states": State, "controls": Control, "series": Series}
"""The tables whose entries are tables too, as [states.NAME] is."""

NAMED_TABLES = ("parameters", "constraints", "shared_constraints", *ENTRY_SCHEMAS)
"""The tables in which a user declares names."""

PARCEL_KEYS = ("parcels", "parcel_columns", "parcel_crs", "parcel_layer", "parcel_filter", "parcel_bounds")
"""The keys that say which parcels to read, and how."""

_KEYS = {name: schema for schema in (StockSettings, BlockKeys) for name in schema.model_fields}
_TOP_LEVEL = (*_KEYS, *NAMED_TABLES, *PARCEL_KEYS, "blocks", "worlds", "extends", "kind", "format", "description")
_RESULT_COLUMNS = ("scenario", "block", "year", "world", "land", "land_rent", "case", "npv", "status")
_RESERVED = (
    "t",
    "pi",
    *FUNCTIONS,
    *VARIABLES,
    *Flights.model_fields,
    *_RESULT_COLUMNS,
    "probability",
    "outline",
    "crs",
)
_LIFTED_BY_INF = ("max_treatment", "learn_year")
_MAX_DECLARED_NAME_LENGTH = 40
_MOVE_UP = "It is a key of the model, so put it above the first [table]."


def flattened(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A table with each value of its inner tables under a dotted path."""
    flat: dict[str, Any] = {}
    for path, value in normalised(table, where).items():
        head, *rest = path.split(".")
        levels = 2 if head in ENTRY_SCHEMAS else 1
        holds_tables = head in (*NAMED_TABLES, "dispersal", "parcel_columns", "parcel_filter") and len(rest) < levels
        holds_tables |= head == "states" and rest[1:] == ["dispersal"]
        if holds_tables and isinstance(value, Mapping):
            inner = {f"{path}.{name}": each for name, each in normalised(value, f"{where}, [{path}]").items()}
            flat |= flattened(inner, where)
        else:
            flat[path] = value
    return flat


def names_under(table: str, paths: Collection[str]) -> list[str]:
    """The names that these paths declare in one of the named tables, in order."""
    names = [path.split(".")[1] for path in paths if path.startswith(f"{table}.")]
    return list(dict.fromkeys(names))


def full_path(path: str, declared: Collection[str]) -> str:
    """The path for which a bare name stands. `declared` holds the paths that are known."""
    if path in Flights.model_fields:
        return f"dispersal.{path}"
    return f"parameters.{path}" if f"parameters.{path}" in declared else path


def read_key(path: str, value: Any, where: str, folder: Path, declared: Collection[str]) -> dict[str, Any]:
    """The checked values that one key sets: its own, or for a series' file the years and values in it."""
    head, _, rest = path.partition(".")
    if path in _KEYS:
        return {path: _plain_key(path, value, where)}
    if path in ("outline", "crs", "other_columns") and isinstance(value, str):  # as a saved run holds its parcels
        return {path: value}
    if head == "dispersal":
        return {path: _entry_key(Flights, rest, value, f"{where}, dispersal")}
    if head not in NAMED_TABLES:
        raise InputError(f"{where}: {shown(path)} is not a key here. {_suggestion(path, declared)}")
    if not rest:
        heading = f"{head}.NAME" if head in ENTRY_SCHEMAS else head
        raise InputError(f"{where}: {head} is {shown(value)}. Give a table, headed [{heading}].")
    if head in ENTRY_SCHEMAS:
        return _read_in_entry(head, rest, value, where, folder)
    _check_declared_name(rest, f"{where}, [{head}]")
    return {path: _parameter(rest, value, where) if head == "parameters" else _constraint(path, value, where)}


def fraction(name: str, value: Any, where: str) -> Any:
    """The number that text such as "1/3" spells. Any other value is returned as it is."""
    if not isinstance(value, str) or "/" not in value:
        return value
    quantity = read_quantity(name, value, where)
    return value if isinstance(quantity, Formula) else quantity


def _plain_key(name: str, value: Any, where: str) -> Any:
    """The value of one of the model's or the block's own keys."""
    is_endless = isinstance(value, str | float) and str(value).strip().lower() in ("inf", "infinity", "never")
    if is_endless and name in _LIFTED_BY_INF:
        return None
    if name == "treatment_interval":
        value = fraction(name, value, where)
    return checked(_KEYS[name], name, value, where)


def _entry_key(schema: type[Frozen], name: str, value: Any, where: str) -> Any:
    """The value of a key of a state, a control, a series or the flights."""
    if name not in schema.model_fields:
        remedy = _MOVE_UP if name in _TOP_LEVEL else nearest(name, schema.model_fields)
        raise InputError(f"{where}: {shown(name)} is not a key here. {remedy}")
    return checked(schema, name, value, where)


def _read_in_entry(table: str, rest: str, value: Any, where: str, folder: Path) -> dict[str, Any]:
    """The values that one key of [states.NAME], [controls.NAME] or [series.NAME] sets."""
    name, _, key = rest.partition(".")
    schema = ENTRY_SCHEMAS[table]
    if table == "series" and name in FORMULA_KEYS and name not in OPTIONAL_KEYS:
        raise InputError(
            f"{where}: a series cannot be called {name}, which is a key. "
            f'Head it [series.{name}_path], and put {name} = "{name}_path" above the first [table].'
        )
    _check_declared_name(name, f"{where}, [{table}]")
    entry = f"{table}.{name}"
    place = f"{where}, [{entry}]"
    if not key:
        raise InputError(f"{where}: {entry} is {shown(value)}. Give a table with {', '.join(schema.model_fields)}.")
    if table == "states" and key.startswith("dispersal."):
        return {f"{entry}.{key}": _entry_key(Flights, key.removeprefix("dispersal."), value, f"{place}, dispersal")}
    if table != "series" or key != "file":
        return {f"{entry}.{key}": _entry_key(schema, key, value, place)}
    years, values = _read_series(path_in(folder, value, "file", place), name)
    return {f"{entry}.years": years, f"{entry}.values": values}


def path_in(folder: Path, value: Any, name: str, where: str) -> Path:
    """The file that a key names, which is found from the folder of the model file."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise InputError(f"{where}: {name} is {shown(value)}. Give the path of a file.")
    return folder / value


def _parameter(name: str, value: Any, where: str) -> Any:
    """A parameter's number or formula."""
    if isinstance(value, str):
        return read_quantity(name, value, where)
    if isinstance(value, Formula):
        return value
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{where}: {name} is {shown(value)}. Give a finite number or a formula.")
    return number


def _constraint(path: str, value: Any, where: str) -> Inequality:
    """A constraint, from its text."""
    try:
        return parse_inequality(value if isinstance(value, str) else "", shared=path.startswith("shared_"))
    except FormulaError as error:
        raise InputError(f"{where}: {path} is {shown(value)}. {error}") from None


def _check_declared_name(name: str, where: str) -> None:
    """Refuse a name that a formula could not hold, or that already means something."""
    if name in _TOP_LEVEL and name not in (*OPTIONAL_KEYS, "shared_constraints", "vector_volatility", "cell_metres"):
        raise InputError(f"{where}: {shown(name)} cannot be declared here. {_MOVE_UP} Or choose another name.")
    if name in _RESERVED or name.endswith("_shadow_price"):
        raise InputError(f"{where}: {shown(name)} already has a meaning in formulas or results. Choose another name.")
    if not NAME.fullmatch(name) or len(name) > _MAX_DECLARED_NAME_LENGTH:
        raise InputError(
            f"{where}: {shown(name)} cannot be a name. "
            f"Use up to {_MAX_DECLARED_NAME_LENGTH} letters, digits and _, and start with a letter."
        )


def _suggestion(path: str, declared: Collection[str]) -> str:
    """What may have been meant by a key that is not known."""
    for table, schema in ENTRY_SCHEMAS.items():
        if path in names_under(table, declared):
            return f"Write {' or '.join(f'{table}.{path}.{key}' for key in schema.model_fields)}."
    if path in ("worlds", "blocks", *PARCEL_KEYS):
        return _MOVE_UP
    return nearest(path, [*names_under("parameters", declared), *_TOP_LEVEL, *Flights.model_fields])


# A series from a table of years and values

_YEAR_HEADINGS = ("year", "years", "t", "time")
_VALUE_HEADINGS = ("value", "values")


def _read_series(path: Path, name: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The years, in rising order, and the values of the series `name`, from a CSV file or a workbook."""
    sheet = _sheet_for(name, read_sheets(path), path)
    lines = [line for line in sheet.lines if not is_comment(line[0])]
    first_row = next((index for index, line in enumerate(lines) if _holds_data(line)), None)
    if first_row is None:
        raise InputError(f"{sheet.where} has no line with two numbers. Give a column of years and one of values.")
    rows = lines[first_row:]
    heading = lines[first_row - 1] if first_row else Line(0, [])
    if any(looks_numeric(cell) for cell in heading.cells):
        raise InputError(f"{sheet.at(heading)} is neither a heading nor a year with its value. Correct it.")
    year_column, value_column = _series_columns(sheet, heading, rows, name)
    years = _column_numbers(sheet, rows, year_column)
    values = _column_numbers(sheet, rows, value_column)
    by_year: dict[float, float] = {}
    for row, year, value in zip(rows, years, values, strict=True):
        if by_year.setdefault(year, value) != value:
            raise InputError(f"{sheet.at(row)}: year {year:g} has a second value. Keep one.")
    rising = sorted(by_year)
    return tuple(rising), tuple(by_year[year] for year in rising)


def _sheet_for(name: str, sheets: list[Sheet], path: Path) -> Sheet:
    """The only sheet, or the one that is named after the series."""
    if len(sheets) == 1:
        return sheets[0]
    for sheet in sheets:
        if simplified(sheet.name) == simplified(name):
            return sheet
    raise InputError(f"{path} has {len(sheets)} sheets. Name one of them {shown(name)}, or keep only one.")


def _holds_data(line: Line) -> bool:
    """Whether a line has a year and a value, as a title or a heading has not."""
    return sum(looks_numeric(cell) for cell in line.cells) >= 2


def _series_columns(sheet: Sheet, heading: Line, rows: list[Line], name: str) -> tuple[int, int]:
    """The columns of the years and of the values. Of just two, the years are the first unless headed otherwise."""
    width = max(len(row.cells) for row in rows)
    filled = [column for column in range(width) if any(row[column] for row in rows)]
    if len(heading.cells) > 1 and width > len(heading.cells):
        raise InputError(f"{sheet.where} has more columns than headings. Head each, and write decimals with a point.")
    headed = {simplified(heading[column]): column for column in filled}
    year_column = next((headed[word] for word in _YEAR_HEADINGS if word in headed), None)
    value_column = next((headed[word] for word in (simplified(name), *_VALUE_HEADINGS) if word in headed), None)
    if len(filled) == 2:
        first, second = filled
        is_reversed = year_column == second or (year_column is None and value_column == first)
        year_column, value_column = (second, first) if is_reversed else (first, second)
    if year_column is None or value_column is None:
        raise InputError(f"{sheet.where} has {len(filled)} columns. Head two of them year and {name}.")
    if simplified(heading[year_column]).removesuffix("s") in ("month", "week", "day"):
        raise InputError(
            f"{sheet.at(heading)}: the times are headed {shown(heading[year_column])}. Give them in years."
        )
    return year_column, value_column


def _column_numbers(sheet: Sheet, rows: list[Line], column: int) -> list[float]:
    """The numbers in one column. 5% is 0.05."""
    numbers = parse_numbers([(row[column], sheet.at(row)) for row in rows], sheet.delimiter)
    return [number / 100 if "%" in row[column] else number for row, number in zip(rows, numbers, strict=True)]
