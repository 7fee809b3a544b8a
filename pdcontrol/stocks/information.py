"""What it is worth to know which world is the true one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.worlds import mean_model
from pdcontrol.errors import ComputationError
from pdcontrol.stocks.checks import checked
from pdcontrol.stocks.continuation import over_the_whole_horizon
from pdcontrol.stocks.equations import Party, control_range
from pdcontrol.stocks.general.equilibria import Equilibrium
from pdcontrol.stocks.general.plans import Plan
from pdcontrol.stocks.instants import probabilities, worlds_of
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import PLANNER, solve_scenario

_SLACK = 1e-6  # by which a plan may pass a world's bound on a control


@dataclass(frozen=True)
class Uncertainty:
    """The planner's expected totals with more or less knowledge of the true world. All are in dollars.

    Attributes
    ----------
    expected_value : float
        With one treatment path for all worlds until `learn_year`. This is the scenario `planner`.
    with_perfect_information : float
        If the true world were known from the start.
    with_mean_plan : float or None
        If treatment were planned for the mean of the parameters, and never changed. None if that plan breaks a
        constraint or a cap in some world.
    without_learning : float or None
        With one treatment path for all worlds throughout. None if no such path meets every world's constraints.
    value_of_information : float
        `with_perfect_information` less `expected_value`.
    value_of_learning : float or None
        `expected_value` less `without_learning`: what learning in `learn_year` is worth.
    loss_with_mean_plan : float or None
        `expected_value` less `with_mean_plan`.
    numerical_error : float
        The most by which any of these three differences may be off, at the tolerance of the solves.
    """

    expected_value: float
    with_perfect_information: float
    with_mean_plan: float | None
    without_learning: float | None
    value_of_information: float
    value_of_learning: float | None
    loss_with_mean_plan: float | None
    numerical_error: float


def uncertainty(solver: Solver, model: StockModel, planner: Outcome) -> Uncertainty:
    """Compare the planner's outcome in a model with worlds with the outcomes of knowing more, and of caring less."""
    expected = planner.total
    informed = 0.0
    for world, probability in zip(worlds_of(model), probabilities(model), strict=True):
        informed += probability * solve_scenario(solver, world, PLANNER).total
    by_the_mean = _with_mean_plan(solver, planner.model, model.horizon)
    never_learning = expected if model.learn_year is None else _without_learning(solver, model)
    return Uncertainty(
        expected_value=expected,
        with_perfect_information=informed,
        with_mean_plan=by_the_mean,
        without_learning=never_learning,
        value_of_information=informed - expected,
        value_of_learning=None if never_learning is None else expected - never_learning,
        loss_with_mean_plan=None if by_the_mean is None else expected - by_the_mean,
        numerical_error=solver.settings.tolerance * (abs(expected) + abs(informed)) + 2 * solver.settings.negligible,
    )


def _without_learning(solver: Solver, model: StockModel) -> float | None:
    """The expected total if the truth never comes out."""
    try:
        return solve_scenario(solver, model.model_copy(update={"learn_year": None}), PLANNER).total
    except ComputationError as error:
        if error.status != "infeasible":
            raise
        return None


@dataclass(frozen=True)
class _InEveryWorld:
    """A plan that was made for one world, and is followed in all."""

    plan: Plan

    @property
    def edges(self) -> tuple[float, ...]:
        return self.plan.edges

    def levels(self, block: str, years: Floats, world: int = 0) -> Mapping[str, Floats]:
        return self.plan.levels(block, years)


def _with_mean_plan(solver: Solver, model: StockModel, whole_horizon: float) -> float | None:
    """The expected total if the mean world's treatment is followed in each world, and planting adapts."""
    planter = Party(model.names, treats=False, counts_subsidy=False)
    try:
        mean_plan = solver.best_plan(mean_model(model), replace(planter, treats=True), {})
        if not all(_keeps_bounds(mean_plan, world) for world in worlds_of(model)):
            return None
        plan = solver.best_plan(model, planter, dict.fromkeys(model.names, _InEveryWorld(mean_plan)))
        outcome = checked(Equilibrium.of(model, dict.fromkeys(model.names, plan)))
    except ComputationError as error:
        if error.status != "infeasible":
            raise
        return None
    if whole_horizon > model.horizon:
        return (over_the_whole_horizon(outcome, whole_horizon, solver.settings) or outcome).total
    return outcome.total


def _keeps_bounds(plan: Plan, world: StockModel) -> bool:
    """Whether a plan's treatment and the user's controls are within what a world allows."""
    for block in world.blocks:
        levels = plan.levels(block.name, plan.solution.mesh.nodes)
        for control in ("treatment", *block.controls):
            least, most = control_range(block, control)
            if levels[control].min() < least - _SLACK or levels[control].max() > most + _SLACK:
                return False
    return True
