"""The arrays that the sampler works on.

Time goes in steps. Some lead from the disease's arrival to the first survey, and a few more cross each interval
between surveys. A vine stands from its `birth` step up to, but not in, its `end` step. An event that has not
happened to a vine by then is dated `end`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdcontrol.arrays import Floats, Integers

Singles = NDArray[np.float32]

# A chain's position is a vector of logarithms, in this order. MISS is the log odds that a survey misses a vine.
WITHIN, ACROSS, OUTSIDE, INITIAL, DISTANT, EXPONENT, SPREAD, WAIT, MISS, ARRIVAL, EDGE, DECAY, MISS_SPREAD = range(13)
CROWDING = 13  # how the early steps shorten towards the first survey; see `likelihood._early_months`
CONTAGION = 14  # where it is below 0, the priors of the rates from vine to vine are lower by so much
FIRST_SIDE = 15  # no logarithms: for each side of the block, 1 if it has a source and otherwise 0
SIDE_COUNT = 4
FIRST_LEVEL = FIRST_SIDE + SIDE_COUNT  # then come the level of each interval, and the log odds of a miss in each survey

TO_SHOWING, TO_ONSET = range(2)  # the waits: from infection until a survey can tell, and from then until it infects
IN_ROW, ACROSS_ROWS, LONG_DISTANCE, FROM_OUTSIDE, FROM_EDGE = range(5)  # the routes of infection
ORIGINAL, REPLANT = range(2)
NO_VINE = -1
_VECTOR = 8  # numbers that a processor takes at once
NOT_SEEN, SEEN_HEALTHY, SEEN_DISEASED = range(3)


class Vines(NamedTuple):
    """Every vine that has stood in the block, replants included. Places are counted in a frame of empty ones."""

    place: Integers
    birth: Integers
    end: Integers
    kind: Integers  # ORIGINAL or REPLANT
    latest_showing: Integers  # the last step that its records allow; `end` if it was never seen diseased
    records: Integers  # (vine, survey): NOT_SEEN, SEEN_HEALTHY or SEEN_DISEASED
    group: Integers  # vines of one group have the same kind, end and records up to `latest_showing`
    members: Integers  # by group: one of its vines
    successor: Integers  # the next vine in its place, or NO_VINE
    first_vine: Integers  # by place, or NO_VINE
    near_offsets: Integers  # from a place to its two neighbours in the row, then to the two across
    far_offsets: Integers  # to the other places that a jump can reach
    far_distances: Floats
    side_distances: Integers  # (side, vine), in places


class Timeline(NamedTuple):
    """The steps, and the waits that the model file gives."""

    period: Integers  # by step: 0 before the first survey, and k between surveys k − 1 and k
    length: Floats  # by step: months; 0 in period 0, whose length is fitted
    survey_steps: Integers  # by survey: the steps that come before it
    survival: Floats  # (wait, kind, point): P(wait > w), at evenly spaced w / (w + typical_wait)
    typical_wait: float  # months
    by_test: bool  # if not, a vine shows and starts to infect at once
    kinds: int  # 1 if there are no replants


class LatentTimes(NamedTuple):
    """For each vine, the steps in which it was infected, began to show, and became infective."""

    infection: Integers
    showing: Integers
    onset: Integers


class Workspace(NamedTuple):
    """What follows from the position and the onsets. A step's hazard is the sum of `rates` times `sources`."""

    clock: Floats  # at the start of each step and the end of the last: months, each weighted by its level
    rates: Singles  # (step, route)
    sources: Singles  # (step, 3, vine): infective neighbours in the row and across, and the kernel's sum
    edge: Singles  # by vine: its multiple of the edge's rate
    edge_by_distance: Singles  # the same from one side
    kernel: Singles  # by far offset: the share of jumps that land there
    wait_probabilities: Singles  # (wait, step in which it starts, outcome); see `likelihood.outcome`
    outcomes: Integers  # room for a value for each vine
    likelihoods: Singles  # the same
    odds: Singles  # the same
    is_usual: Singles  # the same
    unusual: Integers  # the same

    # The same hazards vine by vine, for the updates of latent times. Steps are padded to whole vectors.
    near: Singles  # (vine, 2, step): infective neighbours in the row and across
    background: Singles  # (vine, step): the hazard from all else
    near_rates: Singles  # (2, step)
    by_step: Singles  # room for three values for each step, and for later
    all_missed: Singles  # (group, step of showing): the chance that the surveys which saw no disease all missed it
    evidence: Singles  # (group, step of infection): the chance of the group's records


def blank_workspace(vines: Vines, timeline: Timeline) -> Workspace:
    """For these vines and steps."""
    steps = len(timeline.period)
    count = len(vines.place)
    padded = _VECTOR * (steps // _VECTOR + 1)
    groups = len(vines.members)
    # A wait cannot end before it starts, so it is sure to outlast any earlier step.
    ends_in = np.zeros((steps, steps))
    outlasts = np.tri(steps, steps + 1)
    probabilities = np.tile(np.hstack([ends_in, outlasts]), (2, 1, timeline.kinds))
    return Workspace(
        clock=np.zeros(steps + 1),
        rates=np.zeros((steps, FROM_EDGE + 1), dtype=np.float32),
        sources=np.zeros((steps, 3, count), dtype=np.float32),
        edge=np.zeros(count, dtype=np.float32),
        edge_by_distance=np.zeros(vines.side_distances.max() + 1, dtype=np.float32),
        kernel=np.zeros(len(vines.far_offsets), dtype=np.float32),
        wait_probabilities=probabilities.astype(np.float32),
        outcomes=np.zeros(count, dtype=np.uint32),
        likelihoods=np.zeros(count, dtype=np.float32),
        odds=np.zeros(count, dtype=np.float32),
        is_usual=np.zeros(count, dtype=np.float32),
        unusual=np.zeros(count, dtype=np.uint32),
        near=np.zeros((count, 2, padded), dtype=np.float32),
        background=np.zeros((count, padded), dtype=np.float32),
        near_rates=np.zeros((2, padded), dtype=np.float32),
        by_step=np.zeros((3, padded), dtype=np.float32),
        all_missed=np.zeros((groups, steps), dtype=np.float32),
        evidence=np.zeros((groups, steps), dtype=np.float32),
    )


class Priors(NamedTuple):
    """Each coordinate's limits, and its normal prior once it is put on the epidemic's own scale of time."""

    low: Floats
    high: Floats
    centre: Floats
    deviation: Floats  # infinite where the prior is flat, or is given in `gibbs`
    time_power: Floats  # of that scale: 1 for a rate, −1 for a duration, and otherwise 0
    is_contagious: Floats  # 1 for the rates from vine to vine, and otherwise 0
    contagion: Floats  # without an edge and with one: CONTAGION's mean, deviation, and share within its limits
    typical_wait: float  # months from infection to symptoms, as the model file has it
    typical_interval: float  # months between surveys
    side_log_odds: float  # that any one side has a source
    wait_mixture: Floats  # for WAIT: a row of weight, mean and deviation for each of two normals
