"""Newton steps on the optimality conditions, to carry a warm start to where IPOPT has little left to do.

An IPOPT iteration spends milliseconds in MUMPS's pivoting. Near an optimum none is needed: the ordering and
the symbolic factorisation of the KKT matrix are kept with the mesh, and a step costs a tenth as much. The
steps are Mehrotra's, with no line search, so they may fail; IPOPT then takes the same start itself.
"""

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from pdcontrol.arrays import Floats
from pdcontrol.collocation.transcription import Transcription

Iterate = tuple[Floats, Floats, Floats, Floats]  # variables; multipliers of rows, lower and upper bounds
RELAXATION = 1e-11  # by which IPOPT widens every inequality
_REGULARISATION = [1e-6, -1e-8]  # on the diagonal, for variables and rows, in place of pivoting
_MOST_STEPS = 30
_INSIDE = 0.01  # a cold start's least slack, and the product of each slack and its multiplier


class Predictor:
    """Bounds are treated as further inequality rows: c(x) + s = 0 with s ≥ 0, and multipliers y ≥ 0."""

    def __init__(self, nlp: Transcription) -> None:
        self.nlp = nlp
        self._below, self._above = (np.flatnonzero(np.isfinite(side)) for side in (nlp.lower, nlp.upper))
        self._bounded = np.append(self._below, self._above)
        self._signs = np.repeat([-1.0, 1.0], [len(self._below), len(self._above)])
        limits = np.append(-nlp.lower[self._below], nlp.upper[self._above])
        unequal = np.append(np.isinf(nlp.row_lower), np.ones(len(limits), dtype=bool))
        self._limits = np.append(nlp.row_upper, limits)
        self._limits += unequal * RELAXATION * np.abs(self._limits).clip(1.0)
        self._unequal = np.flatnonzero(unequal)

        rows, columns = nlp.jacobianstructure()
        self._rows = np.append(rows, len(nlp.row_lower) + np.arange(len(limits)))
        self._columns = np.append(columns, self._bounded)
        larger, smaller = nlp.hessianstructure()
        size = len(nlp.lower) + len(unequal)
        diagonal = np.arange(size)
        above = np.concatenate([smaller, self._columns, diagonal])
        right = np.concatenate([larger, len(nlp.lower) + self._rows, diagonal])
        positions, self._entry = np.unique(right * size + above, return_inverse=True)
        starts = np.searchsorted(positions, size * np.arange(size + 1))
        self._matrix = sparse.csc_matrix((np.ones(len(positions)), positions % size, starts), (size, size))
        self._shift = np.repeat(_REGULARISATION, [len(nlp.lower), len(unequal)])
        self._factors: Any = None

    def _residuals(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The Lagrangian's gradient, the rows, and the Jacobian's entries."""
        jacobian = np.append(self.nlp.jacobian(x), self._signs)
        gradient = self.nlp.gradient(x) + np.bincount(self._columns, jacobian * y[self._rows], len(x))
        return (gradient, np.append(self.nlp.constraints(x), self._signs * x[self._bounded]) - self._limits, jacobian)

    def _factorise(self, x: Floats, y: Floats, s: Floats, jacobian: Floats) -> None:
        diagonal = self._shift.copy()
        diagonal[len(x) + self._unequal] -= s / y[self._unequal]
        hessian = self.nlp.hessian(x, y[: len(self.nlp.row_lower)], 1.0)
        self._matrix.data[:] = np.bincount(self._entry, np.concatenate([hessian, jacobian, diagonal]))
        if self._factors is None:
            self._factors = qdldl.Solver(self._matrix, upper=True)
        else:
            self._factors.update(self._matrix, upper=True)

    def advance(self, start: Iterate, tolerance: float) -> Iterate | None:
        """A strict local minimum, to `tolerance`, if the steps reach one."""
        x, rows, lower, upper = start
        y = np.concatenate([rows, lower[self._below], upper[self._above]])
        unequal = self._unequal
        gradient, c, _ = self._residuals(x, y)
        s, c[unequal] = -c[unequal], c[unequal].clip(0)
        distance = max(np.abs(gradient).max(), np.abs(c).max())
        s, y[unequal] = _centred(s, y[unequal], min(1e-5, distance**2 + tolerance / 100))
        return self._iterate(x, y, s, tolerance, _MOST_STEPS)

    def from_guess(self, x: Floats, tolerance: float, most_steps: int) -> Iterate | None:
        """The same with no multipliers to start from, so from well inside the inequalities."""
        y = np.zeros(len(self._limits))
        s = (-self._residuals(x, y)[1][self._unequal]).clip(_INSIDE)
        y[self._unequal] = _INSIDE / s
        return self._iterate(x, y, s, tolerance, min(most_steps, _MOST_STEPS))

    def _iterate(self, x: Floats, y: Floats, s: Floats, tolerance: float, most_steps: int) -> Iterate | None:
        unequal, count = self._unequal, len(x)
        for steps in range(most_steps):
            gradient, c, jacobian = self._residuals(x, y)
            c[unequal] += s
            z = y[unequal]
            error = max(np.abs(gradient).max(), np.abs(c).max(), (s * z).max(initial=0.0))
            if error < tolerance:
                return self._result(x, y) if steps == 0 or self._is_a_minimum(count) else None
            if not error < 1e8:
                break
            try:
                self._factorise(x, y, s, jacobian)
            except (RuntimeError, ValueError):  # a zero pivot
                break
            right = -np.append(gradient, c)
            right[count + unequal] += s
            dz = self._factors.solve(right)[count + unequal]
            ds = -s - s / z * dz
            gap = s @ z + 1e-300
            primal, dual = _reach(s, ds), _reach(z, dz)
            shrink = (s + primal * ds) @ (z + dual * dz) / gap
            target = max(shrink**3 * gap / max(len(s), 1), tolerance / 100) - primal * dual * ds * dz
            right[count + unequal] -= target / z
            step = self._factors.solve(right)
            dz = step[count + unequal]
            ds = target / z - s - s / z * dz
            primal, dual = _reach(s, ds, 0.999), _reach(z, dz, 0.999)
            x, s, y = x + primal * step[:count], s + primal * ds, y + dual * step[count:]
        return None

    def _is_a_minimum(self, variables: int) -> bool:
        """The second-order condition: the KKT matrix has one positive eigenvalue for each variable."""
        return bool(np.count_nonzero(self._factors.factors()[1] > 0) == variables)

    def _result(self, x: Floats, y: Floats) -> Iterate:
        rows, below, above = np.split(y, np.cumsum([len(self.nlp.row_lower), len(self._below)]))
        lower, upper = np.zeros((2, len(x)))
        lower[self._below], upper[self._above] = below, above
        return x, rows, lower, upper


def _centred(s: Floats, z: Floats, mu: float) -> tuple[Floats, Floats]:
    """Raise each slack and its multiplier to a product of at least `mu`, so that constraints can change sides."""
    floor = mu / np.maximum(s, z).clip(mu**0.5)
    return np.maximum(s, floor), np.maximum(z, floor)


def _reach(values: Floats, steps: Floats, share: float = 1.0) -> float:
    """The longest step, up to a whole one, that takes no value more than `share` of the way to zero."""
    return share / max(share, float(-(steps / values).min(initial=0.0)))
