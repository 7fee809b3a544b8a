"""The share of vines with symptoms above which replanting the block is best: a root of a simulated function.

At a share s, the lead g(s) is the mean value of the best replanting, less that of the best other option and the
indifference margin. Every share has the same random numbers. A new block is worth the same at any share, and an old one
less the more is diseased, so g rises. A binary search among nine shares brackets the change of sign, three bisections
narrow the bracket, and linear interpolation gives the root. By the delta method, its standard error is se(g) / g′, with
the slope g′ of the secant across the first bracket.

The advice itself turns a little later, once the lead is two of its own standard errors. Between the two, replanting
is too close to call.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions.options import (
    NOTHING,
    Evaluator,
    Option,
    indifference_margin,
    possible_actions,
    ways_to_rogue,
    within_the_law,
)
from pdcontrol.automaton.decisions.search import SCREENING_RUNS, best_of_each_kind, leader
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.automaton.experiments import search_runs
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.vineyard import Vineyard
from pdcontrol.config.vineyard.spread import first_outbreak
from pdcontrol.parallel.workers import Workers

_SHARES = (0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
_SHARES_SEARCHED = (0.2, 0.45)  # the ways of roguing that are best at these are tried at all the others
_BISECTIONS = 3
_MAX_RUNS = 32


@dataclass(frozen=True)
class Threshold:
    """Where replanting becomes the best option, in percent of the vines with symptoms. None if never."""

    percent: float | None
    standard_error: float | None
    is_the_laws: bool = False  # whether the law has the block pulled before that would pay


class Point(NamedTuple):
    """At a share with symptoms: by how much replanting beats all else, less the margin that is too close to call."""

    share: float
    lead: Estimate


def replant_threshold(
    vineyard: Vineyard,
    seed: int,
    workers: Workers,
    known: Sequence[Option] = (),
    runs: int = _MAX_RUNS,
) -> Threshold:
    """The share at which replanting wins. `known` are the best options of each kind, if they have been found."""
    limit = vineyard.disease.must_replant_above
    by_law = Threshold(None, None) if limit is None else Threshold(100 * limit, 0.0, is_the_laws=True)
    if "replant" not in possible_actions(vineyard.model):
        return by_law

    model = vineyard.model
    evaluator = Evaluator(seed, workers)
    trial_runs = search_runs(min(runs, _MAX_RUNS))
    finalists = known or best_of_each_kind(model, evaluator, len(trial_runs))
    options = [within_the_law(option, _with_symptoms(vineyard, _SHARES[0])) for option in [NOTHING, *finalists]]
    for share in _SHARES_SEARCHED:
        if share < (limit or 1):
            options += _best_roguing(_with_symptoms(vineyard, share), options, evaluator, trial_runs[:SCREENING_RUNS])
    afresh = _with_each_aftercare(options)
    others = [option for option in options if not option.starts_afresh]
    of_new_vines = evaluator.values(_with_symptoms(vineyard, 0.0), afresh, trial_runs)

    def point_at(share: float) -> Point:
        values = of_new_vines | evaluator.values(_with_symptoms(vineyard, share), others, trial_runs)
        return Point(share, _lead_of_replanting(values, indifference_margin(_with_symptoms(vineyard, share))))

    found = first_crossing(point_at, [share for share in _SHARES if limit is None or share <= limit])
    return by_law if found.percent is None else found


def _best_roguing(model: AutomatonModel, options: Sequence[Option], evaluator: Evaluator, runs: range) -> list[Option]:
    """The first of the options that rogues, with the way of roguing that suits this model best."""
    for option in options:
        if option.kind == "rogue":
            ways = [replace(option, roguing=each) for each in ways_to_rogue(model)]
            return [leader(evaluator.values(model, ways, runs))]
    return []


def _with_each_aftercare(options: Sequence[Option]) -> list[Option]:
    """Those that start afresh, and each again with the roguing and spraying of those that keep the old vines.

    The search keeps a kind's simplest form unless another is clearly better. So by chance a new block could be left
    with worse care than the old one, and seem never to pay.
    """
    afresh = [option for option in options if option.starts_afresh]
    roguing = [option for option in options if option.kind == "rogue"]
    return afresh + [replace(care, replant=new.replant, renew=new.renew) for new in afresh for care in roguing]


def first_crossing(point_at: Callable[[float], Point], shares: Sequence[float] = _SHARES) -> Threshold:
    """Find the first of the shares at which a rising lead is above 0, and close in on it."""
    point_at = cache(point_at)
    first_above = bisect_left(shares, True, key=lambda share: point_at(share).lead.mean > 0)
    if first_above == len(shares):
        return Threshold(None, None)
    if first_above == 0:
        return Threshold(100 * shares[0], 0.0)

    below = point_at(shares[first_above - 1])
    above = point_at(shares[first_above])
    slope = (above.lead.mean - below.lead.mean) / (above.share - below.share)
    for _ in range(_BISECTIONS):
        middle = point_at((below.share + above.share) / 2)
        if middle.lead.mean > 0:
            above = middle
        else:
            below = middle
    part_of_the_way = -below.lead.mean / (above.lead.mean - below.lead.mean)
    share = below.share + part_of_the_way * (above.share - below.share)
    return Threshold(100 * share, 100 * below.lead.standard_error / slope)


def _with_symptoms(vineyard: Vineyard, share: float) -> AutomatonModel:
    """The same block and rates, started from this share with symptoms in place of its own start."""
    block = vineyard.block
    as_modelled = block if vineyard.file.fit else vineyard.file.model.blocks[0]
    start = {
        "initial_infected": first_outbreak(as_modelled, share),
        "initial_symptomatic": share,
        "field_map": None,
        "survey_method": "symptoms",
        "arrival_months": None,
        "draws": block.draws and block.draws.model_copy(update={"starts": None}),
    }
    return vineyard.model.model_copy(update={"blocks": (block.model_copy(update=start),)})


def _lead_of_replanting(values: Mapping[Option, Floats], margin: float) -> Estimate:
    """The best replanting's value less that of the best other option, and less the margin."""
    replanting = leader({option: values[option] for option in values if option.replant})
    other = leader({option: values[option] for option in values if not option.replant})
    return Estimate.of(values[replanting] - values[other] - margin)
