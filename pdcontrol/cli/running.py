"""What every command does around its function."""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

import pdcontrol
from pdcontrol.errors import ComputationError, InputError, shown
from pdcontrol.files.folder import claim


def _saved_options(source: str | None, command: str) -> dict[str, Any] | None:
    """If `source` is a saved run of this command: the arguments that repeat it."""
    from pdcontrol.config.sources import check_format, locate, read_document

    if source is None or not source.lower().endswith(".json"):
        return None
    document = read_document(locate(source))
    if document.get("command") != command:
        return None
    check_format(document.get("format"), source)
    options = document.get("options")
    known = inspect.signature(getattr(pdcontrol, command)).parameters
    # Where the work is sent and saved is for the command line to say, never for a file.
    if not isinstance(options, dict) or options.keys() - (known.keys() - {"jobs", "scheduler", "checkpoint"}):
        raise InputError(f"{source}: options is not what `pdcontrol {command}` saves. Give an unchanged run.json.")
    return options | ({"model": source} if document.get("model") else {})


def run(
    command: str,
    source: tuple[str, str | None],
    changes: list[str] | None,
    as_json: bool,
    out: Path | None,
    **given: Any,
) -> None:
    """Call the command's function. `source` is its first argument's name and value."""
    from pdcontrol.config.loading import load, parse_changes

    function, (first, value) = getattr(pdcontrol, command), source
    saved = _saved_options(value, command)
    options = saved or ({} if value is None else {first: value})
    options |= {name: each for name, each in given.items() if each is not None and each is not False and each != []}
    if changes:
        parameters = inspect.signature(function).parameters
        if "changes" in parameters:
            options["changes"] = (options.get("changes") or {}) | parse_changes(changes)
        else:
            options["model"] = load(options.get("model", parameters["model"].default), parse_changes(changes))
    if out is not None:
        claim(out, command)
    try:
        result = function(**options)
    except ComputationError as error:
        if as_json:
            typer.echo(json.dumps({"status": error.status, "error": str(error)}))
        raise
    except (TypeError, AttributeError, KeyError):
        if saved is None:
            raise
        raise InputError(f"{value}: an option has the wrong form. Give an unchanged run.json.") from None
    _deliver(result, as_json, out)


def _deliver(result: Any, as_json: bool, out: Path | None) -> None:
    try:
        if as_json:
            typer.echo(json.dumps(result.to_json(), allow_nan=False))
        else:
            from pdcontrol.report.terminal import show

            show(result._page())
    finally:  # a closed pipe, as after `| head`, must not lose the files
        if out is not None:
            typer.echo(f"Saved {result.save(out) / 'report.html'}", err=True)
    if failure := result._failure():
        raise ComputationError(failure)


def assignments(texts: list[str] | None, option: str, example: str) -> Mapping[str, str] | None:
    from pdcontrol.config.loading import split_assignment

    pairs = [split_assignment(text, option, example) for text in texts or ()]
    if twice := [name for name, _ in pairs if sum(name == other for other, _ in pairs) > 1]:
        raise InputError(f"{option} names {shown(twice[0])} twice. Keep one.")
    return dict(pairs) or None
