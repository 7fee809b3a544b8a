"""The blocks that a file of parcels stands for: their names, their outlines, and the keys that its columns set."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from pdcontrol.config.fields import checked
from pdcontrol.config.stocks.blocks import BlockKeys
from pdcontrol.config.stocks.keys import path_in
from pdcontrol.config.stocks.parcel_columns import (
    Mapped,
    column_keys,
    in_our_units,
    matched_columns,
    note_land_use,
    other_columns,
    read_mapping,
    texts_in,
    values_in,
    widths_of_lines,
)
from pdcontrol.errors import InputError, shown
from pdcontrol.files.tables import simplified
from pdcontrol.parcels import outlines
from pdcontrol.parcels.layer import (
    Feature,
    Layer,
    check_count,
    note,
    owner_names,
    parcel_names,
    some_of,
    with_own_owners,
)
from pdcontrol.parcels.projection import on_a_plane
from pdcontrol.parcels.reading import read_layer
from pdcontrol.parcels.selection import Selection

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


class _Part(NamedTuple):
    """One feature of a parcel."""

    feature: Feature
    acres: float | None  # as the file gives them
    drawn_acres: float
    outline: str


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
    settable = column_keys(declared)
    mapped = read_mapping(_mapping_in(keys, where), settable, where)
    path = path_in(folder, keys["parcels"], "parcels", where)
    selection = _selection(keys, where)
    layer = _with_shapes(read_layer(path, _text(keys, "parcel_layer", where), mapped, selection))
    headings = {simplified(column) for column in layer.columns}
    inherited = {key: name for key, name in earlier_columns.items() if name and simplified(name) in headings}
    mapped = inherited | mapped

    columns = matched_columns(layer, settable, mapped)
    others = [column for column in layer.columns if column not in columns.values()]
    given_names = texts_in(layer, columns.pop("name", None))
    owners = owner_names(texts_in(layer, columns.pop("owner", None)), layer.where)
    values = {key: in_our_units(values_in(layer, column), key, column, layer) for key, column in columns.items()}
    given_acres = values.pop("acres", [None] * len(owners))
    values["vines_per_acre"] = _without_vines_on_lines(layer, values.get("vines_per_acre", [None] * len(owners)))
    if not selection.values:
        note_land_use(layer, others, values["vines_per_acre"])

    parts_of = _parts_of(given_names, [owners, *values.values()], has_totals="carrying_capacity" in values)
    names = parcel_names(given_names, parts_of, layer.where)
    values["owner"] = with_own_owners(owners, given_names, names)
    acres = _checked_acres(given_acres, names, layer)

    shapes = [feature.shape for feature in layer.features]
    outlines.check_corners(shapes, layer.where)
    plane = on_a_plane(shapes, selection.crs or layer.crs, names, layer.where)
    drawn_acres, texts = _outlines(plane.shapes, acres, widths_of_lines(layer, mapped, acres), names, layer.where)

    parts = [_Part(*each) for each in zip(layer.features, acres, drawn_acres, texts, strict=True)]
    by_name = {name: list(compress(parts, [own == name for own in names])) for name in dict.fromkeys(names)}
    _note_overstated_acres(by_name, layer.where)
    blocks = {}
    for name, own_parts in by_name.items():
        own = {key: column[names.index(name)] for key, column in values.items()}
        own["acres"] = _acres_of(own_parts)
        own["outline"] = outlines.collection_of([part.outline for part in own_parts])
        own["other_columns"] = other_columns([part.feature for part in own_parts], others)
        blocks[name] = {key: value for key, value in own.items() if value is not None}
    return ParcelBlocks(layer.where, blocks, plane.crs, mapped)


def _without_vines_on_lines(layer: Layer, vines: Sequence[Any]) -> list[Any]:
    """Each feature's vines an acre. A line is habitat, unless the file says otherwise."""
    are_lines = [outlines.is_a_line(feature.shape) for feature in layer.features]
    return [0.0 if is_a_line and own is None else own for is_a_line, own in zip(are_lines, vines, strict=True)]


def _note_overstated_acres(parcels: Mapping[str, Sequence[_Part]], where: str) -> None:
    """Warn of acres that the outlines have no room for."""
    overstated = [
        name
        for name, parts in parcels.items()
        if _acres_of(parts) > _MAX_ACRES_OVER_DRAWN * sum(part.drawn_acres for part in parts)
    ]
    if overstated:
        note(
            f"{where}: acres is far more than the polygon's area for {some_of(overstated)}, and is used as given. "
            "To use the polygons, add acres = false under [parcel_columns]."
        )


def _parts_of(names: Sequence[str | None], columns: Sequence[Sequence[Any]], *, has_totals: bool) -> list[int]:
    """For each feature, the first that has its name and agrees with it in these columns.

    If a key is a total, and not a rate an acre, each feature stays a parcel.
    """
    firsts: dict[str, int] = {}
    return [
        firsts.setdefault(repr((name, cells)), index) if name and not has_totals else index
        for index, (name, *cells) in enumerate(zip(names, *columns, strict=True))
    ]


def _acres_of(parts: Sequence[_Part]) -> float:
    """A parcel's acres, from its parts'. A register may give the whole parcel's beside each part."""
    added = sum(part.acres or part.drawn_acres for part in parts)
    first = parts[0].acres
    is_repeated = all(part.acres == first for part in parts)
    if first and is_repeated and added > _MAX_ACRES_OVER_DRAWN * sum(part.drawn_acres for part in parts):
        return first
    return added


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


def _outlines(
    shapes: Sequence[Any],
    given_acres: Sequence[float | None],
    widths: Sequence[float | None],
    names: Sequence[str],
    where: str,
) -> tuple[list[float], list[str]]:
    """The acres that each feature is drawn with, and its outline as WKT. A point is a square, and a line a strip."""
    are_squares = [shape.geom_type == "Point" for shape in shapes]
    are_strips = [outlines.is_a_line(shape) for shape in shapes]
    polygons = []
    for shape, acres, width, is_square, is_strip in zip(
        shapes, given_acres, widths, are_squares, are_strips, strict=True
    ):
        if is_square and acres:
            polygons.append(outlines.square(shape, acres))
        else:
            polygons.append(outlines.strip(shape, acres, width) if is_strip else shape)
    polygons = outlines.repaired(polygons, names, where)
    drawn_acres = [polygon.area / outlines.SQUARE_METRES_AN_ACRE for polygon in polygons]
    polygons = outlines.clear_of(polygons, are_strips, names, where)
    return drawn_acres, outlines.texts_of(outlines.without_overlaps(polygons, are_squares, names, where))
