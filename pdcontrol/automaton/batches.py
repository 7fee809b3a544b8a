"""Calling the kernel: a model and a play laid out as its arrays, and the runs that fill them."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Flags, Floats, Integers, Records
from pdcontrol.automaton.distributions import (
    border_share,
    crop_by_age,
    edge_profile,
    first_crop_age,
    jump_offsets,
    jump_probabilities,
    yearly_levels,
    yearly_scores,
)
from pdcontrol.automaton.kernel.events import empty_queue, guided_table, searchable
from pdcontrol.automaton.kernel.months import PLOTS, run_batch
from pdcontrol.automaton.kernel.progression import SCRATCH_LENGTH
from pdcontrol.automaton.kernel.state import (
    BLOCK_COUNTS,
    BLOCK_RATES,
    CENSUS,
    CHANGES,
    CONDITIONS,
    COURSE,
    CROP_CHANGES,
    CROP_STEP,
    DIARY,
    DRAWN_RATES,
    FRAME,
    GAP,
    HEALTHY,
    JUMP,
    LEDGER,
    NEVER,
    PERIOD,
    REMOVED,
    RULES,
    RUNNING,
    SCHEDULE,
    STRATEGY_COUNTS,
    VARIATES,
    VINE,
    WAITS,
    YEAR,
    Plot,
)
from pdcontrol.automaton.plays import Play, check_playable
from pdcontrol.automaton.valuation import discount_factors
from pdcontrol.compiling import watching_for_compiling
from pdcontrol.config.automaton import AutomatonBlock, AutomatonModel
from pdcontrol.config.automaton.model import DRAWN_KEYS
from pdcontrol.config.automaton.strategy import Strategy
from pdcontrol.surveys.survey import MISSING, from_drawing, gaps_among

# Of one vine in a month: by its planting, its cure and the edge, and by each neighbour as it goes, comes and is cured.
_MAX_TIMES_STALE = 15
_QUEUES = ("found", "statuses", "infections", "onsets", "due_for_roguing", "centres", "to_test", "to_pull")


class Start(NamedTuple):
    """What the runs of a block begin with and meet, under any play. `Plot` has fields of the same names."""

    planted: Records  # by cell
    courses: Records  # (runs, cells); of no cells if the block is yet to be seeded
    conditions: Records  # these four have one row if the runs do not differ
    levels: Floats
    jump_cdfs: Floats
    edge_profiles: Floats


class Batch:
    """A model laid out under one play, with room for these runs. `plots` holds what they leave."""

    def __init__(
        self,
        model: AutomatonModel,
        play: Play,
        starts: Sequence[Start],
        runs: range,
        map_months: Sequence[int] = (),
        diary_months: int = 0,
    ) -> None:
        self.runs = runs
        self.plots = [_lay_out(model, k, play, start, map_months, diary_months) for k, start in enumerate(starts)]
        self._table = PLOTS.of(self.plots)

    def run(self, seed: int) -> None:
        """Play the runs."""
        run_batch(self._table, seed_key(seed), self.runs.start, len(self.runs))


@lru_cache(maxsize=8)
def seed_key(seed: int) -> np.uint64:
    """The key of all the kernel's random numbers for a seed."""
    return np.uint64(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def load_kernel(before_compiling: Callable[[], None]) -> None:
    """Have the kernel ready. If it is not in numba's cache, call `before_compiling` and compile it."""
    with watching_for_compiling(before_compiling):
        run_batch(PLOTS.of([]), seed_key(0), 0, 0)


# A block as the kernel's list of cells, and back


def start_of(block: AutomatonBlock, months: int, seed: int, runs: range, courses: Integers | None = None) -> Start:
    """`courses`, shaped (runs, rows, vines, 3), holds the months of entry to Eu, Ed and Im, or NEVER."""
    framed_courses = np.zeros((len(runs), 0), COURSE)
    if courses is not None:
        framed = np.full((len(runs), block.rows + 2, block.vines_per_row + 2, 3), NEVER, dtype=np.int16)
        framed[:, 1:-1, 1:-1] = courses
        framed_courses = framed.reshape(len(runs), -1).view(COURSE)

    distinct_runs = runs if block.draws or block.yearly_spread else runs[:1]
    drawn = {name: _in_turn(block.values_of(name), distinct_runs) for name in DRAWN_KEYS}
    return Start(
        planted=_planted_vines(block),
        courses=framed_courses,
        conditions=_conditions(block, drawn),
        levels=_levels(drawn["yearly_spread"], months, seed, distinct_runs),
        jump_cdfs=np.array([_jump_cdf(block.distant_reach, exponent) for exponent in drawn["distant_exponent"]]),
        edge_profiles=_edge_profiles(block, drawn["edge_rate"], drawn["edge_decay"]),
    )


def unframed(block: AutomatonBlock, cells: Any) -> Any:
    """From a last axis of cells back to two of rows and vines."""
    grids = cells.reshape(*cells.shape[:-1], block.rows + 2, block.vines_per_row + 2)
    return grids[..., 1:-1, 1:-1]


def _planted_vines(block: AutomatonBlock) -> Records:
    """The block's cells before any infection."""
    vines = np.zeros((block.rows + 2) * (block.vines_per_row + 2), VINE)
    vines["status"] = FRAME
    status = unframed(block, vines["status"])
    status[:] = HEALTHY
    if block.field_map is not None:
        is_empty = from_drawing(block.field_map) == MISSING
        status[is_empty] = REMOVED
        status[gaps_among(is_empty)] = GAP
    elif block.gaps:
        status[scattered_gaps(block)] = GAP
    vines["tested"] = -1
    vines["planted"] = -block.vine_age
    for stage in ("infected", "detectable", "onset", "severe"):
        vines[stage] = NEVER
    return vines


def scattered_gaps(block: AutomatonBlock) -> Flags:
    """Where a block without a map has no vine. The places are random, and the same in every run."""
    order = np.random.default_rng(0).permutation(block.vines)
    return np.asarray(order < block.gaps).reshape(block.rows, block.vines_per_row)


# What can differ from one run to the next. `drawn` holds each run's value of every key that can have draws.


def _in_turn(values: Sequence[float], runs: range) -> Floats:
    """Run k takes value k, and starts again from the first when they run out."""
    return np.array([values[run % len(values)] for run in runs], dtype=float)


def _conditions(block: AutomatonBlock, drawn: Mapping[str, Floats]) -> Records:
    """Each run's rates, waits and first infections: at least one vine, if the share is above zero."""
    conditions = np.zeros(len(drawn["wait_factor"]), CONDITIONS)
    for name in DRAWN_RATES:
        conditions[name] = drawn[name]
    for name in WAITS:
        conditions[name] = drawn["wait_factor"] * getattr(block, name)
    if not block.starts_from_the_field:
        shares = drawn["initial_infected"]
        conditions["seeds"] = np.maximum(np.round(shares * block.vines), shares > 0)
    return conditions


def _levels(spreads: Floats, months: int, seed: int, runs: range) -> Floats:
    """Shaped (run, year)."""
    if not spreads.any():
        return np.ones((len(runs), months // YEAR + 1))
    scores = np.array([yearly_scores(seed, run, months) for run in runs])
    return yearly_levels(scores, spreads[:, None])


@lru_cache(maxsize=256)
def _jump_cdf(reach: int, exponent: float) -> Floats:
    """The distribution function of the jumps' offsets. Its last value is exactly 1."""
    return np.append(jump_probabilities(reach, exponent)[:-1].cumsum(), 1.0)


def _edge_profiles(block: AutomatonBlock, rates: Floats, decays: Floats) -> Floats:
    """Shaped (run, each row and then each place)."""
    if block.edge_side is None:
        return np.zeros(0)
    profiles = [np.concatenate(edge_profile(block.edge_side, block.rows, block.vines_per_row, each)) for each in decays]
    return np.asarray(rates[:, None] * np.array(profiles))


# The arrays of a plot


def _lay_out(
    model: AutomatonModel, k: int, play: Play, start: Start, map_months: Sequence[int], diary_months: int
) -> Plot:
    """Block k under a play."""
    block = model.blocks[k]
    check_playable(block, play.strategies[k])
    cells = len(start.planted)
    runs = len(start.courses)
    months = model.months + 1
    periods = math.ceil(months / diary_months) if diary_months else 0
    jumps = np.column_stack(jump_offsets(block.distant_reach)).astype(np.int64).view(JUMP)
    crop_steps = _crop_steps(block)

    rules = _rules(model, k, play.strategies[k])
    rules["has_courses"] = start.courses.size > 0
    rules["runs_differ"] = len(start.conditions) > 1
    rules["gaps"] = np.count_nonzero(start.planted["status"] == GAP) if block.gaps else 0
    rules["jumps"] = len(jumps)
    rules["crop_steps"] = len(crop_steps)
    rules["period_months"] = diary_months
    rules["periods"] = periods

    frame_of_month = np.full(months, -1, dtype=np.int64)
    frame_of_month[list(map_months)] = range(len(map_months))
    row_numbers = np.arange(1.0, block.rows + 1)
    unused = np.zeros(0)
    return Plot(
        rules=rules,
        now=np.zeros((), RUNNING),
        planted=start.planted,
        vines=np.zeros(cells, VINE),
        variates=np.zeros(cells, VARIATES),
        due=searchable(cells),
        reminders=searchable(cells),
        deaths=searchable(cells if block.death_months else 0),
        jumps_due=searchable(cells),
        jump_times=np.zeros(cells),
        edge_hazards=np.zeros(cells) if block.edge_side else unused,
        thresholds=np.zeros(cells),
        quantised_thresholds=searchable(cells),
        weights=_by_cell(block, _source_weights(block)) if rules["sends"] else unused,
        remoteness=_by_cell(block, row_numbers**block.dispersal_exponent) if rules["receives"] else unused,
        **{name: empty_queue(cells) for name in _QUEUES},
        stale=empty_queue(_MAX_TIMES_STALE * cells),
        scratch=np.zeros(SCRATCH_LENGTH),
        schedule=_schedule(model, k, play),
        pace_clock=guided_table(months + 1),
        hazard_clock=guided_table(months + 1),
        changes=np.zeros(months + 2, CHANGES),
        crop_changes=np.zeros(months + 2, CROP_CHANGES),
        diary=np.zeros(months + 2, DIARY),
        frame_of_month=frame_of_month,
        jumps=jumps,
        jump_cdf=guided_table(len(jumps)),
        crop_steps=crop_steps,
        conditions=start.conditions,
        levels=start.levels,
        jump_cdfs=start.jump_cdfs,
        edge_profiles=start.edge_profiles,
        courses=start.courses,
        ledger=np.zeros(runs, LEDGER),
        periods=np.zeros((runs, periods), PERIOD),
        sums=np.zeros((months, len(CENSUS)), dtype=np.int64),
        squares=np.zeros((months, len(CENSUS)), dtype=np.int64),
        frames=np.zeros((len(map_months), cells), dtype=np.int8),
    )


def _crop_steps(block: AutomatonBlock) -> Records:
    """How the yield by age departs from one step to a full crop, which comes at the age of the first crop."""
    ages = YEAR * np.arange(len(block.yield_by_age or ()))
    departures = crop_by_age(block, ages) - (ages >= first_crop_age(block))
    changes = np.diff(departures, prepend=0.0)
    return np.array([(age, change) for age, change in zip(ages, changes, strict=True) if change], CROP_STEP)


def _rules(model: AutomatonModel, k: int, strategy: Strategy) -> Any:
    """Block k's RULES record, but for the sizes of its arrays and the conditions of a run."""
    block = model.blocks[k]
    is_paired = len(model.blocks) == 2
    youngest, too_old = _rogued_ages(block, strategy)
    counts = {name: getattr(block, name) for name in BLOCK_COUNTS}
    counts |= {name: getattr(strategy, name) for name in STRATEGY_COUNTS}
    counts |= {
        "months": model.months,
        "cells": (block.rows + 2) * (block.vines_per_row + 2),
        "stride": block.vines_per_row + 2,
        "standing": block.vines - block.gaps,
        "edge_places": block.edge_places,
        "first_crop_age": first_crop_age(block),
        "sends": is_paired and block.emits,
        "receives": is_paired and model.blocks[1 - k].emits,
        "fixed_timing": block.timing == "fixed",
        "age_at_onset": block.age_rule == "onset",
        "rogues": strategy.target != "none",
        "moderate_only": strategy.target == "Im",
        "waits_for_high": strategy.target == "Ih",
        "youngest": youngest,
        "too_old": too_old,
        "scouting_interval": strategy.scouting_interval or block.scouting_interval,
    }
    rules = np.zeros((), RULES)
    for name, count in counts.items():
        # NumPy would cut a fraction off in silence. `index` refuses one.
        rules[name] = NEVER if count is None else operator.index(count)
    for name in BLOCK_RATES:
        rules[name] = getattr(block, name)
    rules["replant_threshold"] = strategy.replant_threshold or math.inf
    rules["rejected_above"] = math.inf if block.rejected_above is None else block.rejected_above
    rules["death_months"] = block.death_months or 0
    return rules


def _rogued_ages(block: AutomatonBlock, strategy: Strategy) -> tuple[int, int]:
    """The youngest age that is rogued, and the first that is too old, in months."""
    classes = {
        "any": (0, NEVER),
        "young": (0, block.mature_age),
        "mature": (block.mature_age, block.old_age),
        "old": (block.old_age, NEVER),
    }
    return classes[strategy.age]


def _schedule(model: AutomatonModel, k: int, play: Play) -> Records:
    """What is known of each month beforehand, but for its pace."""
    block = model.blocks[k]
    strategy = play.strategies[k]
    schedule = np.zeros(model.months + 1, SCHEDULE)
    schedule["discount"] = discount_factors(model)
    schedule["rogue_share"] = 1 if play.rogue_share is None else play.rogue_share
    schedule["test_share"] = 1 if play.test_share is None else play.test_share
    schedule["unsprayed"] = 1
    schedule["edge_share"] = 1
    if strategy.spray or strategy.spray_border:
        schedule["spray_share"][strategy.start_month : strategy.stop_month] = 1
        schedule["spray_share"] *= 1 if play.spray_share is None else play.spray_share
        schedule["unsprayed" if strategy.spray else "edge_share"] -= block.spray_efficacy * schedule["spray_share"]
    if strategy.spray_border:
        schedule["spray_share"] *= border_share(block)
    if strategy.bank_month is not None:
        schedule["edge_share"][strategy.bank_month :] *= 1 - (block.bank_efficacy or 0)
    return schedule


def _by_cell(block: AutomatonBlock, by_row: Floats) -> Floats:
    """Each cell's value, from one for each planted row."""
    with_frame = np.concatenate([[0.0], by_row, [0.0]])
    return np.repeat(with_frame, block.vines_per_row + 2)


def _source_weights(block: AutomatonBlock) -> Floats:
    """An infective vine's part in P, for rows k = 1 … C."""
    C = block.rows
    R = block.vines_per_row
    k = np.arange(1, C + 1)
    divisor = C * (C + 1) / 2 if block.source_weighting == "normalized" else k
    return np.asarray((C - k + 1) / (R * divisor))
