"""Tables of parcels, and which column sets which key."""

import pytest
import shapely

import pdcontrol
from pdcontrol.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::pdcontrol.errors.InputWarning")

ACRE = 4046.8564224
HECTARE = 10_000 / ACRE
TWO = [shapely.box(0, 0, 100, 100), shapely.box(100, 0, 200, 100)]
TABLE = f"name,x,y,acres,price\nA,50,50,{HECTARE},4500.5\nB,150,50,{HECTARE},\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace("\n", "\r\n"), "utf-16"),
        (TABLE.replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("Parcels of the district\n\n" + TABLE.replace("name,x,y,acres", "Name ,X (m),Y (m),ACRES"), "utf-8"),
        (TABLE.replace("4500.5", '"$4,500.50"') + "# measured in May\n", "utf-8"),
    ],
)
def test_a_table_gives_squares(maps, text, encoding):
    model = maps.load(maps.text("parcels.csv", text, encoding))
    assert [(block.name, block.price) for block in model.blocks] == [("A", 4500.5), ("B", 3000)]
    assert all(shapely.equals(model.outlines(), TWO))
    assert model.dispersal_rates()[1, 0] == pytest.approx(0.0802, abs=2e-4)


def test_a_workbook_in_degrees(maps):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Parcels")
    sheet.append(["APN", "Lat", "Lon", "Size"])
    for name, centre in zip([101, 102], maps.moved(shapely.centroid(TWO), "EPSG:4326"), strict=True):
        sheet.append([name, centre.y, centre.x, HECTARE])
    book.save(maps.folder / "parcels.xlsx")
    model = maps.load(maps.folder / "parcels.xlsx", parcel_columns={"acres": "Size"})
    assert model.names == ("101", "102")
    assert model.dispersal_rates()[1, 0] == pytest.approx(0.0802, abs=2e-4)


def test_squares_may_overlap_a_little_and_keep_their_acres(maps):
    with pytest.warns(InputWarning, match="'A' and 'B' overlap by 20.0%"):
        model = maps.load(maps.text("parcels.csv", TABLE.replace("150", "130")))
    assert [block.acres for block in model.blocks] == [HECTARE, HECTARE]
    assert shapely.intersection(*model.outlines()).area == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,acres\nA,3\n", "no columns longitude and latitude"),
        ("name,x,y,size\nA,0,0,3\n", "line 2, parcel 'A': acres is missing"),
        ("name,x,y,acres\nA,0,0,3\nB,,,3\n", "line 3: 'B' has no position"),
        ("name,x,y,acres\nA,0,0,2,5\n", "line 2 has more cells"),
        ("name,x,y,acres\nA,0,0,-3\n", "line 2, parcel 'A': acres is -3"),
        ("name,x,y,acres\nA,0,0,3\nB,0,0,3\n", "'A' and 'B' overlap"),
        ("name,x,y,acres\nA,-122.31,38.4,3\nB,-122.32,38.4,3\n", "seem to be degrees"),
        ("name,longitude,latitude,acres\nA,38.4,-122.3,3\n", "'A'.*swapped"),
        ("name,x,y,acres,price,Price\nA,0,0,3,1000,2000\n", "both give price"),
        ("name,x,y,acres,acres\nA,0,0,3,4\n", "both give acres"),
        ("name,x,y,acres,price\nA,0,0,3,#REF!\n", "parcel 'A': price is '#REF!'"),
        ("name;x;y;acres;price\nA;0;0;3;4.500\n", "line 2, column 'price'.*thousands"),
    ],
)
def test_a_wrong_table_is_refused(maps, text, words):
    with pytest.raises(InputError, match=f"parcels.csv.*{words}"):
        maps.load(maps.text("parcels.csv", text))


def test_columns_set_keys_parameters_and_formulas(maps):
    properties = [
        {"name": "A", "Kill Rate": "0.2 * (1 - shade)", "shade": 0.5, "carrying_capacity": 7, "acres": 2, "PRICE": 1},
        {"name": "B", "Kill Rate": "5%", "carrying_capacity_per_acre": 10, "acres": None, "notes": {"soil": []}},
    ]
    keys = {"parameters": {"shade": 0}, "parcel_columns": {"price": False}, "blocks": [{"name": "B", "price": 800}]}
    first, second = maps.load(maps.geojson(TWO, properties), **keys).blocks
    assert (first.kill_rate.text, first.parameters["shade"]) == ("0.2 * (1 - shade)", 0.5)
    assert (first.acres, first.carrying_capacity, first.price) == (2, 7, 3000)
    assert (second.kill_rate, second.parameters["shade"], second.price) == (0.05, 0, 800)
    assert second.carrying_capacity == pytest.approx(10 * HECTARE)


def test_parcels_whose_owner_is_not_known_do_not_share_one(maps):
    model = maps.load(maps.text("parcels.csv", "name,owner,x,y,acres\nA,NA,0,0,1\nB,NA,99,0,1\nC,UNKNOWN,0,99,1\n"))
    assert list(model.owners) == ["A", "B", "C"]


def test_changes_reach_the_parcels(maps):
    model = maps.load(maps.text("parcels.csv", TABLE))
    changed = pdcontrol.load(model, {"carrying_capacity": 200, "blocks.B.acres": 1, "hop_rate": 2})
    assert [block.carrying_capacity for block in changed.blocks] == pytest.approx([50 * HECTARE, 50])
    assert changed.dispersal_rates()[1, 0] == pytest.approx(2 * model.dispersal_rates()[1, 0] / HECTARE)  # as planted
    other_map = maps.text("other.csv", "name,x,y,acres\nC,0,0,8\n")
    assert pdcontrol.load(model, {"parcels": other_map, "price": 900}).blocks[0].carrying_capacity == 200


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({"kill_rat": 0.3}, "'kill_rat' is not used. If it holds kill_rate"),
        ({"price ($/ton)": 900}, "not used. If it holds price"),
        ({"carrying_c": 9}, "carrying_capacity or carrying_capacity_per_acre"),
        ({"OWNER_NAME": "Ann"}, "If it holds owner"),
        ({"discount_rate": 0.1}, "belongs to the whole model"),
        ({"acres": 10_000}, "far more than the polygon's area"),
        ({"price": "n/a"}, "'price' has no number in 'feature 1'"),
        ({"acres": 0}, "polygon's area is taken"),
    ],
)
def test_a_doubtful_column_gets_a_note(maps, properties, words):
    with pytest.warns(InputWarning, match=words):
        maps.load(maps.geojson(TWO[:1], [properties]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parcel_columns": {"owner": "nme"}}, "no column 'nme'.*'name'"),
        ({"parcel_columns": {"OWN_NAME": "owner"}}, 'Write KEY = "COLUMN"'),
        ({"blocks": [{"name": "Z", "price": 900}]}, "'Z', which is no parcel"),
        ({"parcels": 3}, "path of a file"),
    ],
)
def test_wrong_keys_beside_parcels_are_refused(maps, keys, words):
    with pytest.raises(InputError, match=words):
        maps.load(maps.text("parcels.csv", TABLE), **keys)


def test_flights_need_a_map_and_a_map_suggests_flights(maps):
    with pytest.raises(InputError, match="flights need a map"):
        pdcontrol.load("napa", {"dispersal": {"hop_rate": 1, "flight_metres": 50}})
    with pytest.warns(InputWarning, match="chain in the order of their file"):
        maps.load(maps.text("parcels.csv", TABLE), dispersal=0.1)


def test_a_thousand_parcels(maps):
    lines = [f"{110 * (index % 40)},{110 * (index // 40)},{HECTARE}" for index in range(1000)]
    model = maps.load(maps.text("parcels.csv", "\n".join(["x,y,acres", *lines])), dispersal=0)
    assert len(model.owners) == 1000
