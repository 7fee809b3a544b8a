"""Which files may be read. At a terminal any may. Through the web page, only those that were handed to it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from pdcontrol.errors import InputError, shown

_allowed_folders: ContextVar[tuple[Path, ...] | None] = ContextVar("allowed folders", default=None)


@contextmanager
def confined_to(*folders: Path) -> Iterator[None]:
    """Within this, only files in these folders may be read. The folders must hold no links."""
    token = _allowed_folders.set(tuple(map(_plain, folders)))
    try:
        yield
    finally:
        _allowed_folders.reset(token)


def is_confined() -> bool:
    """Whether the files at hand came through the web page."""
    return _allowed_folders.get() is not None


def check_access(path: Path) -> None:
    """Refuse a file that is out of bounds. Call this before any look at it, which would tell whether it exists."""
    folders = _allowed_folders.get()
    if folders is not None and not any(_plain(path).is_relative_to(folder) for folder in folders):
        raise out_of_bounds(str(path))


def out_of_bounds(name: str) -> InputError:
    """The refusal of something that an uploaded file names."""
    return InputError(
        f"{shown(name)} lies outside the files that were given to this page, which opens no others. "
        "Name a file without its folder, and choose both files together."
    )


def _plain(path: Path) -> Path:
    """The full path, without asking the disk. On Windows that could mean asking another computer."""
    return Path(os.path.abspath(path))  # noqa: PTH100
