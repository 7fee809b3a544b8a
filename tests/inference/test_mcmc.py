"""The sampler for any log density: posteriors in closed form, its adaptation, and when it stops."""

import math

import numpy as np
import pytest
from scipy import stats

from pdcontrol.inference.diagnostics import ess_bulk
from pdcontrol.inference.kernel.adaptive_metropolis import (
    JOINT,
    initial_proposals,
    seeded_accept_and_adapt,
    seeded_propose,
)
from pdcontrol.inference.mcmc import StoppingRule, sample_density
from pdcontrol.parallel.workers import Workers

ALONE = Workers(1)
LONGER = StoppingRule(min_rounds=10)


def standard_normal(position):
    return -0.5 * position @ position


def assert_drawn_from(distribution, chains):
    """Each decile holds its share of the draws, within four Monte Carlo standard errors."""
    for share in np.arange(1, 10) / 10:
        is_below = (chains <= distribution.ppf(share)).astype(float)
        (effective,) = ess_bulk(is_below[..., None])
        assert effective > 500
        assert is_below.mean() == pytest.approx(share, abs=4 * math.sqrt(share * (1 - share) / effective))


def test_a_linear_regression_has_its_normal_posterior():
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(20), random.normal(4, 1, 20)])  # the two coefficients are correlated by −0.97
    observed = design @ [1, -0.5] + random.normal(size=20)
    covariance = np.linalg.inv(design.T @ design + np.eye(2) / 9)
    mean = covariance @ design.T @ observed

    def log_density(coefficients):
        return standard_normal(observed - design @ coefficients) + standard_normal(coefficients / 3)

    sample = sample_density(log_density, random.normal(0, 3, (4, 2)), 0, ALONE, LONGER)
    assert sample.has_converged
    for weights in np.array([[1, 0], [0, 1], [1, 4]]):  # the last lies across the ridge
        exact = stats.norm(weights @ mean, math.sqrt(weights @ covariance @ weights))
        assert_drawn_from(exact, sample.chains @ weights)


@pytest.mark.parametrize("outside", [-math.inf, math.nan])
def test_a_binomial_share_has_its_beta_posterior(outside):
    def log_density(position):
        (share,) = position
        return math.log(share) + 9 * math.log1p(-share) if 0 < share < 1 else outside

    sample = sample_density(log_density, np.array([[0.01], [0.3], [0.6], [0.99]]), 0, ALONE, LONGER)
    assert_drawn_from(stats.beta(2, 10), sample.chains[..., 0])


@pytest.mark.parametrize(("direction", "target"), [(0, 0.4), (JOINT, 0.2)])
def test_a_proposal_adapts_to_its_rate_of_acceptance_and_to_the_shape_of_the_density(direction, target):
    root = np.array([[0.1, 0], [0.9, 0.4]])
    whitening = np.linalg.inv(root)
    proposals = initial_proposals(np.eye(2), np.ones(2, dtype=int), np.arange(2))
    position = np.zeros(2)
    accepted = []
    for step, seeds in enumerate(np.random.default_rng(0).integers(2**32, size=(8000, 2))):
        seeded_propose(proposals, position, direction, seeds[0])
        log_ratio = standard_normal(whitening @ proposals.trial) - standard_normal(whitening @ position)
        gain = 0.4 / (1 + step / 200)
        accepted.append(seeded_accept_and_adapt(proposals, position, direction, log_ratio, gain, seeds[1]))
    assert np.mean(accepted[2000:]) == pytest.approx(target, abs=0.02)
    if direction == JOINT:
        assert np.linalg.cond(whitening @ proposals.factor) < 1.3 < 20 < np.linalg.cond(whitening)


def test_chains_in_separate_modes_run_to_the_limit_and_say_so():
    def two_modes(position):
        return standard_normal(np.abs(position) - 1000)

    starts = np.array([[-1000], [1000]])
    sample = sample_density(two_modes, starts, 0, ALONE, StoppingRule(max_sweeps=600))
    assert (sample.has_converged, sample.sweeps) == (False, 600)
    assert sample.convergence.r_hat > 1.5
    assert sample.convergence.ess_bulk < 10


@pytest.mark.parametrize(
    ("r_hats", "sweeps", "is_met"),
    [
        ([1.04, 1.04, 9], 100, True),
        ([1.04, 1.06, 1], 100, False),
        ([1.09, 1.0, 1], 999, False),
        ([1.09, 9, 9], 1000, True),
        ([1.11, 1, 1], 9000, False),
    ],
)
def test_rough_agreement_is_enough_only_after_long(r_hats, sweeps, is_met):
    rule = StoppingRule(long_sweeps=1000, slow=(1,), ignored=(2,))
    assert rule.is_met(np.array(r_hats), sweeps) is is_met


def test_rough_agreement_waits_for_enough_draws_while_there_are_sweeps_left():
    rule = StoppingRule(long_sweeps=1000, max_sweeps=5000, min_ess=60)
    rough = np.array([1.08])
    assert not rule.is_met(rough, 2000, ess=59)
    assert rule.is_met(rough, 2000, ess=60)
    assert rule.is_met(rough, 5000, ess=30)


def test_the_seed_fixes_the_sample_whatever_the_workers():
    def chains(seed, workers):
        return sample_density(lambda x: -0.5 * x @ x, np.array([[-2], [2]]), seed, workers).chains

    first = chains(1, ALONE)
    assert np.array_equal(first, chains(1, Workers(2)))
    assert not np.array_equal(first, chains(2, ALONE))


def test_a_start_outside_the_support_is_refused():
    with pytest.raises(ValueError, match="start of chain 1"):
        sample_density(lambda x: 0 if x[0] > 0 else -math.inf, np.array([[1], [-1]]), 0, ALONE)
