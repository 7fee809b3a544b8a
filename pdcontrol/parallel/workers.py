"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from pdcontrol.errors import check_range
from pdcontrol.parallel.cluster import Cluster, cluster
from pdcontrol.parallel.processes import Pool, are_running, can_fork, processes
from pdcontrol.parallel.progress import progress

_Answer = TypeVar("_Answer")
Tasks = Sequence[tuple[Any, ...]]  # the arguments of each call

MAX_JOBS = 256
# Seconds of work below which starting processes costs more than it saves.
_WORTH_STARTING = 2.0
_WORTH_FORKING = 0.5
_WAITING_SECONDS = 0.5  # between looks at whether workers have come or gone


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes (None for all cores), or the Dask cluster of a `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_range("jobs", self.jobs, 1, MAX_JOBS)

    def run(
        self,
        function: Callable[..., _Answer],
        tasks: Tasks,
        label: str,
        seconds: float,
    ) -> Generator[tuple[int, _Answer], None, None]:
        """Yield (position, function(*task)) as tasks finish. `seconds` is a rough guess at the whole work."""
        with progress(label, len(tasks)) as advance:
            finishing = self._finishing(function, tasks, seconds)
            try:
                for finished in finishing:
                    yield finished
                    advance()
            finally:
                finishing.close()

    def _finishing(
        self,
        function: Callable[..., _Answer],
        tasks: Tasks,
        seconds: float,
    ) -> Generator[tuple[int, _Answer], None, None]:
        if tasks and self.scheduler is not None:
            with cluster(self.scheduler) as remote:
                yield from _in_lanes(remote, function, tasks)
        elif len(tasks) > 1 and (count := self.count(seconds)) > 1:
            with processes(count) as local:
                yield from _in_lanes(local, function, tasks)
        else:
            for position, task in enumerate(tasks):
                yield position, function(*task)

    def count(self, seconds: float) -> int:
        """The local processes for so much work: as many as were asked for.

        Left to us, all cores, unless the work is too small to be worth them."""
        if self.jobs is not None:
            return self.jobs
        worth_it = _WORTH_FORKING if can_fork() else _WORTH_STARTING
        if seconds <= worth_it and not are_running():
            return 1
        from loky import cpu_count

        return int(cpu_count())


def _in_lanes(pool: Pool | Cluster, function: Callable[..., Any], tasks: Tasks) -> Iterator[tuple[int, Any]]:
    """Keep one task running from each stretch of the list, so that a worker tends to get neighbouring ones.

    Neighbours in a sweep make good starts for each other. Each new worker opens a lane of its own.
    """
    lanes = [deque(range(len(tasks)))]
    running: dict[Future[Any], tuple[int, deque[int]]] = {}
    idle_lanes = list(lanes)

    def start_next(lane: deque[int]) -> None:
        if not lane:
            _take_over_half(lane, max(lanes, key=len))
        if lane:
            position = lane.popleft()
            running[pool.submit(function, tasks[position])] = (position, lane)

    while running or any(lanes):
        capacity = pool.capacity()
        while len(lanes) < min(capacity, len(tasks)):
            lanes.append(deque())
            idle_lanes.append(lanes[-1])
        while idle_lanes and capacity > 0:
            start_next(idle_lanes.pop())
        if not running:
            time.sleep(_WAITING_SECONDS)
            continue
        for future in wait(running, timeout=_WAITING_SECONDS, return_when=FIRST_COMPLETED).done:
            position, lane = running.pop(future)
            answer = pool.answer(future)
            start_next(lane)
            yield position, answer


def _take_over_half(empty: deque[int], longest: deque[int]) -> None:
    """Move the far half of the longest lane to an empty one, in order."""
    for _ in range((len(longest) + 1) // 2):
        empty.appendleft(longest.pop())
