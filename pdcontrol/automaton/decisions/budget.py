"""Sharing a season's budget among blocks: a multiple-choice knapsack problem, solved exactly.

Block b takes one of its courses j, which costs c_bj this season and gives up l_bj against the block's own best:

    minimise Σ l_bj x_bj    subject to    Σ c_bj x_bj ≤ budget,    Σ_j x_bj = 1,    x_bj ∈ {0, 1}.

The courses are the block's advice, the same a year later, and the best of each other kind. Costs and losses are means
over the runs, so the plan keeps within the budget on average.

References
----------
Kellerer, Pferschy and Pisinger (2004), Knapsack Problems, Springer, chapter 11.
"""

from collections.abc import Sequence

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions.accounts import Accounts
from pdcontrol.automaton.decisions.options import Option
from pdcontrol.errors import ComputationError

_LEAST_LOSS = 1e-6  # of the greatest: what any other course is taken to lose, so that a tie goes to the advice


def within_budget(accounts: Sequence[Accounts], advised: Sequence[Option], budget: float) -> list[Option]:
    """A course for each block, from the lawful ones of its trial."""
    courses = []
    costs = []
    losses = []
    for books, advice in zip(accounts, advised, strict=True):
        own = [advice, *(option for option in books.trial.values() if option != advice)]
        gains = np.array([books.gains(option).mean() for option in own])
        courses.append(own)
        costs.append(np.array([books.first_year_cost(option).mean() for option in own]))
        losses.append(gains[0] - gains)
    return [own[k] for own, k in zip(courses, knapsack(costs, losses, budget), strict=True)]


def knapsack(costs: Sequence[Floats], losses: Sequence[Floats], budget: float) -> list[int]:
    """The position of each block's choice. Its first is preferred. If nothing fits, each has its cheapest."""
    if sum(own[0] for own in costs) <= budget:
        return [0] * len(costs)
    if sum(own.min() for own in costs) > budget:
        return [int(own.argmin()) for own in costs]

    from scipy.optimize import Bounds, LinearConstraint, milp

    all_costs = np.concatenate(costs)
    all_losses = np.concatenate(losses)
    block_of = np.repeat(np.arange(len(costs)), [len(own) for own in costs])
    firsts = np.searchsorted(block_of, np.arange(len(costs)))
    scaled_losses = np.maximum(all_losses / max(np.abs(all_losses).max(), 1e-300), _LEAST_LOSS) / _LEAST_LOSS
    scaled_losses[firsts] = 0
    one_each = LinearConstraint(block_of == np.arange(len(costs))[:, None], 1, 1)
    affordable = LinearConstraint(all_costs, ub=budget)
    found = milp(
        scaled_losses,
        constraints=[one_each, affordable],
        integrality=np.ones(len(all_costs)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    if not found.success:
        raise ComputationError(f"The budget could not be shared out: {found.message} Try a slightly different one.")
    return list((np.flatnonzero(found.x > 0.5) - firsts).tolist())
