"""Simulation-based calibration of the samplers.

Parameters are drawn from the prior, and data from the model. If a sampler is right, the rank of each true value among
its draws is uniform. Draws from the prior would pass that too, so the draws must also follow the truth.

References
----------
Talts, Betancourt, Simpson, Vehtari and Gelman (2018), arXiv:1804.06788.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import pdcontrol
from pdcontrol.inference import priors
from pdcontrol.inference.data_augmentation import sample_posterior
from pdcontrol.inference.mcmc import sample_density
from pdcontrol.inference.priors import keys_at, prior_draws, priors_for
from pdcontrol.inference.routes import sides_at
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.survey import Survey

TIMES = (0, 12)
SHAPE = (4, 10)
EARLY_STEPS = 12
LATER_STEPS = 4
REACH = 3


def assert_calibrated(truths, samples, least_correlation):
    """`truths` is shaped (replicate, quantity), and each of the `samples` (draw, quantity)."""
    ranks = np.array([np.mean(draws < truth, axis=0) for truth, draws in zip(truths, samples, strict=True)])
    p_values = [stats.kstest(values, "uniform").pvalue for values in ranks.T]
    assert min(p_values) > 0.005 / len(p_values)

    # That test is slow to see draws that are too narrow or too wide. The ranks' normal scores show it in their
    # variance. Short chains do not reach far into the tails, so the scores stop at the 1% points.
    scores = stats.norm.ppf(ranks.clip(0.01, 0.99))
    assert np.mean(scores**2) == pytest.approx(0.96, abs=3 * np.sqrt(2 / scores.size))

    medians = np.array([np.median(draws, axis=0) for draws in samples])
    correlations = [stats.spearmanr(*pair).statistic for pair in zip(truths.T, medians.T, strict=True)]
    assert max(correlations) > least_correlation


@pytest.mark.slow
def test_the_sampler_of_a_density_on_a_poisson_regression():
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(6), np.linspace(0, 2, 6)])
    truths = random.normal(size=(120, 2))
    samples = []
    for seed, truth in enumerate(truths):
        counts = random.poisson(np.exp(design @ truth))

        def log_density(coefficients, counts=counts):
            log_means = (design @ coefficients).clip(max=100)
            return counts @ log_means - np.exp(log_means).sum() - 0.5 * coefficients @ coefficients

        samples.append(sample_density(log_density, random.normal(size=(1, 2)), seed, Workers(1)).draws)
    assert_calibrated(truths, samples, least_correlation=0.7)


def hazards_between(keys):
    """[vine, source]: the hazard a month that one infective vine puts on another."""
    places = np.argwhere(np.ones(SHAPE))
    rows_apart, places_apart = np.abs(places[:, None] - places).T
    distances = np.hypot(rows_apart, places_apart)

    def jump_weights(distances):
        return np.where((distances > 1) & (distances <= REACH), distances.clip(min=1) ** -keys["distant_exponent"], 0)

    all_jumps = jump_weights(np.hypot(*np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1])).sum()
    hazards = keys["distant_rate"] * jump_weights(distances) / all_jumps
    hazards += keys["within_row_rate"] * ((rows_apart == 0) & (places_apart == 1))
    return hazards + keys["across_row_rate"] * ((rows_apart == 1) & (places_apart == 0))


def clock_of(keys, random):
    """Months at the start of each step, and at the end of the last."""
    crowding = random.lognormal(np.log(1.5), 0.3)
    early = keys["arrival_months"] * (1 - np.linspace(1, 0, EARLY_STEPS + 1) ** crowding)
    level = random.lognormal(-(keys["yearly_spread"] ** 2) / 2, keys["yearly_spread"])
    return np.append(early, early[-1] + level * np.linspace(0, 12, LATER_STEPS + 1)[1:])


def plain_survey(keys, sides, method, random):
    """Two surveys of the fitted model, from its description and with none of its code."""
    clock = clock_of(keys, random)
    coupling = hazards_between(keys)
    count = len(coupling)
    row, place = np.argwhere(np.ones(SHAPE)).T
    distances = np.array([row, SHAPE[0] - 1 - row, place, SHAPE[1] - 1 - place])
    from_outside = keys["outside_rate"] + keys["edge_rate"] * sides @ np.exp(-distances / keys["edge_decay"])
    undetectable = keys["wait_factor"] * random.triangular(4, 12, 18, count)
    latency = keys["wait_factor"] * random.exponential(48, count)

    def step_of(months):
        return np.searchsorted(clock, months, "right") - 1

    is_healthy = np.ones(count, dtype=bool)
    showing = np.full(count, len(clock) - 1)
    onset = showing.copy()
    for step, months in enumerate(np.diff(clock)):
        escape = np.exp(-months * (from_outside + coupling @ (onset < step)))
        if step == 0:
            escape *= 1 - keys["initial_infected"]
        new = is_healthy & (random.random(count) > escape)
        is_healthy &= ~new
        if method == "test":
            showing[new] = step_of(clock[step] + undetectable[new])
            onset[new] = step_of(clock[showing[new]] + latency[new])
        else:
            showing[new] = onset[new] = step_of(clock[step] + undetectable[new] + latency[new])

    detections = expit(random.normal(logit(keys["survey_detection"]), random.lognormal(np.log(0.5), 0.5), (2, 1)))
    shows = showing < np.array([[EARLY_STEPS], [EARLY_STEPS + LATER_STEPS]])
    found = shows & (random.random(shows.shape) < detections)
    return Survey(("1", "2"), TIMES, found.reshape(2, *SHAPE).astype(np.int8))


@pytest.mark.parametrize(
    ("method", "replicates"),
    [
        ("symptoms", 25),
        pytest.param("symptoms", 120, marks=pytest.mark.slow),
        pytest.param("test", 50, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_the_sampler_of_maps(method, replicates, monkeypatch):
    monkeypatch.setattr(priors, "SIDE_PROBABILITY", 0.2)
    changes = {"vine_age": 100, "survey_method": method, "distant_reach": REACH}
    block = pdcontrol.load("finger-lakes", changes).blocks[0]
    random = np.random.default_rng(replicates)
    true_sides = random.random((replicates, 4)) < 0.2

    truths = []
    samples = []
    side_chances = []
    for seed, sides in enumerate(true_sides):
        drawn = prior_draws(priors_for(block, TIMES), 1, random, has_edge=sides.any())
        truth = {key: values[0] for key, values in drawn.items()}
        posterior = sample_posterior(block, plain_survey(truth, sides, method, random), seed, Workers(1), roughly=True)
        truths.append(list(truth.values()))
        samples.append(np.column_stack(list(keys_at(posterior.trace).values())))
        side_chances.append(sides_at(posterior.trace).mean(axis=0))
    assert_calibrated(np.array(truths), samples, least_correlation=0.5)

    # Sides must have a source as often as their chances say, and the chances must tell them apart.
    chances = np.array(side_chances)
    assert abs(np.sum(true_sides - chances)) < 3.5 * np.sqrt(np.sum(chances * (1 - chances)))
    assert chances[true_sides].mean() > chances[~true_sides].mean() + 0.05
