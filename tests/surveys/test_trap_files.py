"""Trap files as people keep them."""

import pytest

from pdcontrol.errors import InputError
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.traps.reading import read_traps
from pdcontrol.surveys.traps.records import TrapRecords

SPACES = {"North": 4000, "2": 4000}
# block, year, catch over the traps, traps
COUNTS = {("North", 0, 8, 2), ("2", 0, 0, 1), ("North", 1, 7, 1), ("2", 1, 3, 2)}
TREATMENTS = {("North", 0, 1.5), ("2", 0, 0), ("North", 1, 0), ("2", 1, 2)}
LONG = """year,block,trap,count,treatment
2020,North,a,3,1.5
2020,North,b,5,1.5
2020,2,a,0,0
2020,2,b,NA,
2021,North,a,,0
2021,North,b,7,
2021,2,a,1,2
2021,2,b,2,2
"""


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", spaces=SPACES, controls=(), **options):
        (tmp_path / "traps.csv").write_bytes(text.encode(encoding))
        return read_traps(tmp_path / "traps.csv", spaces, controls, ReadingOptions(**options))

    return from_text


def kind(records, name, fields=3):
    return {(each.block, each.year, each.value, each.effort)[:fields] for each in records.of_kind(name)}


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "Traps of the valley\n\n"
        + LONG.upper().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        + "Total;;;18",
        "Year,Block,Trap 1,Trap 2,Sprays,Notes\n2020,north,3,5,1.5,wet\n2020,Block 2,0,-,0\n"
        "2021,North,,7,0\n2021,2,1,2,2",
        "year,North trap 1,North trap 2,block 2 trap 1,block 2 trap 2,treatment North,treatment 2\n"
        "2020,3,5,0,,1.5,0\n2021,,7,1,2,0,2",
        "block,trap,count 2020,count 2021,treatment 2020,treatment 2021\nNorth,a,3,,1.5,0\nNorth,b,5,7\n"
        "2,a,0,1,0,2\n2,b,,2",
        "block,trap,measure,2020,2021\nNorth,a,count,3,\nNorth,b,count,5,7\nNorth,,treatment,1.5,0\n"
        "2,a,trap count,0,1\n2,b,count,,2\n2,,treatment,0,2",
        "year,block,variable,value\n2020,North,count,3\n2020,North,count,5\n2020,2,count,0\n2021,North,count,7\n"
        "2021,2,count,1\n2021,2,count,2\n2020,North,treatment,1.5\n2020,2,treatment,0\n2021,North,treatment,0\n"
        "2021,2,treatment,2",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_layout_gives_the_same_records(read, text, encoding):
    records = read(text, encoding)
    assert (kind(records, "count", 4), kind(records, "treatment"), records.first_year) == (COUNTS, TREATMENTS, 2020)
    assert TrapRecords.from_document(records.to_document()) == records


def test_a_column_for_each_block(read):
    assert kind(read("year,North,2\n2020,4,0\n2021,6,1"), "count") == {
        ("North", 0, 4),
        ("2", 0, 0),
        ("North", 1, 6),
        ("2", 1, 1),
    }


def test_dates_give_fractions_of_a_year_and_days_out_give_the_effort(read):
    text = "date,count,days out\n15/04/2020,4,7\n14/10/2020,9,14\n15/04/2021,3,7"
    records = read(text, spaces={"only": 1})
    assert [each.year for each in records.entries] == pytest.approx([0, 182 / 365.25, 365 / 365.25])
    assert [each.effort for each in records.entries] == [1, 2, 1]
    assert records.first_year == pytest.approx(2020 + 105 / 365.25)


@pytest.mark.parametrize("cells", [("3600", "3400"), ("0.9", "0.85"), ("90%", "85%")])
def test_bearing_vines_are_a_number_a_share_or_a_percentage(read, cells):
    records = read("year,block,count,vines bearing\n2020,2,1,{}\n2021,2,1,{}".format(*cells))
    assert [each.value for each in records.of_kind("bearing")] == pytest.approx([0.9, 0.85])


def test_vines_lost_after_a_gap_are_those_of_the_usual_interval(read):
    records = read("year,block,count,vines lost\n2020,2,1,9\n2021,2,1,8\n2022,2,1,6\n2023,2,1,\n2024,2,1,7")
    assert kind(records, "lost", 4) == {("2", 1, 8, 1), ("2", 2, 6, 1), ("2", 4, 7, 1)}


def test_an_empty_cell_ends_a_treatment_and_that_is_said(read):
    records = read("year,block,count,clearing\n2020,2,1,0.5\n2021,2,1,\n2022,2,1,0.2", controls=["clearing"])
    assert kind(records, "clearing") == {("2", 0, 0.5), ("2", 1, 0), ("2", 2, 0.2)}
    assert "block 2 at 2021" in records.notes[0]


def test_columns_can_be_named_and_left_out(read):
    columns = {"time": "when", "count": "EVSS", "ignore": "rain,wind"}
    records = read("when,block,EVSS,rain,wind\n2020,2,5,1,1\n2021,2,6,1,1", columns=columns)
    assert kind(records, "count") == {("2", 0, 5), ("2", 1, 6)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,block,count,rainfall\n2020,2,1,30", ["line 1", "rainfall", "--column ignore"]),
        ("year,block,count,treatment cost\n2020,2,1,30", ["treatment cost"]),
        ("year,South,North\n2020,2,1", ["South", "blocks are"]),
        ("year,block,count\n2020,South,1", ["line 2", "South", "blocks.OLD.name"]),
        ("year,count\n2020,1", ["names no block"]),
        ("year,block,count\n2020,2,-99\n2021,2,1", ["line 2", "below zero"]),
        ("year,block,count\n2020,2,>100", ["line 2", ">100"]),
        ("year,block,count,treatment\n2020,2,1,yes", ["line 2", "yes"]),
        ("year,block,count\n2020,2,1,5", ["more cells"]),
        ("year,block,count\n2020,2,0\n2021,2,0", ["no trap count above zero"]),
        ("year,block,count\n2020,2,1\n,2,3", ["line 3", "no year"]),
        ("year,block,trap,count\n2020,2,a,1\n2020,2,a,3", ["line 3", "second count"]),
        ("year,block,count,treatment\n2020,2,1,1\n2020,2,3,2", ["line 3", "second treatment"]),
        ("date,block,count\n01/02/2020,2,1\n03/04/2020,2,1", ["--date-order"]),
        ("year,days,block,count\n2020,14,2,1", ["exposure"]),
        ("year,block,count,bearing\n2020,2,1,5000", ["4,000 spaces"]),
        ("year,block,count\n1900,2,1\n2020,2,1", ["100 years"]),
        ("row,vine,status\n1,1,0", ["no headings"]),
    ],
)
def test_what_is_not_understood_is_refused_by_name(read, text, words):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert all(word in str(refusal.value) for word in ["traps.csv", *words]), refusal.value
