"""Mehrotra's predictor–corrector interior-point method, with no line search. It is quick from near an optimum.

With slacks s and their multipliers z, the predictor is Newton's step towards s z = 0. If that would cut the mean of
s z from μ to μ', the corrector aims at s z = (μ'/μ)³ μ − Δs Δz, with the same factorisation.

References
----------
Mehrotra (1992), SIAM Journal on Optimization 2(4), 575-601.
"""

import math

from pdcontrol.arrays import Floats, Integers
from pdcontrol.collocation.nlp.kkt import (
    DIVERGED,
    INSIDE,
    NEWTONS,
    PRIMAL_REGULARISATION,
    KktSystem,
    Newton,
    assemble,
    largest_product,
    longest_step,
    set_gradient,
    set_right_side,
    set_rows,
)
from pdcontrol.collocation.nlp.linear_algebra import dot, factorise, larger, max_norm, solve
from pdcontrol.collocation.nlp.transcription import Iterate
from pdcontrol.collocation.tape import COMPILED_PART
from pdcontrol.compiling import announced, called, compiled

_DUAL_REGULARISATION = 1e-8
_MAX_MEHROTRA_STEPS = 30
_TO_THE_BOUNDARY = 0.999  # the share of the way to zero that a slack or its multiplier may go

_newton_at = NEWTONS.row_at


class Mehrotra:
    """Predictor-corrector steps. Each method gives a strict local minimum, to `tolerance`, if they reach one."""

    def __init__(self, kkt: KktSystem) -> None:
        self._kkt = kkt

    def from_warm_start(self, start: Iterate, tolerance: float) -> Iterate | None:
        """From the variables and multipliers of a nearby optimum."""
        return self._run(start, tolerance, _MAX_MEHROTRA_STEPS)

    def from_guess(self, x: Floats, tolerance: float, max_steps: int) -> Iterate | None:
        """With no multipliers to start from, so from well inside the inequalities."""
        return self._run((x,), tolerance, min(max_steps, _MAX_MEHROTRA_STEPS))

    def _run(self, start: tuple[Floats, ...], tolerance: float, max_steps: int) -> Iterate | None:
        self._kkt.start_at(start, PRIMAL_REGULARISATION, _DUAL_REGULARISATION)
        is_warm = len(start) > 1
        has_converged = _compiled_steps(self._kkt.table, is_warm, float(tolerance), int(max_steps))
        return self._kkt.iterate() if has_converged else None


@compiled
def _steps(table: Integers, is_warm: bool, tolerance: float, max_steps: int) -> bool:
    """Go on from the point in the table, and return whether that ends at a minimum."""
    newton = _newton_at(table, 0)
    sizes = newton.sizes
    if is_warm:
        _centre(newton, tolerance)
    else:
        _move_inside(newton)

    positive_eigenvalues = sizes.variables
    for _ in range(max_steps):
        set_gradient(newton)
        set_rows(newton, newton.x, newton.residuals)
        for k in range(sizes.slacks):
            newton.residuals[newton.inequalities[k]] += newton.slacks[k]
        error = larger(_largest_error(newton), largest_product(newton))
        if error < tolerance:
            is_a_minimum: bool = positive_eigenvalues == sizes.variables  # the second-order condition
            return is_a_minimum
        if not error < DIVERGED:
            return False
        assemble(newton)
        positive_eigenvalues = factorise(newton.matrix)
        if positive_eigenvalues < 0:
            return False
        _set_direction(newton, tolerance)
        _move(newton)
    return False


_compiled_steps = announced(_steps, COMPILED_PART)


@called
def _largest_error(newton: Newton) -> float:
    """In the Lagrangian's gradient and in the rows."""
    return larger(max_norm(newton.gradient, newton.sizes.variables), max_norm(newton.residuals, newton.sizes.rows))


@called
def _move_inside(newton: Newton) -> None:
    """Give each inequality a slack, and a multiplier on the central path."""
    set_rows(newton, newton.x, newton.residuals)
    for k in range(newton.sizes.slacks):
        row = newton.inequalities[k]
        newton.slacks[k] = max(-newton.residuals[row], INSIDE)
        newton.multipliers[row] = INSIDE / newton.slacks[k]


@called
def _centre(newton: Newton, tolerance: float) -> None:
    """Raise each slack and its multiplier to a least product, so that constraints can change sides."""
    set_gradient(newton)
    set_rows(newton, newton.x, newton.residuals)
    for k in range(newton.sizes.slacks):
        row = newton.inequalities[k]
        newton.slacks[k] = -newton.residuals[row]
        newton.residuals[row] = max(newton.residuals[row], 0.0)
    distance = _largest_error(newton)
    least_product = min(1e-5, distance * distance + tolerance / 100)

    for k in range(newton.sizes.slacks):
        floor = least_product / max(max(newton.slacks[k], newton.duals[k]), math.sqrt(least_product))
        newton.slacks[k] = max(newton.slacks[k], floor)
        newton.multipliers[newton.inequalities[k]] = max(newton.duals[k], floor)


@called
def _set_direction(newton: Newton, tolerance: float) -> None:
    """The step in the variables and multipliers, and in the slacks. The predictor shows how far μ can fall."""
    count = newton.sizes.slacks
    first_row = newton.sizes.variables
    slacks = newton.slacks
    duals = newton.duals
    slack_step = newton.slack_step
    dual_step = newton.dual_step

    set_right_side(newton, newton.residuals)
    for k in range(count):
        newton.right_side[first_row + newton.inequalities[k]] += slacks[k]
        slack_step[k] = 0.0
    _solve_for_targets(newton)
    slack_length = longest_step(slacks, slack_step, count, 1.0)
    dual_length = longest_step(duals, dual_step, count, 1.0)

    gap = dot(slacks, duals, count) + 1e-300
    predicted_gap = 0.0
    for k in range(count):
        predicted_gap += (slacks[k] + slack_length * slack_step[k]) * (duals[k] + dual_length * dual_step[k])
    shrinkage = predicted_gap / gap
    barrier = max(shrinkage * shrinkage * shrinkage * gap / max(count, 1), tolerance / 100)

    for k in range(count):
        target = (barrier - slack_length * slack_step[k] * dual_length * dual_step[k]) / duals[k]
        newton.right_side[first_row + newton.inequalities[k]] -= target
        slack_step[k] = target
    _solve_for_targets(newton)


@called
def _solve_for_targets(newton: Newton) -> None:
    """Solve Newton's equations. `slack_step` holds the slacks that are aimed at, and is left with their step."""
    solve(newton.matrix, newton.right_side, newton.step, False)
    for k in range(newton.sizes.slacks):
        newton.dual_step[k] = newton.step[newton.sizes.variables + newton.inequalities[k]]
        newton.slack_step[k] -= newton.slacks[k] + newton.slacks[k] / newton.duals[k] * newton.dual_step[k]


@called
def _move(newton: Newton) -> None:
    """Go as far as keeps the slacks positive, and in the multipliers as far as keeps theirs so."""
    sizes = newton.sizes
    primal_length = longest_step(newton.slacks, newton.slack_step, sizes.slacks, _TO_THE_BOUNDARY)
    dual_length = longest_step(newton.duals, newton.dual_step, sizes.slacks, _TO_THE_BOUNDARY)
    for k in range(sizes.variables):
        newton.x[k] += primal_length * newton.step[k]
    for k in range(sizes.slacks):
        newton.slacks[k] += primal_length * newton.slack_step[k]
    for row in range(sizes.rows):
        newton.multipliers[row] += dual_length * newton.step[sizes.variables + row]
