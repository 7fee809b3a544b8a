"""The space of rules that `optimize` searches, by name: those it starts from, and the neighbourhood of each."""

import itertools
from collections.abc import Iterator

from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.automaton.strategy import Strategy

_TARGETS = ("Im", "I")
_REPLACEMENTS = ("", "+replace1", "+replace2", "+replace1+across1")
_REPLACEMENTS_WITH_TESTS = ("", "+replace1")
_RINGS = ("NS", "NSEW", "NS2EW")
_DELAYS = (1 / 3, 1 / 2, 2 / 3, 1)  # shares of the longest wait until a test can tell
_FIRST_BLOCK_TESTS = (0, 2 / 3, 1)  # the same
_BLOCK_TEST_MONTHS = (0, 6, 12, 15, 18, 24, 36)
_BLOCK_TEST_INTERVALS = (12, 24, 60, 120)  # months
_START_MONTHS = (12, 24, 36, 60)
_STOPS = (0.5, 0.7, 0.8, 0.9)  # shares of the horizon
_SCOUTING_INTERVALS = (1, 2, 3, 6, 12, 24, 36)  # months
_THRESHOLDS = (10, 25, 40, 60)  # percent with symptoms
_REPLANTING_MONTHS = (0, 36, 60, 120)
_MAX_WAIT = 600  # months
_PLAIN_RULES = ("I", "I+replace1", "I+replace2", "INS")


def _scouting_additions(model: AutomatonModel) -> list[str]:
    """How often to scout is a choice only where it costs something. The model's own interval needs no addition."""
    if not any(block.scouting_cost > 0 for block in model.blocks):
        return []
    own = {block.scouting_interval for block in model.blocks}
    return [f"+scout{months}" for months in _SCOUTING_INTERVALS if own != {months}]


def _may_spray(model: AutomatonModel) -> bool:
    """Whether every block says what spraying costs and does."""
    return all(block.can_spray for block in model.blocks)


def _upkeep_additions(model: AutomatonModel) -> list[str]:
    """Spraying, work on an edge and the filling of gaps, as far as every block allows them."""
    is_possible = {
        "+spray": _may_spray(model),
        "+border": _may_spray(model) and all(block.edge_side for block in model.blocks),
        "+bank0": all(block.can_replant_bank for block in model.blocks),
        "+fill": any(block.gaps or block.death_months for block in model.blocks),
    }
    return [addition for addition, possible in is_possible.items() if possible]


def _may_replant(model: AutomatonModel) -> bool:
    """Whether the model speaks of replanting a whole block, or starts from one that shows symptoms."""
    return any(
        block.block_replant_cost is not None or block.fallow_months > 0 or block.initial_symptomatic is not None
        for block in model.blocks
    )


def by_scouting_interval(model: AutomatonModel) -> Iterator[str]:
    """A few plain rules at each interval, if there is a choice."""
    if additions := _scouting_additions(model):
        for rule, addition in itertools.product(_PLAIN_RULES, ["", *additions]):
            yield rule + addition


def families(model: AutomatonModel, scouting: str = "") -> Iterator[str]:
    """Ways to deal with a rogued vine's neighbours, and to test the whole block. `scouting` is such as `+scout12`."""
    longest_wait = max(block.undetectable_max * block.wait_factor for block in model.blocks)
    hidden_months = max(1, round(min(longest_wait, _MAX_WAIT)))
    delays = [""]
    for share in _DELAYS:
        delays.append(f"+delay{max(1, round(share * hidden_months))}")

    for target, replacement in itertools.product(_TARGETS, _REPLACEMENTS):
        yield target + replacement + scouting
        for share in _FIRST_BLOCK_TESTS:
            yield f"{target}{replacement}+block{round(share * hidden_months)}{scouting}"
        if replacement in _REPLACEMENTS_WITH_TESTS:
            for ring, delay, follow in itertools.product(_RINGS, delays, ("", "+follow")):
                yield target + ring + replacement + delay + follow + scouting
    for interval in _BLOCK_TEST_INTERVALS[:-1]:  # tests alone cannot wait the longest
        yield f"none+block{hidden_months}+every{interval}"


def whole_block_rules(model: AutomatonModel, scouting: str = "") -> Iterator[str]:
    """Spraying and replanting, alone and with plain roguing, as far as the model allows them."""
    spraying = ["", "+spray"] if _may_spray(model) else [""]
    replanting = ["", "+replant0"] if _may_replant(model) else [""]
    rules = ["none", *(rule + scouting for rule in _PLAIN_RULES)]
    for rule, spray, replant in itertools.product(rules, spraying, replanting):
        if spray or replant:
            yield rule + spray + replant
    for addition in _upkeep_additions(model):
        yield "none" + addition
    if _may_replant(model):
        for percent in _THRESHOLDS:
            yield f"none+threshold{percent}{scouting}"


def variations(strategy: Strategy, model: AutomatonModel) -> Iterator[str]:
    """A good rule with one more thing added, or with other rounds of scouting."""
    name = strategy.name
    if strategy.block_test_month is None:
        for month in _BLOCK_TEST_MONTHS:
            yield f"{name}+block{month}"
    elif not strategy.block_test_every:
        for interval in _BLOCK_TEST_INTERVALS:
            yield f"{name}+every{interval}"
    if not strategy.start_month and strategy.stop_month is None:
        for month in _START_MONTHS:
            yield f"{name}+start{month}"
        for share in _STOPS:
            yield f"{name}+stop{round(share * model.months)}"

    if strategy.scouts and (additions := _scouting_additions(model)):
        at_own_interval = name.replace(f"+scout{strategy.scouting_interval}", "")
        for addition in ["", *additions]:
            yield at_own_interval + addition
    for addition in _upkeep_additions(model):
        sprays_twice = addition in ("+spray", "+border") and (strategy.spray or strategy.spray_border)
        if addition not in name and not sprays_twice:
            yield name + addition
    if _may_replant(model) and strategy.replant_month is None and strategy.replant_threshold is None:
        for month in _REPLANTING_MONTHS:
            yield f"{name}+replant{month}"
        for percent in _THRESHOLDS:
            yield f"{name}+threshold{percent}"
