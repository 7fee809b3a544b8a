"""From each block's planned course to the farm's totals, and the order of its work."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pdcontrol.analyses.advice.farm.result import FarmPlan, FarmResult, FarmWorkings
from pdcontrol.analyses.advice.result import AdviseOptions
from pdcontrol.analyses.advice.weighing import Weighing, block_result
from pdcontrol.automaton.decisions.accounts import Gain
from pdcontrol.automaton.decisions.options import Option
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.config.vineyard import Farm
from pdcontrol.mappings import ReadOnly


def farm_result(
    farm: Farm, weighings: Mapping[str, Weighing], plan: Mapping[str, Option], options: AdviseOptions
) -> FarmResult:
    """Run k has the same years and the same luck with the rates in every block, so the runs are added one by one."""
    blocks = {}
    for name, weighing in weighings.items():
        own_options = replace(options, file=weighing.vineyard.file.to_document())
        blocks[name] = block_result(weighing, plan[name], own_options)

    gains = np.sum([each.accounts.gains(plan[name]) for name, each in weighings.items()], axis=0)
    costs = np.sum([each.accounts.first_year_cost(plan[name]) for name, each in weighings.items()], axis=0)
    unlimited_gains = np.sum([each.accounts.gains(each.choice.advised) for each in weighings.values()], axis=0)
    gain = Gain.of(gains)
    cost = Estimate.of(costs)
    given_up = Estimate.of(unlimited_gains - gains)
    delays = {name: each.given_up(each.later) for name, each in weighings.items() if each.later is not None}

    def urgency(name: str) -> float:
        return delays[name].mean / blocks[name].best.first_year_cost if name in delays else math.inf

    at_work = [name for name, block in blocks.items() if block.best.first_year_cost > 0]
    totals = FarmPlan(
        budget=farm.budget,
        first_year_cost=cost.mean,
        first_year_cost_se=cost.standard_error,
        gain=gain.mean,
        gain_se=gain.standard_error,
        gain_low=gain.low,
        gain_high=gain.high,
        first=tuple(sorted(at_work, key=urgency, reverse=True)),
        waiting=tuple(name for name, each in weighings.items() if plan[name] != each.choice.advised),
        cost_of_waiting=given_up.mean,
        cost_of_waiting_se=given_up.standard_error,
        a_years_delay=ReadOnly(delays),
    )
    workings = FarmWorkings(model=None, options=options, name=farm.name)
    return FarmResult(workings=workings, currency=farm.currency, farm=totals, blocks=ReadOnly(blocks))
