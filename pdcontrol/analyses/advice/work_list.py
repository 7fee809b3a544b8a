"""This season's work under a rule: which vines to pull, test and plant, in the order in which a crew walks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Flags, Integers
from pdcontrol.config.automaton import AutomatonBlock
from pdcontrol.config.automaton.strategy import Strategy
from pdcontrol.errors import counted
from pdcontrol.surveys.survey import DISEASED, MISSING, UNRECORDED, Numbering, Survey, gaps_among


class Task(NamedTuple):
    """What the crew does to a vine, and why."""

    action: str
    reason: str


PULL_DISEASED, PULL_NEIGHBOUR, TEST_NEIGHBOUR, TEST_IN_BLOCK, LOOK_AGAIN, PLANT = range(6)
"""Positions in `TASKS`. Where two tasks fall on one vine, the earlier stands."""

TASKS = (
    Task("pull", "diseased"),
    Task("pull", "near a diseased vine"),
    Task("test", "near a diseased vine"),
    Task("test", "test of the whole block"),
    Task("look again", "diseased in an earlier survey"),
    Task("plant", "dead or missing"),
)
"""Everything that a list can ask for."""

NO_TASK = -1
"""In `WorkList.tasks`: a place that the crew walks past."""

_MONTHS_A_SEASON = 12
_STAGES = {"Im": "moderate", "Ih": "severe"}


@dataclass(frozen=True, eq=False)
class WorkList:
    """The work that follows from a block's last survey."""

    survey: str  # that survey's year or date
    tasks: Integers  # (rows, vines in a row): a position in TASKS, or NO_TASK
    standing: Flags  # where there is a vine
    numbering: Numbering
    notes: tuple[str, ...]  # what the crew must know that the list cannot show

    @property
    def to_pull(self) -> int:
        """The vines to pull and replace."""
        return int(np.isin(self.tasks, (PULL_DISEASED, PULL_NEIGHBOUR)).sum())

    @property
    def to_test(self) -> int:
        """The vines to test."""
        return int(np.isin(self.tasks, (TEST_NEIGHBOUR, TEST_IN_BLOCK)).sum())

    @property
    def to_plant(self) -> int:
        """The gaps to fill."""
        return int(np.sum(self.tasks == PLANT))

    def columns(self) -> dict[str, list[Any]]:
        """The table, with a line for each vine in walking order, and its coordinates if the survey gave any."""
        places = self._walk()
        tasks = [TASKS[self.tasks[place]] for place in places]
        table: dict[str, list[Any]] = {
            "order": list(range(1, len(places) + 1)),
            "row": [self.numbering.rows[row] for row, _ in places],
            "vine": [self.numbering.vine_name(row, vine) for row, vine in places],
            "action": [task.action for task in tasks],
            "reason": [task.reason for task in tasks],
        }
        if self.numbering.coordinates is not None:
            for k, axis in enumerate(self.numbering.axes):
                table[axis] = [float(self.numbering.coordinates[row, vine, k]) for row, vine in places]
        return table

    def by_row(self) -> list[dict[str, str]]:
        """The same list in a form to carry: a line for each row and action, with its vines in walking order."""
        vines: dict[tuple[str, str], list[str]] = {}
        table = self.columns()
        for row, action, vine in zip(table["row"], table["action"], table["vine"], strict=True):
            vines.setdefault((str(row), action), []).append(str(vine))
        return [{"row": row, "action": action, "vines": ", ".join(names)} for (row, action), names in vines.items()]

    def _walk(self) -> list[tuple[int, int]]:
        """The places with a task: up the first row that has any, down the next, and so on."""
        has_task = self.tasks != NO_TASK
        rows_with_work = np.flatnonzero(has_task.any(axis=1)).tolist()
        places = []
        for turn, row in enumerate(rows_with_work):
            vines = np.flatnonzero(has_task[row]).tolist()
            if turn % 2 == 1:
                vines.reverse()
            places += [(row, vine) for vine in vines]
        return places


def work_list(survey: Survey, strategy: Strategy, block: AutomatonBlock) -> WorkList:
    """What `strategy` asks for in the year after the last survey. `block` gives the vines' age at that survey."""
    last_map = survey.maps[-1]
    already_pulled = survey.pulled_since
    standing = (last_map != MISSING) & ~already_pulled
    without_symptoms = standing & (last_map != DISEASED)
    diseased_before = _diseased_before(survey)

    tasks = np.full(last_map.shape, NO_TASK, dtype=np.int8)
    acts = _is_in_force(strategy, month=strategy.start_month)
    if acts and strategy.target != "none":
        due = (last_map == DISEASED) & _is_of_age(survey, strategy, block)
        to_replace = _around(due, strategy.replace_along, strategy.replace_across)
        to_test = _around(due, strategy.test_along, strategy.test_across)
        _assign(tasks, PULL_DISEASED, due & standing)
        _assign(tasks, PULL_NEIGHBOUR, to_replace & without_symptoms)
        _assign(tasks, TEST_NEIGHBOUR, to_test & without_symptoms)
    if _tests_the_block(strategy):
        _assign(tasks, TEST_IN_BLOCK, without_symptoms)
    if acts and strategy.target != "none":
        _assign(tasks, LOOK_AGAIN, diseased_before & without_symptoms)
    if acts and strategy.fill_gaps:
        _assign(tasks, PLANT, gaps_among(last_map == MISSING))

    notes = (*_notes_on_the_rule(strategy, tasks), *_notes_on_the_survey(survey, tasks))
    numbering = survey.numbering or Numbering.from_one(*last_map.shape)
    return WorkList(survey.labels[-1], tasks, standing, numbering, notes)


def _assign(tasks: Integers, task: int, vines: Flags) -> None:
    """Give the task to those of the vines that have none yet."""
    tasks[vines & (tasks == NO_TASK)] = task


def _is_in_force(strategy: Strategy, month: int) -> bool:
    """Whether a month lies in this season, and between the strategy's start and its stop."""
    has_stopped = strategy.stop_month is not None and month >= strategy.stop_month
    return strategy.start_month <= month < _MONTHS_A_SEASON and not has_stopped


def _tests_the_block(strategy: Strategy) -> bool:
    """Whether a test of every vine without symptoms falls in this season."""
    if strategy.block_test_month is None:
        return False
    step = strategy.block_test_every or _MONTHS_A_SEASON
    months = range(strategy.block_test_month, _MONTHS_A_SEASON, step)
    return any(_is_in_force(strategy, month) for month in months)


def _is_of_age(survey: Survey, strategy: Strategy, block: AutomatonBlock) -> Flags:
    """Where the vine is in the age class that is rogued. A replant is as old as the first survey that shows it."""
    ages = np.full(survey.maps.shape[1:], float(block.vine_age))
    for time, new_vines in zip(survey.times, survey.replanted, strict=True):
        ages[new_vines] = survey.times[-1] - time
    youngest, too_old = {
        "any": (0, np.inf),
        "young": (0, block.mature_age),
        "mature": (block.mature_age, block.old_age),
        "old": (block.old_age, np.inf),
    }[strategy.age]
    return np.asarray((youngest <= ages) & (ages < too_old))


def _around(centres: Flags, along: int, across: int) -> Flags:
    """The places within `along` of a centre in its row, or within `across` rows of it. A gap counts as a place."""
    near = np.zeros_like(centres)
    for distance in range(1, along + 1):
        near[:, distance:] |= centres[:, :-distance]
        near[:, :-distance] |= centres[:, distance:]
    for distance in range(1, across + 1):
        near[distance:] |= centres[:-distance]
        near[:-distance] |= centres[distance:]
    return near


def _diseased_before(survey: Survey) -> Flags:
    """Where the vine that stands now has been recorded as diseased in any survey."""
    diseased = np.zeros(survey.maps.shape[1:], dtype=bool)
    for picture, new_vines in zip(survey.maps, survey.replanted, strict=True):
        diseased &= ~new_vines
        diseased |= picture == DISEASED
    return diseased


def _notes_on_the_rule(strategy: Strategy, tasks: Integers) -> list[str]:
    """The parts of the rule that the crew must judge in the field."""
    notes = []
    if strategy.target in _STAGES and np.any(tasks == PULL_DISEASED):
        notes.append(
            f"The rule pulls a vine only while its symptoms are {_STAGES[strategy.target]}. The survey does not say "
            "which are, so all diseased vines are listed: leave the others, and their neighbours."
        )
    if np.any(tasks == TEST_NEIGHBOUR) and strategy.test_delay:
        notes.append(f"Test the neighbours {counted(strategy.test_delay, 'month')} after pulling.")
    if np.isin(tasks, (TEST_NEIGHBOUR, TEST_IN_BLOCK)).any():
        notes.append("Pull and replace every vine that tests positive.")
    if np.any(tasks == TEST_NEIGHBOUR) and strategy.follow:
        notes.append("After a positive test, test on along the row until a vine is negative.")
    return notes


def _notes_on_the_survey(survey: Survey, tasks: Integers) -> list[str]:
    """What the last survey leaves open."""
    notes = []
    if doubtful := int(np.sum(tasks == LOOK_AGAIN)):
        notes.append(
            f"Look again at {counted(doubtful, 'vine')} that an earlier survey gave as diseased. Symptoms can hide for "
            "a year. Unless such a vine has been replaced, treat it as diseased."
        )
    is_beyond_the_rows = (survey.maps[-1] == MISSING) & (tasks != PLANT)
    if np.any(tasks == PLANT) and is_beyond_the_rows.any():
        notes.append(
            f"Not on the list: {counted(int(is_beyond_the_rows.sum()), 'empty place')} at the ends of rows or along a "
            "track, which may never have held a vine."
        )
    if unrecorded := int(np.sum(survey.maps[-1] == UNRECORDED)):
        notes.append(f"The last survey did not record {counted(unrecorded, 'vine')}, so the list may be short.")
    if pulled := int(survey.pulled_since.sum()):
        notes.append(f"Left off the list, since the records show them as pulled: {counted(pulled, 'vine')}.")
    return notes
