"""A farm's advice as one page: what to do first, what waits, and what the waiting costs."""

from pdcontrol.analyses.advice.farm.result import FarmResult
from pdcontrol.analyses.advice.farm.tables import in_order, plan_rows
from pdcontrol.analyses.advice.page import law_words, what_it_rests_on
from pdcontrol.analyses.advice.wording import KIND_WORDS, amount
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table
from pdcontrol.report.papers import ATALLAH_2015


def page(result: FarmResult) -> Page:
    """The plan, each block's steps, and what they rest on."""
    vineyards = [block.workings.vineyard for block in result.blocks.values()]
    diseases = dict.fromkeys(vineyard.disease.words for vineyard in vineyards)
    laws = dict.fromkeys(sentence for vineyard in vineyards for sentence in law_words(vineyard))
    farm = result.workings.name or "the farm"
    return Page(
        title=f"Advice on {_listed(list(diseases))} in {farm}: {counted(len(result.blocks), 'block')}",
        findings=[_first(result), *_money(result), *_waiting(result), *laws, *_steps(result)],
        tables=[_plan_table(result), _grounds_table(result)],
        notes=_notes(result),
        methods=_methods(result),
        sources=[ATALLAH_2015],
        brief=True,
    )


def _listed(names: list[str]) -> str:
    """A, B and C."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _first(result: FarmResult) -> str:
    """This season's work, in order."""
    jobs = [f"{KIND_WORDS[result.blocks[name].best.kind]} in {name}" for name in result.farm.first]
    if not jobs:
        return "Do nothing this season."
    then = f" Then {_listed(jobs[1:])}." if jobs[1:] else ""
    return f"First, {jobs[0]}.{then}"


def _money(result: FarmResult) -> list[str]:
    """The season's cost beside the budget, and the gain."""
    plan = result.farm
    if not plan.first and not plan.waiting:
        return ["No option clearly gains more than it costs in any block."]
    cost, mean, low, high = (
        amount(value, result.currency) for value in (plan.first_year_cost, plan.gain, plan.gain_low, plan.gain_high)
    )
    beside = ""
    if plan.budget is not None:
        budget = amount(plan.budget, result.currency)
        beside = f", of a budget of {budget}"
        if plan.first_year_cost > plan.budget:
            beside = f": over the budget of {budget}, since the law asks for it"
    return [
        f"That costs {cost} this season{beside}. The plan gains {mean} against doing nothing, in today's money: "
        f"between {low} and {high} in nine cases of ten."
    ]


def _waiting(result: FarmResult) -> list[str]:
    """What the budget puts off or cuts down, and what that costs."""
    plan = result.farm
    if not plan.waiting:
        return []
    sentences = []
    for name in plan.waiting:
        block = result.blocks[name]
        wanted = block.workings.unlimited
        needs = f"to {KIND_WORDS[wanted.kind]} would cost {amount(wanted.first_year_cost, result.currency)} now"
        fate = "waits a year" if block.best.waits else "gets less than it needs"
        sentences.append(f"{name} {fate}: {needs}.")
    unlimited = sum(block.workings.unlimited.first_year_cost for block in result.blocks.values())
    sentences.append(
        f"The waiting costs {amount(max(plan.cost_of_waiting, 0), result.currency)} "
        f"(± {amount(plan.cost_of_waiting_se, result.currency)}) of the gain. With "
        f"{amount(unlimited, result.currency)} to spend, nothing would wait."
    )
    next_season = sum(block.years[1]["spending"] for block in result.blocks.values() if len(block.years) > 1)
    if plan.budget is not None and next_season > plan.budget:
        sentences.append(
            f"Next season's work comes to {amount(next_season, result.currency)}. With no more to spend than now, some "
            "of it will wait again, and cost more."
        )
    return [" ".join(sentences)]


def _steps(result: FarmResult) -> list[str]:
    """Each block's orders."""
    return [f"{name}: {' '.join(result.blocks[name].best.in_words)}" for name in in_order(result)]


def _plan_table(result: FarmResult) -> Table:
    """The blocks in the order of the work."""
    rows = []
    for row in plan_rows(result):
        disease = result.blocks[row["block"]].workings.vineyard.disease.words
        rows.append(row | {"disease": disease, "option": "wait a year" if row["waits"] else KIND_WORDS[row["option"]]})
    columns = {
        "block": ("Block", TEXT),
        "disease": ("Disease", TEXT),
        "option": ("This season", TEXT),
        "first_year_cost": ("Cost", DOLLARS),
        "gain": ("Gain", DOLLARS),
        "a_years_delay": ("A year's delay costs", DOLLARS),
    }
    worst_error = max(max(row["gain_se"], row["a_years_delay_se"] or 0) for row in rows)
    return Table.of(f"The plan ({result.currency}; standard errors up to {worst_error:,.0f})", rows, columns)


def _grounds_table(result: FarmResult) -> Table:
    """The losses, the scouts and the lag in each block."""
    rows = [
        {"block": name, "page": f"block-{number}.html", "grounds": what_it_rests_on(block.workings.vineyard)}
        for number, (name, block) in enumerate(result.blocks.items(), 1)
    ]
    columns = {"block": ("Block", TEXT), "page": ("Its own page", TEXT), "grounds": ("What is assumed", TEXT)}
    return Table.of("What each block's advice rests on", rows, columns, detail=True)


def _notes(result: FarmResult) -> list[str]:
    """The limits of a plan, and any block's doubtful values."""
    notes = [
        "Each block's own page, which is saved with the report, gives its other options, what was assumed, and the "
        "figures that would change its advice. The blocks are taken not to infect each other, unless one is given as "
        "another's source."
    ]
    for name, block in result.blocks.items():
        notes += [f"{name}: {doubt}" for doubt in block.workings.vineyard.doubts]
    return notes


def _methods(result: FarmResult) -> str:
    """How the plan was found."""
    options = result.workings.options
    return (
        "We simulated each block with the cellular automaton of Atallah et al. (2015), and judged its options on "
        f"{options.runs:,} runs with common random numbers (seed {options.seed}). Each block could take its advice, "
        "the same a year later, or the best option of another kind. We chose among those exactly, as a multiple-choice "
        "knapsack problem, for the greatest mean gain whose mean cost in the first year was within any budget."
    )
