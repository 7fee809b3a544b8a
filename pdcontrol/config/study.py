"""A study file: the arguments of a sweep, kept beside the models."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pdcontrol.config.fields import normalised
from pdcontrol.config.loading import Model, ModelSource, load
from pdcontrol.config.sources import check_format, locate, read_document
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.version import FORMAT


class _Takes(NamedTuple):
    """What a study's key takes: as Python types, and in words."""

    types: type | tuple[type, ...]
    words: str


_KEYS = {
    "description": _Takes(str, "text"),
    "model": _Takes(str, "a ready-made name or a path"),
    "set": _Takes(dict, "a table of keys and values"),
    "vary": _Takes((dict, list), "a table of keys and their values, or several headed [[vary]]"),
    "cases": _Takes(list, "tables headed [[cases]]"),
    "case_axis": _Takes(str, "text"),
    "scenarios": _Takes(list, "a list of names"),
    "strategies": _Takes(list, "a list of names"),
    "game": _Takes(bool, "true or false"),
    "outcomes": _Takes(list, 'a list such as ["steady:vectors"]'),
    "find": _Takes((str, list), 'a condition such as "steady:treatment > 0", or a list of them'),
    "hold_start": _Takes(bool, "true or false"),
    "figure": _Takes(str, "the name of a figure"),
    "sobol": _Takes(int, "a whole number"),
    "runs": _Takes(int, "a whole number"),
    "seed": _Takes(int, "a whole number"),
}
_TAKEN_WHOLE = ("draws",)
_FILE_KEYS = ("parcels", "survey", "file")


def dotted(table: Any, where: str) -> dict[str, Any]:
    """TOML reads blocks.2.price as nested tables. Put such keys together again."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} is {shown(table)}. Give a table of keys and values.")
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and str(name).lower() not in _TAKEN_WHOLE:
            flat |= {f"{name}.{path}": each for path, each in dotted(value, where).items()}
        else:
            flat[str(name)] = value
    return flat


def load_study(source: ModelSource, changes: Mapping[str, Any] | None) -> tuple[Model, dict[str, Any]]:
    """The changed model, and the arguments of `sweep` that come with it if `source` is a study."""
    if isinstance(source, Model | Mapping):
        return load(source, changes), {}
    path = locate(source)
    where = str(source)
    document = normalised(read_document(path), where)
    kind = str(document.pop("kind", "")).strip().lower()
    if kind != "study":
        return load(source, changes), {}
    check_format(document.pop("format", FORMAT), where)
    _check_keys(document, where)
    try:
        model_path = locate(document.pop("model"), path.parent)
        own_changes = _with_files_beside(dotted(document.pop("set", {}), "set"), path.parent)
        for case in document.get("cases", ()):
            if isinstance(case, dict) and "set" in case:
                case["set"] = _with_files_beside(dotted(case["set"], "a case's set"), path.parent)
        study_model = load(model_path, own_changes)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return load(study_model, changes), document


def names_a_file(path: str, value: Any) -> bool:
    """Whether a change has a file read, itself or in a table that it holds."""
    if isinstance(value, Mapping):
        return any(names_a_file(str(key), each) for key, each in value.items())
    if isinstance(value, list):
        return any(names_a_file(path, each) for each in value)
    return path.lower().rpartition(".")[2] in _FILE_KEYS and isinstance(value, str | Path)


def _with_files_beside(changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The changes, with each file that they name taken from the study's folder if it is there."""
    found = dict(changes)
    for path, value in changes.items():
        if names_a_file(path, value) and isinstance(value, str) and os.path.isfile(folder / value):  # noqa: PTH113 - Path.is_file raises on a long name
            found[path] = str(folder / value)
    return found


def _check_keys(document: Mapping[str, Any], where: str) -> None:
    """Refuse a study with an unknown key, a value of the wrong type, or no model."""
    for name, value in document.items():
        if name not in _KEYS:
            raise InputError(f"{where}: {shown(name)} is not a key of a study. {nearest(name, _KEYS)}")
        if not isinstance(value, _KEYS[name].types):
            raise InputError(f"{where}: {name} is {shown(value)}. Give {_KEYS[name].words}.")
    if "model" not in document:
        raise InputError(f'{where}: model is missing. Add model = "napa", or another name or path.')
