"""Each block's plan at the nodes of a mesh, and what it takes as given. Arrays are (blocks, elements, nodes, …)."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.collocation import Mesh
from pdcontrol.stocks.valley.blocks import Blocks
from pdcontrol.stocks.valley.kinds import ARRIVALS, COUNTS_EXTERNAL, COUNTS_SUBSIDY, EXPORT_PRICE, OFFER


@dataclass(frozen=True)
class _ByBlock:
    """Arrays whose first axis is the block."""

    def __getitem__(self, rows: Integers | Flags) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    def put(self, rows: Integers, other: Self) -> None:
        """Overwrite these rows with those of `other`."""
        for each in fields(self):
            getattr(self, each.name)[rows] = getattr(other, each.name)

    def copy(self) -> Self:
        return replace(self, **{each.name: getattr(self, each.name).copy() for each in fields(self)})


@dataclass(frozen=True)
class Plans(_ByBlock):
    """Paths and their prices, which are current values in each block's unit of money.

    The inequalities are the block's limits, then each control's lower bound, then each one's upper bound.
    """

    states: Floats
    controls: Floats
    costates: Floats
    slacks: Floats  # the room left in each inequality
    multipliers: Floats  # the price of that room


@dataclass(frozen=True)
class Coupling(_ByBlock):
    """What a block takes as given."""

    arrivals: Floats  # insects from other blocks, as a share of carrying capacity a year
    export_price: Floats  # what its insects cost its party by way of other blocks, in dollars an acre a year
    offer: Floats  # a subsidy, in dollars for a unit of treatment an acre
    counts_subsidy: Floats  # (blocks,): 1 if the model's own subsidy is counted, else 0
    counts_external: Floats  # likewise for the external cost
    free: Flags  # (blocks, controls): which it chooses. The others stay as they are in the plan.


def node_years(mesh: Mesh) -> Floats:
    """The time of every node, shaped (elements, nodes)."""
    return mesh.nodes.reshape(len(mesh), mesh.degree)


def present_weights(mesh: Mesh, discount_rate: float) -> Floats:
    """The weights that turn a yearly flow at the nodes into its present value."""
    return np.asarray(mesh.weights.reshape(len(mesh), mesh.degree) * np.exp(-discount_rate * node_years(mesh)))


def present_shares(mesh: Mesh, discount_rate: float) -> Floats:
    """The weights of a mean over the nodes, in which later years count for less."""
    weights = present_weights(mesh, discount_rate)
    return np.asarray(weights / weights.sum())


def with_left_edges(blocks: Blocks, states: Floats) -> Floats:
    """The states at each element's left edge, and then at its nodes."""
    left_edges = np.concatenate([blocks.initial[:, None], states[:, :-1, -1]], axis=1)
    return np.concatenate([left_edges[:, :, None], states], axis=2)


def at_nodes(blocks: Blocks, mesh: Mesh, purpose: str, plans: Plans, coupling: Coupling) -> dict[str, Floats]:
    """The `compiled` expressions of one purpose, at every node."""
    vectors = {
        "states": plans.states,
        "controls": plans.controls,
        "costates": plans.costates,
        "multipliers": plans.multipliers,
    }
    given = {
        ARRIVALS: coupling.arrivals,
        EXPORT_PRICE: coupling.export_price,
        OFFER: coupling.offer,
        COUNTS_SUBSIDY: coupling.counts_subsidy[:, None, None],
        COUNTS_EXTERNAL: coupling.counts_external[:, None, None],
    }
    return blocks.evaluate(purpose, node_years(mesh), vectors, given)


def at_horizon(blocks: Blocks, mesh: Mesh, final_states: Floats) -> dict[str, Floats]:
    """The salvage and its derivatives, discounted to the start."""
    horizon = mesh.edges[-1]
    discount = np.exp(-blocks.model.discount_rate * horizon)
    salvage = blocks.evaluate("salvage", np.array(horizon), {"states": final_states}, {})
    return {name: discount * values for name, values in salvage.items()}


@dataclass(frozen=True)
class Worth:
    """Present values by block, in dollars an acre."""

    npv: Floats
    subsidy: Floats  # what the model's subsidy would pay
    offered: Floats  # what the offer pays
    external: Floats  # the cost to people outside the model
    own: Floats  # all that the block's party counts


def worth_of(blocks: Blocks, mesh: Mesh, plans: Plans, coupling: Coupling) -> Worth:
    """What the plans are worth."""
    weights = present_weights(mesh, blocks.model.discount_rate)
    flows = at_nodes(blocks, mesh, "values", plans, coupling)
    salvage = at_horizon(blocks, mesh, plans.states[:, -1, -1])["value"][:, 0, 0]
    npv = np.tensordot(flows["profit"][..., 0, 0], weights) + salvage
    subsidy = np.tensordot(flows["subsidy"][..., 0, 0], weights)
    offered = np.tensordot(coupling.offer * plans.controls[..., 0], weights)
    external = np.tensordot(flows["external"][..., 0, 0], weights)
    own = npv + coupling.counts_subsidy * subsidy + offered - coupling.counts_external * external
    return Worth(npv, subsidy, offered, external, own)
