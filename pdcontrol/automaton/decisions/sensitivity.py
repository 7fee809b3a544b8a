"""One-at-a-time sensitivity analysis of a decision, on common random numbers.

- `stress` makes one key of the field worse at a time, to see where another rule overtakes the best.
- `weakest_assumptions` multiplies and divides one assumption at a time, and bisects to where the advice changes.

The candidates are held fixed, and no two keys move together, so neither can find an interaction or a new rule.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions.options import Evaluator, Option, Trial, indifference_margin, within_the_law
from pdcontrol.automaton.decisions.search import simplest_of_the_best
from pdcontrol.automaton.estimates import Estimate, is_clearly_ahead
from pdcontrol.automaton.experiments import Experiment, run_experiments
from pdcontrol.automaton.plays import Play
from pdcontrol.automaton.valuation import total_npv
from pdcontrol.config.automaton import PRICE_KEYS, SPREAD_KEYS, AutomatonModel
from pdcontrol.config.automaton.strategy import MAX_MONTHS
from pdcontrol.config.loading import load, load_kind
from pdcontrol.parallel.workers import Workers

# A rule in a worse field

MAX_STRESS_RUNS = 200
"""Runs of each rule at each value of a key."""

_CLEARLY_AHEAD = 2.0  # standard errors


@dataclass(frozen=True)
class Ladder:
    """Ever worse values of a key, and the key in plain words with its unit."""

    words: str
    values: tuple[float, ...]


LADDERS = {
    "scouting_interval": Ladder("months between scouting rounds", (6, 12, 24)),
    "detection_probability": Ladder("chance that a scout spots a case", (0.8, 0.5, 0.2)),
    "test_sensitivity": Ladder("chance that a test finds a case", (0.9, 0.7, 0.5)),
    "test_specificity": Ladder("chance that a clean vine tests clean", (0.99, 0.95, 0.9)),
    "infected_stock": Ladder("share of replants that come infected", (0.01, 0.05, 0.1)),
    "outside_rate": Ladder("monthly hazard from outside", (0.0001, 0.0005, 0.002)),
}
"""The keys that are made worse."""


@dataclass(frozen=True)
class Stress:
    """One value of one key, and each play's net present value there: by run, in dollars summed over the blocks."""

    key: str
    value: float
    totals: Sequence[Floats]

    @property
    def first_is_beaten(self) -> bool:
        """Whether another play is clearly ahead of the first. They share their runs, so the differences are paired."""
        return any(is_clearly_ahead(other, self.totals[0], _CLEARLY_AHEAD) for other in self.totals[1:])


class _Field(NamedTuple):
    """A model, and the plays as they can be carried out in it."""

    model: AutomatonModel
    plays: tuple[Play, ...]


def stress(model: AutomatonModel, plays: Sequence[Play], runs: int, seed: int, workers: Workers) -> list[Stress]:
    """The plays at the own value of each field key, and at worse ones. The first play is the one under test."""
    points = list(_points(_Field(model, tuple(plays))))
    fields = list(dict.fromkeys(field for _, _, field in points))
    stress_runs = range(min(runs, MAX_STRESS_RUNS))
    experiments = [Experiment(field.model, field.plays, stress_runs) for field in fields]
    totals = {}
    for position, results in run_experiments(experiments, seed, workers):
        field = fields[position]
        totals[field] = [total_npv(field.model, each.ledger) for each in results]
    return [Stress(key, value, totals[field]) for key, value, field in points]


def _points(own: _Field) -> Iterator[tuple[str, float, _Field]]:
    """Each key and value to try, with the field that has it."""
    for key, ladder in LADDERS.items():
        higher_is_worse = ladder.values[-1] > ladder.values[0]
        by_block = [getattr(block, key) for block in own.model.blocks]
        own_value = max(by_block) if higher_is_worse else min(by_block)
        if key == "scouting_interval":
            own_value = own.plays[0].strategies[0].scouting_interval or own_value
        yield key, own_value, own
        for value in ladder.values:
            is_worse = value > own_value if higher_is_worse else value < own_value
            if is_worse:
                yield key, value, _changed(own, key, value)


def _changed(own: _Field, key: str, value: float) -> _Field:
    """The field with one key set in every block. The scouts' interval then holds for every rule."""
    model = load_kind(load(own.model, {key: value}), AutomatonModel, "optimize")
    if key != "scouting_interval":
        return _Field(model, own.plays)
    plays = []
    for play in own.plays:
        strategies = [strategy.model_copy(update={"scouting_interval": None}) for strategy in play.strategies]
        plays.append(Play(tuple(strategies)))
    return _Field(model, tuple(plays))


# The assumptions behind the advice

MAX_FACTOR = 3.0
"""Each assumption is multiplied and divided by up to this, one assumption at a time."""

MAX_PRICE_FACTOR = 10.0
"""The same for prices, costs and losses, which need no new runs."""

ASSUMPTIONS = {
    "price": ("price",),
    "yield_loss": ("yield_loss_exposed", "yield_loss_moderate", "yield_loss_high"),
    "price_penalty": ("price_penalty",),
    "replant_cost": ("replant_cost",),
    "block_replant_cost": ("block_replant_cost",),
    "bank_cost": ("bank_cost",),
    "test_cost": ("test_cost",),
    "spray_cost": ("spray_cost",),
    "scouting_cost": ("scouting_cost",),
    "symptomatic": ("initial_symptomatic",),
    "spread": SPREAD_KEYS,
    "latency": ("wait_factor",),
    "detection": ("detection_probability",),
    "spray_efficacy": ("spray_efficacy",),
    "single_replant_lag": ("single_replant_lag",),
    "rejected_above": ("rejected_above",),
    "horizon": ("months",),
    "discount_rate": ("discount_factor",),
}
"""The model's keys that move together for each assumption."""

_SHARES = frozenset(
    {
        *ASSUMPTIONS["yield_loss"],
        *("price_penalty", "initial_symptomatic", "detection_probability", "spray_efficacy", "rejected_above"),
    }
)
_PROBE_RUNS = 24
_BISECTIONS = 4  # of the logarithm of a factor: to within 7%
_PRICE_BISECTIONS = 9  # to within 0.5%
_LEAST_FACTOR = 1.02  # that is worth trying
_MOST_NAMED = 3  # assumptions that change the advice
_FEWEST_NAMED = 2  # made up with those that leave it the least lead


@dataclass(frozen=True)
class Sensitivity:
    """What happens to the advice if one assumption is wrong.

    Attributes
    ----------
    assumption : str
        Such as ``"price"``, ``"spread"`` or ``"horizon"``.
    factor : float
        The multiple nearest to 1 at which the advice was seen to change. If none was, the farthest that was tried.
    advice : str
        The kind of option that is then best.
    changes_advice : bool
        Whether that is another kind than was advised.
    lead, lead_se : float
        The advised option's value there less that of the best other, in the file's currency, and its standard error.
    value, now : str
        The assumption at that multiple and as it stands, in the grower's units.
    """

    assumption: str
    factor: float
    advice: str
    changes_advice: bool
    lead: float
    lead_se: float
    value: str = ""
    now: str = ""


class _Probe:
    """Runs the finalists with one assumption changed.

    A change is measured on a few runs, against those same runs unchanged, and added to the means of all the runs.
    So no change of advice comes from using fewer runs.
    """

    def __init__(self, final: Trial, advised: Option, evaluator: Evaluator, scale: float) -> None:
        self._final = final
        self._advised = advised
        self._evaluator = evaluator
        self._scale = scale
        self._values = final.values()
        self._runs = range(min(_PROBE_RUNS, len(self._values[advised])))

    def at(self, assumption: str, factor: float) -> Sensitivity:
        """The advice with this assumption multiplied by `factor`."""
        model = scaled(self._final.model, assumption, factor)
        if _is_a_price(assumption):
            values = Trial(model, self._final.runs).values()
        else:
            lawful = [option for option in self._values if within_the_law(option, model) == option]
            concerned = [option for option in lawful if _concerns(assumption, option)]
            values = {option: np.full(len(self._runs), self._values[option].mean()) for option in lawful}
            for option, changed in self._evaluator.values(model, concerned, self._runs).items():
                values[option] += changed - self._values[option][: len(changed)]
        return self._judged(assumption, factor, values, indifference_margin(model))

    def _judged(
        self, assumption: str, factor: float, values: Mapping[Option, np.ndarray], margin: float
    ) -> Sensitivity:
        """Choose as the advice itself was chosen, but on the means alone, and say how far ahead the advice is."""
        means = {option: np.full(2, each.mean()) for option, each in values.items()}
        chosen = simplest_of_the_best(means, margin)
        rivals = [option for option in values if option != self._advised] or [self._advised]
        rival = max(rivals, key=lambda option: means[option][0])
        leads = self._scale * (values.get(self._advised, values[rival]) - values[rival])
        lead = Estimate.of(leads)
        return Sensitivity(assumption, factor, chosen.kind, chosen != self._advised, lead.mean, lead.standard_error)


def weakest_assumptions(final: Trial, advised: Option, evaluator: Evaluator, scale: float) -> tuple[Sensitivity, ...]:
    """Up to three assumptions that change the advice with the least error, or two that leave it the least lead."""
    if len(final.values()) == 1:  # the law leaves no choice
        return ()
    probe = _Probe(final, advised, evaluator, scale)
    weakest: list[Sensitivity] = []
    # Prices come first. They cost nothing to try, and then no other need be tried beyond the third that they give.
    for assumption in sorted(ASSUMPTIONS, key=lambda assumption: not _is_a_price(assumption)):
        farthest = MAX_PRICE_FACTOR if _is_a_price(assumption) else MAX_FACTOR
        if len(weakest) == _MOST_NAMED and weakest[-1].changes_advice:
            farthest = min(farthest, _size_of_error(weakest[-1]))
        if found := list(_both_ways(probe, final.model, assumption, farthest)):
            weakest = sorted([*weakest, min(found, key=_robustness)], key=_robustness)[:_MOST_NAMED]
    changing = sum(each.changes_advice for each in weakest)
    return tuple(weakest[: max(changing, _FEWEST_NAMED)])


def _is_a_price(assumption: str) -> bool:
    """Whether it only values the runs."""
    return PRICE_KEYS.issuperset(ASSUMPTIONS[assumption])


def _concerns(assumption: str, option: Option) -> bool:
    """Whether an assumption can change an option's value. It is not run again otherwise."""
    match assumption:
        case "symptomatic":
            return not option.starts_afresh
        case "detection":
            return option.roguing is not None or option.threshold is not None
        case "spray_efficacy":
            return option.spray
        case "single_replant_lag":
            return option.roguing is not None or option.fill_gaps or option.renew
    return True


def _size_of_error(found: Sensitivity) -> float:
    """The factor, or its inverse if that is greater."""
    return round(max(found.factor, 1 / found.factor), 6)


def _robustness(found: Sensitivity) -> tuple[bool, float, float]:
    """Sorts first what changes the advice, by the size of the error that it takes."""
    return not found.changes_advice, _size_of_error(found) if found.changes_advice else 0.0, found.lead


def _both_ways(probe: _Probe, model: AutomatonModel, assumption: str, farthest: float) -> Iterator[Sensitivity]:
    """For too high and for too low: the least change that alters the advice, by bisection, or else the greatest."""
    least, most = _possible_factors(model, assumption)
    for factor in (min(farthest, most), max(1 / farthest, least)):
        if max(factor, 1 / factor) < _LEAST_FACTOR:
            continue
        found = probe.at(assumption, factor)
        stands = 1.0
        for _ in range(_PRICE_BISECTIONS if _is_a_price(assumption) else _BISECTIONS):
            if not found.changes_advice:
                break
            between = probe.at(assumption, math.sqrt(stands * found.factor))
            if between.changes_advice:
                found = between
            else:
                stands = between.factor
        yield found


def _possible_factors(model: AutomatonModel, assumption: str) -> tuple[float, float]:
    """The least and the most by which it can be multiplied. Both are 1 if the model does not make this assumption."""
    if assumption == "horizon":
        months = model.months + 1
        return min(12 / months, 1), MAX_MONTHS / months
    if assumption == "discount_rate":
        return (0, math.inf) if model.discount_factor < 1 else (1, 1)
    values = {name: getattr(model.blocks[0], name) or 0 for name in ASSUMPTIONS[assumption]}
    if not any(values.values()):
        return 1, 1
    greatest_share = max((value for name, value in values.items() if name in _SHARES), default=0)
    return 0, 1 / greatest_share if greatest_share else math.inf


def scaled(model: AutomatonModel, assumption: str, factor: float) -> AutomatonModel:
    """The model with one assumption multiplied by `factor`, in its draws too."""
    if assumption == "horizon":
        return model.model_copy(update={"months": round(factor * (model.months + 1)) - 1})
    if assumption == "discount_rate":
        yearly_rate = model.discount_factor**-12 - 1
        return model.model_copy(update={"discount_factor": (1 + factor * yearly_rate) ** (-1 / 12)})

    block = model.blocks[0]
    names = ASSUMPTIONS[assumption]
    changes = {name: factor * getattr(block, name) for name in names}
    if assumption == "single_replant_lag":
        changes[assumption] = round(changes[assumption])
    if block.draws is not None:
        changes["draws"] = block.draws.scaled(names, factor)
    return model.model_copy(update={"blocks": (block.model_copy(update=changes),)})
