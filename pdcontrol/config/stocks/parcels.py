"""The blocks that a file of parcels stands for: their names, their outlines, and the keys that its columns set."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pdcontrol.config.fields import checked
from pdcontrol.config.stocks.blocks import OPTIONAL_KEYS, BlockKeys
from pdcontrol.config.stocks.keys import path_in
from pdcontrol.config.stocks.model import StockSettings
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.numbers import looks_numeric, parse_numbers
from pdcontrol.files.tables import is_spreadsheet_error, simplified
from pdcontrol.parcels import outlines
from pdcontrol.parcels.layer import Layer, check_count, note, owner_names, parcel_names, some_of
from pdcontrol.parcels.projection import on_a_plane
from pdcontrol.parcels.reading import POSITION_HEADINGS, read_layer
from pdcontrol.parcels.selection import Selection

Mapped = Mapping[str, str | None]
"""[parcel_columns]: the column for each key, or None where no column is to set it."""


_MAPPING = "parcel_columns."
_FILTER = "parcel_filter."
_MAX_ACRES_OVER_DRAWN = 1.5  # fewer acres than are drawn is usual, since not all of a parcel is planted


@dataclass(frozen=True)
class ParcelBlocks:
    """What a file of parcels adds to a model."""

    where: str
    blocks: dict[str, dict[str, Any]]  # each parcel's keys, not yet checked
    crs: str | None
    columns: Mapped


def read_parcel_blocks(
    keys: Mapping[str, Any],
    declared: Collection[str],
    earlier_columns: Mapped,
    where: str,
    folder: Path,
) -> ParcelBlocks:
    """Read the file that `keys` name, which are `parcels` and those that go with it, under their dotted paths.

    `declared` holds the paths in the model's named tables. `earlier_columns` were mapped for the file that this one
    replaces, and they hold for this one too wherever it has them.
    """
    if "parcels" not in keys:
        raise InputError(f'{where}: {next(iter(keys), "parcel_columns")} goes with parcels. Add parcels = "FILE".')
    settable = _column_keys(declared)
    mapped = _read_mapping(_mapping_in(keys, where), settable, where)
    path = path_in(folder, keys["parcels"], "parcels", where)
    layer = _with_shapes(read_layer(path, _text(keys, "parcel_layer", where), mapped, _selection(keys, where)))
    headings = {simplified(column) for column in layer.columns}
    inherited = {key: name for key, name in earlier_columns.items() if name and simplified(name) in headings}
    mapped = inherited | mapped

    columns = _matched_columns(layer, settable, mapped)
    names = parcel_names(_texts_in(layer, columns.pop("name", None)), layer.where)
    values: dict[str, list[Any]] = {"owner": owner_names(_texts_in(layer, columns.pop("owner", None)), layer.where)}
    values |= {key: _in_our_units(_values_in(layer, column), key, column, layer) for key, column in columns.items()}
    given_acres = _checked_acres(values.get("acres", [None] * len(names)), names, layer)

    shapes = [feature.shape for feature in layer.features]
    outlines.check_corners(shapes, layer.where)
    plane = on_a_plane(shapes, _text(keys, "parcel_crs", where) or layer.crs, names, layer.where)
    values["acres"], values["outline"] = _acres_and_outlines(plane.shapes, given_acres, names, layer.where)

    blocks = {}
    for index, name in enumerate(names):
        blocks[name] = {key: column[index] for key, column in values.items() if column[index] is not None}
    return ParcelBlocks(layer.where, blocks, plane.crs, mapped)


def _mapping_in(keys: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The entries of [parcel_columns]."""
    if "parcel_columns" in keys:
        raise InputError(f"{where}: parcel_columns is {shown(keys['parcel_columns'])}. Give a table, [parcel_columns].")
    return {path.removeprefix(_MAPPING): column for path, column in keys.items() if path.startswith(_MAPPING)}


def _selection(keys: Mapping[str, Any], where: str) -> Selection:
    """`parcel_filter` and `parcel_bounds`, checked."""
    example = 'Write it like parcel_filter = { use = ["wine grapes"] }.'
    if "parcel_filter" in keys:
        raise InputError(f"{where}: parcel_filter is {shown(keys['parcel_filter'])}. {example}")
    values = {}
    for path, given in keys.items():
        if path.startswith(_FILTER):
            wanted = list(given) if isinstance(given, list | tuple) else [given]
            if not wanted or not all(isinstance(value, str | int | float) for value in wanted):
                raise InputError(f"{where}: {path} is {shown(given)}. {example}")
            values[path.removeprefix(_FILTER)] = wanted
    match keys.get("parcel_bounds"):
        case None:
            bounds = None
        case [int() | float() as west, int() | float() as south, int() | float() as east, int() | float() as north] if (
            -math.inf < west < east < math.inf and -math.inf < south < north < math.inf
        ):
            bounds = (float(west), float(south), float(east), float(north))
        case other:
            raise InputError(
                f"{where}: parcel_bounds is {shown(other)}. Give four numbers: [west, south, east, north]."
            )
    return Selection(values, bounds, _text(keys, "parcel_crs", where))


def _text(keys: Mapping[str, Any], name: str, where: str) -> str | None:
    """A key that takes text, if it is given. An EPSG code or a layer's name may be a bare number."""
    value = keys.get(name)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"{where}: {name} is {shown(value)}. Give text, in quotation marks.")
    return str(value).strip()


def _with_shapes(layer: Layer) -> Layer:
    """The layer without its records that have no place on the map, which a GIS keeps but does not show."""
    drawn = [feature for feature in layer.features if feature.shape is not None and not feature.shape.is_empty]
    check_count(len(drawn), layer.where)
    if len(drawn) < len(layer.features):
        kept = {feature.place for feature in drawn}
        left_out = [feature.place for feature in layer.features if feature.place not in kept]
        note(f"{layer.where}: what has no outline is left out: {some_of(left_out)}. Draw it if it is a parcel.")
    return replace(layer, features=drawn)


def _checked_acres(given: Sequence[Any], names: Sequence[str], layer: Layer) -> list[float | None]:
    """Each parcel's acres, or None where they are to come from its polygon. Registers write 0 for not known."""
    acres: list[float | None] = []
    for value, name, feature in zip(given, names, layer.features, strict=True):
        where = f"{layer.where}, {feature.place}, parcel {shown(name)}"
        is_point = feature.shape.geom_type == "Point"
        if is_point and value is None:
            raise InputError(
                f"{where}: acres is missing, and a position alone has no area. "
                "Give it in a column headed acres (a hectare is 2.471), or name that column under [parcel_columns]."
            )
        is_unknown = value is None or (value == 0 and not is_point)
        acres.append(None if is_unknown else checked(BlockKeys, "acres", value, where))
    if zeros := [name for name, value in zip(names, given, strict=True) if value == 0]:
        note(f"{layer.where}: acres is 0 for {some_of(zeros)}, so the polygon's area is taken.")
    return acres


def _acres_and_outlines(
    shapes: Sequence[Any],
    given_acres: Sequence[float | None],
    names: Sequence[str],
    where: str,
) -> tuple[list[float], list[str]]:
    """Each parcel's acres, and its outline as WKT. The shapes are in metres, and a point stands for a square."""
    are_squares = [shape.geom_type == "Point" for shape in shapes]
    polygons = []
    for shape, acres, is_square in zip(shapes, given_acres, are_squares, strict=True):
        polygons.append(outlines.square(shape, acres) if is_square and acres else shape)
    polygons = outlines.repaired(polygons, names, where)

    all_acres = []
    overstated = []
    for polygon, acres, name in zip(polygons, given_acres, names, strict=True):
        drawn_acres = polygon.area / outlines.SQUARE_METRES_AN_ACRE
        all_acres.append(acres or drawn_acres)
        if acres and acres > _MAX_ACRES_OVER_DRAWN * drawn_acres:
            overstated.append(name)
    if overstated:
        note(
            f"{where}: acres is far more than the polygon's area for {some_of(overstated)}, and is used as given. "
            "To use the polygons, add acres = false under [parcel_columns]."
        )
    apart = outlines.without_overlaps(polygons, are_squares, names, where)
    return all_acres, outlines.texts_of(apart)


# Which column sets which key, and the values in it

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


def _column_keys(declared: Collection[str]) -> list[str]:
    """The keys that a column can set. `declared` holds the paths in the model's named tables."""
    own = [path.removeprefix("parameters.") for path in declared if path.startswith(_SET_BY_COLUMNS)]
    return [*BlockKeys.model_fields, *own]


def _read_mapping(given: Mapping[str, Any], keys: Collection[str], where: str) -> dict[str, str | None]:
    """[parcel_columns], checked."""
    known = [*keys, *POSITION_HEADINGS]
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


def _matched_columns(layer: Layer, keys: Collection[str], mapped: Mapped) -> dict[str, str]:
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
    return {key: column for key, column in columns.items() if key not in POSITION_HEADINGS}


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


def _in_our_units(values: list[Any], key: str, column: str, layer: Layer) -> list[Any]:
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


def _texts_in(layer: Layer, column: str | None) -> list[str | None]:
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


def _values_in(layer: Layer, column: str) -> list[Any]:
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
