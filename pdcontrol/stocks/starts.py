"""Where a cold solve starts, and when one start is not enough."""

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Key, Mesh, Path, Solution
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.stocks.equations import Layout, balanced_vines, insect_damage

_MOST_SINGLE_STARTS = 4


def graded_mesh(horizon: float) -> Mesh:
    """Elements that shrink toward the start, where paths move fast, and toward T, where they have kinks."""

    def from_an_end(first: float, growth: float) -> Floats:
        distances = np.cumsum(min(first, horizon / 10) * growth ** np.arange(40))
        return distances[distances < 0.42 * horizon]

    edges = np.concatenate(
        [[0], from_an_end(1.0, 2.0), [horizon / 2], horizon - from_an_end(0.05, 1.6)[::-1], [horizon]]
    )
    return Mesh(tuple(edges.tolist()))


def guess(model: StockModel, suppressed: tuple[str, ...] | None = None) -> dict[Key, Path]:
    """A full block in balance. Insects stay put, or else are held down in `suppressed` and left elsewhere."""
    paths: dict[Key, Path] = {}
    for block in model.blocks:
        i, n = block.name, max(block.initial_vectors, 0.05)
        paths["n", i], paths["S", i] = n, 0.5
        if suppressed is not None:
            n = 0.005 if i in suppressed else 1.0
            paths["n", i], paths["S", i] = _approach(block, n), _holding_treatment(block) * (i in suppressed)
        a, b = balanced_vines(block.maturation_rate, block.death_rate, block.damage_bearing, n)
        paths["a", i], paths["b", i], paths["I", i] = a, b, a * block.maturation_rate
    return paths


def _approach(block: StockBlock, level: float) -> Path:
    return lambda t: level + (max(block.initial_vectors, 1e-3) - level) * np.exp(-t)


def _holding_treatment(block: StockBlock) -> float:
    return min(block.growth_rate / block.kill_rate, 100.0) if block.kill_rate else 0.0


def rival_starts(layout: Layout) -> list[tuple[str, ...] | None]:
    """The plain guess, then blocks to hold down: none, all, and in a small party each alone and all but each."""
    treated, starts = layout.treated, [(), layout.treated]
    if len(treated) <= _MOST_SINGLE_STARTS:
        starts += [(i,) for i in treated] + [tuple(j for j in treated if j != i) for i in treated]
    return [None, *dict.fromkeys(starts)]


def may_have_a_rival(model: StockModel, layout: Layout, solution: Solution) -> bool:
    """Whether another local optimum is to be feared: holding a fast breeder down, against giving up.

    In log n the Hamiltonian is concave, as Arrow's sufficient condition asks, where the damage that the
    insects do exceeds |ψ| R n. Idle land is a second cause, since what is not planted is not worth treating.
    """
    if not layout.treated:
        return False
    times = solution.mesh.nodes[solution.mesh.nodes < 0.8 * model.horizon]
    values, prices = solution.values(times), solution.costates(times)
    for block in model.blocks:
        if (i := block.name) in layout.treated and block.kill_rate > 0:
            a, b = values["a", i], values["b", i]
            damage = insect_damage(block, a, b, prices["a", i], prices["b", i])
            if np.any(-prices["n", i] * block.growth_rate * values["n", i] > damage) or np.mean(a + b < 0.99) > 0.5:
                return True
    return False
