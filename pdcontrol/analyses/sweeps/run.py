"""Sensitivity studies over any numeric key of either model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from pdcontrol import defaults
from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.analyses.sweeps.keys import key_type
from pdcontrol.analyses.sweeps.plan import Plan, keys_that_move_the_start, plan_sweep
from pdcontrol.analyses.sweeps.result import Jump, Record, Row, SweepOptions, SweepResult, SweepWorkings, Threshold
from pdcontrol.analyses.sweeps.sobol import indices_of_outputs
from pdcontrol.config.fields import listed
from pdcontrol.config.loading import ModelSource, document_of, load_kind
from pdcontrol.config.sources import Source
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.study import load_study
from pdcontrol.errors import InputError
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.journal import Journal, fingerprint
from pdcontrol.parallel.workers import Workers
from pdcontrol.report.data import plain

Vary = Mapping[str, str | Iterable[float]]
"""Keys, each with a list of values or with "START:STOP:COUNT"."""

_IF_MISSING = {"subsidy_received": 0.0, "external_cost": 0.0, "rivals": 0, "cut_short": False}


def sweep(
    model: ModelSource,
    vary: Vary | Sequence[Vary] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    cases: Sequence[Mapping[str, Any]] | None = None,
    case_axis: str | None = None,
    scenarios: Iterable[str] | str | None = None,
    strategies: Iterable[str] | str | None = None,
    game: bool | None = None,
    outcomes: Iterable[str] | str | None = None,
    find: Iterable[str] | str | None = None,
    hold_start: bool | None = None,
    elasticities: bool = False,
    sobol: int | None = None,
    figure: str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    tolerance: float = defaults.TOLERANCE,
    max_iterations: int = defaults.MAX_ITERATIONS,
    time_limit: float | None = None,
    search_width: int = defaults.SEARCH_WIDTH,
    checkpoint: Source | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> SweepResult:
    """Solve or simulate a model over a grid of values, or run a study file.

    Parameters
    ----------
    model
        A ready-made name, a path or a loaded model; or a study, whose keys the other arguments override.
    vary
        Maps each key to a list of values or to ``"START:STOP:COUNT"``, in the key's own unit. A parameter goes by
        its name. The sweep takes every combination. A list of such mappings gives separate grids. With `sobol`,
        each key has ``(low, high)``.
    changes
        Changes to the model at every point, as for `load`.
    cases
        Named sets of changes, each ``{"name": …, "set": {…}}``, which are crossed with the grids. A case with a
        number ``"x"`` is drawn at that place on an axis.
    case_axis
        The label of that axis.
    scenarios
        For a stock model, the scenarios to solve at each point. By default those of `solve`.
    strategies
        For a plant-level model, the strategies to simulate at each point.
    game
        For two blocks, play every pair of the strategies and solve the game. By default, if no strategy is named.
    outcomes
        For a stock model, more to measure, each as ``"WHEN:WHAT"``. WHAT is a state, a control or a shadow price. WHEN
        is steady, initial, final, mean, peak, total, or a year as in ``"at25:vectors"``.
    find
        Conditions such as ``"steady:treatment > 0"``, on an outcome, npv, loss_percent or average_gain_percent. Where
        one turns between two values of the first key, that place is narrowed to 0.1%.
    hold_start
        Start every point with the model's own vines. By default they start in balance, which some keys move.
    elasticities
        For a stock model, also give the percent change in the planner's net present value, and in each outcome, for
        1% more of each key.
    sobol
        Give Sobol indices from this many base samples, a power of 2. The sweep has sobol × (keys + 2) points.
    figure
        The figure that comes first: "gain", "loss", "npv", "treatment", "total", "eradication" or "side-payment".
    runs
        Runs of each simulation. All points and strategies meet the same random numbers.
    seed
        Seed of the random numbers.
    tolerance
        Relative accuracy of each net present value.
    max_iterations
        Limit for each run of IPOPT.
    time_limit
        Limit for each solve, in seconds.
    search_width
        How many times the usual number of starts to try in each search for rival optima, from 1 to 100.
    checkpoint
        A folder in which finished points are kept. A sweep that finds them there does not compute them again.
    jobs
        Processes to use. By default all cores, if the work is worth it.
    scheduler
        The address of a Dask scheduler to send the work to.

    Returns
    -------
    SweepResult
        A row for each point, scenario or strategy, and block. Money is in dollars an acre for a stock model, and in
        dollars a block for a plant-level one. A point that fails is a row whose ``status`` says so.

    Raises
    ------
    InputError
        If an option or any point's model is wrong, or if `checkpoint` holds another study.
    ComputationError
        If the solve behind the elasticities fails, or if the workers die.

    Examples
    --------
    >>> import pdcontrol
    >>> result = pdcontrol.sweep("napa", {"kill_rate": [0.05, 0.1]}, scenarios="planner", jobs=1)
    >>> [(row["kill_rate"], round(row["npv"], -2)) for row in result.rows if row["block"] == "1"]
    [(0.05, 183400.0), (0.1, 187600.0)]
    """
    base, study = load_study(model, changes)
    workers = Workers(jobs, scheduler)
    cases = None if cases is None else list(cases)
    if changes and any(isinstance(case, Mapping) and "model" in case for case in cases or ()):
        raise InputError(
            "This run's cases hold whole models, which a change would not reach. Change the study instead."
        )
    title = study.pop("description", "Sensitivity study")
    arguments = {
        "vary": vary,
        "cases": cases,
        "case_axis": case_axis,
        "scenarios": listed(scenarios) or None,
        "strategies": listed(strategies) or None,
        "game": game,
        "outcomes": listed(outcomes) or None,
        "find": listed(find) or None,
        "hold_start": hold_start or None,
        "sobol": sobol,
        "figure": figure,
        "runs": runs,
        "seed": seed,
    }
    given = {name: value for name, value in arguments.items() if value is not None}
    if hold_start is False:
        study.pop("hold_start", None)
    try:
        plan = plan_sweep(base, {"seed": defaults.SEED} | study | given, elasticities=elasticities)
    except InputError as error:
        raise InputError(f"{model}: {error}" if study else str(error)) from None

    base = plan.model
    limits = {
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "time_limit": time_limit,
        "search_width": search_width,
    }
    slopes = _elasticities(base, limits) if elasticities else None

    # The limits on iterations and time change no answer, so they can be raised for a second try.
    options = plain(plan.options | {"elasticities": elasticities, "tolerance": tolerance})
    wider = [] if search_width == defaults.SEARCH_WIDTH else [search_width]
    identity = fingerprint([document_of(base), options, *wider, *_whole_keys(base, options)])
    journal = Journal(None if checkpoint is None else Path(checkpoint), identity)
    records = _all_records(plan, journal, limits, workers)

    done = list(zip(plan.points, records, strict=True))
    indices = None
    if "sobol" in options:
        indices = _read_only(indices_of_outputs(options["vary"][0], records, options["seed"]))
    else:
        done.sort(key=lambda pair: plan.place(pair[0]))
    thresholds = _thresholds(plan, done, limits, workers) if "find" in options else []
    return SweepResult(
        rows=_rows(done),
        games=_read_only(point.labels | record["game"] for point, record in done if "game" in record),
        elasticities=slopes,
        sobol=indices,
        jumps=_jumps(done, limits, workers) if isinstance(base, StockModel) and indices is None else (),
        failed=sum(record["failed"] for record in records),
        solvers=tuple(sorted({solver for record in records for solver in record.get("solvers", ())})),
        workings=SweepWorkings(base, cast(SweepOptions, options | limits), done, title, identity, thresholds),
        thresholds=_read_only(each.row for each in thresholds),
        outcome_elasticities=_outcome_elasticities(plan, limits, workers) if elasticities else (),
        keys_that_move_the_start=keys_that_move_the_start(plan, slopes or ()),
    )


def _whole_keys(model: Any, options: Mapping[str, Any]) -> list[str]:
    """The whole-number keys of a Sobol design. Older checkpoints rounded them otherwise, and must not be resumed."""
    return [key for key in options["vary"][0] if key_type(model, key) is int] if "sobol" in options else []


def _rows(done: Sequence[tuple[Point, Record]]) -> tuple[Row, ...]:
    """The rows of all points. A column that only some have, as where a subsidy or a cost is 0, is given to all."""
    names = dict.fromkeys(column for _, record in done for row in record["rows"] for column in row)
    columns = {name: _IF_MISSING.get(name) for name in names}
    return _read_only(point.labels | columns | row for point, record in done for row in record["rows"])


def _read_only(rows: Iterable[Row]) -> tuple[Row, ...]:
    """Rows that a caller cannot change."""
    return tuple(ReadOnly(row) for row in rows)


def _all_records(plan: Plan, journal: Journal, limits: Mapping[str, Any], workers: Workers) -> list[Record]:
    """Each point's record: from the journal if it is there, and otherwise computed and added to it."""
    positions = range(len(plan.points))
    waiting = [position for position in positions if not _is_kept(plan.points[position], journal.records.get(position))]
    models = [plan.points[position].model for position in waiting]
    if models:
        for index, record in _compute(models, plan.options, limits, workers):
            was_cut_short = any(row.get("cut_short") for row in record["rows"])
            journal.add(waiting[index], plain(record), final=not (record["failed"] or was_cut_short))
    return [journal.records[position] for position in positions]


def _is_kept(point: Point, record: Record | None) -> bool:
    """Whether a checkpoint has a point. A stock model that was solved with no search for rivals is solved again."""
    return record is not None and ("profiles" in record or not isinstance(point.model, StockModel))


def _compute(
    models: Sequence[Any],
    options: Mapping[str, Any],
    limits: Mapping[str, Any],
    workers: Workers,
) -> Iterator[tuple[int, Record]]:
    """Each model's position and record, as they finish. Only the engine that is needed is imported."""
    if isinstance(models[0], StockModel):
        from pdcontrol.analyses.sweeps.stock_points import solve_points

        with_paths = options.get("figure") == "treatment"
        return solve_points(models, options["scenarios"], options.get("outcomes", ()), limits, with_paths, workers)
    if options["game"]:
        from pdcontrol.analyses.sweeps.automaton_points import play_points

        return play_points(models, options["strategies"], options["runs"], options["seed"], workers)
    from pdcontrol.analyses.sweeps.automaton_points import simulate_points

    return simulate_points(models, options["strategies"], options["runs"], options["seed"], workers)


def _jumps(done: Sequence[tuple[Point, Record]], limits: Mapping[str, Any], workers: Workers) -> tuple[Jump, ...]:
    """Where the plans of a stock model jump between neighbouring points."""
    from pdcontrol.analyses.sweeps.stock_points import find_jumps
    from pdcontrol.stocks.scenarios import checked_settings

    return find_jumps(done, checked_settings(**limits), workers)


def _elasticities(model: ModelSource, limits: Mapping[str, Any]) -> Mapping[str, float]:
    """The elasticities of the planner's net present value."""
    from pdcontrol.analyses.sweeps.stock_points import planner_elasticities

    return ReadOnly(planner_elasticities(load_kind(model, StockModel, "--elasticities"), limits))


def _outcome_elasticities(plan: Plan, limits: Mapping[str, Any], workers: Workers) -> tuple[Row, ...]:
    """The elasticities of the outcomes, if any were asked for."""
    from pdcontrol.analyses.sweeps.perturbations import outcome_elasticities

    assert isinstance(plan.model, StockModel)
    outcomes = plan.options.get("outcomes")
    if not outcomes:
        return ()
    return _read_only(outcome_elasticities(plan.model, plan.options["scenarios"], outcomes, limits, workers))


def _thresholds(
    plan: Plan, done: Sequence[tuple[Point, Record]], limits: Mapping[str, Any], workers: Workers
) -> list[Threshold]:
    """Where the conditions of `find` turn."""
    from pdcontrol.analyses.sweeps.thresholds import Condition, find_thresholds
    from pdcontrol.stocks.scenarios import checked_settings

    assert isinstance(plan.model, StockModel)
    conditions = [Condition.parse(text, plan.model) for text in plan.options["find"]]
    return find_thresholds(conditions, plan.options["vary"], done, checked_settings(**limits), workers)
