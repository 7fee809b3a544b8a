"""Coalition stability: what each district is worth to each owner, and so who would join or leave it.

With v_i(D) an owner's value when the district D stands, D is internally stable if v_i(D) ≥ v_i(D − i) for each member,
and externally stable if v_j(D) ≥ v_j(D + j) for each outsider. With side payments only the members' sum counts. A few
owners' districts are enumerated. Among many, owners leave or join one at a time, from each pair of neighbours.
"""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import combinations

import numpy as np
from scipy import sparse

from pdcontrol.arrays import Floats, Integers
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError
from pdcontrol.parallel.progress import progress
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.cooperation.levy import by_owner, errors_by_owner
from pdcontrol.stocks.cooperation.trials import LeftOut, Trial, Trials
from pdcontrol.stocks.valley.games import Flows, far_apart

District = frozenset[int]
"""The members, by their positions among the model's owners. With fewer than two, everybody acts alone."""

NOBODY: District = frozenset()

_MAX_LEAVING_SINGLY = 40  # owners; in a larger valley those far apart leave in one trial
_OUT_OF_REACH = 1e-4  # the share of one such owner's insects that may reach another
_TIE = 1.0  # of the tolerance: the errors of two values on one mesh do not add
_TIE_ACROSS_MESHES = 2.0
_SECONDS_A_BLOCK = 0.015  # of one trial

_MAX_TRIALS = 120  # for each of the two searches, in a small valley
_FEWEST_TRIALS = 25
_BLOCKS_IN_ALL_TRIALS = 5000
_NEIGHBOURLY = 0.02  # an exchange of insects, as a share of the largest that either owner has


class Districts:
    """Solves districts as they are asked for, and keeps the answers. Owners' values count any subsidy.

    Attributes
    ----------
    owners
        Their names, in the model's order.
    everyone
        The district of all.
    ties
        For each owner, the dollars below which a gain is too small to tell from none.
    left_out
        The districts whose equilibrium was not found. Their values are NaN, and nothing that needs those holds.
    """

    def __init__(self, trials: Trials, workers: Workers) -> None:
        self._trials = trials
        self._workers = workers
        self._known: dict[District, Trial] = {}
        self._answers: dict[District, Trial | LeftOut] = {}  # with those that nobody has asked for yet
        model = trials.model
        self.owners = tuple(model.owners)
        self.everyone: District = frozenset(range(len(self.owners)))
        positions = {owner: position for position, owner in enumerate(self.owners)}
        self.owner_of_block = np.array([positions[block.run_by] for block in model.blocks])

        self.left_out: dict[District, LeftOut] = {}
        self.solve([NOBODY, self.everyone])
        if NOBODY in self.left_out:
            raise ComputationError(self.left_out[NOBODY].reason, self.left_out[NOBODY].status)
        tie = _TIE if trials.share_a_mesh else _TIE_ACROSS_MESHES
        self.ties = tie * errors_by_owner(model, self._trial(NOBODY), trials.settings)

    @property
    def solved(self) -> list[District]:
        """The districts of two or more that have been solved."""
        return [district for district in self._known if district and district not in self.left_out]

    @property
    def cut_short(self) -> bool:
        """Whether the time limit ended the search for rivals in any of them."""
        return any(trial.cut_short for trial in self._known.values())

    def name_of(self, district: District) -> str:
        """The members' names, joined by +."""
        return "+".join(self.owners[member] for member in sorted(district))

    def unsolved(self, districts: Iterable[District]) -> list[District]:
        """Those of the districts that have yet to be solved."""
        different = dict.fromkeys(district if len(district) > 1 else NOBODY for district in districts)
        return [district for district in different if district not in self._known]

    def solve(self, districts: Iterable[District], likely_next: Iterable[District] = ()) -> None:
        """Solve several districts side by side.

        Cores that would stand idle work on those that are `likely_next`. These count as solved only once they are asked
        for, so the number of cores changes no result.
        """
        wanted = self.unsolved(districts)
        batch = [district for district in wanted if district not in self._answers]
        seconds_each = _SECONDS_A_BLOCK * len(self.owner_of_block)
        idle_cores = -len(batch) % self._workers.count(seconds_each * len(batch))
        spare = [each for each in self.unsolved(likely_next) if each not in self._answers and each not in batch]
        batch += spare[:idle_cores]

        tasks = [(self._trials, [self.owners[member] for member in sorted(district)]) for district in batch]
        for position, answer in self._workers.run(_district_trial, tasks, "Districts", seconds_each * len(batch)):
            self._answers[batch[position]] = answer
        for district in wanted:
            answer = self._answers.pop(district)
            if isinstance(answer, LeftOut):
                self.left_out[district] = answer
                unknown = np.full(len(self.owner_of_block), np.nan)
                answer = Trial(unknown, unknown, unknown)
            self._known[district] = answer

    def values(self, district: District) -> Floats:
        """Each owner's dollars when this district stands, members and outsiders alike."""
        return by_owner(self._trials.model, self._trial(district).to_owners)

    def gain_for_all(self, district: District) -> float:
        """The dollars that the district adds to all the land, as the planner counts them."""
        return float(self._trial(district).payoffs.sum() - self._trial(NOBODY).payoffs.sum())

    def gains_by_leaving(self, district: District) -> dict[int, float]:
        """For each member, the dollars gained by being the only one to leave."""
        inside = self.values(district)
        return {member: self.values(district - {member})[member] - inside[member] for member in sorted(district)}

    def keeps_its_members(self, district: District, *, with_payments: bool) -> bool:
        """Whether no member gains by leaving."""
        return self.nobody_leaves(self.gains_by_leaving(district), with_payments=with_payments)

    def nobody_leaves(self, gains: dict[int, float], *, with_payments: bool) -> bool:
        """The same, from the members' gains. With payments, those who would lose can pay those who would gain."""
        excesses = [gain - self.ties[member] for member, gain in gains.items()]
        return bool((np.sum(excesses) if with_payments else np.max(excesses)) <= 0)

    def would_join(self, outsider: int, district: District, *, with_payments: bool) -> bool:
        """Whether the outsider gains by joining, or may for all that is known.

        With payments, every member gets what they would have outside and a share of what is left. So an outsider
        gains exactly when the larger district has something left.
        """
        larger = district | {outsider}
        if with_payments:
            left_over = -sum(self.gains_by_leaving(larger).values())
            return not left_over <= self.ties[list(larger)].sum()
        return not self.values(larger)[outsider] - self.values(district)[outsider] <= self.ties[outsider]

    def as_only_outsiders(self) -> Floats:
        """Each owner's dollars when all the others form a district."""
        groups: Integers = np.arange(len(self.owners))
        if len(groups) > _MAX_LEAVING_SINGLY:
            groups = far_apart(self.owner_of_block, Flows(self._trials.model).reach, _OUT_OF_REACH)
        remainders = [self.everyone - set(np.flatnonzero(groups == group).tolist()) for group in groups]
        self.solve(remainders)
        return np.array([self.values(remainder)[owner] for owner, remainder in enumerate(remainders)])

    def _trial(self, district: District) -> Trial:
        if self.unsolved([district]):
            self.solve([district])
        return self._known[district if len(district) > 1 else NOBODY]


def all_that_hold(districts: Districts, *, with_payments: bool) -> list[District]:
    """Every district of two or more that no member would leave and no outsider would join."""
    owners = sorted(districts.everyone)
    candidates = [frozenset(each) for size in range(2, len(owners) + 1) for each in combinations(owners, size)]
    districts.solve(candidates)
    holding = []
    for district in candidates:
        outsiders = districts.everyone - district
        is_joined = any(districts.would_join(each, district, with_payments=with_payments) for each in outsiders)
        if districts.keeps_its_members(district, with_payments=with_payments) and not is_joined:
            holding.append(district)
    return holding


def _district_trial(trials: Trials, members: list[str]) -> Trial | LeftOut:
    """One task for a worker."""
    try:
        return trials.district(members)
    except ComputationError as error:
        return LeftOut.of(f"the district {'+'.join(members)}", error)


class _OutOfTrials(Exception):
    """The search has solved as many districts as it may."""


class DistrictSearch:
    """From each pair of neighbours in turn, owners leave or join one at a time until nobody wants to.

    Attributes
    ----------
    holding
        The districts that no member would leave and no neighbour would join.
    unfinished
        The last district that no member would leave, if the trials ran out before its neighbours had all been asked.
    pairs
        How many pairs of neighbours there are.
    """

    def __init__(self, districts: Districts, model: StockModel, with_payments: bool) -> None:
        self.holding: list[District] = []
        self.unfinished: District | None = None
        self.pairs = 0
        self._advance: Callable[[], None] = lambda: None
        self._districts = districts
        self._with_payments = with_payments
        self._exchanges = _exchanges(model, districts)
        self._visited: set[District] = set()
        self._pairs_to_come: deque[District] = deque()
        self._trials_left = int(np.clip(_BLOCKS_IN_ALL_TRIALS // len(model.blocks), _FEWEST_TRIALS, _MAX_TRIALS))

    @property
    def pairs_tried(self) -> int:
        """From how many pairs the search has set out."""
        return self.pairs - len(self._pairs_to_come)

    def run(self) -> None:
        """Search until every pair has been tried, or the trials run out."""
        firsts, seconds = np.nonzero(np.triu(self._exchanges))
        closest_first = np.argsort(-self._exchanges[firsts, seconds], kind="stable")
        self._pairs_to_come.extend(frozenset({int(firsts[pair]), int(seconds[pair])}) for pair in closest_first)
        self.pairs = len(closest_first)
        label = f"Searching {'with' if self._with_payments else 'without'} payments"
        with suppress(_OutOfTrials), progress(label, self._trials_left) as self._advance:
            while self._pairs_to_come:
                self._walk_from(self._pairs_to_come.popleft())

    def _walk_from(self, district: District) -> None:
        if any(district <= found for found in self.holding):
            return
        while len(district) > 1 and district not in self._visited:
            self._visited.add(district)
            self._solve(_with_each_leaving(district), self._pairs_to_come)
            gains = self._districts.gains_by_leaving(district)
            if np.isnan(list(gains.values())).any():  # a trial was left out
                break
            if not self._districts.nobody_leaves(gains, with_payments=self._with_payments):
                district -= {max(gains, key=lambda member: gains[member])}
                continue
            self.unfinished = district
            joiner = self._first_to_join(district)
            if joiner is None:
                self.holding.append(district)
                break
            district |= {joiner}
        self.unfinished = None

    def _first_to_join(self, district: District) -> int | None:
        """The closest neighbour who gains by joining."""
        closeness = self._exchanges[list(district)].sum(axis=0)
        closeness[list(district)] = 0
        outsiders = np.argsort(-closeness, kind="stable")[: np.count_nonzero(closeness)].tolist()
        for position, outsider in enumerate(outsiders):
            larger = district | {outsider}
            likely_next = [district | {later} for later in outsiders[position + 1 :]]
            self._solve(_with_each_leaving(larger) if self._with_payments else [larger], likely_next)
            if self._districts.would_join(outsider, district, with_payments=self._with_payments):
                return int(outsider)
        return None

    def _solve(self, wanted: Iterable[District], likely_next: Iterable[District] = ()) -> None:
        unsolved = self._districts.unsolved(wanted)
        if len(unsolved) > self._trials_left:
            raise _OutOfTrials
        self._trials_left -= len(unsolved)
        self._districts.solve(unsolved, likely_next)
        for _ in unsolved:
            self._advance()


def _with_each_leaving(district: District) -> list[District]:
    """The district, and the same without each member."""
    return [district, *(district - {member} for member in sorted(district))]


def _exchanges(model: StockModel, districts: Districts) -> Floats:
    """The insects that would fly between each two owners in a year at carrying capacity, or 0 if not neighbours."""
    blocks = np.arange(len(model.blocks))
    capacities = np.array([block.carrying_capacity for block in model.blocks])
    holdings = sparse.csr_array((np.ones(len(blocks)), (districts.owner_of_block, blocks)))
    flights = (holdings @ (model.dispersal_rates() * capacities) @ holdings.T).toarray()
    exchanges = flights + flights.T
    np.fill_diagonal(exchanges, 0)
    largest = exchanges.max(axis=1)
    are_neighbours = exchanges >= _NEIGHBOURLY * np.minimum.outer(largest, largest)
    return np.where(are_neighbours, exchanges, 0.0)
