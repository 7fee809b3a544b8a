"""Posterior predictive checks of a map's pattern: can the fitted model make the map, and not just its count?

The model is run on from the first survey. Its last map is compared with the real one in two ways:

- Each of five strips between two opposite sides has a share of the new cases, those not recorded in the first survey.
- The join count, of diseased vines side by side, has an excess over that of a shuffled map, along and across the rows.

A statistic is a misfit if it lies outside the middle 99.5% of the simulated ones, and over three standard deviations
from their mean. That allows for there being twelve of them.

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
_EXTREME = (0.25, 99.75)  # percentiles
_MAX_DEVIATIONS = 3


@dataclass(frozen=True)
class PatternCheck:
    """One feature of the last fitted map, beside the same in the fitted model's own maps.

    Attributes
    ----------
    feature : str
        ``"rows"`` or ``"places"``: the share of the new cases that lie in a strip. ``"along"`` or ``"across"``: how
        diseased vines cluster along or across the rows, as the z of a join count.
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
    features += [("along", None, None), ("across", None, None)]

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
    """The shares of the strips of rows, those of the strips of places, and the two join counts. NaN if undefined."""
    is_new = (picture == DISEASED) & (first_map != DISEASED)
    by_rows = np.add.reduceat(is_new.sum(axis=1), _strip_starts(picture.shape[0]))
    by_places = np.add.reduceat(is_new.sum(axis=0), _strip_starts(picture.shape[1]))
    shares = np.concatenate([by_rows, by_places]) / (is_new.sum() or np.nan)
    return np.append(shares, [join_count(picture).z, join_count(picture.T).z])


def _is_misfit(observed: float, simulated: Floats) -> bool:
    """Both tests are needed. Few runs make the first too quick, and a statistic of few vines the second."""
    least, most = np.percentile(simulated, _EXTREME)
    is_far = abs(observed - simulated.mean()) > _MAX_DEVIATIONS * deviation(simulated)
    return bool(is_far and not least <= observed <= most)
