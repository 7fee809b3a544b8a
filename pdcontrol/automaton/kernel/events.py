"""Discrete-event scheduling: the event calendar, the queues of a month's work, and the clocks that date events.

A cell has at most one pending event, and its status says which: infection if it is healthy, the onset of symptoms if
it is exposed, and roguing if it is infective. The calendar is therefore an array with a month for each cell, and
scheduling an event cancels the one before. Each month a vectorised scan of the calendar takes the place of a priority
queue, and sorts the cells that are due into a queue for each kind of event.

Years that differ, and spraying, are a change of time. With a pace λ in each month, a clock shows

    Λ(t) = λ(0) + … + λ(t − 1),

and a wait w that begins in month s ends in the first month t with Λ(t) − Λ(s) ≥ w.

References
----------
Chen and Asau (1974), On generating random variates from an empirical distribution, AIIE Transactions 6(2), 163-166.
"""

import math
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.automaton.kernel.state import EXPOSED, HEALTHY, INFECTIVE, NEVER, Plot
from pdcontrol.compiling import LANES, called, count_trailing_zeros, inlined, lanes_at_most

END, FIRST = range(2)  # places in a queue
_CACHE_LINE = 64  # bytes

_GUIDES_A_PLACE = 2
_TINY = 1e-200

_LOOK_AHEAD_MONTHS = 24  # how far to look ahead when nothing is due


# Queues
#
# A processor cannot predict which vines a step will concern, and a mispredicted branch costs more than the step. So a
# cell is always written at a queue's end, and the queue grows only if the cell is wanted. A queue's entry END holds the
# place after its last cell, and its cells begin at place FIRST.


def empty_queue(room: int) -> Integers:
    """A queue with room for so many cells, and for one more that is not wanted."""
    queue = np.zeros(FIRST + room + 1, dtype=np.int32)
    queue[END] = FIRST
    return queue


@inlined
def put(queue: Integers, end: int, cell: int, wanted: bool) -> int:
    """Add a cell to a queue that ends at `end`, if it is wanted. The caller keeps the new end."""
    queue[end] = cell
    return end + wanted


@inlined
def push(queue: Integers, cell: int, wanted: bool) -> None:
    """The same, with the end kept in the queue."""
    queue[END] = put(queue, queue[END], cell, wanted)


@inlined
def drain(queue: Integers) -> Any:
    """Empty a queue, and return its former END. Its cells can be read until the next push."""
    end = queue[END]
    queue[END] = FIRST
    return end


# The calendar


def searchable(cells: int) -> Integers:
    """NEVER for each cell, as `find_at_most` wants it: in whole groups, and beginning at a line of the cache."""
    length = LANES * math.ceil(cells / LANES)
    room = np.full(length + _CACHE_LINE, NEVER, dtype=np.int16)
    skipped = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[skipped : skipped + length]


@inlined
def schedule_event(plot: Plot, cell: int, month: int) -> None:
    """Enter a cell's next event in the calendar, in place of any other."""
    plot.due[cell] = month
    plot.now.next_event = min(plot.now.next_event, month)


@called
def find_at_most(values: Integers, cells: int, limit: int, found: Integers) -> int:
    """List in `found`, from place FIRST on, the cells whose value is at most `limit`. Return the place after them.

    Looking at every cell, 64 at once, is quicker than keeping them sorted.
    """
    end = FIRST
    for page in range(0, cells, LANES * LANES):
        groups = 0  # a bit for each group of the page that has such a cell
        for group in range(min(LANES, (cells - page + LANES - 1) // LANES)):
            groups |= (lanes_at_most(values, page + group * LANES, limit) != 0) << group
        while groups:
            start = page + count_trailing_zeros(groups) * LANES
            groups &= groups - 1
            members = lanes_at_most(values, start, limit)
            while members:
                found[end] = start + count_trailing_zeros(members)
                members &= members - 1
                end += 1
    return end


@inlined
def dispatch_events(plot: Plot, month: int) -> None:
    """Sort the cells whose event is due by what that event is."""
    end = find_at_most(plot.due, plot.rules.cells, month, plot.found)
    if end == FIRST and find_at_most(plot.due, plot.rules.cells, month + _LOOK_AHEAD_MONTHS, plot.found) == FIRST:
        plot.now.next_event = month + _LOOK_AHEAD_MONTHS + 1

    # The statuses are fetched first, so that no write below has to wait for memory.
    for place in range(FIRST, end):
        plot.statuses[place] = plot.vines[plot.found[place]].status
    infections = onsets = roguings = FIRST
    for place in range(FIRST, end):
        cell = plot.found[place]
        status = plot.statuses[place]
        infections = put(plot.infections, infections, cell, status == HEALTHY)
        onsets = put(plot.onsets, onsets, cell, status == EXPOSED)
        roguings = put(plot.due_for_roguing, roguings, cell, status == INFECTIVE)
    plot.infections[END] = infections
    plot.onsets[END] = onsets
    plot.due_for_roguing[END] = roguings


# Guide tables, which search a rising table in about one step
#
# One array holds the table's values, then a scale, and then the guide: for each whole number k, the first place whose
# value times the scale is at least k.


def guided_table(places: int) -> Floats:
    """Room for so many values and their guide."""
    return np.zeros(places + 1 + _GUIDES_A_PLACE * places + 1)


@called
def set_guide(table: Floats, places: int) -> None:
    """Make the guide, once the values are in place."""
    guides = _GUIDES_A_PLACE * places
    scale = guides / max(table[places - 1], _TINY)
    table[places] = scale
    place = 0
    for k in range(guides + 1):
        while place < places - 1 and table[place] * scale < k:
            place += 1
        table[places + 1 + k] = place


@inlined
def lower_bound(table: Floats, places: int, value: float) -> int:
    """The first place at which the table reaches a value of at least 0, or else its length, `places`."""
    if not value <= table[places - 1]:
        return places
    place: int = int(table[places + 1 + int(value * table[places])])
    place += int(table[place] < value)  # most often enough, and it needs no branch
    while table[place] < value:
        place += 1
    return place


# Clocks
#
# The pace clock times the waits of an infection. The hazard clock times transmission, and spraying slows it too. Months
# before month 0 count for one each.


@inlined
def after(month: int, wait: float) -> int:
    """The month that comes ⌈wait⌉ later."""
    return math.ceil(min(month + wait, NEVER))


@inlined
def _reading(rules: Any, clock: Floats, month: int) -> float:
    """What a clock shows in any month. It stops after the horizon."""
    shown: float = month if month < 0 else clock[min(month, rules.months + 1)]
    return shown


@inlined
def elapsed(rules: Any, clock: Floats, start: int, end: int) -> float:
    """What the months from `start` up to `end` count for."""
    if rules.is_steady:
        return end - start
    return _reading(rules, clock, end) - _reading(rules, clock, start)


@inlined
def end_of_wait(rules: Any, clock: Floats, month: int, wait: float) -> int:
    """The first month by which the clock has run for `wait` since `month`."""
    if rules.is_steady:
        return after(month, wait)
    return _end_of_uneven_wait(rules, clock, month, wait)


@inlined
def _end_of_uneven_wait(rules: Any, clock: Floats, month: int, wait: float) -> int:
    """The same by a search, where some months count for more than others."""
    end = _reading(rules, clock, month) + wait
    if end <= 0:
        return max(math.ceil(end), month)
    place = lower_bound(clock, rules.months + 2, end)
    return max(place, month) if place <= rules.months else NEVER
