"""Verification by forward integration: an answer's controls are put through x' = f(x, u(t), t) again.

The integrator knows nothing of collocation. What it gives is compared with the answer's states, constraints and
objective.
"""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation.integrator import Integrator
from pdcontrol.collocation.mesh import interpolation, radau, to_coefficients
from pdcontrol.collocation.symbolic import Rowwise, column, entries
from pdcontrol.collocation.system import System
from pdcontrol.collocation.trajectory import Trajectory

_HAIR = 1e-9  # of an element: equations that jump at an edge must be seen on this element's side of it
_SMALLEST_SCALE = 1e-4  # of a state's usual size: a state that stays below this is not held to its own rounding
_FAILED = 1e30  # the error of an element that could not be integrated


def simulated(trajectory: Trajectory, accuracy: float = 1e-9) -> Trajectory:
    """The trajectory with the states that its controls produce."""
    integrated = integrate(trajectory, trajectory.mesh.rule.support, accuracy)
    return replace(trajectory, states=integrated[:, :, :-1])


def integrate(trajectory: Trajectory, fractions: Floats, accuracy: float, *, restart: bool = False) -> Floats:
    """(states, cost so far) at `fractions`, from 0 to 1, of each element. NaN follows a failure.

    With `restart`, each element starts from the trajectory's own state.
    """
    data = _element_data(trajectory)
    floors = accuracy * _usual_sizes(trajectory)
    starts = trajectory.states[:, 0] if restart else trajectory.states[:1, 0]
    return _integrator(trajectory.system, trajectory.mesh.degree).run(starts, data, fractions, accuracy, floors)


def _usual_sizes(trajectory: Trajectory) -> Floats:
    """For each state and for the cost, the size below which errors count as absolute."""
    states = np.abs(trajectory.states).max(axis=(0, 1)).clip(1e-3, 1.0)
    cost = np.abs(trajectory.outputs[:, 0]) @ trajectory.mesh.weights
    return np.append(states, 0.1 * cost if cost > 0 else 1.0)


def _element_data(trajectory: Trajectory) -> Floats:
    """A row for each element: its start, its width, the series of its controls and given paths, and the parameters."""
    mesh = trajectory.mesh
    at_nodes = np.concatenate([trajectory.controls, trajectory.given], axis=2)
    series = to_coefficients(radau(mesh.degree).nodes) @ at_nodes
    parameters = np.broadcast_to(trajectory.parameters, (len(mesh), len(trajectory.parameters)))
    return np.column_stack([mesh.edge_array[:-1], mesh.widths, series.reshape(len(mesh), -1), parameters])


def _integrator(system: System, degree: int) -> Integrator:
    """That of `_element_rates`, built once for each degree."""
    key = ("integrator", degree)
    if key not in system.compiled:
        system.compiled[key] = Integrator(_element_rates(system, degree))
    integrator: Integrator = system.compiled[key]
    return integrator


def _element_rates(system: System, degree: int) -> Rowwise:
    """d(states, cost)/dτ across an element, from (states, cost, τ, the element's data)."""
    symbols = entries(system.inputs)
    given = len(system.equations.given)
    time_column = system.width + given
    cost, fraction, start, width = entries(ca.SX.sym("element", 4))
    series = ca.SX.sym("series", time_column - system.states, degree)

    paths = series @ _legendre(2 * fraction - 1, degree)
    if paths.numel():
        lower = np.append(system.lower[system.states :], [-np.inf] * given)
        upper = np.append(system.upper[system.states :], [np.inf] * given)
        paths = ca.fmin(ca.fmax(paths, lower), upper)
    time = start + width * ca.fmin(ca.fmax(fraction, _HAIR), 1 - _HAIR)
    replaced = column(symbols[system.states : time_column + 1])
    rates = ca.substitute(ca.vertcat(system.rates, system.running), replaced, ca.vertcat(paths, time))
    states = symbols[: system.states]
    parameters = symbols[time_column + 1 :]
    return Rowwise(column([*states, cost, fraction, start, width, ca.vec(series), *parameters]), width * rates)


def _legendre(place: Any, count: int) -> Any:
    """The first `count` Legendre polynomials at a place between −1 and 1."""
    values = [ca.SX(1), place]
    for order in range(2, count):
        values.append((2 * order - 1) / order * place * values[-1] - (order - 1) / order * values[-2])
    return column(values[:count])


class Verification:
    """What the integration gives. `rows` are the answer's own at `fractions`, shaped (elements, fractions, columns).

    Attributes
    ----------
    state_error, violation
        The largest relative error of a state, and of a path constraint, in each element.
    costs
        The running cost that each element adds.
    worst
        The largest of them all.
    objective
        The objective that results.
    worth_of_breaches
        What the objective gained by breaking constraints, or lost by keeping clear of them.
    restarted
        Whether each element started from the answer's own states.
    """

    def __init__(self, answer: Trajectory, rows: Floats, fractions: Floats, accuracy: float, *, restart: bool) -> None:
        system = answer.system
        count = system.states
        integrated = integrate(answer, fractions, accuracy, restart=restart)
        claimed = rows.reshape(-1, rows.shape[2])
        found = claimed.copy()
        found[:, :count] = integrated[:, :, :count].reshape(-1, count)

        self.state_error = _worst_by_element(_state_errors(system, claimed, found), len(rows))
        self.violation = _worst_by_element(_violations(system, found), len(rows))
        self.worst = max(self.state_error.max(), self.violation.max())
        self.restarted = restart
        self.costs = integrated[:, -1, -1] - integrated[:, 0, -1]
        at_edges = np.vstack([integrated[0, 0], integrated[:, -1]])
        ends = answer.boundary_row(at_edges[:, :count])
        at_ends = system.boundary.function.values(ends)[0]
        self.objective = at_edges[-1, -1] + at_ends[0]
        self.worth_of_breaches = _worth_of_breaches(answer, fractions, claimed, found, at_ends[1:])


def _worth_of_breaches(answer: Trajectory, fractions: Floats, claimed: Floats, found: Floats, at_ends: Floats) -> float:
    """What it would cost, at the answer's multipliers, to bring the constraints back to where the answer has them."""
    system = answer.system
    mesh = answer.mesh
    assert answer.multipliers is not None
    changes = (system.instant.values(found) - system.instant.values(claimed))[:, 1 + system.states :]
    at_nodes = interpolation(fractions, mesh.rule.nodes) @ changes.reshape(len(mesh), len(fractions), -1)
    along_the_path = mesh.weights @ (answer.multipliers.path * at_nodes).sum(axis=2).ravel()
    at_ends = at_ends - system.boundary.function.values(answer.boundary_row())[0, 1:]
    return float(along_the_path + answer.multipliers.boundary @ at_ends)


def _state_errors(system: System, claimed_rows: Floats, found_rows: Floats) -> Floats:
    """The gaps in the model's own states, relative to the largest value of each."""
    claimed = system.levels(claimed_rows)[:, : system.states]
    found = system.levels(found_rows)[:, : system.states]
    largest = np.zeros(system.states)
    np.maximum.at(largest, system.state_groups, np.abs(claimed).max(axis=0))
    usual = np.array(system.sizes.unknowns[: system.states])
    scales = np.maximum(largest[system.state_groups], _SMALLEST_SCALE * usual)
    return np.asarray(np.abs(found - claimed) / scales)


def _violations(system: System, rows: Floats) -> Floats:
    """By how much each path row is broken, relative to its largest residual if that is above 1."""
    residuals = system.instant.values(rows)[:, 1 + system.states :]
    sizes = np.abs(residuals)
    excess = np.where(system.path_equality, sizes, np.maximum(residuals, 0))
    return np.asarray(excess / np.maximum(sizes.max(axis=0), 1.0))


def _worst_by_element(errors: Floats, elements: int) -> Floats:
    """Each element's largest error. A left edge belongs to the element before, and the first to none."""
    by_element = errors.reshape(elements, len(errors) // elements, errors.shape[1])
    worst = by_element[:, 1:].max(axis=(1, 2), initial=0.0)
    return np.where(np.isnan(worst), _FAILED, worst)
