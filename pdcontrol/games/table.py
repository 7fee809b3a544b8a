"""A named table of payoffs, and its solution in those names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.games.equilibria import Cell, expected, mixed_nash, planner, pure_nash, subgame_perfect
from pdcontrol.games.sharing import Bargain, bargain, proportional

MOST_STRATEGIES = 100  # for each player


@dataclass(frozen=True, eq=False)
class PayoffTable:
    players: Sequence[str]
    strategies: Sequence[Sequence[str]]
    payoffs: Floats  # (first player's strategies, second's, 2)

    def pair(self, cell: Cell) -> str:
        return f"{self.strategies[0][cell[0]]}/{self.strategies[1][cell[1]]}"

    @property
    def cells(self) -> dict[str, Cell]:
        every = [(i, j) for i in range(len(self.strategies[0])) for j in range(len(self.strategies[1]))]
        return {self.pair(cell): cell for cell in every}

    def find(self, pair: str) -> Cell:
        cells = {name.lower(): cell for name, cell in self.cells.items()}
        if pair.strip().lower() not in cells:
            raise InputError(f"The table has no pair {shown(pair)}. {nearest(pair, self.cells)}")
        return cells[pair.strip().lower()]


@dataclass(frozen=True)
class Solved:
    planner: Cell
    nash: list[Cell]
    mixed: tuple[Floats, Floats] | None  # only where there is no pure equilibrium
    first_mover: tuple[Cell, Cell]
    noncooperative: Floats  # the payoffs of the best equilibrium
    fallback: Cell | None  # None for the mixed equilibrium
    bargain: Bargain
    proportional: Bargain | None


def solve_table(table: PayoffTable, power: float, fallback: Cell | None = None) -> Solved:
    """Of several equilibria the one with the highest total is the fallback, which claims the least surplus."""
    payoffs = table.payoffs
    best, nash = planner(payoffs), pure_nash(payoffs)
    mixed = None if nash else mixed_nash(payoffs)
    settled = max(nash, key=lambda cell: float(payoffs[cell].sum()), default=None)
    alone = payoffs[settled] if mixed is None else expected(payoffs, mixed)
    together = payoffs[best].tolist()
    apart = np.asarray(alone if fallback is None else payoffs[fallback]).tolist()
    leaders = subgame_perfect(payoffs, 0), subgame_perfect(payoffs, 1)
    deals = bargain(together, apart, [power, 1 - power]), proportional(together, apart)
    return Solved(best, nash, mixed, leaders, alone, fallback or settled, *deals)
