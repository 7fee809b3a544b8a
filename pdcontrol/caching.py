"""numba's cache on disk, as a saving of time only: one that is full, damaged or out of reach stops nothing."""

import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


def cached_on_disk(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """The function, compiled by `numba.njit` with these options when it is first called."""
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        _check_folder(Path(inspect.getfile(function)).parent)
        dispatcher.enable_caching()

    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        if getattr(dispatcher, "signatures", True):
            with suppress(OSError):  # the disk refused the cache of a further signature
                return dispatcher(*arguments)
        try:
            return dispatcher(*arguments)
        except Exception as error:  # a damaged pickle can raise nearly anything
            if dispatcher.signatures and not isinstance(error, OSError):
                raise
        if not dispatcher.signatures:
            with suppress(OSError):
                dispatcher.recompile()  # which empties the cache, so that the next process fills it afresh
            dispatcher = numba.njit(**options)(function)
        return dispatcher(*arguments)

    return call


def _check_folder(package: Path) -> None:
    """numba tries a folder with `tempfile`, which on Windows retries for ever if it may not write there."""
    if os.name == "nt":
        probe = Path(numba.config.CACHE_DIR or package / "__pycache__", f"probe-{os.getpid()}")
        probe.mkdir(parents=True, exist_ok=True)
        probe.rmdir()
