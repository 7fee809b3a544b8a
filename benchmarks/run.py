"""Run the benchmarks, and print their tables in Markdown."""

import argparse
import os
import platform

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")  # before NumPy loads, for rivals too

from automaton import kernel, scaling, worst_outcomes
from calibration import coverage, edges, fitting, forecasts
from commands import against_release, commands, large_work, waiting
from comparison import comparison, fronts, vineyards
from control import chain, figure4, reading_check, solves, solving_again
from gallery import gallery
from page import sliders
from search import hard_cases, misses, search_cost
from valley import parcels

STOCK_TIMINGS = (solves, solving_again, reading_check, figure4, chain, gallery, hard_cases, search_cost, parcels)
TIMINGS = (*STOCK_TIMINGS, kernel, scaling, fitting, comparison)
WHOLE_COMMANDS = (waiting, commands, large_work, sliders, against_release)
# Studies of accuracy take long, and run only by name.
STUDIES = (misses, worst_outcomes, coverage, edges, forecasts, fronts, vineyards)
PARTS = {part.__name__: part for part in (*TIMINGS, *WHOLE_COMMANDS, *STUDIES)}


def parsed_options():
    """The command line, checked."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all that measure time)")
    parser.add_argument("--yapss", metavar="PYTHON", help="the Python of an environment that has YAPSS")
    parser.add_argument("--release", metavar="PYTHON", help="the Python of an environment with another pdcontrol")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that everything runs")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}")
    return options


if __name__ == "__main__":
    options = parsed_options()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in [PARTS[name] for name in options.parts] or [*TIMINGS, *WHOLE_COMMANDS]:
        part(options)
