"""Treatment as a rule of the state: the solution of the Hamilton–Jacobi–Bellman equations, beside the paths."""

from collections.abc import Iterable, Mapping
from contextlib import closing

from pdcontrol import defaults
from pdcontrol.analyses.feedback.result import (
    FeedbackOptions,
    FeedbackResult,
    FeedbackWorkings,
    RuleChecks,
    RuleScenario,
)
from pdcontrol.config.loading import ModelSource, load_kind
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, check_range
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.progress import progress
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.cells import Cells
from pdcontrol.stocks.feedback.domain import Domain
from pdcontrol.stocks.feedback.formulation import check_model
from pdcontrol.stocks.feedback.futures import Outlook, outlook_of, value_of_monitoring
from pdcontrol.stocks.feedback.solving import TOLERANCES, Solved, endless_paths, gap_to_the_path, solve_rule
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.scenarios import PLANNER, loss_percent, scenario_names, treaters_of

_SECONDS_A_RULE = 2.0


def feedback(
    model: ModelSource = "napa",
    scenarios: Iterable[str] | str | None = None,
    *,
    seed: int = defaults.SEED,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> FeedbackResult:
    """Find how much to treat at each level of the insects, for growers who look at their traps and then decide.

    The horizon is endless, whatever the model says, and its `vector_volatility` makes years differ.

    Parameters
    ----------
    model : str, path, mapping or model
        A stock model of one or two blocks, with no formula of time. One block may have one state of your own.
    scenarios : str or iterable of str, optional
        As for `solve`; by default all. Here ``"nash"`` is the Markov-perfect equilibrium.
    seed : int
        Fixes the simulated futures. The rules do not depend on it beyond their accuracy.
    jobs : int, optional
        Processes to use; by default, all cores. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster instead.

    Returns
    -------
    FeedbackResult
        Each scenario's rule, its value in dollars an acre and its checks, and the value of monitoring.

    Raises
    ------
    InputError
        If the model, a scenario or the seed is not understood, or the model has something that a rule cannot take.
    ComputationError
        If a rule is not found or fails a check, as may happen with two blocks where holding down rivals giving up.

    Examples
    --------
    >>> import pdcontrol
    >>> result = pdcontrol.feedback("napa", "nash", jobs=1)
    >>> round(result.scenarios["nash"].loss_percent, 2)
    0.13
    >>> print(f"{result.rules['nash'](0.75, 0.75)['1']:.2f}")
    1.59
    """
    stocks = Cells.of(load_kind(model, StockModel, "feedback")).model
    check_model(stocks)
    names = scenario_names(stocks, scenarios)
    check_range("seed", seed, 0, defaults.MAX_SEED)
    wanted = list(dict.fromkeys([PLANNER, *names]))
    workers = Workers(jobs, scheduler)

    paths = endless_paths(stocks, wanted)
    domain = Domain.of(stocks, paths.values())
    tasks = [(domain, name, seed) for name in wanted]
    with closing(workers.run(_solve_and_follow, tasks, "Solving the rules", _SECONDS_A_RULE * len(tasks))) as finished:
        by_name = {wanted[position]: answers for position, answers in finished}
    solved = {name: by_name[name][0] for name in wanted}
    outlooks = {name: by_name[name][1] for name in names}

    with progress("Setting the rule beside the paths", 2) as advance:
        path_gap = gap_to_the_path(domain, solved[PLANNER], paths[PLANNER], seed) if PLANNER in paths else None
        advance()
        monitoring, monitoring_error = value_of_monitoring(solved[PLANNER], paths.get(PLANNER), seed)
    found = {name: _scenario(name, solved, paths, outlooks[name]) for name in names}
    fans = {name: outlook.fan for name, outlook in outlooks.items()}
    return FeedbackResult(
        workings=FeedbackWorkings(stocks, FeedbackOptions(names, seed), solved, fans, paths),
        scenarios=ReadOnly(found),
        value_of_monitoring=monitoring,
        value_of_monitoring_se=monitoring_error,
        path_gap=path_gap,
    )


def _solve_and_follow(domain: Domain, name: str, seed: int) -> tuple[Solved, Outlook]:
    """A worker's task: one scenario."""
    model = domain.model
    try:
        solved = solve_rule(domain, treaters_of(model, name), model.vector_volatility, seed)
    except ComputationError as error:
        raise ComputationError(f"Scenario {name}: {error}", error.status) from None
    return solved, outlook_of(solved, domain, seed)


def _scenario(name: str, solved: Mapping[str, Solved], paths: Mapping[str, Outcome], outlook: Outlook) -> RuleScenario:
    """What is reported of one rule."""
    own = solved[name]
    blocks = own.formulation.model.names
    verdict = own.verdict
    fan, settled, tipping_point = outlook
    has_paths = name in paths and PLANNER in paths
    return RuleScenario(
        npv=ReadOnly(dict(zip(blocks, own.accounts[:, 0].tolist(), strict=True))),
        initial_treatment=ReadOnly({block: float(fan.percentiles[block]["treatment"][0, 0]) for block in blocks}),
        total=own.total,
        loss_percent=loss_percent(own, solved[PLANNER]),
        steady_state=settled and ReadOnly({block: ReadOnly(levels) for block, levels in settled.items()}),
        tipping_point=tipping_point,
        open_loop_npv=ReadOnly(dict(paths[name].npv)) if name in paths else None,
        open_loop_loss_percent=loss_percent(paths[name], paths[PLANNER]) if has_paths else None,
        method=own.method,
        checks=RuleChecks(
            tolerance=TOLERANCES[own.method],
            residual=verdict.residual,
            value_gap=verdict.value_gap,
            value_gap_se=verdict.value_gap_error,
            deviation_gain=verdict.deviation_gain,
            deviation_gain_se=verdict.deviation_gain_error,
        ),
        share_outside=fan.share_outside,
    )
