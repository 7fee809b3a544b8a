"""Findings from the field, computed with our models, and experiments on why ours differ."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdcontrol.analyses.replication.disease_claims import MEASURES
from pdcontrol.analyses.replication.studies import FITTED, UNTUNED, Claim, Computed, Row, Study, judged
from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions.options import Evaluator, Option
from pdcontrol.automaton.decisions.search import choose_option
from pdcontrol.automaton.decisions.threshold import replant_threshold
from pdcontrol.automaton.experiments import Experiment, run_experiment, run_experiments
from pdcontrol.automaton.kernel.state import CENSUS
from pdcontrol.automaton.plays import parse_play
from pdcontrol.automaton.valuation import total_npv
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.loading import load, load_kind
from pdcontrol.config.vineyard import read_vineyard
from pdcontrol.parallel.workers import Workers

MAX_FIELD_RUNS = 200
"""The sources give round figures, so more runs than these would only cost time."""

_BATCHES = 20  # a census is summed over its runs, so its standard error comes from batches of them
_STATES_FOUND = {"test": ("Ed", "Im", "Ih"), "symptoms": ("Im", "Ih")}


@dataclass(frozen=True)
class Variation:
    """One of our results with an assumption changed. It explains a verdict, and has none of its own."""

    study: str
    change: str
    item: str  # what is measured, with its unit
    computed: float | str | None
    standard_error: float | None


class FieldClaims:
    """Does each piece of work once, however many findings and experiments need it."""

    def __init__(self, runs: int, seed: int, workers: Workers) -> None:
        self._runs = min(runs, MAX_FIELD_RUNS)
        self._seed = seed
        self._workers = workers
        self._ledgers: dict[tuple[AutomatonModel, str], Any] = {}
        self._thresholds: dict[str, Computed] = {}
        self._advice: dict[str, Option] = {}

    def rows(self, study: Study) -> Iterator[Row]:
        """A row for each of a study's findings in each of its cases."""
        for case in study.data.get("cases", [{}]):
            for finding in study.data.get("findings", ()):
                computed = self._computed(study, case, finding)
                if finding["value"] == "yes" and isinstance(computed.value, float):
                    computed = Computed.statement(computed.value > 0)
                item = f"{case['label']}: {finding['item']}" if case else finding["item"]
                reading = FITTED if finding.get("fitted") else UNTUNED
                yield judged(study, finding, item=item, reading=reading, published=finding["value"], computed=computed)

    def variations(self, study: Study) -> Iterator[Variation]:
        """The outcome of each of a study's experiments."""
        for experiment in study.data.get("experiments", ()):
            measure = study.data["measure"] | experiment
            computed = self._computed(study, experiment, measure)
            yield Variation(study.name, experiment["label"], measure["item"], computed.value, computed.standard_error)

    def _computed(self, study: Study, case: Claim, measure: Claim) -> Computed:
        """One quantity in one case."""
        keys = study.data["set"] | case.get("set", {}) | measure.get("set", {})
        if measure["quantity"] in MEASURES:
            model = read_vineyard(keys).model
            return MEASURES[measure["quantity"]](model, measure, self._seed, range(self._runs))
        if keys.get("kind") == "vineyard":
            return self._of_the_advice(keys, measure["quantity"])
        if case.get("scattered"):
            keys = scattered(keys, self._seed)
        model = load_kind(load(study.paper["model"], keys), AutomatonModel, "reproduce")
        return self._of_the_runs(model, measure["quantity"], measure["strategies"])

    def _of_the_runs(self, model: AutomatonModel, quantity: str, strategies: Sequence[str]) -> Computed:
        """An outcome of one strategy, or a comparison of two."""
        match quantity, strategies:
            case "found", [strategy]:
                return Computed.mean_of(self._percent_found(model, strategy))
            case "infected", [strategy]:
                return Computed.mean_of(self._percent_infected(model, strategy))
            case "lead", [first, second]:
                first_value = total_npv(model, self._ledger(model, first))
                second_value = total_npv(model, self._ledger(model, second))
                return Computed.mean_of(first_value - second_value)
            case "under-half-as-good", [first, second]:
                untreated = self._percent_infected(model, "none").mean()
                prevented_by_first = untreated - self._percent_infected(model, first).mean()
                prevented_by_second = untreated - self._percent_infected(model, second).mean()
                return Computed.statement(prevented_by_first < prevented_by_second / 2)
        raise KeyError(quantity)

    def _ledger(self, model: AutomatonModel, strategy: str) -> Any:
        """The ledger of every run under a strategy."""
        if (model, strategy) not in self._ledgers:
            experiment = Experiment(model, [parse_play(model, strategy)], range(self._runs))
            (runs,) = run_experiment(experiment, self._seed, self._workers)
            self._ledgers[model, strategy] = runs.ledger
        return self._ledgers[model, strategy]

    def _percent_infected(self, model: AutomatonModel, strategy: str) -> Floats:
        """In each run's last month, whether or not anyone could tell."""
        infected = self._ledger(model, strategy)["infected"][:, 0]
        return np.asarray(100 * infected / model.blocks[0].vines)

    def _percent_found(self, model: AutomatonModel, strategy: str) -> Floats:
        """For each batch of runs, what a survey like the first would find in the last month."""
        block = model.blocks[0]
        states = [CENSUS.index(state) for state in _STATES_FOUND[block.survey_method]]
        plays = [parse_play(model, strategy)]
        batches = np.array_split(np.arange(self._runs), min(self._runs, _BATCHES))
        experiments = [Experiment(model, plays, range(int(batch[0]), int(batch[-1]) + 1)) for batch in batches]

        percents = np.empty(len(batches))
        for k, (runs,) in run_experiments(experiments, self._seed, self._workers, census=True):
            sums, _ = runs.census[0]
            percents[k] = 100 * sums[-1, states].sum() / (block.vines * len(batches[k]))
        return percents

    def _of_the_advice(self, file: Mapping[str, Any], quantity: str) -> Computed:
        """What `advise` says for a grower's file."""
        name = json.dumps(file, sort_keys=True)
        if quantity == "threshold":
            if name not in self._thresholds:
                found = replant_threshold(read_vineyard(file), self._seed, self._workers, runs=self._runs)
                self._thresholds[name] = Computed(found.percent, found.standard_error)
            return self._thresholds[name]

        if name not in self._advice:
            evaluator = Evaluator(self._seed, self._workers)
            self._advice[name] = choose_option(read_vineyard(file).model, evaluator, self._runs).advised
        advised = self._advice[name]
        return Computed.statement({"rogues": advised.kind == "rogue", "sprays": advised.spray}[quantity])


def scattered(keys: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """The same keys, with a map of diseased vines at random in place of an epidemic grown to that share."""
    changed = dict(keys)
    share = changed.pop("initial_symptomatic")
    marks = np.full((keys["rows"], keys["vines_per_row"]), ".")
    diseased = np.random.default_rng(seed).choice(marks.size, round(share * marks.size), replace=False)
    marks.flat[diseased] = "#"
    changed["field_map"] = ["".join(row) for row in marks]
    return changed
