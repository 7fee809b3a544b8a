"""A stock model's scenarios, solved and then played on each twin that has a meaning for it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pdcontrol import defaults
from pdcontrol.analyses.comparison.agreement import CENT, STANDARD_ERRORS, TWIN_LIMITS, judged, side_by_side
from pdcontrol.analyses.comparison.result import Decision, Trace
from pdcontrol.analyses.comparison.vine_by_vine.result import (
    PlanComparison,
    RuleGain,
    StockCompareResult,
    Twin,
    TwinOptions,
    TwinWorkings,
)
from pdcontrol.analyses.paths.run import solve_all
from pdcontrol.analyses.paths.tables import expected_paths
from pdcontrol.arrays import Floats, Integers
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.config.fields import listed
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, InputError, check_range
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.feedback.domain import Domain
from pdcontrol.stocks.feedback.formulation import check_model
from pdcontrol.stocks.feedback.solving import Solved, endless_paths, gap_to_the_path, solve_rule
from pdcontrol.stocks.horizon import within_reach
from pdcontrol.stocks.instants import worlds_of
from pdcontrol.stocks.landscape import by_block
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import (
    PLANNER,
    average_gain_percent,
    checked_settings,
    fallbacks_of_the_average,
    loss_percent,
    scenario_names,
    treaters_of,
)
from pdcontrol.surrogates.twin.layout import RIPARIAN, VARIANTS, spaces
from pdcontrol.surrogates.twin.runs import QUANTITIES, TwinRuns, run_rule_and_path, run_twins, usual_runs

_MAX_SPACES = 2_000_000
_MAX_RUNS = 10_000
_MAX_STEPS = 100  # a month

_ROUNDING = 1e-9  # percent
_HAS_A_MAP = "The parcels have a map of their own, which a made-up river in each would contradict."


def compare_with_twins(
    model: StockModel,
    scenarios: Iterable[str] | str | None,
    runs: int | None,
    seed: int,
    steps_per_month: int,
    workers: Workers,
) -> StockCompareResult:
    """The planner's scenario is always among those played."""
    check_range("steps_per_month", steps_per_month, 1, _MAX_STEPS)
    count = max(int(spaces(world).sum()) for world in worlds_of(model))
    if count > _MAX_SPACES:
        raise InputError(f"The twin would have {count:,} vine spaces, and the limit is {_MAX_SPACES:,}. Lower acres.")
    asked_for = listed(scenarios)
    names = list(dict.fromkeys([PLANNER, *scenario_names(model, asked_for)]))
    left_out = {RIPARIAN: _HAS_A_MAP} if model.has_outlines else {}
    variants = [variant for variant in VARIANTS if variant not in left_out]
    if runs is None:
        runs = usual_runs(model, len(variants) * len(names))
    check_range("runs", runs, 2, _MAX_RUNS)

    outcomes, infeasible = solve_scenarios(model, names, bool(asked_for))
    reached = within_reach(model)
    if any(outcome.is_continued for outcome in outcomes.values()):  # a twin needs a plan for every year that counts
        outcomes, infeasible = solve_scenarios(reached, names, bool(asked_for))
    by_twin, unplayable = run_twins(reached, outcomes, variants, 12 * steps_per_month, runs, seed, workers)
    if not by_twin:
        raise InputError(f"This model has no meaning vine by vine. {next(iter(unplayable.values()))} Use `solve`.")

    findings = Findings()
    for variant, results in by_twin.items():
        findings.add(variant, outcomes, results)
    rule_gains: dict[str, RuleGain] = {}
    rule_left_out = None
    try:
        rule, path = _rule_and_path(model, seed)
    except (InputError, ComputationError) as error:
        rule_left_out = str(error)
    else:
        pairs = run_rule_and_path(reached, rule, path, list(by_twin), 12 * steps_per_month, runs, seed, workers)
        rule_gains = {variant: _rule_gain(model, *pair) for variant, pair in pairs.items()}
    options = TwinOptions(list(outcomes), runs, seed, steps_per_month)
    return StockCompareResult(
        workings=TwinWorkings(model, options, findings.traces, outcomes, findings.maps),
        comparisons=ReadOnly(findings.comparisons),
        decisions=ReadOnly(findings.decisions),
        twins=ReadOnly(findings.twins),
        left_out=ReadOnly(left_out | unplayable | infeasible),
        rule_gains=ReadOnly(rule_gains),
        rule_left_out=rule_left_out,
    )


def _rule_and_path(model: StockModel, seed: int) -> tuple[Solved, Outcome]:
    """The planner's, both for an endless horizon and without noise, so that they differ only in looking."""
    check_model(model)
    paths = endless_paths(model, [PLANNER])
    if not paths:
        raise ComputationError("The best path over an endless horizon was not found.")
    domain = Domain.of(model, paths.values())
    rule = solve_rule(domain, treaters_of(model, PLANNER), 0.0, seed)
    gap_to_the_path(domain, rule, paths[PLANNER], seed)
    return rule, paths[PLANNER]


def _rule_gain(model: StockModel, by_rule: TwinRuns, by_path: TwinRuns) -> RuleGain:
    acres = by_block(model, "acres")
    with_rule = by_rule.npv @ acres / acres.sum()
    with_path = by_path.npv @ acres / acres.sum()
    rule = Estimate.of(with_rule)
    path = Estimate.of(with_path)
    gain = Estimate.of(with_rule - with_path)
    return RuleGain(
        rule_npv_per_acre=rule.mean,
        rule_npv_per_acre_se=rule.standard_error,
        path_npv_per_acre=path.mean,
        path_npv_per_acre_se=path.standard_error,
        gain=gain.mean,
        gain_se=gain.standard_error,
    )


def solve_scenarios(
    model: StockModel, names: list[str], were_asked_for: bool
) -> tuple[dict[str, Outcome], dict[str, str]]:
    """The outcomes, and why any scenario that nobody asked for cannot meet the model's constraints."""
    solver = Solver(checked_settings(defaults.TOLERANCE, defaults.MAX_ITERATIONS, None))
    outcomes: dict[str, Outcome] = {}
    infeasible = {}
    for name in names:
        try:
            outcomes |= solve_all(solver, model, [name])
        except ComputationError as error:
            if error.status != "infeasible" or were_asked_for or name == PLANNER:
                raise
            infeasible[name] = str(error)
    return outcomes, infeasible


@dataclass
class Findings:
    """What the twins made of the plans. Comparisons and maps go by labels such as `riparian/planner`."""

    comparisons: dict[str, PlanComparison] = field(default_factory=dict)
    decisions: dict[str, Decision] = field(default_factory=dict)
    twins: dict[str, Twin] = field(default_factory=dict)
    traces: list[Trace] = field(default_factory=list)
    maps: dict[str, Sequence[Integers]] = field(default_factory=dict)

    def add(self, variant: str, outcomes: Mapping[str, Outcome], results: Mapping[str, TwinRuns]) -> None:
        """Set one twin's runs of each scenario beside the stock model."""
        planner = outcomes[PLANNER]
        acres = by_block(planner.model, "acres")
        totals = {name: each.npv @ acres for name, each in results.items()}
        planners_total = max(abs(totals[PLANNER].mean()), CENT)
        losses = {name: 100 * (totals[PLANNER] - total) / planners_total for name, total in totals.items()}
        for name, outcome in outcomes.items():
            label = f"{variant}/{name}"
            traces = _traces(label, outcome, results[name])
            summed = Estimate.of(results[name].npv.sum(axis=1))
            per_acre = Estimate.of(totals[name] / acres.sum())
            loss = Estimate.of(losses[name])
            self.comparisons[label] = PlanComparison(
                **side_by_side(sum(outcome.npv.values()), summed, traces, TWIN_LIMITS),
                aggregate_loss_percent=loss_percent(outcome, planner),
                cellular_loss_percent=loss.mean,
                cellular_loss_se=loss.standard_error,
                aggregate_npv_per_acre=float(outcome.total / acres.sum()),
                cellular_npv_per_acre=per_acre.mean,
                cellular_npv_per_acre_se=per_acre.standard_error,
            )
            self.traces.extend(traces)
            self.maps[label] = results[name].maps
        self.twins[variant] = _twin(outcomes, losses)
        self.decisions[variant] = judged(PLANNER, {name: total / acres.sum() for name, total in totals.items()})


def _traces(label: str, outcome: Outcome, result: TwinRuns) -> list[Trace]:
    """Each block's insects and vines at both scales."""
    years = result.years
    mean, sd = result.mean_and_sd()
    traces = []
    for k, block in enumerate(outcome.model.names):
        aggregate = expected_paths(outcome, block, years)
        for j, quantity in enumerate(QUANTITIES):
            traces.append(Trace(label, block, quantity, years, aggregate[quantity], mean[:, k, j], sd[:, k, j]))
    return traces


def _twin(outcomes: Mapping[str, Outcome], losses: Mapping[str, Floats]) -> Twin:
    """Whether the scenarios keep their order, and the gain from cooperation. `losses` are by run, in percent."""
    ranked = sorted(outcomes, key=lambda name: -outcomes[name].total)
    survives = True
    unresolved = []
    for better, worse in itertools.combinations(ranked, 2):
        lead = Estimate.of(losses[worse] - losses[better])
        chance = STANDARD_ERRORS * lead.standard_error
        survives = survives and lead.mean >= -chance - _ROUNDING
        if abs(lead.mean) <= chance:
            unresolved.append(f"{better} and {worse}")

    planner = outcomes[PLANNER]
    aggregate_losses = {name: loss_percent(outcome, planner) for name, outcome in outcomes.items()}
    aggregate_gain = average_gain_percent(planner.model, aggregate_losses)
    if aggregate_gain is None:
        return Twin(None, None, None, survives, tuple(unresolved))
    gain = Estimate.of(np.mean([losses[name] for name in fallbacks_of_the_average(planner.model)], axis=0))
    return Twin(aggregate_gain, gain.mean, gain.standard_error, survives, tuple(unresolved))
