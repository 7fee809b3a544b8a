"""What `solve` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdcontrol.collocation import Accuracy, Search, Settings
from pdcontrol.config.stocks import StockModel
from pdcontrol.mappings import ReadOnly
from pdcontrol.report.result import Result, Workings
from pdcontrol.stocks.cells import Cells
from pdcontrol.stocks.continuation import permit_price, price_over_all_years
from pdcontrol.stocks.cooperation.sharing import Settlement
from pdcontrol.stocks.information import Uncertainty
from pdcontrol.stocks.instants import probabilities
from pdcontrol.stocks.outcome import Outcome, price_name
from pdcontrol.stocks.scenarios import loss_percent, treaters_of
from pdcontrol.stocks.turnpike import turnpike

ByBlock = Mapping[str, float]


@dataclass(frozen=True)
class Scenario:
    """One scenario's results. With several worlds, each number is an expectation.

    A shadow price is the value to whoever runs the block: the planner, a district, or the block's owner.

    Attributes
    ----------
    status : str
        Always ``"optimal"``, since a solve that fails raises an error.
    npv : mapping of str to float
        Each block's net present value, in dollars an acre. It leaves out any subsidy or external cost.
    loss_percent : float
        The share of the planner's total that is given up, in percent. Totals are of `npv` less `external_cost`.
    initial_vector_shadow_price : mapping of str to float
        What a whole carrying capacity more of insects at the start would add, in dollars an acre. It is negative.
    turnpike : mapping of str to mapping of str to float, or None
        For each block, the levels and shadow prices of the steady state that the paths head for, if there is one.
    accuracy : Accuracy
        The relative errors of the worst of the solves that make up the scenario.
    subsidy_received : mapping of str to float
        The present value of each block's subsidy, in dollars an acre. Below zero it is a tax.
    initial_state_shadow_price : mapping of str to mapping of str to float
        For each of the user's states and each block, what one more unit at the start would add, in dollars an acre.
    constraint_shadow_price : mapping of str to mapping of str to float
        For each of the user's constraints and each block, what one more unit of room in all years would add to the
        net present value, in dollars an acre. Where another limit would still bind, that is zero.
    search : Search
        The starts that were tried, and the totals in dollars of the local optima or equilibria that they led to.
    solver : str
        ``"ipopt"`` for the general solver, or ``"decomposition"`` for the one for valleys, which does not call IPOPT.
    external_cost : mapping of str to float
        The present value of each block's harm to people outside the model, in dollars an acre.
    shared_shadow_price : mapping of str to float
        For each shared constraint, the price of a permit: one more unit of room in all years, in present dollars.
    """

    status: str
    npv: ByBlock
    loss_percent: float
    initial_vector_shadow_price: ByBlock
    turnpike: Mapping[str, Mapping[str, float]] | None
    accuracy: Accuracy
    subsidy_received: ByBlock
    initial_state_shadow_price: Mapping[str, ByBlock]
    constraint_shadow_price: Mapping[str, ByBlock]
    search: Search
    solver: str
    external_cost: ByBlock
    shared_shadow_price: Mapping[str, float]

    @classmethod
    def of(cls, name: str, outcome: Outcome, planner: Outcome, cells: Cells) -> "Scenario":
        """Summarise by parcel the outcome of the scenario `name` in these cells, beside the planner's."""
        model = outcome.model
        first_prices = {block: _first_prices(outcome, block) for block in model.names}

        def at_the_start(state: str) -> ByBlock:
            return ReadOnly(cells.means({block: first_prices[block][price_name(state)] for block in model.names}))

        def over_all_years(limit: str) -> ByBlock:
            return ReadOnly(cells.means({block: price_over_all_years(outcome, block, limit) for block in model.names}))

        steady = turnpike(outcome, treaters_of(model, name))
        return cls(
            status="optimal",
            npv=ReadOnly(cells.means(outcome.npv)),
            loss_percent=loss_percent(outcome, planner),
            initial_vector_shadow_price=at_the_start("vectors"),
            turnpike=steady and ReadOnly({block: ReadOnly(values) for block, values in cells.means(steady).items()}),
            accuracy=outcome.accuracy,
            subsidy_received=ReadOnly(cells.means(outcome.subsidy_received)),
            initial_state_shadow_price=ReadOnly({each: at_the_start(each) for each in model.state_names}),
            constraint_shadow_price=ReadOnly({each: over_all_years(each) for each in model.constraint_names}),
            search=outcome.search,
            solver=outcome.solver,
            external_cost=ReadOnly(cells.means(outcome.external_cost)),
            shared_shadow_price=ReadOnly({each: permit_price(outcome, each) for each in model.shared_constraints}),
        )


def _first_prices(outcome: Outcome, block: str) -> dict[str, float]:
    """A block's expected shadow prices at t = 0."""
    expected: dict[str, float] = {}
    for world, probability in enumerate(probabilities(outcome.model)):
        for name, path in outcome.shadow_prices(block, np.zeros(1), world).items():
            expected[name] = expected.get(name, 0.0) + probability * float(path[0])
    return expected


@dataclass(frozen=True)
class SolveOptions:
    """The arguments that repeat the run."""

    scenarios: Sequence[str] | None
    tolerance: float
    max_iterations: int
    time_limit: float | None
    search_width: int
    bargaining_power: float
    phase: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class SolveWorkings(Workings):
    """The solved scenarios themselves."""

    model: StockModel
    options: SolveOptions
    outcomes: Mapping[str, Outcome]  # those of the result's scenarios, and always the planner's
    settings: Settings


@dataclass(frozen=True, repr=False, eq=False)
class SolveResult(Result):
    """Solved scenarios, and what cooperation is worth.

    Its tables are scenarios and paths and, as they apply, turnpike, bargaining, owners, parcels and uncertainty.
    Its figures are paths and shadow-prices and, as they apply, runner-up, equilibria, dispersal, worlds, phase and the
    maps map-insects, map-treatment, map-gain and map-subsidy.

    Attributes
    ----------
    scenarios : mapping of str to Scenario
        Each scenario's results, by its name.
    average_gain_percent : float or None
        The mean loss over no control and every unilateral scenario, in percent. None unless all were solved.
    bargaining : mapping of str to Settlement
        How the owners could split the planner's surplus, by the scenario that they would otherwise fall back on.
    shapley : mapping of str to float, or None
        Each owner's share of the gain over no control, in dollars. It is given for three owners or more, with up to
        six blocks. If the planner was not asked for, it is worked out when first read.
    uncertainty : Uncertainty or None
        In a model with several worlds, the planner's totals with more and less knowledge, in dollars.
    infeasible : mapping of str to str
        The default scenarios that were left out because they cannot meet the model's constraints, with the reasons.
    """

    command: ClassVar[str] = "solve"
    workings: SolveWorkings
    scenarios: Mapping[str, Scenario]
    average_gain_percent: float | None
    bargaining: Mapping[str, Settlement]
    shapley: Mapping[str, float] | None
    uncertainty: Uncertainty | None
    infeasible: Mapping[str, str]
