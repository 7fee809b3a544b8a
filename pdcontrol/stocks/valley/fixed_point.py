"""The equilibrium on one mesh, as a fixed point z = g(z) of the coupling terms.

z holds the logarithm of the insects that each block is expected to have, and their export cost. g lets every block
solve its own problem, and gives the insects and the costs that those controls really lead to, by the tangent and the
adjoint. Far from the fixed point the steps are damped, and near it Anderson acceleration takes over.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from pdcontrol.anderson import AndersonAcceleration
from pdcontrol.arrays import Flags, Floats
from pdcontrol.collocation import Settings
from pdcontrol.errors import ComputationError, shown
from pdcontrol.stocks.valley.adjoint import adjoint_system, prices_to
from pdcontrol.stocks.valley.blocks import by_row
from pdcontrol.stocks.valley.games import Game
from pdcontrol.stocks.valley.iterates import Iterate
from pdcontrol.stocks.valley.kinds import INSECTS
from pdcontrol.stocks.valley.plans import present_shares
from pdcontrol.stocks.valley.subproblems import SMALL_STEP, best_plans

_MAX_ITERATIONS = 500
_MAX_TRIAL_ROUNDS = 100
_MAX_BACKTRACKS = 4
_LONGEST_STEP = 1.5  # in the logarithm of the insects
_MAX_DISCREPANCY = 30.0  # likewise; more would overflow
_LEAST_SHARE_LEFT = 0.2  # of a block's insects, after a linear correction
_FAR = 0.2  # a residual above which steps are damped, and not accelerated
_MAX_DAMPED_ROUNDS = 40
_DAMPING = 0.6
_TRUSTED_CHANGE = 0.7  # in an export cost, as a share of all that the insects cost
_CONVERGED = 2.0  # tolerances: such a residual moves an NPV by the insects' share in it, which is well under half
_LINEAR_ACCURACY = 3e-3  # relative to the latest residual
_ROUGHNESS = 30  # the last step of a plan, relative to the latest residual
_ROUGHEST_STEP = 0.3
_BARRIER = 1e-4  # as a share of the tolerance
_TYPICAL_FADING = 0.1  # a year: turns the price of an insect into a yearly cost
_SMALL_SHARE = 0.1  # of the mean block's costs, below which a block's own no longer set the scale
_WEIGHTS = np.array([1.0, 0.3])[:, None, None, None]  # of the two kinds of residual; found best on random valleys
_TINY_COST = 1e-6  # dollars an acre a year


@dataclass(frozen=True)
class Budget:
    """A user's limits on one solve."""

    settings: Settings
    deadline: float  # on the clock of `time.monotonic`

    @classmethod
    def from_now(cls, settings: Settings) -> "Budget":
        """The limits, with the clock started."""
        seconds = np.inf if settings.time_limit is None else settings.time_limit
        return cls(settings, time.monotonic() + seconds)

    def for_searching(self) -> "Budget":
        """The limits with half of the time that is left, so that what a search finds can still be checked."""
        return replace(self, deadline=(time.monotonic() + self.deadline) / 2)

    def for_a_trial(self) -> "Budget":
        """The limits for a start that may lead nowhere."""
        max_iterations = min(self.settings.max_iterations, _MAX_TRIAL_ROUNDS)
        return replace(self, settings=replace(self.settings, max_iterations=max_iterations))

    def loosened(self, tolerance: float) -> "Budget":
        """The limits with this tolerance, if it is the looser."""
        return replace(self, settings=replace(self.settings, tolerance=max(tolerance, self.tolerance)))

    @property
    def tolerance(self) -> float:
        """The relative error that an NPV may have."""
        return self.settings.tolerance

    @property
    def barrier(self) -> float:
        """The share of its value that a block may lose by keeping clear of its limits."""
        return _BARRIER * self.tolerance

    def check_the_clock(self) -> None:
        """Raise an error if time is up."""
        if time.monotonic() > self.deadline:
            raise ComputationError("The time limit was reached. Raise time_limit.", "time-limit")

    def allowed_errors(self, game: Game, npv: Floats) -> Floats:
        """The tolerance on each NPV, in dollars an acre. A block that earns little is held to the others' scale."""
        mean = np.abs(npv).mean()
        is_habitat = game.blocks.numbers["vines_per_acre"] == 0
        sizes = np.maximum(np.abs(npv), np.where(is_habitat, mean, _SMALL_SHARE * mean))
        return np.asarray(self.tolerance * sizes + self.settings.negligible)


def fixed_point(game: Game, start: Iterate, budget: Budget, *, stop_near: Iterate | None = None) -> Iterate:
    """The iterate in which every block's plan is its best, given the coupling terms that all the plans make.

    If the rounds come near the iterate `stop_near`, that is returned.
    """
    iterate, found = _replanned(game, start.within_the_rules_of(game), budget)
    if not found.all():
        raise _no_plan(game, found)

    shares = present_shares(iterate.mesh, game.blocks.model.discount_rate)
    anderson = AndersonAcceleration()
    residual_norm = 100 * budget.tolerance
    last_step = SMALL_STEP
    damped_rounds = 0
    rounds = min(budget.settings.max_iterations, _MAX_ITERATIONS)
    for _ in range(rounds):
        budget.check_the_clock()
        if stop_near is not None and not iterate.differs_from(stop_near, game.blocks).any():
            return stop_near
        residuals = _residuals(game, iterate, _LINEAR_ACCURACY * min(residual_norm, 1.0))
        scales = _scales(game, iterate, residuals, shares)
        insect_norm, cost_norm = np.tensordot(np.abs(residuals) / scales, shares).max(axis=1)
        residual_norm = max(insect_norm, cost_norm)
        plans_will_do = last_step == SMALL_STEP or game.holds_all  # held plans serve only as a start
        if residual_norm < _CONVERGED * budget.tolerance and plans_will_do:
            return iterate
        # While the coupling terms are still far off, rough plans will do.
        last_step = float(np.clip(_ROUGHNESS * residual_norm, SMALL_STEP, _ROUGHEST_STEP))
        guess = np.stack([iterate.expected_logs, iterate.export_costs])
        # Where no choice moves the insects, the residual is a whole step of Newton's method.
        if not game.moves_insects or (game.holds_all and insect_norm < _FAR):
            step = residuals
        elif residual_norm > _FAR and damped_rounds < _MAX_DAMPED_ROUNDS:
            step = _damped_step(game, iterate, residuals)
            damped_rounds += 1
            anderson = AndersonAcceleration()
        else:
            step = anderson.step(guess, residuals, _WEIGHTS * np.sqrt(shares) / scales)
        iterate = _after_step(game, iterate, step, budget, last_step)

    if rounds < _MAX_ITERATIONS:
        raise ComputationError(
            f"The plans had not settled in {rounds} rounds. Raise max_iterations.", "iteration-limit"
        )
    raise ComputationError(
        f"The blocks' plans had not settled after {rounds} rounds. There may be no open-loop equilibrium, or the "
        "insects may fly so often that the blocks are as one: merge some, or leave that scenario out.",
        "no-equilibrium",
    )


def _replanned(game: Game, iterate: Iterate, budget: Budget, last_step: float = SMALL_STEP) -> tuple[Iterate, Flags]:
    """The iterate with each block's best plan given its coupling terms, and the blocks for which that was found."""
    plans, found = best_plans(
        game.blocks,
        iterate.mesh,
        iterate.plans,
        iterate.coupling(game),
        budget.barrier,
        is_near=not iterate.is_a_guess,
        last_step=last_step,
    )
    return replace(iterate, plans=plans, is_a_guess=False), found


def cost_scales(game: Game, iterate: Iterate, shares: Floats) -> Floats:
    """For each block, a yearly cost of its insects against which errors in its export costs are measured."""
    own_costs = _TYPICAL_FADING * iterate.plans.costates[..., INSECTS] * game.blocks.money[:, None, None]
    costs = np.tensordot(np.abs(own_costs) + np.abs(iterate.export_costs), shares)
    return np.asarray(np.maximum(costs, _SMALL_SHARE * costs.mean()) + _TINY_COST)


def _scales(game: Game, iterate: Iterate, residuals: Floats, shares: Floats) -> Floats:
    """What each residual is measured against: 1 for a logarithm, and for a cost its size before or after it."""
    corrected = replace(iterate, export_costs=iterate.export_costs + residuals[1])
    costs = np.maximum(cost_scales(game, iterate, shares), cost_scales(game, corrected, shares))
    return np.stack([np.ones(len(costs)), costs])[..., None, None]


def _residuals(game: Game, iterate: Iterate, price_accuracy: float) -> Floats:
    """How the expected insects and the export costs would change, if every block kept its controls."""
    system = adjoint_system(game, iterate)
    discrepancies = iterate.plans.states[..., INSECTS] - iterate.expected_logs
    # Flights are linear in the insects, and not in their logarithm. Far from the answer that makes all the difference.
    further_shares = system.tangent(-np.expm1(-discrepancies.clip(-_MAX_DISCREPANCY)), _LINEAR_ACCURACY)
    insect_residuals = discrepancies + np.log1p(further_shares.clip(_LEAST_SHARE_LEFT - 1))
    if not game.moves_insects:
        return np.stack([insect_residuals, np.zeros_like(insect_residuals)])
    export_costs = prices_to(game.price_groups, game, iterate, system, price_accuracy).export_costs
    return np.stack([insect_residuals, export_costs - iterate.export_costs])


def _damped_step(game: Game, iterate: Iterate, residuals: Floats) -> Floats:
    """A part of the residuals, within a trust region.

    Far from the answer, the residuals overshoot: with all controls held, insects that breed fast seem to do boundless
    harm. Anderson acceleration would then head for a saddle as readily as for an optimum.
    """
    insect_residuals, cost_residuals = residuals
    own_costs = _TYPICAL_FADING * iterate.plans.costates[..., INSECTS] * game.blocks.money[:, None, None]
    costs = np.abs(iterate.export_costs) + np.abs(own_costs)
    # A cost that starts at nothing, as in a habitat or another party's block, must be able to grow.
    trusted = _TRUSTED_CHANGE * np.maximum(costs, _SMALL_SHARE * costs.mean(axis=0))
    return np.asarray(_DAMPING * np.stack([insect_residuals.clip(-1, 1), cost_residuals.clip(-trusted, trusted)]))


def _after_step(game: Game, iterate: Iterate, step: Floats, budget: Budget, last_step: float) -> Iterate:
    """The blocks' plans after a change in their coupling terms, or after a part of it if the whole is too much."""
    insect_step, cost_step = step
    longest = np.abs(insect_step).max(axis=(1, 2))
    insect_step = insect_step * by_row(_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP), insect_step)
    for backtracks in range(_MAX_BACKTRACKS):
        share = 0.3**backtracks
        moved = replace(
            iterate,
            expected_logs=iterate.expected_logs + share * insect_step,
            export_costs=iterate.export_costs + share * cost_step,
        )
        moved, found = _replanned(game, moved, budget, last_step)
        if found.all():
            return moved
    raise _no_plan(game, found)


def _no_plan(game: Game, found: Flags) -> ComputationError:
    """The error for blocks whose own problem could not be solved."""
    model = game.blocks.model
    name = shown(model.names[int(np.argmin(found))])
    if model.constraint_names:
        constraints = ", ".join(model.constraint_names)
        return ComputationError(
            f"No plan was found for block {name}. Its constraints ({constraints}) may be beyond its owner's power in "
            "this scenario: ease them, or leave the scenario out.",
            "infeasible",
        )
    return ComputationError(f"No best plan was found for block {name}. Check its rates, costs and formulas.")
