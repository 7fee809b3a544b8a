"""The chance of a vine's record, given when its neighbours became infective.

A block's history is the month in which each vine's symptoms began. Given those, the months of infection are
independent, and are summed out exactly. Months run from planting; `last + 1` stands for any later one.
"""

import math
from typing import NamedTuple

from pdcontrol.arrays import Floats, Integers
from pdcontrol.automaton.kernel.compiling import compiled, inlined


class Field(NamedTuple):
    neighbours: Integers  # (vine, 4): two in the row, two across; one past the last vine where there is none
    record: Integers  # by vine: which of the distinct records it has
    evidence: Floats  # (record, onset, month of infection): the chance of that record and onset
    earliest: Integers  # by vine: the range of onsets that its record allows
    latest: Integers
    onsets: Integers
    weights: Floats  # by month of infection, for the vine last weighed


class Rates(NamedTuple):
    escape: Floats  # [a, b]: the chance of a month without infection, beside a and b infective neighbours
    initial: float  # the chance of infection at planting


@inlined
def _weigh(field: Field, rates: Rates, vine: int) -> float:
    """The vine's likelihood. Its terms are left in `weights`, up to the month at which they stop mattering."""
    onsets, weights, near = field.onsets, field.weights, field.neighbours
    evidence, later = field.evidence[field.record[vine], onsets[vine]], len(weights) - 1
    north = onsets[near[vine, 0]]
    south = onsets[near[vine, 1]]
    east = onsets[near[vine, 2]]
    west = onsets[near[vine, 3]]
    total = weights[0] = rates.initial * evidence[0]
    healthy, month, end = 1 - rates.initial, 0, min(onsets[vine], later - 1)
    while month < end and healthy > 1e-17 * total + 1e-280:
        escape = rates.escape[int(north <= month) + int(south <= month), int(east <= month) + int(west <= month)]
        change = end
        for onset in (north, south, east, west):
            if month < onset < change:
                change = onset
        for infected in range(month + 1, change + 1):
            weights[infected] = healthy * (1 - escape) * evidence[infected]
            total += weights[infected]
            healthy = healthy * escape if healthy > 1e-280 else 0.0  # subnormal numbers are slow
        month = change
    weights[month + 1 : later] = 0.0
    weights[later] = healthy * evidence[later]
    return float(total + weights[later])


@inlined
def _log_likelihood(field: Field, rates: Rates, vine: int) -> float:
    return math.log(_weigh(field, rates, vine) + 1e-300)


@inlined
def _is_quiet(field: Field, vine: int) -> bool:
    """Whether neither a vine nor any neighbour has had symptoms."""
    later, onsets, near = len(field.weights) - 1, field.onsets, field.neighbours
    first = min(onsets[near[vine, 0]], onsets[near[vine, 1]], onsets[near[vine, 2]], onsets[near[vine, 3]])
    return bool(min(first, onsets[vine]) >= later)


@compiled
def log_likelihoods(field: Field, rates: Rates, result: Floats) -> None:
    quiet_record, quiet_value = -1, 0.0  # most vines are quiet, and alike
    for vine in range(len(result)):
        quiet = _is_quiet(field, vine)
        if quiet and field.record[vine] == quiet_record:
            result[vine] = quiet_value
            continue
        result[vine] = _log_likelihood(field, rates, vine)
        if quiet:
            quiet_record, quiet_value = field.record[vine], result[vine]


@compiled
def update_onsets(field: Field, rates: Rates, current: Floats, vines: Integers, draws: Floats, trial: Floats) -> None:
    """One Metropolis step for each of `vines`, from three uniform `draws` each. `current` is kept up to date."""
    later = len(field.weights) - 1
    for k, vine in enumerate(vines):
        old, low, high = field.onsets[vine], field.earliest[vine], field.latest[vine]
        known = min(high, later - 1) - low + 1  # how many onsets up to the last survey are open to it
        gain = 0.0
        if high == later and (old == later or draws[k, 0] < 0.5):  # to or from "later"
            new = low + int(draws[k, 1] * known) if old == later else later
            gain = math.log(0.5 * known) * (1 if old == later else -1)
        elif draws[k, 0] < 0.75 and draws[k, 0] >= 0.25:
            new = low + int(draws[k, 1] * known)
        else:
            step = int(draws[k, 1] * 8) - 4
            new = old + step + (step >= 0)
            if not low <= new < low + known:
                continue
        field.onsets[vine] = new
        for j in range(5):
            affected = field.neighbours[vine, j] if j < 4 else vine
            if affected < len(current):
                trial[j] = _log_likelihood(field, rates, affected)
                gain += trial[j] - current[affected]
        if math.log(draws[k, 2]) >= gain:
            field.onsets[vine] = old
            continue
        for j in range(5):
            affected = field.neighbours[vine, j] if j < 4 else vine
            if affected < len(current):
                current[affected] = trial[j]


@compiled
def draw_infections(field: Field, rates: Rates, draws: Floats, result: Integers) -> None:
    """Each vine's month of infection, given all the onsets."""
    for vine in range(len(result)):
        left, month = draws[vine] * _weigh(field, rates, vine), len(field.weights) - 1
        while month > 0 and left >= field.weights[month]:
            left, month = left - field.weights[month], month - 1
        result[vine] = month
