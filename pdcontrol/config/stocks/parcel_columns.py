"""The columns of a file of parcels: which sets which key, the values in it, and what becomes of the rest."""

import difflib
import json
import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from pdcontrol.config.stocks.blocks import OPTIONAL_KEYS, BlockKeys
from pdcontrol.config.stocks.model import StockSettings
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.numbers import looks_numeric, parse_numbers
from pdcontrol.files.tables import is_spreadsheet_error, simplified
from pdcontrol.parcels import outlines
from pdcontrol.parcels.layer import (
    Feature,
    Layer,
    note,
    some_of,
)
from pdcontrol.parcels.reading import METRES_IN_A_FOOT, POSITION_HEADINGS

Mapped = Mapping[str, str | None]
"""[parcel_columns]: the column for each key, or None where no column is to set it."""


_WIDTH_HEADINGS = ("width", "widthm", "widthmetres", "widthmeters", "widthft", "widthfeet")
_MAX_WIDTH = 1000  # metres
_LAND_USE = re.compile(
    r"(main)?(crop|commodity|(land)?use|landcover|lu|culture|cultivo|coltura|nutzung)(type|code|name|class|desc|[0-9]*)"
)
_VINES = re.compile(r"grap|vine|vign|viñ|vinh|vite|uva|reb|wein")
_STANDS_IN_FOR_NAME = ("parcel", "parcelname", "parcelid", "block", "apn", "id")
_SET_BY_COLUMNS = ("parameters.", "states.", "controls.")
_SHAPEFILE_HEADING = 10  # characters, beyond which a shapefile cuts a heading
_TWO_NUMBERS = re.compile(r"[$€£]?([0-9][0-9.,]*)(\s*)[-–]\s*[$€£]?([0-9][0-9.,]*)")
_NO_VALUE = ("", "null", "<null>", "n/a", "na", "nan", "none", "unknown", "-", "?")
_CLOSE_SPELLING = 0.88
_ACRES_IN = {
    re.compile(r"\b(ha|hectares?|hektar|ettari|hect[aá]reas)\b"): 10_000 / outlines.SQUARE_METRES_AN_ACRE,
    re.compile(r"\b(m2|m²|sqm|sq m|square met(re|er)s)\b"): 1 / outlines.SQUARE_METRES_AN_ACRE,
    re.compile(r"\b(km2|km²|sqkm|sq km)\b"): 1e6 / outlines.SQUARE_METRES_AN_ACRE,
    re.compile(r"\b(ft2|ft²|sqft|sq ft|square feet)\b"): 1 / 43_560,
    re.compile(r"\b(ac|acres?)\b"): 1.0,
}
_WORDS_FOR_AREA = ("", "area", "size", "surface", "superficie", "fläche", "flaeche")


def column_keys(declared: Collection[str]) -> list[str]:
    """The keys that a column can set. `declared` holds the paths in the model's named tables."""
    own = [path.removeprefix("parameters.") for path in declared if path.startswith(_SET_BY_COLUMNS)]
    return [*BlockKeys.model_fields, *own]


def read_mapping(given: Mapping[str, Any], keys: Collection[str], where: str) -> dict[str, str | None]:
    """[parcel_columns], checked."""
    known = [*keys, *POSITION_HEADINGS, "width"]
    mapped = {}
    for key, column in given.items():
        if key not in known:
            raise InputError(
                f'{where}, [parcel_columns]: {shown(key)} is not a key of a block. Write KEY = "COLUMN", '
                f"and put keys of the model above the first [table]. {nearest(key, known)}"
            )
        if column is not False and not (isinstance(column, str) and column.strip()):
            raise InputError(f"{where}, [parcel_columns]: {key} is {shown(column)}. Give a column's name, or false.")
        mapped[key] = column or None
    return mapped


def matched_columns(layer: Layer, keys: Collection[str], mapped: Mapped) -> dict[str, str]:
    """The column that sets each key: the one that is mapped to it, or else the one that is named like it."""
    columns = {key: _mapped_column(layer, key, name) for key, name in mapped.items() if name is not None}
    free = [column for column in layer.columns if column not in columns.values()]
    open_keys = [key for key in keys if key not in mapped]
    # A map's own column headed "income" is hardly that key. A parameter of the same name is listed a second time.
    for key in (key for key in open_keys if key not in OPTIONAL_KEYS or open_keys.count(key) > 1):
        namesakes = [column for column in free if _keys_meant_by(column, dict.fromkeys(keys)) == [key]]
        if len(namesakes) > 1:
            raise InputError(
                f"{layer.where}: the columns {shown(namesakes[0])} and {shown(namesakes[1].strip())} both give {key}. "
                "Rename one, or choose under [parcel_columns]."
            )
        if namesakes:
            columns[key] = namesakes[0]
    if "acres" in open_keys and "acres" not in columns:
        areas = [column for column in free if _is_an_area(column)]
        if len(areas) > 1:
            raise InputError(f"{layer.where}: {some_of(areas)} each give acres. Choose one under [parcel_columns].")
        if areas:
            columns["acres"] = areas[0]
    if "name" in open_keys and "name" not in columns:
        by_heading = {simplified(column): column for column in free}
        stand_ins = [by_heading[heading] for heading in _STANDS_IN_FOR_NAME if heading in by_heading]
        if stand_ins and stand_ins[0] not in columns.values():
            columns["name"] = stand_ins[0]
    unused = [column for column in free if column not in columns.values()]
    _note_near_misses(unused, [key for key in open_keys if key not in columns], layer.where)
    return {key: column for key, column in columns.items() if key in keys}


def _unit_of_area(heading: str) -> tuple[float | None, str]:
    """The acres in the unit of area that a heading names, if it names one; and the rest of the heading."""
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()))
    for spelling, acres in _ACRES_IN.items():
        if spelling.search(words):
            return acres, spelling.sub("", words).strip().removesuffix(" in")
    return None, words


def _is_an_area(heading: str) -> bool:
    """Whether a heading is such as `area_ha` or `hectares`."""
    acres, rest = _unit_of_area(heading)
    return acres is not None and rest in _WORDS_FOR_AREA


def in_our_units(values: list[Any], key: str, column: str, layer: Layer) -> list[Any]:
    """A column's values, converted from the unit that its heading gives. Only the user knows that of a parameter."""
    acres, _ = _unit_of_area(column)
    is_in_percent = "%" in column or "percent" in column.casefold()
    if key not in BlockKeys.model_fields or not (is_in_percent or acres not in (None, 1.0)):
        return values
    if any(isinstance(value, str) for value in values) or not (is_in_percent or key.endswith(("acres", "_per_acre"))):
        raise InputError(f"{layer.where}: {shown(column)} is not in the unit of {key}. Convert it, and rename it.")
    if acres and not is_in_percent:
        return [value and (value * acres if key == "acres" else value / acres) for value in values]
    have_signs = ["%" in str(feature.properties.get(column)) for feature in layer.features]
    return [value if has_sign else value and value / 100 for value, has_sign in zip(values, have_signs, strict=True)]


def _mapped_column(layer: Layer, key: str, name: str) -> str:
    """The column that [parcel_columns] names, in any letter case."""
    if name in layer.columns:
        return name
    for column in layer.columns:
        if simplified(column) == simplified(name):
            return column
    raise InputError(
        f"{layer.where} has no column {shown(name)}, which [parcel_columns] gives for {key}. "
        f"{nearest(name, layer.columns)}"
    )


def _keys_meant_by(column: str, keys: Collection[str]) -> list[str]:
    """The key that a heading spells, or else those from which a shapefile may have cut it."""
    spelt = [key for key in keys if simplified(key) == simplified(column)]
    if spelt or len(column) != _SHAPEFILE_HEADING:
        return spelt
    return [key for key in keys if key.startswith(column.lower())]


def _note_near_misses(unused: Collection[str], unset_keys: Collection[str], where: str) -> None:
    """Warn of a column that is not used, though its heading suggests that it was meant to be."""
    by_spelling = {simplified(key): key for key in unset_keys}
    for column in unused:
        heading = simplified(column)
        close = difflib.get_close_matches(heading[:80], by_spelling, n=1, cutoff=_CLOSE_SPELLING)
        meant = _keys_meant_by(column, unset_keys) or [by_spelling[spelling] for spelling in close]
        without_unit = simplified(column.partition("(")[0].partition("[")[0])
        if not meant and without_unit in by_spelling:
            meant = [by_spelling[without_unit]]
        if not meant and "owner" in unset_keys and heading in ("ownname", "ownername", "grower"):
            meant = ["owner"]
        if meant:
            note(
                f"{where}: the column {shown(column)} is not used. "
                f"If it holds {' or '.join(meant)}, say so under [parcel_columns]."
            )
        elif heading in map(simplified, StockSettings.model_fields):
            note(f"{where}: the column {shown(column)} is not used, since that key belongs to the whole model.")


def texts_in(layer: Layer, column: str | None) -> list[str | None]:
    """A column of names, with None where it is empty. A number that is stored as 12.0 is the name 12."""
    texts: list[str | None] = []
    for feature in layer.features:
        value = _plain(feature.properties.get(column or ""))
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        text = "" if value is None else " ".join(str(value).rstrip("\0").split())
        text = unicodedata.normalize("NFC", text)  # macOS may store an accent apart from its letter
        if is_spreadsheet_error(text):
            raise InputError(f"{layer.where}, {feature.place}: {column} is {shown(text)}. Correct the formula there.")
        texts.append(None if text.lower() in _NO_VALUE else text)
    return texts


def values_in(layer: Layer, column: str) -> list[Any]:
    """A column of numbers, with None where it is empty. Text that is no number stays, and may be a formula."""
    values = [_plain(feature.properties.get(column)) for feature in layer.features]
    written_numbers = {}
    placeholders = []
    for index, value in enumerate(values):
        if isinstance(value, str) and value.strip().lower() in _NO_VALUE:
            values[index] = None
            if value.strip():
                placeholders.append(layer.features[index].place)
        elif isinstance(value, str) and _is_a_range(value.strip()):
            place = f"{layer.where}, {layer.features[index].place}"
            raise InputError(
                f"{place}: {column} is {shown(value)}, which looks like a range or a date. Give one number."
            )
        elif isinstance(value, str) and looks_numeric(value):
            written_numbers[index] = (value, f"{layer.where}, {layer.features[index].place}, column {shown(column)}")
    if placeholders:
        note(f"{layer.where}: {shown(column)} has no number in {some_of(placeholders)}, and is taken as empty there.")
    numbers = parse_numbers(list(written_numbers.values()), layer.delimiter)
    for index, number in zip(written_numbers, numbers, strict=True):
        values[index] = number / 100 if "%" in values[index] else number
    return values


def _is_a_range(text: str) -> bool:
    """Whether a cell is such as 10-12 or 10 - 12. A formula such as 3000 - 500 has spaces, and falls."""
    found = _TWO_NUMBERS.fullmatch(text)
    if found is None:
        return False
    first, space, second = found.groups()
    has_thousands_marks = any("," in end or end.count(".") > 1 for end in (first, second))
    return has_thousands_marks or not space or float(first) < float(second)


def _plain(value: Any) -> Any:
    """A cell as a Python value. pyogrio gives NumPy's, with NaN for an empty number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return None if isinstance(value, float) and math.isnan(value) else value


def other_columns(features: Sequence[Feature], columns: Sequence[str]) -> str | None:
    """The cells that set no key, as JSON, to be carried into the results. Parts that differ are listed."""
    kept = {}
    for column in columns:
        cells = [_plain(feature.properties.get(column)) for feature in features]
        cells = [
            cell
            if isinstance(cell, str | int | None) or (isinstance(cell, float) and math.isfinite(cell))
            else str(cell)
            for cell in cells
        ]
        distinct = list(dict.fromkeys(cells))
        if simplified(column) not in POSITION_HEADINGS["wkt"]:
            kept[column] = (
                distinct[0] if len(distinct) == 1 else "; ".join(str(cell) for cell in distinct if cell is not None)
            )
    return json.dumps(kept, ensure_ascii=False) if kept else None


def names_vines(use: str) -> bool:
    """Whether a crop or a use of land sounds like vines, in one of a few languages."""
    return _VINES.search(use.casefold()) is not None


def note_land_use(layer: Layer, columns: Sequence[str], vines: Sequence[Any]) -> None:
    """Warn if a column says that some of the land that will be valued as vineyard is something else."""
    for column in columns:
        if _LAND_USE.fullmatch(simplified(column)):
            are_vineyards = [own != 0 for own in vines]
            uses = dict.fromkeys(compress(texts_in(layer, column), are_vineyards))
            if others := [use for use in uses if use and not names_vines(use)]:
                example = json.dumps(next((use for use in uses if use and use not in others), "…"), ensure_ascii=False)
                note(
                    f"{layer.where}: the column {shown(column)} has {some_of(others)}, and all of that is valued as "
                    f'vineyard. To keep only some, add parcel_filter = {{ "{column}" = [{example}] }}.'
                )


def widths_of_lines(layer: Layer, mapped: Mapped, acres: Sequence[float | None]) -> list[float | None]:
    """The width in metres of each line, if a column gives one. A line must have that or its acres."""
    headed = [column for column in layer.columns if simplified(column) in _WIDTH_HEADINGS and "width" not in mapped]
    column = _mapped_column(layer, "width", mapped["width"] or "") if mapped.get("width") else next(iter(headed), None)
    lines = [feature for feature in layer.features if outlines.is_a_line(feature.shape)]
    given = iter(values_in(replace(layer, features=lines), column or ""))
    unit = METRES_IN_A_FOOT if simplified(column or "").endswith(("ft", "feet")) else 1.0
    widths: list[float | None] = []
    for feature, own_acres in zip(layer.features, acres, strict=True):
        is_a_line = outlines.is_a_line(feature.shape)
        width = next(given) if is_a_line else None
        is_usable = isinstance(width, int | float) and 0 < width * unit <= _MAX_WIDTH
        if is_a_line and not is_usable and (width or not own_acres):
            raise InputError(
                f"{layer.where}, {feature.place} is a line, which has no area by itself. Give it acres, or a width of "
                f"up to {_MAX_WIDTH:,} metres in a column headed width."
            )
        widths.append(width * unit if width else None)
    return widths
