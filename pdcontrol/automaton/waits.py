"""The distributions of the waits in an infection's course, as tables."""

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.config.automaton import AutomatonBlock


def monthly_chance(mean_wait: float | Floats) -> Floats:
    """1 − exp(−1/L)."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(-1 / np.asarray(mean_wait, dtype=float)))


def latency_by_age(block: AutomatonBlock, ages: Integers) -> Floats:
    classes = [ages < block.mature_age, ages < block.old_age]
    return np.select(classes, [block.latency_young, block.latency_mature], block.latency_old)


def undetectable_wait(block: AutomatonBlock) -> Floats:
    """The chance that a vine enters Ed 0, 1, 2, … months after Eu."""
    low, mode, high = block.undetectable_min, block.undetectable_mode, block.undetectable_max
    x = np.arange(int(np.ceil(high)) + 1, dtype=float)
    with np.errstate(all="ignore"):
        rising = (x - low) ** 2 / ((high - low) * (mode - low))
        falling = 1 - (high - x) ** 2 / ((high - low) * (high - mode))
    return np.diff(np.select([x >= high, x <= low, x <= mode], [1.0, 0.0, rising], falling), prepend=0.0)


def onset_chances(block: AutomatonBlock, last: int) -> Floats:
    """[s, o]: for an original vine whose latency starts in month s, the chance of onset in month o.

    Latency starts at infection if the timing is fixed, and else on entering Ed. `last + 1` means later.
    """
    months: Integers = np.arange(last + 2)
    latency = latency_by_age(block, months)
    if block.timing == "fixed":
        return np.asarray(np.minimum(months + np.ceil(latency), last + 1)[:, None] == months, dtype=float)
    staying = np.where(months >= months[:, None], 1 - monthly_chance(latency), 1.0)
    not_yet = np.column_stack([np.ones(last + 2), np.cumprod(staying, axis=1)[:, :last], np.zeros(last + 2)])
    return -np.diff(not_yet, prepend=1.0)
