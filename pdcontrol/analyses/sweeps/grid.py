"""The points of a sweep: the values that a user lists for each key, and the model at each combination."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdcontrol.analyses.sweeps.keys import key_name, key_type
from pdcontrol.config.fields import normalised
from pdcontrol.config.loading import Model, document_of, load_quietly
from pdcontrol.config.study import dotted, names_a_file
from pdcontrol.errors import InputError, shown

ENDLESS = "inf"
"""How an endless value is saved and reported, since JSON has no infinity."""

_FORMS = "Write START:STOP:COUNT or V1,V2,… with a point for decimals."
_MAY_BE_ENDLESS = ("horizon", "max_treatment", "learn_year")
_AFTER_A_MISPLACED_COMMA = re.compile(r"0[0-9]+")  # as in 0,05 or 3,000

Panel = Mapping[str, list[float]]
"""One grid: each key that it varies, with its values."""

MAX_POINTS = 50_000
"""The most points in one sweep."""

_MAX_BLOCKS_IN_ALL = 2_500_000
_TOO_LONG_TO_PRINT = 10**30


def finite_number(key: str, value: Any) -> float:
    """One of a key's values, which may be given as text, and then as a fraction such as 1/12."""
    try:
        number = _from_text(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"vary {key}: {shown(value)} is not a finite number. {_FORMS}")
    return number


def _from_text(text: str) -> float:
    """A number or a fraction."""
    numerator, slash, denominator = text.partition("/")
    return float(numerator) / float(denominator) if slash else float(text)


def as_saved(value: Any) -> Any:
    """A value as JSON can hold it."""
    return ENDLESS if value == math.inf else value


def count_of(key: str, given: Any) -> int:
    """How many values there are, without making them."""
    if isinstance(given, range):
        return len(given)
    if not _is_range(given):
        return len(_listed(key, given))
    parts = given.split(":")
    count = finite_number(key, parts[2]) if len(parts) == 3 else 0.0
    if count < 1 or not count.is_integer():
        raise InputError(f"vary {key}: {shown(given)} is not a range with a whole count above 0. {_FORMS}")
    return int(count)


def values_of(model: Model, key: str, given: Any) -> list[float]:
    """A key's values, each once, in the order given."""
    if _is_range(given):
        values = _evenly_spaced(key, given)
    else:
        may_be_endless = key_name(model, key) in _MAY_BE_ENDLESS
        values = []
        for entry in _listed(key, given):
            is_endless = may_be_endless and isinstance(entry, str | float) and str(entry).strip().lower() == ENDLESS
            values.append(math.inf if is_endless else finite_number(key, entry))
    if key_type(model, key) is int:
        values = [int(value) if value.is_integer() else value for value in values]
    return list(dict.fromkeys(values))


def _is_range(given: Any) -> bool:
    """Whether values are written as START:STOP:COUNT."""
    return isinstance(given, str) and ":" in given


def _listed(key: str, given: Any) -> Sequence[Any]:
    """The entries of V1,V2,…, of a list, or of a single value."""
    if isinstance(given, str):
        texts = given.strip("[]").split(",")
        if any(_AFTER_A_MISPLACED_COMMA.fullmatch(text) for text in texts[1:]):
            raise InputError(f"vary {key}: {shown(given)} seems to have a comma within a number. {_FORMS}")
        return texts
    entries = list(given) if isinstance(given, Iterable) else [given]
    if not entries:
        raise InputError(f"vary {key} has no values. {_FORMS}")
    return entries


def _evenly_spaced(key: str, given: str) -> list[float]:
    """The values of START:STOP:COUNT, rounded so that 0.3 is not 0.30000000000000004."""
    first, last, _ = given.split(":")
    start = finite_number(key, first)
    stop = finite_number(key, last)
    shares = np.linspace(0, 1, count_of(key, given)).tolist()
    exact = [start * (1 - share) + stop * share for share in shares]
    return [float(f"{value:.12g}") for value in exact]


@dataclass(frozen=True)
class Case:
    """A named set of changes. `x` places it on an axis. A saved case whose changes name a file holds its `model`."""

    name: str = ""
    changes: tuple[tuple[str, Any], ...] = ()
    x: float | None = None
    model: Mapping[str, Any] | None = field(default=None, compare=False)

    def applied_to(self, base: Model) -> Model:
        """The case's own model."""
        return load_quietly(base, dict(self.changes)) if self.model is None else load_quietly(self.model)

    def as_saved(self, base: Model) -> dict[str, Any]:
        """What a run keeps, and a checkpoint is known by: what was read from a file, and not only the file's name."""
        saved = {"name": self.name, "set": dict(self.changes), "x": self.x}
        if any(names_a_file(*change) for change in self.changes):
            saved["model"] = document_of(self.applied_to(base))
        return saved


@dataclass(frozen=True)
class Point:
    """One model to solve or simulate, and where in the sweep it stands."""

    panel: int
    case: Case
    values: Mapping[str, float]
    model: Model

    @property
    def labels(self) -> dict[str, Any]:
        """What tells this point's rows from the others'."""
        labels = {"case": self.case.name} if self.case.name else {}
        return labels | {key: as_saved(value) for key, value in self.values.items()}


def check_size(points: int, model: Model) -> None:
    """Refuse a sweep of too many points. Each holds a whole model, so one of many blocks can have fewer."""
    limit = min(MAX_POINTS, _MAX_BLOCKS_IN_ALL // len(model.blocks))
    if points <= limit:
        return
    digits = int(points.bit_length() * math.log10(2))
    size = f"{points:,}" if points < _TOO_LONG_TO_PRINT else f"about 1e{digits}"
    raise InputError(f"The sweep has {size} points, and the limit is {limit:,}. Use fewer values.")


def _table_of(panel: Any) -> dict[str, Any]:
    """A panel as the user gave it, with whole keys, and with values that can be read twice."""
    table = dotted(panel, "vary")
    return {key: list(given) if isinstance(given, Iterator) else given for key, given in table.items()}


def read_panels(model: Model, vary: Any, cases: int) -> list[dict[str, list[float]]]:
    """Each panel's keys and values. Panels are separate grids, and each is crossed with that many `cases`."""
    if not vary:
        return [{}]
    panels = vary if isinstance(vary, list | tuple) else [vary]
    tables = [_table_of(panel) for panel in panels]
    sizes = [math.prod(count_of(key, given) for key, given in table.items()) for table in tables]
    check_size(cases * sum(sizes), model)
    return [{key: values_of(model, key, given) for key, given in table.items()} for table in tables]


def _read_case(given: Any, where: str) -> Case:
    """One entry of `cases`."""
    entry = normalised(given, where)
    name = entry.get("name")
    if entry.keys() - {"name", "set", "x", "model"} or not isinstance(name, str) or not name:
        raise InputError(f"{where} must have a name, and may have set and x. Correct its keys.")
    x = None if entry.get("x") is None else finite_number(f"{where}, x", entry["x"])
    changes = dotted(entry.get("set", {}), f"{where}, set")
    if not isinstance(entry.get("model", {}), Mapping):
        raise InputError(f"{where} cannot name a model of its own. Give its changes under set.")
    return Case(name, tuple(changes.items()), x, entry.get("model"))


def read_cases(given: Iterable[Any] | None) -> list[Case]:
    """The cases of a study. Without any there is one, which has no name and changes nothing."""
    cases = [_read_case(entry, f"case {number}") for number, entry in enumerate(given or (), 1)]
    if len({case.name for case in cases}) < len(cases):
        raise InputError("Two cases have the same name. Rename one.")
    return cases or [Case()]


def _snake(axes: list[list[float]]) -> list[tuple[float, ...]]:
    """Every combination, each one step from the one before, which is what a warm start needs."""
    if not axes:
        return [()]
    rest = _snake(axes[1:])
    combinations = []
    for value in axes[0]:
        combinations += [(value, *others) for others in rest]
        rest.reverse()
    return combinations


def grid_points(model: Model, panels: Sequence[Panel], cases: Sequence[Case]) -> list[Point]:
    """The points in the order to solve them. Every point's model is checked before any work starts."""
    case_models = [case.applied_to(model) for case in cases]
    points = []
    for number, panel in enumerate(panels):
        for case, case_model in zip(cases, case_models, strict=True):
            for combination in _snake(list(panel.values())):
                values = dict(zip(panel, combination, strict=True))
                points.append(Point(number, case, values, load_quietly(case_model, values)))
    return points
