"""The stock model at each point of a sweep, and the places between points where its plan jumps to another kind.

Two local optima are worth the same at such a place. It shows when one point's plan is more like a rival of its
neighbour's than like the neighbour's own. Where the plans differ widely with no such sign, the step between them is
bisected, until a sign appears or the gap closes as a smooth change would.
"""

import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from pdcontrol.analyses.paths.wording import blocks_drawn
from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.analyses.sweeps.result import Jump, Measure, Record, Row
from pdcontrol.collocation import Settings
from pdcontrol.config.loading import load_quietly
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, InputError
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.cells import Cells, in_cells
from pdcontrol.stocks.continuation import permit_price
from pdcontrol.stocks.elasticities import elasticities
from pdcontrol.stocks.horizon import last_reported_year, within_reach
from pdcontrol.stocks.instants import probabilities, worlds_of
from pdcontrol.stocks.outcome import Outcome, price_name, solvers_of
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.profiles import distance, profile
from pdcontrol.stocks.scenarios import (
    PLANNER,
    average_gain_percent,
    checked_settings,
    loss_percent,
    solve_scenario,
    treaters_of,
)
from pdcontrol.stocks.summaries import Summary, summarised

_ONE_POINT_AT_A_TIME = threading.Lock()  # a Dask worker may have several threads
_SECONDS_A_SCENARIO = 0.015  # for each block
_TIMES_ON_A_PATH = 101
_ONE_CENT = 0.01

Profiles = Sequence[Any]
"""The profile of the plan that is shown, and then those of its rivals."""

_WIDE_GAP = 0.25  # between two profiles
_MAX_BISECTIONS = 6
_SECONDS_A_BLOCK = 0.1  # of one bisection


def solve_points(
    models: Sequence[StockModel],
    names: Sequence[str],
    outcomes: Sequence[str],
    limits: Mapping[str, Any],
    with_paths: bool,
    workers: Workers,
) -> Iterator[tuple[int, Record]]:
    """Each model's position and record, as they finish. `names` are the scenarios, and `outcomes` WHEN:WHAT."""
    sweep_id = uuid.uuid4().hex
    settings = checked_settings(**limits)
    tasks = [(sweep_id, settings, model, names, outcomes, with_paths) for model in models]
    seconds = _SECONDS_A_SCENARIO * len(tasks) * len(names) * len(models[0].blocks)
    with closing(workers.run(solve_point, tasks, "Solving", seconds)) as finished:
        yield from finished


def solve_point(
    sweep_id: str,
    settings: Settings,
    model: StockModel,
    names: Sequence[str],
    outcomes: Sequence[str],
    with_paths: bool = False,
) -> Record:
    """Solve each scenario of one model, starting from the last point that this process solved."""
    solved: dict[str, Outcome] = {}
    statuses: dict[str, str] = {}
    with _ONE_POINT_AT_A_TIME:
        solver = _solver_of(sweep_id)
        solver.settings = settings
        for name in names:
            try:
                solved[name] = _solve_warm_or_cold(solver, model, name)
                statuses[name] = "optimal"
            except ComputationError as error:
                statuses[name] = error.status
    record = _record(model, solved, statuses) | {"solvers": solvers_of(solved.values())}
    if outcomes:
        _add_outcomes(record, model, solved, outcomes)
    if with_paths:
        record["paths"] = _treatment_paths(model, solved)
    return record


@lru_cache(maxsize=2)
def _solver_of(sweep_id: str) -> Solver:
    """A worker keeps one solver for the whole sweep, and with it the warm starts."""
    return Solver(Settings())


def _solve_warm_or_cold(solver: Solver, model: StockModel, name: str) -> Outcome:
    """A warm start can mislead. Where it fails or meets rivals, the answer is that of a solver with no memory."""
    with suppress(ComputationError):
        outcome = _by_parcel(solver, model, name)
        if not outcome.rivals:
            return outcome
    return _by_parcel(Solver(solver.settings), model, name)


def _by_parcel(solver: Solver, model: StockModel, name: str) -> Outcome:
    """A scenario, solved in the model's cells."""
    cells = Cells.of(model)
    return cells.by_parcel(solve_scenario(solver, cells.model, name))


def _record(model: StockModel, solved: Mapping[str, Outcome], statuses: Mapping[str, str]) -> dict[str, Any]:
    """A row for each scenario and block, with the average gain and each scenario's dollars an acre."""
    losses = {}
    if PLANNER in solved:
        losses = {name: loss_percent(scenario, solved[PLANNER]) for name, scenario in solved.items()}
    gain = average_gain_percent(model, losses)
    acres = sum(block.acres for block in model.blocks)
    has_owners = any(block.owner for block in model.blocks)
    is_subsidised = any(block.subsidy != 0 for world in worlds_of(model) for block in world.blocks)
    rows = []
    measures = [Measure("gain", "", gain)]
    for name, status in statuses.items():
        scenario = solved.get(name)
        measures.append(Measure("npv", name, None if scenario is None else scenario.total / acres))
        for block in model.blocks:
            row = {
                "scenario": name,
                "block": block.name,
                "npv": None if scenario is None else scenario.npv[block.name],
                "status": status,
                "loss_percent": losses.get(name),
                "average_gain_percent": gain,
            }
            if scenario is not None and scenario.rivals:
                row["rivals"] = len(scenario.rivals)
            if scenario is not None and scenario.cut_short:
                row["cut_short"] = True
            if has_owners:
                row["owner"] = block.run_by
            if is_subsidised:
                row["subsidy_received"] = None if scenario is None else scenario.subsidy_received[block.name]
            if model.has_external_cost:
                row["external_cost"] = None if scenario is None else scenario.external_cost[block.name]
            for limit in model.shared_constraints:
                row[price_name(limit)] = None if scenario is None else permit_price(scenario, limit)
            rows.append(row)
    profiles = {name: profiles_of(scenario) for name, scenario in solved.items()}
    return {"rows": rows, "measures": measures, "profiles": profiles, "failed": len(solved) < len(statuses)}


def _add_outcomes(
    record: dict[str, Any], model: StockModel, solved: Mapping[str, Outcome], outcomes: Sequence[str]
) -> None:
    """Give each row the outcomes. Those of the blocks that are drawn are measures too."""
    summaries = [Summary.parse(text, model) for text in outcomes]
    values = {
        name: summarised(each, treaters_of(in_cells(each)[1].model, name), summaries) for name, each in solved.items()
    }
    drawn = blocks_drawn(model.names)
    measures = []
    for row in record["rows"]:
        scenario = row["scenario"]
        row |= values[scenario][row["block"]] if scenario in values else dict.fromkeys(outcomes)
        if row["block"] in drawn:
            measures += [Measure(text, scenario, row[text], block=row["block"]) for text in outcomes]
    measures.sort(key=lambda measure: outcomes.index(measure.name))
    record["measures"] = measures + record["measures"]


def _treatment_paths(model: StockModel, solved: Mapping[str, Outcome]) -> list[Row]:
    """Treatment over time, for each scenario and block. Once worlds are told apart, it is the expectation."""
    weights = probabilities(model)
    years = np.linspace(0, last_reported_year(model), _TIMES_ON_A_PATH)
    rows: list[Row] = []
    for name, scenario in solved.items():
        for block in model.names:
            by_world = [scenario.levels(block, years, world)["treatment"] for world in range(len(weights))]
            treatment = np.average(by_world, axis=0, weights=weights)
            rows.append({"scenario": name, "block": block, "year": years.tolist(), "treatment": treatment.tolist()})
    return rows


def planner_elasticities(model: StockModel, limits: Mapping[str, Any]) -> dict[str, float]:
    """The percent change in the planner's net present value for 1% more of each key."""
    solver = Solver(checked_settings(**limits))
    planner = _by_parcel(solver, model, PLANNER)
    if planner.is_continued:  # the envelope theorem needs paths for all the years that count
        planner = _by_parcel(solver, within_reach(model), PLANNER)
    if abs(planner.total) < _ONE_CENT:
        raise ComputationError("The planner's NPV is zero, so it has no elasticities.")
    return elasticities(planner)


def profiles_of(outcome: Outcome) -> Profiles:
    """What a point's record keeps of an outcome, to compare with its neighbours'."""
    return [profile(each).round(3).tolist() for each in (outcome, *outcome.rivals)]


def find_jumps(done: Sequence[tuple[Point, Record]], settings: Settings, workers: Workers) -> tuple[Jump, ...]:
    """The jumps between all neighbouring points."""
    found = []
    unclear = []
    for key, (lower, lower_record), (upper, upper_record) in neighbours(done):
        at = {name: value for name, value in lower.labels.items() if name != key}
        for scenario, below in lower_record["profiles"].items():
            above = upper_record["profiles"].get(scenario)
            step = Jump(scenario, key, lower.values[key], upper.values[key], at)
            if above and _have_swapped(below, above):
                found.append(step)
            elif above and _gap(below[0], above[0]) > _WIDE_GAP and np.isfinite(step.high):
                unclear.append((lower.model, settings, step, below, above))
    if unclear:
        seconds = _SECONDS_A_BLOCK * len(unclear) * len(done[0][0].model.blocks)
        with closing(workers.run(_bisected, unclear, "Looking for jumps", seconds)) as finished:
            found += [jump for _, jump in sorted(finished, key=lambda pair: pair[0]) if jump]
    return tuple(found)


def neighbours(
    done: Sequence[tuple[Point, Record]],
) -> Iterator[tuple[str, tuple[Point, Record], tuple[Point, Record]]]:
    """Each key with two points that differ in that alone, and have none between them. The lower comes first."""
    lines: dict[tuple[Any, ...], list[tuple[Point, Record]]] = {}
    for point, record in done:
        for key in point.values:
            others = tuple(value for name, value in point.values.items() if name != key)
            lines.setdefault((key, point.panel, point.case.name, others), []).append((point, record))
    for (key, *_), line in lines.items():
        line.sort(key=lambda pair: pair[0].values[key])
        for lower, upper in pairwise(line):
            yield key, lower, upper


def _gap(first: Any, second: Any) -> float:
    return distance(np.array(first), np.array(second))


def _have_swapped(first: Profiles, second: Profiles) -> bool:
    """Whether either plan is far more like one of the other's rivals than like the other."""
    between = _gap(first[0], second[0])
    to_rivals = [_gap(own[0], rival) for own, other in ((first, second), (second, first)) for rival in other[1:]]
    return min(to_rivals, default=np.inf) < between / 2


def _bisected(model: StockModel, settings: Settings, step: Jump, below: Profiles, above: Profiles) -> Jump | None:
    """The jump within a step, if there is one. One task for a worker."""
    low = step.low
    high = step.high
    for _ in range(_MAX_BISECTIONS):
        middle = (low + high) / 2
        try:
            between = load_quietly(model, {step.key: middle})
            assert isinstance(between, StockModel)
            halfway = profiles_of(_by_parcel(Solver(settings), between, step.scenario))
        except (ComputationError, InputError):
            return None
        if _gap(below[0], halfway[0]) > _gap(halfway[0], above[0]):
            high = middle
            above = halfway
        else:
            low = middle
            below = halfway
        if _have_swapped(below, above):
            return Jump(step.scenario, step.key, low, high, step.at)
        if _gap(below[0], above[0]) < _WIDE_GAP:
            return None
    return None
