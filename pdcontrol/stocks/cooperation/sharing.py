"""How the owners could share the planner's surplus: by Nash bargaining, and by Shapley values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pdcontrol.config.stocks import StockModel
from pdcontrol.games.sharing import bargain, shapley
from pdcontrol.mappings import OnDemand, ReadOnly
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.general.equilibria import planters_affect_others
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import equilibrium

MAX_SHAPLEY_BLOCKS = 6  # up to 63 coalitions, each a solve


def coalition_gain(solver: Solver, model: StockModel, untreated: Outcome) -> Callable[[tuple[int, ...]], float]:
    """The members' gain over no control, in dollars, when they treat jointly and nobody else treats.

    Members are given by their positions among the model's owners. They count as the planner does.
    """
    owners = list(model.owners)
    # One solve is enough if the outsiders' planting cannot matter to the members, and every year is solved.
    needs_one_solve = untreated.model is model and not (planters_affect_others(model) or model.shared_constraints)

    def gain(members: tuple[int, ...]) -> float:
        names = {owners[member] for member in members}
        blocks = [block for block in model.blocks if block.run_by in names]
        party = Party(tuple(block.name for block in blocks), treats=True, counts_subsidy=False)
        result = solver.best_plan(model, party, {}) if needs_one_solve else equilibrium(solver, model, [party])
        gained = {name: result.npv[name] - untreated.npv[name] for name in party.blocks}
        harm = {name: result.external_cost[name] - untreated.external_cost[name] for name in party.blocks}
        return sum(block.acres * (gained[block.name] - harm[block.name]) for block in blocks)

    return gain


@dataclass(frozen=True)
class Settlement:
    """A Nash bargain for the planner's outcome. Money is in dollars, without any subsidy and less any external cost.

    Attributes
    ----------
    surplus : float
        The planner's total less the fallback's.
    payoffs : mapping of str to float
        What each owner ends with, after the payments.
    payments : mapping of str to float
        What each owner pays. Below zero, the owner receives.
    """

    surplus: float
    payoffs: Mapping[str, float]
    payments: Mapping[str, float]


def settlement(planner: Outcome, fallback: Outcome, first_power: float) -> Settlement:
    """The bargain when the first owner has the power `first_power`, and each other owner 1 minus that."""
    owners = list(planner.model.owners)
    powers = [first_power] + [1 - first_power] * (len(owners) - 1)
    deal = bargain(list(planner.owners_payoffs.values()), list(fallback.owners_payoffs.values()), powers)
    return Settlement(
        surplus=deal.surplus,
        payoffs=ReadOnly(zip(owners, deal.payoffs, strict=True)),
        payments=ReadOnly(zip(owners, deal.payments, strict=True)),
    )


def shapley_values(
    solver: Solver, model: StockModel, untreated: Outcome, *, on_demand: bool = False
) -> Mapping[str, float] | None:
    """Each owner's share of the gain over no control, in dollars. Two need none, and many blocks take too long.

    With `on_demand`, the coalitions are not solved until the answer is read.
    """
    owners = list(model.owners)
    if len(owners) <= 2 or len(model.blocks) > MAX_SHAPLEY_BLOCKS:
        return None

    def by_owner() -> Mapping[str, float]:
        shares = shapley(len(owners), coalition_gain(solver, model, untreated))
        return ReadOnly(zip(owners, shares, strict=True))

    return OnDemand(by_owner) if on_demand else by_owner()
