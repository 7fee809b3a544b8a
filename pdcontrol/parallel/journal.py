"""Checkpoints: finished points, saved as they come, so that a sweep can resume."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError, counted
from pdcontrol.files.folder import JOURNAL_FILE, claim, locked, saved_run, writing
from pdcontrol.parallel.progress import announce
from pdcontrol.version import FORMAT, __version__

_UNSTATED_VERSION = "1.0.0"  # the one release whose journals do not name it


def fingerprint(study: Any) -> str:
    """A short text that differs between any two studies."""
    return hashlib.sha256(json.dumps(study, sort_keys=True).encode()).hexdigest()


def check_folder(folder: Path, study: str) -> list[bytes]:
    """The journal's whole lines, if the folder is free or holds the study with this fingerprint."""
    claim(folder, "sweep")
    with writing(folder):
        lines = _whole_lines(folder)
        run = saved_run(folder)
    earlier_study = _parsed(lines[0]).get("study") if lines else run.get("study", study)
    if earlier_study == study:
        return lines
    held = "a different study"
    if lines and (version := _version_of(lines)) != __version__:
        held = f"a study made by pdcontrol {version}, which this version cannot resume"
    raise InputError(f"{folder} holds {held}. Choose another folder, or delete that one.")


def points_kept(folder: Path) -> int:
    """How many finished points the folder's journal holds."""
    return len(_whole_lines(folder)[1:])


class Journal:
    """One line of JSON that names the study, then one for each point. Without a folder it only remembers."""

    def __init__(self, folder: Path | None, study: str) -> None:
        self._folder = folder
        self.records: dict[int, Any] = {}  # by the number of the point
        if folder is not None:
            claim(folder, "sweep")
            with locked(folder):
                self._resume(folder, study)

    def add(self, point: int, record: Any, *, final: bool = True) -> None:
        """Keep a point's record. A point that failed is not `final`: the next run tries it again."""
        self.records[point] = record
        if final:
            self._append({"point": point, "record": record})

    def _resume(self, folder: Path, study: str) -> None:
        """Take over the points that this version has finished, and leave the file ready for more."""
        lines = check_folder(folder, study)
        if lines and (version := _version_of(lines)) != __version__:
            announce(f"The points in {folder} are from pdcontrol {version}, so all are computed again.")
            lines = []

        for entry in map(_parsed, lines[1:]):
            if entry.keys() == {"point", "record"}:
                self.records[entry["point"]] = entry["record"]
        if self.records:
            announce(f"Resuming from {folder}, with {counted(len(self.records), 'point')} already finished.")

        whole_length = sum(len(line) + 1 for line in lines)
        with writing(folder), (folder / JOURNAL_FILE).open("ab") as file:
            file.truncate(whole_length)
        if not lines:
            self._append({"format": FORMAT, "version": __version__, "study": study})

    def _append(self, entry: dict[str, Any]) -> None:
        if self._folder is None:
            return
        with writing(self._folder), (self._folder / JOURNAL_FILE).open("ab") as file:
            file.write(json.dumps(entry).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())


def _whole_lines(folder: Path) -> list[bytes]:
    """The journal's lines, without a last one that was cut off before its line end."""
    path = folder / JOURNAL_FILE
    if not path.exists():
        return []
    return path.read_bytes().split(b"\n")[:-1]


def _version_of(lines: list[bytes]) -> str:
    """The version of pdcontrol that wrote a journal."""
    return str(_parsed(lines[0]).get("version", _UNSTATED_VERSION))


def _parsed(line: bytes) -> dict[str, Any]:
    """A line's entry; empty if the line is damaged."""
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
