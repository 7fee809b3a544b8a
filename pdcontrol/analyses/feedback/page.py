"""The page of the rules: what to do, what it is worth, and how it was checked."""

import numpy as np

from pdcontrol.analyses.feedback.result import FeedbackResult
from pdcontrol.analyses.feedback.tables import insect_levels, rule_of, scenario_rows, treating
from pdcontrol.analyses.paths.wording import additions, percent, scenario_label
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table, money
from pdcontrol.report.papers import FULLER_2017, caveats
from pdcontrol.stocks.feedback.futures import FUTURES
from pdcontrol.stocks.feedback.solving import GRID, POLYNOMIALS, TOLERANCES
from pdcontrol.stocks.scenarios import NASH, PLANNER
from pdcontrol.version import __version__

_NEIGHBOURS = (0.05, 0.1, 0.2, 0.4, 0.6, 1.0)
_NO_TREATMENT = 0.005  # units an acre
_METHODS = {
    POLYNOMIALS: "Chebyshev collocation, stepping backward in time from a value of zero",
    GRID: "policy iteration on a monotone upwind grid, with defect correction",
}


def page(result: FeedbackResult) -> Page:
    """What the terminal and the report say."""
    pairs = treating(result)
    walls = [_wall_table(result, name, block, detail=name != pairs[0][0]) for name, block in pairs]
    return Page(
        title="Treatment as a rule of the insects",
        findings=[_answer(result), *_tipping(result), *_equilibrium(result), _monitoring(result)],
        tables=[*walls, _totals(result), _blocks(result), _checks(result)],
        notes=_notes(result),
        methods=_methods(result),
        sources=[FULLER_2017],
    )


def _label(result: FeedbackResult, name: str) -> str:
    return scenario_label(result.workings.model, name)


def _answer(result: FeedbackResult) -> str:
    """The first scenario: what to do now, what it is worth, and where it leads."""
    name, scenario = next(iter(result.scenarios.items()))
    now = " and ".join(f"{level:.2f} in block {block}" for block, level in scenario.initial_treatment.items())
    worth = "can be expected to be worth" if result.workings.model.vector_volatility else "is worth"
    text = f"{_label(result, name)}: the rule's treatment now, in units an acre, is {now}. "
    text += f"Under it the land {worth} {money(scenario.total)} in today's money."
    if scenario.steady_state:
        levels = " and ".join(f"{100 * own['vectors']:.3g}%" for own in scenario.steady_state.values())
        text += f" In years without shocks the insects settle at {levels} of capacity."
    return text


def _tipping(result: FeedbackResult) -> list[str]:
    """Whether one block has a level past which the plan changes in kind."""
    model = result.workings.model
    pairs = treating(result)
    if len(model.blocks) > 1 or not pairs:
        return []
    name, block = pairs[0]
    tipping = result.scenarios[name].tipping_point
    steady = result.scenarios[name].steady_state
    if tipping is None:
        gives_up = steady is not None and steady[block]["treatment"] < _NO_TREATMENT
        plan = "treatment stops in the end" if gives_up else "the plan is of the same kind"
        fewest = 100 * np.exp(result.workings.solved[name].solution.box.low[0])
        return [f"There is no tipping point: at any level of the insects from {fewest:.2g}% of capacity up, {plan}."]
    vines = "as at the start" if tipping.holds_start else "in balance with the insects"
    change = "it no longer pays to fight" if tipping.gives_up_above else "a larger campaign starts to pay"
    side = "above" if model.blocks[0].initial_vectors > tipping.vectors else "below"
    return [
        f"There is a tipping point at {100 * tipping.vectors:.3g}% of capacity: with the vines {vines}, {change} above "
        f"that level of insects. The block starts {side} it."
    ]


def _equilibrium(result: FeedbackResult) -> list[str]:
    """What watching each other does to growers who act alone."""
    nash = result.scenarios.get(NASH)
    if nash is None or len(result.workings.model.owners) == 1:
        return []
    text = f"Growers who each watch the insects and treat for themselves lose {nash.loss_percent:.3f}% of the value."
    if nash.open_loop_loss_percent is not None:
        calm = ", in years that do not differ," if result.workings.model.vector_volatility else ""
        text += f" Those who commit to paths{calm} lose {nash.open_loop_loss_percent:.3f}%."
    return [text]


def _monitoring(result: FeedbackResult) -> str:
    """What looking at the traps is worth."""
    if not result.workings.model.vector_volatility:
        return "Years do not differ here, so monitoring is worth nothing. Set vector_volatility to see its value."
    value = f"{money(result.value_of_monitoring)} ± {money(result.value_of_monitoring_se)}"
    return f"Monitoring is worth {value}: when all cooperate, the rule earns that above the best path fixed in advance."


def _wall_table(result: FeedbackResult, name: str, block: str, *, detail: bool) -> Table:
    """One block's rule, to pin to a wall."""
    model = result.workings.model
    levels = np.array(insect_levels(result))
    if len(model.blocks) == 2:
        cells = {f"{other:g}": rule_of(result, name, block, levels, other)["treatment"] for other in _NEIGHBOURS}
        what = "treatment in units an acre, by the neighbour's insects"
    else:
        cells = rule_of(result, name, block, levels, None)
        what = "treatment in units an acre, and planting as a share of the spaces a year"
    rows = [{"": f"{level:g}"} | {key: float(cells[key][k]) for key in cells} for k, level in enumerate(levels)]
    columns = {"": ("Own insects, share of capacity", TEXT)}
    columns |= {key: (key.capitalize(), ".3f" if key == "planting" else ".2f") for key in cells}
    return Table.of(f"{_label(result, name)}, block {block}: {what}", rows, columns, detail=detail)


def _totals(result: FeedbackResult) -> Table:
    """Each scenario, under rules and under paths."""
    rows = [vars(scenario) | {"scenario": _label(result, name)} for name, scenario in result.scenarios.items()]
    columns = {
        "scenario": ("Who treats", TEXT),
        "total": ("Value, $", DOLLARS),
        "loss_percent": ("Loss, %", ".3f"),
        "open_loop_loss_percent": ("Loss with paths, %", ".3f"),
    }
    return Table.of("All the land together", rows, columns)


def _blocks(result: FeedbackResult) -> Table:
    """Each block's value, and where it settles."""
    rows = [row | {"scenario": _label(result, row["scenario"])} for row in scenario_rows(result)]
    columns = {
        "scenario": ("Who treats", TEXT),
        "block": ("Block", TEXT),
        "npv": ("Value, $ an acre", DOLLARS),
        "open_loop_npv": ("With paths", DOLLARS),
        "initial_treatment": ("Treatment now", ".2f"),
        "steady_treatment": ("Steady treatment", ".2f"),
        "steady_vectors": ("Steady insects", ".3g"),
    }
    return Table.of("Each block", rows, columns)


def _checks(result: FeedbackResult) -> Table:
    """What was tried against each rule."""

    def with_error(value: float, error: float) -> str:
        return f"{value:.0e} ± {error:.0e}" if error else f"{value:.0e}"

    rows = []
    for name, scenario in result.scenarios.items():
        checks = scenario.checks
        earned = with_error(checks.value_gap, checks.value_gap_se)
        gain = with_error(checks.deviation_gain, checks.deviation_gain_se)
        rows.append(vars(checks) | {"scenario": _label(result, name), "earned": earned, "gain": gain})
    columns = {
        "scenario": ("Who treats", TEXT),
        "residual": ("Error in the equations", ".0e"),
        "earned": ("Earned against claimed", ".0e"),
        "gain": ("Best gain by deviating", ".0e"),
        "tolerance": ("Limit", ".0e"),
    }
    return Table.of("Checks, as shares of a block's value", rows, columns)


def _notes(result: FeedbackResult) -> list[str]:
    """What was assumed, and where the rules may not hold."""
    model = result.workings.model
    notes = [
        "The horizon is endless. The tables of the rule take every other state as it is at the start, and a dash marks "
        "levels at which it was not solved. Paths are those of `solve` at horizon = inf, without noise.",
        _against_the_path(result),
    ]
    for name, scenario in result.scenarios.items():
        if scenario.share_outside:
            which = (
                f"{percent(100 * scenario.share_outside)} of the futures leave"
                if model.vector_volatility
                else "the future leaves"
            )
            notes.append(
                f"In {name}, {which} the range on which the rule was solved. The rule at the edge of the range is then "
                "used, and the checks include that."
            )
    if NASH in result.scenarios and len(model.owners) > 1:
        notes.append(
            "Growers who watch the insects may have other equilibria. This is the limit of ever longer horizons."
        )
    return [*notes, *caveats(model, uses_noise=True)]


def _against_the_path(result: FeedbackResult) -> str:
    """The check that sets two methods against each other."""
    if result.path_gap is None:
        return "The planner's best path was not found, so the rule could not be checked against it."
    if result.path_gap > TOLERANCES[result.workings.solved[PLANNER].method]:
        return (
            f"The planner's rule earns {percent(100 * result.path_gap)} more than the path, which is a local optimum."
        )
    return f"Without noise the planner's rule and path must earn the same. They are {abs(result.path_gap):.0e} apart."


def _methods(result: FeedbackResult) -> str:
    """A paragraph for a paper."""
    model = result.workings.model
    how = " or by ".join(dict.fromkeys(_METHODS[scenario.method] for scenario in result.scenarios.values()))
    sentences = [
        f"Feedback rules were found for the stock model of Fuller, Sanchirico and Alston (2017), with "
        f"{counted(len(model.blocks), 'block')}, an endless horizon and a discount rate of "
        f"{100 * model.discount_rate:g}% a year.",
        *additions(model),
        f"The Hamilton–Jacobi–Bellman equations were solved with pdcontrol {__version__}, by {how}.",
        "Owners who act separately are in Markov-perfect equilibrium.",
        "Each rule was checked by its residual away from the nodes, by playing it forward, and against deviations.",
    ]
    if model.vector_volatility:
        sentences.append(
            f"One Brownian motion moved all the insects, with a volatility of {model.vector_volatility:g}. The best "
            f"fixed path was found by sample average approximation, and set against the rule on {FUTURES} fresh "
            f"futures (seed {result.workings.options.seed}); ± is a standard error."
        )
    return " ".join(sentences)
