"""A primal–dual interior-point method with a filter line search and inertia correction.

A step is accepted if it lowers either the infeasibility θ = |c(x) + s| or the barrier objective φ = f − μ Σ w log s,
and no earlier pair (θ, φ) in the filter is better in both. The Hessian gains a multiple of the identity until the step
goes downhill, so the method stays in the basin of its start. There is no restoration phase: where it keeps failing,
IPOPT takes the start itself.

References
----------
Wächter and Biegler (2006), Mathematical Programming 106(1), 25-57.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import Annotated, Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.collocation.nlp.kkt import (
    DIVERGED,
    INSIDE,
    NEWTONS,
    PRIMAL_REGULARISATION,
    KktSystem,
    assemble,
    largest_product,
    longest_step,
    set_gradient,
    set_right_side,
    set_rows,
)
from pdcontrol.collocation.nlp.linear_algebra import copy, dot, factorise, fill, larger, max_norm, one_norm, solve
from pdcontrol.collocation.nlp.transcription import OBJECTIVE_SIZE, Transcription
from pdcontrol.collocation.tape import COMPILED_PART
from pdcontrol.compiling import AddressTable, announced, called, compiled

_LINE_SEARCH_REGULARISATION = 1e-12
# The line search and its barrier. Wächter and Biegler's symbols are in brackets.
_BARRIER_SOLVED = 10.0  # [κ_ε] times the barrier: an error at which it may fall
_BARRIER_CUT = 0.2  # [κ_μ]
_BARRIER_POWER = 1.5  # [θ_μ]
_FIRST_CONVEXIFICATION = 1e-2  # [δ_w]
_MAX_CONVEXIFICATION = 1e8  # more is needed only where the multipliers run away from rows that cannot be met
_FILTER_MARGIN = 1e-5  # [γ_θ]
_ARMIJO = 1e-8  # [η_φ]
_MAX_BACKTRACKS = 20
_MAX_RESTARTS = 3  # from the latest variables, with new slacks and multipliers, where no step is accepted
_RESTART_BARRIER = 0.1
_MAX_CORRECTIONS = 3  # of the second order
_LONGEST_STATE_STEP = 1.0  # in the solver's coordinates
_STEP_GROWTH = 0.3  # by which that grows with each unit of the state
_FILTER_SIZE = 1000  # pairs. After so many, each replaces the oldest

_MEASURES = ("objective", "log_sum", "theta")  # f, Σ w log s and θ
_STATE = np.dtype(
    [
        *((name, "f8") for name in ("tolerance", "barrier", "last_barrier", "convexification")),
        *((name, "f8") for name in _MEASURES),
        *((f"trial_{name}", "f8") for name in _MEASURES),
        ("small_theta", "f8"),  # below which a step must lower φ
        ("max_theta", "f8"),
        ("error", "f8"),  # the largest, in the gradient and the rows
        ("infeasibility", "f8"),
        ("gap", "f8"),
        *((name, "i8") for name in ("has_converged", "restarts", "filter_pairs", "states")),
    ]
)


class _Search(NamedTuple):
    """What a line search keeps from step to step, beside the point in `newton`."""

    state: Annotated[Any, _STATE]
    newton: Annotated[Any, NEWTONS]
    lower: Annotated[Floats, "f8"]
    upper: Annotated[Floats, "f8"]
    state_columns: Annotated[Integers, "i8"]
    weights: Annotated[Floats, "f8"]  # of the slacks in the barrier
    variable_weights: Annotated[Floats, "f8"]
    filter_thetas: Annotated[Floats, "f8"]
    filter_phis: Annotated[Floats, "f8"]

    trial_x: Annotated[Floats, "f8"]
    trial_slacks: Annotated[Floats, "f8"]
    trial_residuals: Annotated[Floats, "f8"]
    corrected_residuals: Annotated[Floats, "f8"]
    first_step: Annotated[Floats, "f8"]  # set aside while corrections are tried
    first_slack_step: Annotated[Floats, "f8"]


_SEARCHES = AddressTable(_Search, single_records=("state",))
_search_at = _SEARCHES.row_at


class LineSearch:
    """Wächter and Biegler's method, on one programme. The latest point is that of its `KktSystem`."""

    def __init__(self, nlp: Transcription, kkt: KktSystem) -> None:
        self._kkt = kkt
        newton = kkt.newton
        self._search = _Search(
            state=np.zeros(1, _STATE),
            newton=kkt.table,
            lower=nlp.lower,
            upper=nlp.upper,
            state_columns=np.unique(nlp.columns.states).astype("i8"),
            weights=np.zeros_like(newton.slacks),
            variable_weights=np.zeros_like(newton.x),
            filter_thetas=np.zeros(_FILTER_SIZE),
            filter_phis=np.zeros(_FILTER_SIZE),
            trial_x=np.zeros_like(newton.x),
            trial_slacks=np.zeros_like(newton.slacks),
            trial_residuals=np.zeros_like(newton.residuals),
            corrected_residuals=np.zeros_like(newton.residuals),
            first_step=np.zeros_like(newton.step),
            first_slack_step=np.zeros_like(newton.slacks),
        )
        self._table = _SEARCHES.of([self._search])
        self._state = self._search.state[0]
        self._state["states"] = len(self._search.state_columns)

    @property
    def has_converged(self) -> bool:
        """Whether the latest point is a local minimum, to the tolerance."""
        return bool(self._state["has_converged"])

    @property
    def infeasibility(self) -> float:
        """The latest point's largest residual."""
        return float(self._state["infeasibility"])

    @property
    def gap(self) -> float:
        """Roughly, the share of the objective that the latest point could still gain."""
        return float(self._state["gap"])

    def steps(self, start: tuple[Floats, ...], node_weights: Floats, barrier: float, tolerance: float) -> Iterator[int]:
        """Take the steps, and at each point give their count so far. If they end unconverged, the method failed.

        `start` holds the variables alone, or a whole iterate. The barrier starts at `barrier`, and is weighted by the
        `node_weights`, so that the central path depends neither on the mesh nor on any discounting.
        """
        search = self._search
        of_variables, of_rows = self._kkt.weights(node_weights)
        search.weights[:] = of_rows[self._kkt.inequalities]
        search.variable_weights[:] = np.minimum(of_variables, 1.0)
        primal = PRIMAL_REGULARISATION * search.variable_weights
        dual = _LINE_SEARCH_REGULARISATION / of_rows.clip(1e-4, 1.0)
        self._kkt.start_at(start, primal, dual)
        self._state["tolerance"] = tolerance
        self._state["barrier"] = barrier
        self._state["last_barrier"] = tolerance / _BARRIER_SOLVED / search.weights.max(initial=1.0)

        for steps in count():
            if not _compiled_advance(self._table, steps == 0):
                return
            yield steps
            if self.has_converged:
                return


@compiled
def _advance(table: Integers, is_first: bool) -> bool:
    """Move to the first point or to the next, and measure its errors. False if the method has failed."""
    search = _search_at(table, 0)
    state = search.state
    newton = search.newton
    sizes = newton.sizes
    if is_first:
        _move_inside(search)
        state.small_theta = 1e-4 * max(state.theta, 1.0)
        state.max_theta = 1e4 * max(state.theta, 1.0)
        state.convexification = _FIRST_CONVEXIFICATION
        state.restarts = 0
    else:
        _lower_the_barrier(search)
        assemble(newton)
        if not _correct_the_inertia(search):
            return False
        if not _step(search):
            state.restarts += 1
            if state.restarts > _MAX_RESTARTS:
                return False
            state.barrier = min(100 * state.barrier, _RESTART_BARRIER * state.restarts)
            fill(newton.multipliers, sizes.rows, 0.0)
            _move_inside(search)

    set_gradient(newton)
    state.infeasibility = max_norm(newton.residuals, sizes.rows)
    state.error = larger(max_norm(newton.gradient, sizes.variables), state.infeasibility)
    complementarity = dot(newton.slacks, newton.duals, sizes.slacks)
    state.gap = (one_norm(newton.gradient, sizes.variables) + complementarity) / OBJECTIVE_SIZE
    state.has_converged = larger(state.error, largest_product(newton)) < state.tolerance
    is_sound: bool = state.error < DIVERGED * DIVERGED
    return is_sound


_compiled_advance = announced(_advance, COMPILED_PART)


@called
def _move_inside(search: _Search) -> None:
    """Move the point inside the inequalities, as far as the barrier would hold it, and begin a new filter."""
    newton = search.newton
    barrier = search.state.barrier
    push = min(INSIDE, math.sqrt(barrier))
    for k in range(newton.sizes.variables):
        margin = push * min(search.upper[k] - search.lower[k], 1.0)
        search.trial_x[k] = min(max(newton.x[k], search.lower[k] + margin), search.upper[k] - margin)

    set_rows(newton, search.trial_x, search.trial_residuals)
    for k in range(newton.sizes.slacks):
        row = newton.inequalities[k]
        room = -search.trial_residuals[row]
        search.trial_slacks[k] = room if room > push / 100 else max(-room, push)
        centred = barrier * search.weights[k] / search.trial_slacks[k]
        newton.multipliers[row] = max(newton.multipliers[row], centred)
    _measure_the_trial(search)
    _adopt_the_trial(search)
    search.state.filter_pairs = 0


@called
def _lower_the_barrier(search: _Search) -> None:
    """For as long as the point solves the barrier problem well enough."""
    state = search.state
    newton = search.newton
    while state.barrier > state.last_barrier:
        error = state.error
        for k in range(newton.sizes.slacks):
            error = max(error, abs(newton.slacks[k] * newton.duals[k] - state.barrier * search.weights[k]))
        if error > _BARRIER_SOLVED * state.barrier:
            return
        lowered = min(_BARRIER_CUT * state.barrier, math.pow(state.barrier, _BARRIER_POWER))
        state.barrier = max(lowered, state.last_barrier)
        state.filter_pairs = 0


@called
def _correct_the_inertia(search: _Search) -> bool:
    """Factorise, with as little added to the Hessian as makes the step go downhill. False if nothing does."""
    newton = search.newton
    added = 0.0
    while factorise(newton.matrix) != newton.sizes.variables:
        wanted = 8 * added if added > 0 else max(search.state.convexification / 3, PRIMAL_REGULARISATION)
        if wanted > _MAX_CONVEXIFICATION:
            return False
        for k in range(newton.sizes.variables):
            newton.matrix.entries[newton.diagonal_places[k]] += (wanted - added) * search.variable_weights[k]
        added = wanted
    if added > 0:
        search.state.convexification = added
    return True


@called
def _step(search: _Search) -> bool:
    """Go to the next point, by backtracking along Newton's direction. False if no length will do."""
    state = search.state
    newton = search.newton
    length = _set_direction(search, newton.residuals)
    slope = dot(newton.nlp.gradient, newton.step, newton.sizes.variables)
    for k in range(newton.sizes.slacks):
        slope -= state.barrier * search.weights[k] * newton.slack_step[k] / newton.slacks[k]

    for backtracks in range(_MAX_BACKTRACKS):
        _try(search, length)
        if _accepts(search, length, slope):
            _move(search, length)
            return True
        if backtracks == 0 and state.trial_theta >= state.theta and _corrected_step(search, length, slope):
            return True
        length /= 2
    return False


@called
def _corrected_step(search: _Search, length: float, slope: float) -> bool:
    """Curved constraints may reject a good step (the Maratos effect). Second-order corrections bend it.

    If none is accepted, the direction is left as it was.
    """
    newton = search.newton
    sizes = newton.sizes
    residuals = search.corrected_residuals
    copy(newton.step, search.first_step, sizes.variables + sizes.rows)
    copy(newton.slack_step, search.first_slack_step, sizes.slacks)
    copy(newton.residuals, residuals, sizes.rows)

    bent_length = length
    for _ in range(_MAX_CORRECTIONS):
        theta_before = search.state.trial_theta
        for row in range(sizes.rows):
            residuals[row] = bent_length * residuals[row] + search.trial_residuals[row]
        bent_length = _set_direction(search, residuals)
        _try(search, bent_length)
        if _accepts(search, length, slope):
            _move(search, bent_length)
            return True
        if not search.state.trial_theta < 0.99 * theta_before:
            break

    copy(search.first_step, newton.step, sizes.variables + sizes.rows)
    copy(search.first_slack_step, newton.slack_step, sizes.slacks)
    return False


@called
def _set_direction(search: _Search, residuals: Floats) -> float:
    """Solve for the step that mends these residuals, and return the longest share of it that may be taken."""
    newton = search.newton
    sizes = newton.sizes
    barrier = search.state.barrier
    set_right_side(newton, residuals)
    for k in range(sizes.slacks):
        to_the_centre = barrier * search.weights[k] / newton.duals[k] - newton.slacks[k]
        newton.right_side[sizes.variables + newton.inequalities[k]] -= to_the_centre
        newton.slack_step[k] = to_the_centre
    solve(newton.matrix, newton.right_side, newton.step, True)
    for k in range(sizes.slacks):
        dual_step = newton.step[sizes.variables + newton.inequalities[k]]
        newton.slack_step[k] -= newton.slacks[k] / newton.duals[k] * dual_step

    # Over a longer step, its linear picture of the states cannot be believed.
    excess = 1.0
    for k in range(search.state.states):
        column = search.state_columns[k]
        trusted = _LONGEST_STATE_STEP + _STEP_GROWTH * abs(newton.x[column])
        excess = max(excess, abs(newton.step[column]) / trusted)
    inside = longest_step(newton.slacks, newton.slack_step, sizes.slacks, max(0.99, 1 - barrier))
    return min(inside, 1 / excess)


@called
def _try(search: _Search, length: float) -> None:
    """Make the trial the point at this share of the step."""
    newton = search.newton
    for k in range(newton.sizes.variables):
        search.trial_x[k] = newton.x[k] + length * newton.step[k]
    for k in range(newton.sizes.slacks):
        search.trial_slacks[k] = newton.slacks[k] + length * newton.slack_step[k]
    set_rows(newton, search.trial_x, search.trial_residuals)
    _measure_the_trial(search)


@called
def _measure_the_trial(search: _Search) -> None:
    """Add its slacks to its rows, and work out what θ and φ are made of."""
    newton = search.newton
    log_sum = 0.0
    for k in range(newton.sizes.slacks):
        row = newton.inequalities[k]
        slack = max(search.trial_slacks[k], -search.trial_residuals[row])  # which lowers both θ and φ
        search.trial_slacks[k] = slack
        search.trial_residuals[row] += slack
        log_sum += search.weights[k] * math.log(slack)
    search.state.trial_objective = newton.nlp.numbers.objective
    search.state.trial_log_sum = log_sum
    search.state.trial_theta = one_norm(search.trial_residuals, newton.sizes.rows)


@called
def _accepts(search: _Search, length: float, slope: float) -> bool:
    """Whether the trial is better than the point, in θ or in φ, and than every point in the filter."""
    state = search.state
    phi = state.objective - state.barrier * state.log_sum
    trial_phi = state.trial_objective - state.barrier * state.trial_log_sum
    if not (state.trial_theta < state.max_theta and abs(trial_phi) < math.inf):
        return False
    for k in range(min(state.filter_pairs, _FILTER_SIZE)):
        if state.trial_theta >= search.filter_thetas[k] and trial_phi >= search.filter_phis[k]:
            return False

    rounding = 1e-14 * abs(phi)
    promises_descent = slope < 0 and length * math.pow(-slope, 2.3) > math.pow(state.theta, 1.1)
    if promises_descent and state.theta <= state.small_theta:
        descends: bool = trial_phi <= phi + _ARMIJO * length * slope + rounding
        return descends
    theta_to_beat = (1 - _FILTER_MARGIN) * state.theta
    phi_to_beat = phi - _FILTER_MARGIN * state.theta + rounding
    if state.trial_theta > theta_to_beat and trial_phi > phi_to_beat:
        return False
    if not (promises_descent and trial_phi < phi_to_beat):
        search.filter_thetas[state.filter_pairs % _FILTER_SIZE] = theta_to_beat
        search.filter_phis[state.filter_pairs % _FILTER_SIZE] = phi_to_beat
        state.filter_pairs += 1
    return True


@called
def _move(search: _Search, length: float) -> None:
    """Adopt the trial. The equations' multipliers go as far as the variables, and the others as keeps them positive."""
    newton = search.newton
    sizes = newton.sizes
    barrier = search.state.barrier
    _adopt_the_trial(search)
    for row in range(sizes.rows):
        newton.multipliers[row] += length * newton.step[sizes.variables + row]

    for k in range(sizes.slacks):
        newton.dual_step[k] = newton.step[sizes.variables + newton.inequalities[k]]
    dual_length = longest_step(newton.duals, newton.dual_step, sizes.slacks, max(0.99, 1 - barrier))
    for k in range(sizes.slacks):
        dual = newton.duals[k] + dual_length * newton.dual_step[k]
        centred = barrier * search.weights[k] / newton.slacks[k]
        newton.multipliers[newton.inequalities[k]] = min(max(dual, centred / DIVERGED), centred * DIVERGED)


@called
def _adopt_the_trial(search: _Search) -> None:
    newton = search.newton
    state = search.state
    copy(search.trial_x, newton.x, newton.sizes.variables)
    copy(search.trial_slacks, newton.slacks, newton.sizes.slacks)
    copy(search.trial_residuals, newton.residuals, newton.sizes.rows)
    state.objective = state.trial_objective
    state.log_sum = state.trial_log_sum
    state.theta = state.trial_theta
