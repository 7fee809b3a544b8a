"""Solved scenarios by parcel and by owner: maps, a short table, and a file for GIS programs.

Throughout, `outcomes` maps a scenario's name to its outcome, and holds the planner's.
"""

import json
import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, InputWarning
from pdcontrol.report.data import plain
from pdcontrol.report.page import DOLLARS, TEXT, Table
from pdcontrol.report.result import Drawing, frame_of
from pdcontrol.stocks.cells import in_cells
from pdcontrol.stocks.instants import probabilities
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import beyond_the_valley_solver
from pdcontrol.stocks.scenarios import DISTRICT, NASH, NO_CONTROL, PLANNER, UNILATERAL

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


def shortened_to_the_largest(
    title: str, rows: list[dict[str, Any]], columns: Mapping[str, tuple[str, str]], file: str = "owners.csv"
) -> Table:
    """A table of the first few of `largest_owners`, under a title that says where the rest are."""
    if len(rows) > MAX_OWNERS_SHOWN:
        title += f" (the {MAX_OWNERS_SHOWN} largest of {len(rows):,} owners; {file} has all)"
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
    """A row for each parcel, with all that the maps show, in every scenario, and the file's own other columns."""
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
        row = identity | {name: float(values[position]) for name, values in columns.items()}
        ours = {name.casefold() for name in row}
        own = json.loads(block.other_columns or "{}")
        rows.append(
            row | {f"{name} (in the file)" if name.casefold() in ours else name: cell for name, cell in own.items()}
        )
    return rows


def parcel_frame(model: StockModel, outcomes: Outcomes) -> Any:
    """`parcel_rows` as a data frame, in which a column of whole numbers with gaps stays whole."""
    import pandas as pd

    rows = parcel_rows(model, outcomes)
    frame = frame_of(rows)
    for name in frame:
        cells = [row.get(name) for row in rows]
        if None in cells and all(type(cell) is int and abs(cell) < 2**63 for cell in cells if cell is not None):
            frame[name] = pd.array(cells, dtype="Int64")
    return frame


def write_parcels(model: StockModel, outcomes: Outcomes, folder: Path) -> None:
    """Write `parcel_rows` as parcels.geojson, if the model has a map."""
    if model.has_outlines:
        _write_geojson(model, parcel_rows(model, outcomes), folder / "parcels.geojson")


def map_drawings(model: StockModel, outcomes: Outcomes) -> dict[str, Drawing]:
    """Maps of insects, treatment, the gain from cooperation and the Pigouvian subsidy, if the model has a map."""
    if not model.has_outlines:
        return {}
    from pdcontrol.report.parcel_maps import draw_maps

    period = f"the first {min(_YEARS_MAPPED, model.horizon):g} years"
    fallback = _fallback(outcomes)

    def levels(name: str, label: str) -> Any:
        scenarios = [each for each in _shown(outcomes) if (each, name) != (NO_CONTROL, "treatment")]
        by_scenario = {_in_words(each): _mean_levels(outcomes[each])[name] for each in scenarios}
        return draw_maps(model, by_scenario, label)

    def gains() -> Any:
        assert fallback is not None
        by_parcel = _npv(outcomes[PLANNER]) - _npv(outcomes[fallback])
        title = f"From “{_in_words(fallback)}” to “{_in_words(PLANNER)}”"
        return draw_maps(model, {title: by_parcel}, "Gain, $ an acre", signed=True)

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
        draw = partial(draw_maps, model, {"Pigouvian subsidy": subsidies}, "$ for a unit of treatment")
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
    from pdcontrol.stocks.valley.subsidies import pigouvian_paths

    cells, solved = in_cells(planner)
    try:
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
            paths = pigouvian_paths(solved)
    except ComputationError as error:  # the scenarios themselves are solved, and must not be lost for one map
        warnings.warn(f"The Pigouvian subsidy by parcel is left out. {error}", InputWarning, stacklevel=2)
        return None
    return cells.rows_by_parcel(paths(_years_mapped(planner.model)).mean(axis=1))


_DECIMALS = 8  # of a degree, which is a millimetre

# Without this, GIS programs would take the metres of a table of x and y for degrees.
_METRES_ON_A_PLANE = {"type": "name", "properties": {"name": 'LOCAL_CS["x and y",UNIT["metre",1]]'}}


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
