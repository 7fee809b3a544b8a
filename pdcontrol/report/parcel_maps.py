"""Maps of parcels, coloured by a number, that stay legible from two parcels to a thousand."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.report.style import BLACK, GREEN, ORANGE, legend, wrapped_panels

_PANEL_WIDTH = 3.4  # inches
_FLATTEST = 0.3  # a panel's height over its width
_TALLEST = 1.3
_TITLE_CHARACTERS = 44
_MANY_PARCELS = 150  # which get the page's whole width
_MAX_OUTLINED_OWNERS = 40
_MAX_NAME_LENGTH = 16
_NAME_POINTS = 6.5
_PLACES_TRIED = 5  # for each name
_SCALE_SHARE = 0.3  # of the map's longer side, at most


def draw_maps(model: StockModel, values: Mapping[str, Floats], label: str, *, signed: bool = False) -> Figure:
    """A map for each title in `values`, all on one colour scale. If `signed`, the scale is white at zero."""
    corner = shapely.total_bounds(model.outlines())[:2]
    outlines = shapely.orient_polygons(shapely.transform(model.outlines(), lambda points: points - corner))
    east, north = shapely.total_bounds(outlines)[2:]
    columns = 1 if len(values) == 1 or (len(outlines) > _MANY_PARCELS and north < east) else 2
    width = _PANEL_WIDTH * (1.0 if columns == 2 else 1.9 if len(outlines) > _MANY_PARCELS else 1.4)
    height = width * float(np.clip(north / east, _FLATTEST, _TALLEST)) * 0.85 + 0.5
    figure, panels = wrapped_panels(len(values), columns, width=width, height=height)

    lowest = min(0.0, *(each.min() for each in values.values()))
    highest = max(np.abs(each).max() for each in values.values()) or 1.0
    colours: dict[str, Any] = {"cmap": "RdBu", "norm": Normalize(-highest, highest)}
    if not signed:
        colours = {"cmap": "YlGnBu", "norm": Normalize(lowest, highest)}
    paths = [_path_of(outline) for outline in outlines]
    holdings = _holdings(model, outlines)
    habitat = [path for path, block in zip(paths, model.blocks, strict=True) if block.is_habitat]
    habitat_colour = GREEN if signed else ORANGE  # which is not in the scale
    line_width = min(0.4, 5 / len(paths) ** 0.5)
    for panel, (title, by_parcel) in zip(panels, values.items(), strict=True):
        parcels = PathCollection(paths, array=by_parcel, edgecolors="0.45", linewidths=line_width, **colours)
        panel.add_collection(parcels)
        borders = [_path_of(holding) for holding in holdings.values()]
        panel.add_collection(PathCollection(borders, facecolors="none", edgecolors=BLACK, linewidths=0.7))
        # A line of its own keeps a creek in sight where it is narrower than a dot.
        panel.add_collection(PathCollection(habitat, facecolors="none", edgecolors=habitat_colour, linewidths=1.1))
        _draw_scale(panel, east, north)
        panel.set(aspect="equal", title=textwrap.fill(title, _TITLE_CHARACTERS))
        panel.margins(0.01)
        panel.set_axis_off()
    figure.colorbar(parcels, ax=panels, label=textwrap.fill(label, 30), shrink=0.8)
    if habitat:
        panels[0].plot([], [], color=habitat_colour, label="Habitat, with no vines")
        legend(figure, panels[:1])

    figure.draw_without_rendering()  # only now is it known how much room a name takes
    for panel in panels:
        _name_owners(panel, holdings)
    return figure


def _path_of(outline: Any) -> Path:
    """One Matplotlib path for all the rings of a polygon or multipolygon."""
    rings = shapely.get_rings(shapely.get_parts(outline))
    return Path.make_compound_path(*[Path(shapely.get_coordinates(ring), closed=True) for ring in rings])


def _holdings(model: StockModel, outlines: Any) -> dict[str, Any]:
    """Each owner's land, the largest first, if there are few enough owners to tell apart."""
    if len(model.owners) > _MAX_OUTLINED_OWNERS:
        return {}
    run_by = np.array([block.run_by for block in model.blocks])
    holdings = {owner: shapely.union_all(outlines[run_by == owner]) for owner in model.owners}
    return dict(sorted(holdings.items(), key=lambda pair: -pair[1].area))


def _draw_scale(panel: Any, east: float, north: float) -> None:
    """A bar of 1, 2 or 5 times a power of ten metres, under the map."""
    longest = min(_SCALE_SHARE * max(east, north), east)
    power = 10.0 ** math.floor(math.log10(longest))
    metres = max(step * power for step in (1, 2, 5) if step * power <= longest)
    below = -0.04 * max(east, north)
    panel.plot([0, metres], [below, below], color=BLACK, linewidth=2, solid_capstyle="butt", clip_on=False)
    text = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    panel.annotate(text, (metres, below), (4, 0), textcoords="offset points", va="center", fontsize=7)


def _name_owners(panel: Any, holdings: Mapping[str, Any]) -> None:
    """Put each name on its owner's land. One that would touch another, wherever it stood, is left out."""
    backing = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1}
    taken: list[Any] = []
    for owner, holding in holdings.items():
        name = owner if len(owner) <= _MAX_NAME_LENGTH else owner[: _MAX_NAME_LENGTH - 1] + "…"
        text = panel.text(0, 0, name, ha="center", va="center", fontsize=_NAME_POINTS, bbox=backing, in_layout=False)
        for place in _places_in(holding):
            text.set_position((place.x, place.y))
            box = text.get_window_extent().padded(2)
            if not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            text.remove()


def _places_in(holding: Any) -> Sequence[Any]:
    """Points well within a holding: the middle of each of its largest parts, and then of each half of the first."""
    parts = sorted(shapely.get_parts(holding), key=shapely.area, reverse=True)[:_PLACES_TRIED]
    west, south, east, north = parts[0].bounds
    x, y = (west + east) / 2, (south + north) / 2
    halves = shapely.box(
        [west, west, west, x], [y, south, south, south], [east, east, x, east], [north, y, north, north]
    )
    return [each.representative_point() for each in (*parts, *shapely.intersection(parts[0], halves)) if each.area]
