"""The dual-weighted residual estimate of an answer's error, and the elements to refine.

With running cost L, rates f, path rows g and their multipliers λ and θ, an element's error indicator is

    η = | ∫ L + λ · (f − x') dt − its Radau quadrature of L |  +  | ∫ θ · g dt |  +  ∫ (H − min_u H) dt

by a Gauss rule between the nodes. The sum estimates the error in the objective. An answer that passes is then verified.

References
----------
Becker and Rannacher (2001), Acta Numerica 10, 1-102.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.collocation.mesh import differentiation, gauss, interpolation
from pdcontrol.collocation.settings import Settings
from pdcontrol.collocation.trajectory import Trajectory
from pdcontrol.collocation.verification import Verification

_FEWEST_CHECKS = 7  # in an element
_UNEXPLAINED = 10  # times the first check's estimate: a larger error in the verification has another cause
_ON_A_BOUND = 0.9999  # of its range: a control this far from one bound is on the other
_LOOSEST_VERIFICATION = 1e-5  # tolerance: any looser, and the integrator would lose a state that starts very small
_UNSTABLE = 1e4  # equations that magnify the errors of their elements by more than this


class OptimalityResiduals:
    """Arrays shaped (elements, fractions, ...), from the answer's `rows` at those `fractions` of each element.

    Attributes
    ----------
    costates, path_multipliers
        The multipliers of the rates and of the path rows.
    running, rates, residuals
        The running cost, the rates and the path rows.
    slope, curvature
        The first and second derivative of the Hamiltonian in each control.
    """

    def __init__(self, answer: Trajectory, rows: Floats, fractions: Floats) -> None:
        assert answer.multipliers is not None
        system = answer.system
        rule = answer.mesh.rule
        self.costates = interpolation(rule.support, fractions) @ answer.multipliers.costates
        interpolated = interpolation(rule.nodes, fractions) @ answer.multipliers.path
        self.path_multipliers = np.where(system.path_equality, interpolated, np.maximum(interpolated, 0))

        shape = rows.shape[:2]
        inputs = np.concatenate([rows, np.ones((*shape, 1)), self.costates, self.path_multipliers], axis=2)
        outputs = system.stationarity(inputs.reshape(-1, inputs.shape[2])).reshape(*shape, -1)
        first_residual = 1 + system.states
        first_slope = first_residual + len(system.path_keys)
        first_curvature = first_slope + system.controls
        self.running = outputs[:, :, :1]
        self.rates = outputs[:, :, 1:first_residual]
        self.residuals = outputs[:, :, first_residual:first_slope]
        self.slope = outputs[:, :, first_slope:first_curvature]
        self.curvature = outputs[:, :, first_curvature:]


@dataclass(frozen=True)
class Accuracy:
    """How far an answer may be from the continuous problem's. All errors are relative.

    Attributes
    ----------
    objective_error
        The estimated error of the objective.
    state_error, constraint_violation
        The largest of each when the controls are integrated again, independently.
    restarted
        Whether the equations are unstable, so that each element was integrated by itself.
    """

    objective_error: float
    state_error: float
    constraint_violation: float
    restarted: bool = False


@dataclass(frozen=True)
class Verdict:
    """The minimised objective, its accuracy, and what to cut each element into: None if the answer passes."""

    objective: float
    accuracy: Accuracy
    pieces: Integers | None


@cache
def _checkpoints(degree: int) -> tuple[Floats, Floats, Floats]:
    """Gauss points, which fall between the Radau nodes; their weights; and the points with both edges."""
    between, weights = gauss(max(_FEWEST_CHECKS, degree + 2))
    return between, weights, np.concatenate([[0.0], between, [1.0]])


class _Estimate:
    """The first check: the minimised `objective`, and its relative error `by_element`, from the answer's `rows`."""

    def __init__(self, answer: Trajectory, settings: Settings) -> None:
        mesh = answer.mesh
        running = answer.outputs[:, 0] * mesh.weights
        terminal = answer.system.boundary.function.values(answer.boundary_row())[0, 0]
        self.objective = float(running.sum() + terminal)
        self.size = max(np.abs(running).sum() + abs(terminal), settings.negligible / settings.tolerance)
        _, _, self.fractions = _checkpoints(mesh.degree)
        self.rows = answer.rows_across(self.fractions).reshape(len(mesh), len(self.fractions), -1)
        self.quadrature = running.reshape(len(mesh), -1).sum(axis=1)
        self.by_element = _objective_errors(answer, self.rows[:, 1:-1], self.quadrature) / self.size


def objective_error(answer: Trajectory, settings: Settings) -> float:
    """The relative error of the objective, by the first check alone."""
    return float(_Estimate(answer, settings).by_element.sum())


def assess(answer: Trajectory, settings: Settings, gap: float = 0.0) -> Verdict:
    """Hold the objective to the tolerance, and states and constraints to the path tolerance.

    `gap` is the error that the optimiser has left, which no finer mesh would mend.
    """
    tolerance = settings.tolerance
    first = _Estimate(answer, settings)
    objective = first.objective
    by_element = first.by_element
    estimate = float(by_element.sum())
    if estimate > tolerance:  # the mesh is too coarse whatever a verification would say
        pieces = _pieces(by_element, max(tolerance, 10 * gap) / len(by_element))
        return Verdict(objective, Accuracy(estimate, np.nan, np.nan), pieces)

    path_tolerance = settings.path_tolerance
    step_error = min(tolerance, _LOOSEST_VERIFICATION) / 100
    verification = Verification(answer, first.rows, first.fractions, step_error, restart=False)

    @cache
    def local() -> Verification:
        return Verification(answer, first.rows, first.fractions, step_error, restart=True)

    # Unstable equations magnify even rounding, so there each element is checked by itself.
    if not verification.worst <= path_tolerance and not (
        verification.worst <= _UNSTABLE * local().state_error.sum() + local().violation.max()
    ):
        verification = local()
    # A control that overshoots its bound is cut off. What that saves is no error if a constraint pays for it.
    change = verification.objective - objective
    drift = float(np.minimum(abs(change), abs(change + verification.worth_of_breaches))) / first.size
    error = float(np.max([estimate, drift]))
    accuracy = Accuracy(
        error, float(verification.state_error.max()), float(verification.violation.max()), verification.restarted
    )
    if verification.worst <= path_tolerance and error <= tolerance:
        return Verdict(objective, accuracy, None)

    if not verification.worst <= path_tolerance:
        indicators = np.maximum(local().state_error, local().violation)
        pieces = _pieces(indicators, min(path_tolerance, indicators.max()) / 3)
    else:
        pieces = _pieces(by_element, by_element.max() / 4)
        # A state's error may cost nothing at its price, yet move the objective.
        if not drift <= _UNEXPLAINED * estimate:
            pieces = np.maximum(pieces, _pieces(local().state_error, local().state_error.max() / 4))
    cost_errors = np.nan_to_num(np.abs(local().costs - first.quadrature) / first.size)
    if cost_errors.sum() > max(drift, tolerance) / 2:  # as where a control that jumps overshoots, and is cut off
        pieces = np.maximum(pieces, _pieces(cost_errors, min(cost_errors.max(), tolerance / 10)))
    return Verdict(objective, accuracy, pieces)


def _pieces(errors: Floats, allowed: float) -> Integers:
    """What to cut each element into. Powers of two keep the meshes of related problems nested."""
    return np.select([errors < allowed, errors < 20 * allowed], [1, 2], 4)


def _objective_errors(answer: Trajectory, rows: Floats, quadrature: Floats) -> Floats:
    """By element: the residuals of the optimality conditions between the nodes, each at its price."""
    mesh = answer.mesh
    between, weights, _ = _checkpoints(mesh.degree)
    conditions = OptimalityResiduals(answer, rows, between)
    slopes_of_states = differentiation(mesh.rule.support, between) @ answer.states / mesh.widths[:, None, None]
    defects = conditions.rates - slopes_of_states

    def integral(values: Floats) -> Floats:
        return np.asarray(values.sum(axis=2) @ weights * mesh.widths)

    errors = np.abs(integral(conditions.running) + integral(conditions.costates * defects) - quadrature)
    errors += np.abs(integral(conditions.path_multipliers * conditions.residuals))
    errors += integral(_hamiltonian_gain(answer, rows, conditions.slope, conditions.curvature))
    return np.where(np.isnan(errors), np.inf, errors)


def _hamiltonian_gain(answer: Trajectory, rows: Floats, slope: Floats, curvature: Floats) -> Floats:
    """What one Newton step in each control would gain between the nodes. A held control can take none."""
    system = answer.system
    middles = answer.mesh.edge_array[:-1] + answer.mesh.widths / 2
    for follower, leader, until in system.sharing:  # shared controls step as one
        for values in (slope, curvature):
            values[middles < until, :, leader] += values[middles < until, :, follower]
            values[middles < until, :, follower] = 0.0

    columns = system.control_columns
    controls = rows[:, :, columns]
    room = np.where(slope > 0, controls - system.lower[columns], system.upper[columns] - controls)
    curvature = np.maximum(curvature, 0)
    steepness = np.abs(slope)
    newton = np.divide(steepness, curvature, out=np.full(slope.shape, np.inf), where=curvature > 0)
    # Where the Hamiltonian is linear in a control, only the control's nearby range limits the step.
    step = np.minimum(np.minimum(newton, room), _nearby_ranges(answer)[:, None])
    # But one that lies on the wrong bound has missed a short burst, and would go the whole way.
    whole_range = system.upper[columns] - system.lower[columns]
    is_on_the_wrong_bound = (curvature == 0) & np.isfinite(whole_range) & (room >= _ON_A_BOUND * whole_range)
    step = np.where(is_on_the_wrong_bound, room, step)
    return np.where(system.is_held, 0.0, step * (steepness - curvature * step / 2))


def _nearby_ranges(answer: Trajectory) -> Floats:
    """How widely each control ranges over each element and its two neighbours."""
    controls = answer.controls[:, :, : answer.system.controls]
    before = np.concatenate([controls[:1], controls[:-1]])
    after = np.concatenate([controls[1:], controls[-1:]])
    nearby = np.concatenate([before, controls, after], axis=1)
    return np.asarray(nearby.max(axis=1) - nearby.min(axis=1))
