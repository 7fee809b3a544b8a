"""Optimal treatment paths, and the gains from cooperation."""

from collections.abc import Collection, Iterable

from pdcontrol import defaults
from pdcontrol.analyses.paths.phase import axes_of
from pdcontrol.analyses.paths.result import Scenario, SolveOptions, SolveResult, SolveWorkings
from pdcontrol.config.fields import listed
from pdcontrol.config.loading import ModelSource, load_kind
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, check_range
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.progress import progress
from pdcontrol.stocks.cells import Cells
from pdcontrol.stocks.cooperation.sharing import settlement, shapley_values
from pdcontrol.stocks.information import uncertainty
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import (
    NO_CONTROL,
    PLANNER,
    average_gain_percent,
    checked_settings,
    scenario_names,
    solve_scenario,
)


def solve(
    model: ModelSource = "napa",
    scenarios: Iterable[str] | str | None = None,
    *,
    tolerance: float = defaults.TOLERANCE,
    max_iterations: int = defaults.MAX_ITERATIONS,
    time_limit: float | None = None,
    search_width: int = defaults.SEARCH_WIDTH,
    bargaining_power: float = defaults.BARGAINING_POWER,
    phase: Iterable[str] | str | None = None,
) -> SolveResult:
    """Find the best treatment and planting in each scenario, and what is lost by not cooperating.

    Parameters
    ----------
    model : str, path, mapping or model
        A stock model: a ready-made name, a model file, a saved run, or what `load` returns.
    scenarios : str or iterable of str, optional
        Any of ``"planner"``, ``"unilateral:<owner>"``, ``"no-control"``, ``"nash"`` and ``"district:A+B"``. The default
        is all but districts. It leaves out the unilateral ones if there are more than 12 owners, and any in which
        the model's constraints cannot be met.
    tolerance : float
        The error allowed in a net present value, as a share of it: from 1e-9 to 1e-2.
    max_iterations : int
        The most iterations for each run of IPOPT.
    time_limit : float, optional
        Seconds for each solve. By default there is no limit. A search for rival optima that it cuts short says so.
    search_width : int
        How many times the usual number of starts to try in that search, from 1 to 100.
    bargaining_power : float
        The first owner's, from 0 to 1. Each other owner's is 1 minus that.
    phase : str or iterable of str, optional
        Phase plots to offer among the figures, each of two states, controls or shadow prices: ``"vectors,treatment"``
        for each block, or ``"blocks.1.vectors,blocks.2.vectors"``. They are called phase, phase-2 and so on.

    Returns
    -------
    SolveResult
        Each scenario's values in dollars an acre, its loss and its paths, and ways to share the gain.

    Raises
    ------
    InputError
        If the model, a scenario or an option is not understood.
    ComputationError
        If a solve does not converge or fails its accuracy check. Its `status` says which.

    Examples
    --------
    >>> import pdcontrol
    >>> result = pdcontrol.solve("napa")
    >>> round(result.scenarios["nash"].loss_percent, 2), round(result.average_gain_percent, 2)
    (0.1, 2.61)
    """
    stocks = load_kind(model, StockModel, "solve")
    asked_for = listed(scenarios)
    names = scenario_names(stocks, asked_for)
    solver = Solver(checked_settings(tolerance, max_iterations, time_limit, search_width))
    check_range("bargaining_power", bargaining_power, 0, 1, whole=False)
    planes = listed(phase)
    for plane in planes:
        axes_of(plane, stocks)

    # A user's constraint may rule out a scenario that was not asked for by name, such as no control.
    optional = [] if asked_for or not stocks.has_constraints else [name for name in names if name != PLANNER]
    cells = Cells.of(stocks)
    outcomes, infeasible = _solve_feasible(solver, cells.model, [PLANNER, *names], optional)
    planner = outcomes[PLANNER]
    found = {name: Scenario.of(name, outcomes[name], planner, cells) for name in names if name in outcomes}
    losses = {name: scenario.loss_percent for name, scenario in found.items()}
    fallbacks = [name for name in found if name != PLANNER and len(stocks.owners) > 1]
    shapley = None
    if NO_CONTROL in found:
        shapley = shapley_values(solver, cells.model, outcomes[NO_CONTROL], on_demand=PLANNER not in found)
    repeated = None if infeasible else names
    options = SolveOptions(repeated, tolerance, max_iterations, time_limit, search_width, bargaining_power, planes)
    return SolveResult(
        workings=SolveWorkings(
            stocks, options, {name: cells.by_parcel(each) for name, each in outcomes.items()}, solver.settings
        ),
        scenarios=ReadOnly(found),
        average_gain_percent=average_gain_percent(stocks, losses),
        bargaining=ReadOnly({name: settlement(planner, outcomes[name], bargaining_power) for name in fallbacks}),
        shapley=shapley,
        uncertainty=uncertainty(solver, cells.model, planner) if stocks.worlds else None,
        infeasible=ReadOnly(infeasible),
    )


def solve_all(solver: Solver, model: StockModel, names: Iterable[str]) -> dict[str, Outcome]:
    """The outcome of each scenario. A failure names its scenario."""
    outcomes, _ = _solve_feasible(solver, model, names, optional=())
    return outcomes


def _solve_feasible(
    solver: Solver,
    model: StockModel,
    names: Iterable[str],
    optional: Collection[str],
) -> tuple[dict[str, Outcome], dict[str, str]]:
    """The outcomes, and for each `optional` scenario that cannot meet the constraints, the reason."""
    wanted = list(dict.fromkeys(names))
    outcomes = {}
    infeasible = {}
    with progress("Solving", len(wanted)) as advance:
        for name in wanted:
            try:
                outcomes[name] = solve_scenario(solver, model, name)
            except ComputationError as error:
                if error.status != "infeasible" or name not in optional:
                    raise ComputationError(f"Scenario {name}: {error}", error.status) from None
                infeasible[name] = str(error)
            advance()
    return outcomes, infeasible
