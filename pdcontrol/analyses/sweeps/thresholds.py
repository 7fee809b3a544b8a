"""Where along a key a condition starts or stops holding. Each change between neighbouring points is bisected."""

import math
import operator
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from pdcontrol.analyses.sweeps.grid import Point
from pdcontrol.analyses.sweeps.result import Record, Row, Threshold
from pdcontrol.analyses.sweeps.stock_points import neighbours, solve_point
from pdcontrol.collocation import Settings
from pdcontrol.config.fields import number_remedy
from pdcontrol.config.formulas import FormulaError, parse_comparison, parse_quantity
from pdcontrol.config.loading import load_quietly
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.scenarios import PLANNER, fallbacks_of_the_average
from pdcontrol.stocks.summaries import Summary

LOSS = "loss_percent"
GAIN = "average_gain_percent"
_MONEY = ("npv", LOSS, GAIN)

ACCURACY = 1e-3
"""The relative width to which a threshold is narrowed."""

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_MAX_BISECTIONS = 24  # which only a threshold at zero itself uses up
_SECONDS_A_BLOCK = 0.5  # of one threshold


@dataclass(frozen=True)
class Condition:
    """A comparison of one column of the rows with a number."""

    text: str
    column: str
    sign: str
    number: float

    @classmethod
    def parse(cls, text: str, model: StockModel) -> "Condition":
        """The condition that the text spells. The number may stand on either side."""
        parts = parse_comparison(text)
        where = f"find is {shown(text)}."
        if parts is None or parts[1] not in _SIGNS:
            raise InputError(f'{where} Write it with one <, <=, > or >=, in quotes, as in "steady:treatment > 0".')
        column, sign, number = (part.strip() for part in parts)
        if ":" in number or number.lower() in _MONEY:
            column, sign, number = number, _MIRRORED[sign], column
        if ":" in column:
            Summary.parse(column, model)
        elif (column := column.lower()) not in _MONEY:
            raise InputError(f"{where} Compare an outcome, WHEN:WHAT, or a result. {nearest(column, _MONEY)}")
        return cls(text, column, sign, _number(number, column, where))

    @property
    def outcome(self) -> str | None:
        """The WHEN:WHAT that it compares, if it is one."""
        return None if self.column in _MONEY else self.column

    def scenarios_needed(self, model: StockModel) -> list[str]:
        """Those without which its column is empty."""
        needed = {LOSS: [PLANNER], GAIN: [PLANNER, *fallbacks_of_the_average(model)]}
        return needed.get(self.column, [])

    def verdicts(self, rows: Sequence[Row], tolerance: float) -> dict[tuple[str | None, str | None], bool | None]:
        """Whether it holds at one point, by scenario and block. A loss has no block, and the gain has neither."""
        found = {}
        for row in rows:
            scenario = None if self.column == GAIN else row["scenario"]
            block = None if self.column in (LOSS, GAIN) else row["block"]
            value = row.get(self.column)
            if self.column in (LOSS, GAIN) and value is not None and abs(value) <= 2 * 100 * tolerance:
                value = 0.0  # the difference of two totals is lost in their errors
            if not (self.column == LOSS and scenario == PLANNER):
                found[scenario, block] = None if value is None else _SIGNS[self.sign](value, self.number)
        return found


def _number(text: str, column: str, where: str) -> float:
    """The number of a condition. A percentage may have its sign."""
    if column in (LOSS, GAIN):
        text = text.removesuffix("%")
    try:
        number = parse_quantity(text)
    except FormulaError:
        number = math.nan
    if not isinstance(number, float) or math.isnan(number):
        raise InputError(f"{where} {shown(text)} is not a number. {number_remedy(text) or 'Compare with a number.'}")
    return number


def first_key(panel: Mapping[str, Sequence[object]]) -> str | None:
    """The key along which thresholds are looked for: a grid's first that has several values."""
    return next((key for key, values in panel.items() if len(values) > 1), None)


def find_thresholds(
    conditions: Sequence[Condition],
    panels: Sequence[Mapping[str, Sequence[object]]],
    done: Sequence[tuple[Point, Record]],
    settings: Settings,
    workers: Workers,
) -> list[Threshold]:
    """Every place at which a condition turns between two neighbouring points."""
    tasks = [task for condition in conditions for task in _turns(condition, panels, done, settings)]
    seconds = _SECONDS_A_BLOCK * len(tasks) * len(done[0][0].model.blocks)
    with closing(workers.run(_bisected, tasks, "Narrowing thresholds", seconds)) as finished:
        return [threshold for _, threshold in sorted(finished, key=lambda pair: pair[0])]


def _turns(
    condition: Condition,
    panels: Sequence[Mapping[str, Sequence[object]]],
    done: Sequence[tuple[Point, Record]],
    settings: Settings,
) -> Iterator[tuple[Condition, Threshold, object, Settings]]:
    """The arguments of `_bisected` for each turn. Points that have no value are stepped over."""
    last_known: dict[object, tuple[Point, bool]] = {}
    for key, (lower, lower_record), (upper, upper_record) in neighbours(done):
        if key != first_key(panels[lower.panel]):
            continue
        at = {name: value for name, value in lower.labels.items() if name != key}
        above = condition.verdicts(upper_record["rows"], settings.tolerance)
        for subject, holds in condition.verdicts(lower_record["rows"], settings.tolerance).items():
            line = (lower.panel, *at.values(), subject)
            if holds is not None:
                last_known[line] = (lower, holds)
            if line in last_known and above.get(subject) not in (None, last_known[line][1]):
                start, held = last_known[line]
                low = start.values[key]
                turn = Threshold(condition.text, *subject, key, low, upper.values[key], not held, at)
                yield condition, turn, start.model, settings


def _bisected(condition: Condition, turn: Threshold, model: StockModel, settings: Settings) -> Threshold:
    """The turn between closer values. It stays wide if a value between them gives no answer. One task for a worker."""
    scenarios = [*condition.scenarios_needed(model), *filter(None, [turn.scenario])]
    warm_starts = uuid.uuid4().hex
    for _ in range(_MAX_BISECTIONS):
        if turn.high - turn.low <= ACCURACY * abs(turn.value):
            break
        try:
            between = load_quietly(model, {turn.key: turn.value})
        except InputError:
            break
        assert isinstance(between, StockModel)
        record = solve_point(warm_starts, settings, between, scenarios, list(filter(None, [condition.outcome])))
        holds = condition.verdicts(record["rows"], settings.tolerance)[turn.scenario, turn.block]
        if holds is None:
            break
        turn = replace(turn, high=turn.value) if holds == turn.holds_above else replace(turn, low=turn.value)
    return turn
