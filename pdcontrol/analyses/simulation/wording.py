"""The words that every page about the automaton shares: for strategies, for estimates, and for the methods."""

import math

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.automaton.plays import Play, parse_play
from pdcontrol.config.automaton import AutomatonBlock, AutomatonModel
from pdcontrol.config.automaton.strategy import Strategy
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, cell, money
from pdcontrol.report.papers import ATALLAH_2015, ATALLAH_EXTERNALITIES_2015

MIN_RUNS_FOR_A_RANGE = 20
"""Fewer runs cannot show where 9 of 10 lie."""

_SYMPTOMS = {"I": "any symptoms", "Im": "moderate symptoms", "Ih": "severe symptoms"}
_CASES = {"I": "all visible cases", "Im": "moderate cases", "Ih": "severe cases"}

_MIN_FACTOR = 1e-20  # below this the yearly rate overflows


def capitalised(text: str) -> str:
    """With a capital first letter. Unlike `str.capitalize`, it leaves the others alone."""
    return text[:1].upper() + text[1:]


def horizon_words(model: AutomatonModel) -> str:
    """The length of a run: "50 years", or "18 months". The papers count month 600 into their 50 years."""
    for months in (model.months, model.months + 1):
        if months > 0 and months % 12 == 0:
            return counted(months // 12, "year")
    return counted(model.months + 1, "month")


# A strategy in a few words, for a label


def play_words(model: AutomatonModel, play: Play | str) -> str:
    """A play, or its name, in a few words. With two blocks they say what each does."""
    if isinstance(play, str):
        play = parse_play(model, play)
    words = [few_words(strategy) for strategy in play.strategies]
    if len(words) == 1:
        return words[0]
    if words[0] == words[1]:
        return f"{words[0]} in both blocks"
    return f"{words[0]} in {model.names[0]}; {words[1]} in {model.names[1]}"


def labelled(model: AutomatonModel, play: Play | str) -> str:
    """The words, then the name that asks for it: "rogue moderate cases (Im)"."""
    name = play if isinstance(play, str) else play.name
    return f"{play_words(model, play)} ({name})"


def few_words(strategy: Strategy) -> str:
    """What a strategy does, as an order in lower case: "rogue moderate cases, test 2 neighbours"."""
    parts = []
    if strategy.firebreak_rows:
        rows = counted(strategy.firebreak_rows, "border row")
        parts.append("pull every vine for good" if strategy.name == "Exit" else f"clear {rows}")
    if strategy.target != "none":
        parts.extend(_roguing_words(strategy))
    if strategy.block_test_month is not None:
        repeats = f" and every {counted(strategy.block_test_every, 'month')}" if strategy.block_test_every else ""
        parts.append(f"test every vine in month {strategy.block_test_month}{repeats}")
    parts = _now_words(strategy) + parts + _whole_block_words(strategy)
    if not parts:
        return "do nothing"
    if strategy.start_month:
        parts.append(f"from month {strategy.start_month}")
    if strategy.stop_month is not None:
        parts.append(f"until month {strategy.stop_month}")
    return ", ".join(parts)


def _now_words(strategy: Strategy) -> list[str]:
    """Replanting at once, which comes before all else."""
    return ["replant the block now"] if strategy.replant_month == 0 else []


def _whole_block_words(strategy: Strategy) -> list[str]:
    """What else a strategy does to every vine."""
    parts = []
    if strategy.replant_month:
        parts.append(f"replant the block in month {strategy.replant_month}")
    if strategy.replant_threshold is not None:
        parts.append(f"replant the block at {100 * strategy.replant_threshold:g}% with symptoms")
    if strategy.scouting_interval is not None:
        parts.append(f"scout {_every(strategy.scouting_interval)}")
    if strategy.spray:
        parts.append("spray the insects")
    if strategy.spray_border:
        parts.append("spray the border")
    if strategy.bank_month is not None:
        parts.append(f"replant the bank in month {strategy.bank_month}")
    if strategy.fill_gaps:
        parts.append("fill the gaps")
    if strategy.renew_month is not None:
        parts.append(f"replace every vine singly in month {strategy.renew_month}")
    return parts


def _roguing_words(strategy: Strategy) -> list[str]:
    """Whom a strategy rogues, and what it does about their neighbours."""
    age = "" if strategy.age == "any" else f" in {strategy.age} vines"
    parts = [f"rogue {_CASES[strategy.target]}{age}"]
    if strategy.replace_along or strategy.replace_across:
        parts.append(f"replace {_neighbours(strategy.replace_along, strategy.replace_across)}")
    if strategy.test_along or strategy.test_across:
        delay = f" {counted(strategy.test_delay, 'month')} later" if strategy.test_delay else ""
        parts.append(f"test {_neighbours(strategy.test_along, strategy.test_across)}{delay}")
    if strategy.follow:
        parts.append("test on past each positive")
    return parts


def _neighbours(along: int, across: int) -> str:
    """A ring by its size, given its reach on each side."""
    count = f"{2 * (along + across)} neighbours"
    return count if along else f"{count} across the rows"


# A strategy as steps that a grower can follow


def in_words(strategy: Strategy, block: AutomatonBlock) -> list[str]:
    """A strategy as steps to follow in this block, each a full sentence."""
    steps = []
    if strategy.firebreak_rows:
        rows = counted(strategy.firebreak_rows, "row")
        steps.append(f"In month {block.firebreak_month}, pull {rows} at the border for good.")
    if strategy.replant_month is not None:
        steps.append(f"In month {strategy.replant_month}, {_replanting(block)}.")
    if strategy.renew_month is not None:
        steps.append(f"In month {strategy.renew_month}, replace every vine singly.")
    if strategy.bank_month is not None:
        steps.append(f"In month {strategy.bank_month}, replant the bank with plants that the insects do not use.")
    if strategy.block_test_month is not None:
        when = f"In month {strategy.block_test_month}"
        if strategy.block_test_every:
            when += f", and every {strategy.block_test_every} months from then on"
        steps.append(f"{when}, test every vine without symptoms and replace the positives.")
    if strategy.target != "none":
        steps.append(_roguing_step(strategy, block))
        steps.extend(_neighbour_steps(strategy))
    if strategy.replant_threshold is not None:
        steps.append(_threshold_step(strategy, strategy.replant_threshold, block))
    if strategy.spray:
        steps.append("Spray the insects that carry the disease every year.")
    if strategy.spray_border:
        steps.append("Spray the vines on the border every year.")
    if strategy.fill_gaps:
        steps.append(f"Replant dead and missing vines {_every(strategy.scouting_interval or block.scouting_interval)}.")
    if not steps:
        return ["Do nothing: no rule that was tried pays for itself."]
    replaces_single_vines = strategy.target != "none" or strategy.block_test_month is not None
    if block.protect_replants and replaces_single_vines:
        steps.append(f"Leave replants in the ground until they are over {block.bearing_age} months old.")
    if strategy.start_month:
        but = "" if strategy.replant_month is None else ", but for the replanting,"
        steps.append(f"Do none of this{but} before month {strategy.start_month}.")
    if strategy.stop_month is not None:
        steps.append(f"Stop in month {strategy.stop_month}.")
    return steps


def _every(months: int) -> str:
    """How often."""
    return "every month" if months == 1 else f"every {months} months"


def _replanting(block: AutomatonBlock) -> str:
    """How the whole block is replanted."""
    if block.fallow_months:
        return f"pull every vine, and plant again after {counted(block.fallow_months, 'month')} of fallow"
    return "pull every vine and plant again"


def _threshold_step(strategy: Strategy, threshold: float, block: AutomatonBlock) -> str:
    """When the scouts' count calls for replanting."""
    step = f"Whenever {100 * threshold:g}% of the vines or more are seen with symptoms, {_replanting(block)}."
    if strategy.target != "none":  # the roguing step says how often to look
        return step
    return f"Scout {_every(strategy.scouting_interval or block.scouting_interval)}. {step}"


def _roguing_step(strategy: Strategy, block: AutomatonBlock) -> str:
    """When to look, and which vines to take out."""
    age = "" if strategy.age == "any" else f"{strategy.age} "
    lag = f", {block.response_lag} months after they appear" if block.response_lag else ""
    rounds = _every(strategy.scouting_interval or block.scouting_interval)
    return f"Scout {rounds}, and replace each {age}vine that has {_SYMPTOMS[strategy.target]}{lag}."


def _neighbour_steps(strategy: Strategy) -> list[str]:
    """What to do around each rogued vine."""
    steps = []
    if strategy.replace_along or strategy.replace_across:
        ring = _ring(strategy.replace_along, strategy.replace_across)
        steps.append(f"At the same time replace {ring}, without testing.")
    if strategy.test_along or strategy.test_across:
        when = f"{counted(strategy.test_delay, 'month')} later" if strategy.test_delay else "At the same time"
        ring = _ring(strategy.test_along, strategy.test_across)
        steps.append(f"{when} test {ring}, and replace the positives.")
    if strategy.follow:
        steps.append("After each positive, go on testing along its row, both ways, until a vine tests negative.")
    return steps


def _ring(along: int, across: int) -> str:
    """A ring by where its vines stand."""
    arms = []
    for reach, direction in ((along, "in the row"), (across, "across the rows")):
        if reach:
            vines = "the next vine" if reach == 1 else f"the next {reach} vines"
            arms.append(f"{vines} on each side {direction}")
    return " and ".join(arms)


# Estimates


def with_error(mean: float, error: float, style: str = DOLLARS) -> str:
    """A mean and its standard error as one cell of a table. A single run has no error to show."""
    if math.isnan(error):
        return cell(mean, style)
    return f"{cell(mean, style)} ± {cell(error, style)}"


def interval_words(estimate: Estimate) -> str:
    """A 95% interval in dollars, to follow its mean in a sentence."""
    if math.isnan(estimate.standard_error):
        return "(one run, so there is no interval)"
    return f"(95% interval {money(estimate.low)} to {money(estimate.high)})"


def range_words(model: AutomatonModel, gains: Floats) -> str:
    """How far one vineyard's gain may lie from the mean, and whether that allows for doubt about the rates."""
    low, high = np.percentile(gains, [5, 95])
    text = f"In 9 runs of 10 the gain on doing nothing is between {money(low)} and {money(high)}"
    if any(block.draws is not None for block in model.blocks):
        return f"{text}, which allows for what is not known of the rates."
    return f"{text}, if the model's rates are right."


# The paragraph of methods


def automaton_methods(model: AutomatonModel, runs: int, seed: int) -> str:
    """What was simulated, with this model's own settings."""
    yearly_rate = model.discount_factor**-12 - 1 if model.discount_factor > _MIN_FACTOR else float("inf")
    sentences = [
        "We simulated every vine in monthly steps with the stochastic cellular automaton of Atallah et al. (2015), "
        f"for {horizon_words(model)}, and discounted at {yearly_rate:.1%} a year.",
    ]
    for block in model.blocks:
        sentences.extend(_block_sentences(block))
    if len(model.blocks) == 2:
        sentences.append("Spread between the blocks falls with distance, as in Atallah, Gómez and Conrad (2015).")
    sentences.append(
        f"Each strategy had {counted(runs, 'run')} on common random numbers (seed {seed}), "
        "and intervals for differences are Student's t intervals on paired runs."
    )
    return " ".join(sentences)


def automaton_sources(model: AutomatonModel) -> list[str]:
    """The works that `automaton_methods` names."""
    if len(model.blocks) == 2:
        return [ATALLAH_2015, ATALLAH_EXTERNALITIES_2015]
    return [ATALLAH_2015]


def _block_sentences(block: AutomatonBlock) -> list[str]:
    """One block's size, start, spread and prices."""
    waits = "fixed" if block.timing == "fixed" else "random"
    return [
        f'Block "{block.name}" had {counted(block.rows, "row")} of {counted(block.vines_per_row, "vine")}, '
        f"and started {_start(block)}.",
        f"The monthly hazard of infection was {block.within_row_rate:.3g} from a neighbour in the row, "
        f"{block.across_row_rate:.3g} from one across the rows and {block.outside_rate:.3g} from outside, "
        f"and the waits for symptoms were {waits}.",
        f"The crop sold at ${block.price:,.6g} a ton, a replant cost ${block.replant_cost:,.6g} "
        f"and a test ${block.test_cost:,.6g}.",
        *_uncertainty_sentences(block),
        *disease_sentences(block),
        *_action_sentences(block),
    ]


def _uncertainty_sentences(block: AutomatonBlock) -> list[str]:
    """What the block adds to the papers' spread, if anything."""
    sentences = []
    if block.distant_rate > 0:
        sentences.append(
            f"Each vine with symptoms also sent {block.distant_rate:.3g} jumps a month of up to {block.distant_reach} "
            f"places, with a chance that fell as distance to the power −{block.distant_exponent:.3g}."
        )
    if block.wait_factor != 1:
        sentences.append(f"The waits for a positive test and for symptoms were scaled by {block.wait_factor:.3g}.")
    if block.yearly_spread > 0:
        sentences.append(f"The disease's pace in each year was lognormal, with mean 1 and σ {block.yearly_spread:.3g}.")
    if block.draws is not None:
        sentences.append(f"Each run took one of {counted(block.draws.count, 'draw')} of the uncertain settings.")
    return sentences


def disease_sentences(block: AutomatonBlock) -> list[str]:
    """What the block has that leafroll in the papers has not, if anything."""
    sentences = []
    if block.edge_side is not None:
        sentences.append(
            f"A source along the side {' and '.join(block.edge_side)} added a monthly hazard of {block.edge_rate:.3g}, "
            f"which fell by a factor of e every {block.edge_decay:.3g} places."
        )
    if block.winter_recovery > 0:
        sentences.append(f"Each winter cured {block.winter_recovery:.0%} of the year's new infections.")
    if block.death_months is not None:
        sentences.append(f"Vines died a mean of {block.death_months:g} months after their symptoms became severe.")
    if block.initial_missing > 0:
        sentences.append(f"At first {block.initial_missing:.0%} of the places were empty.")
    if block.yield_by_age is not None:
        shares = ", ".join(f"{share:.0%}" for share in block.yield_by_age)
        sentences.append(f"Year by year a vine gave {shares} of a full crop.")
    if block.single_replant_lag > 0:
        sentences.append(f"A vine planted among old ones bore {counted(block.single_replant_lag, 'month')} later.")
    if block.rejected_above is not None:
        sentences.append(
            f"The crop lost {block.rejected_penalty:.0%} of its price in any year that ended with symptoms on over "
            f"{block.rejected_above:.0%} of the vines."
        )
    return sentences


def _action_sentences(block: AutomatonBlock) -> list[str]:
    """How well the block is watched, and the costs that the papers do not have."""
    sentences = []
    if block.scouting_interval > 1 or block.detection_probability < 1:
        sentences.append(
            f"Scouts came every {counted(block.scouting_interval, 'month')} unless a strategy said otherwise, "
            f"and spotted {block.detection_probability:.0%} of the vines with symptoms."
        )
    if block.scouting_cost > 0:
        sentences.append(f"A scouting round cost ${block.scouting_cost:,.6g} a vine.")
    if block.can_spray:
        sentences.append(
            f"Spraying cost ${block.spray_cost:,.6g} a vine a year and cut every hazard by {block.spray_efficacy:.0%}."
        )
    if block.block_replant_cost is not None:
        sentences.append(
            f"Replanting the block cost ${block.block_replant_cost:,.6g} a vine, "
            f"with {counted(block.fallow_months, 'month')} of fallow."
        )
    return sentences


def _start(block: AutomatonBlock) -> str:
    """Where the first infections come from."""
    if block.field_map is not None:
        return f"from a survey at an age of {block.vine_age} months, with hidden infections drawn to suit it"
    if block.initial_symptomatic is not None:
        return (
            f"at an age of {block.vine_age} months with {100 * block.initial_symptomatic:.3g}% of them seen diseased, "
            "by growing an epidemic to that size in each run"
        )
    return f"with {100 * block.initial_infected:.3g}% of them infected at random"
