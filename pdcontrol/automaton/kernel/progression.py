"""The course of an infection, H → Eu → Ed → Im → Ih, and the random variates that decide it.

A vine draws its variates when it is planted. Infection turns them into the months of entry to Ed and Im, and the onset
of symptoms into the months of entry to Ih and of roguing. Each wait comes from inverting its distribution function:

- Eu to Ed is triangular.
- Ed to Im has the hazard 1/L a month, where the latency L depends on the vine's age. Im to Ih has the hazard 1/M. With
  fixed timing, symptoms come L months after infection, and Ih comes M months after that.
- Ih to death goes as Im to Ih does, with the mean D in place of M.
- The number of scouting rounds that miss a vine with symptoms is geometric.

Each winter cures every infection of the past year with the same chance, whatever its stage.
"""

import math
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.kernel.events import FIRST, after, drain, elapsed, end_of_wait, push, schedule_event
from pdcontrol.automaton.kernel.ledger import book, unbook
from pdcontrol.automaton.kernel.random_numbers import (
    CURE,
    DEATH,
    DISTANT,
    LATENCY,
    MODERATE,
    NEW_DISTANT,
    NEW_RESISTANCE,
    RESISTANCE,
    SPOTTING,
    UNDETECTABLE,
    exponential,
    uniform,
)
from pdcontrol.automaton.kernel.state import EXPOSED, HEALTHY, INFECTIVE, NEVER, YEAR, Plot
from pdcontrol.automaton.kernel.transmission import change_source, set_threshold, start_jumping
from pdcontrol.compiling import called, inlined

_MIN_LATENCY = 1e-5  # months; it stands for 0, and like it brings symptoms in the next month

_GROUP = 16  # vines

# Where each list of a group begins in the scratch array.
_CELLS, _GENERATIONS, _RESISTANCES, _DISTANTS, _UNDETECTABLES, _LATENCIES, _MODERATES = range(0, 7 * _GROUP, _GROUP)
SCRATCH_LENGTH = _MODERATES + _GROUP
"""The entries that the scratch array needs."""


# The events


@inlined
def infect(plot: Plot, month: int) -> None:
    """Work out the course of each new infection."""
    rules = plot.rules
    end = drain(plot.infections)
    plot.now.infected += end - FIRST
    for place in range(FIRST, end):
        cell = plot.infections[place]
        vine = plot.vines[cell]
        vine.status = EXPOSED
        vine.infected = month
        wait = _undetectable_period(rules, plot.variates[cell].undetectable)
        vine.detectable = end_of_wait(rules, plot.pace_clock, month, wait)
        vine.onset = onset_month(rules, plot.pace_clock, vine, plot.variates[cell].latency)
        schedule_event(plot, cell, vine.onset)
        if vine.onset == month:
            push(plot.onsets, cell, True)


@inlined
def begin_symptoms(plot: Plot, month: int) -> None:
    """The vines whose onset is due start to infect."""
    rules = plot.rules
    end = drain(plot.onsets)
    for place in range(FIRST, end):
        cell = plot.onsets[place]
        vine = plot.vines[cell]
        vine.status = INFECTIVE
        vine.severe = _severe_month(rules, vine, plot.variates[cell].moderate)
        schedule_event(plot, cell, _roguing_month(rules, vine, cell) if rules.rogues else NEVER)
    for place in range(FIRST, end):
        cell = plot.onsets[place]
        is_due_at_once = plot.due[cell] == month
        change_source(plot, cell, 1, month)
        push(plot.due_for_roguing, cell, is_due_at_once)
        if rules.sends:
            plot.now.pressure += plot.weights[cell]
    if rules.distant_rate > 0:
        for place in range(FIRST, end):
            start_jumping(plot, plot.onsets[place], month)
    if rules.death_months > 0:
        for place in range(FIRST, end):
            cell = plot.onsets[place]
            plot.deaths[cell] = _death_month(rules, plot.vines[cell], cell)


@inlined
def end_infection(plot: Plot, cell: int, month: int) -> None:
    """Cancel all that was coming to a vine that goes or is cured. It infects no other from `month` on."""
    status = plot.vines[cell].status
    plot.due[cell] = NEVER
    plot.now.infected -= status != HEALTHY
    if status == INFECTIVE:
        change_source(plot, cell, -1, month)
        if plot.rules.sends:
            plot.now.pressure -= plot.weights[cell]
        if plot.rules.death_months > 0:
            plot.deaths[cell] = NEVER


@called
def cure(plot: Plot, month: int) -> None:
    """A winter cures some of the vines that the past year infected. They can be infected again."""
    rules = plot.rules
    key = ~rules.key
    for cell in range(rules.cells):
        vine = plot.vines[cell]
        is_new = EXPOSED <= vine.status <= INFECTIVE and vine.infected > month - YEAR
        if not is_new or uniform(key, cell, month, CURE) >= rules.winter_recovery:
            continue
        book(plot, vine, month)
        end_infection(plot, cell, month)
        vine.status = HEALTHY
        vine.infected = vine.detectable = vine.onset = vine.severe = NEVER
        unbook(plot, vine, month)  # its whole life will be booked later, with the months so far as healthy ones
        vine.hazard = 0.0
        vine.resistance = exponential(key, cell, month, NEW_RESISTANCE)
        push(plot.stale, cell, True)
        if rules.receives:
            set_threshold(plot, cell, exponential(key, cell, month, NEW_DISTANT))
    if plot.now.infective == 0:
        plot.now.pressure = 0.0  # whatever rounding has built up


# The waits


@inlined
def _undetectable_period(rules: Any, chance: float) -> float:
    """The triangular wait, in months, at which its distribution function is `chance`."""
    rise = rules.undetectable_mode - rules.undetectable_min
    fall = rules.undetectable_max - rules.undetectable_mode
    area = chance * (rise + fall)
    up_the_rise = math.sqrt(min(area, rise) * rise)
    down_the_fall = fall - math.sqrt(min(rise + fall - area, fall) * fall)
    wait: float = rules.undetectable_min + up_the_rise + down_the_fall
    return wait


@inlined
def _latency_at(rules: Any, age: int) -> float:
    """L in months, for a vine of this age in months."""
    when_grown = rules.latency_mature if age < rules.old_age else rules.latency_old
    latency: float = rules.latency_young if age < rules.mature_age else when_grown
    return latency


@inlined
def onset_month(rules: Any, pace: Floats, vine: Any, resistance: float) -> int:
    """When an infected vine will enter Im: under random timing, once the hazards 1/L add up to its `resistance`."""
    if rules.fixed_timing:
        return end_of_wait(rules, pace, vine.infected, _latency_at(rules, vine.infected - vine.planted))

    # L changes as the vine ages, so its resistance is used up an age class at a time.
    month = max(vine.detectable, 0)
    matures = max(vine.planted + rules.mature_age, month)
    grows_old = max(vine.planted + rules.old_age, month)
    time_young = elapsed(rules, pace, month, matures)
    time_mature = elapsed(rules, pace, matures, grows_old)
    young = max(rules.latency_young, _MIN_LATENCY)
    mature = max(rules.latency_mature, _MIN_LATENCY)
    old = max(rules.latency_old, _MIN_LATENCY)
    left_when_mature = max(resistance - time_young / young, 0.0)
    left_when_old = max(left_when_mature - time_mature / mature, 0.0)
    wait = min(resistance * young, time_young) + min(left_when_mature * mature, time_mature) + left_when_old * old
    # A monthly chance takes effect the next month at the soonest.
    return max(end_of_wait(rules, pace, month, wait), month + 1)


@inlined
def _severe_month(rules: Any, vine: Any, resistance: float) -> int:
    """When a vine in Im will enter Ih."""
    if rules.fixed_timing:
        return after(vine.onset, rules.moderate_months)
    return after(vine.onset, max(rules.moderate_months * resistance, 1.0))


@called
def _death_month(rules: Any, vine: Any, cell: int) -> int:
    """When a vine with symptoms will die. One that stands in month 0 has not died yet, so its wait starts no sooner."""
    wait = rules.death_months
    if not rules.fixed_timing:
        wait *= exponential(~rules.key, cell, vine.generation, DEATH)
    return after(max(vine.severe, 0), max(wait, 1.0))


@inlined
def _roguing_month(rules: Any, vine: Any, cell: int) -> int:
    """The first scouting round that will find this vine with symptoms and due, or NEVER."""
    entered = vine.severe if rules.waits_for_high else vine.onset
    first = max(entered + rules.response_lag, vine.unprotected, rules.start_month)
    end = min(vine.severe if rules.moderate_only else NEVER, rules.stop_month)
    if not rules.age_at_onset:
        first = max(first, vine.planted + rules.youngest)
        end = min(end, vine.planted + rules.too_old)
    elif not rules.youngest <= entered - vine.planted < rules.too_old:
        return NEVER
    if rules.scouting_interval > 1:
        first += -first % rules.scouting_interval  # on to the next round
    if rules.detection_probability < 1:
        # The number of rounds that miss it is geometric.
        chance = uniform(rules.key, cell, vine.generation, SPOTTING)
        rounds_missed = abs(math.log(chance) / math.log1p(-rules.detection_probability))
        first += rules.scouting_interval * math.floor(min(rounds_missed, NEVER))
    month: int = first if first < end else NEVER
    return month


# The variates, which cost less when they are drawn a group at a time


@called
def draw_variates(plot: Plot, count: int) -> None:
    """Draw for the new vines in the first `count` cells of `to_pull`."""
    scratch = plot.scratch
    end = FIRST + count
    for start in range(FIRST, end, _GROUP):
        members = min(_GROUP, end - start)
        for k in range(members):
            cell = plot.to_pull[start + k]
            scratch[_CELLS + k] = cell
            scratch[_GENERATIONS + k] = plot.vines[cell].generation
        _draw_group(plot.rules, scratch)
        for k in range(members):
            cell = plot.to_pull[start + k]
            plot.vines[cell].resistance = scratch[_RESISTANCES + k]
            variates = plot.variates[cell]
            variates.undetectable = scratch[_UNDETECTABLES + k]
            variates.latency = scratch[_LATENCIES + k]
            variates.moderate = scratch[_MODERATES + k]
            if plot.rules.receives:
                set_threshold(plot, cell, scratch[_DISTANTS + k])


@called
def _draw_group(rules: Any, scratch: Floats) -> None:
    """Fill in the draws of a group's cells and generations. LLVM makes each loop work on several vines at once."""
    key = rules.key
    for k in range(_GROUP):
        cell, generation = _member(scratch, k)
        scratch[_RESISTANCES + k] = exponential(key, cell, generation, RESISTANCE)
        scratch[_UNDETECTABLES + k] = uniform(key, cell, generation, UNDETECTABLE)
    if not rules.fixed_timing:
        for k in range(_GROUP):
            cell, generation = _member(scratch, k)
            scratch[_LATENCIES + k] = exponential(key, cell, generation, LATENCY)
            scratch[_MODERATES + k] = exponential(key, cell, generation, MODERATE)
    if rules.receives:
        for k in range(_GROUP):
            cell, generation = _member(scratch, k)
            scratch[_DISTANTS + k] = exponential(key, cell, generation, DISTANT)


@inlined
def _member(scratch: Floats, k: int) -> tuple[Any, Any]:
    """The cell and the generation of a group's vine k."""
    return np.int32(scratch[_CELLS + k]), np.int32(scratch[_GENERATIONS + k])
