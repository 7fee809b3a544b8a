"""A stochastic differential game, and the controls that maximise its Hamiltonians.

The state obeys dx = f(x, u) dt + g dW, with one Brownian motion and a constant g. Player k's value solves

    ρ V_k = max over k's controls of { π_k + ∇V_k · f } + ½ gᵀ ∇²V_k g,

given the others' rules. The maximum is taken one control at a time, among its bounds and Newton's steps. That is exact
where the Hamiltonian is quadratic and the controls do not interact. Otherwise levels are scanned first, and the round
is repeated. All of it is one CasADi expression.

References
----------
Dockner, Jørgensen, Long and Sorger (2000), Differential Games in Economics and Management Science, Cambridge
University Press.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import casadi as ca
import numpy as np

from pdcontrol.arrays import Flags, Floats
from pdcontrol.collocation import Rowwise

_LEVELS = 8  # steps between the bounds, at which a Hamiltonian that is not quadratic is scanned
_OPEN_LEVELS = (0.03, 0.1, 0.3, 1.0, 2.0, 4.0, 8.0, 16.0)  # above the lower bound, where there is no upper one
_NEWTON_STEPS = 3
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Box:
    """The range of each state on which a game is solved."""

    low: Floats
    high: Floats

    def clamped(self, states: Floats) -> Floats:
        """The nearest points within it. States stand along the last axis."""
        return np.asarray(np.minimum(np.maximum(states, self.low), self.high))

    def holds(self, states: Floats) -> Flags:
        """Whether each point is within it, up to rounding."""
        return np.asarray((np.abs(self.clamped(states) - states) <= 1e-3 * (self.high - self.low)).all(axis=-1))


@dataclass(frozen=True, eq=False)
class Game:
    """The equations, as CasADi functions.

    Attributes
    ----------
    motion
        From (x, u) to the drift without noise, and the accounts: the flows of money whose values are wanted.
    bounds
        From x to the least and the most of each control.
    weights
        Shaped (players, accounts): each player's payoff π_k is that sum of the accounts.
    player_of
        For each control, who sets it.
    noise, noise_drift
        g, and what it adds to the drift by Itô's lemma, as −σ²/2 does to that of a logarithm.
    """

    motion: Any
    bounds: Any
    weights: Floats
    player_of: tuple[int, ...]
    discount_rate: float
    noise: Floats
    noise_drift: Floats

    @property
    def dimensions(self) -> int:
        """How many states there are."""
        return len(self.noise)

    def flows(self, states: Floats, controls: Floats) -> tuple[Floats, Floats]:
        """For each row, the drift without noise and the accounts."""
        both = self._motion(np.hstack([states, controls]))
        return both[:, : self.dimensions], both[:, self.dimensions :]

    def limits(self, states: Floats) -> tuple[Floats, Floats]:
        """For each row, the least and the most of each control."""
        both = self._bounds(states)
        return both[:, : len(self.player_of)], both[:, len(self.player_of) :]

    def best_controls(self, states: Floats, gradients: Floats) -> Floats:
        """For each row, the controls that maximise all Hamiltonians. `gradients` are (rows, players, steered)."""
        return self._smooth_maximiser(np.hstack([states, gradients.reshape(len(states), -1)]))

    def best_upwind_controls(self, states: Floats, controls: Floats, ahead: Floats, behind: Floats) -> Floats:
        """Controls of a single player that do no worse than these, where each slope is taken on the side moved to."""
        return self._upwind_maximiser(np.hstack([states, controls, ahead, behind]))

    @cached_property
    def steered(self) -> list[int]:
        """The states whose drift depends on a control."""
        x, u = self._symbols
        drift, _ = self.motion(x, u)
        return [state for state in range(self.dimensions) if ca.depends_on(drift[state], u)]

    def __getstate__(self) -> dict[str, Any]:
        """A worker compiles for itself."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _symbols(self) -> tuple[Any, Any]:
        return ca.SX.sym("x", self.dimensions), ca.SX.sym("u", len(self.player_of))

    @cached_property
    def _motion(self) -> Rowwise:
        x, u = self._symbols
        return Rowwise(ca.vertcat(x, u), ca.vertcat(*self.motion(x, u)))

    @cached_property
    def _bounds(self) -> Rowwise:
        x, _ = self._symbols
        return Rowwise(x, ca.vertcat(*self.bounds(x)))

    @cached_property
    def _terms(self) -> tuple[Any, Any]:
        """The whole drift, and each player's payoff."""
        drift, accounts = self.motion(*self._symbols)
        return drift + self.noise_drift, ca.mtimes(ca.DM(self.weights), accounts)

    @cached_property
    def _smooth_maximiser(self) -> Rowwise:
        x, u = self._symbols
        drift, payoffs = self._terms
        gradients = ca.SX.sym("gradient", len(self.steered), len(self.weights))
        hamiltonians = [payoffs[k] + ca.dot(gradients[:, k], drift[self.steered, 0]) for k in self.player_of]
        least, most = self.bounds(x)
        best = _maximised(u, least, (least, most), hamiltonians, [[each] for each in hamiltonians], ())
        return Rowwise(ca.vertcat(x, ca.vec(gradients)), best)

    @cached_property
    def _upwind_maximiser(self) -> Rowwise:
        x, u = self._symbols
        drift, payoffs = self._terms
        current = ca.SX.sym("current", u.numel())
        ahead, behind = (ca.SX.sym(name, self.dimensions) for name in ("ahead", "behind"))
        hamiltonian = payoffs[0] + ca.dot(ca.fmax(drift, 0), ahead) + ca.dot(ca.fmin(drift, 0), behind)
        # The maximum is that of one side's smooth Hamiltonian, or else lies where a drift is zero.
        sides = [hamiltonian, payoffs[0] + ca.dot(drift, ahead), payoffs[0] + ca.dot(drift, behind)]
        best = _maximised(
            u, current, self.bounds(x), [hamiltonian] * u.numel(), [sides] * u.numel(), ca.vertsplit(drift)
        )
        return Rowwise(ca.vertcat(x, current, ahead, behind), best)


def _maximised(
    u: Any,
    start: Any,
    bounds: tuple[Any, Any],
    objectives: Sequence[Any],
    smooth_forms: Sequence[Sequence[Any]],
    corners: Sequence[Any],
) -> Any:
    """The controls after each in turn has maximised its objective, an expression in u.

    Newton's steps go to the top of each of its `smooth_forms`, and to the zero of each of the `corners`.
    """
    count = u.numel()
    slopes = ca.vertcat(ca.SX(0, 1), *(ca.jacobian(forms[-1], u[j]) for j, forms in enumerate(smooth_forms)))
    interact = any(ca.depends_on(slopes[j], u[other]) for j in range(count) for other in range(count) if other != j)
    levels = ca.SX(start)
    for _ in range(_ROUNDS if interact else 1):
        for j in range(count):

            def at(expression: Any, level: Any, j: int = j) -> Any:
                point = ca.SX(levels)
                point[j] = level
                return ca.substitute(expression, u, point)

            own_corners = [corner for corner in corners if ca.depends_on(corner, u[j])]
            zeros = [(ca.jacobian(form, u[j]), True) for form in smooth_forms[j]]
            zeros += [(corner, False) for corner in own_corners]
            is_quadratic = not ca.depends_on(ca.jacobian(slopes[j], u[j]), u[j])
            levels[j] = _best_level(u[j], levels[j], bounds[0][j], bounds[1][j], objectives[j], zeros, at, is_quadratic)
    return levels


def _best_level(
    control: Any,
    current: Any,
    least: Any,
    most: Any,
    objective: Any,
    zeros: Sequence[tuple[Any, bool]],
    at: Callable[[Any, Any], Any],
    is_quadratic: bool,
) -> Any:
    """One control's best level. `zeros` are the expressions whose roots are tried, and whether each is a slope."""
    is_bounded = not (most.is_constant() and float(most) == np.inf)
    candidates = [least, most] if is_bounded else [least]
    if not is_quadratic and is_bounded:
        candidates += [least + (most - least) * step / _LEVELS for step in range(1, _LEVELS)]
    elif not is_quadratic:
        candidates += [least + level for level in _OPEN_LEVELS]

    best = ca.fmin(ca.fmax(current, least), most)
    highest = at(objective, best)
    for round_ in range(1 + (1 if is_quadratic else _NEWTON_STEPS)):
        if round_ > 0:
            candidates = []
            for expression, is_a_slope in zeros:
                derivative = at(ca.jacobian(expression, control), best)
                is_usable = derivative < 0 if is_a_slope else derivative != 0
                root = best - ca.if_else(is_usable, at(expression, best) / derivative, 0)
                candidates.append(ca.fmin(ca.fmax(root, least), most))
        for candidate in candidates:
            height = at(objective, candidate)
            best = ca.if_else(height > highest, candidate, best)
            highest = ca.fmax(height, highest)
    return best


class Solution(Protocol):
    """A rule for every player, and what it is worth. Outside the box, both are those of its nearest point."""

    @property
    def game(self) -> Game:
        """What was solved."""

    @property
    def box(self) -> Box:
        """Where."""

    def controls(self, states: Floats) -> Floats:
        """For each row of states, the controls."""

    def values(self, states: Floats) -> Floats:
        """For each row of states, the present value of each account."""

    def residuals(self, states: Floats) -> Floats:
        """For each row of states, by how much each player's equation fails, in money a year."""
