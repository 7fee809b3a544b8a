"""What a fit to trap counts says: intervals, keys that the data confound, misfit, and a few draws to stand for all."""

import itertools
from collections.abc import Sequence

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.inference.estimates import BAND, Confounded, Fit, ends_in_a_word
from pdcontrol.inference.traps.posterior import FACTOR, PosteriorSample
from pdcontrol.surveys.traps.records import COUNT

_PRIOR_REACH = 4.0  # standard deviations, which count as the least and the most that a prior allows
_CONFOUNDED = 0.9  # a correlation
_WIDE = 0.4  # an interval, over its median
_TRIED_SUBSETS = 3000
_REPLICATES = 400
_TOO_RARE = 0.01  # the share of replicated records that must run in streaks as much as the real ones


def estimates_of(sample: PosteriorSample) -> dict[str, Fit]:
    """Each parameter's median and interval."""
    posterior = sample.posterior
    prior_draws = np.random.default_rng(0).standard_normal(10_000)
    fits = {}
    for name, prior, draws in zip(posterior.names, posterior.priors, sample.draws.T, strict=True):
        median, low, high = prior.value(np.percentile(draws, [50, *BAND])).tolist()
        least, most = prior.value(np.array([-_PRIOR_REACH, _PRIOR_REACH])).tolist()
        fits[name] = Fit(median, low, high, least, min(most, prior.most), ends_in_a_word(draws, prior_draws))
    return fits


def confounded(sample: PosteriorSample, asked_for: Sequence[str]) -> list[Confounded]:
    """The pairs that move together over a wide range. A curved ridge hides that in the draws, but not at the mode."""
    names = sample.posterior.names
    fits = estimates_of(sample)
    spreads = np.sqrt(np.diag(sample.local_covariance))
    tables = (np.asarray(np.corrcoef(sample.draws.T)), sample.local_covariance / np.outer(spreads, spreads))
    candidates = [*names[: sample.posterior.keys], FACTOR]
    pairs = []
    for first, second in itertools.combinations(candidates, 2):
        correlation = max((float(table[names.index(first), names.index(second)]) for table in tables), key=abs)
        is_wide = all(fits[name].high - fits[name].low > _WIDE * abs(fits[name].median) for name in (first, second))
        if first in asked_for and is_wide and abs(correlation) >= _CONFOUNDED:
            pairs.append(Confounded(first, second, correlation))
    return pairs


def replicates_of(sample: PosteriorSample, seed: int) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """By kind and shaped (draw, record): what the model expects, and what might have been recorded."""
    random = np.random.default_rng([seed, _REPLICATES])
    posterior = sample.posterior
    values = posterior.values(sample.draws[random.integers(len(sample.draws), size=_REPLICATES)])
    means = [posterior.means(each) for each in values]
    replicated = [posterior.replicated(each, random) for each in values]
    expected, recorded = (
        {kind: np.array([one[kind] for one in many]) for kind in many[0]} for many in (means, replicated)
    )
    return expected, recorded


def runs_in_streaks(sample: PosteriorSample, expected: Floats, replicated: Floats) -> bool:
    """Whether counts lie above or below the model for several times in a row more than its own would.

    It is a posterior predictive check of the residuals' autocorrelation at lag 1, within blocks.
    """
    entries = sample.posterior.observations[COUNT]
    order = sorted(range(len(entries)), key=lambda k: (entries[k].block, entries[k].year))
    pairs = np.array([(a, b) for a, b in itertools.pairwise(order) if entries[a].block == entries[b].block])
    if len(pairs) == 0:
        return False

    def autocorrelation(counts: Floats) -> Floats:
        residuals = np.sqrt(counts) - np.sqrt(expected)
        residuals -= residuals.mean(axis=1, keepdims=True)
        products = residuals[:, pairs[:, 0]] * residuals[:, pairs[:, 1]]
        return np.asarray(products.sum(axis=1) / (np.square(residuals).sum(axis=1) + 1e-300))

    found = autocorrelation(np.array([entry.value for entry in entries]))
    return bool(np.mean(autocorrelation(replicated) >= found) < _TOO_RARE)


def representatives(draws: Floats, count: int, seed: int) -> Integers:
    """So many rows, to be taken as equally likely: of many random sets, that with the best means and covariances."""
    standard = (draws - draws.mean(axis=0)) / (draws.std(axis=0) + 1e-300)
    target = standard.T @ standard / len(standard)
    subsets = np.random.default_rng([seed, count]).integers(len(draws), size=(_TRIED_SUBSETS, count))
    chosen = standard[subsets]
    # The mean moves an expected value at the first order, and so counts for more.
    mean_errors = 4 * np.square(chosen.mean(axis=1)).sum(axis=1)
    covariance_errors = np.square(chosen.mT @ chosen / count - target).sum(axis=(1, 2)) / draws.shape[1]
    return np.asarray(subsets[np.argmin(mean_errors + covariance_errors)])
