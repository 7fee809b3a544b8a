"""The fitted model in discrete form: its steps of time, its waits as survival curves, and its single vines.

Twelve steps lead from the disease's arrival to the first survey, and a few more cross each interval between surveys.
Where a vine is rogued and replanted, two vines have stood in one place. A vine that is gone or replaced by some survey
is taken to have been pulled just after the survey before.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from pdcontrol.arrays import Floats, Integers
from pdcontrol.automaton.distributions import jump_offsets, latency_by_age, side_distances
from pdcontrol.config.automaton import AutomatonBlock
from pdcontrol.inference.kernel.state import (
    NO_VINE,
    NOT_SEEN,
    ORIGINAL,
    REPLANT,
    SEEN_DISEASED,
    SEEN_HEALTHY,
    SIDE_COUNT,
    Timeline,
    Vines,
)
from pdcontrol.surveys.survey import DISEASED, HEALTHY, MISSING, UNRECORDED, Survey

_EARLY_STEPS = 12  # from the disease's arrival to the first survey
_STEPS_IN_ALL = 32  # across the intervals, unless that gives an interval too many or too few
_MAX_TYPICAL_STEPS = 4
_MAX_STEPS = 12  # across any one interval

_CURVE_POINTS = 1024
_QUANTILES = (np.arange(50) + 0.5) / 50
_MIN_WAIT = 0.5  # months: the automaton rounds every wait up to a whole month
_FIXED_WAIT_SCATTER = 0.08  # a share of its length. No real map keeps to a fixed wait


def timeline_for(block: AutomatonBlock, times: Sequence[float], fitted: int, with_replants: bool) -> Timeline:
    """For surveys at these `times`, in months. Those after the first `fitted` do not change the earlier steps."""
    intervals = np.diff(times)
    counts = _steps_across(intervals, intervals[: fitted - 1])
    length = np.concatenate([np.zeros(_EARLY_STEPS), np.repeat(intervals / counts, counts)])
    all_counts = np.append(_EARLY_STEPS, counts)

    typical_wait = typical_wait_of(block)
    months = _curve_months(typical_wait)
    curves = [_survival_curves(block, latency, months) for latency in _latencies(block)]
    return Timeline(
        period=np.repeat(np.arange(len(times)), all_counts),
        length=length,
        survey_steps=np.cumsum(all_counts),
        survival=np.stack(curves, axis=1),
        typical_wait=typical_wait,
        by_test=block.survey_method == "test",
        kinds=2 if with_replants else 1,
    )


def _steps_across(intervals: Floats, fitted_intervals: Floats) -> Integers:
    """How many steps cross each interval, given in months."""
    even_share = round(_STEPS_IN_ALL / len(fitted_intervals))
    typical_steps = np.clip(even_share, 1, _MAX_TYPICAL_STEPS)
    steps = np.round(typical_steps * intervals / np.median(fitted_intervals))
    return np.asarray(np.clip(steps, 1, _MAX_STEPS), dtype=np.int64)


def typical_wait_of(block: AutomatonBlock) -> float:
    """About how many months a vine of the block's `vine_age` takes to show symptoms, before any `wait_factor`."""
    original_latency, _ = _latencies(block)
    if block.timing == "fixed":
        return original_latency
    return block.undetectable_mode + original_latency


def _latencies(block: AutomatonBlock) -> list[float]:
    """In months, before any `wait_factor`: for a vine of the block's `vine_age`, and for a replant."""
    unscaled = block.model_copy(update={"wait_factor": 1.0})
    latencies = latency_by_age(unscaled, np.array([block.vine_age, 0]))
    return [max(float(latency), _MIN_WAIT) for latency in latencies]


def _curve_months(typical_wait: float) -> Floats:
    """The waits, in months, at which a curve of `Timeline.survival` is given. The last is all but endless."""
    points = np.linspace(0, 1 - 1e-9, _CURVE_POINTS)
    return np.asarray(typical_wait * points / (1 - points))


def _survival_curves(block: AutomatonBlock, latency: float, months: Floats) -> Floats:
    """The probabilities that the wait to showing, and the wait from then to onset, last beyond each of `months`."""
    undetectable = _undetectable_periods(block)[:, None]
    if block.timing == "fixed":
        undetectable = np.minimum(undetectable, latency)
        whole_wait = _fixed_wait_survival(months, latency)
        after_detection = _fixed_wait_survival(months, latency - float(undetectable.mean()))
    else:
        latent_months = np.maximum(months - undetectable, 0)
        whole_wait = np.exp(-latent_months / latency).mean(axis=0)
        after_detection = np.exp(-months / latency)

    if block.survey_method == "test":
        until_detection = _fixed_wait_survival(months, undetectable).mean(axis=0)
        return np.array([until_detection, after_detection])
    return np.array([whole_wait, np.zeros(len(months))])


def _undetectable_periods(block: AutomatonBlock) -> Floats:
    """Evenly spaced quantiles of the triangular wait until a test can tell, in months."""
    low = block.undetectable_min
    high = block.undetectable_max
    rise = block.undetectable_mode - low
    fall = high - block.undetectable_mode
    area = _QUANTILES * (high - low)
    on_the_rise = low + np.sqrt(area * rise)
    on_the_fall = high - np.sqrt((high - low - area) * fall)
    return np.where(area < rise, on_the_rise, on_the_fall)


def _fixed_wait_survival(months: Floats, wait: float | Floats) -> Floats:
    """The probability of lasting beyond `months`, for a wait that is fixed but for a little log-logistic scatter."""
    with np.errstate(divide="ignore"):
        log_ratio = np.log(months / np.maximum(wait, _MIN_WAIT))
    return np.asarray(expit(-log_ratio / _FIXED_WAIT_SCATTER))


# From maps of places to single vines.


def occupants(survey: Survey) -> Integers:
    """Like `survey.maps`: the number of the vine that stands in each place, or NO_VINE.

    Vines are numbered as they appear, so later surveys do not change the numbers in earlier ones.
    """
    numbers = np.full(survey.maps.shape, NO_VINE, dtype=np.int32)
    before = numbers[0].copy()
    count = 0
    for k, (picture, replanted) in enumerate(zip(survey.maps, survey.replanted, strict=True)):
        known_gap = (picture == UNRECORDED) & (before == NO_VINE) & (k > 0) & ~replanted
        standing = (picture != MISSING) & ~known_gap
        is_new = standing & (replanted | (before == NO_VINE))
        numbers[k] = np.where(standing, before, NO_VINE)
        numbers[k][is_new] = count + np.arange(is_new.sum())
        count += int(is_new.sum())
        before = numbers[k]
    return numbers


def has_replants(survey: Survey) -> bool:
    """Whether any vine is younger than the block."""
    numbers = occupants(survey)
    return bool(survey.replantings) or bool(numbers.max() > numbers[0].max())


def records_of(survey: Survey) -> Integers:
    """Shaped (vine, survey): NOT_SEEN, SEEN_HEALTHY or SEEN_DISEASED."""
    numbers = occupants(survey)
    records = np.full((numbers.max() + 1, len(numbers)), NOT_SEEN, dtype=np.int8)
    for k, picture in enumerate(survey.maps):
        records[numbers[k][picture == HEALTHY], k] = SEEN_HEALTHY
        records[numbers[k][picture == DISEASED], k] = SEEN_DISEASED
    return records


def vines_of(survey: Survey, timeline: Timeline, reach: int) -> Vines:
    """Every vine of the surveys, for a kernel of this `reach` in places."""
    numbers = occupants(survey)
    records = records_of(survey)
    surveys, rows, places = np.nonzero(numbers != NO_VINE)
    vine = numbers[surveys, rows, places]

    stands = np.zeros(records.shape, dtype=bool)
    stands[vine, surveys] = True
    first_survey = stands.argmax(axis=1)
    last_survey = first_survey + stands.sum(axis=1) - 1
    end = timeline.survey_steps[last_survey]

    is_replant = first_survey > 0
    replanted_before = survey.replanted[0] & (numbers[0] != NO_VINE)
    is_replant[numbers[0][replanted_before]] = True
    # A vine that is already a replant at the first survey is given the one step before it.
    planting_steps = np.append(timeline.survey_steps[0] - 1, timeline.survey_steps)
    birth = np.where(is_replant, planting_steps[first_survey], 0)

    diseased = records == SEEN_DISEASED
    first_seen_diseased = timeline.survey_steps[diseased.argmax(axis=1)]
    latest_showing = np.where(diseased.any(axis=1), first_seen_diseased - 1, end)

    # The frame of empty places is `reach` wide, and each row shares its side with the next.
    stride = numbers.shape[2] + reach
    place = np.zeros(len(records), dtype=np.int32)
    place[vine] = (rows + reach) * stride + places + reach
    framed_rows = numbers.shape[1] + 2 * reach + 1
    first_vine, successor = _successions(place, framed_rows * stride)
    rows_away, places_away = jump_offsets(reach)
    kind = np.where(is_replant, REPLANT, ORIGINAL).astype(np.int32)
    seen_healthy_before = (records == SEEN_HEALTHY) & (timeline.survey_steps <= latest_showing[:, None] + 1)
    traits = np.column_stack([kind, end, latest_showing, seen_healthy_before])
    _, members, group = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    distances = np.zeros((SIDE_COUNT, len(records)), dtype=np.int32)
    distances[:, vine] = side_distances(*numbers.shape[1:])[:, rows, places]
    return Vines(
        place=place,
        birth=birth.astype(np.int32),
        end=end.astype(np.int32),
        kind=kind,
        latest_showing=latest_showing.astype(np.int32),
        records=records,
        group=group.ravel(),
        members=members,
        successor=successor,
        first_vine=first_vine,
        near_offsets=np.array([-1, 1, -stride, stride]),
        far_offsets=rows_away * stride + places_away,
        far_distances=np.hypot(rows_away, places_away),
        side_distances=distances,
    )


def _successions(place: Integers, places: int) -> tuple[Integers, Integers]:
    """The first vine in each place, and the next in its place after each vine."""
    first_vine = np.full(places, NO_VINE, dtype=np.int32)
    successor = np.full(len(place), NO_VINE, dtype=np.int32)
    for vine in reversed(range(len(place))):
        successor[vine] = first_vine[place[vine]]
        first_vine[place[vine]] = vine
    return first_vine, successor
