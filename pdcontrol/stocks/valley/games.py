"""The game in a valley: how insects fly between its blocks, who chooses what, and for whom."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.config.stocks import StockModel
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.valley.blocks import Blocks
from pdcontrol.stocks.valley.kinds import PLANTING

_DENSE_FROM = 0.08  # the share of all links from which a dense product is the faster
_FULL_FROM = 0.6  # the same for compiled code, which passes over the links that carry too little
_SLOWEST_FADING = 0.05  # a year: how fast crowding and treatment wipe out an extra insect, at the least

Offer = Callable[[Floats], Floats]
"""From years to a subsidy shaped (blocks, *years.shape), in dollars for a unit of treatment an acre."""

_FEW_PARTIES = 250  # up to this many, each has its prices worked out alone
_OUT_OF_REACH = 2e-6  # the share of an insect's harm that may fall on a party which is counted with its own


class FlowMatrix(NamedTuple):
    """A matrix as compiled code takes it: whole if it has few zeros, and otherwise by compressed rows."""

    dense: Floats  # of no rows if it is sparse
    starts: Integers
    columns: Integers
    rates: Floats

    @classmethod
    def of(cls, matrix: Any) -> "FlowMatrix":
        """From any sparse matrix."""
        by_rows = sparse.csr_array(matrix)
        is_full = by_rows.nnz > _FULL_FROM * by_rows.shape[0] ** 2
        dense = np.ascontiguousarray(by_rows.toarray()) if is_full else np.zeros((0, 0))
        return cls(dense, by_rows.indptr.astype(np.int64), by_rows.indices.astype(np.int64), by_rows.data)


class Flows:
    """δ_ij K_j / K_i, the flows into block i from each other block j.

    Attributes
    ----------
    leaving
        The yearly rate at which each block's insects fly away, −δ_jj.
    targets, sources, rates
        For each link between two blocks: i, j and the flow.
    inwards, outwards
        The matrix of the flows, and its transpose.
    """

    def __init__(self, model: StockModel) -> None:
        dispersal = model.dispersal_rates()
        self._model = model
        self.leaving = -dispersal.diagonal()

        links = sparse.coo_array(dispersal)
        is_between = (links.row != links.col) & (links.data != 0)
        self.targets = links.row[is_between]
        self.sources = links.col[is_between]
        self._flights = links.data[is_between]
        capacities = np.array([block.carrying_capacity for block in model.blocks])
        self.rates = self._flights * capacities[self.sources] / capacities[self.targets]

        matrix = sparse.csr_array((self.rates, (self.targets, self.sources)), shape=dispersal.shape)
        is_dense = matrix.nnz > _DENSE_FROM * len(capacities) ** 2
        self._inwards: Any = matrix.toarray() if is_dense else matrix
        self.inwards = FlowMatrix.of(matrix)
        self.outwards = FlowMatrix.of(matrix.T)

    def arrivals(self, insects: Floats) -> Floats:
        """What each block receives from the others."""
        return np.asarray(self._inwards @ insects.reshape(len(insects), -1)).reshape(insects.shape)

    @cached_property
    def reach(self) -> Floats:
        """Roughly, the discounted years that an insect from block j and its offspring spend in block i."""
        count = len(self.leaving)
        flights = np.zeros((count, count))
        flights[self.targets, self.sources] = self._flights
        fading = self._model.discount_rate + _SLOWEST_FADING
        return np.asarray(np.linalg.inv(np.diag(fading + flights.sum(axis=0)) - flights))


@dataclass(frozen=True, eq=False)
class Game:
    """A valley, with each block in one party."""

    blocks: Blocks
    flows: Flows
    party: Integers  # each block's party, numbered from 0
    treats: Flags  # whether each block may be treated
    counts_subsidy: Flags  # whether each block's party counts the model's subsidy
    counts_external: Flags  # and the external cost
    offer: Offer | None = None
    held: Flags | None = None  # blocks that keep the treatment of their plan, while others respond to it
    holds_all: bool = False  # whether no block may change more than its planting
    shares_prices: bool = True  # whether distant parties may be put in one of the `price_groups`

    @classmethod
    def of(cls, model: StockModel, treaters: Sequence[Party]) -> "Game":
        """The game among the treating parties, in which every other owner only plants."""
        flows = Flows(model)
        blocks = Blocks.of(model, flows.leaving)
        nobody = np.zeros(len(blocks), dtype=bool)
        return cls(blocks, flows, np.arange(len(blocks)), nobody, nobody, nobody).among(treaters)

    def among(self, treaters: Sequence[Party]) -> "Game":
        """Another game in the same valley."""
        model = self.blocks.model
        parties = {name: party for party in treaters for name in party.blocks}
        numbers: dict[tuple[bool, str], int] = {}
        party = []
        for block in model.blocks:
            is_treated = block.name in parties
            leader = parties[block.name].blocks[0] if is_treated else block.run_by
            party.append(numbers.setdefault((is_treated, leader), len(numbers)))
        treats = [name in parties for name in model.names]
        is_social = np.array([name in parties and parties[name].counts_external_cost for name in model.names])
        return Game(self.blocks, self.flows, np.array(party), np.array(treats), ~is_social, is_social)

    def with_offer(self, offer: Offer) -> "Game":
        """The game with this subsidy in place of the model's own."""
        return replace(self, offer=offer, counts_subsidy=np.zeros_like(self.counts_subsidy))

    def response_of(self, party: int) -> "Game":
        """The game in which only this party may change its treatment."""
        return replace(self, held=self.party != party)

    @cached_property
    def free(self) -> Flags:
        """Which controls each block chooses, shaped (blocks, controls)."""
        may_choose = (self.treats[:, None] | self.blocks.always) & (not self.holds_all)
        if self.held is not None:
            may_choose[self.held] = False
        may_choose[:, PLANTING] = True
        return np.asarray(may_choose & (self.blocks.lower < self.blocks.upper))

    @cached_property
    def price_groups(self) -> Integers:
        """For each block, the group of parties with which its prices are worked out.

        Parties that are out of each other's reach lose nothing by counting each other's damage, so they can share
        the work. The number of groups then depends on how far insects fly, and not on the size of the valley.
        """
        if self.held is not None:
            return self.held.astype(int)
        if self.party.max() < _FEW_PARTIES or not self.shares_prices:
            return self.party
        return far_apart(self.party, self.flows.reach, _OUT_OF_REACH)[self.party]

    @cached_property
    def can_have_rivals(self) -> Flags:
        """The blocks whose problem may have several local optima. Planting on the paper's equations is concave."""
        return np.asarray(self.treats | ~self.blocks.are_plain)

    @property
    def treating_parties(self) -> int:
        """How many there are."""
        return len(np.unique(self.party[self.treats]))

    @property
    def moves_insects(self) -> bool:
        """Whether any choice affects the insects. If none does, no choice depends on their prices."""
        return bool(self.treats.any()) or self.blocks.planters_move_insects

    def by_party(self, values: Floats) -> Floats:
        """Dollars for each party, from dollars an acre in each block."""
        return np.bincount(self.party, weights=values * self.blocks.acres).astype(float)


def far_apart(party: Integers, reach: Floats, negligible: float) -> Integers:
    """A group for each party. No two in a group get more than a `negligible` share of each other's insects."""
    block_numbers = np.arange(len(party))
    membership = sparse.csr_array((np.ones(len(party)), (party, block_numbers)))
    reach_by_party = membership @ reach
    within_reach = reach_by_party > negligible * reach_by_party[party, block_numbers]
    are_near = membership @ within_reach.T > 0
    are_near |= are_near.T

    groups = np.full(len(are_near), -1)
    for each, neighbours in enumerate(are_near):
        taken = set(groups[neighbours].tolist())
        groups[each] = next(group for group in range(len(groups)) if group not in taken)
    return groups
