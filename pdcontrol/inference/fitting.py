"""What a fit is asked, and what it gives, whether it is made to maps or to a curve."""

from dataclasses import dataclass, field
from typing import Any

from pdcontrol.arrays import Floats
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.inference.map_checks import PatternCheck
from pdcontrol.inference.mcmc import Convergence
from pdcontrol.inference.routes import NO_SOURCE, EdgeSource
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.curve import Curve
from pdcontrol.surveys.survey import DISEASED, Survey

Records = Survey | Curve
"""Vine-by-vine maps, or the incidence alone."""

DRAWS_IN_A_MODEL = 100
"""How many draws from the posterior a fitted model carries."""

MAX_BACKTESTS = 5
"""Each takes a fit of its own, so a long record gets only its latest ones."""


@dataclass(frozen=True)
class FitSettings:
    """The settings of one fit."""

    model: AutomatonModel  # of one block, whose `vine_age` is that at the last fitted survey
    fitted: int  # how many of the surveys are fitted. The rest are forecast
    runs: int
    seed: int
    workers: Workers

    @property
    def backtested(self) -> range:
        """The fitted surveys that are also forecast, each from those before it."""
        return range(max(self.fitted - MAX_BACKTESTS, 2), self.fitted)


@dataclass(frozen=True)
class FitOutput:
    """A fit's raw results. Simulated surveys have a value for each run: a count of vines, or for a curve a share."""

    draws: dict[str, Floats]  # of the posterior, by key
    model_draws: dict[str, Any]  # the `draws` of the fitted model
    start: dict[str, Any]  # the keys that start the fitted model from the last fitted survey
    levels: Floats  # by fitted interval: the median
    detections: Floats  # by fitted survey: the median. A curve has none
    replayed: dict[int, Floats]  # by fitted survey
    held_out: dict[int, Floats]  # by later survey
    backtests: dict[int, Floats | None]  # by backtested survey; None if that fit did not converge
    next_survey: Floats  # a typical interval after the last fitted one
    convergence: Convergence  # NaN for a curve, which needs no chains
    notes: tuple[str, ...] = ()

    # What only maps can show
    source: EdgeSource = NO_SOURCE
    edge_draws: dict[str, Floats] = field(default_factory=dict)  # those with just the sides of `source`
    route_shares: dict[str, Floats] = field(default_factory=dict)  # by snapshot
    patterns: tuple[PatternCheck, ...] = ()


def observed_in(records: Records) -> list[float]:
    """For each survey, the vines recorded as diseased; for a curve, their share."""
    if isinstance(records, Survey):
        return list(records.count(DISEASED).tolist())
    return list(records.incidence)
