"""How far ahead a model is solved, how far its paths are reported, and where in between things switch."""

import math
from functools import lru_cache

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.errors import InputError
from pdcontrol.stocks.equations import costs, external_cost, revenue, subsidy_received
from pdcontrol.stocks.instants import outside_inputs, scope_at, starting_levels, worlds_of

# A year is left out once all the money after it weighs less than e to the minus these.
_LAST_SOLVED = 16.0
_LAST_REPORTED = 12.0
_MAX_DISCOUNTING = 30.0  # ρt. Later, a cost that does not grow is too small to hold its control in place.

# Values of ρt at which growing money is weighed. The odd step keeps clear of any season's period.
_TRIALS = np.arange(0, 400, 0.02 * math.sqrt(2))
_NO_FADING = 1e-9  # the share by which the weight of a late year may fall short of an earlier one's, in rounding
_ROUNDING = 1e-9  # years


def within_reach(model: StockModel) -> StockModel:
    """The model without the years that together weigh less than 1e-7, where no solver can tell plans apart."""
    last_year = _last_year_that_weighs(model, _LAST_SOLVED)
    if math.isinf(last_year):
        refuse_an_unbounded_value(model)
        raise InputError(
            "horizon is inf, and a price or income grows so nearly as fast as discount_rate that thousands of years "
            "count. Only solve, sweep and policy can add those up. Give a finite horizon, or slow the growth."
        )
    return ending_in(model, last_year)


def years_to_solve(model: StockModel) -> StockModel:
    """`within_reach`, unless money grows so fast that an endless model needs a continuation value for the rest."""
    if not math.isinf(model.horizon):
        return within_reach(model)
    if not model.state_names:  # else a state that dies away may offset the growth, and only a solve can tell
        refuse_an_unbounded_value(model)
    last_year = _last_year_that_weighs(model, _LAST_SOLVED)
    discount_rate = min(world.discount_rate for world in worlds_of(model))
    is_solvable = discount_rate * last_year <= _MAX_DISCOUNTING
    return ending_in(model, last_year if is_solvable else _LAST_SOLVED / discount_rate)


def may_count_later(model: StockModel, solved: StockModel) -> bool:
    """Whether the years after those that are solved may weigh in the NPV. With the user's states only a solve tells."""
    return solved is not model and (
        bool(model.state_names) or _last_year_that_weighs(model, _LAST_SOLVED) > solved.horizon
    )


def ending_in(model: StockModel, year: float) -> StockModel:
    """The model cut off at `year`. In an endless one, the salvage stands for the years that follow."""
    if year >= model.horizon:
        return model
    salvage = "revenue" if math.isinf(model.horizon) else model.salvage
    return model.model_copy(update={"horizon": year, "salvage": salvage})


def last_reported_year(model: StockModel) -> float:
    """Paths stop where they weigh too little in the NPV to be determined by it."""
    last_year = _last_year_that_weighs(model, _LAST_REPORTED)
    if math.isinf(model.horizon):
        return min(last_year, _LAST_REPORTED / _LAST_SOLVED * years_to_solve(model).horizon)
    return last_year


def refuse_an_unbounded_value(model: StockModel) -> None:
    """Refuse an endless model in which money that cannot be avoided, or that is there for the taking, never fades."""
    for world in filter(outside_inputs, worlds_of(model)):
        _, weights = _present_money(world)
        earlier, later = np.array_split(weights[len(weights) // 2 :], 2)
        if len(later) == 0 or 0 < later.max() >= (1 - _NO_FADING) * earlier.max():
            raise unbounded_value()


def unbounded_value() -> InputError:
    """The refusal of an endless model whose money outgrows the discounting."""
    return InputError(
        "horizon is inf, but a price, an income or an unavoidable cost grows as fast as discount_rate or faster. The "
        "value then has no bound: there is no limit to what later years add. Give a finite horizon, or slow the growth."
    )


@lru_cache(maxsize=32)
def _last_year_that_weighs(model: StockModel, exponent: float) -> float:
    """The year after which money weighs less than e^(−exponent) in every world, or else the horizon."""
    last_year = 0.0
    for world in worlds_of(model):
        if world.discount_rate * model.horizon <= exponent:
            return model.horizon
        last_year = max(last_year, exponent / world.discount_rate)
        if outside_inputs(world):
            last_year = max(last_year, _allowing_for_growth(world, exponent))
    return min(last_year, model.horizon)


def _allowing_for_growth(model: StockModel, exponent: float) -> float:
    """The same for prices and costs that change with time, and so may offset the discounting."""
    years, weights = _present_money(model)
    if not weights.any():
        return 0.0
    still_to_come = np.cumsum(weights[::-1])[::-1]
    last_year = years[still_to_come > math.exp(-exponent) * still_to_come[0]][-1]
    return float(last_year) if last_year < 0.9 * years[-1] else model.horizon


def _present_money(model: StockModel) -> tuple[Floats, Floats]:
    """Years, as far as the formulas have values, and the present dollars a year that are at stake in them."""
    years = _TRIALS / model.discount_rate
    years = years[years <= model.horizon]
    with np.errstate(all="ignore"):
        money = sum(block.acres * _money_at_stake(model, block, years) for block in model.blocks)
    has_a_value = np.logical_and.accumulate(np.isfinite(money))
    return years[has_a_value], (money * np.exp(-model.discount_rate * years))[has_a_value]


def _money_at_stake(model: StockModel, block: StockBlock, years: Floats) -> Floats:
    """The most that a full acre could take in each year, and the least that it must spend, in current dollars.

    A cost that can be avoided does not count, however fast it grows. One below zero is income.
    """
    idle = starting_levels(model, block) | {"bearing": 1.0}
    settings = [idle, idle | {"treatment": 1.0}]
    for name, control in block.controls.items():
        settings += [idle | {name: (control.min + control.max) / 2}, idle | {name: control.max}]
    most_revenue = np.zeros(len(years))
    least_cost = np.full(len(years), np.inf)
    for levels in settings:
        scope = scope_at(model, block, years, levels)
        most_revenue = np.fmax(most_revenue, np.abs(revenue(scope)) + np.abs(external_cost(scope)))
        least_cost = np.fmin(least_cost, costs(scope) - subsidy_received(scope))
    return np.asarray(most_revenue + np.abs(least_cost))


def switch_years(model: StockModel) -> list[float]:
    """The years inside a finite horizon at which something jumps or bends: a series, an interval, a wait, learning."""
    years: set[float] = set()
    for world in worlds_of(model):
        for series in world.series.values():
            years.update(series.years)
    for block in model.blocks:
        years.update(block.waits.values())
    if model.treatment_interval is not None:
        intervals = math.ceil(model.horizon / model.treatment_interval)
        years.update(k * model.treatment_interval for k in range(intervals))
    if model.worlds and model.learn_year is not None:
        years.add(model.learn_year)

    inside: list[float] = []
    for year in sorted(years):
        previous = inside[-1] if inside else 0.0
        if previous + _ROUNDING < year < model.horizon - _ROUNDING:
            inside.append(year)
    return inside
