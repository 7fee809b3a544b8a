"""The arrays that the kernel works on."""

from typing import Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers, Records

NEVER = 30_000  # a month after any horizon
HEALTHY, EXPOSED, INFECTIVE, REMOVED, EDGE = range(5)  # a vine's status; EDGE cells frame the grid
H, EU, ED, IM, IH, GONE = range(6)  # the states that are reported
STATES = ("H", "Eu", "Ed", "Im", "Ih", "removed")

VINE = np.dtype(
    [
        ("resistance", "f8"),  # hazard still needed to infect it; below 0 until it is drawn
        ("since", "i2"),  # the first month whose hazard is not yet taken off that
        ("due", "i2"),  # the month of its next event
        ("planted", "i2"),
        ("infected", "i2"),  # the months in which it enters Eu, Ed, Im and Ih
        ("detectable", "i2"),
        ("onset", "i2"),
        ("severe", "i2"),
        ("generation", "i2"),  # 0 for an original vine
        ("tested", "i2"),  # the month of its last test
        ("status", "i1"),
        ("along", "i1"),  # infective neighbours in the row
        ("across", "i1"),
        ("doomed", "?"),  # to be replaced this month
        ("seeded", "?"),
    ],
    align=True,
)

# One run in one block. Discounted quantities stand apart from prices, so that any prices can be put on them.
LEDGER = np.dtype(
    [
        (name, "f8")
        for name in (
            *("healthy_months", "exposed_months", "moderate_months", "high_months"),  # bearing, discounted
            *("discounted_replants", "discounted_tests", "discounted_removals"),
            *("replants", "tests", "infected", "half_life", "total_age", "standing"),
        )
    ]
)

RUNNING = np.dtype(
    [
        ("key", "u8"),  # of this run's luck
        ("infected", "i8"),
        ("infective", "i8"),
        ("doomed", "i8"),
        ("pressure", "f8"),  # P, on the other block
        ("exposure", "f8"),  # the other block's P, summed over the months so far
    ]
)


class Plot(NamedTuple):
    """One block under one strategy. Cell (r, c) is at (r + 1) × stride + c + 1, in a frame of EDGE cells."""

    rules: Any  # a record of the block's keys and the strategy's
    now: Any  # a RUNNING record
    totals: Records  # this run's one row of the LEDGER
    vines: Records
    links: Integers  # the calendar
    doomed: Integers
    thresholds: Floats  # a tree of the least exposure at which a vine is infected from the other block
    reached: Integers  # (month, state): changes in the count of vines that have got at least that far
    discount: Floats
    worth: Floats  # worth[t]: the discount factors of the months before t, summed
    weights: Floats  # by row: an infective vine's part in P
    remoteness: Floats  # by row: k^γ
    rogue_share: Floats  # by month
    test_share: Floats
