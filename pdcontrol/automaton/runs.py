"""The same runs of a model under each of several plays, in this process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pdcontrol.arrays import Floats, Integers, Records
from pdcontrol.automaton.batches import Batch, start_of, unframed
from pdcontrol.automaton.kernel.state import CENSUS, PERIOD
from pdcontrol.automaton.plays import Play
from pdcontrol.automaton.starts import courses_from_symptoms, courses_from_the_field
from pdcontrol.config.automaton import MAX_HISTORY, AutomatonBlock, AutomatonModel


@dataclass(frozen=True)
class Runs:
    """A row of results for each run and block, with the counts by month summed over the runs."""

    ledger: Records  # (runs, blocks)
    census: Integers  # (blocks, sums and sums of squares, months, CENSUS); of no months if it was not kept
    maps: tuple[Integers, ...] = ()  # by block: (chosen months, rows, vines), of the last run
    diary: Records = field(default_factory=lambda: np.zeros((0, 0, 0), PERIOD))  # (runs, blocks, periods), if asked


def run_plays(
    model: AutomatonModel,
    plays: Sequence[Play],
    seed: int,
    runs: range,
    *,
    map_months: Sequence[int] = (),
    courses: Sequence[Integers | None] | None = None,
    diary_months: int = 0,
) -> list[Runs]:
    """The same runs under each play.

    `courses` can give the infections that each block starts with. With `diary_months`, each run's diary is kept, in
    periods of so many months.
    """
    if courses is None:
        courses = [_starting_courses(block, k, seed, runs) for k, block in enumerate(model.blocks)]
    starts = [start_of(block, model.months, seed, runs, own) for block, own in zip(model.blocks, courses, strict=True)]

    results = []
    for play in plays:
        batch = Batch(model, play, starts, runs, map_months, diary_months)
        batch.run(seed)
        ledger = np.stack([plot.ledger for plot in batch.plots], axis=1)
        diary = np.stack([plot.periods for plot in batch.plots], axis=1)
        census = np.array([(plot.sums, plot.squares) for plot in batch.plots])
        maps = [unframed(block, plot.frames) for block, plot in zip(model.blocks, batch.plots, strict=True)]
        results.append(Runs(ledger, census, tuple(maps), diary))
    return results


def _starting_courses(block: AutomatonBlock, k: int, seed: int, runs: range) -> Integers | None:
    """The infections that block k has in month 0 of each run, if it starts from the field."""
    if block.field_map is not None:
        if block.arrival_months is None and block.vine_age > MAX_HISTORY:
            block = block.model_copy(update={"arrival_months": MAX_HISTORY})
        return courses_from_the_field(block, seed, runs)
    if block.initial_symptomatic is not None:
        return courses_from_symptoms(block, seed, runs, k)
    return None


def shares_by_month(model: AutomatonModel, runs: Runs, k: int) -> dict[str, tuple[Floats, Floats]]:
    """For each state, and for all the infected: the mean share of block k's cells, and its standard deviation."""
    count = len(runs.ledger)
    sums, squares = runs.census[k].astype(float)
    degrees_of_freedom = count - 1 if count > 1 else math.nan
    variances = (squares - sums**2 / count).clip(0) / degrees_of_freedom
    cells = model.blocks[k].vines
    means = sums / count / cells
    deviations = np.sqrt(variances) / cells
    return {name: (means[:, column], deviations[:, column]) for column, name in enumerate(CENSUS)}
