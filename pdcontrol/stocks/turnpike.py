"""The optimal steady state, solved directly from the necessary conditions in current value:

w1S + 2 w2S S = −ψ β n   where S > 0            V (w1I + 2 w2I I) = λa   where I > 0
0 = (ρ − R (1 − 2n) + β S) ψ_i − Σ_j δ_ji (K_i / K_j) ψ_j + λa dNB a + λb dB b
0 = (ρ + μ + dNB n) λa − μ λb + θ               0 = (ρ + η + dB n) λb − V p Y + θ
"""

import numpy as np
from scipy.optimize import root

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockBlock
from pdcontrol.stocks.equations import balanced_vines, full_revenue, insect_damage, insect_growth
from pdcontrol.stocks.landscape import by_block, ever_infested, share_flows
from pdcontrol.stocks.paths import COLUMNS, levels
from pdcontrol.stocks.scenarios import Equilibrium


def steady_vines(block: StockBlock, n: float, rho: float) -> tuple[float, ...]:
    """(a, b, I, λa, λb, θ) at a constant level of insects, on full or on partly idle land."""
    mu, V, revenue = block.maturation_rate, block.vines_per_acre, full_revenue(block)
    leave_a, leave_b = mu + block.damage_nonbearing * n, block.death_rate + block.damage_bearing * n
    a, b = balanced_vines(mu, block.death_rate, block.damage_bearing, n)
    price_a = V * (block.planting_cost + 2 * block.planting_cost_quadratic * leave_a * a)
    rent = (mu * revenue - (rho + leave_a) * (rho + leave_b) * price_a) / (rho + leave_b + mu)
    if rent >= 0:
        return a, b, leave_a * a, price_a, ((rho + leave_a) * price_a + rent) / mu, rent
    price_b = revenue / (rho + leave_b)
    price_a = mu * price_b / (rho + leave_a)
    planting = max(0.0, (price_a / V - block.planting_cost) / (2 * block.planting_cost_quadratic))
    a = planting / leave_a
    return a, (mu * a / leave_b if a else 0.0), planting, price_a, price_b, 0.0


class _Conditions:
    def __init__(self, outcome: Equilibrium) -> None:
        model = self.model = outcome.model
        self.infested, self.flows = ever_infested(model), share_flows(model)
        self.treated = np.array([i in outcome.plans[i].layout.treated for i in model.names])
        # together[j, i]: whether block i's decision-maker counts block j's damage
        self.together = np.array([[j in outcome.plans[i].npv for i in model.names] for j in model.names])
        keys = ("growth_rate", "kill_rate", "acres", "treatment_cost", "treatment_cost_quadratic")
        self.R, self.beta, self.acres, self.w1S, self.w2S = (by_block(model, key) for key in keys)

    def state(self, unknowns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """(n, S, ψ, the vines) from (log n where there are insects, S where it is chosen)."""
        model, n, S = self.model, *np.zeros((2, len(self.acres)))
        n[self.infested] = np.exp(unknowns[: self.infested.sum()].clip(-200, 50))
        S[self.treated] = unknowns[self.infested.sum() :]
        vines = np.array([steady_vines(block, n[k], model.discount_rate) for k, block in enumerate(model.blocks)])
        damage = [insect_damage(block, *vines[k, [0, 1, 3, 4]]) for k, block in enumerate(model.blocks)]
        decay = np.diag(model.discount_rate - self.R * (1 - 2 * n) + self.beta * S) - self.flows.T
        among, price = np.ix_(self.infested, self.infested), np.full(len(n), np.nan)
        charged = (self.together * (self.acres * damage)[:, None])[among]
        price[self.infested] = np.diag(np.linalg.solve(decay[among], -charged))
        return n, S, price / self.acres, vines

    def residuals(self, unknowns: Floats) -> Floats:
        n, S, price, _ = self.state(unknowns)
        growth = insect_growth(n, S, self.R, self.beta, self.flows @ n)
        best = ((-price * self.beta * n - self.w1S) / (2 * self.w2S)).clip(0)
        return np.append(growth[self.infested] / n[self.infested], (S - best)[self.treated])


def turnpike(outcome: Equilibrium) -> dict[str, dict[str, float]] | None:
    """By block, the steady state that the path heads for. None if none is found, as when insects die out."""
    model, conditions = outcome.model, _Conditions(outcome)
    middle = [levels(outcome, i, np.array([model.horizon / 2])) for i in model.names]
    n, S = (np.array([each[name][0] for each in middle]) for name in ("vectors", "treatment"))
    holding = conditions.R / conditions.beta.clip(1e-3)
    for vectors, treatment in ((n.clip(1e-9), S), (0 * n + 0.01, holding), (0 * n + 1, 0 * S)):
        unknowns = np.append(np.log(vectors[conditions.infested]), treatment[conditions.treated])
        try:
            with np.errstate(all="ignore"):
                unknowns = root(conditions.residuals, unknowns, tol=1e-12).x if len(unknowns) else unknowns
                if not np.all(np.abs(conditions.residuals(unknowns)) < 1e-8):
                    continue
        except np.linalg.LinAlgError:
            continue
        vectors, treatment, price, vines = conditions.state(unknowns)
        table = np.column_stack([vectors, vines[:, :2], treatment.clip(0), vines[:, 2], price, vines[:, 3:]])
        return {i: dict(zip(COLUMNS, row, strict=True)) for i, row in zip(model.names, table.tolist(), strict=True)}
    return None
