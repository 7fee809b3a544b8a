"""The search for rival optima and equilibria, as far as it is the same for both solvers.

It is a multistart. `rival_campaigns` says which plans a party starts from, and `among_equilibria` runs a game from
several starts and selects one equilibrium. A solver supplies only the local solve from each start.

References
----------
Rinnooy Kan and Timmer (1987), Mathematical Programming 39, 27-56.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pdcontrol.collocation import Settings
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError
from pdcontrol.stocks.campaigns import Campaign, campaigns, late_campaigns, random_campaigns
from pdcontrol.stocks.outcome import Outcome

_Outcome = TypeVar("_Outcome", bound=Outcome)

_RANDOM_STARTS = 5  # for each unit of width beyond the first
_TIE = 3  # tolerances, within which two totals are the same


def rival_campaigns(
    model: StockModel,
    blocks: int,
    width: int,
    most_insects_in: Callable[[float], float],
    *,
    extremes_only: bool = False,
) -> Iterator[list[Campaign]]:
    """The starts of a party with so many blocks, each as a campaign for every block.

    `most_insects_in(year)` is of the best plan so far, and is asked only after the first starts have been tried. With
    `extremes_only`, the push that lies between giving up and holding down is left out.
    """
    for campaign in campaigns(model)[: 2 if extremes_only else None]:
        yield [campaign] * blocks
    for campaign in late_campaigns(model, most_insects_in):
        yield [campaign] * blocks
    generator = np.random.default_rng(0)
    for number in range(_RANDOM_STARTS * (width - 1)):
        yield random_campaigns(model, blocks, generator, alike=number % 2 == 0)


def among_equilibria(
    attempts: Callable[[Sequence[_Outcome]], Iterable[Callable[[], _Outcome | None]]], settings: Settings
) -> _Outcome:
    """The equilibrium to show, with the others that were found as its rivals.

    `attempts(found)` gives a solve for each start, which returns None if it leads to one that is among the `found`.
    That list grows meanwhile. A start that fails finds nothing, and only if all do is that an error.
    """
    found: list[_Outcome] = []
    failures: list[ComputationError] = []
    for attempt in attempts(found):
        try:
            if outcome := attempt():
                found.append(outcome)
        except ComputationError as error:
            if error.status == "time-limit" and not found:
                raise
            failures.append(error)
    if not found:
        raise failures[0]
    shown = least_favourable(found, settings.tolerance)
    cut_short = any(each.cut_short for each in found) or any(each.status == "time-limit" for each in failures)
    return replace(shown, rivals=tuple(each for each in found if each is not shown), cut_short=cut_short)


def least_favourable(equilibria: Sequence[_Outcome], tolerance: float) -> _Outcome:
    """Of several equilibria the one to show: that with the lowest total, a rule that any solver can follow.

    Of those that tie it is the first, or rounding would choose.
    """
    lowest = min(outcome.total for outcome in equilibria)
    return next(outcome for outcome in equilibria if outcome.total <= lowest + _TIE * tolerance * abs(lowest))
