"""A path in one number, which a user asks for as WHEN:WHAT, such as steady:vectors or at25:treatment."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.stocks.cells import in_cells
from pdcontrol.stocks.equations import Party, control_names, control_range
from pdcontrol.stocks.horizon import last_reported_year, years_to_solve
from pdcontrol.stocks.instants import probabilities
from pdcontrol.stocks.outcome import Outcome, level_names, price_names
from pdcontrol.stocks.turnpike import turnpike, why_no_turnpike

STEADY = "steady"
_TIMES = (STEADY, "initial", "final", "mean", "peak", "total")
_NEED_ALL_YEARS = ("final", "mean", "total")
_A_YEAR = re.compile(r"at ?([0-9]+(?:\.[0-9]+)?)")
_SAMPLES_AN_ELEMENT = 16  # at which a peak is looked for

# An interior-point solver keeps this far off a bound, and charges this much for a limit that does not bind.
_ON_A_BOUND = 1e-5  # in the control's units, or as a share of its range if that is under 1
_NEAR_A_BOUND = 1e-3
_STIFFNESS = 1000.0  # dollars of pressure, for each unit of that margin
_NO_PRICE = 1e-3  # dollars


@dataclass(frozen=True)
class Summary:
    """One number for each block. `year` is set if `when` is a year."""

    text: str  # as the user spelt it
    when: str
    what: str  # a column of the paths
    year: float | None = None

    @classmethod
    def parse(cls, text: str, model: StockModel) -> "Summary":
        """The summary that the text asks for, in any letter case, if the model has it."""
        when, colon, what = (part.strip().lower() for part in text.partition(":"))
        where = f"The outcome {shown(text)}"
        if not colon:
            raise InputError(f"{where} has no colon. Write WHEN:WHAT, as in steady:vectors or at25:treatment.")
        a_year = _A_YEAR.fullmatch(when)
        if not (a_year or when in _TIMES):
            raise InputError(f"{where} starts with {shown(when)}. Give {', '.join(_TIMES)}, or a year as in at25.")
        summary = cls(text, when, check_path_name(what, model, where), float(a_year[1]) if a_year else None)
        if reason := summary._why_not(model):
            raise InputError(f"{where} has no value, since {reason}")
        return summary

    def _why_not(self, model: StockModel) -> str | None:
        """Why the model cannot give it, with the remedy."""
        last_year = last_reported_year(model)
        if self.when == STEADY and (reason := why_no_turnpike(years_to_solve(model))):
            return f"no steady state is given where {reason}. Ask for a year, as in at25:{self.what}."
        if self.year is not None and self.year > last_year:
            return f"the paths end in year {last_year:g}. Ask for an earlier one."
        if self.when in _NEED_ALL_YEARS and last_year < model.horizon:
            return f"the paths end in year {last_year:.0f}, before the horizon. Ask for a year, or shorten horizon."
        return None


def check_path_name(name: str, model: StockModel, where: str) -> str:
    """The name, if it is that of a state, a control or a shadow price."""
    known = (*level_names(model), *price_names(model))
    if name not in known:
        raise InputError(f"{where} names {shown(name)}, which is no state, control or price. {nearest(name, known)}")
    return name


def summarised(
    outcome: Outcome, treaters: Sequence[Party], summaries: Sequence[Summary]
) -> dict[str, dict[str, float | None]]:
    """By block, each summary under its text. With several worlds it is the expectation.

    None stands where no steady state was found, or a price is not known. `treaters` are parties of the cells.
    """
    needs_turnpike = any(summary.when == STEADY for summary in summaries)
    cells, solved = in_cells(outcome)
    steady = turnpike(solved, treaters) if needs_turnpike else None
    steady = steady and cells.means(steady)
    found: dict[str, dict[str, float | None]] = {}
    for block in outcome.model.blocks:
        found[block.name] = {}
        for summary in summaries:
            if summary.when == STEADY:
                value = steady[block.name][summary.what] if steady else np.nan
                value = float(_without_noise(outcome.model, block, summary.what, np.array(value)))
            else:
                by_world = enumerate(probabilities(outcome.model))
                value = sum(chance * _in_one_world(outcome, block, summary, world) for world, chance in by_world)
            found[block.name][summary.text] = value if np.isfinite(value) else None
    return found


def _in_one_world(outcome: Outcome, block: StockBlock, summary: Summary, world: int) -> float:
    """A summary of the path itself. Totals are by the solver's quadrature, and are not discounted."""
    model = outcome.model
    mesh = outcome.mesh_of(block.name)

    def path_at(years: Floats) -> Floats:
        read = outcome.levels if summary.what in level_names(model) else outcome.shadow_prices
        paths: Mapping[str, Floats] = read(block.name, years, world)
        multipliers = outcome.limit_multipliers(block.name, world)
        pressure = multipliers.lower.get(summary.what, 0.0) + multipliers.upper.get(
            summary.what, np.zeros(len(mesh.nodes))
        )
        at_years = mesh.evaluate(pressure.reshape(len(mesh), -1, 1), years)[:, 0]
        return _without_noise(model, block, summary.what, paths[summary.what], at_years)

    if summary.when == "peak":
        years = mesh.times(np.linspace(0, 1, _SAMPLES_AN_ELEMENT + 1)).ravel()
        return float(path_at(years[years <= last_reported_year(model)]).max())
    if summary.when in ("total", "mean"):
        total = float(mesh.weights @ path_at(mesh.nodes))
        return total if summary.when == "total" else total / model.horizon
    year = {"initial": 0.0, "final": model.horizon}.get(summary.when, summary.year)
    return float(path_at(np.array([year]))[0])


def _without_noise(
    model: StockModel, block: StockBlock, name: str, path: Floats, pressure: Floats | float = 0.0
) -> Floats:
    """The path with idle controls on their bounds, and no price on slack limits. Else "> 0" would always hold.

    `pressure` is the multiplier of a control's bounds. Where that is large, the bound holds it from further off.
    """
    if name in price_names(model):
        return np.where(np.abs(path) < _NO_PRICE, 0.0, path)
    if name in control_names(block):
        least, most = control_range(block, name)
        margin = np.clip(pressure / _STIFFNESS, _ON_A_BOUND, _NEAR_A_BOUND) * min(most - least, 1.0)
        return np.select([path < least + margin, path > most - margin], [least, most], path)
    return path
