"""What each coalition of treaters gains, for Shapley values."""

from collections.abc import Callable

from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import Equilibrium

MOST_SHAPLEY_BLOCKS = 6  # 63 coalitions, each a solve


def coalition_gain(solver: Solver, untreated: Equilibrium) -> Callable[[tuple[int, ...]], float]:
    """The members' gain over no control, in dollars, when they treat jointly and nobody else treats."""
    model = untreated.model

    def gain(members: tuple[int, ...]) -> float:
        blocks = [model.blocks[k] for k in members]
        plan = solver.best_plan(model, Party(tuple(block.name for block in blocks), treats=True), {})
        return sum(block.acres * (plan.npv[block.name] - untreated.npv[block.name]) for block in blocks)

    return gain
