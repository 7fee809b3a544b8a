"""Epidemics that the fitted model does not describe, on which to judge its forecasts.

None has a latency, an arrival date, the model's kernel or its independent years. A plant that is infected in one
interval is seen, and infects, in the next.
"""

import numpy as np
from scipy.signal import fftconvolve

from pdcontrol.surveys.survey import Survey

KINDS = ("drifting pace", "unequal plants", "long flights", "waves from outside", "a season")
SHAPE = (15, 24)


def _paces(kind: str, intervals: int, random: np.random.Generator) -> np.ndarray:
    """Each interval's multiple of the usual hazard."""
    noise = random.normal(0, 0.3, intervals)
    if kind == "drifting pace":
        return np.exp(random.normal(0, 0.6, intervals).cumsum())
    if kind == "a season":
        peak = random.uniform(0, intervals)
        return 2 * np.exp(noise - ((np.arange(intervals) - peak) / 2.5) ** 2)
    return np.exp(noise)


def _kernel(kind: str, random: np.random.Generator) -> np.ndarray:
    """The share of a plant's hazard that falls at each offset."""
    rows, places = np.mgrid[-SHAPE[0] : SHAPE[0] + 1, -SHAPE[1] : SHAPE[1] + 1]
    distances = np.hypot(random.uniform(1, 2.5) * rows, places)
    weights = np.exp(-distances / (random.uniform(8, 30) if kind == "long flights" else random.uniform(0.7, 3)))
    return weights / weights.sum()


def other_survey(kind: str, surveys: int, seed: int) -> Survey:
    """Yearly surveys of one such epidemic, which miss up to 3% of the diseased plants."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    kernel = _kernel(kind, random)
    frailty = random.gamma(0.7, 1 / 0.7, SHAPE) if kind == "unequal plants" else np.ones(SHAPE)
    growth = np.exp(random.uniform(np.log(0.2), np.log(1.2)))
    outside = np.exp(random.uniform(np.log(0.002), np.log(0.03)))

    def after_an_interval(diseased: np.ndarray, pace: float) -> np.ndarray:
        wave = random.lognormal(0.5, 1.3) if kind == "waves from outside" else 1
        hazard = pace * frailty * (growth * fftconvolve(diseased, kernel, "same") + wave * outside)
        return np.maximum(diseased, random.random(SHAPE) > np.exp(-hazard))

    diseased = np.zeros(SHAPE)
    first_share = random.uniform(0.02, 0.2)
    while diseased.mean() < first_share:
        diseased = after_an_interval(diseased, 0.5)
    maps = [diseased]
    for pace in _paces(kind, surveys - 1, random):
        maps.append(after_an_interval(maps[-1], pace))

    found = np.array(maps) * (random.random((surveys, *SHAPE)) > random.uniform(0, 0.03))
    labels = tuple(str(2020 + k) for k in range(surveys))
    return Survey(labels, tuple(range(0, 12 * surveys, 12)), found.astype(np.int8))
