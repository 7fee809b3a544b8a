"""The tables of a fit to trap counts, as they are written to CSV files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdcontrol.analyses.calibration.traps.result import TrapFitResult
from pdcontrol.inference.estimates import BAND
from pdcontrol.report.result import frame_of
from pdcontrol.surveys.traps.records import COUNT


def tables(result: TrapFitResult) -> dict[str, Callable[[], Any]]:
    """How to make each table, by the name of its file."""
    sample = result.workings.sample
    return {
        "estimates": lambda: frame_of([{"key": key, **vars(fit)} for key, fit in result.estimates.items()]),
        "fit": lambda: frame_of(fit_rows(result)),
        "draws": lambda: frame_of(dict(zip(result.estimates, sample.posterior.values(sample.draws).T, strict=True))),
    }


def fit_rows(result: TrapFitResult) -> list[dict[str, Any]]:
    """Each record beside the model's median for it, and the band that should hold 90%. Counts are for one trap."""
    workings = result.workings
    rows = []
    for kind, entries in workings.sample.posterior.observations.items():
        medians = np.median(workings.expected[kind], axis=0)
        lows, highs = np.percentile(workings.replicated[kind], BAND, axis=0)
        for entry, median, low, high in zip(entries, medians, lows, highs, strict=True):
            traps = entry.effort if kind == COUNT else 1.0
            numbers = {"observed": entry.value, "fitted": median, "low": low, "high": high}
            labels = {"kind": kind, "block": entry.block, "time": entry.label, "year": entry.year}
            rows.append(labels | {name: float(value / traps) for name, value in numbers.items()})
    return rows
