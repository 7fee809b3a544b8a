"""Transmission by Sellke's construction, and long-distance infection.

A healthy vine draws a resistance Q ~ Exp(1) once, and is infected in the first month t with

    h(0) + … + h(t − 1) ≥ Q,

where h is its monthly hazard. That has the law of a chance 1 − exp(−h) in each month, but t needs working out again
only when h changes. There are three routes:

- Local: h = α × infective neighbours in the row + β × those across the rows + the rates from outside and from
  the edge. A vine whose hazard has changed is stale until its month of infection has been worked out again.
- From the other block: h = P / k^γ in row k. With a second resistance, the vine has a threshold Q k^γ on the running
  sum of P, which the whole block shares.
- Jumps within the block: each infective vine sends a Poisson process of them, timed by the pace clock and thinned by
  spraying. A calendar holds the month of its next. Each lands where the dispersal kernel sends it.

References
----------
Sellke (1983), On the asymptotic distribution of the size of a stochastic epidemic, Journal of Applied Probability 20,
390-394.
"""

import math
from typing import Any

from pdcontrol.automaton.kernel.events import (
    END,
    FIRST,
    drain,
    end_of_wait,
    find_at_most,
    lower_bound,
    push,
    put,
    schedule_event,
)
from pdcontrol.automaton.kernel.random_numbers import JUMP, substream, uniform_at
from pdcontrol.automaton.kernel.state import HEALTHY, INFECTIVE, NEVER, Plot
from pdcontrol.compiling import called, inlined

_MIN_RESISTANCE = 1e-300  # so that rounding cannot infect a vine that meets no hazard

_DRAWS_A_JUMP = 3  # whether it survives spraying, where it lands, and the wait for the next
_QUANTISING_SCALE = 128


@inlined
def change_source(plot: Plot, cell: int, change: int, month: int) -> None:
    """A vine starts (+1) or stops (−1) infecting, from `month` on."""
    stride = plot.rules.stride
    plot.now.infective += change
    plot.vines[cell - 1].along += change
    plot.vines[cell + 1].along += change
    plot.vines[cell - stride].across += change
    plot.vines[cell + stride].across += change

    # All four are looked at before any is queued, since the processor may not read past a write to an unknown place.
    left = _is_at_risk(plot, cell - 1, month)
    right = _is_at_risk(plot, cell + 1, month)
    before = _is_at_risk(plot, cell - stride, month)
    behind = _is_at_risk(plot, cell + stride, month)
    end = plot.stale[END]
    end = put(plot.stale, end, cell - 1, left)
    end = put(plot.stale, end, cell + 1, right)
    end = put(plot.stale, end, cell - stride, before)
    plot.stale[END] = put(plot.stale, end, cell + stride, behind)


@inlined
def _is_at_risk(plot: Plot, cell: int, month: int) -> bool:
    """Whether a change in this month's hazard matters to a cell. An infection that is already drawn stands."""
    is_at_risk: bool = (plot.vines[cell].status == HEALTHY) & (plot.due[cell] > month)
    return is_at_risk


@inlined
def meets_outside(rules: Any) -> bool:
    """Whether a vine can meet a local hazard with no infective neighbour."""
    is_open: bool = (rules.outside_rate > 0) | (rules.edge_places > 0)
    return is_open


@called
def renew_hazards(plot: Plot, month: int) -> None:
    """If work on the border or the bank begins or ends this month, every healthy vine is stale."""
    if month > 0 and plot.schedule[month].edge_share != plot.schedule[month - 1].edge_share:
        for cell in range(plot.rules.cells):
            push(plot.stale, cell, plot.vines[cell].status == HEALTHY)


@inlined
def transmit_locally(plot: Plot, month: int) -> None:
    """Set the month of each stale vine's infection, as if its neighbours were to stay as they are."""
    rules = plot.rules
    clock = plot.hazard_clock
    for place in range(FIRST, drain(plot.stale)):
        cell = plot.stale[place]
        vine = plot.vines[cell]
        if vine.status != HEALTHY:
            continue
        hazard_met = vine.hazard * (clock[month] - clock[vine.since])
        vine.resistance = max(vine.resistance - hazard_met, _MIN_RESISTANCE)
        vine.since = month
        vine.hazard = rules.within_row_rate * vine.along + rules.across_row_rate * vine.across + rules.outside_rate
        if rules.edge_places:
            vine.hazard += plot.schedule[month].edge_share * plot.edge_hazards[cell]
        infection = end_of_wait(rules, clock, month, vine.resistance / vine.hazard)
        schedule_event(plot, cell, max(infection, month + 1))


@inlined
def set_threshold(plot: Plot, cell: int, resistance: float) -> None:
    """Set the exposure at which a new vine will have been infected from the other block."""
    plot.thresholds[cell] = plot.now.exposure + resistance * plot.remoteness[cell]
    plot.quantised_thresholds[cell] = _quantised(plot.thresholds[cell])


@inlined
def transmit_between_blocks(plot: Plot, pressure: float, month: int) -> None:
    """Add a month of the other block's P. Only the vines that it infects are visited."""
    if pressure == 0:
        return
    plot.now.exposure += pressure * plot.schedule[month].pace * plot.schedule[month].unsprayed
    end = find_at_most(plot.quantised_thresholds, plot.rules.cells, _quantised(plot.now.exposure), plot.found)
    for place in range(FIRST, end):
        cell = plot.found[place]
        if plot.thresholds[cell] <= plot.now.exposure:
            plot.quantised_thresholds[cell] = NEVER
            if plot.vines[cell].status == HEALTHY:
                schedule_event(plot, cell, month + 1)


@inlined
def _quantised(exposure: float) -> int:
    """A whole number below NEVER that never falls as the exposure rises."""
    return math.floor(min(_QUANTISING_SCALE * math.sqrt(exposure), NEVER - 1))


@inlined
def start_jumping(plot: Plot, cell: int, month: int) -> None:
    """Draw the time of an infective vine's first jump from the start of this month on."""
    wait = -math.log(uniform_at(substream(plot.rules.key, cell, month, JUMP), 0)) / plot.rules.distant_rate
    _schedule_jump(plot, cell, plot.pace_clock[month] + wait, month)


@inlined
def _schedule_jump(plot: Plot, cell: int, time: float, month: int) -> None:
    """Enter a jump at this time on the pace clock. It cannot come before `month`."""
    plot.jump_times[cell] = time
    month_after = end_of_wait(plot.rules, plot.pace_clock, month, time - plot.pace_clock[month])
    plot.jumps_due[cell] = max(month_after - 1, month)


@called
def transmit_by_jumps(plot: Plot, month: int) -> None:
    """Make the jumps that are due. While no vine is left to infect they lapse, and are drawn afresh afterwards."""
    rules = plot.rules
    if plot.now.infective == 0 or plot.now.infected == plot.now.standing:
        return
    end_of_month = plot.pace_clock[month + 1]
    for place in range(FIRST, find_at_most(plot.jumps_due, rules.cells, month, plot.found)):
        cell = plot.found[place]
        if plot.vines[cell].status != INFECTIVE:
            plot.jumps_due[cell] = NEVER
            continue
        if plot.jumps_due[cell] < month:
            start_jumping(plot, cell, month)

        key = substream(rules.key, cell, month, JUMP)
        time = plot.jump_times[cell]
        draw = 1
        while time <= end_of_month:
            if uniform_at(key, draw) < plot.schedule[month].unsprayed:
                _land(plot, cell, uniform_at(key, draw + 1), month)
            time -= math.log(uniform_at(key, draw + 2)) / rules.distant_rate
            draw += _DRAWS_A_JUMP
        _schedule_jump(plot, cell, time, month + 1)


@inlined
def _land(plot: Plot, source: int, chance: float, month: int) -> None:
    """A jump infects a healthy vine where it lands. `chance` is its place in the kernel's distribution."""
    rules = plot.rules
    jump = plot.jumps[lower_bound(plot.jump_cdf, rules.jumps, chance)]
    row = source // rules.stride + jump.rows  # both are counted with the frame
    place = source % rules.stride + jump.places
    if 1 <= row <= rules.rows and 1 <= place <= rules.vines_per_row:
        cell = row * rules.stride + place
        if plot.vines[cell].status == HEALTHY:
            schedule_event(plot, cell, month + 1)
