"""Runs of a twin under the stock model's optimal plans, with the rates and the money of the stock model's equations.

A formula in the model file sees a block's totals, as the twin has them. Only the paper's own terms in the insect level
n are local. The user's own states stay one number for each block. Net present value is summed by the midpoint rule.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdcontrol import defaults
from pdcontrol.arrays import Floats, Integers
from pdcontrol.config.fields import EMPTY
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.blocks import FORMULA_KEYS
from pdcontrol.config.stocks.scope import Scope
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks import equations
from pdcontrol.stocks.feedback.rules import controls_at
from pdcontrol.stocks.feedback.solving import Solved
from pdcontrol.stocks.horizon import within_reach
from pdcontrol.stocks.instants import present_salvage, probabilities, scope_at, worlds_of
from pdcontrol.stocks.landscape import by_block
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.surrogates.twin.layout import habitat_of, initial_state, maps_of, spaces, vine_grid_of
from pdcontrol.surrogates.twin.tau_leaping import PLANTED, Rates, leap

QUANTITIES = ("vectors", "nonbearing", "bearing")
"""The paper's states, which a twin counts."""

_RATE_KEYS = ("growth_rate", "kill_rate", "maturation_rate", "death_rate", "damage_nonbearing", "damage_bearing")
_POINTS_KEPT = 101  # of each path
_STEPS_A_STRETCH = 4  # after which rates that depend on the states are worked out again

_MAX_RUNS_A_TASK = 25
_MAX_NUMBERS_A_TASK = 3_000_000  # vine spaces, and entries of the record, over the runs of one task
_SECONDS_A_SPACE_YEAR = 3e-8

# For the default number of runs. A valley has so many vines that chance shows little, and each run is long.
_MIN_USUAL_RUNS = 3
_USUAL_SECONDS = 150


@dataclass(frozen=True)
class _Plan:
    """One world's plan. Lists have an entry for each block."""

    years: Floats  # the steps' edges
    first: list[dict[str, float]]  # every state and control at t = 0
    controls: list[dict[str, Floats]]  # at the steps' middles
    planted: Floats  # (edges, blocks): a + b
    rule: Solved | None = None  # if there is one, it sets every control but the planting

    @classmethod
    def of(cls, outcome: Outcome, steps_a_year: float, world: int = 0, horizon: float | None = None) -> "_Plan":
        """Read the outcome's paths at equal steps, to their end or to this horizon."""
        model = outcome.model
        horizon = min(horizon or model.horizon, model.horizon)
        steps = max(round(horizon * steps_a_year), 2)
        years = np.linspace(0, horizon, steps + 1)
        middles = (years[1:] + years[:-1]) / 2
        control_names = ("treatment", "planting", *model.control_names)
        first = []
        controls = []
        planted = []
        for block in model.names:
            at_edges = outcome.levels(block, years, world)
            at_middles = outcome.levels(block, middles, world)
            first.append({name: float(path[0]) for name, path in at_edges.items()})
            controls.append({name: at_middles[name] for name in control_names})
            planted.append(at_edges["nonbearing"] + at_edges["bearing"])
        return cls(years, first, controls, np.column_stack(planted).clip(max=1))

    @property
    def step(self) -> float:
        """Years."""
        return float(self.years[1])

    @property
    def middles(self) -> Floats:
        """The year at the middle of each step."""
        return self.years[:-1] + self.step / 2

    @property
    def kept(self) -> Integers:
        """The edges at which paths are reported."""
        return np.unique(np.linspace(0, len(self.years) - 1, _POINTS_KEPT).round().astype(int))


class _NoTwinError(Exception):
    """A twin cannot follow this model. The message says why."""


def _has_feedback(model: StockModel) -> bool:
    """Whether the rates cannot all be known before a run, or the user has states that must keep step with it."""
    inputs = {name for block in model.blocks for key in _RATE_KEYS for name in block.depends_on(getattr(block, key))}
    return bool(model.state_names or inputs.intersection(QUANTITIES))


def _values_of(scope: Scope, keys: Iterable[str]) -> dict[str, Any]:
    """These keys as the scope has them, so that they can be held while a variable is changed."""
    return {key: scope[key] for key in keys}


def _yearly_rates(scope: Scope) -> Rates:
    """One block's rates, as straight lines in the local level of insects."""
    held = _values_of(scope, (*_RATE_KEYS, "treatment"))
    empty = Scope(scope.block, held | {"vectors": 0.0})
    full = Scope(scope.block, held | {"vectors": 1.0})
    return Rates(
        breeding=equations.breeding_rate(empty),
        crowding=equations.breeding_rate(empty) - equations.breeding_rate(full),
        killing=equations.killing_rate(empty),
        maturation=empty["maturation_rate"],
        nonbearing_death=equations.nonbearing_death_rate(empty),
        nonbearing_damage=equations.nonbearing_death_rate(full) - equations.nonbearing_death_rate(empty),
        bearing_death=equations.bearing_death_rate(empty),
        bearing_damage=equations.bearing_death_rate(full) - equations.bearing_death_rate(empty),
    )


def _check_finite(values: Any) -> None:
    """Whole insects and vines can reach levels, such as none, that the stock model never does."""
    if not np.isfinite(values).all():
        raise _NoTwinError("A formula gives no number at levels that whole insects and vines reach, such as none.")


def _check_keys(model: StockModel) -> None:
    """Refuse, by name, what a twin has no counterpart of."""
    keys = [key for key in ("immigration", "external_cost") if any(getattr(each, key) != 0 for each in model.blocks)]
    keys += [f"a state that moves between blocks ({name})" for name in model.moving_states]
    if keys:
        raise _NoTwinError(f"The twin does not take {' or '.join(keys)}.")


def _check_rates(rates: Rates) -> None:
    """Refuse rates that no chance can stand for."""
    _check_finite(rates)
    vine_rates = (rates.maturation, rates.nonbearing_damage, rates.bearing_death, rates.bearing_damage)
    if np.min(vine_rates) < 0:
        raise _NoTwinError("A formula makes a vine's rate of maturing or dying negative, and no vine can do that.")


def _without_controls(block: StockBlock) -> StockBlock:
    """The block without the user's controls, and so without their costs."""
    return block.model_copy(update={"controls": EMPTY})


def _profit(scope: Scope, planting: Floats, planting_before: Floats) -> Any:
    """Dollars an acre a year in steps that plant at these rates. `scope` has the plan's own rate of planting.

    Squaring one step's planting would charge for the noise of single vines. Two steps' noise is independent, so the
    square is taken as this step's planting times the last one's.
    """
    held = _values_of(scope, (*FORMULA_KEYS, "treatment", "bearing"))
    block = _without_controls(scope.block)

    def cost_at(rate: Any) -> Any:
        return equations.costs(Scope(block, held | {"planting": rate}))

    of_the_square = (cost_at(1.0) + cost_at(-1.0)) / 2 - cost_at(0.0)
    cost = cost_at(planting) - of_the_square * planting * (planting - planting_before)
    return equations.profit(scope) + cost_at(scope["planting"]) - cost


@dataclass(frozen=True)
class TwinRuns:
    """Some runs of one plan on one twin. With several worlds, each run is their expectation."""

    npv: Floats  # (runs, blocks), $ an acre
    sums: Floats  # (sums and sums of squares, kept edges, blocks, QUANTITIES)
    years: Floats  # of the kept edges
    maps: tuple[Integers, ...]  # the first run's blocks at the end, with the river along the top

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        """Of the paths over the runs, each shaped (kept edges, blocks, QUANTITIES)."""
        runs = len(self.npv)
        sums, squares = self.sums
        mean = sums / runs
        variance = (squares - runs * mean**2).clip(0) / (runs - 1)
        return mean, np.sqrt(variance)


class _Batch:
    """Runs in one world that are taken on together, so that each formula is evaluated for all of them at once."""

    def __init__(self, model: StockModel, plan: _Plan, variant: str, seed: int, runs: range) -> None:
        self._model = model
        self._plan = plan
        self._habitat = habitat_of(model, variant, plan.step)
        self._grid = vine_grid_of(model, variant)
        counts = spaces(model)
        self._idle = ((1 - plan.planted[1:]) * counts).round().astype(np.int64)
        capacity = np.bincount(self._habitat.block, self._habitat.capacity)
        self._sizes = np.column_stack([capacity, *[counts.clip(min=1)] * 3])

        start = {
            "vectors": by_block(model, "initial_vectors"),
            "bearing": np.array([levels["bearing"] for levels in plan.first]),
        }
        start["nonbearing"] = plan.planted[0] - start["bearing"]
        first_levels = zip(model.blocks, plan.first, strict=True)
        first_scopes = [scope_at(model, block, 0.0, levels) for block, levels in first_levels]
        maturation = plan.step * np.array([scope["maturation_rate"] for scope in first_scopes])
        self._randoms = [np.random.default_rng([seed, run]) for run in runs]
        self._states = [initial_state(self._habitat, self._grid, start, maturation, each) for each in self._randoms]

        # By run, edge and block: the kernel's counts, and each of the user's states.
        shape = (len(runs), len(plan.years), len(counts))
        self._records = np.zeros((*shape, PLANTED + 1))
        for column, name in enumerate(QUANTITIES):
            self._records[:, 0, :, column] = start[name] * self._sizes[:, column]
        self._users = {name: np.full(shape, [levels[name] for levels in plan.first]) for name in model.state_names}

        # By block and control, shaped (runs, steps) under a rule and otherwise (1, steps).
        rows = len(runs) if plan.rule else 1
        self._controls = [{name: np.tile(path, (rows, 1)) for name, path in own.items()} for own in plan.controls]

    def _follow(self, rule: Solved, steps: slice) -> None:
        """Set these steps' controls by what each run has counted so far."""
        now = slice(steps.start, steps.start + 1)
        levels = {name: self._levels(k, now) for k, name in enumerate(self._model.names)}
        for own, chosen in zip(
            self._controls, controls_at(rule.formulation, rule.solution, levels).values(), strict=True
        ):
            for name in ("treatment", *self._model.control_names):
                own[name][:, steps] = chosen[name]

    def _levels(self, k: int, edges: slice) -> dict[str, Floats]:
        """Block k's states at these edges, shaped (runs, edges)."""
        shares = self._records[:, edges, k] / self._sizes[k]
        counted = {name: shares[:, :, column] for column, name in enumerate(QUANTITIES)}
        return counted | {name: path[:, edges, k] for name, path in self._users.items()}

    def _mean_levels(self, k: int, steps: slice) -> dict[str, Floats]:
        """The same in the middle of these steps."""
        at_edges = self._levels(k, slice(steps.start, steps.stop + 1))
        return {name: (path[:, 1:] + path[:, :-1]) / 2 for name, path in at_edges.items()}

    def _scope(self, k: int, steps: slice, levels: Mapping[str, Any]) -> Scope:
        """Block k in these steps, under the plan's controls."""
        controls = {name: path[:, steps] for name, path in self._controls[k].items()}
        return scope_at(self._model, self._model.blocks[k], self._plan.middles[steps], {**levels, **controls})

    def _move_users_states(self, k: int, steps: slice, levels: Mapping[str, Any]) -> None:
        """Take the user's states through these steps, at the rates that `levels` give."""
        scope = self._scope(k, steps, levels)
        shape = (len(self._states), steps.stop - steps.start)
        for name, path in self._users.items():
            changes = np.broadcast_to(self._plan.step * equations.rate_of(scope, name, arrivals=0.0), shape)
            path[:, steps.start + 1 : steps.stop + 1, k] = path[:, steps.start, k, None] + changes.cumsum(axis=1)

    def _rates(self, steps: slice) -> Floats:
        """Shaped (runs, Rates, steps, blocks). They take the counts at the first edge, and a forecast of the rest."""
        blocks = len(self._model.blocks)
        rates = np.empty((len(self._states), len(Rates._fields), steps.stop - steps.start, blocks))
        for k in range(blocks):
            levels = self._levels(k, slice(steps.start, steps.start + 1))
            if self._users:
                self._move_users_states(k, steps, levels)
                forecast = self._mean_levels(k, steps)
                levels |= {name: forecast[name] for name in self._users}
            for column, rate in enumerate(_yearly_rates(self._scope(k, steps, levels))):
                rates[:, column, :, k] = rate * self._plan.step
        _check_rates(Rates(*rates.swapaxes(0, 1)))
        return rates

    def play_through(self) -> None:
        """Take every step: all at once, or a stretch at a time if the rates depend on what has happened."""
        total = len(self._idle)
        stretch = _STEPS_A_STRETCH if self._plan.rule or _has_feedback(self._model) else total
        for first in range(0, total, stretch):
            steps = slice(first, min(first + stretch, total))
            if self._plan.rule:
                self._follow(self._plan.rule, steps)
            by_run = zip(self._randoms, self._rates(steps), self._states, self._records, strict=True)
            for random, rates, state, record in by_run:
                leap(random, self._habitat, self._grid, Rates(*rates), self._idle[steps], first, state, record[first:])
            if self._users:
                for k in range(len(self._model.blocks)):
                    self._move_users_states(k, steps, self._mean_levels(k, steps))

    def _npv(self, k: int) -> Floats:
        """Each run's dollars an acre in block k."""
        model = self._model
        plan = self._plan
        steps = slice(0, len(self._idle))
        planting = self._records[:, 1:, k, PLANTED] / self._sizes[k, PLANTED] / plan.step
        planting_before = np.insert(planting[:, :-1], 0, plan.first[k]["planting"], axis=1)
        profit = _profit(self._scope(k, steps, self._mean_levels(k, steps)), planting, planting_before)
        discount = np.exp(-model.discount_rate * plan.middles) * plan.step
        last = {name: path[:, 0] for name, path in self._levels(k, slice(-1, None)).items()}
        return np.asarray(profit @ discount + present_salvage(model, model.blocks[k], model.horizon, last))

    def result(self) -> TwinRuns:
        """What the runs came to."""
        npv = np.column_stack([self._npv(k) for k in range(len(self._model.blocks))])
        _check_finite(npv)
        shares = (self._records[:, self._plan.kept] / self._sizes)[..., :PLANTED]
        sums = np.array([shares.sum(axis=0), np.square(shares).sum(axis=0)])
        return TwinRuns(npv, sums, self._plan.years[self._plan.kept], maps_of(self._grid, self._states[0]))


def _run_batch(model: StockModel, plans: Sequence[_Plan], variant: str, seed: int, runs: range) -> TwinRuns | str:
    """Play a scenario's plan for each world on one twin. If the twin cannot follow the model, the reason comes back."""
    by_world = []
    try:
        with np.errstate(all="ignore"):
            for world, plan in zip(worlds_of(model), plans, strict=True):
                _check_keys(world)
                batch = _Batch(world, plan, variant, seed, runs)
                batch.play_through()
                by_world.append(batch.result())
    except _NoTwinError as error:
        return str(error)
    npv = np.tensordot(probabilities(model), np.array([each.npv for each in by_world]), axes=1)
    sums = np.tensordot(probabilities(model), np.array([each.sums for each in by_world]), axes=1)
    return TwinRuns(npv, sums, by_world[0].years, by_world[0].maps if runs.start == 0 else ())


def _seconds_a_run(model: StockModel) -> float:
    """A rough guess at the work of playing one plan once on one twin."""
    return _SECONDS_A_SPACE_YEAR * model.horizon * float(spaces(model).sum()) * len(probabilities(model))


def usual_runs(model: StockModel, plans: int) -> int:
    """The default number of runs: fewer for a map of parcels or an endless horizon, if more would take minutes."""
    reached = within_reach(model)
    if not model.has_outlines and model.horizon < float("inf"):
        return defaults.TWIN_RUNS
    affordable = int(_USUAL_SECONDS / max(plans * _seconds_a_run(reached), 1))
    return min(max(affordable, _MIN_USUAL_RUNS), defaults.TWIN_RUNS)


def _batches(model: StockModel, steps_a_year: float, runs: int) -> list[range]:
    """The runs of each task. A task's runs are all in memory at once."""
    numbers_a_run = spaces(model).sum() + len(model.blocks) * model.horizon * steps_a_year
    size = int(np.clip(_MAX_NUMBERS_A_TASK / numbers_a_run, 1, _MAX_RUNS_A_TASK))
    return [range(runs)[first : first + size] for first in range(0, runs, size)]


def _joined(parts: Sequence[TwinRuns | str]) -> TwinRuns:
    """All the tasks' runs as one."""
    results = [part for part in parts if isinstance(part, TwinRuns)]
    npv = np.vstack([each.npv for each in results])
    sums = np.sum([each.sums for each in results], axis=0)
    return replace(results[0], npv=npv, sums=sums)


def run_twins(
    model: StockModel,
    outcomes: Mapping[str, Outcome],
    variants: Sequence[str],
    steps_a_year: float,
    runs: int,
    seed: int,
    workers: Workers,
) -> tuple[dict[str, dict[str, TwinRuns]], dict[str, str]]:
    """The runs by twin and then by scenario, and for each twin that cannot follow the model, the reason.

    `model` is the twin's own, and is the one that `outcomes` were solved for unless a test says otherwise.
    """
    worlds = range(len(probabilities(model)))
    plans = {name: [_Plan.of(outcome, steps_a_year, world) for world in worlds] for name, outcome in outcomes.items()}
    return _run_plans(model, plans, variants, steps_a_year, runs, seed, workers)


def run_rule_and_path(
    model: StockModel,
    rule: Solved,
    path: Outcome,
    variants: Sequence[str],
    steps_a_year: float,
    runs: int,
    seed: int,
    workers: Workers,
) -> dict[str, tuple[TwinRuns, TwinRuns]]:
    """By twin, the runs under a rule and under a path, to the model's horizon. Both plant as the path does."""
    fixed = _Plan.of(path, steps_a_year, horizon=model.horizon)
    plans = {"rule": [replace(fixed, rule=rule)], "path": [fixed]}
    by_twin, _ = _run_plans(model, plans, variants, steps_a_year, runs, seed, workers)
    return {variant: (own["rule"], own["path"]) for variant, own in by_twin.items()}


def _run_plans(
    model: StockModel,
    plans: Mapping[str, Sequence[_Plan]],
    variants: Sequence[str],
    steps_a_year: float,
    runs: int,
    seed: int,
    workers: Workers,
) -> tuple[dict[str, dict[str, TwinRuns]], dict[str, str]]:
    """See `run_twins`. Each name has a plan for each world."""
    solved = {name: model.model_copy(update={"horizon": float(own[0].years[-1])}) for name, own in plans.items()}
    batches = _batches(model, steps_a_year, runs)
    labels = list(itertools.product(variants, plans, batches))
    tasks = [(solved[name], plans[name], variant, seed, batch) for variant, name, batch in labels]
    seconds = _seconds_a_run(model) * len(variants) * len(plans) * runs
    with closing(workers.run(_run_batch, tasks, "Playing the plans", seconds)) as finished:
        parts = {labels[task]: part for task, part in finished}

    results = {}
    left_out = {}
    for variant in variants:
        own_parts = {name: [parts[variant, name, batch] for batch in batches] for name in plans}
        reasons = [part for by_batch in own_parts.values() for part in by_batch if isinstance(part, str)]
        if reasons:
            left_out[variant] = reasons[0]
        else:
            results[variant] = {name: _joined(by_batch) for name, by_batch in own_parts.items()}
    return results, left_out
