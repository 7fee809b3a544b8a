"""The pool of worker processes on this machine. It stays up between calls, with whatever it has compiled.

Its workers are started in one of two ways, and are alike in all else.

- They are forked where that is safe, which spares each of them seconds of imports. A fork copies the locks that other
  threads hold, so it is safe only in a process that we know: the command line on Linux, while it has one thread.
- In a user's script or notebook, and on other systems, loky starts them afresh. Unlike the standard library, it needs
  no `if __name__ == "__main__"` in that script.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from pdcontrol.errors import ComputationError

_Answer = TypeVar("_Answer")

_forking_allowed = False
_pool: "Pool | None" = None
_inherited_calls: Sequence[Callable[[], Any]] = ()


def allow_forking() -> None:
    """Declare that this process runs pdcontrol and nothing else."""
    global _forking_allowed
    _forking_allowed = sys.platform == "linux"


def can_fork() -> bool:
    """Whether a fork is safe at this moment."""
    return _forking_allowed and threading.active_count() == 1


def are_running() -> bool:
    """Whether workers have been started, so that using them costs no start-up."""
    return _pool is not None


class Pool:
    """`count` running workers. Forked ones have all that this process has imported and computed so far."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.is_forked = can_fork()
        self._executor: Any = _forking_executor(count) if self.is_forked else _loky_executor(count)
        if os.name == "posix":
            with _interrupts_held():
                self._executor.submit(int)  # the first task starts every worker

    def capacity(self) -> int:
        """How many tasks can run at once."""
        return self.count

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        """Start a task. cloudpickle lets it be a closure, or come from a notebook."""
        import cloudpickle

        task: Future[Any] = self._executor.submit(_unpack_and_call, cloudpickle.dumps((function, arguments)))
        return task

    def answer(self, task: Future[Any]) -> Any:
        """What a finished task returned."""
        return task.result()

    def stop(self) -> None:
        """End the workers once their tasks are done."""
        self._executor.shutdown()

    def kill(self) -> None:
        """End the workers without waiting for their tasks."""
        if self.is_forked:
            for worker in multiprocessing.active_children():  # a process that forks has no other children
                worker.kill()
            self._executor.shutdown(cancel_futures=True)
        else:
            self._executor.shutdown(kill_workers=True)


@contextmanager
def processes(count: int) -> Iterator[Pool]:
    """The pool, with `count` workers. They are killed if the work is interrupted or fails."""
    global _pool
    # loky is asked each time. It gives the same workers again, and replaces those that have ended while idle.
    if _pool is None or not _pool.is_forked or _pool.count != count:
        stop_forked_workers()
        _pool = Pool(count)
    pool = _pool
    try:
        yield pool
    except BaseException as error:
        _pool = None
        pool.kill()
        if isinstance(error, BrokenExecutor):
            raise ComputationError("A worker process died, perhaps for lack of memory. Try fewer jobs.") from None
        raise


def stop_forked_workers() -> None:
    """End the forked workers, and with them the thread that feeds them, so that this process can fork again."""
    global _pool
    if _pool is not None and _pool.is_forked:
        _pool.stop()
        _pool = None


def side_by_side(calls: Sequence[Callable[[], _Answer]]) -> list[_Answer]:
    """The answers of calls that cannot be pickled: on all cores where a fork is safe, and otherwise in turn."""
    global _inherited_calls
    stop_forked_workers()  # only those that are forked after this will have the calls in their memory
    count = min(len(calls), len(os.sched_getaffinity(0))) if can_fork() else 1
    if count <= 1:
        return [call() for call in calls]

    _inherited_calls = calls
    try:
        with processes(count) as pool:
            tasks = [pool.submit(_call_inherited, (position,)) for position in range(len(calls))]
            return [pool.answer(task) for task in tasks]
    finally:
        _inherited_calls = ()


# Starting the workers

_IDLE_SECONDS = 300  # after which one of loky's workers ends
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",  # loky would take the solvers' imports for a leak, and restart
}


def _forking_executor(count: int) -> ProcessPoolExecutor:
    """The standard library's executor. loky's reusable one refuses to fork."""
    context = multiprocessing.get_context("fork")
    return ProcessPoolExecutor(count, context, initializer=_prepare_worker, initargs=(os.getpid(),))


def _loky_executor(count: int) -> Any:
    """The executor that loky keeps for this process, with `count` workers."""
    from multiprocessing import resource_tracker as standard_tracker

    from loky import get_reusable_executor
    from loky.backend import resource_tracker

    executor = get_reusable_executor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_prepare_worker,
        initargs=(os.getpid(),),
        env=_ENVIRONMENT,
    )
    if os.name == "posix":
        # Starting these two unblocks Ctrl-C, so they go before the workers.
        resource_tracker.ensure_running()
        standard_tracker.ensure_running()
    return executor


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started here inherit a blocked Ctrl-C, which would otherwise hit them while they start."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


# In a worker

_PARENT_CHECK_SECONDS = 0.5


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive the parent if it is killed."""

    def watch_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # the parent may have had a handler when it forked
    if os.name == "posix":
        # Pyomo makes a lock on import. Under any other method it has a name, and leaks if the worker is killed.
        multiprocessing.set_start_method("fork", force=True)
        threading.Thread(target=watch_parent, daemon=True).start()


def _unpack_and_call(packed: bytes) -> Any:
    """Run a task."""
    function, arguments = pickle.loads(packed)
    return function(*arguments)


def _call_inherited(position: int) -> Any:
    """Make a call that came with the parent's memory, and so needed no pickling."""
    return _inherited_calls[position]()
