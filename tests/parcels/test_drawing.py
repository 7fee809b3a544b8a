"""The answer follows the land, and not the way in which it was drawn."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import affinity, box

import pdcontrol
from pdcontrol import InputError, InputWarning
from pdcontrol.parcels.cells import longest_side
from pdcontrol.stocks.cells import Cells
from pdcontrol.stocks.landscape import share_flows

CREEK = {
    "name": "R",
    "vines_per_acre": 0,
    "growth_rate": 0.4,
    "carrying_capacity_per_acre": 100,
    "initial_vectors": 0.9,
}
IN_A_ROW = [box(200 * k, 0, 200 * k + 200, 200) for k in range(3)]


@pytest.fixture
def load(maps):
    def loaded(*features, crs=None, **keys):
        shapes, properties = zip(*features, strict=True)
        path = maps.geojson(shapes, properties, crs=None) if crs is None else maps.geojson(shapes, properties, crs=crs)
        flights = {"hop_rate": 1, "flight_metres": 60}
        return maps.load(path, parcel_crs=crs or "metres", dispersal=flights, **keys)

    return loaded


def loss_and_gains(model):
    outcomes = pdcontrol.solve(model, ["planner", "nash"]).workings.outcomes
    together, apart = outcomes["planner"], outcomes["nash"]
    gains = {owner: together.owners_payoffs[owner] - apart.owners_payoffs[owner] for owner in model.owners}
    return together.total - apart.total, gains


# The losses are those of the same land as separate parcels, from a release that cut nothing.


def test_parts_far_apart_have_their_own_insects(load):
    parts = shapely.MultiPolygon([box(0, 0, 100, 200), box(3000, 0, 3100, 200)])
    model = load((box(-100, 0, 0, 200), CREEK), (parts, {"name": "A"}), (box(3100, 0, 3200, 200), {"name": "B"}))
    assert loss_and_gains(model)[0] == pytest.approx(9521, abs=1)
    planner = pdcontrol.solve(model, "planner").scenarios["planner"]
    assert list(planner.npv) == list(planner.turnpike) == ["R", "A", "B"]
    assert planner.npv["A"] == pytest.approx((175_541 + 187_477) / 2, abs=1)


def test_a_repeated_name_is_one_parcel_and_a_missing_owner_is_nobody_else(load):
    with pytest.warns(InputWarning, match="parts of one parcel: 'A'"):
        model = load(
            *zip(
                IN_A_ROW,
                [{"APN": name, "acres": acres} for name, acres in (("A", 19.77), ("A", 19.77), ("B", 9.885))],
                strict=True,
            )
        )
    assert [(block.name, block.acres) for block in model.blocks] == [("A", 19.77), ("B", 9.885)]
    assert loss_and_gains(model)[0] == pytest.approx(2885, abs=1)
    assert pdcontrol.load(pdcontrol.config.loading.document_of(model)) == model

    model = load(*zip(IN_A_ROW, [{"id": 1, "owner": 2}, {"id": 2}, {"id": 3, "owner": 7}], strict=True))
    assert len(model.owners) == 3
    assert loss_and_gains(model)[0] == pytest.approx(8244, abs=1)


def test_parcels_that_are_alike_stay_alike_however_little_is_planted(load):
    model = load((box(0, 0, 400, 400), {"name": "A", "acres": 1}), (box(400, 0, 600, 200), {"name": "B"}))
    assert share_flows(model).sum(axis=1) == pytest.approx([0, 0], abs=1e-12)
    assert list(pdcontrol.solve(model, "planner").scenarios["planner"].npv.values()) == pytest.approx(
        [187_477] * 2, abs=1
    )


@pytest.mark.parametrize("size", [{"acres": 2}, {"width": 40.4686}, {"width_ft": 132.771}])
def test_a_line_is_a_strip_of_habitat(load, size):
    line = shapely.LineString([(-10, 0), (-10, 200)])
    vineyard, creek = load((IN_A_ROW[0], {"name": "A"}), (line, {"name": "R"} | size)).blocks
    assert (creek.is_habitat, creek.acres, vineyard.acres) == (
        True,
        pytest.approx(2, rel=1e-5),
        pytest.approx(9.884215),
    )
    assert shapely.from_wkt(creek.outline).intersection(shapely.from_wkt(vineyard.outline)).area < 0.1
    with pytest.raises(InputError, match="feature 2 is a line"):
        load((IN_A_ROW[0], {"name": "A"}), (line, {"name": "R"}))


def test_a_pasture_is_not_valued_in_silence_and_the_files_columns_are_kept(load, tmp_path):
    rows = [{"FIELD_NO": "007", "crop": "grapes", "n": 1}, {"FIELD_NO": "008", "crop": "Grapes"}, {"crop": "pasture"}]
    with pytest.warns(InputWarning, match="'crop' has 'pasture'"):
        load(*zip(IN_A_ROW, rows, strict=True))
    with pytest.warns(InputWarning, match="1 feature dropped"):
        model = load(*zip(IN_A_ROW, rows, strict=True), parcel_filter={"crop": "grapes"})
    folder = pdcontrol.solve(model, "no-control").save(tmp_path / "out")
    table = pd.read_csv(folder / "parcels.csv", dtype=str, keep_default_na=False)
    assert table[["FIELD_NO", "crop", "n"]].to_numpy().tolist() == [["007", "grapes", "1"], ["008", "Grapes", ""]]
    assert json.loads((folder / "parcels.geojson").read_text())["features"][0]["properties"]["FIELD_NO"] == "007"
    assert pdcontrol.load(folder / "run.json") == model


def a_valley(random):
    """A creek and two growers, with corners in no special place."""
    x = np.cumsum([0, 30, *random.uniform(130, 220, 2)]) + random.uniform(-8, 8, (2, 4)) * [0, 0, 3, 3]
    y = np.array([[0], [170]]) + random.uniform(-20, 20, (2, 4))
    shapes = [
        shapely.Polygon(
            [(x[0, k], y[0, k]), (x[0, k + 1], y[0, k + 1]), (x[1, k + 1], y[1, k + 1]), (x[1, k], y[1, k])]
        )
        for k in range(3)
    ]
    return list(zip(shapes, [CREEK, {"name": "A", "owner": "A", "price": 6000}, {"name": "B"}], strict=True))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_with_cells_another_drawing_moves_no_total_by_three_percent(load, seed):
    random = np.random.default_rng(seed)
    features = a_valley(random)
    loss, gains = loss_and_gains(load(*features, cell_metres=130))

    creek, (land, keys), other = features
    knife = affinity.rotate(box(land.centroid.x, -1000, 2000, 1000), random.uniform(0, 360), land.centroid)
    halves = [(land.intersection(knife), keys), (land.difference(knife), keys | {"name": "A2"})]
    angle, shift = random.uniform(0, 360), random.uniform(-3000, 3000, 2)
    redrawn = [
        (affinity.translate(affinity.rotate(shape, angle, (0, 0)), *shift), own)
        for shape, own in (other, *halves, creek)
    ]
    crs = ("EPSG:2226", "EPSG:6933", "EPSG:4326")[seed]
    other_loss, other_gains = loss_and_gains(load(*redrawn, crs=crs, cell_metres=130))
    assert other_loss == pytest.approx(loss, rel=0.03)
    assert other_gains == pytest.approx(gains, rel=0.03)


def test_cells_keep_the_land_and_are_no_longer_than_asked(load):
    ring = shapely.Point(0, 0).buffer(200).difference(box(-60, -60, 60, 60))
    model = load((ring, {"name": "A", "acres": 20}), (box(210, 0, 300, 50), {"name": "B"}), cell_metres=70)
    cells = Cells.of(model).model
    own = [block for block in cells.blocks if block.run_by == "A"]
    assert sum(block.acres for block in own) == pytest.approx(20)
    assert sum(block.carrying_capacity for block in own) == pytest.approx(model.blocks[0].carrying_capacity)
    assert shapely.union_all(cells.outlines()[: len(own)]).symmetric_difference(ring).area < 1
    assert np.median([longest_side(block.outline) for block in own]) <= 70
    assert max(shapely.area(cells.outlines())) <= 1.1 * 70**2
    with pytest.raises(InputError, match="Raise cell_metres"):
        pdcontrol.solve(pdcontrol.load(model, {"cell_metres": 2}))
    with pytest.raises(InputError, match="a formula of acres"):
        pdcontrol.load(model, {"treatment_cost": "100 / acres"})


@pytest.mark.slow
def test_the_answer_converges_as_the_cells_shrink(load):
    features = (box(-30, 0, 0, 30), CREEK), (box(0, 0, 240, 30), {"name": "A"}), (box(240, 0, 360, 30), {"name": "B"})
    losses = [loss_and_gains(load(*features, cell_metres=metres))[0] for metres in (120, 60, 30, 15)]
    steps = np.abs(np.diff(losses))
    assert np.all(steps[1:] < 0.6 * steps[:-1])
    assert np.all(np.diff(losses) < 0)


def test_the_page_says_when_parcels_are_large_beside_a_flight(load):
    for side, is_said in ((400, True), (80, False)):
        model = load((box(0, 0, side, side), {}), (box(side, 0, 2 * side, side), {}))
        assert ("cell_metres" in repr(pdcontrol.solve(model, "no-control"))) == is_said


def test_elasticities_outcomes_and_worlds_are_by_parcel(load):
    features = (
        (box(0, 0, 200, 100), {"name": "A", "acres": 3, "growth_rate": 0.3}),
        (box(200, 0, 300, 100), {"name": "B"}),
    )
    model = load(*features, cell_metres=100)

    def total(changes):
        return (
            pdcontrol.solve(pdcontrol.load(model, changes), "planner", tolerance=1e-8)
            .workings.outcomes["planner"]
            .total
        )

    swept = pdcontrol.sweep(
        model, {"price": [3000]}, scenarios="planner", outcomes="steady:vectors", elasticities=True, jobs=1
    )
    assert [row["block"] for row in swept.rows] == ["A", "B"]
    for key, value in (("blocks.A.acres", 3), ("blocks.A.growth_rate", 0.3)):
        slope = math.log(total({key: 1.01 * value}) / total({key: value / 1.01})) / (2 * math.log(1.01))
        assert swept.elasticities[key] == pytest.approx(slope, abs=2e-5)

    worlds = [{"probability": 0.5, "blocks.A.price": 2000}, {"probability": 0.5, "blocks.1.price": 5000}]
    assert total({"worlds": worlds, "learn_year": 0}) == pytest.approx(
        (total({"blocks.A.price": 2000}) + total({"blocks.A.price": 5000})) / 2, rel=1e-6
    )


def test_no_two_names_on_a_map_touch(load):
    from pdcontrol.report.parcel_maps import draw_maps

    squares = [box(80 * (k % 8), 80 * (k // 8), 80 * (k % 8) + 80, 80 * (k // 8) + 80) for k in range(40)]
    model = load(*((square, {"name": f"A long name, {k}"}) for k, square in enumerate(squares)))
    figure = draw_maps(model, {"Map": np.arange(40.0)}, "label")
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert "100 m" in [text.get_text() for text in figure.axes[0].texts]
    assert len(boxes) > 15
    assert all(each.count_overlaps(boxes) == 1 for each in boxes)
