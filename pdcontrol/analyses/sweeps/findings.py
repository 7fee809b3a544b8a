"""What a sweep found, in sentences."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.analyses.sweeps.keys import key_words
from pdcontrol.analyses.sweeps.outputs import (
    OUTPUTS,
    Output,
    Reading,
    elasticities_of,
    in_block,
    output_named,
    outputs_of,
    readings_of,
    series_label,
    sobol_label,
    whole_model_elasticities,
)
from pdcontrol.analyses.sweeps.result import SweepResult, Threshold, measures_of
from pdcontrol.config.loading import Model
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import counted
from pdcontrol.report.result import failure_of

_MAX_NAMED = 3
_SCALE_KEYS = ("price", "yield_per_vine", "vines_per_acre")  # whose elasticities are near 1 in any vineyard
_DISEASE_KEYS = ("growth_rate", "kill_rate", "dispersal", "initial_vectors", "damage_bearing", "damage_nonbearing")
_CLEAR_CHANGE = 2  # in standard errors, or in tolerances of a solve
_TRENDS = {
    frozenset({1}): "rises with",
    frozenset({-1}): "falls with",
    frozenset({1, -1}): "moves both ways with",
    frozenset[int](): "shows no clear change with",
}


def findings(result: SweepResult) -> list[str]:
    """The answer, and then what else stands out."""
    sentences = _thresholds(result)
    if result.elasticities:
        sentences += _outcome_elasticities(result)
        sentences.append(_elasticities(result.workings.model, whole_model_elasticities(result)))
    if result.sobol is not None:
        sentences += _sobol(result)
    elif result.games:
        sentences += _games(result)
    elif not isinstance(result.workings.model, StockModel):
        sentences += _strategies(result)
    elif len(result.workings.done) > 1 or not result.elasticities:
        sentences += _outcomes(result) + _scenarios(result)
    if failure := failure_of(result):
        sentences.append(failure)
    return sentences


def _joined(phrases: Sequence[str]) -> str:
    """A list in prose: a, b and c."""
    if len(phrases) == 1:
        return phrases[0]
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}"


def _mid_sentence(label: str) -> str:
    """With a small first letter."""
    return label[:1].lower() + label[1:]


def _place(point: Point) -> str:
    """Where a point lies, in words."""
    parts = [key_words(point.model, key).at(value) for key, value in point.values.items()]
    if point.case.name:
        parts.append(f'"{point.case.name}"')
    return ", ".join(parts)


def _range(subject: str, output: Output, readings: Iterable[Reading], tolerance: float) -> list[str]:
    """The least and the most that one series takes, and how it moves with each key. Nothing if all points failed."""
    solved = [reading for reading in readings if reading.value is not None]
    if not solved:
        return []
    least = min(solved, key=lambda reading: reading.value or 0)
    most = max(solved, key=lambda reading: reading.value or 0)
    if _amount(output, least) == _amount(output, most):
        everywhere = f" at all {len(solved):,} points" if len(solved) > 1 else ""
        return [f"{subject} is {_amount(output, least)}{everywhere}."]
    lowest = f"{_amount(output, least)} ({_place(least.point)})"
    highest = f"{_amount(output, most)} ({_place(most.point)})"
    return [f"{subject} runs from {lowest} to {highest}.{_trends(solved, output, tolerance)}"]


def _amount(output: Output, reading: Reading) -> str:
    """A value with its unit, and its standard error if it was simulated."""
    amount = output.amount(reading.value or 0)
    return f"{amount} ± {output.amount(reading.standard_error)}" if reading.standard_error else amount


def _trends(readings: Sequence[Reading], output: Output, tolerance: float) -> str:
    """A sentence on which way the output goes with each key that has several values."""
    keys_by_trend = defaultdict(list)
    for key in dict.fromkeys(key for reading in readings for key in reading.point.values):
        own = [reading for reading in readings if key in reading.point.values]
        if len({reading.point.values[key] for reading in own}) > 1:
            directions = _directions(own, key, output, tolerance)
            keys_by_trend[_TRENDS[directions]].append(f"the {key_words(own[0].point.model, key).name}")
    clauses = [f"{trend} {_joined(keys)}" for trend, keys in keys_by_trend.items()]
    return f" It {', and '.join(clauses)}." if clauses else ""


def _directions(readings: Sequence[Reading], key: str, output: Output, tolerance: float) -> frozenset[int]:
    """+1 if the output clearly rises anywhere as one key does, with all else equal, and −1 if it falls."""
    lines = defaultdict(list)
    for reading in readings:
        point = reading.point
        others = tuple(value for name, value in point.values.items() if name != key)
        lines[point.panel, point.case.name, others].append(reading)
    directions = set()
    for line in lines.values():
        line.sort(key=lambda reading: reading.point.values[key])
        for earlier, later in [*pairwise(line), (line[0], line[-1])]:
            change = (later.value or 0) - (earlier.value or 0)
            noise = _noise(earlier, output, tolerance) + _noise(later, output, tolerance)
            if abs(change) > _CLEAR_CHANGE * noise:
                directions.add(1 if change > 0 else -1)
    return frozenset(directions)


def _noise(reading: Reading, output: Output, tolerance: float) -> float:
    """A value's standard error, or the accuracy to which it was solved. A percentage is of the whole value."""
    if reading.standard_error is not None:
        return reading.standard_error
    return tolerance * (100 if output.unit == "%" else abs(reading.value or 0))


def _range_of_series(result: SweepResult, output: str, series: str, subject: str) -> list[str]:
    """`_range` for one scenario or strategy."""
    readings = [reading for reading in readings_of(result, output) if reading.series == series]
    return _range(subject, output_named(result, output), readings, result.workings.options["tolerance"])


def _scenarios(result: SweepResult) -> list[str]:
    """What cooperation gains, and what the land is worth."""
    names = result.workings.options["scenarios"]
    sentences = _range_of_series(result, "gain", "", "The average gain from cooperation")
    fallbacks = [name for name in names if name != "planner"]
    if "nash" in names:
        sentences += _range_of_series(result, "loss", "nash", "The loss when growers each treat for themselves")
    elif fallbacks and not sentences:
        label = _mid_sentence(series_label(result.workings.model, fallbacks[0]))
        sentences += _range_of_series(result, "loss", fallbacks[0], f"The loss when {label}")

    main = "planner" if "planner" in names else names[0]
    label = _mid_sentence(series_label(result.workings.model, main))
    worth = _range_of_series(result, "npv", main, f"The land's net present value when {label}")
    return worth + sentences if result.workings.options.get("figure") == "npv" else sentences + worth


def _outcomes(result: SweepResult) -> list[str]:
    """How each outcome moves in the first scenario, in the first block that has it."""
    scenario = result.workings.options["scenarios"][0]
    label = _mid_sentence(series_label(result.workings.model, scenario))
    accuracy = 0.3 * result.workings.options["tolerance"] ** 0.5  # of a path
    sentences = []
    for name in result.workings.options.get("outcomes", ())[:_MAX_NAMED]:
        output = output_named(result, name)
        readings = [each for each in readings_of(result, name) if each.series == scenario and each.value is not None]
        block = readings[0].block if readings else None
        own = [each for each in readings if each.block == block]
        subject = f"When {label}, the figure for {_mid_sentence(output.name)}{in_block(result, block)}"
        sentences += _range(subject, output, own, accuracy)
    return sentences


def _outcome_elasticities(result: SweepResult) -> list[str]:
    """The keys that move each outcome most, in the first scenario and block."""
    model = result.workings.model
    label = _mid_sentence(series_label(model, result.workings.options["scenarios"][0]))
    sentences = []
    for name in result.workings.options.get("outcomes", ())[:_MAX_NAMED]:
        for block, slopes in list(elasticities_of(result, name).items())[:1]:
            effects = [f"the {key_words(model, key).name} ({slopes[key]:+z.2f}%)" for key in list(slopes)[:_MAX_NAMED]]
            subject = f"{_mid_sentence(output_named(result, name).name)}{in_block(result, block)}"
            sentences.append(f"When {label}, the figure for {subject} answers most to 1% more of {_joined(effects)}.")
    return sentences


def _thresholds(result: SweepResult) -> list[str]:
    """For each condition, where it turns. Of many places, the first stands for all."""
    sentences = []
    for condition in result.workings.options.get("find", ()):
        found = [each for each in result.workings.thresholds if each.condition == condition]
        if not found:
            sentences.append(
                f'"{condition}" does not turn between any two of the points. {_everywhere(result, condition)}'
            )
            continue
        first = found[0]
        words = key_words(result.workings.model, first.key)
        sentence = (
            f'{subject_of(result, first)}: "{condition}" {"starts" if first.holds_above else "stops"} holding as the '
            f"{words.name} rises past {words.at(float(f'{first.value:.4g}')).removeprefix(words.name).strip()}."
        )
        sentences.append(sentence + (f" There are {len(found):,} such places in all." if len(found) > 1 else ""))
    return sentences


def _everywhere(result: SweepResult, text: str) -> str:
    """Whether a condition that never turns holds, as a sentence."""
    from pdcontrol.analyses.sweeps.thresholds import Condition

    assert isinstance(result.workings.model, StockModel)
    condition = Condition.parse(text, result.workings.model)
    tolerance = result.workings.options["tolerance"]
    verdicts = {
        each for _, record in result.workings.done for each in condition.verdicts(record["rows"], tolerance).values()
    }
    known = verdicts - {None}
    if len(known) != 1:
        return "It holds in some scenarios, blocks or rows, and not in others." if known else "No point has a value."
    return f"It holds at {'all' if True in known else 'none'} of them. Try a wider range."


def subject_of(result: SweepResult, threshold: Threshold) -> str:
    """The scenario, the block and the other keys that a threshold is of, in words."""
    model = result.workings.model
    scenario = series_label(model, threshold.scenario or "") or "Over the scenarios"
    others = [value if key == "case" else key_words(model, key).at(float(value)) for key, value in threshold.at.items()]
    return ", ".join([scenario + in_block(result, threshold.block), *others])


def _order(points: Sequence[Point], strategy: str) -> str:
    """A strategy as an order, in words."""
    return _mid_sentence(series_label(points[0].model, strategy))


def _winners(winning_at: Mapping[str, Sequence[Point]], subject: str) -> str:
    """Which strategy wins at which points."""
    ranked = sorted(winning_at, key=lambda name: -len(winning_at[name]))
    if len(ranked) == 1:
        points = winning_at[ranked[0]]
        everywhere = f", at all {len(points):,} points" if len(points) > 1 else ""
        return f"{subject} is to {_order(points, ranked[0])}{everywhere}."
    sentences = [f"{subject} changes over the sweep."]
    for name in ranked[:_MAX_NAMED]:
        points = winning_at[name]
        where = _place(points[0]) if len(points) == 1 else f"{len(points):,} points, such as {_place(points[0])},"
        sentences.append(f"At {where} it is to {_order(points, name)}.")
    if rest := sum(len(winning_at[name]) for name in ranked[_MAX_NAMED:]):
        sentences.append(f"Others win at the remaining {counted(rest, 'point')}.")
    return " ".join(sentences)


def _strategies(result: SweepResult) -> list[str]:
    """Which strategy earns most, and what it gains."""
    winning_at = defaultdict(list)
    for point, record in result.workings.done:
        values = [measure for measure in measures_of(record) if measure.name == "npv"]
        best = max(values, key=lambda measure: measure.value or 0)
        winning_at[best.series].append(point)
    sentences = [_winners(winning_at, f"The best of these {len(values)} strategies")] if len(values) > 1 else []

    usual_best = max(winning_at, key=lambda name: len(winning_at[name]))
    order = _order(winning_at[usual_best], usual_best)
    gain = _range_of_series(result, "gain", usual_best, f"If you {order}, the gain over doing nothing")
    sentences += gain or _range_of_series(result, "npv", usual_best, f"If you {order}, the value")
    first_output = outputs_of(result)[0]
    if first_output not in ("npv", "gain"):
        subject = f"The {_mid_sentence(OUTPUTS['automaton'][first_output].name)} then"
        sentences += _range_of_series(result, first_output, usual_best, subject)
    return sentences


def _games(result: SweepResult) -> list[str]:
    """Where neighbours need a bargain, what it adds, and what they should do."""
    surpluses = []
    winning_at = defaultdict(list)
    for point, record in result.workings.done:
        game = record["game"]
        surplus = game["bargained_total"] - game["noncooperative_total"]
        surpluses.append(Reading(point, "", surplus, record["bargain"]["surplus_se"]))
        winning_at[game["planner"]].append(point)
    in_conflict = sum(game["planner"] not in game["nash"] for game in result.games)
    if in_conflict:
        where = f"At {in_conflict:,} of {counted(len(surpluses), 'point')}"
        answer = f"{where}, neighbours who each choose for themselves miss the plan that is best for both."
    else:
        answer = "At every point, the plan that is best for both neighbours is one that each would keep to unasked."
    largest = max(surpluses, key=lambda reading: reading.value or 0)
    if largest.value:
        place = f" ({_place(largest.point)})" if len(surpluses) > 1 else ""
        answer += f" A bargain adds up to {_amount(OUTPUTS['automaton']['total'], largest)}{place}."
    return [answer, _winners(winning_at, "The best plan for both")]


def _elasticities(model: Model, slopes: Mapping[str, float]) -> str:
    """The keys that move the planner's value most. `slopes` has the largest first."""
    assert isinstance(model, StockModel)

    def effects(keys: Iterable[str]) -> str:
        largest = list(keys)[:_MAX_NAMED]
        return _joined([f"the {key_words(model, key).name} ({slopes[key]:+z.3f}%)" for key in largest])

    sentence = f"With all cooperating, the land's total value answers most to 1% more of {effects(slopes)}."
    of_the_disease = [key for key in slopes if key in _DISEASE_KEYS or key in model.parameter_names]
    if of_the_disease and next(iter(slopes)) in _SCALE_KEYS:
        own = " and your own parameters" if model.parameter_names else ""
        sentence += f" Of the insects' rates{own}, it answers most to {effects(of_the_disease)}."
    return sentence


def _sobol(result: SweepResult) -> list[str]:
    """For the first outputs, the key that accounts for most of the variance."""
    by_output = defaultdict(list)
    for row in result.sobol or ():
        by_output[row["output"]].append(row)
    sentences = []
    for output, rows in list(by_output.items())[:2]:
        first, second, *_ = sorted(rows, key=lambda row: -row["total"])
        sentence = (
            f"The {key_words(result.workings.model, first['key']).name} matters most to "
            f"the {_mid_sentence(sobol_label(result, output))}. With its interactions it accounts for "
            f"{first['total']:.0%} ± {first['total_margin']:.0%} of the variance over these ranges."
        )
        if first["total"] - first["total_margin"] < second["total"] + second["total_margin"]:
            runner_up = key_words(result.workings.model, second["key"]).name
            sentence += f" The {runner_up} is too close to call beside it: take more samples."
        sentences.append(sentence)
    if result.failed or not result.sobol:
        sentences.append("An output that does not vary, or that failed at any point, has no indices.")
    return sentences
