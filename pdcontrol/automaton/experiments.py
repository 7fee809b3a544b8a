"""Many runs of the automaton, cut into tasks for the workers and put together again.

Run k has the same random numbers under every play and in every process, so how the work is cut changes no result.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pdcontrol import defaults
from pdcontrol.arrays import Floats
from pdcontrol.automaton.batches import load_kernel
from pdcontrol.automaton.kernel.state import LEDGER, PERIOD
from pdcontrol.automaton.plays import Play
from pdcontrol.automaton.runs import Runs, run_plays
from pdcontrol.automaton.valuation import npv
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.errors import InputError, check_range
from pdcontrol.parallel.progress import announce
from pdcontrol.parallel.workers import Workers

# The limits on the work. Rows of results are runs × plays × blocks.
MAX_RUNS = 1_000_000
MAX_RESULT_ROWS = 10**7
MAX_VINE_RUNS = 10**11
MAX_JUMPS = 10**9  # in one run

_TASK_SECONDS = 0.25  # short enough for Ctrl-C and the progress bar, long enough to hide the messaging

# A rough cost of a run, for cutting up the work. Setting a run up costs as much as some more vines and months would.
_SECONDS_A_VINE_MONTH = 5e-10
_SETUP_VINES = 150
_SETUP_MONTHS = 60
_SECONDS_A_JUMP = 2e-8

_COMPILING = "Compiling the simulator for this machine. It takes some seconds, and is kept for next time."


def check_sampling(runs: int, seed: int, fewest: int = 1) -> None:
    """Refuse a number of runs or a seed that is out of range."""
    check_range("runs", runs, fewest, MAX_RUNS)
    check_range("seed", seed, 0, defaults.MAX_SEED)


@dataclass(frozen=True)
class Experiment:
    """The same runs of one model under each of several plays, with diaries in periods of `diary_months` if set."""

    model: AutomatonModel
    plays: Sequence[Play]
    runs: range
    diary_months: int = 0

    @property
    def vines(self) -> int:
        """In all the blocks together."""
        return sum(block.vines for block in self.model.blocks)

    @property
    def jumps_a_run(self) -> float:
        """How many there would be if every vine had symptoms throughout."""
        jumps_a_month = sum(fmean(block.values_of("distant_rate")) * block.vines for block in self.model.blocks)
        return self.model.months * jumps_a_month

    @property
    def seconds_a_run(self) -> float:
        """A guess, good to a factor of about three."""
        sweeping = _SECONDS_A_VINE_MONTH * (self.vines + _SETUP_VINES) * (self.model.months + _SETUP_MONTHS)
        jumping = _SECONDS_A_JUMP * self.jumps_a_run
        return sweeping + jumping

    @property
    def seconds(self) -> float:
        """The same guess for the whole experiment."""
        return self.seconds_a_run * len(self.runs) * len(self.plays)

    def check_size(self) -> None:
        """Refuse work that would not fit in memory, or would take days."""
        rows = len(self.runs) * len(self.plays)
        if rows * len(self.model.blocks) > MAX_RESULT_ROWS or rows * self.vines > MAX_VINE_RUNS:
            raise InputError(
                f"{len(self.runs):,} runs of {len(self.plays):,} strategies on {self.vines:,} vines is past the limit "
                f"of {MAX_RESULT_ROWS:,} rows of results or {MAX_VINE_RUNS:,} vines in all. Ask for fewer runs."
            )
        if self.jumps_a_run > MAX_JUMPS:
            raise InputError(
                f"distant_rate × vines × months is {self.jumps_a_run:,.0f} jumps in a run, and the limit is "
                f"{MAX_JUMPS:,}. Lower one of the three."
            )

    def pieces(self, fewest: int = 1) -> Iterator[tuple[slice, range]]:
        """The plays and runs of each task. There are at least `fewest`, if there are so many runs."""
        batch = max(1, int(_TASK_SECONDS / self.seconds_a_run))
        if any(block.starts_from_the_field for block in self.model.blocks):  # then a run's start is drawn only once
            most_runs = max(batch // len(self.plays), 1)
        else:
            most_runs = batch
        tasks = fewest * math.ceil(len(self.runs) / most_runs / fewest)
        runs_a_task = math.ceil(len(self.runs) / tasks)
        plays_a_task = batch // runs_a_task
        for first_run in range(0, len(self.runs), runs_a_task):
            runs = self.runs[first_run : first_run + runs_a_task]
            for first_play in range(0, len(self.plays), plays_a_task):
                yield slice(first_play, first_play + plays_a_task), runs


class _Piece(NamedTuple):
    """One task: some of the plays and runs of the experiment at `position`."""

    position: int
    plays: slice
    runs: range


def _run_piece(piece: Experiment, seed: int, census: bool) -> list[Runs]:
    """What a worker does. The census is large, so it travels back only if it is wanted."""
    results = run_plays(piece.model, piece.plays, seed, piece.runs, diary_months=piece.diary_months)
    if census:
        return results
    return [replace(each, census=each.census[:, :, :0].copy()) for each in results]


def _blank_runs(experiment: Experiment, like: Runs) -> Runs:
    """Room for all of one play's runs."""
    shape = (len(experiment.runs), len(experiment.model.blocks))
    periods = like.diary.shape[-1]
    return Runs(np.zeros(shape, LEDGER), np.zeros_like(like.census), diary=np.zeros((*shape, periods), PERIOD))


def _add_part(total: Runs, part: Runs, first_row: int) -> None:
    """Put a task's runs in their place. The census is of integers, so the order of the tasks cannot matter."""
    rows = slice(first_row, first_row + len(part.ledger))
    total.ledger[rows] = part.ledger
    total.diary[rows] = part.diary
    total.census[...] += part.census


def run_experiments(
    experiments: Sequence[Experiment],
    seed: int,
    workers: Workers,
    *,
    census: bool = False,
) -> Iterator[tuple[int, list[Runs]]]:
    """Yield (position, the runs of each play) as experiments finish."""
    seconds = sum(experiment.seconds for experiment in experiments)
    fewest = math.ceil(workers.count(seconds) / max(len(experiments), 1))
    pieces = []
    tasks = []
    for position, experiment in enumerate(experiments):
        experiment.check_size()
        for plays, runs in experiment.pieces(fewest):
            pieces.append(_Piece(position, plays, runs))
            tasks.append((replace(experiment, plays=experiment.plays[plays], runs=runs), seed, census))

    if workers.scheduler is None:
        load_kernel(lambda: announce(_COMPILING))  # here, so that the workers need not each compile it
    pieces_left = Counter(piece.position for piece in pieces)
    gathered: dict[int, list[Runs]] = {}
    with closing(workers.run(_run_piece, tasks, "Simulating", seconds)) as finished:
        for task, parts in finished:
            position, plays, runs = pieces[task]
            experiment = experiments[position]
            if position not in gathered:
                gathered[position] = [_blank_runs(experiment, parts[0]) for _ in experiment.plays]
            for total, part in zip(gathered[position][plays], parts, strict=True):
                _add_part(total, part, runs.start - experiment.runs.start)
            pieces_left[position] -= 1
            if pieces_left[position] == 0:
                yield position, gathered.pop(position)


def run_experiment(experiment: Experiment, seed: int, workers: Workers, *, census: bool = False) -> list[Runs]:
    """The runs of each play of one experiment."""
    finished = dict(run_experiments([experiment], seed, workers, census=census))
    return finished[0]


def search_runs(count: int) -> range:
    """Runs numbered after any that a user can ask for, so that what a search finds is judged on fresh ones."""
    return range(MAX_RUNS, MAX_RUNS + count)


class SequentialSample:
    """Plays' net present values on ever more of the same `runs`. What has been run is kept, and never run again."""

    def __init__(self, model: AutomatonModel, runs: range, seed: int, workers: Workers) -> None:
        self._model = model
        self._runs = runs
        self._seed = seed
        self._workers = workers
        self.npvs: dict[Play, Floats] = {}  # in dollars, shaped (runs so far, blocks)

    def extend(self, plays: Iterable[Play], count: int) -> None:
        """Bring each play up to `count` runs. Those that are equally far behind are run together."""
        no_runs = np.zeros((0, len(self._model.blocks)))
        by_runs_done: dict[int, list[Play]] = {}
        for play in plays:
            done = len(self.npvs.setdefault(play, no_runs))
            if done < count:
                by_runs_done.setdefault(done, []).append(play)

        for done, behind in by_runs_done.items():
            experiment = Experiment(self._model, behind, self._runs[done:count])
            for play, runs in zip(behind, run_experiment(experiment, self._seed, self._workers), strict=True):
                self.npvs[play] = np.vstack([self.npvs[play], npv(self._model, runs.ledger)])
