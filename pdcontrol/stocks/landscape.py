"""How insects move between blocks."""

import numpy as np
from scipy.linalg import expm

from pdcontrol.arrays import Flags, Floats
from pdcontrol.config.stocks import StockModel


def by_block(model: StockModel, key: str) -> Floats:
    return np.array([getattr(block, key) for block in model.blocks], dtype=float)


def dispersal_matrix(model: StockModel) -> Floats:
    """δ_ij, the rate from block j into block i. A number stands for a chain that loses no insect."""
    if isinstance(model.dispersal, tuple):
        return np.array(model.dispersal, dtype=float)
    count = len(model.blocks)
    chain = model.dispersal * (np.eye(count, k=1) + np.eye(count, k=-1))
    return np.asarray(chain - np.diag(chain.sum(axis=0)))


def share_flows(model: StockModel) -> Floats:
    """δ_ij K_j / K_i: dispersal between insects counted as shares of carrying capacity."""
    capacity = by_block(model, "carrying_capacity")
    return dispersal_matrix(model) * capacity / capacity[:, None]


def ever_infested(model: StockModel) -> Flags:
    """The blocks that start with insects, or that insects can reach."""
    reached, links = by_block(model, "initial_vectors") > 0, dispersal_matrix(model) > 0
    for _ in model.blocks:
        reached = reached | (links @ reached)
    return reached


def vector_offsets(model: StockModel) -> Floats:
    """What to add to n so that its logarithm starts smoothly: a year's inflow, where that dwarfs n(0)."""
    start, flows = by_block(model, "initial_vectors"), share_flows(model)
    if start.min() >= 0.1 * start.max():
        return np.zeros(len(start))
    inflow = expm(flows / max(1.0, np.abs(flows).max())) @ start
    return np.where(start < 0.1 * inflow + 1e-300, np.maximum(inflow, 1e-4 * start.max()), 0.0)
