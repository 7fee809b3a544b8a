"""A checked optimum, in the model's own variables and sense."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdcontrol.arrays import Flags, Floats
from pdcontrol.collocation.accuracy import Accuracy
from pdcontrol.collocation.equations import Key
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.multipliers import Limits, MultiplierSet
from pdcontrol.collocation.symbolic import Differentiated
from pdcontrol.collocation.trajectory import Multipliers, Trajectory
from pdcontrol.errors import InputError, shown

_OVERSHOOT = 1e-9  # the share of the horizon by which rounding may put a time outside it


@dataclass(frozen=True)
class Search:
    """What a search for rival optima tried and found. It is no proof that there are no others.

    Attributes
    ----------
    starts
        How many starts were tried.
    optima
        The values of the distinct local optima that they led to, best first.
    cut_short
        Whether the time limit ended the search early.
    shown
        The position in `optima` of the answer. It is 0, unless those who choose do so for themselves and not for all.
    """

    starts: int
    optima: tuple[float, ...]
    cut_short: bool = False
    shown: int = 0


@dataclass(frozen=True)
class Solution:
    """Paths are looked up by name and the indices other than time: `solution.values(t)["n", "north"]`.

    Attributes
    ----------
    objective
        The optimal value, in the model's own units and sense.
    accuracy
        What the checks found.
    iterations
        IPOPT's iterations, over all the meshes on which it converged.
    trajectory
        The solver's own record, from which the methods work.
    screening_mesh
        One of the meshes on the way, which is small and shows the problem roughly as it is.
    rivals
        The other local optima that a search found, best first. Those far behind are held to a looser tolerance.
    starts, cut_short
        See `search`.
    """

    objective: float
    accuracy: Accuracy
    iterations: int
    trajectory: Trajectory = field(repr=False)
    screening_mesh: Mesh = field(repr=False)
    rivals: tuple["Solution", ...] = field(default=(), repr=False)
    starts: int = field(default=1, repr=False)
    cut_short: bool = field(default=False, repr=False)

    @property
    def search(self) -> Search:
        """The search for rival optima, with their objectives."""
        return Search(self.starts, (self.objective, *(rival.objective for rival in self.rivals)), self.cut_short)

    @property
    def mesh(self) -> Mesh:
        """The last mesh."""
        return self.trajectory.mesh

    @property
    def _multipliers(self) -> Multipliers:
        assert self.trajectory.multipliers is not None
        return self.trajectory.multipliers

    def values(self, times: ArrayLike) -> dict[Key, Floats]:
        """States and controls at times within the horizon. At its start a control is the limit from the right."""
        return levels(self.trajectory, times)

    def costates(self, times: ArrayLike) -> dict[Key, Floats]:
        """What one more unit of each state at `times` would add to the optimal objective."""
        prices = self._costates(_within_horizon(times, self.mesh))
        return _by_key(self.trajectory, self.trajectory.system.equations.sense * prices, first=0)

    def _costates(self, times: Floats) -> Floats:
        """Of the minimised objective, in the model's own states."""
        system = self.trajectory.system
        stretch = system.levels(self.trajectory.rows(times))[:, system.width :]
        return self.mesh.evaluate(self._multipliers.costates, times) / stretch

    def multipliers(self, times: ArrayLike) -> dict[Key, Floats]:
        """What easing each path constraint by one unit, for one unit of time, would gain.

        That is nothing while another constraint or a bound would still bind. It is NaN for an equation that repeats
        another, and so cannot be eased alone.
        """
        system = self.trajectory.system
        within = _within_horizon(times, self.mesh)
        rents = self.mesh.evaluate(self._one_sided[:, :, : len(system.path_keys)], within) / system.sizes.path
        rents += self._rents_of_definitions(within)
        found: dict[Key, Floats] = {}
        for key, is_equality, rent in zip(system.path_keys, system.path_equality, rents.T, strict=True):
            found[key] = found.get(key, 0.0) + (rent if is_equality else rent.clip(0))
        return found

    def _rents_of_definitions(self, times: Floats) -> Floats:
        """What each path row's multiplier lacks, because its definition was written into the dynamics."""
        system = self.trajectory.system
        rents = np.zeros((len(times), len(system.path_keys)))
        if (definitions := system.equations.definitions) is not None:
            shares = system.rowwise(definitions.rents)(self.trajectory.rows(times))
            shares = shares.reshape(len(times), len(definitions.rows), 1 + system.states)
            prices = np.column_stack([np.ones(len(times)), self._costates(times)])
            rents[:, definitions.rows] = (shares * prices[:, None]).sum(axis=2)
        return rents

    def bound_multipliers(self, times: ArrayLike) -> dict[Key, Floats]:
        """What raising each control's upper bound by one unit, for one unit of time, would gain.

        A bound that is not a plain number is a path constraint, which `multipliers` lists by the control's name.
        """
        system = self.trajectory.system
        within = _within_horizon(times, self.mesh)
        upper = self._one_sided[:, :, len(system.path_keys) + system.width - system.states :]
        rents = self.mesh.evaluate(upper, within) / system.sizes.unknowns[system.states :]
        return _by_key(self.trajectory, rents[:, : system.controls].clip(0), first=system.states)

    @cached_property
    def _path_set(self) -> MultiplierSet:
        """At the nodes: the path rows, and then the bounds of the controls and constants."""
        system = self.trajectory.system
        rows = self.trajectory.at_nodes
        found = self._multipliers
        limits = _limits(system.instant, rows, system.width, found.path.reshape(len(rows), -1), system.path_equality)
        chosen = slice(system.states, system.width)
        excess = np.hstack([system.lower[chosen] - rows[:, chosen], rows[:, chosen] - system.upper[chosen]])
        of_bounds = np.concatenate([found.lower, found.upper], axis=2).reshape(excess.shape)
        return MultiplierSet(limits.with_bounds(excess, of_bounds))

    @cached_property
    def _one_sided(self) -> Floats:
        return self._path_set.one_sided().reshape(len(self.mesh), self.mesh.degree, -1)

    def integrals(self) -> dict[Key, float]:
        """Each Integral of the model, by the Radau quadrature."""
        system = self.trajectory.system
        totals = self.mesh.weights @ system.integrands(self.trajectory.at_nodes)
        return dict(zip(system.equations.integrands, totals.tolist(), strict=True))

    def sensitivities(self) -> dict[Key, float]:
        """The slope of the optimal objective in each mutable Param, by the envelope theorem.

        Where the slope differs on the two sides, it is that for a rise.
        """
        system = self.trajectory.system
        equations = system.equations
        over_time = self.mesh.weights @ system.instant.data_gradient(self._rows_with_prices())
        ends = np.concatenate([self.trajectory.boundary_row()[0], [1.0], self._multipliers.boundary])
        at_ends = system.boundary.function.data_gradient(ends[None])[0]
        boundary = system.boundary
        row = self.trajectory.boundary_row()
        ends_set = MultiplierSet(
            _limits(boundary.function, row, len(boundary.times), self._multipliers.boundary[None], boundary.is_equality)
        )
        at_ends += _loss_at_kinks(boundary.function, row, ends_set, len(boundary.keys))[0]
        at_kinks = _loss_at_kinks(system.instant, self.trajectory.at_nodes, self._path_set, len(system.path_keys))
        over_time += self.mesh.weights @ at_kinks
        slopes = equations.sense * (over_time[len(equations.given) + 1 :] + at_ends)
        return dict(zip(equations.parameters, slopes.tolist(), strict=True))

    def final_hamiltonian(self) -> float:
        """The slope of the optimal objective in the length of the horizon, the terminal cost held fixed.

        It is found as the mean of d(tH)/dt, which is far more accurate than H at the last node.
        """
        system = self.trajectory.system
        mesh = self.mesh
        running = self.trajectory.outputs[:, 0]
        rates = self.trajectory.outputs[:, 1 : 1 + system.states]
        costates = self._multipliers.costates[:, 1:].reshape(rates.shape)
        hamiltonian = running + (rates * costates).sum(axis=1)
        drift = system.instant.data_gradient(self._rows_with_prices())[:, len(system.equations.given)]
        elapsed = mesh.nodes - mesh.edges[0]
        mean = mesh.weights @ (hamiltonian + elapsed * drift) / mesh.span
        return float(system.equations.sense * mean)

    def _rows_with_prices(self) -> Floats:
        """The rows at the nodes, each followed by the multipliers of the running cost, the rates and the path rows."""
        nodes = len(self.mesh.nodes)
        prices = np.concatenate([self._multipliers.costates[:, 1:], self._multipliers.path], axis=2)
        return np.column_stack([self.trajectory.at_nodes, np.ones(nodes), prices.reshape(nodes, -1)])


def _limits(function: Differentiated, rows: Floats, variables: int, multipliers: Floats, is_equality: Flags) -> Limits:
    """The last outputs of a function, as limits on so many variables."""
    values = function.values(rows)
    gradients = np.zeros((*values.shape, variables))
    outputs, columns = function.jacobian_pattern
    gradients[:, outputs, columns] = function.jacobian(rows)
    first = values.shape[1] - len(is_equality)
    return Limits(values[:, first:], gradients[:, first:], multipliers, is_equality)


def _loss_at_kinks(function: Differentiated, rows: Floats, multipliers: MultiplierSet, limits: int) -> Floats:
    """For each row and datum, by how much the solver's multipliers of the last outputs overstate what a rise gains."""
    outputs = function.values(rows[:1]).shape[1]
    nothing = np.zeros((len(rows), outputs))
    losses = function.data_gradient(np.hstack([rows, nothing]))
    if len(multipliers.not_unique) == 0:
        return np.zeros(losses.shape)
    room = np.zeros((losses.shape[1], *multipliers.shape))
    for limit in multipliers.not_unique[multipliers.not_unique < limits]:
        alone = nothing + np.eye(outputs)[outputs - limits + limit]
        room[:, :, limit] = -function.data_gradient(np.hstack([rows, alone])).T
    return np.column_stack([multipliers.solvers_gain(each) - multipliers.least_gain(each) for each in room] or [losses])


def solvers_multipliers(solution: Solution) -> tuple[dict[Key, Floats], dict[Key, Floats], dict[Key, Floats]]:
    """At the nodes, as the solver left them: the multipliers of the path constraints and of the two bounds."""
    trajectory = solution.trajectory
    system = trajectory.system
    found = trajectory.multipliers
    assert found is not None
    nodes = len(trajectory.mesh.nodes)
    rents = found.path.reshape(nodes, -1) / system.sizes.path + solution._rents_of_definitions(trajectory.mesh.nodes)
    path = dict(zip(system.path_keys, rents.T, strict=True))
    sizes = system.sizes.unknowns[system.states :]
    lower = _by_key(trajectory, found.lower.reshape(nodes, -1) / sizes, first=system.states)
    upper = _by_key(trajectory, found.upper.reshape(nodes, -1) / sizes, first=system.states)
    return path, lower, upper


def levels(trajectory: Trajectory, times: ArrayLike) -> dict[Key, Floats]:
    """Each of the model's variables at `times`."""
    system = trajectory.system
    rows = trajectory.rows(_within_horizon(times, trajectory.mesh))
    return _by_key(trajectory, system.levels(rows)[:, : system.width], first=0)


def _by_key(trajectory: Trajectory, values: Floats, first: int) -> dict[Key, Floats]:
    """The columns of `values`, which belong to the unknowns from the `first` on, by every name that the model has."""
    equations = trajectory.system.equations
    pairs = zip(equations.unknowns[first:], values.T, strict=False)
    found = {unknown.key: path for unknown, path in pairs if not unknown.hidden}
    return found | {alias: found[key] for alias, key in equations.aliases.items() if key in found}


def _within_horizon(times: ArrayLike, mesh: Mesh) -> Floats:
    """The times as an array. A polynomial says nothing of times outside the horizon, so those are refused."""
    try:
        array = np.asarray(times, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"The times are {shown(times)}. Give a number, or a list of numbers.") from None
    start = mesh.edges[0]
    end = mesh.edges[-1]
    margin = _OVERSHOOT * mesh.span
    is_within = (array >= start - margin) & (array <= end + margin)
    if not is_within.all():
        raise InputError(
            f"t = {array[~is_within][0]:g} lies outside the horizon, which runs from {start:g} to {end:g}. "
            "Ask for times within it, or solve a model with a longer one."
        )
    return array
