"""Does the aggregate model's answer hold when every vine is simulated?"""

from collections.abc import Iterable

from pdcontrol import defaults
from pdcontrol.analyses.comparison.result import CompareResult
from pdcontrol.automaton.experiments import check_sampling
from pdcontrol.config.fields import listed
from pdcontrol.config.loading import ModelSource, load, warn_without_noise
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError, check_range
from pdcontrol.parallel.workers import Workers


def compare(
    model: ModelSource = "napa",
    scenarios: Iterable[str] | str | None = None,
    *,
    runs: int | None = None,
    seed: int = defaults.SEED,
    steps_per_month: int = defaults.STEPS_PER_MONTH,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> CompareResult:
    """Set a model beside its twin at the other scale, and see whether the aggregate model's decision holds.

    A stock model's optimal plans are played vine by vine. A one-block automaton is set beside a fitted ODE and two
    unfitted ones; their optimal plans are played on it, and the fitted one's is also made again each year.

    Parameters
    ----------
    model : str, path, mapping or model
        A stock model, or an automaton of one block: a ready-made name, a model file, a saved run, or what `load`
        returns.
    scenarios : str or iterable of str, optional
        For a stock model, the scenarios to play besides ``"planner"``. The default is those that `solve` gives.
    runs : int, optional
        Runs of each plan, at least 2. The default is 1,000 for an automaton and 100 for a stock model; fewer for a
        map of parcels or an endless horizon, if they would take minutes.
    seed : int
        Fixes the random numbers.
    steps_per_month : int
        Time steps of a stock model's twin, from 1 to 100.
    jobs : int, optional
        Processes to use; by default, all cores. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster instead.

    Returns
    -------
    CompareResult
        Each plan's value and paths at both scales, and what the aggregate model's choice loses. Money is in dollars a
        block for an automaton, and in dollars an acre for a stock model.

    Raises
    ------
    InputError
        If the model or an option is not understood, the model has no twin, or the work is past the size limit.
    ComputationError
        If a scenario cannot be solved, or a worker process dies.

    Examples
    --------
    >>> import pdcontrol
    >>> result = pdcontrol.compare("napa", "no-control", runs=4, jobs=1)
    >>> result.decisions["well-mixed"].is_right
    True
    >>> round(result.comparisons["well-mixed/planner"].aggregate_npv_per_acre)
    286594
    """
    subject = load(model)
    workers = Workers(jobs, scheduler)
    # Each direction loads only its own engine.
    if isinstance(subject, StockModel):
        from pdcontrol.analyses.comparison.vine_by_vine.run import compare_with_twins
        from pdcontrol.stocks.cells import Cells

        check_range("seed", seed, 0, defaults.MAX_SEED)
        warn_without_noise(subject)
        return compare_with_twins(Cells.of(subject).model, scenarios, runs, seed, steps_per_month, workers)

    from pdcontrol.analyses.comparison.as_ode.run import compare_with_odes

    if listed(scenarios):
        raise InputError("An automaton model has no scenarios. Leave them out.")
    if runs is None:
        runs = defaults.RUNS
    check_sampling(runs, seed, fewest=2)
    return compare_with_odes(subject, runs, seed, workers)
