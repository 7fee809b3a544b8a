"""Parcels cut into the pieces that have insects of their own: parts that lie far apart, and cells within large ones.

Touching parcels that are alike are cut as one field, along the sides of the smallest rectangle about it. So the cells
turn and move with the map, and do not depend on the borders that are drawn within the field.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from pdcontrol.arrays import Floats
from pdcontrol.parcels.outlines import land_in, shapes_of, texts_of

FAR_APART = 3.0
"""Mean flights. One flight in twenty is longer."""

_TOUCHING = 0.5  # metres
_SLIVER = 0.05  # of the largest cell of its part; a smaller one joins the nearest
_ROUNDING = 1e-3  # of a cell, by which a side may pass a whole number of them


def count_of_cells(outlines: Sequence[str], cell_metres: float) -> float:
    """At least so many, from the areas alone. Cutting can be slow."""
    return float(shapely.area(shapely.from_wkt(outlines)).sum()) / cell_metres**2


class Piece(NamedTuple):
    """Land with insects of its own."""

    outline: str  # WKT
    shares: Mapping[int, float]  # by a parcel's position, the share of its area that lies in this piece


@lru_cache(maxsize=4096)
def far_parts(outline: str, flight_metres: float) -> tuple[tuple[str, float], ...]:
    """Each part of a parcel as WKT, with its share of the area. The members of a collection are never joined."""
    if outline.startswith("POLYGON"):
        return ((outline, 1.0),)
    shape = shapely.from_wkt(outline)
    members = shapely.get_parts(shape) if shape.geom_type == "GeometryCollection" else [shape]
    parts = [part for member in members for part in _near_together(member, FAR_APART * flight_metres)]
    areas = shapely.area(parts)
    return tuple(zip(texts_of(parts), (areas / areas.sum()).tolist(), strict=True)) if parts[1:] else ((outline, 1.0),)


@lru_cache(maxsize=1024)
def cells_of(outlines: tuple[str, ...], cell_metres: float) -> tuple[Piece, ...]:
    """The cells of parcels that are alike in all but their place. Where these touch, a cell may span their border."""
    parcels = np.array(shapes_of(outlines))
    fields = _near_together(shapely.union_all(parcels), _TOUCHING)
    cells = np.array([cell for field in fields for cell in _cells(field, cell_metres)])
    overlaps = np.zeros((len(cells), len(parcels)))
    rows, columns = shapely.STRtree(parcels).query(cells, predicate="intersects")
    overlaps[rows, columns] = shapely.area(shapely.intersection(cells[rows], parcels[columns]))
    overlaps[overlaps < _ROUNDING**2 * overlaps.max(axis=0)] = 0.0
    shares = overlaps / overlaps.sum(axis=0)
    return tuple(
        Piece(text, {parcel: share for parcel, share in enumerate(row) if share})
        for text, row in zip(texts_of(list(cells)), shares.tolist(), strict=True)
    )


def longest_side(outline: str) -> float:
    """Metres, of the smallest rectangle about any one polygon of a parcel."""
    polygons = shapely.get_parts(shapely.get_parts(shapely.from_wkt(outline)))
    return max(float(np.linalg.norm(_frame(polygon)[1], axis=1).max()) for polygon in polygons)


def _near_together(shape: Any, metres: float) -> list[Any]:
    """The shape's polygons, in groups that no gap wider than this divides."""
    polygons = shapely.get_parts(shape)
    count, groups = connected_components(shapely.dwithin(polygons[:, None], polygons, metres))
    return [shape] if count == 1 else [shapely.union_all(polygons[groups == group]) for group in range(count)]


def _frame(shape: Any) -> tuple[Floats, Floats]:
    """One corner of the smallest rectangle about a shape, and the two sides from it."""
    centre = np.reshape(shape.bounds, (2, 2)).mean(axis=0)  # far from the origin, the rectangle would lose digits
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.transform(shape, lambda xy: xy - centre)))
    return corners[0] + centre, corners[[1, 3]] - corners[0]


def _cells(part: Any, cell_metres: float) -> list[Any]:
    """The part, cut into equal strips each way."""
    corner, sides = _frame(part)
    counts = [max(math.ceil(length / cell_metres - _ROUNDING), 1) for length in np.linalg.norm(sides, axis=1)]
    if counts == [1, 1]:
        return [part]
    # The outer cuts lie beyond the rectangle, so that rounding leaves no land out.
    along, across = ([-0.01, *(np.arange(1, count) / count), 1.01] for count in counts)
    boxes = [shapely.box(*low, *high) for low, high in _opposite_corners(along, across)]
    cells = shapely.intersection(part, shapely.transform(boxes, lambda shares: corner + shares @ sides))
    cells = [land_in(cell) for cell in cells if cell.area > 0]

    least = _SLIVER * max(cell.area for cell in cells)
    kept = [cell for cell in cells if cell.area >= least]
    for sliver in (cell for cell in cells if cell.area < least):
        nearest = int(np.argmin(shapely.distance(sliver.centroid, kept)))
        kept[nearest] = land_in(kept[nearest].union(sliver))
    return kept


def _opposite_corners(along: Sequence[float], across: Sequence[float]) -> list[tuple[Any, Any]]:
    return [
        ((along[i], across[j]), (along[i + 1], across[j + 1]))
        for i in range(len(along) - 1)
        for j in range(len(across) - 1)
    ]
