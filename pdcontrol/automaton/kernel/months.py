"""The kernel's main loop: runs, month by month.

A month has three steps. The events that are due take effect, the disease spreads, and the grower acts. Deaths, and then
a winter's cures, come last in the first step.
"""

import math

import numpy as np

from pdcontrol.arrays import Integers
from pdcontrol.automaton.kernel.control import control, pull
from pdcontrol.automaton.kernel.events import (
    END,
    FIRST,
    dispatch_events,
    drain,
    find_at_most,
    put,
    schedule_event,
    set_guide,
)
from pdcontrol.automaton.kernel.ledger import book_standing_vines, count_states, draw_map, keep_periods, sum_diary
from pdcontrol.automaton.kernel.progression import begin_symptoms, cure, draw_variates, infect, onset_month
from pdcontrol.automaton.kernel.random_numbers import SEEDING, splitmix64, uniform
from pdcontrol.automaton.kernel.state import EXPOSED, GAP, HEALTHY, NEVER, YEAR, Plot
from pdcontrol.automaton.kernel.transmission import (
    meets_outside,
    renew_hazards,
    transmit_between_blocks,
    transmit_by_jumps,
    transmit_locally,
)
from pdcontrol.compiling import AddressTable, called, compiled, inlined

PLOTS = AddressTable(Plot, single_records=("rules", "now"))
"""How plots are handed to the kernel."""

_plot_at = PLOTS.row_at


@compiled
def run_batch(table: Integers, seed_key: np.uint64, first_run: int, runs: int) -> None:
    """Play so many runs on the plots in a table of addresses, and fill their ledgers."""
    blocks = len(table)
    for run in range(runs):
        for k in range(blocks):
            plot = _plot_at(table, k)
            plot.rules.key = splitmix64(seed_key, 2 * (first_run + run) + k)
            if run == 0 or plot.rules.runs_differ:
                _set_conditions(plot, run)
            _reset(plot)
            if plot.rules.has_courses:
                _take_over_infections(plot, run)

        for month in range(_plot_at(table, 0).rules.months + 1):
            for k in range(blocks):
                plot = _plot_at(table, k)
                if month == plot.rules.seeding_month:
                    _seed_infections(plot, month)
                if month >= plot.now.next_event:
                    dispatch_events(plot, month)
                    infect(plot, month)
                    begin_symptoms(plot, month)
                if plot.rules.death_months > 0:
                    _bury(plot, month)
                if plot.rules.winter_recovery > 0 and month > 0 and month % YEAR == 0:
                    cure(plot, month)

            # Both blocks spread before either is controlled.
            for k in range(blocks):
                plot = _plot_at(table, k)
                if plot.rules.edge_places:
                    renew_hazards(plot, month)
                transmit_locally(plot, month)
                if plot.rules.distant_rate > 0:
                    transmit_by_jumps(plot, month)
                if plot.rules.receives:
                    transmit_between_blocks(plot, _plot_at(table, 1 - k).now.pressure, month)

            for k in range(blocks):
                plot = _plot_at(table, k)
                control(plot, month)
                if plot.frame_of_month[month] >= 0:
                    draw_map(plot, plot.frame_of_month[month], month)
            if 0 < plot.rules.enough <= plot.now.infective:
                return

        for k in range(blocks):
            plot = _plot_at(table, k)
            totals = plot.ledger[run]
            book_standing_vines(plot, totals)
            count_states(plot)
            sum_diary(plot, totals)
            if plot.rules.periods:
                keep_periods(plot, run)


@called
def _set_conditions(plot: Plot, run: int) -> None:
    """Enter a run's rates, waits, dispersal kernel and edge, and set the clocks by its years."""
    rules = plot.rules
    conditions = plot.conditions[run]
    rules.seeds = conditions.seeds
    rules.within_row_rate = conditions.within_row_rate
    rules.across_row_rate = conditions.across_row_rate
    rules.outside_rate = conditions.outside_rate
    rules.distant_rate = conditions.distant_rate
    rules.undetectable_min = conditions.undetectable_min
    rules.undetectable_mode = conditions.undetectable_mode
    rules.undetectable_max = conditions.undetectable_max
    rules.latency_young = conditions.latency_young
    rules.latency_mature = conditions.latency_mature
    rules.latency_old = conditions.latency_old
    for jump in range(rules.jumps):
        plot.jump_cdf[jump] = plot.jump_cdfs[run * rules.jumps + jump]
    set_guide(plot.jump_cdf, rules.jumps)

    if rules.edge_places:
        first_of_rows = run * (rules.rows + rules.vines_per_row)
        first_of_places = first_of_rows + rules.rows
        for row in range(rules.rows):
            for place in range(rules.vines_per_row):
                hazard = plot.edge_profiles[first_of_rows + row] + plot.edge_profiles[first_of_places + place]
                plot.edge_hazards[(row + 1) * rules.stride + place + 1] = hazard

    first_year = run * (rules.months // YEAR + 1)
    is_steady = True
    for month in range(rules.months + 1):
        known = plot.schedule[month]
        known.pace = plot.levels[first_year + month // YEAR]
        plot.pace_clock[month + 1] = plot.pace_clock[month] + known.pace
        plot.hazard_clock[month + 1] = plot.hazard_clock[month] + known.pace * known.unsprayed
        is_steady &= (known.pace == 1) & (known.unsprayed == 1)
    rules.is_steady = is_steady
    set_guide(plot.pace_clock, rules.months + 2)
    set_guide(plot.hazard_clock, rules.months + 2)


@inlined
def _reset(plot: Plot) -> None:
    """Forget the last run, and plant healthy vines."""
    rules = plot.rules
    now = plot.now
    now.standing = rules.standing
    now.gaps = rules.gaps
    now.next_event = now.planting_month = NEVER
    now.infected = now.infective = 0
    now.pressure = now.exposure = 0.0
    drain(plot.stale)
    blank = rules.months + 2  # no run writes there
    for month in range(blank):
        plot.changes[month] = plot.changes[blank]
        plot.diary[month] = plot.diary[blank]
    if rules.crop_steps:
        for month in range(blank):
            plot.crop_changes[month] = plot.crop_changes[blank]
    if rules.death_months > 0:
        for cell in range(rules.cells):
            plot.deaths[cell] = NEVER
    if rules.distant_rate > 0:
        for cell in range(rules.cells):
            plot.jumps_due[cell] = NEVER
    if rules.test_delay:
        for cell in range(rules.cells):
            plot.reminders[cell] = NEVER
    end = FIRST
    for cell in range(rules.cells):
        plot.vines[cell] = plot.planted[cell]
        plot.due[cell] = NEVER
        end = put(plot.to_pull, end, cell, plot.planted[cell].status == HEALTHY)
    if meets_outside(rules):
        for place in range(FIRST, end):
            plot.stale[place] = plot.to_pull[place]
        plot.stale[END] = end
    draw_variates(plot, end - FIRST)


@inlined
def _take_over_infections(plot: Plot, row: int) -> None:
    """Start from the field, with this row of the courses."""
    for cell in range(plot.rules.cells):
        vine = plot.vines[cell]
        course = plot.courses[row * plot.rules.cells + cell]
        if course.infected != NEVER and vine.status == HEALTHY:
            vine.status = EXPOSED
            vine.infected = course.infected
            vine.detectable = course.detectable
            vine.onset = course.onset
            if vine.onset == NEVER:
                vine.onset = onset_month(plot.rules, plot.pace_clock, vine, plot.variates[cell].latency)
            plot.now.infected += 1
            schedule_event(plot, cell, max(vine.onset, 0))


@inlined
def _seed_infections(plot: Plot, month: int) -> None:
    """Draw cells until enough distinct ones are hit, so that a larger share adds to a smaller one's."""
    rules = plot.rules
    chosen = 0
    attempt = 0
    while chosen < rules.seeds:
        position = math.floor(uniform(rules.key, attempt, 0, SEEDING) * rules.vines)
        row = position // rules.vines_per_row
        place = position - row * rules.vines_per_row
        cell = (row + 1) * rules.stride + place + 1
        vine = plot.vines[cell]
        if not vine.is_seeded:
            vine.is_seeded = True
            chosen += 1
            if vine.status == HEALTHY:
                schedule_event(plot, cell, month)
        attempt += 1


@called
def _bury(plot: Plot, month: int) -> None:
    """The vines whose death is due leave gaps."""
    count = find_at_most(plot.deaths, plot.rules.cells, month, plot.to_pull) - FIRST
    pull(plot, count, GAP, month, month)
    plot.now.gaps += count
