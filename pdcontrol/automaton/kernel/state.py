"""The arrays that the kernel works on.

`Plot` holds them all, for one block under one strategy. Their types are fixed, so the kernel is compiled only once.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers, Records


def _fields(kind: str, *names: str) -> list[tuple[str, str]]:
    """Fields of one type, for a NumPy record."""
    return [(name, kind) for name in names]


NEVER = 30_000
"""A month after any horizon."""

YEAR = 12
"""Months. Each year opens with a winter."""

# A cell's status. A GAP can be filled, a FALLOW cell waits for the block to be replanted, and a REMOVED one stays
# empty. FRAME cells surround the grid.
HEALTHY, EXPOSED, INFECTIVE, GAP, FALLOW, REMOVED, FRAME = range(7)

# The states that are reported, in the order of their names.
H, EU, ED, IM, IH, GONE = range(6)
STATES = ("H", "Eu", "Ed", "Im", "Ih", "removed")

CENSUS = (*STATES, "infected")
"""What is counted in each month."""


# The numbers of a block and of its strategy

BLOCK_COUNTS = (
    "rows",
    "vines_per_row",
    "vines",
    "seeding_month",
    "mature_age",
    "old_age",
    "bearing_age",
    "response_lag",
    "protect_replants",
    "firebreak_month",
    "fallow_months",
    "single_replant_lag",
    "reach_missed",
)
"""A block's keys that are whole numbers."""

BLOCK_RATES = (
    "moderate_months",
    "winter_recovery",
    "rejected_penalty",
    "detection_probability",
    "test_sensitivity",
    "test_specificity",
    "infected_stock",
)
"""Those that may be fractions, and are the same in every run."""

DRAWN_RATES = ("within_row_rate", "across_row_rate", "outside_rate", "distant_rate")
"""Those that can differ from one run to the next."""

WAITS = ("undetectable_min", "undetectable_mode", "undetectable_max", "latency_young", "latency_mature", "latency_old")
"""Those that `wait_factor` multiplies."""

STRATEGY_COUNTS = (
    "test_along",
    "test_across",
    "test_delay",
    "follow",
    "replace_along",
    "replace_across",
    "block_test_month",
    "block_test_every",
    "bank_month",
    "fill_gaps",
    "renew_month",
    "replant_month",
    "start_month",
    "stop_month",
    "firebreak_rows",
    "scouts",
)
"""A strategy's keys that are whole numbers. A month that is not set is NEVER."""

_DERIVED_COUNTS = (
    "months",
    "cells",  # with the frame
    "jumps",  # the offsets by which one can move
    "has_courses",  # whether it starts from the field
    "stride",  # cells from one row to the next
    "standing",  # vines in month 0
    "gaps",  # that could be filled then
    "edge_places",  # along the sides that have a source
    "first_crop_age",
    "crop_steps",  # how often a vine's yield changes, beyond a step from none to full at that age
    "runs_differ",  # whether each has conditions of its own
    "enough",  # vines with symptoms at which a run is broken off, if only its vines are wanted; or 0
    "period_months",  # of the diary that is kept, or 0
    "periods",
    "sends",  # whether it infects the other block
    "receives",
    "is_steady",  # whether every month has the same pace and the same spraying
    "fixed_timing",
    "age_at_onset",
    "rogues",
    "moderate_only",
    "waits_for_high",
    "youngest",  # the ages that are rogued
    "too_old",
    "scouting_interval",
)

CONDITIONS = np.dtype([("seeds", "i8"), *_fields("f8", *DRAWN_RATES, *WAITS)])
"""The numbers of one run. `seeds` counts the vines that are infected at first."""

RULES = np.dtype(
    [
        ("key", "u8"),  # of the current run's random numbers
        *CONDITIONS.descr,  # the current run's
        *_fields("i8", *BLOCK_COUNTS, *STRATEGY_COUNTS, *_DERIVED_COUNTS),
        *_fields("f8", *BLOCK_RATES, "replant_threshold", "rejected_above"),  # a limit that is not set is infinite
        ("death_months", "f8"),  # 0 if vines do not die
    ]
)
"""All those numbers, as one record."""


# Cells, months and runs

VINE = np.dtype(
    [
        ("resistance", "f8"),  # the hazard still needed to infect it
        ("hazard", "f8"),  # a month, from its neighbours and from outside
        ("since", "i2"),  # the first month whose hazard is not yet taken off its resistance
        ("planted", "i2"),
        ("unprotected", "i2"),  # the first month in which it may be replaced
        ("infected", "i2"),  # the months in which it enters Eu, Ed, Im and Ih
        ("detectable", "i2"),
        ("onset", "i2"),
        ("severe", "i2"),
        ("generation", "i2"),  # 0 for an original vine
        ("tested", "i2"),  # the month of its cell's last test
        ("status", "i1"),
        ("along", "i1"),  # infective neighbours in the row
        ("across", "i1"),  # and in the adjacent rows
        ("is_to_pull", "?"),  # whether it is in that queue
        ("is_seeded", "?"),
        ("is_single", "?"),  # whether it was planted among old ones
    ],
    align=True,
)
"""One cell of the grid."""

VARIATES = np.dtype(
    _fields(
        "f8",
        "undetectable",  # where its undetectable wait lies in the distribution, from 0 to 1
        "latency",  # the sum of the hazards 1/L that brings on symptoms
        "moderate",  # the same for 1/M, and severe symptoms
    )
)
"""The random numbers that will decide the course of a vine's infection."""

SCHEDULE = np.dtype(
    _fields(
        "f8",
        "discount",
        "rogue_share",
        "test_share",
        "spray_share",
        "pace",  # the level of this month's year
        "unsprayed",  # the share of every hazard that spraying leaves
        "edge_share",  # the share of the edge's hazard that work on the border and the bank leaves
    )
)
"""What is known of a month before the run begins."""

_CROP_COUNTS = ("bearing", "bearing_infected", "bearing_infective", "bearing_severe", "ended")

CHANGES = np.dtype(_fields("i4", "detectable", "severe", *_CROP_COUNTS))
"""How a month changes the counts that no event keeps track of.

Each field counts the vines that get at least so far in the month, but `ended` those that leave all the counts.
"""

CROP_CHANGES = np.dtype(_fields("f8", *_CROP_COUNTS))
"""The same in shares of a full crop, for what a yield that changes with age adds to the counts of bearing vines."""

CROP_STEP = np.dtype([("age", "i8"), ("change", "f8")])
"""An age in months, and by what share of a full crop the yield changes then."""

BEARING_MONTHS = ("healthy_months", "exposed_months", "moderate_months", "high_months")
"""Months of a full crop at the full price, before any loss to the disease: in H, in Eu or Ed, in Im and in Ih."""

WORK = ("replants", "tests", "positives", "rogued", "removals", "scouted", "sprayed", "block_replants", "banks")
"""What the grower does, counted in vines. `sprayed` is in vine-months, and `banks` in places along a side."""

HEAD_COUNTS = ("symptomatic", "infected", "standing")
"""Vines, after the month's control."""

DIARY = np.dtype(
    [
        *_fields("f8", *BEARING_MONTHS),
        *_fields("i4", "bearing_months", *HEAD_COUNTS, "symptomatic_at_start"),
        *[(name, "f8" if name == "sprayed" else "i4") for name in WORK],
    ]
)
"""One month of one run in one block. Nothing in it is discounted."""

PERIOD = np.dtype([(name, f"{DIARY[name].kind}8") for name in DIARY.names or ()])
"""Several months of a diary, taken together."""

LEDGER = np.dtype(
    _fields(
        "f8",
        *BEARING_MONTHS,  # discounted
        "discounted_replants",
        "discounted_tests",
        "discounted_removals",
        "discounted_scouted",
        "discounted_sprayed",
        "discounted_block_replants",
        "replants",
        "tests",
        "infected",  # in the last month
        "half_life",
        "total_age",  # of the vines that stand in the last month
        "standing",
        "removals",
        "scouted",
        "sprayed",
        "block_replants",
        "banks",
        "discounted_banks",
        "bearing_months",  # discounted, of vines that bear at all
    )
)
"""One run in one block. Discounted quantities stand apart from prices, so that any prices can be put on them."""

RUNNING = np.dtype(
    [
        *_fields("i8", "standing", "infected", "infective", "gaps"),  # vines
        ("next_event", "i8"),  # no event comes before this month
        ("planting_month", "i8"),  # when the fallow ends
        ("pressure", "f8"),  # P, on the other block
        ("exposure", "f8"),  # the other block's P, summed over the months so far
    ]
)
"""Where a run stands."""

COURSE = np.dtype(_fields("i2", "infected", "detectable", "onset"))
"""A vine's months of entry to Eu, Ed and Im in a start from the field, or NEVER where they are not known."""

JUMP = np.dtype(_fields("i8", "rows", "places"))
"""How far a jump moves."""


class Plot(NamedTuple):
    """One block under one strategy. Cell (r, c) is at (r + 1) × stride + c + 1, inside a FRAME."""

    rules: Annotated[Any, RULES]
    now: Annotated[Any, RUNNING]

    # By cell
    planted: Annotated[Records, VINE]  # before any infection
    vines: Annotated[Records, VINE]
    variates: Annotated[Records, VARIATES]
    due: Annotated[Integers, "i2"]  # the event calendar: the month of its next event
    reminders: Annotated[Integers, "i2"]  # the month in which its neighbours are to be tested
    deaths: Annotated[Integers, "i2"]  # the month in which it will die
    jumps_due: Annotated[Integers, "i2"]  # the month of its next jump
    jump_times: Annotated[Floats, "f8"]  # what the pace clock will show then
    edge_hazards: Annotated[Floats, "f8"]  # a month, in the current run
    thresholds: Annotated[Floats, "f8"]  # the exposure at which it is infected from the other block
    quantised_thresholds: Annotated[Integers, "i2"]  # the same in 16 bits, which are quicker to look through
    weights: Annotated[Floats, "f8"]  # its part in P while it is infective
    remoteness: Annotated[Floats, "f8"]  # k^γ of its row

    # Queues of cells
    found: Annotated[Integers, "i4"]  # by the latest search
    statuses: Annotated[Integers, "i4"]  # of those cells
    infections: Annotated[Integers, "i4"]
    onsets: Annotated[Integers, "i4"]
    due_for_roguing: Annotated[Integers, "i4"]
    stale: Annotated[Integers, "i4"]  # whose hazard has changed
    centres: Annotated[Integers, "i4"]  # whose neighbours are to be tested
    to_test: Annotated[Integers, "i4"]
    to_pull: Annotated[Integers, "i4"]

    scratch: Annotated[Floats, "f8"]  # for drawing random numbers

    # By month
    schedule: Annotated[Records, SCHEDULE]
    pace_clock: Annotated[Floats, "f8"]  # the two clocks and `jump_cdf` are guided tables
    hazard_clock: Annotated[Floats, "f8"]
    changes: Annotated[Records, CHANGES]
    crop_changes: Annotated[Records, CROP_CHANGES]
    diary: Annotated[Records, DIARY]
    frame_of_month: Annotated[Integers, "i8"]  # which map is drawn in it, or −1

    # By jump
    jumps: Annotated[Records, JUMP]
    jump_cdf: Annotated[Floats, "f8"]  # the dispersal kernel's distribution function, in the current run

    crop_steps: Annotated[Records, CROP_STEP]

    # By run; or for one, if all runs have the same
    conditions: Annotated[Records, CONDITIONS]
    levels: Annotated[Floats, "f8"]  # (run, year)
    jump_cdfs: Annotated[Floats, "f8"]  # (run, jump)
    edge_profiles: Annotated[Floats, "f8"]  # (run, each row and then each place): a cell's edge hazard is their sum

    # What the runs start from, and what they leave
    courses: Annotated[Records, COURSE]  # (run, cell)
    ledger: Annotated[Records, LEDGER]  # by run
    periods: Annotated[Records, PERIOD]  # (run, period)
    sums: Annotated[Integers, "i8"]  # (month, state): of the counts of vines
    squares: Annotated[Integers, "i8"]
    frames: Annotated[Integers, "i1"]  # (map, cell)
