"""A checked optimum, in the model's own variables and sense."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pdcontrol.arrays import Floats
from pdcontrol.collocation.expressions import Key
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.trajectory import Multipliers, Trajectory


@dataclass(frozen=True)
class Accuracy:
    """Relative errors: of the objective, and of states and constraints when SciPy integrates the controls."""

    objective_error: float
    state_error: float
    constraint_violation: float
    restarted: bool = False  # the equations are unstable, so each element was integrated by itself


def boundary_values(trajectory: Trajectory, states_at_edges: Floats | None = None) -> Floats:
    """The one row of arguments that the terminal cost and boundary conditions take."""
    system = trajectory.system
    at_marks = trajectory.rows(np.array(system.marks))
    if states_at_edges is not None:
        at_marks[:, : system.states] = states_at_edges[np.searchsorted(trajectory.mesh.edges, system.marks)]
    return np.append([at_marks[mark, k] for k, mark in system.boundary_points], trajectory.parameters)[None]


def levels(trajectory: Trajectory, times: ArrayLike) -> dict[Key, Floats]:
    """Each of the model's variables at `times`."""
    values = trajectory.system.levels(trajectory.rows(np.atleast_1d(np.asarray(times, dtype=float))))
    return dict(zip(trajectory.system.keys, values.T, strict=False))


@dataclass(frozen=True)
class Solution:
    """Paths are looked up by name and the indices other than time: `solution.values(t)["n", "north"]`."""

    objective: float
    accuracy: Accuracy
    iterations: int
    trajectory: Trajectory = field(repr=False)

    @property
    def mesh(self) -> Mesh:
        return self.trajectory.mesh

    @property
    def _multipliers(self) -> Multipliers:
        assert self.trajectory.multipliers is not None
        return self.trajectory.multipliers

    def values(self, times: ArrayLike) -> dict[Key, Floats]:
        """States and controls. At the first instant a control is the limit from the right."""
        return levels(self.trajectory, times)

    def costates(self, times: ArrayLike) -> dict[Key, Floats]:
        """What one more unit of each state at `times` would add to the optimal objective."""
        system, at = self.trajectory.system, np.atleast_1d(np.asarray(times, dtype=float))
        stretch = system.levels(self.trajectory.rows(at))[:, len(system.keys) :]
        prices = system.sense * self.mesh.evaluate(self._multipliers.costates, at) / stretch
        return dict(zip(system.keys, prices.T, strict=False))

    def multipliers(self, times: ArrayLike) -> dict[Key, Floats]:
        """What easing each path constraint by one unit, for one unit of time, would gain."""
        system, at = self.trajectory.system, np.atleast_1d(np.asarray(times, dtype=float))
        rents = self.mesh.evaluate(self._multipliers.path, at)
        found: dict[Key, Floats] = {}
        for key, equality, rent in zip(system.path_keys, system.path_equality, rents.T, strict=True):
            found[key] = found.get(key, 0.0) + (rent if equality else rent.clip(0))
        return found

    def integrals(self) -> dict[Key, float]:
        """Each Integral of the model, by the Radau quadrature."""
        system = self.trajectory.system
        totals = self.mesh.weights @ system.integrands(self.trajectory.at_nodes)
        return dict(zip(system.integrals, totals.tolist(), strict=True))

    def _weighted_rows(self) -> Floats:
        nodes, own = self.mesh.nodes, self._multipliers
        prices = np.concatenate([own.costates[:, 1:], own.path], axis=2).reshape(len(nodes), -1)
        return np.column_stack([self.trajectory.at_nodes, np.ones(len(nodes)), prices])

    def sensitivities(self) -> dict[Key, float]:
        """The slope of the optimal objective in each mutable Param, by the envelope theorem."""
        system = self.trajectory.system
        inside = self.mesh.weights @ system.instant.data_gradient(self._weighted_rows())
        ends = np.concatenate([boundary_values(self.trajectory)[0], [1.0], self._multipliers.boundary])
        slopes = inside[len(system.given) + 1 :] + system.boundary.data_gradient(ends[None])[0]
        return dict(zip(system.parameters, (system.sense * slopes).tolist(), strict=True))

    def final_hamiltonian(self) -> float:
        """The slope of the optimal objective in the length of the horizon, the terminal cost held fixed.

        It is found as the mean of d(tH)/dt, which is far more accurate than H at the last node.
        """
        system, mesh, rows = self.trajectory.system, self.mesh, self._weighted_rows()
        outputs = system.stationarity(rows)[:, : 1 + system.states]
        costates = self._multipliers.costates[:, 1:].reshape(len(rows), -1)
        hamiltonian = outputs[:, 0] + (outputs[:, 1:] * costates).sum(axis=1)
        drift = system.instant.data_gradient(rows)[:, len(system.given)]
        elapsed = mesh.nodes - mesh.edges[0]
        return float(system.sense * mesh.weights @ (hamiltonian + elapsed * drift) / elapsed[-1])
