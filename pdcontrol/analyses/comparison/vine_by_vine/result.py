"""What the comparison of a stock model with its twins found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pdcontrol.analyses.comparison.result import CompareResult, CompareWorkings, Comparison
from pdcontrol.arrays import Integers
from pdcontrol.config.stocks import StockModel
from pdcontrol.stocks.outcome import Outcome


@dataclass(frozen=True)
class PlanComparison(Comparison):
    """A scenario's plan in the stock model and on one twin.

    Attributes
    ----------
    aggregate_loss_percent, cellular_loss_percent, cellular_loss_se : float
        How far the scenario falls short of the planner's at each scale, in percent, and the second's standard error.
    aggregate_npv_per_acre, cellular_npv_per_acre, cellular_npv_per_acre_se : float
        Net present value at each scale in dollars an acre, averaged over all acres as `sweep` gives it, and the
        second's standard error.
    """

    aggregate_loss_percent: float
    cellular_loss_percent: float
    cellular_loss_se: float
    aggregate_npv_per_acre: float
    cellular_npv_per_acre: float
    cellular_npv_per_acre_se: float


@dataclass(frozen=True)
class Twin:
    """What one twin makes of the scenarios.

    Attributes
    ----------
    aggregate_gain_percent, cellular_gain_percent, cellular_gain_se : float or None
        The average gain from cooperation at each scale, in percent, and the second's standard error. None unless
        every scenario that it needs was played.
    order_survives : bool
        Whether no two scenarios change places by more than two standard errors.
    unresolved : tuple of str
        The pairs of scenarios that the runs cannot tell apart.
    """

    aggregate_gain_percent: float | None
    cellular_gain_percent: float | None
    cellular_gain_se: float | None
    order_survives: bool
    unresolved: tuple[str, ...]


@dataclass(frozen=True)
class RuleGain:
    """The planner's feedback rule beside the path fixed in advance, on one twin and the same random numbers.

    Attributes
    ----------
    rule_npv_per_acre, path_npv_per_acre : float
        What each earns, in dollars an acre, averaged over all acres. Both were solved for an endless horizon.
    rule_npv_per_acre_se, path_npv_per_acre_se : float
        Their standard errors.
    gain, gain_se : float
        The first less the second, and its standard error.
    """

    rule_npv_per_acre: float
    rule_npv_per_acre_se: float
    path_npv_per_acre: float
    path_npv_per_acre_se: float
    gain: float
    gain_se: float


@dataclass(frozen=True)
class TwinOptions:
    """The arguments that repeat the run."""

    scenarios: Sequence[str]
    runs: int
    seed: int
    steps_per_month: int


@dataclass(frozen=True, eq=False)
class TwinWorkings(CompareWorkings):
    """What the page, tables and figures are made from."""

    model: StockModel
    options: TwinOptions
    outcomes: Mapping[str, Outcome]  # by scenario
    maps: Mapping[str, Sequence[Integers]]  # by comparison: each block at the end of the first run


@dataclass(frozen=True, repr=False, eq=False)
class StockCompareResult(CompareResult):
    """A stock model beside its vine-by-vine twins. Its further figure is ``bearing``.

    Attributes
    ----------
    twins : mapping of str to Twin
        What each twin makes of the order of the scenarios, and of the gain from cooperation.
    left_out : mapping of str to str
        Each twin or scenario that is missing, with the reason.
    rule_gains : mapping of str to RuleGain
        By twin, what it is worth to treat by the insects that are counted, and not by a path.
    rule_left_out : str or None
        Why there is no such rule, if there is none.
    """

    workings: TwinWorkings
    comparisons: Mapping[str, PlanComparison]
    twins: Mapping[str, Twin]
    left_out: Mapping[str, str]
    rule_gains: Mapping[str, RuleGain]
    rule_left_out: str | None
