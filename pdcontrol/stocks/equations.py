"""The stock model in Pyomo.DAE. For each block i:

    n' = R n (1 − n) + Σ_j δ_ij (K_j / K_i) n_j − β S n       insects, as a share of carrying capacity
    a' = I − μ a − dNB a n                                    nonbearing vines, as a share of the spaces
    b' = μ a − dB b n − η b                                   bearing vines
    a + b ≤ 1
    π  = V p Y b − w1S S − w2S S² − V (w1I I + w2I I²)        $ an acre a year
    NPV = ∫ e^(−ρt) π dt + e^(−ρT) V p Y b(T) / ρ             $ an acre

S is treatment and I is planting.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import dae

from pdcontrol.collocation import Key
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.stocks.landscape import dispersal_matrix, ever_infested, vector_offsets

SYMBOLS = {
    "R": "growth_rate",
    "K": "carrying_capacity",
    "beta": "kill_rate",
    "n0": "initial_vectors",
    "mu": "maturation_rate",
    "eta": "death_rate",
    "dNB": "damage_nonbearing",
    "dB": "damage_bearing",
    "acres": "acres",
    "V": "vines_per_acre",
    "Y": "yield_per_vine",
    "p": "price",
    "w1S": "treatment_cost",
    "w2S": "treatment_cost_quadratic",
    "w1I": "planting_cost",
    "w2I": "planting_cost_quadratic",
    "a0": "initial_nonbearing",
    "b0": "initial_bearing",
}
"""Each block's Params, and the model-file keys they hold."""


@dataclass(frozen=True)
class Party:
    """Blocks that are run together for their own sake, and whether they treat."""

    blocks: tuple[str, ...]
    treats: bool


@dataclass(frozen=True)
class Layout:
    """All that shapes a party's problem. Models with one layout differ only in their Params."""

    blocks: tuple[str, ...]
    party: Party
    infested: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    given_vines: tuple[str, ...]
    horizon: float
    salvage: bool

    @classmethod
    def of(cls, model: StockModel, party: Party) -> "Layout":
        names, infested = model.names, ever_infested(model)
        flowing = (dispersal_matrix(model) != 0) & infested & infested[:, None]
        return cls(
            names,
            party,
            tuple(name for name, yes in zip(names, infested, strict=True) if yes),
            tuple((names[i], names[j]) for i, j in np.argwhere(flowing)),
            tuple(block.name for block in model.blocks if block.initial_bearing is not None),
            model.horizon,
            model.salvage == "revenue",
        )

    @property
    def treated(self) -> tuple[str, ...]:
        """The blocks whose treatment the party chooses."""
        return tuple(i for i in self.party.blocks if self.party.treats and i in self.infested)


def parameter_values(model: StockModel) -> dict[Key, float]:
    """The value of every Param."""
    names, delta = model.names, dispersal_matrix(model)
    values: dict[Key, float] = {"rho": model.discount_rate, "T": model.horizon}
    for block, offset in zip(model.blocks, vector_offsets(model).tolist(), strict=True):
        values |= {(symbol, block.name): getattr(block, key) or 0.0 for symbol, key in SYMBOLS.items()}
        values["offset", block.name] = offset
    return values | {("delta", names[i], names[j]): float(delta[i, j]) for i, j in np.argwhere(delta)}


def party_model(model: StockModel, party: Party) -> Any:
    """One party's problem. Treatment that it does not choose is fixed at zero, unless a solve gives it."""
    layout = Layout.of(model, party)
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, model.horizon))
    m.blocks = pyo.Set(initialize=layout.blocks)
    m.own = pyo.Set(initialize=party.blocks)
    m.infested = pyo.Set(initialize=layout.infested, dimen=1)
    _declare_parameters(m, layout, parameter_values(model))
    _declare_insects(m, layout)
    _declare_vines(m, layout)
    _declare_value(m, layout)
    return m


def _declare_parameters(m: Any, layout: Layout, values: dict[Key, float]) -> None:
    for symbol in (*SYMBOLS, "offset"):
        m.add_component(symbol, pyo.Param(m.blocks, mutable=True, initialize=lambda m, i, s=symbol: values[s, i]))
    m.links = pyo.Set(initialize=layout.links, dimen=2)
    m.delta = pyo.Param(m.links, mutable=True, initialize=lambda m, i, j: values["delta", i, j])
    m.rho = pyo.Param(mutable=True, initialize=values["rho"])
    m.T = pyo.Param(mutable=True, initialize=values["T"])


def insect_growth(n: Any, S: Any, R: Any, beta: Any, arrivals: Any) -> Any:
    return R * n * (1 - n) + arrivals - beta * S * n


def _declare_insects(m: Any, layout: Layout) -> None:
    m.n = pyo.Var(m.infested, m.t)
    m.S = pyo.Var(m.blocks, m.t, bounds=(0, None))
    m.dn = dae.DerivativeVar(m.n, wrt=m.t)
    for i in set(layout.blocks) - set(layout.treated):
        m.S[i, :].fix(0)

    def insects(m: Any, i: str, t: Any) -> Any:
        arrivals = sum(m.delta[i, j] * m.K[j] / m.K[i] * m.n[j, t] for to, j in layout.links if to == i)
        return m.dn[i, t] == insect_growth(m.n[i, t], m.S[i, t], m.R[i], m.beta[i], arrivals)

    m.insects = pyo.Constraint(m.infested, m.t, rule=insects)
    m.first_insects = pyo.Constraint(m.infested, rule=lambda m, i: m.n[i, 0] == m.n0[i])
    # Near eradication IPOPT stalls in n and converges in log n. A fading offset lets n start at zero.
    m.fading_offset = pyo.Expression(m.infested, m.t, rule=lambda m, i, t: m.offset[i] * pyo.exp(-t))
    m.log_offset = pyo.Suffix()
    m.log_offset[m.n] = m.fading_offset


def _declare_vines(m: Any, layout: Layout) -> None:
    m.a, m.b = pyo.Var(m.own, m.t, initialize=0.2), pyo.Var(m.own, m.t, initialize=0.8)
    m.I = pyo.Var(m.own, m.t, bounds=(0, None))
    m.da, m.db = dae.DerivativeVar(m.a, wrt=m.t), dae.DerivativeVar(m.b, wrt=m.t)

    def n(i: str, t: Any) -> Any:
        return m.n[i, t] if i in layout.infested else 0

    def nonbearing(m: Any, i: str, t: Any) -> Any:
        return m.da[i, t] == m.I[i, t] - m.mu[i] * m.a[i, t] - m.dNB[i] * m.a[i, t] * n(i, t)

    def bearing(m: Any, i: str, t: Any) -> Any:
        return m.db[i, t] == m.mu[i] * m.a[i, t] - m.dB[i] * m.b[i, t] * n(i, t) - m.eta[i] * m.b[i, t]

    def first(i: str) -> tuple[Any, Any]:
        if i in layout.given_vines:
            return m.a0[i], m.b0[i]
        return balanced_vines(m.mu[i], m.eta[i], m.dB[i], m.n0[i])

    m.nonbearing = pyo.Constraint(m.own, m.t, rule=nonbearing)
    m.bearing = pyo.Constraint(m.own, m.t, rule=bearing)
    m.land = pyo.Constraint(m.own, m.t, rule=lambda m, i, t: m.a[i, t] + m.b[i, t] <= 1)
    m.first_nonbearing = pyo.Constraint(m.own, rule=lambda m, i: m.a[i, 0] == first(i)[0])
    m.first_bearing = pyo.Constraint(m.own, rule=lambda m, i: m.b[i, 0] == first(i)[1])


def balanced_vines(mu: Any, eta: Any, dB: Any, n: Any) -> tuple[Any, Any]:
    """(a, b) in a fully planted block where maturing vines just replace those that die."""
    b = mu / (mu + eta + dB * n)
    return 1 - b, b


def insect_damage(block: StockBlock, a: Any, b: Any, price_a: Any, price_b: Any) -> Any:
    """λa dNB a + λb dB b: the vines that one more unit of n kills in a year, at their shadow prices."""
    return price_a * block.damage_nonbearing * a + price_b * block.damage_bearing * b


def profit(revenue: Any, S: Any, I: Any, V: Any, w1S: Any, w2S: Any, w1I: Any, w2I: Any) -> Any:
    return revenue - w1S * S - w2S * S**2 - V * (w1I * I + w2I * I**2)


def _for_ever(revenue: Any, rho: Any, T: Any) -> Any:
    return pyo.exp(-rho * T) * revenue / rho


def full_revenue(block: StockBlock) -> float:
    """V p Y: what an acre of bearing vines brings in a year."""
    return block.vines_per_acre * block.price * block.yield_per_vine


def salvage(model: StockModel, block: StockBlock, bearing: Any) -> Any:
    """The present value of an acre that has the share `bearing` at T."""
    if model.salvage == "none":
        return 0 * bearing
    return _for_ever(full_revenue(block) * bearing, model.discount_rate, model.horizon)


def _declare_value(m: Any, layout: Layout) -> None:
    def revenue(i: str, t: Any) -> Any:
        return m.V[i] * m.p[i] * m.Y[i] * m.b[i, t]

    def discounted_profit(i: str, t: Any) -> Any:
        costs = m.V[i], m.w1S[i], m.w2S[i], m.w1I[i], m.w2I[i]
        return pyo.exp(-m.rho * t) * profit(revenue(i, t), m.S[i, t], m.I[i, t], *costs)

    def sale(i: str) -> Any:
        return _for_ever(revenue(i, m.t.last()), m.rho, m.T) if layout.salvage else 0

    # Integral cannot take a rule that has annotations, hence the lambda.
    m.earnings = dae.Integral(m.own, m.t, wrt=m.t, rule=lambda m, i, t: discounted_profit(i, t))
    m.npv = pyo.Expression(m.own, rule=lambda m, i: m.earnings[i] + sale(i))
    m.total = pyo.Objective(expr=sum(m.acres[i] * m.npv[i] for i in m.own), sense=pyo.maximize)
