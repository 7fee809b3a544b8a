"""Whole commands on all cores, as a user types them."""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from calibration import large_survey
from timing import command, table
from valley import made_up_model

ROOT = Path(__file__).parents[1]
LINES = (
    "solve",
    "solve napa-resistance",
    "feedback",
    "policy valley",
    "simulate",
    "sweep napa-contours",
    "game",
    "compare napa",
    "calibrate examples/simulated-survey.csv",
    "optimize finger-lakes",
    "reproduce --quick",
)
PAPERS = (
    "fuller-2017",
    "atallah-2013-agent-based",
    "atallah-2013-externalities",
    "atallah-2015-plant-level",
    "atallah-2015-externality-specification",
)
LONG_SWEEP = "sweep napa --vary maturation_rate=0.1:0.4:20 --vary kill_rate=0.05:0.3:20"
REPEATS = 3


def commands(options):
    """Each command once."""

    def rows():
        for line in LINES[:1] if options.quick else LINES:
            words = [ROOT / word if "/" in word else word for word in line.split()]
            seconds, megabytes = command(*words)
            yield f"`{line}`", f"{seconds:.1f}", f"{megabytes:.0f}"

    table("Whole commands", ["Command", "Seconds", "Peak MB"], rows())


def large_work(options):
    """The slowest commands at a size that users meet, in units of the whole command `solve`."""

    def rows(folder):
        survey = _written(large_survey(options), folder)
        lines = {
            "`advise` for 1.5 ha": ["advise", "my-vineyard", "--set=area=1.5ha"],
            "`policy` for 60 owners": ["policy", made_up_model(60, folder)],
            "`calibrate` for 5,000 vines, with backtests": ["calibrate", survey],
        }
        for label, words in list(lines.items())[: 1 if options.quick else None]:
            before, _ = command("solve")
            seconds, megabytes = command(*words)
            after, _ = command("solve")
            yield label, f"{seconds:.1f}", f"{seconds / ((before + after) / 2):.1f}", f"{megabytes:.0f}"

    with tempfile.TemporaryDirectory() as folder:
        table("Large work", ["Work", "Seconds", "Solves", "Peak MB"], rows(Path(folder)))


def _written(survey, folder):
    """A survey's file, with a line for each vine in each year."""
    path = folder / "survey.csv"
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(["year", "row", "vine", "status"])
        for (number, row, place), status in np.ndenumerate(survey.maps):
            writer.writerow([2020 + survey.months[number] // 12, row + 1, place + 1, status])
    return path


def waiting(options):
    """What a report adds, and what the second core saves."""
    pairs = [("solve --out results", "solve")]
    if not options.quick:
        pairs.append((f"{LONG_SWEEP} --jobs 1", LONG_SWEEP))

    def rows():
        for slower, faster in pairs:
            slower_seconds = []
            faster_seconds = []
            for _ in range(1 if options.quick else REPEATS):  # in turn, so that a slow spell falls on both
                slower_seconds.append(command(*slower.split())[0])
                faster_seconds.append(command(*faster.split())[0])
            yield f"`{slower}`", f"`{faster}`", *_side_by_side(min(slower_seconds), min(faster_seconds))

    table("Reports and cores", ["Command", "Against", "Seconds", "Seconds", "Ratio"], rows())


def against_release(options):
    """The same work by another version, given with --release."""
    if options.release is None:
        return

    def rows():
        ours = _compiling_seconds(sys.executable)
        theirs = _compiling_seconds(options.release)
        yield "compiling, in the first `simulate`", *_side_by_side(ours, theirs)

        runs = ["--quick"] if options.quick else []
        ours, _ = command("reproduce", *PAPERS, *runs)
        theirs, _ = command("reproduce", *PAPERS, *runs, python=options.release)
        yield "the five papers in `reproduce`", *_side_by_side(ours, theirs)

    table("Against another release", ["Work", "Seconds here", "Seconds there", "Ratio"], rows())


def _compiling_seconds(python):
    """How much longer a tiny simulation takes with nothing compiled than it does the second time."""
    tiny = ("simulate", "--runs=2", "--jobs=1")
    command(*tiny, python=python)  # fills the usual cache, for what is timed next
    with tempfile.TemporaryDirectory() as cache:
        first, _ = command(*tiny, python=python, variables={"NUMBA_CACHE_DIR": cache})
        second, _ = command(*tiny, python=python, variables={"NUMBA_CACHE_DIR": cache})
    return first - second


def _side_by_side(first, second):
    """Two times and their ratio, as cells."""
    return f"{first:.1f}", f"{second:.1f}", f"{first / second:.2f}×"
