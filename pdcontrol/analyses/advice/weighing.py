"""One block: its options weighed, and the result for the course that is planned."""

from dataclasses import dataclass, replace

from pdcontrol.analyses.advice.result import AdviseOptions, AdviseResult, AdviseWorkings, Course
from pdcontrol.analyses.advice.wording import assumption_at, steps_of
from pdcontrol.analyses.advice.work_list import work_list
from pdcontrol.automaton.decisions.accounts import Accounts, Gain, payback_year
from pdcontrol.automaton.decisions.options import NOTHING, Evaluator, Option, Trial, within_the_law
from pdcontrol.automaton.decisions.search import Choice, choose_option
from pdcontrol.automaton.decisions.sensitivity import Sensitivity, weakest_assumptions
from pdcontrol.automaton.decisions.threshold import Threshold, replant_threshold
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.automaton.plays import parse_play
from pdcontrol.config.vineyard import Vineyard
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.progress import announce

_ACTIONS = {"rogue": "rogue", "renew": "rogue", "replant": "replant"}  # by kind. The others pull no vine


@dataclass(frozen=True)
class Weighing:
    """All that is known of a block before any budget is shared out."""

    vineyard: Vineyard
    choice: Choice
    threshold: Threshold
    weakest: tuple[Sensitivity, ...]
    later: Option | None  # the advice a year later, if that was tried
    accounts: Accounts  # of the finalists and of that

    def given_up(self, option: Option) -> Estimate:
        """What an option gains less than the advice."""
        return Estimate.of(self.accounts.gains(self.choice.advised) - self.accounts.gains(option))


def weigh(vineyard: Vineyard, evaluator: Evaluator, runs: int, heading: str, *, may_wait: bool) -> Weighing:
    """Find a block's advice, its threshold and its weak points. `heading` opens each line of progress."""
    model = vineyard.model
    announce(f"{heading} 1 of 3: weighing the options")
    choice = choose_option(model, evaluator, runs)
    trial = choice.trial
    later = choice.advised.a_year_later()
    can_wait = may_wait and choice.advised != NOTHING and within_the_law(later, model) == later
    if can_wait:
        trial = Trial(model, {**trial.runs, **evaluator.trial(model, [later], range(runs)).runs})

    announce(f"{heading} 2 of 3: finding the share with symptoms above which to replant")
    threshold = replant_threshold(vineyard, evaluator.seed, evaluator.workers, list(choice.trial.runs), runs)

    announce(f"{heading} 3 of 3: testing the assumptions")
    weakest = []
    for found in weakest_assumptions(choice.trial, choice.advised, evaluator, vineyard.scale):
        value = assumption_at(vineyard, found.assumption, found.factor)
        weakest.append(replace(found, value=value, now=assumption_at(vineyard, found.assumption, 1)))
    accounts = Accounts(trial, vineyard.scale)
    return Weighing(vineyard, choice, threshold, tuple(weakest), later if can_wait else None, accounts)


def block_result(
    weighing: Weighing, planned: Option, options: AdviseOptions, budget: float | None = None
) -> AdviseResult:
    """The result for a block that takes the `planned` course, which is its advice unless a budget forbids that."""
    vineyard = weighing.vineyard
    accounts = weighing.accounts
    finalists = {option.kind: option for option in [NOTHING, *weighing.choice.trial.values()]}
    drawn = finalists | {planned.kind: planned}

    work = None
    has_single_vines = planned.kind == "rogue" or (planned.fill_gaps and planned.kind not in _ACTIONS)
    if vineyard.survey is not None and has_single_vines and not planned.start_month:
        strategy = parse_play(vineyard.model, planned.strategy).strategies[0]
        work = work_list(vineyard.survey, strategy, vineyard.block)
    workings = AdviseWorkings(
        model=vineyard.model,
        options=options,
        vineyard=vineyard,
        gains_so_far={kind: accounts.gain_so_far(option) for kind, option in drawn.items()},
        threshold_is_the_laws=weighing.threshold.is_the_laws,
        work=work,
        unlimited=_course(weighing, weighing.choice.advised),
        given_up=weighing.given_up(planned),
        budget=budget,
    )
    return AdviseResult(
        workings=workings,
        disease=vineyard.disease.name,
        vines=vineyard.vines,
        symptomatic_percent=100 * vineyard.symptomatic,
        currency=vineyard.currency,
        best=_course(weighing, planned),
        options=ReadOnly({kind: _course(weighing, option) for kind, option in finalists.items()}),
        too_close_to_call=tuple(option.kind for option in weighing.choice.close_rivals),
        replant_threshold_percent=weighing.threshold.percent,
        replant_threshold_se=weighing.threshold.standard_error,
        sensitive_to=weighing.weakest,
        years=tuple(ReadOnly(row) for row in accounts.by_year(planned)),
    )


def _course(weighing: Weighing, option: Option) -> Course:
    """All that is reported of an option."""
    accounts = weighing.accounts
    strategy = parse_play(accounts.trial.model, option.strategy).strategies[0]
    cost = Estimate.of(accounts.first_year_cost(option))
    replanted = Estimate.of(accounts.first_year_replants(option))
    waits = option.start_month > 0
    return Course(
        action="nothing" if waits else _ACTIONS.get(option.kind, "nothing"),
        spray=option.spray and not waits,
        fill_gaps=option.fill_gaps and not waits,
        kind=option.kind,
        waits=waits,
        strategy=strategy.name,
        in_words=tuple(steps_of(strategy, weighing.vineyard)),
        gain=Gain.of(accounts.gains(option)),
        first_year_cost=cost.mean,
        first_year_cost_se=cost.standard_error,
        first_year_replants=replanted.mean,
        first_year_replants_se=replanted.standard_error,
        payback_year=payback_year(accounts.gain_so_far(option).mean(axis=0)),
    )
