"""The page of `solve`: the answer, the evidence and the limits. Its length does not grow with the landscape."""

import math
from typing import Any

import numpy as np

from pdcontrol.analyses.paths import tables
from pdcontrol.analyses.paths.findings import contests, findings, kind_of
from pdcontrol.analyses.paths.result import SolveResult
from pdcontrol.analyses.paths.wording import blocks_drawn, name_and_unit, owners_in_words, scenario_label, stock_methods
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table, cell, money, payment_name
from pdcontrol.report.papers import FULLER_2017, caveats
from pdcontrol.report.parcel_results import owner_table
from pdcontrol.report.solvers import CUT_SHORT
from pdcontrol.stocks.cooperation.sharing import MAX_SHAPLEY_BLOCKS, Settlement
from pdcontrol.stocks.horizon import last_reported_year
from pdcontrol.stocks.outcome import LEVELS, PRICES, level_names, planters, price_names, solvers_of
from pdcontrol.stocks.scenarios import PLANNER, UNILATERAL, scenario_notes, treaters_of
from pdcontrol.stocks.turnpike import why_no_turnpike

_SCENARIO = {"label": ("Who treats", TEXT)}
_BLOCK = {"block": ("Block", TEXT)}
_MAX_BARGAINS = 5
_MAX_RIVALS = 12
_LEAST_PAYMENT = 0.5  # dollars
_VALUE = "Value is the net present value (NPV): all future income less costs, in today's dollars."
_LEARNING = (
    "Learning is taken to be all at once and certain. Its value here is therefore an upper bound on that of evidence "
    "which comes no sooner, and leaves some doubt."
)


def page(result: SolveResult) -> Page:
    """What the terminal and the report say."""
    model = result.workings.model
    evidence = [_totals(result), _rivals(result)]
    if len(model.blocks) <= tables.MAX_BLOCKS_LISTED:
        evidence.append(_blocks(result))
    if tables.is_summed_by_owner(model):
        evidence.append(owner_table(model, result.workings.outcomes))
    evidence += [_users_quantities(result), _constraints(result), _permits(result)]
    evidence += [_bargains(result), _shapley(result), _knowledge(result)]
    evidence += [*_turnpikes(result), _accuracy(result)]
    return Page(
        title="Optimal treatment paths",
        findings=findings(result),
        tables=[table for table in evidence if table.rows],
        notes=_notes(result),
        methods=stock_methods(model, result.workings.settings.tolerance, solvers_of(result.workings.outcomes.values())),
        sources=[FULLER_2017],
    )


def _labelled(result: SolveResult, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows, each with its scenario in words."""
    return [row | {"label": scenario_label(result.workings.model, row["scenario"])} for row in rows]


def _totals(result: SolveResult) -> Table:
    """Each scenario's value and loss, over all the land."""
    model = result.workings.model
    best = result.workings.outcomes[PLANNER].total
    rows: list[dict[str, Any]] = []
    for name, scenario in result.scenarios.items():
        total = result.workings.outcomes[name].total
        subsidy = sum(block.acres * scenario.subsidy_received[block.name] for block in model.blocks)
        row = {"scenario": name, "total": total, "loss": best - total, "percent": scenario.loss_percent}
        harm = sum(block.acres * scenario.external_cost[block.name] for block in model.blocks)
        rows.append(row | {"subsidy": subsidy, "tax": -subsidy, "harm": harm, "owners": total + harm})
    columns = {"total": ("Value, $", DOLLARS), "loss": ("Loss, $", DOLLARS), "percent": ("Loss, %", ".3f")}
    if model.has_external_cost:
        columns = {"owners": ("To the owners, $", DOLLARS), "harm": ("Harm to others, $", DOLLARS)} | columns
    if any(row["subsidy"] for row in rows):
        payment = payment_name(sum(row["subsidy"] for row in rows))
        columns[payment] = (f"{payment.capitalize()} paid, $", DOLLARS)
    return Table.of("All the land together", _labelled(result, rows), _SCENARIO | columns)


def _rivals(result: SolveResult) -> Table:
    """Each scenario's other local optima or equilibria."""
    rows = []
    for contest in contests(result.workings.outcomes):
        shown = contest.outcome
        for rival in shown.rivals:
            kind = kind_of(rival, shown)
            row = {"scenario": contest.scenario, "total": rival.total, "change": rival.total - shown.total}
            rows.append(
                row | {"kind": f"Another equilibrium: {kind}" if contest.is_a_game else kind[0].upper() + kind[1:]}
            )
    columns = {"kind": ("Plan", TEXT), "total": ("Value, $", DOLLARS), "change": ("Against the one shown, $", "+,.0f")}
    table = Table.of("Other plans that no small change would improve", _labelled(result, rows), _SCENARIO | columns)
    return table.shortened(_MAX_RIVALS)


def _blocks(result: SolveResult) -> Table:
    """Each block's value in each scenario."""
    rows = _labelled(result, tables.scenario_rows(result.workings.model, result.scenarios))
    columns = {
        "npv": ("Value", DOLLARS),
        "initial_vector_shadow_price": ("Shadow price of insects", DOLLARS),
    }
    return Table.of("Each block at the start, in dollars an acre", rows, _SCENARIO | _BLOCK | columns)


def _users_quantities(result: SolveResult) -> Table:
    """The user's states and controls, and the prices of their states and constraints, in a few years."""
    model = result.workings.model
    quantities = [name for name in (*level_names(model), *price_names(model)) if name not in (*LEVELS, *PRICES)]
    scenario = next(iter(result.scenarios))
    years = last_reported_year(model) * np.array([0, 0.1, 0.5, 1])
    headings = [f"Year {year:.3g}" for year in years]
    outcome = result.workings.outcomes[scenario]
    paths = {block: tables.expected_paths(outcome, block, years) for block in blocks_drawn(model.names)}
    rows = []
    for quantity in quantities:
        name, unit = name_and_unit(quantity, model)
        is_price = unit.startswith("$")
        for block, own_paths in paths.items():
            cells = [cell(value, DOLLARS if is_price else ",.3f") for value in own_paths[quantity].tolist()]
            row = {"quantity": f"{name}, {unit}" if is_price else name, "block": block}
            rows.append(row | dict(zip(headings, cells, strict=True)))
    columns = {"quantity": ("Quantity", TEXT)} | _BLOCK | {heading: (heading, DOLLARS) for heading in headings}
    return Table.of(f"Your additions to the model: {scenario_label(model, scenario)}", rows, columns)


def _constraints(result: SolveResult) -> Table:
    """What each constraint costs in the first scenario. Its path may hide this in a single instant."""
    model = result.workings.model
    name, scenario = next(iter(result.scenarios.items()))
    rows = []
    for constraint, prices in scenario.constraint_shadow_price.items():
        for block in blocks_drawn(model.names):
            rows.append({"constraint": constraint, "block": block, "price": prices[block]})
    columns = {"constraint": ("Constraint", TEXT)} | _BLOCK | {"price": ("Gain, $ an acre", DOLLARS)}
    return Table.of(f"One more unit of room in all years: {scenario_label(model, name)}", rows, columns)


def _permits(result: SolveResult) -> Table:
    """The price of a permit under each shared constraint."""
    model = result.workings.model
    rows = []
    for name, scenario in result.scenarios.items() if model.shared_constraints else ():
        rows.append({"who treats": scenario_label(model, name), **scenario.shared_shadow_price})
    columns = {"who treats": ("Who treats", TEXT)}
    columns |= {name: (f"{name}, $ a unit", ",.2f") for name in model.shared_constraints}
    return Table.of("Permit prices: one more unit of room in all years, in today's dollars", rows, columns)


def _payment_in_words(deal: Settlement) -> str:
    """Who pays whom, and how much in all."""
    payers = [owner for owner, paid in deal.payments.items() if paid >= _LEAST_PAYMENT]
    payees = [owner for owner, paid in deal.payments.items() if paid <= -_LEAST_PAYMENT]
    if not (payers and payees):
        return "nobody pays"
    total = sum(deal.payments[owner] for owner in payers)
    return f"{money(total)} from {owners_in_words(payers)} to {owners_in_words(payees)}"


def _bargains(result: SolveResult) -> Table:
    """The side payments that would share each surplus. Of many lone treaters, only the CSV file tells."""
    deals = result.bargaining
    if len(deals) > _MAX_BARGAINS:
        deals = {name: deal for name, deal in deals.items() if not name.startswith(UNILATERAL)}
    rows = [{"scenario": name, "paid": _payment_in_words(deal)} for name, deal in deals.items()]
    columns = {"label": ("Without a deal", TEXT), "paid": ("Side payment", TEXT)}
    return Table.of("Bargaining: who pays whom so that all gain by cooperating", _labelled(result, rows), columns)


def _shapley(result: SolveResult) -> Table:
    """Each owner's fair share of the planner's gain, if the planner was asked for."""
    shares = result.shapley if PLANNER in result.scenarios else None
    rows = [{"owner": owner, "value": value} for owner, value in (shares or {}).items()]
    columns = {"owner": ("Owner", TEXT), "value": ("Shapley value, $", DOLLARS)}
    return Table.of("Fair shares of the gain over no treatment", rows, columns)


def _knowledge(result: SolveResult) -> Table:
    """The planner's expected total with more and less knowledge."""
    totals = result.uncertainty
    learn_year = result.workings.model.learn_year
    cases: dict[str, float | None] = {}
    if totals:
        cases["The true world is known from the start"] = totals.with_perfect_information
        if learn_year is not None:
            cases[f"It is learned in year {learn_year:g}"] = totals.expected_value
        cases["It is never learned"] = totals.without_learning
        cases["Treatment is planned for the mean world"] = totals.with_mean_plan
    rows = [{"case": case, "total": total} for case, total in cases.items() if total is not None]
    columns = {"case": ("What is known", TEXT), "total": ("Expected value, $", DOLLARS)}
    return Table.of("What knowledge is worth when all cooperate", rows, columns)


def _turnpikes(result: SolveResult) -> list[Table]:
    """The steady states' levels, and their prices. Of many blocks, a few in the first scenario stand for all."""
    model = result.workings.model
    rows = _labelled(result, tables.turnpike_rows(result.scenarios))
    if len(model.blocks) > tables.MAX_BLOCKS_LISTED:
        shown = blocks_drawn(model.names)
        rows = [row for row in rows if row["block"] in shown][: len(shown)]

    def table(title: str, quantities: tuple[str, ...], style: str) -> Table:
        columns = {name: (", ".join(name_and_unit(name, model)), style) for name in quantities}
        return Table.of(title, rows, _SCENARIO | _BLOCK | columns, detail=True)

    return [
        table("The turnpike: the steady state that the paths head for", level_names(model), ".4f"),
        table("Shadow prices on the turnpike", price_names(model), DOLLARS),
    ]


def _accuracy(result: SolveResult) -> Table:
    """The checks that each scenario passed."""
    rows = [{"scenario": name} | vars(each.accuracy) | vars(each.search) for name, each in result.scenarios.items()]
    columns = {
        "objective_error": ("In value", ".1e"),
        "state_error": ("In the paths", ".1e"),
        "constraint_violation": ("In the limits", ".1e"),
        "starts": ("Starts tried", ","),
    }
    return Table.of("Numerical errors, as shares", _labelled(result, rows), _SCENARIO | columns, detail=True)


def _notes(result: SolveResult) -> list[str]:
    """What the numbers mean, and what was left out."""
    model = result.workings.model
    notes = [_meaning_of_value(result), *_idle_controls(result)]
    if model.worlds and model.learn_year is not None:
        notes.append(_LEARNING)
    for name, reason in result.infeasible.items():
        notes.append(f"The scenario {name} is left out, since no plan was found that meets the constraints. {reason}")
    notes += scenario_notes(model, [*result.scenarios, *result.infeasible])
    for name, scenario in result.scenarios.items():
        if scenario.loss_percent < -10 * 100 * result.workings.settings.tolerance:
            notes.append(
                f"The scenario {name} beats the planner, whose plan is therefore only a local optimum. Raise "
                "--search-width."
            )
    if last_reported_year(model) < model.horizon:
        later = "The horizon is endless, but paths" if math.isinf(model.horizon) else "Paths"
        notes.append(f"{later} stop in year {last_reported_year(model):.0f}: later years weigh too little to be set.")
    if result.workings.outcomes[PLANNER].is_continued:
        notes.append("Money still counts long after that, so the values include what the settled plan goes on earning.")
    if any(outcome.cut_short for outcome in result.workings.outcomes.values()):
        notes.append(CUT_SHORT)
    notes += _price_notes(result)
    notes += _turnpike_notes(result)
    if len(model.blocks) > MAX_SHAPLEY_BLOCKS and len(model.owners) > 2:
        notes.append(f"Shapley values are given for up to {MAX_SHAPLEY_BLOCKS} blocks.")
    return notes + caveats(model)


def _meaning_of_value(result: SolveResult) -> str:
    """What the values count, and what they leave out."""
    model = result.workings.model
    sentences = [_VALUE]
    if tables.has_subsidy(model):
        received = sum(sum(scenario.subsidy_received.values()) for scenario in result.scenarios.values())
        sentences.append(f"It leaves out the {payment_name(received)}, which is a transfer.")
    if model.shared_constraints:
        sentences.append("It leaves out payments for permits, which are transfers.")
    if model.has_external_cost:
        sentences.append(
            "Only full cooperation counts the harm to others in its choices. A block's value an acre leaves that out. "
            "Totals, losses, owners' values and side payments are net of it, as if each owner paid for the harm done."
        )
    return " ".join(sentences)


def _idle_controls(result: SolveResult) -> list[str]:
    """Which of the user's controls are held idle where an owner does not treat, and which are not."""
    model = result.workings.model
    scenarios = [name for name in result.scenarios if planters(model, treaters_of(model, name))]
    if not (scenarios and model.control_names):
        return []
    always = [name for name in model.control_names if all(block.controls[name].always for block in model.blocks)]
    idle = ["treatment", *(name for name in model.control_names if name not in always)]
    where = ", ".join(scenarios) if len(scenarios) <= _MAX_BARGAINS else "no-control and the unilateral scenarios"
    return [
        f"In {where}, an owner who does not treat leaves these idle: {', '.join(idle)}. "
        f"Every owner still sets: {', '.join(['planting', *always])}."
    ]


def _price_notes(result: SolveResult) -> list[str]:
    """Where a constraint's price is one-sided, or is determined only in sum."""
    model = result.workings.model
    if not model.constraint_names:
        return []
    notes = []
    outcome = result.workings.outcomes[next(iter(result.scenarios))]
    repeated = {name for block in blocks_drawn(model.names) for name in outcome.repeated_limits(block)}
    for name in filter(repeated.__contains__, model.constraint_names):
        notes.append(
            f"The constraint {name} binds together with another limit, so its price is not unique. The one given is "
            "what easing it alone would gain. Tightening it would cost more."
        )
    if model.treatment_interval is not None or model.worlds:
        notes.append(
            "Where one treatment serves a whole interval, or several worlds, a constraint on it has a price only for "
            "them all together. How that is spread over them is not unique."
        )
    return notes


def _turnpike_notes(result: SolveResult) -> list[str]:
    """Why some scenarios, or all, have no turnpike."""
    if reason := why_no_turnpike(result.workings.outcomes[PLANNER].model):
        return [f"No turnpike (steady state) is given, since {reason}."]
    without = [name for name, scenario in result.scenarios.items() if scenario.turnpike is None]
    if not without:
        return []
    where = "" if len(without) == len(result.scenarios) else f" for {', '.join(without)}"
    return [f"No turnpike is given{where}: no steady state was found that the paths approach within the horizon."]
