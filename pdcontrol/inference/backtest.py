"""Backtests: forecasts of surveys that have been made, judged by the interval score beside a baseline.

A central interval from L to U that leaves out a share α, here 0.1, has for an outcome y the proper score

    (U − L) + (2 / α) max(L − y, y − U, 0).

The baseline needs no map. It takes the last interval's hazard, and lets the next be lognormal around it.

A forecast from maps is a linear pool: an even mixture of the fitted model's forecast and the baseline's. The model's
years are independent, so it is slow to follow an epidemic that gathers pace, which the baseline does at once.

References
----------
Gneiting and Raftery (2007), Journal of the American Statistical Association 102(477), 359-378.
Stone (1961), The opinion pool, Annals of Mathematical Statistics 32(4), 1339-1342.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdcontrol.arrays import Floats
from pdcontrol.inference.discretisation import records_of
from pdcontrol.inference.estimates import BAND, Check
from pdcontrol.inference.fitting import Records
from pdcontrol.inference.kernel.state import NOT_SEEN, SEEN_DISEASED, SEEN_HEALTHY
from pdcontrol.surveys.curve import Curve
from pdcontrol.surveys.survey import Survey

BASELINE_SPREAD = 0.8
"""The standard deviation of the log of the baseline's hazard."""

MISS_PENALTY = 20
"""Of the interval score of a 90% band: 2 divided by the 10% that the band leaves out."""


@dataclass(frozen=True)
class Backtest:
    """One survey, forecast from those before it. Counts are of vines; for a curve they are shares.

    Attributes
    ----------
    cut_off : str
        The last survey that the forecast knew.
    observed : float
        Recorded as diseased.
    healthy : float
        Of the vines recorded, those not known to be diseased at the cut-off.
    mean, standard_error, low, high : float
        The forecast, and its 90% band.
    held : bool
        Whether `observed` lies in that band.
    score : float
        The band's width, plus 20 times any distance by which it misses, as a share of `healthy`. Lower is better.
    baseline_low, baseline_high, baseline_held, baseline_score
        The same for the baseline.
    """

    cut_off: str
    observed: float
    healthy: float
    mean: float
    standard_error: float
    low: float
    high: float
    held: bool
    score: float
    baseline_low: float
    baseline_high: float
    baseline_held: bool
    baseline_score: float


@dataclass(frozen=True)
class _Counts:
    """All that the baseline knows, in vines."""

    healthy_before: float  # at the start of the last interval
    healthy_after: float  # at its end, among the same vines
    diseased: float  # at the cut-off, among the vines of the forecast survey
    healthy: float  # the rest of those


def interval_score(low: float, high: float, observed: float) -> float:
    """Of a 90% band, in the unit of the band."""
    miss = max(low - observed, observed - high, 0)
    return high - low + MISS_PENALTY * miss


def backtest_of(data: Records, k: int, check: Check, vines: int) -> Backtest:
    """Score a forecast of survey `k`. A curve's shares are of so many `vines`."""
    if isinstance(data, Survey):
        counts = _counts_on_maps(data, k, k)
        one_vine = 1.0
    else:
        counts = _counts_on_a_curve(data, k, vines)
        one_vine = 1 / vines
    last_interval, next_interval = np.diff(data.times[k - 2 : k + 1])
    low, high = (one_vine * _baseline(counts, next_interval / last_interval, ndtri(np.array(BAND) / 100))).tolist()

    at_risk = one_vine * max(counts.healthy, 1)
    return Backtest(
        cut_off=data.labels[k - 1],
        observed=check.observed,
        healthy=one_vine * counts.healthy,
        mean=check.mean,
        standard_error=check.standard_error,
        low=check.low,
        high=check.high,
        held=check.held,
        score=interval_score(check.low, check.high, check.observed) / at_risk,
        baseline_low=low,
        baseline_high=high,
        baseline_held=low <= check.observed <= high,
        baseline_score=interval_score(low, high, check.observed) / at_risk,
    )


def pooled(survey: Survey, given: int, k: int, by_the_model: Floats, seed: int) -> Floats:
    """Simulated counts of survey `k`, forecast from the first `given`, and as many more from the baseline."""
    times = survey.times
    relative_length = (times[k] - times[given - 1]) / (times[given - 1] - times[given - 2])
    scores = np.random.default_rng([seed, 9]).standard_normal(len(by_the_model))
    by_the_baseline = _baseline(_counts_on_maps(survey, given, k), relative_length, scores)
    return np.append(by_the_model, by_the_baseline.round())


def _baseline(counts: _Counts, relative_length: float, scores: Floats) -> Floats:
    """The diseased vines after a time that is `relative_length` times the last interval, at these normal scores."""
    # Half a vine keeps the hazard above zero and finite.
    healthy_after = max(counts.healthy_after, 0.5)
    healthy_before = max(counts.healthy_before, healthy_after + 0.5)
    hazard = math.log(healthy_before / healthy_after) * relative_length
    hazards = hazard * np.exp(BASELINE_SPREAD * scores)
    return np.asarray(counts.diseased - counts.healthy * np.expm1(-hazards))


def _counts_on_maps(survey: Survey, given: int, k: int) -> _Counts:
    """For survey `k`, from the first `given`. Vine by vine, so that roguing is not taken for recovery."""
    records = records_of(survey.first(k + 1))
    before, at_cut_off, forecast = records[:, [given - 2, given - 1, k]].T
    seen_twice = (before != NOT_SEEN) & (at_cut_off != NOT_SEEN)

    latest = records[:, 0]
    for later in records[:, 1:given].T:
        latest = np.where(later == NOT_SEEN, latest, later)
    latest = latest[forecast != NOT_SEEN]
    return _Counts(
        healthy_before=int(np.sum(before[seen_twice] == SEEN_HEALTHY)),
        healthy_after=int(np.sum(at_cut_off[seen_twice] == SEEN_HEALTHY)),
        diseased=int(np.sum(latest == SEEN_DISEASED)),
        healthy=int(np.sum(latest != SEEN_DISEASED)),
    )


def _counts_on_a_curve(curve: Curve, k: int, vines: int) -> _Counts:
    """The curve's shares, as counts."""
    before, at_cut_off = curve.incidence[k - 2 : k]
    healthy = vines * (1 - at_cut_off)
    return _Counts(vines * (1 - before), healthy, vines * at_cut_off, healthy)
