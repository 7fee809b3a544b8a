"""The result of `calibrate`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pdcontrol.arrays import Floats
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.inference.backtest import Backtest
from pdcontrol.inference.estimates import Check, Fit, Outlook
from pdcontrol.inference.fitting import Records
from pdcontrol.inference.map_checks import PatternCheck
from pdcontrol.inference.routes import EdgeSource
from pdcontrol.report.result import Result, Workings


@dataclass(frozen=True)
class CalibrateOptions:
    """The arguments that repeat a run. The records are saved as they were read, so no option for reading is needed."""

    file: Mapping[str, Any]
    method: str | None
    vine_age: int
    until: str | int | None
    runs: int
    seed: int


@dataclass(frozen=True)
class CurveOptions(CalibrateOptions):
    """A curve does not say how large its block is, so these do."""

    rows: int | None
    vines_per_row: int | None


@dataclass(frozen=True, eq=False)
class CalibrateWorkings(Workings):
    """The records and the draws behind the estimates. `model` is the one that the fit started from."""

    model: AutomatonModel
    options: CalibrateOptions
    fitted_model: AutomatonModel
    records: Records
    fitted_surveys: int  # how many of the records, from the first
    draws: Mapping[str, Floats]  # of the posterior, by key
    prior: Mapping[str, Floats]  # the same, of the prior
    edge_draws: Mapping[str, Floats]  # of the edge's keys, with just the sides that were found


@dataclass(frozen=True, repr=False, eq=False)
class CalibrateResult(Result):
    """Tables: estimates, fit, draws, patterns, backtest. Figures: fit, posterior, patterns, backtest.

    Patterns take maps, and a backtest three surveys or more. `save` also writes `model.toml`.

    Attributes
    ----------
    estimates : mapping of str to Fit
        By key of the model file. Here ``arrival_months`` is counted back from the first survey.
    fit : mapping of str to Check
        By fitted survey: the fitted model run on from the first survey, at the fitted levels.
    forecast : mapping of str to Check
        By survey after `until`: forecast from the last one that was fitted.
    notes : tuple of str
        What was guessed or is irregular in the file, and any backtest that failed.
    next_survey : Outlook
        The forecast of one more survey after the last fitted one.
    backtest : mapping of str to Backtest
        By survey: its forecast from those before it, beside the baseline's.
    levels : mapping of str to float
        By fitted survey: the median pace of the epidemic since the survey before, where 1 is the average.
    detection : mapping of str to float
        By fitted survey: the median share that it found of the vines that it could have. Empty for a curve.
    source : EdgeSource
        Whether infection comes in from a side, and which. If it does not, ``estimates["edge_rate"]`` is 0.
    infections_from : mapping of str to float
        The shares of all infections so far that came from ``"neighbours"``, ``"jumps"``, ``"outside"`` and the
        ``"edge"``: posterior means. Empty for a curve.
    infections_from_band : mapping of str to tuple of float
        The ends of each share's middle 90%.
    patterns : tuple of PatternCheck
        Where the new cases lie and how the cases cluster, beside the fitted model's own maps. Empty for a curve.
    r_hat : float
        How far the chains disagree on the worst parameter, where 1 is not at all: the rank-normalised, folded, split
        R̂. NaN for a curve. It leaves out ``initial_infected``, which gets a note if they disagree on it.
    ess_bulk, ess_tail : float
        The least effective sample size among the same parameters: how many independent draws the chains are worth
        for a median, and for the ends of a 90% interval. NaN for a curve.
    """

    command: ClassVar[str] = "calibrate"
    workings: CalibrateWorkings
    estimates: Mapping[str, Fit]
    fit: Mapping[str, Check]
    forecast: Mapping[str, Check]
    notes: tuple[str, ...]
    next_survey: Outlook
    backtest: Mapping[str, Backtest]
    levels: Mapping[str, float]
    detection: Mapping[str, float]
    source: EdgeSource
    infections_from: Mapping[str, float]
    infections_from_band: Mapping[str, tuple[float, ...]]
    patterns: tuple[PatternCheck, ...]
    r_hat: float
    ess_bulk: float
    ess_tail: float

    @property
    def model(self) -> AutomatonModel:
        """The model at the medians, with draws from the posterior. It starts from the last fitted survey."""
        return self.workings.fitted_model
