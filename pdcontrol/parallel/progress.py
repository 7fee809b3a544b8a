"""Progress on standard error: a bar in a terminal, a counter in a notebook, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

Advance = Callable[[], None]

Listener = Callable[[str, int | None, int], None]
"""Takes a label, the steps that are done or None once the work is over, and their total."""

_REDRAW_SECONDS = 0.1
NOTEBOOK_SECONDS = 0.5
LOG_SECONDS = 20.0

_bars_on_show: ContextVar[Any] = ContextVar("progress", default=None)
_listener: Listener | None = None


def announce(message: str) -> None:
    """Tell the user what is going on, away from the answer on standard output."""
    if sys.stderr:
        print(message, file=sys.stderr, flush=True)


def send_progress_to(listener: Listener) -> None:
    """From now on, tell the listener of all progress, and show none."""
    global _listener
    _listener = listener


def progress(label: str, total: int) -> AbstractContextManager[Advance]:
    """Gives a function to call after each of `total` steps."""
    if _listener is not None:
        return _told(_listener, label, total)
    if "ipykernel" in type(sys.stderr).__module__:
        return _counter(label, total, NOTEBOOK_SECONDS, in_place=True)
    if sys.stderr and sys.stderr.isatty():
        return _bar(label, total)
    return _counter(label, total, LOG_SECONDS, in_place=False)


@contextmanager
def _told(listener: Listener, label: str, total: int) -> Iterator[Advance]:
    """Tells a listener of the steps done, as often as a notebook is told. Quick work says nothing."""
    done = 0
    began = told_at = time.monotonic()

    def advance() -> None:
        nonlocal done, told_at
        done += 1
        if time.monotonic() - told_at >= NOTEBOOK_SECONDS:
            told_at = time.monotonic()
            listener(label, done, total)

    try:
        yield advance
    finally:
        if told_at > began:
            listener(label, None, total)


@contextmanager
def _bar(label: str, total: int) -> Iterator[Advance]:
    """A bar that goes when the work is done. A bar inside another gets a line under it."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    outer = _bars_on_show.get()
    # Redrawing by itself would take a thread, and a process with threads cannot safely fork.
    bars = outer or Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, auto_refresh=False)
    task = bars.add_task(escape(label), total=total)
    drawn_at = time.monotonic()

    def advance() -> None:
        nonlocal drawn_at
        bars.advance(task)
        if time.monotonic() - drawn_at >= _REDRAW_SECONDS:
            bars.refresh()
            drawn_at = time.monotonic()

    _bars_on_show.set(bars)
    bars.start()
    try:
        yield advance
    finally:
        bars.remove_task(task)
        _bars_on_show.set(outer)
        if outer is None:
            bars.stop()


@contextmanager
def _counter(label: str, total: int, seconds: float, *, in_place: bool) -> Iterator[Advance]:
    """A count of the steps done, at most once in so many `seconds`. Quick work says nothing."""
    done = 0
    written = ""
    written_at = time.monotonic()

    def advance() -> None:
        nonlocal done, written, written_at
        done += 1
        if sys.stderr and time.monotonic() - written_at >= seconds:
            written = f"{label}: {done:,} of {total:,}"
            written_at = time.monotonic()
            print(written, end="\r" if in_place else "\n", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if in_place and written:
            print(" " * len(written), end="\r", file=sys.stderr, flush=True)
