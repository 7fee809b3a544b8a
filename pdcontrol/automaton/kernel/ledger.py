"""Booking a vine's life, and summing up a run."""

import math
from typing import Any

import numpy as np

from pdcontrol.arrays import Records
from pdcontrol.automaton.kernel.state import ED, EU, GONE, HEALTHY, IH, IM, INFECTIVE, YEAR, H, Plot
from pdcontrol.compiling import called, inlined


@inlined
def book(plot: Plot, vine: Any, end: int) -> None:
    """Enter a vine's months before `end`. A stage that it never reached begins and ends in month `end`."""
    _book_stages(plot, vine, end, 1)


@called
def unbook(plot: Plot, vine: Any, end: int) -> None:
    """Take those months out again."""
    _book_stages(plot, vine, end, -1)


@inlined
def _book_stages(plot: Plot, vine: Any, end: int, times: int) -> None:
    """Enter a vine's stages and its crop so many times. −1 takes them out."""
    rules = plot.rules
    grown_from = vine.planted + vine.is_single * rules.single_replant_lag
    detectable = min(max(min(vine.detectable, vine.onset), 0), end)
    severe = min(max(vine.severe, 0), end)
    _book_crop(plot.changes, vine, grown_from + rules.first_crop_age, end, times)
    plot.changes[detectable].detectable += times
    plot.changes[severe].severe += times
    if rules.crop_steps:
        _book_crop_steps(plot, vine, grown_from, end, times)


@called
def _book_crop_steps(plot: Plot, vine: Any, grown_from: int, end: int, times: int) -> None:
    """A yield that changes with age is a sum of steps. Each is booked as a crop of its own."""
    for k in range(plot.rules.crop_steps):
        step = plot.crop_steps[k]
        _book_crop(plot.crop_changes, vine, grown_from + step.age, end, times * step.change)


@inlined
def _book_crop(changes: Records, vine: Any, first: int, end: int, size: Any) -> None:
    """Enter a crop of this size, from month `first` up to `end`, by the vine's stage."""
    bearing = min(max(first, 0), end)
    infected = min(max(vine.infected, bearing), end)
    onset = min(max(vine.onset, bearing), end)
    severe = min(max(vine.severe, bearing), end)
    changes[bearing].bearing += size
    changes[infected].bearing_infected += size
    changes[onset].bearing_infective += size
    changes[severe].bearing_severe += size
    changes[end].ended += size


@inlined
def book_standing_vines(plot: Plot, totals: Any) -> None:
    """Book the vines that outlast the horizon."""
    rules = plot.rules
    months = rules.months
    has_one_step = rules.crop_steps == 0
    total_age = 0
    for cell in range(rules.cells):
        vine = plot.vines[cell]
        if vine.status == HEALTHY and has_one_step:  # all its other changes would come after the horizon
            first_crop = vine.planted + vine.is_single * rules.single_replant_lag + rules.first_crop_age
            plot.changes[min(max(first_crop, 0), months + 1)].bearing += 1
        elif vine.status <= INFECTIVE:
            book(plot, vine, months + 1)
        total_age += (vine.status <= INFECTIVE) * (months - vine.planted)
    totals.total_age = total_age
    totals.standing = plot.now.standing
    totals.infected = plot.now.infected


@inlined
def count_states(plot: Plot) -> None:
    """Finish the diary, and add the run to the sums and the sums of squares of the counts by month."""
    detectable = severe = 0  # each count includes the vines that have got further
    bearing = bearing_infected = bearing_infective = bearing_severe = 0
    for month in range(plot.rules.months + 1):
        change = plot.changes[month]
        detectable += change.detectable - change.ended
        severe += change.severe - change.ended
        bearing += change.bearing - change.ended
        bearing_infected += change.bearing_infected - change.ended
        bearing_infective += change.bearing_infective - change.ended
        bearing_severe += change.bearing_severe - change.ended

        entry = plot.diary[month]
        entry.bearing_months = bearing
        entry.healthy_months = bearing - bearing_infected
        entry.exposed_months = bearing_infected - bearing_infective
        entry.moderate_months = bearing_infective - bearing_severe
        entry.high_months = bearing_severe

        standing = entry.standing
        infected = np.int64(entry.infected)  # like the others, so that the tuple has one type
        infective = entry.symptomatic
        counts = (
            standing - infected,
            infected - detectable,
            detectable - infective,
            infective - severe,
            severe,
            plot.rules.vines - standing,
            infected,
        )
        for column in range(len(counts)):
            count = counts[column]
            plot.sums[month * len(counts) + column] += count
            plot.squares[month * len(counts) + column] += count * count

    if plot.rules.crop_steps:
        _add_crop_steps(plot)
    if plot.rules.rejected_above <= 1:
        _mark_down_rejected_crops(plot)


@called
def _add_crop_steps(plot: Plot) -> None:
    """Turn the diary's bearing vines into shares of a full crop."""
    bearing = infected = infective = severe = 0.0
    for month in range(plot.rules.months + 1):
        change = plot.crop_changes[month]
        bearing += change.bearing - change.ended
        infected += change.bearing_infected - change.ended
        infective += change.bearing_infective - change.ended
        severe += change.bearing_severe - change.ended

        entry = plot.diary[month]
        entry.healthy_months += bearing - infected
        entry.exposed_months += infected - infective
        entry.moderate_months += infective - severe
        entry.high_months += severe


@called
def _mark_down_rejected_crops(plot: Plot) -> None:
    """The buyer judges each year's crop by the symptoms in that year's last month."""
    rules = plot.rules
    kept = 1 - rules.rejected_penalty
    for month in range(rules.months + 1):
        harvest = plot.diary[min(month - month % YEAR + YEAR - 1, rules.months)]
        if harvest.symptomatic > rules.rejected_above * harvest.standing:
            entry = plot.diary[month]
            entry.healthy_months *= kept
            entry.exposed_months *= kept
            entry.moderate_months *= kept
            entry.high_months *= kept


@inlined
def sum_diary(plot: Plot, totals: Any) -> None:
    """Discount the diary into the run's blank row of the ledger."""
    totals.half_life = math.nan
    for month in range(plot.rules.months + 1):
        entry = plot.diary[month]
        discount = plot.schedule[month].discount
        totals.healthy_months += discount * entry.healthy_months
        totals.exposed_months += discount * entry.exposed_months
        totals.moderate_months += discount * entry.moderate_months
        totals.high_months += discount * entry.high_months
        totals.bearing_months += discount * entry.bearing_months
        totals.discounted_replants += discount * entry.replants
        totals.discounted_tests += discount * entry.tests
        totals.discounted_scouted += discount * entry.scouted
        totals.discounted_sprayed += discount * entry.sprayed
        totals.replants += entry.replants
        totals.tests += entry.tests
        totals.scouted += entry.scouted
        totals.sprayed += entry.sprayed
        if entry.removals | entry.block_replants | entry.banks:  # which few months have
            totals.discounted_removals += discount * entry.removals
            totals.discounted_block_replants += discount * entry.block_replants
            totals.discounted_banks += discount * entry.banks
            totals.removals += entry.removals
            totals.block_replants += entry.block_replants
            totals.banks += entry.banks
        if math.isnan(totals.half_life) and 2 * entry.infected >= plot.rules.vines:
            totals.half_life = month


@called
def keep_periods(plot: Plot, run: int) -> None:
    """Add up the diary into the run's blank periods."""
    rules = plot.rules
    for month in range(rules.months + 1):
        entry = plot.diary[month]
        period = plot.periods[run * rules.periods + month // rules.period_months]
        if month % rules.period_months == 0:
            period.symptomatic_at_start = entry.symptomatic_at_start
        period.symptomatic = entry.symptomatic
        period.infected = entry.infected
        period.standing = entry.standing

        period.healthy_months += entry.healthy_months
        period.exposed_months += entry.exposed_months
        period.moderate_months += entry.moderate_months
        period.high_months += entry.high_months
        period.bearing_months += entry.bearing_months

        period.replants += entry.replants
        period.tests += entry.tests
        period.positives += entry.positives
        period.rogued += entry.rogued
        period.removals += entry.removals
        period.scouted += entry.scouted
        period.sprayed += entry.sprayed
        period.block_replants += entry.block_replants
        period.banks += entry.banks


@inlined
def draw_map(plot: Plot, frame: int, month: int) -> None:
    """Write each cell's state in a frame."""
    for cell in range(plot.rules.cells):
        vine = plot.vines[cell]
        state = H
        if vine.status > INFECTIVE:
            state = GONE
        elif vine.onset <= month:
            state = IH if vine.severe <= month else IM
        elif vine.infected <= month:
            state = ED if vine.detectable <= month else EU
        plot.frames[frame * plot.rules.cells + cell] = state
