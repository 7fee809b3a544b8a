"""Reading a file of parcels: GeoJSON, a table of centres or outlines, or a zip with a map inside.

GeoJSON and tables are text that people edit, so they are decoded as all our text is. The formats of a GIS are
left to `gis_files`, which is imported only for them because GDAL is slow to load.
"""

import json
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np
import shapely

from pdcontrol.errors import InputError, shown
from pdcontrol.files.access import check_access
from pdcontrol.files.numbers import parse_numbers
from pdcontrol.files.tables import Line, Sheet, is_a_total, is_comment, read_sheets, simplified
from pdcontrol.files.text import MEGABYTE, decode, read_bytes, read_text
from pdcontrol.parcels.layer import (
    DEGREES,
    GIS_LIMIT,
    MAP_LIMIT,
    METRES,
    Feature,
    Layer,
    check_count,
    chosen_layer,
    note,
)
from pdcontrol.parcels.selection import Selection

_GEOJSON = (".geojson", ".json")
_GIS_FILES = (".shp", ".gpkg")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_FORMATS = "GeoJSON, a GeoPackage, a shapefile or a geodatabase, zipped or not, or a CSV or xlsx table"
_GEODATABASE_PART = re.compile(r"a[0-9a-f]{8}\.(gdbtable|gdbtablx|gdbindexes|spx)|gdb|timestamps")
_MAX_PARTS = 10_000
_MAX_PACKING = 100  # no large map shrinks by more than this when it is zipped


def read_layer(path: Path, wanted_layer: str | None, mapped: Mapping[str, str | None], selection: Selection) -> Layer:
    """The parcels in a file. `mapped` holds the columns that the model names, among which may be a table's x and y."""
    check_access(path)
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        return _selected(_read_table(path, wanted_layer, mapped), selection)
    if suffix in _GEOJSON:
        return _selected(_read_geojson(read_text(path, MAP_LIMIT), str(path)), selection)
    if suffix == ".gdb" and path.is_dir():
        return _read_gis_parts({part.name: part for part in path.iterdir()}, suffix, wanted_layer, selection, str(path))
    read_bytes(path, GIS_LIMIT, count=100)  # which refuses a folder, or a file that is missing or too large
    if suffix in _GIS_FILES:
        namesakes = [path.with_suffix(spelt) for part in _SHAPEFILE_PARTS for spelt in (part.upper(), part)]
        parts = {part.suffix: part for part in [*namesakes, path] if part.is_file()}
        return _read_gis_parts(parts, suffix, wanted_layer, selection, str(path))
    if suffix != ".zip":
        raise InputError(f"{path} has no ending that a file of parcels has. Give {_FORMATS}.")
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_zipped(archive, wanted_layer, selection, path)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):  # RuntimeError: a password
        raise InputError(f"{path} cannot be unzipped. Unzip it yourself, and give the file inside.") from None


def _selected(layer: Layer, selection: Selection) -> Layer:
    """The features that are wanted, of a file that has been read whole."""
    features = layer.features
    if selection.columns_only:
        return layer
    if features:
        names = selection.columns_among(layer.columns, layer.where)
        box = selection.box(layer.crs, layer.where)
        shapes = [feature.shape for feature in features]
        is_within = np.ones(len(shapes), dtype=bool) if box is None else shapely.intersects(box, shapes)
        columns = [[feature.properties.get(name) for feature in features] for name in names]
        features = list(compress(features, selection.kept(columns, is_within, layer.where)))
    check_count(len(features), layer.where)
    return replace(layer, features=features)


def _read_zipped(archive: zipfile.ZipFile, wanted_layer: str | None, selection: Selection, path: Path) -> Layer:
    """The map in a zip, in whichever of its folders. Of several, `wanted_layer` names one."""
    members = {PurePosixPath(member.filename): member for member in archive.infolist() if not member.is_dir()}
    visible = [name for name in members if not name.name.startswith("._")]  # macOS adds a shadow of each file
    maps = [name for name in visible if name.suffix.lower() in (*_GIS_FILES, ".geojson")]
    maps += [name.parent for name in visible if name.name.lower() == "a00000001.gdbtable"]
    if not maps:
        raise InputError(f"{path} holds no .shp, .gpkg, .gdb or .geojson file. Give {_FORMATS}.")
    chosen = maps[0]
    if len(maps) > 1:
        stems_differ = len({name.stem for name in maps}) == len(maps)
        by_name = {name.stem if stems_differ else str(name): name for name in maps}
        chosen = by_name[chosen_layer(list(by_name), wanted_layer, path)]
        wanted_layer = None

    suffix = chosen.suffix.lower() if chosen in members else ".gdb"
    if suffix == ".gdb":
        parts = {name.name: members[name] for name in visible if name.parent == chosen}
    else:
        namesakes = [name for name in visible if name.parent / name.stem == chosen.parent / chosen.stem]
        needed = _SHAPEFILE_PARTS if suffix == ".shp" else (suffix,)
        parts = {name.suffix.lower(): members[name] for name in namesakes if name.suffix.lower() in needed}
    # No more is ever unpacked than a member declares.
    limit = MAP_LIMIT if suffix == ".geojson" else GIS_LIMIT
    size, packed_size = (sum(getattr(each, key) for each in parts.values()) for key in ("file_size", "compress_size"))
    if size > min(limit, max(MAP_LIMIT, _MAX_PACKING * packed_size)) or len(parts) > _MAX_PARTS:
        raise InputError(
            f"{path}: {shown(chosen.name)} unzips to {size // MEGABYTE:,} MB, over the limit. Keep fewer parcels."
        )
    where = f"{path}, {shown(chosen.name)}"
    if suffix == ".geojson":
        return _selected(_read_geojson(decode(archive.read(parts[suffix]), path), where), selection)
    openers = {name: partial(archive.open, member) for name, member in parts.items()}
    return _read_gis_parts(openers, suffix, wanted_layer, selection, where)


def _read_gis_parts(
    parts: Mapping[str, Path | Callable[[], IO[bytes]]],
    suffix: str,
    layer: str | None,
    selection: Selection,
    where: str,
) -> Layer:
    """A map from its files: by their endings, or for a geodatabase by their names. Each is a path or an opener."""
    from pdcontrol.parcels.gis_files import read_gis_file

    with tempfile.TemporaryDirectory() as folder:
        # The names are ours, so that none in a zip can lead out of the folder.
        ours = Path(folder, f"parcels{suffix}")
        for name, source in parts.items():
            name = name.lower()
            if suffix == ".gdb" and _GEODATABASE_PART.fullmatch(name):
                _put(source, ours / name, where)
            elif name == suffix or (suffix == ".shp" and name in _SHAPEFILE_PARTS):
                _put(source, ours.with_suffix(name), where)
        return read_gis_file(ours, None if suffix == ".shp" else layer, selection, where)


def _put(source: Path | Callable[[], IO[bytes]], target: Path, where: str) -> None:
    """Link to a file where the system allows that, and otherwise copy it."""
    try:
        target.parent.mkdir(exist_ok=True)
        target.unlink(missing_ok=True)
        if isinstance(source, Path):
            source.open("rb").close()
            with suppress(OSError):
                return target.symlink_to(source.resolve())
        with source.open("rb") if isinstance(source, Path) else source() as stream, target.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
    except OSError as error:
        raise InputError(
            f"{where} cannot be read or unpacked: {error.strerror}. Check it, and the room on disk."
        ) from None


# GeoJSON

_MIN_CORNERS = 3
_MALFORMED = (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError, shapely.errors.ShapelyError)


def _read_geojson(text: str, where: str) -> Layer:
    """The features of a FeatureCollection. They are in degrees unless it has the `crs` that GIS programs add."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where} is not valid GeoJSON: {str(error)[:150]}. Export it again.") from None
    entries = None
    if isinstance(document, dict):
        entries = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(entries, list):
        raise InputError(f"{where} is not a GeoJSON FeatureCollection. Export the parcels as GeoJSON.")
    features = [_feature(entry, f"feature {number}", where) for number, entry in enumerate(entries, 1)]
    return Layer(where, features, _reference_system(document.get("crs"), where))


def _reference_system(crs: Any, where: str) -> str:
    """The name in a collection's `crs`."""
    if crs is None:
        return DEGREES
    match crs:
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    raise InputError(f'{where}: crs is {shown(crs)}. Remove it, and add parcel_crs = "EPSG:…" to the model.')


def _feature(entry: Any, place: str, where: str) -> Feature:
    """One parcel. Its id serves as a column, unless there is one of that name."""
    if isinstance(entry, dict) and "attributes" in entry:
        raise InputError(f"{where} is Esri JSON. Export the parcels as GeoJSON.")
    try:
        properties = dict(entry.get("properties") or {})
        shape = _shape(entry.get("geometry"))
    except _MALFORMED:
        raise InputError(f"{where}, {place} is not a feature with valid coordinates. Export it again.") from None
    if "id" in entry and "id" not in map(str.lower, properties):
        properties["id"] = entry["id"]
    return Feature(place, shape, properties)


def _shape(geometry: Any) -> Any:
    """A geometry without its heights, which some corners may have and others lack."""
    if geometry is None:
        return None
    kind = geometry["type"].lower()
    if kind == "geometrycollection":
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    if kind == "multipolygon":
        return shapely.MultiPolygon([_polygon(rings) for rings in geometry["coordinates"]])
    if kind == "polygon":
        return _polygon(geometry["coordinates"])
    return shapely.force_2d(shapely.geometry.shape(geometry))


def _polygon(rings: Any) -> Any:
    """A shell with its holes. A ring need not be closed, and one of fewer than three corners holds no land."""
    flat_rings = [np.array([corner[:2] for corner in ring], dtype=float) for ring in rings]
    if not all(np.isfinite(ring).all() for ring in flat_rings):
        raise ValueError("a corner is not finite")
    if not flat_rings or len(flat_rings[0]) < _MIN_CORNERS:
        return shapely.Polygon()
    holes = [ring for ring in flat_rings[1:] if len(ring) >= _MIN_CORNERS]
    return shapely.Polygon(flat_rings[0], holes)


# Tables, which give each parcel by its centre, or by its outline as WKT

POSITION_HEADINGS = {
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
    "x": ("x", "xm", "xft", "easting", "eastingm", "eastingft"),
    "y": ("y", "ym", "yft", "northing", "northingm", "northingft"),
    "wkt": ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geomwkt", "geometrywkt"),
}
"""The columns that give a position, with the headings that are taken for each."""

_PAIRS = {("longitude", "latitude"): DEGREES, ("x", "y"): METRES, ("wkt", "wkt"): None}
_SRID = re.compile(r"SRID=([0-9]{1,6});", re.IGNORECASE)
METRES_IN_A_FOOT = 0.3048
_MAX_TITLE_LINES = 30


class _Heading(NamedTuple):
    """The line of headings, the columns of the position, and their reference system."""

    line: Line
    east: int
    north: int
    crs: str | None  # None for outlines, which have one column


def _read_table(path: Path, wanted_sheet: str | None, mapped: Mapping[str, str | None]) -> Layer:
    """A CSV file or a workbook, with a shape for each line. `mapped` holds the columns that the model names."""
    sheets = {sheet.name: sheet for sheet in read_sheets(path)}
    headings = {name: heading for name, sheet in sheets.items() if (heading := _find_heading(sheet, mapped))}
    if not headings:
        raise InputError(
            f"{path} has no columns longitude and latitude, or x and y, or WKT. "
            "Head them so, or name them under [parcel_columns]."
        )
    name = chosen_layer(list(headings), wanted_sheet, path)
    sheet = sheets[name]
    heading = headings[name]
    below = [line for line in sheet.lines if line.number > heading.line.number]
    rows = [line for line in below if not _is_remark(line, heading)]
    totals = [row for row in rows if is_a_total(next(filter(None, row.cells)))]
    if totals:
        note(f"{sheet.at(totals[0])} is taken for a total, and left out. If it is a parcel, rename it.")
    rows = [row for row in rows if row not in totals]
    for row in rows:
        _check_row(sheet, row, heading)

    if heading.crs is None:
        shapes, crs = _outlines(sheet, rows, heading.east)
    else:
        easts, norths = (_coordinates(sheet, rows, heading.line, column) for column in (heading.east, heading.north))
        shapes = [shapely.Point(*position) for position in zip(easts, norths, strict=True)]
        crs = heading.crs
        if _position_column(sheet, heading.line, "wkt", {}) is not None and "wkt" not in mapped:
            note(f'{sheet.where}: positions are used. For outlines, add wkt = "COLUMN" under [parcel_columns].')
    columns = _distinct_headings(heading.line)
    features = []
    for row, shape in zip(rows, shapes, strict=True):
        properties = {column: row[index] for index, column in enumerate(columns)}
        features.append(Feature(f"line {row.number}", shape, properties))
    return Layer(sheet.where, features, crs, sheet.delimiter)


def _find_heading(sheet: Sheet, mapped: Mapping[str, str | None]) -> _Heading | None:
    """The first line that heads a pair of coordinates. A pair that the model names comes before the other."""
    pairs = sorted(_PAIRS, key=lambda pair: not any(mapped.get(axis) for axis in pair))
    for line in sheet.lines[:_MAX_TITLE_LINES]:
        for pair in pairs:
            east, north = (_position_column(sheet, line, axis, mapped) for axis in pair)
            if east is not None and north is not None:
                return _Heading(line, east, north, _PAIRS[pair])
    return None


def _position_column(sheet: Sheet, line: Line, axis: str, mapped: Mapping[str, str | None]) -> int | None:
    """The column that a line heads as this coordinate."""
    wanted = [simplified(mapped[axis] or "")] if axis in mapped else POSITION_HEADINGS[axis]
    found = [index for index, cell in enumerate(line.cells) if cell and simplified(cell) in wanted]
    if len(found) > 1:
        raise InputError(f"{sheet.at(line)}: two columns may be {axis}. Rename one.")
    return found[0] if found else None


def _is_remark(line: Line, heading: _Heading) -> bool:
    """Whether a line is a comment or repeats the headings. A parcel may be called #12, so a comment has no position."""
    has_position = line[heading.east] and line[heading.north]
    return line.cells == heading.line.cells or (is_comment(line[0]) and not has_position)


def _check_row(sheet: Sheet, row: Line, heading: _Heading) -> None:
    """Refuse a line that has no position, or whose cells have slipped."""
    if len(row.cells) > len(heading.line.cells):
        raise InputError(
            f"{sheet.at(row)} has more cells than there are headings. "
            "Head every column, and put text or numbers that hold a comma in quotation marks."
        )
    if not (row[heading.east] and row[heading.north]):
        raise InputError(f"{sheet.at(row)}: {shown(row[0])} has no position. Give one, or remove the line.")


def _coordinates(sheet: Sheet, rows: list[Line], headings: Line, column: int) -> list[float]:
    """The numbers in one column, in metres if its heading says that they are feet."""
    cells = [(row[column][:-1] if row[column].endswith("°") else row[column], sheet.at(row)) for row in rows]
    unit = METRES_IN_A_FOOT if simplified(headings[column]).endswith(("ft", "feet")) else 1.0
    return [unit * number for number in parse_numbers(cells, sheet.delimiter)]


def _outlines(sheet: Sheet, rows: list[Line], column: int) -> tuple[list[Any], str | None]:
    """The shapes in a column of WKT, and their reference system if they all begin with the same SRID."""
    systems = {found and f"EPSG:{found[1]}" for found in (_SRID.match(row[column]) for row in rows)}
    if len(systems) > 1:
        raise InputError(f"{sheet.where}: the outlines are in different reference systems. Export them in one.")
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkt([_SRID.sub("", row[column]) for row in rows], on_invalid="ignore")
    for row, shape in zip(rows, shapes, strict=True):
        if shape is None:
            raise InputError(f"{sheet.at(row)}: {shown(row[column])} is not WKT, or was cut short. Export it again.")
    return list(shapely.force_2d(shapes)), next(iter(systems), None)


def _distinct_headings(line: Line) -> list[str]:
    """The headings, with spaces after any that repeats. It still matches its key, so that the conflict is seen."""
    return [cell + " " * line.cells[:index].count(cell) for index, cell in enumerate(line.cells)]
