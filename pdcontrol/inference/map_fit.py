"""The fit to vine-by-vine maps: its posterior predictive surveys, its backtests, and the starts of the fitted model.

A predictive draw takes one snapshot of the chains, censors its latent times at a survey, and simulates forward from
there. Like is compared with like: a simulated survey looks at the vines that the real one did, and misses its share.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.automaton.distributions import latency_by_age, undetectable_wait
from pdcontrol.automaton.kernel.state import NEVER
from pdcontrol.automaton.starts import packed_start
from pdcontrol.config.automaton import AutomatonBlock
from pdcontrol.config.automaton.model import DRAWN_KEYS
from pdcontrol.errors import ComputationError
from pdcontrol.inference.backtest import pooled
from pdcontrol.inference.data_augmentation import Posterior, sample_posterior
from pdcontrol.inference.discretisation import has_replants, occupants, timeline_for, vines_of
from pdcontrol.inference.fitting import DRAWS_IN_A_MODEL, FitOutput, FitSettings
from pdcontrol.inference.kernel import state
from pdcontrol.inference.kernel.forward import redraw_hidden, set_clock, simulate_forward
from pdcontrol.inference.kernel.state import FIRST_LEVEL, NO_VINE, NOT_SEEN, LatentTimes, Vines, blank_workspace
from pdcontrol.inference.map_checks import pattern_checks
from pdcontrol.inference.mcmc import LOOSE_R_HAT
from pdcontrol.inference.priors import EDGE_KEYS, MAX_MISS_PROBABILITY, keys_at, typical_interval
from pdcontrol.inference.routes import agree_with, route_shares, sides_at, source_of
from pdcontrol.surveys.survey import DISEASED, HEALTHY, Survey

_MIN_LATENCY = 0.01  # months
_MAX_CHECKED_MAPS = 400


def fit_maps(survey: Survey, settings: FitSettings) -> FitOutput:
    """Fit the first surveys, and forecast the others."""
    fitted = settings.fitted
    known = survey.first(fitted)
    posterior = sample_posterior(settings.model.blocks[0], known, settings.seed, settings.workers)

    def simulated(surveys: Survey, given: int, runs: int) -> dict[int, Floats]:
        if given == len(surveys.labels):
            return {}
        counts = recorded_counts(posterior, surveys, given, runs, settings.seed)
        return dict(enumerate(counts.T, given))

    def forecast(surveys: Survey) -> dict[int, Floats]:
        by_the_model = simulated(surveys, fitted, _models_half(settings))
        return {k: pooled(surveys, fitted, k, counts, settings.seed) for k, counts in by_the_model.items()}

    random = np.random.default_rng([settings.seed, 6])
    source = source_of(posterior.positions)
    agreeing = np.flatnonzero(agree_with(source, posterior.positions))  # a model has one set of sides
    snapshots = np.resize(random.permutation(agreeing), DRAWS_IN_A_MODEL)
    chosen = keys_at(posterior.positions[snapshots])
    model_draws = {key: chosen[key] for key in DRAWN_KEYS if source.sides or key not in EDGE_KEYS}

    draws = keys_at(posterior.trace)
    edge_draws = keys_at(posterior.trace[agree_with(source, posterior.trace)])
    draws["edge_rate"] *= sides_at(posterior.trace).any(axis=1)
    replayed_maps = last_maps(posterior, min(settings.runs, _MAX_CHECKED_MAPS), settings.seed)

    rows, vines_per_row = survey.maps.shape[1:]
    medians = np.median(posterior.trace, axis=0)
    one_more = with_next_survey(known, typical_interval(known.times))
    return FitOutput(
        draws=draws,
        model_draws=model_draws | {"starts": _starts_of(posterior, snapshots, random)},
        start={"rows": rows, "vines_per_row": vines_per_row, "field_map": _last_map(known), "edge_side": source.sides},
        levels=np.exp(medians[FIRST_LEVEL:-fitted]),
        detections=expit(-medians[-fitted:]),
        replayed=simulated(known, 1, settings.runs),
        held_out=forecast(survey),
        backtests={k: _backtest(survey, k, settings) for k in settings.backtested},
        next_survey=forecast(one_more)[fitted],
        convergence=posterior.convergence,
        notes=_convergence_notes(posterior),
        source=source,
        edge_draws={key: edge_draws[key] for key in EDGE_KEYS},
        route_shares=route_shares(posterior, agreeing),
        patterns=pattern_checks(known.maps[0], known.maps[-1], replayed_maps),
    )


def _models_half(settings: FitSettings) -> int:
    """The runs of a forecast that are the fitted model's. The baseline makes as many."""
    return math.ceil(settings.runs / 2)


def _convergence_notes(posterior: Posterior) -> tuple[str, ...]:
    """A warning, if the one estimate that a long fit need not settle has not settled."""
    if posterior.initial_r_hat < LOOSE_R_HAT:
        return ()
    return (
        "Do not rely on the share infected on arrival (initial_infected): the chains still disagree on it "
        f"(R̂ = {posterior.initial_r_hat:.2f}), though they agree on all else.",
    )


def _backtest(survey: Survey, k: int, settings: FitSettings) -> Floats | None:
    """Forecasts of survey `k` from a fit to the surveys before it, or None if that fit does not converge."""
    block = settings.model.blocks[0]
    months_earlier = survey.months[settings.fitted - 1] - survey.months[k - 1]
    younger = block.model_copy(update={"vine_age": block.vine_age - months_earlier})
    try:
        posterior = sample_posterior(younger, survey.first(k), settings.seed, settings.workers, roughly=True)
    except ComputationError as error:
        if error.status != "unconverged":
            raise
        return None
    counts = recorded_counts(posterior, survey.first(k + 1), k, _models_half(settings), settings.seed)[:, 0]
    return pooled(survey, k, k, counts, settings.seed)


# Posterior predictive surveys.


def recorded_counts(posterior: Posterior, survey: Survey, given: int, runs: int, seed: int) -> Floats:
    """Shaped (run, each survey after the first `given`), at which the runs start."""
    random = np.random.default_rng([seed, 4, given])
    counts = [
        random.binomial(showing.sum(axis=0), detections)
        for showing, detections in _predictive_runs(posterior, survey, given, runs, random)
    ]
    return np.array(counts, dtype=float)


def last_maps(posterior: Posterior, runs: int, seed: int) -> Iterator[Integers]:
    """The last fitted survey, as it is recorded in runs that start at the first.

    A snapshot's hidden infections already lie where the later maps showed them, so each run draws its own.
    """
    real_map = posterior.survey.maps[-1]
    is_recorded = (real_map == HEALTHY) | (real_map == DISEASED)
    recorded_vines = occupants(posterior.survey)[-1][is_recorded]
    random = np.random.default_rng([seed, 8])
    for showing, detections in _predictive_runs(posterior, posterior.survey, 1, runs, random, afresh=True):
        is_found = showing[recorded_vines, -1] & (random.random(len(recorded_vines)) < detections[-1])
        picture = real_map.copy()
        picture[is_recorded] = np.where(is_found, DISEASED, HEALTHY)
        yield picture


def _predictive_runs(
    posterior: Posterior, survey: Survey, given: int, runs: int, random: np.random.Generator, *, afresh: bool = False
) -> Iterator[tuple[Flags, Floats]]:
    """For each run: which vines each survey after the first `given` could find, and the share that it does find.

    `survey` begins with the surveys that were fitted, and may go on. The fitted intervals keep their fitted levels
    and detection, and the later ones draw their own.
    """
    fitted = len(posterior.survey.labels)
    timeline = timeline_for(posterior.block, survey.times, fitted, has_replants(survey))
    vines = vines_of(survey, timeline, posterior.block.distant_reach)
    work = blank_workspace(vines, timeline)
    first_step = int(timeline.survey_steps[given - 1])
    later_steps = timeline.survey_steps[given:]
    looked_at = vines.records[:, given:] != NOT_SEEN

    for snapshot in np.resize(random.permutation(len(posterior.positions)), runs):
        position = _with_later_surveys(posterior.positions[snapshot], fitted, len(survey.labels), random)
        latent = _censored(posterior.histories[snapshot], posterior.vines, vines, first_step)
        if afresh:
            redraw_hidden(vines, timeline, work, position, latent, first_step, int(random.integers(2**32)))
        simulate_forward(vines, timeline, work, position, latent, first_step, int(random.integers(2**32)))
        showing = (latent.showing[:, None] < later_steps) & looked_at
        yield showing, expit(-position[-len(later_steps) :])


def with_next_survey(survey: Survey, months_later: float) -> Survey:
    """The surveys, and one more that looks at the same vines as the last."""
    times = (*survey.times, survey.times[-1] + months_later)
    return replace(
        survey,
        labels=(*survey.labels, "next"),
        months=(*survey.months, round(times[-1])),
        maps=np.concatenate([survey.maps, survey.maps[-1:]]),
        exact_months=times,
    )


def _with_later_surveys(position: Floats, fitted: int, surveys: int, random: np.random.Generator) -> Floats:
    """A position for `fitted` surveys, with a level and a chance of a miss drawn for each further one."""
    spread = math.exp(position[state.SPREAD])
    log_levels = random.normal(-(spread**2) / 2, spread, surveys - fitted)
    miss_spread = math.exp(position[state.MISS_SPREAD])
    miss_odds = random.normal(position[state.MISS], miss_spread, surveys - fitted).clip(max=logit(MAX_MISS_PROBABILITY))
    return np.concatenate([position[:-fitted], log_levels, position[-fitted:], miss_odds])


def _censored(history: Integers, fitted_vines: Vines, vines: Vines, first_step: int) -> LatentTimes:
    """A fitted history without its events from `first_step` on, for `vines`, which may include later replants."""
    events = np.tile(vines.end, (len(history), 1))
    has_happened = history < np.minimum(fitted_vines.end, first_step)
    np.copyto(events[:, : history.shape[1]], history, where=has_happened)
    return LatentTimes(*events)


# From latent times to the automaton's start: the infections behind the last map.


def _last_map(survey: Survey) -> tuple[str, ...]:
    """The last survey as a `field_map`. A gap that it did not look at is still a gap."""
    marks = np.array([list(row) for row in survey.drawn(-1)])
    marks[occupants(survey)[-1] == NO_VINE] = "x"
    return tuple("".join(row) for row in marks)


def _starts_of(posterior: Posterior, snapshots: Integers, random: np.random.Generator) -> tuple[str, ...]:
    """For each of these snapshots, its infections at the last survey, packed for a model file."""
    field_map = _last_map(posterior.survey)
    numbers = occupants(posterior.survey)[-1]
    standing = numbers != NO_VINE
    work = blank_workspace(posterior.vines, posterior.timeline)

    starts = []
    for snapshot in snapshots:
        position = posterior.positions[snapshot]
        block = posterior.block.model_copy(update={"wait_factor": float(np.exp(position[state.WAIT]))})
        set_clock(posterior.timeline, position, work)
        latent = LatentTimes(*posterior.histories[snapshot][:, numbers[standing]])
        courses = np.full((*numbers.shape, 3), NEVER, dtype=np.int16)
        courses[standing] = _courses(block, latent, work.clock, random)
        starts.append(packed_start(courses, field_map))
    return tuple(starts)


def _courses(block: AutomatonBlock, latent: LatentTimes, clock: Floats, random: np.random.Generator) -> Integers:
    """For each vine, the months of its entry to Eu, Ed and Im, counted from the last survey, or NEVER."""
    step_months = np.round(clock[:-1] - clock[-1]).astype(int).clip(min=-NEVER // 2)
    month_of = np.append(step_months, NEVER)
    infected = month_of[latent.infection]
    detectable = month_of[latent.showing]
    onset = month_of[latent.onset]

    # Once a vine has symptoms, its earlier stages no longer matter.
    has_symptoms = onset != NEVER
    infected[has_symptoms] = onset[has_symptoms]
    detectable[has_symptoms] = onset[has_symptoms]

    hidden = (infected != NEVER) & (detectable == NEVER)
    detectable[hidden] = infected[hidden] + _undetectable_months(block, -infected[hidden], random)
    return np.column_stack([infected, detectable, onset])


def _undetectable_months(block: AutomatonBlock, elapsed: Integers, random: np.random.Generator) -> Integers:
    """Draw the wait until a test can tell, for vines that were infected so many months ago and do not show yet."""
    probabilities = undetectable_wait(block)
    months_latent = elapsed[:, None] - np.arange(len(probabilities))
    if block.survey_method == "test":
        weights = probabilities * (months_latent < 0)
    elif block.timing == "hazard":
        latency = max(float(latency_by_age(block, np.array(block.vine_age))), _MIN_LATENCY)
        weights = probabilities * np.exp(-months_latent.clip(min=0) / latency)
    else:
        weights = np.tile(probabilities, (len(elapsed), 1))

    running_sums = weights.cumsum(axis=1)
    totals = running_sums[:, -1]
    drawn = np.sum(running_sums < (random.random(len(elapsed)) * totals)[:, None], axis=1)
    # The fit's waits have a little scatter, so a vine can have outlasted every one of these. Its wait ends next month.
    return np.where(totals > 0, drawn, elapsed + 1)
