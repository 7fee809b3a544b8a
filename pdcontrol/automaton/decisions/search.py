"""Simulation optimisation by local search, on common random numbers.

From the leaders L of a first list of candidates, each generation takes

    L ← select(L ∪ neighbours(L)).

At the end, the simplest candidate that cannot be told from the best is chosen. The search has runs of its own, so an
estimate of the winner's value from other runs is free of selection bias. It is a heuristic, and can miss the best rule.

There are two uses of it:

- `best_rule` selects by successive halving, among some hundreds of rules.
- `best_of_each_kind` screens some tens of options on a few runs, gives the promising ones more, and selects the highest
  mean of each kind. What cannot be told from the best is then set by an indifference zone.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions import rules
from pdcontrol.automaton.decisions.halving import SuccessiveHalving
from pdcontrol.automaton.decisions.options import (
    KINDS,
    NOTHING,
    Evaluator,
    Option,
    Trial,
    first_options,
    indifference_margin,
    variations,
)
from pdcontrol.automaton.estimates import is_clearly_ahead
from pdcontrol.automaton.experiments import search_runs
from pdcontrol.automaton.plays import Play, no_control, parse_plays
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.automaton.strategy import PUBLISHED
from pdcontrol.parallel.workers import Workers

_Candidate = TypeVar("_Candidate")

_MAX_RULE_RUNS = 972  # the fifth round of successive halving
_RULE_GENERATIONS = 2
_PARENTS = 2  # leading rules that are varied in each generation

SCREENING_RUNS = 8
"""Every option gets these, and only the promising ones more."""

_MOST_PROMISING = 3  # of each kind
_MAX_OPTION_RUNS = 40
_OPTION_GENERATIONS = 4  # each can change one thing
_CLEARLY_AHEAD = 2.0  # standard errors of the paired difference


def local_search(
    first: Sequence[_Candidate],
    select: Callable[[Sequence[_Candidate]], list[_Candidate]],
    neighbours: Callable[[Sequence[_Candidate]], Iterable[_Candidate]],
    generations: int,
) -> list[_Candidate]:
    """The leaders after so many generations. `select` picks leaders, and `neighbours` gives their challengers."""
    leaders = select(first)
    for _ in range(generations):
        leaders = select([*leaders, *neighbours(leaders)])
    return leaders


# The best rule


@dataclass(frozen=True)
class BestRule:
    """The winner, the best of the 18 published rules, and how many rules were tried."""

    best: Play
    best_published: Play
    candidates: int


def best_rule(model: AutomatonModel, runs: int, seed: int, workers: Workers) -> BestRule:
    """Search from the published rules, the model's own and wider families. Of the last leaders the simplest wins."""
    halving = SuccessiveHalving(model, seed, workers, min(runs, _MAX_RULE_RUNS))
    best_published = halving.run(parse_plays(model, PUBLISHED))[0]
    own = parse_plays(model, [strategy.name for strategy in model.strategies])
    scouting = _best_scouting(model, halving)
    families = parse_plays(model, [*rules.families(model, scouting), *rules.whole_block_rules(model, scouting)])

    def neighbours(leaders: Sequence[Play]) -> Iterator[Play]:
        parents = [play for play in leaders if play not in own]  # a name of the user's takes no additions
        for parent in parents[:_PARENTS]:
            yield from parse_plays(model, rules.variations(parent.strategies[0], model))

    first = [no_control(model), best_published, *own, *families]
    leaders = local_search(first, halving.run, neighbours, _RULE_GENERATIONS)
    return BestRule(min(leaders, key=_additions), best_published, halving.plays_tried)


def _best_scouting(model: AutomatonModel, halving: SuccessiveHalving) -> str:
    """The addition, such as `+scout12`, for the interval that suits plain roguing best. Empty for the model's own."""
    plays = parse_plays(model, rules.by_scouting_interval(model))
    if not plays:
        return ""
    interval = halving.run(plays)[0].strategies[0].scouting_interval
    return "" if interval is None else f"+scout{interval}"


def _additions(play: Play) -> int:
    """How far a rule is from plain. `Spray` and `Replant` are short for one addition each."""
    return play.name.count("+") + (play.strategies[0].name in ("Spray", "Replant"))


# The best option


@dataclass(frozen=True)
class Choice:
    """The option to advise, and the trial in which it met the best of every other kind."""

    advised: Option
    close_rivals: tuple[Option, ...]  # too close to it to call
    trial: Trial


def choose_option(model: AutomatonModel, evaluator: Evaluator, runs: int) -> Choice:
    """Search for the best option of each kind, and judge between them on so many fresh runs."""
    finalists = best_of_each_kind(model, evaluator, min(runs, _MAX_OPTION_RUNS))
    trial = evaluator.trial(model, [NOTHING, *finalists], range(runs))
    values = trial.values()
    advised = simplest_of_the_best(values, trial.margin)
    rivals = [option for option in values if option != advised]
    close_rivals = [option for option in rivals if _too_close(values[option], values[advised], trial.margin)]
    return Choice(advised, tuple(close_rivals), trial)


def best_of_each_kind(model: AutomatonModel, evaluator: Evaluator, runs: int) -> list[Option]:
    """Search from the plain form of every option, with a leader for each kind. Simplest kind first."""
    margin = indifference_margin(model)
    screening_runs = search_runs(runs)[:SCREENING_RUNS]
    further_runs = search_runs(runs)[SCREENING_RUNS:]
    screened: dict[Option, Floats] = {}
    values: dict[Option, Floats] = {}  # on all the runs, of those that passed the screening

    def select(options: Sequence[Option]) -> list[Option]:
        untried = [option for option in dict.fromkeys(options) if option not in screened]
        screened.update(evaluator.values(model, untried, screening_runs))
        passed = [option for of_kind in _by_kind(screened) for option in _promising(of_kind, margin)]
        further = evaluator.values(model, [option for option in passed if option not in values], further_runs)
        values.update({option: np.append(screened[option], later) for option, later in further.items()})
        return [leader(of_kind) for of_kind in _by_kind(values)]

    def neighbours(leaders: Sequence[Option]) -> Iterator[Option]:
        for option in leaders:
            yield from variations(option, model)

    local_search(first_options(model), select, neighbours, _OPTION_GENERATIONS)
    # An option that never led may yet be as good as its leader, and simpler.
    return [simplest_of_the_best(of_kind, margin) for of_kind in _by_kind(values)]


def _promising(screened: Mapping[Option, Floats], margin: float) -> list[Option]:
    """The few with the highest means that are not clearly behind the first, and the simplest that is not."""
    best = screened[leader(screened)]
    ranked = sorted(screened, key=lambda option: -screened[option].mean())
    close = [option for option in ranked if not is_clearly_ahead(best, screened[option], _CLEARLY_AHEAD, margin)]
    return list(dict.fromkeys([*close[:_MOST_PROMISING], min(close, key=lambda option: option.complexity)]))


def simplest_of_the_best(values: Mapping[Option, Floats], margin: float) -> Option:
    """The simplest of the options that are too close to the leader to call."""
    best = values[leader(values)]
    close = [option for option in values if _too_close(best, values[option], margin)]
    return min(close, key=lambda option: option.complexity)


def leader(values: Mapping[Option, Floats]) -> Option:
    """The option with the highest mean value."""
    return max(values, key=lambda option: values[option].mean())


def _too_close(first: Floats, second: Floats, margin: float) -> bool:
    """Whether two options' values, run by run, differ by less than chance or `margin` can explain."""
    first_wins = is_clearly_ahead(first, second, _CLEARLY_AHEAD, margin)
    second_wins = is_clearly_ahead(second, first, _CLEARLY_AHEAD, margin)
    return not (first_wins or second_wins)


def _by_kind(values: dict[Option, Floats]) -> list[dict[Option, Floats]]:
    """The values split by kind of option, for the kinds that there are."""
    groups = [{option: values[option] for option in values if option.kind == kind} for kind in KINDS]
    return [group for group in groups if group]
