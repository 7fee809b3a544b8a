"""What `advise` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pdcontrol.analyses.advice.work_list import WorkList
from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions.accounts import Gain
from pdcontrol.automaton.decisions.sensitivity import Sensitivity
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.vineyard import Vineyard
from pdcontrol.report.result import Result, Workings


@dataclass(frozen=True)
class Course:
    """A course of action and what it brings. Money is for the block, in the file's currency.

    Attributes
    ----------
    action : str
        What happens this season to the vines that stand: ``"nothing"``, ``"rogue"`` for replacing them singly, or
        ``"replant"`` for the whole block.
    spray : bool
        Whether the vector is sprayed, on the border or everywhere. Spraying alone has the action ``"nothing"``.
    fill_gaps : bool
        Whether dead and missing vines are replanted. That alone has the action ``"nothing"`` too.
    kind : str
        The most drastic thing that it does: ``"nothing"``, ``"border"``, ``"spray"``, ``"fill"``, ``"bank"``,
        ``"rogue"``, ``"renew"`` for replacing every vine singly, or ``"replant"``.
    waits : bool
        Whether a budget puts it off for a year. This season's `action` is then ``"nothing"``.
    strategy : str
        Its name for `simulate`.
    in_words : tuple of str
        The steps to follow.
    gain : Gain
        Its value beyond doing nothing.
    first_year_cost, first_year_cost_se : float
        What is spent in the first twelve months, without the crop that is given up, and its standard error.
    first_year_replants, first_year_replants_se : float
        The vines that are replanted in those months.
    payback_year : int or None
        The year from whose end the discounted gain so far stays above 0. None if that never comes.
    """

    action: str
    spray: bool
    fill_gaps: bool
    kind: str
    waits: bool
    strategy: str
    in_words: tuple[str, ...]
    gain: Gain
    first_year_cost: float
    first_year_cost_se: float
    first_year_replants: float
    first_year_replants_se: float
    payback_year: int | None


@dataclass(frozen=True)
class AdviseOptions:
    """The arguments that repeat a run of `advise`."""

    file: Mapping[str, Any]  # the grower's file, with any changes
    runs: int
    seed: int


@dataclass(frozen=True, eq=False)
class AdviseWorkings(Workings):
    """The block, and what the page and the figures show of it beyond the result's fields."""

    model: AutomatonModel
    options: AdviseOptions
    vineyard: Vineyard
    gains_so_far: Mapping[str, Floats]  # by kind, shaped (runs, years). That of `best` is the planned one's
    threshold_is_the_laws: bool
    work: WorkList | None  # only from a map, and if single vines are to be pulled or planted
    unlimited: Course  # the advice if there were no budget
    given_up: Estimate  # against that
    budget: float | None  # of a block that is advised alone


@dataclass(frozen=True, repr=False, eq=False)
class AdviseResult(Result):
    """What to do about the disease in one block. Money is for the block, in `currency`.

    Its tables are ``"cash"``, ``"options"`` and, from a survey when single vines are to be replaced, ``"work-list"``.
    Its figures are ``"cash"`` and, with a work list, ``"work-map"``.

    Attributes
    ----------
    disease : str
        The name of its model, such as ``"leafroll"``.
    vines : int
        The vines in the block.
    symptomatic_percent : float
        Those seen with symptoms at the start.
    currency : str
        The file's label for its money.
    best : Course
        The advice, within any budget.
    options : mapping of str to Course
        The best of each kind that suits the disease and keeps its law, begun this season. ``"nothing"`` is always
        there, since every gain is measured against it.
    too_close_to_call : tuple of str
        The kinds whose value cannot be told from that of the advice.
    replant_threshold_percent, replant_threshold_se : float or None
        The vines with symptoms above which replanting is best, and its standard error. None if it never is.
    sensitive_to : tuple of Sensitivity
        The two or three assumptions that would most readily change the advice.
    years : tuple of mapping
        For each year under the advice: `spending`, `cash`, the discounted `gain_so_far` and `symptomatic_percent`,
        with `cash_doing_nothing` and `symptomatic_percent_doing_nothing`. Each has a standard error, ending in `_se`.
    """

    command: ClassVar[str] = "advise"
    workings: AdviseWorkings
    disease: str
    vines: int
    symptomatic_percent: float
    currency: str
    best: Course
    options: Mapping[str, Course]
    too_close_to_call: tuple[str, ...]
    replant_threshold_percent: float | None
    replant_threshold_se: float | None
    sensitive_to: tuple[Sensitivity, ...]
    years: tuple[Mapping[str, float], ...]
