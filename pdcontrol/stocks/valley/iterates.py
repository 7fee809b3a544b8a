"""An iterate of the search for an equilibrium: every block's plan, and the coupling terms that it was made for."""

from dataclasses import dataclass, replace

import numpy as np

from pdcontrol.arrays import Flags, Floats
from pdcontrol.collocation import Mesh
from pdcontrol.stocks.valley.blocks import Blocks
from pdcontrol.stocks.valley.games import Game
from pdcontrol.stocks.valley.kinds import INSECTS
from pdcontrol.stocks.valley.meshes import interpolated
from pdcontrol.stocks.valley.plans import (
    Coupling,
    Plans,
    Worth,
    node_years,
    present_shares,
    with_left_edges,
    worth_of,
)

_SAME_OPTIMUM = 0.01  # the mean gap in a state within which two plans belong to one optimum


@dataclass(frozen=True, eq=False)
class Iterate:
    """The plans, and the two paths that link them. Both are shaped (blocks, elements, nodes)."""

    mesh: Mesh
    plans: Plans
    expected_logs: Floats  # the solver's y that the other blocks expect of each block
    export_costs: Floats  # what one more unit of y costs a block's party through other blocks, in $ an acre a year
    is_a_guess: bool = False  # whether the plans are far from any optimum

    @classmethod
    def at_rest(cls, blocks: Blocks, mesh: Mesh) -> "Iterate":
        """A first guess, in which every state stays as it starts."""
        shape = (len(blocks), len(mesh), mesh.degree)
        states = np.broadcast_to(blocks.initial[:, None, None], (*shape, blocks.initial.shape[1])).copy()
        controls = np.broadcast_to(blocks.lower[:, None, None], (*shape, blocks.lower.shape[1])).copy()
        inequalities = (*shape, len(blocks.names.limits) + 2 * len(blocks.names.controls))
        plans = Plans(states, controls, np.zeros_like(states), np.ones(inequalities), np.zeros(inequalities))
        return cls(mesh, plans, states[..., INSECTS].copy(), np.zeros(shape), is_a_guess=True)

    def on(self, mesh: Mesh, blocks: Blocks) -> "Iterate":
        """The same paths on another mesh."""
        years = node_years(mesh)

        def carried(values: Floats) -> Floats:
            return interpolated(self.mesh, values, years)

        states = carried(with_left_edges(blocks, self.plans.states))
        plans = Plans(
            states=states,
            controls=carried(self.plans.controls).clip(blocks.lower[:, None, None], blocks.upper[:, None, None]),
            costates=carried(self.plans.costates),
            slacks=carried(self.plans.slacks),
            multipliers=carried(self.plans.multipliers),
        )
        return Iterate(mesh, plans, states[..., INSECTS].copy(), carried(self.export_costs))

    def with_plans(self, plans: Plans, rows: Flags) -> "Iterate":
        """The iterate with these rows' plans replaced, and expected by the other blocks."""
        mixed = self.plans.copy()
        mixed.put(np.flatnonzero(rows), plans[rows])
        return replace(self, plans=mixed, expected_logs=mixed.states[..., INSECTS].copy())

    def differs_from(self, other: "Iterate", blocks: Blocks) -> Flags:
        """The blocks whose states follow another course than in an iterate on the same mesh."""
        states = self.plans.states
        gaps = np.abs(states - other.plans.states) / np.maximum(np.abs(states), 1.0)
        gaps[..., INSECTS] = np.abs(
            blocks.insects(states[..., INSECTS]) - blocks.insects(other.plans.states[..., INSECTS])
        )
        shares = present_shares(self.mesh, blocks.model.discount_rate)
        return np.asarray(np.einsum("beks,ek->bs", gaps, shares).max(axis=1) > _SAME_OPTIMUM)

    def within_the_rules_of(self, game: Game) -> "Iterate":
        """The iterate with every control that the game leaves idle at its least."""
        is_idle = ~replace(game, held=None, holds_all=False).free
        controls = np.where(is_idle[:, None, None], game.blocks.lower[:, None, None], self.plans.controls)
        return replace(self, plans=replace(self.plans, controls=controls))

    def coupling(self, game: Game) -> Coupling:
        """What each block takes as given."""
        blocks = game.blocks
        offer = np.zeros_like(self.expected_logs) if game.offer is None else game.offer(node_years(self.mesh))
        return Coupling(
            arrivals=game.flows.arrivals(blocks.insects(self.expected_logs)),
            export_price=self.export_costs / blocks.insect_derivatives(self.expected_logs),
            offer=offer,
            counts_subsidy=game.counts_subsidy.astype(float),
            counts_external=game.counts_external.astype(float),
            free=game.free,
        )

    def worth(self, game: Game) -> Worth:
        """What the plans are worth."""
        return worth_of(game.blocks, self.mesh, self.plans, self.coupling(game))
