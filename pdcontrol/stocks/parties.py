"""The two solvers of the stock model, behind one interface.

Each takes a model with a finite horizon and the parties that treat, and gives an `Outcome` whose discretisation error
it has estimated. `search` directs both to their starts, and `checks` judges what either finds. Scenarios, endless
horizons, prices, elasticities and policy know only the outcome.

- `general` solves each party's Pyomo model by collocation. It takes any model of up to 50 blocks.
- `valley` decomposes the landscape by block, and never calls IPOPT. It takes any number of blocks, but only the
  insects may join them; see `beyond_the_valley_solver`.
"""

from collections.abc import Sequence

from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, InputError
from pdcontrol.stocks.checks import checked
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.general.best_response import BestResponses
from pdcontrol.stocks.general.equilibria import party_by_party
from pdcontrol.stocks.outcome import Outcome

MAX_BLOCKS_IN_ONE_PROBLEM = 50  # the general solver gives each party the insects of every block
MAX_BLOCKS_UNDER_ONE_LIMIT = 12  # a shared constraint puts all those copies into one problem
_FEW_BLOCKS = 6  # up to this many, the general solver is the faster


def beyond_the_valley_solver(model: StockModel) -> str | None:
    """The part of a model that only the general solver takes, as the model file names it. None if there is none."""
    if model.shared_constraints:
        return "[shared_constraints]"
    if model.worlds:
        return "[[worlds]]"
    for name, state in model.moving_states.items():
        return f"states.{name}.{'carried_by' if state.is_carried else 'dispersal'}"
    equalities = (name for block in model.blocks for name, each in block.constraints.items() if each.is_equality)
    return next((f"an equality (constraints.{name})" for name in equalities), None)


def check_size(model: StockModel) -> None:
    """Refuse a model that needs the general solver, and is too large for it."""
    feature = beyond_the_valley_solver(model)
    limit = MAX_BLOCKS_UNDER_ONE_LIMIT if model.shared_constraints else MAX_BLOCKS_IN_ONE_PROBLEM
    if feature and len(model.blocks) > limit:
        remedy = "solve each world as a model of its own" if feature == "[[worlds]]" else "leave that out"
        raise InputError(
            f"A model with {feature} can have up to {limit} blocks, and this one has {len(model.blocks):,}. "
            f"Merge some, or {remedy}."
        )


class Solver(BestResponses):
    """Finds equilibria, by whichever solver suits. The general one starts warm from the plans that it remembers."""

    def equilibrium(self, model: StockModel, treaters: Sequence[Party]) -> Outcome:
        """The open-loop equilibrium among the treating parties."""
        check_size(model)
        return checked(self._by_either_solver(model, treaters))

    def _by_either_solver(self, model: StockModel, treaters: Sequence[Party]) -> Outcome:
        """Where `valley` fails, `general` tries."""
        blocks = len(model.blocks)
        if blocks > _FEW_BLOCKS and not beyond_the_valley_solver(model):
            from pdcontrol.stocks import valley

            self.solves += 1
            try:
                return valley.equilibrium(self.settings, model, treaters)
            except ComputationError as error:
                if error.status == "time-limit" or blocks > MAX_BLOCKS_IN_ONE_PROBLEM:
                    raise
        return party_by_party(self, model, treaters)
