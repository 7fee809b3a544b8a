"""What a survey leaves hidden, by Markov chain Monte Carlo with data augmentation.

The latent data are the months in which the vines' symptoms began: their onsets o. Given its neighbours' onsets, a
vine's month of infection i is independent of all the others, and is summed out exactly:

    p(records, o) = Π_v Σ_i P(i | onsets of v's neighbours) P(o_v, record_v | i).

A sweep makes one Metropolis–Hastings step for each vine whose onset is uncertain, which changes only five of those
factors. Months of infection and the waits until a test can tell are then drawn from their full conditionals. Jumps
enter approximately, as a hazard that is held fixed between calls of `renew_jumps`.

Months run from the disease's arrival. The month after the survey, called `later`, stands for every later one.

The fit, in `inference.kernel`, has the same factorisation, and a test holds the two likelihoods equal where the models
coincide. But this chain samples the automaton's own past, and the fit's a coarser model, whose rates and waits move:

- Time. Here a step is a month, for up to 720 months. There, 12 steps of fitted length lead to the first survey.
- Waits. Here they are the automaton's, and latency changes as a vine ages. There a vine keeps one latency, and a fixed
  wait is given a scatter.
- Tests. Here a fixed latency runs from infection, so the onset depends on the infection even when the showing is
  known. There the onset depends on the showing alone.
- Winters. Here every hazard is cut by the share that they cure. The fit finds the rates of lasting infections.
- Jumps and replants. The fit follows each exactly. Here jumps are averaged, and nothing was ever replanted.

Nor can the fit's update be run on monthly tables in place of this one. Its independence proposal costs the square of
the number of steps, it stores every vine's sources in every step, and with fixed waits it does not leave its start.

References
----------
O'Neill and Roberts (1999), Bayesian inference for partially observed stochastic epidemics, Journal of the Royal
Statistical Society A 162(1), 121-129.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.automaton.distributions import (
    edge_weights,
    jump_offsets,
    jump_probabilities,
    onset_probabilities,
    undetectable_wait,
)
from pdcontrol.automaton.kernel.random_numbers import categorical
from pdcontrol.automaton.kernel.state import NEVER
from pdcontrol.compiling import compiled, inlined
from pdcontrol.config.automaton import AutomatonBlock
from pdcontrol.errors import InputError
from pdcontrol.surveys.survey import DISEASED, HEALTHY, MISSING

# Every map must stay possible, so infection has floors and escape has one too.
_MIN_OUTSIDE_RATE = 1e-9
_MIN_INITIAL_SHARE = 1e-7
_MAX_HAZARD = 30

_NEIGHBOURS = 4
_NEGLIGIBLE_SHARE = 1e-17  # of a sum, below which a term cannot change it
_MIN_NORMAL = 1e-280  # arithmetic on much smaller numbers is slow
_MIN_LIKELIHOOD = 1e-300
_MAX_STEP = 4  # months, of a random-walk proposal


class Field(NamedTuple):
    """A surveyed block, and one guess at its onsets."""

    neighbours: Integers  # (vine, 4): two in the row, two across; one past the last vine where there is none
    record: Integers  # by vine: which of the distinct records it has
    evidence: Floats  # (record, onset, month of infection): the chance of that record and onset
    earliest: Integers  # by vine: the range of onsets that its record allows
    latest: Integers
    onsets: Integers
    weights: Floats  # by month of infection, for the vine last weighed
    edge_escape: Floats  # by vine: the chance of a month without infection from the edge
    distant_hazard: Floats  # by vine: from beyond its four neighbours at the time of the survey, a month
    distant_growth: Floats  # by month: the share of that hazard which had built up by then


class Rates(NamedTuple):
    """The rates of infection, as chances."""

    escape: Floats  # [a, b]: the chance of a month without infection, beside a and b infective neighbours
    initial: float  # the chance of infection on the disease's arrival


def rates_of(within_row: float, across_row: float, outside: float, initial: float) -> Rates:
    """Three hazards a month, and the share infected on arrival, as chances."""
    counts = np.arange(3)
    hazards = within_row * counts[:, None] + across_row * counts + max(outside, _MIN_OUTSIDE_RATE)
    escape = np.exp(-hazards.clip(max=_MAX_HAZARD))
    return Rates(escape, min(max(initial, _MIN_INITIAL_SHARE), 1 - _MIN_INITIAL_SHARE))


class OnsetSampler:
    """The Markov chain of the onsets behind a block's maps. `months` dates each map from the disease's arrival."""

    def __init__(self, block: AutomatonBlock, maps: Integers, months: Sequence[int]) -> None:
        self.block = block
        self.last = months[-1]
        ever_recorded = np.any((maps == HEALTHY) | (maps == DISEASED), axis=0)
        self.present = ever_recorded | np.all(maps != MISSING, axis=0)
        self._waits = undetectable_wait(block)
        self._onsets = onset_probabilities(block, self.last)

        distinct_records, record = np.unique(maps[:, self.present].T, axis=0, return_inverse=True)
        self._record_probabilities = _record_probabilities(distinct_records, months, block.survey_detection)
        evidence = np.array([self._evidence(k) for k in range(len(distinct_records))])
        possible = evidence.max(axis=2) > 0
        if not possible.any(axis=1).all():
            raise InputError(
                f"Some vines are diseased within {self.last} months, sooner than the model's waits allow. Give a "
                "greater vine age or arrival_months, or shorter latency and undetectable periods."
            )

        later = self.last + 1
        earliest = possible.argmax(axis=1)[record]
        latest = (later - possible[:, ::-1].argmax(axis=1))[record]
        edge_hazards = (
            (1 - block.winter_recovery) * block.edge_rate * edge_weights(block, *self.present.shape)[self.present]
        )
        self.field = Field(
            neighbours=_neighbours(self.present),
            record=record,
            evidence=evidence,
            earliest=earliest,
            latest=latest,
            onsets=np.append(latest, later),  # the extra entry stands where a vine has no neighbour
            weights=np.zeros(later + 1),
            edge_escape=np.exp(-edge_hazards.clip(max=_MAX_HAZARD)),
            distant_hazard=np.zeros(len(record)),
            distant_growth=np.zeros(later + 1),
        )
        self._uncertain = np.flatnonzero(earliest < latest)

    def _joint(self, infected: Integers, wait: int | Integers, onset: Integers, record: int | Integers) -> Floats:
        """The chance of this undetectable wait, this onset and this record, given the month of infection."""
        detectable = np.minimum(infected + wait, self.last + 1)
        latency_start = infected if self.block.timing == "fixed" else detectable
        showing = np.minimum(detectable, onset) if self.block.survey_method == "test" else onset
        course_chance = self._waits[wait] * self._onsets[latency_start, onset]
        return np.asarray(course_chance * self._record_probabilities[record, showing])

    def _evidence(self, record: int) -> Floats:
        """[onset, month of infection]: the chance of that onset and this record."""
        months = np.arange(self.last + 2)
        table = np.zeros((len(months), len(months)))
        for wait in np.flatnonzero(self._waits).tolist():
            table += self._joint(months, wait, months[:, None], record)
        return table

    def renew_jumps(self) -> None:
        """Take the hazard of jumps from the vines that have symptoms now, as if all had built it up together."""
        onsets = self.field.onsets[:-1]
        has_symptoms = onsets <= self.last
        sources = np.zeros(self.present.shape)
        sources[self.present] = has_symptoms
        lasting_rate = (1 - self.block.winter_recovery) * self.block.distant_rate
        self.field.distant_hazard[:] = lasting_rate * _reached_by_jumps(sources, self.block)[self.present]
        onsets_by_month = np.bincount(onsets[has_symptoms], minlength=self.last + 2)
        self.field.distant_growth[:] = onsets_by_month.cumsum() / max(has_symptoms.sum(), 1)

    def log_likelihoods(self, rates: Rates) -> Floats:
        """Of each vine, given the onsets as they stand."""
        result = np.empty(len(self.field.record))
        _log_likelihoods(self.field, rates, result)
        return result

    def sweep(self, rates: Rates, current: Floats, random: np.random.Generator) -> None:
        """Try a new onset for each vine whose onset is uncertain. `current` holds the log likelihoods."""
        draws = random.random((len(self._uncertain), 3))
        _update_onsets(self.field, rates, current, self._uncertain, draws, np.empty(_NEIGHBOURS + 1))

    def courses(self, rates: Rates, onsets: Integers, random: np.random.Generator) -> Integers:
        """A draw of each vine's course, given the onsets, shaped (rows, vines in a row, 3)."""
        infected = np.empty(len(self.field.record), dtype=np.int64)
        field = self.field._replace(onsets=onsets, weights=np.zeros(self.last + 2))
        _draw_infections(field, rates, random.random(len(infected)), infected)

        ill = np.flatnonzero(infected <= self.last)
        waits = np.arange(len(self._waits))
        weights = self._joint(infected[ill, None], waits, onsets[ill, None], field.record[ill, None])
        running_sums = weights.cumsum(axis=1)
        wait = np.sum(running_sums < random.random((len(ill), 1)) * running_sums[:, -1:], axis=1)

        months = np.full((len(infected), 3), NEVER)
        months[ill] = np.column_stack([infected[ill], infected[ill] + wait, onsets[ill]]) - self.last
        months[months[:, 2] > 0, 2] = NEVER
        result = np.full((*self.present.shape, 3), NEVER, dtype=np.int16)
        result[self.present] = months
        return result


def _record_probabilities(records: Integers, months: Sequence[int], detection: float) -> Floats:
    """[record, month in which the vine begins to show]: the chance that the surveys give that record."""
    showing_from = np.arange(months[-1] + 2)
    chances = np.ones((len(records), len(showing_from)))
    for recorded, month in zip(records.T, months, strict=True):
        found = detection * (showing_from <= month)
        chances[recorded == DISEASED] *= found
        chances[recorded == HEALTHY] *= 1 - found
    return chances


def _neighbours(present: Flags) -> Integers:
    """The numbers of each vine's four neighbours, or one past the last vine where there is none."""
    count = int(present.sum())
    numbers = np.full(present.shape, count)
    numbers[present] = np.arange(count)
    framed = np.pad(numbers, 1, constant_values=count)
    in_row = [framed[1:-1, :-2], framed[1:-1, 2:]]
    across = [framed[:-2, 1:-1], framed[2:, 1:-1]]
    return np.column_stack([side[present] for side in in_row + across])


def _reached_by_jumps(sources: Floats, block: AutomatonBlock) -> Floats:
    """For each place, the jumps that land there if each of the `sources` sends one."""
    reach = block.distant_reach
    framed = np.pad(sources, reach)
    rows, places = sources.shape
    landed = np.zeros(sources.shape)
    for row, place, chance in zip(*jump_offsets(reach), jump_probabilities(reach, block.distant_exponent), strict=True):
        landed += chance * framed[reach + row :, reach + place :][:rows, :places]
    return landed


# The compiled loops


@inlined
def _likelihood(field: Field, rates: Rates, vine: int) -> float:
    """The vine's likelihood. Its terms, by month of infection, are left in `field.weights`."""
    weights = field.weights
    later = len(weights) - 1
    evidence = field.evidence[field.record[vine], field.onsets[vine]]
    north = field.onsets[field.neighbours[vine, 0]]
    south = field.onsets[field.neighbours[vine, 1]]
    east = field.onsets[field.neighbours[vine, 2]]
    west = field.onsets[field.neighbours[vine, 3]]
    distant_hazard = field.distant_hazard[vine]

    weights[0] = rates.initial * evidence[0]
    total = weights[0]
    healthy = 1 - rates.initial
    month = 0
    last_infection = min(field.onsets[vine], later - 1)
    while month < last_infection and healthy > _NEGLIGIBLE_SHARE * total + _MIN_NORMAL:
        along = int(north <= month) + int(south <= month)
        across = int(east <= month) + int(west <= month)
        next_change = last_infection
        for onset in (north, south, east, west):
            if month < onset < next_change:
                next_change = onset

        for infected in range(month + 1, next_change + 1):
            escape = rates.escape[along, across] * field.edge_escape[vine]
            if distant_hazard > 0:
                escape *= math.exp(-distant_hazard * field.distant_growth[infected - 1])
            weights[infected] = healthy * (1 - escape) * evidence[infected]
            total += weights[infected]
            healthy = healthy * escape if healthy > _MIN_NORMAL else 0.0
        month = next_change

    weights[month + 1 : later] = 0.0
    weights[later] = healthy * evidence[later]
    return float(total + weights[later])


@inlined
def _log_likelihood(field: Field, rates: Rates, vine: int) -> float:
    """Finite even for an impossible history, so that a chain can leave one."""
    return math.log(_likelihood(field, rates, vine) + _MIN_LIKELIHOOD)


@inlined
def _is_quiet(field: Field, vine: int) -> bool:
    """Whether neither the vine nor any within reach of it has had symptoms, and no edge reaches it."""
    later = len(field.weights) - 1
    first_onset = field.onsets[vine]
    for side in range(_NEIGHBOURS):
        first_onset = min(first_onset, field.onsets[field.neighbours[vine, side]])
    return bool(first_onset >= later and field.distant_hazard[vine] == 0 and field.edge_escape[vine] == 1)


@compiled
def _log_likelihoods(field: Field, rates: Rates, result: Floats) -> None:
    """Put each vine's log likelihood in `result`."""
    # Most vines are quiet, and quiet vines with the same record are alike.
    quiet_record = -1
    quiet_value = 0.0
    for vine in range(len(result)):
        quiet = _is_quiet(field, vine)
        if quiet and field.record[vine] == quiet_record:
            result[vine] = quiet_value
            continue
        result[vine] = _log_likelihood(field, rates, vine)
        if quiet:
            quiet_record = field.record[vine]
            quiet_value = result[vine]


@inlined
def _propose_onset(field: Field, vine: int, kind: float, choice: float) -> tuple[int, float]:
    """A new onset, or −1 for none, and the log of the Hastings ratio. `kind` and `choice` are uniform draws."""
    later = len(field.weights) - 1
    old = field.onsets[vine]
    earliest = field.earliest[vine]
    open_months = min(field.latest[vine], later - 1) - earliest + 1
    any_open_month = earliest + int(choice * open_months)

    may_be_later = field.latest[vine] == later
    if may_be_later and old == later:
        return any_open_month, math.log(0.5 * open_months)
    if may_be_later and kind < 0.5:
        return later, -math.log(0.5 * open_months)
    if 0.25 <= kind < 0.75:
        return any_open_month, 0.0

    step = int(choice * 2 * _MAX_STEP) - _MAX_STEP
    if step >= 0:
        step += 1
    if earliest <= old + step < earliest + open_months:
        return old + step, 0.0
    return -1, 0.0


@inlined
def _affected(field: Field, vine: int, place: int) -> int:
    """The vines whose likelihood an onset enters: the four neighbours, and then the vine itself."""
    return int(field.neighbours[vine, place]) if place < _NEIGHBOURS else vine


@compiled
def _update_onsets(field: Field, rates: Rates, current: Floats, vines: Integers, draws: Floats, trial: Floats) -> None:
    """One Metropolis step for each of `vines`, from three uniform `draws` each.

    `current` holds the vines' log likelihoods, and is kept up to date. `trial` is room for five more.
    """
    for k, vine in enumerate(vines):
        new, gain = _propose_onset(field, vine, draws[k, 0], draws[k, 1])
        if new < 0:
            continue
        old = field.onsets[vine]
        field.onsets[vine] = new
        for place in range(_NEIGHBOURS + 1):
            affected = _affected(field, vine, place)
            if affected < len(current):
                trial[place] = _log_likelihood(field, rates, affected)
                gain += trial[place] - current[affected]

        if math.log(draws[k, 2]) >= gain:
            field.onsets[vine] = old
            continue
        for place in range(_NEIGHBOURS + 1):
            affected = _affected(field, vine, place)
            if affected < len(current):
                current[affected] = trial[place]


@compiled
def _draw_infections(field: Field, rates: Rates, draws: Floats, result: Integers) -> None:
    """Put each vine's month of infection in `result`, given all the onsets and a uniform draw each."""
    later = len(field.weights) - 1
    latest_first = field.weights[::-1]  # most vines are not yet infected, so their search ends at once
    for vine in range(len(result)):
        point = draws[vine] * _likelihood(field, rates, vine)
        result[vine] = later - categorical(latest_first, 0, later, point)
