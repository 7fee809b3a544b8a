"""A grower's file as it was written, with the survey or fit that it names: checked, but not yet worked out."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from pdcontrol.config.automaton import MAX_VINE_AGE, AutomatonBlock, AutomatonModel, AutomatonSettings
from pdcontrol.config.automaton.strategy import MAX_ROWS
from pdcontrol.config.fields import MAX_NAME_LENGTH, checked, normalised
from pdcontrol.config.loading import document_of, load_quietly
from pdcontrol.config.sources import Source, check_format, locate, read_document
from pdcontrol.config.vineyard.choices import (
    CHOICES,
    Neighbour,
    disease_called,
    read_choice,
    read_source,
    ready_made_diseases,
)
from pdcontrol.config.vineyard.keys import KEYS, MODEL_KEYS, OPTIONAL_MODEL_KEYS, read_measure
from pdcontrol.config.vineyard.units import Measure
from pdcontrol.errors import InputError, check_range, nearest, shown
from pdcontrol.files.access import check_access
from pdcontrol.files.folder import RUN_FILE
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.survey import Survey, from_drawing
from pdcontrol.version import FORMAT

VineyardSource = Source | Mapping[str, Any]
"""A grower's file, a saved run of `advise`, or the file's keys."""

DEFAULT_DISEASE = "leafroll"
_PAPERS_FIELD = "real-field"  # a model that has no prices of the grower's own
_STARTS = ("symptomatic", "survey", "fit")
_AGES = ("vine_age", "planted")
BLOCK_KEYS = ("name", "disease", *CHOICES, "source", *KEYS, "planted", "survey", "fit", "rows", "model")
"""All that can be said of one block."""

_KNOWN = (*BLOCK_KEYS, "kind", "format", "description")
_SUGGESTED = (*_KNOWN, "budget", "blocks")
_SAME_KEYS = {"color": "colour"}
_MODEL_FIELDS = AutomatonBlock.model_fields.keys() | AutomatonSettings.model_fields.keys()
_SAY_INSTEAD = {model_key: name for name, model_key in MODEL_KEYS.items()} | {
    "initial_infected": "symptomatic",
    "field_map": "survey",
    "survey": "survey",
    "rows": "rows",
    "vines_per_row": "rows",
}
_OLDEST_YEARS = MAX_VINE_AGE // 12


@dataclass(frozen=True)
class Fit:
    """A fitted model, and the surveys up to the map that it starts from. A fit to a curve has no map."""

    model: AutomatonModel
    survey: Survey | None

    @property
    def block(self) -> AutomatonBlock:
        """A fit has only one."""
        return self.model.blocks[0]

    def to_document(self) -> dict[str, Any]:
        """As a saved run holds it."""
        return {"model": document_of(self.model), "survey": self.survey and self.survey.to_document()}


@dataclass(frozen=True)
class VineyardFile:
    """What a grower gave. `model_keys` are those keys of `model` that the grower chose, and not the defaults."""

    where: str
    name: str | None
    texts: Mapping[str, Any]
    choices: Mapping[str, str]
    source: Neighbour | None
    measures: Mapping[str, Measure]
    planted: int | None
    rows: int | None
    survey: Survey | None
    fit: Fit | None
    model: AutomatonModel
    model_keys: frozenset[str]

    def to_document(self) -> dict[str, Any]:
        """The keys, with the contents of every file that they name, for a saved run."""
        document = {"kind": "vineyard", **self.texts, **self.choices}
        if self.name is not None:
            document["name"] = self.name
        if self.source is not None:
            document["source"] = dict(self.source.table)
        if self.rows is not None:
            document["rows"] = self.rows
        if self.survey is not None:
            document["survey"] = self.survey.to_document()
        if self.fit is not None:
            document["fit"] = self.fit.to_document()
        document["model"] = {"whole": document_of(self.model), "chosen": sorted(self.model_keys)}
        return document


def read_vineyard_file(source: VineyardSource, changes: Mapping[str, Any] | None = None) -> VineyardFile:
    """Read the file of one block, change it, and check each key."""
    return checked_file(*document_of_grower(source), changes)


def checked_file(
    given: Mapping[str, Any], where: str, folder: Path, changes: Mapping[str, Any] | None = None
) -> VineyardFile:
    """One block's keys, changed and checked. Paths lead from `folder`, but those of `changes` from where we stand."""
    keys = dict(given)
    folders = dict.fromkeys(keys, folder)
    if changes:
        where = f"{where}, as changed"
    model_changes = {}
    for name, value in spelt_plainly(changes or {}, where).items():
        if name.startswith("model."):
            model_changes[name.removeprefix("model.")] = value
        elif name.startswith("source."):
            earlier = read_source(keys["source"], where).table if "source" in keys else {}
            keys["source"] = {**earlier, name.removeprefix("source."): value}
        else:
            make_way(keys, name, value, where)
            keys[name] = value
            folders[name] = Path()
    _check_names(keys, where)

    texts = {name: keys[name] for name in KEYS if name in keys}
    model, model_keys = _model(keys, model_changes, where, folders)
    return VineyardFile(
        where=where,
        name=checked(AutomatonBlock, "name", keys["name"], where) if "name" in keys else None,
        texts=texts,
        choices={name: read_choice(name, keys[name], where) for name in CHOICES if name in keys},
        source=read_source(keys["source"], where) if "source" in keys else None,
        measures={name: read_measure(name, text, where) for name, text in texts.items()},
        planted=_whole_number(keys, "planted", datetime.date.today().year, _OLDEST_YEARS, where),
        rows=_whole_number(keys, "rows", MAX_ROWS, MAX_ROWS - 1, where),
        survey=_read_start_survey(keys["survey"], where, folders["survey"]) if "survey" in keys else None,
        fit=read_fit(keys["fit"], where, folders["fit"]) if "fit" in keys else None,
        model=model,
        model_keys=model_keys,
    )


def document_of_grower(source: VineyardSource) -> tuple[dict[str, Any], str, Path]:
    """The file's keys, what to call it in a message, and the folder from which its paths lead."""
    if isinstance(source, Mapping):
        return _own_keys(source, "the vineyard"), "the vineyard", Path()
    path = locate(source)
    document = read_document(path)
    if document.get("command") == "advise" and isinstance(document.get("options"), Mapping):
        check_format(document.get("format"), str(source))
        document = document["options"].get("file")
    return _own_keys(document, str(source)), str(source), path.parent


def _own_keys(document: Any, where: str) -> dict[str, Any]:
    """The keys, if they are those of a grower's file."""
    keys = spelt_plainly(document, where)
    check_format(keys.get("format", FORMAT), where)
    if "command" in keys:
        problem = f"it is a saved run of {shown(keys['command'])}"
    elif str(keys.get("kind", "vineyard")).strip().lower() != "vineyard":
        problem = f'kind is {shown(keys["kind"])}, and not "vineyard"'
    elif "extends" in keys:
        problem = "it extends a model, where a grower's file has the key model"
    else:
        return keys
    raise InputError(f"{where} is not a grower's file: {problem}. `pdcontrol models my-vineyard` prints one.")


def spelt_plainly(table: Any, where: str) -> dict[str, Any]:
    """A grower's keys in lower case, and each in its usual spelling."""
    keys = normalised(table, where)
    for other, usual in _SAME_KEYS.items():
        if other in keys and usual in keys:
            raise InputError(f"{where}: {usual} is given twice, once as {other}. Keep one.")
    return {_SAME_KEYS.get(name, name): value for name, value in keys.items()}


def make_way(keys: dict[str, Any], name: str, value: Any, where: str) -> None:
    """A later way of giving the start, the age or the disease replaces the other ways in `keys`."""
    for alternatives in (_STARTS, _AGES):
        if name in alternatives:
            for other in alternatives:
                keys.pop(other, None)
    if name in ("survey", "fit"):
        keys.pop("missing", None)
    if name == "model" and "extends" in model_table(value, where):
        keys.pop("disease", None)
    if name == "disease" and "model" in keys:
        table = model_table(keys["model"], where)
        if table.pop("chosen", None):
            raise InputError(f"{where}: this saved run has a model of its own. Change disease in the grower's file.")
        keys["model"] = {key: each for key, each in table.items() if key not in ("extends", "whole")}


def model_table(given: Any, where: str) -> dict[str, Any]:
    """The key `model` as a table. A name or a path stands for a table that extends it."""
    return normalised({"extends": given} if isinstance(given, str | Path) else given or {}, f"{where}: model")


def _check_names(keys: Mapping[str, Any], where: str) -> None:
    """Every key must be known, and the start and the age must be given once."""
    for name in keys:
        if name in _KNOWN:
            continue
        if name in _SAY_INSTEAD:
            raise InputError(f"{where}: {name} is a model's key. In a grower's file, give {_SAY_INSTEAD[name]}.")
        for own_key, model_key in OPTIONAL_MODEL_KEYS.items():
            if name == model_key:
                raise InputError(f"{where}: {name} is a model's key. In a grower's file, give {own_key}.")
        if name in _MODEL_FIELDS:
            raise InputError(f"{where}: {name} is a model's key. Put it under [model], or set model.{name}.")
        raise InputError(f"{where}: {shown(name)} is not a key of a grower's file. {nearest(name, _SUGGESTED)}")
    if all(name in keys for name in _AGES):
        raise InputError(f"{where}: vine_age and planted both give the age. Keep one.")


def _whole_number(keys: Mapping[str, Any], name: str, highest: int, span: int, where: str) -> int | None:
    """A key that takes a whole number up to `highest`, and at most `span` below it."""
    value = keys.get(name)
    if value is None:
        return None
    if isinstance(value, str) and value.strip().isascii() and value.strip().isdigit() and len(value) < 10:
        value = int(value)
    try:
        check_range(name, value, highest - span, highest)
    except InputError:
        wanted = "a year such as 2012, not in the future" if name == "planted" else f"a count up to {highest:,}"
        raise InputError(f"{where}: {name} is {shown(value)}. Give {wanted}.") from None
    return int(value)


def _model(
    keys: Mapping[str, Any], changes: dict[str, Any], where: str, folders: Mapping[str, Path]
) -> tuple[AutomatonModel, frozenset[str]]:
    """The model that gives every other key, and those of its keys that the grower chose."""
    place = f"{where}: model"
    table = model_table(keys.get("model"), where)
    chosen: set[str] = set()
    if "disease" in keys and table.keys() & {"extends", "whole"}:
        raise InputError(f"{where}: disease and model each name the model of the disease. Keep one.")
    if isinstance(table.get("whole"), Mapping):  # from a saved run
        base = one_block_model(table["whole"], place)
        chosen = set(map(str, table.get("chosen", ())))
        table = {}
    elif "extends" in table:
        parent = table.pop("extends")
        base = one_block_model(_located(parent, place, folders["model"]), place)
        if str(parent).strip().lower() not in (_PAPERS_FIELD, *ready_made_diseases()):
            chosen = base.model_fields_set | base.blocks[0].model_fields_set
    else:
        base = _disease_model(keys.get("disease", DEFAULT_DISEASE), where, folders.get("disease", Path()))

    table |= changes
    for name in table.keys() & _SAY_INSTEAD.keys():
        raise InputError(f"{place}.{name} would be overridden. Give {_SAY_INSTEAD[name]}, above [model].")
    model = one_block_model(base, place, table)
    return model, frozenset(chosen | table.keys())


def _disease_model(given: Any, where: str, folder: Path) -> AutomatonModel:
    """A ready-made disease, or a model file. A file that gives its disease no name lends it its own."""
    place = f"{where}: disease"
    if name := disease_called(given):
        return one_block_model(name, place)
    if isinstance(given, str | Path):
        check_access(folder / given)
    try:
        path = locate(given, folder)
    except InputError:
        known = ", ".join(f'"{name}"' for name in ready_made_diseases())
        raise InputError(f"{place} is {shown(given)}. Give one of {known}, or the path of a model file.") from None
    model = one_block_model(path, place)
    own_table = normalised(read_document(path), place).get("disease", {})
    if "name" in normalised(own_table, place):
        return model
    return one_block_model(model, place, {"disease.name": path.stem[:MAX_NAME_LENGTH]})


def _located(name: Any, where: str, folder: Path) -> Path:
    """The file of a model that is named in the grower's."""
    try:
        return locate(name, folder)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def one_block_model(source: Any, where: str, changes: Mapping[str, Any] | None = None) -> AutomatonModel:
    """A plant-level model of one block, which is all that advice can be given on."""
    try:
        model = load_quietly(source, changes)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if not isinstance(model, AutomatonModel) or len(model.blocks) != 1:
        raise InputError(f"{where} is not a plant-level model of one block. Give one such as real-field.")
    return model


# What the block starts from, if not from a share with symptoms: a survey, or a fit

_FITTED_MODEL = "model.toml"
_SURVEY_KEYS = ("file", *(field.name for field in fields(ReadingOptions)))


def _read_start_survey(given: Any, where: str, folder: Path) -> Survey:
    """The surveys that the key `survey` names: a path, a table of a path and how to read it, or saved maps."""
    from pdcontrol.surveys.reading import read_survey

    table = {"file": given} if isinstance(given, str | Path) else normalised(given, f"{where}: survey")
    if "maps" in table:
        return Survey.from_document(table)
    for name in table.keys() - _SURVEY_KEYS:
        raise InputError(f"{where}: survey has no key {shown(name)}. {nearest(name, _SURVEY_KEYS)}")
    path = table.pop("file", None)
    if not isinstance(path, str | Path):
        raise InputError(f'{where}: survey names no file. Write survey = {{ file = "scouting.xlsx", … }}.')
    for name in ("columns", "codes"):
        if not isinstance(table.get(name, {}), Mapping):
            raise InputError(f'{where}: survey.{name} is {shown(table[name])}. Give a table, such as {{ a = "b" }}.')
    try:
        return read_survey(folder / path, ReadingOptions(**table))
    except InputError as error:
        hint = ' In this file, options go in a table: survey = { file = "…", date_order = "dmy" }.'
        raise InputError(f"{where}: survey: {error}{hint if '--' in str(error) else ''}") from None


def read_fit(given: Any, where: str, folder: Path) -> Fit:
    """The fit that the key `fit` names: the folder that `calibrate` wrote, a file in it, or a saved fit."""
    if isinstance(given, Mapping) and isinstance(given.get("model"), Mapping):
        saved_survey = given.get("survey")
        model = one_block_model(given["model"], f"{where}: fit")
        return Fit(model, Survey.from_document(saved_survey) if saved_survey else None)
    if not isinstance(given, str | Path):
        raise InputError(f"{where}: fit is {shown(given)}. Give the folder that `pdcontrol calibrate --out` wrote.")

    path = folder / given
    check_access(path)
    if path.name == RUN_FILE:
        path = path.parent
    if path.suffix.lower() != ".toml":
        path /= _FITTED_MODEL
    if not path.is_file():
        raise InputError(f"{where}: fit: there is no {path}. Give the folder that `pdcontrol calibrate --out` wrote.")
    model = one_block_model(path, f"{where}: fit")
    return Fit(model, _surveys_of(model.blocks[0], path.parent / RUN_FILE))


def _surveys_of(block: AutomatonBlock, saved_run: Path) -> Survey | None:
    """The fit's own surveys, which know the crew's names for rows and places. Failing those, its bare map."""
    if block.field_map is None:
        return None
    options = read_document(saved_run).get("options") if saved_run.is_file() else None
    saved = options.get("file") if isinstance(options, Mapping) else None
    if isinstance(saved, Mapping) and "maps" in saved:
        surveys = Survey.from_document(saved)
        for count in range(len(surveys.labels), 0, -1):
            if surveys.drawn(count - 1) == block.field_map:
                return surveys.first(count)
    note = "The fit's own survey was not found beside it, so rows and places are counted from 1."
    return Survey(("the fit",), (0,), np.array([from_drawing(block.field_map)]), (note,))
