"""The optimum on one mesh, and the cache of what has been compiled for it.

An answer is a point that IPOPT calls optimal, or one at which the compiled steps meet IPOPT's own conditions to half
its tolerance: the Lagrangian's gradient, the rows, and each product of a slack and its multiplier.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from typing import Any

from pdcontrol.arrays import Floats
from pdcontrol.collocation.accuracy import Accuracy, objective_error
from pdcontrol.collocation.equations import Equations
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.nlp.ipopt import Run, Runner, interrupts_held_back, ipopt_route, runner_for
from pdcontrol.collocation.nlp.kkt import RELAXATION, KktSystem
from pdcontrol.collocation.nlp.line_search import LineSearch
from pdcontrol.collocation.nlp.mehrotra import Mehrotra
from pdcontrol.collocation.nlp.smoothing import Smoothing
from pdcontrol.collocation.nlp.transcription import Iterate, Transcription
from pdcontrol.collocation.settings import Settings
from pdcontrol.collocation.switches import SwitchTimes
from pdcontrol.collocation.system import Sizes, System
from pdcontrol.collocation.trajectory import Trajectory

_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder must not change the answer
    "nlp_scaling_method": "none",
    "mu_strategy": "adaptive",
    "bound_relax_factor": RELAXATION,
    "check_derivatives_for_naninf": "yes",  # MUMPS may crash on them
    "diverging_iterates_tol": 1e15,
    "mumps_pivot_order": 0,  # minimum degree suits banded matrices
    # MUMPS's default scaling, by weighted matching, finds false singularities where states have died away.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 7,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_ROUGH: dict[str, Any] = {"tol": 1e-2, "compl_inf_tol": 1e-2, "constr_viol_tol": 1e-2}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")

_WARM_BARRIER = 1e-3  # at which a line search starts from a nearby optimum
_COLD_BARRIER = 0.1  # and from a guess. A larger one would wash out the guess.
_SCREENING_TOLERANCE = 1e-4
_MAX_SCREENING_STEPS = 150
_SCREENING_COST = 300_000  # that IPOPT may spend on a guess that the steps fail on; see `Work.cost`
_IPOPT_COST = 10  # line-search steps that take as long as one iteration
_SET_UP_COST = 10  # and as all else in a run
_PATIENCE = 30  # steps, after which a line search may end on a mesh whose error is `_FAR_MORE` than its own
_FAR_MORE = 20
_ALL_BUT_FEASIBLE = 1e-3
_ALL_BUT_OPTIMAL = 1e-7  # a gap from which IPOPT finishes, where rows that all but repeat each other stall the steps

_MAX_SYSTEMS = 4
_MAX_NLP_SOLVERS = 6


@dataclass(frozen=True)
class Method:
    """One way to go about a programme.

    Attributes
    ----------
    newton_first
        Whether to try whole Newton steps from a guess. They are quicker, but may leap to a distant optimum.
    smoothing
        The prices that keep controls tame.
    ipopt
        Options for IPOPT.
    max_cost
        The most that the line search, and IPOPT, may each spend; see `Work.cost`.
    """

    newton_first: bool = False
    smoothing: Smoothing = field(default_factory=Smoothing)
    ipopt: Mapping[str, Any] = field(default_factory=dict)
    max_cost: float = math.inf


@dataclass(frozen=True)
class Screen:
    """What the known optima say about a guess that is screened.

    Attributes
    ----------
    importance
        How much each node counts.
    size
        The size of the objective, if any optimum is known. That of a guess may be far off.
    is_known
        Whether the unknowns at the nodes are near those of a known optimum.
    """

    importance: Floats
    size: float | None
    is_known: Callable[[Floats], bool]


class NoOptimum(Exception):
    """An attempt ended with this `status`, at a `last` point that serves only to tell the user why."""

    def __init__(self, status: str, last: Trajectory, accuracy: Accuracy | None = None) -> None:
        super().__init__(status)
        self.status = status
        self.last = last
        self.accuracy = accuracy


@dataclass(frozen=True)
class Work:
    """What one run took, and what it left.

    Attributes
    ----------
    iterations
        IPOPT's.
    line_search_steps
        Many show that the programme is far from convex.
    gap
        The share of the objective that could still be gained, if the run ended before it converged.
    """

    iterations: int = 0
    line_search_steps: int = 0
    gap: float = 0.0

    def cost(self, variables: int) -> int:
        """A measure of time that is the same on any machine: variables times steps. An IPOPT iteration counts more."""
        return variables * (_IPOPT_COST * self.iterations + self.line_search_steps + _SET_UP_COST)


class NlpSolver:
    """The interior-point steps and IPOPT, on one transcription."""

    def __init__(self, nlp: Transcription) -> None:
        self._nlp = nlp
        self._kkt = KktSystem(nlp)
        self._mehrotra = Mehrotra(self._kkt)
        self._line_search = LineSearch(nlp, self._kkt)
        self._runners: dict[tuple[Any, ...], Runner] = {}

    def run(self, start: Trajectory, method: Method, settings: Settings, deadline: float) -> tuple[Trajectory, Work]:
        """The optimum, and the work that it took. A start with multipliers is a primal-dual warm start.

        Where the steps only creep, on a mesh that is too coarse anyway, it is the point that they have reached. That
        cannot pass the checks, and serves to choose the next mesh.
        """
        options = _options(method, settings, start.size)
        tolerance = options["tol"] / 2
        x = self._nlp.load(start)
        iterations = 0
        predicted = None
        if start.multipliers is not None:
            point = self._nlp.warm_point(x, start.multipliers)
        elif method.newton_first and (predicted := self._mehrotra.from_guess(x, tolerance, options["max_iter"])):
            point = predicted
        else:  # IPOPT finds the basin, and the quicker steps go on from there
            rough = self._ipopt(start, (x,), options | _ROUGH, deadline)
            point = rough.point
            iterations = rough.iterations
        predicted = predicted or self._mehrotra.from_warm_start(point, tolerance)
        has_converged = predicted is not None
        work = Work()
        if predicted is None:
            predicted, work = self._search_along_lines(start, point, tolerance, method, settings, deadline)
            has_converged = predicted is not None and self._line_search.has_converged
        if time.monotonic() >= deadline:
            raise NoOptimum("time-limit", self._nlp.unpack(start, predicted or point))
        # Options of the user's may ask more of an optimum, and only IPOPT can read them.
        if predicted and (work.gap > 0 or (has_converged and not settings.ipopt)):
            return self._nlp.unpack(start, predicted), replace(work, iterations=iterations)
        warm = _warm_options(push=1e-13 if predicted else 1e-6)
        final = self._ipopt(start, predicted or point, options | warm, deadline)
        return self._nlp.unpack(start, final.point), replace(work, iterations=iterations + final.iterations)

    def _search_along_lines(
        self, start: Trajectory, first: Iterate, tolerance: float, method: Method, settings: Settings, deadline: float
    ) -> tuple[Iterate | None, Work]:
        """The point at which the line search converged, all but converged, or was not worth going on from."""
        nlp = self._nlp
        search = self._line_search
        importance = nlp.unpack(start, first).importance()
        max_steps = int(min(settings.max_iterations, method.max_cost / start.size))
        nearest = None
        least_gap = math.inf
        steps = 0
        steps_since_nearer = 0
        for steps in islice(search.steps(first, importance, _WARM_BARRIER, tolerance), max_steps):
            if search.has_converged:
                return self._kkt.iterate(), Work(line_search_steps=steps)
            if time.monotonic() > deadline:
                raise NoOptimum("time-limit", nlp.unpack(start, self._kkt.iterate()))
            steps_since_nearer += 1
            if search.infeasibility < _ALL_BUT_FEASIBLE and search.gap < least_gap / 2:
                nearest = self._kkt.iterate()
                least_gap = search.gap
                steps_since_nearer = 0
                if steps >= _PATIENCE and _is_far_too_coarse(nlp.unpack(start, nearest), search.gap, settings):
                    return nearest, Work(line_search_steps=steps, gap=search.gap)
            if least_gap < _ALL_BUT_OPTIMAL and steps_since_nearer > _PATIENCE:
                break
        return (nearest if least_gap < _ALL_BUT_OPTIMAL else None), Work(line_search_steps=steps)

    def screen(
        self, start: Trajectory, screen: Screen, settings: Settings, deadline: float
    ) -> tuple[Trajectory | None, Work]:
        """Roughly, the optimum in whose basin a guess lies. None if that proves to be a known one, or is not found."""
        nlp = self._nlp
        x = nlp.load(start, screen.size)
        search = self._line_search
        max_steps = min(_MAX_SCREENING_STEPS, settings.max_iterations)
        work = Work()
        for steps in search.steps((x,), screen.importance, _COLD_BARRIER, _SCREENING_TOLERANCE):
            work = Work(line_search_steps=steps)
            if screen.is_known(self._kkt.newton.x[nlp.columns.at_nodes]):
                return None, work
            if search.has_converged or (steps >= max_steps and search.infeasibility < _ALL_BUT_FEASIBLE):
                return nlp.unpack(start, self._kkt.iterate()), work
            if steps >= max_steps:
                break
            if time.monotonic() > deadline:
                raise NoOptimum("time-limit", start)

        options = _options(Method(max_cost=_SCREENING_COST), settings, start.size) | _ROUGH
        try:
            run = self._ipopt(start, (x,), options, deadline)
        except NoOptimum as failure:
            if failure.status == "time-limit":
                raise
            return None, replace(work, iterations=options["max_iter"])
        is_known = screen.is_known(run.point[0][nlp.columns.at_nodes])
        return (None if is_known else nlp.unpack(start, run.point)), replace(work, iterations=run.iterations)

    def _ipopt(self, start: Trajectory, point: tuple[Floats, ...], options: dict[str, Any], deadline: float) -> Run:
        # Setting IPOPT up costs more than finishing from a warm point, so the last one is kept.
        route = ipopt_route()
        key = (route, *options.items())
        with interrupts_held_back() as was_interrupted:
            if key not in self._runners:
                self._runners = {key: runner_for(route, self._nlp, options)}
            run = self._runners[key].run(point, lambda: was_interrupted() or time.monotonic() >= deadline)
        if run.status != "optimal":
            raise NoOptimum(run.status, self._nlp.unpack(start, run.point))
        return run


def _is_far_too_coarse(reached: Trajectory, gap: float, settings: Settings) -> bool:
    """Whether the mesh's error dwarfs both what the optimiser has left, and what is allowed."""
    return _FAR_MORE * max(gap, settings.tolerance) < objective_error(reached, settings) < math.inf


def _options(method: Method, settings: Settings, variables: int) -> dict[str, Any]:
    """IPOPT's options: the engine's own, then the method's, then the user's."""
    max_iterations = int(min(settings.max_iterations, method.max_cost / (_IPOPT_COST * variables)))
    limits = {"max_iter": max_iterations, "tol": min(1e-8, settings.tolerance / 10)}
    return {**_OPTIONS, **limits, **method.ipopt, **settings.ipopt}


def _warm_options(push: float) -> dict[str, Any]:
    """Options to start from given multipliers, and no further than `push` inside the bounds."""
    pushes = {f"warm_start_{name}": push for name in _PUSHES}
    return {"warm_start_init_point": "yes", "mu_init": max(push, 1e-9), **pushes}


class CompilationCache:
    """`system` compiles the equations for given sizes, and `nlp_solver` a system for a mesh. Both keep their latest."""

    def __init__(self, equations: Equations) -> None:
        self.switch_times = SwitchTimes(equations)
        unscaled = self.unscaled = System(equations, Sizes.ones(equations))

        def system(sizes: Sizes) -> System:
            return unscaled if sizes == unscaled.sizes else System(equations, sizes)

        self.system = lru_cache(_MAX_SYSTEMS)(system)
        self.nlp_solver = lru_cache(_MAX_NLP_SOLVERS)(_nlp_solver)


def _nlp_solver(system: System, mesh: Mesh, smoothing: Smoothing) -> NlpSolver:
    """A new optimiser."""
    return NlpSolver(Transcription(system, mesh, smoothing))
