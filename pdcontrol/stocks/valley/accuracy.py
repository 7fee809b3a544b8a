"""Mesh refinement until the NPVs are as accurate as asked, by two checks: step halving, and forward integration."""

from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.collocation import Accuracy
from pdcontrol.errors import ComputationError
from pdcontrol.stocks.valley.fixed_point import Budget, fixed_point
from pdcontrol.stocks.valley.games import Game
from pdcontrol.stocks.valley.iterates import Iterate
from pdcontrol.stocks.valley.kinds import INSECTS, TREATMENT
from pdcontrol.stocks.valley.meshes import halved
from pdcontrol.stocks.valley.plans import at_nodes, present_weights
from pdcontrol.stocks.valley.verification import verified

_MAX_REFINEMENTS = 12
_MAX_NODES = 1_500_000  # in all blocks together, which is about 2 GB
_GAIN_FROM_HALVING = 2  # the coarse mesh's error, which halving shows, is at least this many times the fine one's
_DETAIL_SHARE = 0.01  # of the worth of lost detail, which mostly cancels, that counts as an error
_STALLED = 0.9  # of the error before: a refinement that leaves more has cut the wrong elements
_MARKED = 0.1  # as a share of the worst element's error indicator


@dataclass(frozen=True)
class Checked:
    """An equilibrium on a mesh and on its halves. `accuracy` is that of the `fine` one."""

    coarse: Iterate
    fine: Iterate
    accuracy: Accuracy


def accurate(game: Game, coarse: Iterate, budget: Budget) -> Checked:
    """Refine the mesh of a fixed point until halving it no longer moves any NPV."""
    blocks = game.blocks
    path_tolerance = budget.settings.path_tolerance
    error_before = np.inf
    for _ in range(_MAX_REFINEMENTS):
        if 2 * len(blocks) * len(coarse.mesh.nodes) > _MAX_NODES:
            break
        fine = fixed_point(game, coarse.on(halved(coarse.mesh), blocks), budget)
        npv = fine.worth(game).npv
        sizes = budget.allowed_errors(game, npv) / budget.tolerance
        local_errors = _local_errors(game, coarse, fine) / sizes[:, None]
        change = np.abs(npv - coarse.worth(game).npv) / sizes
        error = np.maximum(change, local_errors.sum(axis=1)).max() / _GAIN_FROM_HALVING
        indicators = (local_errors + _DETAIL_SHARE * _lost_detail(game, coarse, fine) / sizes[:, None]).max(axis=0)
        if error <= budget.tolerance:
            verification = verified(game, fine, budget)
            error = max(error, np.max(np.abs(verification.npv - npv) / sizes))
            path_errors = np.maximum(verification.state_errors, verification.violations)
            if error <= budget.tolerance and path_errors.max() <= path_tolerance:
                accuracy = Accuracy(
                    float(error), float(verification.state_errors.max()), float(verification.violations.max())
                )
                return Checked(coarse, fine, accuracy)
            is_off = path_errors.reshape(-1, 2).max(axis=1) > path_tolerance
            indicators[is_off] = indicators.max()
        elif error > _STALLED * error_before:  # a jump in a costate makes one element seem to cause what it inherits
            indicators = np.minimum(indicators, np.median(indicators) / _MARKED)
        error_before = error
        coarse = fixed_point(game, fine.on(coarse.mesh.split(_pieces(indicators)), blocks), budget)
    raise ComputationError(
        f"With {len(blocks):,} blocks and {len(coarse.mesh):,} steps of time, the accuracy asked for is out of reach. "
        "Raise tolerance, shorten horizon, or merge some blocks.",
        "inaccurate",
    )


def _local_errors(game: Game, coarse: Iterate, fine: Iterate) -> Floats:
    """By block and coarse element, what halving changes in its income and in the worth of all that it hands on.

    An error that an element merely inherits, from the one before or from other blocks, cancels in this sum. It is in
    present dollars an acre.
    """
    blocks = game.blocks
    discount_rate = blocks.model.discount_rate
    elements = len(coarse.mesh)
    more_income = _by_element(_income(game, fine), elements) - _by_element(_income(game, coarse), elements)

    state_changes = fine.plans.states[:, 1::2, -1] - coarse.plans.states[:, :, -1]
    discounts = np.exp(-discount_rate * coarse.mesh.edge_array[1:])
    at_edges = discounts * (fine.plans.costates[:, 1::2, -1] * state_changes).sum(axis=-1)
    cost_handed_on = blocks.money[:, None] * np.diff(at_edges, prepend=0.0)

    logs = coarse.plans.states[..., INSECTS]
    more_insects = blocks.insects(fine.on(coarse.mesh, blocks).expected_logs) - blocks.insects(logs)
    insect_price = blocks.money[:, None, None] * coarse.plans.costates[..., INSECTS] / blocks.insect_derivatives(logs)
    sent_out = coarse.coupling(game).export_price * more_insects
    taken_in = insect_price * game.flows.arrivals(more_insects)
    cost_passed_on = _by_element(present_weights(coarse.mesh, discount_rate) * (sent_out - taken_in), elements)
    return np.asarray(np.abs(more_income - cost_handed_on - cost_passed_on))


def _income(game: Game, iterate: Iterate) -> Floats:
    """Each node's part of all that a block's party counts, in present dollars an acre."""
    coupling = iterate.coupling(game)
    flows = at_nodes(game.blocks, iterate.mesh, "values", iterate.plans, coupling)
    subsidy = coupling.counts_subsidy[:, None, None] * flows["subsidy"][..., 0, 0]
    external = coupling.counts_external[:, None, None] * flows["external"][..., 0, 0]
    offered = coupling.offer * iterate.plans.controls[..., TREATMENT]
    weights = present_weights(iterate.mesh, game.blocks.model.discount_rate)
    return np.asarray(weights * (flows["profit"][..., 0, 0] + subsidy + offered - external))


def _lost_detail(game: Game, coarse: Iterate, fine: Iterate) -> Floats:
    """By block and coarse element, the worth of the detail in the fine states that it cannot hold."""
    blocks = game.blocks
    smoothed = fine.on(coarse.mesh, blocks).on(fine.mesh, blocks)
    detail = np.abs(fine.plans.costates * (fine.plans.states - smoothed.plans.states)).sum(axis=-1)
    weights = present_weights(fine.mesh, blocks.model.discount_rate)
    return np.asarray(_by_element(weights * detail, len(coarse.mesh)) * blocks.money[:, None])


def _by_element(values: Floats, elements: int) -> Floats:
    """Values at the nodes, added up within each of so many elements."""
    return np.asarray(values.reshape(len(values), elements, -1).sum(axis=2))


def _pieces(indicators: Floats) -> Integers:
    """What to cut each element into."""
    return np.where(indicators >= _MARKED * indicators.max(), 2, 1)
