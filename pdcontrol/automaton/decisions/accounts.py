"""The money and the work of a decision, year by year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.automaton.decisions.options import NOTHING, Option, Trial
from pdcontrol.automaton.distributions import MONTHS_A_YEAR
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.automaton.experiments import Experiment, run_experiment
from pdcontrol.automaton.plays import Play
from pdcontrol.automaton.valuation import cash_flows, discount_factors, net_cash, period_lengths, spending, total_npv
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.parallel.workers import Workers

_INTERVAL = (5, 95)  # percentiles
_MAX_DIARY_RUNS = 1000  # a diary is large


@dataclass(frozen=True)
class Gain:
    """What an option is worth beyond doing nothing, discounted, for the block and in the file's currency.

    Attributes
    ----------
    mean, standard_error : float
        The expected gain, and the error that comes of a limited number of runs.
    low, high : float
        Nine runs in ten lie between these. Each run has its own rates, hidden infections, years and chance.
    chance_of_loss : float
        The share of runs that end worse than with doing nothing.
    """

    mean: float
    standard_error: float
    low: float
    high: float
    chance_of_loss: float

    @classmethod
    def of(cls, gains: Floats) -> "Gain":
        """From each run's gain."""
        estimate = Estimate.of(gains)
        low, high = np.percentile(gains, _INTERVAL)
        return cls(estimate.mean, estimate.standard_error, float(low), float(high), float(np.mean(gains < 0)))


@dataclass(frozen=True)
class Accounts:
    """The books of a trial. `scale` is the block's vines for each one that was simulated."""

    trial: Trial
    scale: float

    def gains(self, option: Option) -> Floats:
        """The option's net present value beyond doing nothing, by run."""
        model = self.trial.model
        with_it = total_npv(model, self.trial.runs[option].ledger)
        without = total_npv(model, self.trial.runs[NOTHING].ledger)
        return self.scale * (with_it - without)

    def first_year_cost(self, option: Option) -> Floats:
        """What each run spends in its first twelve months."""
        return self.spending(option)[:, 0]

    def by_year(self, option: Option) -> list[dict[str, float]]:
        """A row for each year: the option beside doing nothing, each mean with its standard error."""
        columns = {
            "spending": self.spending(option),
            "cash": self.net_cash(option),
            "cash_doing_nothing": self.net_cash(NOTHING),
            "gain_so_far": self.gain_so_far(option),
            "symptomatic_percent": self.symptomatic_percent(option),
            "symptomatic_percent_doing_nothing": self.symptomatic_percent(NOTHING),
        }
        rows = []
        for year in range(columns["cash"].shape[1]):
            row: dict[str, float] = {"year": year + 1}
            for name, by_run in columns.items():
                estimate = Estimate.of(by_run[:, year])
                row[name] = estimate.mean
                row[f"{name}_se"] = estimate.standard_error
            rows.append(row)
        return rows

    def spending(self, option: Option) -> Floats:
        """What control costs, shaped (runs, years) and not discounted."""
        return self.scale * spending(self._flows(option))

    def net_cash(self, option: Option) -> Floats:
        """Revenue less all costs, in the same form."""
        return self.scale * net_cash(self._flows(option))

    def gain_so_far(self, option: Option) -> Floats:
        """The discounted gain over doing nothing up to each year's end, shaped (runs, years)."""
        model = self.trial.model
        lengths = period_lengths(model, MONTHS_A_YEAR)
        first_months = np.cumsum(lengths) - lengths
        factors = discount_factors(model)
        mean_factors = np.add.reduceat(factors, first_months) / lengths

        # Vines are scouted and replaced as a year opens, and earn all through it.
        extra_spending = self.spending(option) - self.spending(NOTHING)
        extra_earnings = self.net_cash(option) - self.net_cash(NOTHING) + extra_spending
        discounted = extra_earnings * mean_factors - extra_spending * factors[first_months]
        return np.asarray(discounted.cumsum(axis=1))

    def symptomatic_percent(self, option: Option) -> Floats:
        """The vines in which a scout would see symptoms as each year opens, shaped (runs, years)."""
        block = self.trial.model.blocks[0]
        symptomatic = self.trial.runs[option].diary["symptomatic_at_start"][:, 0]
        return np.asarray(100 * block.detection_probability * symptomatic / (block.vines - block.gaps))

    def first_year_replants(self, option: Option) -> Floats:
        """The vines that each run plants in its first twelve months."""
        first_year = self.trial.runs[option].diary[:, 0, 0]
        return np.asarray(self.scale * (first_year["replants"] + first_year["block_replants"]))

    def _flows(self, option: Option) -> dict[str, Floats]:
        """The simulated block's revenue and each of its costs, by run and year."""
        model = self.trial.model
        diary = self.trial.runs[option].diary[:, 0]
        return cash_flows(model.blocks[0], diary, period_lengths(model, MONTHS_A_YEAR))


def payback_year(gain_so_far: Floats) -> int | None:
    """The year, counted from 1, from whose end the gain stays above 0."""
    if gain_so_far[-1] <= 0:
        return None
    years_behind = np.flatnonzero(gain_so_far <= 0)
    return int(years_behind[-1]) + 2 if len(years_behind) else 1


def spending_by_year(
    model: AutomatonModel, plays: Sequence[Play], runs: int, seed: int, workers: Workers
) -> list[Floats]:
    """Each play's dollars spent on control in all the blocks, shaped (runs, years). The last year may be short."""
    experiment = Experiment(model, plays, range(min(runs, _MAX_DIARY_RUNS)), diary_months=MONTHS_A_YEAR)
    months = period_lengths(model, MONTHS_A_YEAR)
    by_play = []
    for result in run_experiment(experiment, seed, workers):
        by_block = [spending(cash_flows(block, result.diary[:, k], months)) for k, block in enumerate(model.blocks)]
        by_play.append(np.sum(by_block, axis=0))
    return by_play
