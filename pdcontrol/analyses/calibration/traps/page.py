"""The page of a fit to trap counts: the estimates, how far to trust them, and the methods."""

from pdcontrol.analyses.calibration.traps.models import WORLDS, starts_at_the_last_record
from pdcontrol.analyses.calibration.traps.result import TrapFitResult
from pdcontrol.analyses.calibration.traps.tables import fit_rows
from pdcontrol.config.fields import notes_on
from pdcontrol.config.stocks.blocks import BlockKeys
from pdcontrol.errors import counted
from pdcontrol.inference.traps.posterior import FACTOR, FLOOR, SCATTER
from pdcontrol.report.page import TEXT, Page, Table
from pdcontrol.report.papers import FULLER_2017
from pdcontrol.surveys.traps.records import BEARING, COUNT, LOST
from pdcontrol.version import __version__

_OF_THE_RECORDS = {
    FACTOR: "insects in a trap at carrying capacity",
    SCATTER[COUNT]: "of the counts, as a share",
    SCATTER[BEARING]: "share of spaces",
    SCATTER[LOST]: "of the vines lost, as a share",
    FLOOR: "insects in a trap, below which counts scatter alike",
}
_SET_BY_DATA = {"both": "both ends", "below": "the low end", "above": "the high end", "neither": "neither end"}
_STREAKS = (
    "The counts lie above or below the model for several times in a row, so it misses something, such as seasons or "
    "years that differ. The intervals are then too narrow: look at the figure, and fit more keys or a richer model."
)


def page(result: TrapFitResult) -> Page:
    """What the terminal and the report say."""
    return Page(
        title="The stock model, fitted to trap counts",
        findings=_findings(result),
        tables=[_estimates(result)],
        notes=_notes(result),
        methods=_methods(result),
        sources=[FULLER_2017],
    )


def _unit(result: TrapFitResult, name: str) -> str:
    """The unit of an estimate. Only the user knows that of a parameter."""
    key = name.rpartition(".")[2]
    if key in BlockKeys.model_fields and key not in result.workings.model.parameter_names:
        return str(notes_on(BlockKeys, key)["unit"]).replace("of K", "of capacity")
    return "a year" if key in ("dispersal", "hop_rate") else _OF_THE_RECORDS.get(name, "")


def _findings(result: TrapFitResult) -> list[str]:
    """The keys, and then each reason for doubt."""
    estimates = {key: result.estimates[key] for key in result.workings.asked_for}
    parts = [
        f"{key} at {fit.median:.3g} {_unit(result, key)}".strip() + f" (90% from {fit.low:.3g} to {fit.high:.3g})"
        for key, fit in estimates.items()
    ]
    sentences = [f"The records put {', and '.join(parts)}."]
    for pair in result.confounded:
        sentences.append(
            f"They cannot tell {pair.first} from {pair.second}: {'more' if pair.correlation > 0 else 'less'} of one "
            "fits as well with more of the other, so do not use either alone. Years with other treatments would help."
        )
    for key, fit in estimates.items():
        if fit.bounded != "both":
            sentences.append(
                f"They set {_SET_BY_DATA[fit.bounded]} of the interval for {key}. The rest comes from the model's own "
                "value, about which the fit looked."
            )
    return [*sentences, _STREAKS] if result.misses_in_streaks else sentences


def _estimates(result: TrapFitResult) -> Table:
    """Every parameter."""
    rows = [
        {"key": key, "unit": _unit(result, key), **vars(fit), "bounded": _SET_BY_DATA[fit.bounded]}
        for key, fit in result.estimates.items()
    ]
    columns = {
        "key": ("Key", TEXT),
        "median": ("Median", ".3g"),
        "low": ("5%", ".3g"),
        "high": ("95%", ".3g"),
        "unit": ("Unit", TEXT),
        "bounded": ("The records set", TEXT),
    }
    return Table.of("Estimates", rows, columns)


def start_in_words(result: TrapFitResult) -> str:
    """When the fitted model's year 0 is."""
    if starts_at_the_last_record(result.workings.model):
        return f"The fitted model starts from the last record, {result.workings.records.last.label}."
    return "The fitted model has formulas in time, so it starts where the fit does, and not from the last record."


def _notes(result: TrapFitResult) -> list[str]:
    """How well it fits, what was assumed, and what to do next."""
    model = result.workings.model
    rows = fit_rows(result)
    inside = sum(row["low"] <= row["observed"] <= row["high"] for row in rows)
    notes = [f"{inside:,} of {counted(len(rows), 'record')} lie within the bands that should hold 90%.", *result.notes]
    for control in ("treatment", *model.control_names):
        recorded = {entry.block for entry in result.workings.records.of_kind(control)}
        if without := [name for name in model.names if name not in recorded]:
            where = "" if not recorded else f" in block {', '.join(without)}"
            notes.append(f"No {control} is recorded{where}, so there is taken to have been none.")
    notes.append(
        "Every other key is taken to be right, dead vines to be replaced at once, and all scatter to be in the records "
        "and not in the insects. Treatment is in the units of the file, so set treatment_cost for one of those."
    )
    notes.append(
        f"--out DIR saves the fitted model as DIR/model.toml, with {WORLDS} draws as worlds. {start_in_words(result)}"
    )
    return notes


def _methods(result: TrapFitResult) -> str:
    """A paragraph for a paper."""
    posterior = result.workings.sample.posterior
    counts = len(posterior.observations[COUNT])
    return (
        f"We fitted {', '.join(result.workings.asked_for)} in the stock model of Fuller, Sanchirico and Alston (2017) "
        f"to {counted(counts, 'trap count')}, each summed over a block's traps, under the recorded treatment. Counts "
        f"were {'negative binomial' if posterior.are_whole else 'lognormal'} about a fitted multiple of the insects, "
        "and each block's start was fitted too. Rates had lognormal priors about the model's values, with a standard "
        f"deviation of 2 in the logarithm. The posterior was sampled with pdcontrol {__version__} by adaptive "
        f"Metropolis in four chains (seed {result.workings.options.seed}; R̂ {result.r_hat:.3f}; effective sample size "
        f"{min(result.ess_bulk, result.ess_tail):,.0f} or more). Intervals are its central 90%."
    )
