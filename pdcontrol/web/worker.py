"""A worker process: `python -m pdcontrol.web.worker FOLDER quick|long`. `jobs` starts it, and reads what it says."""

import gc
import io
import json
import multiprocessing
import os
import sys
import traceback
import warnings
from collections.abc import Mapping
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from typing import Any

from pdcontrol.errors import ComputationError, InputError, InputWarning
from pdcontrol.parallel.processes import allow_forking, stop_forked_workers
from pdcontrol.parallel.progress import send_progress_to
from pdcontrol.web.store import Store, new_name
from pdcontrol.web.tasks import ANSWER_FILE, TASKS

_NICENESS = 10  # of long work, so that the sliders come first
_FIRST_SOLVE = {"task": "solve", "request": {"model": {"name": "napa"}, "changes": {}}}


class _News(io.TextIOBase):
    """The pipe to the server. As standard error, it passes on each line that is meant for the user."""

    def __init__(self) -> None:
        self._pipe = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not get into it

    def send(self, **news: Any) -> None:
        """Send one line. If the server has gone, nobody wants the work."""
        try:
            os.write(self._pipe, f"{json.dumps(news)}\n".encode())
        except OSError:
            os._exit(1)

    def write(self, text: str) -> int:
        if text.strip():
            self.send(note=text.strip())
        return len(text)


def main() -> None:
    """Carry out orders until the server closes the pipe."""
    store = Store(Path(sys.argv[1]))
    is_quick = sys.argv[2] == "quick"
    news = _News()
    sys.stderr = news
    send_progress_to(lambda label, done, total: news.send(bar=label, done=done, total=total))
    os.environ.pop("MPLBACKEND", None)
    gc.set_threshold(100_000)
    if sys.platform == "linux":
        multiprocessing.set_start_method("fork")  # the locks of other methods have names, which a kill leaves behind
    if is_quick:
        _carry_out(store, {"job": new_name(), **_FIRST_SOLVE})
    else:
        allow_forking()
        if sys.platform != "win32":
            os.nice(_NICENESS)

    news.send(ready=True)
    for line in sys.stdin:
        _carry_out(store, json.loads(line))
        news.send(ready=True)
    stop_forked_workers()


def _carry_out(store: Store, order: Mapping[str, Any]) -> None:
    """Do a task, and write its answer. That of one which fails has a message, and whatever was found until then."""
    from pdcontrol.web.tasks.answers import Mistake, Task

    task = Task(store, order["job"])
    task.folder.mkdir(parents=True)
    module, function = TASKS[order["task"]]
    with warnings.catch_warnings(record=True) as caught, chdir(task.folder):
        warnings.simplefilter("always", InputWarning)
        try:
            getattr(import_module(f"pdcontrol.web.tasks.{module}"), function)(task, order["request"])
        except (InputError, ComputationError) as error:
            task.answer |= {"error": str(error), "field": error.field if isinstance(error, Mistake) else None}
        except Exception as error:  # a fault of ours must not take the page down
            traceback.print_exc(file=sys.__stderr__)
            task.answer["error"] = f"pdcontrol has met a fault of its own ({type(error).__name__}). See its terminal."
    doubts = [str(each.message) for each in caught if issubclass(each.category, InputWarning)]
    task.answer["warnings"] = list(dict.fromkeys(doubts))
    (task.folder / ANSWER_FILE).write_text(json.dumps(task.answer, allow_nan=False), encoding="utf-8")


if __name__ == "__main__":
    main()
