"""Where a rule leads: its steady state, a fan of futures, its tipping point, and what it earns above a fixed path.

A tipping point is a Skiba point: a level of the insects at which two ways forward are worth the same, so that the
futures from just below and just above it stay far apart.

References
----------
Skiba (1978), Econometrica 46(3), 527-539.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks.scope import starting_scope
from pdcontrol.hjb.fixed_path import best_fixed_path
from pdcontrol.hjb.simulation import Futures, mean_and_error, play, shocks
from pdcontrol.hjb.verification import steps_in
from pdcontrol.stocks.feedback.domain import Domain
from pdcontrol.stocks.feedback.solving import Solved
from pdcontrol.stocks.outcome import Outcome

FUTURES = 400
PERCENTILES = (5, 25, 50, 75, 95)

_FAN_YEARS = 2.0  # ρT
_SETTLING_YEARS = (5.0, 25.0)  # ρT
_STILL = 1e-4  # a year, as a share of each state's range
_LEVELS_SCANNED = 41
_NARROWINGS = 2
_JUMP = 0.01  # in the discounted mean of a state, as a share of capacity or of its range


@dataclass(frozen=True)
class Fan:
    """The futures of one rule."""

    years: Floats
    percentiles: dict[str, dict[str, Floats]]  # by block and quantity, shaped (`PERCENTILES`, years)
    share_outside: float  # of the futures, that at some time leave the range on which the rule was solved


@dataclass(frozen=True)
class TippingPoint:
    """A level of the insects at which the best plan changes in kind.

    Attributes
    ----------
    vectors : float
        That level, as a share of carrying capacity.
    gives_up_above : bool
        Whether less is done above it than below: there it no longer pays to fight. Otherwise a campaign starts to pay.
    holds_start : bool
        Whether the other states are held as at the start. If there is no such point, they are taken as the model would
        start them with each level of the insects, so that fewer insects come with more bearing vines.
    """

    vectors: float
    gives_up_above: bool
    holds_start: bool


class Outlook(NamedTuple):
    """Where one rule leads."""

    fan: Fan
    steady_state: dict[str, dict[str, float]] | None
    tipping_point: TippingPoint | None


def outlook_of(solved: Solved, domain: Domain, seed: int) -> Outlook:
    """A tipping point is sought only for one block that is treated."""
    may_tip = len(domain.model.blocks) == 1 and bool(solved.formulation.treaters)
    tipping_point = _tipping_point(solved, domain.most_insects()) if may_tip else None
    return Outlook(_fan(solved, seed), _steady_state(solved), tipping_point)


def _played(solved: Solved, starts: Floats, years: float, seed: int | None = None) -> Futures:
    """Runs of this many years times 1/ρ. Without a seed there is no noise."""
    steps = math.ceil(years / solved.solution.game.discount_rate / solved.step)
    moves = shocks(steps, len(starts), np.random.default_rng(seed or 0))
    return play(solved.solution, starts, solved.step, moves, calm=seed is None)


def _fan(solved: Solved, seed: int) -> Fan:
    """Without noise there is one future, and the percentiles are all alike."""
    runs = FUTURES if solved.solution.game.noise.any() else 1
    futures = _played(solved, np.tile(solved.formulation.start, (runs, 1)), _FAN_YEARS, seed)
    levels = solved.formulation.levels(futures.states, futures.controls)
    percentiles = {
        block: {name: np.percentile(paths, PERCENTILES, axis=1) for name, paths in own.items()}
        for block, own in levels.items()
    }
    leaves = ~solved.solution.box.holds(futures.states).all(axis=0)
    return Fan(futures.years, percentiles, float(leaves.mean()))


def _steady_state(solved: Solved) -> dict[str, dict[str, float]] | None:
    """By block, where the rule settles in years without shocks. None if it does not, as when the insects die out."""
    solution = solved.solution
    states = solved.formulation.start[None]
    for years in _SETTLING_YEARS:
        futures = _played(solved, states, years)
        states = futures.states[-1]
        if not solution.box.holds(states).all():
            return None
        drift, _ = solution.game.flows(states, futures.controls[-1])
        if np.all(np.abs(drift) <= _STILL * np.minimum(solution.box.high - solution.box.low, 1.0)):
            levels = solved.formulation.levels(states[0], futures.controls[-1, 0])
            return {block: {name: float(level) for name, level in own.items()} for block, own in levels.items()}
    return None


def _tipping_point(solved: Solved, most_insects: float) -> TippingPoint | None:
    """One block's, with the other states as at the start; or else as the model would start with those insects."""
    formulation = solved.formulation
    model = formulation.model
    (block,) = model.blocks

    def held(log_insects: Floats) -> Floats:
        return np.array([[level, *formulation.start[1:]] for level in log_insects])

    def in_balance(log_insects: Floats) -> Floats:
        blocks = [block.model_copy(update={"initial_vectors": math.exp(level)}) for level in log_insects]
        return np.array([formulation.coordinates({block.name: starting_scope(model, each)}) for each in blocks])

    for starts_of in (held, in_balance):
        if jump := _jump(solved, starts_of, math.log(most_insects)):
            return TippingPoint(*jump, holds_start=starts_of is held)
    return None


def _jump(solved: Solved, starts_of: Callable[[Floats], Floats], highest: float) -> tuple[float, bool] | None:
    """Narrow the widest gap between the futures of neighbouring levels of the insects. None if it closes."""
    box = solved.solution.box
    low = box.low[0]
    high = highest
    gives_up = None
    for _ in range(1 + _NARROWINGS):
        levels = np.linspace(low, high, _LEVELS_SCANNED)
        futures = _played(solved, starts_of(levels), _FAN_YEARS)
        weights = np.exp(-solved.solution.game.discount_rate * futures.years)
        shares = futures.states / np.maximum(box.high - box.low, 1.0)
        shares[..., 0] = np.exp(futures.states[..., 0])
        gaps = np.abs(np.diff(np.average(shares, axis=0, weights=weights), axis=0)).max(axis=1)
        widest = int(np.argmax(gaps))
        if gaps[widest] < _JUMP:
            return None
        low, high = levels[widest : widest + 2]
        if gives_up is None:  # a grid blurs the jump over a cell, so the two sides are judged while they are far apart
            efforts = np.average(futures.controls, axis=0, weights=weights)
            efforts = (efforts / np.maximum(np.abs(efforts).max(axis=0), 1e-9)).sum(axis=1)
            gives_up = efforts[min(widest + 2, len(efforts) - 1)] < efforts[max(widest - 1, 0)]
    return math.exp((low + high) / 2), bool(gives_up)


def value_of_monitoring(solved: Solved, path: Outcome | None, seed: int) -> tuple[float, float]:
    """Dollars that one party's rule earns above the best path fixed in advance, and their standard error.

    That path is sought from the rule's mean future and from `path`, the best without noise. It is then played on shocks
    that it has not seen.
    """
    solution = solved.solution
    formulation = solved.formulation
    game = solution.game
    if not (game.noise.any() and game.player_of):
        return 0.0, 0.0
    random = np.random.default_rng([seed, 1])
    starts = np.tile(formulation.start, (FUTURES, 1))
    moves = shocks(steps_in(solution, solved.step), FUTURES, random)
    by_rule = play(solution, starts, solved.step, moves)

    def mean_future(years: Floats) -> Floats:
        return np.column_stack([np.interp(years, by_rule.years, own) for own in by_rule.controls.mean(axis=1).T])

    guesses: list[Callable[[Floats], Floats]] = [mean_future]
    if path is not None:
        guesses.append(lambda years: np.column_stack([path.levels(at, years)[name] for at, name in formulation.chosen]))
    with np.errstate(all="ignore"):
        fixed = best_fixed_path(game, formulation.start, 2 * solved.step, guesses, random)
    by_path = play(solution, starts, solved.step, moves, fixed)
    gain, error = mean_and_error((by_rule.earned - by_path.earned) @ game.weights[0])
    return float(gain), float(error)
