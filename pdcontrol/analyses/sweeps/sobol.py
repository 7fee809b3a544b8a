"""Sobol indices, through SALib: how much of an output's variance each key accounts for."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdcontrol.analyses.sweeps.grid import Case, Point, check_size, finite_number
from pdcontrol.analyses.sweeps.keys import key_type
from pdcontrol.analyses.sweeps.result import Record, Row, measures_of
from pdcontrol.config.loading import Model, load_quietly
from pdcontrol.config.study import dotted
from pdcontrol.errors import InputError, check_range, shown

Ranges = Mapping[str, Sequence[float]]
"""Each key's lowest and highest value."""

_FEWEST_SAMPLES = 4
_MAX_SAMPLES = 2**40
_RESAMPLES = 500
_SEEDS = 2**31  # SALib's bootstrap takes a 32-bit seed, and ignores 0
_NOISE = 1e-6  # an output whose relative range is no more than this does not vary
_NAMES_IN_SALIB = {"first_order": "S1", "first_order_margin": "S1_conf", "total": "ST", "total_margin": "ST_conf"}


def _read_range(key: str, given: Any) -> list[float]:
    """The two ends of LOW:HIGH, of LOW,HIGH or of a pair."""
    if isinstance(given, str):
        separator = ":" if ":" in given else ","
        entries = given.split(separator)
    else:
        entries = np.ravel(given).tolist()
    ends = [finite_number(key, entry) for entry in entries]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"vary {key}: {shown(given)} is not a range for Sobol indices. Write LOW:HIGH.")
    return ends


def read_ranges(vary: Any) -> dict[str, list[float]]:
    """The range of each key."""
    if isinstance(vary, list) and len(vary) == 1:  # as a saved run holds it
        vary = vary[0]
    ranges = {key: _read_range(key, given) for key, given in dotted(vary or {}, "vary").items()}
    if len(ranges) < 2:
        raise InputError("Sobol indices compare keys. Give at least two, each as --vary KEY=LOW:HIGH.")
    return ranges


def _problem(ranges: Ranges) -> dict[str, Any]:
    """The ranges as SALib takes them."""
    return {"num_vars": len(ranges), "names": list(ranges), "bounds": [list(ends) for ends in ranges.values()]}


def sobol_points(model: Model, ranges: Ranges, samples: int, seed: int) -> list[Point]:
    """Saltelli's design, of samples × (keys + 2) points."""
    check_range("sobol", samples, _FEWEST_SAMPLES, _MAX_SAMPLES)
    check_size(samples * (len(ranges) + 2), model)
    if samples.bit_count() != 1:
        next_power = 2 ** samples.bit_length()
        raise InputError(f"sobol is {samples}, and the sequence is balanced only at a power of 2. Try {next_power}.")
    from SALib.sample import sobol

    whole_keys = {key for key in ranges if key_type(model, key) is int}
    design = sobol.sample(_problem(ranges), samples, calc_second_order=False, seed=seed)
    bounds = dict(zip(ranges, _problem(ranges)["bounds"], strict=True))
    points = []
    for row in design.tolist():
        values = dict(zip(ranges, row, strict=True))
        values |= {key: _whole(values[key], *bounds[key]) for key in whole_keys}
        points.append(Point(0, Case(), values, load_quietly(model, values)))
    return points


def _whole(value: float, low: float, high: float) -> int:
    """The whole number for a value in a range. Rounding would give the two ends half the weight of the rest."""
    first, last = math.ceil(low), math.floor(high)
    return min(first + int((value - low) / (high - low) * (last - first + 1)), last)


def sobol_indices(ranges: Ranges, values: Sequence[float | None], seed: int) -> list[dict[str, Any]]:
    """For each key, the first-order and total index with the half-widths of their 95% intervals.

    There are none if a point failed, or if the values have no variance to share out.
    """
    from SALib.analyze import sobol

    outputs = np.array(values, dtype=float)
    if not np.isfinite(outputs).all() or np.ptp(outputs) <= _NOISE * np.abs(outputs).max():
        return []
    with warnings.catch_warnings(action="ignore"):
        found = sobol.analyze(
            _problem(ranges),
            outputs,
            calc_second_order=False,
            num_resamples=_RESAMPLES,
            seed=seed % _SEEDS + 1,
        )
    rows = []
    for position, key in enumerate(ranges):
        indices = {name: float(found[theirs][position]) for name, theirs in _NAMES_IN_SALIB.items()}
        rows.append({"key": key, **indices})
    return rows


def indices_of_outputs(ranges: Ranges, records: Sequence[Record], seed: int) -> list[Row]:
    """The indices of every measure in the records, which are in the design's order."""
    outputs: dict[str, list[float | None]] = {}
    for record in records:
        for measure in measures_of(record):
            output = f"{measure.name}, {measure.series}" if measure.series else "average gain"
            output += f", block {measure.block}" if measure.block else ""
            outputs.setdefault(output, []).append(measure.value)
    rows: list[Row] = []
    for output, values in outputs.items():
        rows += [{"output": output, **row} for row in sobol_indices(ranges, values, seed)]
    return rows
