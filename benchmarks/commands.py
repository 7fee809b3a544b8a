"""Whole commands on all cores, as a user types them."""

from pathlib import Path

from timing import command, table

LINES = (
    "solve",
    "simulate",
    "sweep napa-gains --jobs 1",
    "sweep napa-gains",
    "sweep napa-contours",
    "game",
    "game --strategy all",
    "compare napa",
    "compare finger-lakes",
    "calibrate examples/simulated-survey.csv",
    "optimize finger-lakes",
    "optimize finger-lakes-calibrated",
    "reproduce --quick",
    "reproduce",
)


def commands(options):
    def rows():
        for line in LINES[: 1 if options.quick else None]:
            words = [Path(__file__).parents[1] / word if "/" in word else word for word in line.split()]
            yield f"`{line}`", f"{command(*words)[0]:.1f}"

    table("Whole commands", ["Command", "Seconds"], rows())
