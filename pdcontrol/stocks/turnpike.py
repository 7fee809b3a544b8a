"""The optimal steady state that a scenario's paths head for, where there is one."""

from collections.abc import Iterator, Sequence

import numpy as np

from pdcontrol.config.stocks import StockModel
from pdcontrol.stocks.campaigns import at_rest, holding_treatment
from pdcontrol.stocks.equations import Party, costs, revenue
from pdcontrol.stocks.instants import outside_inputs, scope_at
from pdcontrol.stocks.outcome import Outcome, planters
from pdcontrol.stocks.steady_state import SteadyConditions, SteadyState, newton_root

MAX_TURNPIKE_BLOCKS = 50

_FEW_INSECTS = 0.01  # share of capacity
_YEARS_COMPARED = 41
_NEAR = 0.2  # of a path's greatest distance so far from the steady state
_AT_REST = 1e-3  # of a state's size
_ROUNDING = 1e-14


def why_no_turnpike(model: StockModel) -> str | None:
    """Why none is looked for in a model whose horizon is finite, as the end of a sentence. None if one is."""
    if model.worlds:
        return "each possible world would settle elsewhere"
    if model.shared_constraints:
        return "it is not solved for under a shared constraint"
    if any(year > model.horizon / 2 for block in model.blocks for year in block.waits.values()):
        return "a control must wait for more than half of the horizon"
    inputs = outside_inputs(model)
    if "t" in inputs:
        return "a formula changes with time"
    if any(model.series[name].years[-1] > model.horizon / 2 for name in inputs):
        return "a series is still changing in the second half of the horizon"
    if len(model.blocks) > MAX_TURNPIKE_BLOCKS:
        return f"it is solved for up to {MAX_TURNPIKE_BLOCKS} blocks"
    return None


def turnpike(outcome: Outcome, treaters: Sequence[Party]) -> SteadyState | None:
    """By block, the steady state that the paths head for. None if none is found, as when the insects die out."""
    model = outcome.model
    if why_no_turnpike(model):
        return None
    middle = _at_the_middle(outcome)
    parties = [*treaters, *planters(model, treaters)]
    conditions = SteadyConditions(model, parties, year=model.horizon, money=_yearly_money(model, middle))
    for guess in _guesses(model, middle):
        steady = _solved(conditions, guess)
        if steady is not None and _is_approached(outcome, steady):
            return _without_unknown_prices(steady, middle)
    return None


def _without_unknown_prices(steady: SteadyState, middle: SteadyState) -> SteadyState:
    """A state that never leaves zero has no price on the paths, and a first unit of it would not stay as it is."""
    for block, values in middle.items():
        for name, value in values.items():
            if np.isnan(value):
                steady[block][name] = np.nan
    return steady


def _at_the_middle(outcome: Outcome) -> SteadyState:
    """The levels and prices half-way through the horizon, where a long path is on the turnpike."""
    year = np.array([outcome.model.horizon / 2])
    middle = {}
    for block in outcome.model.names:
        paths = outcome.levels(block, year) | outcome.shadow_prices(block, year)
        middle[block] = {name: float(path[0]) for name, path in paths.items()}
    return middle


def _yearly_money(model: StockModel, levels: SteadyState) -> float:
    """The most dollars an acre that a full block turns over in a year, or else one."""
    money = 1.0
    for block in model.blocks:
        full = scope_at(model, block, model.horizon, levels[block.name] | {"bearing": 1.0})
        money = max(money, abs(revenue(full)) + abs(costs(full)))
    return money


def _guesses(model: StockModel, middle: SteadyState) -> Iterator[SteadyState]:
    """The middle of the paths, then full blocks with the insects held down, then with the insects left alone."""
    yield middle
    for is_held_down in (True, False):
        guess = {}
        for block in model.blocks:
            vectors = _FEW_INSECTS if is_held_down else 1.0
            treatment = holding_treatment(model, block) if is_held_down else 0.0
            guess[block.name] = middle[block.name] | at_rest(model, block, vectors, treatment)
        yield guess


def _solved(conditions: SteadyConditions, guess: SteadyState) -> SteadyState | None:
    """The steady state that Newton's method finds from a guess, if it finds one."""
    try:
        with np.errstate(all="ignore"):
            unknowns = newton_root(conditions.residuals, conditions.unknowns_of(guess))
            return None if unknowns is None else conditions.steady_state(unknowns)
    except np.linalg.LinAlgError:
        return None


def _is_approached(outcome: Outcome, steady: SteadyState) -> bool:
    """Whether the paths come near a steady state. The user's equations may have others, which repel them."""
    model = outcome.model
    years = np.linspace(0, model.horizon, _YEARS_COMPARED)
    is_near = years >= model.horizon / 2
    for block in model.blocks:
        states = list(model.state_names)
        if "vectors" in set().union(*map(block.depends_on, (block.growth_rate, block.kill_rate, block.immigration))):
            states.append("vectors")
        for state in states:
            path = outcome.levels(block.name, years)[state]
            distance = np.abs(path - steady[block.name][state])
            # Only earlier years count, or a path would seem near a point that it is moving away from.
            farthest = np.maximum.accumulate(distance)
            size = np.maximum.accumulate(np.abs(path))
            is_near &= distance <= _NEAR * farthest + _AT_REST * size + _ROUNDING
    return bool(is_near.any())
