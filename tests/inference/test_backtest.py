"""The interval score and the baseline, against values worked by hand."""

import math

import numpy as np
import pytest

from pdcontrol.inference.backtest import backtest_of, interval_score, pooled
from pdcontrol.inference.estimates import Check
from pdcontrol.surveys.curve import Curve
from pdcontrol.surveys.survey import DISEASED, HEALTHY, UNRECORDED, Survey

LABELS = ("2020", "2021", "2023")
MONTHS = (0, 12, 36)
WIDENING = math.exp(0.8 * 1.6448536)


def maps_with(*counts):
    """One row of 100 vines, of which the first so many are diseased."""
    return np.array([[np.arange(100) < count] for count in counts], dtype=np.int8)


@pytest.mark.parametrize(("observed", "score"), [(15, 10), (10, 10), (8, 50), (23, 70)])
def test_a_band_scores_its_width_and_twenty_times_its_miss(observed, score):
    assert interval_score(10, 20, observed) == score


def test_the_baseline_carries_the_last_hazard_over_the_next_interval():
    """A fifth of 50 healthy vines fell in one year, so 0.8² of the 40 left are expected to stand two more."""
    backtest = backtest_of(Survey(LABELS, MONTHS, maps_with(50, 60, 62)), 2, Check(62, 70, 0.1, 61, 81), 100)
    low = 100 - 40 * 0.64 ** (1 / WIDENING)
    high = 100 - 40 * 0.64**WIDENING
    assert (backtest.baseline_low, backtest.baseline_high) == pytest.approx((low, high))
    assert backtest.baseline_score == pytest.approx((high - low + 20 * (low - 62)) / 40)
    assert (backtest.cut_off, backtest.held, backtest.baseline_held, backtest.score) == ("2021", True, False, 0.5)

    of_a_curve = backtest_of(Curve(LABELS, MONTHS, (0.5, 0.6, 0.62)), 2, Check(0.62, 0.7, 0.001, 0.61, 0.81), 100)
    assert (of_a_curve.score, of_a_curve.baseline_score) == pytest.approx((backtest.score, backtest.baseline_score))


def test_the_baseline_counts_only_the_vines_that_the_survey_looked_at():
    maps = maps_with(50, 60, 70)
    maps[2, 0, :10] = HEALTHY
    maps[2, 0, 10:15] = UNRECORDED
    replantings = tuple((2, 0, place) for place in range(10))
    observed = int(np.sum(maps[2] == DISEASED))
    survey = Survey(LABELS, MONTHS, maps, replantings=replantings)
    backtest = backtest_of(survey, 2, Check(observed, 55, 0.1, 50, 60), 100)
    assert backtest.healthy == 50
    assert backtest.baseline_low == pytest.approx(95 - 50 * 0.64 ** (1 / WIDENING))


@pytest.mark.parametrize("counts", [(0, 0, 0), (60, 50, 55), (100, 100, 100), (90, 100, 100)])
def test_the_baseline_has_a_band_where_nothing_or_everything_happened(counts):
    backtest = backtest_of(Survey(LABELS, MONTHS, maps_with(*counts)), 2, Check(counts[2], 1, 0, 0, 100), 100)
    assert counts[1] <= backtest.baseline_low <= backtest.baseline_high <= 100
    assert math.isfinite(backtest.baseline_score)


def test_a_pooled_forecast_is_half_the_models_and_half_the_baselines():
    maps = np.zeros((3, 1, 1000), dtype=np.int8)
    maps[1, 0, :100] = 1
    survey = Survey(("1", "2", "3"), (0, 12, 36), maps)
    mixture = pooled(survey, 2, 2, np.full(4000, -1.0), seed=0)
    assert np.mean(mixture == -1) == 0.5
    hazards = 2 * np.log(1000 / 900) * np.exp(0.8 * np.array([-1, 0, 1]))
    expected = 1000 - 900 * np.exp(-hazards)
    assert np.percentile(mixture[mixture >= 0], [15.87, 50, 84.13]) == pytest.approx(expected, rel=0.03)
