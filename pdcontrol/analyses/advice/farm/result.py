"""What `advise` returns for a farm."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pdcontrol.analyses.advice.result import AdviseOptions, AdviseResult
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.report.result import Result, Workings


@dataclass(frozen=True)
class FarmPlan:
    """The blocks taken together. Money is in the file's currency, and gains are discounted.

    Attributes
    ----------
    budget : float or None
        The most that may be spent this season.
    first_year_cost, first_year_cost_se : float
        What the plan spends this season, and its standard error. It is over the budget only if the law asks for that.
    gain, gain_se, gain_low, gain_high : float
        The plan's value beyond doing nothing, its standard error, and the ends between which nine runs in ten lie.
    first : tuple of str
        The blocks with work this season: those whose work the law asks for, and then those that would lose most by
        waiting for each unit of money that they need.
    waiting : tuple of str
        The blocks whose advice the budget puts off, or replaces by something cheaper.
    cost_of_waiting, cost_of_waiting_se : float
        The gain that the budget gives up in those blocks, and its standard error.
    a_years_delay : mapping of str to Estimate
        By block: what putting its advice off for a year would give up. Blocks that need nothing, or may not wait, are
        left out.
    """

    budget: float | None
    first_year_cost: float
    first_year_cost_se: float
    gain: float
    gain_se: float
    gain_low: float
    gain_high: float
    first: tuple[str, ...]
    waiting: tuple[str, ...]
    cost_of_waiting: float
    cost_of_waiting_se: float
    a_years_delay: Mapping[str, Estimate]


@dataclass(frozen=True, eq=False)
class FarmWorkings(Workings):
    """A farm has no one model."""

    options: AdviseOptions
    name: str | None


@dataclass(frozen=True, repr=False, eq=False)
class FarmResult(Result):
    """What to do in each block of a farm, and in what order.

    Its tables are ``"plan"``, ``"options"``, ``"cash"`` and, if any block has one, ``"work-list"``. Its figures are
    ``"plan"`` and the blocks' work maps. `save` also writes each block's own page, as ``block-1.html`` and so on.

    Attributes
    ----------
    currency : str
        The file's label for its money.
    farm : FarmPlan
        The totals, and the order of the work.
    blocks : mapping of str to AdviseResult
        By name, in the file's order. Each one's `best` is its course in the plan.
    """

    command: ClassVar[str] = "advise"
    workings: FarmWorkings
    currency: str
    farm: FarmPlan
    blocks: Mapping[str, AdviseResult]
