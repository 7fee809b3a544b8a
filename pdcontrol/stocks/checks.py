"""What an outcome must meet, whichever solver found it.

A solver keeps a party to the constraints that it can affect. Here the others are checked, which no solve has seen.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.formulas import Inequality
from pdcontrol.config.stocks.scope import shared_sides
from pdcontrol.errors import ComputationError, shown
from pdcontrol.stocks.instants import scope_at, worlds_of
from pdcontrol.stocks.outcome import Outcome

_Outcome = TypeVar("_Outcome", bound=Outcome)

_PATH_TOLERANCE = 1e-4  # relative; paths are about this accurate
_NO_BREACH = 1e-9


def checked(outcome: _Outcome) -> _Outcome:
    """The outcome without any rival that breaks a constraint. If it breaks one itself, that is an error."""
    if breach := _breach_in(outcome):
        raise ComputationError(breach, "infeasible")
    return replace(outcome, rivals=tuple(rival for rival in outcome.rivals if not _breach_in(rival)))


def _breach_in(outcome: Outcome) -> str | None:
    """A sentence about the first constraint that is broken, if any is."""
    if not outcome.model.has_constraints:
        return None
    for world, model in enumerate(worlds_of(outcome.model)):
        scopes = []
        for block in model.blocks:
            years = outcome.mesh_of(block.name).nodes
            scope = scope_at(model, block, years, outcome.levels(block.name, years, world))
            scopes.append(scope)
            imposed = outcome.limit_multipliers(block.name, world).limits
            for name, constraint in block.constraints_in_force.items():
                sides = (scope.of(constraint.smaller), scope.of(constraint.larger))
                if name not in imposed and (when := _when_broken(constraint, sides, years)):
                    return (
                        f"Block {shown(block.name)} breaks constraints.{name}, {shown(constraint.text)}, {when}, and "
                        "nothing that its owner may do in this scenario affects that."
                    )
        for name, constraint in model.shared_constraints.items():
            is_imposed = name in outcome.shared_multipliers(world)
            if not is_imposed and (when := _when_broken(constraint, shared_sides(constraint, scopes), years)):
                return (
                    f"The blocks break shared_constraints.{name}, {shown(constraint.text)}, {when}, and nothing that "
                    "their owners may do in this scenario affects that."
                )
    return None


def _when_broken(constraint: Inequality, sides: tuple[Floats, Floats], years: Floats) -> str | None:
    """The first year in which the smaller and the larger side break a constraint, in words."""
    smaller, larger = sides
    excess = np.abs(smaller - larger) if constraint.is_equality else smaller - larger
    allowed = _PATH_TOLERANCE * np.maximum(np.abs(smaller), np.abs(larger)) + _NO_BREACH
    is_broken = np.broadcast_to(excess > allowed, years.shape)
    return f"in year {years[is_broken][0]:.1f}" if is_broken.any() else None
