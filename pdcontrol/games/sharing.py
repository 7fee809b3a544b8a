"""Ways to share the surplus of cooperation among any number of players."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Bargain:
    surplus: float
    payoffs: tuple[float, ...]
    payments: tuple[float, ...]  # what each pays out of the cooperative payoff; below 0, receives


def bargain(cooperative: Sequence[float], fallback: Sequence[float], powers: Sequence[float]) -> Bargain:
    """Nash bargaining with side payments: each gets the fallback and a share of the surplus by power."""
    surplus = float(np.sum(cooperative) - np.sum(fallback))
    payoffs = np.add(fallback, surplus * np.divide(powers, np.sum(powers)))
    return Bargain(surplus, tuple(payoffs.tolist()), tuple(np.subtract(cooperative, payoffs).tolist()))


def proportional(cooperative: Sequence[float], fallback: Sequence[float]) -> Bargain | None:
    """The surplus shared in proportion to the fallback payoffs, which has no meaning if one is negative."""
    return bargain(cooperative, fallback, fallback) if min(fallback) >= 0 < sum(fallback) else None


def annuity(lump_sum: float, yearly_factor: float, years: int) -> float:
    """The payment at the start of each of `years` years that is worth `lump_sum` now."""
    return lump_sum / sum(yearly_factor**year for year in range(max(years, 1)))


def shapley(players: int, worth: Callable[[tuple[int, ...]], float]) -> tuple[float, ...]:
    """Each player's mean contribution, over all the orders in which the players could join."""
    sizes = range(1, players + 1)
    value = {(): 0.0} | {c: worth(c) for size in sizes for c in itertools.combinations(range(players), size)}
    shares = [0.0] * players
    for coalition, total in value.items():
        for player in coalition:
            others = tuple(each for each in coalition if each != player)
            shares[player] += (total - value[others]) / (players * math.comb(players - 1, len(others)))
    return tuple(shares)
