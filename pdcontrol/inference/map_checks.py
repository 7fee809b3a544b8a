"""Posterior predictive checks of a map's pattern: can the fitted model make the map, and not just its count?

The model is run on from the first survey, with hidden infections that know nothing of the later ones. Its last map
is compared with the real one in two ways:

- By distance from the sides. The new cases, those not recorded in the first survey, have a mean distance from the first
  row and from the middle row, and a share in each of five strips of rows. The same goes for the places in a row.
- By clustering. The join count, of diseased vines side by side, has an excess over that of a shuffled map, along the
  rows and across them.

A statistic is a misfit if it lies outside the middle 99% of the simulated ones, and over 2.7 standard deviations from
their mean. There are sixteen, but the parameters were fitted to the same map, so false alarms are few.

References
----------
Gelman, Meng and Stern (1996), Posterior predictive assessment of model fitness via realized discrepancies, Statistica
Sinica 6(4), 733-807.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.automaton.estimates import Estimate, deviation
from pdcontrol.inference.estimates import BAND
from pdcontrol.inference.join_counts import join_count
from pdcontrol.surveys.survey import DISEASED

_STRIPS = 5
_LANDMARKS = ("first-row", "middle-row", "row-starts", "row-middles")
_EXTREME = (0.5, 99.5)  # percentiles
_MAX_DEVIATIONS = 2.7


@dataclass(frozen=True)
class PatternCheck:
    """One feature of the last fitted map, beside the same in the fitted model's own maps.

    Attributes
    ----------
    feature : str
        ``"rows"`` or ``"places"``: the share of the new cases that lie in a strip. ``"first-row"``,
        ``"middle-row"``, ``"row-starts"`` or ``"row-middles"``: their mean distance from there, in places. ``"along"``
        or ``"across"``: how diseased vines cluster along or across the rows, as the z of a join count.
    first, last : int or None
        The strip's rows, or its places in each row, counted from 1.
    observed : float
        In the real map.
    mean, standard_error, low, high : float
        In the simulated ones, with the ends of their middle 90%.
    misfit : bool
        Whether the model can hardly make what was observed.
    """

    feature: str
    first: int | None
    last: int | None
    observed: float
    mean: float
    standard_error: float
    low: float
    high: float
    misfit: bool


def pattern_checks(first_map: Integers, last_map: Integers, simulated: Iterable[Integers]) -> tuple[PatternCheck, ...]:
    """Check the last map against simulated ones. What it does not define, as with no new cases, is left out."""
    features: list[tuple[str, int | None, int | None]] = []
    for name, length in zip(("rows", "places"), last_map.shape, strict=True):
        ends = np.append(_strip_starts(length), length).tolist()
        features += [(name, start + 1, end) for start, end in pairwise(ends)]
    features += [(name, None, None) for name in (*_LANDMARKS, "along", "across")]

    observed = _statistics(first_map, last_map)
    by_run = np.array([_statistics(first_map, picture) for picture in simulated])
    checks = []
    for feature, value, runs in zip(features, observed.tolist(), by_run.T, strict=True):
        defined = runs[np.isfinite(runs)]
        if np.isfinite(value) and len(defined) > 1:
            estimate = Estimate.of(defined)
            low, high = np.percentile(defined, BAND).tolist()
            misfit = _is_misfit(value, defined)
            checks.append(PatternCheck(*feature, value, estimate.mean, estimate.standard_error, low, high, misfit))
    return tuple(checks)


def _strip_starts(length: int) -> Integers:
    """Where the strips begin, along so many rows or places."""
    return np.unique(np.arange(_STRIPS) * length // _STRIPS)


def _statistics(first_map: Integers, picture: Integers) -> Floats:
    """Those of `pattern_checks`, in its order. NaN where one is undefined."""
    is_new = (picture == DISEASED) & (first_map != DISEASED)
    new_cases = is_new.sum() or np.nan
    shares = []
    distances = []
    for counts in (is_new.sum(axis=1), is_new.sum(axis=0)):
        shares += list(np.add.reduceat(counts, _strip_starts(len(counts))) / new_cases)
        from_the_side = np.arange(len(counts))
        from_the_middle = np.abs(from_the_side - from_the_side.mean())
        distances += [counts @ from_the_side / new_cases, counts @ from_the_middle / new_cases]
    return np.array([*shares, *distances, join_count(picture).z, join_count(picture.T).z])


def _is_misfit(observed: float, simulated: Floats) -> bool:
    """Both tests are needed. Few runs make the first too quick, and a statistic of few vines the second."""
    least, most = np.percentile(simulated, _EXTREME)
    is_far = abs(observed - simulated.mean()) > _MAX_DEVIATIONS * deviation(simulated)
    return bool(is_far and not least <= observed <= most)
