"""Clocks, memory, and Markdown tables."""

import subprocess
import sys
import time

# A child starts with its parent's peak memory, so the command gets a small parent of its own.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(work, repeats=1):
    """The fewest seconds, since noise only adds, and the last answer."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), answer


def command(*arguments):
    """A whole pdcontrol command, start-up included: its seconds, and its largest process's peak megabytes."""
    line = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "pdcontrol", *map(str, arguments)]
    seconds, peak = timed(lambda: int(subprocess.check_output(line)))
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def table(title, headings, rows):
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
