"""Districts and subsidies, against reference values and against `solve`."""

import itertools
import json
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pyogrio
import pytest

import pdcontrol
from pdcontrol.analyses.policy import run as policy_module
from pdcontrol.parallel.workers import Workers
from pdcontrol.report.parcel_results import owner_table
from pdcontrol.stocks.cooperation import districts
from pdcontrol.stocks.cooperation.trials import Trials
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import checked_settings, solve_scenario

ROOT = Path(__file__).parents[3]
ROUGH = {"tolerance": 1e-5, "jobs": 1}
PARCELS = """name,owner,x,y,acres,price,vines_per_acre
=top,<b>Ash,0,0,9.8,9000,1000
middle,$Box$,200,0,9.8,6000,1000
bank,Río,0,150,2.4,0,0
foot,Yew,400,0,9.8,5000,1000
"""


def trials_of(model):
    settings = checked_settings(1e-6, 500, None)
    outcomes = {name: solve_scenario(Solver(settings), model, name) for name in ("planner", "nash")}
    return Trials.around(model, outcomes["planner"], outcomes["nash"], settings), outcomes


@cache
def on_napa(dispersal):
    return pdcontrol.policy(pdcontrol.load("napa", {"dispersal": dispersal}), jobs=1)


def chain(count, **changes):
    blocks = [{"name": f"b{k}", "price": 2000 + 1300 * (k % 5)} for k in range(count)]
    return pdcontrol.load({"extends": "napa", "blocks": blocks, "horizon": 12} | changes)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "parcels.csv"
    path.write_text(PARCELS, encoding="utf-8")
    flights = {"hop_rate": 2, "flight_metres": 120}
    model = pdcontrol.load({"extends": "napa", "parcels": str(path), "dispersal": flights, "horizon": 15})
    return model, pdcontrol.policy(model, jobs=1)


@pytest.mark.parametrize(
    ("dispersal", "nash_loss", "rate", "flat_loss"),
    [(0.0875, 0.1009, 89.6, 0.0129), (1, 0.2953, 133.8, 0.0366)],
)
def test_reference_values(dispersal, nash_loss, rate, flat_loss):
    result = on_napa(dispersal)
    assert result.nash_loss_percent == pytest.approx(nash_loss, abs=5e-5)
    assert result.flat_subsidy.rate == pytest.approx(rate, abs=0.1)
    assert result.flat_subsidy.loss_percent == pytest.approx(flat_loss, abs=5e-5)


def test_the_pigouvian_equilibrium_is_the_planners_solution(mapped):
    for result in (on_napa(1), mapped[1]):
        assert result.nash_loss_percent > 0.02
        assert abs(result.pigouvian.loss_percent) < 1e-4
        assert result.pigouvian.largest_treatment_gap < 1e-3


def test_the_general_engine_reaches_the_planners_values_under_the_pigouvian_table():
    changes = {"blocks": [], "series": {}}
    for name, rows in on_napa(0.0875).to_frame("pigouvian").groupby("block"):
        changes["series"][f"rate{name}"] = {"years": rows["year"].tolist(), "values": rows["subsidy"].tolist()}
        changes["blocks"].append({"name": name, "price": 3000 * int(name), "subsidy": f"rate{name}"})
    nash = pdcontrol.solve({"extends": "napa"} | changes, "nash").scenarios["nash"]
    assert list(nash.npv.values()) == pytest.approx([187_636.95, 385_550.28], rel=3e-6)
    assert 4 * sum(nash.subsidy_received.values()) == pytest.approx(on_napa(0.0875).pigouvian.cost, rel=1e-3)


def test_the_flat_subsidys_cost_is_what_solve_pays():
    flat = on_napa(0.0875).flat_subsidy
    nash = pdcontrol.solve(pdcontrol.load("napa", {"subsidy": flat.rate}), "nash").scenarios["nash"]
    assert flat.cost == pytest.approx(4 * sum(nash.subsidy_received.values()), rel=1e-4)


def test_districts_that_hold_meet_their_definitions(mapped):
    model, result = mapped
    owners = list(model.owners)
    trials, _ = trials_of(model)
    subsets = [frozenset(each) for size in range(1, 5) for each in itertools.combinations(owners, size)]
    values = {each: dict(zip(owners, trials.district(each).payoffs, strict=True)) for each in subsets}

    def gains_by_staying(district):
        return {owner: values[district][owner] - values[district - {owner}][owner] for owner in district}

    without = set()
    with_them = set()
    for district in subsets[len(owners) :]:
        name = "+".join(owner for owner in owners if owner in district)
        larger = {owner: gains_by_staying(district | {owner}) for owner in owners if owner not in district}
        if min(gains_by_staying(district).values()) >= 0 and all(gains[j] <= 0 for j, gains in larger.items()):
            without.add(name)
        if sum(gains_by_staying(district).values()) >= 0 and all(sum(each.values()) < 0 for each in larger.values()):
            with_them.add(name)
    assert with_them
    assert set(result.stable_districts.without_payments) == without
    assert set(result.stable_districts.with_payments) == with_them
    assert result.support_for_all == pytest.approx(max(0, -sum(gains_by_staying(subsets[-1]).values())), abs=1)


def test_an_outsiders_value_is_that_of_solve(mapped):
    model, result = mapped
    scenario = "district:<b>Ash+$Box$+Río"
    npv = pdcontrol.solve(model, scenario).scenarios[scenario].npv["foot"]
    assert result.owners["Yew"].as_only_outsider == pytest.approx(9.8 * npv, rel=2e-6)
    assert result.owners["Río"].would_leave


def test_two_equal_owners_hold_together_unpaid():
    result = pdcontrol.policy(chain(0, blocks=[{"name": "A"}, {"name": "B"}]), **ROUGH)
    assert result.stable_districts.without_payments == ("A+B",)
    assert result.support_for_all == 0


def test_without_dispersal_there_is_nothing_to_gain():
    result = pdcontrol.policy(chain(2, dispersal=0), **ROUGH)
    assert (result.flat_subsidy.rate, result.flat_subsidy.cost, result.support_for_all) == (0, 0, 0)
    assert "no need for a district" in repr(result)


def test_a_subsidy_that_is_too_high_is_replaced():
    result = pdcontrol.policy(chain(2, dispersal=0, subsidy=100), **ROUGH)
    assert result.flat_subsidy.rate == 0
    assert "Ending the model's subsidy would cut that to nothing" in " ".join(repr(result).split())


@pytest.mark.slow
def test_the_pigouvian_path_counts_the_resistance_that_treatment_breeds():
    model = pdcontrol.load("napa-resistance", {"horizon": 20, "selection": 0.4, "dispersal": 0.5})
    result = pdcontrol.policy(model, **ROUGH)
    assert result.nash_loss_percent > 0.02
    assert result.pigouvian.largest_treatment_gap < 2e-3


@pytest.mark.slow
def test_a_search_finds_districts_that_enumeration_finds_and_says_that_it_searched(monkeypatch):
    model = chain(4, dispersal=1)
    enumerated = pdcontrol.policy(model, **ROUGH)
    assert enumerated.support_for_all > 0
    monkeypatch.setattr(policy_module, "MAX_OWNERS_ENUMERATED", 3)
    searched = pdcontrol.policy(model, **ROUGH)
    assert searched.stable_districts.with_payments
    assert set(searched.stable_districts.with_payments) <= set(enumerated.stable_districts.with_payments)
    assert "of the 3 pairs of neighbours" in " ".join(repr(searched).split())
    assert "search" not in repr(enumerated)


def test_owners_far_apart_may_leave_in_one_trial(monkeypatch):
    trials, outcomes = trials_of(chain(14, dispersal=0.03))
    singly = districts.Districts(trials, Workers(1)).as_only_outsiders()
    monkeypatch.setattr(districts, "_MAX_LEAVING_SINGLY", 3)
    together = districts.Districts(trials, Workers(1))
    assert together.as_only_outsiders() == pytest.approx(singly, rel=2e-7)
    assert len(together.solved) < 10
    table = owner_table(trials.model, outcomes)
    assert len(table.rows) == 10
    assert "10 largest of 14" in table.title


def test_a_saved_run_has_maps_a_geojson_and_names_as_text(mapped, tmp_path):
    model, result = mapped
    folder = result.save(tmp_path / "out")
    assert {f"map-{name}.png" for name in ("insects", "treatment", "gain", "subsidy")} <= {
        path.name for path in folder.iterdir()
    }
    assert "<b>Ash" not in (folder / "report.html").read_text(encoding="utf-8")
    assert "'=top" in (folder / "parcels.csv").read_text(encoding="utf-8")

    layer = pyogrio.read_info(folder / "parcels.geojson")
    assert layer["features"] == 4
    assert "metre" in layer["crs"]
    features = json.loads((folder / "parcels.geojson").read_text(encoding="utf-8"))["features"]
    rows = [feature["properties"] for feature in features]
    assert [row["owner"] for row in rows] == list(model.owners)
    assert sum(row["acres"] * row["gain_from_cooperation"] for row in rows) == pytest.approx(result.nash_loss)
    assert np.argmax([row["pigouvian_subsidy"] for row in rows]) == 2  # the bank


def test_one_owner_is_refused(cli):
    cli("policy", "--set=owner=Ash").refused("Ash", "nobody to cooperate with")


def test_the_shipped_valley_is_made_up_by_its_script(capsys):
    runpy.run_path(ROOT / "examples" / "make_valley.py", run_name="__main__")
    assert json.loads(capsys.readouterr().out) == json.loads((ROOT / "models" / "valley.geojson").read_text())
    model = pdcontrol.load("valley")
    assert (len(model.blocks), len(model.owners)) == (40, 5)
    assert sum(block.is_habitat for block in model.blocks) == 8
