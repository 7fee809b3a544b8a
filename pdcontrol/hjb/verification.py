"""Three checks of a feedback solution, none of which its method has already made true.

1. The equations' residual at states that the rule visits, which are no nodes.
2. The rule is played forward through the true equations, and must earn the value claimed.
3. Each player in turn scales or shifts their controls while the others keep to their rules, and must not gain.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.hjb.game import Solution
from pdcontrol.hjb.simulation import mean_and_error, play, shocks

YEARS_PLAYED = 5.0
"""ρT. The solution's own value stands for the rest, which weighs 0.7%."""

# (factor, shift): a control is multiplied by the factor, and raised by the shift times its range, or times 1 at most.
DEVIATIONS = ((0.97, 0.0), (1.03, 0.0), (0.0, 0.0), (1.5, 0.0), (1.0, 0.2))

_RUNS = 24
_CHANCE = 3.0  # standard errors
_MAX_HALVINGS = 4
_MAX_VARIANCE_A_STEP = 0.05


@dataclass(frozen=True)
class Verdict:
    """What the checks found. Errors are shares of the values' `sizes`."""

    earned: Floats  # by account: what the rule earns when played
    earned_error: Floats  # its standard error
    residual: float  # over ρ, as a discounted mean over the futures of its size
    value_gap: float  # between that and the value claimed, in the account where it is largest
    value_gap_error: float
    deviation_gain: float  # the largest
    deviation_gain_error: float

    def passes(self, tolerance: float, residual_tolerance: float) -> bool:
        """Whether no check fails by more than chance can explain."""
        worst = max(
            self.value_gap - _CHANCE * self.value_gap_error, self.deviation_gain - _CHANCE * self.deviation_gain_error
        )
        is_finite = math.isfinite(self.value_gap + self.deviation_gain)
        return is_finite and worst <= tolerance and self.residual <= residual_tolerance


def steps_in(solution: Solution, step: float) -> int:
    """How many steps of this length are played."""
    return math.ceil(YEARS_PLAYED / solution.game.discount_rate / step)


def fine_step(solution: Solution, start: Floats, sizes: Floats, longest: float, tolerance: float) -> float:
    """A step of time at which halving no longer moves what the rule earns without noise, or else the shortest."""
    variance = float(solution.game.noise @ solution.game.noise)
    step = min(longest, _MAX_VARIANCE_A_STEP / variance) if variance else longest
    steps = math.ceil(steps_in(solution, step) / 3)  # the early years move fastest

    def earned(halvings: int) -> Floats:
        moves = np.zeros((steps * 2**halvings, 1), dtype=int)
        return play(solution, start[None], step / 2**halvings, moves, calm=True).earned.ravel()

    coarse = earned(0)
    for halvings in range(_MAX_HALVINGS):
        fine = earned(halvings + 1)
        if np.all(np.abs(fine - coarse) <= tolerance * sizes):
            return float(step / 2**halvings)
        coarse = fine
    return float(step / 2**_MAX_HALVINGS)


def verified(solution: Solution, start: Floats, sizes: Floats, step: float, random: np.random.Generator) -> Verdict:
    """The checks from one state. `sizes` gives, for each account, the money that its errors are measured against."""
    game = solution.game
    runs = _RUNS if game.noise.any() else 1
    players = sorted(set(game.player_of))
    variants = [(-1, 1.0, 0.0)] + [(player, *deviation) for player in players for deviation in DEVIATIONS]
    who, factors, shifts = np.repeat(variants, runs, axis=0).T[:, :, None]
    deviates = who == np.array(game.player_of)

    def policy(_: float, states: Floats) -> Floats:
        controls = solution.controls(states)
        if not players:
            return controls
        least, most = game.limits(states)
        changed = factors * controls + shifts * np.minimum(most - least, 1.0)
        return np.where(deviates, changed.clip(least, most), controls)

    moves = np.tile(shocks(steps_in(solution, step), runs, random), len(variants))
    futures = play(solution, np.tile(start, (len(who), 1)), step, moves, policy)
    earned = futures.earned.reshape(len(variants), runs, -1)
    mean, error = mean_and_error(earned[0])
    gaps = np.abs(mean - solution.values(start[None])[0]) / sizes
    widest = int(np.argmax(np.nan_to_num(gaps, nan=np.inf)))

    players_sizes = (np.abs(game.weights) * sizes).max(axis=1)
    gains = [(-np.inf, 0.0)] if players else [(0.0, 0.0)]
    for (player, *_), deviant in zip(variants[1:], earned[1:], strict=True):
        gain, gain_error = mean_and_error((deviant - earned[0]) @ game.weights[player] / players_sizes[player])
        if np.isfinite(gain):  # a deviation that blows the equations up gains nothing
            gains.append((float(gain), float(gain_error)))
    best_gain, its_error = max(gains, key=lambda pair: pair[0] - _CHANCE * pair[1])

    visited = solution.box.clamped(futures.states[:, :runs]).reshape(-1, game.dimensions)
    residuals = np.abs(solution.residuals(visited)).reshape(len(futures.years), runs, -1).mean(axis=1)
    discounted = np.average(residuals, axis=0, weights=np.exp(-game.discount_rate * futures.years))
    residual = float((discounted / players_sizes).max() / game.discount_rate)
    return Verdict(
        mean, error, residual, float(gaps[widest]), float(error[widest] / sizes[widest]), best_gain, its_error
    )
