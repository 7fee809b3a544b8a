"""The page of `calibrate`: the forecast, how such forecasts have done, the estimates, the limits and the methods."""

from statistics import fmean

from pdcontrol.analyses.calibration.result import CalibrateResult
from pdcontrol.analyses.calibration.tables import survey_rows
from pdcontrol.analyses.calibration.wording import (
    KEY_WORDS,
    ROUTE_WORDS,
    SIDE_WORDS,
    amount,
    band,
    duration,
    figures_of,
)
from pdcontrol.errors import counted
from pdcontrol.inference.backtest import BASELINE_SPREAD, MISS_PENALTY
from pdcontrol.inference.discretisation import typical_wait_of
from pdcontrol.inference.fitting import observed_in
from pdcontrol.inference.map_checks import PatternCheck
from pdcontrol.inference.mcmc import CHAINS, STRICT_R_HAT
from pdcontrol.inference.particle_filter import EPIDEMICS, SURVEY_NOISE
from pdcontrol.inference.priors import EDGE_KEYS, RATES, SIDE_PROBABILITY
from pdcontrol.report.page import TEXT, Page, Table
from pdcontrol.report.papers import ATALLAH_2015, caveats
from pdcontrol.surveys.curve import Curve
from pdcontrol.surveys.survey import Numbering, Survey

_NUMBER = "g"  # the style of a column of numbers that are already text
_PINNED = {"both": "both ends", "below": "lower end", "above": "upper end", "neither": "neither end"}
_LANDMARK_WORDS = {
    "first-row": "rows from the first row",
    "middle-row": "rows from the middle row",
    "row-starts": "places from the start of their row",
    "row-middles": "places from the middle of their row",
}
_WORTH_A_WORD = 0.25  # the probability of a side that is not reported as found
_SHORTEST_MONTHLY_WAIT = 3  # months. The automaton rounds waits up to whole months, which distorts shorter ones
_VEHTARI_2021 = (
    "Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Rank-normalization, folding, and localization: an "
    "improved R̂ for assessing convergence of MCMC. Bayesian Analysis 16(2):667–718."
)


def page(result: CalibrateResult) -> Page:
    """What the terminal and the report say."""
    findings = [_answer(result), *_pattern_misfits(result), *_origins(result), *_track_record(result)]
    findings += [*_loose_rates(result), *_misfits(result)]
    tables = [_surveys(result), *_backtests(result), _estimates(result), _intervals(result)]
    return Page(
        title="The spread of the disease, fitted to the surveys",
        findings=findings,
        tables=tables,
        notes=[*_limits(result), *result.notes, *caveats(result.model)],
        methods=_methods(result),
        sources=(ATALLAH_2015,) if isinstance(result.workings.records, Curve) else (ATALLAH_2015, _VEHTARI_2021),
    )


def _answer(result: CalibrateResult) -> str:
    """Where the disease stands, and where it will stand at the next survey."""
    records = result.workings.records
    last = result.workings.fitted_surveys - 1
    diseased = amount(records, observed_in(records)[last])
    if isinstance(records, Curve):
        now = f"The survey of {records.labels[last]} found {diseased} of the vines diseased."
    else:
        now = f"The survey of {records.labels[last]} found {diseased} diseased vines among {records.recorded[last]:,}."

    if not result.forecast:
        outlook = result.next_survey
        return (
            f"{now} Expect about {amount(records, outlook.mean)} after another {duration(outlook.months)} "
            f"(90% band {band(records, outlook.low, outlook.high)})."
        )
    label, check = next(iter(result.forecast.items()))
    side = "inside" if check.held else "outside"
    return (
        f"{now} From the surveys up to then, the forecast for {label} is {amount(records, check.mean)} "
        f"(90% band {band(records, check.low, check.high)}), and the {amount(records, check.observed)} "
        f"then found lies {side} that band."
    )


def _origins(result: CalibrateResult) -> list[str]:
    """Whether there is an edge, and where the infections came from."""
    source = result.source
    if source.probability is None or not result.infections_from:
        return []
    likeliest, best_chance = max(source.by_side.items(), key=lambda item: item[1])
    if source.sides:
        sides = " and ".join(SIDE_WORDS[side] for side in source.sides)
        sureness = "over 99%" if source.probability > 0.99 else f"{source.probability:.0%}"
        verdict = f"Infection comes in from {sides} (probability {sureness}). Look there for a source."
    elif best_chance > _WORTH_A_WORD:
        verdict = (
            f"Infection may come in from {SIDE_WORDS[likeliest]} (probability {best_chance:.0%}), but the fitted "
            "model leaves that out."
        )
    else:
        verdict = "No side of the block stands out as a source."

    parts = []
    for route, share in sorted(result.infections_from.items(), key=lambda item: -item[1]):
        low, high = result.infections_from_band[route]
        if round(share, 2) > 0:
            parts.append(f"{share:.0%} {ROUTE_WORDS[route]} ({100 * low:.0f} to {high:.0%})")
    return [f"{verdict} The infections so far came {', '.join(parts)}."]


def _pattern_misfits(result: CalibrateResult) -> list[str]:
    """What the fitted model cannot make of the last map."""
    faults = [_fault(result, check) for check in result.patterns if check.misfit]
    if not faults:
        return []
    return [
        f"The fitted model cannot make the pattern on the map. {' '.join(faults)} Something that the model lacks is at "
        "work, so do not rely on its rates, or on a forecast of more than one survey ahead."
    ]


def _fault(result: CalibrateResult, check: PatternCheck) -> str:
    """One feature that does not fit, with rows and places under the file's own names."""
    if check.feature in _LANDMARK_WORDS:
        return (
            f"The new cases lie on average {check.observed:.1f} {_LANDMARK_WORDS[check.feature]}, where it gives "
            f"{check.low:.1f} to {check.high:.1f}."
        )
    if check.first is None or check.last is None:
        degree = "more" if check.observed > check.mean else "less"
        return f"The cases cluster {degree} {check.feature} the rows than it allows."
    records = result.workings.records
    assert isinstance(records, Survey)
    numbering = records.numbering or Numbering.from_one(*records.maps.shape[1:])
    names = numbering.rows if check.feature == "rows" else numbering.vines
    strip = f"{check.feature} {names[check.first - 1]} to {names[check.last - 1]}"
    if check.first == check.last:
        strip = f"{check.feature.removesuffix('s')} {names[check.first - 1]}"
    expected = f"{100 * check.low:.0f} to {check.high:.0%}"
    return f"Of the new cases, {check.observed:.0%} lie in {strip}, where it puts {expected}."


def _track_record(result: CalibrateResult) -> list[str]:
    """How the backtests went."""
    backtests = list(result.backtest.values())
    if not backtests:
        has_too_few = len(result.workings.records.labels) < 3
        return ["This forecast has no backtest, which takes three surveys."] if has_too_few else []
    held = sum(each.held for each in backtests)
    baseline_held = sum(each.baseline_held for each in backtests)
    score = fmean(each.score for each in backtests)
    baseline_score = fmean(each.baseline_score for each in backtests)
    return [
        f"The band held in {held} of {counted(len(backtests), 'backtest')}, with a mean interval score of {score:.3f}; "
        f"lower is better. A baseline that needs no map held in {baseline_held}, and scored {baseline_score:.3f}."
    ]


def _loose_rates(result: CalibrateResult) -> list[str]:
    """The rates that the data leave open."""
    sentences = []
    for key in RATES:
        fit = result.estimates[key]
        name = KEY_WORDS[key].name
        if fit.bounded == "below":
            known = f"{name}: over {figures_of(fit.low)} a month."
        elif fit.bounded == "above":
            known = f"{name}: under {figures_of(fit.high)} a month."
        elif fit.bounded == "neither":
            known = f"{name}: unknown."
        else:
            continue
        sentences.append(f"{known} The data cannot pin {key} down.")
    return sentences


def _misfits(result: CalibrateResult) -> list[str]:
    """The fitted surveys that the fitted model does not give back."""
    missed = [label for label, check in result.fit.items() if not check.held]
    if not missed:
        return []
    return [
        f"What was found in {', '.join(missed)} lies outside the middle 90% of the fitted model's own surveys. "
        "One in ten should. If more do, or by much, the model does not suit this block."
    ]


def _surveys(result: CalibrateResult) -> Table:
    """Each survey beside its simulations."""
    records = result.workings.records
    is_curve = isinstance(records, Curve)
    rows = []
    for row in survey_rows(result):
        cells = {"survey": row["survey"], "role": row["role"], "observed": amount(records, row["observed"])}
        if "mean" in row:
            style = ".2%" if is_curve else ",.1f"
            cells["mean"] = f"{row['mean']:{style}} ± {row['standard_error']:{style}}"
            cells["band"] = band(records, row["low"], row["high"])
        rows.append(cells)
    columns = {
        "survey": ("Survey", TEXT),
        "role": ("Use", TEXT),
        "observed": ("Found", _NUMBER),
        "mean": ("Simulated", _NUMBER),
        "band": ("90% band", _NUMBER),
    }
    title = "Share of vines recorded as diseased" if is_curve else "Vines recorded as diseased"
    return Table.of(f"{title} (± is the mean's standard error)", rows, columns)


def _backtests(result: CalibrateResult) -> list[Table]:
    """Each backtest beside the baseline's, if there are any."""
    records = result.workings.records
    rows = []
    for label, each in result.backtest.items():
        shared = {"survey": label, "observed": amount(records, each.observed)}
        ours = {"band": band(records, each.low, each.high), "held": each.held, "score": each.score}
        baseline_band = band(records, each.baseline_low, each.baseline_high)
        theirs = {"band": baseline_band, "held": each.baseline_held, "score": each.baseline_score}
        rows.append(shared | ours | {"by": "ours"})
        rows.append(shared | theirs | {"by": "baseline"})
    columns = {
        "survey": ("Survey", TEXT),
        "observed": ("Found", _NUMBER),
        "by": ("Forecast", TEXT),
        "band": ("90% band", _NUMBER),
        "held": ("Held", TEXT),
        "score": ("Score", ".3f"),
    }
    title = "Backtests: diseased vines, forecast from earlier surveys (the score is a share of the healthy vines)"
    return [Table.of(title, rows, columns)] if rows else []


def _estimates(result: CalibrateResult) -> Table:
    """The fitted keys, with their plain names first."""
    rows = []
    for key, words in KEY_WORDS.items():
        fit = result.estimates.get(key)
        if fit and (result.source.sides or key not in EDGE_KEYS):
            figures = 3 if key == "survey_detection" else 2
            row = {
                "name": f"{words.name}, {words.unit} ({key})",
                "median": figures_of(fit.median, figures),
                "interval": f"{figures_of(fit.low, figures)} to {figures_of(fit.high, figures)}",
                "bounded": _PINNED[fit.bounded],
            }
            rows.append(row)
    columns = {
        "name": ("What is fitted", TEXT),
        "median": ("Median", _NUMBER),
        "interval": ("90% interval", _NUMBER),
        "bounded": ("Set by the data", TEXT),
    }
    return Table.of("Estimates", rows, columns)


def _intervals(result: CalibrateResult) -> Table:
    """What was particular to each survey and to the time before it."""
    rows = []
    for label in result.workings.records.labels[: result.workings.fitted_surveys]:
        rows.append({"survey": label, "level": result.levels.get(label), "detection": result.detection.get(label)})
    columns = {"survey": ("Survey", TEXT), "level": ("Pace since the survey before, × average", ".2f")}
    if result.detection:
        columns["detection"] = ("Diseased vines found", ".1%")
    return Table.of("How the surveys differed (medians)", rows, columns, detail=True)


def _limits(result: CalibrateResult) -> list[str]:
    """What a reader must know before relying on the fit."""
    block = result.model.blocks[0]
    model_wait = typical_wait_of(block)
    fitted_wait = block.wait_factor * model_wait
    notes = [
        f"The fit puts the wait from infection to symptoms at about {duration(fitted_wait)}, against the model's "
        f"{duration(model_wait)}. Surveys say little of this wait, so give your disease's own if you know it."
    ]
    if isinstance(result.workings.records, Curve):
        notes.append(
            f"A curve cannot tell one route of spread from another. The block is taken to have {block.vines:,} vines, "
            f"none rogued, and surveys to find {block.survey_detection:.0%} of the diseased ones."
        )
    else:
        notes.append(
            "A vine once recorded as diseased stays so until it is pulled: a later healthy record counts as a miss. "
            "The forecast is of how many vines will be found, and not of which."
        )
        if result.workings.records.replantings or result.workings.records.removed.any():
            notes.append(
                "A vine that was pulled is taken to have gone just after the survey before. The forecast of the next "
                "survey assumes no more roguing, and the fitted model gives replants the age of the block."
            )
    if fitted_wait < _SHORTEST_MONTHLY_WAIT:
        notes.append(
            "This disease is too quick for the monthly steps of `simulate`, which will run it too slowly. "
            "The forecasts here take finer steps."
        )
    if result.r_hat >= STRICT_R_HAT:
        notes.append(
            f"The chains agree only roughly (R̂ = {result.r_hat:.2f}, effective sample size {result.ess_tail:,.0f} in "
            "the tails), so the intervals' ends are rough too."
        )
    return notes


def _methods(result: CalibrateResult) -> str:
    """A paragraph for a paper, with this run's own settings."""
    block = result.model.blocks[0]
    labels = result.workings.records.labels[: result.workings.fitted_surveys]
    sentences = [
        f"We fitted the plant-level model of Atallah et al. (2015) to {len(labels)} surveys by {block.survey_method} "
        f"({labels[0]} to {labels[-1]}) of {counted(block.rows, 'row')} of {counted(block.vines_per_row, 'vine')}.",
        f"We added infection from outside, jumps of up to {block.distant_reach} places that fall with a power of "
        "distance, a date of arrival, a factor on the waits for symptoms, and a lognormal pace for each interval "
        "between surveys.",
    ]
    if isinstance(result.workings.records, Curve):
        sentences.append(
            f"Only the incidence was known, with an error of scale {SURVEY_NOISE} in its log odds. A particle filter "
            f"weighed {EPIDEMICS:,} epidemics simulated from the prior."
        )
    else:
        sentences.append(
            "Each survey had a chance of its own of missing a diseased vine. The posterior of the parameters and of "
            f"each vine's unseen history was sampled by {CHAINS} independent Markov chains "
            f"(largest rank-normalised split R̂ {result.r_hat:.3f}; smallest effective sample size "
            f"{result.ess_bulk:,.0f} in the bulk and {result.ess_tail:,.0f} in the tails; Vehtari et al. 2021)."
        )
        sentences.append(
            f"Each side of the block had a prior probability of {SIDE_PROBABILITY:g} of a source, whose hazard fell "
            "exponentially with distance. Forecasts were an even mixture of the model's and of a baseline's."
        )
    options = result.workings.options
    sentences.append(f"Bands are the middle 90% of {options.runs:,} simulated surveys (seed {options.seed}).")
    if result.backtest:
        sentences.append(
            f"Each backtest knew only the earlier surveys. Its interval score is the band's width plus {MISS_PENALTY} "
            "times any miss, as a share of the vines still healthy. The baseline's hazard was lognormal around the "
            f"last interval's, with σ = {BASELINE_SPREAD}."
        )
    return " ".join(sentences)
