"""The blocks that a file of parcels stands for: their names, their outlines, and the keys that its columns set."""

import difflib
import math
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
from pdcontrol.files.tables import is_spreadsheet_error, looks_numeric, parse_numbers, simplified
from pdcontrol.parcels import outlines
from pdcontrol.parcels.layer import Layer, check_count, note, owner_names, parcel_names, some_of
from pdcontrol.parcels.projection import on_a_plane
from pdcontrol.parcels.reading import POSITION_HEADINGS, read_layer

Mapped = Mapping[str, str | None]
"""[parcel_columns]: the column for each key, or None where no column is to set it."""


_MAPPING = "parcel_columns."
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
    layer = _with_shapes(read_layer(path, _text(keys, "parcel_layer", where), mapped))
    headings = {simplified(column) for column in layer.columns}
    inherited = {key: name for key, name in earlier_columns.items() if name and simplified(name) in headings}
    mapped = inherited | mapped

    columns = _matched_columns(layer, settable, mapped)
    names = parcel_names(_texts_in(layer, columns.pop("name", None)), layer.where)
    values: dict[str, list[Any]] = {"owner": owner_names(_texts_in(layer, columns.pop("owner", None)), layer.where)}
    values |= {key: _values_in(layer, column) for key, column in columns.items()}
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
_NO_VALUE = ("", "null", "<null>", "n/a", "na", "nan", "none", "unknown", "-", "?")
_CLOSE_SPELLING = 0.88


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
    if "name" in open_keys and "name" not in columns:
        by_heading = {simplified(column): column for column in free}
        stand_ins = [by_heading[heading] for heading in _STANDS_IN_FOR_NAME if heading in by_heading]
        if stand_ins and stand_ins[0] not in columns.values():
            columns["name"] = stand_ins[0]
    unused = [column for column in free if column not in columns.values()]
    _note_near_misses(unused, [key for key in open_keys if key not in columns], layer.where)
    return {key: column for key, column in columns.items() if key not in POSITION_HEADINGS}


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
        elif isinstance(value, str) and looks_numeric(value):
            written_numbers[index] = (value, f"{layer.where}, {layer.features[index].place}, column {shown(column)}")
    if placeholders:
        note(f"{layer.where}: {shown(column)} has no number in {some_of(placeholders)}, and is taken as empty there.")
    numbers = parse_numbers(list(written_numbers.values()), layer.delimiter)
    for index, number in zip(written_numbers, numbers, strict=True):
        values[index] = number / 100 if "%" in values[index] else number
    return values


def _plain(value: Any) -> Any:
    """A cell as a Python value. pyogrio gives NumPy's, with NaN for an empty number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return None if isinstance(value, float) and math.isnan(value) else value
