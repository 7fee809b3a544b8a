"""The sentences that open the page of `solve`: the gain, the best plan, and its rivals in plain words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdcontrol.analyses.paths.result import SolveResult
from pdcontrol.analyses.paths.tables import expected_paths
from pdcontrol.analyses.paths.wording import owners_in_words, percent
from pdcontrol.arrays import Flags
from pdcontrol.report.page import cell, money
from pdcontrol.report.solvers import equilibria_in_words
from pdcontrol.stocks.horizon import last_reported_year
from pdcontrol.stocks.information import Uncertainty
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.profiles import compared_years, expected_levels
from pdcontrol.stocks.scenarios import DISTRICT, NASH, NO_CONTROL, PLANNER, UNILATERAL, members_of, treaters_of

_MAX_COMPARISONS = 3
_YEARS_AVERAGED = 10
_SAMPLES = 97  # a prime, so that they do not all fall in one season

_CLEAR_GAP = 0.15  # in the insects, as a share of capacity
_ANOTHER_LEVEL = 0.7  # a gap in one of the user's quantities, as a share of both together
_NEARLY_AS_GOOD = 2.0  # percent
_MAX_NAMED = 3  # blocks


def findings(result: SolveResult) -> list[str]:
    """What cooperation gains, what the best plan and its rivals are worth, and what knowing the true world is worth."""
    sentences = [_gain(result), _best_plan(result)]
    for contest in contests(result.workings.outcomes):
        if contest.scenario == PLANNER:
            sentences.append(runner_up_in_words(contest))
        elif contest.scenario == NASH and contest.is_a_game:
            sentences.append(equilibria_in_words("Growers who each treat for themselves", contest.outcome.search))
    sentences += _permit_prices(result)
    if result.uncertainty:
        sentences.append(_knowledge(result, result.uncertainty))
    return [sentence for sentence in sentences if sentence]


def _gain(result: SolveResult) -> str:
    """The planner against the growers who each treat for themselves, and against the paper's fallbacks."""
    others = [name for name in result.scenarios if name != PLANNER]
    if len(result.workings.model.owners) == 1:
        return f"Treating gains {_amount(result, NO_CONTROL)} over not treating." if NO_CONTROL in others else ""
    if not others:
        return ""
    if result.average_gain_percent is not None and NASH in others:
        return (
            f"Cooperation gains {_amount(result, NASH)} over growers who each treat for themselves. "
            f"Over cases in which one grower treats or none does, it gains {percent(result.average_gain_percent)} "
            "(the average gain from cooperation)."
        )
    others.sort(key=lambda name: name != NASH)
    gains = [f"{_amount(result, name)} over {_case(result, name)}" for name in others[:_MAX_COMPARISONS]]
    sentence = f"Cooperation gains {', and '.join(gains)}."
    if result.average_gain_percent is not None:
        sentence += f" The average gain from cooperation is {percent(result.average_gain_percent)}."
    return sentence


def _amount(result: SolveResult, name: str) -> str:
    """A scenario's loss in percent and in dollars, unless it is lost in the solver's error."""
    loss = result.scenarios[name].loss_percent
    if abs(loss) <= 2 * 100 * result.workings.settings.tolerance:
        return "nothing that can be measured"
    dollars = result.workings.outcomes[PLANNER].total - result.workings.outcomes[name].total
    return f"{percent(loss)} ({money(dollars)})"


def _case(result: SolveResult, name: str) -> str:
    """A scenario, as it follows the word over."""
    if name.startswith(UNILATERAL):
        return f"treatment by {name.removeprefix(UNILATERAL)} alone"
    if name.startswith(DISTRICT):
        return f"a district of {owners_in_words(members_of(result.workings.model, name))}"
    return "growers who each treat for themselves" if name == NASH else "no treatment"


def _best_plan(result: SolveResult) -> str:
    """The planner's total, and how much it treats."""
    model = result.workings.model
    planner = result.workings.outcomes[PLANNER]
    acres = sum(block.acres for block in model.blocks)
    span = min(_YEARS_AVERAGED, last_reported_year(model))
    years = (np.arange(_SAMPLES) + 0.5) * span / _SAMPLES
    units = sum(block.acres * expected_paths(planner, block.name, years)["treatment"].mean() for block in model.blocks)
    opening = "With the best plan" if len(model.owners) == 1 else "With full cooperation"
    worth = "can be expected to be worth" if model.worlds else "is worth"
    if model.has_external_cost:
        worth = f"{worth}, less the harm to others,"
    period = "the first year" if span == 1 else f"the first {span:g} years"
    return (
        f"{opening} the land, {acres:,.{0 if acres >= 100 else 1}f} acres in all, {worth} {money(planner.total)} in "
        f"today's money. Treatment then averages {cell(units / acres, '.2f')} units an acre in {period}."
    )


def _permit_prices(result: SolveResult) -> list[str]:
    """What growers who each treat for themselves would pay for a permit under each shared constraint."""
    prices = result.scenarios[NASH].shared_shadow_price if NASH in result.scenarios else {}
    return [
        f"Among growers who each treat for themselves, a permit under {name} would cost ${cell(price, ',.2f')} a unit."
        for name, price in prices.items()
    ]


def _knowledge(result: SolveResult, totals: Uncertainty) -> str:
    """What knowing the true world, learning it later, and allowing for doubt are each worth."""
    error = totals.numerical_error

    def dollars(difference: float) -> str:
        if abs(difference) <= error:
            return f"less than the numerical error of {money(math.ceil(error))}"
        return f"{money(difference)} ± {money(math.ceil(error))}"

    sentences = [f"Knowing the true world from the start would add {dollars(totals.value_of_information)}."]
    learn_year = result.workings.model.learn_year
    if learn_year is not None and totals.value_of_learning is not None:
        worth = dollars(totals.value_of_learning)
        sentences.append(f"Compared with never learning it, learning it in year {learn_year:g} adds {worth}.")
        sentences.append("That is an upper bound, since real learning is gradual and uncertain.")
    if totals.loss_with_mean_plan is None:
        sentences.append("A plan made for the mean of the worlds would break a limit in one of them.")
    else:
        sentences.append(f"Planning for the mean of the worlds would lose {dollars(totals.loss_with_mean_plan)}.")
    return " ".join(sentences)


@dataclass(frozen=True)
class Contest:
    """A scenario that has more than one answer. In a game they are equilibria, and otherwise local optima."""

    scenario: str
    outcome: Outcome
    is_a_game: bool

    @property
    def runner_up(self) -> Outcome:
        """The best of the others."""
        return max(self.outcome.rivals, key=lambda rival: rival.total) if self.is_a_game else self.outcome.rivals[0]


def contests(outcomes: Mapping[str, Outcome]) -> list[Contest]:
    """The scenarios with rivals, the planner's first. With one owner, those that repeat it are left out."""
    found: list[Contest] = []
    for name in sorted(outcomes, key=lambda name: name != PLANNER):
        outcome = outcomes[name]
        repeats = len(outcome.model.owners) == 1 and any(each.outcome.total == outcome.total for each in found)
        if outcome.rivals and not repeats:
            found.append(Contest(name, outcome, is_a_game=len(treaters_of(outcome.model, name)) > 1))
    return found


def runner_up_in_words(contest: Contest) -> str:
    """What the planner's next best plan is, and how far it falls short."""
    best = contest.outcome
    rival = contest.runner_up
    shortfall = best.total - rival.total
    share = 100 * shortfall / max(abs(best.total), abs(shortfall))
    verdict = "is nearly as good" if share < _NEARLY_AS_GOOD else "cannot be bettered by small changes either"
    return (
        f"A plan of another kind, {kind_of(rival, best)}, {verdict}: it is worth {money(rival.total)}, which is "
        f"{money(shortfall)} ({percent(share)}) less."
    )


def kind_of(plan: Outcome, other: Outcome) -> str:
    """What sets a plan apart from another, as a phrase such as "giving up on the insects"."""
    years = compared_years(plan)
    own = expected_levels(plan, years)
    others = expected_levels(other, years)

    def relative_gap(name: str) -> float:
        return float(np.abs(own[name] - others[name]).mean() / (np.abs(own[name]) + np.abs(others[name]) + 1e-3).mean())

    def in_numbers(name: str) -> str:
        own_mean, others_mean = (cell(float(levels[name].mean()), ",.2f") for levels in (own, others))
        return f"with {name.replace('_', ' ')} at {own_mean} on average instead of {others_mean}"

    users_names = (*plan.model.state_names, *plan.model.control_names)
    for name in users_names:
        if relative_gap(name) > _ANOTHER_LEVEL:
            return in_numbers(name)

    gaps = own["vectors"] - others["vectors"]
    has_more = gaps.max(axis=1) > _CLEAR_GAP
    has_fewer = gaps.min(axis=1) < -_CLEAR_GAP
    if has_more.any() and not has_fewer.any():
        if gaps[has_more, : len(years) // 2].max() < _CLEAR_GAP:
            return f"letting the insects go in the later years{_where(plan, has_more)}"
        is_given_up = own["treatment"][has_more].mean() < others["treatment"][has_more].mean() / 2
        return f"{'giving up on the insects' if is_given_up else 'letting the insects rise'}{_where(plan, has_more)}"
    if has_fewer.any() and not has_more.any():
        is_late = gaps[has_fewer, : len(years) // 2].min() > -_CLEAR_GAP
        action = "clearing the insects in the later years" if is_late else "holding the insects down"
        return action + _where(plan, has_fewer)
    if has_more.any():
        return "fighting the insects in other blocks or years"

    return in_numbers(max((*users_names, "treatment", "planting"), key=relative_gap))


def _where(plan: Outcome, blocks: Flags) -> str:
    """The blocks that are meant, unless that is all of them."""
    names = [name for name, is_meant in zip(plan.model.names, blocks, strict=True) if is_meant]
    if len(names) == len(blocks):
        return ""
    if len(names) > _MAX_NAMED:
        return f" in {len(names):,} of the {len(blocks):,} blocks"
    return f" in block{'s' if len(names) > 1 else ''} {', '.join(names)}"
