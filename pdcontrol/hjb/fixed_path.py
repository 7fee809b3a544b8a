"""The best controls that are fixed in advance, under noise, by sample average approximation.

The controls are straight lines between knots. Their mean payoff over one sample of the noise, in antithetic pairs, is
maximised by L-BFGS-B, with the gradient from the discrete adjoint of the steps of `simulation`. It is a local search.

References
----------
Shapiro, Dentcheva and Ruszczyński (2009), Lectures on Stochastic Programming, SIAM.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.optimize import minimize

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Rowwise
from pdcontrol.errors import ComputationError
from pdcontrol.hjb.game import Game

_PAIRS = 96
_YEARS = 7.0  # ρT, well past the last year in which the path is then played
_LAST_KNOT = 4.0  # ρt, after which the controls stay as they are
_KNOTS = 24
_MAX_ITERATIONS = 300
_SETTLED = 1e-8  # the gain of an iteration, as a share of the value


@dataclass(frozen=True)
class FixedPath:
    """Controls by year, as a policy. One that the state does not allow is cut to what it does."""

    game: Game
    knots: Floats
    levels: Floats  # (knots, controls)

    def __call__(self, year: float, states: Floats) -> Floats:
        """See `Policy`."""
        wanted = np.array([np.interp(year, self.knots, own) for own in self.levels.T])
        return np.asarray(np.clip(wanted, *self.game.limits(states)))


class _SampleAverage:
    """The first player's mean payoff as a function of the levels at the knots, and its gradient."""

    def __init__(self, game: Game, start: Floats, step: float, knots: Floats, random: np.random.Generator) -> None:
        steps = math.ceil(_YEARS / game.discount_rate / step)
        middles = step * (np.arange(steps) + 0.5)
        self._start = np.tile(start, (2 * _PAIRS, 1))
        self._discounts = np.exp(-game.discount_rate * (middles - step / 2))
        self._from_knots = np.column_stack([np.interp(middles, knots, unit) for unit in np.eye(len(knots))])
        self.knot_weights = step * self._discounts @ self._from_knots
        draws = math.sqrt(step) * random.standard_normal((steps, _PAIRS, 1))
        self._increments = np.concatenate([draws, -draws], axis=1)
        self._forward, self._backward = _step_functions(game, step)

    def __call__(self, levels: Floats) -> tuple[float, Floats]:
        runs = len(self._start)
        states = self._start
        inputs = []
        total = 0.0
        for controls, increments, discount in zip(
            self._from_knots @ levels, self._increments, self._discounts, strict=True
        ):
            inputs.append(np.hstack([states, np.broadcast_to(controls, (runs, len(controls))), increments]))
            outputs = self._forward(inputs[-1])
            states = outputs[:, :-1]
            total += discount * outputs[:, -1].mean()

        costates = np.zeros(states.shape)
        by_step = []
        for own_inputs, discount in zip(reversed(inputs), self._discounts[::-1], strict=True):
            slopes = self._backward(np.hstack([own_inputs, costates, np.full((runs, 1), discount)]))
            costates = slopes[:, : states.shape[1]]
            by_step.append(slopes[:, states.shape[1] :].mean(axis=0))
        return total, self._from_knots.T @ np.array(by_step[::-1])


def _step_functions(game: Game, step: float) -> tuple[Rowwise, Rowwise]:
    """From (x, u, ΔW) to the next x and the payoff; and from those and their prices to the slopes in x and u."""
    x = ca.SX.sym("x", game.dimensions)
    u = ca.SX.sym("u", len(game.player_of))
    increment = ca.SX.sym("increment")

    def rates(year: float, point: ca.SX) -> ca.SX:
        drift, accounts = game.motion(point[:-1], ca.fmin(u, game.bounds(point[:-1])[1]))
        payoff = math.exp(-game.discount_rate * year) * ca.dot(ca.DM(game.weights[0]), accounts)
        return ca.vertcat(drift + game.noise_drift, payoff)

    half_of_the_noise = ca.vertcat(ca.DM(game.noise) * increment / 2, 0)
    point = ca.vertcat(x, 0) + half_of_the_noise
    first = rates(0, point)
    second = rates(step / 2, point + step / 2 * first)
    third = rates(step / 2, point + step / 2 * second)
    fourth = rates(step, point + step * third)
    after = point + step / 6 * (first + 2 * second + 2 * third + fourth) + half_of_the_noise

    inputs = ca.vertcat(x, u, increment)
    prices = ca.SX.sym("price", after.numel())
    slopes = ca.gradient(ca.dot(prices, after), ca.vertcat(x, u))
    return Rowwise(inputs, after), Rowwise(ca.vertcat(inputs, prices), slopes)


def best_fixed_path(
    game: Game, start: Floats, step: float, guesses: Sequence[Callable[[Floats], Floats]], random: np.random.Generator
) -> FixedPath:
    """The best path near the best of the guesses, each of which gives the controls at some years."""
    # Knots crowd in the early years, but stay a step apart.
    knots = step * np.unique(np.round(_LAST_KNOT / game.discount_rate / step * np.linspace(0, 1, _KNOTS) ** 2.5))
    average = _SampleAverage(game, start, step, knots, random)
    firsts = [(guess(knots), average(guess(knots))[0]) for guess in guesses]
    first, value = max(firsts, key=lambda pair: np.nan_to_num(pair[1], nan=-np.inf))

    # In these units each knot's curvature is about alike, however late it is.
    least = game.limits(start[None])[0][0]
    ranges = np.maximum(first.max(axis=0) - least, 0.1)
    size = max(abs(value), 1.0)
    units = ranges * np.sqrt(average.knot_weights.sum() / average.knot_weights)[:, None]

    def objective(scaled: Floats) -> tuple[float, Floats]:
        total, gradient = average(scaled.reshape(first.shape) * units)
        return (-total / size, (-gradient * units / size).ravel()) if math.isfinite(total) else (np.inf, 0 * scaled)

    bounds = [(low, None) for low in (least / units).ravel()]
    options = {"maxiter": _MAX_ITERATIONS, "ftol": _SETTLED, "gtol": 0}
    found = minimize(objective, (first / units).ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if found.nit >= _MAX_ITERATIONS or not math.isfinite(found.fun):
        raise ComputationError("The best fixed path was not found, and so neither was the value of monitoring.")
    return FixedPath(game, knots, found.x.reshape(first.shape) * units)
