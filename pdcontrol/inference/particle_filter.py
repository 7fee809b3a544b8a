"""The fit to a curve of incidence, by a bootstrap particle filter over epidemics simulated from the prior.

A curve has no tractable likelihood. But a year's level is a pace, so an epidemic with varying years is a steady one,
x(c), read on an uneven clock. A particle is one simulated epidemic, a spread σ and a clock. At surveys t_k,

    c_k = c_{k−1} + (t_k − t_{k−1}) ℓ_k,        log ℓ_k ~ N(−σ² / 2, σ²),
    logit y_k = logit x(c_k) + 0.1 e_k,         e_k ~ Student's t with 4 degrees of freedom,

and c_0 is the time since the disease arrived. Particles are propagated by the first line, weighted by the second, and
resampled systematically. The keys of an epidemic never move, so a fit that comes to rest on too few is refused.

References
----------
Gordon, Salmond and Smith (1993), IEE Proceedings F 140(2), 107-113.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from pdcontrol.arrays import Floats, Integers
from pdcontrol.automaton.distributions import latency_by_age
from pdcontrol.automaton.kernel.state import ED, IH, IM
from pdcontrol.automaton.plays import no_control
from pdcontrol.automaton.runs import run_plays
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.automaton.model import DRAWN_KEYS
from pdcontrol.errors import ComputationError
from pdcontrol.inference.fitting import DRAWS_IN_A_MODEL, FitOutput, FitSettings
from pdcontrol.inference.mcmc import Convergence
from pdcontrol.inference.priors import (
    EDGE_KEYS,
    LOGNORMAL_PRIORS,
    RATES,
    limits_for,
    prior_draws,
    priors_for,
    typical_interval,
)
from pdcontrol.surveys.curve import Curve

EPIDEMICS = 2000
"""How many are simulated."""

SURVEY_NOISE = 0.1
"""The scale of a recorded share's error, in log odds."""

_DEGREES_OF_FREEDOM = 4  # of Student's distribution, whose tails let a stray survey pass
_PARTICLES = 200_000
_KEPT = 4000
_MIN_EFFECTIVE_EPIDEMICS = 10  # in effect, among the particles

_TICKS_IN_A_SCALE = 30  # the epidemic's scale of time, as in `priors`
_MAX_PAST = 8  # scales of time, from arrival to the first survey
_MAX_MEAN_LEVEL = 3
_MAX_TICKS = 3000
_IN_A_TASK = 100
_SECONDS_PER_VINE = 3e-7  # in one epidemic


@dataclass(frozen=True)
class Epidemics:
    """The keys of each epidemic, and the share of the block that a survey would record as diseased."""

    keys: dict[str, Floats]
    time_scales: Floats  # months
    by_tick: Floats  # (epidemic, ticks since arrival)
    vines: int

    def shares(self, epidemic: Integers, months: Floats) -> Floats:
        """Of each `epidemic`, so many `months` after its arrival."""
        last_tick = self.by_tick.shape[1] - 1
        ticks = np.minimum(months * _TICKS_IN_A_SCALE / self.time_scales[epidemic], last_tick)
        below = np.minimum(ticks.astype(int), last_tick - 1)
        before = self.by_tick[epidemic, below]
        after = self.by_tick[epidemic, below + 1]
        return np.asarray(before + (ticks - below) * (after - before))


@dataclass(frozen=True)
class Particles:
    """An equally weighted sample of what lies behind the surveys so far."""

    epidemic: Integers
    spread: Floats  # of the log of a level
    clock: Floats  # (particle, survey): months since arrival, each weighted by its level

    def chosen(self, which: Integers) -> "Particles":
        """These particles, each as often as it is named."""
        return Particles(self.epidemic[which], self.spread[which], self.clock[which])

    def propagated(self, months: float, random: np.random.Generator) -> "Particles":
        """One survey later, after an interval with a level of its own."""
        levels = random.lognormal(-(self.spread**2) / 2, self.spread)
        later = self.clock[:, -1] + months * levels
        return Particles(self.epidemic, self.spread, np.column_stack([self.clock, later]))


def fit_curve(curve: Curve, settings: FitSettings) -> FitOutput:
    """Fit the first surveys, and forecast the others."""
    fitted = settings.fitted
    times = curve.months[:fitted]
    random = np.random.default_rng([settings.seed, 5])
    epidemics = _simulate_epidemics(settings, times, curve.months[-1] + typical_interval(times), random)

    def sample_of(particles: Particles, count: int) -> Particles:
        return particles.chosen(random.integers(_PARTICLES, size=count))

    def recorded(particles: Particles, survey: int) -> Floats:
        noise = SURVEY_NOISE * random.standard_t(_DEGREES_OF_FREEDOM, len(particles.epidemic))
        log_odds = _log_odds(epidemics.shares(particles.epidemic, particles.clock[:, survey]), epidemics.vines)
        return _shares(log_odds + noise, epidemics.vines)

    particles = initial_particles(epidemics, times, random)
    backtests: dict[int, Floats | None] = {}
    for k in range(fitted):
        if k > 0:
            particles = particles.propagated(times[k] - times[k - 1], random)
        if k in settings.backtested:
            backtests[k] = recorded(sample_of(particles, settings.runs), k)
        particles = assimilate(particles, epidemics, curve.incidence[k], random)
    _check_degeneracy(particles)

    runs = sample_of(particles, settings.runs)
    next_survey = recorded(runs.propagated(typical_interval(times), random), fitted)
    for months in np.diff(curve.months[fitted - 1 :]).tolist():
        runs = runs.propagated(months, random)

    kept = sample_of(particles, _KEPT)
    draws = {key: values[kept.epidemic] for key, values in epidemics.keys.items()}
    draws["yearly_spread"] = kept.spread
    draws["arrival_months"] = kept.clock[:, 0]
    return FitOutput(
        draws=draws,
        model_draws={key: draws[key][:DRAWS_IN_A_MODEL] for key in DRAWN_KEYS if key in draws},
        start={"initial_symptomatic": curve.incidence[fitted - 1]},
        levels=np.median(np.diff(kept.clock) / np.diff(times), axis=0),
        detections=np.zeros(0),
        replayed={k: recorded(runs, k) for k in range(fitted)},
        held_out={k: recorded(runs, k) for k in range(fitted, len(curve.labels))},
        backtests=backtests,
        next_survey=next_survey,
        convergence=Convergence(math.nan, math.nan, math.nan),
    )


def initial_particles(epidemics: Epidemics, times: Sequence[float], random: np.random.Generator) -> Particles:
    """Particles from the prior, at the first survey."""
    limits = limits_for(times)
    epidemic = random.integers(len(epidemics.time_scales), size=_PARTICLES)
    lognormal = LOGNORMAL_PRIORS["yearly_spread"]
    spread = random.lognormal(math.log(lognormal.median), lognormal.deviation, _PARTICLES)
    lognormal = LOGNORMAL_PRIORS["arrival_months"]
    arrival = random.lognormal(np.log(lognormal.median * epidemics.time_scales[epidemic]), lognormal.deviation)
    clock = arrival.clip(*limits["arrival_months"])[:, None]
    return Particles(epidemic, spread.clip(*limits["yearly_spread"]), clock)


def assimilate(particles: Particles, epidemics: Epidemics, observed: float, random: np.random.Generator) -> Particles:
    """The particles resampled, each in proportion to the likelihood that it gives the latest survey."""
    shares = epidemics.shares(particles.epidemic, particles.clock[:, -1])
    errors = (_log_odds(observed, epidemics.vines) - _log_odds(shares, epidemics.vines)) / SURVEY_NOISE
    weights = (1 + errors**2 / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)
    return particles.chosen(systematic_resample(weights, random))


def systematic_resample(weights: Floats, random: np.random.Generator) -> Integers:
    """As many indices as `weights`. Each comes as often as its weight would have it, rounded up or down."""
    count = len(weights)
    running_share = np.cumsum(weights) / weights.sum()
    evenly_spaced = (np.arange(count) + random.random()) / count
    return np.searchsorted(running_share, evenly_spaced).clip(max=count - 1)


def _check_degeneracy(particles: Particles) -> None:
    """Refuse a fit whose effective number of epidemics, 1 / sum of their squared weights, is too small."""
    weights = np.bincount(particles.epidemic) / _PARTICLES
    if 1 / np.sum(weights**2) < _MIN_EFFECTIVE_EPIDEMICS:
        raise ComputationError(
            "Too few simulated epidemics follow this curve for a fit to be trusted. Check its unit of time and the "
            "model's latency, or fit the vine-by-vine maps.",
            "unconverged",
        )


def _log_odds(shares: Floats | float, vines: int) -> Floats:
    """Of shares of so many vines, with half a vine added on each side to keep them finite."""
    return np.asarray(logit((shares * vines + 0.5) / (vines + 1)))


def _shares(log_odds: Floats, vines: int) -> Floats:
    """The inverse of `_log_odds`, in whole vines."""
    diseased = np.round(expit(log_odds) * (vines + 1) - 0.5)
    return np.asarray(diseased.clip(0, vines) / vines)


# The steady epidemics. Each is simulated in ticks of its own length, so that a disease of weeks and one of decades
# are drawn equally finely.


def _simulate_epidemics(
    settings: FitSettings, times: Sequence[float], span: float, random: np.random.Generator
) -> Epidemics:
    """For surveys fitted at these `times`, and followed for `span` months after the first."""
    block = settings.model.blocks[0]
    priors = priors_for(block, times, of_maps=False)
    keys = prior_draws(priors, EPIDEMICS, random)
    for key in ("survey_detection", *EDGE_KEYS):  # a curve can tell neither a missed vine nor an edge
        del keys[key]
    time_scales = priors.typical_wait * keys["wait_factor"] + priors.typical_interval

    lengths = _TICKS_IN_A_SCALE * (_MAX_PAST + _MAX_MEAN_LEVEL * span / time_scales)
    models = []
    for k in range(EPIDEMICS):
        drawn = {key: float(values[k]) for key, values in keys.items()}
        ticks = min(math.ceil(lengths[k]), _MAX_TICKS)
        models.append(_in_ticks(settings.model, drawn, time_scales[k] / _TICKS_IN_A_SCALE, ticks))

    longest = max(model.months for model in models)
    firsts = range(0, EPIDEMICS, _IN_A_TASK)
    tasks = [(models[first : first + _IN_A_TASK], longest, settings.seed, first) for first in firsts]
    seconds = _SECONDS_PER_VINE * block.vines * EPIDEMICS
    answers = dict(settings.workers.run(_showing, tasks, "Simulating", seconds))
    showing = np.vstack([answers[k] for k in range(len(tasks))])
    return Epidemics(keys, time_scales, block.survey_detection * showing / block.vines, block.vines)


def _in_ticks(model: AutomatonModel, drawn: dict[str, float], tick: float, ticks: int) -> AutomatonModel:
    """The model at one draw, from the disease's arrival, with ticks of `tick` months in place of months."""
    block = model.blocks[0]
    latency = float(latency_by_age(block.model_copy(update={"wait_factor": 1.0}), np.array(block.vine_age)))
    changes: dict[str, Any] = drawn | {key: drawn[key] * tick for key in RATES}
    changes |= dict.fromkeys(("latency_young", "latency_mature", "latency_old"), latency)
    changes["wait_factor"] = drawn["wait_factor"] / tick
    changes |= {"yearly_spread": 0.0, "seeding_month": 0, "arrival_months": None, "death_months": None}
    steady = block.model_copy(update=changes)
    return model.model_copy(update={"months": ticks, "blocks": (steady,)})


def _showing(models: Sequence[AutomatonModel], longest: int, seed: int, first_run: int) -> Floats:
    """For one run of each model, the vines that a survey could find in each tick. Later ticks repeat the last."""
    counts = []
    for run, model in enumerate(models, first_run):
        (runs,) = run_plays(model, [no_control(model)], seed, range(run, run + 1))
        first_state = ED if model.blocks[0].survey_method == "test" else IM
        showing = runs.census[0, 0, :, first_state : IH + 1].sum(axis=1)
        counts.append(np.pad(showing, (0, longest - model.months), mode="edge"))
    return np.array(counts, dtype=float)
