"""How insects, and any states of the user's that move, pass between blocks."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from pdcontrol.arrays import Flags, Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.scope import starting_scope
from pdcontrol.stocks.equations import immigration, mixing

_FEW = 0.1  # a block has few insects at the start if it has less than this share of another level
_LEAST_OFFSET = 1e-4  # as a share of the highest starting level
_AWAITING_IMMIGRANTS = 0.01  # the least offset where these may begin to come at any time


def by_block(model: StockModel, key: str) -> Floats:
    """The value of a key that is a number in every block."""
    return np.array([getattr(block, key) for block in model.blocks], dtype=float)


@lru_cache(maxsize=2)
def dispersal_matrix(model: StockModel, state: str | None = None) -> Floats:
    """δ_ij, the rate a year from block j into block i: of the insects, or of a state that moves by itself."""
    rates: Floats = model.dispersal_rates(state).toarray()
    rates.setflags(write=False)  # since it is kept
    return rates


def share_flows(model: StockModel) -> Floats:
    """δ_ij K_j / K_i: dispersal between insects counted as shares of carrying capacity."""
    capacity = by_block(model, "carrying_capacity")
    return dispersal_matrix(model) * capacity / capacity[:, None]


def exchanges(model: StockModel, state: str, levels: Mapping[str, Floats]) -> Floats:
    """Entry (i, j, k): what block j adds to the rate of a state in block i. `levels` are shaped (blocks, instants)."""
    if state != "vectors" and not model.moving_states[state].is_carried:
        return dispersal_matrix(model, state)[:, :, None] * levels[state]
    arriving = share_flows(model)[:, :, None] * levels["vectors"]
    if state == "vectors":
        return arriving
    insects = np.where(levels["vectors"] > 0, levels["vectors"], np.inf)  # where there are none, none arrive
    return np.asarray(mixing(arriving, insects[:, None], levels[state], levels[state][:, None]))


def has_immigration(model: StockModel) -> Flags:
    """The blocks that insects come to from outside the map."""
    return np.array([block.immigration != 0 for block in model.blocks])


def ever_infested(model: StockModel) -> Flags:
    """The blocks that start with insects, or that insects can reach."""
    reached = by_block(model, "initial_vectors") > 0
    reached |= has_immigration(model)
    if reached.all():
        return reached
    links = dispersal_matrix(model) > 0
    while True:
        further = reached | (links @ reached)
        if np.array_equal(further, reached):
            return reached
        reached = further


def vector_offsets(model: StockModel) -> Floats:
    """What to add to n so that its logarithm starts smoothly: a year's inflow, where that dwarfs n(0)."""
    start = by_block(model, "initial_vectors")
    if has_immigration(model).any():
        inflow = start.max() + max(immigration(starting_scope(model, block)) for block in model.blocks)
        return np.where(start > _FEW * inflow, 0.0, max(_FEW * inflow, _AWAITING_IMMIGRANTS))
    if start.min() >= _FEW * start.max():
        return np.zeros(len(start))
    flows = share_flows(model)
    fastest = max(1.0, np.abs(flows).max())
    inflow = expm(flows / fastest) @ start
    dwarfed = (start < _FEW * inflow) | (start == 0)
    return np.where(dwarfed, np.maximum(inflow, _LEAST_OFFSET * start.max()), 0.0)
