"""The likelihood of the vines' times of showing and onset, with their times of infection summed out.

In step t a healthy vine meets the hazard h_t, a sum of rates times infective sources, and is infected with probability
p_t = 1 − exp(−h_t). Given every vine's onset the hazards are known, and the vines are independent. One that begins to
show in step s has the likelihood

    L(s) = sum over t ≤ s of  (1 − p_0) ⋯ (1 − p_{t−1}) p_t f(s | t),

where f is the distribution of the wait from infection to showing. A vine that has not shown by its end is censored:
f is then the survival function, and the probability that it was never infected is added. The sum is taken backwards,
by Horner's rule, in single precision.
"""

import math

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.compiling import called, inlined
from pdcontrol.inference.kernel.state import (
    ACROSS,
    ACROSS_ROWS,
    ARRIVAL,
    CROWDING,
    DECAY,
    DISTANT,
    EDGE,
    EXPONENT,
    FIRST_LEVEL,
    FIRST_SIDE,
    FROM_EDGE,
    FROM_OUTSIDE,
    IN_ROW,
    INITIAL,
    LONG_DISTANCE,
    NO_VINE,
    ORIGINAL,
    OUTSIDE,
    SIDE_COUNT,
    TO_ONSET,
    TO_SHOWING,
    WAIT,
    WITHIN,
    LatentTimes,
    Timeline,
    Vines,
    Workspace,
)

MIN_PROBABILITY = np.float32(1e-20)  # so that a chain can leave an impossible history
_ONE = np.float32(1)
_TWO = np.float32(2)
_HALF = np.float32(1 / 2)
_THIRD = np.float32(1 / 3)
_QUARTER = np.float32(1 / 4)
_MAX_HAZARD = np.float32(40)  # a hazard that no vine escapes
_MIN_PRODUCT = 1e-250
_MAX_DECAYS = 30  # arithmetic on much smaller numbers is slow


# The infective sources that each vine meets. A source is noted only where it starts and stops, and `carry_sources`
# then adds these changes up, step by step.


@called
def set_sources(vines: Vines, latent: LatentTimes, position: Floats, work: Workspace) -> None:
    """Work out the kernel, and the sources of every step."""
    note_all_sources(vines, latent, position, work)
    for step in range(1, len(work.sources)):
        carry_sources(work, step)


@called
def note_all_sources(vines: Vines, latent: LatentTimes, position: Floats, work: Workspace) -> None:
    """Work out the kernel and the edge, and note every vine that has an onset."""
    exponent = math.exp(position[EXPONENT])
    total = 0.0
    for k, distance in enumerate(vines.far_distances):
        work.kernel[k] = distance**-exponent
        total += work.kernel[k]
    for k in range(len(work.kernel)):
        work.kernel[k] /= total

    set_edge(vines, position, work)
    work.sources[:] = 0
    for vine in range(len(vines.place)):
        note_source(vines, work, vine, latent.onset[vine])


@called
def set_edge(vines: Vines, position: Floats, work: Workspace) -> None:
    """Work out each vine's sum of exp(−distance / decay), over the sides that have a source."""
    decay = math.exp(position[DECAY])
    for distance in range(len(work.edge_by_distance)):
        work.edge_by_distance[distance] = math.exp(-min(distance / decay, _MAX_DECAYS))
    work.edge[:] = 0
    for side in range(SIDE_COUNT):
        if position[FIRST_SIDE + side]:
            for vine, distance in enumerate(vines.side_distances[side]):
                work.edge[vine] += work.edge_by_distance[distance]


@inlined
def note_source(vines: Vines, work: Workspace, vine: int, onset: int) -> None:
    """A vine infects from the step after its onset until it is pulled."""
    end = vines.end[vine]
    if onset + 1 < end:
        _add_source(vines, work, vine, onset + 1, np.float32(1))
        if end < len(work.sources):
            _add_source(vines, work, vine, end, np.float32(-1))


@called
def carry_sources(work: Workspace, step: int) -> None:
    """Add the sources of the step before to the changes noted in this one."""
    for route in range(FROM_OUTSIDE):
        earlier = work.sources[step - 1, route]
        now = work.sources[step, route]
        for vine in range(len(now)):
            now[vine] = max(now[vine] + earlier[vine], np.float32(0))


@inlined
def _add_source(vines: Vines, work: Workspace, source: int, step: int, change: np.float32) -> None:
    """Add `change` sources at one vine's place, in one step."""
    for k, offset in enumerate(vines.near_offsets):
        route = k // 2
        vine = vines.first_vine[vines.place[source] + offset]
        while vine != NO_VINE:
            work.sources[step, route, vine] += change
            vine = vines.successor[vine]
    distant = work.sources[step, LONG_DISTANCE]
    for k, offset in enumerate(vines.far_offsets):
        vine = vines.first_vine[vines.place[source] + offset]
        while vine != NO_VINE:
            distant[vine] += change * work.kernel[k]
            vine = vines.successor[vine]


# The rates and the waits.


@called
def set_rates(timeline: Timeline, position: Floats, work: Workspace) -> None:
    """Work out the clock, and the hazard of each kind of source in each step."""
    within_row_rate = math.exp(position[WITHIN])
    across_row_rate = math.exp(position[ACROSS])
    distant_rate = math.exp(position[DISTANT])
    outside_rate = math.exp(position[OUTSIDE])
    edge_rate = math.exp(position[EDGE])
    for step, period in enumerate(timeline.period):
        if period == 0:
            months = _early_months(position, step, timeline.survey_steps[0])
        else:
            months = timeline.length[step] * math.exp(position[FIRST_LEVEL + period - 1])
        work.clock[step + 1] = work.clock[step] + months
        work.rates[step, IN_ROW] = within_row_rate * months
        work.rates[step, ACROSS_ROWS] = across_row_rate * months
        work.rates[step, LONG_DISTANCE] = distant_rate * months
        work.rates[step, FROM_OUTSIDE] = outside_rate * months
        work.rates[step, FROM_EDGE] = edge_rate * months
    work.rates[0, FROM_OUTSIDE] -= math.log1p(-math.exp(position[INITIAL]))


@called
def _early_months(position: Floats, step: int, early_steps: int) -> float:
    """The length of one of the steps from the disease's arrival to the first survey.

    How these steps crowd towards the survey is no part of the epidemic. The chain moves it all the same, because
    that shifts every early onset at once, which single vines would take hundreds of sweeps to do.
    """
    crowding = math.exp(position[CROWDING])
    share_left_before = (1 - step / early_steps) ** crowding
    share_left_after = (1 - (step + 1) / early_steps) ** crowding
    return float(math.exp(position[ARRIVAL]) * (share_left_before - share_left_after))


@called
def set_wait_probabilities(timeline: Timeline, position: Floats, work: Workspace) -> None:
    """Work out how a wait that starts with each step can end. The clock must be set."""
    steps = len(timeline.period)
    typical_wait = timeline.typical_wait * math.exp(position[WAIT])
    for wait in range(2 if timeline.by_test else 1):
        for kind in range(timeline.kinds):
            curve = timeline.survival[wait, kind]
            for start in range(steps):
                probabilities = work.wait_probabilities[wait, start]
                before = 1.0
                for step in range(start, steps):
                    after = _survival(curve, typical_wait, work.clock[step + 1] - work.clock[start])
                    probabilities[outcome(step, steps, kind, steps)] = max(before - after, MIN_PROBABILITY)
                    probabilities[outcome(step + 1, step + 1, kind, steps)] = max(after, MIN_PROBABILITY)
                    before = after


@inlined
def outcome(event: int, end: int, kind: int, steps: int) -> int:
    """The column of `wait_probabilities` for a wait that ends in step `event`, or outlasts a vine's `end`."""
    column = event if event < end else steps + end
    return kind * (2 * steps + 1) + column


@inlined
def _survival(curve: Floats, typical_wait: float, months: float) -> float:
    """The probability that a wait lasts beyond so many months, read off its `curve`."""
    point = (len(curve) - 1) * months / (months + typical_wait)
    below = min(int(point), len(curve) - 2)
    return float(curve[below] + (point - below) * (curve[below + 1] - curve[below]))


# The likelihood.


@called
def log_likelihood(vines: Vines, timeline: Timeline, latent: LatentTimes, work: Workspace) -> float:
    """Of all the vines' steps of showing and of onset, with their steps of infection summed out.

    Going back from the last step: a vine that is healthy before a step is either infected in it, or not.
    """
    steps = len(timeline.period)
    outcomes = work.outcomes
    likelihoods = work.likelihoods
    odds = work.odds
    unusual = work.unusual
    is_usual = work.is_usual

    # Most vines stand to the end and never show. They share one column of the waits, so it need not be looked up.
    usual = outcome(steps, steps, ORIGINAL, steps)
    unusual_count = 0
    for vine in range(len(outcomes)):
        outcomes[vine] = outcome(latent.showing[vine], vines.end[vine], vines.kind[vine], steps)
        likelihoods[vine] = _ONE if latent.showing[vine] == vines.end[vine] else MIN_PROBABILITY
        is_usual[vine] = outcomes[vine] == usual
        unusual[unusual_count] = vine
        unusual_count += outcomes[vine] != usual

    for step in range(steps - 1, -1, -1):
        set_odds(vines, work, step)
        if_infected = work.wait_probabilities[TO_SHOWING, step]
        for k in range(unusual_count):
            likelihoods[unusual[k]] += odds[unusual[k]] * if_infected[outcomes[unusual[k]]]
        if_usual = if_infected[usual]
        for vine in range(len(outcomes)):
            likelihoods[vine] = (likelihoods[vine] + is_usual[vine] * odds[vine] * if_usual) / (_ONE + odds[vine])

    # Logarithms are slow, so take one for a long product.
    total = 0.0
    product = 1.0
    for vine in range(len(outcomes)):
        product *= likelihoods[vine]
        if timeline.by_test and latent.showing[vine] < vines.end[vine]:
            onset = outcome(latent.onset[vine], vines.end[vine], vines.kind[vine], steps)
            product *= work.wait_probabilities[TO_ONSET, latent.showing[vine], onset]
        if product < _MIN_PRODUCT:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@inlined
def set_odds(vines: Vines, work: Workspace, step: int) -> None:
    """Every vine's odds of infection in one step, if it is still healthy."""
    in_row_rate = work.rates[step, IN_ROW]
    across_rate = work.rates[step, ACROSS_ROWS]
    distant_rate = work.rates[step, LONG_DISTANCE]
    outside = work.rates[step, FROM_OUTSIDE]
    edge_rate = work.rates[step, FROM_EDGE]
    in_row = work.sources[step, IN_ROW]
    across = work.sources[step, ACROSS_ROWS]
    distant = work.sources[step, LONG_DISTANCE]
    edge = work.edge
    birth = vines.birth
    all_odds = work.odds
    for vine in range(len(all_odds)):
        hazard = in_row_rate * in_row[vine] + across_rate * across[vine] + distant_rate * distant[vine] + outside
        odds = infection_odds(hazard + edge_rate * edge[vine])
        all_odds[vine] = odds if np.int32(step) >= birth[vine] else np.float32(0)


@inlined
def hazard_at(work: Workspace, vine: int, step: int) -> np.float32:
    """The hazard that one vine meets in one step."""
    in_row = work.rates[step, IN_ROW] * work.sources[step, IN_ROW, vine]
    across = work.rates[step, ACROSS_ROWS] * work.sources[step, ACROSS_ROWS, vine]
    distant = work.rates[step, LONG_DISTANCE] * work.sources[step, LONG_DISTANCE, vine]
    edge = work.rates[step, FROM_EDGE] * work.edge[vine]
    return np.float32(in_row + across + distant + work.rates[step, FROM_OUTSIDE] + edge)


@inlined
def infection_odds(hazard: np.float32) -> np.float32:
    """exp(hazard) − 1, from the series for a quarter of the hazard. Unlike exp, it runs on many vines at once."""
    x = min(hazard, _MAX_HAZARD) * _QUARTER
    quarter = x * (_ONE + x * _HALF * (_ONE + x * _THIRD * (_ONE + x * _QUARTER)))
    half = quarter * (_TWO + quarter)
    return np.float32(half * (_TWO + half))
