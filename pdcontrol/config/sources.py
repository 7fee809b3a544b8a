"""Finding a model, study or saved run by name or path, and parsing it."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.text import MEGABYTE, read_text
from pdcontrol.version import FORMAT

Source = str | os.PathLike[str]
MODEL_LIMIT, RUN_LIMIT = MEGABYTE, 50 * MEGABYTE
_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it at the top.
READY_MADE = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def ready_made() -> dict[str, Path]:
    return {path.stem: path for path in sorted(READY_MADE.glob("*.toml"), key=lambda path: path.stem)}


def locate(source: Source, folder: Path = Path()) -> Path:
    """The file that a name or a path stands for. A bare ready-made name always means the ready-made file."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not a model. Give a ready-made name or a path.")
    text, known = os.fspath(source), ready_made()
    if isinstance(source, str) and text.strip().lower() in known:
        return known[text.strip().lower()]
    for path in (folder / text, folder / f"{text}.toml"):
        if text and os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long
            return path
    raise InputError(f"{text[:200]!r} is neither a file nor a ready-made model. {nearest(text, known)}")


def read_document(path: Path) -> dict[str, Any]:
    """A TOML file, or a JSON one such as run.json."""
    is_json = path.suffix.lower() == ".json"
    text = read_text(path, RUN_LIMIT if is_json else MODEL_LIMIT)
    language = "JSON" if is_json else "TOML"
    if not is_json and any(line.partition("=")[0].count(".") > 50 for line in text.splitlines() if "#" not in line[:1]):
        raise InputError(f"{path} is nested too deeply to be a model file. Check that it is the right file.")
    try:
        document = json.loads(text) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a model file. Check that it is the right file.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid {language}: {str(error)[:150]}. Correct it there.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no table of keys. Give a model file or a run.json.")
    return document


def check_format(value: Any, where: str) -> None:
    if isinstance(value, bool) or value not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"{where}: format is {shown(value)}, and this version reads format {FORMAT}. "
            "Correct it, or upgrade pdcontrol."
        )
