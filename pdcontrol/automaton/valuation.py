"""From the quantities that runs leave to money and statistics. Nothing here simulates.

A run's net present value is the sum over months t of δ^t × (revenue − operating cost − spending on control). That is
linear in the prices, so the kernel keeps only quantities: discounted in the ledger, and by period in the diary.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats, Integers, Records
from pdcontrol.automaton.distributions import MONTHS_A_YEAR, crop_by_age, first_crop_age
from pdcontrol.automaton.estimates import Estimate, deviation
from pdcontrol.automaton.kernel.state import BEARING_MONTHS
from pdcontrol.config.automaton import PRICE_KEYS, AutomatonBlock, AutomatonModel

SPENDING = {
    "replanting": "replants",
    "testing": "tests",
    "removal": "removals",
    "scouting": "scouted",
    "spraying": "sprayed",
    "block_replanting": "block_replants",
    "bank_replanting": "banks",
}
"""The kinds of spending on control, each with the quantity in the diary that it pays for."""

PERCENTILES = (5, 25, 50, 75, 95)
"""Those of the net present value that are reported."""


# Prices


def discount_factors(model: AutomatonModel) -> Floats:
    """What a dollar in each month is worth in month 0."""
    return np.asarray(model.discount_factor ** np.arange(model.months + 1.0))


def monthly_revenues(block: AutomatonBlock) -> Floats:
    """A bearing vine's revenue in dollars a month: in H, in Eu or Ed, in Im and in Ih."""
    yield_losses = np.array([block.yield_loss_exposed, block.yield_loss_moderate, block.yield_loss_high])
    kept_if_infected = (1 - yield_losses) * (1 - block.price_penalty)
    kept: Floats = np.append(1.0, kept_if_infected)
    return block.price * block.yield_per_vine / 12 * kept


def unit_costs(block: AutomatonBlock) -> dict[str, float]:
    """The dollars paid for each of the quantities that control uses."""
    whole_block = block.replant_cost if block.block_replant_cost is None else block.block_replant_cost
    return {
        "replants": block.replant_cost,
        "tests": block.test_cost,
        "removals": block.removal_cost,
        "scouted": block.scouting_cost,
        "sprayed": (block.spray_cost or 0) / 12,
        "block_replants": whole_block,
        "banks": block.bank_cost or 0,
    }


def without_prices(model: AutomatonModel) -> AutomatonModel:
    """What is left decides a run's course: models that are equal here can share their runs."""
    no_prices = dict.fromkeys(PRICE_KEYS, 0)
    blocks = tuple(block.model_copy(update=no_prices) for block in model.blocks)
    return model.model_copy(update={"blocks": blocks})


# Present values, from the ledger


def npv(model: AutomatonModel, ledger: Records) -> Floats:
    """Net present value in dollars, shaped (runs, blocks), at this model's prices."""
    columns = []
    for block, own in zip(model.blocks, ledger.T, strict=True):
        earnings = _earnings(model, block, [own[name] for name in BEARING_MONTHS], own["bearing_months"])
        columns.append(earnings - control_cost(block, own))
    return np.column_stack(columns)


def total_npv(model: AutomatonModel, ledger: Records) -> Floats:
    """Each run's net present value in dollars, summed over the blocks."""
    return np.asarray(npv(model, ledger).sum(axis=1))


def disease_free_npv(model: AutomatonModel, block: AutomatonBlock) -> float:
    """What a block would be worth in dollars if no vine were ever infected."""
    ages = block.vine_age + np.arange(model.months + 1)
    vine_months = (block.vines - block.gaps) * discount_factors(model)
    crop_months = np.sum(vine_months * crop_by_age(block, ages))
    bearing_months = np.sum(vine_months[ages >= first_crop_age(block)])
    return float(_earnings(model, block, [crop_months], bearing_months))


def control_cost(block: AutomatonBlock, ledger: Records) -> Floats:
    """What control costs in each of one block's runs, in discounted dollars."""
    costs = [cost * ledger[f"discounted_{quantity}"] for quantity, cost in unit_costs(block).items()]
    return np.asarray(sum(costs))


def _earnings(model: AutomatonModel, block: AutomatonBlock, crop_months: Sequence[Any], bearing_months: Any) -> Floats:
    """Revenue less operating cost in discounted dollars, from discounted vine-months. Those of crop are by stage."""
    revenue = sum(price * months for price, months in zip(monthly_revenues(block), crop_months, strict=False))
    if block.operating_cost_on == "bearing":
        charged_months = bearing_months
    else:
        charged_months = block.vines * discount_factors(model).sum()
    return np.asarray(revenue - block.operating_cost / 12 * charged_months)


# Cash that is not discounted


def period_lengths(model: AutomatonModel, months_a_period: int) -> Integers:
    """The months in each period of a diary. The last period may be short."""
    starts = np.arange(0, model.months + 1, months_a_period)
    return np.diff(starts, append=model.months + 1)


def cash_flows(block: AutomatonBlock, diary: Records, months_in_period: Integers) -> dict[str, Floats]:
    """Dollars of `revenue`, `operating` cost and each kind of SPENDING, shaped like one block's diary."""
    bearing = np.stack([diary[name] for name in BEARING_MONTHS], axis=-1)
    if block.operating_cost_on == "bearing":
        charged_months = diary["bearing_months"]
    else:
        charged_months = np.broadcast_to(block.vines * months_in_period, diary.shape)
    flows = {
        "revenue": bearing @ monthly_revenues(block),
        "operating": block.operating_cost / MONTHS_A_YEAR * charged_months,
    }
    costs = unit_costs(block)
    for kind, quantity in SPENDING.items():
        flows[kind] = costs[quantity] * diary[quantity]
    return flows


def spending(flows: Mapping[str, Floats]) -> Floats:
    """All the spending on control."""
    return np.asarray(sum(flows[kind] for kind in SPENDING))


def net_cash(flows: Mapping[str, Floats]) -> Floats:
    """Revenue less every cost."""
    return flows["revenue"] - flows["operating"] - spending(flows)


def mean_yearly_spending(model: AutomatonModel, ledger: Records) -> Floats:
    """Each run's dollars a year spent on control in all the blocks, averaged over the horizon."""
    spent = np.zeros(len(ledger))
    for block, own in zip(model.blocks, ledger.T, strict=True):
        for quantity, cost in unit_costs(block).items():
            spent += cost * own[quantity]
    return spent * MONTHS_A_YEAR / (model.months + 1)


# What is reported of one strategy in one block


def summarise(model: AutomatonModel, k: int, ledger: Records, untreated: Records) -> dict[str, float]:
    """Block k's statistics, from a strategy's ledger and that of no control on the same random numbers."""
    block = model.blocks[k]
    values = npv(model, ledger)[:, k]
    value = Estimate.of(values)
    gain = Estimate.of(values - npv(model, untreated)[:, k])

    row = {"enpv": value.mean, "sd": deviation(values), "standard_error": value.standard_error}
    for percent in PERCENTILES:
        row[f"npv_p{percent}"] = float(np.percentile(values, percent))
    row["disease_cost"] = disease_free_npv(model, block) - value.mean
    row["gain"] = gain.mean
    row["gain_se"] = gain.standard_error
    row["gain_low"] = gain.low
    row["gain_high"] = gain.high
    for name, by_run in _measures(block, ledger[:, k]).items():
        estimate = Estimate.of(by_run)
        row[name] = estimate.mean
        row[f"{name}_se"] = estimate.standard_error
    return row


def _measures(block: AutomatonBlock, ledger: Records) -> dict[str, Floats]:
    """Each run's value of the statistics that are reported as a mean and a standard error."""
    planted = ledger[ledger["standing"] > 0]  # a run may end in a fallow
    mean_ages = planted["total_age"] / planted["standing"] if len(planted) else np.full(len(ledger), math.nan)
    return {
        "half_life": ledger["half_life"],  # NaN in a censored run, and so in the mean
        "half_life_censored": np.isnan(ledger["half_life"]).astype(float),
        "final_prevalence": ledger["infected"] / block.vines,
        "eradication": (ledger["infected"] == 0).astype(float),
        "replanted": ledger["replants"],
        "tested": ledger["tests"],
        "control_cost": control_cost(block, ledger),
        "mean_age": mean_ages,
    }
