"""An equilibrium's paths, and its shadow prices in current dollars an acre.

A shadow price is the value to whoever runs the block: the planner, or else the block's own grower.
"""

import numpy as np
from scipy.integrate import solve_ivp

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.stocks.equations import insect_damage
from pdcontrol.stocks.landscape import by_block, ever_infested, share_flows
from pdcontrol.stocks.parties import Plan
from pdcontrol.stocks.scenarios import Equilibrium

LEVELS = {"vectors": "n", "nonbearing": "a", "bearing": "b", "treatment": "S", "planting": "I"}
PRICES = {"vector_shadow_price": "n", "nonbearing_shadow_price": "a", "bearing_shadow_price": "b"}
COLUMNS = (*LEVELS, *PRICES, "land_rent")


def levels(outcome: Equilibrium, block: str, years: Floats) -> dict[str, Floats]:
    values = outcome.plans[block].solution.values(years)
    return {name: values.get((symbol, block), 0.0 * years).clip(0) for name, symbol in LEVELS.items()}


def shadow_prices(outcome: Equilibrium, block: str, years: Floats) -> dict[str, Floats]:
    model, plan = outcome.model, outcome.plans[block]
    position = model.names.index(block)
    prices = plan.solution.costates(years)
    if block not in plan.layout.infested:
        prices["n", block] = _price_of_a_first_insect(model, plan, years)[position]
    current = np.exp(model.discount_rate * years) / model.blocks[position].acres
    rent = plan.solution.multipliers(years)["land", block]
    return {name: prices[symbol, block] * current for name, symbol in PRICES.items()} | {"land_rent": rent * current}


def _price_of_a_first_insect(model: StockModel, plan: Plan, years: Floats) -> Floats:
    """Where no insect ever comes, n is left out of the solve. Its costate equation is integrated here.

    The price is that of an outbreak that nobody treats, and grows like e^(RT). Past 1e100 it is NaN.
    """
    free, grid = ~ever_infested(model), np.append(0.0, plan.solution.mesh.nodes)
    values, prices = plan.solution.values(grid), plan.solution.costates(grid)
    growth = np.diag(by_block(model, "growth_rate")) + share_flows(model)
    forcing = -growth.T @ np.array([prices.get(("n", i), 0 * grid) for i in model.names])
    for k, block in enumerate(model.blocks):
        if (i := block.name) in plan.layout.party.blocks:
            forcing[k] += insect_damage(block, values["a", i], values["b", i], prices["a", i], prices["b", i])
    result = np.full((len(model.blocks), len(years)), np.nan)
    among = growth[np.ix_(free, free)].T
    if np.linalg.eigvals(among).real.max() * model.horizon < np.log(1e100):

        def rates(t: float, price: Floats) -> Floats:
            return np.asarray(np.array([np.interp(t, grid, row) for row in forcing[free]]) - among @ price)

        path = solve_ivp(rates, (model.horizon, 0), np.zeros(free.sum()), "LSODA", dense_output=True, rtol=1e-7)
        result[free] = path.sol(years)
    return result
