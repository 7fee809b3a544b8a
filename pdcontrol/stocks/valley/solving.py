"""A scenario of a large valley: from its first guess to its checks, its rivals and its outcome."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Mesh, Settings
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, unless_it_fails
from pdcontrol.stocks.equations import Party, control_range
from pdcontrol.stocks.outcome import LEVELS, VALLEY, LimitMultipliers, Outcome
from pdcontrol.stocks.search import among_equilibria
from pdcontrol.stocks.valley.accuracy import Checked, accurate
from pdcontrol.stocks.valley.adjoint import adjoint_system, prices_to
from pdcontrol.stocks.valley.deviations import DeviationSearch, from_a_far_start, has_exact_prices, with_prices
from pdcontrol.stocks.valley.fixed_point import Budget, fixed_point
from pdcontrol.stocks.valley.games import Game
from pdcontrol.stocks.valley.iterates import Iterate
from pdcontrol.stocks.valley.kinds import INSECTS
from pdcontrol.stocks.valley.meshes import first_mesh, interpolated
from pdcontrol.stocks.valley.plans import Plans, with_left_edges
from pdcontrol.stocks.valley.starts import far_starts, following, untreated_start

_MAX_RIVALS = 3  # that are refined and listed, at the usual width
_RIVAL_TOLERANCE = 1e-4
_SAME_TOTAL = 1e-5  # relative


@dataclass(frozen=True, eq=False)
class ValleyOutcome(Outcome):
    """An outcome that holds the paths of all blocks on one mesh."""

    solver: ClassVar[str] = VALLEY
    game: Game
    iterate: Iterate
    coarse: Iterate  # the same on a mesh half as fine, which is a good start for other games

    @classmethod
    def of(cls, game: Game, checked: Checked) -> "ValleyOutcome":
        """The outcome of a checked equilibrium."""
        iterate = checked.fine
        model = game.blocks.model
        worth = iterate.worth(game)
        npv = dict(zip(model.names, worth.npv.tolist(), strict=True))
        received = worth.subsidy if game.offer is None else worth.offered
        subsidy_received = dict(zip(model.names, received.tolist(), strict=True))
        external_cost = dict(zip(model.names, worth.external.tolist(), strict=True))
        return cls(model, npv, subsidy_received, external_cost, checked.accuracy, game, iterate, checked.coarse)

    @property
    def edges(self) -> tuple[float, ...]:
        """The years between which the controls are polynomials."""
        return self.iterate.mesh.edges

    def mesh_of(self, block: str) -> Mesh:
        """See `Outcome.mesh_of`."""
        return self.iterate.mesh

    def levels(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.levels`."""
        row = self._rows[block]
        blocks = self.game.blocks
        states = self._at(self._states, row, years)
        states[:, INSECTS] = blocks.offsets[row] * np.expm1(states[:, INSECTS])
        controls = self._at(self.iterate.plans.controls, row, years).clip(blocks.lower[row], blocks.upper[row])

        found = dict(zip(blocks.names.states, states.T, strict=True))
        found |= dict(zip(blocks.names.controls, controls.T, strict=True))
        for name, first_year in self.model.blocks[row].waits.items():
            found[name] = np.where(years < first_year, control_range(self.model.blocks[row], name)[0], found[name])
        papers = {name: found[name].clip(0) for name in LEVELS}
        return papers | {name: found[name] for name in (*self.model.state_names, *self.model.control_names)}

    def costates(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.costates`."""
        row = self._rows[block]
        blocks = self.game.blocks
        values = -blocks.money[row] * self._at(self.iterate.plans.costates, row, years)
        logs = self._at(self._states, row, years)[:, INSECTS]
        values[:, INSECTS] /= blocks.offsets[row] * np.exp(logs)
        return dict(zip(blocks.names.states, values.T, strict=True))

    def limit_multipliers(self, block: str, world: int = 0) -> LimitMultipliers:
        """See `Outcome.limit_multipliers`."""
        row = self._rows[block]
        names = self.game.blocks.names
        multipliers = self.iterate.plans.multipliers[row]
        paths = self.game.blocks.money[row] * multipliers.reshape(-1, multipliers.shape[-1]).T
        of_limits, of_lower, of_upper = np.split(paths, [len(names.limits), len(names.limits) + len(names.controls)])
        chosen = np.flatnonzero(self.game.free[row])
        return LimitMultipliers(
            limits=dict(zip(names.limits, of_limits, strict=True)),
            lower={names.controls[control]: of_lower[control] for control in chosen},
            upper={names.controls[control]: of_upper[control] for control in chosen},
        )

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.model.names)}

    @cached_property
    def _states(self) -> Floats:
        return with_left_edges(self.game.blocks, self.iterate.plans.states)

    def _at(self, values: Floats, row: int, years: Floats) -> Floats:
        """One block's paths, shaped (years, paths)."""
        return np.asarray(interpolated(self.iterate.mesh, values[row : row + 1], np.asarray(years, dtype=float))[0])


def equilibrium(settings: Settings, model: StockModel, treaters: Sequence[Party]) -> ValleyOutcome:
    """The open-loop equilibrium among the treating parties, in a model whose horizon is finite, and its rivals."""
    game = Game.of(model, treaters)
    budget = Budget.from_now(settings)
    start = untreated_start(game, first_mesh(game.blocks))
    search = DeviationSearch(game, budget.for_searching())
    first = _first_fixed_point(game, start, budget)
    outcome = _searched(game, first, search, budget)
    if game.treating_parties > 1:
        return _among_equilibria(outcome, first, budget)
    return replace(outcome, rivals=_runners_up(outcome, search.runners_up, budget))


def solved(game: Game, start: Iterate, budget: Budget) -> ValleyOutcome:
    """The checked equilibrium that a start leads to, from which no party gains by a searched best response."""
    return _searched(game, fixed_point(game, start, budget), DeviationSearch(game, budget.for_searching()), budget)


def reproduced(outcome: Outcome, treaters: Sequence[Party], settings: Settings) -> ValleyOutcome:
    """The very equilibrium that either solver found, in this one's terms. It is an error if this one leaves it."""
    if isinstance(outcome, ValleyOutcome):
        return outcome
    game = Game.of(outcome.model, treaters)
    budget = Budget.from_now(settings)
    start = untreated_start(game, first_mesh(game.blocks))
    iterate = fixed_point(game, with_prices(game, following(game, start, outcome), budget), budget)
    found = _outcome_of(game, accurate(game, iterate, budget), budget)
    gaps = np.abs(np.subtract(found.payoffs, outcome.payoffs))
    if gaps.max() > max(_SAME_TOTAL, 10 * settings.tolerance) * np.abs(outcome.payoffs).sum() + settings.negligible:
        raise ComputationError("The solver for valleys does not stay at this optimum.")
    return found


def _first_fixed_point(game: Game, start: Iterate, budget: Budget) -> Iterate:
    """From the guess or, if that leads nowhere, from the first far start that does."""
    try:
        return fixed_point(game, start, budget)
    except ComputationError as error:
        if error.status in ("time-limit", "iteration-limit"):
            raise
        for plans in far_starts(game, start, budget.settings.search_width):
            with unless_it_fails():
                if found := from_a_far_start(game, start.with_plans(plans, game.treats), start, budget):
                    return found
        raise


def _searched(game: Game, iterate: Iterate, search: DeviationSearch, budget: Budget) -> ValleyOutcome:
    """The checked outcome to which the search leads from a fixed point."""
    iterate = search.without_better_responses(iterate)
    if not has_exact_prices(game, iterate, budget):
        game = replace(game, shares_prices=False)
        iterate = fixed_point(game, iterate, budget)
    checked = accurate(game, iterate, budget)
    if checked.coarse.mesh != iterate.mesh and not search.cut_short:
        iterate = search.after_close_calls(checked.coarse)
        if iterate is not checked.coarse:
            checked = accurate(game, iterate, budget)
    return replace(_outcome_of(game, checked, budget), starts=1 + search.starts, cut_short=search.cut_short)


def _outcome_of(game: Game, checked: Checked, budget: Budget) -> ValleyOutcome:
    fine = checked.fine
    if not game.moves_insects:  # the plans needed no prices of insects, but the report does
        prices = prices_to(game.price_groups, game, fine, adjoint_system(game, fine), budget.tolerance)
        fine = replace(fine, plans=replace(fine.plans, costates=prices.costates), export_costs=prices.export_costs)
    return ValleyOutcome.of(game, replace(checked, fine=fine))


def _runners_up(best: ValleyOutcome, iterates: Sequence[Iterate], budget: Budget) -> tuple[ValleyOutcome, ...]:
    """A few of one party's other optima, checked to a looser tolerance: the best, and the furthest behind."""
    game = best.game
    budget = budget.loosened(_RIVAL_TOLERANCE)
    acres = game.blocks.acres * game.can_have_rivals
    by_value: list[tuple[float, Iterate]] = []
    for iterate in reversed(iterates):  # the later are on finer meshes
        value = float(acres @ iterate.worth(game).own)
        is_new = all(abs(value - other) > _RIVAL_TOLERANCE * abs(value) for other, _ in by_value)
        if is_new and _differ(iterate, best):
            by_value.append((value, iterate))
    by_value.sort(key=lambda pair: -pair[0])
    count = _MAX_RIVALS * budget.settings.search_width
    size = float(np.abs(best.payoffs).sum())
    rivals: list[ValleyOutcome] = []
    for _, iterate in by_value[: count - 1] + by_value[count - 1 :][-1:]:
        with suppress(ComputationError):
            rival = _outcome_of(game, accurate(game, fixed_point(game, iterate, budget), budget), budget)
            if all(abs(rival.total - other.total) > _SAME_TOTAL * size for other in (best, *rivals)):
                rivals.append(rival)
    return tuple(rivals)


def _among_equilibria(first: ValleyOutcome, on_first_mesh: Iterate, budget: Budget) -> ValleyOutcome:
    """The selected one of the equilibria that are reached when all parties take the same far start."""
    game = first.game
    known = first.coarse.on(on_first_mesh.mesh, game.blocks)
    budget = budget.for_searching()
    starts = list(far_starts(game, on_first_mesh, budget.settings.search_width, extremes_only=True))

    def reached_from(plans: Plans, found: Sequence[ValleyOutcome]) -> ValleyOutcome | None:
        iterate = from_a_far_start(game, on_first_mesh.with_plans(plans, game.treats), known, budget)
        if not (iterate and all(_differ(iterate, other) for other in found)):
            return None
        outcome = _searched(game, iterate, DeviationSearch(game, budget), budget)
        if outcome.cut_short:
            raise ComputationError("The time limit was reached.", "time-limit")
        return outcome if all(_differ(outcome.coarse, other) for other in found) else None

    def attempts(found: Sequence[ValleyOutcome]) -> list[Callable[[], ValleyOutcome | None]]:
        return [lambda: first, *(partial(reached_from, plans, found) for plans in starts)]

    return replace(among_equilibria(attempts, budget.settings), starts=first.starts + len(starts))


def _differ(iterate: Iterate, outcome: ValleyOutcome) -> bool:
    blocks = outcome.game.blocks
    return bool(np.any(iterate.differs_from(outcome.coarse.on(iterate.mesh, blocks), blocks)))
