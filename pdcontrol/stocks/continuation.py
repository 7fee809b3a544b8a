"""The continuation value of an endless horizon: what the years after those that were solved are worth.

Long before the last solved year T, and long after the first, an optimal path lies on its turnpike. So the paths of one
period of L years, which ends in a year T₁ < T, are repeated for ever, at the prices and costs of their own dates:

    continuation = Σ_k ∫ e^(−ρ(t + kL)) π(x(t), u(t), t + kL) dt,        t from T₁ − L to T₁,  k = 1, 2, …

A state of the user's that grows or shrinks, or a control that shrinks, goes on doing so at the same rate. Once the
terms are a geometric series, that gives the remainder. The sum replaces all that the solve earned after T₁, and must
not depend on the choice of T₁.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Mesh, Settings
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.stocks.equations import control_names, costs, external_cost, profit, revenue, subsidy_received
from pdcontrol.stocks.horizon import unbounded_value
from pdcontrol.stocks.instants import present_salvage, probabilities, scope_at, worlds_of
from pdcontrol.stocks.outcome import Outcome, price_name

_FLOWS = (profit, subsidy_received, external_cost)
_TURNPIKE_SHARES = (0.75, 0.65)  # of the solved years: T₁, and the one that checks it
_MAX_PERIODS = 600  # each discounts by about e, and many more would underflow
_DEGREE = 5  # of the quadrature on each element
_STEADY = 1e-4  # a state that changes by less than this share in a period is at rest
_IDLE = 1e-6  # a control that is smaller is held off zero only by the solver's barrier
_NO_FADING = 1e-7  # terms that fall by less than this share in a period have no sum


def over_the_whole_horizon(outcome: Outcome, horizon: float, settings: Settings) -> Outcome | None:
    """The outcome of a model that was cut short, with the value of all years to `horizon`. None if more must be solved.

    A finite horizon has no continuation value, so its money must have faded.
    """
    allowed = settings.tolerance * abs(outcome.total) + settings.negligible
    if not math.isinf(horizon):
        return outcome if _money_left_out(outcome) <= allowed else None

    acres = np.array([block.acres for block in outcome.model.blocks])
    added, checking = (_added_by_continuing(outcome, share) for share in _TURNPIKE_SHARES)
    # With no state of the user's, growth without bound has been ruled out already, and this is a cost to avoid.
    if outcome.model.state_names and np.isinf(added).any() and np.isinf(checking).any():
        raise unbounded_value()
    if not np.isfinite(added + checking).all():
        return None
    if (acres @ np.abs(added)).sum() <= allowed:
        return outcome
    allowed += settings.tolerance * (acres @ np.abs(added)).sum()
    if (acres @ np.abs(added - checking)).sum() > allowed:
        return None
    rivals = tuple(_with(rival, _added_by_continuing(rival, _TURNPIKE_SHARES[0])) for rival in outcome.rivals)
    return replace(_with(outcome, added), rivals=rivals)


def present_value(outcome: Outcome, mesh: Mesh, flow: Floats, discount_rate: float) -> float:
    """The present value of a yearly flow at the nodes of a mesh, with its continuation if the outcome has one."""
    if not outcome.is_continued:
        return float(np.sum(mesh.weights * np.exp(-discount_rate * mesh.nodes) * flow))
    period = _period(discount_rate)
    end = _TURNPIKE_SHARES[0] * outcome.model.horizon
    fine = Mesh(mesh.edges, _DEGREE).including([end - 2 * period, end - period, end])
    values = mesh.evaluate(flow.reshape(len(mesh), mesh.degree, 1), fine.nodes)[:, 0]
    present = fine.weights * np.exp(-discount_rate * fine.nodes) * values
    totals = [present[fine.nodes <= year].sum() for year in (end - 2 * period, end - period, end)]
    return float(totals[-1] + _geometric_remainder(*np.diff(totals)))


def price_over_all_years(outcome: Outcome, block: str, limit: str) -> float:
    """The expected, discounted sum of a constraint's shadow price: what one more unit of room in all years adds."""
    mesh = outcome.mesh_of(block)
    total = 0.0
    for world, probability in enumerate(probabilities(outcome.model)):
        path = outcome.shadow_prices(block, mesh.nodes, world)[price_name(limit)]
        total += probability * present_value(outcome, mesh, path, worlds_of(outcome.model)[world].discount_rate)
    return total


def permit_price(outcome: Outcome, limit: str) -> float:
    """The same for a shared constraint, in present dollars a unit. Every block faces it alike."""
    return price_over_all_years(outcome, outcome.model.names[0], limit)


def _money_left_out(outcome: Outcome) -> float:
    """The present dollars of the last solved year's money, if that went on for ever."""
    last_year = np.array([outcome.model.horizon])
    rest = 0.0
    for world, model in enumerate(worlds_of(outcome.model)):
        for_ever = np.exp(-model.discount_rate * last_year) / model.discount_rate
        for block in model.blocks:
            last = scope_at(model, block, last_year, outcome.levels(block.name, last_year, world))
            money = abs(revenue(last)) + abs(costs(last)) + abs(external_cost(last))
            rest = max(rest, block.acres * float((for_ever * money)[0]))
    return rest


def _with(outcome: Outcome, added: Floats) -> Outcome:
    """The outcome with these dollars an acre added to each block's NPV, subsidy and external cost."""
    npv, subsidies, external = (
        {block: values[block] + more for block, more in zip(outcome.model.names, column, strict=True)}
        for values, column in zip(
            (outcome.npv, outcome.subsidy_received, outcome.external_cost), added.T.tolist(), strict=True
        )
    )
    return replace(outcome, npv=npv, subsidy_received=subsidies, external_cost=external, is_continued=True)


def _added_by_continuing(outcome: Outcome, share: float) -> Floats:
    """For each block, the expected change in each of `_FLOWS`, if T₁ is this share of the solved years."""
    added = np.zeros((len(outcome.model.blocks), len(_FLOWS)))
    with np.errstate(all="ignore"):
        for world, probability in enumerate(probabilities(outcome.model)):
            for row, block in enumerate(worlds_of(outcome.model)[world].blocks):
                added[row] += probability * _added_in_block(outcome, world, block, share * outcome.model.horizon)
    return added


def _added_in_block(outcome: Outcome, world: int, block: StockBlock, end: float) -> Floats:
    """The continuation from the year `end` on, less what the solve earned after it. In present dollars an acre."""
    model = worlds_of(outcome.model)[world]
    period = _period(model.discount_rate)
    mesh = Mesh(outcome.mesh_of(block.name).edges, _DEGREE).including([end - period, end])
    levels = outcome.levels(block.name, mesh.nodes, world)
    solved = _present_flows(model, block, mesh.nodes, levels) @ np.where(mesh.nodes > end, mesh.weights, 0.0)
    solved[0] += present_salvage(model, block, model.horizon, {name: path[-1] for name, path in levels.items()})

    is_repeated = (mesh.nodes > end - period) & (mesh.nodes <= end)
    repeats = np.arange(1, _MAX_PERIODS + 1)[:, None]
    repeated = {name: path[is_repeated] for name, path in levels.items()}
    before = outcome.levels(block.name, mesh.nodes[is_repeated] - period, world)
    for name in (*model.state_names, *control_names(block)):
        if name not in model.state_names:
            repeated[name] = np.where(np.abs(repeated[name]) < _IDLE, 0.0, repeated[name])
        growth = repeated[name].sum() / before[name].sum()
        has_a_trend = 0 < growth < math.inf and abs(math.log(growth)) > _STEADY
        if has_a_trend and (name in model.state_names or growth < 1):
            repeated[name] = repeated[name] * growth**repeats
    years = mesh.nodes[is_repeated] + period * repeats
    terms = _present_flows(model, block, years, repeated) @ mesh.weights[is_repeated]
    return np.asarray([_sum_to_infinity(series) for series in terms] - solved)


def _period(discount_rate: float) -> float:
    """L. It is a whole number of years, so that seasons repeat with it."""
    return float(max(round(1 / discount_rate), 1))


def _present_flows(model: StockModel, block: StockBlock, years: Floats, levels: Mapping[str, Floats]) -> Floats:
    """The `_FLOWS` in present dollars an acre a year, shaped (flows, *years.shape)."""
    scope = scope_at(model, block, years, levels)
    discount = np.exp(-model.discount_rate * years)
    return np.stack([discount * flow(scope) for flow in _FLOWS])


def _sum_to_infinity(terms: Floats) -> float:
    """The sum of the terms, as far as they have values, and of the geometric series that they end in."""
    known = terms[np.logical_and.accumulate(np.isfinite(terms))]
    if len(known) < 2:
        return math.nan
    if abs(known[-1]) <= np.finfo(float).eps * np.abs(known).sum():
        return float(known.sum())
    return float(known.sum() + _geometric_remainder(known[-2], known[-1]))


def _geometric_remainder(before: float, last: float) -> float:
    """The sum of all the terms that follow these two. It is infinite if they do not fade."""
    if before * last <= 0:
        return 0.0
    ratio = last / before
    return last * ratio / (1 - ratio) if ratio < 1 - _NO_FADING else math.copysign(math.inf, last)
