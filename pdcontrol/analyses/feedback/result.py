"""What `feedback` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from pdcontrol.config.stocks import StockModel
from pdcontrol.mappings import ReadOnly
from pdcontrol.report.result import Result, Workings
from pdcontrol.stocks.feedback.futures import Fan, TippingPoint
from pdcontrol.stocks.feedback.rules import Rule
from pdcontrol.stocks.feedback.solving import Solved
from pdcontrol.stocks.outcome import Outcome


@dataclass(frozen=True)
class RuleChecks:
    """What the checks of one rule found, each as a share of a block's value. A rule that fails one is not returned.

    Attributes
    ----------
    tolerance : float
        The most that is allowed beyond three standard errors. The residual may be ten times this.
    residual : float
        The present value of the size of the equations' error, at the states that the rule visits.
    value_gap, value_gap_se : float
        How far what the rule earns, when played forward, is from the value claimed; and its standard error.
    deviation_gain, deviation_gain_se : float
        The most that an owner gained by scaling or shifting their own controls, and its standard error.
    """

    tolerance: float
    residual: float
    value_gap: float
    value_gap_se: float
    deviation_gain: float
    deviation_gain_se: float


@dataclass(frozen=True)
class RuleScenario:
    """One scenario's rule, from the model's start.

    Attributes
    ----------
    npv : mapping of str to float
        By block, the expected net present value in dollars an acre, without any subsidy or external cost.
    initial_treatment : mapping of str to float
        By block, in units an acre.
    total : float
        Dollars for all the land, less any external cost.
    loss_percent : float
        How far that falls short of the planner's rule.
    steady_state : mapping or None
        By block, the states and controls at which the rule settles in years without shocks. None if it does not.
    tipping_point : TippingPoint or None
        Of one block. None if there is none.
    open_loop_npv, open_loop_loss_percent : mapping of str to float, and float; or None
        The same for paths fixed in advance, over an endless horizon and without noise. None if they were not found.
    method : str
        ``"chebyshev"`` or, where the value may have a kink, ``"grid"``.
    checks : RuleChecks
        What its checks found.
    share_outside : float
        The share of the simulated futures that leave the range on which the rule was solved.
    """

    npv: Mapping[str, float]
    initial_treatment: Mapping[str, float]
    total: float
    loss_percent: float
    steady_state: Mapping[str, Mapping[str, float]] | None
    tipping_point: TippingPoint | None
    open_loop_npv: Mapping[str, float] | None
    open_loop_loss_percent: float | None
    method: str
    checks: RuleChecks
    share_outside: float


@dataclass(frozen=True)
class FeedbackOptions:
    """The arguments that repeat the run."""

    scenarios: Sequence[str]
    seed: int


@dataclass(frozen=True, eq=False)
class FeedbackWorkings(Workings):
    """The solutions behind the rules, by scenario. The planner's is always among them."""

    model: StockModel
    options: FeedbackOptions
    solved: Mapping[str, Solved]
    fans: Mapping[str, Fan]
    paths: Mapping[str, Outcome]  # the open-loop answers that were found


@dataclass(frozen=True, repr=False, eq=False)
class FeedbackResult(Result):
    """Rules of the state. Tables: rule, scenarios, futures. Figures: rule, futures.

    `rules` gives each scenario's rule as a function: ``result.rules["nash"](0.3, 0.6)`` is each block's treatment when
    the insects are at 30% and 60% of capacity. `help` on a rule says more.

    Attributes
    ----------
    scenarios : mapping of str to RuleScenario
        By name.
    value_of_monitoring, value_of_monitoring_se : float
        The present dollars, for all the land, that the planner's rule earns above the best path fixed in advance; and
        their standard error. Both are 0 without noise.
    path_gap : float or None
        Without noise, the planner's total under the rule less that of the best path, as a share of it. It should be 0.
        None if that path was not found.
    """

    command: ClassVar[str] = "feedback"
    workings: FeedbackWorkings
    scenarios: Mapping[str, RuleScenario]
    value_of_monitoring: float
    value_of_monitoring_se: float
    path_gap: float | None

    @property
    def rules(self) -> Mapping[str, Rule]:
        """By scenario, the rule as a function of the insects."""
        solved = self.workings.solved
        return ReadOnly({name: Rule(solved[name].formulation, solved[name].solution) for name in self.scenarios})
