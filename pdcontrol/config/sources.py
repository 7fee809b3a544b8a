"""Finding a model, study or saved run by name or path, and parsing it."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pdcontrol.config.fields import number_remedy
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.access import check_access
from pdcontrol.files.text import MEGABYTE, read_text
from pdcontrol.version import FORMAT

Source = str | os.PathLike[str]
"""A ready-made name or a path."""

MODEL_LIMIT = 20 * MEGABYTE
"""The largest TOML file, in bytes: room for the map of the largest vineyard, or a matrix for 1,000 blocks."""

RUN_LIMIT = 200 * MEGABYTE
"""The largest saved run, in bytes."""

_PACKAGE = Path(__file__).parents[1]
READY_MADE = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
"""The folder of ready-made files. A wheel carries it inside the package, and a checkout at the top."""

_STRING_OR_COMMENT = re.compile(
    r'''
      """ (?: [^"\\]++ | \\. | "(?!"") )*+ (?:"{3,5})?
    | \'\'\' (?: [^']++ | '(?!'') )*+ (?:'{3,5})?
    | " (?: [^"\\\n]++ | \\. )*+ "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+
    ''',
    re.VERBOSE | re.DOTALL,
)
_KEY_OF_OVER_50_PARTS = re.compile(r"(?:\.[^.=,\[\]{}\n]*+){50}")
_LINE_OF_ERROR = re.compile(r"at line (\d+)")
_MAX_QUOTATION_LENGTH = 150


def ready_made() -> dict[str, Path]:
    """The ready-made files by name, in alphabetical order."""
    paths = sorted(READY_MADE.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}


def locate(source: Source, folder: Path = Path()) -> Path:
    """The file that a name or a path stands for. A bare ready-made name always means the ready-made file."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not a model. Give a ready-made name or a path.")
    text = os.fspath(source)
    known = ready_made()
    if isinstance(source, str) and text.strip().lower() in known:
        return known[text.strip().lower()]
    for path in (folder / text, folder / f"{text}.toml"):
        check_access(path)
        if text and os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long
            return path
    raise InputError(f"{text[:200]!r} is neither a file nor a ready-made model. {nearest(text, known)}")


def read_document(path: Path) -> dict[str, Any]:
    """The keys of a TOML file, or of a JSON one such as run.json."""
    try:
        document = _read_json(path) if path.suffix.lower() == ".json" else _read_toml(path)
    except RecursionError:
        raise _nested_too_deeply(path) from None
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no table of keys. Give a model file or a run.json.")
    return document


def _nested_too_deeply(path: Path) -> InputError:
    """The refusal of a file that would exhaust the parser."""
    return InputError(f"{path} is nested too deeply to be a model file. Check that it is the right file.")


def _read_json(path: Path) -> Any:
    """Whatever a JSON file holds."""
    text = read_text(path, RUN_LIMIT)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {str(error)[:_MAX_QUOTATION_LENGTH]}. Correct it there.") from None


def _read_toml(path: Path) -> dict[str, Any]:
    """The keys of a TOML file."""
    text = read_text(path, MODEL_LIMIT)
    # The parser's time grows with the square of the parts of a key such as a.b.c. Other dots cost nothing.
    if _KEY_OF_OVER_50_PARTS.search(_STRING_OR_COMMENT.sub("", text)):
        raise _nested_too_deeply(path)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        problem = str(error)[:_MAX_QUOTATION_LENGTH]
        raise InputError(f"{path} is not valid TOML: {problem}. {_toml_remedy(text, str(error))}") from None


def _toml_remedy(text: str, problem: str) -> str:
    """How to mend the line at which the parser stopped, if its slip is a common one."""
    lines = text.split("\n")
    place = _LINE_OF_ERROR.search(problem)
    line = lines[int(place[1]) - 1] if place else lines[-1]
    name, _, value = line.partition("#")[0].partition("=")
    value = value.strip()
    if remedy := number_remedy(value):
        return f"{shown(name.strip())} is {value}. {remedy}"
    if any(character.isspace() and character not in " \t" for character in line):
        return "The line has a no-break space, as text from a web page may. Type its spaces again."
    if set(line) & set("“”‘’"):
        return 'Use straight quotation marks (") in place of the curly ones.'
    if '"' in value and "\\" in value:
        return "Write a path with / in place of \\."
    is_bare_text = value and not set(value) & set("\"'[{") and re.search(r"[A-Za-z*/]", value)
    if is_bare_text and "overwrite" not in problem:
        return "Text and formulas go in quotation marks, and a number stands without its unit."
    return "Correct it there."


def check_format(value: Any, where: str) -> None:
    """Refuse a file that was written for another format than this version reads."""
    if isinstance(value, bool) or value not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"{where}: format is {shown(value)}, and this version reads format {FORMAT}. "
            "Correct it, or upgrade pdcontrol."
        )
