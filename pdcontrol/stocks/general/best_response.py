"""One party's best response to what the others do. The general solver makes every scenario of these."""

import time
from collections import OrderedDict, deque
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Key, Mesh, Path, Problem, Settings, Solution
from pdcontrol.collocation.search.multistart import paths_of
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import unless_it_fails
from pdcontrol.stocks.equations import Party, idle_controls
from pdcontrol.stocks.general import starts
from pdcontrol.stocks.general.formulation import joint_model
from pdcontrol.stocks.general.layouts import Layout, parameter_values
from pdcontrol.stocks.general.meshes import first_mesh
from pdcontrol.stocks.general.plans import Neighbour, Plan

_MAX_PROBLEMS = 64
_MAX_REMEMBERED = 200  # plans for each layout
_TIGHTEST = 1e-9
_SMALL_SHARE = 0.3  # of the mean block's value, below which a block needs a tighter tolerance
_ROOM_TO_REFINE = 8  # times the first mesh's elements
_HOPEFUL_ITERATIONS = 60
_TINY = 1e-300
_TREATMENT_KEYS = ("kill_rate", "treatment_cost", "treatment_cost_quadratic")

_Layouts = tuple[Layout, ...]
"""The parties of one problem: as a rule one, but under a shared constraint all."""

_PROBLEMS: OrderedDict[_Layouts, Problem] = OrderedDict()


def _problem_for(model: StockModel, layouts: _Layouts) -> Problem:
    """The compiled problem, which is built once for these layouts."""
    problem = _PROBLEMS.pop(layouts, None)
    if problem is None:
        given = [layout.key(*path) for layout in layouts for path in layout.given]
        problem = Problem(joint_model(model, layouts), given=given)
    _PROBLEMS[layouts] = problem
    if len(_PROBLEMS) > _MAX_PROBLEMS:
        _PROBLEMS.popitem(last=False)
    return problem


@dataclass(frozen=True, eq=False)
class _Memory:
    """A problem's plans, and the inputs that they answer."""

    plans: Sequence[Plan]
    parameters: Floats
    against: Mapping[str, Hashable]  # the identities of the neighbours' plans
    searched: bool  # whether rival optima were looked for


class BestResponses:
    """Finds plans. It starts warm from the nearest one it remembers, and repeats no solve.

    Attributes
    ----------
    settings : Settings
        The limits of each solve.
    solves : int
        How many plans it has had to solve for.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.solves = 0
        self._memories: dict[_Layouts, deque[_Memory]] = {}

    def best_plan(
        self,
        model: StockModel,
        party: Party,
        others: Mapping[str, Neighbour],
        *,
        search: bool = True,
        near: Plan | None = None,
    ) -> Plan:
        """The optimum when each block in `others` follows its plan.

        The solve starts from the plan `near`, which may be a larger party's. `search` then looks for rival optima.
        """
        return self._best_plans(model, (Layout.of(model, party),), others, search, near)[0]

    def joint_responses(
        self,
        model: StockModel,
        parties: Sequence[Party],
        earlier: Mapping[str, Plan],
        *,
        search: bool,
    ) -> Sequence[Plan]:
        """Each party's response to the others' `earlier` plans, such that together they keep the shared constraints.

        The sum of the parties' values is maximised, so each constraint has one multiplier, and all face that price.
        """
        layouts = tuple(Layout.of(model, party, seat) for seat, party in enumerate(parties))
        near = next((plan for plan in earlier.values() if plan.layout in layouts), None)
        return self._best_plans(model, layouts, earlier, search, near)

    def _best_plans(
        self, model: StockModel, layouts: _Layouts, others: Mapping[str, Neighbour], search: bool, near: Plan | None
    ) -> Sequence[Plan]:
        others = {block: others[block] for each in layouts for _, block, _ in each.given if block in others}
        parameters = _parameters(model, layouts, others)
        numbers = np.array(list(parameters.values()))
        against = {block: getattr(plan, "identity", object()) for block, plan in others.items()}

        memories = self._memories.setdefault(layouts, deque(maxlen=_MAX_REMEMBERED))
        closest, is_the_same = _closest(memories, numbers, against)
        if closest and is_the_same and (closest.searched or not search):
            return closest.plans

        attempt = _Attempt(self, model, layouts, parameters, others)
        plans = attempt.best(near or (closest.plans[0] if closest else None), search=search)
        memories.append(_Memory(plans, numbers, against, search and not plans[0].solution.cut_short))
        return plans


def _parameters(model: StockModel, layouts: _Layouts, others: Mapping[str, Neighbour]) -> dict[Key, float]:
    """The values of the problem's Params.

    Treatment's own numbers are zeroed where nobody treats, so that a sweep over them can reuse the plan.
    """
    values: dict[Key, float] = {}
    for layout in layouts:
        values |= parameter_values(model, layout.seat)
        for world, block, role in layout.each_role():
            is_plain = role.shape.example.is_plain and not model.shared_constraints
            if is_plain and block not in layout.treated and block not in others:
                for key in _TREATMENT_KEYS:
                    values[layout.key(world, block, key)] = 0.0
    return {key: values[key] for key in _problem_for(model, layouts).parameters if key in values}


def _closest(
    memories: Sequence[_Memory],
    parameters: Floats,
    against: Mapping[str, Hashable],
) -> tuple[_Memory | None, bool]:
    """The memory of the most similar inputs (of equals, the latest), and whether they are the very same."""
    if not memories:
        return None, False
    known = np.array([memory.parameters for memory in memories])
    relative_gaps = np.abs(known - parameters) / (np.abs(known) + np.abs(parameters) + _TINY)
    distances = relative_gaps.sum(axis=1)
    nearest = -1
    least = np.inf
    for k in np.argsort(distances).tolist():
        distance = distances[k]
        if distance > least:  # and so are all the rest
            break
        if memories[k].against.keys() != against.keys():  # other neighbours were treating
            distance += 1.0
        elif memories[k].against != against:  # the same ones, by other plans
            distance += 1e-9
        if distance < least or (distance == least and k > nearest):
            nearest = k
            least = distance
    return memories[nearest], bool(least == 0)


def _path_of(neighbour: Neighbour, world: int, block: str, control: str) -> Path:
    """One of a neighbour's controls, as a function of time."""
    return lambda years: neighbour.levels(block, years, world)[control]


class _Attempt:
    """The solves that go into one problem's plans."""

    def __init__(
        self,
        solver: BestResponses,
        model: StockModel,
        layouts: _Layouts,
        parameters: dict[Key, float],
        others: Mapping[str, Neighbour],
    ) -> None:
        self._solver = solver
        self._model = model
        self._layouts = layouts
        self._parameters = parameters
        # A lone party may be given the treatment of its own blocks. Among several, those are just its earlier plans.
        own_blocks = layouts[0].party.blocks if len(layouts) == 1 else ()
        self._imposed_plans = {block: plan for block, plan in others.items() if block in own_blocks}
        self._given: dict[Key, Path] = {}
        for layout in layouts:
            for world, block, control in layout.given:
                if block in (self._imposed_plans if block in layout.party.blocks else others):
                    path = _path_of(others[block], world, block, control)
                else:
                    path = idle_controls(layout.roles[world][block].shape.example)[control]
                self._given[layout.key(world, block, control)] = path
        # A neighbour's treatment is a polynomial on each of its elements, so its edges must be ours too.
        self._edges = [edge for plan in others.values() for edge in plan.edges]
        self._problem = _problem_for(model, layouts)
        self._started = time.monotonic()

    def best(self, near: Plan | None, *, search: bool) -> list[Plan]:
        """A first optimum and, with `search` or if there is none, the best that the rival starts lead to."""
        self._solver.solves += 1
        found = self._first(near)
        if found is None:
            with unless_it_fails():
                found = self._searched([])
            search = search and found is None
        if found is None:  # all that the engine can try
            found = self._solve(first_mesh(self._model), persist=True, guess=self._plain_guess)
        if search and any(map(starts.can_have_rivals, self._layouts)):
            found = self._searched([found])
        return self._accurate_in_each_block(found)

    def _plans_in(self, solution: Solution) -> list[Plan]:
        return [Plan(self._model, layout, solution, self._imposed_plans) for layout in self._layouts]

    @property
    def _plain_guess(self) -> dict[Key, Path]:
        return {key: path for each in self._layouts for key, path in starts.plain_guess(self._model, each).items()}

    def _settings(self, tolerance: float | None = None, *, persist: bool = False) -> Settings:
        """Only with `persist` does the engine try its own fallbacks, and IPOPT go on for long. Both fail slowly."""
        usual = self._solver.settings
        return replace(
            usual,
            tolerance=tolerance or usual.tolerance,
            time_limit=None if usual.time_limit is None else usual.time_limit - (time.monotonic() - self._started),
            max_elements=max(_ROOM_TO_REFINE * len(first_mesh(self._model)), usual.max_elements),
            max_iterations=usual.max_iterations if persist else min(usual.max_iterations, _HOPEFUL_ITERATIONS),
            fallbacks=persist and usual.fallbacks,
        )

    def _solve(self, mesh: Mesh, tolerance: float | None = None, *, persist: bool = False, **start: Any) -> Solution:
        settings = self._settings(tolerance, persist=persist)
        mesh = mesh.including(self._edges)
        return self._problem.solve(settings, parameters=self._parameters, given=self._given, mesh=mesh, **start)

    def _first(self, near: Plan | None) -> Solution | None:
        """Warm if that works, else from the plain guess."""
        mesh = first_mesh(self._model)
        if near is not None:
            with unless_it_fails():
                if near.layout not in self._layouts:
                    return self._solve(mesh, guess=paths_of(near.solution.trajectory), newton_first=True)
                # The earlier mesh, with the edges that this model's own seasons and pulses need.
                return self._solve(near.solution.mesh.including(mesh.edges), start=near.solution)
        with unless_it_fails():
            return self._solve(mesh, guess=self._plain_guess, newton_first=True)
        return None

    def _searched(self, known: Sequence[Solution]) -> Solution:
        return self._problem.search(
            self._settings(persist=True),
            lambda search: (
                start for each in self._layouts for start in starts.rival_starts(self._model, each, search)
            ),
            known,
            parameters=self._parameters,
            given=self._given,
            mesh=first_mesh(self._model),
            edges=self._edges,
        )

    def _accurate_in_each_block(self, rough: Solution) -> list[Plan]:
        """The tolerance is on the problem's total. Tighten it where one vineyard is a small part of that."""
        plans = self._plans_in(rough)
        blocks = [(plan.block(name), npv) for plan in plans for name, npv in plan.npv.items()]
        values = np.abs([block.acres * npv for block, npv in blocks if not block.is_habitat])
        if len(values) <= 1:
            return plans
        least_share = float(values.min() / (values.mean() + _TINY))
        if least_share > _SMALL_SHARE:
            return plans
        tolerance = max(self._solver.settings.tolerance * max(least_share, 0.01), _TIGHTEST)
        self._started = time.monotonic()  # the search may have used up the time
        fine = self._solve(rough.mesh, tolerance, persist=True, start=rough)
        return self._plans_in(replace(fine, rivals=rough.rivals, starts=rough.starts, cut_short=rough.cut_short))
