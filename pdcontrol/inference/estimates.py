"""Summaries of a posterior sample and of simulated surveys: medians, means and central 90% intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from pdcontrol.arrays import Floats
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.inference.priors import YEARLY_LIMITS, Limits

BAND = (5, 95)
"""The percentiles between which the middle 90% lies."""

_SATURATION = 2.0  # a month; with yearly surveys, no faster spread along the row looks any different
_PRIOR_TAILS = (20, 85)  # percentiles of the prior. An end of an interval beyond them is put down to the prior
_MUCH_NARROWER = 0.4  # than the prior's interval: both ends are then put down to the data, unless near a limit
_NEAR_A_LIMIT = 0.05  # of the prior's whole span


@dataclass(frozen=True)
class Confounded:
    """Two parameters that the records cannot tell apart: a change in one is offset by a change in the other.

    Attributes
    ----------
    first, second : str
        Their names among the estimates. The first is one that was asked for.
    correlation : float
        Of their draws, or near the best fit if that is stronger.
    """

    first: str
    second: str
    correlation: float


@dataclass(frozen=True)
class Fit:
    """What the data say of one key, in that key's unit.

    Attributes
    ----------
    median : float
        Of the posterior.
    low, high : float
        The ends of its middle 90%.
    prior_low, prior_high : float
        The least and the most that the fit allowed.
    bounded : {"both", "below", "above", "neither"}
        Which ends of the interval the data set, and not the prior.
    """

    median: float
    low: float
    high: float
    prior_low: float
    prior_high: float
    bounded: str


@dataclass(frozen=True)
class Check:
    """A survey beside the simulations of it: counts of vines recorded as diseased, or for a curve, shares.

    Attributes
    ----------
    observed : float
        What the survey recorded.
    mean, standard_error : float
        Of the simulated surveys, which look at the same vines and miss as many.
    low, high : float
        The ends of their middle 90%.
    """

    observed: float
    mean: float
    standard_error: float
    low: float
    high: float

    @classmethod
    def of(cls, observed: float, simulated: Floats) -> "Check":
        """From one simulated survey for each run."""
        estimate = Estimate.of(simulated)
        low, high = np.percentile(simulated, BAND).tolist()
        return cls(observed, estimate.mean, estimate.standard_error, low, high)

    @property
    def held(self) -> bool:
        """Whether what was observed lies in the band."""
        return self.low <= self.observed <= self.high


@dataclass(frozen=True)
class Outlook:
    """What one more survey of the same vines would record, in the unit of a `Check`.

    Attributes
    ----------
    months : float
        After the last fitted survey: the median time between surveys.
    mean, standard_error : float
        Of the simulated surveys.
    low, high : float
        The ends of their middle 90%.
    """

    months: float
    mean: float
    standard_error: float
    low: float
    high: float

    @classmethod
    def of(cls, months: float, simulated: Floats) -> "Outlook":
        """From one simulated survey for each run."""
        estimate = Estimate.of(simulated)
        low, high = np.percentile(simulated, BAND).tolist()
        return cls(months, estimate.mean, estimate.standard_error, low, high)


def saturation(limits: Limits) -> float:
    """The rate along the row, a month, above which these surveys can tell no difference."""
    _, most = limits["within_row_rate"]
    _, most_if_yearly = YEARLY_LIMITS["within_row_rate"]
    return _SATURATION * most / most_if_yearly


def summarise(draws: Mapping[str, Floats], prior: Mapping[str, Floats], limits: Limits) -> dict[str, Fit]:
    """Each key's median and interval, from its draws and those of its prior."""
    fits = {}
    for key, values in draws.items():
        low, high = np.percentile(values, BAND).tolist()
        has_floor, has_ceiling = _ends_set_by_data(_unbounded(key, values), _unbounded(key, prior[key]))
        if key == "within_row_rate" and high > saturation(limits):
            has_ceiling = False
        fits[key] = Fit(float(np.median(values)), low, high, *limits[key], _in_a_word(has_floor, has_ceiling))
    return fits


def without_an_edge(fit: Fit) -> Fit:
    """The estimate of `edge_rate` where no side has a source."""
    return replace(fit, median=0.0, low=0.0, high=0.0, bounded="above")


def _unbounded(key: str, values: Floats) -> Floats:
    """A key on the scale on which it is fitted."""
    return np.asarray(logit(values) if key == "survey_detection" else np.log(values))


def ends_in_a_word(posterior: Floats, prior: Floats) -> str:
    """`Fit.bounded`, from draws of the posterior and of the prior on the scale on which a key is fitted."""
    return _in_a_word(*_ends_set_by_data(posterior, prior))


def _ends_set_by_data(posterior: Floats, prior: Floats) -> tuple[bool, bool]:
    """Whether the lower end, and the upper end, of the posterior's interval lie well inside the prior's."""
    low, high = np.percentile(posterior, BAND)
    prior_low, prior_high = np.percentile(prior, BAND)
    if high - low < _MUCH_NARROWER * (prior_high - prior_low):
        margin = _NEAR_A_LIMIT * np.ptp(prior)
        floor = prior.min() + margin
        ceiling = prior.max() - margin
    else:
        floor, ceiling = np.percentile(prior, _PRIOR_TAILS)
    return bool(low > floor), bool(high < ceiling)


def _in_a_word(has_floor: bool, has_ceiling: bool) -> str:
    """As `Fit.bounded` has it."""
    if has_floor:
        return "both" if has_ceiling else "below"
    return "above" if has_ceiling else "neither"
