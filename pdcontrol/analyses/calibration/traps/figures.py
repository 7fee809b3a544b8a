"""The figures of a fit to trap counts, and its model file."""

import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdcontrol.analyses.calibration.traps.page import start_in_words
from pdcontrol.analyses.calibration.traps.result import TrapFitResult
from pdcontrol.analyses.calibration.traps.tables import fit_rows
from pdcontrol.inference.estimates import BAND
from pdcontrol.inference.traps.posterior import FACTOR, relative_density
from pdcontrol.report.result import Drawing, frame_of, model_text
from pdcontrol.report.style import BLACK, BLUE, ORANGE, legend, panels
from pdcontrol.surveys.traps.records import BEARING, COUNT, LOST

_MAX_BLOCKS = 4
_MAX_KEYS = 4
_DRAWS = 300
_POINTS = 150
_ROWS = {COUNT: "Insects in a trap", BEARING: "Bearing vines\n(share of spaces)", LOST: "Vines lost"}


def drawings(result: TrapFitResult) -> dict[str, Drawing]:
    """The figures, by the names of their files."""
    more = " fit.csv has all the blocks." if len(result.workings.model.blocks) > _MAX_BLOCKS else ""
    return {
        "fit": Drawing(f"The records, and the fitted model under the recorded treatment.{more}", partial(_fit, result)),
        "posterior": Drawing(
            "The values that fit the records. A long, thin cloud means that two can hardly be told apart.",
            partial(_posterior, result),
        ),
    }


def write_extras(result: TrapFitResult, folder: Path) -> list[tuple[Path, str]]:
    """Write model.toml, which is no picture."""
    lines = ["# Fitted by pdcontrol calibrate. Put in your own prices and costs before you rely on it."]
    for key in result.workings.asked_for:
        lines.append(f"# {key}: 90% from {result.estimates[key].low:.3g} to {result.estimates[key].high:.3g}")
    lines.append(f"# {start_in_words(result)}")
    lines.append("# Each of the [[worlds]] has its own value of what was fitted. Without them, the medians hold.")
    (folder / "model.toml").write_text("\n".join([*lines, model_text(result.model)]), encoding="utf-8")
    return []


def _some_draws(result: TrapFitResult) -> Any:
    """Evenly spaced draws, in their own units."""
    sample = result.workings.sample
    return sample.posterior.values(sample.draws[:: max(len(sample.draws) // _DRAWS, 1)])


def _fit(result: TrapFitResult) -> Figure:
    """A row for each kind of record and one for the treatment, and a column for each block."""
    records = result.workings.records
    frame = frame_of(fit_rows(result))
    blocks = [name for name in result.workings.model.names if name in set(frame["block"])][:_MAX_BLOCKS]
    kinds = list(dict.fromkeys(frame["kind"]))
    figure, grid = panels(len(kinds) + 1, len(blocks), 3.6, 1.9, sharex=True, sharey="row")
    years, catches = _catches(result, blocks)
    for column, block in enumerate(blocks):
        for axes, kind in zip(grid[:, column], kinds, strict=False):
            own = frame[(frame["kind"] == kind) & (frame["block"] == block)]
            times = records.first_year + own["year"]
            axes.vlines(times, own["low"], own["high"], color=BLUE, alpha=0.35, label="90% of records like these")
            axes.plot(times, own["observed"], "o", color=BLACK, markersize=3, label="Recorded")
            if kind != COUNT:
                axes.plot(times, own["fitted"], color=BLUE)
            axes.set_ylabel(_ROWS[kind])
        low, median, high = np.percentile(catches[block], [BAND[0], 50, BAND[1]], axis=0)
        grid[0, column].fill_between(records.first_year + years, low, high, color=BLUE, alpha=0.2, linewidth=0)
        grid[0, column].plot(records.first_year + years, median, color=BLUE, label="The model, with its 90% band")
        grid[0, column].set_title(textwrap.shorten(f"Block {block}", 30, placeholder="…"))
        _draw_treatment(grid[-1, column], result, block)
    for axes in grid.flat:
        axes.label_outer()
    grid[0, 0].set_ylim(bottom=0)
    grid[0, 0].locator_params("x", nbins=5, integer=True)
    legend(figure, grid[0], 3)
    return figure


def _catches(result: TrapFitResult, blocks: list[str]) -> tuple[Any, dict[str, Any]]:
    """Some years, and by block a trap's expected catch in them, shaped (draw, year)."""
    posterior = result.workings.sample.posterior
    forward = posterior.run_to(np.linspace(0, result.workings.records.last.year, _POINTS))
    values = _some_draws(result)
    states = forward(values[:, : posterior.keys])
    factors = values[:, posterior.names.index(FACTOR), None]
    model = result.workings.model
    return forward.years, {
        block: factors * relative_density(model, block) * states[:, :, forward.columns[block, "vectors"]]
        for block in blocks
    }


def _draw_treatment(axes: Any, result: TrapFitResult, block: str) -> None:
    """One block's treatment, in steps."""
    records = result.workings.records
    own = [entry for entry in records.of_kind("treatment") if entry.block == block and entry.year < records.last.year]
    edges = records.first_year + np.array([0.0, *(entry.year for entry in own), records.last.year])
    axes.stairs([0.0, *(entry.value for entry in own)], edges, color=ORANGE, fill=True, alpha=0.6)
    axes.set(xlabel="Year", ylabel="Treatment\n(units an acre)")


def _posterior(result: TrapFitResult) -> Figure:
    """Each key's histogram, and below it each pair's draws."""
    names = [*result.workings.asked_for[:_MAX_KEYS], FACTOR]
    draws = dict(zip(result.estimates, _some_draws(result).T, strict=True))
    figure, grid = panels(len(names), len(names), 1.7, 1.6, sharex="col")
    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.set_visible(False)
        elif column == row:
            axes.hist(draws[names[row]], bins=20, color=BLUE)
            axes.set_yticks([])
        else:
            axes.plot(draws[names[column]], draws[names[row]], ".", color=BLUE, markersize=2, alpha=0.5)
            axes.set_ylabel(textwrap.fill(names[row], 22) if column == 0 else "")
        axes.locator_params("x", nbins=3)
    for axes, name in zip(grid[-1], names, strict=True):
        axes.set_xlabel(textwrap.fill(name, 22))
    return figure
