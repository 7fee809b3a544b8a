"""The Pyomo model itself, and the engine that solves it, for researchers who want to change the problem."""

import time
import warnings
from dataclasses import replace
from typing import Any

from pdcontrol import defaults
from pdcontrol.collocation import Problem, Solution
from pdcontrol.collocation.search.starts import general_starts
from pdcontrol.config.loading import ModelSource, load_kind
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputWarning
from pdcontrol.stocks.cells import Cells
from pdcontrol.stocks.general.formulation import planner_model
from pdcontrol.stocks.scenarios import checked_settings

_SMALLEST_OBJECTIVE = 1e-3
"""The tolerance is relative to the objective, or to this if that is more."""


def pyomo_model(model: ModelSource = "napa") -> Any:
    """The planner's problem as a Pyomo.DAE model that is not yet discretised.

    Parameters
    ----------
    model
        A stock model: the name of a shipped one, the path of a model file, or what `load` returned.

    Returns
    -------
    pyomo.environ.ConcreteModel
        Time `m.t` is in years. Insects `m.n`, nonbearing vines `m.a`, bearing vines `m.b`, treatment `m.S` and
        planting `m.I` are indexed by block name and time. The objective is the total NPV, in dollars.

    Raises
    ------
    InputError
        If the model cannot be read, or is not a stock model.

    Examples
    --------
    >>> import pdcontrol
    >>> m = pdcontrol.pyomo_model("napa")
    >>> list(m.blocks)
    ['1', '2']
    """
    stocks = Cells.of(load_kind(model, StockModel, "pyomo_model")).model
    return planner_model(stocks)


def solve_pyomo(
    pyomo_model: Any,
    *,
    tolerance: float = defaults.TOLERANCE,
    max_iterations: int = defaults.MAX_ITERATIONS,
    time_limit: float | None = None,
    search_width: int = defaults.SEARCH_WIDTH,
) -> Solution:
    """The best optimum that a search finds of any Pyomo.DAE optimal-control model, which is itself left unchanged.

    Parameters
    ----------
    pyomo_model
        A model with one `ContinuousSet` that is not yet discretised, and one objective.
    tolerance
        The error allowed in the objective, as a share of it: from 1e-9 to 1e-2.
    max_iterations
        The most iterations for each run of IPOPT.
    time_limit
        Seconds for the whole solve. By default there is no limit. If it passes during the search for rival optima, the
        best so far is returned, and its `search` says that it was cut short.
    search_width
        How many times the usual number of starts to try, from 1 to 100.

    Returns
    -------
    Solution
        The objective and its accuracy, with paths, costates and sensitivities in the model's own units. Its `rivals`
        are the other local optima that were found.

    Raises
    ------
    InputError
        If the model holds something that the engine cannot read. The message names it.
    ComputationError
        If no optimum passes the checks. The message gives the likely cause and a remedy.

    Examples
    --------
    >>> import pdcontrol
    >>> m = pdcontrol.pyomo_model("napa")
    >>> solution = pdcontrol.solve_pyomo(m)
    >>> round(solution.objective, -4)
    2290000.0
    """
    settings = checked_settings(tolerance, max_iterations, time_limit, search_width, negligible=_SMALLEST_OBJECTIVE)
    problem = Problem(pyomo_model, thorough=True)
    for assumption in problem.assumptions:
        warnings.warn(assumption, InputWarning, stacklevel=2)
    started = time.monotonic()
    first = problem.solve(settings)
    if time_limit is not None:
        settings = replace(settings, time_limit=time_limit - (time.monotonic() - started))
    return problem.search(settings, general_starts, [first], mesh=first.screening_mesh)
