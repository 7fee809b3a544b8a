"""Outcomes of a two-player game. `payoffs[i, j, k]` is player k's payoff when they choose i and j."""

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
    """Each player's probabilities in one mixed equilibrium, by QuantEcon's Lemke–Howson, and checked here."""
    from quantecon.game_theory import NormalFormGame, lemke_howson

    spread = np.ptp(payoffs, axis=(0, 1))
    scaled = (payoffs - payoffs.min(axis=(0, 1))) / np.where(spread > 0, spread, 1)
    for pivot in range(sum(payoffs.shape[:2])):
        first, second = lemke_howson(NormalFormGame(scaled), init_pivot=pivot, max_iter=100_000)
        temptation = [(scaled[:, :, 0] @ second).max(), (first @ scaled[:, :, 1]).max()]
        if np.allclose([first.sum(), second.sum(), *temptation], [1, 1, *expected(scaled, (first, second))], 0, 1e-8):
            return first.clip(0), second.clip(0)
    raise ComputationError("No mixed equilibrium was found. Try fewer strategies.", "no-equilibrium")
