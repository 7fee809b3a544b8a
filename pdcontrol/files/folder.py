"""Output folders: checked before the work, and filled all at once after it."""

import hashlib
import itertools
import json
import os
import platform
import secrets
import shutil
import signal
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError, InputWarning

RUN_FILE = "run.json"
JOURNAL_FILE = "points.jsonl"

_SCRATCH = ".writing-"
_LOCK = ".locked"
_STALE_SCRATCH_SECONDS = 3600
_STALE_LOCK_SECONDS = 30
_CLOCK_SECONDS = 2  # by which the times of files that were written together may differ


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
        _new_scratch(folder).rmdir()  # better to fail now than after the work
        has_journal = (folder / JOURNAL_FILE).exists()
        owner = "sweep" if has_journal else saved_run(folder).get("command", command)
    if owner != command:
        raise InputError(f"{folder} holds the results of `pdcontrol {owner}`. Choose another folder.")


@contextmanager
def staged(folder: Path, command: str) -> Iterator[Path]:
    """A scratch folder whose files replace the earlier run's in `folder` once all are written."""
    claim(folder, command)
    with writing(folder), _scratch_in(folder) as scratch:
        new = Path(scratch, "new")
        backups = Path(scratch, "earlier")
        new.mkdir()
        backups.mkdir()
        yield new
        with locked(folder):
            claim(folder, command)  # another may have finished in the meantime
            _swap_in(new, folder, backups)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out of a folder, for the moment that it takes to look at it and take it over."""
    lock = folder / _LOCK
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):
                lock.mkdir()
                break
            with suppress(FileNotFoundError):
                if abs(time.time() - lock.stat().st_mtime) > _STALE_LOCK_SECONDS:  # its command was killed
                    lock.rmdir()
            time.sleep(0.05)
    try:
        yield
    finally:
        with suppress(OSError):
            lock.rmdir()


def _new_scratch(folder: Path) -> Path:
    """On Windows `tempfile` retries for ever if it may not write, and its files stay their owner's alone."""
    scratch = folder / f"{_SCRATCH}{_this_machine()}-{os.getpid()}-{secrets.token_hex(4)}"
    scratch.mkdir()
    return scratch


def _this_machine() -> str:
    return hashlib.sha256(platform.node().encode()).hexdigest()[:6]


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """A folder that is removed afterwards, even if the system ends the process. So are those that others have left."""
    for other in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            if _is_abandoned(other):
                shutil.rmtree(other)

    def stop(number: int, _: Any) -> None:
        raise SystemExit(128 + number)

    is_ours = (
        threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    if is_ours:
        signal.signal(signal.SIGTERM, stop)
    scratch = None
    try:
        scratch = _new_scratch(folder)
        yield scratch
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _is_abandoned(scratch: Path) -> bool:
    """Whether the process that made a scratch folder is gone, or must be by now."""
    machine, _, rest = scratch.name.removeprefix(_SCRATCH).partition("-")
    process = rest.partition("-")[0]
    if os.name == "posix" and machine == _this_machine() and process.isdigit():
        try:
            os.kill(int(process), 0)  # which sends nothing
        except ProcessLookupError:
            return True
    return time.time() - scratch.stat().st_mtime > _STALE_SCRATCH_SECONDS


def digests_in(folder: Path) -> dict[str, str]:
    """For each file, a text by which a later run can tell whether the user has changed it."""
    return {path.name: _digest(path) for path in sorted(folder.iterdir())}


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _edited(folder: Path, names: Iterable[str]) -> list[Path]:
    """Those of the earlier run's files that have changed since. A run without digests is judged by the files' times."""
    paths = [folder / name for name in sorted(names) if (folder / name).is_file()]
    digests = saved_run(folder).get("digests")
    if isinstance(digests, dict):
        return [path for path in paths if digests.get(path.name) != _digest(path)]
    return [path for path in paths if path.stat().st_mtime > (folder / RUN_FILE).stat().st_mtime + _CLOCK_SECONDS]


def _keep_a_copy(path: Path) -> None:
    """Under a name that is free, and that no run will ever replace."""
    names = (path.with_stem(f"{path.stem}-edited-{number}") for number in itertools.count(1))
    copy = next(name for name in names if not name.exists())
    shutil.copy2(path, copy)
    warnings.warn(
        f"{path} has been edited since it was saved, so it is kept as {copy.name}.", InputWarning, stacklevel=2
    )


def _swap_in(new: Path, folder: Path, backups: Path) -> None:
    """Replace the earlier run's files by the new ones. If any one resists, put back all that were changed."""
    earlier_names = {Path(str(name)).name for name in saved_run(folder).get("files", ())}
    new_names = {path.name for path in new.iterdir()} - {RUN_FILE}
    for name in sorted(new_names - earlier_names):
        if (folder / name).exists():
            raise InputError(f"{folder / name} is not from an earlier run. Move it, or choose another folder.")

    for path in _edited(folder, earlier_names - {RUN_FILE}):
        _keep_a_copy(path)

    changed: list[str] = []
    try:
        # run.json goes first: it lists the files as ours, so a move that is killed half way can be done again.
        for name in [RUN_FILE, *sorted(new_names | earlier_names - {RUN_FILE})]:
            _replace_or_remove(folder / name, new / name, backups / name)
            changed.append(name)
    except BaseException:
        for name in reversed(changed):
            _restore(folder / name, backups / name)
        raise


def _replace_or_remove(target: Path, replacement: Path, backup: Path) -> None:
    """Keep a copy of the target. Then put its replacement there, or remove it if it has none."""
    try:
        if target.exists():
            shutil.copy2(target, backup)
        if replacement.exists():
            replacement.replace(target)
        else:
            target.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{target} cannot be replaced: {error.strerror}. Nothing was changed. "
            "Close it if another program has it open, or choose another folder."
        ) from None


def _restore(target: Path, backup: Path) -> None:
    """Put an old file back, or remove a new one that replaced none."""
    if backup.exists():
        backup.replace(target)
    else:
        target.unlink(missing_ok=True)
