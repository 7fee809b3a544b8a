"""Who pays for a subsidy, and who would vote for it, if it is funded by a level levy on each acre of vines.

With C the subsidy's present cost and A the acres of vines, the levy is C / (A a), where a = (1 − e^(−ρT)) / ρ.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Settings
from pdcontrol.config.stocks import StockModel
from pdcontrol.stocks.cooperation.trials import Trial
from pdcontrol.stocks.outcome import Outcome

YES = "yes"
NO = "no"
TIE = "tie"


@dataclass(frozen=True)
class RollEntry:
    """One owner's part in it. Money is in present dollars, but for the yearly levy."""

    vine_acres: float
    yearly_levy: float
    levy_paid: float
    subsidy_received: float
    gain: float  # over acting alone as things are, with the subsidy received and the levy paid
    vote: str  # `YES`, `NO`, or `TIE` if the gain is within the solver's error


def by_owner(model: StockModel, dollars: Floats) -> Floats:
    """The sums over each owner's blocks, in the order of the owners."""
    positions = {owner: position for position, owner in enumerate(model.owners)}
    return np.bincount([positions[block.run_by] for block in model.blocks], weights=dollars).astype(float)


def errors_by_owner(model: StockModel, trial: Trial, settings: Settings) -> Floats:
    """The dollars by which the tolerance lets each owner's value be wrong."""
    acres = np.array([block.acres for block in model.blocks])
    sizes = np.abs(trial.payoffs)
    sizes = np.maximum(sizes, acres * sizes.sum() / acres.sum())  # habitat earns nothing, and has errors too
    return by_owner(model, settings.tolerance * sizes + settings.negligible * acres)


def levy_and_roll(
    model: StockModel, paid: Outcome, nash: Outcome, settings: Settings
) -> tuple[float, dict[str, RollEntry]]:
    """The levy in dollars an acre of vines a year, and each owner's entry. `paid` is the outcome with the subsidy.

    Any subsidy that the model has under `nash` is taken to be funded in the same way.
    """
    vine_acres = by_owner(model, np.array([block.acres * (not block.is_habitat) for block in model.blocks]))
    shares = vine_acres / (vine_acres.sum() or 1.0)
    rate = model.discount_rate
    annuity = -math.expm1(-rate * model.horizon) / rate if rate else model.horizon

    before = Trial.of(nash)
    after = Trial.of(paid)
    cost = after.subsidies.sum()
    gains = by_owner(model, after.to_owners - before.to_owners) - shares * (cost - before.subsidies.sum())
    errors = 2 * errors_by_owner(model, before, settings)  # each gain is a difference of two values
    votes = np.select([gains > errors, gains < -errors], [YES, NO], TIE)
    received = by_owner(model, after.subsidies)
    roll = {}
    for k, owner in enumerate(model.owners):
        roll[owner] = RollEntry(
            vine_acres=float(vine_acres[k]),
            yearly_levy=float(shares[k] * cost / annuity),
            levy_paid=float(shares[k] * cost),
            subsidy_received=float(received[k]),
            gain=float(gains[k]),
            vote=str(votes[k]),
        )
    return float(cost / annuity / (vine_acres.sum() or math.nan)), roll
