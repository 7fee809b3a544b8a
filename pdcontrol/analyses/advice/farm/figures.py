"""The figures of a farm's advice, and its blocks' own pages."""

from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pdcontrol.analyses.advice.farm.result import FarmResult
from pdcontrol.analyses.advice.farm.tables import in_order
from pdcontrol.analyses.advice.work_map import work_maps
from pdcontrol.report import html
from pdcontrol.report.result import Drawing, model_text, page_of
from pdcontrol.report.style import BLUE, GREY, legend, panels

_INCHES_A_BLOCK = 0.22


def drawings(result: FarmResult) -> dict[str, Drawing]:
    """The figures, by the names of their files. A block's are named by its number, since its name may be any text."""
    caption = "What each block costs this season and gains, in the order of the work."
    by_name = {"plan": Drawing(caption, partial(_plan_figure, result))}
    for number, (name, block) in enumerate(result.blocks.items(), 1):
        if block.workings.work is not None:
            for sheet, drawing in work_maps(block.workings.work, name).items():
                by_name[f"block-{number}-{sheet}"] = drawing
    return by_name


def write_extras(result: FarmResult, folder: Path) -> list[tuple[Path, str]]:
    """Write each block's own page, which is no picture."""
    for number, block in enumerate(result.blocks.values(), 1):
        document = html.document(page_of(block), [], model_text(block.workings.model))
        (folder / f"block-{number}.html").write_text(document, encoding="utf-8")
    return []


def _plan_figure(result: FarmResult) -> Figure:
    """Bars of cost and of gain, with what the budget puts off or gives up in outline."""
    names = in_order(result)
    blocks = [result.blocks[name] for name in names]
    figure, ((cost_axes, gain_axes),) = panels(1, 2, width=3.5, height=0.9 + _INCHES_A_BLOCK * len(names))
    places = range(len(names))

    if result.farm.waiting:
        outline = {"fill": False, "edgecolor": GREY, "linestyle": "--", "label": "with no budget"}
        cost_axes.barh(places, [block.workings.unlimited.first_year_cost for block in blocks], **outline)
        gain_axes.barh(places, [block.workings.unlimited.gain.mean for block in blocks], **outline)
    cost_axes.barh(places, [block.best.first_year_cost for block in blocks], color=BLUE, label="as planned")
    gain_axes.barh(places, [block.best.gain.mean for block in blocks], color=BLUE)

    cost_axes.set_xlabel(f"Cost this season ({result.currency})")
    gain_axes.set_xlabel(f"Gain, discounted ({result.currency})")
    cost_axes.set_yticks(places, names)
    gain_axes.set_yticks(places, [""] * len(names))
    for axes in (cost_axes, gain_axes):
        axes.invert_yaxis()
        axes.grid(visible=False, axis="y")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    if result.farm.waiting:
        legend(figure, [cost_axes])
    return figure
