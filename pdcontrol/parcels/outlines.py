"""Parcels as valid polygons that do not overlap, and as the text in which a model holds them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from pdcontrol.errors import InputError, shown
from pdcontrol.parcels.layer import note, some_of

SQUARE_METRES_AN_ACRE = 4046.8564224
"""The international acre."""

MAX_CORNERS = 500_000
"""The most corners in all the parcels together."""

_DECIMALS = 4  # of a metre, in a saved outline
_MIN_PARCEL_AREA = 0.01  # square metres
_DRAWING_ERROR = 1e-4  # of an outline's area
# Overlaps, as shares of the smaller parcel.
_ROUNDING = 1e-6
_WORTH_A_NOTE = 1e-3
_MAX_SLIVER_SHARE = 0.02
_MAX_SHARE_FOR_SQUARES = 0.9  # a square only stands for a parcel's shape, so neighbours often overlap
_MAX_SLIVER_WIDTH = 0.5  # metres; a narrower overlap is a slip of the pen, however small the parcel


def check_corners(shapes: Any, where: str) -> None:
    """Refuse outlines that are too detailed, or whose coordinates are not numbers."""
    corners = shapely.get_coordinates(shapes)
    if len(corners) > MAX_CORNERS:
        raise InputError(
            f"{where} has {len(corners):,} corners, and the limit is {MAX_CORNERS:,}. Simplify the outlines in a GIS."
        )
    if not np.isfinite(corners).all():
        raise InputError(f"{where} has coordinates that are not finite. Export it again.")


def square(centre: Any, acres: float) -> Any:
    """A square of this area around a point, with its sides running north and east."""
    half_side = np.sqrt(acres * SQUARE_METRES_AN_ACRE) / 2
    return shapely.box(centre.x - half_side, centre.y - half_side, centre.x + half_side, centre.y + half_side)


def is_a_line(shape: Any) -> bool:
    """Whether it is drawn as one, as a creek may be."""
    return shape.geom_type in ("LineString", "MultiLineString")


def strip(line: Any, acres: float | None, width: float | None) -> Any:
    """The land along a line: of this width in metres, or else of this area."""
    if not line.length:
        return line
    width = width or (acres or 0.0) * SQUARE_METRES_AN_ACRE / line.length
    return shapely.line_merge(line).buffer(width / 2, cap_style="flat", quad_segs=2)


def clear_of(outlines: Sequence[Any], are_strips: Sequence[bool], names: Sequence[str], where: str) -> list[Any]:
    """The outlines without the land of the strips, which were never drawn to fit between them."""
    cleared = list(outlines)
    for position in np.flatnonzero(are_strips).tolist():
        for other in np.flatnonzero(shapely.intersects(cleared[position], cleared)).tolist():
            if other != position:
                cleared[other] = land_in(cleared[other].difference(cleared[position]))
                if cleared[other].area < _MIN_PARCEL_AREA:
                    raise InputError(
                        f"{where}: {shown(names[position])} covers all of {shown(names[other])}. Narrow it."
                    )
    return cleared


def collection_of(texts: Sequence[str]) -> str:
    """One parcel's outline, from those of parts that were drawn as features of their own."""
    return texts[0] if len(texts) == 1 else f"GEOMETRYCOLLECTION ({', '.join(texts)})"


def repaired(shapes: Sequence[Any], names: Sequence[str], where: str) -> list[Any]:
    """Each parcel as a valid polygon or multipolygon. Rings that cross or touch themselves are mended, with a note."""
    is_valid = shapely.is_valid(shapes)
    outlines = []
    for shape, name, valid in zip(shapes, names, is_valid, strict=True):
        outline = land_in(shape if valid else shapely.make_valid(shape, method="structure"))
        if outline.area < _MIN_PARCEL_AREA:
            raise InputError(f"{where}: parcel {shown(name)} has no area. Draw it as a polygon, or remove it.")
        outlines.append(outline)
    if mended := [name for name, valid in zip(names, is_valid, strict=True) if not valid]:
        note(f"{where}: an invalid ring was repaired in {some_of(mended)}. Check that the acres are as you expect.")
    return outlines


def land_in(shape: Any) -> Any:
    """A valid shape without the lines and points that a collection may hold."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    pieces = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all([piece for piece in pieces if piece.geom_type == "Polygon"])


def without_overlaps(
    outlines: Sequence[Any], are_squares: Sequence[bool], names: Sequence[str], where: str
) -> list[Any]:
    """The outlines with each small overlap left to the smaller parcel. A large one is refused."""
    trimmed = list(outlines)
    overlapping = {}
    for smaller, larger in _pairs_that_meet(outlines):
        overlap = outlines[smaller].intersection(outlines[larger])
        share = overlap.area / outlines[smaller].area
        if share < _ROUNDING:
            continue
        if are_squares[smaller] or are_squares[larger]:
            is_small = share < _MAX_SHARE_FOR_SQUARES
            remedy = "Check their positions and their acres."
        else:
            is_narrow = overlap.buffer(-_MAX_SLIVER_WIDTH / 2).is_empty
            is_small = share < _MAX_SLIVER_SHARE or (is_narrow and share < 0.5)
            remedy = "Redraw them, or remove one if it is there twice."
        trimmed[larger] = land_in(trimmed[larger].difference(outlines[smaller]))
        if not is_small or trimmed[larger].area < _MIN_PARCEL_AREA:
            raise InputError(
                f"{where}: parcels {shown(names[smaller])} and {shown(names[larger])} overlap, "
                f"by {overlap.area:,.0f} square metres or {share:.0%} of the smaller. {remedy}"
            )
        if share > _WORTH_A_NOTE:
            overlapping[smaller, larger] = share
    if overlapping:
        smaller, larger = max(overlapping, key=overlapping.__getitem__)
        others = f", and {len(overlapping) - 1:,} more pairs by less" if len(overlapping) > 1 else ""
        note(
            f"{where}: parcels {shown(names[smaller])} and {shown(names[larger])} overlap by "
            f"{overlapping[smaller, larger]:.1%} of the smaller{others}. "
            "For flights, shared land counts as the smaller parcel's. The acres are unchanged."
        )
    return trimmed


def _pairs_that_meet(outlines: Sequence[Any]) -> list[tuple[int, int]]:
    """The positions (smaller, larger) of every two parcels that touch or overlap."""
    rank = np.argsort(np.argsort(shapely.area(outlines), kind="stable"))
    firsts, seconds = shapely.STRtree(outlines).query(outlines, predicate="intersects")
    in_order = rank[firsts] < rank[seconds]
    return list(zip(firsts[in_order].tolist(), seconds[in_order].tolist(), strict=True))


def texts_of(outlines: Sequence[Any]) -> list[str]:
    """Each outline as WKT, to a tenth of a millimetre."""
    # Mere rounding could fold a thin spike onto itself, and then the land would be on no one side of its ring.
    still_valid = shapely.set_precision(outlines, 10.0**-_DECIMALS)
    return list(shapely.to_wkt(still_valid, rounding_precision=_DECIMALS))


@lru_cache(maxsize=8)
def shapes_of(texts: tuple[str, ...]) -> tuple[Any, ...]:
    """The outlines that a model holds as WKT. None stands for text that is no WKT. A collection's parts are joined."""
    shapes = shapely.from_wkt(texts, on_invalid="ignore")
    return tuple(_joined(shape) if shape and shape.geom_type == "GeometryCollection" else shape for shape in shapes)


def _joined(collection: Any) -> Any:
    parts = shapely.get_parts(collection)
    are_polygons = all("Polygon" in part.geom_type and part.is_valid for part in parts)
    return shapely.union_all(parts) if are_polygons else None


def planted_shares(texts: tuple[str, ...], acres: Sequence[float]) -> Any:
    """The share of each outline that its acres fill."""
    shares = np.array(acres) * SQUARE_METRES_AN_ACRE / shapely.area(shapes_of(texts))
    return np.where(shares < 1 - _DRAWING_ERROR, shares, 1.0)


def check_saved_outlines(texts: tuple[str, ...], names: Sequence[str], where: str) -> None:
    """Refuse an outline that is no polygon, as one in a saved run may be after an edit."""
    shapes = shapes_of(texts)
    for name, shape in zip(names, shapes, strict=True):
        if shape is None or "Polygon" not in shape.geom_type or shape.is_empty or not shape.is_valid:
            raise InputError(f'{where}, block {shown(name)}: outline is no valid polygon. Use parcels = "FILE".')
    check_corners(shapes, where)
