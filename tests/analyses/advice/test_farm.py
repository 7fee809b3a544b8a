"""Several blocks and a budget."""

import json

import pandas as pd
import pytest

import pdcontrol
from pdcontrol.report.result import page_of

SHARED = {"area": "0.1 ha", "vine_age": "12 years", "replant_cost": "9 EUR/vine", "horizon": "20 years"}
BLOCKS = {
    "Cheap": {"price": "1500 EUR/t", "symptomatic": "5%", "vectors": "few"},
    "=Dear <b>": {"price": "9000 EUR/t", "symptomatic": "5%", "vectors": "many"},
    "Clean": {"price": "1500 EUR/t", "symptomatic": "0%", "vectors": "none"},
}
FARM = SHARED | {"blocks": [{"name": name} | keys for name, keys in BLOCKS.items()]}


def advise(file, **changes):
    return pdcontrol.advise(file, changes, runs=20, jobs=1)


@pytest.fixture(scope="module")
def unlimited():
    return advise(FARM)


@pytest.fixture(scope="module")
def tight(unlimited):
    return advise(FARM, budget=f"{unlimited.blocks['=Dear <b>'].best.first_year_cost + 1:.0f} EUR")


def test_each_block_gets_the_advice_that_it_would_alone(unlimited):
    assert unlimited.to_json()["blocks"]["Cheap"] == advise(SHARED | BLOCKS["Cheap"]).to_json()
    assert unlimited.farm.gain == pytest.approx(sum(block.best.gain.mean for block in unlimited.blocks.values()))
    assert unlimited.farm.first == ("=Dear <b>", "Cheap")
    assert unlimited.farm.waiting == ()


def test_a_budget_makes_the_less_urgent_block_wait_at_a_stated_cost(unlimited, tight):
    plan = tight.farm
    assert (plan.first, plan.waiting) == (("=Dear <b>",), ("Cheap",))
    assert plan.first_year_cost <= plan.budget
    assert plan.first_year_cost == pytest.approx(sum(block.best.first_year_cost for block in tight.blocks.values()))
    assert 0 < plan.cost_of_waiting == pytest.approx(unlimited.farm.gain - plan.gain)
    assert "Cheap waits a year" in " ".join(page_of(tight).findings)

    waiting = tight.blocks["Cheap"]
    assert (waiting.best.action, waiting.best.waits, waiting.best.first_year_cost) == ("nothing", True, 0)
    assert waiting.years[1]["spending"] > unlimited.blocks["Cheap"].best.first_year_cost


def test_a_farm_is_saved_whole_and_its_names_stay_text(tight, tmp_path):
    tight.save(tmp_path)
    assert pd.read_csv(tmp_path / "plan.csv")["block"].tolist() == ["'=Dear <b>", "Cheap", "Clean"]
    for page in ("report.html", "block-2.html"):
        assert "=Dear &lt;b&gt;" in (tmp_path / page).read_text(encoding="utf-8")
    assert json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["options"]["file"]["budget"]
    assert advise(tmp_path / "run.json").to_json() == tight.to_json()


def test_work_that_the_law_asks_for_does_not_wait():
    by_law = {"name": "FD", "disease": "fd", "symptomatic": "3%", "price": "1500 EUR/t", "horizon": "6 years"}
    result = advise(SHARED | {"blocks": [by_law]}, budget="0 EUR")
    assert result.farm.first == ("FD",)
    assert "since the law asks for it" in page_of(result).findings[1]


def test_one_block_with_a_budget_waits_too():
    result = advise(SHARED | BLOCKS["Cheap"], budget="0 EUR")
    assert result.best.waits
    assert "Keeping to the budget gives up" in " ".join(page_of(result).findings)


def test_gaps_are_on_the_work_list(tmp_path):
    marks = {(1, 3): "dead", (2, 5): "missing", (3, 4): "diseased", (3, 10): "missing"}
    lines = [f"2024,{row},{vine},{marks.get((row, vine), 'healthy')}" for row in (1, 2, 3) for vine in range(1, 11)]
    (tmp_path / "map.csv").write_text("\n".join(["year,row,vine,status", *lines]))
    block = {"name": "Creek", "disease": "pd", "survey": tmp_path / "map.csv", "price": "9000 EUR/t"}
    result = advise({"vine_age": "9 years", "blocks": [block]})
    work = result.to_frame("work-list")
    assert work[["block", "row", "vine", "action"]].to_numpy().tolist() == [
        ["Creek", "1", "3", "plant"],
        ["Creek", "2", "5", "plant"],
    ]
