"""The figures of `policy`."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from pdcontrol.analyses.policy.result import PolicyResult
from pdcontrol.analyses.policy.tables import owner_rows, pigouvian_rates, rate_rows, roll_rows
from pdcontrol.report.page import payment_name
from pdcontrol.report.parcel_maps import draw_maps
from pdcontrol.report.parcel_results import MAX_OWNERS_SHOWN, largest_owners, map_drawings, write_parcels
from pdcontrol.report.result import Drawing
from pdcontrol.report.style import BLUE, GREY, ORANGE, legend, panels, pen
from pdcontrol.stocks.cooperation.levy import TIE

_DOLLARS = StrMethodFormatter("{x:,.0f}")
_MAX_LINES = 7
_LONGEST_NAME = 24
_BAR = 0.38


def drawings(result: PolicyResult) -> dict[str, Drawing]:
    """The figures, by the names of their files."""
    found = {
        "owners": Drawing(
            "What the largest owners gain from a district of all, as members and as the only one to stay out.",
            lambda: _owners(result),
        ),
        **_vote_map(result),
        **map_drawings(result.workings.model, result.workings.outcomes),
        "flat-subsidy": Drawing(
            "The loss that remains under each flat subsidy or tax that was tried, and the money paid.",
            lambda: _flat_subsidy(result),
        ),
    }
    if result.pigouvian is not None:
        caption = "The Pigouvian subsidy of the largest owners, as a mean over their acres. Below zero it is a tax."
        found["pigouvian"] = Drawing(caption, lambda: _pigouvian(result))
    return found


def _vote_map(result: PolicyResult) -> dict[str, Drawing]:
    """The winners and losers under the flat subsidy and its levy, if there is a map."""
    model = result.workings.model
    if not (model.has_outlines and result.flat_subsidy.rate):
        return {}
    gains = {row["owner"]: row["gain"] / row["acres"] * (row["vote"] != TIE) for row in roll_rows(result)}
    values = {"Winners and losers, after the levy": np.array([gains[block.run_by] for block in model.blocks])}
    caption = "Each owner's gain from the flat subsidy after paying the levy. Blue would vote yes, and red no."
    return {"map-vote": Drawing(caption, lambda: draw_maps(model, values, "The owner's gain, $ an acre", signed=True))}


def _short(name: str) -> str:
    """A name that fits beside a figure."""
    return textwrap.fill(name, _LONGEST_NAME, max_lines=2, placeholder="…")


def _owners(result: PolicyResult) -> Figure:
    """Two bars for each owner."""
    rows = owner_rows(result)[:MAX_OWNERS_SHOWN]
    figure, grid = panels(width=4.8, height=0.7 + 0.33 * len(rows))
    panel = grid[0, 0]
    places = np.arange(len(rows))
    as_members = [row["gain_as_member"] for row in rows]
    as_outsiders = [row["gain_as_only_outsider"] for row in rows]
    panel.barh(places - _BAR / 2, as_members, _BAR, color=BLUE, label="As a member")
    panel.barh(places + _BAR / 2, as_outsiders, _BAR, color=ORANGE, hatch="///", label="As the only outsider")
    panel.axvline(0, color=GREY, linewidth=0.8)
    panel.set_yticks(places, [_short(row["owner"]) for row in rows])
    panel.invert_yaxis()
    panel.set(xlabel="Gain over all acting alone, $", ylabel="Owner")
    panel.xaxis.set_major_formatter(_DOLLARS)
    panel.locator_params(axis="x", nbins=5)
    legend(figure, [panel])
    return figure


def _flat_subsidy(result: PolicyResult) -> Figure:
    """The loss and the cost against the rate, up to a little past twice the best one."""
    rows = rate_rows(result)
    best = result.flat_subsidy.rate
    near_the_best = [row for row in rows if best and 0 <= row["rate"] / best <= 2.5]
    rows = near_the_best if len(near_the_best) > 3 else rows
    figure, grid = panels(1, 2, height=2.3)
    sign = -1 if best < 0 else 1  # a tax is drawn as an amount above zero
    curves = {
        "Loss, $": [row["loss"] for row in rows],
        "Raised, $" if best < 0 else "Cost to the payer, $": [sign * row["cost"] for row in rows],
    }
    for panel, (label, dollars) in zip(grid[0], curves.items(), strict=True):
        panel.plot([sign * row["rate"] for row in rows], dollars, "o-", color=BLUE, markersize=3)
        panel.axvline(abs(best), color=ORANGE, linestyle="--", label="The best rate")
        panel.set(xlabel=f"{payment_name(best).capitalize()}, $ for a unit of treatment an acre", ylabel=label)
        panel.set_ylim(bottom=min(0, *dollars))
        panel.yaxis.set_major_formatter(_DOLLARS)
    legend(figure, grid[0])
    return figure


def _pigouvian(result: PolicyResult) -> Figure:
    """A line for each of the largest owners."""
    model = result.workings.model
    years, rates = pigouvian_rates(result)
    acres = np.array([block.acres for block in model.blocks])
    run_by = np.array([block.run_by for block in model.blocks])
    figure, grid = panels(width=4.8)
    panel = grid[0, 0]
    for number, row in enumerate(largest_owners(model)[:_MAX_LINES]):
        mean_rates = np.average(rates, axis=0, weights=acres * (run_by == row["owner"]))
        panel.plot(years, mean_rates, label=_short(row["owner"]), **pen(number))
    panel.set(xlabel="Year", ylabel="Subsidy, $ for a unit of treatment an acre")
    legend(figure, [panel])
    return figure


def write_extras(result: PolicyResult, folder: Path) -> list[tuple[Path, str]]:
    """Write the map of parcels with the results, which is no picture."""
    write_parcels(result.workings.model, result.workings.outcomes, folder)
    return []
