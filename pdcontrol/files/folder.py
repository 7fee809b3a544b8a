"""Output folders: checked before the work, and filled all at once after it."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError

RUN_FILE = "run.json"
JOURNAL_FILE = "points.jsonl"


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Make room there, or choose another folder."
        ) from None


def saved_run(folder: Path) -> dict[str, Any]:
    """The folder's run.json; empty if there is none."""
    path = folder / RUN_FILE
    if not path.exists():
        return {}
    try:
        run = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        run = None
    if not isinstance(run, dict) or "command" not in run:
        raise InputError(f"{path} is not a run saved by pdcontrol. Choose another folder.")
    return run


def claim(folder: Path, command: str) -> None:
    """Make sure that `command` can write to `folder` without mixing with another command's results."""
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder for the output.")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        owner = "sweep" if (folder / JOURNAL_FILE).exists() else saved_run(folder).get("command", command)
    if owner != command:
        raise InputError(f"{folder} holds the results of `pdcontrol {owner}`. Choose another folder.")


@contextmanager
def staged(folder: Path, command: str) -> Iterator[Path]:
    """A scratch folder whose files replace the earlier run's in `folder` once all are written."""
    claim(folder, command)
    with writing(folder), tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
        yield Path(scratch)
        earlier = {Path(str(name)).name for name in saved_run(folder).get("files", ())}
        names = {path.name for path in Path(scratch).iterdir()} - {RUN_FILE}
        if foreign := sorted(name for name in names - earlier if (folder / name).exists()):
            raise InputError(f"{folder / foreign[0]} is not from an earlier run. Move it, or choose another folder.")
        # run.json goes first: it lists the files as ours, so an interrupted move can be done again.
        for name in [RUN_FILE, *names]:
            os.replace(Path(scratch, name), folder / name)  # noqa: PTH105
        for name in earlier - names:
            (folder / name).unlink(missing_ok=True)
