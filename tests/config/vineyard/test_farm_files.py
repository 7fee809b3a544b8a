"""A farm as one file, and as a spreadsheet."""

import re

import pandas as pd
import pytest

import pdcontrol
from pdcontrol.config.vineyard import read_farm, read_vineyard

SHARED = {"price": "1400 EUR/t", "vine_age": "9 years", "symptomatic": "2%", "model": {"outside_rate": 0.001}}
NORTH = {"name": "North", "area": "1.125 ha", "symptomatic": "4.5%"}
CREEK = {"name": "Côte 2.b", "area": "0.5 ha", "disease": "pierces", "source": {"side": "last-row", "distance": "20 m"}}
FARM = SHARED | {"budget": "5000 EUR", "blocks": [NORTH, CREEK]}
HEADINGS = "name,area,symptomatic,disease,source,distance\n"


def models(farm):
    return {name: vineyard.model for name, vineyard in farm.blocks.items()}


def test_the_keys_at_the_top_are_each_blocks_defaults():
    farm = read_farm(FARM)
    assert models(farm) == {own["name"]: read_vineyard(SHARED | own).model for own in (NORTH, CREEK)}
    assert farm.budget == 5000
    assert models(read_farm(farm.to_document())) == models(farm)


def test_a_blocks_own_start_age_and_model_keys_replace_the_farms():
    own = {"name": "a", "area": "1 ha", "planted": 1990, "model": {"infected_stock": 0.1}}
    block = read_farm(SHARED | {"blocks": [own]}).blocks["a"].block
    assert (block.outside_rate, block.infected_stock) == (0.001, 0.1)
    assert block.vine_age > 400


def test_a_change_reaches_every_block_or_the_one_named():
    farm = read_farm(FARM, {"symptomatic": "7%", "blocks.côte 2.b.source.side": "first-row", "budget": "none"})
    assert [vineyard.symptomatic for vineyard in farm.blocks.values()] == pytest.approx([0.07, 0.07])
    assert farm.blocks["Côte 2.b"].file.source.table == {"side": ["first-row"], "distance": "20 m"}
    assert farm.budget is None


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADINGS + "North,1.125 ha,4.5%\nCôte 2.b,0.5 ha,,Pierce's,last-row,20 m\n", "utf-8"),
        (
            "Our blocks\r\n\r\nBlock;Area (ha);SYMPTOMATIC %;Disease;Source side;Distance [m];Notes\r\n"
            "North;1,125;4,5;;;;old\r\nCôte 2.b;0,5;;PD;Last row;20\r\nTotal;1,625\r\n",
            "cp1252",
        ),
        (HEADINGS.replace(",", "\t") + "North\t1.125 ha\t4.5 %\nCôte 2.b\t5000 m2\t\tpd\tlast_row\t20m\n", "utf-16"),
    ],
)
def test_a_spreadsheet_gives_the_same_farm(tmp_path, text, encoding):
    (tmp_path / "blocks.csv").write_bytes(text.encode(encoding))
    assert models(read_farm(SHARED | {"blocks": tmp_path / "blocks.csv"})) == models(read_farm(FARM))


def test_a_workbook_alone_is_a_farm(tmp_path):
    columns = {"Name": [7], "Area (acres)": [2.125], "Planted": [2010], "Symptomatic (%)": [4], "Price ($/ton)": [1700]}
    pd.DataFrame(columns).to_excel(tmp_path / "farm.xlsx", index=False)
    farm = read_farm(tmp_path / "farm.xlsx", {"budget": "900 USD"})
    expected = {"area": "2.125 acres", "planted": 2010, "symptomatic": "4%", "price": "$1700/ton"}
    assert models(farm) == {"7": read_vineyard(expected).model}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,area,simptomatic\nA,1 ha,4%", "Did you mean 'symptomatic'"),
        ("name,area\nA,1", "block 'A': area is '1'. It has no unit"),
        ("name,area,symptomatic (%)\nA,1 ha,0.18\nB,1 ha,0.04", "0.18% or 18%"),
        ("name,area,price (EUR/t)\nA,1 ha,$1700", "price is '$1700'"),
        ("name;area (ha)\nA;1.200", "decimal or a thousands one"),
        ("name,area\nA,1 ha\nA,2 ha", "line 3: the name 'A' is used twice"),
        ("name,area\nA,1 ha\n,2 ha", "line 3: the block has no name"),
        ("name,area\nA,#REF!", "line 2: area is '#REF!'"),
        ("name,area,Area (ha)\nA,1 ha,2", "two columns give area"),
        ("name,area,budget\nA,1 ha,900 EUR", "budget is for the whole farm"),
        ("name,area,variety\nA,1 ha,Chardonnay", "Add a column colour"),
        ("name,area\nA,1 ha,5%", "the heading of column 3"),
        ("row,vine,2024\n1,1,0", "A survey goes under the key survey"),
        ("name,area\n" + "".join(f"{k},1 ha\n" for k in range(101)), "has 101 blocks"),
    ],
)
def test_a_spreadsheet_that_is_in_doubt_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "blocks.csv").write_text(text)
    with pytest.raises(pdcontrol.InputError, match=re.escape(message)):
        read_farm(SHARED | {"blocks": tmp_path / "blocks.csv"})


@pytest.mark.parametrize(
    ("file", "changes", "message"),
    [
        (FARM | {"budget": "$5000"}, {}, "is in EUR, and budget in $"),
        (FARM | {"budget": 5000}, {}, "A bare number"),
        (FARM | {"blocks": []}, {}, "has 0 blocks"),
        (FARM | {"blocks": [NORTH | {"budget": "5 EUR"}]}, {}, "belongs to the whole farm"),
        (FARM, {"blocks.North.price": "900 GBP/t"}, "give all money in one currency"),
        (FARM, {"blocks.Nort.price": "900 EUR/t"}, "Did you mean 'North'"),
    ],
)
def test_a_farm_that_is_in_doubt_is_refused_by_name(file, changes, message):
    with pytest.raises(pdcontrol.InputError, match=re.escape(message)):
        read_farm(file, changes)


def test_the_template_is_read_without_a_doubt():
    assert [vineyard.doubts for vineyard in read_farm("my-farm").blocks.values()] == [(), (), ()]
