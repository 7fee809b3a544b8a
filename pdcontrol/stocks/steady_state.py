"""The conditions of optimality in a steady state, put together from the equations' derivatives.

With states x, controls u, rates f, limits g ≤ 0 and their prices θ, in current value:

    f(x, u) = 0
    (ρ − ∂f/∂x)ᵀ λ = Σ acres (∂π/∂x − θ ∂g/∂x)        one λ for each party, summed over its own blocks
    ∂π/∂u − θ ∂g/∂u + λ ∂f/∂u / acres = 0              unless u is at a bound
    θ ≥ 0, and θ g = 0

The second line is linear in λ, so the unknowns are x, u and θ. They are solved by Newton's method, with the bounds
and the complementarity written as projections.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.stocks.derivatives import Derivatives, counted_by
from pdcontrol.stocks.equations import Party, control_range, idle_controls, is_equality
from pdcontrol.stocks.landscape import dispersal_matrix, ever_infested, exchanges, share_flows
from pdcontrol.stocks.outcome import LimitMultipliers, level_names, multiplier_set, price_name, price_names

SteadyState = dict[str, dict[str, float]]
"""For each block, the levels and shadow prices by name."""

_LOG_RANGE = (-200, 50)  # of n, while the root is looked for
_RESPONSE = 1e-4  # of a control to its marginal gain; so small that a rough price does not push it to a bound

_MAX_NEWTON_STEPS = 40
_ROWS_AT_ONCE = 64

# Each is a share of an unknown's size, which is taken to be at least 1.
_RESIDUAL = 1e-11
_NUDGE = 1e-7
_LONGEST_STEP = 0.5


@dataclass(frozen=True)
class _Part:
    """One block's share of the conditions."""

    block: StockBlock
    derivatives: Derivatives
    party: Party
    position: int  # of that party among all
    is_infested: bool
    lowest: Floats  # of each control
    highest: Floats
    states: slice  # where its states stand among all the states
    unknowns: slice  # where its states, controls and limits' prices stand among all the unknowns


@dataclass(frozen=True)
class _Local:
    """One block's equations, with a row for each trial. Slopes are in its states and then its controls."""

    variables: Floats
    limit_prices: Floats  # dollars an acre a year
    rates: Floats
    limits: Floats
    rate_jacobian: Floats
    gain_gradient: Floats  # of what the party counts, less what the limits charge


class SteadyConditions:
    """The conditions for parties that together run every block. `money` is the size of a year's dollars an acre."""

    def __init__(self, model: StockModel, parties: Sequence[Party], year: float, money: float) -> None:
        self._model = model
        self._year = year
        self._money = money
        self._parties = len(parties)
        self._parts = _parts_of(model, parties)
        self._flows = share_flows(model)
        # Where the insects, and each other state that moves, stand among the states of each block.
        self._columns = {
            name: [part.derivatives.states.index(name) for part in self._parts]
            for name in ("vectors", *model.moving_states)
        }

    def unknowns_of(self, steady: Mapping[str, Mapping[str, float]]) -> Floats:
        """A guess at the steady state as one array. Insects are in logarithms, so that none is no solution."""
        unknowns = []
        for part in self._parts:
            values = steady[part.block.name]
            variables = [values[name] for name in part.derivatives.variables]
            variables[0] = np.log(max(values["vectors"], 1e-9))
            limit_prices = [values[price_name(name)] / self._money for name in part.derivatives.limits]
            unknowns += variables + limit_prices
        return np.array(unknowns)

    def residuals(self, trials: Floats) -> Floats:
        """What is zero in a steady state. Each row of `trials` holds all the unknowns, and gives a row like itself."""
        blocks = [self._local(part, trials) for part in self._parts]
        prices = self._state_prices(blocks)
        levels = self._moving_levels(blocks)
        arrivals = {name: exchanges(self._model, name, levels).sum(axis=1) for name in levels}
        residuals = []
        for k, (part, local, price) in enumerate(zip(self._parts, blocks, prices, strict=True)):
            count = len(part.derivatives.states)
            growth = local.rates.copy()
            for name, columns in self._columns.items():
                growth[:, columns[k]] += arrivals[name][k]
            if part.is_infested:
                growth[:, 0] /= local.variables[:, 0]
            else:  # n is zero whatever its unknown is, so any value will do
                growth[:, 0] = trials[:, part.unknowns.start]

            controls = local.variables[:, count:]
            marginal_gain = _marginal_gains(part, local, price)
            wanted = np.clip(controls + _RESPONSE * marginal_gain / self._money, part.lowest, part.highest)
            complementarity = np.minimum(-local.limits, local.limit_prices / self._money)
            are_equalities = [is_equality(part.block, name) for name in part.derivatives.limits]
            residuals += [growth, controls - wanted, np.where(are_equalities, local.limits, complementarity)]
        return np.hstack(residuals)

    def steady_state(self, unknowns: Floats) -> SteadyState:
        """The levels and shadow prices that the unknowns stand for."""
        blocks = [self._local(part, unknowns[None]) for part in self._parts]
        steady = {}
        for part, local, prices in zip(self._parts, blocks, self._state_prices(blocks), strict=True):
            derivatives = part.derivatives
            states = local.variables[0, : len(derivatives.states)]
            controls = local.variables[0, len(derivatives.states) :].clip(part.lowest, part.highest)
            values = dict.fromkeys((*level_names(self._model), *price_names(self._model)), 0.0)
            values.update(zip(derivatives.variables, [*states.tolist(), *controls.tolist()], strict=True))
            values.update(zip(map(price_name, derivatives.states), prices[0].tolist(), strict=True))
            values.update(self._one_sided_prices(part, local, prices))
            if not part.is_infested:  # a first insect would not stay one, so it has no steady price
                values["vector_shadow_price"] = np.nan
            steady[part.block.name] = values
        return steady

    def _one_sided_prices(self, part: _Part, local: _Local, prices: Floats) -> dict[str, float]:
        """What easing each of a block's limits alone would gain. What a control would still gain, its bound takes."""
        derivatives = part.derivatives
        gains = zip(
            derivatives.controls, _marginal_gains(part, local, prices).T, part.lowest < part.highest, strict=True
        )
        chosen = {name: gain for name, gain, is_chosen in gains if is_chosen}
        limit_multipliers = LimitMultipliers(
            limits=dict(zip(derivatives.limits, local.limit_prices.T, strict=True)),
            lower={name: -gain for name, gain in chosen.items()},
            upper=chosen,
        )
        levels = dict(zip(derivatives.variables, local.variables.T, strict=True))
        multipliers, _ = multiplier_set(self._model, part.block, np.array([self._year]), levels, limit_multipliers)
        return dict(zip(map(price_name, derivatives.limits), multipliers.one_sided()[0].tolist(), strict=False))

    def _local(self, part: _Part, trials: Floats) -> _Local:
        derivatives = part.derivatives
        own = trials[:, part.unknowns]
        variables = own[:, : len(derivatives.variables)].copy()
        variables[:, 0] = np.exp(variables[:, 0].clip(*_LOG_RANGE)) if part.is_infested else 0.0
        limit_prices = own[:, len(derivatives.variables) :] * self._money
        values, jacobian = derivatives(self._year, variables)
        gain_gradient = counted_by(part.party, jacobian) - _weighted(limit_prices, jacobian[:, derivatives.limit_rows])
        return _Local(
            variables,
            limit_prices,
            rates=values[:, derivatives.rate_rows],
            limits=values[:, derivatives.limit_rows],
            rate_jacobian=jacobian[:, derivatives.rate_rows],
            gain_gradient=gain_gradient,
        )

    def _moving_levels(self, blocks: Sequence[_Local]) -> dict[str, Floats]:
        """The insects and the other states that move, each shaped (blocks, trials)."""
        return {
            name: np.array([local.variables[:, column] for local, column in zip(blocks, columns, strict=True)])
            for name, columns in self._columns.items()
        }

    def _exchange_jacobian(self, blocks: Sequence[_Local]) -> Floats:
        """For each trial, the slopes of what passes between blocks, in all the states."""
        levels = self._moving_levels(blocks)
        count = self._parts[-1].states.stop
        first_rows = np.array([part.states.start for part in self._parts])
        identity = np.eye(len(first_rows))
        insects = np.where(levels["vectors"] > 0, levels["vectors"], np.inf).T
        jacobian = np.zeros((len(insects), count, count))
        jacobian[:, first_rows[:, None], first_rows] = self._flows
        for name, state in self._model.moving_states.items():
            rows = first_rows + self._columns[name]
            if not state.is_carried:
                jacobian[:, rows[:, None], rows] = dispersal_matrix(self._model, name)
                continue
            # Each term is w_ij (x_j − x_i), with a weight w_ij that is in proportion to n_j / n_i.
            weights = self._flows * levels["vectors"].T[:, None] / insects[:, :, None]
            terms = exchanges(self._model, name, levels).transpose(2, 0, 1)
            jacobian[:, rows[:, None], rows] = weights - identity * weights.sum(axis=2, keepdims=True)
            by_logarithms = terms - identity * terms.sum(axis=2, keepdims=True)
            jacobian[:, rows[:, None], first_rows] = by_logarithms / insects[:, None]
        return jacobian

    def _state_prices(self, blocks: Sequence[_Local]) -> list[Floats]:
        """The price of each block's states to its own party, in dollars an acre."""
        trials = len(blocks[0].rates)
        count = self._parts[-1].states.stop
        jacobian = self._exchange_jacobian(blocks)
        gains = np.zeros((trials, count, self._parties))
        for part, local in zip(self._parts, blocks, strict=True):
            own_count = len(part.derivatives.states)
            jacobian[:, part.states, part.states] += local.rate_jacobian[:, :, :own_count]
            gains[:, part.states, part.position] = part.block.acres * local.gain_gradient[:, :own_count]

        decay = self._model.discount_rate * np.eye(count) - jacobian.transpose(0, 2, 1)
        # Insects that never come get the equation λ = 0, and so drop out.
        absent = [part.states.start for part in self._parts if not part.is_infested]
        decay[:, absent] = np.eye(count)[absent]
        gains[:, absent] = 0.0
        prices = np.linalg.solve(decay, gains)
        return [prices[:, part.states, part.position] / part.block.acres for part in self._parts]


def _marginal_gains(part: _Part, local: _Local, prices: Floats) -> Floats:
    """For each trial, the Hamiltonian's slope in each of a block's controls."""
    count = len(part.derivatives.states)
    return local.gain_gradient[:, count:] + _weighted(prices, local.rate_jacobian[:, :, count:])


def _weighted(prices: Floats, derivatives: Floats) -> Floats:
    """For each trial, the sum of some equations' slopes, each times its price."""
    return np.asarray(np.einsum("te,tev->tv", prices, derivatives))


def _parts_of(model: StockModel, parties: Sequence[Party]) -> list[_Part]:
    """Each block's part, with its place in the arrays. Insects are the first state of every block."""
    party_of = {name: position for position, party in enumerate(parties) for name in party.blocks}
    parts = []
    first_state = 0
    first_unknown = 0
    for block, is_infested in zip(model.blocks, ever_infested(model), strict=True):
        party = parties[party_of[block.name]]
        derivatives = Derivatives(model, block)
        ranges = np.array([_choices(block, name, party) for name in derivatives.controls])
        states = slice(first_state, first_state + len(derivatives.states))
        unknowns = slice(first_unknown, first_unknown + len(derivatives.variables) + len(derivatives.limits))
        part = _Part(
            block,
            derivatives,
            party=party,
            position=party_of[block.name],
            is_infested=bool(is_infested),
            lowest=ranges[:, 0],
            highest=ranges[:, 1],
            states=states,
            unknowns=unknowns,
        )
        parts.append(part)
        first_state = states.stop
        first_unknown = unknowns.stop
    return parts


def _choices(block: StockBlock, control: str, party: Party) -> tuple[float, float]:
    """The least and the most that a party may set a control to."""
    if party.may_set(block, control):
        return control_range(block, control)
    idle = idle_controls(block)[control]
    return idle, idle


def newton_root(residuals: Callable[[Floats], Floats], guess: Floats) -> Floats | None:
    """The point near `guess` at which `residuals` is zero, or None. That function maps rows to rows of equal length.

    SciPy's methods insist that every step lowers the residuals, and so come to a halt at kinks.
    """
    point = guess
    for _ in range(_MAX_NEWTON_STEPS):
        sizes = np.maximum(np.abs(point), 1.0)
        at_the_point, jacobian = _linearised(residuals, point, _NUDGE * sizes)
        if not np.isfinite(jacobian).all():
            return None
        # Least squares also serves where a state may rest at any level.
        step = np.linalg.lstsq(jacobian * sizes, -at_the_point, rcond=None)[0]
        shortening = max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        point = point + sizes * step / shortening
        if np.all(np.abs(at_the_point) < _RESIDUAL * sizes) and np.abs(step).max() < _NUDGE:
            return np.asarray(point)
    return None


def _linearised(residuals: Callable[[Floats], Floats], point: Floats, nudges: Floats) -> tuple[Floats, Floats]:
    """The residuals, and their Jacobian by forward differences: a few columns at a time, which take little memory."""
    trials = np.vstack([point, point + np.diag(nudges)])
    parts = [residuals(trials[first : first + _ROWS_AT_ONCE]) for first in range(0, len(trials), _ROWS_AT_ONCE)]
    at_the_point, *nudged = np.vstack(parts)
    return at_the_point, (np.array(nudged) - at_the_point).T / nudges
