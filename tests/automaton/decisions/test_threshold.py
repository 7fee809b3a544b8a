"""The root of a simulated lead, where that root is known."""

import numpy as np
import pytest

from pdcontrol.automaton.decisions.threshold import Point, Threshold, first_crossing
from pdcontrol.automaton.estimates import Estimate

NO_NOISE = np.zeros(32)


def crossing(lead, noise=NO_NOISE):
    """The threshold of a lead whose runs have the same noise at every share."""
    return first_crossing(lambda share: Point(share, Estimate.of(lead(share) + noise)))


def test_the_root_of_a_curved_lead_is_found_to_a_fiftieth_of_a_point():
    found = crossing(lambda share: share**2 - 0.2)
    assert found.percent == pytest.approx(100 * 0.2**0.5, abs=0.02)


def test_the_standard_error_is_the_spread_of_the_root_between_samples():
    random = np.random.default_rng(0)
    found = [crossing(lambda share: 500 * (share - 0.33), random.normal(0, 40, 32)) for _ in range(400)]
    exact_error = 100 * 40 / 32**0.5 / 500
    assert np.std([each.percent for each in found]) == pytest.approx(exact_error, rel=0.1)
    assert np.mean([each.standard_error for each in found]) == pytest.approx(exact_error, rel=0.03)


def test_a_lead_that_never_changes_sign():
    assert crossing(lambda share: -1) == Threshold(None, None)
    assert crossing(lambda share: 1) == Threshold(1, 0)
