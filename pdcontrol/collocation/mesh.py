"""Piecewise polynomials on Legendre–Gauss–Radau points.

The horizon is cut into elements. On each, a state is a polynomial of degree K through the left edge and K nodes, the
roots of P_K − P_(K−1), of which the last is the right edge. The quadrature on those nodes is exact to degree 2K − 2.
Everything is worked in the Legendre basis, which stays well conditioned at any degree.

References
----------
Kameswaran and Biegler (2008), Computational Optimization and Applications 41(1), 81-126.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pdcontrol.arrays import Floats, Integers

ROUNDING = 1e-12
"""Times closer than this share of the horizon are the same time."""

_MAX_KEPT_TIMES = 1000
_MAX_GRADED = 60  # elements at each end


@dataclass(frozen=True)
class Radau:
    """The K-point Radau rule on (0, 1], whose quadrature is exact to degree 2K − 2.

    Attributes
    ----------
    nodes, weights
        The points of the rule, of which the last is 1, and their weights.
    support
        0 and the nodes: the points that fix a state's polynomial.
    derivative
        The matrix that turns values on the support into slopes at the nodes.
    """

    nodes: Floats
    weights: Floats
    support: Floats
    derivative: Floats


@cache
def radau(degree: int) -> Radau:
    """The rule with `degree` nodes, which are the roots of P_K − P_(K−1)."""
    roots = legendre.legroots([0] * (degree - 1) + [-1, 1])
    inner_nodes = (roots.real[:-1] + 1) / 2
    nodes = np.append(inner_nodes, 1.0)
    support = np.append(0.0, nodes)
    # Of the Legendre polynomials only the first has an integral.
    weights = to_coefficients(nodes)[0]
    return Radau(nodes, weights, support, differentiation(support, nodes))


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """The points and weights of the Gauss rule on (0, 1)."""
    roots, weights = legendre.leggauss(count)
    return (roots + 1) / 2, weights / 2


def basis(at: Floats, count: int) -> Floats:
    """The first `count` Legendre polynomials of the unit interval, with a row for each point of `at`."""
    centred = 2 * at - 1
    values = np.ones((count, len(at)))
    if count > 1:
        values[1] = centred
    for order in range(2, count):
        values[order] = ((2 * order - 1) * centred * values[order - 1] - (order - 1) * values[order - 2]) / order
    return values.T


def to_coefficients(points: Floats) -> Floats:
    """The matrix that turns values at `points` into Legendre coefficients."""
    return _to_coefficients(points.tobytes())


def interpolation(points: Floats, at: Floats) -> Floats:
    """The matrix that turns values at `points` into the polynomial's values `at`. It is kept for the next call."""
    return _interpolation(points.tobytes(), at.tobytes())


def differentiation(points: Floats, at: Floats) -> Floats:
    """The matrix that turns values at `points` into the polynomial's slopes `at`. It is kept for the next call."""
    return _differentiation(points.tobytes(), at.tobytes())


# Arrays cannot be the keys of a cache, so the three functions below take their bytes.


@cache
def _to_coefficients(points: bytes) -> Floats:
    """`to_coefficients`, kept for each set of points."""
    places = np.frombuffer(points)
    return np.linalg.inv(basis(places, len(places))).astype(float)


@lru_cache(maxsize=256)
def _interpolation(points: bytes, at: bytes) -> Floats:
    """`interpolation`, kept for the latest points."""
    coefficients = _to_coefficients(points)
    return basis(np.frombuffer(at), len(coefficients)) @ coefficients


@lru_cache(maxsize=256)
def _differentiation(points: bytes, at: bytes) -> Floats:
    """`differentiation`, kept for the latest points."""
    slope_coefficients = 2 * legendre.legder(_to_coefficients(points))
    return np.asarray(basis(np.frombuffer(at), len(slope_coefficients)) @ slope_coefficients)


class Grading(NamedTuple):
    """The width of the element at one end of a mesh, and the factor by which each next one is wider."""

    first_width: float
    growth: float


@dataclass(frozen=True)
class Mesh:
    """Elements between increasing `edges`, each with `degree` Radau nodes."""

    edges: tuple[float, ...]
    degree: int = 4

    @classmethod
    def uniform(cls, start: float, end: float, elements: int, degree: int = 4) -> "Mesh":
        """A mesh of equal elements."""
        edges = np.linspace(start, end, elements + 1)
        return cls(tuple(edges.tolist()), degree)

    @classmethod
    def graded(cls, horizon: float, early: Grading, late: Grading, reach: float, degree: int = 4) -> "Mesh":
        """Elements that grow from each end of a horizon, over this share of it. Two more meet in the middle."""

        def from_an_end(grading: Grading) -> Floats:
            distances = np.cumsum(grading.first_width * grading.growth ** np.arange(_MAX_GRADED, dtype=float))
            return distances[distances < reach * horizon]

        edges = [0.0, *from_an_end(early), horizon / 2, *(horizon - from_an_end(late)[::-1]), horizon]
        return cls(tuple(map(float, edges)), degree)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def rule(self) -> Radau:
        """The nodes and weights within one element."""
        return radau(self.degree)

    @property
    def span(self) -> float:
        """The length of the horizon."""
        return self.edges[-1] - self.edges[0]

    @cached_property
    def edge_array(self) -> Floats:
        """The edges, for arithmetic."""
        return np.array(self.edges, dtype=float)

    @cached_property
    def widths(self) -> Floats:
        """The length of each element."""
        return np.diff(self.edge_array)

    @cached_property
    def nodes(self) -> Floats:
        """The time of every node, in order."""
        return self.times(self.rule.nodes).ravel()

    @cached_property
    def weights(self) -> Floats:
        """The quadrature weight of every node. They add up to the span."""
        return np.outer(self.widths, self.rule.weights).ravel()

    @cached_property
    def support_positions(self) -> Integers:
        """Where each element's support stands in a list of the first instant and all nodes."""
        return self.degree * np.arange(len(self))[:, None] + np.arange(self.degree + 1)

    def times(self, fractions: Floats) -> Floats:
        """The times at the same fractions of every element, shaped (elements, fractions)."""
        # Counted back from the right edge, the fraction 1 gives that edge exactly.
        right_edges = self.edge_array[1:, None]
        return np.asarray(right_edges - (1 - fractions) * self.widths[:, None])

    def locate(self, times: Floats) -> tuple[Integers, Floats]:
        """Each time's element, and the fraction of it that has passed. Elements own their right edge."""
        elements = np.searchsorted(self.edge_array[1:-1], times)
        fractions = (times - self.edge_array[elements]) / self.widths[elements]
        return elements, fractions

    def nearest_edges(self, times: Floats) -> Integers:
        """The position of the edge that lies at each of `times`, up to rounding."""
        return np.searchsorted(self.edge_array[:-1] + self.widths / 2, times)

    def evaluate(self, values: Floats, times: Floats) -> Floats:
        """Interpolate `values`, shaped (elements, K or K + 1, paths), as (times, paths)."""
        find = _kept_shares if len(times) <= _MAX_KEPT_TIMES else _shares
        elements, shares = find(self, self.points(values).tobytes(), np.asarray(times, dtype=float).tobytes())
        return np.asarray((shares @ values.take(elements, axis=0))[:, 0])

    def points(self, values: Floats) -> Floats:
        """Where in an element `values` stand: at the nodes, or at the left edge too."""
        if values.shape[1] == self.degree:
            return self.rule.nodes
        return self.rule.support

    def split(self, pieces: Integers) -> "Mesh":
        """Cut each element into its number of equal `pieces`."""
        cuts = []
        for left, width, count in zip(self.edges, self.widths.tolist(), pieces.tolist(), strict=False):
            cuts += [left + width * piece / count for piece in range(1, count)]
        return self.including(cuts)

    def divided(self, pieces: int) -> "Mesh":
        """Cut every element into as many equal `pieces`."""
        return self.split(np.full(len(self), pieces))

    def including(self, times: Iterable[float], *, exactly: bool = False) -> "Mesh":
        """Add edges at `times`. Of two that differ only by rounding, the old stays unless `exactly`."""
        wanted = set(times)
        if wanted.issubset(self.edges):
            return self
        kept = self.edge_array
        extra = np.array(sorted(wanted), dtype=float)
        if exactly:
            extra = self.edge_array
            kept = np.array(sorted(wanted), dtype=float)
        following = np.searchsorted(kept, extra).clip(max=len(kept) - 1)
        preceding = (following - 1).clip(0)
        distance = np.minimum(np.abs(extra - kept[following]), np.abs(extra - kept[preceding]))
        edges = np.union1d(kept, extra[distance > ROUNDING * self.span])
        return Mesh(tuple(edges.tolist()), self.degree)


def _shares(mesh: Mesh, points: bytes, times: bytes) -> tuple[Integers, Floats]:
    """Each time's element, and the share in its value of each of that element's points: shaped (times, 1, points)."""
    elements, fractions = mesh.locate(np.frombuffer(times))
    coefficients = _to_coefficients(points)
    return elements, (basis(fractions, len(coefficients)) @ coefficients)[:, None]


_kept_shares = lru_cache(maxsize=64)(_shares)  # the same few times are asked for again and again
