"""What a sweep measures at each point, by name and unit, and its values."""

from dataclasses import dataclass
from typing import NamedTuple

from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.analyses.sweeps.result import Record, SweepResult, measures_of
from pdcontrol.config.loading import Model
from pdcontrol.config.stocks import StockModel
from pdcontrol.report.page import cell, money

_GAME_SERIES = {"noncooperative": "Each for themselves", "bargained": "After a bargain"}


@dataclass(frozen=True)
class Output:
    """A measure for a reader. `unit` is "%", "$", "$ an acre", or empty for a chance."""

    name: str
    unit: str
    over: str = ""  # how the blocks are put together, if there are several

    def heading(self, model: Model) -> str:
        """For a table or a caption."""
        unit = self.unit.replace("$", "dollars")
        over = f" ({self.over})" if self.over and len(model.blocks) > 1 else ""
        return f"{self.name}, {unit}{over}" if unit else self.name

    def amount(self, value: float) -> str:
        """A value with its unit."""
        if self.unit.startswith("$"):
            return money(value) + self.unit.removeprefix("$")
        if self.unit not in ("%", ""):
            unit = "" if self.unit.startswith("the model's") else self.unit.removeprefix("share ")
            return f"{cell(value, ',.4g' if abs(value) < 1000 else ',.0f')} {unit}".strip()
        percentage = value if self.unit == "%" else 100 * value
        return f"{cell(percentage, '.2f' if self.unit else '.0f')}%"


OUTPUTS = {
    "stocks": {
        "gain": Output("Average gain from cooperation", "%"),
        "loss": Output("Loss without full cooperation", "%"),
        "npv": Output("Net present value", "$ an acre", "average over all acres"),
        "treatment": Output("Treatment", "units an acre"),
    },
    "automaton": {
        "total": Output("Value of both blocks", "$"),
        "npv": Output("Mean net present value", "$", "both blocks together"),
        "gain": Output("Gain over doing nothing", "$", "both blocks together"),
        "eradication": Output("Chance that the disease is gone at the end", ""),
        "side-payment": Output("Payment to the second block", "$"),
    },
}
"""For each kind of model, by the names of their figures, in the order of those."""


_TIMES = {
    "steady": "{} in the steady state",
    "initial": "{} at the start",
    "final": "{} at the end",
    "mean": "{} on average over the years",
    "peak": "{} at the peak",
    "total": "{} over all the years",
}


def output_named(result: SweepResult, name: str) -> Output:
    """One of the `OUTPUTS`, or an outcome that the user asked for as WHEN:WHAT."""
    model = result.workings.model
    if name in OUTPUTS[model.kind]:
        return OUTPUTS[model.kind][name]
    from pdcontrol.analyses.paths.wording import name_and_unit
    from pdcontrol.stocks.summaries import Summary

    first_point, _ = result.workings.done[0]
    assert isinstance(first_point.model, StockModel)
    summary = Summary.parse(name, first_point.model)
    words, unit = name_and_unit(summary.what, first_point.model)
    if summary.when == "total":
        is_a_flow = unit.endswith(" a year") or summary.what == "treatment"
        unit = unit.removesuffix(" a year") if is_a_flow else f"{unit} × years"
    when = _TIMES[summary.when] if summary.year is None else f"{{}} in year {summary.year:g}"
    return Output(when.format(words), unit)


class Reading(NamedTuple):
    """One output's value at one point, for one scenario or strategy."""

    point: Point
    series: str
    value: float | None  # None where a solve failed
    standard_error: float | None
    block: str = ""  # if it is of one


def readings_of(result: SweepResult, output: str) -> list[Reading]:
    """An output at every point, in the order that the user wrote."""
    readings = []
    for point, record in result.workings.done:
        if output == "loss":
            readings += _losses(point, record)
        else:
            wanted = [measure for measure in measures_of(record) if measure.name == output]
            readings += [Reading(point, each.series, each.value, each.standard_error, each.block) for each in wanted]
    return readings


def _losses(point: Point, record: Record) -> list[Reading]:
    """Each scenario's loss against the planner's, in percent."""
    by_scenario = {row["scenario"]: row["loss_percent"] for row in record["rows"]}
    return [Reading(point, name, loss, None) for name, loss in by_scenario.items() if name != "planner"]


def outputs_of(result: SweepResult) -> list[str]:
    """The outputs that have any value, with the one that was asked for first."""
    known = OUTPUTS[result.workings.model.kind]
    asked_for = result.workings.options.get("figure")
    names = sorted([*result.workings.options.get("outcomes", ()), *known], key=lambda name: name != asked_for)
    found = [name for name in names if any(each.value is not None for each in readings_of(result, name))]
    # The average gain sums up the losses, so they are drawn only if it cannot be had.
    if "gain" in found and "loss" in found and asked_for != "loss":
        found.remove("loss")
    return found


def series_label(model: Model, series: str) -> str:
    """A scenario or a strategy in words, with the name that asks for it."""
    if not series:
        return ""
    if isinstance(model, StockModel):
        from pdcontrol.analyses.paths.wording import scenario_label

        return scenario_label(model, series)
    if series in _GAME_SERIES:
        return _GAME_SERIES[series]
    from pdcontrol.analyses.simulation.wording import capitalised, labelled

    return capitalised(labelled(model, series))


def series_labels(readings: list[Reading]) -> dict[str, str]:
    """The label of each series. It is made with a point's own model, since the base one may not suit a strategy."""
    model_for = {reading.series: reading.point.model for reading in readings}
    return {series: series_label(model, series) for series, model in model_for.items()}


def sobol_label(result: SweepResult, output: str) -> str:
    """An output of the Sobol indices, such as "npv, planner", in words."""
    name, _, series = output.partition(", ")
    if not series:
        return output_named(result, "gain").name
    block = ""
    if name in result.workings.options.get("outcomes", ()):
        series, _, block = series.rpartition(", block ")
    first_point, _ = result.workings.done[0]
    words = series_label(first_point.model, series)
    return f"{output_named(result, name).name}{in_block(result, block)}: {words[:1].lower()}{words[1:]}"


def in_block(result: SweepResult, block: str | None) -> str:
    """Words that name a block, if one is meant and there are several."""
    return f" in block {block}" if block and len(result.workings.model.blocks) > 1 else ""


def elasticities_of(result: SweepResult, outcome: str) -> dict[str, dict[str, float]]:
    """An outcome's elasticities in the first scenario: by block that is drawn, and by key with the largest first."""
    from pdcontrol.analyses.paths.wording import blocks_drawn

    subject = (outcome, result.workings.options["scenarios"][0])
    by_block: dict[str, dict[str, float]] = {}
    drawn = blocks_drawn([block.name for block in result.workings.model.blocks])
    for row in sorted(result.outcome_elasticities, key=lambda row: -round(abs(row["elasticity"] or 0), 3)):
        if (row["outcome"], row["scenario"]) == subject and row["block"] in drawn and row["elasticity"] is not None:
            by_block.setdefault(row["block"], {})[row["key"]] = row["elasticity"]
    return {block: by_block[block] for block in drawn if block in by_block}


def whole_model_elasticities(result: SweepResult) -> dict[str, float]:
    """The elasticities to a change in all blocks at once, the largest first."""
    elasticities = {key: value for key, value in (result.elasticities or {}).items() if not key.startswith("blocks.")}
    # Rounded, so that keys which enter alike, as price and yield do, come in the same order on any machine.
    return dict(sorted(elasticities.items(), key=lambda item: (-round(abs(item[1]), 7), item[0])))
