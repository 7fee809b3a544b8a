"""Run the benchmarks, and print their tables in Markdown."""

import argparse
import os
import platform

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")  # before NumPy loads, for rivals too

from automaton import kernel, scaling
from commands import commands
from control import chain, figure4, solves
from validity import coverage, fronts

PARTS = {part.__name__: part for part in (solves, chain, figure4, kernel, scaling, commands, coverage, fronts)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--yapss", metavar="PYTHON", help="the Python of an environment that has YAPSS")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that everything runs")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in options.parts or PARTS:
        PARTS[name](options)
