"""The Hamilton–Jacobi–Bellman equations by Chebyshev collocation, on a tensor product of Gauss–Lobatto nodes.

With L(u) the generator under the controls u, an implicit step back in time of length Δ solves

    (1/Δ + ρ − L(u)) (V_new − V) = π(u) + L(u) V − ρ V,

for all players with one factorisation, where u maximises the Hamiltonians at V. The steps start from V = 0 and grow. So
the fixed point is the limit of ever longer horizons, which selects one of a game's Markov-perfect equilibria. For one
player and an endless step this is Howard's policy iteration.

The box needs no boundary condition, because nothing leaves it: the noise fades out towards its ends, and a drift that
points out of a face is set to zero there. That changes the problem near the faces, which `verification` would show.

References
----------
Miranda and Fackler (2002), Applied Computational Economics and Finance, MIT Press.
Trefethen (2000), Spectral Methods in MATLAB, SIAM.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from pdcontrol.anderson import AndersonAcceleration
from pdcontrol.arrays import Floats
from pdcontrol.errors import ComputationError
from pdcontrol.hjb.game import Box, Game

_FADING_POWER = 16  # the variance is multiplied by 1 − ξ^16, where ξ runs from −1 to 1 across the box
_FIRST_STEP = 0.025  # ρΔ
_LONGEST_STEP = 50.0
_GROWTH = 1.3
_CONVERGED = 1e-8  # the change in a step, as a share of the largest value
_MAX_FACTORISATIONS = 4
_STEPS_A_FACTORISATION = 40


@dataclass(frozen=True, eq=False)
class ChebyshevSolution:
    """The accounts' values as polynomials. `coefficients` are shaped (*degrees + 1, accounts)."""

    game: Game
    box: Box
    coefficients: Floats

    @property
    def degrees(self) -> tuple[int, ...]:
        """In each state."""
        return tuple(size - 1 for size in self.coefficients.shape[:-1])

    def values(self, states: Floats) -> Floats:
        """See `Solution.values`."""
        return _evaluated(self.coefficients, self.box, states)

    def controls(self, states: Floats) -> Floats:
        """See `Solution.controls`."""
        if not self.game.player_of:
            return np.empty((len(states), 0))
        return self.game.best_controls(states, _evaluated(self._steering_gradients, self.box, states))

    def residuals(self, states: Floats) -> Floats:
        """See `Solution.residuals`. The noise is the true one, and not faded."""
        game = self.game
        drift, accounts = game.flows(states, self.controls(states))
        own = self.coefficients @ game.weights.T
        slopes = [_derivative(own, self.box, axis) for axis in range(game.dimensions)]
        along_noise = np.tensordot(game.noise, slopes, 1)
        bent = sum(size * _derivative(along_noise, self.box, axis) for axis, size in enumerate(game.noise))
        total = accounts @ game.weights.T + _evaluated(bent / 2 - game.discount_rate * own, self.box, states)
        for speed, slope in zip((drift + game.noise_drift).T, slopes, strict=True):
            total += speed[:, None] * _evaluated(slope, self.box, states)
        return np.asarray(total)

    @cached_property
    def _steering_gradients(self) -> Floats:
        own = self.coefficients @ self.game.weights.T
        slopes = np.stack([_derivative(own, self.box, axis) for axis in self.game.steered or [0]], axis=-1)
        return slopes[..., : len(self.game.steered)].reshape(*own.shape[:-1], -1)


def _evaluated(coefficients: Floats, box: Box, states: Floats) -> Floats:
    """Polynomials at the box's nearest points to the states, shaped (states, polynomials)."""
    angles = np.arccos(np.clip(2 * (states - box.low) / (box.high - box.low) - 1, -1, 1))
    first, *others = (np.cos(angles[:, [axis]] * np.arange(size)) for axis, size in enumerate(coefficients.shape[:-1]))
    partial = first @ coefficients.reshape(len(coefficients), -1)
    for basis in others:
        partial = (basis[:, None] @ partial.reshape(*basis.shape, partial.shape[1] // basis.shape[1]))[:, 0]
    return np.asarray(partial)


def _derivative(coefficients: Floats, box: Box, axis: int) -> Floats:
    """The coefficients of the slope in one state, in an array of the same shape."""
    lower = chebyshev.chebder(coefficients, scl=2 / (box.high[axis] - box.low[axis]), axis=axis)
    return np.asarray(np.concatenate([lower, np.zeros_like(coefficients.take([0], axis))], axis=axis))


class _Collocation:
    """The nodes in a box, and the matrices that differentiate values at them."""

    def __init__(self, game: Game, box: Box, degrees: Sequence[int]) -> None:
        self.game = game
        self.box = box
        self.shape = tuple(degree + 1 for degree in degrees)
        points = [chebyshev.chebpts2(size) for size in self.shape]
        self._unit = np.stack(np.meshgrid(*points, indexing="ij"), axis=-1).reshape(-1, len(points))
        self.nodes = box.low + (self._unit + 1) / 2 * (box.high - box.low)
        self._to_coefficients = [np.linalg.inv(chebyshev.chebvander(own, len(own) - 1)) for own in points]
        self._slopes = [self._differentiation(axis, own) for axis, own in enumerate(points)]
        along_noise = sum(size * slope for size, slope in zip(game.noise, self._slopes, strict=True))
        self._fading = np.prod(1 - self._unit[:, game.noise != 0] ** _FADING_POWER, axis=1)
        self._diffusion = sparse.diags_array(self._fading / 2) @ along_noise @ along_noise
        self._is_pinned = np.zeros(len(self.nodes), dtype=bool)

    def pin_the_exits(self, outer: ChebyshevSolution) -> None:
        """Keep the values at the nodes where, under the outer solution, the state goes on into its larger box."""
        drift, _ = self.game.flows(self.nodes, outer.controls(self.nodes))
        has_more_beyond = np.where(self._unit > 0, outer.box.high > self.box.high, outer.box.low < self.box.low)
        self._is_pinned = ((np.abs(self._unit) == 1) & has_more_beyond & (drift * self._unit > 0)).any(axis=1)

    def implicit_step(self, operator: sparse.csr_array, step: float) -> Callable[[Floats], Floats]:
        """The function from the equations' residuals to the change in the values, in a step with this ρΔ."""
        matrix = (operator + self.game.discount_rate / step * sparse.eye_array(len(self.nodes))).toarray(order="F")
        matrix[self._is_pinned] = 0.0
        matrix[self._is_pinned, self._is_pinned] = 1.0
        factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
        return lambda residuals: lu_solve(factors, residuals * ~self._is_pinned[:, None], check_finite=False)

    def _differentiation(self, axis: int, points: Floats) -> sparse.csr_array:
        slopes = chebyshev.chebder(self._to_coefficients[axis], scl=2 / (self.box.high[axis] - self.box.low[axis]))
        along_the_axis = chebyshev.chebvander(points, len(points) - 2) @ slopes
        before = sparse.eye_array(math.prod(self.shape[:axis]))
        after = sparse.eye_array(math.prod(self.shape[axis + 1 :]))
        return sparse.csr_array(sparse.kron(sparse.kron(before, along_the_axis), after))

    def linearised(self, values: Floats) -> tuple[sparse.csr_array, Floats]:
        """ρ − L(u) and the accounts, under the controls that are best at these values of the accounts."""
        game = self.game
        controls = np.empty((len(self.nodes), 0))
        if game.player_of:
            own = values @ game.weights.T
            gradients = np.array([self._slopes[axis] @ own for axis in game.steered]).reshape(-1, *own.shape)
            controls = game.best_controls(self.nodes, gradients.transpose(1, 2, 0))
        drift, accounts = game.flows(self.nodes, controls)
        if not (np.isfinite(drift).all() and np.isfinite(accounts).all()):
            raise _unsettled()
        drift = drift + self._fading[:, None] * game.noise_drift
        drift[(np.abs(self._unit) == 1) & (drift * self._unit > 0)] = 0.0
        transport = sum(sparse.diags_array(speed) @ slope for speed, slope in zip(drift.T, self._slopes, strict=True))
        return game.discount_rate * sparse.eye_array(len(self.nodes)) - transport - self._diffusion, accounts

    def solution(self, values: Floats) -> ChebyshevSolution:
        """The polynomials through these values at the nodes."""
        coefficients = values.reshape(*self.shape, -1)
        for axis, matrix in enumerate(self._to_coefficients):
            coefficients = np.moveaxis(np.tensordot(matrix, coefficients, (1, axis)), 0, axis)
        return ChebyshevSolution(self.game, self.box, np.ascontiguousarray(coefficients))


def solve_by_collocation(
    game: Game, box: Box, degrees: Sequence[int], near: ChebyshevSolution | None = None
) -> ChebyshevSolution:
    """The limit of ever longer horizons or, given a solution that is that limit, the one near it.

    That may have a larger box. Where the state then leaves this one, it gives the values.
    """
    grid = _Collocation(game, box, degrees)
    if near is None:
        values = np.zeros((len(grid.nodes), game.weights.shape[1]))
    else:
        values = near.values(grid.nodes)
        grid.pin_the_exits(near)
    step = _FIRST_STEP if near is None else _LONGEST_STEP
    with np.errstate(all="ignore"):
        while step < _LONGEST_STEP:
            operator, accounts = grid.linearised(values)
            values = values + grid.implicit_step(operator, step)(accounts - operator @ values)
            step *= _GROWTH

        # The players' equations are coupled through each other's rules, which the step leaves out. So it is only a
        # preconditioner, and Anderson acceleration makes up for the rest.
        for _ in range(_MAX_FACTORISATIONS):
            solve = grid.implicit_step(grid.linearised(values)[0], _LONGEST_STEP)
            anderson = AndersonAcceleration()
            for _ in range(_STEPS_A_FACTORISATION):
                operator, accounts = grid.linearised(values)
                update = solve(accounts - operator @ values)
                if np.abs(update).max() <= _CONVERGED * np.abs(values).max():
                    return grid.solution(values + update)
                values = values + anderson.step(values, update, np.ones(values.shape))
    raise _unsettled()


def _unsettled() -> ComputationError:
    return ComputationError("The values did not settle as the horizon grew.")


@dataclass(frozen=True, eq=False)
class NestedSolution:
    """A finer solution in a box about the states that are visited, and a coarser one everywhere else."""

    inner: ChebyshevSolution
    outer: ChebyshevSolution

    @property
    def game(self) -> Game:
        """See `Solution.game`."""
        return self.outer.game

    @property
    def box(self) -> Box:
        """See `Solution.box`."""
        return self.outer.box

    def values(self, states: Floats) -> Floats:
        """See `Solution.values`."""
        return self._from_the_finer(ChebyshevSolution.values, states)

    def controls(self, states: Floats) -> Floats:
        """See `Solution.controls`."""
        return self._from_the_finer(ChebyshevSolution.controls, states)

    def residuals(self, states: Floats) -> Floats:
        """See `Solution.residuals`."""
        return self._from_the_finer(ChebyshevSolution.residuals, states)

    def _from_the_finer(self, method: Callable[[ChebyshevSolution, Floats], Floats], states: Floats) -> Floats:
        answers = method(self.inner, states)
        is_outside = ~self.inner.box.holds(self.box.clamped(states))
        if is_outside.any():
            answers[is_outside] = method(self.outer, states[is_outside])
        return answers
