"""Subsidies for treatment: a flat rate, and the Pigouvian path."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Mesh, Settings
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.valley.adjoint import adjoint_system, prices_to
from pdcontrol.stocks.valley.fixed_point import Budget, fixed_point
from pdcontrol.stocks.valley.kinds import TREATMENT
from pdcontrol.stocks.valley.meshes import interpolated
from pdcontrol.stocks.valley.plans import at_nodes
from pdcontrol.stocks.valley.solving import reproduced

_MAP_SETTINGS = Settings(tolerance=1e-5, negligible=1e-3)
_ACCURACY = 1e-7  # relative, in the owners' prices


@dataclass(frozen=True, eq=False)
class SubsidyPaths:
    """Dollars for a unit of treatment an acre, by block and year. It serves as a game's offer."""

    mesh: Mesh
    rates: Floats  # (blocks, elements, nodes)

    @classmethod
    def flat(cls, rate: float, blocks: int, horizon: float) -> "SubsidyPaths":
        """The same rate everywhere and always."""
        return cls(Mesh((0.0, horizon), degree=1), np.full((blocks, 1, 1), rate))

    def __call__(self, years: Floats) -> Floats:
        """The rates at these years, shaped (blocks, *years.shape)."""
        return interpolated(self.mesh, self.rates, years)


@lru_cache(maxsize=1)
def pigouvian_paths(planner: Outcome) -> SubsidyPaths:
    """What one more unit of treatment in each block is worth to everybody else, on the planner's path.

    That is its effect on the block's states, at the planner's prices less the owner's own, less its external cost.
    """
    planner = reproduced(planner, [Party(planner.model.names, treats=True, counts_subsidy=False)], _MAP_SETTINGS)
    iterate = planner.iterate
    game = planner.game
    alone = game.among([Party(blocks, treats=True) for blocks in planner.model.owners.values()])
    priced = iterate
    if planner.model.has_external_cost:  # the planner's prices of the block's own states count that too
        owners = replace(alone, counts_subsidy=game.counts_subsidy, holds_all=True)
        priced = fixed_point(owners, iterate, Budget.from_now(_MAP_SETTINGS))
    owners_costates = prices_to(alone.price_groups, game, priced, adjoint_system(game, priced), _ACCURACY).costates

    jacobians = at_nodes(game.blocks, iterate.mesh, "jacobian", iterate.plans, iterate.coupling(game))
    by_treatment = len(game.blocks.names.states) + TREATMENT
    effects = jacobians["rate_jacobian"][..., by_treatment]
    saved_by_others = ((owners_costates - iterate.plans.costates) * effects).sum(axis=-1)
    harm = jacobians["external_jacobian"][..., 0, by_treatment]
    return SubsidyPaths(iterate.mesh, game.blocks.money[:, None, None] * saved_by_others - harm)
