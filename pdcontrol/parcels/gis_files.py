"""Parcels from a GeoPackage, a shapefile or a file geodatabase, through pyogrio.

GDAL picks a reader by a file's contents, some of its readers follow links, and pyogrio takes `!` and `;` in a name for
commands. So GDAL sees only the parts that it needs, under names of ours in a folder of ours, and only once their
contents are known to be of the format.
"""

import codecs
import re
import sqlite3
import struct
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import CRSError, DataLayerError, DataSourceError, FeatureError, FieldError, GeometryError

from pdcontrol.errors import InputError, shown
from pdcontrol.files.text import MEGABYTE, encoding_of
from pdcontrol.parcels.layer import Feature, Layer, check_count, chosen_layer
from pdcontrol.parcels.projection import check_names_no_file, is_a_reference_system
from pdcontrol.parcels.selection import Selection

_FORMAT_NAMES = {".shp": "shapefile", ".gpkg": "GeoPackage", ".gdb": "file geodatabase"}
_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".gdb": "OpenFileGDB"}
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_SQLITE_MARK = b"SQLite format 3\x00"
_UNDEFINED_SYSTEMS = ("undefined geographic", "undefined cartesian", "undefined srs")
_DAMAGE = (CRSError, DataSourceError, DataLayerError, FeatureError, FieldError, GeometryError, UnicodeDecodeError)

_DBF_HEADER = struct.Struct("<4xIHH17xB")  # the records, the lengths of the header and of a record, and the language
_NO_LANGUAGE = (0, 0x57)  # the second only says "whatever Windows uses here"
_TEXT_SAMPLED = 20 * MEGABYTE


def read_gis_file(path: Path, wanted_layer: str | None, selection: Selection, where: str) -> Layer:
    """The features of a .shp, .gpkg or .gdb in a folder of ours. `where` is what the user calls the file."""
    damaged = InputError(f"{where} is not a {_FORMAT_NAMES[path.suffix]}, or is damaged. Export it again.")
    if not {".shp": _is_a_shapefile, ".gpkg": _is_a_geopackage, ".gdb": _is_a_geodatabase}[path.suffix](path):
        raise damaged
    options = {"encoding": _checked_shapefile(path, selection, where)} if path.suffix == ".shp" else {}
    try:
        with warnings.catch_warnings():
            for category in (RuntimeWarning, UserWarning):  # of heights and open rings, which are dealt with later
                warnings.filterwarnings("ignore", category=category, module=r"pyogrio|.*\.gis_files")
            name, where = _chosen(path, wanted_layer, where)
            about = pyogrio.read_info(path, layer=name, force_feature_count=True, **options)
            if about["driver"] != _DRIVERS[path.suffix]:
                raise damaged
            return _read_layer(path, {"layer": name, **options}, about, selection, where)
    except (*_DAMAGE, shapely.errors.ShapelyError):
        raise damaged from None


def _first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def _is_a_shapefile(path: Path) -> bool:
    return _first_bytes(path, len(_SHAPEFILE_MARK)) == _SHAPEFILE_MARK


def _is_a_geodatabase(path: Path) -> bool:
    """Whether the folder has the table that lists its others."""
    return (path / "a00000001.gdbtable").is_file()


def _is_a_geopackage(path: Path) -> bool:
    """Whether it is a database with a GeoPackage's contents, and with no virtual table that could read another file."""
    if _first_bytes(path, len(_SQLITE_MARK)) != _SQLITE_MARK:
        return False
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            database.execute("SELECT count(*) FROM gpkg_contents")
            virtual = database.execute("SELECT sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0").fetchall()
            for (definition,) in database.execute("SELECT definition FROM gpkg_spatial_ref_sys"):
                check_names_no_file(str(definition))
    except sqlite3.Error:
        return False
    return all(
        re.fullmatch(r"""(?i)CREATE VIRTUAL TABLE ("[^"]+"|\w+) USING rtree ?\([\w, ]*\)""", sql) for (sql,) in virtual
    )


def _checked_shapefile(path: Path, selection: Selection, where: str) -> str | None:
    """Refuse a shapefile whose columns or reference system would be lost. Returns its encoding, if GDAL needs it."""
    table, projection, code_page = (path.with_suffix(suffix) for suffix in (".dbf", ".prj", ".cpg"))
    for part in (path.with_suffix(".shx"), table):
        if not part.is_file():
            raise InputError(f"{where} lacks its {part.suffix} file. Keep the .shp, .shx, .dbf and .prj together.")
    data = _first_bytes(table, _TEXT_SAMPLED)
    records, header_length, record_length, language = _DBF_HEADER.unpack_from(data.ljust(_DBF_HEADER.size, b"\0"))
    shapes = (path.with_suffix(".shx").stat().st_size - 100) // 8
    if records != shapes or table.stat().st_size < header_length + records * record_length:
        raise InputError(f"{where}: its .dbf is empty or cut short, or has not a line for each shape. Export it again.")

    if projection.is_file() and not is_a_reference_system(_first_bytes(projection, MEGABYTE).decode("latin-1")):
        if selection.crs is None and projection.stat().st_size:
            raise InputError(f'{where}: its .prj is damaged or not known. Add parcel_crs = "EPSG:…" to the model.')
        projection.unlink()

    named = _first_bytes(code_page, 100).decode("latin-1").strip("ï»¿ \r\n") if code_page.is_file() else ""
    code_page.unlink(missing_ok=True)
    if named:
        return _code_page(named, f"{where}: its .cpg")
    if language in _NO_LANGUAGE:
        text = data[header_length:].replace(b"\0", b" ")
        try:
            return _code_page(
                encoding_of(text if len(data) < _TEXT_SAMPLED else text.rpartition(b" ")[0], where), where
            )
        except InputError:
            raise InputError(
                f"{where}: its text is not UTF-8, and its code page cannot be told. Put a .cpg file of the same name "
                "beside it, which holds the code page's number, such as 1251."
            ) from None
    return None


def _code_page(name: str, where: str) -> str:
    """GDAL's name for an encoding. Programs write it as UTF-8, 65001, 1252, ANSI 1252 or 88591."""
    bare = re.sub(r"(?i)^(ansi|oem)\s*", "", name)
    if bare.isdigit():
        bare = "utf-8" if bare == "65001" else f"iso8859-{bare[4:]}" if bare.startswith("8859") else f"cp{bare}"
    try:
        return codecs.lookup(bare).name.upper().replace("ISO8859", "ISO-8859").replace("EUC_", "EUC-")
    except (LookupError, ValueError):
        raise InputError(
            f"{where} names {shown(name)}, which is no code page. Write one such as UTF-8 or 1252."
        ) from None


def _chosen(path: Path, wanted_layer: str | None, where: str) -> tuple[str, str]:
    """The layer that is asked for, or else the only one that can hold parcels; and what to call it."""
    kinds = {str(name): str(kind) for name, kind in pyogrio.list_layers(path) if kind is not None}
    of_polygons = [name for name, kind in kinds.items() if "Polygon" in kind or kind == "Unknown"]
    candidates = of_polygons if of_polygons and wanted_layer is None else list(kinds)
    name = chosen_layer(candidates, wanted_layer, where)
    return name, f"{where}, layer {shown(name)}" if len(kinds) > 1 else where


def _read_layer(path: Path, options: dict[str, Any], about: dict[str, Any], selection: Selection, where: str) -> Layer:
    """The features that are wanted. No other's outline is ever loaded."""
    crs = about["crs"]
    if crs is not None and any(words in crs.lower() for words in _UNDEFINED_SYSTEMS):
        crs = None
    if selection.columns_only:
        description, _, _, cells = pyogrio.raw.read(path, read_geometry=False, datetime_as_string=True, **options)
        rows = [dict(zip(map(str, description["fields"]), row, strict=True)) for row in zip(*cells, strict=True)]
        return Layer(where, [Feature(f"feature {number}", None, row) for number, row in enumerate(rows, 1)], crs)
    wanted = None
    if selection.values or selection.bounds:
        wanted = _wanted_keys(
            path, options, selection.columns_among(list(about["fields"]), where), selection, crs, where
        )
    check_count(about["features"] if wanted is None else len(wanted), where)

    description, keys, geometries, cells = pyogrio.raw.read(
        path, fids=wanted, return_fids=True, force_2d=True, datetime_as_string=True, **options
    )
    columns = dict(zip(map(str, description["fields"]), cells, strict=True))
    if about.get("fid_column"):  # GDAL does not count the primary key among the columns
        columns.setdefault(about["fid_column"], keys)
    numbers = range(1, len(keys) + 1) if wanted is None else keys + (path.suffix == ".shp")
    features = [
        Feature(f"feature {number}", shape, {name: column[index] for name, column in columns.items()})
        for index, (number, shape) in enumerate(
            zip(numbers, shapely.from_wkb(geometries, on_invalid="fix"), strict=True)
        )
    ]
    return Layer(where, features, crs)


def _wanted_keys(
    path: Path, options: dict[str, Any], columns: list[str], selection: Selection, crs: str | None, where: str
) -> Any:
    """The keys of the features that the selection keeps."""
    description, keys, _, cells = pyogrio.raw.read(
        path, columns=columns, read_geometry=False, return_fids=True, **options
    )
    by_name = dict(zip(description["fields"], cells, strict=True))
    is_within = np.ones(len(keys), dtype=bool)
    if box := selection.box(crs, where):
        is_within = np.isin(keys, pyogrio.read_bounds(path, layer=options["layer"], bbox=box.bounds)[0])
    return keys[selection.kept([by_name[name] for name in columns], is_within, where)]
