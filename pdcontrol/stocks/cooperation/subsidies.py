"""The best flat subsidy or tax, by a bracketing scan and Brent's method, and the equilibrium under the Pigouvian one.

References
----------
Brent (1973), Algorithms for Minimization without Derivatives, Prentice-Hall.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.scope import starting_scope
from pdcontrol.errors import ComputationError
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.progress import progress
from pdcontrol.stocks.cooperation.levy import YES, RollEntry
from pdcontrol.stocks.cooperation.trials import LeftOut, Trial, Trials
from pdcontrol.stocks.horizon import last_reported_year
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.scenarios import loss_percent
from pdcontrol.stocks.valley.subsidies import SubsidyPaths

_FIRST_SHARE = 0.4  # of a typical rate, at which the scan starts
_MAX_RATES_SCANNED = 15  # of each sign
_RATE_ACCURACY = 1e-4  # relative
_USUAL_TRIALS = 13
_NO_BETTER = 0.02  # of the tolerance: a rate must beat a lower one by more than this
_YEARS_COMPARED = 101


@dataclass(frozen=True)
class FlatSubsidy:
    """The one rate, for every parcel and year, that brings separate owners nearest to the planner.

    Attributes
    ----------
    rate
        Dollars for each unit of treatment an acre, in place of the model's own subsidy. Below zero it is a tax.
    loss_percent
        The share of the planner's value that is still lost.
    cost
        To the payer, in present dollars. A tax has a cost below zero.
    levy
        The level sum, in dollars an acre of vines a year, whose present value is that cost. Below zero it is a rebate.
    gain
        By owner, the present dollars gained over acting alone, with the subsidy received and the levy paid. They sum to
        the loss that is removed, less what falls on people outside the model.
    yes_percent_of_owners, yes_percent_of_acres
        The owners who gain, and their share of the acres of vines. A gain within the solver's error is a tie.
    """

    rate: float
    loss_percent: float
    cost: float
    levy: float
    gain: Mapping[str, float]
    yes_percent_of_owners: float
    yes_percent_of_acres: float

    @classmethod
    def of(cls, rate: float, outcome: Outcome, planner: Outcome, levy: float, roll: Mapping[str, RollEntry]) -> Self:
        """The summary of the equilibrium under a rate."""
        backers = [entry for entry in roll.values() if entry.vote == YES]
        vine_acres = sum(entry.vine_acres for entry in roll.values()) or math.nan
        return cls(
            rate=rate,
            loss_percent=loss_percent(outcome, planner),
            cost=_cost(outcome),
            levy=levy,
            gain=ReadOnly({owner: entry.gain for owner, entry in roll.items()}),
            yes_percent_of_owners=100 * len(backers) / len(roll),
            yes_percent_of_acres=100 * sum(entry.vine_acres for entry in backers) / vine_acres,
        )


@dataclass(frozen=True)
class Pigouvian:
    """The equilibrium when each owner is paid what their treatment is worth to all the others.

    Attributes
    ----------
    loss_percent
        The share of the planner's value that is still lost. It is solved for, and not assumed to be zero.
    cost
        To the payer, in present dollars.
    largest_treatment_gap
        The furthest that any parcel's treatment is from the planner's, in units an acre.
    has_a_worse_equilibrium
        True if owners who start from acting alone settle on another equilibrium, which loses more.
    """

    loss_percent: float
    cost: float
    largest_treatment_gap: float
    has_a_worse_equilibrium: bool


@dataclass(frozen=True)
class RatesTried:
    """The flat rates whose equilibria were found, in order, and those that were left out."""

    trials: Mapping[float, Trial]
    left_out: tuple[LeftOut, ...]


def best_flat_subsidy(
    trials: Trials, planner: Outcome, pigouvian: SubsidyPaths | None
) -> tuple[float, Outcome, RatesTried]:
    """The rate that makes the loss among separate owners least, its equilibrium, and all the rates that were tried."""
    tried: dict[float, Trial] = {}
    left_out: dict[float, LeftOut] = {}
    no_better = _NO_BETTER * (trials.settings.tolerance * abs(planner.total) + trials.settings.negligible)
    if not trials.share_a_mesh:
        no_better /= _NO_BETTER

    def leave_out(rate: float, error: ComputationError) -> None:
        left_out[rate] = LeftOut.of(f"a flat {'subsidy' if rate >= 0 else 'tax'} of ${abs(rate):,.2f}", error)
        tried.pop(rate, None)

    with progress("Flat subsidies", _USUAL_TRIALS) as advance:

        def loss(rate: float) -> float:
            rate = float(rate)
            if rate not in tried and rate not in left_out:
                try:
                    tried[rate] = trials.flat_subsidy(rate)
                except ComputationError as error:
                    leave_out(rate, error)
                if len(tried) + len(left_out) <= _USUAL_TRIALS:
                    advance()
            return float(planner.total - tried[rate].payoffs.sum()) if rate in tried else math.inf

        rates, best = _scan(loss, _typical_rate(trials.model, pigouvian), pigouvian, no_better)
        around = (rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)])
        with np.errstate(invalid="ignore"):  # a rate that was left out spoils a parabola, and a golden section follows
            closer = minimize_scalar(loss, bounds=around, options={"xatol": _RATE_ACCURACY * max(map(abs, around))})
        is_worth_paying = closer.fun < loss(0.0) - no_better
        chosen = float(closer.x) if is_worth_paying and closer.fun < loss(rates[best]) else rates[best]

    for rate in dict.fromkeys([chosen, *sorted(tried, key=loss)]):
        try:
            outcome = trials.checked_flat_subsidy(rate)
        except ComputationError as error:
            leave_out(rate, error)
            continue
        return (
            rate,
            outcome,
            RatesTried(dict(sorted(tried.items())), tuple(left_out[each] for each in sorted(left_out))),
        )
    first = left_out[chosen]
    raise ComputationError(f"No equilibrium was found under any flat subsidy. {first.reason}", first.status)


def _scan(
    loss: Callable[[float], float], typical: float, pigouvian: SubsidyPaths | None, no_better: float
) -> tuple[list[float], int]:
    """Subsidies and taxes, in rising order, and the position of the smallest in size that is as good as any."""
    rates = [0.0]
    for sign in (1, -1):
        furthest = 0.0 if pigouvian is None else float((sign * pigouvian.rates).max())
        rates += _doubling(loss, sign * _FIRST_SHARE * typical, furthest, no_better)
    rates.sort()
    return rates, rates.index(_smallest_of_the_best(loss, rates, no_better))


def _doubling(loss: Callable[[float], float], first: float, furthest: float, no_better: float) -> list[float]:
    """Rates of one sign, which double until they are past the best of them.

    The loss may dip twice, once for vineyards and once for habitat. So the scan goes on to the size of the `furthest`
    Pigouvian rate, unless a rate has already done more harm than none.
    """
    rates = [first]
    while True:
        does_harm = math.inf > loss(rates[-1]) > loss(0.0) + no_better
        may_dip_again = abs(rates[-1]) < furthest and not does_harm
        is_past_the_best = _smallest_of_the_best(loss, [0.0, *rates], no_better) != rates[-1] and not may_dip_again
        if is_past_the_best or len(rates) == _MAX_RATES_SCANNED:
            return rates
        rates.append(2 * rates[-1])


def _smallest_of_the_best(loss: Callable[[float], float], rates: list[float], no_better: float) -> float:
    """The rate nearest to zero among those whose loss cannot be told from the least."""
    least = min(map(loss, rates))
    return min((rate for rate in rates if loss(rate) <= least + no_better), key=abs)


def _typical_rate(model: StockModel, pigouvian: SubsidyPaths | None) -> float:
    """Where to start looking: the size of the mean Pigouvian rate or, failing that, the cost of a unit of treatment."""
    starts = [starting_scope(model, block) for block in model.blocks]
    unit_cost = np.mean([abs(start["treatment_cost"]) + abs(start["treatment_cost_quadratic"]) for start in starts])
    if pigouvian is not None:
        years = np.linspace(0, last_reported_year(model), _YEARS_COMPARED)
        mean_rate = np.average(pigouvian(years).mean(axis=0), weights=np.exp(-model.discount_rate * years))
        if abs(mean_rate) > _RATE_ACCURACY * unit_cost:
            return float(abs(mean_rate))
    return float(unit_cost) or 1.0


def under_pigouvian_paths(trials: Trials, paths: SubsidyPaths) -> Pigouvian:
    """Solve the separate owners' equilibrium under the paths, and compare it with the planner's solution."""
    assert trials.nearby is not None
    planner = trials.nearby.planner  # as the same solver has it, so that the two solvers' errors do not count as a gap
    noise = 2 * 100 * trials.settings.tolerance  # percent
    first, *others = trials.under(paths)
    better = [each for each in others if loss_percent(each, planner) < loss_percent(first, planner) - noise]
    outcome = better[0] if better else first

    years = np.linspace(0, last_reported_year(trials.model), _YEARS_COMPARED)
    gaps = [
        np.abs(outcome.levels(block, years)["treatment"] - planner.levels(block, years)["treatment"]).max()
        for block in trials.model.names
    ]
    return Pigouvian(
        loss_percent(outcome, planner), _cost(outcome), float(max(gaps)), has_a_worse_equilibrium=bool(better)
    )


def _cost(outcome: Outcome) -> float:
    """The present dollars that a subsidy costs its payer."""
    return float(Trial.of(outcome).subsidies.sum())
