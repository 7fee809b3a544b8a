"""The nonlinear programme for one mesh, in the form that cyipopt calls.

    minimise  Σ w h running + terminal    subject to    h rates − D y = 0  and the path rows, at each node

with w the Radau weights, D the differentiation matrix and h the element's width. Parameters are data, so
one transcription serves every solve on its mesh.
"""

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.system import System
from pdcontrol.collocation.trajectory import Multipliers, Trajectory


class Transcription:
    def __init__(self, system: System, mesh: Mesh, hold_controls: bool) -> None:
        self.system, self.mesh, self.scale = system, mesh, 1.0
        nodes, states, paths = len(mesh.nodes), system.states, len(system.path_keys)
        self._lay_out_variables(hold_controls)
        self._per_node = nodes * (states + paths)
        equal = np.concatenate([np.ones(states, dtype=bool), system.path_equality])
        equal = np.concatenate([np.tile(equal, nodes), system.boundary_equality])
        self.row_lower, self.row_upper = np.where(equal, 0.0, -np.inf), np.zeros(len(equal))
        # What multiplies each output of the system at each node: w h, then h for rates, then 1.
        self._factor = np.ones((nodes, 1 + states + paths))
        self._factor[:, 0] = mesh.weights
        self._factor[:, 1 : 1 + states] = np.repeat(mesh.widths, mesh.degree)[:, None]
        instant, boundary = system.instant, system.boundary
        self._instant = [each.bind(nodes) for each in (instant.values, instant.jacobian, instant.hessian)]
        self._boundary = [each.bind(1) for each in (boundary.values, boundary.jacobian, boundary.hessian)]
        self._last = [b""] * 3
        self._lay_out_derivatives()

    def _lay_out_variables(self, hold_controls: bool) -> None:
        """Give each variable a column at the start and at each node. Held controls and constants share."""
        system, mesh = self.system, self.mesh
        states = system.states
        timed = system.states + system.controls
        width = len(system.keys)
        owner = np.repeat(np.arange(len(mesh.nodes) + 1)[:, None], width, axis=1)
        if hold_controls:
            period = np.searchsorted(system.marks, mesh.nodes)
            owner[1:, states:timed] = 1 + np.searchsorted(period, period)[:, None]
        owner[0, states:timed], owner[:, timed:] = 1, 1
        labels, columns = np.unique(owner * width + np.arange(width), return_inverse=True)
        self._columns = columns.reshape(owner.shape)
        self.lower, self.upper = system.lower[labels % width], system.upper[labels % width]
        self._support = mesh.degree * np.arange(len(mesh))[:, None] + np.arange(mesh.degree + 1)
        self._state_columns = self._columns[self._support, :states]
        self._chosen = self._columns[1:, states:]
        node_at = mesh.degree * np.searchsorted(mesh.edges, system.marks)
        self._ends = np.array([self._columns[node_at[mark], k] for k, mark in system.boundary_points], int)
        self._span = self._gather(self._chosen, np.broadcast_to(mesh.weights[:, None], self._chosen.shape))

    def _lay_out_derivatives(self) -> None:
        """IPOPT adds up entries that share a position, so the parts are simply listed in turn."""
        system, mesh, at_nodes = self.system, self.mesh, self._columns[1:]
        first_row = (system.states + len(system.path_keys)) * np.arange(len(mesh.nodes))[:, None]
        output, variable = system.instant.jacobian_pattern
        end_output, end_variable = system.boundary.jacobian_pattern
        self._cost, self._end_cost = output == 0, end_output == 0
        self._jacobian_factor = self._factor[:, output]
        self._cost_columns = np.append(at_nodes[:, variable[self._cost]], self._ends[end_variable[self._end_cost]])
        defect_rows = (first_row + np.arange(system.states)).reshape(len(mesh), mesh.degree, 1, -1)
        rows, columns, slopes = np.broadcast_arrays(
            defect_rows, self._state_columns[:, None], -mesh.rule.derivative[:, :, None]
        )
        self._slopes = slopes.ravel()
        self._jacobian_pattern = (
            _joined(rows, first_row + output[~self._cost] - 1, self._per_node + end_output[~self._end_cost] - 1),
            _joined(columns, at_nodes[:, variable[~self._cost]], self._ends[end_variable[~self._end_cost]]),
        )
        left, right = (
            _joined(at_nodes[:, inside], self._ends[end])
            for inside, end in zip(system.instant.hessian_pattern, system.boundary.hessian_pattern, strict=True)
        )
        self._hessian_pattern = np.maximum(left, right), np.minimum(left, right)

    def _gather(self, columns: Integers, values: Floats) -> Floats:
        return np.bincount(columns.ravel(), values.ravel(), len(self.lower)).astype(float, copy=False)

    def _run(self, order: int, x: Floats) -> tuple[Floats, Floats]:
        instant, boundary = self._instant[order], self._boundary[order]
        point = x.tobytes()
        if order == 2 or point != self._last[order]:  # the objective and the rows share one evaluation
            instant.inputs[:, : len(self.system.keys)] = x[self._columns[1:]]
            boundary.inputs[0, : len(self._ends)] = x[self._ends]
            instant.run()
            boundary.run()
            self._last[order] = point
        return instant.outputs, boundary.outputs[0]

    def objective(self, x: Floats) -> float:
        instant, boundary = self._run(0, x)
        return float(self.scale * (self.mesh.weights @ instant[:, 0] + boundary[0]))

    def constraints(self, x: Floats) -> Floats:
        instant, boundary = self._run(0, x)
        rows, states = (instant * self._factor)[:, 1:], self.system.states
        rows[:, :states] -= (self.mesh.rule.derivative @ x[self._state_columns]).reshape(-1, states)
        return np.append(rows, boundary[1:])

    def gradient(self, x: Floats) -> Floats:
        instant, boundary = self._run(1, x)
        parts = np.append(instant[:, self._cost] * self.mesh.weights[:, None], boundary[self._end_cost])
        return self.scale * self._gather(self._cost_columns, parts)

    def jacobian(self, x: Floats) -> Floats:
        instant, boundary = self._run(1, x)
        inside = (instant * self._jacobian_factor)[:, ~self._cost]
        return np.concatenate([self._slopes, inside.ravel(), boundary[~self._end_cost]])

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        outputs, ends = self._factor.shape[1], 1 + len(self.system.boundary_equality)
        inside, boundary = self._instant[2].inputs[:, -outputs:], self._boundary[2].inputs[0, -ends:]
        inside[:, 0] = boundary[0] = objective_factor * self.scale
        inside[:, 1:] = multipliers[: self._per_node].reshape(len(inside), -1)
        inside *= self._factor
        boundary[1:] = multipliers[self._per_node :]
        return np.append(*self._run(2, x))

    def jacobianstructure(self) -> tuple[Integers, Integers]:
        return self._jacobian_pattern

    def hessianstructure(self) -> tuple[Integers, Integers]:
        return self._hessian_pattern

    def load(self, start: Trajectory) -> Floats:
        """Take up a trajectory's data, scale the objective to suit it, and return its variables."""
        nodes, width = self.mesh.nodes, len(self.system.keys)
        parameters = np.broadcast_to(start.parameters, (len(nodes), len(start.parameters)))
        data = np.column_stack([start.given.reshape(len(nodes), -1), nodes, parameters])
        for instant, boundary in zip(self._instant, self._boundary, strict=True):
            instant.inputs[:, width : width + data.shape[1]] = data
            boundary.inputs[0, len(self._ends) : len(self._ends) + len(start.parameters)] = start.parameters
        x = np.zeros(len(self.lower))
        x[self._state_columns] = start.states
        x[self._chosen] = start.controls.reshape(self._chosen.shape)
        self.scale, self._last = 1.0, [b""] * 3
        size = max(abs(self.objective(x)), float(np.abs(self.gradient(x)).max()))
        self.scale = _OBJECTIVE_SIZE / size if 1e-12 < size < np.inf else 1.0
        return x

    def duals(self, start: Multipliers) -> tuple[Floats, Floats, Floats]:
        """IPOPT's multipliers of the rows, of the lower bounds and of the upper bounds."""
        weights = self.mesh.weights[:, None]
        density = np.concatenate([start.costates[:, 1:], start.path], axis=2).reshape(len(weights), -1)
        rows = np.append(density * weights / self._factor[:, 1:], start.boundary)
        lower, upper = (
            self._gather(self._chosen, side.reshape(self._chosen.shape).clip(0) * weights)
            for side in (start.lower, start.upper)
        )
        return self.scale * rows, self.scale * lower, self.scale * upper

    def unpack(self, start: Trajectory, x: Floats, rows: Floats, lower: Floats, upper: Floats) -> Trajectory:
        """IPOPT's answer as a trajectory. This undoes `load` and `duals`."""
        mesh, states = self.mesh, self.system.states
        rows, shape = rows / self.scale, (len(mesh), mesh.degree)
        density = rows[: self._per_node].reshape(len(mesh.nodes), -1) * self._factor[:, 1:]
        density = (density / mesh.weights[:, None]).reshape(*shape, -1)
        # The costate at an element's left edge is the Lagrangian's slope in the state there.
        edge = -(mesh.rule.weights * mesh.rule.derivative[:, 0]) @ density[:, :, :states]
        costates = np.concatenate([edge[:, None], density[:, :, :states]], axis=1)
        chosen = self._chosen.reshape(*shape, self._chosen.shape[1])
        below, above = (side[chosen] / self._span[chosen] / self.scale for side in (lower, upper))
        multipliers = Multipliers(costates, density[:, :, states:], below, above, rows[self._per_node :])
        return Trajectory(
            self.system, mesh, start.parameters, x[self._state_columns], x[chosen], start.given, multipliers
        )


# IPOPT's tolerance and barrier are absolute. At this size they leave about 1e-9 of the objective.
_OBJECTIVE_SIZE = 1000.0


def _joined(*parts: Integers) -> Integers:
    return np.concatenate([part.ravel() for part in parts])
