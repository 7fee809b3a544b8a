"""The posterior of a stock model's keys, given trap counts and any records of the vines.

The model has no chance of its own, so all scatter is put down to the records. With n a block's insects, d its carrying
capacity an acre over that of the first block, e the effort and c the trap factor, a catch y has the mean μ = c d n e.

    whole counts:    y ~ negative binomial, with variance μ + σ² μ²
    any others:      log(y / e + k) ~ N(log(μ / e + k), σ²), censored at zero; k = 0 unless there are zeros
    bearing vines:   y ~ N(b, σ_b²)
    vines lost:      y ~ negative binomial about the vines that die in the interval, with a σ of its own

Each parameter is normal a priori, on a scale that has no bounds. The mode is found from several starts, and the Laplace
approximation there whitens the coordinates in which `mcmc` samples.

References
----------
Tierney and Kadane (1986), Journal of the American Statistical Association 81(393), 82-86.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, log_ndtr, ndtr

from pdcontrol.arrays import Floats, Integers
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError
from pdcontrol.inference.mcmc import CHAINS, Convergence, StoppingRule, sample_density
from pdcontrol.inference.traps.forward import DEAD, Forward, Unknown
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.traps.records import BEARING, COUNT, LOST, OBSERVED, Entry

FACTOR = "trap_factor"
SCATTER = {COUNT: "count_scatter", BEARING: "bearing_scatter", LOST: "loss_scatter"}
FLOOR = "count_floor"

_FIRST_STEPS_A_YEAR = 4
_MAX_STEPS_A_YEAR = 256
_SAME_DENSITY = 0.02  # the change in the log density, on halving the steps, that is accurate enough
_MODE_STARTS = 6
_IMPOSSIBLE = 1e12  # minus the log density outside the support, for the optimiser
_NUDGE = 1e-3  # for the Hessian
_LEAST_CURVATURE = 0.25  # in units of the prior, whose own is 1
_TINY = 1e-12
_POISSON = 1e-8  # a squared scatter below which the gamma functions would cancel to rounding
_RULE = StoppingRule(max_sweeps=12_000, long_sweeps=6000, min_rounds=8)


@dataclass(frozen=True)
class Prior:
    """A parameter as a function of a standard normal z.

    "log": centre × exp(spread z).  "share": uniform from 0 to 1.  "plain": centre + spread z.
    """

    scale: Literal["log", "share", "plain"]
    centre: float = 0.0
    spread: float = 1.0
    most: float = math.inf

    def value(self, z: Floats) -> Floats:
        """The parameter in its own unit."""
        if self.scale == "share":
            return np.asarray(ndtr(z))
        return self.centre * np.exp(self.spread * z) if self.scale == "log" else self.centre + self.spread * z


def _by_scale(priors: Sequence[Prior]) -> Iterator[tuple[Prior, Integers]]:
    """For each scale, one prior with arrays for its numbers, and the positions of those that it stands for."""
    for scale in dict.fromkeys(prior.scale for prior in priors):
        positions = np.flatnonzero([prior.scale == scale for prior in priors])
        centres, spreads = np.transpose([(priors[k].centre, priors[k].spread) for k in positions.tolist()])
        yield Prior(scale, centres, spreads), positions


class Posterior:
    """The log density, in the priors' standard normal coordinates. The unknown keys come first.

    Attributes
    ----------
    names, priors
        Of every parameter: the keys by their paths, and then those of the records.
    observations
        By kind, the entries that are fitted.
    """

    def __init__(
        self,
        model: StockModel,
        unknowns: Sequence[tuple[Unknown, Prior]],
        entries: Sequence[Entry],
        steps_a_year: float = _FIRST_STEPS_A_YEAR,
    ) -> None:
        self._arguments = (model, tuple(unknowns), tuple(entries))
        self.steps_a_year = steps_a_year
        self.keys = len(unknowns)
        by_kind = {kind: [entry for entry in entries if entry.kind == kind] for kind in OBSERVED}
        self.observations = {kind: own for kind, own in by_kind.items() if own}
        self._values = {kind: np.array([each.value for each in own]) for kind, own in self.observations.items()}
        self._effort = np.array([entry.effort for entry in by_kind[COUNT]])
        self.are_whole = all(float(entry.value).is_integer() for entry in by_kind[COUNT])

        priors = {unknown.path: prior for unknown, prior in unknowns} | self._priors_of_the_records()
        self.names = list(priors)
        self.priors = list(priors.values())
        self._priors_by_scale = list(_by_scale(self.priors))
        self._most = np.array([prior.most for prior in self.priors])
        self.forward = self.run_to(np.zeros(1))
        self._reading = self._linear_reading(model)

    def _priors_of_the_records(self) -> dict[str, Prior]:
        catches = self._values[COUNT] / self._effort
        priors = {FACTOR: Prior("log", 1.5 * catches.max(), 2.0)}
        priors |= {SCATTER[kind]: Prior("log", 0.02 if kind == BEARING else 0.25, 1.0) for kind in self.observations}
        if not self.are_whole and catches.min() == 0:
            priors[FLOOR] = Prior("log", catches[catches > 0].min(), 1.5)
        return priors

    def run_to(self, years: Floats) -> Forward:
        """The model's run with these years among its own, beside those of the records."""
        model, unknowns, entries = self._arguments
        observed = [entry for entry in entries if entry.kind in OBSERVED]
        recorded = [entry.year for entry in observed]
        recorded += [max(entry.year - entry.effort, 0.0) for entry in observed if entry.kind == LOST]
        sought = [unknown for unknown, _ in unknowns]
        return Forward(model, sought, entries, np.append(years, recorded), self.steps_a_year)

    def _linear_reading(self, model: StockModel) -> dict[str, tuple[Integers, Integers, Floats]]:
        """By kind: each record's place in a flattened run, that of its interval's start, and its size for a unit."""
        forward = self.forward
        blocks = {block.name: block for block in model.blocks}

        def places(entries: Sequence[Entry], state: str, *, earlier: bool = False) -> Integers:
            years = [entry.year - earlier * entry.effort for entry in entries]
            rows = np.array([forward.place(year) for year in years])
            return np.asarray(rows * len(forward.columns) + [forward.columns[each.block, state] for each in entries])

        reading = {}
        for kind, own in self.observations.items():
            state = {COUNT: "vectors", BEARING: "bearing", LOST: DEAD}[kind]
            sizes = {
                COUNT: [entry.effort * relative_density(model, entry.block) for entry in own],
                BEARING: [1.0] * len(own),
                LOST: [blocks[entry.block].acres * blocks[entry.block].vines_per_acre for entry in own],
            }[kind]
            reading[kind] = (places(own, state), places(own, state, earlier=kind == LOST), np.array(sizes))
        return reading

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker compiles the run for itself, once."""
        return _rebuilt, (*self._arguments, self.steps_a_year)

    def with_finer_steps(self) -> "Posterior":
        """The same, with steps half as long."""
        return Posterior(*self._arguments, 2 * self.steps_a_year)

    def values(self, z: Floats) -> Floats:
        """The parameters in their own units. They stand along the last axis."""
        values = np.empty(z.shape)
        for together, positions in self._priors_by_scale:
            values[..., positions] = together.value(z[..., positions])
        return values

    def means(self, values: Floats) -> dict[str, Floats]:
        """By kind, what the model expects each record to be."""
        run = self.forward(values[None, : self.keys]).ravel()
        means = {}
        for kind, (now, before, sizes) in self._reading.items():
            means[kind] = sizes * (run[now] - run[before] if kind == LOST else run[now])
        means[COUNT] *= values[self.keys]
        return means

    def __call__(self, z: Floats) -> float:
        """The log density, less a constant."""
        with np.errstate(all="ignore"):
            values = self.values(z)
            if (values > self._most).any():
                return -math.inf
            named = dict(zip(self.names, values.tolist(), strict=True))
            total = -0.5 * float(z @ z)
            for kind, mean in self.means(values).items():
                if not mean.min() >= 0:
                    return -math.inf
                total += float(self._log_likelihoods(kind, mean, named[SCATTER[kind]], named.get(FLOOR, 0.0)).sum())
        return total if math.isfinite(total) else -math.inf

    def _log_likelihoods(self, kind: str, mean: Floats, scatter: float, floor: float) -> Floats:
        found = self._values[kind]
        if kind == BEARING:
            return np.asarray(-math.log(scatter) - 0.5 * ((found - mean) / scatter) ** 2)
        if kind == LOST or self.are_whole:
            return _log_negative_binomial(found, mean + _TINY, scatter)
        shifted = found / self._effort + floor
        residuals = np.log(shifted / (mean / self._effort + floor)) / scatter
        densities = -np.log(scatter * shifted) - 0.5 * residuals**2
        return np.asarray(np.where(found > 0, densities, log_ndtr(residuals)))

    def replicated(self, values: Floats, random: np.random.Generator) -> dict[str, Floats]:
        """By kind, records as they might have come out under these parameters."""
        named = dict(zip(self.names, values.tolist(), strict=True))
        floor = named.get(FLOOR, 0.0)
        records = {}
        for kind, mean in self.means(values).items():
            scatter = named[SCATTER[kind]]
            noise = random.standard_normal(len(mean))
            if kind == BEARING:
                records[kind] = mean + scatter * noise
            elif kind == LOST or self.are_whole:
                records[kind] = random.poisson(mean * random.gamma(scatter**-2, scatter**2, len(mean))).astype(float)
            else:
                records[kind] = self._effort * ((mean / self._effort + floor) * np.exp(scatter * noise) - floor).clip(0)
        return records


@lru_cache(maxsize=1)
def _rebuilt(*arguments: Any) -> Posterior:
    return Posterior(*arguments)


def relative_density(model: StockModel, name: str) -> float:
    """A block's carrying capacity an acre, over that of the first. A trap samples the insects around it."""
    first = model.blocks[0]
    block = model.blocks[model.names.index(name)]
    return (block.carrying_capacity / block.acres) / (first.carrying_capacity / first.acres)


def _log_negative_binomial(found: Floats, mean: Floats, scatter: float) -> Floats:
    """The log probability of each count, less the term that holds the count alone."""
    size = 1 / (scatter**2 + _POISSON)
    combinations = gammaln(found + size) - gammaln(size)
    return np.asarray(combinations - size * np.log1p(mean / size) + found * np.log(mean / (size + mean)))


@dataclass(frozen=True)
class PosteriorSample:
    """Draws of z, shaped (draw, parameter), and the covariance of the Laplace approximation."""

    posterior: Posterior  # with steps that proved fine enough
    draws: Floats
    local_covariance: Floats
    convergence: Convergence


def sample_posterior(posterior: Posterior, seed: int, workers: Workers) -> PosteriorSample:
    """Sample until the chains agree, with steps of time so fine that halving them changes nothing that counts."""
    random = np.random.default_rng([seed, CHAINS])
    while posterior.steps_a_year <= _MAX_STEPS_A_YEAR:
        finer = posterior.with_finer_steps()
        mode = _mode(posterior, random)
        if mode is not None and _agree(posterior, finer, mode[None]):
            sample = _sampled(posterior, mode, seed, random, workers)
            if _agree(posterior, finer, sample.draws[:: len(sample.draws) // 40]):
                return sample
        posterior = finer
    raise ComputationError(
        "The equations could not be followed through the records. Check the formulas, the unit of the times, and that "
        "the model has insects in every block that has a count."
    )


def _agree(posterior: Posterior, finer: Posterior, points: Floats) -> bool:
    """Whether the two densities are the same at the points, on average."""
    return bool(np.mean([abs(posterior(z) - finer(z)) for z in points]) < _SAME_DENSITY)


def _mode(posterior: Posterior, random: np.random.Generator) -> Floats | None:
    """The highest point that BFGS reaches from the priors' centre and from points around it."""
    starts = 0.5 * random.standard_normal((_MODE_STARTS, len(posterior.names)))
    starts[0] = 0.0
    found = [minimize(lambda z: min(-posterior(z), _IMPOSSIBLE), start, method="BFGS") for start in starts]
    best = min(found, key=lambda each: each.fun)
    return np.asarray(best.x) if best.fun < _IMPOSSIBLE else None


def _laplace_factor(posterior: Posterior, mode: Floats) -> Floats:
    """A square root of the inverse Hessian, by central differences. No direction is much wider than the prior."""
    steps = _NUDGE * np.eye(len(mode))
    hessian = np.empty((len(mode), len(mode)))
    for i, j in zip(*np.tril_indices(len(mode)), strict=True):
        corners = [a * b * posterior(mode + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
        hessian[i, j] = hessian[j, i] = -sum(corners) / (2 * _NUDGE) ** 2
    if not np.isfinite(hessian).all():  # the mode is on a limit, and the chains must adapt by themselves
        return 0.1 * np.eye(len(mode))
    curvatures, directions = np.linalg.eigh(hessian)
    return np.asarray(directions / np.sqrt(curvatures.clip(_LEAST_CURVATURE)))


@dataclass(frozen=True)
class _Whitened:
    """The density in coordinates in which the Laplace approximation is standard normal."""

    posterior: Posterior
    mode: Floats
    factor: Floats

    def __call__(self, position: Floats) -> float:
        return self.posterior(self.mode + self.factor @ position)


def _sampled(
    posterior: Posterior, mode: Floats, seed: int, random: np.random.Generator, workers: Workers
) -> PosteriorSample:
    """The chains' draws, from starts that are twice as far apart as the approximation's."""
    factor = _laplace_factor(posterior, mode)
    density = _Whitened(posterior, mode, factor)
    starts = 2 * random.standard_normal((CHAINS, len(mode)))
    for start in starts:
        while not math.isfinite(density(start)):
            start /= 2
    seconds_per_call = 1e-4 + 1e-8 * posterior.forward.operations
    sample = sample_density(density, starts, seed, workers, _RULE, seconds_per_call=seconds_per_call)
    if not sample.has_converged:
        raise ComputationError(
            f"The fit did not converge: after {sample.sweeps:,} sweeps the chains still disagree "
            f"(R̂ is {sample.convergence.r_hat:.2f}). The records may not tell these keys apart. Fit fewer."
        )
    return PosteriorSample(posterior, mode + sample.draws @ factor.T, factor @ factor.T, sample.convergence)
