"""One sweep of Metropolis-within-Gibbs for vine-by-vine maps: the parameters, and then each vine's latent times.

With parameters θ, times of showing and onset z, and records y, the posterior is

    π(θ, z | y) ∝ p(θ) p(y | z, θ) p(z | θ).

The prior p(θ) and the surveys' hits and misses p(y | z, θ) are cheap, and are worked out here. p(z | θ) is
`likelihood.log_likelihood`, and is worked out only for the proposals that can change it. Times of infection are summed
out while θ moves, so they are drawn afresh before `latent_times` conditions on them.

Whether each side of the block has a source is an indicator in θ, which a Metropolis step turns on or off (Kuo and
Mallick). While none is on, the edge's rate and decay are not in the likelihood, and are drawn from their prior.

References
----------
Kuo and Mallick (1998), Variable selection for regression models, Sankhyā B 60(1), 65-81.
"""

import math
import random
from typing import NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.compiling import called, compiled
from pdcontrol.inference.kernel.adaptive_metropolis import JOINT, Proposals, accept_and_adapt, propose
from pdcontrol.inference.kernel.latent_times import update_latent_times
from pdcontrol.inference.kernel.likelihood import (
    log_likelihood,
    set_edge,
    set_rates,
    set_sources,
    set_wait_probabilities,
)
from pdcontrol.inference.kernel.state import (
    CONTAGION,
    CROWDING,
    DECAY,
    EDGE,
    FIRST_LEVEL,
    FIRST_SIDE,
    MISS,
    MISS_SPREAD,
    SEEN_DISEASED,
    SEEN_HEALTHY,
    SIDE_COUNT,
    SPREAD,
    WAIT,
    LatentTimes,
    Priors,
    Timeline,
    Vines,
    Workspace,
    blank_workspace,
)

FREE, NEEDS_LIKELIHOOD, NEEDS_KERNEL, NEEDS_EDGE = range(4)
"""What a proposal costs: nothing but the cheap terms, the likelihood too, or also the sources under a new kernel.

The last kind moves only the edge, and is passed over while there is none.
"""

_SIDES_TRIED = 2  # in each sweep
_KERNEL_SHARE = 0.5  # of the sweeps, in which a new kernel is tried

# Normal priors of logarithms: each is a mean and a standard deviation.
_MISS_SPREAD_PRIOR = (math.log(0.5), 0.5)
_CROWDING_PRIOR = (math.log(1.5), 0.3)

_HITS, _MISSES = range(2)


class Problem(NamedTuple):
    """Everything that a sweep reads, and its working room."""

    vines: Vines
    timeline: Timeline
    priors: Priors
    costs: Integers  # by direction of the proposals
    work: Workspace
    detections: Integers  # (survey, hits and misses)
    miss_probabilities: Floats  # by survey


def problem_for(vines: Vines, timeline: Timeline, priors: Priors, costs: Integers) -> Problem:
    """The input of a sweep, with blank working room."""
    surveys = len(timeline.survey_steps)
    detections = np.zeros((surveys, 2), dtype=np.int64)
    return Problem(vines, timeline, priors, costs, blank_workspace(vines, timeline), detections, np.zeros(surveys))


@compiled
def run_sweeps(
    problem: Problem, latent: LatentTimes, position: Floats, proposals: Proposals, gain: float, seed: int, trace: Floats
) -> None:
    """Make one sweep for each row of `trace`, and leave the position there. All else is changed in place."""
    random.seed(seed)
    surveys = len(problem.detections)
    for row in trace:
        set_sources(problem.vines, latent, position, problem.work)
        _count_detections(problem.vines, problem.timeline, latent, problem.detections)
        _update_parameters(problem, latent, position, proposals, gain)

        set_rates(problem.timeline, position, problem.work)
        set_wait_probabilities(problem.timeline, position, problem.work)
        for survey in range(surveys):
            problem.miss_probabilities[survey] = _miss_probability(position, survey, surveys)
        update_latent_times(problem.vines, problem.timeline, latent, problem.work, problem.miss_probabilities)

        for k, value in enumerate(position):
            row[k] = value


@called
def _update_parameters(
    problem: Problem, latent: LatentTimes, position: Floats, proposals: Proposals, gain: float
) -> None:
    """A Metropolis step for each proposal of the schedule, given the showings and onsets."""
    trial = proposals.trial
    likelihood = _likelihood_at(problem, latent, position)
    for direction in proposals.schedule:
        cost = NEEDS_LIKELIHOOD if direction == JOINT else problem.costs[direction]
        if cost == NEEDS_EDGE and not _has_edge(position):
            continue
        if cost == NEEDS_KERNEL and random.random() > _KERNEL_SHARE:
            continue
        propose(proposals, position, direction)
        log_ratio = _log_prior_and_detections(problem.priors, problem.detections, trial)
        if log_ratio == -math.inf:  # outside the prior's limits, where the likelihood may not exist
            accept_and_adapt(proposals, position, direction, log_ratio, gain)
            continue
        log_ratio -= _log_prior_and_detections(problem.priors, problem.detections, position)

        _set_for_cost(problem, latent, trial, cost)
        trial_likelihood = likelihood if cost == FREE else _likelihood_at(problem, latent, trial)

        if accept_and_adapt(proposals, position, direction, log_ratio + trial_likelihood - likelihood, gain):
            likelihood = trial_likelihood
        else:
            _set_for_cost(problem, latent, position, cost)

    for _ in range(_SIDES_TRIED):
        if not _has_edge(position):
            _draw_from_prior(problem.priors, position, EDGE)
            _draw_from_prior(problem.priors, position, DECAY)
        if problem.priors.side_log_odds > -math.inf:
            likelihood = _switch_a_side(problem, latent, position, likelihood)


@called
def _set_for_cost(problem: Problem, latent: LatentTimes, position: Floats, cost: int) -> None:
    """Work out again whatever a proposal of this cost changes, beyond the rates and the waits."""
    if cost == NEEDS_KERNEL:
        set_sources(problem.vines, latent, position, problem.work)
    elif cost == NEEDS_EDGE:
        set_edge(problem.vines, position, problem.work)


@called
def _has_edge(position: Floats) -> bool:
    """Whether any side has a source."""
    sides = 0.0
    for side in range(SIDE_COUNT):
        sides += position[FIRST_SIDE + side]
    return sides > 0


@called
def _switch_a_side(problem: Problem, latent: LatentTimes, position: Floats, likelihood: float) -> float:
    """Try turning one side's source on or off. Takes and returns the log likelihood at `position`."""
    k = FIRST_SIDE + random.randrange(SIDE_COUNT)
    log_prior = _log_prior_of_sides(problem.priors, position)
    position[k] = 1 - position[k]
    set_edge(problem.vines, position, problem.work)
    trial_likelihood = _likelihood_at(problem, latent, position)
    log_ratio = _log_prior_of_sides(problem.priors, position) - log_prior + trial_likelihood - likelihood
    if -random.expovariate(1.0) < log_ratio:
        return trial_likelihood

    position[k] = 1 - position[k]
    set_edge(problem.vines, position, problem.work)
    return likelihood


@called
def _log_prior_of_sides(priors: Priors, position: Floats) -> float:
    """The terms of log p(θ) that the sides enter: their own, and that of CONTAGION."""
    total = 0.0
    for side in range(SIDE_COUNT):
        if position[FIRST_SIDE + side]:
            total += priors.side_log_odds
    normal = priors.contagion[int(_has_edge(position))]
    return total + _log_normal(position[CONTAGION], normal[0], normal[1]) - math.log(normal[2])


@called
def _draw_from_prior(priors: Priors, position: Floats, k: int) -> None:
    """Draw coordinate k from its normal prior, given the wait, by rejection of values outside its limits."""
    centre = priors.centre[k] - priors.time_power[k] * _log_time_scale(priors, position)
    position[k] = random.gauss(centre, priors.deviation[k])
    while not priors.low[k] <= position[k] <= priors.high[k]:
        position[k] = random.gauss(centre, priors.deviation[k])


@called
def _log_time_scale(priors: Priors, position: Floats) -> float:
    """Of the epidemic's own scale of time, in months."""
    return math.log(priors.typical_wait * math.exp(position[WAIT]) + priors.typical_interval)


@called
def _likelihood_at(problem: Problem, latent: LatentTimes, position: Floats) -> float:
    """The log likelihood at a position whose kernel is already set."""
    set_rates(problem.timeline, position, problem.work)
    set_wait_probabilities(problem.timeline, position, problem.work)
    return log_likelihood(problem.vines, problem.timeline, latent, problem.work)


@called
def _log_prior_and_detections(priors: Priors, detections: Integers, position: Floats) -> float:
    """log p(θ) + log p(y | z, θ), less a constant."""
    time_scale = _log_time_scale(priors, position)
    total = _log_prior_of_sides(priors, position)
    shift = min(position[CONTAGION], 0.0)
    for k in range(len(position)):
        value = position[k] - shift * priors.is_contagious[k]
        if not priors.low[k] <= value <= priors.high[k]:
            return -math.inf
        from_centre = value + priors.time_power[k] * time_scale - priors.centre[k]
        total -= 0.5 * (from_centre / priors.deviation[k]) ** 2

    wait_density = 0.0
    for normal in priors.wait_mixture:
        wait_density += normal[0] * math.exp(_log_normal(position[WAIT], normal[1], normal[2]))
    total += math.log(wait_density)
    total += _log_normal(position[MISS_SPREAD], *_MISS_SPREAD_PRIOR)
    total += _log_normal(position[CROWDING], *_CROWDING_PRIOR)

    surveys = len(detections)
    spread = math.exp(position[SPREAD])
    for interval in range(surveys - 1):
        total += _log_normal(position[FIRST_LEVEL + interval], -(spread**2) / 2, spread)

    miss_spread = math.exp(position[MISS_SPREAD])
    for survey in range(surveys):
        log_odds = position[len(position) - surveys + survey]
        total += _log_normal(log_odds, position[MISS], miss_spread)
        showing = detections[survey, _HITS] + detections[survey, _MISSES]
        total += detections[survey, _MISSES] * log_odds - showing * math.log1p(math.exp(log_odds))
    return total


@called
def _count_detections(vines: Vines, timeline: Timeline, latent: LatentTimes, detections: Integers) -> None:
    """Fill in each survey's hits and misses among the vines that were showing."""
    detections[:] = 0
    for vine in range(len(vines.place)):
        for survey, steps_before in enumerate(timeline.survey_steps):
            if latent.showing[vine] < steps_before:
                detections[survey, _HITS] += vines.records[vine, survey] == SEEN_DISEASED
                detections[survey, _MISSES] += vines.records[vine, survey] == SEEN_HEALTHY


@called
def _miss_probability(position: Floats, survey: int, surveys: int) -> float:
    """The probability that one survey misses a vine that shows the disease."""
    return 1 / (1 + math.exp(-position[len(position) - surveys + survey]))


@called
def _log_normal(x: float, mean: float, deviation: float) -> float:
    """The log of a normal density, less its constant."""
    return -0.5 * ((x - mean) / deviation) ** 2 - math.log(deviation)
