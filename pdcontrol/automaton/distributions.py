"""The automaton's distributions as tables: waits, dispersal from vines and from an edge, years, and yield by age.

Whatever needs the probabilities themselves, such as a likelihood or an ODE, finds them here. The waits
include `wait_factor`.
"""

from collections.abc import Collection
from functools import cache, lru_cache

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.config.automaton import SIDES, AutomatonBlock

MONTHS_A_YEAR = 12
_YEARS_STREAM = 7  # sets these random numbers apart from others with the same seed


# The waits


def monthly_chance(mean_wait: float | Floats) -> Floats:
    """1 − exp(−1/L): the chance that a wait of L months on average ends this month."""
    with np.errstate(divide="ignore"):
        rate = 1 / np.asarray(mean_wait, dtype=float)
    return np.asarray(-np.expm1(-rate))


def latency_by_age(block: AutomatonBlock, ages: Integers) -> Floats:
    """L in months, for vines of these ages in months."""
    classes = [ages < block.mature_age, ages < block.old_age]
    latency: Floats = np.select(classes, [block.latency_young, block.latency_mature], block.latency_old)
    return block.wait_factor * latency


def undetectable_wait(block: AutomatonBlock) -> Floats:
    """The chance that a vine enters Ed 0, 1, 2, … months after Eu: a triangular wait, rounded up."""
    low = block.wait_factor * block.undetectable_min
    mode = block.wait_factor * block.undetectable_mode
    high = block.wait_factor * block.undetectable_max
    months = np.arange(int(np.ceil(high)) + 1, dtype=float)
    with np.errstate(all="ignore"):  # a side of no width is never selected
        rising = (months - low) ** 2 / ((high - low) * (mode - low))
        falling = 1 - (high - months) ** 2 / ((high - low) * (high - mode))
    distribution = np.select([months >= high, months <= low, months <= mode], [1.0, 0.0, rising], falling)
    return np.diff(distribution, prepend=0.0)


def onset_probabilities(block: AutomatonBlock, last: int) -> Floats:
    """[s, o]: for an original vine whose latency starts in month s, the chance of onset in month o.

    Latency starts at infection if the timing is fixed, and else on entering Ed. `last + 1` means later.
    """
    months: Integers = np.arange(last + 2)
    latency = latency_by_age(block, months)
    if block.timing == "fixed":
        onsets = np.minimum(months + np.ceil(latency), last + 1)
        return np.asarray(onsets[:, None] == months, dtype=float)

    has_started = months >= months[:, None]
    stays_latent = np.where(has_started, 1 - monthly_chance(latency), 1.0)
    still_latent = np.cumprod(stays_latent, axis=1)[:, :last]
    no_onset_yet = np.column_stack([np.ones(last + 2), still_latent, np.zeros(last + 2)])
    return -np.diff(no_onset_yet, prepend=1.0)


# The dispersal kernel of jumps: a truncated power law of the distance, counted in places along and across the rows


@cache
def jump_offsets(reach: int) -> tuple[Integers, Integers]:
    """The rows and the places by which a jump can move: beyond the four neighbours, and no farther than `reach`."""
    rows, places = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    distances = np.hypot(rows, places)
    is_jump = (distances > 1) & (distances <= reach)
    return rows[is_jump], places[is_jump]


def jump_probabilities(reach: int, exponent: float) -> Floats:
    """The chance of each of those offsets, which is in proportion to its length to the power −`exponent`."""
    weights = np.hypot(*jump_offsets(reach)) ** -exponent
    return np.asarray(weights / weights.sum())


# The edge: a hazard that falls exponentially with the distance from each side that has a source, counted in places


def side_distances(rows: int, places: int) -> Integers:
    """Shaped (side, row, place): how far each place lies from each of the SIDES. It is 0 on the side itself."""
    row, place = np.indices((rows, places))
    return np.array([row, rows - 1 - row, place, places - 1 - place])


def edge_profile(sides: Collection[str], rows: int, places: int, decay: float) -> tuple[Floats, Floats]:
    """The sum of exp(−d / decay) over the sides, as a part for each row and a part for each place in a row."""
    first_row, last_row, row_starts, row_ends = (side in sides for side in SIDES)
    from_first_row = np.exp(-np.arange(rows) / decay)
    from_row_starts = np.exp(-np.arange(places) / decay)
    by_row = first_row * from_first_row + last_row * from_first_row[::-1]
    by_place = row_starts * from_row_starts + row_ends * from_row_starts[::-1]
    return by_row, by_place


def edge_weights(block: AutomatonBlock, rows: int, places: int) -> Floats:
    """Shaped (row, place): each place's hazard from the edge, as a multiple of `edge_rate`."""
    by_row, by_place = edge_profile(block.edge_side or (), rows, places, block.edge_decay)
    return np.asarray(by_row[:, None] + by_place)


def border_share(block: AutomatonBlock) -> float:
    """The share of the places that lie less than `edge_decay` from a side with a source."""
    has_source = [side in (block.edge_side or ()) for side in SIDES]
    distances = side_distances(block.rows, block.vines_per_row)[has_source]
    return float(np.mean(np.any(distances < block.edge_decay, axis=0)))


# Yield by age


def crop_by_age(block: AutomatonBlock, ages: Integers) -> Floats:
    """The share of a full crop that a healthy vine gives at each of these ages, in months."""
    if block.yield_by_age is None:
        return np.asarray(ages >= block.bearing_age, dtype=float)
    years = np.minimum(ages // MONTHS_A_YEAR, len(block.yield_by_age) - 1)
    return np.asarray(np.array(block.yield_by_age, dtype=float)[years])


def first_crop_age(block: AutomatonBlock) -> int:
    """The age in months from which a vine counts as bearing."""
    if block.yield_by_age is None:
        return block.bearing_age
    return MONTHS_A_YEAR * int(np.flatnonzero(block.yield_by_age)[0])


# The pace of a year, which is lognormal


@lru_cache(maxsize=4096)  # strategies and models that are run in turn have the same years
def yearly_scores(seed: int, run: int, months: int) -> Floats:
    """A standard normal number for each year of a run that ends in month `months`. Both blocks have the same."""
    years = months // MONTHS_A_YEAR + 1
    return np.random.default_rng([seed, _YEARS_STREAM, run]).standard_normal(years)


def yearly_levels(scores: Floats, spread: float | Floats) -> Floats:
    """Each year's level, exp(σz − σ²/2), which is 1 on average."""
    return np.asarray(np.exp(spread * scores - spread**2 / 2))
