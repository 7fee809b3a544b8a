"""One player's Hamilton–Jacobi–Bellman equation by upwind differences, for a value that may have kinks.

Each slope is taken on the side that the state moves to, so the scheme is a Markov chain on the grid:

    ρ V = max over u of { π + Σ_d (f_d⁺ D_d⁺ V − f_d⁻ D_d⁻ V) } + ½ Σ_d g_d² D_d⁺ D_d⁻ V.

That is monotone, and so converges to the viscosity solution, whose rule is the best of all and not only nearby. It is
solved by Howard's policy iteration, on ever finer grids. Its error is of the first order. Defect correction then moves
each slope by half a step of the curvature, which a limiter drops at a kink. That gives the second order elsewhere.

References
----------
Kushner and Dupuis (2001), Numerical Methods for Stochastic Control Problems in Continuous Time, Springer.
Barles and Souganidis (1991), Asymptotic Analysis 4(3), 271-283.
van Leer (1974), Journal of Computational Physics 14(4), 361-370.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pdcontrol.arrays import Floats, Integers
from pdcontrol.errors import ComputationError
from pdcontrol.hjb.game import Box, Game

_MAX_ITERATIONS = 80  # and one for each node along a side, since a kink may move only a node at a time
_CONVERGED = 1e-6  # the mean change in an iteration, as a share of the mean value
_CORRECTED = 1e-5
_MAX_CORRECTIONS = 40
_DAMPING = 0.7  # of a correction


@dataclass(frozen=True, eq=False)
class GridSolution:
    """The accounts' values and the controls at the nodes of an even grid, and multilinear between them."""

    game: Game
    box: Box
    shape: tuple[int, ...]
    nodal_values: Floats  # (nodes, accounts)
    nodal_controls: Floats

    def values(self, states: Floats) -> Floats:
        """See `Solution.values`."""
        return self._interpolated(self.nodal_values, states)

    def controls(self, states: Floats) -> Floats:
        """See `Solution.controls`."""
        return self._interpolated(self.nodal_controls, states).clip(*self.game.limits(states))

    def residuals(self, states: Floats) -> Floats:
        """See `Solution.residuals`. The slopes are central differences, which the scheme itself never uses."""
        game = self.game
        own = (self.nodal_values @ game.weights[0]).reshape(self.shape)
        widths = (self.box.high - self.box.low) / (np.array(self.shape) - 1)
        drift, accounts = game.flows(states, self.controls(states))
        drift = drift + game.noise_drift
        total = (accounts - game.discount_rate * self.values(states)) @ game.weights[0]
        for axis, width in enumerate(widths):
            slope = np.gradient(own, width, axis=axis, edge_order=2)
            curvature = np.gradient(slope, width, axis=axis, edge_order=2)
            at_states = self._interpolated(np.column_stack([slope.ravel(), curvature.ravel()]), states)
            total += drift[:, axis] * at_states[:, 0] + game.noise[axis] ** 2 / 2 * at_states[:, 1]
        return np.asarray(total[:, None])

    @cached_property
    def _corners(self) -> tuple[Integers, Integers]:
        """The corners of a cell as zeros and ones, and the step in a node's number along each axis."""
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        return np.array(list(product((0, 1), repeat=len(self.shape)))), np.array(strides)

    def _interpolated(self, nodal: Floats, states: Floats) -> Floats:
        corners, strides = self._corners
        cells = np.array(self.shape) - 1
        places = np.nan_to_num(self.box.clamped(states) - self.box.low) / (self.box.high - self.box.low) * cells
        below = np.minimum(places.astype(int), cells - 1)
        shares = (places - below)[:, None]
        weights = np.where(corners, shares, 1 - shares).prod(axis=2)
        return np.asarray((weights[:, None] @ nodal[(below @ strides)[:, None] + corners @ strides])[:, 0])


class _Grid:
    """An even grid in a box. A move out of the box does not take place."""

    def __init__(self, game: Game, box: Box, shape: Sequence[int]) -> None:
        self.game = game
        self.shape = tuple(shape)
        axes = [np.linspace(low, high, size) for low, high, size in zip(box.low, box.high, shape, strict=True)]
        self.nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        self._widths = (box.high - box.low) / (np.array(shape) - 1)
        numbers = np.arange(len(self.nodes)).reshape(shape)

        def neighbours(step: int) -> Integers:
            moved = [numbers.take(np.arange(size) + step, axis, mode="clip") for axis, size in enumerate(shape)]
            return np.column_stack([each.ravel() for each in moved])

        self._ahead = neighbours(1)
        self._behind = neighbours(-1)

    def slopes(self, values: Floats, *, corrected: bool) -> tuple[Floats, Floats]:
        """One value's slopes ahead and behind, each shaped (nodes, states). Both are 0 out of a face."""
        ahead = (values[self._ahead] - values[:, None]) / self._widths
        behind = (values[:, None] - values[self._behind]) / self._widths
        if not corrected:
            return ahead, behind
        own = np.arange(len(values))[:, None]
        axes = np.arange(len(self.shape))
        bends = ahead - behind
        # A node on a face takes the bend of the one beside it.
        bends = bends[np.where(self._ahead == own, self._behind, np.where(self._behind == own, self._ahead, own)), axes]
        ahead -= (self._ahead != own) * _limited(bends, bends[self._ahead, axes]) / 2
        behind += (self._behind != own) * _limited(bends, bends[self._behind, axes]) / 2
        return ahead, behind

    def equations(self, controls: Floats) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
        """Under these controls: the drift, the accounts, and a function that solves (ρ − L) V = its argument."""
        game = self.game
        drift, accounts = game.flows(self.nodes, controls)
        drift = drift + game.noise_drift
        if not (np.isfinite(drift).all() and np.isfinite(accounts).all()):
            raise ComputationError("A formula has no value somewhere in the range of the states.")
        diffusion = game.noise**2 / (2 * self._widths**2)
        rates = np.hstack([drift.clip(0) / self._widths + diffusion, diffusion - drift.clip(max=0) / self._widths])
        targets = np.hstack([self._ahead, self._behind])
        origins = np.broadcast_to(np.arange(len(rates))[:, None], rates.shape)
        rates = np.where(targets == origins, 0.0, rates)
        moves = sparse.csr_array((rates[rates > 0], (origins[rates > 0], targets[rates > 0])), (len(rates),) * 2)
        matrix = sparse.diags_array(game.discount_rate + rates.sum(axis=1)) - moves

        # In the order of the chain's communicating classes the matrix is block triangular, and fills in little.
        order = np.argsort(connected_components(moves, connection="strong")[1], kind="stable")
        factors = splu(sparse.csc_array(matrix[order][:, order]), permc_spec="NATURAL", diag_pivot_thresh=0.0)

        def solve(right_sides: Floats) -> Floats:
            solved = np.empty(right_sides.shape)
            solved[order] = factors.solve(right_sides[order])
            return solved

        return drift, accounts, solve

    def corrections(self, values: Floats, drift: Floats) -> Floats:
        """For each account, what the corrected slopes add to its equation."""
        columns = []
        for own in values.T:
            ahead, behind = np.subtract(self.slopes(own, corrected=True), self.slopes(own, corrected=False))
            columns.append((drift.clip(0) * ahead + drift.clip(max=0) * behind).sum(axis=1))
        return np.column_stack(columns)


def _limited(first: Floats, second: Floats) -> Floats:
    """van Leer's limiter: the harmonic mean of two bends of one sign, which is near the smaller, and else 0."""
    agree = first * second > 0
    return np.asarray(np.divide(2 * first * second, first + second, out=np.zeros(first.shape), where=agree))


def solve_on_a_grid(
    game: Game, box: Box, shape: Sequence[int], near: GridSolution | None = None, *, corrected: bool = True
) -> GridSolution:
    """The solution with so many nodes along each state. Any solution on a coarser grid is a good start."""
    grid = _Grid(game, box, shape)
    controls = game.limits(grid.nodes)[0] if near is None else near.controls(grid.nodes)

    def improved(values: Floats, *, corrected: bool) -> Floats:
        if not game.player_of:
            return controls
        return game.best_upwind_controls(
            grid.nodes, controls, *grid.slopes(values @ game.weights[0], corrected=corrected)
        )

    def change_in(new: Floats, old: Floats) -> float:
        return float(np.abs(new - old).sum() / max(np.abs(new).sum(), np.finfo(float).tiny))

    values = np.zeros((len(grid.nodes), game.weights.shape[1]))
    for _ in range(_MAX_ITERATIONS + max(shape)):
        _, accounts, solve = grid.equations(controls)
        earlier = values
        values = solve(accounts)
        if change_in(values, earlier) < _CONVERGED:
            break
        controls = improved(values, corrected=False)
    else:
        raise ComputationError("The rule on the grid kept changing.")

    for _ in range(_MAX_CORRECTIONS if corrected else 0):
        controls = improved(values, corrected=True)
        drift, accounts, solve = grid.equations(controls)
        target = solve(accounts + grid.corrections(values, drift))
        is_done = change_in(target, values) < _CORRECTED
        values = target if is_done else values + _DAMPING * (target - values)
        if is_done:
            break
    return GridSolution(game, box, grid.shape, values, controls)
