"""Ordinary files that are easily misread in silence. Each test has the right value, or the question to be asked."""

import json
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pytest

import pdcontrol
from pdcontrol import InputError, InputWarning
from pdcontrol.config.vineyard.units import UnitError, parse_measure
from pdcontrol.files.numbers import looks_numeric
from pdcontrol.report.latex import escaped

MAP = {"extends": "napa", "dispersal": {"hop_rate": 1, "flight_metres": 50}}
PAYOFF_HEADINGS = ["strategy_A", "strategy_B", "payoff_A", "payoff_B"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(text, name="table.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def workbook(sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save("book.xlsx")
    return "book.xlsx"


def parcels(file, **keys):
    return pdcontrol.load(MAP | {"parcels": file} | keys).blocks


def payoffs(file):
    return pdcontrol.game(payoffs=file).to_json()["payoffs"]["none/none"]


# Numbers


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("$9,000/ton", 9000),
        ("1,200.50 EUR/ha", 1200.5),
        ("1.200,50 EUR/ha", 1200.5),
        ("1,5 ha", 1.5),
        ("1.125 ha", 1.125),
        ("7.250 EUR/vine", 7.25),
        ("1.250 EUR/kg", 1.25),
        ("0.125 EUR/ha", 0.125),
    ],
)
def test_a_growers_number_is_read_with_either_mark(text, number):
    assert parse_measure(text).number == number


@pytest.mark.parametrize("text", ["1.200 EUR/ha", "1,200 EUR/ha", "$1.700/ton", "9.000 kg/ha", "2.500 m2", "1,125 ha"])
def test_a_growers_mark_that_may_be_either_is_asked_about(text):
    with pytest.raises(UnitError, match="may be a thousands mark"):
        parse_measure(text)


def test_a_space_sets_off_thousands_and_nothing_else():
    assert [looks_numeric(text) for text in ("1 200", "1'200.5", "10 12", "1 2000")] == [True, True, False, False]


def test_scores_places_and_days_in_a_survey_follow_the_rule_of_all_tables():
    scores = table('row,vine,status\n1,1,0\n1,2,"1,234"\n1,3,2000\n')
    assert pdcontrol.survey(scores, threshold=1000).to_json()["surveys"]["survey"]["diseased"] == 2
    decimals = table("row;vine;status\n1;1;0,5\n1;2;1,234\n1;3;2000\n")
    assert pdcontrol.survey(decimals, threshold=1000).to_json()["surveys"]["survey"]["diseased"] == 1
    with pytest.raises(InputError, match=r"line 3: the mark in '1,234'"):
        pdcontrol.survey(table("row;vine;status\n1;1;0\n1;2;1,234\n1;3;2000\n"), threshold=1000)

    vines = table('row,vine,status\n1,999,0\n1,"1,000",1\n1,"1,001",0\n1,"1,002",0\n')
    found = pdcontrol.survey(vines).to_json()["surveys"]["survey"]
    assert (found["recorded"], found["missing"], found["unrecorded"]) == (4, 0, 0)

    times = "row,vine,{},status\n1,1,{a},0\n1,2,{a},1\n1,1,{b},1\n1,2,{b},1\n"
    for unit, first, second, months in (("years since planting", 0.125, 1.125, 12), ("day", 635, '"1,000"', 12)):
        survey = pdcontrol.survey(table(times.format(unit, a=first, b=second))).workings.survey
        assert survey.months == (0, months)


def test_a_stored_number_is_not_read_again_as_text():
    book = workbook({"parcels": [["name", "x", "y", "acres"], ["A", 0, 0, "2,5"], ["B", 5000, 0, 1.125]]})
    assert [block.acres for block in parcels(book)] == [2.5, 1.125]
    assert payoffs(workbook({"game": [PAYOFF_HEADINGS, ["none", "none", "2,5", 1.125]]})) == [2.5, 1.125]


@pytest.mark.parametrize("cell", ["2019-05-01", "1/5/2019", "01.05.2019", "2019-05", "10-12", "12-10", "10 - 12"])
def test_a_date_or_a_range_is_not_worked_out(cell):
    with pytest.raises(InputError, match=f"'{cell}', which looks like"):
        parcels(table(f"name,x,y,acres,price\nA,0,0,2,{cell}\nB,100,0,2,6000\n"))


def test_true_formulas_in_cells_are_read():
    blocks = parcels(table("name,x,y,acres,price\nA,0,0,2,3000 - 500\nB,100,0,2,9000/2\n"))
    assert [block.price for block in blocks] == [2500, 4500]


# Tables


def test_one_number_in_a_matrix_is_not_two_payoffs():
    with pytest.raises(InputError, match="may be one number with a thousands mark"):
        payoffs(table('A\\B,none\nnone,"60,500"\n'))
    assert payoffs(table('A\\B,none\nnone,"(60,500)"\n')) == [60, 500]


@pytest.mark.parametrize(
    "headings", ["payoff_B ($),payoff_A ($)", "NPV of B [k€],NPV of A [k€]", "B's payoff,A's payoff"]
)
def test_payoffs_go_to_the_players_that_their_headings_name(headings):
    assert payoffs(table(f"strategy_A,strategy_B,{headings}\nnone,none,22,60\n")) == [60, 22]


def test_among_other_columns_payoffs_are_not_known_by_being_numbers():
    with pytest.raises(InputError, match="holds no payoff table"):
        payoffs(table("strategy_A,strategy_B,remark,cost,runs\nnone,none,new,22,60\n"))


def test_a_hidden_sheet_is_passed_over():
    sheets = {"old": [PAYOFF_HEADINGS, ["none", "none", 1, 2]], "new": [PAYOFF_HEADINGS, ["none", "none", 60, 22]]}
    assert payoffs(workbook(sheets, hidden=["old"])) == [60, 22]


def test_a_formula_whose_zero_was_never_calculated_is_refused():
    book = workbook({"parcels": [["name", "x", "y", "acres", "price"], ["A", 0, 0, 2, "=D2*2"]]})
    with zipfile.ZipFile(book) as before, zipfile.ZipFile("zero.xlsx", "w") as after:
        assert b'fullCalcOnLoad="1"' in before.read("xl/workbook.xml")
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>"))
        assert b"</f><v>0</v>" in after.read("xl/worksheets/sheet1.xml")
    with pytest.raises(InputError, match=r"line 2: .* never calculated"):
        parcels("zero.xlsx")


@pytest.mark.parametrize("last", ["Total,500,400,4", "TOTAL:,,,4"])
def test_a_total_is_no_parcel(last):
    with pytest.warns(InputWarning, match="line 4 is taken for a total"):
        assert len(parcels(table(f"name,x,y,acres\nA,200,200,2\nB,300,200,2\n{last}\n"))) == 2


def test_units_in_headings_are_read():
    text = "name,x (ft),y (ft),Area (ha),vines per ha,initial_vectors (%)\nA,0,0,1,2471.054,20\nB,1000,0,2,1000,5%\n"
    first, second = parcels(table(text), parcel_columns={"vines_per_acre": "vines per ha"})
    assert (first.acres, second.acres, first.vines_per_acre) == pytest.approx((2.471054, 4.942108, 1000))
    assert (first.initial_vectors, second.initial_vectors) == (0.2, 0.05)
    assert "375.51" in second.outline  # 304.8 m, and half the side of two hectares
    with pytest.raises(InputError, match="not in the unit of treatment_cost"):
        parcels(table(text), parcel_columns={"treatment_cost": "vines per ha"})


def test_the_status_is_known_by_its_heading():
    lines = "1,1,N\n1,2,Y\n2,1,N\n2,2,N\n"
    for options in ({}, {"rows": 2, "vines_per_row": 2}):
        with pytest.raises(InputError, match="If it is 'spray', give --column status=NAME"):
            pdcontrol.survey(table("row,col,spray\n" + lines), **options)
    assert pdcontrol.survey(table("row,col,GLRaV-3\n" + lines)).to_json()["surveys"]["survey"]["diseased"] == 1


def test_a_missing_place_is_named():
    file = table("field,row,quadrat,disease\nA,1,1,N\nA,1,2,Y\nA,2,1,N\nA,2,2,N\n")
    with pytest.raises(InputError, match="--column vine=quadrat"):
        pdcontrol.survey(file)
    assert pdcontrol.survey(file, columns={"vine": "quadrat"}).to_json()["surveys"]["survey"]["recorded"] == 4


def test_latex_joins_no_signs():
    assert escaped("a--b, -1") == "a-{}-b, -1"


# A run is defined by what it read


def test_a_sweep_knows_its_cases_by_their_files_contents(cli):
    table('extends = "napa"\nparcels = "base.csv"\ndispersal = { hop_rate = 1, flight_metres = 50 }\n', "map.toml")
    study = 'kind = "study"\nmodel = "map.toml"\nscenarios = ["no-control"]\n'
    table(study + '[[cases]]\nname = "other"\nset = { parcels = "case.csv" }\n', "study.toml")
    two = "name,x,y,acres,price\nA,0,0,2,{}\nB,100,0,2,6000\n"
    table(two.format(3000), "base.csv")
    table(two.format(2000), "case.csv")
    first = cli("sweep", "study.toml", "--out=out", "--json", "--jobs=1").json["rows"]

    table(two.format(9000), "case.csv")
    assert "holds a different study" in cli("sweep", "study.toml", "--out=out", "--jobs=1").err
    for name in ("case.csv", "base.csv", "map.toml"):
        Path(name).unlink()
    again = cli("sweep", "out/run.json", "--json", "--jobs=1").json["rows"]
    assert [row["npv"] for row in again] == pytest.approx([row["npv"] for row in first])
    assert "would not reach" in cli("sweep", "out/run.json", "--set=kill_rate=0.2").err
    assert json.loads(Path("out/run.json").read_text())["options"]["cases"][0]["model"]["blocks"][0]["price"] == 2000


def test_a_sobol_design_weighs_whole_numbers_alike():
    from pdcontrol.analyses.sweeps.sobol import read_ranges, sobol_points

    with warnings.catch_warnings(action="ignore"):
        points = sobol_points(
            pdcontrol.load("finger-lakes"), read_ranges({"rows": "40:42", "price": "900:2000"}), 64, 0
        )
    counts = [sum(point.values["rows"] == rows for point in points) for rows in (40, 41, 42)]
    assert counts == pytest.approx([256 / 3] * 3, abs=4)
