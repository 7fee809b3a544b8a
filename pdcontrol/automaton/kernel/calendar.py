"""A list of vines for each month and kind of event, linked both ways so that cancelling is immediate.

The slots are: each cell's next event, each cell's reminder to test its neighbours, and the lists' heads.
A slot that is in no list points to itself.
"""

import numpy as np

from pdcontrol.arrays import Integers
from pdcontrol.automaton.kernel.compiling import inlined, prefetch
from pdcontrol.automaton.kernel.state import Plot

INFECTION, ONSET, ROGUING_DUE, REMINDER = range(4)
_KINDS = 4
_NEXT, _PREVIOUS = 0, 1


def blank_calendar(cells: int, months: int) -> Integers:
    return np.empty((2 * cells + _KINDS * (months + 1), 2), dtype=np.uint32)


@inlined
def clear_calendar(plot: Plot) -> None:
    for slot in range(len(plot.links)):
        plot.links[slot, _NEXT] = plot.links[slot, _PREVIOUS] = slot


@inlined
def _head(plot: Plot, kind: int, month: int) -> int:
    return 2 * len(plot.vines) + _KINDS * month + kind


@inlined
def cancel(plot: Plot, slot: int) -> None:
    links = plot.links
    after, before = links[slot, _NEXT], links[slot, _PREVIOUS]
    links[before, _NEXT], links[after, _PREVIOUS] = after, before
    links[slot, _NEXT] = links[slot, _PREVIOUS] = slot


@inlined
def schedule(plot: Plot, slot: int, kind: int, month: int) -> None:
    """Put a slot in a month's list, in place of any other that it is in."""
    cancel(plot, slot)
    if month <= plot.rules.months:
        links, head = plot.links, _head(plot, kind, month)
        first = links[head, _NEXT]
        links[slot, _NEXT], links[slot, _PREVIOUS] = first, head
        links[head, _NEXT] = links[first, _PREVIOUS] = slot


@inlined
def is_pending(plot: Plot, kind: int, month: int) -> bool:
    head = _head(plot, kind, month)
    return bool(plot.links[head, _NEXT] != head)


@inlined
def take(plot: Plot, kind: int, month: int) -> int:
    """Remove and return a slot from a month's list."""
    slot = int(plot.links[_head(plot, kind, month), _NEXT])
    # A large block does not fit the cache, so the next event's cells are loaded while this one is handled.
    following = int(plot.links[slot, _NEXT])
    prefetch(plot.links, int(plot.links[following, _NEXT]))
    for cell in (following - plot.rules.stride, following - 1, following + 1, following + plot.rules.stride):
        prefetch(plot.vines, cell)
        prefetch(plot.links, cell)
    cancel(plot, slot)
    return slot
