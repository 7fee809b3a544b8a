"""Booking a vine's life, and reading a block's state."""

from pdcontrol.arrays import Integers
from pdcontrol.automaton.kernel.compiling import called, inlined
from pdcontrol.automaton.kernel.state import ED, EU, GONE, HEALTHY, IH, IM, REMOVED, H, Plot


@inlined
def book(plot: Plot, cell: int, end: int) -> None:
    """Enter a vine's months before `end` in the ledger and the census."""
    vine, worth, totals = plot.vines[cell], plot.worth, plot.totals[0]
    bearing = min(max(vine.planted + plot.rules.bearing_age, 0), end)
    if vine.status == HEALTHY:
        totals.healthy_months += worth[end] - worth[bearing]
        return
    infected = min(max(vine.infected, 0), end)
    onset = min(max(vine.onset, 0), end)
    severe = min(max(vine.severe, 0), end)
    totals.healthy_months += worth[max(infected, bearing)] - worth[bearing]
    totals.exposed_months += worth[max(onset, bearing)] - worth[max(infected, bearing)]
    totals.moderate_months += worth[max(severe, bearing)] - worth[max(onset, bearing)]
    totals.high_months += worth[end] - worth[max(severe, bearing)]
    plot.reached[infected, EU] += 1
    plot.reached[min(max(vine.detectable, 0), onset), ED] += 1
    plot.reached[onset, IM] += 1
    plot.reached[severe, IH] += 1
    for state in range(EU, GONE):
        plot.reached[end, state] -= 1


@called
def close_books(plot: Plot) -> None:
    months, standing, planted = plot.rules.months, 0, 0
    for cell in range(len(plot.vines)):
        if plot.vines[cell].status < REMOVED:
            book(plot, cell, months + 1)
            standing, planted = standing + 1, planted + plot.vines[cell].planted
    plot.totals[0].standing, plot.totals[0].total_age = standing, standing * months - planted
    plot.totals[0].infected = plot.now.infected


@called
def add_to_census(plot: Plot, census: Integers) -> None:
    """Add this run to the sums (0) and sums of squares (1) of the counts by month and state, and of the infected."""
    reached = plot.reached
    for month in range(plot.rules.months + 1):
        eu, ed, im, ih = reached[month, EU], reached[month, ED], reached[month, IM], reached[month, IH]
        gone = reached[month, GONE]
        for state, count in enumerate((plot.rules.vines - eu - gone, eu - ed, ed - im, im - ih, ih, gone, eu)):
            census[0, month, state] += count
            census[1, month, state] += count * count
        for state in range(EU, GONE + 1):
            reached[month + 1, state] += reached[month, state]


@called
def draw_map(plot: Plot, month: int, picture: Integers) -> None:
    for row in range(plot.rules.rows):
        for place in range(plot.rules.vines_per_row):
            vine = plot.vines[(row + 1) * plot.rules.stride + place + 1]
            state = H
            for entered, reached in ((vine.infected, EU), (vine.detectable, ED), (vine.onset, IM), (vine.severe, IH)):
                if entered <= month:
                    state = reached
            picture[row, place] = GONE if vine.status == REMOVED else state
