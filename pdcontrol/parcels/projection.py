"""From a file's coordinates to a plane in metres, and from there to longitude and latitude.

A file's own projection is kept if it gives areas and lengths to within 1% at the first parcel. Otherwise the plane is
Lambert's azimuthal equal-area projection of the WGS 84 ellipsoid, centred on the parcels, as PROJ computes it. That
keeps areas. At an angle c from its centre it changes lengths by about c² / 8, or under 0.1% at 500 km.

References
----------
Snyder (1987), Map Projections: A Working Manual, U.S. Geological Survey Professional Paper 1395.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from pdcontrol.arrays import Floats
from pdcontrol.errors import InputError, shown
from pdcontrol.files.access import is_confined, out_of_bounds
from pdcontrol.parcels.layer import DEGREES, METRES, note

MAX_PARCEL_DISTANCE = 500_000
"""How far a parcel may lie from the middle of the map, in metres."""

_MAX_DISTORTION = 0.01  # up to which a file's own plane is kept, so that areas are those that a GIS shows
_PROBE = 100.0  # the side, in the file's unit, of the square by which distortion is measured
_LAST_LATITUDE_OF_VINES = 66
_VINE_BELT = (30, 56)  # degrees from the equator
_MIN_MAP_WIDTH = 10.0  # across, in a projection's unit; a smaller one near the origin is in degrees
_NAMES_A_FILE = re.compile(
    r"(init|grids|file|model)\s*=(?!\s*(epsg:[0-9]+|@null)(?![^\s\"]))|parameterfile|proj4_grids|^\s*\{", re.IGNORECASE
)
_NAME_THE_SYSTEM = f'Add parcel_crs = "EPSG:…" to the model, or parcel_crs = "{METRES}" for metres from any origin.'


Bounds = tuple[float, float, float, float]
"""West, south, east and north."""


class Plane(NamedTuple):
    """Shapes in metres east and north, and their reference system. It is None if they are not tied to the earth."""

    shapes: Any
    crs: str | None


def reference_system(text: str, where: str) -> pyproj.CRS:
    """The system that a name, PROJ text or WKT stands for, without its heights."""
    check_names_no_file(text)
    try:
        system = pyproj.CRS.from_user_input(text).to_2d()
    except (pyproj.exceptions.CRSError, UnicodeError):
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        raise InputError(f"{where}: the reference system {shown(text)} is not known. {_NAME_THE_SYSTEM}")
    return system


def check_names_no_file(system: str) -> None:
    """PROJ opens the grids and the lists that a system names, which a file from the web page may not have it do."""
    if is_confined() and _NAMES_A_FILE.search(system):
        raise out_of_bounds(system)


def is_a_reference_system(text: str) -> bool:
    """Whether PROJ can read it."""
    check_names_no_file(text)
    try:
        pyproj.CRS.from_user_input(text)
    except (pyproj.exceptions.CRSError, ValueError):
        return False
    return True


def bounds_in(bounds: Bounds, crs: str | None, where: str) -> Bounds:
    """Bounds in a file's coordinates. Those that can be degrees are taken to be, if the file is tied to the earth."""
    if crs is None or crs.lower() in (METRES, "meters") or max(map(abs, bounds)) > 180:
        return bounds
    if max(abs(bounds[1]), abs(bounds[3])) > 90:
        raise InputError(f"{where}: parcel_bounds has a latitude past 90. Give west, south, east and north.")
    transformer = pyproj.Transformer.from_crs(DEGREES, reference_system(crs, where), always_xy=True)
    return transformer.transform_bounds(*bounds)


def on_a_plane(shapes: Any, crs: str | None, names: Sequence[str], where: str) -> Plane:
    """The parcels in metres: in the file's own projection if that is true to scale, or else in one made for them."""
    if crs is None:
        looks_like_degrees = np.abs(shapely.total_bounds(shapes)).max() <= 180
        remedy = 'If it is in degrees, add parcel_crs = "EPSG:4326".' if looks_like_degrees else _NAME_THE_SYSTEM
        raise InputError(f"{where} names no reference system (a shapefile has it in a .prj file). {remedy}")
    if crs.lower() in (METRES, "meters"):
        _check_not_degrees(shapes, where)
        plane = Plane(shapes, None)
    else:
        plane = _projected(shapes, reference_system(crs, where), names, where)
    _check_close_together(plane.shapes, names, where)
    return plane


def in_degrees(shapes: Sequence[Any], crs: str) -> list[Any]:
    """Shapes of a plane as longitude and latitude."""
    system = pyproj.CRS.from_user_input(crs)
    in_its_unit = _scaled(shapes, 1 / _metres_in_unit(system))
    return list(_transformed(in_its_unit, system, DEGREES))


def _projected(shapes: Any, system: pyproj.CRS, names: Sequence[str], where: str) -> Plane:
    """The plane for parcels that are tied to the earth."""
    if system.is_geographic:
        _check_degrees(shapes, names, where)
    else:
        _check_not_degrees(shapes, where)
    centres = _centres(shapes)
    try:
        on_earth = _centres(_transformed(shapely.points(centres), system, DEGREES))
        longitude, latitude = np.quantile(on_earth, 0.5, axis=0, method="lower")
        local = f"+proj=laea +lat_0={latitude:.4f} +lon_0={longitude:.4f} +datum=WGS84 +units=m"
        if system.is_projected and _is_true_to_scale(system, local, centres[0]):
            return Plane(_scaled(shapes, _metres_in_unit(system)), system.to_string())
        return Plane(_transformed(shapes, system, local), local)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{where}: its coordinates are no places in the reference system {shown(system.name)}. {_NAME_THE_SYSTEM}"
        ) from None


def _is_true_to_scale(system: pyproj.CRS, local: str, place: Floats) -> bool:
    """Whether a projection keeps areas and lengths at a place, with x to the east and y to the north.

    Web Mercator keeps neither. One that keeps areas all over the world cannot keep lengths.
    """
    if {axis.direction for axis in system.axis_info} != {"east", "north"}:
        return False
    steps = shapely.points(place + _PROBE * np.array([[0, 0], [1, 0], [0, 1]]))
    origin, *ends = shapely.get_coordinates(_transformed(steps, system, local))
    scales = np.linalg.svd((ends - origin) / (_PROBE * _metres_in_unit(system)), compute_uv=False)  # Tissot's
    return bool(np.all(np.abs(np.append(scales, scales.prod()) - 1) < _MAX_DISTORTION))


def _metres_in_unit(system: pyproj.CRS) -> float:
    """The length of a projection's unit, which may be a foot."""
    return float(system.axis_info[0].unit_conversion_factor)


def _scaled(shapes: Any, factor: float) -> Any:
    """The shapes with every coordinate multiplied."""
    return shapely.transform(shapes, lambda corners: factor * corners)


def _transformed(shapes: Any, source: Any, target: Any) -> Any:
    """The shapes in another system. Files give east before north, whichever order a system's definition has."""
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)

    def move(corners: Floats) -> Floats:
        return np.column_stack(transformer.transform(corners[:, 0], corners[:, 1], errcheck=True))

    return shapely.transform(shapes, move)


def _centres(shapes: Any) -> Floats:
    """The middle of each shape's bounds, a row each."""
    bounds = shapely.bounds(shapes)
    centres: Floats = (bounds[:, :2] + bounds[:, 2:]) / 2
    return centres


def _check_degrees(shapes: Any, names: Sequence[str], where: str) -> None:
    """Refuse coordinates that are no degrees, or whose latitude and longitude have changed places."""
    centres = _centres(shapes)
    for name, (longitude, latitude) in zip(names, centres, strict=True):
        place = f"{where}: parcel {shown(name)} lies at longitude {longitude:.7g}, latitude {latitude:.7g}"
        if abs(longitude) > 360 or abs(latitude) > 180:
            raise InputError(f"{place}. These are not degrees, so its reference system is missing. {_NAME_THE_SYSTEM}")
        if abs(latitude) > _LAST_LATITUDE_OF_VINES and abs(longitude) <= 90:
            raise InputError(f"{place}. Latitude and longitude seem to be swapped: longitude comes first. Swap them.")
        if abs(latitude) > 90:
            raise InputError(f"{place}. These are not degrees, so its reference system is missing. {_NAME_THE_SYSTEM}")

    longitude, latitude = np.median(centres, axis=0)
    nearest_belt, farthest_belt = _VINE_BELT
    if abs(latitude) < nearest_belt <= abs(longitude) <= farthest_belt:
        note(
            f"{where}: the parcels lie at longitude {longitude:.4g}, latitude {latitude:.4g}, where few vines grow. "
            "If latitude and longitude are swapped, swap them back: areas and distances are wrong otherwise."
        )


def _check_not_degrees(shapes: Any, where: str) -> None:
    """Refuse lengths that are plainly degrees: all close to the origin, and to each other."""
    west, south, east, north = bounds = shapely.total_bounds(shapes)
    across = max(east - west, north - south)
    if np.abs(bounds).max() <= 180 and 0 < across < _MIN_MAP_WIDTH:
        raise InputError(
            f"{where}: all parcels lie within {across:.2g} metres, so its coordinates seem to be degrees. "
            'Add parcel_crs = "EPSG:4326" to the model, or give them in metres.'
        )


def _check_close_together(shapes: Any, names: Sequence[str], where: str) -> None:
    """Refuse a parcel that reaches far from the rest, as one does whose coordinates are swapped or mistyped."""
    middle = np.quantile(_centres(shapes), 0.5, axis=0, method="lower")
    reach = np.abs(shapely.bounds(shapes) - np.tile(middle, 2)).max(axis=1)
    farthest = int(np.argmax(reach))
    if reach[farthest] > MAX_PARCEL_DISTANCE:
        raise InputError(
            f"{where}: parcel {shown(names[farthest])} reaches {reach[farthest] / 1000:,.6g} km from the middle of "
            f"the map, and the limit is {MAX_PARCEL_DISTANCE // 1000} km. Check it for swapped latitude and longitude "
            "or a lost sign, and that the reference system (parcel_crs) is right."
        )
