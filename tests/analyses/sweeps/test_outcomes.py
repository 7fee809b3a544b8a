"""Sweeps of any path, thresholds, the held start and phase plots."""

import math

import numpy as np
import pytest

import pdcontrol

ONE_BLOCK = {"extends": "napa", "blocks": [{"name": "only"}]}


def swept(model, vary=None, scenarios="planner", **options):
    return pdcontrol.sweep(model, vary, scenarios=scenarios, jobs=1, **options)


def test_each_summary_of_untreated_insects_is_that_of_the_logistic_curve():
    whens = ["steady", "initial", "final", "mean", "peak", "total", "at2.5"]
    result = swept(ONE_BLOCK, {"growth_rate": [0.1, 0.3]}, "no-control", outcomes=[f"{each}:vectors" for each in whens])
    for row in result.rows:
        rate = row["growth_rate"]
        last, early = (1 / (1 + math.exp(-rate * year) / 3) for year in (50, 2.5))
        total = math.log(0.25 + 0.75 * math.exp(50 * rate)) / rate
        expected = [1, 0.75, last, total / 50, last, total, early]
        assert [row[f"{each}:vectors"] for each in whens] == pytest.approx(expected, rel=1e-4)


def test_a_row_has_the_key_as_it_was_spelt_and_each_outcome_has_a_figure(cli, tmp_path):
    asked = "--outcome=Steady:Vectors", "--outcome=initial:vector_shadow_price", "--figure=treatment"
    found = cli("sweep", "napa", "--vary=kill_rate=0.1,0.2", "--scenario=planner", *asked, "--out=a", "--json").json
    solved = pdcontrol.solve("napa", "planner").scenarios["planner"]
    assert found["rows"][1]["Steady:Vectors"] == pytest.approx(solved.turnpike["2"]["vectors"])
    assert found["rows"][1]["initial:vector_shadow_price"] == pytest.approx(-5892, abs=2)
    assert {"steady-vectors.png", "treatment.png"} <= {each.name for each in (tmp_path / "a").iterdir()}
    assert cli("sweep", "a/run.json", "--json").json["rows"][0].keys() == found["rows"][0].keys()


def first_kill_rate(price):
    """w1S / |ψ|, with ψ the steady shadow price of insects at their carrying capacity, in one block."""
    maturing, dying, young_dying = 0.2, 0.025 + 0.018, 0.02
    bearing = maturing / (maturing + dying)
    planting = (maturing + young_dying) * (1 - bearing)
    young_price = 1000 * (13.5 + 2 * 20.25 * planting)
    bearing_price = (3.82 * price + (0.05 + maturing + young_dying) * young_price) / (0.05 + dying + maturing)
    harm = young_price * young_dying * (1 - bearing) + bearing_price * 0.018 * bearing
    return 10.5 / (harm / (0.05 + 0.125))


def test_steady_treatment_begins_where_the_closed_form_says_and_the_boundary_is_drawn():
    result = swept(ONE_BLOCK, {"kill_rate": "0.0005:0.02:3", "price": [3000, 6000]}, find="steady:treatment > 0")
    assert first_kill_rate(3000) == pytest.approx(0.002191, abs=5e-7)
    assert [(each["scenario"], each["block"], each["price"], each["holds_above"]) for each in result.thresholds] == [
        ("planner", "only", price, True) for price in (3000, 6000)
    ]
    expected = [first_kill_rate(3000), first_kill_rate(6000)]
    assert [each["value"] for each in result.thresholds] == pytest.approx(expected, rel=1e-3)
    boundary = next(line for line in result.plot("boundary").axes[0].lines if line.get_marker() == "D")
    assert boundary.get_xdata() == pytest.approx(expected, rel=1e-3)


def test_the_solvers_barrier_does_not_count_as_treatment():
    outcomes = ["total:treatment", "peak:treatment", "final:treatment"]
    result = swept(ONE_BLOCK, {"kill_rate": [0.0005, 0.001]}, outcomes=outcomes)
    assert {row[name] for row in result.rows for name in outcomes} == {0}


def test_a_threshold_of_the_loss_is_where_a_solve_gives_that_loss():
    result = swept("napa", {"dispersal": [0, 0.05, 0.1]}, "nash", find="0.05% > loss_percent")
    (threshold,) = result.thresholds
    assert (threshold["scenario"], threshold["block"], threshold["holds_above"]) == ("nash", None, False)
    there = pdcontrol.solve(pdcontrol.load("napa", {"dispersal": threshold["value"]}), "nash")
    assert there.scenarios["nash"].loss_percent == pytest.approx(0.05, rel=3e-3)


def test_a_condition_that_never_turns_says_whether_it_holds(cli):
    page = cli("sweep", "napa", "--vary=kill_rate=0.1,0.2", "--scenario=planner", "--find=npv < 0", "--jobs=1").out
    assert "It holds at none of them." in " ".join(page.split())


def test_elasticities_of_an_outcome_are_those_of_the_logistic_curve():
    result = swept(ONE_BLOCK, None, "no-control", outcomes=["at10:vectors", "final:treatment"], elasticities=True)
    found = {(row["outcome"], row["key"]): row["elasticity"] for row in result.outcome_elasticities}
    room = 1 - 1 / (1 + math.exp(-1.25) / 3)
    assert found["at10:vectors", "growth_rate"] == pytest.approx(1.25 * room, rel=2e-3)
    assert found["at10:vectors", "initial_vectors"] == pytest.approx(room / 0.25, rel=2e-3)
    assert found["at10:vectors", "price"] == pytest.approx(0, abs=1e-4)
    assert found["final:treatment", "price"] is None
    assert "maturation_rate" in result.keys_that_move_the_start


def test_sobol_indices_give_an_outcome_to_the_one_key_that_moves_it():
    ranges = {"growth_rate": (0.05, 0.3), "price": (2000, 6000)}
    result = swept(ONE_BLOCK, ranges, "no-control", outcomes="at10:vectors", sobol=32)
    shares = {row["key"]: row["total"] for row in result.sobol if row["output"].startswith("at10:vectors")}
    assert shares == pytest.approx({"growth_rate": 1, "price": 0}, abs=0.15)
    assert result.plot("sobol").axes[0].get_title().startswith("Insects in year 10")


@pytest.mark.parametrize("model", ["napa", "napa-uncertain"])
def test_the_start_moves_with_maturation_unless_it_is_held(model):
    vary = {"maturation_rate": [0.1, 0.5]}
    moving = swept(model, vary, outcomes="initial:bearing")
    held = swept(model, vary, outcomes="initial:bearing", hold_start=True)
    as_it_is = swept(model, {"maturation_rate": [0.2]}, outcomes="initial:bearing").rows[0]["initial:bearing"]
    assert moving.keys_that_move_the_start == ("maturation_rate",)
    assert moving.rows[0]["initial:bearing"] < as_it_is < moving.rows[-1]["initial:bearing"]
    assert held.keys_that_move_the_start == ()
    assert [row["initial:bearing"] for row in held.rows] == pytest.approx([as_it_is] * 4)


def test_the_page_speaks_of_the_start_only_if_it_moves(cli):
    def page(key):
        return cli("sweep", "napa", f"--vary={key}=0.1,0.2", "--scenario=planner", "--jobs=1").out

    assert "--hold-start" in page("maturation_rate")
    assert "--hold-start" not in page("kill_rate")


def test_paths_along_a_key_get_lighter_in_its_order():
    result = swept(ONE_BLOCK, {"kill_rate": [0.2, 0.05, 0.1]}, figure="treatment")
    lines = result.plot("treatment").axes[0].lines
    assert list(np.argsort([sum(line.get_color()[:2]) for line in lines])) == [1, 2, 0]
    assert {line.get_linestyle() for line in lines} == {"-"}


def test_a_phase_plot_has_each_path_and_its_steady_state():
    result = pdcontrol.solve("napa", "planner", phase=["vectors,treatment", "blocks.1.vectors, blocks.2.Bearing"])
    steady = result.scenarios["planner"].turnpike
    line, start, star = result.plot("phase-2").axes[0].lines[:3]
    assert start.get_xydata()[0] == pytest.approx([0.75, 0.2 / 0.2385])
    assert star.get_xydata()[0] == pytest.approx([steady["1"]["vectors"], steady["2"]["bearing"]])
    assert np.abs(line.get_xydata() - star.get_xydata()).sum(axis=1).min() < 0.02
    assert len(result.plot("phase").axes) == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--outcome=vectors"], ["WHEN:WHAT"]),
        (["--outcome=stedy:vectors"], ["stedy", "steady"]),
        (["--outcome=steady:insects"], ["insects", "vectors"]),
        (["--outcome=at60:vectors"], ["year 50"]),
        (["--outcome=at40:vectors", "--vary=horizon=30,50"], ["year 30"]),
        (["--outcome=total:vectors", "--set=horizon=inf"], ["before the horizon"]),
        (["--outcome=steady:vectors", "--set=growth_rate=0.1 + 0.001 * t"], ["changes with time"]),
        (["--find=npv"], ["one <"]),
        (["--find=npv == 3"], ["one <"]),
        (["--find=profit > 3"], ["npv"]),
        (["--find=npv > 180,000"], ["180000"]),
        (["--find=npv > price"], ["not a number"]),
    ],
)
def test_mistakes_are_refused_before_any_solve(cli, arguments, words):
    cli("sweep", "napa", "--vary=kill_rate=0.1,0.2", *arguments).refused(*words)


def test_other_mistakes(cli):
    cli("sweep", "napa", "--elasticities", "--find=npv > 3").refused("looks along a key")
    cli("sweep", "napa", "--vary=horizon=50,inf", "--find=npv > 3").refused("inf")
    cli("sweep", "finger-lakes", "--vary=price=1,2", "--outcome=peak:vectors").refused("outcomes")
    cli("solve", "--phase=vectors").refused("X,Y")
    cli("solve", "--phase=vectors,blocks.3.vectors").refused("no block")
    cli("solve", "--phase=vectors,sprays").refused("sprays")
