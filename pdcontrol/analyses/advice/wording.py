"""Advice in a grower's words, with no codes."""

import math

from pdcontrol.config.automaton import SIDES, AutomatonBlock
from pdcontrol.config.automaton.strategy import Strategy
from pdcontrol.config.vineyard import Vineyard
from pdcontrol.config.vineyard.spread import months_unseen
from pdcontrol.config.vineyard.units import rescaled
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, cell

KIND_WORDS = {
    "nothing": "do nothing",
    "border": "spray the border",
    "spray": "spray only",
    "fill": "replace dead and missing vines",
    "bank": "replant the stream's edge",
    "rogue": "replace diseased vines",
    "renew": "replace every vine singly",
    "replant": "replant the whole block",
}
"""Each kind of option, as an order."""

ASSUMPTION_WORDS = {
    "price": "the price of the crop",
    "yield_loss": "the yield that a vine with symptoms loses",
    "price_penalty": "the price penalty on a diseased vine's crop",
    "replant_cost": "the cost of replacing a single vine",
    "block_replant_cost": "the cost of replanting the block",
    "bank_cost": "the cost of replanting the stream's edge",
    "test_cost": "the cost of a test",
    "spray_cost": "the cost of spraying",
    "scouting_cost": "the cost of scouting",
    "symptomatic": "the share of vines with symptoms",
    "spread": "the rate of infection",
    "latency": "the wait from infection to symptoms",
    "detection": "the share of diseased vines that scouts spot",
    "spray_efficacy": "the effect of spraying",
    "single_replant_lag": "the lag of a single replant",
    "rejected_above": "the buyer's limit",
    "horizon": "the time that is counted",
    "discount_rate": "the discount rate",
}
"""Each assumption that is put to the test."""

AS_ASSUMED = "as assumed"
"""The value of an assumption that has no unit of its own."""

_SIGNIFICANT_DIGITS = 3


def amount(value: float, currency: str) -> str:
    """Money as it would be said aloud, to three digits: 12,300 EUR, or $12,300."""
    rounded = float(f"{value:.{_SIGNIFICANT_DIGITS}g}")
    number = cell(rounded, DOLLARS)
    sign = "−" if number.startswith("-") else ""
    number = number.removeprefix("-")
    return f"{sign}{number} {currency}" if currency.isalpha() else f"{sign}{currency}{number}"


def assumption_at(vineyard: Vineyard, assumption: str, factor: float) -> str:
    """An assumption multiplied by `factor`, in the units in which the grower gave it."""
    block = vineyard.block
    if assumption == "block_replant_cost":  # the factor is on what the grant leaves
        factor = 1 + (factor - 1) * (1 - vineyard.granted_share)
    if assumption in vineyard.texts:
        return rescaled(vineyard.texts[assumption], factor)
    match assumption:
        case "yield_loss":
            return f"{factor * block.yield_loss_moderate:.0%} to {factor * block.yield_loss_high:.0%}"
        case "detection":
            return f"{factor * block.detection_probability:.0%}"
        case "latency":
            return f"{factor * months_unseen(block):.0f} months"
    return AS_ASSUMED if factor == 1 else f"{factor:.2g} times what is assumed"


def span(months: int) -> str:
    """A length of time, in years if it is whole ones."""
    return counted(months // 12, "year") if months % 12 == 0 else counted(months, "month")


def steps_of(strategy: Strategy, vineyard: Vineyard) -> list[str]:
    """An option as orders to follow, this season's first."""
    block = vineyard.block
    season = "next season" if strategy.start_month else "this season"
    steps = []
    if strategy.replant_month is not None:
        when = f"after {span(block.fallow_months)} of fallow" if block.fallow_months else "at once"
        steps.append(f"Pull the whole block {season}, and replant it {when}.")
    if strategy.renew_month is not None:
        steps.append(f"{season.capitalize()}, replace every vine singly, and keep the trellis.")
    if strategy.bank_month is not None:
        steps.append(
            f"{season.capitalize()}, replant the stream's edge with plants that {vineyard.disease.vector} do not use."
        )
    if strategy.target != "none":
        steps += _roguing_steps(strategy, block, season)
    steps += _upkeep_steps(strategy, vineyard)

    if not steps:
        return ["Do nothing this season."]
    if strategy.start_month:
        names_its_season = season in steps[0].lower()
        steps.insert(0, "Do nothing this season." if names_its_season else "Do nothing until next season.")
    if strategy.stop_month is not None:
        steps.append(f"Stop after {span(strategy.stop_month)}, when it can no longer pay within the years counted.")
    return steps


def _every(months: int) -> str:
    """How often."""
    return "every " + span(months).removeprefix("1 ")


def _roguing_steps(strategy: Strategy, block: AutomatonBlock, season: str) -> list[str]:
    """Which vines to take out, which to test, and how often to look."""
    how_often = _every(strategy.scouting_interval or block.scouting_interval)
    vines = "every vine with symptoms"
    if strategy.replace_along:
        vines += f" and {_neighbours(strategy.replace_along, strategy.replace_across)}"

    is_new_block = strategy.replant_month is not None or strategy.renew_month is not None
    if is_new_block:
        steps = [f"Then scout {how_often}, and replace {vines}."]
    else:
        steps = [f"{season.capitalize()}, replace {vines}.", f"Scout {how_often}, and do the same."]
    if strategy.test_along:
        onward = ", going on along the row until a vine tests clean" if strategy.follow else ""
        tested = _neighbours(strategy.test_along, strategy.test_across)
        steps.insert(1, f"Test those still standing among {tested}, and replace the positives{onward}.")
    if strategy.block_test_month is not None:
        times = [] if is_new_block else [season]
        if strategy.block_test_every:
            times.append(_every(strategy.block_test_every))
        steps.append(f"Test all the other vines {' and '.join(times)}, and replace the positives.")
    return steps


def _upkeep_steps(strategy: Strategy, vineyard: Vineyard) -> list[str]:
    """Filling gaps, spraying, and the law's limit."""
    block = vineyard.block
    steps = []
    is_new_block = strategy.replant_month is not None or strategy.renew_month is not None
    if strategy.fill_gaps and block.death_months is not None:
        steps.append(f"Replace dead and missing vines {_every(strategy.scouting_interval or block.scouting_interval)}.")
    elif strategy.fill_gaps and not is_new_block:
        steps.append("Plant the gaps.")
    if strategy.spray:
        steps.append(f"Spray {vineyard.disease.vector} every year.")
    if strategy.spray_border:
        steps.append(f"Spray {vineyard.disease.vector} every year, but only {_border(vineyard)}.")
    if strategy.replant_threshold is not None:
        steps.append(f"Pull the block if ever {100 * strategy.replant_threshold:g}% of its vines show symptoms.")
    return steps


def _border(vineyard: Vineyard) -> str:
    """Where the border lies, in the real block's own rows and vines."""
    block = vineyard.block
    stretch = math.sqrt(vineyard.scale)
    parts = []
    for side in block.edge_side or ():
        is_a_row = side in SIDES[:2]
        depth = min(math.ceil(block.edge_decay), block.rows if is_a_row else block.vines_per_row)
        count = round(stretch * depth)
        which = "first" if side in ("first-row", "row-starts") else "last"
        parts.append(f"the {which} {counted(count, 'row')}" if is_a_row else f"the {which} {count} vines of each row")
    return "on " + " and ".join(parts)


def _neighbours(along: int, across: int) -> str:
    """A diseased vine's neighbours, by where they stand."""
    vines = "the next vine" if along == 1 else f"the next {along} vines"
    beside = " and the one beside it in each next row" if across else ""
    return f"{vines} on each side in its row{beside}"
