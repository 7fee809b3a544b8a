"""The page of `sweep`: the answer, the evidence, the limits and the methods."""

from typing import Any

from pdcontrol.analyses.sweeps.findings import findings, subject_of
from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.analyses.sweeps.keys import key_words
from pdcontrol.analyses.sweeps.outputs import (
    OUTPUTS,
    elasticities_of,
    in_block,
    output_named,
    readings_of,
    series_label,
    sobol_label,
    whole_model_elasticities,
)
from pdcontrol.analyses.sweeps.result import Row, SweepResult, measures_of
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table, cell
from pdcontrol.report.papers import FULLER_2017, caveats

_AVERAGE_GAIN = (
    "The average gain from cooperation is the mean loss over the cases in which only one grower treats, or nobody does."
)
_SIMULATED = (
    "Value is the mean net present value: all income less all costs, in today's dollars. "
    "Gain is over doing nothing. The figure after ± is a standard error."
)
_CLOSE_CALLS = "The best strategy has the highest mean. `pdcontrol simulate` tells whether its lead is safe."
_HOW_SURE = '"How sure" is the chance that the choice would stand with endless runs.'
_MAX_JUMPS = 4
_MAX_THRESHOLDS = 20
_SIMULATED_INDICES = "The indices' intervals allow for the number of points, and not for the number of runs."

_Columns = dict[str, tuple[str, str]]
"""For each key of a row, its heading and its style."""

_COSTS = ("test_cost", "replant_cost", "scouting_cost", "spray_cost", "block_replant_cost")


def page(result: SweepResult) -> Page:
    """What the terminal and the report say."""
    model_methods, sources = _model_methods(result)
    return Page(
        title=result.workings.title,
        findings=findings(result),
        tables=_tables(result),
        notes=[*_notes(result), *_sobol_notes(result), *caveats(result.workings.model)],
        methods=" ".join([model_methods, *_design(result)]),
        sources=sources,
    )


def _notes(result: SweepResult) -> list[str]:
    """How to read the numbers, and their limits."""
    model = result.workings.model
    points = counted(len(result.workings.done), "point")
    if isinstance(model, StockModel):
        from pdcontrol.stocks.scenarios import scenario_notes

        notes = [f"The sweep has {points}."]
        if any(row["average_gain_percent"] is not None for row in result.rows):
            notes.append(_AVERAGE_GAIN)
        if model.worlds:
            notes.append(f"Each value is the expectation over {counted(len(model.worlds), 'possible world')}.")
        if "subsidy_received" in result.rows[0]:
            notes.append("A subsidy or tax is a transfer, so the values leave it out. The CSV file gives it too.")
        if "external_cost" in result.rows[0]:
            notes.append("Values and losses here are net of the harm to others. In the CSV file, npv is before it.")
        notes += _start_notes(result) + _outcome_notes(result)
        return notes + _search_notes(result) + scenario_notes(model, result.workings.options["scenarios"])

    notes = [
        f"The sweep has {points} of {counted(result.workings.options['runs'], 'run')}, all on the same random numbers."
    ]
    if result.sobol is not None:
        return [*notes, _SIMULATED_INDICES]
    if result.games:
        return [*notes, _SIMULATED, _HOW_SURE]
    has_rivals = len({row["strategy"] for row in result.rows}) > 1
    return [*notes, _SIMULATED, _CLOSE_CALLS] if has_rivals else [*notes, _SIMULATED]


def _start_notes(result: SweepResult) -> list[str]:
    """Whether a key also moves the start, whose effect is then mixed with the key's own."""
    if result.workings.options.get("hold_start"):
        return ["Every point starts with the same vines, which are those of the model before it is varied."]
    names = [key_words(result.workings.model, key).name for key in result.keys_that_move_the_start]
    if not names:
        return []
    return [
        f"The start changes with these too: the {', the '.join(names)}. The vines start in balance, and your own "
        "states by their formulas, so the results mix two effects. Add --hold-start to hold the start fixed."
    ]


def _outcome_notes(result: SweepResult) -> list[str]:
    """Why an outcome, an elasticity or a threshold is missing or rough."""
    from pdcontrol.analyses.sweeps.thresholds import ACCURACY

    notes = []
    solved = [row for row in result.rows if row["status"] == "optimal"]
    for name in result.workings.options.get("outcomes", ()):
        if missing := sum(row[name] is None for row in solved):
            notes.append(
                f"{name} is missing in {missing:,} of {counted(len(solved), 'row')}: no steady state was found that "
                "the paths approach, or the price is not known. A year, as in at25, always has levels."
            )
    if any(row["elasticity"] is None for row in result.outcome_elasticities):
        notes.append("An outcome has no elasticity where it is zero or missing, or jumps or has a kink within 1%.")
    if result.workings.options.get("find"):
        notes.append("A condition that turns and turns back between two neighbouring points is not seen.")
    if any(each.high - each.low > ACCURACY * abs(each.value) for each in result.workings.thresholds):
        notes.append("Some thresholds are not narrowed to 0.1%: they lie at zero, or a value within gave no answer.")
    return notes


def _search_notes(result: SweepResult) -> list[str]:
    """Where the plans jump, and whether a search for rival optima was cut short."""
    from pdcontrol.report.solvers import CUT_SHORT

    notes = []
    for jump in result.jumps[:_MAX_JUMPS]:
        words = key_words(result.workings.model, jump.key)
        others = [
            value if key == "case" else key_words(result.workings.model, key).at(float(value))
            for key, value in jump.at.items()
        ]
        where = ", ".join([series_label(result.workings.model, jump.scenario), *others])
        notes.append(
            f"{where}: the plan jumps to another kind where the {words.name} is between {jump.low:,.6g} and "
            f"{jump.high:,.6g}."
        )
    if len(result.jumps) > _MAX_JUMPS:
        notes.append(
            f"There are {len(result.jumps):,} such jumps in all. The figures mark them, and jumps.csv lists them."
        )
    if any(row.get("rivals") for row in result.rows):
        notes.append(
            "At some points there are several local optima, or several equilibria. The best optimum is shown, and the "
            "least valuable equilibrium. `pdcontrol solve` shows the others."
        )
    if any(row.get("cut_short") for row in result.rows):
        notes.append(CUT_SHORT)
    return notes


def _sobol_notes(result: SweepResult) -> list[str]:
    """What to make of an index that no share could be."""
    indices = [row[kind] for row in result.sobol or () for kind in ("first_order", "total")]
    if all(0 <= index <= 1 for index in indices):
        return []
    return ["A share below 0 or above 100% is sampling error, which shrinks with more base samples."]


def _model_methods(result: SweepResult) -> tuple[str, list[str]]:
    """The methods of the model from which the points depart, and the works that they name."""
    model = result.workings.model
    options = result.workings.options
    if isinstance(model, StockModel):
        from pdcontrol.analyses.paths.wording import stock_methods

        return stock_methods(model, options["tolerance"], result.solvers), [FULLER_2017]
    from pdcontrol.analyses.simulation.wording import automaton_methods, automaton_sources

    return automaton_methods(model, options["runs"], options["seed"]), automaton_sources(model)


def _design(result: SweepResult) -> list[str]:
    """What was varied, and how."""
    options = result.workings.options
    sentences = []
    for panel in filter(None, options["vary"]):
        ranges = []
        for key, saved_values in panel.items():
            words = key_words(result.workings.model, key)
            values = [float(value) for value in saved_values]
            unit = f" ({words.unit})" if words.unit else ""
            steps = "" if result.sobol is not None else f" in {counted(len(values), 'value')}"
            ranges.append(f"the {words.name}{unit} from {min(values):,.6g} to {max(values):,.6g}{steps}")
        together = ", in every combination" if len(ranges) > 1 and result.sobol is None else ""
        sentences.append(f"From this base we varied {', and '.join(ranges)}{together}.")
    if cases := options.get("cases"):
        sentences.append(f"The cases were: {'; '.join(case['name'] for case in cases)}.")
    if result.sobol is not None:
        sentences.append(
            f"Sobol indices were estimated with SALib from {options['sobol']:,} base samples of Saltelli's design "
            f"(seed {options['seed']}), with each input uniform over its range. Their intervals are by the bootstrap."
        )
    if result.elasticities:
        sentences.append("Elasticities come from the multipliers of the planner's solution, by the envelope theorem.")
    if result.outcome_elasticities:
        sentences.append("Those of the outcomes are central differences, from solves at 1% more and less of each key.")
    if result.thresholds:
        sentences.append("Thresholds were narrowed by bisection, to 0.1% of the key's value.")
    return sentences


def _tables(result: SweepResult) -> list[Table]:
    """The summaries, and then the points. Where there is a summary, the points are for the report only."""
    summaries = [_thresholds(result)] if result.thresholds else []
    outcomes = result.workings.options.get("outcomes", ())
    if result.elasticities:
        summaries += filter(None, (_outcome_elasticities(result, name) for name in outcomes))
        summaries.append(_elasticities(result))
    if result.sobol is not None:
        summaries.append(_sobol(result))
    if result.games:
        summaries += _games(result)
    if isinstance(result.workings.model, StockModel):
        by_point = [_outcome(result, name, detail=bool(summaries)) for name in outcomes]
        return summaries + by_point + _scenarios(result, detail=bool(summaries or by_point))
    return summaries + _break_even_costs(result) + [_strategies(result, detail=bool(summaries))]


def _place_columns(result: SweepResult) -> _Columns:
    """The columns that say which point a row belongs to."""
    columns = {"case": ("Case", TEXT)} if "case" in result.workings.keys else {}
    for key in result.workings.varied_keys:
        columns[key] = (key_words(result.workings.model, key).heading, ",.6g")
    return columns


def _with_error(row: Row, mean: str, error: str, style: str = DOLLARS, scale: float = 1) -> str:
    """A mean and its standard error as one cell. A single run has no error."""
    parts = [cell(scale * row[key], style) for key in (mean, error) if row.get(key) is not None]
    return " ± ".join(parts) or cell(None)


def _elasticities(result: SweepResult) -> Table:
    """Each key's elasticity, the largest first."""
    rows = []
    for key, elasticity in whole_model_elasticities(result).items():
        rows.append({"words": key_words(result.workings.model, key).title, "key": key, "value": elasticity})
    columns = {"words": ("1% more of", TEXT), "key": ("Key", TEXT), "value": ("Change, %", ".4f")}
    return Table.of("Elasticities: how the total net present value changes when all cooperate", rows, columns)


def _outcome_elasticities(result: SweepResult, name: str) -> Table | None:
    """An outcome's elasticities in the first scenario, if it has any. The CSV file has the other scenarios'."""
    model = result.workings.model
    by_block = elasticities_of(result, name)
    keys = dict.fromkeys(key for slopes in by_block.values() for key in slopes)
    rows = []
    for key in keys:
        cells = {f"block {block}": slopes.get(key) for block, slopes in by_block.items()}
        rows.append({"words": key_words(model, key).title, "key": key} | cells)
    columns = {"words": ("1% more of", TEXT), "key": ("Key", TEXT)}
    columns |= {f"block {block}": (f"Change{in_block(result, block)}, %", ".3f") for block in by_block}
    scenario = series_label(model, result.workings.options["scenarios"][0])
    return Table.of(f"Elasticities. {output_named(result, name).name}: {scenario}", rows, columns) if rows else None


def _thresholds(result: SweepResult) -> Table:
    """Where each condition turns."""
    rows = []
    for each in result.workings.thresholds:
        words = {"subject": subject_of(result, each), "name": key_words(result.workings.model, each.key).heading}
        rows.append({**each.row, **words, "side": "above" if each.holds_above else "below"})
    columns = {
        "condition": ("Condition", TEXT),
        "subject": ("Where", TEXT),
        "side": ("Holds", TEXT),
        "value": ("Threshold", ",.4g"),
        "name": ("Of", TEXT),
    }
    return Table.of("Thresholds", rows, columns).shortened(_MAX_THRESHOLDS)


def _outcome(result: SweepResult, name: str, *, detail: bool) -> Table:
    """An outcome in each scenario, at each point and in each block that is drawn."""
    model = result.workings.model
    output = output_named(result, name)
    rows: dict[tuple[int, str], dict[str, Any]] = {}
    for reading in readings_of(result, name):
        row = rows.setdefault((id(reading.point), reading.block), reading.point.labels | {"in block": reading.block})
        row[f"scenario {reading.series}"] = reading.value
    style = DOLLARS if output.unit.startswith("$") else ",.4f"
    columns = _place_columns(result) | ({"in block": ("Block", TEXT)} if len(model.blocks) > 1 else {})
    columns |= {f"scenario {each}": (series_label(model, each), style) for each in result.workings.options["scenarios"]}
    return Table.of(output.heading(model), list(rows.values()), columns, detail=detail)


def _sobol(result: SweepResult) -> Table:
    """Each output's indices."""
    rows = []
    for row in result.sobol or ():
        cells = {
            "output": sobol_label(result, row["output"]),
            "key": key_words(result.workings.model, row["key"]).title,
            "alone": _with_error(row, "first_order", "first_order_margin", ".1f", 100),
            "total": _with_error(row, "total", "total_margin", ".1f", 100),
        }
        rows.append(cells)
    columns = {
        "output": ("Output", TEXT),
        "key": ("Input", TEXT),
        "alone": ("Alone, %", DOLLARS),
        "total": ("With interactions, %", DOLLARS),
    }
    return Table.of("Shares of the variance (Sobol indices), with 95% intervals", rows, columns)


def _games(result: SweepResult) -> list[Table]:
    """What the neighbours earn at each point, and what they do."""
    rows = []
    for point, record in result.workings.done:
        game = record["game"]
        cells = {
            "apart": _with_error(game, "noncooperative_total", "noncooperative_total_se"),
            "together": _with_error(game, "bargained_total", "bargained_total_se"),
            "side_payment": _with_error(game | record["bargain"], "side_payment", "side_payment_se"),
            "planner": series_label(point.model, game["planner"]),
            "nash": " or ".join(series_label(point.model, pair) for pair in game["nash"]) or "A mix of strategies",
        }
        rows.append(point.labels | game | cells)
    earnings = {
        "apart": ("Each for themselves, $", DOLLARS),
        "together": ("After a bargain, $", DOLLARS),
        "side_payment": ("Paid to the second block, $", DOLLARS),
    }
    choices = {
        "planner": ("Best for both (planner)", TEXT),
        "planner_probability": ("How sure", ".0%"),
        "nash": ("Each for themselves (Nash)", TEXT),
        "nash_probability": ("How sure", ".0%"),
    }
    places = _place_columns(result)
    return [
        Table.of("The value of both blocks", rows, places | earnings),
        Table.of("What the neighbours do", rows, places | choices),
    ]


def _scenarios(result: SweepResult, *, detail: bool) -> list[Table]:
    """Each scenario's value at each point, and its loss."""
    values = []
    losses = []
    for point, record in result.workings.done:
        measures = {(measure.name, measure.series): measure.value for measure in measures_of(record)}
        statuses = dict.fromkeys(row["status"] for row in record["rows"])
        by_scenario = {f"scenario {series}": value for (name, series), value in measures.items() if name == "npv"}
        values.append(point.labels | by_scenario | {"status": ", ".join(statuses)})
        by_scenario = {f"scenario {row['scenario']}": row["loss_percent"] for row in record["rows"]}
        losses.append(point.labels | by_scenario | {"average gain": measures["gain", ""]})

    labels = {
        f"scenario {name}": series_label(result.workings.model, name) for name in result.workings.options["scenarios"]
    }
    places = _place_columns(result)
    value_columns = places | {key: (label, DOLLARS) for key, label in labels.items()}
    if result.failed:
        value_columns["status"] = ("Status", TEXT)
    found = [Table.of(OUTPUTS["stocks"]["npv"].heading(result.workings.model), values, value_columns, detail=detail)]
    if labels.pop("scenario planner", None) and labels:
        loss_columns = places | {key: (label, ".3f") for key, label in labels.items()}
        if any(row["average gain"] is not None for row in losses):
            loss_columns["average gain"] = ("Average gain from cooperation", ".3f")
        found.append(Table.of("Loss against full cooperation, % of its value", losses, loss_columns, detail=detail))
    return found


def _labelled_rows(result: SweepResult) -> list[tuple[Point, dict[str, Any]]]:
    """The rows of a simulated sweep with their points, and with each strategy in words."""
    labels: dict[str, str] = {}
    rows = []
    for point, record in result.workings.done:
        for row in record["rows"]:
            name = row["strategy"]
            if name not in labels:
                labels[name] = series_label(point.model, name)
            rows.append((point, point.labels | row | {"strategy": labels[name]}))
    return rows


def _strategy_columns(result: SweepResult) -> _Columns:
    """The columns that say which strategy and block a row belongs to."""
    columns = {"strategy": ("Strategy", TEXT)}
    if len(result.workings.model.blocks) > 1:
        columns["block"] = ("Block", TEXT)
    return columns


def _strategies(result: SweepResult, *, detail: bool) -> Table:
    """What each strategy earns at each point."""
    rows = []
    for _, row in _labelled_rows(result):
        cells = {
            "npv": _with_error(row, "npv", "standard_error"),
            "gain": _with_error(row, "gain", "gain_se"),
            "eradication": _with_error(row, "eradication", "eradication_se", ".1f", 100),
            "side_payment": _with_error(row, "side_payment", "side_payment_se"),
        }
        rows.append(row | cells)
    headings = {
        "npv": "Value, $",
        "gain": "Gain, $",
        "eradication": "Runs that end clean, %",
        "side_payment": "Paid to the second block, $",
    }
    measured = {key: (heading, DOLLARS) for key, heading in headings.items() if key in result.rows[0]}
    columns = _place_columns(result) | _strategy_columns(result) | measured
    return Table.of("What each strategy earns", rows, columns, detail=detail)


def _break_even_costs(result: SweepResult) -> list[Table]:
    """For each cost that is varied, the level at which each strategy just pays."""
    found = []
    for cost in filter(result.workings.varied_keys.__contains__, _COSTS):
        level = f"break_even_{cost}"
        distinct = {}
        for point, row in _labelled_rows(result):
            if cost in point.values and row.get(level) is not None:
                others = tuple(value for key, value in point.labels.items() if key != cost)
                cells = {level: _with_error(row, level, f"{level}_se", ",.2f")}
                distinct[point.panel, others, row["strategy"], row["block"]] = row | cells
        rows = list(distinct.values())
        places = {key: column for key, column in _place_columns(result).items() if any(key in row for row in rows)}
        places.pop(cost, None)
        words = key_words(result.workings.model, cost)
        columns = places | _strategy_columns(result) | {level: (words.unit, DOLLARS)}
        if rows:
            found.append(Table.of(f"The {words.name} at which a strategy just pays", rows, columns))
    return found
