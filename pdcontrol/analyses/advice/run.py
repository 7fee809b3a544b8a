"""The grower's question: what to do about the disease, and in which block first?"""

import warnings
from collections.abc import Mapping
from typing import Any

from pdcontrol import defaults
from pdcontrol.analyses.advice.farm.plan import farm_result
from pdcontrol.analyses.advice.farm.result import FarmResult
from pdcontrol.analyses.advice.result import AdviseOptions, AdviseResult
from pdcontrol.analyses.advice.weighing import block_result, weigh
from pdcontrol.automaton.decisions.budget import within_budget
from pdcontrol.automaton.decisions.options import Evaluator
from pdcontrol.automaton.experiments import check_sampling
from pdcontrol.config.vineyard import read_farm
from pdcontrol.config.vineyard.file import VineyardSource
from pdcontrol.errors import InputWarning
from pdcontrol.parallel.workers import Workers


def advise(
    file: VineyardSource,
    changes: Mapping[str, Any] | None = None,
    *,
    runs: int = defaults.ADVICE_RUNS,
    seed: int = defaults.SEED,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> AdviseResult | FarmResult:
    """Say what to do about the disease in a block or a farm, what that costs, and what it gains.

    The best form of each option that suits the disease is searched for, and then judged beside doing nothing on fresh
    runs. Of options that are too close to call, the simplest is advised. A budget decides which blocks wait a year.

    Parameters
    ----------
    file : str, path or mapping
        A grower's file, a spreadsheet of blocks, a saved run of `advise`, or the file's keys.
        ``pdcontrol models my-vineyard`` and ``pdcontrol models my-farm`` print such files.
    changes : mapping, optional
        New values, each with its unit, such as ``{"price": "1200 EUR/t"}``. ``"model.KEY"`` changes a model's key,
        and ``"blocks.NAME.KEY"`` one block of a farm.
    runs : int
        Fresh runs on which the options are judged, at least 2. Each has its own draw of the rates.
    seed : int
        Fixes the random numbers.
    jobs : int, optional
        Processes to use; by default, all cores. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster instead.

    Returns
    -------
    AdviseResult or FarmResult
        The advice, its alternatives and its cash by year, for the block and in the file's currency. From a survey
        or a fit it also has the work list. A file with `blocks` gives the farm's plan, and one such result for each.

    Raises
    ------
    InputError
        If a key, a unit or an option is not understood. The message shows how to write it.
    ComputationError
        If a worker process dies.

    Warns
    -----
    InputWarning
        If a value is far outside the plausible.

    Examples
    --------
    >>> import pdcontrol
    >>> block = {"area": "0.1 ha", "vine_age": "14 years", "symptomatic": "3%", "price": "1400 EUR/t"}
    >>> pdcontrol.advise(block, runs=20, jobs=1).best.action
    'rogue'
    """
    check_sampling(runs, seed, fewest=2)
    evaluator = Evaluator(seed, Workers(jobs, scheduler))
    farm = read_farm(file, changes)
    for vineyard in farm.blocks.values():
        for doubt in vineyard.doubts:
            warnings.warn(f"{vineyard.file.where}: {doubt}", InputWarning, stacklevel=2)

    may_wait = farm.listed or farm.budget is not None
    weighings = {}
    for number, (name, vineyard) in enumerate(farm.blocks.items(), 1):
        heading = f"Block {number} of {len(farm.blocks)}, step" if farm.listed else "Step"
        weighings[name] = weigh(vineyard, evaluator, runs, heading, may_wait=may_wait)

    planned = [each.choice.advised for each in weighings.values()]
    if farm.budget is not None:
        planned = within_budget([each.accounts for each in weighings.values()], planned, farm.budget)
    plan = dict(zip(weighings, planned, strict=True))

    options = AdviseOptions(farm.to_document(), runs, seed)
    if not farm.listed:
        (name,) = plan
        return block_result(weighings[name], plan[name], options, farm.budget)
    return farm_result(farm, weighings, plan, options)
