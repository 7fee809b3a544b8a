"""What `sweep` returns, and what is kept of each point. That is plain JSON, so that a checkpoint can hold it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypedDict

from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.config.loading import Model
from pdcontrol.config.sources import Source
from pdcontrol.parallel.journal import check_folder
from pdcontrol.report.result import Result, Workings

Row = Mapping[str, Any]
"""One line of a table."""

Record = Mapping[str, Any]
"""One point's `rows`, its `measures`, and whether it `failed`.

Some have a `game` and `bargain`, or `profiles` and `paths`.
"""


class Measure(NamedTuple):
    """One number at one point, for the figures and the Sobol indices."""

    name: str  # what is measured, such as "npv" or "gain"
    series: str  # the scenario or strategy, if it is of one
    value: float | None  # None where a solve failed
    standard_error: float | None = None
    block: str = ""  # if it is of one


@dataclass(frozen=True)
class Jump:
    """Two values of a key, between which a scenario's plan changes all at once to one of another kind.

    Attributes
    ----------
    scenario, key : str
        The scenario, and the key that is varied.
    low, high : float
        The values on either side. They are neighbours in the sweep, or closer.
    at : mapping
        The values of the other keys, and the case if there are cases.
    """

    scenario: str
    key: str
    low: float
    high: float
    at: Mapping[str, Any]


@dataclass(frozen=True)
class Threshold:
    """Two values of a key, between which a condition starts or stops holding."""

    condition: str
    scenario: str | None  # None for the average gain
    block: str | None  # None for that, and for a loss
    key: str
    low: float
    high: float
    holds_above: bool
    at: Mapping[str, Any]  # the values of the other keys, and the case if there are cases

    @property
    def value(self) -> float:
        """The middle of the two."""
        return (self.low + self.high) / 2

    @property
    def row(self) -> Row:
        """As the result gives it, with the other keys beside its own."""
        own = {name: value for name, value in vars(self).items() if name != "at"}
        return {**self.at, **own, "value": self.value}


def measures_of(record: Record) -> list[Measure]:
    """A record's measures, which JSON has turned into lists."""
    return [Measure(*each) for each in record["measures"]]


class SweepOptions(TypedDict, total=False):
    """The arguments that repeat the run. A saved run holds only those that apply to its kind of sweep."""

    vary: list[dict[str, list[Any]]]  # for each grid, each key's values as they are saved
    cases: list[dict[str, Any]]
    case_axis: str
    scenarios: list[str]
    strategies: list[str]
    game: bool
    outcomes: list[str]
    find: list[str]
    hold_start: bool
    elasticities: bool
    sobol: int
    figure: str
    runs: int
    seed: int
    tolerance: float
    max_iterations: int
    time_limit: float | None
    search_width: int


@dataclass(frozen=True, eq=False)
class SweepWorkings(Workings):
    """The points of a sweep, each with what was found there."""

    model: Model
    options: SweepOptions
    done: Sequence[tuple[Point, Record]]
    title: str
    identity: str  # of the study, by which a folder's checkpoint is known
    thresholds: Sequence[Threshold] = ()

    @property
    def keys(self) -> list[str]:
        """The columns that tell the points apart: "case" if there are cases, and the varied keys."""
        return list(dict.fromkeys(key for point, _ in self.done for key in point.labels))

    @property
    def varied_keys(self) -> list[str]:
        """The keys that any grid varies."""
        return list(dict.fromkeys(key for panel in self.options["vary"] for key in panel))

    @property
    def has_paths(self) -> bool:
        """Whether the paths of treatment were kept."""
        return any(record.get("paths") for _, record in self.done)


@dataclass(frozen=True, repr=False, eq=False)
class SweepResult(Result):
    """A model's results over a grid of values.

    Its tables are "rows" and, where they apply, "games", "elasticities", "outcome-elasticities", "sobol",
    "thresholds", "jumps" and "paths". It has a figure for each thing that it measures.

    Attributes
    ----------
    rows : tuple of dict
        One for each point, scenario or strategy, and block. Each has the varied keys, ``scenario`` or ``strategy``,
        ``block``, ``npv`` and ``status``. ``npv`` is in dollars an acre for a stock model, and None if the solve
        failed. For a plant-level model it is a mean in dollars a block, with its ``standard_error``. If any
        solve has them, ``rivals`` counts the other optima or equilibria, and ``cut_short`` tells of a time limit.
        Each outcome is a key too, spelt as it was asked for. It is None where no steady state was found.
    games : tuple of dict
        If a game was played, its solutions at each point, in dollars.
    elasticities : dict of str to float, or None
        By key, the percent change in the planner's net present value for 1% more.
    sobol : tuple of dict, or None
        For each ``output`` and ``key``, the ``first_order`` and ``total`` share of the variance, each with the
        half-width of its 95% interval.
    failed : int
        The points at which a solve failed.
    jumps : tuple of Jump
        The places between neighbouring points of a stock model's grid at which the plan changes to another kind.
    solvers : tuple of str
        For a stock model, those that were used: ``"ipopt"``, and ``"decomposition"``, which does not call IPOPT.
    thresholds : tuple of dict
        Each place where a ``condition`` of `find` turns: its ``scenario``, ``block``, ``key`` and ``value``, the
        ``low`` and ``high`` that enclose it, whether it ``holds_above`` that, and the other varied keys.
    outcome_elasticities : tuple of dict
        For each ``outcome``, ``scenario``, ``block`` and ``key``, the ``elasticity``: the percent change for 1% more.
        It is None where the outcome is zero, or jumps or has a kink within 1%.
    keys_that_move_the_start : tuple of str
        Those that also change the vines, or another state, at the start. `hold_start` prevents that.
    """

    command: ClassVar[str] = "sweep"
    workings: SweepWorkings
    rows: tuple[Row, ...]
    games: tuple[Row, ...]
    elasticities: Mapping[str, float] | None
    sobol: tuple[Row, ...] | None
    failed: int
    jumps: tuple[Jump, ...]
    solvers: tuple[str, ...]
    thresholds: tuple[Row, ...]
    outcome_elasticities: tuple[Row, ...]
    keys_that_move_the_start: tuple[str, ...]

    def save(self, directory: Source) -> Path:
        """Write the report, the tables and the figures, as every result does.

        Parameters
        ----------
        directory : str or path
            A new folder, or one that holds this same study.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, or holds another study.
        """
        check_folder(Path(directory), self.workings.identity)
        return super().save(directory)

    def _saved_run(self, files: list[str]) -> dict[str, Any]:
        return super()._saved_run(files) | {"study": self.workings.identity}

    def _failure(self) -> str | None:
        if not self.failed:
            return None
        return f"{self.failed} of {len(self.workings.done)} points failed; their rows say how."
