"""Meshes of Radau elements, and polynomials on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from pdcontrol.arrays import Floats, Integers


@dataclass(frozen=True)
class Radau:
    """The K-point Radau rule on (0, 1], whose quadrature is exact to degree 2K − 2."""

    nodes: Floats
    weights: Floats
    support: Floats  # 0 and the nodes: the points that fix a state's polynomial
    derivative: Floats  # values on the support → slopes at the nodes


def monomials(points: Floats) -> Floats:
    """The matrix that turns values at `points` into the coefficients of 1, τ, τ², …"""
    return _inverse_vandermonde(points.tobytes())


@cache
def _inverse_vandermonde(points: bytes) -> Floats:
    return np.linalg.inv(np.vander(np.frombuffer(points), increasing=True)).astype(float)


def interpolation(points: Floats, at: Floats) -> Floats:
    """The matrix that turns values at `points` into the polynomial's values `at`."""
    return np.vander(at, len(points), increasing=True) @ monomials(points)


def differentiation(points: Floats, at: Floats) -> Floats:
    """The matrix that turns values at `points` into the polynomial's slopes `at`."""
    powers = np.arange(1, len(points))
    return np.asarray(powers * np.vander(at, len(powers), increasing=True) @ monomials(points)[1:])


@cache
def radau(degree: int) -> Radau:
    roots = legendre.legroots([0] * (degree - 1) + [-1, 1])  # of P_K − P_(K−1)
    nodes = np.append((roots.real[:-1] + 1) / 2, 1.0)
    support = np.append(0.0, nodes)
    weights = (1 / np.arange(1, degree + 1)) @ monomials(nodes)
    return Radau(nodes, weights, support, differentiation(support, nodes))


@dataclass(frozen=True)
class Mesh:
    """Elements between increasing `edges`, each with `degree` Radau nodes."""

    edges: tuple[float, ...]
    degree: int = 4

    @classmethod
    def uniform(cls, start: float, end: float, elements: int, degree: int = 4) -> "Mesh":
        return cls(tuple(np.linspace(start, end, elements + 1).tolist()), degree)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def rule(self) -> Radau:
        return radau(self.degree)

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    def times(self, fractions: Floats) -> Floats:
        """The times at the same fractions of every element, shaped (elements, fractions)."""
        edges = np.array(self.edges)[:, None]
        # In this form the fraction 1 gives the edge itself, where a model may switch regime.
        return np.asarray(edges[1:] - (1 - fractions) * self.widths[:, None])

    @cached_property
    def nodes(self) -> Floats:
        return self.times(self.rule.nodes).ravel()

    @cached_property
    def weights(self) -> Floats:
        return np.outer(self.widths, self.rule.weights).ravel()

    def locate(self, times: Floats) -> tuple[Integers, Floats]:
        """Each time's element, and the fraction of it that has passed. Elements own their right edge."""
        edges = np.array(self.edges)
        element = np.clip(np.searchsorted(edges, times) - 1, 0, len(self) - 1)
        return element, (times - edges[element]) / self.widths[element]

    def evaluate(self, values: Floats, times: Floats) -> Floats:
        """Interpolate `values`, shaped (elements, K or K + 1, paths), as (times, paths)."""
        element, fraction = self.locate(times)
        return np.asarray((interpolation(self.points(values), fraction)[:, None] @ values[element])[:, 0])

    def points(self, values: Floats) -> Floats:
        """Where in an element `values` stand: at the nodes, or at the left edge too."""
        return self.rule.nodes if values.shape[1] == self.degree else self.rule.support

    def split(self, pieces: Integers) -> "Mesh":
        """Cut each element into its number of equal `pieces`."""
        cuts = [
            self.edges[k] + self.widths[k] * j / count
            for k, count in enumerate(pieces.tolist())
            for j in range(1, count)
        ]
        return self.including(cuts)

    def including(self, times: Iterable[float], *, exactly: bool = False) -> "Mesh":
        """Add edges at `times`. Of two that differ only by rounding, the old stays unless `exactly`."""
        if set(times := list(times)) <= set(self.edges):
            return self
        kept, extra = np.array(self.edges), np.unique(np.array(times, dtype=float))
        if exactly:
            kept, extra = extra, kept
        gap = np.abs(extra[:, None] - kept).min(axis=1, initial=np.inf)
        apart = gap > 1e-12 * (self.edges[-1] - self.edges[0])
        return Mesh(tuple(np.union1d(kept, extra[apart]).tolist()), self.degree)
