"""A scenario solved party by party, by Gauss–Seidel iteration on their best responses.

A fixed point is an open-loop Nash equilibrium only if each response is the best of all, so the first and the last round
search for rival optima. There may be several equilibria, so the iteration is run from more than one start.

Under a shared constraint the parties respond all at once, in one problem that holds the constraint. A fixed point is
then Rosen's normalised equilibrium, or variational equilibrium: the one in which all face the same price.

References
----------
Dockner, Jørgensen, Long and Sorger (2000), Differential Games in Economics and Management Science, Cambridge
University Press.
Rosen (1965), Econometrica 33(3), 520-534.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import ClassVar

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Accuracy, Mesh
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, unless_it_fails
from pdcontrol.stocks.equations import Party, unconditional_controls
from pdcontrol.stocks.general.best_response import BestResponses
from pdcontrol.stocks.general.plans import Plan, price_of_a_first_insect
from pdcontrol.stocks.outcome import GENERAL, LimitMultipliers, Outcome, planters
from pdcontrol.stocks.search import among_equilibria
from pdcontrol.stocks.shapes import shape_of

Plans = Mapping[str, Plan]
"""The plan that each block follows."""

_MAX_ROUNDS = 200
_MAX_SEARCHED_ROUNDS = 8  # after which the parties are taken to be switching between optima for ever
_MERGED = 1e-4  # relative, in each NPV: an iteration that comes this near an equilibrium is heading for it

# A round's move is the largest change in an NPV, in units of the tolerance.
_CONVERGED = 0.3
_ROUNDING = 0.02
_SAME = 3.0
_CYCLE = 1000  # times the distance to an earlier round


@dataclass(frozen=True, eq=False)
class Equilibrium(Outcome):
    """An outcome that holds the plan which each block follows."""

    solver: ClassVar[str] = GENERAL
    plans: Mapping[str, Plan]

    @classmethod
    def of(cls, model: StockModel, plans: Mapping[str, Plan]) -> "Equilibrium":
        """The outcome in which each block follows its plan."""
        npv = {block: plans[block].npv[block] for block in model.names}
        subsidy_received = {block: plans[block].subsidy_received[block] for block in model.names}
        external_cost = {block: plans[block].external_cost[block] for block in model.names}
        checks = [plan.solution.accuracy for plan in plans.values()]
        worst = {field.name: max(getattr(check, field.name) for check in checks) for field in fields(Accuracy)}
        solutions = {id(plan.solution): plan.solution for plan in plans.values()}.values()
        starts = sum(solution.starts for solution in solutions)
        cut_short = any(solution.cut_short for solution in solutions)
        return cls(
            model, npv, subsidy_received, external_cost, Accuracy(**worst), plans, starts=starts, cut_short=cut_short
        )

    @property
    def edges(self) -> tuple[float, ...]:
        """See `Outcome.edges`."""
        return tuple(sorted({edge for plan in self.plans.values() for edge in plan.edges}))

    def levels(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.levels`."""
        return self.plans[block].levels(block, years, world)

    def mesh_of(self, block: str) -> Mesh:
        """See `Outcome.mesh_of`."""
        return self.plans[block].solution.mesh

    def costates(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.costates`."""
        plan = self.plans[block]
        prices = plan.costates(block, years, world)
        role = plan.layout.roles[world][block]
        if "vectors" not in role.states:
            prices["vectors"] = price_of_a_first_insect(plan, block, years, world)
        for state in role.shape.stuck:  # the solve leaves it out, and so does not price it
            prices[state] = np.full(len(years), np.nan)
        return prices

    def limit_multipliers(self, block: str, world: int = 0) -> LimitMultipliers:
        """See `Outcome.limit_multipliers`."""
        return self.plans[block].limit_multipliers(block, world)

    def shared_multipliers(self, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.shared_multipliers`."""
        return self.plans[self.model.names[0]].shared_multipliers(world)


def party_by_party(solver: BestResponses, model: StockModel, treaters: Sequence[Party]) -> Equilibrium:
    """The open-loop equilibrium among the treating parties, and the others' best planting beside it."""
    players = list(treaters)
    followers = planters(model, treaters)
    if planters_affect_others(model):  # then nobody merely follows
        players += followers
        followers = []
    elif model.shared_constraints and followers:  # only the price joins them, so they choose as one owner would
        players.append(Party(tuple(block for party in followers for block in party.blocks), treats=False))
        followers = []

    def outcome_of(players_plans: Plans) -> Equilibrium:
        plans = dict(players_plans)
        for party in followers:
            plans |= dict.fromkeys(party.blocks, solver.best_plan(model, party, players_plans))
        return Equilibrium.of(model, plans)

    outcome: Equilibrium
    rivals: list[Outcome] = []
    if len(players) > 1:
        outcome = among_equilibria(partial(_attempts, solver, model, players, outcome_of), solver.settings)
        rivals += outcome.rivals
    elif players:
        best = solver.best_plan(model, players[0], {})
        outcome = outcome_of(dict.fromkeys(players[0].blocks, best))
        for plan in best.rivals:
            with unless_it_fails():  # a rival that leaves the others no feasible plan is none
                rivals.append(outcome_of(dict.fromkeys(players[0].blocks, plan)))
    else:
        outcome = outcome_of({})

    for party in followers:
        for plan in outcome.plans[party.blocks[0]].rivals:
            rivals.append(Equilibrium.of(model, {**outcome.plans, **dict.fromkeys(party.blocks, plan)}))
    return replace(outcome, rivals=tuple(rivals))


def planters_affect_others(model: StockModel) -> bool:
    """Whether planting, or a control that is always set, reaches other blocks through the insects or another state."""
    shapes = [block for world in shape_of(model).worlds for block in world.blocks]
    return any(shape.felt_by_neighbours.intersection(unconditional_controls(shape.example)) for shape in shapes)


def _attempts(
    solver: BestResponses,
    model: StockModel,
    parties: Sequence[Party],
    outcome_of: Callable[[Plans], Equilibrium],
    found: Sequence[Equilibrium],
) -> Iterator[Callable[[], Equilibrium | None]]:
    """Best responses from no treatment, from the planner's plan, and in other orders; see `among_equilibria`."""

    def iterated(first_plans: Plans, order: Sequence[Party]) -> Equilibrium | None:
        plans = _best_responses(solver, model, order, first_plans, [each.plans for each in found])
        return outcome_of(plans) if plans else None

    def from_the_planners_plan() -> Equilibrium | None:
        everyone = Party(model.names, treats=True, counts_subsidy=False)
        return iterated(dict.fromkeys(model.names, solver.best_plan(model, everyone, {})), parties)

    yield partial(iterated, {}, parties)
    if all(party.treats for party in parties):
        yield from_the_planners_plan
    if model.shared_constraints:  # nobody moves first
        return
    # Where a response has rivals, whoever moves first may leave the work to the others.
    has_rivals = any(each.plans[party.blocks[0]].solution.rivals for each in found for party in parties)
    if has_rivals or len(found) != 1 or solver.settings.search_width > 1:
        for first in range(1, min(len(parties), 1 + solver.settings.search_width)):
            yield partial(iterated, {}, [*parties[-first:], *parties[:-first]])


def _best_responses(
    solver: BestResponses,
    model: StockModel,
    parties: Sequence[Party],
    first_plans: Plans,
    known: Sequence[Plans],
) -> Plans | None:
    """Let each party respond in turn, until no NPV moves and no search finds a better response.

    None if that is heading for one of the `known` equilibria.
    """
    plans = dict(first_plans)
    blocks = [block for party in parties for block in party.blocks]
    known_npvs = [np.array([each[block].npv[block] for block in blocks]) for each in known]
    earlier_npvs: list[Floats] = []
    move_before = np.inf
    search = not first_plans
    searches = 0
    while len(earlier_npvs) < _MAX_ROUNDS and searches <= _MAX_SEARCHED_ROUNDS:
        plans = _after_a_round(solver, model, parties, plans, search)
        searches += search
        npv = np.array([plans[block].npv[block] for block in blocks])
        allowed = _allowed_changes(solver, {block: plans[block] for block in blocks}, npv)
        moves = [np.max(np.abs(npv - earlier) / allowed) for earlier in earlier_npvs] or [np.inf]
        move = moves[-1]
        if search and move < _CONVERGED:
            return plans
        merged = max(_MERGED / solver.settings.tolerance, _SAME)
        if any(np.max(np.abs(npv - other) / allowed) < merged for other in known_npvs):
            return None
        if move > _CYCLE * max(min(moves), _SAME):
            break
        # The rounds still to come add up to a geometric series. Once that is small, a last round looks for rivals.
        is_converging = move < move_before and move < _CONVERGED * (1 - move / move_before)
        search = bool(move < _ROUNDING or is_converging)
        earlier_npvs.append(npv)
        move_before = move
    raise ComputationError(
        "No open-loop Nash equilibrium was found: each grower's best reply keeps changing with the others', from "
        "every start that was tried. There may be none. Leave that scenario out.",
        "no-equilibrium",
    )


def _after_a_round(
    solver: BestResponses, model: StockModel, parties: Sequence[Party], earlier: Plans, search: bool
) -> dict[str, Plan]:
    """The plans after every party has responded once."""
    if model.shared_constraints:
        responses = solver.joint_responses(model, parties, earlier, search=search)
        return {block: plan for plan in responses for block in plan.layout.party.blocks}
    plans = dict(earlier)
    for party in parties:
        others = {block: plan for block, plan in plans.items() if block not in party.blocks}
        response = solver.best_plan(model, party, others, search=search, near=plans.get(party.blocks[0]))
        plans |= dict.fromkeys(party.blocks, response)
    return plans


def _allowed_changes(solver: BestResponses, plans: Mapping[str, Plan], npv: Floats) -> Floats:
    """The tolerance on each NPV, in dollars an acre. Habitat earns nothing, so it is held to the mean block's."""
    is_habitat = [plan.block(block).is_habitat for block, plan in plans.items()]
    size = np.where(is_habitat, np.abs(npv).mean(), np.abs(npv))
    return solver.settings.tolerance * size + solver.settings.negligible
