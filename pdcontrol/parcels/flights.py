"""An exponential dispersal kernel, integrated between polygons: the chance that a flight from one ends in another.

A flight starts at a uniform point, in a uniform direction, and its length r is exponential with mean L. So the chance
from parcel j into parcel i is given by

    area of j × chance = ∫_j ∫_i exp(−r / L) / (2π L r) dy dx,    r = |y − x|.

Take all flights along one direction, forth or back. On a line in that direction, the start and the end each range over
stretches that are bounded by the parcels' edges. Integrating over both leaves a term for each edge e of one parcel and
f of the other:

    area × chance = −(L / 2) Σ s_e s_f ∫ exp(−gap / L) dp

Here s is +1 where the line enters a parcel and −1 where it leaves, p runs across the lines that meet both edges, and
`gap` is the distance between the edges along the line. The gap is linear in p, so the integral is exact. Only the mean
over directions is numerical, by the midpoint rule. It is least accurate for long, thin parcels and long flights. As all
parcels share the directions, cutting one in two changes no flow beyond rounding.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from pdcontrol.arrays import Floats
from pdcontrol.caching import cached_on_disk
from pdcontrol.parcels.outlines import shapes_of

DIRECTIONS = 360
"""The directions in a half circle."""

MIN_CHANCE = 1e-8
"""Two parcels are not linked if a flight from either is less likely than this to end in the other."""

_REACH = 20.0  # in mean flights; e⁻²⁰ is below the smallest chance
_LOW, _HIGH, _START, _SLOPE, _SIGN = range(5)  # the columns of an edge, as seen along one direction


@lru_cache(maxsize=8)
def cached_flight_chances(outlines: tuple[str, ...], flight_metres: float) -> Floats:
    """`flight_chances` for outlines as WKT in metres. Every scenario, and most points of a sweep, share them."""
    return flight_chances(shapes_of(outlines), flight_metres)


def flight_chances(parcels: Sequence[Any], flight_metres: float) -> Floats:
    """Row i, column j is the chance that a flight from j ends in i; the diagonal is 0. Parcels must not overlap."""
    tails, heads, parcel_of_edge = _edges(parcels)
    middle = tails.mean(axis=0)
    tails = (tails - middle) / flight_metres
    heads = (heads - middle) / flight_metres
    sums = np.zeros((len(parcels), len(parcels)))
    for angle in np.pi * (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS:
        edges = _seen_along(angle, tails, heads)
        order = np.argsort(edges[:, _LOW])
        _add_pairs_of_edges(sums, edges[order], parcel_of_edge[order])

    flows = -(flight_metres**2 / 2) * (sums + sums.T) / DIRECTIONS  # area × chance, which is the same both ways
    areas = shapely.area(parcels)
    flows[flows < MIN_CHANCE * np.minimum.outer(areas, areas)] = 0
    chances: Floats = flows / areas
    return chances


def _edges(parcels: Sequence[Any]) -> tuple[Floats, Floats, Any]:
    """Each edge's two ends, with the land on its left, and its parcel."""
    polygons, parcel_of_polygon = shapely.get_parts(shapely.orient_polygons(parcels), return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    is_edge = ring_of_corner[:-1] == ring_of_corner[1:]
    parcel_of_corner = parcel_of_polygon[polygon_of_ring[ring_of_corner]]
    return corners[:-1][is_edge], corners[1:][is_edge], parcel_of_corner[:-1][is_edge]


def _seen_along(angle: float, tails: Floats, heads: Floats) -> Floats:
    """For each edge: where it begins and ends across the lines, where it begins along them, its slope and its sign."""
    along = np.array([math.cos(angle), math.sin(angle)])
    across = np.array([-math.sin(angle), math.cos(angle)])
    tail_across = tails @ across
    head_across = heads @ across
    rise = head_across - tail_across
    run = (heads - tails) @ along
    slope = np.divide(run, rise, out=np.zeros_like(run), where=rise != 0)
    start = np.where(rise > 0, tails @ along, heads @ along)
    low = np.minimum(tail_across, head_across)
    high = np.maximum(tail_across, head_across)
    return np.column_stack([low, high, start, slope, -np.sign(rise)])


@cached_on_disk
def _add_pairs_of_edges(sums: Floats, edges: Floats, parcel_of_edge: Any) -> None:
    """Add s_e s_f ∫ exp(−gap) dp for every two edges that a line meets. The edges are in order of their low ends."""
    for e in range(len(edges)):
        for f in range(e + 1, len(edges)):
            low = edges[f, _LOW]
            if low >= edges[e, _HIGH]:
                break
            if parcel_of_edge[e] == parcel_of_edge[f]:
                continue
            width = min(edges[e, _HIGH], edges[f, _HIGH]) - low
            first_gap = edges[f, _START] - edges[e, _START] - edges[e, _SLOPE] * (low - edges[e, _LOW])
            last_gap = first_gap + (edges[f, _SLOPE] - edges[e, _SLOPE]) * width
            narrowest = min(abs(first_gap), abs(last_gap))
            if narrowest > _REACH:
                continue
            widening = max(abs(first_gap), abs(last_gap)) - narrowest
            mean = math.exp(-narrowest)
            if widening > 0:
                mean *= -math.expm1(-widening) / widening
            sums[parcel_of_edge[e], parcel_of_edge[f]] += edges[e, _SIGN] * edges[f, _SIGN] * width * mean
