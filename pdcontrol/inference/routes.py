"""Where a block's infections came from: whether a side has a source, and the share of each route.

The posterior probability of an edge is the share of the draws in which any side is on. An edge is reported if that is
above a half, with the set of sides that is drawn most often. Each infection is shared out among the routes in
proportion to their hazards in its step, in the draws that have just those sides.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.config.automaton import SIDES
from pdcontrol.inference.data_augmentation import Posterior
from pdcontrol.inference.kernel import state
from pdcontrol.inference.kernel.forward import attribute_infections
from pdcontrol.mappings import ReadOnly

ROUTES = {
    "neighbours": [state.IN_ROW, state.ACROSS_ROWS],
    "jumps": [state.LONG_DISTANCE],
    "outside": [state.FROM_OUTSIDE],
    "edge": [state.FROM_EDGE],
}
"""The routes that are reported. The vines that were infected on the disease's arrival count as from outside."""


@dataclass(frozen=True)
class EdgeSource:
    """Whether infection comes in from a side of the block.

    Attributes
    ----------
    side : str or None
        ``"first-row"``, ``"last-row"``, ``"row-starts"`` or ``"row-ends"``. None if no edge is found, as in a curve.
    sides : tuple of str
        Every side that has a source, the likeliest first.
    probability : float or None
        That any side has one. None for a curve.
    by_side : mapping of str to float
        The same for each side.
    """

    side: str | None
    sides: tuple[str, ...]
    probability: float | None
    by_side: Mapping[str, float]


NO_SOURCE = EdgeSource(None, (), None, ReadOnly({}))
"""What a curve can say."""


def sides_at(positions: Floats) -> Flags:
    """Shaped (position, side): whether it has a source."""
    return positions[:, state.FIRST_SIDE : state.FIRST_LEVEL] > 0


def source_of(positions: Floats) -> EdgeSource:
    """The verdict of these draws."""
    is_on = sides_at(positions)
    has_edge = is_on.any(axis=1)
    by_side = dict(zip(SIDES, is_on.mean(axis=0).tolist(), strict=True))
    sides: list[str] = []
    if has_edge.mean() > 0.5:
        sets, counts = np.unique(is_on[has_edge], axis=0, return_counts=True)
        commonest = [side for side, has_source in zip(SIDES, sets[counts.argmax()], strict=True) if has_source]
        sides += sorted(commonest, key=lambda side: -by_side[side])
    return EdgeSource(sides[0] if sides else None, tuple(sides), float(has_edge.mean()), ReadOnly(by_side))


def agree_with(source: EdgeSource, positions: Floats) -> Flags:
    """The positions that have just the sides of the verdict."""
    return np.asarray(np.all(sides_at(positions) == np.isin(SIDES, source.sides), axis=1))


def route_shares(posterior: Posterior, snapshots: Integers) -> dict[str, Floats]:
    """By route, the share of all the infections in each of these snapshots that has any."""
    work = state.blank_workspace(posterior.vines, posterior.timeline)
    infections = np.zeros((len(snapshots), state.FROM_EDGE + 1))
    for snapshot, by_route in zip(snapshots, infections, strict=True):
        position = posterior.positions[snapshot]
        latent = state.LatentTimes(*posterior.histories[snapshot].astype(np.int32))
        attribute_infections(posterior.vines, posterior.timeline, work, position, latent, by_route)
    infections = infections[infections.any(axis=1)]
    if len(infections) == 0:
        return {}
    return {name: infections[:, routes].sum(axis=1) / infections.sum(axis=1) for name, routes in ROUTES.items()}
