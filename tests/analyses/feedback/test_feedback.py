"""Feedback rules of the stock model: against reference values, and against the paths, which another method finds."""

from functools import cache

import numpy as np
import pytest
from stocks.hard_models import FAST_ONE_BLOCK, ONE_BLOCK, WASPS

import pdcontrol

FAST = FAST_ONE_BLOCK | {"horizon": "inf"}


@cache
def napa(volatility):
    model = pdcontrol.load("napa", {"vector_volatility": volatility})
    return pdcontrol.feedback(model, ["planner", "nash", *([] if volatility else ["unilateral:1"])], jobs=1)


def planner_of(model, **changes):
    return pdcontrol.feedback(pdcontrol.load(model, changes), "planner", jobs=1)


# From a separate program, which collocates in the mean and the difference of the two log n.
@pytest.mark.parametrize(
    ("volatility", "name", "npv", "treatment"),
    [
        (0, "planner", (186_894.88, 384_798.98), (2.2607, 2.7384)),
        (0, "unilateral:1", (183_715.31, 374_130.98), (1.5313, 0)),
        (0, "nash", (187_086.28, 383_851.04), (1.5891, 2.3594)),
        pytest.param(0.3, "planner", (188_079.7, 386_243.6), (2.1203, 2.6000), marks=pytest.mark.slow),
        pytest.param(0.3, "nash", (188_225.3, 385_549.7), (1.4978, 2.2511), marks=pytest.mark.slow),
    ],
)
def test_the_reference_values(volatility, name, npv, treatment):
    scenario = napa(volatility).scenarios[name]
    assert tuple(scenario.npv.values()) == pytest.approx(npv, rel=1e-5)
    assert tuple(scenario.initial_treatment.values()) == pytest.approx(treatment, abs=5e-4)


def test_growers_who_watch_lose_more_than_those_who_commit():
    nash = napa(0).scenarios["nash"]
    assert (nash.loss_percent, nash.open_loop_loss_percent) == pytest.approx((0.132, 0.107), abs=5e-4)
    assert (napa(0).value_of_monitoring, napa(0).value_of_monitoring_se) == (0, 0)


def test_the_planners_rule_settles_on_the_turnpike():
    turnpike = pdcontrol.solve("napa", "planner").scenarios["planner"].turnpike
    for block, levels in napa(0).scenarios["planner"].steady_state.items():
        for name in ("vectors", "bearing", "treatment", "planting"):
            assert levels[name] == pytest.approx(turnpike[block][name], rel=1e-3)


@pytest.mark.parametrize(("first", "second", "bearing"), [(0.05, 0.9, 0.84), (0.3, 0.02, 0.88)])
def test_far_from_the_start_the_rule_is_the_first_treatment_of_the_best_path_from_there(first, second, bearing):
    start = {"blocks.1.initial_vectors": first, "blocks.2.initial_vectors": second}
    start |= {"initial_bearing": bearing, "initial_nonbearing": 1 - bearing, "horizon": "inf"}
    path = pdcontrol.solve(pdcontrol.load("napa", start), "planner").workings.outcomes["planner"]
    for block, treatment in napa(0).rules["planner"](first, second, bearing=bearing).items():
        assert treatment == pytest.approx(path.levels(block, np.zeros(1))["treatment"][0], abs=0.02)


def test_a_rule_takes_arrays_stops_without_insects_and_refuses_what_it_does_not_know():
    rule = napa(0).rules["nash"]
    assert rule([0.2, 0.6], 0.4)["1"] == pytest.approx([rule(0.2, 0.4)["1"], rule(0.6, 0.4)["1"]])
    assert rule(0, 0) == {"1": 0, "2": 0}
    with pytest.warns(pdcontrol.InputWarning, match="outside the range"):
        rule(5, 5)
    for arguments, states, words in [
        ((0.2,), {}, "2 blocks"),
        ((0.2, -1), {}, "0 or more"),
        ((0.2, "many"), {}, "Give a number"),
        ((0.2, 0.2), {"baring": 0.8}, "bearing"),
        ((0.2, 0.2), {"bearing": {"3": 0.8}}, "no block"),
    ]:
        with pytest.raises(pdcontrol.InputError, match=words):
            rule(*arguments, **states)


@pytest.mark.parametrize(
    "changes",
    [
        {"max_treatment": 1.5},
        {"external_cost": "40 * treatment", "immigration": 0.02},
        {"price": "3000 * (1 - 0.2 * vectors)", "growth_rate": 3, "kill_rate": 0.5},
        {"initial_bearing": 0.2, "initial_nonbearing": 0},
    ],
)
def test_without_noise_a_rule_earns_what_the_path_does(changes):
    result = planner_of(ONE_BLOCK, **changes)
    scenario = result.scenarios["planner"]
    assert scenario.npv["A"] == pytest.approx(
        scenario.open_loop_npv["A"], rel=2e-4 if scenario.method == "grid" else 1e-5
    )
    assert scenario.tipping_point is None


def test_an_owner_counts_a_subsidy_and_the_planner_does_not():
    scenarios = pdcontrol.feedback(ONE_BLOCK | {"subsidy": 60}, ["planner", "nash"], jobs=1).scenarios
    assert scenarios["nash"].initial_treatment["A"] > scenarios["planner"].initial_treatment["A"] + 0.1
    assert scenarios["nash"].npv["A"] == pytest.approx(scenarios["nash"].open_loop_npv["A"], rel=1e-5)


@pytest.mark.parametrize(("model", "npv"), [(FAST, 4_129.86), (WASPS, 190_705.84)])
def test_where_there_are_rival_optima_the_rule_earns_the_best(model, npv):
    scenario = planner_of(model).scenarios["planner"]
    assert scenario.method == "grid"
    assert scenario.npv["A"] == pytest.approx(npv, rel=2e-4)


def test_the_best_path_holds_down_just_below_the_tipping_point_and_gives_up_just_above():
    model = FAST | {"price": 1500, "initial_bearing": 0.35, "initial_nonbearing": 0.65}
    tipping = planner_of(model).scenarios["planner"].tipping_point
    assert (tipping.gives_up_above, tipping.holds_start) == (True, True)
    late = []
    for factor in (0.93, 1.07):
        result = pdcontrol.solve(model | {"initial_vectors": factor * tipping.vectors}, "planner")
        late.append(result.workings.outcomes["planner"].levels("A", np.array([60.0]))["vectors"][0])
    assert late[0] < 0.05
    assert late[1] > 0.95


def test_two_blocks_that_might_give_up_are_refused():
    with pytest.raises(pdcontrol.ComputationError, match="replanting may not pay"):
        planner_of(FAST | {"blocks": [{"name": "A"}, {"name": "B"}]})


@pytest.mark.slow
def test_the_value_of_monitoring_grows_with_the_variance():
    small, large = (planner_of(ONE_BLOCK, vector_volatility=volatility) for volatility in (0.05, 0.1))
    assert small.value_of_monitoring > 5 * small.value_of_monitoring_se
    assert large.value_of_monitoring / small.value_of_monitoring == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"extends": "napa", "blocks": [{"name": name} for name in "ABC"]}, "3 blocks"),
        ({"extends": "napa", "price": "3000 + t"}, "a formula of time"),
        ("napa-resistance", "the states resistant"),
        ("napa-quota", "a constraint"),
        ({"extends": "napa", "treatment_interval": 1}, "treatment_interval"),
        ({"extends": "napa", "initial_vectors": 0}, "no insects"),
        ("finger-lakes", "needs a stock model"),
    ],
)
def test_what_a_rule_cannot_take_is_refused_by_name(model, words):
    with pytest.raises(pdcontrol.InputError, match=words):
        pdcontrol.feedback(model)


def test_the_other_commands_say_that_they_leave_the_noise_out():
    model = pdcontrol.load(ONE_BLOCK, {"vector_volatility": 0.3})
    for run in (
        lambda: pdcontrol.solve(model, "planner"),
        lambda: pdcontrol.sweep(model, {"price": [3000, 4000]}, scenarios="planner", jobs=1),
    ):
        with pytest.warns(pdcontrol.InputWarning, match="vector_volatility is left out"):
            assert "vector_volatility is left out" in repr(run())
    with pytest.warns(pdcontrol.InputWarning, match="vector_volatility is left out"):
        pdcontrol.pyomo_model(model)
    with pytest.raises(pdcontrol.InputError, match="cannot vary it"):
        pdcontrol.sweep("napa", {"vector_volatility": [0, 0.3]})


def test_on_the_twin_a_rule_stops_spraying_when_the_last_insect_has_died():
    model = ONE_BLOCK | {"growth_rate": 2, "kill_rate": 1.0, "carrying_capacity": 20, "horizon": 30}
    gains = pdcontrol.compare(model, "planner", runs=30, jobs=1).rule_gains
    assert gains["few-insects"].gain > 4 * gains["few-insects"].gain_se
    assert gains["few-insects"].gain > 1000


def test_compare_says_why_it_plays_no_rule():
    result = pdcontrol.compare(ONE_BLOCK | {"price": "3000 + t", "horizon": 5}, "planner", runs=2, jobs=1)
    assert not result.rule_gains
    assert "a formula of time" in result.rule_left_out
