"""What an outcome must meet, whichever solver found it.

A solver keeps a party to the constraints that it can affect. Here the others are checked, which no solve has seen.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockBlock, StockModel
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
    if not outcome.model.constraint_names:
        return None
    for world, model in enumerate(worlds_of(outcome.model)):
        for block in model.blocks:
            imposed = outcome.limit_multipliers(block.name, world).limits
            unimposed = [name for name in block.constraints_in_force if name not in imposed]
            years = outcome.mesh_of(block.name).nodes
            if breach := first_breach(model, block, unimposed, years, outcome.levels(block.name, years, world)):
                return breach
    return None


def first_breach(
    model: StockModel,
    block: StockBlock,
    constraints: Iterable[str],
    years: Floats,
    levels: Mapping[str, Floats],
) -> str | None:
    """A sentence about the first of `constraints` that the paths `levels` break, if they break any."""
    scope = scope_at(model, block, years, levels)
    for name in constraints:
        constraint = block.constraints[name]
        smaller = scope.of(constraint.smaller)
        larger = scope.of(constraint.larger)
        allowed = _PATH_TOLERANCE * np.maximum(np.abs(smaller), np.abs(larger)) + _NO_BREACH
        is_broken = np.broadcast_to(smaller - larger > allowed, years.shape)
        if is_broken.any():
            return (
                f"Block {shown(block.name)} breaks constraints.{name}, {shown(constraint.text)}, in year "
                f"{years[is_broken][0]:.1f}, and nothing that its owner may do in this scenario affects that."
            )
    return None
