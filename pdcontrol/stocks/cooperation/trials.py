"""The many equilibria that a policy study compares: one for each district and each rate of subsidy.

Each is the equilibrium that `solve` would give. Where nothing suggests that a model has rival optima, a trial is found
far faster from a nearby equilibrium, on one mesh, whose errors then cancel in the differences between trials.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Settings
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, unless_it_fails
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import Solver, beyond_the_valley_solver
from pdcontrol.stocks.scenarios import NASH, PLANNER, equilibrium, solve_scenario, treaters_of
from pdcontrol.stocks.valley.deviations import DeviationSearch, may_have_a_rival
from pdcontrol.stocks.valley.fixed_point import Budget, fixed_point
from pdcontrol.stocks.valley.games import Game
from pdcontrol.stocks.valley.iterates import Iterate
from pdcontrol.stocks.valley.solving import ValleyOutcome, reproduced, solved
from pdcontrol.stocks.valley.subsidies import SubsidyPaths

_TIGHTER_FOR_RATES = 0.05  # the loss is flat about the best rate, so finding that takes more digits


@dataclass(frozen=True)
class Trial:
    """What an equilibrium gives each block, in present dollars."""

    payoffs: Floats  # without any subsidy, and less any external cost
    subsidies: Floats
    external_costs: Floats
    cut_short: bool = False  # whether the time limit ended its search for rivals

    @classmethod
    def of(cls, outcome: Outcome) -> "Trial":
        """The money of a solved scenario."""
        subsidies = [block.acres * outcome.subsidy_received[block.name] for block in outcome.model.blocks]
        external_costs = [block.acres * outcome.external_cost[block.name] for block in outcome.model.blocks]
        return cls(np.array(outcome.payoffs), np.array(subsidies), np.array(external_costs), outcome.cut_short)

    @property
    def to_owners(self) -> Floats:
        """What each block is worth to its owner, who gets the subsidy and does not bear the external cost."""
        return self.payoffs + self.subsidies + self.external_costs


@dataclass(frozen=True)
class LeftOut:
    """An equilibrium that was not found in any way, and that the study goes without.

    Attributes
    ----------
    trial : str
        Which one, in words.
    status, reason : str
        How it failed: in a word, and in a sentence.
    """

    trial: str
    status: str
    reason: str

    @classmethod
    def of(cls, trial: str, error: ComputationError) -> "LeftOut":
        """The record of a trial that ended in this error."""
        return cls(trial, error.status, str(error))


@dataclass(frozen=True, eq=False)
class NearbyStarts:
    """`planner` and `nash` in the terms of the solver for valleys, from which it finds other equilibria quickly."""

    planner: ValleyOutcome
    game: Game  # of separate owners
    apart: Iterate  # under `nash`, on a mesh that passed its checks
    together: Iterate  # the planner's, on the same mesh

    @classmethod
    def of(cls, planner: Outcome, nash: Outcome, settings: Settings) -> "NearbyStarts | None":
        """None if that solver cannot take the model."""
        if (
            beyond_the_valley_solver(planner.model)
            or planner.is_continued
            or nash.is_continued
            or planner.model != nash.model
        ):
            return None
        with unless_it_fails():
            together = reproduced(planner, treaters_of(planner.model, PLANNER), settings)
            apart = reproduced(nash, treaters_of(nash.model, NASH), settings)
            return cls(together, apart.game, apart.coarse, together.coarse.on(apart.coarse.mesh, apart.game.blocks))
        return None

    def for_a_district(self, members: Collection[str]) -> Iterate:
        """Members start from the planner's plans, and the others from their own."""
        is_member = np.array([block.run_by in members and len(members) > 1 for block in self.planner.model.blocks])
        export_costs = np.where(is_member[:, None, None], self.together.export_costs, self.apart.export_costs)
        return replace(self.apart.with_plans(self.together.plans, is_member), export_costs=export_costs)


@dataclass(frozen=True, eq=False)
class Trials:
    """Solves one model under different rules. No answer depends on those before it, so any process may give it."""

    model: StockModel
    settings: Settings
    nearby: NearbyStarts | None
    has_rivals: bool  # whether `planner` or `nash` has

    @classmethod
    def around(cls, model: StockModel, planner: Outcome, nash: Outcome, settings: Settings) -> "Trials":
        """The trials of a model that has these outcomes."""
        return cls(model, settings, NearbyStarts.of(planner, nash, settings), bool(planner.rivals or nash.rivals))

    @property
    def share_a_mesh(self) -> bool:
        """Whether trials are, as a rule, found from the nearby equilibria."""
        return self.nearby is not None and not self.has_rivals

    def district(self, members: Collection[str]) -> Trial:
        """The equilibrium in which these owners act as one, and every other owner alone."""
        district = tuple(block.name for block in self.model.blocks if block.run_by in members)
        holdings = [district if owner in members else blocks for owner, blocks in self.model.owners.items()]
        parties = [Party(blocks, treats=True) for blocks in dict.fromkeys(holdings)]
        if self.nearby and not self.has_rivals:
            start = self.nearby.for_a_district(members)
            if trial := _without_rivals(self.nearby.game.among(parties), start, self.settings):
                return trial
        return Trial.of(equilibrium(Solver(self.settings), self.model, parties))

    def flat_subsidy(self, rate: float) -> Trial:
        """The equilibrium of separate owners, with this subsidy in place of the model's."""
        if self.nearby and not self.has_rivals:
            offer = SubsidyPaths.flat(rate, len(self.model.blocks), self.nearby.planner.model.horizon)
            settings = replace(self.settings, tolerance=_TIGHTER_FOR_RATES * self.settings.tolerance)
            if trial := _without_rivals(self.nearby.game.with_offer(offer), self.nearby.apart, settings):
                return trial
        return Trial.of(self.checked_flat_subsidy(rate))

    def checked_flat_subsidy(self, rate: float) -> Outcome:
        """The same, just as `solve` finds and checks it."""
        blocks = tuple(block.model_copy(update={"subsidy": rate}) for block in self.model.blocks)
        return solve_scenario(Solver(self.settings), self.model.model_copy(update={"blocks": blocks}), NASH)

    def under(self, subsidy: SubsidyPaths) -> list[Outcome]:
        """The checked equilibria under this subsidy: from acting alone and, if that falls short, from the planner."""
        assert self.nearby is not None
        game = self.nearby.game.with_offer(subsidy)
        found: list[Outcome] = []
        for start in (self.nearby.apart, self.nearby.together):
            try:
                found.append(solved(game, start, Budget.from_now(self.settings)))
            except ComputationError:
                if start is self.nearby.together and not found:
                    raise
            shortfall = self.nearby.planner.total - found[-1].total if found else np.inf
            if shortfall <= 2 * self.settings.tolerance * abs(self.nearby.planner.total):
                break
        return found


def _without_rivals(game: Game, start: Iterate, settings: Settings) -> Trial | None:
    """The equilibrium near a start. None if it is not found, or if some party proves to have another optimum."""
    budget = Budget.from_now(settings)
    with suppress(ComputationError):
        iterate = fixed_point(game, start, budget.for_a_trial())
        search = DeviationSearch(game, budget)
        if may_have_a_rival(game, iterate) and (
            search.without_better_responses(iterate) is not iterate or search.runners_up
        ):
            return None
        worth = iterate.worth(game)
        acres = game.blocks.acres
        subsidies = worth.own - worth.npv
        return Trial(acres * (worth.npv - worth.external), acres * subsidies, acres * worth.external, search.cut_short)
    return None
