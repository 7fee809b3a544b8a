"""GeoJSON, GeoPackages and shapefiles, as GIS programs write them."""

import json
import zipfile
from contextlib import nullcontext

import numpy as np
import pytest
import shapely

import pdcontrol
from pdcontrol.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::pdcontrol.errors.InputWarning")

ACRE = 4046.8564224
THREE = [shapely.box(0, 0, 100, 100), shapely.box(100, 0, 200, 100), shapely.box(230, 0, 430, 100)]
ACRES = [10_000 / ACRE, 10_000 / ACRE, 20_000 / ACRE]
COLUMNS = {
    "NAME": ["Côte", "B", "river"],
    "OWN_NAME": ["Ann", "Ann", "County"],
    "price": [5000.0, np.nan, np.nan],
    "vines_per_acre": [900, 1000, 0],
    "ZONING": ["AP", "AP", "AW"],
}


def check_the_three(model, relative_error):
    blocks = model.blocks
    assert model.owners == {"Ann": ("Côte", "B"), "County": ("river",)}
    assert [block.acres for block in blocks] == pytest.approx(ACRES, rel=relative_error)
    assert [block.carrying_capacity / block.acres for block in blocks] == pytest.approx([25] * 3)
    assert [(block.price, block.vines_per_acre) for block in blocks] == [(5000, 900), (3000, 1000), (3000, 0)]
    assert model.dispersal_rates().toarray()[1] == pytest.approx([0.0802, -0.1120, 0.0159], abs=2e-4)
    corner = model.outlines_in_degrees()[0].bounds[:2]
    assert corner == pytest.approx((-122.3, 38.4), abs=1e-6)


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize("name", ["valley.geojson", "valley.gpkg", "valley.shp"])
@pytest.mark.parametrize(
    ("crs", "relative_error"),
    [("EPSG:4326", 1e-5), ("EPSG:3857", 1e-5), ("EPSG:32610", 1e-3), ("EPSG:2226", 1e-3)],
    ids=["degrees", "web", "utm", "feet"],
)
def test_every_format_and_projection_gives_the_same_parcels(maps, name, crs, relative_error):
    path = maps.gis_file(name, THREE, COLUMNS, crs)
    check_the_three(maps.load(path, parcel_columns={"owner": "own_name"}), relative_error)


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize("encoding", ["UTF-8", "cp1252"])
def test_a_shapefile_zipped_on_a_mac_without_its_encoding(maps, encoding):
    maps.gis_file("valley.shp", THREE, COLUMNS, encoding=encoding)
    with zipfile.ZipFile(maps.folder / "download.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(maps.folder / f"valley.{suffix}", f"export/Valley.{suffix.upper()}")
            archive.writestr(f"__MACOSX/export/._Valley.{suffix.upper()}", "shadow")
    with pytest.warns(InputWarning, match="read as Windows-1252") if encoding == "cp1252" else nullcontext():
        check_the_three(maps.load(maps.folder / "download.zip", parcel_columns={"owner": "OWN_NAME"}), 1e-5)


def test_a_geopackage_of_several_layers_needs_a_choice(maps):
    maps.gis_file("valley.gpkg", THREE[:1], {"name": ["old"]}, layer="2019")
    path = maps.gis_file("valley.gpkg", THREE[1:], {"name": ["new", "newer"]}, layer="2024")
    with pytest.raises(InputError, match=r"'2019', '2024'.*parcel_layer"):
        maps.load(path)
    assert maps.load(path, parcel_layer=2024).names == ("new", "newer")


def test_holes_and_multipolygons_have_their_areas(maps):
    holed = shapely.box(0, 0, 100, 100).difference(shapely.box(40, 40, 60, 60))
    in_two = shapely.MultiPolygon([shapely.box(40, 40, 60, 60), shapely.box(200, 0, 250, 100)])
    with_a_track = shapely.GeometryCollection([shapely.box(0, 200, 50, 300), shapely.LineString([(0, 0), (9, 9)])])
    model = maps.load(maps.geojson([holed, in_two, with_a_track]))
    assert model.names == ("parcel-1", "parcel-2", "parcel-3")
    assert [block.acres * ACRE for block in model.blocks] == pytest.approx([9600, 5400, 5000], rel=1e-5)


def test_an_invalid_ring_is_repaired_with_a_note(maps):
    bow_tie = shapely.Polygon([(0, 0), (100, 100), (100, 0), (0, 100)])
    with pytest.warns(InputWarning, match="invalid ring was repaired in 'tie'"):
        model = maps.load(maps.geojson([bow_tie], [{"name": "tie"}]))
    assert model.blocks[0].acres * ACRE == pytest.approx(5000, rel=1e-5)


def test_repeated_missing_and_awkward_names(maps):
    strips = [shapely.box(0, 10 * row, 100, 10 * row + 10) for row in range(6)]
    names = ["A", "A", "A-2", None, "12/3", 7.0]
    owners = ["SMITH C/O JONES", "Smith c/o Jones", None, " ", "x" * 70, "x" * 71]
    properties = [{"name": name, "owner": owner} for name, owner in zip(names, owners, strict=True)]
    with pytest.warns(InputWarning) as notes:
        model = maps.load(maps.geojson(strips, properties))
    assert model.names == ("A", "A-2", "parcel-4", "12-3", "7")
    assert list(model.owners.values()) == [("A",), ("A-2",), ("parcel-4",), ("12-3",), ("7",)]
    assert len(notes) == 5
    with pytest.warns(InputWarning, match="later ones are called 'A-3'"):
        model = maps.load(maps.geojson(strips[:3], [{"name": name, "owner": k} for k, name in enumerate(names[:3])]))
    assert model.names == ("A", "A-3", "A-2")


def test_an_overlap_is_refused_by_name_and_a_sliver_is_trimmed(maps):
    names = [{"name": "west"}, {"name": "east"}]
    with pytest.raises(InputError, match=r"'west' and 'east' overlap, by 2,000 square metres or 20%"):
        maps.load(maps.geojson([THREE[0], shapely.box(80, 0, 200, 100)], names))
    with pytest.warns(InputWarning, match=r"'west' and 'east' overlap by 0.3%"):
        model = maps.load(maps.geojson([THREE[0], shapely.box(99.7, 0, 200, 100)], names))
    assert model.dispersal_rates()[1, 0] == pytest.approx(0.080181, abs=2e-6)


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([shapely.box(38.4, -122.3, 38.401, -122.299)], "'parcel-1'.*swapped"),
        ([shapely.box(42.6, -76.9, 42.601, -76.899)], "swapped"),
        ([shapely.box(4, 44, 4.001, 44.001), shapely.box(44, 4, 44.001, 4.001)], "km from the middle.*swapped"),
        ([shapely.box(560_000, 4_250_000, 560_100, 4_250_100)], "reference system is missing.*parcel_crs"),
        ([shapely.box(0, 0, 40, 40)], "parcel_crs"),
        ([shapely.LineString([(4, 44), (4.1, 44)])], "feature 1 is a line, which has no area"),
        ([shapely.Point(4, 44)], "acres is missing"),
        ([], "no parcels"),
        ([shapely.Point(4, 44)] * 5001, "5,001 parcels, and the limit"),
    ],
)
def test_a_wrong_map_is_refused_with_its_cause(maps, shapes, words):
    with pytest.raises(InputError, match=f"valley.geojson.*{words}"):
        maps.load(maps.geojson(shapes, crs=None))


def test_a_swap_that_may_be_a_real_place_gets_a_note(maps):
    with pytest.warns(InputWarning, match="swapped"):
        maps.load(maps.geojson([shapely.box(44.8, -0.5, 44.801, -0.499)], crs=None))


def test_the_model_can_name_the_reference_system(maps):
    path = maps.gis_file("valley.shp", THREE, {"name": ["a", "b", "c"]}, "EPSG:32610")
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"no reference system.*\.prj.*parcel_crs"):
        maps.load(path)
    with pytest.raises(InputError, match="'EPSG:99' is not known"):
        maps.load(path, parcel_crs="EPSG:99")
    assert maps.load(path, parcel_crs=32610).blocks[2].acres == pytest.approx(ACRES[2], rel=1e-3)
    on_paper = maps.load(maps.geojson(THREE, crs=None), parcel_crs="metres")
    assert [block.acres for block in on_paper.blocks] == ACRES
    assert on_paper.outlines_in_degrees() is None


def test_a_record_without_an_outline_is_named(maps):
    with pytest.warns(InputWarning, match="left out: 'feature 2'"):
        model = maps.load(maps.geojson([THREE[0], None], [{"name": "a"}, {"name": "b"}]))
    assert model.names == ("a",)


@pytest.mark.parametrize("name", ["p.geojson", "p.gpkg", "p.shp", "p.zip", "p.csv", "p.xlsx", "p.kml"])
@pytest.mark.parametrize("contents", [b"", b"[1, 2", b'{"features": [3]}', b"\0\0\x27\x0a", b"SQLite format 3\0"])
def test_a_damaged_file_is_refused(maps, name, contents):
    (maps.folder / name).write_bytes(contents)
    with pytest.raises(InputError, match=name):
        maps.load(maps.folder / name)


def test_a_shapefile_that_lost_its_columns_is_refused(maps):
    path = maps.gis_file("valley.shp", THREE, {"name": ["a", "b", "c"]})
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        maps.load(path)


def test_a_saved_run_holds_the_parcels(maps, cli):
    path = maps.gis_file("valley.gpkg", THREE[:2], {"name": ["a", "b"]}, "EPSG:2226")
    maps.text("m.toml", 'extends = "napa"\nparcels = "valley.gpkg"\ndispersal = { hop_rate = 1, flight_metres = 50 }')
    model = pdcontrol.load("m.toml")
    first = cli("solve", "m.toml", "--scenario=no-control", "--json", "--out=first")
    path.unlink()
    assert pdcontrol.load("first/run.json") == model
    assert cli("solve", "first/run.json", "--json").json["scenarios"] == first.json["scenarios"]
    maps.text("printed.toml", cli("models", "first/run.json").out)
    assert pdcontrol.load("printed.toml") == model

    run = json.loads((maps.folder / "first/run.json").read_text("utf-8"))
    run["model"]["blocks"][1]["outline"] = "POLYGON ((0 0"
    maps.text("edited.json", json.dumps(run))
    cli("solve", "edited.json").refused("block 'b'", "outline")
