"""From a name, a path or a model, with changes, to a frozen and validated model, and back to a file's keys."""

import tomllib
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.automaton.layers import AutomatonLayers, automaton_doubts
from pdcontrol.config.fields import normalised
from pdcontrol.config.sources import Source, check_format, locate, read_document
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.doubts import stock_doubts
from pdcontrol.config.stocks.layers import StockLayers
from pdcontrol.config.stocks.model import stock_document
from pdcontrol.config.stocks.worlds import world_models
from pdcontrol.errors import InputError, InputWarning, shown
from pdcontrol.version import FORMAT

Model = StockModel | AutomatonModel
"""A validated model of either kind."""

ModelSource = Source | Model | Mapping[str, Any]
"""A ready-made name, a path, a loaded model, or a model file's keys."""

MAX_EXTENDS = 20
"""The longest chain of files that extend one another."""

WITHOUT_NOISE = "vector_volatility is left out here, so all years are alike. Only `feedback` uses it."

_Wanted = TypeVar("_Wanted", StockModel, AutomatonModel)
_AnyLayers = StockLayers | AutomatonLayers
_LAYERS: dict[str, type[_AnyLayers]] = {"stocks": StockLayers, "automaton": AutomatonLayers}
_NOT_MODELS = {
    "study": "is a study, not a model. Run it with `pdcontrol sweep`.",
    "vineyard": "is a grower's file, not a model. Run it with `pdcontrol advise`.",
}


def load(name_or_path: ModelSource, changes: Mapping[str, Any] | None = None) -> Model:
    """Read a model, change it, and check it.

    Parameters
    ----------
    name_or_path
        A ready-made name, the path of a model file or of a saved run, a loaded model, or a model file's keys.
    changes
        New values, each in its key's own unit, applied in order. ``"kill_rate"`` changes all blocks, and
        ``"blocks.2.price"`` one. A parameter is reached by its name, and other keys in tables by their dotted path,
        as in ``"states.resistant.initial"``.

    Returns
    -------
    StockModel or AutomatonModel
        The frozen model. It holds all that its files held, so it needs none of them again.

    Raises
    ------
    InputError
        If a file cannot be read, or a key is unknown, missing or out of range. The message gives the remedy.

    Warns
    -----
    InputWarning
        If a value is far outside the plausible, or a file was read on an assumption.

    Examples
    --------
    >>> import pdcontrol
    >>> model = pdcontrol.load("napa", {"kill_rate": 0.2, "blocks.2.price": 9000})
    >>> [(block.name, block.kill_rate, block.price) for block in model.blocks]
    [('1', 0.2, 3000.0), ('2', 0.2, 9000.0)]
    """
    is_loaded = isinstance(name_or_path, Model)
    if isinstance(name_or_path, Model) and not changes:
        return name_or_path
    model, where = _built(name_or_path, changes)
    warn_of_doubts([model], where, [str(path) for path in changes or ()], only_of_changes=is_loaded)
    return model


def load_quietly(source: ModelSource, changes: Mapping[str, Any] | None = None) -> Model:
    """`load` without warnings of implausible values, for the many models that an analysis makes from one."""
    model, _ = _built(source, changes)
    return model


def load_kind(source: ModelSource, wanted: type[_Wanted], command: str) -> _Wanted:
    """The model, if it is of the kind that `command` needs."""
    model = load(source)
    if isinstance(model, wanted):
        if command != "feedback":
            warn_without_noise(model)
        return model
    if wanted is StockModel:
        raise InputError(f'{command} needs a stock model, and this one is of kind "{model.kind}". Try simulate.')
    raise InputError(f'{command} needs an automaton model, and this one is of kind "{model.kind}". Try solve.')


def warn_without_noise(model: Model) -> None:
    """For the commands in which every year is alike."""
    if isinstance(model, StockModel) and model.vector_volatility:
        warnings.warn(WITHOUT_NOISE, InputWarning, stacklevel=3)


def document_of(model: Model) -> dict[str, Any]:
    """The whole model, in values that TOML and strict JSON can hold. It names no other file."""
    header = {"format": FORMAT, "kind": model.kind}
    if isinstance(model, StockModel):
        return header | stock_document(model)
    return header | model.model_dump(mode="json", exclude_none=True)


def warn_of_doubts(models: Iterable[Model], where: str, changed: Collection[str], *, only_of_changes: bool) -> None:
    """Warn once for each doubtful key. `changed` holds the paths that were set after the files were read."""
    changed_keys = {path.lower().rpartition(".")[2] for path in changed}
    first_doubts: dict[str, str] = {}
    for model in models:
        doubts = stock_doubts(model, changed) if isinstance(model, StockModel) else automaton_doubts(model)
        for name, doubt in doubts:
            if name in changed_keys or not only_of_changes:
                first_doubts.setdefault(name, doubt)
    for doubt in first_doubts.values():
        warnings.warn(f"{where}: {doubt}", InputWarning, stacklevel=3)


def _built(source: ModelSource, changes: Mapping[str, Any] | None) -> tuple[Model, str]:
    """The checked model, and what to call it in a message."""
    layers, where = _layers_of(source)
    if changes:
        if not isinstance(changes, Mapping):
            raise InputError(f"changes is {shown(changes)}. Give a dict of keys and their new values.")
        where = f"{where}, as changed"
        layers.change(changes, where)
    model = layers.build(where)
    if isinstance(model, StockModel) and model.worlds:
        world_models(model, where)  # which checks each world's changes
    return model, where


def _layers_of(source: ModelSource) -> tuple[_AnyLayers, str]:
    """A model's keys before it is built, and what to call it in a message."""
    if isinstance(source, Model | Mapping):
        document = document_of(source) if isinstance(source, Model) else source
        return _layered(document, "the model", Path(), ()), "the model"
    path = locate(source)
    where = str(source)
    return _layered(read_document(path), where, path.parent, (path.resolve(),)), where


def _layered(given: Any, where: str, folder: Path, children: tuple[Path, ...]) -> _AnyLayers:
    """A document laid over whatever it extends. `children` are the files that led here."""
    document = normalised(given, where)
    check_format(document.pop("format", FORMAT), where)
    is_saved_run = "command" in document and "versions" in document
    if is_saved_run:
        if document.get("model") is None:
            raise InputError(f"{where} is a run of {shown(document['command'])}, which has no model. Give a model.")
        return _layered(document["model"], where, folder, children)
    document.pop("description", None)
    parent = document.pop("extends", None)
    kind = _kind(document.pop("kind", None), where, required=parent is None)
    layers = _LAYERS[kind]() if parent is None else _parent(parent, where, folder, children)
    if kind and kind != layers.kind:
        raise InputError(f'{where}: kind is "{kind}", but {shown(parent)} is of the other kind. Change one.')
    layers.lay(document, where, folder)
    return layers


def _kind(given: Any, where: str, *, required: bool) -> str:
    """The kind of model that a document names. Empty if it names none and need not."""
    if given is None and not required:
        return ""
    kind = str(given).strip().lower()
    if kind in _NOT_MODELS:
        raise InputError(f"{where} {_NOT_MODELS[kind]}")
    if kind not in _LAYERS:
        problem = "is missing" if given is None else f"is {shown(given)}"
        raise InputError(f'{where}: kind {problem}. Give "stocks", "automaton", "study" or "vineyard".')
    return kind


def _parent(name: Any, where: str, folder: Path, children: tuple[Path, ...]) -> _AnyLayers:
    """The layers of the file that a document extends."""
    try:
        path = locate(name, folder)
    except InputError as error:
        raise InputError(f"{where}: extends: {error}") from None
    if path.resolve() in children:
        raise InputError(f"{where}: extends leads back to {path}, so the model extends itself. Break the loop.")
    if len(children) > MAX_EXTENDS:
        raise InputError(f"{where}: extends goes more than {MAX_EXTENDS} files deep. Merge some.")
    return _layered(read_document(path), str(path), path.parent, (*children, path.resolve()))


def parse_changes(settings: list[str]) -> dict[str, Any]:
    """`--set KEY=VALUE` options as changes."""
    changes: dict[str, Any] = {}
    for setting in settings:
        name, text = split_assignment(setting, "--set", "kill_rate=0.05")
        changes.pop(name, None)  # the last mention counts, and counts last
        changes[name] = _toml_or_text(text)
    return changes


def _toml_or_text(text: str) -> Any:
    """The TOML value that the text spells, or else the text itself."""
    if "\n" in text:
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def split_assignment(text: str, option: str, example: str) -> tuple[str, str]:
    """KEY=VALUE as its two parts."""
    # A block's name may itself hold an equals sign, so the search starts after it.
    start = text.find(".", len("blocks.")) if text.lower().startswith("blocks.") else 0
    sign = text.find("=", max(start, 0))
    name = text[:sign].strip()
    value = text[sign + 1 :].strip()
    if sign < 0 or not name or not value:
        raise InputError(f"{option} {shown(text)} is not KEY=VALUE. Write it like {example}.")
    return name, value
