"""What is played on a model: a strategy for each block, and how one is asked for by name."""

from collections.abc import Iterable
from dataclasses import dataclass

from pdcontrol.config.automaton import AutomatonBlock, AutomatonModel
from pdcontrol.config.automaton.strategy import Strategy, parse_strategy
from pdcontrol.errors import InputError, shown


@dataclass(frozen=True)
class Play:
    """A strategy for each block, and optionally, for each month, how much of it is carried out.

    `rogue_share` is the share of vines that are rogued when they fall due (the rest never are). Nobody scouts in a
    month in which it is 0. `test_share` is the share of the rogued vines whose neighbours are tested. `spray_share`
    scales both the cost and the efficacy of a strategy's spraying.
    """

    strategies: tuple[Strategy, ...]
    rogue_share: tuple[float, ...] | None = None
    test_share: tuple[float, ...] | None = None
    spray_share: tuple[float, ...] | None = None

    @property
    def name(self) -> str:
        """Such as `ImNS`, or `ImNS/none` for two blocks."""
        return "/".join(strategy.name for strategy in self.strategies)


def parse_play(model: AutomatonModel, text: str) -> Play:
    """A strategy, or with two blocks a pair such as `ImNS/none`. A single name is played by both."""
    names = str(text).split("/")
    if len(names) == 1:
        names *= len(model.blocks)
    if len(names) != len(model.blocks):
        raise InputError(f"{shown(text)} names {len(names)} strategies. Give one for each of {', '.join(model.names)}.")
    strategies = []
    for name, block in zip(names, model.blocks, strict=True):
        strategy = parse_strategy(name, block.rows, model.strategies)
        check_playable(block, strategy)
        strategies.append(strategy)
    return Play(tuple(strategies))


def parse_plays(model: AutomatonModel, texts: Iterable[str]) -> list[Play]:
    """The distinct plays that these names stand for, in order."""
    return list(dict.fromkeys(parse_play(model, text) for text in texts))


def no_control(model: AutomatonModel) -> Play:
    """The play in which no block does anything, against which gains are measured."""
    return Play(tuple(parse_strategy("none", block.rows) for block in model.blocks))


def check_playable(block: AutomatonBlock, strategy: Strategy) -> None:
    """Refuse a strategy that needs keys which the block does not give."""
    if (strategy.spray or strategy.spray_border) and not block.can_spray:
        raise InputError(
            f"strategy {shown(strategy.name)} sprays, and block {shown(block.name)} does not say what that costs and "
            "does. Give both spray_cost (for a vine and a year) and spray_efficacy (a share from 0 to 1)."
        )
    if strategy.spray_border and block.edge_side is None:
        raise InputError(
            f"strategy {shown(strategy.name)} sprays the border, and block {shown(block.name)} has no source there. "
            "Give edge_side and edge_rate."
        )
    if strategy.bank_month is not None and not block.can_replant_bank:
        raise InputError(
            f"strategy {shown(strategy.name)} replants the bank, and block {shown(block.name)} does not say where that "
            "is, or what it costs and does. Give edge_side, bank_cost and bank_efficacy."
        )
