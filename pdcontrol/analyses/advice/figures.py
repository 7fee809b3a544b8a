"""The figures of the advice."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pdcontrol.analyses.advice.result import AdviseResult
from pdcontrol.analyses.advice.wording import KIND_WORDS
from pdcontrol.analyses.advice.work_map import work_maps
from pdcontrol.report.result import Drawing
from pdcontrol.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PINK, SKY, legend, panels

_PENS: dict[str, dict[str, Any]] = {
    "nothing": {"color": GREY, "linestyle": ":"},
    "spray": {"color": GREEN, "linestyle": "-."},
    "border": {"color": GREEN, "linestyle": (0, (1, 1))},
    "fill": {"color": BLACK, "linestyle": (0, (4, 1, 1, 1, 1, 1))},
    "bank": {"color": SKY, "linestyle": (0, (6, 1))},
    "renew": {"color": PINK, "linestyle": (0, (2, 1))},
    "rogue": {"color": BLUE, "linestyle": "-"},
    "replant": {"color": ORANGE, "linestyle": "--"},
}


def drawings(result: AdviseResult) -> dict[str, Drawing]:
    """The figures of `advise`, by name. Each is drawn only when it is asked for."""
    caption = "Cash by year, and what each option has gained so far. The band holds nine runs in ten."
    by_name = {"cash": Drawing(caption, partial(_cash_figure, result))}
    if result.workings.work is not None:
        by_name |= work_maps(result.workings.work, result.workings.vineyard.file.name)
    return by_name


def _cash_figure(result: AdviseResult) -> Figure:
    """Cash by year beside doing nothing, and the discounted gain so far of each option."""
    figure, grid = panels(1, 2, width=3.5, height=1.75)
    cash_axes, gain_axes = grid[0]
    years = [row["year"] for row in result.years]
    advised = result.best.kind

    cash_axes.plot(years, [row["cash_doing_nothing"] for row in result.years], **_PENS["nothing"])
    if advised != "nothing":
        cash_axes.plot(years, [row["cash"] for row in result.years], **_PENS[advised])
    cash_axes.set_title(f"Cash in the year ({result.currency})")
    cash_axes.update_datalim([(1, 0)])

    for kind, gains in result.workings.gains_so_far.items():
        label = KIND_WORDS[kind] + (" (advised)" if kind == advised else "")
        gain_axes.plot(years, gains.mean(axis=0), label=label, **_PENS[kind])
    low, high = np.percentile(result.workings.gains_so_far[advised], (5, 95), axis=0)
    gain_axes.fill_between(years, low, high, color=_PENS[advised]["color"], alpha=0.15, linewidth=0)
    gain_axes.set_title(f"Gain so far, discounted ({result.currency})")

    for axes in (cash_axes, gain_axes):
        axes.set_xlabel("Year")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    legend(figure, [gain_axes])
    return figure
