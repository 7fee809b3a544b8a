"""A scenario of one or two blocks as a stochastic differential game, with the rates and the money of `equations`.

One Brownian motion moves the insects of all blocks: dn_i = (their rate) dt + σ n_i dW. The game's states are

    the logarithm of the mean n, which alone feels the noise;
    with two blocks, the first one's share of n_1 + n_2;
    each vineyard's bearing vines b;
    unless the land is kept full, a / (1 − b): the share of the other spaces that holds young vines;
    the user's state, if there is one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Rowwise
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.scope import Scope, starting_scope
from pdcontrol.errors import InputError
from pdcontrol.hjb.game import Game
from pdcontrol.stocks import equations
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.instants import NO_VINES, outside_inputs
from pdcontrol.stocks.landscape import share_flows
from pdcontrol.stocks.outcome import planters

ACCOUNTS = (equations.profit, equations.subsidy_received, equations.external_cost)
"""Each block's flows of money, in dollars an acre a year."""

FILLING_YEARS = 0.1
"""Empty spaces fill no faster than with this time constant, so that a step of time cannot overfill the land."""

Levels = Mapping[str, Mapping[str, Any]]
"""By block, the states and perhaps the controls, as numbers, arrays or symbols."""

_TINY = 1e-12


def _obstacle(model: StockModel) -> str | None:
    """What a feedback rule cannot be solved with, if anything, and the remedy, as the end of a sentence."""
    blocks = model.blocks
    own_states = 1 if len(blocks) == 1 else 0
    waits = [name for block in blocks for name in block.waits]
    limits = [*model.constraint_names, *model.shared_constraints]
    unusual = [name for name, state in blocks[0].states.items() if state.takes_land or state.moves]
    timed = sorted(outside_inputs(model))
    obstacles = {
        f"{len(blocks):,} blocks. It takes one or two": len(blocks) > 2,
        "[[worlds]]. Solve each by itself, or let years differ with vector_volatility": model.worlds,
        f"a formula of time ({', '.join(timed)}), since a rule does not know the date. Use a number": timed,
        "treatment_interval, since a rule looks at the insects all the time. Leave it out": model.treatment_interval,
        f"a wait for {', '.join(waits[:1])}, since a rule does not know the date. Set its year to 0": waits,
        f"a constraint ({', '.join(limits)}). Use max_treatment, or a control's own bounds": limits,
        f"the states {', '.join(model.state_names)}. It takes one of your own with one block, and none with two": (
            len(model.state_names) > own_states
        ),
        f"a state that takes land or moves ({', '.join(unusual)})": unusual,
        "discount_rate = 0, since its horizon is endless. Give a rate above 0": model.discount_rate == 0,
        "no insects at the start. Give initial_vectors above 0": not any(block.initial_vectors for block in blocks),
    }
    return next((obstacle for obstacle, applies in obstacles.items() if applies), None)


def check_model(model: StockModel) -> None:
    """Refuse, by name, what a feedback rule cannot be solved with."""
    if obstacle := _obstacle(model):
        raise InputError(f"A feedback rule cannot be solved with {obstacle}.")


@dataclass(frozen=True, eq=False)
class Formulation:
    """One scenario's game, and the way between its coordinates and the model's own names."""

    model: StockModel
    treaters: tuple[Party, ...]
    keeps_land_full: bool  # each vine that dies is then replaced at once

    @cached_property
    def parties(self) -> list[Party]:
        """The players. Where nobody treats and the owners cannot affect each other, they need not be told apart."""
        return [*self.treaters, *planters(self.model, self.treaters)]

    @cached_property
    def vineyards(self) -> list[StockBlock]:
        """The blocks that are not habitat."""
        return [block for block in self.model.blocks if not block.is_habitat]

    @cached_property
    def axes(self) -> list[tuple[str, str]]:
        """The block and the state that each coordinate stands for. Those of the insects come first."""
        axes = [(name, "vectors") for name in self.model.names]
        for block in self.vineyards:
            axes += [(block.name, name) for name in ("bearing", "nonbearing")[: 1 if self.keeps_land_full else 2]]
        return axes + [(block.name, name) for block in self.model.blocks for name in block.states]

    @cached_property
    def chosen(self) -> list[tuple[str, str]]:
        """The block and the name of each of the game's controls."""
        chosen = []
        for block in self.model.blocks:
            party = self._party_of(block.name)
            for name in equations.control_names(block):
                least, most = equations.control_range(block, name)
                is_automatic = name == "planting" and self.keeps_land_full
                if party.may_set(block, name) and least < most and not is_automatic:
                    chosen.append((block.name, name))
        return chosen

    def _party_of(self, block: str) -> Party:
        return next(party for party in self.parties if block in party.blocks)

    def coordinates(self, levels: Levels) -> Floats:
        """The game's states, along a last axis. With no insects at all, the logarithm is that of next to none."""
        insects = [np.asarray(levels[name]["vectors"], dtype=float) for name in self.model.names]
        total = sum(insects) + _TINY
        columns = [np.log(total / len(insects)), (insects[0] + _TINY / 2) / total][: len(insects)]
        for block, name in self.axes[len(insects) :]:
            room = np.maximum(1 - np.asarray(levels[block]["bearing"]), _TINY) if name == "nonbearing" else 1.0
            columns.append(np.asarray(levels[block][name]) / room)
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    @cached_property
    def start(self) -> Floats:
        """The game's states in year 0."""
        return self.coordinates({block.name: starting_scope(self.model, block) for block in self.model.blocks})

    def levels(self, states: Floats, controls: Floats) -> dict[str, dict[str, Floats]]:
        """By block, all its states and controls. The game's own stand along the last axis of each argument."""
        rows = np.concatenate([states, controls], axis=-1)
        names, function = self._reading
        table = function(rows.reshape(-1, rows.shape[-1])).T.reshape(-1, *rows.shape[:-1])
        levels: dict[str, dict[str, Floats]] = {name: {} for name in self.model.names}
        for (block, name), values in zip(names, table, strict=True):
            levels[block][name] = values
        return levels

    def __getstate__(self) -> dict[str, Any]:
        """A worker compiles for itself."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _symbols(self) -> tuple[Any, Any, dict[str, Scope]]:
        """The game's states and controls, and each block in terms of them."""
        x = ca.SX.sym("x", len(self.axes))
        u = ca.SX.sym("u", len(self.chosen))
        shares = [1.0] if len(self.model.blocks) == 1 else [2 * x[1], 2 * (1 - x[1])]
        scopes = {}
        for block, share in zip(self.model.blocks, shares, strict=True):
            given: dict[str, Any] = {**NO_VINES, **equations.idle_controls(block)}
            for names, symbols in ((self.axes, x), (self.chosen, u)):
                given |= {name: symbols[k] for k, (place, name) in enumerate(names) if place == block.name}
            given["vectors"] = share * ca.exp(x[0])
            if not block.is_habitat:
                given["nonbearing"] = (1.0 if self.keeps_land_full else given["nonbearing"]) * (1 - given["bearing"])
            if self.keeps_land_full:
                given["planting"] = equations.dying(Scope(block, given, ca))
            scopes[block.name] = Scope(block, given, ca)
        return x, u, scopes

    @cached_property
    def _reading(self) -> tuple[list[tuple[str, str]], Rowwise]:
        x, u, scopes = self._symbols
        names = [
            (block.name, name)
            for block in self.model.blocks
            for name in ("vectors", "nonbearing", "bearing", "treatment", "planting", *block.states, *block.controls)
        ]
        return names, Rowwise(ca.vertcat(x, u), ca.SX(ca.vertcat(*(scopes[block][name] for block, name in names))))

    def _drift(self) -> Any:
        """The rates of the game's states, by the chain rule."""
        x, _, scopes = self._symbols
        insects = ca.vertcat(*(scope["vectors"] for scope in scopes.values()))
        arrivals = ca.mtimes(ca.DM(share_flows(self.model)), insects)
        rates = {name: equations.rates(scope, arrivals[k]) for k, (name, scope) in enumerate(scopes.items())}
        growth = [own["vectors"] / ca.sum1(insects) for own in rates.values()]
        drift = [sum(growth)] if len(growth) == 1 else [sum(growth), growth[0] - x[1] * sum(growth)]
        for k, (block, name) in list(enumerate(self.axes))[len(growth) :]:
            own = rates[block]
            if name == "nonbearing":
                drift.append((own[name] + x[k] * own["bearing"]) / (1 - scopes[block]["bearing"]))
            else:
                drift.append(own[name])
        return ca.SX(ca.vertcat(*drift))

    def _bounds(self) -> tuple[Any, Any]:
        """The least and the most of each control. The land bounds planting, at the rates with the others idle."""
        _, u, scopes = self._symbols
        ranges = [equations.control_range(scopes[block].block, name) for block, name in self.chosen]
        least = ca.SX(ca.vertcat(ca.SX(0, 1), *(low for low, _ in ranges)))
        most = []
        for (block, name), (_, high) in zip(self.chosen, ranges, strict=True):
            scope = scopes[block]
            empty = ca.fmax(1 - scope["nonbearing"] - scope["bearing"], 0)
            most.append(equations.dying(scope) + empty / FILLING_YEARS if name == "planting" else high)
        return least, ca.substitute(ca.SX(ca.vertcat(ca.SX(0, 1), *most)), u, least)

    def game(self, volatility: float) -> Game:
        """The game under this much noise. Its accounts are each block's `ACCOUNTS`, in dollars an acre."""
        x, u, scopes = self._symbols
        accounts = ca.SX(ca.vertcat(*(flow(scope) for scope in scopes.values() for flow in ACCOUNTS)))
        weights = [
            [block.acres * (block.name in party.blocks) * sign for block in self.model.blocks for sign in _signs(party)]
            for party in self.parties
        ]
        first = np.eye(len(self.axes))[0]
        return Game(
            motion=ca.Function("motion", [x, u], [self._drift(), accounts]),
            bounds=ca.Function("bounds", [x], list(self._bounds())),
            weights=np.array(weights, dtype=float),
            player_of=tuple(self.parties.index(self._party_of(block)) for block, _ in self.chosen),
            discount_rate=self.model.discount_rate,
            noise=volatility * first,
            noise_drift=-(volatility**2) / 2 * first,
        )


def _signs(party: Party) -> Sequence[float]:
    """How a party counts each of the `ACCOUNTS`."""
    return 1.0, float(party.counts_subsidy), -float(party.counts_external_cost)
