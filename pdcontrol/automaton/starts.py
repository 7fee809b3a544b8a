"""Starts from the field: the infections that a block already has in month 0, those that do not show included.

A vine's course is its months of entry to Eu, Ed and Im, counted from month 0, with NEVER for any that is unknown.

- From a map, a fitted model carries a start of such courses for each draw. For any other map they are sampled by
  `latent_infections`.
- From the share of vines with symptoms, each run grows an epidemic of its own, with the block's rates and no control,
  and stops it in the month in which that share shows. That gives the clustering too.
"""

import base64
import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pdcontrol.arrays import Integers, Records
from pdcontrol.automaton.batches import Batch, start_of, unframed
from pdcontrol.automaton.kernel.state import NEVER
from pdcontrol.automaton.latent_infections import OnsetSampler, Rates, rates_of
from pdcontrol.automaton.plays import Play
from pdcontrol.config.automaton import FIELD_KEYS, MAX_HISTORY, PRICE_KEYS, AutomatonBlock, AutomatonModel
from pdcontrol.config.automaton.strategy import Strategy
from pdcontrol.errors import InputError, shown
from pdcontrol.surveys.survey import from_drawing

# Sweeps over the onsets.
_BURN_IN = 200
_KEPT_DRAWS = 100
_THINNING = 3
_JUMPS_RENEWED_EVERY = 20  # during the burn-in

# Keys that act only after month 0 are blanked, so that models which differ in them share their starts.
_AFTER_THE_START: dict[str, Any] = dict.fromkeys(
    {*FIELD_KEYS, *PRICE_KEYS, "spray_efficacy", "single_replant_lag", "rejected_above"} - {"outside_rate"}, 1
)
_AFTER_THE_SURVEY = _AFTER_THE_START | {"draws": None}

_PACKED_MONTH = np.dtype("<i2")
_DAMAGED = 'The list draws.starts is not as the fit wrote it. Run `pdcontrol calibrate` again, or set draws = "none".'

_IDLE = Play((Strategy(name="none"),))
_PAST_RUNS = 2**40  # the epidemics are runs from this number on, which share no random numbers with those that follow
_MIN_GROWTH = 1.15  # of the first outbreak, from one try to the next
_MAX_GROWTH = 8
_MAX_KEPT_CELLS = 20_000_000  # in all the starts that are kept for the next strategies


# From a map


@lru_cache(maxsize=2)  # strategies that are run in turn share their draws
def courses_from_the_field(block: AutomatonBlock, seed: int, runs: range) -> Integers:
    """For each run, the courses behind the block's field map, shaped (runs, rows, vines in a row, 3)."""
    assert block.field_map is not None
    starts = block.draws.starts if block.draws else None
    # A fit's starts belong to its own map. They say nothing of a newer survey that has been put in its place.
    if starts and starts[0].startswith(_fingerprint(block.field_map)):
        return np.array([_unpacked_start(starts[run % len(starts)], block.field_map) for run in runs])
    if starts and not _is_packed(starts[0]):
        raise InputError(_DAMAGED)

    sampler, rates, kept = _posterior_onsets(block.model_copy(update=_AFTER_THE_SURVEY), seed)
    return np.array(
        [sampler.courses(rates, kept[run % _KEPT_DRAWS], np.random.default_rng([seed, 2, run])) for run in runs]
    )


@lru_cache(maxsize=2)
def _posterior_onsets(block: AutomatonBlock, seed: int) -> tuple[OnsetSampler, Rates, list[Integers]]:
    """The chain behind a block's field map, its rates, and draws of the onsets."""
    assert block.field_map is not None
    months = block.vine_age if block.arrival_months is None else round(block.arrival_months)
    age_on_arrival = block.vine_age - months
    age_classes = {"mature_age": block.mature_age - age_on_arrival, "old_age": block.old_age - age_on_arrival}
    sampler = OnsetSampler(block.model_copy(update=age_classes), from_drawing(block.field_map)[None], [months])

    lasting = 1 - block.winter_recovery  # the chain follows only the infections that no winter cures
    hazards = (lasting * block.within_row_rate, lasting * block.across_row_rate, lasting * block.outside_rate)
    rates = rates_of(*hazards, block.initial_infected)
    current = sampler.log_likelihoods(rates)
    random = np.random.default_rng([seed, 1])
    for sweep in range(_BURN_IN):
        if block.distant_rate > 0 and sweep % _JUMPS_RENEWED_EVERY == 0:
            sampler.renew_jumps()
            current = sampler.log_likelihoods(rates)
        sampler.sweep(rates, current, random)

    kept = []
    for sweep in range(_BURN_IN, _BURN_IN + _KEPT_DRAWS * _THINNING):
        sampler.sweep(rates, current, random)
        if sweep % _THINNING == 0:
            kept.append(sampler.field.onsets.copy())
    return sampler, rates, kept


def packed_start(courses: Integers, field_map: Sequence[str]) -> str:
    """The courses behind a field map, as text for `draws.starts`."""
    compressed = zlib.compress(courses.astype(_PACKED_MONTH).tobytes(), level=9)
    return _fingerprint(field_map) + base64.b64encode(compressed).decode()


def _fingerprint(field_map: Sequence[str]) -> str:
    """Eight digits and a colon, which tell one map from another."""
    checksum = zlib.crc32("/".join(field_map).encode())
    return f"{checksum:08x}:"


def _is_packed(start: str) -> bool:
    """Whether the text begins with the fingerprint of any map."""
    return start[8:9] == ":"


def _unpacked_start(start: str, field_map: Sequence[str]) -> Integers:
    """The inverse of `packed_start`."""
    shape = (len(field_map), len(field_map[0]), 3)
    size = int(np.prod(shape)) * _PACKED_MONTH.itemsize
    unpacker = zlib.decompressobj()
    try:
        compressed = base64.b64decode(start.partition(":")[2], validate=True)
        courses = np.frombuffer(unpacker.decompress(compressed, size + 1), _PACKED_MONTH).reshape(shape)
    except (ValueError, zlib.error):
        raise InputError(_DAMAGED) from None

    infected, _, onset = np.moveaxis(courses, 2, 0)
    lies_ahead = ((infected > 0) & (infected != NEVER)) | ((onset > 0) & (onset != NEVER))
    if not unpacker.eof or lies_ahead.any():
        raise InputError(_DAMAGED)
    return courses.astype(np.int16)


# From a share with symptoms


def courses_from_symptoms(block: AutomatonBlock, seed: int, runs: range, k: int = 0) -> Integers:
    """(runs, rows, vines, 3): block k's months of entry to Eu, Ed and Im, or NEVER for a healthy vine."""
    kept = _kept_starts(block.model_copy(update=_AFTER_THE_START), seed, k)
    starts = []
    for run in runs:
        start = kept.get(run)
        if start is None:
            start = _draw_start(block.at_draw(run), seed, _PAST_RUNS + 2 * run + k)
        if len(kept) * block.vines < _MAX_KEPT_CELLS:
            kept[run] = start
        starts.append(start)
    return np.array(starts)


@lru_cache(maxsize=3)
def _kept_starts(block: AutomatonBlock, seed: int, k: int) -> dict[int, Integers]:
    """Room for a block's starts by run. Drawing one costs as much as several runs."""
    return {}


def _draw_start(block: AutomatonBlock, seed: int, run: int) -> Integers:
    """One run's courses."""
    assert block.initial_symptomatic is not None
    share = min(block.initial_symptomatic / block.survey_detection, 1)
    if share == 0:
        return np.full((block.rows, block.vines_per_row, 3), NEVER, dtype=np.int16)
    showing = max(1, round(share * (block.vines - block.gaps)))
    longest = math.ceil(min(block.arrival_months or MAX_HISTORY, block.vine_age))

    # If the model's own first outbreak does not get so far in the time there was, a larger one did.
    first_vines = max(1, round(block.initial_infected * block.vines))
    while True:
        vines = _grow(block, first_vines, showing, longest, seed, run)
        showing_by_then = int(np.sum(_showing_months(block, vines) <= longest))
        if showing_by_then >= showing or first_vines == block.vines:
            break
        growth = np.clip(showing / max(showing_by_then, 1), _MIN_GROWTH, _MAX_GROWTH)
        first_vines = min(math.ceil(growth * first_vines), block.vines)

    # If it got there sooner, it began when the vines were older, and older vines take longer to show it.
    months_taken = np.sort(_showing_months(block, vines), axis=None)[showing - 1]
    if months_taken < longest:
        later = _grow(block, first_vines, showing, longest, seed, run, first_age=block.vine_age - int(months_taken))
        if np.count_nonzero(_showing_months(block, later) <= longest) >= showing:
            vines = later
    return _stopped(block, vines, showing, longest, np.random.default_rng([seed, run]))


def _grow(
    block: AutomatonBlock, first_vines: int, enough: int, months: int, seed: int, run: int, first_age: int | None = None
) -> Records:
    """The vines, shaped (rows, vines), `months` after an outbreak or once `enough` have symptoms.

    Without `first_age`, they would reach their true age after those months.
    """
    changes = {
        "initial_symptomatic": None,
        "initial_infected": first_vines / block.vines,
        "seeding_month": 0,
        "yearly_spread": 0.0,
        "winter_recovery": 0.0,
        "death_months": None,  # the vines that died are the block's gaps
        "vine_age": block.vine_age - months if first_age is None else first_age,
    }
    lasting = block.with_spread_scaled(1 - block.winter_recovery)  # month 0 comes after a winter's cures
    earlier = lasting.model_copy(update=changes)
    model = AutomatonModel.model_construct(months=months, discount_factor=1.0, blocks=(earlier,))
    runs = range(run, run + 1)
    batch = Batch(model, _IDLE, [start_of(earlier, months, seed, runs)], runs)
    batch.plots[0].rules["enough"] = enough
    batch.run(seed)
    return np.asarray(unframed(block, batch.plots[0].vines))


def _showing_months(block: AutomatonBlock, vines: Records) -> Integers:
    """When a survey would first find each vine diseased."""
    if block.survey_method == "test":
        return np.asarray(np.minimum(vines["detectable"], vines["onset"]))
    return np.asarray(vines["onset"])


def _stopped(
    block: AutomatonBlock, vines: Records, showing: int, longest: int, random: np.random.Generator
) -> Integers:
    """The epidemic's courses, counted from the month in which exactly `showing` vines show."""
    showing_months = _showing_months(block, vines)
    # Of the vines that first show in the last month, chance picks those that are in time.
    in_order = showing_months + random.random(showing_months.shape)
    last_in_time = np.partition(in_order, showing - 1, axis=None)[showing - 1]
    if last_in_time >= NEVER:
        raise InputError(
            f"block {shown(block.name)}: with such long latencies, initial_symptomatic is never reached. Shorten them."
        )
    shows = in_order <= last_in_time
    today = min(int(last_in_time), longest)

    infected = vines["infected"] - today
    detectable = vines["detectable"] - today
    onset = vines["onset"] - today
    if block.survey_method == "test":
        detectable = np.where(shows, detectable.clip(max=0), detectable.clip(min=1))
        onset = np.where(shows, onset, onset.clip(min=1))
    else:
        onset = np.where(shows, onset.clip(max=0), onset.clip(min=1))
    courses = np.stack([infected, detectable, onset], axis=-1)
    courses[infected > 0] = NEVER
    return courses.astype(np.int16)
