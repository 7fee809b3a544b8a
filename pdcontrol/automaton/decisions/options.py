"""The space of options that `advise` searches, and their trials on the automaton.

Each option is of one kind. The disease's model says which kinds there are, and what its law requires. A trial gives
several options the same runs.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.distributions import MONTHS_A_YEAR
from pdcontrol.automaton.experiments import Experiment, run_experiment
from pdcontrol.automaton.plays import parse_play
from pdcontrol.automaton.runs import Runs
from pdcontrol.automaton.valuation import disease_free_npv, total_npv
from pdcontrol.config.automaton import AutomatonBlock, AutomatonModel
from pdcontrol.config.automaton.disease import Disease
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.survey import MISSING, from_drawing, gaps_among

KINDS = ("nothing", "border", "spray", "fill", "bank", "rogue", "renew", "replant")
"""The kinds of option, simplest first."""

_PLAIN = "I"
_WITH_NEIGHBOURS = (
    *("I+replace1", "I+replace2", "I+replace3"),
    *("INS", "INS+follow", "INS2+follow+replace1", "I+replace2+across1", "INS2EW+follow"),
)
_WITH_BLOCK_TESTS = ("I+block{start}", "I+block{start}+every36", "I+block{start}+every12")

ROGUING = (_PLAIN, *_WITH_NEIGHBOURS, *_WITH_BLOCK_TESTS)
"""Ways to find the diseased vines that scouts do not see, simplest first. `start` is the option's first month."""

INDIFFERENCE_ZONE = 0.0025
"""Options that differ by less than this share of the block's value without disease are too close to call."""

_ROUNDS_APART = (1, 2, 3)  # in the block's own intervals, the shortest at which a scout sees anything new
_YEARS_IDLE_AT_THE_END = (4, 7, 11)  # a late replant cannot pay for itself before the horizon


@dataclass(frozen=True)
class Option:
    """One course of action, for the whole horizon."""

    roguing: str | None = None
    scouting_interval: int | None = None  # months; None for the block's own
    spray: bool = False
    replant: bool = False  # the whole block, at the start
    stop_month: int | None = None
    border: bool = False  # whether the spraying is only there
    bank: bool = False  # replanted at the start
    fill_gaps: bool = False
    renew: bool = False  # every vine replaced singly, at the start
    threshold: float | None = None  # the share with symptoms at which the law has the block pulled
    start_month: int = 0

    @property
    def kind(self) -> str:
        """The most drastic thing that it does."""
        does = {
            "replant": self.replant,
            "renew": self.renew,
            "rogue": self.roguing is not None,
            "bank": self.bank,
            "fill": self.fill_gaps,
            "border": self.border,
            "spray": self.spray,
        }
        return next((kind for kind, is_done in does.items() if is_done), "nothing")

    @property
    def strategy(self) -> str:
        """The name by which the automaton knows it."""
        start = self.start_month
        additions = {
            f"+scout{self.scouting_interval}": self.scouting_interval is not None,
            "+border" if self.border else "+spray": self.spray,
            f"+bank{start}": self.bank,
            "+fill": self.fill_gaps,
            f"+renew{start}": self.renew,
            f"+replant{start}": self.replant,
            f"+threshold{100 * (self.threshold or 0):.3f}": self.threshold is not None,
            f"+start{start}": start > 0,
            f"+stop{self.stop_month}": self.stop_month is not None,
        }
        base = (self.roguing or "none").format(start=start)
        return base + "".join(addition for addition, is_made in additions.items() if is_made)

    @property
    def complexity(self) -> tuple[int, ...]:
        """Sorts the simplest first. A crew that is replanting anyway fills the gaps unless there is reason not to."""
        roguing = -1 if self.roguing is None else ROGUING.index(self.roguing)
        spraying = self.spray + (self.spray and not self.border)
        has_own_interval = self.scouting_interval is not None
        stops = self.stop_month is not None
        return KINDS.index(self.kind), self.bank, spraying, roguing, not self.fill_gaps, has_own_interval, stops

    @property
    def starts_afresh(self) -> bool:
        """Whether every vine goes in month 0, so that the disease there is then makes no difference to it."""
        return (self.replant or self.renew) and self.start_month == 0

    def a_year_later(self) -> "Option":
        """The same, with nothing done in the first year. Scouts then come at the block's own interval."""
        stop_month = None if self.stop_month is None else max(self.stop_month, 2 * MONTHS_A_YEAR)
        return replace(self, start_month=MONTHS_A_YEAR, scouting_interval=None, stop_month=stop_month)


NOTHING = Option()
"""What every gain is measured against."""


def disease_of(model: AutomatonModel) -> Disease:
    """A model that names none has every option, and no law."""
    return model.disease or Disease()


def possible_actions(model: AutomatonModel) -> set[str]:
    """Those of the disease's options that the block's keys allow."""
    block = model.blocks[0]
    is_ruled_out = {
        "spray": not block.can_spray,
        "border": not block.can_spray or block.edge_side is None,
        "bank": not block.can_replant_bank,
        "fill": block.death_months is None and not _has_gaps(block),
    }
    return {action for action in disease_of(model).options if not is_ruled_out.get(action)}


def _has_gaps(block: AutomatonBlock) -> bool:
    """Whether there are any to fill at the start."""
    if block.field_map is None:
        return block.gaps > 0
    return bool(gaps_among(from_drawing(block.field_map) == MISSING).any())


def ways_to_rogue(model: AutomatonModel) -> list[str]:
    """Those of ROGUING that can help. Neighbours matter only if vines infect each other."""
    return [each for each in ROGUING if each not in _WITH_NEIGHBOURS or model.blocks[0].spreads_between_vines]


def first_options(model: AutomatonModel) -> list[Option]:
    """The plain form of every option, within the law."""
    actions = possible_actions(model)
    upkeep = Option(fill_gaps="fill" in actions)
    roguing = ways_to_rogue(model) if "rogue" in actions else []

    by_action = {
        "spray": [Option(spray=True)],
        "border": [Option(spray=True, border=True)],
        "bank": [replace(upkeep, bank=True)],
        "fill": [upkeep],
        "rogue": [replace(upkeep, roguing=each) for each in roguing],
        "renew": [replace(upkeep, renew=True, roguing=each) for each in [None, *roguing[:2]]],
        "replant": [replace(upkeep, replant=True, roguing=each) for each in [None, *roguing[:2]]],
    }
    options = [NOTHING, *(option for action in by_action if action in actions for option in by_action[action])]
    return list(dict.fromkeys(within_the_law(option, model) for option in options))


def variations(option: Option, model: AutomatonModel) -> Iterator[Option]:
    """An option of the same kind with one thing changed, within the law."""
    for changed in _changes(option, model):
        lawful = within_the_law(changed, model)
        if lawful.kind == option.kind:
            yield lawful


def _changes(option: Option, model: AutomatonModel) -> Iterator[Option]:
    """Changes of how often to scout, what to do besides, how to rogue a new block, and when to stop."""
    actions = possible_actions(model)
    if option.roguing:
        for multiple in _ROUNDS_APART:
            interval = None if multiple == 1 else multiple * model.blocks[0].scouting_interval
            yield replace(option, scouting_interval=interval)
    if option.roguing and (option.replant or option.renew):
        for roguing in ("I+replace2", "INS", _WITH_BLOCK_TESTS[1]):
            yield replace(option, roguing=roguing)

    yield replace(option, spray=False, border=False)
    if "spray" in actions:
        yield replace(option, spray=True, border=False)
    if "border" in actions:
        yield replace(option, spray=True, border=True)
    if "bank" in actions:
        yield replace(option, bank=not option.bank)
    if "fill" in actions:
        yield replace(option, fill_gaps=not option.fill_gaps)

    if option.roguing or option.spray or option.fill_gaps:
        for idle_years in _YEARS_IDLE_AT_THE_END:
            last_year = (model.months + 1) // MONTHS_A_YEAR - idle_years
            if last_year >= 1:
                yield replace(option, stop_month=MONTHS_A_YEAR * last_year)


# The law


def within_the_law(option: Option, model: AutomatonModel) -> Option:
    """The option with all that the disease's law adds to it."""
    disease = disease_of(model)
    if disease.must_spray:
        option = replace(option, spray=True, border=False)
    if disease.must_rogue:
        option = replace(option, roguing=option.roguing or _PLAIN, scouting_interval=None)
    if disease.must_replant_above is not None:
        option = replace(option, threshold=disease.must_replant_above)
    if disease.must_spray or disease.must_rogue or disease.must_replant_above is not None:
        option = replace(option, start_month=0, stop_month=None)
    if must_be_pulled(model):
        option = replace(option, replant=True, renew=False)
    return option


def must_be_pulled(model: AutomatonModel) -> bool:
    """Whether the block starts past the share with symptoms that its law allows."""
    limit = disease_of(model).must_replant_above
    return limit is not None and model.blocks[0].seen_at_first > limit


def indifference_margin(model: AutomatonModel) -> float:
    """The difference in value below which options are too close to call."""
    return INDIFFERENCE_ZONE * abs(disease_free_npv(model, model.blocks[0]))


@dataclass(frozen=True)
class Trial:
    """The runs of several options on one model."""

    model: AutomatonModel
    runs: Mapping[Option, Runs]

    @property
    def margin(self) -> float:
        """The model's indifference margin."""
        return indifference_margin(self.model)

    def values(self) -> dict[Option, Floats]:
        """Each run's net present value, for the options that the law allows."""
        return {
            option: total_npv(self.model, runs.ledger)
            for option, runs in self.runs.items()
            if within_the_law(option, self.model) == option
        }


@dataclass(frozen=True)
class Evaluator:
    """Where trials are run, and with what random numbers."""

    seed: int
    workers: Workers

    def trial(self, model: AutomatonModel, options: Iterable[Option], runs: range) -> Trial:
        """The same runs under each option."""
        distinct = list(dict.fromkeys(options))
        plays = [parse_play(model, option.strategy) for option in distinct]
        results = run_experiment(Experiment(model, plays, runs, diary_months=MONTHS_A_YEAR), self.seed, self.workers)
        return Trial(model, dict(zip(distinct, results, strict=True)))

    def values(self, model: AutomatonModel, options: Iterable[Option], runs: range) -> dict[Option, Floats]:
        """Each run's net present value under each option, lawful or not. There may be no options, or no runs."""
        distinct = list(dict.fromkeys(options))
        if not distinct or not runs:
            return dict.fromkeys(distinct, np.zeros(0))
        plays = [parse_play(model, option.strategy) for option in distinct]
        results = run_experiment(Experiment(model, plays, runs), self.seed, self.workers)
        return {option: total_npv(model, each.ledger) for option, each in zip(distinct, results, strict=True)}
