"""Metropolis–Hastings updates of one vine's latent times, with delayed acceptance.

The new showing and onset are an independence proposal: they are drawn from their distribution given the vine's own
sources and records. That cancels from the Hastings ratio, and leaves the effect of the new onset on the other vines,
r_near × r_far. The proposal is accepted in two stages, with probability

    min(1, r_near) × min(1, r_far),

so the costly second factor is worked out only if the first stage passes. r_near is the likelihood ratio of the four
neighbours with their infections summed out, and these are drawn afresh on acceptance. r_far is that of the vines
within the reach of a jump, with their infections held fixed.

A start from a map has another update, for another model. `automaton.latent_infections` says how the two differ.

References
----------
Banterle, Grazian, Lee and Robert (2019), Foundations of Data Science 1(2), 103-128.
"""

import math
import random

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.kernel.random_numbers import categorical
from pdcontrol.compiling import called, inlined
from pdcontrol.inference.kernel.likelihood import MIN_PROBABILITY, infection_odds, outcome
from pdcontrol.inference.kernel.state import (
    ACROSS_ROWS,
    FROM_EDGE,
    FROM_OUTSIDE,
    IN_ROW,
    LONG_DISTANCE,
    NO_VINE,
    SEEN_HEALTHY,
    TO_ONSET,
    TO_SHOWING,
    LatentTimes,
    Singles,
    Timeline,
    Vines,
    Workspace,
)

_VISITS_PER_MISS = 5  # a vine never seen diseased is visited this many times as often as surveys miss one
_CAUGHT, _ESCAPES, _WEIGHTS = range(3)  # the rows of `by_step`
_ONE = np.float32(1)


@called
def update_latent_times(
    vines: Vines, timeline: Timeline, latent: LatentTimes, work: Workspace, miss_probabilities: Floats
) -> None:
    """Draw every vine's infection afresh, and then try a new showing and onset for each in turn.

    Only the hazards vine by vine follow the new onsets, so `work.sources` must be set again afterwards.
    """
    _lay_out_by_vine(work)
    _weigh_records(vines, timeline, work, miss_probabilities)
    for vine in range(len(vines.place)):
        _draw_infection(vines, latent, work, vine)

    visit_probability = 0.0
    for probability in miss_probabilities:
        visit_probability = max(visit_probability, _VISITS_PER_MISS * probability)
    for vine in range(len(vines.place)):
        last_survey = timeline.period[vines.end[vine] - 1]
        never_diseased = vines.latest_showing[vine] == vines.end[vine]
        if never_diseased and vines.records[vine, last_survey] == SEEN_HEALTHY and random.random() > visit_probability:
            continue
        showing = _propose_showing(vines, work, vine)
        onset = _propose_onset(vines, work, vine, showing) if timeline.by_test else showing
        if _accept_onset(vines, latent, work, vine, onset):
            latent.onset[vine] = onset
            if showing != latent.showing[vine]:
                latent.showing[vine] = showing
                _draw_infection(vines, latent, work, vine)


@called
def _lay_out_by_vine(work: Workspace) -> None:
    """Copy the hazards so that each vine's steps lie side by side."""
    for step in range(len(work.rates)):
        rates = work.rates[step]
        work.near_rates[IN_ROW, step] = rates[IN_ROW]
        work.near_rates[ACROSS_ROWS, step] = rates[ACROSS_ROWS]
    for vine in range(len(work.edge)):
        for step in range(len(work.rates)):
            work.near[vine, IN_ROW, step] = work.sources[step, IN_ROW, vine]
            work.near[vine, ACROSS_ROWS, step] = work.sources[step, ACROSS_ROWS, vine]
            distant = work.rates[step, LONG_DISTANCE] * work.sources[step, LONG_DISTANCE, vine]
            edge = work.rates[step, FROM_EDGE] * work.edge[vine]
            work.background[vine, step] = distant + edge + work.rates[step, FROM_OUTSIDE]


@called
def _weigh_records(vines: Vines, timeline: Timeline, work: Workspace, miss_probabilities: Floats) -> None:
    """Work out the chance of each group's records, given the step of showing and given the step of infection."""
    for group, vine in enumerate(vines.members):
        # The earlier it showed, the more of the surveys that gave it as healthy must have missed it.
        all_missed = 1.0
        for step in range(min(vines.latest_showing[vine], vines.end[vine] - 1), -1, -1):
            survey = timeline.period[step]
            if timeline.survey_steps[survey] == step + 1 and vines.records[vine, survey] == SEEN_HEALTHY:
                all_missed *= miss_probabilities[survey]
            work.all_missed[group, step] = all_missed
            work.evidence[group, step] = _weigh_showings(vines, work, vine, step)


@inlined
def _weigh_showings(vines: Vines, work: Workspace, vine: int, infection: int) -> float:
    """The chance of a vine's records if it is infected in this step. `by_step` gets its summands, by showing."""
    weights = work.by_step[_WEIGHTS]
    end = vines.end[vine]
    group = vines.group[vine]
    total = 0.0
    for showing in range(infection, vines.latest_showing[vine] + 1):
        column = outcome(showing, end, vines.kind[vine], len(work.rates))
        weights[showing] = work.wait_probabilities[TO_SHOWING, infection, column]
        if showing < end:
            weights[showing] *= work.all_missed[group, showing]
        total += weights[showing]
    return total


@inlined
def _set_chances(work: Workspace, vine: int) -> None:
    """Leave in `by_step` a healthy vine's chances of infection and of escape in each step."""
    in_row = work.near[vine, IN_ROW]
    across = work.near[vine, ACROSS_ROWS]
    background = work.background[vine]
    in_row_rates = work.near_rates[IN_ROW]
    across_rates = work.near_rates[ACROSS_ROWS]
    caught = work.by_step[_CAUGHT]
    escapes = work.by_step[_ESCAPES]
    for step in range(len(background)):
        odds = infection_odds(in_row_rates[step] * in_row[step] + across_rates[step] * across[step] + background[step])
        escapes[step] = _ONE / (_ONE + odds)
        caught[step] = odds * escapes[step]


@inlined
def _draw_infection(vines: Vines, latent: LatentTimes, work: Workspace, vine: int) -> None:
    """A Gibbs update: draw a vine's step of infection, given its showing and its sources."""
    total = _weigh_infections(vines, latent, work, vine)
    latent.infection[vine] = _draw_index(work.by_step[_WEIGHTS], vines.birth[vine], latent.showing[vine], total)


@inlined
def _weigh_infections(vines: Vines, latent: LatentTimes, work: Workspace, vine: int) -> float:
    """The likelihood of a vine's showing. Its summands, by step of infection, are left in `by_step`."""
    showing = latent.showing[vine]
    end = vines.end[vine]
    if_infected = work.wait_probabilities[TO_SHOWING, :, outcome(showing, end, vines.kind[vine], len(work.rates))]
    return max(_weigh(work, vine, if_infected, vines.birth[vine], showing, end), float(MIN_PROBABILITY))


@inlined
def _weigh(work: Workspace, vine: int, if_infected: Singles, birth: int, last: int, end: int) -> float:
    """Sum the chance of infection in each step up to `last`, times `if_infected`. Step `end` stands for never."""
    _set_chances(work, vine)
    caught = work.by_step[_CAUGHT]
    escapes = work.by_step[_ESCAPES]
    weights = work.by_step[_WEIGHTS]
    healthy = 1.0
    total = 0.0
    for step in range(np.uint32(birth), np.uint32(min(last + 1, end))):  # unsigned, so that no index is tested
        weight = healthy * caught[step] * if_infected[step]
        weights[step] = weight
        total += weight
        healthy *= escapes[step]
    if last == end:
        weights[end] = healthy
        total += healthy
    return total


@inlined
def _propose_showing(vines: Vines, work: Workspace, vine: int) -> int:
    """A step of showing, drawn as if the vine infected no other: first an infection, and then the wait from it."""
    weights = work.by_step[_WEIGHTS]
    birth = vines.birth[vine]
    latest = vines.latest_showing[vine]
    total = _weigh(work, vine, work.evidence[vines.group[vine]], birth, latest, vines.end[vine])
    infection = _draw_index(weights, birth, latest, total)
    if infection == vines.end[vine]:
        return infection
    return _draw_index(weights, infection, latest, _weigh_showings(vines, work, vine, infection))


@inlined
def _propose_onset(vines: Vines, work: Workspace, vine: int, showing: int) -> int:
    """A step of onset, for a vine that tests positive from step `showing`."""
    weights = work.by_step[_WEIGHTS]
    end = vines.end[vine]
    if showing == end:
        return int(end)
    total = 0.0
    for step in range(showing, end + 1):
        column = outcome(step, end, vines.kind[vine], len(work.rates))
        weights[step] = work.wait_probabilities[TO_ONSET, showing, column]
        total += weights[step]
    return _draw_index(weights, showing, end, total)


@inlined
def _accept_onset(vines: Vines, latent: LatentTimes, work: Workspace, source: int, onset: int) -> bool:
    """Whether the other vines accept this new onset. If so, their sources and infections are brought up to date."""
    old_onset = latent.onset[source]
    first = min(onset, old_onset) + 1
    stop = min(max(onset, old_onset) + 1, vines.end[source])
    if first >= stop:
        return True
    change = 1 if onset < old_onset else -1

    old_likelihood = _near_likelihood(vines, latent, work, source)
    _change_near(vines, work, source, first, stop, change)
    accepted = random.random() * old_likelihood < _near_likelihood(vines, latent, work, source)
    accepted = accepted and random.random() < _far_likelihood_ratio(vines, latent, work, source, first, stop, change)
    if not accepted:
        _change_near(vines, work, source, first, stop, -change)
        return False

    _change_far(vines, work, source, first, stop, change)
    for offset in vines.near_offsets:
        vine = vines.first_vine[vines.place[source] + offset]
        while vine != NO_VINE:
            _draw_infection(vines, latent, work, vine)
            vine = vines.successor[vine]
    return True


@inlined
def _near_likelihood(vines: Vines, latent: LatentTimes, work: Workspace, source: int) -> float:
    """The likelihood of the showings of the four neighbours."""
    product = 1.0
    for offset in vines.near_offsets:
        vine = vines.first_vine[vines.place[source] + offset]
        while vine != NO_VINE:
            product *= _weigh_infections(vines, latent, work, vine)
            vine = vines.successor[vine]
    return product


@inlined
def _change_near(vines: Vines, work: Workspace, source: int, first: int, stop: int, change: int) -> None:
    """Add `change` sources for the four neighbours, in the steps from `first` up to `stop`."""
    for k, offset in enumerate(vines.near_offsets):
        vine = vines.first_vine[vines.place[source] + offset]
        while vine != NO_VINE:
            for step in range(first, stop):
                work.near[vine, k // 2, step] += change
            vine = vines.successor[vine]


@inlined
def _far_likelihood_ratio(
    vines: Vines, latent: LatentTimes, work: Workspace, source: int, first: int, stop: int, change: int
) -> float:
    """The factor by which that change would multiply the likelihood of the infections farther off."""
    distant_rate = work.rates[first, LONG_DISTANCE] / (work.clock[first + 1] - work.clock[first])
    place = vines.place[source]
    exposure = 0.0
    ratio = 1.0
    for k, offset in enumerate(vines.far_offsets):
        vine = vines.first_vine[np.uint32(place + offset)]
        while vine != NO_VINE:
            infection = latent.infection[np.uint32(vine)]
            exposed_from = max(first, vines.birth[np.uint32(vine)])
            exposed_to = max(min(stop, infection), exposed_from)
            exposure += work.kernel[k] * (work.clock[np.uint32(exposed_to)] - work.clock[np.uint32(exposed_from)])
            if first <= infection < min(stop, vines.end[vine]):
                hazard = work.background[vine, infection]
                for route in (IN_ROW, ACROSS_ROWS):
                    hazard += work.near_rates[route, infection] * work.near[vine, route, infection]
                changed = hazard + change * work.kernel[k] * work.rates[infection, LONG_DISTANCE]
                old_odds = infection_odds(hazard)
                new_odds = infection_odds(np.float32(max(changed, work.rates[infection, FROM_OUTSIDE])))
                ratio *= float(new_odds / (1 + new_odds)) / float(old_odds / (1 + old_odds))
            vine = vines.successor[np.uint32(vine)]
    return ratio * math.exp(-change * distant_rate * exposure)


@inlined
def _change_far(vines: Vines, work: Workspace, source: int, first: int, stop: int, change: int) -> None:
    """The same as `_change_near`, for the vines farther off. Rounding may not take a hazard below that from outside."""
    place = vines.place[source]
    for k, offset in enumerate(vines.far_offsets):
        weight = np.float32(change) * work.kernel[k]
        vine = vines.first_vine[np.uint32(place + offset)]
        while vine != NO_VINE:
            background = work.background[np.uint32(vine)]
            for step in range(np.uint32(first), np.uint32(stop)):
                changed = background[step] + weight * work.rates[step, LONG_DISTANCE]
                background[step] = max(changed, work.rates[step, FROM_OUTSIDE])
            vine = vines.successor[np.uint32(vine)]


@inlined
def _draw_index(weights: Floats, first: int, last: int, total: float) -> int:
    """An index from `first` to `last`, both included, in proportion to its weight. The last is most often the one."""
    point = random.random() * total - weights[last]
    return last if point < 0 else categorical(weights, first, last, point)
