"""The figures that a sweep has, and the numbers and labels that go into each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

from pdcontrol.analyses.sweeps.charts import (
    MAX_LINES,
    MAX_PANELS,
    Path,
    Regimes,
    boundaries,
    contours,
    curves,
    sobol_bars,
    tornado,
    treatment_paths,
)
from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.analyses.sweeps.keys import key_words
from pdcontrol.analyses.sweeps.outputs import (
    Reading,
    elasticities_of,
    in_block,
    output_named,
    outputs_of,
    readings_of,
    series_label,
    series_labels,
    sobol_label,
    whole_model_elasticities,
)
from pdcontrol.analyses.sweeps.result import Jump, SweepResult
from pdcontrol.config.stocks import StockModel
from pdcontrol.report.result import Drawing, frame_of

_IN_THOUSANDS_FROM = 10_000  # dollars
_FIRST_ONLY = "At most {} panels and {} lines in each are drawn. The CSV files have all."


def drawings(result: SweepResult) -> dict[str, Drawing]:
    """The figures by name, the main one first."""
    found = {}
    turning = dict.fromkeys(each.condition for each in result.workings.thresholds) if _contour_keys(result) else {}
    for number, condition in enumerate(turning, 1):
        name = "boundary" if number == 1 else f"boundary-{number}"
        found[name] = Drawing(f'Where "{condition}" holds.', partial(_boundary, result, condition))
    for outcome in result.workings.options.get("outcomes", ()):
        for block in list(elasticities_of(result, outcome))[:1]:
            scenario = series_label(result.workings.model, result.workings.options["scenarios"][0])
            caption = f"{output_named(result, outcome).name}, for 1% more of each input (elasticities). {scenario}."
            found[f"tornado-{_file_name(outcome)}"] = Drawing(
                caption, partial(_outcome_tornado, result, outcome, block)
            )
    if result.elasticities:
        caption = "How the net present value changes, when all cooperate, for 1% more of each input (elasticities)."
        found["tornado"] = Drawing(caption, partial(_tornado, result))
    if result.sobol:
        caption = "The share of each output's variance that each input accounts for, with 95% intervals."
        found["sobol"] = Drawing(caption, partial(_sobol_bars, result))
    if result.sobol is not None or (result.elasticities and len(result.workings.done) == 1):
        return found

    model = result.workings.model
    limits = f" {_FIRST_ONLY.format(MAX_PANELS, MAX_LINES)}" if _is_crowded(result) else ""
    if result.workings.has_paths:
        found["treatment"] = Drawing(f"Optimal treatment over time.{limits}", partial(_treatment, result))
    bars = " Bars, where they can be seen, are 95% intervals." if model.kind == "automaton" else ""
    for output in outputs_of(result):
        caption = f"{output_named(result, output).heading(model)}.{bars}{limits}"
        found[_file_name(output)] = Drawing(caption, partial(_output, result, output))
    return found


def _file_name(output: str) -> str:
    """The name of an output's figure: steady-vectors for steady:vectors."""
    return "".join(output.lower().replace(":", "-").split())


def _is_crowded(result: SweepResult) -> bool:
    """Whether a figure may have more lines or panels than are drawn."""
    series = len({reading.series for reading in readings_of(result, "npv")}) or 2
    groups = series * max(len(result.workings.options["cases"]), 1)
    if _contour_keys(result):
        has_outcomes = bool(result.workings.options.get("outcomes"))
        return groups * (len(result.workings.model.blocks) if has_outcomes else 1) > MAX_PANELS
    counts = [
        [len(values) for values in panel.values() if len(values) > 1] for panel in result.workings.options["vary"]
    ]
    lines = groups * max(math.prod(own[1:]) for own in counts)
    return lines > MAX_LINES or (result.workings.has_paths and len(result.workings.model.blocks) > 2)


def _name(result: SweepResult, key: str) -> str:
    """A key in words, without its unit."""
    return key_words(result.workings.model, key).title


def _tornado(result: SweepResult) -> Any:
    """The elasticities, under the keys' names."""
    slopes = whole_model_elasticities(result)
    return tornado([(_name(result, key), slope) for key, slope in slopes.items()])


def _sobol_bars(result: SweepResult) -> Any:
    """The Sobol indices, under the names of the outputs and the keys."""
    frame = result.to_frame("sobol")
    frame["output"] = frame["output"].map(partial(sobol_label, result))
    frame["key"] = frame["key"].map(partial(_name, result))
    return sobol_bars(frame)


def _outcome_tornado(result: SweepResult, outcome: str, block: str) -> Any:
    """The same for an outcome in one block."""
    slopes = elasticities_of(result, outcome)[block]
    measure = output_named(result, outcome).name
    measure = f"{measure[:1].lower()}{measure[1:]}{in_block(result, block)}"
    return tornado([(_name(result, key), slope) for key, slope in slopes.items()], measure)


def _treatment(result: SweepResult) -> Any:
    """A panel for each case and block. Along a key, the lines take its colours, and all else gets panels too."""
    from pdcontrol.analyses.paths.wording import blocks_drawn

    has_several = len(result.workings.options["scenarios"]) > 1
    moving = [_moving_keys(panel) for panel in result.workings.options["vary"]]
    first_keys = {keys[0] if keys else None for keys in moving}
    swept = first_keys.pop() if len(first_keys) == 1 else None
    lines: dict[str, list[Path]] = {}
    for point, record in result.workings.done:
        drawn = blocks_drawn(point.model.names)
        for path in record["paths"]:
            if path["block"] not in drawn:
                continue
            scenario = series_label(point.model, path["scenario"]) if has_several else ""
            label = _line_label([scenario], point, [key for key in moving[point.panel] if key != swept])
            title = f"{point.case.name}: block {path['block']}" if point.case.name else f"Block {path['block']}"
            if swept:
                line = Path("", path["year"], path["treatment"], point.values[swept])
                lines.setdefault(", ".join(filter(None, [title, label])), []).append(line)
            else:
                lines.setdefault(title, []).append(Path(label, path["year"], path["treatment"]))
    return treatment_paths(lines, key_words(result.workings.model, swept).heading if swept else "")


def _boundary(result: SweepResult, text: str) -> Any:
    """Where a condition holds over two keys: a panel for each case, scenario and block in which it turns."""
    from pdcontrol.analyses.sweeps.thresholds import Condition

    model = result.workings.model
    assert isinstance(model, StockModel)
    condition = Condition.parse(text, model)
    x_key, y_key = _contour_keys(result)

    def title_of(case: str, scenario: str | None, block: str | None) -> str:
        return ", ".join(filter(None, [case, series_label(model, scenario or "") + in_block(result, block)]))

    by_title: dict[str, Regimes] = {}
    for each in result.workings.thresholds:
        if each.condition == text:
            title = title_of(each.at.get("case", ""), each.scenario, each.block)
            regimes = by_title.setdefault(title, Regimes([], [], [], []))
            (regimes.starts if each.holds_above else regimes.stops).append((each.value, each.at[y_key]))
    for point, record in result.workings.done:
        for subject, holds in condition.verdicts(record["rows"], result.workings.options["tolerance"]).items():
            if holds is not None and (own := by_title.get(title_of(point.case.name, *subject))):
                (own.holding if holds else own.failing).append((point.values[x_key], point.values[y_key]))
    return boundaries(by_title, key_words(model, x_key).heading, key_words(model, y_key).heading)


def _moving_keys(panel: Mapping[str, Sequence[Any]]) -> list[str]:
    """The keys of a grid that have more than one value."""
    return [key for key, values in panel.items() if len(values) > 1]


def _contour_keys(result: SweepResult) -> list[str]:
    """The two keys over which contours are drawn, if the sweep is one grid over two."""
    panels = result.workings.options["vary"]
    moving = _moving_keys(panels[0])
    has_endless = any(math.isinf(float(value)) for key in moving for value in panels[0][key])
    return moving if len(panels) == 1 and len(moving) == 2 and not has_endless else []


def _line_label(parts: Sequence[str], point: Point, keys: Sequence[str]) -> str:
    """A legend's entry: the words in `parts`, then a point's values of these keys."""
    values = [key_words(point.model, key).at(point.values[key]) for key in keys]
    return ", ".join(filter(None, [*parts, *values]))


def _output(result: SweepResult, name: str) -> Any:
    """One output: as contours over two keys, and otherwise as curves."""
    output = output_named(result, name)
    readings = readings_of(result, name)
    largest = max(abs(reading.value or 0) for reading in readings)
    is_in_thousands = output.unit.startswith("$") and largest >= _IN_THOUSANDS_FROM
    unit = output.unit.replace("$", "$ thousand") if is_in_thousands else output.unit
    axis = f"{output.name} ({unit})" if unit else output.name
    divisor = 1000 if is_in_thousands else 1
    labels = series_labels(readings)

    if keys := _contour_keys(result):
        rows = []
        for reading in readings:
            point = reading.point
            title = _line_label([point.case.name, labels[reading.series] + in_block(result, reading.block)], point, [])
            rows.append({"line": title, "x": point.values[keys[0]], "y": point.values[keys[1]]})
            rows[-1]["jumps"] = [
                _place_of(jump, keys) for jump in _jumps_from(result, name, reading) if jump.key in keys
            ]
        x_label, y_label = (key_words(result.workings.model, key).heading for key in keys)
        return contours(_frame(rows, readings, divisor), x_label, y_label, axis)

    panels = []
    blocks = dict.fromkeys(reading.block for reading in readings)
    for (number, panel), block in product(enumerate(result.workings.options["vary"]), blocks):
        own = [reading for reading in readings if (reading.point.panel, reading.block) == (number, block)]
        if not own:
            continue
        rows, x_label = _curves(result, panel, own, labels)
        for row, reading in zip(rows, own, strict=True):
            along_x = (_moving_keys(panel) or [""])[0]
            jumps = [
                jump for jump in _jumps_from(result, name, reading) if jump.key == along_x and jump.high < math.inf
            ]
            row["jumps"] = [(jump.low + jump.high) / 2 for jump in jumps]
            row["turns"] = _turns_of(result, name, reading)
            row["title"] = in_block(result, block).replace(" in block", "Block", 1)
        panels.append((_frame(rows, own, divisor), x_label))
    return curves(panels, axis, shares=not unit)


def _jumps_from(result: SweepResult, output: str, reading: Reading) -> Iterator[Jump]:
    """The jumps in a reading's own scenario, or in one that it is measured by, between its point and the next."""
    point = reading.point
    for jump in result.jumps:
        matters = reading.series in ("", jump.scenario) or (output == "loss" and jump.scenario == "planner")
        if matters and jump.at == {key: value for key, value in point.labels.items() if key != jump.key}:
            values = [float(value) for value in result.workings.options["vary"][point.panel].get(jump.key, ())]
            if point.values.get(jump.key) == max((value for value in values if value <= jump.low), default=math.nan):
                yield jump


def _turns_of(result: SweepResult, output: str, reading: Reading) -> list[float]:
    """The thresholds of conditions on this output that lie on a reading's line. They go with the line's first point."""
    if not result.workings.thresholds:
        return []
    from pdcontrol.analyses.sweeps.thresholds import GAIN, LOSS, Condition

    point = reading.point
    assert isinstance(point.model, StockModel)
    column = {"loss": LOSS, "gain": GAIN}.get(output, output)
    turns = []
    for each in result.workings.thresholds:
        first_value = result.workings.options["vary"][point.panel].get(each.key, [None])[0]
        is_first_on_the_line = point.labels == {**each.at, each.key: first_value}
        is_own = (each.scenario or "", each.block or "") == (reading.series, reading.block)
        if is_first_on_the_line and is_own and Condition.parse(each.condition, point.model).column == column:
            turns.append(each.value)
    return turns


def _place_of(jump: Jump, keys: Sequence[str]) -> list[float]:
    """Where a jump lies on the plane of two keys."""
    return [(jump.low + jump.high) / 2 if key == jump.key else jump.at[key] for key in keys]


def _frame(rows: Sequence[Mapping[str, Any]], readings: Sequence[Reading], divisor: float) -> Any:
    """The rows, each with its reading's `value` and `error`."""
    frame = frame_of(rows)
    frame["value"] = [math.nan if each.value is None else each.value / divisor for each in readings]
    frame["error"] = [math.nan if each.standard_error is None else each.standard_error / divisor for each in readings]
    return frame


def _curves(
    result: SweepResult,
    panel: Mapping[str, Sequence[Any]],
    readings: Sequence[Reading],
    labels: Mapping[str, str],
) -> tuple[list[dict[str, Any]], str]:
    """Each reading's `line` and `x`, and the label of x. It is the first key, or else the cases, or else the series."""
    keys = _moving_keys(panel) or list(panel)[:1]
    cases = result.workings.options["cases"]
    rows = []
    for reading in readings:
        point = reading.point
        series = labels[reading.series]
        if keys:
            case = point.case.name if len(cases) > 1 else ""
            rows.append({"line": _line_label([case, series], point, keys[1:]), "x": point.values[keys[0]]})
        elif cases and all(case["x"] is not None for case in cases):
            rows.append({"line": series, "x": point.case.x})
        elif len(cases) > 1:
            rows.append({"line": series, "x": point.case.name})
        else:
            rows.append({"line": "", "x": series or "All scenarios"})
    if any(row["x"] == math.inf for row in rows):  # no scale reaches it, so the values stand side by side
        rows = [row | {"x": f"{row['x']:,.6g}"} for row in rows]
    x_label = (
        key_words(result.workings.model, keys[0]).heading if keys else result.workings.options.get("case_axis", "")
    )
    return rows, x_label
