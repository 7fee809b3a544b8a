"""Work in other processes, so that it can be cancelled, and holds nothing else up.

A quick task goes to a worker that is already warm, and which is kept for the next. A long one gets a new process of
lower priority, which may use all the cores.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pdcontrol.errors import InputError
from pdcontrol.web.store import Store, new_name
from pdcontrol.web.tasks import ANSWER_FILE, QUICK_TASKS

MAX_RUNNING = 6
"""The most quick jobs at once, and the most long ones."""

_WARM_WORKERS = 2  # one for the sliders, and one in case that is busy or has been cancelled
_MAX_KEPT = 40  # finished jobs of each task
_LOOK_SECONDS = 0.1  # between looks at whether a job that waits for its worker has been cancelled


class _Worker:
    """A process that takes an order on each line of its input, and tells its news on each line of its output."""

    def __init__(self, store: Store, *, is_quick: bool) -> None:
        scratch = store.root / "scratch"  # so that a worker which is killed leaves nothing elsewhere
        scratch.mkdir(exist_ok=True)
        variables = {"TMPDIR": str(scratch), "PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "pdcontrol.web.worker", str(store.root), "quick" if is_quick else "long"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables,
            encoding="utf-8",
            start_new_session=True,  # it and its own workers can then be ended as one
        )
        self.is_ready = threading.Event()
        self.note = ""  # what it last said while it was starting
        threading.Thread(target=self._wait_until_ready, daemon=True).start()

    def _wait_until_ready(self) -> None:
        for news in self.news():
            self.note = news.get("note", self.note)
        self.is_ready.set()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, order: Mapping[str, Any]) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # it has ended, and its news will show that
            print(json.dumps(order), file=self._process.stdin, flush=True)

    def news(self) -> Iterator[dict[str, Any]]:
        """All that it says, until it is ready for the next order or has ended."""
        assert self._process.stdout is not None
        for line in self._process.stdout:
            if not line.endswith("\n") or "ready" in (news := json.loads(line)):
                return
            yield news

    def kill(self) -> None:
        """End it, with any processes that it has started."""
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._process.pid)], capture_output=True, check=False)
        elif self._process.returncode is None:  # or its number could be another's by now
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


class Job:
    """One task, from when it is asked for until it is forgotten."""

    def __init__(self, task: str, worker: _Worker) -> None:
        self.name = new_name()
        self.task = task
        self.worker = worker
        self.is_cancelled = False
        self.has_ended = threading.Event()
        self.began: float | None = None
        self.note = ""
        self.bars: dict[str, tuple[int, int]] = {}
        self.answer: dict[str, Any] = {}

    def state(self) -> dict[str, Any]:
        """As the page takes it."""
        if self.has_ended.is_set():
            return {"status": "cancelled" if self.is_cancelled else "ended", "answer": self.answer}
        return {
            "status": "running",
            "seconds": 0 if self.began is None else time.monotonic() - self.began,
            "note": self.worker.note if self.began is None else self.note,
            "bars": [{"label": label, "done": done, "total": total} for label, (done, total) in self.bars.items()],
        }

    def hear(self, news: Mapping[str, Any]) -> None:
        """Take in a line from the worker."""
        self.note = news.get("note", self.note)
        if "bar" in news:
            bars = self.bars | {news["bar"]: (news["done"], news["total"])}
            self.bars = {label: counts for label, counts in bars.items() if counts[0] is not None}


class Jobs:
    """All the jobs and the workers of one server."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._lock = threading.RLock()
        self._jobs: dict[str, Job] = {}
        self._idle: list[_Worker] = []  # the last is the latest to have been used
        self._is_closed = False

    def warm_up(self) -> None:
        """Start workers, until those that are idle or on a quick job are as many as are kept."""
        with self._lock:
            while not self._is_closed and len(self._idle) + len(self._running(quick=True)) < _WARM_WORKERS:
                self._idle.insert(0, _Worker(self.store, is_quick=True))

    def start(self, task: str, request: Mapping[str, Any]) -> Job:
        """Begin a job."""
        is_quick = task in QUICK_TASKS
        with self._lock:
            if self._is_closed:
                raise InputError("pdcontrol is stopping. Start it again.")
            if len(self._running(quick=is_quick)) >= MAX_RUNNING:
                raise InputError(f"{MAX_RUNNING} jobs are running already. Wait for one, or cancel it.")
            self._forget_the_oldest(task)
            job = Job(task, self._warm_worker() if is_quick else _Worker(self.store, is_quick=False))
            self._jobs[job.name] = job
        threading.Thread(target=self._see_through, args=(job, request), daemon=True).start()
        return job

    def get(self, name: str) -> Job | None:
        """None if there is no such job, or no longer."""
        return self._jobs.get(name)

    def cancel(self, job: Job) -> None:
        """End a job at once, if it has not ended."""
        with self._lock:
            if not job.has_ended.is_set():
                job.is_cancelled = True
                if job.began is not None:
                    job.worker.kill()

    def close(self) -> None:
        """End every worker."""
        with self._lock:
            self._is_closed = True
            for job in [*self._running(quick=True), *self._running(quick=False)]:
                job.is_cancelled = True
                job.worker.kill()
            for worker in self._idle:
                worker.kill()

    def _running(self, *, quick: bool) -> list[Job]:
        jobs = [job for job in self._jobs.values() if not job.has_ended.is_set()]
        return [job for job in jobs if (job.task in QUICK_TASKS) == quick]

    def _warm_worker(self) -> _Worker:
        """The idle one that is readiest, or else a new one."""
        self._idle = sorted((each for each in self._idle if each.is_alive), key=lambda each: each.is_ready.is_set())
        return self._idle.pop() if self._idle else _Worker(self.store, is_quick=True)

    def _forget_the_oldest(self, task: str) -> None:
        ended = [job for job in self._jobs.values() if job.task == task and job.has_ended.is_set()]
        for job in ended[:-_MAX_KEPT]:
            del self._jobs[job.name]
            shutil.rmtree(self.store.job(job.name), ignore_errors=True)

    def _see_through(self, job: Job, request: Mapping[str, Any]) -> None:
        """In a thread of its own: hand the job over, follow it, and put its worker away."""
        worker = job.worker
        while not (worker.is_ready.wait(_LOOK_SECONDS) or job.is_cancelled):
            pass
        with self._lock:
            if not job.is_cancelled:
                job.began = time.monotonic()
        if job.began is not None:
            worker.send({"job": job.name, "task": job.task, "request": request})
            for news in worker.news():
                job.hear(news)

        with self._lock:
            is_sound = job.began is None
            if not job.is_cancelled:
                try:
                    job.answer = json.loads((self.store.job(job.name) / ANSWER_FILE).read_bytes())
                    is_sound = True
                except (OSError, ValueError):
                    job.answer = {"error": "The work stopped short, perhaps for lack of memory or of room on the disk."}
            if is_sound and job.task in QUICK_TASKS and len(self._idle) < _WARM_WORKERS and not self._is_closed:
                self._idle.append(worker)
            else:
                worker.kill()
            job.has_ended.set()
            self.warm_up()
