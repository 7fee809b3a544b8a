"""A Dask cluster, whose workers may come, go, or have another version of pdcontrol."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from pdcontrol.errors import ComputationError, InputError, shown
from pdcontrol.version import __version__

CONNECTING_SECONDS = 10
PATIENCE_SECONDS = 60  # how long work waits on a cluster with no workers; a batch queue can be slow to start one
_COUNTING_SECONDS = 1.0  # between questions to the scheduler


class Cluster:
    """The workers of one scheduler."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._executor = client.get_executor(pure=False)
        self._threads = 0
        self._counted_at = -float("inf")
        self._manned_at = time.monotonic()  # when it last had a worker

    def capacity(self) -> int:
        """How many tasks can run at once, as of the last second. A cluster that stays empty is an error."""
        now = time.monotonic()
        if now - self._counted_at < _COUNTING_SECONDS:
            return self._threads
        self._counted_at = now
        self._threads = self._count_threads()
        if self._threads > 0:
            self._manned_at = now
        elif now - self._manned_at > PATIENCE_SECONDS:
            raise ComputationError(
                f"The Dask cluster at {self._address} has had no workers for {PATIENCE_SECONDS} seconds. "
                "Start some, and run this again."
            )
        return self._threads

    def _count_threads(self) -> int:
        if self._client.status != "running":
            return 0
        try:
            return int(sum(self._client.nthreads().values()))
        except OSError:  # the scheduler has gone
            return 0

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        """Start a task, which only a worker with our version of pdcontrol will run."""
        import cloudpickle

        # Defined here, so that it is sent whole and works whatever the worker has installed.
        def run_if_same_version(wanted: str, packed: bytes) -> tuple[str | None, Any]:
            import pickle

            try:
                from pdcontrol.version import __version__ as installed
            except ImportError:
                return None, None
            if installed != wanted:
                return installed, None
            task, task_arguments = pickle.loads(packed)
            return installed, task(*task_arguments)

        packed = cloudpickle.dumps((function, arguments))
        future: Future[Any] = self._executor.submit(run_if_same_version, __version__, packed)
        return future

    def answer(self, task: Future[Any]) -> Any:
        """What a finished task returned."""
        installed, answer = task.result()
        if installed != __version__:
            theirs = f"pdcontrol {installed}" if installed else "no pdcontrol"
            raise InputError(
                f"A worker of the Dask cluster at {self._address} has {theirs}, and this is {__version__}. "
                "Install the same version on every worker."
            )
        return answer


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    """A connection to the scheduler at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("A scheduler needs Dask. Install pdcontrol with its `dask` extra.") from None
    try:
        client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except TypeError:  # which is what Dask raises when a secure address has no certificates
        raise InputError(
            f"The scheduler at {shown(address)} needs TLS certificates, and Dask has none. Name them under "
            "distributed.comm.tls in Dask's configuration."
        ) from None
    except (OSError, ValueError):
        message = f"No Dask scheduler answers at {shown(address)}. Check the address, or leave it out."
        raise InputError(message) from None
    with client:
        try:
            yield Cluster(client, address)
        except KilledWorker:
            raise ComputationError(
                "The Dask cluster's workers keep dying on one task, perhaps for lack of memory. See their logs."
            ) from None
        except CancelledError:
            raise ComputationError(
                f"The Dask scheduler at {address} dropped the work. Check that it is up, and run this again."
            ) from None
