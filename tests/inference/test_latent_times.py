"""The latent times at fixed parameters: their exact posterior, and the likelihood that a start from a map gives."""

import itertools

import numba
import numpy as np
import pytest
from scipy.special import logit

import pdcontrol
from pdcontrol.automaton.distributions import onset_probabilities, undetectable_wait
from pdcontrol.automaton.latent_infections import OnsetSampler, rates_of
from pdcontrol.config.automaton import SIDES
from pdcontrol.inference.discretisation import timeline_for, vines_of
from pdcontrol.inference.kernel import state
from pdcontrol.inference.kernel.adaptive_metropolis import initial_proposals
from pdcontrol.inference.kernel.gibbs import problem_for, run_sweeps
from pdcontrol.inference.kernel.likelihood import log_likelihood, set_sources
from pdcontrol.inference.priors import priors_for
from pdcontrol.surveys.survey import Survey

# One row of three vines. The first and the last reach each other only by a jump.
RECORDS = np.array([[1, 0, 0], [1, 0, 1]])
TIMES = (0, 12)
STEPS = 16  # twelve before the first survey, and four more before the second
MONTHS = 3.0  # in every step
LATENCY = 4.0
WITHIN, DISTANT, OUTSIDE, INITIAL, MISS = 0.05, 0.8, 0.004, 0.1, 0.3
EDGE, DECAY = 0.01, 1.5  # from the start of the rows
JUMP_SHARE = 1 / 12  # with an exponent of 2, of the jumps that land two places along: (1/4) / (4/2 + 4/4)


def exact_posterior():
    """Shaped (vine, step of onset), where the last step stands for none."""
    histories = np.array(list(itertools.product(range(STEPS + 1), repeat=3)))
    steps = np.arange(STEPS)
    infective = histories[:, :, None] < steps
    coupling = np.array([[0, WITHIN, DISTANT * JUMP_SHARE], [WITHIN, 0, WITHIN], [DISTANT * JUMP_SHARE, WITHIN, 0]])
    hazards = MONTHS * (OUTSIDE + EDGE * np.exp(-np.arange(3) / DECAY)[:, None] + coupling @ infective)
    hazards[..., 0] -= np.log(1 - INITIAL)
    healthy_after = np.exp(-hazards.cumsum(axis=2))
    infected_in = healthy_after * np.expm1(hazards)

    # A wait starts with the step of infection. It is one month without a sign, and then exponential.
    waited = MONTHS * (np.arange(STEPS + 1) - steps[:, None])
    survival = np.exp(-(waited - 1).clip(min=0) / LATENCY)
    ends_in = -np.diff(survival, axis=1, append=0)
    onset_in = infected_in @ ends_in
    onset_in[..., STEPS] += healthy_after[..., -1]
    weights = np.take_along_axis(onset_in, histories[..., None], axis=2).prod(axis=(1, 2))

    for steps_before, diseased in zip((12, 16), RECORDS, strict=True):
        found = (1 - MISS) * (histories < steps_before)
        weights *= np.where(diseased, found, 1 - found).prod(axis=1)
    return np.array([np.bincount(onsets, weights) for onsets in histories.T]) / weights.sum()


def with_the_edge(position):
    position[[state.EDGE, state.DECAY]] = np.log([EDGE, DECAY])
    position[state.FIRST_SIDE + SIDES.index("row-starts")] = 1
    return position


def sampled_onsets(count):
    """Shaped (draw, vine), from sweeps that propose no parameter."""
    waits = dict.fromkeys(("undetectable_min", "undetectable_mode", "undetectable_max"), 1)
    waits |= dict.fromkeys(("latency_young", "latency_mature", "latency_old"), LATENCY)
    block = pdcontrol.load("finger-lakes", waits | {"distant_reach": 2}).blocks[0]
    timeline = timeline_for(block, TIMES, 2, with_replants=False)
    vines = vines_of(Survey(("1", "2"), TIMES, RECORDS[:, None]), timeline, 2)
    priors = priors_for(block, TIMES)._replace(side_log_odds=-np.inf)  # so that no side is switched

    position = with_the_edge(np.zeros(len(priors.low)))
    given = [state.WITHIN, state.DISTANT, state.OUTSIDE, state.INITIAL, state.EXPONENT, state.ARRIVAL]
    position[given] = np.log([WITHIN, DISTANT, OUTSIDE, INITIAL, 2, 12 * MONTHS])
    position[-2:] = logit(MISS)
    none = np.zeros(0, dtype=int)
    proposals = initial_proposals(np.zeros((0, len(position))), none, none)
    problem = problem_for(vines, timeline, priors, none)

    latent = state.LatentTimes(*(vines.latest_showing.copy() for _ in range(3)))
    trace = np.zeros((20, len(position)))
    onsets = []
    for seed in range(count):
        run_sweeps(problem, latent, position, proposals, 0.0, seed, trace)
        onsets.append(latent.onset.copy())
    return np.array(onsets)


def test_the_onsets_have_their_exact_posterior():
    onsets = sampled_onsets(5000)
    sampled = np.mean(onsets[:, :, None] <= np.arange(STEPS + 1), axis=0)
    # Independent draws would be farther off than this once in a thousand times, by Kolmogorov's distribution.
    assert np.abs(sampled - exact_posterior().cumsum(axis=1)).max() < 1.95 / len(onsets) ** 0.5


@numba.njit
def fits_log_likelihood(vines, timeline, latent, work, position):
    set_sources(vines, latent, position, work)
    return log_likelihood(vines, timeline, latent, work)


def test_on_the_automatons_own_months_the_likelihood_is_that_of_a_start_from_a_map():
    last = 30
    across = 0.02
    changes = {"undetectable_min": 0, "latency_young": 6, "mature_age": 15, "rows": 5, "vines_per_row": 6}
    changes |= {"edge_side": "row-starts", "edge_rate": EDGE, "edge_decay": DECAY}
    block = pdcontrol.load("finger-lakes", changes).blocks[0]
    random = np.random.default_rng(0)
    maps = (random.random((1, 5, 6)) < 0.4).astype(int)
    sampler = OnsetSampler(block, maps, [last])
    onsets = np.where(maps.ravel(), random.integers(5, last + 1, maps.size), last + 1)
    sampler.field.onsets[:-1] = onsets
    expected = sampler.log_likelihoods(rates_of(WITHIN, across, OUTSIDE, INITIAL)).sum()

    steps = last + 1
    timeline = state.Timeline(np.zeros(steps, int), np.ones(steps), np.array([steps]), np.zeros(0), 1.0, False, 1)
    vines = vines_of(Survey(("1",), (0,), maps), timeline, 2)
    work = state.blank_workspace(vines, timeline)
    work.rates[0, state.FROM_OUTSIDE] = -np.log(1 - INITIAL)
    work.rates[1:] = [WITHIN, across, 0, OUTSIDE, EDGE]
    from_detectable = onset_probabilities(block, last)
    from_infection = sum(
        chance * from_detectable[np.minimum(np.arange(steps) + wait, steps)]
        for wait, chance in enumerate(undetectable_wait(block))
    )
    work.wait_probabilities[state.TO_SHOWING][:, [*range(steps), -1]] = from_infection

    latent = state.LatentTimes(*[onsets.astype(np.int32)] * 3)
    found = fits_log_likelihood(vines, timeline, latent, work, with_the_edge(np.zeros(state.FIRST_LEVEL)))
    assert found == pytest.approx(expected, abs=1e-3)  # the fit works in single precision
