"""Multistart with clustering: the best of the local optima that many starts lead to.

Each start goes downhill on one coarse mesh, and is dropped as soon as it comes near an optimum that is known. Those
that end elsewhere are candidates. They are refined and checked, to the full tolerance if they could be the best. Work
is budgeted by counting steps, and not seconds, so that any machine finds the same. No number of starts proves that
there is no better optimum.

References
----------
Rinnooy Kan and Timmer (1987), Mathematical Programming 39, 27-56.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation.equations import Key
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.nlp.solver import NoOptimum, Screen
from pdcontrol.collocation.search.diagnosis import explained, refuse_if_beaten
from pdcontrol.collocation.search.initialisation import bent_to_the_pins, first_guess, simulated_guess
from pdcontrol.collocation.search.local_solve import LocalSolver
from pdcontrol.collocation.solution import Solution, levels
from pdcontrol.collocation.system import System
from pdcontrol.collocation.trajectory import Path, Trajectory, sample
from pdcontrol.errors import InputError

_NEAR = 0.02  # the distance within which two paths belong to one optimum
_MAX_REFINED = 4  # candidates, at the usual width
_SCREENING_BUDGET = 2_000_000  # at the usual width; see `Work.cost`
_RIVAL_BUDGET = 500_000  # for refining a candidate that is not ahead
_LARGE = 5000  # variables, from which a problem is screened with polynomials of degree 2
_SAME_CANDIDATE = 1e-4  # relative, in the objective on the screening mesh
_RIVAL_TOLERANCE = 1e-4
_COULD_WIN = 3  # tolerances behind the best
_SAME_VALUE = 3  # tolerances apart
_SAME_RIVAL = 1e-5  # or this share of the objective


@dataclass(frozen=True)
class Start:
    """Guessed paths. With `simulate`, the states follow from the controls instead, if those do not blow them up."""

    paths: Mapping[Key, Path]
    simulate: bool = False


@dataclass(frozen=True)
class _Neighbourhood:
    """The paths near an optimum. `centre` and `weights` are shaped (nodes, unknowns)."""

    centre: Floats
    weights: Floats

    def holds(self, unknowns: Floats) -> bool:
        """Whether the mean gap over time is small in every unknown."""
        gaps = np.einsum("nu,nu->u", np.abs(unknowns - self.centre), self.weights)
        return bool(gaps.max() < _NEAR)


class Multistart:
    """One search, whose starts are screened on `mesh` in the coordinates of `system`.

    Attributes
    ----------
    solver
        The local solver, with the inputs and the limits.
    importance
        How much each node of the mesh counts.
    """

    def __init__(self, solver: LocalSolver, system: System, mesh: Mesh, known: Sequence[Solution]) -> None:
        self.solver = solver
        self.system = system
        is_large = len(mesh.nodes) * system.width > _LARGE
        if is_large:
            mesh = replace(mesh, degree=min(mesh.degree, 2))
        self.mesh = mesh
        self._known = list(known)
        self._candidates: list[Trajectory] = []
        self.importance = known[0].trajectory.on(mesh, solver.inputs).importance() if known else mesh.weights
        self._size = known[0].trajectory.magnitude if known else None
        self._shares = np.outer(self.importance / self.importance.sum(), np.ones(system.width))
        for control in solver.controls.linear:  # these may chatter, and the states show what they do
            self._shares[:, system.states + control] = 0.0
        self._seen = [self._neighbourhood(solution.trajectory) for solution in known]
        self._budget = _SCREENING_BUDGET * solver.settings.search_width
        self._failures: list[NoOptimum] = []

    def found_so_far(self) -> list[dict[Key, Path]]:
        """The paths of the known optima and the candidates, best first. Later starts can be made of them."""
        trajectories = [solution.trajectory for solution in self._known] + self._candidates
        return [paths_of(trajectory) for trajectory in sorted(trajectories, key=lambda each: each.objective)]

    def guess(self, paths: Mapping[Key, Path]) -> Trajectory:
        """Paths in the solver's coordinates, on the screening mesh. What is not among them keeps the model's values."""
        return first_guess(self.system, self.mesh, self.solver.inputs, paths, effort=0.5)

    def has_seen(self, start: Start) -> bool:
        """Whether a start is already near an optimum that has been found."""
        return self._is_known(self.guess(start.paths).at_nodes[:, : self.system.width])

    def run(self, starts: Iterable[Start], first_mesh: Mesh) -> Solution:
        """The best optimum, with its rivals. Candidates are refined from `first_mesh` on."""
        tried = len(self._known)
        optima = list(self._known)
        cut_short = False
        max_refined = _MAX_REFINED * self.solver.settings.search_width
        try:
            for start in starts:
                self._screen(start)
                tried += 1
                if self.solver.cost > self._budget:
                    break
        except NoOptimum:  # only the time limit gets this far
            cut_short = True
        try:
            for candidate in sorted(self._candidates, key=lambda each: each.objective)[:max_refined]:
                optima += self._refined(candidate, first_mesh, optima)
        except NoOptimum as failure:
            self._failures.append(failure)
            cut_short = True
        if not optima:
            raise explained(self._failures or [NoOptimum("failed", self.guess({}))], self.solver.settings)
        best, *rivals = self._distinct(optima)
        refuse_if_beaten(best.trajectory, self._failures, self.solver.settings)
        return replace(best, rivals=tuple(rivals), starts=tried, cut_short=cut_short)

    def _screen(self, start: Start) -> None:
        guess = self.guess(start.paths)
        if start.simulate:
            guess = bent_to_the_pins(simulated_guess(guess) or guess)
        candidate = self.solver.screen(guess, Screen(self.importance, self._size, self._is_known))
        if candidate is None:
            return
        self._seen.append(self._neighbourhood(candidate))
        if all(abs(self._lead(candidate, other)) > _SAME_CANDIDATE for other in self._candidates):
            self._candidates.append(candidate)

    def _refined(self, candidate: Trajectory, mesh: Mesh, optima: Sequence[Solution]) -> list[Solution]:
        """The optimum that a candidate leads to, if it leads to a new one."""
        solver = self.solver
        tolerance = solver.settings.tolerance
        others = [each.trajectory for each in optima]
        spent = solver.cost + _RIVAL_BUDGET

        def lead(answer: Trajectory) -> float:
            return min((self._lead(answer, other) for other in others), default=np.inf)

        def allowance(answer: Trajectory, error: float) -> float:
            if any(self._lead(answer, each) <= error and self._are_near(answer, each) for each in others):
                return 0.0
            return np.inf if lead(answer) > min(error, _RIVAL_TOLERANCE) else spent - solver.cost

        try:
            found = solver.polish(candidate, mesh, max(tolerance, _RIVAL_TOLERANCE), allowance)
            if tolerance < _RIVAL_TOLERANCE and lead(found.trajectory) > -_COULD_WIN * _RIVAL_TOLERANCE:
                found = solver.polish(found.trajectory, found.mesh, tolerance, allowance)
        except InputError:  # it crosses a jump in the equations, where nothing can be trusted
            return []
        except NoOptimum as failure:
            if failure.status == "time-limit":
                raise
            self._failures.append(failure)
            return []
        return [replace(found, screening_mesh=self.mesh)]

    def _distinct(self, optima: Sequence[Solution]) -> list[Solution]:
        """Best first. Of two whose values the checks cannot tell apart the earlier stays, or rounding would choose."""
        tolerance = self.solver.settings.tolerance
        waiting = list(optima)
        kept: list[Solution] = []
        while waiting:
            best = min((each.trajectory for each in waiting), key=lambda each: each.objective)
            margin = max(tolerance, _RIVAL_TOLERANCE) if kept else tolerance
            kept.append(next(each for each in waiting if self._lead(best, each.trajectory) <= margin))
            waiting = [each for each in waiting if not self._are_one(kept[-1].trajectory, each.trajectory)]
        return kept

    def _are_one(self, better: Trajectory, worse: Trajectory) -> bool:
        margin = max(_SAME_VALUE * self.solver.settings.tolerance, _SAME_RIVAL)
        return self._lead(better, worse) <= margin or self._are_near(better, worse)

    def _are_near(self, first: Trajectory, second: Trajectory) -> bool:
        return self._neighbourhood(second).holds(self._on_the_screening_mesh(first))

    def _lead(self, first: Trajectory, second: Trajectory) -> float:
        """By how much the first is the better, as a share of its size."""
        settings = self.solver.settings
        return (second.objective - first.objective) / max(first.magnitude, settings.negligible / settings.tolerance)

    def _on_the_screening_mesh(self, trajectory: Trajectory) -> Floats:
        """The unknowns at its nodes, in its coordinates."""
        system = trajectory.system
        rows = trajectory.rows(self.mesh.nodes)
        if system is not self.system:
            rows[:, : system.width] = system.levels(rows)[:, : system.width]
            return self.system.from_levels(rows)
        return rows[:, : system.width]

    def _is_known(self, unknowns: Floats) -> bool:
        return any(seen.holds(unknowns) for seen in self._seen)

    def _neighbourhood(self, trajectory: Trajectory) -> _Neighbourhood:
        """A gap counts by its node's importance, and relative to the unknown's size if that is above 1."""
        centre = self._on_the_screening_mesh(trajectory)
        return _Neighbourhood(centre, self._shares / np.maximum(np.abs(centre), 1.0))


def paths_of(trajectory: Trajectory) -> dict[Key, Path]:
    """Each of the model's variables, as a function of time."""

    @lru_cache(maxsize=1)
    def all_at(times: bytes) -> dict[Key, Floats]:
        return levels(trajectory, np.frombuffer(times))

    def path_of(key: Key) -> Path:
        return lambda times: all_at(times.tobytes())[key]

    return {key: path_of(key) for key in levels(trajectory, trajectory.mesh.edges[0])}


def spliced(early: Path, late: Path, time: float) -> Path:
    """One path until a time, and the other after it."""
    return lambda times: np.where(times <= time, sample(early, times), sample(late, times))
