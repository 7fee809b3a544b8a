"""A stock model's numbers as sliders and boxes, and the changes that come back from those."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pdcontrol
from pdcontrol.analyses.sweeps.keys import key_name, key_words, values_of_keys
from pdcontrol.config.fields import Frozen, limits_of, notes_on
from pdcontrol.config.loading import ModelSource, load_kind, load_quietly, parse_changes
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.model import World
from pdcontrol.errors import InputError
from pdcontrol.web.tasks.answers import Mistake, filled

_MAX_BLOCKS_OFFERED = 12  # one by one
_REACH = 2.5  # a slider goes to at least so many times the model's value
_STEPS = 100
_REACH_FROM_ZERO = {"$": 200.0, "years": 20.0}  # by the start of the unit. Any other goes to 1


def numbers_of(model: StockModel) -> list[dict[str, Any]]:
    """Every number that can be changed: for the whole model, and then for each block and each world."""
    for_all = []
    for_one = []
    keys = values_of_keys(model)
    for path, (values, schema) in keys.items():
        for_all.append(_number(model, path, values, schema))
        if 1 < len(values) <= _MAX_BLOCKS_OFFERED:
            pairs = zip(model.names, values, strict=True)
            for_one += [_number(model, f"blocks.{name}.{path}", [own], schema, f"Block {name}") for name, own in pairs]
    for world in model.worlds:
        group = f"World {world.name}"
        for_one.append(_number(model, f"worlds.{world.name}.probability", [world.probability], World, group))
        for path, value in world.changes.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                _, schema = keys.get(key_name(model, path), (None, None))
                for_one.append(_number(model, f"worlds.{world.name}.{path}", [value], schema, group))
    return for_all + for_one


def _number(
    model: StockModel, path: str, values: Sequence[Any], schema: type[Frozen] | None, group: str = "The whole model"
) -> dict[str, Any]:
    """One field. `text` is empty if the key is unset, or differs between blocks."""
    first = values[0]
    is_one_value = all(each == first for each in values)
    text = ""
    if is_one_value and first is not None:
        text = f"{first:.12g}" if isinstance(first, int | float) else str(first)
    are_plain = all(isinstance(each, int | float) and math.isfinite(each) for each in values)
    return {
        "path": path,
        "label": key_words(model, path).heading,
        "group": group,
        "text": text,
        "unset": "not set" if is_one_value else "varies",
        "slider": _slider(path.rpartition(".")[2], values, schema) if are_plain else None,
    }


def _slider(key: str, values: Sequence[float], schema: type[Frozen] | None) -> dict[str, float]:
    """A round range that holds the model's values, within the key's limits. Any other value can be typed."""
    limits = limits_of(schema, key) if schema else {}
    unit = str(notes_on(schema, key)["unit"]) if schema else ""
    from_zero = next((reach for start, reach in _REACH_FROM_ZERO.items() if unit.startswith(start)), 1.0)
    wanted = _REACH * max(map(abs, values)) or from_zero
    power = 10.0 ** math.floor(math.log10(wanted))
    reach = min(size * power for size in (1, 2, 5, 10) if size * power >= wanted)
    step = min(reach, limits.get("le", reach)) / _STEPS
    may_be_negative = min(values) < 0 or limits.get("ge", 0) < 0
    lowest = -reach if may_be_negative else step * ("gt" in limits or limits.get("ge", 0) > 0)
    return {"min": lowest, "max": min(reach, limits.get("le", reach)), "step": step, "start": sum(values) / len(values)}


def settings_in(changes: Mapping[str, Any]) -> dict[str, str]:
    """For each field that was changed, its `--set`. Those of one block come last, or a change to all would undo it."""
    in_order = sorted(filled(changes).items(), key=lambda change: change[0].startswith("blocks."))
    return {path: f"{path}={text}" for path, text in in_order}


def changed(source: ModelSource, changes: Mapping[str, Any], command: str) -> StockModel:
    """The model as `--set` would change it. A mistake is placed at the first field that brings it about."""
    settings = settings_in(changes)
    texts = list(settings.values())
    try:
        model = pdcontrol.load(source, parse_changes(texts))
    except InputError as error:
        culprits = (path for count, path in enumerate(settings, 1) if _fails_alike(source, texts[:count], error))
        raise Mistake(error, next(culprits, None)) from None
    return load_kind(model, StockModel, command)


def _fails_alike(source: ModelSource, settings: list[str], error: InputError) -> bool:
    """Whether these settings alone give the same message."""
    try:
        load_quietly(source, parse_changes(settings))
    except InputError as own:
        return str(own) == str(error)
    return False
