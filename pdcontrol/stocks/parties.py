"""The two solvers of the stock model, behind one interface.

Each takes a model with a finite horizon and the parties that treat, and gives an `Outcome` whose discretisation error
it has estimated. `search` directs both to their starts, and `checks` judges what either finds. Scenarios, endless
horizons, prices, elasticities and policy know only the outcome.

- `general` solves each party's Pyomo model with IPOPT. It takes any model of up to 50 blocks.
- `valley` decomposes the landscape by block, and never calls IPOPT. It takes any number of blocks, but one world.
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
_FEW_BLOCKS = 6  # up to this many, the general solver is the faster


class Solver(BestResponses):
    """Finds equilibria, by whichever solver suits. The general one starts warm from the plans that it remembers."""

    def equilibrium(self, model: StockModel, treaters: Sequence[Party]) -> Outcome:
        """The open-loop equilibrium among the treating parties."""
        return checked(self._by_either_solver(model, treaters))

    def _by_either_solver(self, model: StockModel, treaters: Sequence[Party]) -> Outcome:
        """Where `valley` fails, `general` tries."""
        blocks = len(model.blocks)
        if blocks > _FEW_BLOCKS and not model.worlds:
            from pdcontrol.stocks import valley

            self.solves += 1
            try:
                return valley.equilibrium(self.settings, model, treaters)
            except ComputationError as error:
                if error.status == "time-limit" or blocks > MAX_BLOCKS_IN_ONE_PROBLEM:
                    raise
        if blocks > MAX_BLOCKS_IN_ONE_PROBLEM:
            raise InputError(
                f"A model with [[worlds]] can have up to {MAX_BLOCKS_IN_ONE_PROBLEM} blocks, and this one has "
                f"{blocks:,}. Merge some, or solve each world as a model of its own."
            )
        return party_by_party(self, model, treaters)
