"""Controls played forward through the true equations, by Strang splitting of the drift and the noise.

The drift takes classical Runge–Kutta steps, with the controls looked up at every stage. Between two steps the state is
moved by g ΔW, where ΔW is ±√(3Δ) with a chance of 1/6 each, and otherwise 0. That has the first five moments of a
normal increment, so the scheme is of weak order 2.

A solution's value V serves as a control variate. At each move, V after it less its mean over the three outcomes is
taken off the earnings. That has a mean of zero whatever V is, and if V is right it takes out nearly all the variance.

References
----------
Kloeden and Platen (1992), Numerical Solution of Stochastic Differential Equations, Springer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.hjb.game import Solution

Policy = Callable[[float, Floats], Floats]
"""From a year and rows of states to their controls."""

_CHANCES = np.array([1, 4, 1]) / 6


@dataclass(frozen=True)
class Futures:
    """Some runs. The paths are shaped (years, runs, …)."""

    years: Floats
    states: Floats
    controls: Floats
    earned: Floats  # (runs, accounts): the present values, with the solution's own for what follows the last year


def shocks(steps: int, runs: int, random: np.random.Generator) -> Integers:
    """For each step and run, −1, 0 or 1."""
    return random.choice([-1, 0, 1], size=(steps, runs), p=_CHANCES)


def play(
    solution: Solution,
    starts: Floats,
    step: float,
    moves: Integers,
    policy: Policy | None = None,
    *,
    calm: bool = False,
) -> Futures:
    """A run from each row of `starts`, under the solution's rule or another policy. `moves` are `shocks`.

    With `calm` there is no noise, whatever the game has.
    """
    game = solution.game
    has_noise = bool(game.noise.any()) and not calm
    rule = policy or (lambda _, states: solution.controls(states))
    jump = math.sqrt(3 * step) * game.noise

    def rates(year: float, states: Floats) -> tuple[Floats, Floats, Floats]:
        controls = rule(year, states)
        drift, accounts = game.flows(states, controls)
        return drift + has_noise * game.noise_drift, math.exp(-game.discount_rate * year) * accounts, controls

    years = np.concatenate([[0.0], step * (np.arange(len(moves)) + 0.5), [step * len(moves)]])
    states = starts
    earned = np.zeros((len(starts), game.weights.shape[1]))
    path = []
    for number, (year, width) in enumerate(zip(years.tolist(), np.diff(years).tolist(), strict=False)):
        if has_noise and number > 0:
            outcomes = states + np.array([-1, 0, 1])[:, None, None] * jump
            values = solution.values(outcomes.reshape(-1, game.dimensions)).reshape(3, len(states), -1)
            drawn = (moves[number - 1] + 1, np.arange(len(states)))
            earned -= math.exp(-game.discount_rate * year) * (values[drawn] - np.tensordot(_CHANCES, values, 1))
            states = outcomes[drawn]
        first = rates(year, states)
        second = rates(year + width / 2, states + width / 2 * first[0])
        third = rates(year + width / 2, states + width / 2 * second[0])
        fourth = rates(year + width, states + width * third[0])
        path.append((states, first[2]))
        states = states + width / 6 * (first[0] + 2 * second[0] + 2 * third[0] + fourth[0])
        earned += width / 6 * (first[1] + 2 * second[1] + 2 * third[1] + fourth[1])
    path.append((states, rule(years[-1], states)))
    earned += math.exp(-game.discount_rate * years[-1]) * solution.values(states)
    return Futures(years, np.array([each for each, _ in path]), np.array([each for _, each in path]), earned)


def mean_and_error(samples: Floats) -> tuple[Floats, Floats]:
    """Over the runs, which stand along the first axis. A single run has no error."""
    runs = len(samples)
    spread = samples.std(axis=0, ddof=1) if runs > 1 else np.zeros(samples.shape[1:])
    return samples.mean(axis=0), spread / math.sqrt(runs)
