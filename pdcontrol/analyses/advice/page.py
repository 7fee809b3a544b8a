"""The advice as one printed page."""

from pdcontrol.analyses.advice.result import AdviseResult
from pdcontrol.analyses.advice.tables import option_rows
from pdcontrol.analyses.advice.wording import AS_ASSUMED, ASSUMPTION_WORDS, KIND_WORDS, amount, span
from pdcontrol.analyses.simulation.wording import disease_sentences
from pdcontrol.automaton.decisions.options import INDIFFERENCE_ZONE
from pdcontrol.automaton.decisions.sensitivity import MAX_FACTOR, MAX_PRICE_FACTOR, Sensitivity
from pdcontrol.config.vineyard import Vineyard
from pdcontrol.config.vineyard.keys import KEYS
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table
from pdcontrol.report.papers import ATALLAH_2015

_EARLY_YEARS = (1, 2, 4, 6)  # the table shows these, the tenth, and the last
_POOR_SIGHT = 0.5  # a share of the cases
_MUCH_MISSED = ("yield", "replant_cost")  # the defaults that are least likely to suit


def page(result: AdviseResult) -> Page:
    """What to do, what it costs and gains, and what would change the answer."""
    vineyard = result.workings.vineyard
    findings = [" ".join(result.best.in_words), _money(result), *_budget(result), *law_words(vineyard)]
    findings += [*_close_calls(result), *_threshold(result), *_sensitivities(result), *_work(result)]
    name = vineyard.file.name or "the block"
    return Page(
        title=(
            f"Advice on {vineyard.disease.words} in {name}: {counted(result.vines, 'vine')}, "
            f"{result.symptomatic_percent:.3g}% of them with symptoms"
        ),
        findings=findings,
        tables=[_options_table(result), _cash_table(result), _assumptions_table(vineyard)],
        notes=_notes(result),
        methods=_methods(result),
        sources=[ATALLAH_2015],
        brief=True,
    )


def _horizon(result: AdviseResult) -> str:
    """The years that are counted."""
    return span(result.workings.vineyard.model.months + 1)


def _money(result: AdviseResult) -> str:
    """The first year's cost, the payback and the gain."""
    best = result.best
    if best.kind == "nothing" and best != result.workings.unlimited:
        return "There is nothing to spend."
    if best.kind == "nothing":
        return f"Over {_horizon(result)}, no other option clearly gains more than it costs. There is nothing to spend."
    cost = amount(best.first_year_cost, result.currency)
    pulled = round(best.first_year_replants)
    for_what = f", when about {counted(pulled, 'vine')} are replanted" if pulled > 1 else ""
    payback = (
        f"pays back in year {best.payback_year}" if best.payback_year else "does not pay back within the years counted"
    )
    first_year = "nothing" if best.waits else cost
    mean, low, high = (amount(value, result.currency) for value in (best.gain.mean, best.gain.low, best.gain.high))
    return (
        f"It costs {first_year} in the first year{for_what}, and {payback}. Over {_horizon(result)} it gains {mean} "
        f"against doing nothing, in today's money: between {low} and {high} in nine cases of ten."
    )


def _budget(result: AdviseResult) -> list[str]:
    """What a budget has changed, or that the law outruns it."""
    workings = result.workings
    sentences = []
    if result.best != workings.unlimited:
        cost = amount(workings.unlimited.first_year_cost, result.currency)
        sentences.append(
            f"With {cost} to spend this season, the advice would be to {KIND_WORDS[workings.unlimited.kind]} at once. "
            f"Keeping to the budget gives up {amount(max(workings.given_up.mean, 0), result.currency)} of the gain."
        )
    if workings.budget is not None and result.best.first_year_cost > workings.budget:
        sentences.append(f"The budget of {amount(workings.budget, result.currency)} does not cover what the law asks.")
    return sentences


def law_words(vineyard: Vineyard) -> list[str]:
    """The rule that the options keep, if the disease has one."""
    if vineyard.disease.law is None:
        return []
    return [
        f"{vineyard.disease.law} Every option here keeps within that rule, and doing nothing is only what they are "
        "measured against. Local law decides: ask your plant health authority."
    ]


def _close_calls(result: AdviseResult) -> list[str]:
    """That another option would do as well, if one would."""
    if not result.too_close_to_call:
        return []
    others = " or to ".join(KIND_WORDS[kind] for kind in result.too_close_to_call)
    return [f"It is too close to call whether it is better to {others}. The simplest is advised."]


def _threshold(result: AdviseResult) -> list[str]:
    """When to replant."""
    percent = result.replant_threshold_percent
    if "replant" not in result.options:
        return []
    if percent is None:
        return [f"At no share with symptoms is replanting the whole block the best over {_horizon(result)}."]
    if result.workings.threshold_is_the_laws:
        return []
    sentence = f"Replanting the whole block is best once over {percent:.0f}% of the vines have symptoms."
    is_above = result.symptomatic_percent > percent
    if is_above == (result.workings.unlimited.kind == "replant"):
        return [sentence]
    if result.workings.vineyard.survey is not None:
        return [f"{sentence} That is for disease in the usual patches. Your own map is different, and decides."]
    return [f"{sentence} Your block is so near that share that either course will do."]


def _sensitivities(result: AdviseResult) -> list[str]:
    """The figures that would change the advice, as one paragraph."""
    sentences = [_sensitivity(each, result) for each in result.sensitive_to]
    return [" ".join(sentences)] if sentences else []


def _sensitivity(found: Sensitivity, result: AdviseResult) -> str:
    """What one wrong assumption would do."""
    instead = "" if found.now == AS_ASSUMED else f", and not {found.now}"
    change = f"{ASSUMPTION_WORDS[found.assumption]} were {found.value}{instead}"
    if found.changes_advice:
        return f"If {change}, the advice would be to {KIND_WORDS[found.advice]}."
    lead = f", by {amount(found.lead, result.currency)}" if found.lead > 0 else ", but only as the simplest"
    return f"If {change}, the advice would stand{lead}."


def _work(result: AdviseResult) -> list[str]:
    """What is on the work list, if there is one."""
    work = result.workings.work
    if work is None:
        return []
    counts = {
        f"{counted(work.to_pull, 'vine')} to pull": work.to_pull,
        f"{counted(work.to_test, 'vine')} to test": work.to_test,
        f"{counted(work.to_plant, 'gap')} to plant": work.to_plant,
    }
    parts = [words for words, count in counts.items() if count] or ["nothing on it yet"]
    return [f"The work list has {' and '.join(parts)}."]


def _options_table(result: AdviseResult) -> Table:
    """The best of each kind, beside doing nothing."""
    rows = [row | {"option": KIND_WORDS[str(row["option"])]} for row in option_rows(result)]
    columns = {
        "option": ("Option, at its best", TEXT),
        "first_year_cost": ("First year's cost", DOLLARS),
        "gain": ("Gain", DOLLARS),
        "gain_se": ("± standard error", DOLLARS),
        "gain_low": ("Bad case", DOLLARS),
        "gain_high": ("Good case", DOLLARS),
        "payback_year": ("Pays back in year", "d"),
    }
    return Table.of(f"Each option against doing nothing ({result.currency})", rows[1:], columns)


def _cash_table(result: AdviseResult) -> Table:
    """A few of the years. The figure and the CSV file have all."""
    shown_years = {*_EARLY_YEARS, 10, len(result.years)}
    rows = [row for row in result.years if row["year"] in shown_years]
    columns = {
        "year": ("Year", "d"),
        "spending": ("Spent on control", DOLLARS),
        "cash": ("Cash, as advised", DOLLARS),
        "cash_doing_nothing": ("Cash, doing nothing", DOLLARS),
        "symptomatic_percent": ("% with symptoms, as advised", ".0f"),
        "symptomatic_percent_doing_nothing": ("% doing nothing", ".0f"),
    }
    worst_error = max(row[name] for row in rows for name in ("spending_se", "cash_se", "cash_doing_nothing_se"))
    return Table.of(f"Cash by year ({result.currency}; standard errors up to {worst_error:,.0f})", rows, columns)


def _assumptions_table(vineyard: Vineyard) -> Table:
    """Every value that the grower's file gave or left to a default."""
    file = vineyard.file
    given = {KEYS[name].words: str(text) for name, text in file.texts.items()} | dict(file.choices)
    if file.source is not None:
        where = f"{' and '.join(file.source.sides)}, {file.source.metres:.3g} m off"
        given["source of infection"] = where if file.source.sides else "none"
    rows: list[dict[str, str | None]] = [
        {"what": what, "value": text, "source": "your file"} for what, text in given.items()
    ]
    rows += [{"what": each.words, "value": each.value or None, "source": each.source} for each in vineyard.assumptions]
    columns = {"what": ("What", TEXT), "value": ("Value", TEXT), "source": ("From", TEXT)}
    return Table.of("What was given, and what was assumed", rows, columns, detail=True)


def what_it_rests_on(vineyard: Vineyard) -> str:
    """The losses, the scouts and the lag, in a sentence or two each."""
    block = vineyard.block
    losses = f"{block.yield_loss_moderate:.0%} of its yield with symptoms"
    if block.yield_loss_high != block.yield_loss_moderate:
        losses += f", {block.yield_loss_high:.0%} once they are severe,"
    sentences = [f"A vine is taken to lose {losses} and {block.yield_loss_exposed:.0%} before they show."]
    if "yield_loss" not in vineyard.texts:
        sentences.append("Give your own yield loss if you know it.")
    if block.rejected_above is not None:
        sentences.append(
            f"The crop loses {block.rejected_penalty:.0%} of its price in a year in which over "
            f"{block.rejected_above:.0%} of the vines have symptoms, seen or not."
        )
    sentences.append(f"Scouts are taken to spot {block.detection_probability:.0%} of the vines with symptoms.")
    if block.survey_detection < _POOR_SIGHT and vineyard.symptomatic > 0:
        sentences.append(f"So about {min(vineyard.symptomatic / block.survey_detection, 1):.0%} have them.")
    if block.single_replant_lag:
        sentences.append(f"A vine planted among old ones takes {span(block.single_replant_lag)} longer to bear.")
    return " ".join(sentences)


def _notes(result: AdviseResult) -> list[str]:
    """The limits, in few enough words for one page."""
    vineyard = result.workings.vineyard
    block = vineyard.block
    if vineyard.file.fit is not None:
        rates = "Rates of spread are fitted to your surveys, and the range allows for their uncertainty."
    else:
        rates = "Rates of spread are not measured in your block, and the range allows for their being far off."
    running_costs = "" if block.operating_cost else " Cash is before the usual running costs."
    notes = [what_it_rests_on(vineyard), f"{rates}{running_costs} Nothing after {_horizon(result)} is counted."]
    if vineyard.file.fit is None and "+replace" in result.best.strategy:
        notes.append(
            "Pulling neighbours pays where the disease runs fast along the row. Where it creeps, they are better left. "
            "Surveys from two years can tell which you have."
        )

    assumed = {each.key: each for each in vineyard.assumptions}
    sources = {name: each.source for name, each in assumed.items()}
    defaults = [KEYS[name].words for name in _MUCH_MISSED if sources.get(name) == KEYS[name].source]
    if defaults:
        notes.append(f"Your file does not give the {' or the '.join(defaults)}, so defaults from New York stand in.")
    if "source" in assumed:
        notes.append(f"Your file names no source, so a stream is taken to run {assumed['source'].value}.")
    if vineyard.survey is not None:
        survey = vineyard.survey
        could_fit = vineyard.file.fit is None and len(survey.labels) > 1
        fitting = " Your earlier surveys could give the block's own rates: see the manual on calibration."
        notes.append(f"Year 1 starts from the map of {survey.labels[-1]}.{fitting if could_fit else ''}")
        notes += survey.notes
    if result.workings.work is not None:
        notes += result.workings.work.notes
    return [*notes, *vineyard.doubts]


def _methods(result: AdviseResult) -> str:
    """How the advice was found, with this run's settings."""
    vineyard = result.workings.vineyard
    block = vineyard.block
    options = result.workings.options
    rates = "the fitted posterior" if vineyard.file.fit else _doubt_words(vineyard)
    grid = f"{counted(block.rows, 'row')} of {counted(block.vines_per_row, 'vine')}"
    sentences = [
        f"We simulated {grid} month by month for {_horizon(result)} with the cellular automaton of Atallah et al. "
        f"(2015), with scouting that finds {block.detection_probability:.0%} of cases and a monthly hazard of "
        f"{block.outside_rate:.2g} from outside, and scaled the money to {counted(result.vines, 'vine')}.",
        *disease_sentences(block),
        f"Hidden infections were drawn to suit the symptoms, and each run drew its rates from {rates}.",
        f"The best form of each option was found on separate runs, and judged on {options.runs:,} fresh ones with "
        f"common random numbers (seed {options.seed}). Bad and good cases are the 5th and 95th percentiles.",
        f"Options within two standard errors, or {INDIFFERENCE_ZONE:.2%} of the block's value without disease, count "
        "as too close to call.",
        f"Assumptions were varied one at a time by factors of up to {MAX_FACTOR:g}, and prices, costs and losses by up "
        f"to {MAX_PRICE_FACTOR:g}, with each option's form held fixed.",
    ]
    return " ".join(sentences)


def _doubt_words(vineyard: Vineyard) -> str:
    """Where the rates come from without a fit."""
    if vineyard.file.model.blocks[0].draws is not None:
        return "the model's own draws"
    disease = vineyard.disease
    part = {"few": ", keeping the slower half", "many": ", keeping the faster half", "none": ", but with no spread"}
    return (
        f"lognormal distributions, with 90% within a factor of {disease.rate_doubt:g} of the model's rates "
        f"and {disease.wait_doubt:g} of its waits{part.get(vineyard.file.choices.get('vectors', ''), '')}"
    )
