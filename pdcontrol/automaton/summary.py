"""What is reported of one strategy in one block."""

import math

import numpy as np

from pdcontrol.arrays import Floats, Records
from pdcontrol.automaton.outcomes import Estimate, control_cost, deviation, disease_free_npv, npv
from pdcontrol.automaton.runs import CENSUS, Runs
from pdcontrol.config.automaton import AutomatonModel

QUANTILES = (5, 25, 50, 75, 95)


def summarise(model: AutomatonModel, k: int, ledger: Records, untreated: Records) -> dict[str, float]:
    """Block k's statistics, from a strategy's ledger and that of no control on the same luck."""
    block, own, values = model.blocks[k], ledger[:, k], npv(model, ledger)[:, k]
    enpv, gain = Estimate.of(values), Estimate.of(values - npv(model, untreated)[:, k])
    row = {"enpv": enpv.mean, "sd": deviation(values), "standard_error": enpv.standard_error}
    row |= {f"npv_p{q}": float(value) for q, value in zip(QUANTILES, np.percentile(values, QUANTILES), strict=True)}
    row["disease_cost"] = disease_free_npv(model, block) - enpv.mean
    row |= {"gain": gain.mean, "gain_se": gain.standard_error, "gain_low": gain.low, "gain_high": gain.high}
    by_run = {
        "half_life": own["half_life"],  # NaN in a censored run, and so in the mean
        "half_life_censored": np.isnan(own["half_life"]).astype(float),
        "final_prevalence": own["infected"] / block.vines,
        "eradication": (own["infected"] == 0).astype(float),
        "replanted": own["replants"],
        "tested": own["tests"],
        "control_cost": control_cost(block, own),
        "mean_age": own["total_age"] / np.where(own["standing"] > 0, own["standing"], math.nan),
    }
    for name, each in by_run.items():
        estimate = Estimate.of(each)
        row |= {name: estimate.mean, f"{name}_se": estimate.standard_error}
    return row


def shares_by_month(model: AutomatonModel, runs: Runs, k: int) -> dict[str, tuple[Floats, Floats]]:
    """For each state, and for all the infected: the mean share of block k's cells, and its standard deviation."""
    count, (sums, squares) = len(runs.ledger), runs.census[k].astype(float)
    spread = np.sqrt((squares - sums**2 / count).clip(0) / (count - 1)) if count > 1 else np.full(sums.shape, np.nan)
    vines = model.blocks[k].vines
    return {name: (sums[:, j] / count / vines, spread[:, j] / vines) for j, name in enumerate(CENSUS)}
