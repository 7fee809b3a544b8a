"""The automaton beside its ODEs, and their optimal plans played on it."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from pdcontrol.analyses.comparison.agreement import FITTED_LIMITS, UNFITTED_LIMITS, judged, side_by_side
from pdcontrol.analyses.comparison.as_ode.result import (
    ALWAYS_ON,
    REPLANNED,
    AutomatonCompareResult,
    EpidemicComparison,
    FittedNumbers,
    OdeOptions,
    OdeWorkings,
    PlayedPlan,
)
from pdcontrol.analyses.comparison.result import Decision, Trace
from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions.halving import SuccessiveHalving
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.automaton.experiments import Experiment, run_experiment
from pdcontrol.automaton.plays import Play, parse_play
from pdcontrol.automaton.runs import Runs
from pdcontrol.automaton.valuation import total_npv
from pdcontrol.config.automaton import AutomatonBlock, AutomatonModel
from pdcontrol.errors import InputError, shown
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.workers import Workers
from pdcontrol.surrogates.odes.closed_loop import RIGHT, RunSummary, Trial, closed_loop_trials
from pdcontrol.surrogates.odes.compartments import OdePath
from pdcontrol.surrogates.odes.fitting import fit
from pdcontrol.surrogates.odes.predictions import (
    BEST_STOP,
    FITTED,
    FRONTS,
    MEAN_FIELD,
    OPTIMAL,
    fitted_predictions,
    strategy_names,
    unfitted_predictions,
)
from pdcontrol.surrogates.odes.schedules import Schedule, Simulator, SwitchingTimes, play_of

_BEYOND_THE_ODES = (
    *("edge_side", "winter_recovery", "death_months", "yield_by_age"),
    *("single_replant_lag", "initial_missing", "rejected_above"),
)
_MIN_MONTHS = 12
_MAX_PLAYS = 10
_FIRST_PLAN = f"{FITTED}/{OPTIMAL}"
_SCHEDULE_NAME = re.compile(r"imns\+(spray|stop[0-9]+)")  # the names under which schedules are played

_MAX_YARDSTICK_RUNS = 324
_FINE_STEPS = 100  # across the horizon
_FINE_IN_A_COARSE = 5


def simulator(seed: int, workers: Workers) -> Simulator:
    """How the surrogates have the automaton run for them."""

    def simulate(model: AutomatonModel, plays: Sequence[Play], runs: range) -> list[Runs]:
        return run_experiment(Experiment(model, plays, runs), seed, workers, census=True)

    return simulate


def _best_stop(model: AutomatonModel, runs: int, seed: int, workers: Workers) -> int:
    """The yardstick: the best month to stop roguing and testing, by brute force on runs of its own.

    A coarse grid from month 0 comes first, then a fine one around its winner.
    """
    race = SuccessiveHalving(model, seed, workers, min(runs, _MAX_YARDSTICK_RUNS))

    def winner(months: range) -> int:
        plays = [parse_play(model, f"ImNS+stop{month}") for month in months]
        return race.run(plays)[0].strategies[0].stop_month or 0

    step = max(model.months // _FINE_STEPS, 1)
    centre = winner(range(0, model.months + 1, _FINE_IN_A_COARSE * step))
    reach = (_FINE_IN_A_COARSE - 1) * step
    return winner(range(max(centre - reach, 0), min(centre + reach, model.months) + 1, step))


def _play_name(label: str) -> str:
    """The ODEs share the runs of every plan but their own optimum."""
    plan = label.partition("/")[2]
    return label if plan == OPTIMAL else plan


def play_all(model: AutomatonModel, paths: Mapping[str, OdePath], runs: int, simulate: Simulator) -> dict[str, Runs]:
    """The runs of every plan that an ODE has a path for, by `_play_name`."""
    plays: dict[str, Play] = {}
    for label, path in paths.items():
        name = _play_name(label)
        is_schedule = name in (label, BEST_STOP)
        plays[name] = play_of(model, path.schedule) if is_schedule else parse_play(model, name)
    results = simulate(model, list(plays.values()), range(runs))
    return dict(zip(plays, results, strict=True))


def set_beside(
    model: AutomatonModel, label: str, path: OdePath, played: RunSummary
) -> tuple[EpidemicComparison, Trace]:
    """An ODE's path beside the automaton's."""
    months = np.arange(model.months + 1.0)
    trace = Trace(label, model.names[0], "prevalence", months, path.prevalence, played.prevalence, played.sd)
    is_fitted = label.startswith(FITTED)
    half_infected = np.flatnonzero(path.prevalence >= 0.5)
    comparison = EpidemicComparison(
        **side_by_side(path.enpv, played.value, [trace], FITTED_LIMITS if is_fitted else UNFITTED_LIMITS),
        aggregate_half_life=int(half_infected[0]) if len(half_infected) else None,
        cellular_half_life=played.half_life.mean,
        cellular_half_life_se=played.half_life.standard_error,
        is_fitted=is_fitted,
    )
    return comparison, trace


def _played_plan(values: Floats, always_on: Floats, schedule: Schedule) -> PlayedPlan:
    """A plan's value, and its lead over roguing and testing for ever."""
    value = Estimate.of(values)
    gain = Estimate.of(values - always_on)
    last_months = [int(stop) - 1 if stop else None for stop in SwitchingTimes.of(schedule)]
    return PlayedPlan(value.mean, value.standard_error, gain.mean, gain.standard_error, *last_months)


def _plans(paths: Mapping[str, OdePath], values: Mapping[str, Floats], trial: Trial) -> dict[str, PlayedPlan]:
    """Always-on roguing and testing, each ODE's optimum, the yardstick, and planning again."""
    plans = {}
    for label, path in paths.items():
        name = _play_name(label)
        if name in (ALWAYS_ON, label, BEST_STOP):
            plans[name] = _played_plan(values[name], values[ALWAYS_ON], path.schedule)
    first = plans[_FIRST_PLAN]
    plans[f"{FITTED}/{REPLANNED}"] = PlayedPlan(
        enpv=first.enpv + trial.summary.gain,
        standard_error=math.hypot(first.standard_error, trial.summary.gain_se),
        gain=first.gain + trial.summary.gain,
        gain_se=math.hypot(first.gain_se, trial.summary.gain_se),
        last_roguing_month=None,  # they differ from run to run
        last_testing_month=None,
        last_spraying_month=None,
    )
    return plans


def _decisions(paths: Mapping[str, OdePath], values: Mapping[str, Floats]) -> dict[str, Decision]:
    """Each ODE chooses its optimal plan, unless it thinks more of replanting the block."""
    decisions = {}
    for ode in (FITTED, FRONTS, MEAN_FIELD):
        options = [label for label in (f"{ode}/{OPTIMAL}", f"{ode}/Replant") if label in paths]
        if options:
            choice = max(options, key=lambda label: paths[label].enpv)
            decisions[ode] = judged(_play_name(choice), values)
    return decisions


def _refuse_redefined_strategies(model: AutomatonModel) -> None:
    """The automaton would play the model's own strategy, and the ODEs the built-in one of the same name."""
    built_in = {name.lower() for name in strategy_names(model)}
    for strategy in model.strategies:
        name = strategy.name.lower()
        if name in built_in or _SCHEDULE_NAME.fullmatch(name):
            raise InputError(
                f"The model defines its own strategy {shown(strategy.name)}, but the ODEs follow the built-in one of "
                "that name, so the two cannot be compared. Give yours another name."
            )


def _refuse_keys_beyond_the_odes(block: AutomatonBlock) -> None:
    """No ODE has a term for these, so a gap would say nothing of aggregation."""
    for name in _BEYOND_THE_ODES:
        default = AutomatonBlock.model_fields[name].default
        if getattr(block, name) != default:
            raise InputError(
                f"The ODEs have nothing that stands for {name}, so this model cannot be compared with them. "
                "Leave that key out, or try `finger-lakes`."
            )


def compare_with_odes(model: AutomatonModel, runs: int, seed: int, workers: Workers) -> AutomatonCompareResult:
    """Fit, plan, and then judge on runs that neither has seen."""
    if len(model.blocks) > 1 or model.months < _MIN_MONTHS:
        raise InputError(f"The ODEs describe one block, over {_MIN_MONTHS} months or more. Try `finger-lakes`.")
    _refuse_redefined_strategies(model)
    _refuse_keys_beyond_the_odes(model.blocks[0])
    Experiment(model, [parse_play(model, ALWAYS_ON)] * _MAX_PLAYS, range(runs)).check_size()
    simulate = simulator(seed, workers)
    fitted = fit(model, runs, seed, simulate)
    unfitted = unfitted_predictions(model, seed, workers)
    fitted_paths, unrefined = fitted_predictions(fitted, _best_stop(model, runs, seed, workers), seed)
    paths = unfitted.paths | fitted_paths

    results = play_all(model, paths, runs, simulate)
    values = {name: total_npv(model, each.ledger) for name, each in results.items()}
    played = {name: RunSummary.of(model, each) for name, each in results.items()}
    trials = closed_loop_trials(fitted, paths[_FIRST_PLAN].schedule, runs, seed, workers, simulate)

    pairs = {label: set_beside(model, label, path, played[_play_name(label)]) for label, path in paths.items()}
    label = f"{FITTED}/{REPLANNED}"
    replanned = trials[RIGHT].over_all_runs(model, played[_FIRST_PLAN])
    pairs[label] = set_beside(model, label, paths[_FIRST_PLAN], replanned)
    numbers = ReadOnly(fitted.ode.corrections._asdict())
    workings = OdeWorkings(
        model=model,
        options=OdeOptions(runs, seed),
        traces=[trace for _, trace in pairs.values()],
        schedules={label: path.schedule for label, path in paths.items() if label.endswith(OPTIMAL)},
        failed=unfitted.failed,
        unrefined=unrefined,
    )
    return AutomatonCompareResult(
        workings=workings,
        comparisons=ReadOnly({label: comparison for label, (comparison, _) in pairs.items()}),
        decisions=ReadOnly(_decisions(paths, values)),
        plans=ReadOnly(_plans(paths, values, trials[RIGHT])),
        left_out=ReadOnly(unfitted.left_out),
        fit=FittedNumbers(numbers, fitted.schedules, fitted.runs),
        replanning=ReadOnly({name: trial.summary for name, trial in trials.items()}),
    )
