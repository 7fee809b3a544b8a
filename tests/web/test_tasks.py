"""Each task as the page asks for it: what its files may name, where its mistakes are placed, and what opens again."""

import io
import json
import tomllib
from pathlib import Path
from unittest.mock import Mock

import pytest
from commands import FORMAT_1
from web.serving import EXAMPLES

import pdcontrol
from pdcontrol.config.sources import ready_made
from pdcontrol.config.vineyard import read_farm
from pdcontrol.web import forms
from pdcontrol.web.store import Store
from pdcontrol.web.tasks import advise, numbers
from pdcontrol.web.tasks.answers import Mistake, Task

NAPA = {"name": "napa"}
COUNTY = (EXAMPLES / "county-parcels.geojson").read_text(encoding="utf-8")
SURVEY = (EXAMPLES / "simulated-survey.csv").read_text(encoding="utf-8")
BLOCK = 'area = "1 ha"\nvine_age = "9 years"\nprice = "900 EUR/t"\n'


def parcels(server, file, read=(), crops=(), changes=()):
    return server.answer("parcels", file=file, read=dict(read), crops=dict(crops), changes=dict(changes))


# What a file may name


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    """A folder of sound files, which the command line would open."""
    folder = tmp_path_factory.mktemp("elsewhere")
    (folder / "model.toml").write_text('extends = "leafroll"')
    (folder / "series.csv").write_text("year,p\n0,1\n10,2\n")
    (folder / "map.geojson").write_text(COUNTY)
    (folder / "survey.csv").write_text(SURVEY)
    (folder / "blocks.csv").write_text("name,symptomatic\nA,5%\n")
    return folder


NAMING = [
    ("solve", 'extends = "{}/model.toml"'),
    ("solve", 'extends = "napa"\nparcels = "{}/map.geojson"'),
    ("solve", 'extends = "napa"\nparcels = "{}/map.gdb"'),
    ("solve", 'extends = "napa"\n[series.p]\nfile = "{}/series.csv"'),
    ("solve", 'extends = "valley"\nparcels = "m.geojson"\nparcel_crs = "+init={}/list:1"'),
    ("solve", 'extends = "valley"\nparcels = "m.geojson"\nparcel_crs = "+proj=longlat +nadgrids={}/grid.gsb"'),
    ("open-farm", BLOCK + 'survey = "{}/survey.csv"'),
    ("open-farm", BLOCK + 'survey = {{ file = "{}/survey.csv" }}'),
    ("open-farm", BLOCK + 'fit = "{}"'),
    ("open-farm", BLOCK + 'symptomatic = "5%"\ndisease = "{}/model.toml"'),
    ("open-farm", BLOCK + 'symptomatic = "5%"\nmodel = "{}/model.toml"'),
    ("open-farm", BLOCK + 'symptomatic = "5%"\nmodel.survey = "{}/survey.csv"'),
    ("open-farm", BLOCK + 'blocks = "{}/blocks.csv"'),
]


@pytest.mark.parametrize(("task", "text"), NAMING)
def test_a_file_can_name_no_other_on_the_computer(server, elsewhere, task, text):
    errors = set()
    for folder in (elsewhere.as_posix(), "../" * 12 + elsewhere.as_posix(), "/no/such/folder"):
        file = server.upload({"m.toml": text.format(folder), "m.geojson": COUNTY})
        answer = server.answer(task, model=file, file=file, changes={})
        errors.add("outside the files that were given" in answer["error"] or "would be overridden" in answer["error"])
        assert answer["field"] in ("model", "file")
    assert errors == {True}  # nor can it learn whether one exists


def test_nor_can_a_field_or_another_upload(server, elsewhere):
    other = server.upload({"other.toml": 'extends = "napa"'})
    for model, changes in [
        (NAPA, {"parcels": str(elsewhere / "map.geojson")}),
        ({"name": str(elsewhere / "model.toml")}, {}),
        (server.upload({"m.toml": f'extends = "../{other["upload"]}/other.toml"'}), {}),
    ]:
        assert "outside the files that were given" in server.answer("solve", model=model, changes=changes)["error"]
    assert "Choose it again" in server.answer("solve", model={"upload": "..", "name": "x"}, changes={})["error"]


def test_files_that_are_chosen_together_can_name_each_other(server):
    files = {
        "m.toml": 'extends = "napa"\nprice = "3000 * p"\n[series.p]\nfile = "p.csv"',
        "p.csv": "year,p\n0,1\n10,2\n",
    }
    answer = server.answer("solve", model=server.upload(files), changes={})
    assert answer["command"] == "pdcontrol solve m.toml --out results"
    assert tomllib.loads(server.download(answer, "model.toml").decode())["series"]["p"]["values"] == [1, 2]


# A model's numbers


@pytest.mark.filterwarnings("ignore:.*every world sets its own")
@pytest.mark.parametrize("name", forms.stock_models())
def test_every_number_can_be_set_to_what_is_shown_and_lies_on_its_slider(name):
    model = pdcontrol.load(name)
    listed = numbers.numbers_of(model)
    assert {"kill_rate", "maturation_rate", "horizon", *model.parameter_names} <= {each["path"] for each in listed}
    worked_out = ("carrying_capacity", "carrying_capacity_per_acre", "probability")  # and so rounded
    shown = {each["path"]: each["text"] for each in listed if not each["path"].endswith(worked_out)}
    assert numbers.changed(name, shown, "solve") == model
    for each in listed:
        if (slider := each["slider"]) is not None:
            assert slider["min"] <= slider["start"] <= slider["max"], each
            assert 20 <= (slider["max"] - slider["min"]) / slider["step"] <= 200.001, each


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"kill_rate": "0,2", "price": "4000"}, "kill_rate"),
        ({"kill_rate": "0.2", "blocks.2.price": "-1"}, "blocks.2.price"),
        ({"initial_bearing": "0.8", "initial_nonbearing": "0.5"}, "initial_nonbearing"),
        ({"price": "3000 * nothing", "kill_rate": "0.2"}, "price"),
    ],
)
def test_a_mistake_in_a_number_has_the_command_lines_words(server, cli, changes, field):
    answer = server.answer("solve", model=NAPA, changes=changes)
    said = cli("solve", "napa", *(f"--set={path}={text}" for path, text in changes.items())).err
    assert (f"Error: {answer['error']}\n", answer["field"]) == (said, field)


def test_a_change_to_one_block_outlasts_one_to_all():
    model = numbers.changed("napa", {"blocks.2.price": "9000", "price": "1000", "kill_rate": " "}, "solve")
    assert [block.price for block in model.blocks] == [1000, 9000]


# The grower's form


@pytest.fixture
def task(tmp_path):
    made = Task(Store(tmp_path), "job")
    made.folder.mkdir(parents=True)
    return made


def form_of(count, **last):
    block = {"disease": "leafroll", "area": "1 ha", "vine_age": "9 years", "symptomatic": "5%"}
    blocks = [block | {"name": f"price's {number}"} for number in range(count)]
    blocks[-1] |= last
    return {"name": "", "budget": "", "shared": {"price": "900 EUR/t"}, "blocks": blocks}


def field_of_the_mistake(task, form):
    with pytest.raises(Mistake) as raised:
        advise.advise(task, form)
    return raised.value.field


@pytest.mark.parametrize("count", [1, 2])
def test_a_mistake_is_placed_at_each_field_of_the_growers_form(task, count):
    last = f"blocks.{count - 1}"
    for field in (*forms.BLOCK, *forms.MORE_OF_A_BLOCK):
        wrong = {"source.side": "first-row", field.name: "the area / price"}
        assert field_of_the_mistake(task, form_of(count, **wrong)) == f"{last}.{field.name}"
    for field in (*forms.SHARED, *forms.MORE_SHARED):
        form = form_of(count)
        form["shared"][field.name] = "area"
        assert field_of_the_mistake(task, form) == f"shared.{field.name}"
    for needed in ("area", "vine_age", "symptomatic"):
        assert field_of_the_mistake(task, form_of(count, **{needed: ""})) == f"{last}.{needed}"
    assert field_of_the_mistake(task, form_of(count) | {"shared": {}}) == "shared.price"
    assert field_of_the_mistake(task, form_of(count) | {"budget": "lots"}) == "budget"
    assert field_of_the_mistake(task, form_of(count, **{"source.distance": "9 m"})) == f"{last}.source.side"
    assert field_of_the_mistake(task, form_of(3, name="price's 0")) == "blocks.2.name"


GROWERS_FILES = {
    "my-farm": {"farm.toml": ready_made()["my-farm"].read_bytes()},
    "my-vineyard": {"mine.toml": ready_made()["my-vineyard"].read_bytes()},
    "a saved run": {"run.json": (FORMAT_1 / "advise.json").read_bytes()},
    "a saved farm": {"run.json": (FORMAT_1 / "advise-farm.json").read_bytes()},
    "a spreadsheet": {"b.csv": "Block;Area (ha);Planted;Symptomatic %;Price (EUR/t)\nA;1,5;2010;5;900\nB;2;2001;9;800"},
    "a survey": {"f.toml": BLOCK + 'survey = "s.csv"\nsource = "first-row and row-ends"', "s.csv": SURVEY},
    "a model": {"f.toml": BLOCK + 'symptomatic = "5%"\nrows = 9\nregion = "france"\nmodel.outside_rate = 0.001'},
}


@pytest.mark.parametrize("files", GROWERS_FILES.values(), ids=GROWERS_FILES)
def test_a_growers_file_comes_through_the_form_as_the_same_models(task, files, monkeypatch):
    streams = [(name, io.BytesIO(each.encode() if isinstance(each, str) else each)) for name, each in files.items()]
    upload, (name, *_) = task.store.add_upload(streams)
    advise.open_farm(task, {"file": {"upload": upload, "name": name}})
    monkeypatch.setattr(pdcontrol, "advise", Mock(side_effect=EOFError))  # the file is written by then
    with pytest.raises(EOFError):
        advise.advise(task, json.loads(json.dumps(task.answer["form"])))
    before = read_farm(task.store.upload(upload) / name)
    after = read_farm(task.files / "vineyard.toml")
    assert [each.model for each in after.blocks.values()] == [each.model for each in before.blocks.values()]
    assert (after.budget, after.currency) == (before.budget, before.currency)


@pytest.mark.parametrize(
    ("text", "field", "reading"),
    [
        ("row,vine,spray\n1,1,Y\n1,2,N\n", "columns.status", {"columns.status": "spray"}),
        ("row,vine,status\n1,1,QQ\n1,2,ZZ\n", "codes", {"codes": "QQ=diseased, ZZ=healthy"}),
        ("row,vine,date,status\n1,1,01/02/2024,1\n1,2,01/02/2024,0\n", "date_order", {"date_order": "dmy"}),
        ("row,vine,status\n1,1,diseased\n", "rows", {"rows": "1", "vines_per_row": "2"}),
        ("block,row,vine,status\nA,1,1,1\nA,1,2,0\nB,1,1,0\n", "block", {"block": "A"}),
    ],
)
def test_an_unclear_survey_marks_the_field_that_settles_it(server, cli, text, field, reading):
    file = server.upload({"s.csv": text})
    unclear = server.answer("survey", file=file, reading={})
    assert unclear["field"] == f"reading.{field}"
    assert unclear["headings"] == text.split()[0].split(",")
    settled = server.answer("survey", file=file, reading=reading)
    assert "1 of 2 recorded vines" in settled["html"]
    Path("s.csv").write_text(text)
    assert "1 of 2 recorded vines" in cli(*settled["command"].split()[1:]).out


# A district's map


def test_a_map_with_too_many_parcels_still_offers_its_columns_and_crops(server):
    lines = [f"p{k},{k % 40 * 100},{k // 40 * 100},1,{'almonds' if k > 2 else 'Grapes'}" for k in range(1200)]
    file = server.upload({"county.csv": "\n".join(["name,x,y,acres,use", *lines])})
    whole = parcels(server, file)
    assert "1,200 parcels" in whole["error"]
    assert (whole["field"], whole["columns"]) == ("read.crop_column", ["name", "x", "y", "acres", "use"])
    crops = parcels(server, file, {"crop_column": "use"})["crops"]
    assert crops == [{"name": "almonds", "count": 1197, "use": "out"}, {"name": "grapes", "count": 3, "use": "vines"}]
    kept = parcels(server, file, {"crop_column": "use"}, {crop["name"]: crop["use"] for crop in crops})
    assert "3 parcels of 3 owners" in kept["html"]


@pytest.mark.parametrize(("ending", "driver"), [("shp", "ESRI Shapefile"), ("gpkg", "GPKG")])
def test_a_gis_file_is_read_and_a_crop_can_be_habitat(server, tmp_path, ending, driver):
    from pyogrio import raw

    about, _, shapes, cells = raw.read(EXAMPLES / "county-parcels.geojson")
    polygons = cells[list(about["fields"]).index("CROP")] != "Riparian"
    options = {"driver": driver, "crs": about["crs"], "geometry_type": "Polygon"}
    raw.write(
        tmp_path / f"m.{ending}", shapes[polygons], [each[polygons] for each in cells], about["fields"], **options
    )
    paths = sorted(tmp_path.iterdir(), key=lambda path: path.suffix != f".{ending}")
    file = server.upload({path.name: path.read_bytes() for path in paths})
    read = {"crop_column": "CROP", "habitat.growth_rate": "0.4"}
    answer = parcels(server, file, read, {"wine grapes": "vines", "pasture": "habitat", "walnuts": "out"})
    assert {crop["name"] for crop in answer["crops"]} == {"wine grapes", "pasture", "walnuts"}
    blocks = pdcontrol.load(tomllib.loads(server.download(answer, "district.toml").decode())).blocks
    assert sorted((block.is_habitat, block.growth_rate) for block in blocks) == [(False, 0.125)] * 8 + [(True, 0.4)] * 2


@pytest.mark.parametrize(
    ("read", "changes", "field"),
    [
        ({"parcel_columns.owner": "nobody"}, {}, "read.parcel_columns.owner"),
        ({"parcel_columns.acres": "OWN_NAME"}, {}, "read.parcel_columns.acres"),
        ({"parcel_bounds": "here"}, {}, "read.parcel_bounds"),
        ({"parcel_crs": "EPSG:1"}, {}, "read.parcel_crs"),
        ({"habitat.growth_rate": "0,4"}, {}, "read.habitat.growth_rate"),
        ({}, {"flight_metres": "-3"}, "flight_metres"),
    ],
)
def test_a_mistake_in_reading_a_map_is_placed(server, read, changes, field):
    assert parcels(server, server.upload({"county.json": COUNTY}), read, changes=changes)["field"] == field
