"""The result of `calibrate` for a stock model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.inference.estimates import Confounded, Fit
from pdcontrol.report.result import Result, Workings
from pdcontrol.surveys.traps.records import TrapRecords

if TYPE_CHECKING:  # a fit to surveys need not load the stock model's solvers
    from pdcontrol.inference.traps.posterior import PosteriorSample


@dataclass(frozen=True)
class TrapFitOptions:
    """The arguments that repeat a run. The records are saved as they were read."""

    file: Mapping[str, Any]
    fit: Sequence[str]
    seed: int


@dataclass(frozen=True, eq=False)
class TrapFitWorkings(Workings):
    """The records and the draws behind the estimates. `model` is the one that the fit started from."""

    model: StockModel
    options: TrapFitOptions
    fitted_model: StockModel
    records: TrapRecords
    asked_for: Sequence[str]  # the keys, as the estimates name them
    sample: "PosteriorSample"
    expected: Mapping[str, Floats]  # by kind of record, shaped (draw, record)
    replicated: Mapping[str, Floats]  # the same with the scatter of a record


@dataclass(frozen=True, repr=False, eq=False)
class TrapFitResult(Result):
    """Tables: estimates, fit, draws. Figures: fit, posterior. `save` also writes `model.toml`.

    Attributes
    ----------
    estimates : mapping of str to Fit
        The keys that were asked for; each block's start, as ``blocks.NAME.initial_vectors``; the ``trap_factor``, which
        is a trap's catch at carrying capacity; and the scatter of the records.
    confounded : tuple of Confounded
        The pairs of those that the records cannot tell apart.
    misses_in_streaks : bool
        Whether the counts lie above or below the model for several times in a row. The intervals are then too narrow.
    notes : tuple of str
        What was assumed in reading the file.
    r_hat : float
        How far the chains disagree in the worst direction, where 1 is not at all.
    ess_bulk, ess_tail : float
        How many independent draws the chains are worth, at the least: for a median, and for the ends of an interval.
    """

    command: ClassVar[str] = "calibrate"
    workings: TrapFitWorkings
    estimates: Mapping[str, Fit]
    confounded: tuple[Confounded, ...]
    misses_in_streaks: bool
    notes: tuple[str, ...]
    r_hat: float
    ess_bulk: float
    ess_tail: float

    @property
    def model(self) -> StockModel:
        """The model at the medians, with eight equally likely draws as its worlds. It starts from the last record."""
        return self.workings.fitted_model
