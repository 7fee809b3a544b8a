"""The page of a stock model beside its twins: the answer, the evidence and the limits."""

from pdcontrol import defaults
from pdcontrol.analyses.comparison.agreement import CLOSE_ENOUGH, TWIN_LIMITS, percent_of, rule, worst_gaps
from pdcontrol.analyses.comparison.result import under
from pdcontrol.analyses.comparison.vine_by_vine.result import StockCompareResult
from pdcontrol.analyses.paths.wording import scenario_label, stock_methods
from pdcontrol.analyses.simulation.wording import with_error
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table, money
from pdcontrol.report.papers import FULLER_2017, caveats
from pdcontrol.stocks.outcome import solvers_of
from pdcontrol.stocks.scenarios import PLANNER, scenario_notes
from pdcontrol.surrogates.twin.layout import FEW_INSECTS, FIXED_AGE, RIPARIAN, WELL_MIXED

TWIN_WORDS = {
    WELL_MIXED: "Well mixed",
    RIPARIAN: "Beside a river",
    FIXED_AGE: "Bearing at a fixed age",
    FEW_INSECTS: "Few insects",
}

_SHARES = "the shares of insects and vines"
_DEPARTURES = {
    WELL_MIXED: "with whole vines and insects",
    RIPARIAN: "with habitat along a river and local movement",
    FIXED_AGE: "with vines that bear at a fixed age",
    FEW_INSECTS: "with only as many insects as the carrying capacity says",
}
_TRUST = {  # by whether the values agree, and whether the paths do
    (True, True): "its value and paths can be trusted",
    (True, False): "its value can be trusted, but not its paths",
    (False, True): "its paths can be trusted, but not its value",
    (False, False): "neither its value nor its paths can be trusted",
}


def page(result: StockCompareResult) -> Page:
    """What the terminal and the report say."""
    checks = [_cross_validation(result) if twin == WELL_MIXED else _departure(result, twin) for twin in result.twins]
    tables = [_values(result, [PLANNER], detail=False), _gains(result), _rule_gains(result)]
    if len(result.workings.outcomes) > 1:
        tables.append(_values(result, list(result.workings.outcomes), detail=True))
    return Page(
        title="Does the stock model hold, vine by vine?",
        findings=[_answer(result), *checks],
        tables=[table for table in tables if table.rows],
        notes=_notes(result),
        methods=_methods(result),
        sources=[FULLER_2017],
    )


def _answer(result: StockCompareResult) -> str:
    """Whether the stock model's best plan is the best vine by vine, and what it loses where it does worst."""
    first_twin = next(iter(result.twins))
    planner = result.comparisons[f"{first_twin}/{PLANNER}"]
    value = f"{money(planner.aggregate_npv_per_acre)} an acre"
    if len(result.workings.outcomes) == 1:
        earned = with_error(planner.cellular_npv_per_acre, planner.cellular_npv_per_acre_se)
        return (
            f"The stock model values its plan for cooperating at {value}, and vine by vine it earns ${earned}. "
            "Play other scenarios too, to see whether choosing it would have been right."
        )

    twin = max(result.decisions, key=lambda name: result.decisions[name].loss)
    worst = result.decisions[twin]
    verdict = "right" if worst.is_right else "wrong"
    opening = f"A decision taken from the stock model would have been {verdict}. It says to cooperate, for {value}."
    if worst.best == PLANNER:
        return f"{opening} Played vine by vine, that loses nothing: no other scenario earns more on any twin."
    best = scenario_label(result.workings.model, worst.best)
    return (
        f"{opening} Played vine by vine, that loses at most {money(worst.loss)} ± {money(worst.loss_se)} an acre "
        f'({worst.loss_percent:.2f}%), {_DEPARTURES[twin]}, against "{best}".'
    )


def _cross_validation(result: StockCompareResult) -> str:
    """The twin that keeps all the stock model's assumptions must agree with it."""
    own = under(result.comparisons, WELL_MIXED).values()
    verdict = "passes" if all(each.agrees for each in own) else "fails (try more steps a month)"
    gaps = worst_gaps(own, _SHARES)
    return f"The cross-validation {verdict}: beside the well-mixed twin, the stock model is at most {gaps}."


def _departure(result: StockCompareResult, name: str) -> str:
    """What dropping one assumption does."""
    own = under(result.comparisons, name).values()
    values_agree = all(
        TWIN_LIMITS.npv_agrees(each.aggregate_npv, each.cellular_npv, each.standard_error) for each in own
    )
    paths_agree = all(each.max_path_gap <= TWIN_LIMITS.path for each in own)
    text = f"W{_DEPARTURES[name][1:]}, {_TRUST[values_agree, paths_agree]}: it is at most {worst_gaps(own, _SHARES)}."
    twin = result.twins[name]
    if len(own) == 1:
        return text
    if not twin.order_survives:
        return f"{text} The order of the scenarios changes."
    close = f", with {counted(len(twin.unresolved), 'pair')} too close to call" if twin.unresolved else ""
    return f"{text} The order of the scenarios survives{close}."


def _values(result: StockCompareResult, scenarios: list[str], detail: bool) -> Table:
    """These scenarios' values at both scales."""
    rows = []
    for twin in result.twins:
        for scenario in scenarios:
            each = result.comparisons[f"{twin}/{scenario}"]
            gap = each.aggregate_npv_per_acre - each.cellular_npv_per_acre
            cells = {
                "twin": TWIN_WORDS[twin],
                "scenario": scenario_label(result.workings.model, scenario),
                "cellular": with_error(each.cellular_npv_per_acre, each.cellular_npv_per_acre_se),
                "gap": percent_of(gap, each.cellular_npv_per_acre),
                "path_gap": 100 * each.max_path_gap,
            }
            rows.append(vars(each) | cells)
    columns = {
        "twin": ("Twin", TEXT),
        "scenario": ("Who treats", TEXT),
        "aggregate_npv_per_acre": ("Stock model", DOLLARS),
        "cellular": ("Vine by vine", DOLLARS),
        "gap": ("Gap, %", ".2f"),
        "path_gap": ("Largest gap in the paths, points", ".1f"),
        "agrees": ("Agrees", TEXT),
    }
    if len(scenarios) == 1:
        del columns["scenario"]
    subject = "in each scenario" if len(scenarios) > 1 else "when all cooperate"
    title = f"Net present value, dollars an acre (average over all acres), {subject}"
    return Table.of(title, rows, columns, detail=detail)


def _gains(result: StockCompareResult) -> Table:
    """The average gain from cooperation at both scales, where it is known."""
    rows = []
    for name, twin in result.twins.items():
        if twin.cellular_gain_percent is not None and twin.cellular_gain_se is not None:
            cellular = with_error(twin.cellular_gain_percent, twin.cellular_gain_se, ".2f")
            rows.append(vars(twin) | {"twin": TWIN_WORDS[name], "cellular": cellular})
    columns = {
        "twin": ("Twin", TEXT),
        "aggregate_gain_percent": ("Stock model, %", ".2f"),
        "cellular": ("Vine by vine, %", DOLLARS),
        "order_survives": ("Order survives", TEXT),
    }
    return Table.of("Average gain from cooperation", rows, columns)


def _rule_gains(result: StockCompareResult) -> Table:
    """What it is worth to look at the insects, where chance moves them."""
    rows = [
        {
            "twin": TWIN_WORDS[name],
            "path": with_error(each.path_npv_per_acre, each.path_npv_per_acre_se),
            "rule": with_error(each.rule_npv_per_acre, each.rule_npv_per_acre_se),
            "gain": with_error(each.gain, each.gain_se),
        }
        for name, each in result.rule_gains.items()
    ]
    columns = {
        "twin": ("Twin", TEXT),
        "path": ("Fixed path", DOLLARS),
        "rule": ("Rule", DOLLARS),
        "gain": ("Gain from the rule", DOLLARS),
    }
    return Table.of("Treating by the insects counted, when all cooperate, dollars an acre", rows, columns)


def _notes(result: StockCompareResult) -> list[str]:
    """The rules of the comparison, and how the user's additions were played."""
    model = result.workings.model
    runs = counted(result.workings.options.runs, "run")
    notes = [
        "Value is the net present value: all future income less costs, in today's dollars. The figure after ± is a "
        f"standard error, from {runs}. A gap is the stock model's figure less the twin's. "
        f"The two agree if they are {rule(TWIN_LIMITS)}. A decision is right if it loses at most {CLOSE_ENOUGH}%."
    ]
    if model.state_names:
        notes.append(
            f"Your own states ({', '.join(model.state_names)}) stay one number for each block, since nothing says what "
            "they are for one vine or insect. They follow their formulas at the twin's counts."
        )
    if model.has_constraints:
        notes.append("The plans meet your constraints in the stock model. A run of a twin is not held to them.")
    if model.worlds:
        notes.append("Each run is played in every world, and its value and paths are the expectation over them.")
    if result.rule_left_out:
        notes.append(f"No feedback rule is played. {result.rule_left_out}")
    else:
        notes.append(
            "The rule is that of `feedback`, and stops spraying when the last insect has died. It and the path "
            "beside it are solved for an endless horizon, and played on the same random numbers with the same planting."
        )
    notes += [f"{name} is left out. {reason}" for name, reason in result.left_out.items()]
    return [*notes, *scenario_notes(model, list(result.workings.outcomes)), *caveats(model)]


def _methods(result: StockCompareResult) -> str:
    """The paragraph of methods."""
    options = result.workings.options
    solvers = solvers_of(result.workings.outcomes.values())
    return (
        f"{stock_methods(result.workings.model, defaults.TOLERANCE, solvers)} Each plan was then played on "
        f"{counted(len(result.twins), 'twin')} with single vines and whole insects, in "
        f"{counted(options.steps_per_month, 'step')} a month, with {counted(options.runs, 'run')} each "
        f"(seed {options.seed}). Nothing in the twins was fitted."
    )
