"""Outcomes of a two-player game. `payoffs[i, j, k]` is player k's payoff when they choose i and j."""

import warnings
from collections.abc import Iterator

import numpy as np

from pdcontrol.arrays import Flags, Floats
from pdcontrol.errors import ComputationError

Cell = tuple[int, int]


def _rounding(payoffs: Floats) -> float:
    """Payoffs closer than this are tied: 0.1 + 0.2 must equal 0.3."""
    return 1e-12 * float(np.abs(payoffs).max())


def _first_best(values: Floats, slack: float) -> Cell:
    row, column = np.argwhere(values >= values.max() - slack)[0]
    return int(row), int(column)


def planner(payoffs: Floats) -> Cell:
    """The pair with the highest total; of tied ones, the first."""
    return _first_best(payoffs.sum(axis=2), _rounding(payoffs))


def best_replies(payoffs: Floats, player: int) -> Flags:
    """The cells in which `player` cannot do better against the other's choice."""
    own = payoffs[:, :, player]
    return np.asarray(own >= own.max(axis=player, keepdims=True) - _rounding(payoffs))


def pure_nash(payoffs: Floats) -> list[Cell]:
    return [(int(i), int(j)) for i, j in np.argwhere(best_replies(payoffs, 0) & best_replies(payoffs, 1))]


def subgame_perfect(payoffs: Floats, leader: int) -> Cell:
    """The outcome when `leader` moves first. A follower who is indifferent obliges the leader."""
    reachable = np.where(best_replies(payoffs, 1 - leader), payoffs[:, :, leader], -np.inf)
    return _first_best(reachable, _rounding(payoffs))


def expected(payoffs: Floats, mixes: tuple[Floats, Floats]) -> Floats:
    return np.asarray(np.einsum("i,j,ijk->k", *mixes, payoffs))


def mixed_nash(payoffs: Floats) -> tuple[Floats, Floats]:
    """Each player's probabilities in one mixed equilibrium, found by Nashpy and checked here."""
    low, spread = payoffs.min(axis=(0, 1)), np.ptp(payoffs, axis=(0, 1))
    scaled = 1 + (payoffs - low) / np.where(spread > 0, spread, 1)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for first, second in _candidates(scaled):
            if first.shape + second.shape == payoffs.shape[:2] and min(first.min(), second.min()) > -1e-9:
                temptation = [(scaled[:, :, 0] @ second).max(), (first @ scaled[:, :, 1]).max()]
                if np.all(temptation <= expected(scaled, (first, second)) + 1e-7):
                    return first.clip(0), second.clip(0)
    raise ComputationError("No mixed equilibrium was found. Try fewer strategies.", "no-equilibrium")


def _candidates(payoffs: Floats) -> Iterator[tuple[Floats, Floats]]:
    import nashpy

    # Lemke and Howson's method can cycle on ties, so they are broken by far less than the check allows.
    for attempt in range(50):
        nudged = payoffs + 1e-8 * np.random.default_rng(attempt).random(payoffs.shape)
        game = nashpy.Game(nudged[:, :, 0], nudged[:, :, 1])
        yield game.lemke_howson(initial_dropped_label=attempt % sum(payoffs.shape[:2]))
