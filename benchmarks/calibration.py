"""The fit to surveys: how long it takes, and how often its 90% intervals hold on simulated surveys."""

import argparse
import math
from collections import defaultdict

import numpy as np
from other_epidemics import KINDS, other_survey
from scipy.special import expit, logit
from timing import table, timed

import pdcontrol
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.automaton.kernel.state import IM
from pdcontrol.automaton.plays import no_control
from pdcontrol.automaton.runs import run_plays
from pdcontrol.config.automaton import SIDES, AutomatonModel
from pdcontrol.inference.backtest import backtest_of, pooled
from pdcontrol.inference.data_augmentation import sample_posterior
from pdcontrol.inference.estimates import BAND, Check
from pdcontrol.inference.map_checks import pattern_checks
from pdcontrol.inference.map_fit import last_maps, recorded_counts
from pdcontrol.inference.priors import EDGE_KEYS, RATES, keys_at, prior_draws, priors_for
from pdcontrol.inference.routes import source_of
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.survey import Survey

LEAFROLL_LIKE = {
    "within_row_rate": (0.02, 4.0),
    "across_row_rate": (0.002, 0.05),
    "outside_rate": (1e-4, 3e-3),
    "distant_rate": (0.001, 0.03),
    "distant_exponent": (1.0, 3.0),
    "initial_infected": (0.01, 0.05),
    "yearly_spread": (0.25, 0.9),
    "wait_factor": (0.6, 1.4),
    "survey_detection": (0.7, 0.98),
    "arrival_months": (48, 108),
}
"""Ranges that owe nothing to the fit's priors. A true value is drawn from each, uniformly in its logarithm."""

TRUTHS = ("leafroll-like", "the prior")
"""Where the true values of a simulated block come from."""

BLOCKS = 50
"""Simulated for each of the `TRUTHS`."""

JUDGED_KEYS = (*RATES, "yearly_spread", "wait_factor", "survey_detection", "arrival_months")
"""The keys whose intervals are counted."""

_SMALL_BLOCK = {"rows": 12, "vines_per_row": 30, "latency_young": 48, "latency_old": 48}
_MISS_SCATTER = 0.5  # of the log odds of a miss, from survey to survey


def simulated_survey(model: AutomatonModel, truth: dict[str, float], surveys: int, seed: int) -> Survey:
    """Yearly surveys of one run of the automaton. Each misses a share of its own of the diseased vines."""
    keys = {key: value for key, value in truth.items() if key not in ("arrival_months", "survey_detection")}
    months = [round(truth["arrival_months"]) + 12 * k for k in range(surveys)]
    true_model = pdcontrol.load(model, keys | {"months": months[-1]})
    (run,) = run_plays(true_model, [no_control(true_model)], seed, range(1), map_months=months)
    has_symptoms = run.maps[0] >= IM

    random = np.random.default_rng([seed, 1])
    detections = expit(random.normal(logit(truth["survey_detection"]), _MISS_SCATTER, (surveys, 1, 1)))
    found = has_symptoms & (random.random(has_symptoms.shape) < detections)
    labels = tuple(str(2020 + k) for k in range(surveys))
    return Survey(labels, tuple(range(0, 12 * surveys, 12)), found.astype(np.int8))


def large_survey(options: argparse.Namespace) -> Survey:
    """Four simulated surveys of 5,000 vines."""
    truth = {key: math.sqrt(low * high) for key, (low, high) in LEAFROLL_LIKE.items()}
    model = pdcontrol.load("finger-lakes", {"rows": 2 if options.quick else 50, "vines_per_row": 100})
    return simulated_survey(model, truth, surveys=4, seed=0)


def fitting(options: argparse.Namespace) -> None:
    """The time of a whole fit of four surveys on all cores, with its two backtests."""
    survey = large_survey(options)
    pdcontrol.calibrate(_compiling_survey(), runs=2, jobs=1)
    seconds, result = timed(lambda: pdcontrol.calibrate(survey.to_document()))
    row = (f"{survey.maps[0].size:,}", f"{seconds:.1f}", f"{result.r_hat:.3f}", f"{result.ess_bulk:.0f}")
    table("A fit of four surveys, with its backtests", ["Vines", "Seconds", "R̂", "Bulk ESS"], [row])


def _compiling_survey() -> dict[str, object]:
    """A tiny survey, whose fit leaves the sampler compiled."""
    return {"labels": ["1", "2"], "months": [0, 12], "maps": [["#....."], ["##...."]]}


def _true_values(source: str, model: AutomatonModel, random: np.random.Generator) -> dict[str, float]:
    """One draw from one of the `TRUTHS`. The disease arrives at the start of a year, as the automaton's levels do."""
    if source == "the prior":
        draws = prior_draws(priors_for(model.blocks[0], [0, 12]), 1, random)
        truth = {key: float(values[0]) for key, values in draws.items() if key not in EDGE_KEYS}
    else:
        truth = {key: math.exp(random.uniform(*np.log(span))) for key, span in LEAFROLL_LIKE.items()}
    truth["arrival_months"] = 12 * max(round(truth["arrival_months"] / 12), 1)
    return truth


def one_block(source: str, number: int) -> dict[str, float]:
    """Simulate a block, fit two to four surveys and forecast the next. Returns which intervals held, and the scores."""
    seed = 2 * number + TRUTHS.index(source)
    model = pdcontrol.load("finger-lakes", _SMALL_BLOCK)
    truth = _true_values(source, model, np.random.default_rng([seed, 0]))
    fitted = 2 + number % 3
    survey = simulated_survey(model, truth, fitted + 1, seed)

    posterior = sample_posterior(model.blocks[0], survey.first(fitted), seed, Workers(1))
    draws = keys_at(posterior.trace)
    outcome = {}
    for key in JUDGED_KEYS:
        low, high = np.percentile(draws[key], BAND)
        outcome[key] = float(low <= truth[key] <= high)

    counts = recorded_counts(posterior, survey, fitted, 1000, seed)[:, 0]
    check = Check.of(int(survey.maps[-1].sum()), pooled(survey, fitted, fitted, counts, seed))
    backtest = backtest_of(survey, fitted, check, survey.maps[0].size)
    outcome["forecast"] = float(backtest.held)
    outcome["baseline"] = float(backtest.baseline_held)
    outcome["score"] = backtest.score
    outcome["baseline_score"] = backtest.baseline_score
    return outcome


def coverage(options: argparse.Namespace) -> None:
    """How often the intervals hold. This takes about 5 minutes of one core."""
    blocks = 1 if options.quick else BLOCKS
    tasks = [(source, number) for source in TRUTHS for number in range(blocks)]
    outcomes = dict(Workers().run(one_block, tasks, "Blocks", seconds=5 * len(tasks)))
    print_coverage([(tasks[k][0], outcome) for k, outcome in outcomes.items()])


def print_coverage(outcomes: list[tuple[str, dict[str, float]]]) -> None:
    """The table of the blocks' outcomes, each given with the source of its true values."""
    values = defaultdict(list)
    for source, outcome in outcomes:
        for name, value in outcome.items():
            values[name, source].append(value)

    rows = []
    for name in (*JUDGED_KEYS, "forecast", "baseline"):
        rows.append([name, *(_share_held(values[name, source]) for source in TRUTHS)])
    for name in ("score", "baseline_score"):
        rows.append([name, *(f"{np.mean(values[name, source]):.3f}" for source in TRUTHS)])
    table("90% intervals that held, and mean interval scores", ["", *TRUTHS], rows)


def _share_held(held: list[float]) -> str:
    """A count, and its share with the binomial standard error."""
    share = float(np.mean(held))
    error = math.sqrt(share * (1 - share) / len(held))
    return f"{sum(held):.0f} of {len(held)} ({share:.0%} ± {error:.0%})"


# Edges, and epidemics of other kinds

EDGE_LIKE = {"edge_rate": (0.003, 0.03), "edge_decay": (2.0, 8.0)}
"""As `LEAFROLL_LIKE`, for a block with an edge."""

EDGE_CASES = ("no edge", "an edge alone", "an edge, and spread between vines")
_EDGE_BLOCK = {"rows": 20, "vines_per_row": 30, "latency_young": 48, "latency_old": 48}
_OTHER_SEEDS = 1000  # the pooling and the prior of an edge were chosen on the blocks before these


def one_edge(case: str, number: int) -> tuple[str, bool, float]:
    """Fit three to five surveys. Returns the verdict, whether a pattern is flagged, and the cases due to the edge."""
    seed = _OTHER_SEEDS + len(EDGE_CASES) * number + EDGE_CASES.index(case)
    random = np.random.default_rng([seed, 0])
    model = pdcontrol.load("finger-lakes", _EDGE_BLOCK)
    truth = _true_values(TRUTHS[0], model, random)
    side = None
    if case != "no edge":
        side = SIDES[number % len(SIDES)]
        truth |= {key: math.exp(random.uniform(*np.log(span))) for key, span in EDGE_LIKE.items()}
    if case == "an edge alone":
        truth |= dict.fromkeys(("within_row_rate", "across_row_rate", "distant_rate", "initial_infected"), 0.0)
    survey = simulated_survey(pdcontrol.load(model, {"edge_side": side}), truth, 3 + number % 3, seed)

    posterior = sample_posterior(model.blocks[0], survey, seed, Workers(1), roughly=True)
    named = source_of(posterior.positions).side
    checks = pattern_checks(survey.maps[0], survey.maps[-1], last_maps(posterior, 400, seed))
    verdict = "none" if named is None else "the right side" if named == side else "a wrong side"
    no_edge = simulated_survey(model, truth | {"edge_rate": 0.0}, len(survey.labels), seed)
    return verdict, any(check.misfit for check in checks), survey.maps[-1].sum() - no_edge.maps[-1].sum()


def edges(options: argparse.Namespace) -> None:
    """How often an edge is found where there is one, and where there is none. About 10 minutes of one core."""
    tasks = [(case, number) for case in EDGE_CASES for number in range(1 if options.quick else 60)]
    outcomes = dict(Workers().run(one_edge, tasks, "Blocks", seconds=5 * len(tasks)))
    verdicts = ("none", "the right side", "a wrong side")
    rows = []
    groups = {case: [outcome for k, outcome in outcomes.items() if tasks[k][0] == case] for case in EDGE_CASES}
    groups["either, where it adds 20 cases or more"] = [outcome for outcome in outcomes.values() if outcome[2] >= 20]
    for case, own in groups.items():
        counts = [sum(verdict == each for verdict, _, _ in own) for each in verdicts]
        rows.append([case, len(own), *counts, sum(is_flagged for _, is_flagged, _ in own)])
    table("The side that the fit names", ["Truth", "Blocks", *verdicts, "Pattern flagged"], rows)


def one_other_epidemic(kind: str, number: int) -> dict[str, tuple[float, bool]]:
    """Fit two to four surveys and forecast the next. Returns each forecast's score, and whether its band held."""
    seed = _OTHER_SEEDS + number
    fitted = 2 + number % 3
    survey = other_survey(kind, fitted + 1, seed)
    block = pdcontrol.load("finger-lakes", {"vine_age": 96}).blocks[0]
    posterior = sample_posterior(block, survey.first(fitted), seed, Workers(1), roughly=True)
    counts = recorded_counts(posterior, survey, fitted, 1000, seed)[:, 0]

    outcome = {}
    for name, simulated in (("pooled", pooled(survey, fitted, fitted, counts, seed)), ("model alone", counts)):
        backtest = backtest_of(survey, fitted, Check.of(int(survey.maps[-1].sum()), simulated), survey.maps[0].size)
        outcome[name] = (backtest.score, backtest.held)
    return outcome | {"baseline": (backtest.baseline_score, backtest.baseline_held)}


def forecasts(options: argparse.Namespace) -> None:
    """Forecasts of epidemics that the model does not describe. About 5 minutes of one core."""
    tasks = [(kind, number) for kind in KINDS for number in range(2 if options.quick else 30)]
    outcomes = dict(Workers().run(one_other_epidemic, tasks, "Blocks", seconds=3 * len(tasks)))
    names = list(outcomes[0])
    rows = []
    for kind in (*KINDS, "all"):
        own = [outcome for k, outcome in outcomes.items() if kind in (tasks[k][0], "all")]
        scores = [Estimate.of(np.array([outcome[name][0] for outcome in own])) for name in names]
        rows.append([kind, *(f"{score.mean:.2f} ± {score.standard_error:.2f}" for score in scores)])
    rows.append(["held", *(_share_held([outcome[name][1] for outcome in outcomes.values()]) for name in names)])
    table("Mean interval scores", ["Epidemic", *names], rows)
