"""The findings from the field."""

import pandas as pd
import pytest

import pdcontrol
from pdcontrol.analyses.replication.field_claims import scattered

TRIAL = {"rows": 20, "vines_per_row": 100, "vine_age": 180, "months": 60, "initial_symptomatic": 0.05}
TRIAL |= {"survey_method": "test", "scouting_interval": 12, "protect_replants": False}
RUNS = 6


@pytest.fixture(scope="module")
def trial():
    """Our result for each item of the trial."""
    rows = pdcontrol.reproduce("field/hesler-2022", runs=RUNS, jobs=1).rows
    return {row.item: row for row in rows}


def test_every_start_of_the_trial_is_reported_with_its_error(trial):
    for pattern in ("clustered", "scattered"):
        for method in ("test", "symptoms"):
            start = f"{pattern} start, found by {method}"
            found = trial[f"{start}: untreated, diseased as the start was found, %"]
            infected = trial[f"{start}: untreated, all infected, %"]
            assert 5 < found.computed < infected.computed
            assert found.standard_error > 0
            assert (found.reading, found.published) == ("untuned", 16)


def test_the_trial_is_what_simulate_gives_for_the_block_that_the_manual_describes(trial):
    simulated = pdcontrol.simulate(pdcontrol.load("finger-lakes", TRIAL), ["none"], runs=RUNS, jobs=1)
    last_month = simulated.to_frame("states").query("month == 60").set_index("state")["share"]
    start = "clustered start, found by test: untreated"
    would_test_positive = last_month["Ed"] + last_month["Im"] + last_month["Ih"]
    assert trial[f"{start}, all infected, %"].computed == pytest.approx(100 * last_month["infected"])
    assert trial[f"{start}, diseased as the start was found, %"].computed == pytest.approx(100 * would_test_positive)


def test_a_scattered_start_has_just_the_share_asked_for():
    keys = scattered(TRIAL, seed=3)
    assert "".join(keys["field_map"]).count("#") == 100
    assert "initial_symptomatic" not in keys


def test_only_the_rate_along_the_row_turns_the_verdict_on_neighbours():
    result = pdcontrol.reproduce("field/bell-2021", runs=RUNS, jobs=1)
    against_neighbours = [row for row in result.rows if "both neighbours" in row.item]
    assert [row.computed for row in against_neighbours] == ["no"] * 5
    assert all("rate along the row" in row.cause for row in against_neighbours)

    experiments = result.to_frame("experiments")
    is_slow = experiments["change"].str.startswith("300 times slower")
    is_near_even = experiments["change"] == "100 times slower"
    assert (experiments["computed"][is_slow] > 0).all()
    assert (experiments["computed"][~is_slow & ~is_near_even] < 0).all()


@pytest.mark.slow
def test_the_threshold_is_that_of_advise_and_falls_as_a_new_block_gets_cheaper(cli):
    rows = cli("reproduce", "field/thresholds", "--runs=32", "--jobs=1", "--json", "--out=saved").json["rows"]
    file = {"kind": "vineyard", "area": "1 acre", "vine_age": "10 years", "symptomatic": "10%"}
    advice = pdcontrol.advise(file | {"price": "1700 USD/ton"}, runs=32, jobs=1)
    assert [row["published"] for row in rows[:2]] == [25, 30]
    assert rows[0]["computed"] == pytest.approx(advice.replant_threshold_percent, abs=2)
    assert [row["computed"] == "yes" for row in rows[2:]] == [advice.best.action == "rogue", advice.best.spray]

    thresholds = pd.read_csv("saved/experiments.csv").set_index("change")["computed"]
    assert thresholds["both of those"] < thresholds["no fallow"] < thresholds["the defaults"]
