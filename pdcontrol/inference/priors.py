"""The priors of the fitted keys.

Diseases run on clocks from weeks to decades. So rates and durations are judged on the epidemic's own scale of time T:
the wait from infection to symptoms, plus the time between surveys. A key x with a lognormal prior has

    log(x T^p) ~ N(log median, deviation²),

where p is 1 for a rate, −1 for a duration, and otherwise 0. The joint prior is truncated to the keys' limits.

Some diseases never pass from vine to vine, and small rates that maps cannot rule out would still take over a forecast
of decades. So for maps, those three rates and their limits share a factor exp(min(u, 0)), where u is normal, which
lets them all but vanish together. It is below 1 in about three blocks of ten, and in six of ten that have an edge.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from pdcontrol.arrays import Floats
from pdcontrol.config.automaton import MAX_HISTORY, VINE_TO_VINE_KEYS, AutomatonBlock
from pdcontrol.inference.discretisation import typical_wait_of
from pdcontrol.inference.kernel import state

Limits = Mapping[str, tuple[float, float]]

RATES = ("within_row_rate", "across_row_rate", "outside_rate", "distant_rate")
"""The fitted keys that are hazards a month, but for the edge's."""

EDGE_KEYS = ("edge_rate", "edge_decay")
"""The keys that only maps can show. Their priors hold where there is an edge."""

SIDE_PROBABILITY = 0.1
"""That any one side of a block has a source, before its maps are seen."""

YEARLY_LIMITS = {
    "within_row_rate": (1e-3, 10.0),
    "across_row_rate": (1e-4, 1.0),
    "outside_rate": (1e-6, 0.1),
    "initial_infected": (1e-4, 0.5),
    "distant_rate": (1e-4, 1.0),
    "distant_exponent": (0.5, 4.0),
    "yearly_spread": (0.1, 2.5),
    "wait_factor": (1e-4, 10.0),
    "survey_detection": (0.3, 0.998),
    "arrival_months": (3.0, float(MAX_HISTORY)),
    "edge_rate": (1e-5, 1.0),
    "edge_decay": (0.5, 100.0),
}
"""The least and the most of each fitted key, for yearly surveys, in the order of a chain's position."""

MAX_MISS_PROBABILITY = 0.9
"""The greatest share of the diseased vines that any one survey may miss."""

_CONTAGION_MEANS = np.array([3.0, -2.0])  # of u: without an edge, and with one
_CONTAGION_DEVIATION = 6.0
_LEAST_CONTAGION = -9.0
_CONTAGIOUS = [state.WITHIN, state.ACROSS, state.DISTANT]

_MAX_SPEED_UP = 100  # keeps the rates within what a model file takes
_BATCH = 10_000  # draws from the prior, of which those within the limits are kept

# The prior of `wait_factor`.
_SAME_DISEASE_WEIGHT = 0.8
_SAME_DISEASE_DEVIATION = 0.35
_OTHER_DISEASE_DEVIATION = 1.3
_MAX_SURVEYS_A_WAIT = 8  # few would survey more often than this


@dataclass(frozen=True)
class LogNormal:
    """A lognormal prior for a key times a power of the epidemic's scale of time."""

    median: float
    deviation: float  # of the logarithm
    time_power: int = 0


LOGNORMAL_PRIORS = {
    "across_row_rate": LogNormal(0.3, 1.6, time_power=1),
    "outside_rate": LogNormal(0.06, 2.0, time_power=1),
    "initial_infected": LogNormal(0.01, 1.2),
    "distant_rate": LogNormal(0.2, 1.6, time_power=1),
    "yearly_spread": LogNormal(0.5, 0.4),
    "arrival_months": LogNormal(1.5, 0.8, time_power=-1),
    "edge_rate": LogNormal(0.5, 1.2, time_power=1),
    "edge_decay": LogNormal(5.0, 0.8),
}
"""Of the other keys, `wait_factor` has `_wait_mixture`, and the rest are uniform in a logarithm or in log odds."""


def typical_interval(times: Sequence[float]) -> float:
    """The median time between surveys, in months."""
    return float(np.median(np.diff(times)))


def limits_for(times: Sequence[float]) -> dict[str, tuple[float, float]]:
    """The priors' limits for surveys at these times, in months. Surveys weeks apart allow for a faster disease."""
    speed_up = float(np.clip(12 / typical_interval(times), 1, _MAX_SPEED_UP))
    limits = dict(YEARLY_LIMITS)
    for key in (*RATES, "edge_rate"):
        low, high = limits[key]
        limits[key] = (low, high * speed_up)
    soonest, longest = limits["arrival_months"]
    limits["arrival_months"] = (soonest / speed_up, longest)
    return limits


def widest_limits(times: Sequence[float], *, of_maps: bool) -> dict[str, tuple[float, float]]:
    """The least and the most that each key can be, with the factor on the rates from vine to vine."""
    limits = limits_for(times)
    for key in VINE_TO_VINE_KEYS if of_maps else ():
        low, high = limits[key]
        limits[key] = (low * math.exp(_LEAST_CONTAGION), high)
    return limits


def _wait_mixture(block: AutomatonBlock, times: Sequence[float]) -> Floats:
    """The prior of the log of `wait_factor`: two normals, each as a weight, a mean and a deviation.

    Either the model file's waits are about right, or they are another disease's, and this one shows in about the
    time between surveys. The second is the likelier where surveys are very close for the file's waits.
    """
    waits_between_surveys = typical_interval(times) / (block.wait_factor * typical_wait_of(block))
    same_disease = _SAME_DISEASE_WEIGHT * min(_MAX_SURVEYS_A_WAIT * waits_between_surveys, 1)
    as_given = math.log(block.wait_factor)
    quicker_by = -math.log(min(waits_between_surveys, 1))
    deviation = max(_OTHER_DISEASE_DEVIATION, quicker_by / 3)  # wide enough for a chain to pass between the two
    return np.array(
        [
            [same_disease, as_given, _SAME_DISEASE_DEVIATION],
            [1 - same_disease, as_given - quicker_by, deviation],
        ]
    )


def priors_for(block: AutomatonBlock, times: Sequence[float], *, of_maps: bool = True) -> state.Priors:
    """The priors as the sampler takes them. Few of the coordinates that are no keys have limits."""
    limits = limits_for(times)
    coordinates = state.FIRST_LEVEL + 2 * len(times) - 1
    bounds = np.tile([-np.inf, np.inf], (coordinates, 1))
    bounds[: len(limits)] = np.log(list(limits.values()))
    bounds[state.MISS] = np.sort(-logit(limits["survey_detection"]))
    bounds[-len(times) :, 1] = logit(MAX_MISS_PROBABILITY)

    bounds[state.CONTAGION, 0] = _LEAST_CONTAGION if of_maps else 0
    within_limits = ndtr((_CONTAGION_MEANS - bounds[state.CONTAGION, 0]) / _CONTAGION_DEVIATION)

    centre = np.zeros(coordinates)
    deviation = np.full(coordinates, np.inf)
    time_power = np.zeros(coordinates)
    for k, key in enumerate(limits):
        if lognormal := LOGNORMAL_PRIORS.get(key):
            centre[k] = math.log(lognormal.median)
            deviation[k] = lognormal.deviation
            time_power[k] = lognormal.time_power
    return state.Priors(
        low=bounds[:, 0].copy(),
        high=bounds[:, 1].copy(),
        centre=centre,
        deviation=deviation,
        time_power=time_power,
        is_contagious=np.isin(np.arange(coordinates), _CONTAGIOUS).astype(float),
        contagion=np.column_stack([_CONTAGION_MEANS, [_CONTAGION_DEVIATION] * 2, within_limits]),
        typical_wait=typical_wait_of(block),
        typical_interval=typical_interval(times),
        side_log_odds=float(logit(SIDE_PROBABILITY)),
        wait_mixture=_wait_mixture(block, times),
    )


def keys_at(positions: Floats) -> dict[str, Floats]:
    """The model's keys at each of a chain's positions."""
    values = {key: np.exp(positions[:, k]) for k, key in enumerate(YEARLY_LIMITS)}
    values["survey_detection"] = expit(-positions[:, state.MISS])
    return values


def prior_draws(
    priors: state.Priors, count: int, random: np.random.Generator, *, has_edge: bool = False
) -> dict[str, Floats]:
    """Independent draws of the keys from their joint prior, by rejection of those outside the limits."""
    keys = slice(len(YEARLY_LIMITS))
    low = priors.low[keys]
    high = priors.high[keys]
    weights, means, deviations = priors.wait_mixture.T
    lognormal_coordinates = np.flatnonzero(np.isfinite(priors.deviation))

    kept = np.zeros((0, len(low)))
    while len(kept) < count:
        positions = random.uniform(low, high, (_BATCH, len(low)))
        normal = random.choice(len(weights), _BATCH, p=weights)
        positions[:, state.WAIT] = random.normal(means[normal], deviations[normal])
        time_scale = np.log(priors.typical_wait * np.exp(positions[:, state.WAIT]) + priors.typical_interval)
        for k in lognormal_coordinates:
            positions[:, k] = random.normal(priors.centre[k] - priors.time_power[k] * time_scale, priors.deviation[k])
        inside = np.all((low <= positions) & (positions <= high), axis=1)
        kept = np.vstack([kept, positions[inside]])

    positions = kept[:count]
    mean, deviation, within_limits = priors.contagion[int(has_edge)]
    contagion = mean - deviation * ndtri(random.uniform(0, within_limits, count))
    positions[:, _CONTAGIOUS] += contagion.clip(max=0)[:, None]
    return keys_at(positions)
