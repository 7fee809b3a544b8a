"""Maps as agencies publish them: large, of many crops, in odd encodings and projections."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import pdcontrol
from pdcontrol import InputError, InputWarning
from pdcontrol.stocks.landscape import share_flows

UTM = "EPSG:32610"
TWO = [shapely.box(560_000, y, 560_100, y + 100) for y in (4_250_000, 4_250_150)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, shapes, columns, crs=UTM, **options):
    arrays = [np.array(cells, dtype=object if isinstance(cells[0], str) else None) for cells in columns.values()]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), arrays, list(columns), geometry_type="Polygon", crs=crs, **options)
    return path


def load(file, **keys):
    return pdcontrol.load(
        {"extends": "napa", "dispersal": {"hop_rate": 1, "flight_metres": 50}, "parcels": file} | keys
    )


def county(form):
    """A square of 40 by 40 fields, 200 m apart. Those on its diagonal are vineyards."""
    places = [(i, j) for i in range(40) for j in range(40)]
    shapes = [
        shapely.box(560_000 + 200 * i, 4_250_000 + 200 * j, 560_100 + 200 * i, 4_250_100 + 200 * j) for i, j in places
    ]
    columns = {"name": [f"{i}-{j}" for i, j in places], "Crop": ["Wine Grapes" if i == j else "Hay" for i, j in places]}
    if form == "csv":
        lines = [
            f'{name},{crop},"SRID=32610;{shape.wkt}"'
            for name, crop, shape in zip(*columns.values(), shapes, strict=True)
        ]
        Path("county.csv").write_text("\n".join(["name,Crop,WKT", *lines]))
        return "county.csv"
    if form == "zip":
        write("county.gdb", shapes, columns, driver="OpenFileGDB")
        return shutil.make_archive("county", "zip", base_dir="county.gdb")
    return write(f"county.{form}", shapes, columns, **({"driver": "OpenFileGDB"} if form == "gdb" else {}))


@pytest.mark.parametrize("form", ["gpkg", "shp", "gdb", "zip", "geojson", "csv"])
def test_a_filter_and_a_box_take_the_vineyards_out_of_a_county(form):
    file = county(form)
    with pytest.raises(InputError, match=r"1,600 parcels.*parcel_filter"):
        load(file)
    grapes = {"crop": ["wine grapes"]}
    with pytest.warns(InputWarning, match="1,560 features dropped by parcel_filter, and 40 kept"):
        assert len(load(file, parcel_filter=grapes).blocks) == 40

    own = [560_150, 4_250_150, 560_750, 4_250_750]
    degrees = list(pyproj.Transformer.from_crs(UTM, "OGC:CRS84", always_xy=True).transform_bounds(*own))
    for bounds in (own, degrees):
        with pytest.warns(InputWarning, match="3 kept"):
            blocks = load(file, parcel_filter=grapes, parcel_bounds=bounds).blocks
        assert [(block.name, round(block.acres, 3)) for block in blocks] == [(f"{k}-{k}", 2.471) for k in (1, 2, 3)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parcel_filter": {"crops": "Hay"}}, "no column 'crops'.*Crop"),
        ({"parcel_filter": {"crop": "wine grape"}}, "no feature has 'wine grape'.*wine grapes"),
        ({"parcel_filter": "grapes"}, "Write it like"),
        ({"parcel_bounds": [1, 2, 3]}, "four numbers"),
        ({"parcel_bounds": [-120, 38, -119, 39]}, "no feature is left"),
        ({"parcel_bounds": [38, -123, 39, -122]}, "latitude past 90"),
    ],
)
def test_a_selection_that_is_not_understood_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load(county("gpkg"), **keys)


def test_a_table_of_outlines_needs_its_reference_system_and_whole_cells():
    detailed = shapely.segmentize(TWO[0], 0.04)
    Path("two.csv").write_text(f'name,geometry\nA,"{detailed.wkt}"\nB,"{TWO[1].wkt}"\n')
    assert [block.acres for block in load("two.csv", parcel_crs=UTM).blocks] == pytest.approx([2.471054] * 2)
    with pytest.raises(InputError, match="parcel_crs"):
        load("two.csv")
    Path("two.csv").write_text(f'name,geometry\nA,"{TWO[0].wkt[:-20]}"\n')
    with pytest.raises(InputError, match=r"line 2: .* cut short"):
        load("two.csv", parcel_crs=UTM)


@pytest.mark.parametrize("first_bytes", [b"SQLite format 3\n", b"SQLite format 3\0"])
def test_a_file_that_only_refers_to_a_map_is_not_followed(first_bytes):
    real = Path(write("real.gpkg", TWO, {"name": ["A", "B"]})).resolve()
    layer = f'<OGRVRTLayer name="real"><SrcDataSource>{real}</SrcDataSource></OGRVRTLayer>'
    link = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    Path("link.gpkg").write_bytes(first_bytes + link.encode())
    with pytest.raises(InputError, match="is not a GeoPackage"):
        load("link.gpkg")


def test_a_geopackage_with_a_table_that_reads_another_file_is_refused():
    write("map.gpkg", TWO, {"name": ["A", "B"]})
    with closing(sqlite3.connect("map.gpkg")) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = "CREATE VIRTUAL TABLE other USING VirtualOGR('other.shp')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [sql])
    with pytest.raises(InputError, match="is not a GeoPackage"):
        load("map.gpkg")


def test_an_archive_that_unpacks_to_far_more_than_any_map_is_refused():
    with zipfile.ZipFile("map.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("map.gdb/a00000001.gdbtable", bytes(110 * 2**20))
    with pytest.raises(InputError, match="unzips to 110 MB"):
        load("map.zip")


@pytest.mark.parametrize("name", ["new!.gpkg", "a;b.gpkg", "#1 %20.gpkg"])
def test_a_maps_name_is_only_a_name(name):
    shutil.copy(write("plain.gpkg", TWO, {"name": ["A", "B"]}), name)
    assert load(name) == load("plain.gpkg")


@pytest.mark.parametrize(
    ("name", "encoding", "cpg"),
    [
        ("Côte", "UTF-8", "65001"),
        ("Cœur", "cp1252", "ANSI 1252"),
        ("Сад", "cp1251", "1251"),
        ("Łąka", "ISO-8859-2", "88592"),
    ],
)
def test_a_shapefiles_code_page_is_read_as_programs_write_it(name, encoding, cpg):
    write("map.shp", TWO, {"name": [name, "B"]}, encoding=encoding)
    Path("map.cpg").write_text(cpg)
    assert load("map.shp").names[0] == name


def test_a_shapefile_with_a_part_that_is_damaged_says_which():
    write("map.shp", TWO, {"name": ["Сад", "B"]}, encoding="cp1251")
    Path("map.prj").write_text(Path("map.prj").read_text()[:90])
    with pytest.raises(InputError, match=r"its \.prj is damaged"):
        load("map.shp")
    assert load("map.shp", parcel_crs=UTM).names[0] == "Сад"
    Path("map.cpg").unlink()
    with pytest.raises(InputError, match=r"Put a \.cpg file"):
        load("map.shp", parcel_crs=UTM)
    for length in (Path("map.dbf").stat().st_size - 20, 0):
        Path("map.dbf").write_bytes(Path("map.dbf").read_bytes()[:length])
        with pytest.raises(InputError, match=r"\.dbf is empty or cut short"):
            load("map.shp", parcel_crs=UTM)


def test_a_primary_key_can_name_the_parcels():
    assert load(write("map.gpkg", TWO, {"id": [3, 27]}, layer_options={"FID": "id"})).names == ("3", "27")


@pytest.mark.parametrize("crs", ["EPSG:6933", "ESRI:54009", "EPSG:3310", "EPSG:3857"])
def test_the_flights_do_not_depend_on_the_projection(crs):
    transform = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform
    moved = shapely.transform(TWO, transform, interleaved=False)
    there = share_flows(load(write("moved.gpkg", moved, {"name": ["A", "B"]}, crs)))
    assert there == pytest.approx(share_flows(load(write("utm.gpkg", TWO, {"name": ["A", "B"]}))), rel=0.01)


def test_hectares_in_a_heading_are_hectares():
    features = [
        {"type": "Feature", "properties": {"area_ha": 0.5}, "geometry": shapely.geometry.mapping(shape)}
        for shape in TWO
    ]
    Path("map.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": UTM, "features": features}))
    for keys in ({}, {"parcel_columns": {"acres": "area_ha"}}):
        assert sum(block.acres for block in load("map.geojson", **keys).blocks) == pytest.approx(2.471054)
