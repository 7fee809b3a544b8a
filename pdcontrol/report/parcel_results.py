"""Solved scenarios by parcel and by owner: maps, a short table, and a file for GIS programs.

Throughout, `outcomes` maps a scenario's name to its outcome, and holds the planner's.
"""

import json
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, InputWarning
from pdcontrol.report.data import plain
from pdcontrol.report.page import DOLLARS, TEXT, Table
from pdcontrol.report.result import Drawing
from pdcontrol.stocks.instants import probabilities
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import beyond_the_valley_solver
from pdcontrol.stocks.scenarios import DISTRICT, NASH, NO_CONTROL, PLANNER, UNILATERAL
from pdcontrol.stocks.valley.subsidies import pigouvian_paths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Outcomes = Mapping[str, Outcome]

MAX_OWNERS_SHOWN = 10
_YEARS_MAPPED = 20
_SAMPLES = 241  # of those years; a prime, so that no season is always met at the same point
_MAX_SCENARIOS_SHOWN = 4
_IN_WORDS = {PLANNER: "All cooperate", NASH: "Each owner alone", NO_CONTROL: "Nobody treats"}


def largest_owners(model: StockModel) -> list[dict[str, Any]]:
    """A row for each owner, with their parcels and acres, the largest first."""
    acres = {block.name: block.acres for block in model.blocks}
    rows: list[dict[str, Any]] = []
    for owner, blocks in model.owners.items():
        rows.append({"owner": owner, "parcels": len(blocks), "acres": sum(acres[name] for name in blocks)})
    return sorted(rows, key=lambda row: -round(row["acres"], 6))


def shortened_to_the_largest(title: str, rows: list[dict[str, Any]], columns: Mapping[str, tuple[str, str]]) -> Table:
    """A table of the first few of `largest_owners`, under a title that says where the rest are."""
    if len(rows) > MAX_OWNERS_SHOWN:
        title += f" (the {MAX_OWNERS_SHOWN} largest of {len(rows):,} owners; owners.csv has all)"
    holdings = {"owner": ("Owner", TEXT), "acres": ("Acres", ",.1f")}
    return Table.of(title, rows[:MAX_OWNERS_SHOWN], holdings | dict(columns))


def owner_rows(model: StockModel, outcomes: Outcomes) -> list[dict[str, Any]]:
    """A row for each owner, with the dollars that their land is worth in each scenario, without any subsidy."""
    rows = {row["owner"]: row for row in largest_owners(model)}
    for name, outcome in outcomes.items():
        for block, payoff in zip(model.blocks, outcome.payoffs, strict=True):
            row = rows[block.run_by]
            row[f"value:{name}"] = row.get(f"value:{name}", 0.0) + payoff
    return list(rows.values())


def owner_table(model: StockModel, outcomes: Outcomes) -> Table:
    """The largest owners' values in the main scenarios."""
    columns = {f"value:{name}": (_in_words(name), DOLLARS) for name in _shown(outcomes)}
    return shortened_to_the_largest("Value of each owner's land, in dollars", owner_rows(model, outcomes), columns)


def parcel_rows(model: StockModel, outcomes: Outcomes) -> list[dict[str, Any]]:
    """A row for each parcel, with all that the maps show, in every scenario."""
    columns: dict[str, Floats] = {}
    for name, outcome in outcomes.items():
        columns[f"npv:{name}"] = _npv(outcome)
        columns |= {f"{level}:{name}": means for level, means in _mean_levels(outcome).items()}
    if fallback := _fallback(outcomes):
        columns["gain_from_cooperation"] = _npv(outcomes[PLANNER]) - _npv(outcomes[fallback])
    subsidies = _mean_pigouvian_subsidy(outcomes[PLANNER])
    if subsidies is not None:
        columns["pigouvian_subsidy"] = subsidies

    rows = []
    for position, block in enumerate(model.blocks):
        identity = {"name": block.name, "owner": block.run_by, "acres": block.acres}
        rows.append(identity | {name: float(values[position]) for name, values in columns.items()})
    return rows


def write_parcels(model: StockModel, outcomes: Outcomes, folder: Path) -> None:
    """Write `parcel_rows` as parcels.geojson, if the model has a map."""
    if model.has_outlines:
        _write_geojson(model, parcel_rows(model, outcomes), folder / "parcels.geojson")


def map_drawings(model: StockModel, outcomes: Outcomes) -> dict[str, Drawing]:
    """Maps of insects, treatment, the gain from cooperation and the Pigouvian subsidy, if the model has a map."""
    if not model.has_outlines:
        return {}
    period = f"the first {min(_YEARS_MAPPED, model.horizon):g} years"
    fallback = _fallback(outcomes)

    def levels(name: str, label: str) -> Any:
        scenarios = [each for each in _shown(outcomes) if (each, name) != (NO_CONTROL, "treatment")]
        by_scenario = {_in_words(each): _mean_levels(outcomes[each])[name] for each in scenarios}
        return _draw_maps(model, by_scenario, label)

    def gains() -> Any:
        assert fallback is not None
        by_parcel = _npv(outcomes[PLANNER]) - _npv(outcomes[fallback])
        title = f"From “{_in_words(fallback)}” to “{_in_words(PLANNER)}”"
        return _draw_maps(model, {title: by_parcel}, "Gain, $ an acre", signed=True)

    drawings = {
        "map-insects": Drawing(
            f"Insects in each parcel, as a mean over {period}.",
            lambda: levels("vectors", "Insects, share of capacity"),
        ),
        "map-treatment": Drawing(
            f"Treatment of each parcel, as a mean over {period}.",
            lambda: levels("treatment", "Treatment, units an acre"),
        ),
    }
    if fallback:
        caption = "Each parcel's gain from cooperation, before any payments. Blue parcels gain and red ones lose."
        drawings["map-gain"] = Drawing(caption, gains)
    subsidies = _mean_pigouvian_subsidy(outcomes[PLANNER])
    if subsidies is not None:
        draw = partial(_draw_maps, model, {"Pigouvian subsidy": subsidies}, "$ for a unit of treatment")
        caption = f"What a unit of treatment in each parcel is worth to the other owners, as a mean over {period}."
        drawings["map-subsidy"] = Drawing(caption, draw)
    return drawings


def _in_words(scenario: str) -> str:
    """A short name for a scenario."""
    if scenario.startswith(UNILATERAL):
        return f"Only {scenario.removeprefix(UNILATERAL)} treats"
    if scenario.startswith(DISTRICT):
        return f"District of {scenario.removeprefix(DISTRICT)}"
    return _IN_WORDS[scenario]


def _shown(outcomes: Outcomes) -> list[str]:
    """The few scenarios that a map or a table has room for. Lone treaters are shown only in place of `nash`."""
    main = [name for name in _IN_WORDS if name in outcomes]
    districts = [name for name in outcomes if name.startswith(DISTRICT)]
    lone = [name for name in outcomes if name.startswith(UNILATERAL)]
    if NASH in outcomes and len(lone) > 1:
        lone = []
    return [*main, *districts, *lone][:_MAX_SCENARIOS_SHOWN]


def _fallback(outcomes: Outcomes) -> str | None:
    """The scenario against which the gain from cooperation is mapped."""
    return next((name for name in _shown(outcomes) if name != PLANNER), None)


def _npv(outcome: Outcome) -> Floats:
    """Dollars an acre, by parcel."""
    return np.array([outcome.npv[name] for name in outcome.model.names])


def _years_mapped(model: StockModel) -> Floats:
    """Evenly spread times, over which the maps take their means."""
    return np.asarray(min(_YEARS_MAPPED, model.horizon) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)


@lru_cache(maxsize=_MAX_SCENARIOS_SHOWN)
def _mean_levels(outcome: Outcome) -> dict[str, Floats]:
    """Each parcel's mean insects and treatment. With several worlds, their expectation."""
    model = outcome.model
    years = _years_mapped(model)
    means = {"vectors": np.zeros(len(model.blocks)), "treatment": np.zeros(len(model.blocks))}
    for world, probability in enumerate(probabilities(model)):
        for position, block in enumerate(model.names):
            levels = outcome.levels(block, years, world)
            for name, by_parcel in means.items():
                by_parcel[position] += probability * levels[name].mean()
    return means


@lru_cache(maxsize=1)
def _mean_pigouvian_subsidy(planner: Outcome) -> Floats | None:
    """Dollars for a unit of treatment an acre, by parcel. It takes a second owner, and the solver for valleys."""
    if len(planner.model.owners) == 1 or beyond_the_valley_solver(planner.model):
        return None
    try:
        paths = pigouvian_paths(planner)
    except ComputationError as error:  # the scenarios themselves are solved, and must not be lost for one map
        warnings.warn(f"The Pigouvian subsidy by parcel is left out. {error}", InputWarning, stacklevel=2)
        return None
    return np.asarray(paths(_years_mapped(planner.model)).mean(axis=1))


# Drawing the maps, and writing them as GeoJSON

_PANEL_WIDTH = 3.4  # inches
_FLATTEST = 0.3  # a panel's height over its width
_TALLEST = 1.3
_TITLE_CHARACTERS = 44
_MAX_NAMED_OWNERS = 12
_MAX_NAME_LENGTH = 16
_METRES_IN_A_KILOMETRE = 1000
_DECIMALS = 8  # of a degree, which is a millimetre

# Without this, GIS programs would take the metres of a table of x and y for degrees.
_METRES_ON_A_PLANE = {"type": "name", "properties": {"name": 'LOCAL_CS["x and y",UNIT["metre",1]]'}}


def _draw_maps(model: StockModel, values: Mapping[str, Floats], label: str, *, signed: bool = False) -> "Figure":
    """A map for each title in `values`, all on one colour scale. If `signed`, the scale is white at zero."""
    import shapely
    from matplotlib.collections import PathCollection
    from matplotlib.colors import Normalize

    from pdcontrol.report.style import wrapped_panels

    outlines = _in_kilometres(model.outlines())
    west, south, east, north = shapely.total_bounds(outlines)
    shape = float(np.clip((north - south) / (east - west), _FLATTEST, _TALLEST))
    width = _PANEL_WIDTH if len(values) > 1 else 1.4 * _PANEL_WIDTH
    figure, panels = wrapped_panels(len(values), 2, width=width, height=width * shape + 0.35)

    lowest = min(0.0, *(each.min() for each in values.values()))
    highest = max(np.abs(each).max() for each in values.values()) or 1.0
    colours: dict[str, Any] = {"cmap": "RdBu", "norm": Normalize(-highest, highest)}
    if not signed:
        colours = {"cmap": "YlGnBu", "norm": Normalize(lowest, highest)}
    paths = [_path_of(outline) for outline in outlines]
    line_width = min(0.4, 5 / len(paths) ** 0.5)
    for panel, (title, by_parcel) in zip(panels, values.items(), strict=True):
        parcels = PathCollection(paths, array=by_parcel, edgecolors="0.45", linewidths=line_width, **colours)
        panel.add_collection(parcels)
        _draw_owners(panel, model, outlines)
        panel.set(aspect="equal", xlabel="East, km", ylabel="North, km")
        panel.set_title(textwrap.fill(title, _TITLE_CHARACTERS))
        panel.autoscale_view()
    figure.colorbar(parcels, ax=panels, label=textwrap.fill(label, 30), shrink=0.85)
    return figure


def _in_kilometres(outlines: Sequence[Any]) -> Any:
    """The outlines from the valley's south-west corner, with holes wound against their outer rings."""
    import shapely

    corner = shapely.total_bounds(outlines)[:2]
    moved = shapely.transform(outlines, lambda points: (points - corner) / _METRES_IN_A_KILOMETRE)
    return shapely.orient_polygons(moved)


def _path_of(outline: Any) -> Any:
    """One Matplotlib path for all the rings of a polygon or multipolygon."""
    import shapely
    from matplotlib.path import Path as DrawnPath

    rings = shapely.get_rings(shapely.get_parts(outline))
    return DrawnPath.make_compound_path(*[DrawnPath(shapely.get_coordinates(ring), closed=True) for ring in rings])


def _draw_owners(panel: Any, model: StockModel, outlines: Any) -> None:
    """Outline and name each owner's land, if there are few enough owners to read."""
    import shapely
    from matplotlib.collections import PathCollection

    if len(model.owners) > _MAX_NAMED_OWNERS:
        return
    run_by = np.array([block.run_by for block in model.blocks])
    backing = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1}
    for owner in model.owners:
        holding = shapely.union_all(outlines[run_by == owner])
        panel.add_collection(PathCollection([_path_of(holding)], facecolors="none", edgecolors="k", linewidths=0.8))
        middle = max(shapely.get_parts(holding), key=shapely.area).representative_point()
        name = owner if len(owner) <= _MAX_NAME_LENGTH else owner[: _MAX_NAME_LENGTH - 1] + "…"
        panel.text(middle.x, middle.y, name, ha="center", va="center", fontsize=6.5, bbox=backing)


def _write_geojson(model: StockModel, rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """Write the parcels in longitude and latitude, each with its row as properties."""
    import shapely

    collection: dict[str, Any] = {"type": "FeatureCollection"}
    outlines = model.outlines_in_degrees()
    if outlines is None:
        outlines = model.outlines()
        collection["crs"] = _METRES_ON_A_PLANE
    rounded = shapely.transform(shapely.orient_polygons(outlines), lambda points: points.round(_DECIMALS))
    collection["features"] = [
        {"type": "Feature", "properties": plain(row), "geometry": shapely.geometry.mapping(outline)}
        for row, outline in zip(rows, rounded, strict=True)
    ]
    path.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")
