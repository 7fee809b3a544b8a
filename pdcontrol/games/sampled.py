"""Games whose payoffs are means of runs: which cells need more runs, and how sure each outcome is."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.games.equilibria import Cell, planner, pure_nash, subgame_perfect

_DOUBT = 4.0  # standard errors by which a cell must trail before it is given up
_RESAMPLES = 1000


@dataclass(frozen=True)
class Chances:
    """The share of resamples in which each cell is the outcome."""

    planner: Mapping[Cell, float]
    nash: Mapping[Cell, float]
    no_pure_nash: float
    first_mover: tuple[Mapping[Cell, float], ...]


@dataclass(frozen=True)
class SampledGame:
    """Each cell's payoffs, shaped (runs, 2). Run k has the same luck in every cell that got that far."""

    shape: tuple[int, int]
    runs: Mapping[Cell, Floats]

    def means(self) -> Floats:
        return np.array([self.runs[cell].mean(axis=0) for cell in np.ndindex(self.shape)]).reshape(*self.shape, 2)

    def standard_errors(self) -> Floats:
        cells = [self.runs[cell] for cell in np.ndindex(self.shape)]
        return np.array([each.std(axis=0, ddof=1) / len(each) ** 0.5 for each in cells]).reshape(*self.shape, 2)

    def played(self, cell: Cell | None, mixes: tuple[Floats, Floats] | None) -> Floats:
        """The payoffs by run of one cell, or without one, of mixed strategies on the runs that their cells share."""
        if cell is not None:
            return self.runs[cell]
        assert mixes is not None
        weights = {at: weight for at in self.runs if (weight := mixes[0][at[0]] * mixes[1][at[1]]) > 1e-12}
        shared = min(len(self.runs[at]) for at in weights)
        return np.asarray(sum(weight * self.runs[at][:shared] for at, weight in weights.items()))

    def _rivals(self, cells: list[Cell], weights: Floats) -> list[Cell]:
        """The cells whose weighted payoff is not clearly below the best one's, run by run."""
        values = {cell: self.runs[cell] @ weights for cell in cells}
        best = max(values.values(), key=lambda each: float(each.mean()))
        gaps = {cell: best[: len(own)] - own[: len(best)] for cell, own in values.items()}
        return [cell for cell, gap in gaps.items() if gap.mean() <= _DOUBT * gap.std(ddof=1) / len(gap) ** 0.5]

    def contenders(self) -> set[Cell]:
        """The cells that could be an outcome, and the replies that could upset them."""
        cells: list[Cell] = [(i, j) for i in range(self.shape[0]) for j in range(self.shape[1])]
        means, errors = self.means(), self.standard_errors()
        replies = [  # replies[k][c]: what player k might answer to the other's choice c
            [self._rivals([cell for cell in cells if cell[1 - k] == c], np.eye(2)[k]) for c in range(self.shape[1 - k])]
            for k in (0, 1)
        ]
        keep = set(self._rivals(cells, np.ones(2)))
        stable = [(i, j) for i, j in cells if (i, j) in replies[0][j] and (i, j) in replies[1][i]]
        for i, j in stable if pure_nash(means) else cells:  # a mixed equilibrium may use any best reply
            keep.update(replies[0][j], replies[1][i])
        for leader in (0, 1):
            low, high = (means[:, :, leader] + side * _DOUBT * errors[:, :, leader] for side in (-1, 1))
            assured = max(min(low[cell] for cell in answers) for answers in replies[1 - leader])
            for answers in replies[1 - leader]:
                if max(high[cell] for cell in answers) >= assured:
                    keep.update(answers)
        return keep

    def chances(self, seed: int) -> Chances:
        """Bootstrap the runs, the same ones in every cell, so that shared luck stays shared."""
        random = np.random.default_rng(seed)
        lengths = sorted({len(each) for each in self.runs.values()})
        tables = np.zeros((_RESAMPLES, *self.shape, 2))
        for start, end in zip([0, *lengths], lengths, strict=False):
            cells = [cell for cell, each in self.runs.items() if len(each) >= end]
            stretch = np.stack([self.runs[cell][start:end] / len(self.runs[cell]) for cell in cells], axis=1)
            where = tuple(np.array(cells).T)
            for table in tables:
                drawn = np.bincount(random.integers(end - start, size=end - start), minlength=end - start)
                table[where] += np.tensordot(drawn.astype(float), stretch, 1)
        equilibria = [pure_nash(table) for table in tables]

        def shares(outcomes: list[Cell]) -> dict[Cell, float]:
            return {cell: count / _RESAMPLES for cell, count in Counter(outcomes).most_common()}

        return Chances(
            shares([planner(table) for table in tables]),
            shares([cell for cells in equilibria for cell in cells]),
            equilibria.count([]) / _RESAMPLES,
            tuple(shares([subgame_perfect(table, leader) for table in tables]) for leader in (0, 1)),
        )
