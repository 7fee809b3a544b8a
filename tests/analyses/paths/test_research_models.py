"""Taxes, shared limits, other varieties, immigration, waits and states that move, against values from outside."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import pdcontrol
from pdcontrol.config.loading import document_of
from pdcontrol.stocks import valley
from pdcontrol.stocks.elasticities import elasticities
from pdcontrol.stocks.scenarios import checked_settings, treaters_of

RESISTANCE = {
    "extends": "napa-resistance",
    "states": {"resistant": {"carried_by": "vectors"}},
    "blocks": [{"name": "2", "states.resistant.initial": 0.4}],
}
SPIDERS = {
    "extends": "napa",
    "damage_bearing": "0.018 / (1 + spiders)",
    "states": {"spiders": {"initial": 0, "dispersal": 0.3, "rate": "hedge - 0.2 * spiders"}},
    "controls": {"hedge": {"max": 2, "cost": "300 * hedge**2"}},
}
LEVELLING_OFF = "selection / 3 * treatment - 4 * fitness_cost * resistant"
ONE_BLOCK = {"extends": "napa", "blocks": [{"name": "only"}]}
CAPPED = {"extends": "napa", "parameters": {"room": 8}, "shared_constraints": {"cap": "total(treatment) <= room"}}
YEARS = np.linspace(0, 50, 26)


def solved(model, scenario, **changes):
    return pdcontrol.solve(pdcontrol.load(model, changes), scenario)


def outcome_of(model, scenario, **changes):
    return solved(model, scenario, **changes).workings.outcomes[scenario]


def path(outcome, name, years=YEARS):
    return np.array([outcome.levels(block, years)[name] for block in outcome.model.names])


# From an independent collocation solve, good to about 2e-6.
@pytest.mark.parametrize(
    ("model", "npv"),
    [
        (RESISTANCE, {"planner": [183_462.62, 376_092.75], "nash": [183_493.99, 376_020.04]}),
        (SPIDERS, {"planner": [190_231.22, 389_207.97], "nash": [190_369.21, 388_715.07]}),
        ("napa-creek", {"planner": [176_543.90, 382_074.28], "nash": [177_210.38, 380_505.15]}),
        ("napa-variety", {"planner": [188_157.40, 385_556.34], "no-control": [185_527.04, 379_308.27]}),
        ("napa-quota", {"nash": [186_547.55, 382_692.85]}),
    ],
)
def test_reference_values(model, npv):
    result = pdcontrol.solve(model, list(npv))
    for name, values in npv.items():
        assert list(result.scenarios[name].npv.values()) == pytest.approx(values, rel=2e-5)


# Harm to others, and taxes


def test_the_planner_counts_an_external_cost_as_a_cost_of_treatment_and_owners_ignore_it():
    harmful = solved("napa", ["planner", "nash"], external_cost="200 * treatment")
    dear = outcome_of("napa", "planner", treatment_cost=210.5)
    planner = harmful.scenarios["planner"]
    assert path(harmful.workings.outcomes["planner"], "treatment") == pytest.approx(path(dear, "treatment"), abs=2e-3)
    assert {name: npv - planner.external_cost[name] for name, npv in planner.npv.items()} == pytest.approx(dear.npv)
    nash = harmful.scenarios["nash"]
    assert dict(nash.npv) == pytest.approx(outcome_of("napa", "nash").npv, rel=2e-6)
    net = 4 * (sum(nash.npv.values()) - sum(nash.external_cost.values()))
    assert nash.loss_percent == pytest.approx(100 * (1 - net / dear.total), abs=2e-4)


def test_owners_treat_under_a_tax_as_if_treatment_cost_that_much_more():
    taxed = outcome_of("napa", "nash", subsidy=-200)
    dear = outcome_of("napa", "nash", treatment_cost=210.5)
    assert path(taxed, "treatment") == pytest.approx(path(dear, "treatment"), abs=2e-3)
    assert {name: npv + taxed.subsidy_received[name] for name, npv in taxed.npv.items()} == pytest.approx(dear.npv)


def test_a_constant_external_cost_and_income_are_worth_their_annuities():
    plain = outcome_of("napa", "no-control")
    both = outcome_of("napa", "no-control", external_cost=100, income=30)
    assert both.external_cost["1"] == pytest.approx(100 * (1 - math.exp(-2.5)) / 0.05)
    assert both.npv["1"] - plain.npv["1"] == pytest.approx(30 / 0.05, abs=0.3)  # with its salvage, for ever


def test_where_no_insect_moves_the_best_tax_is_the_harm_itself(cli):
    arguments = "policy", "--set=dispersal=0", "--set=external_cost=200 * treatment", "--jobs=1"
    found = cli(*arguments, "--json").json
    assert found["flat_subsidy"]["rate"] == pytest.approx(-200, abs=0.5)
    assert found["flat_subsidy"]["cost"] < 0
    assert abs(found["pigouvian"]["loss_percent"]) < 2e-4
    assert found["pigouvian"]["cost"] == pytest.approx(found["flat_subsidy"]["cost"], rel=2e-3)
    assert "The best flat tax is $200.00" in cli(*arguments).out


def test_the_pigouvian_tax_prices_a_harm_that_lingers():
    residue = {"states.residue.initial": 0, "states.residue.rate": "treatment - 0.3 * residue"}
    found = pdcontrol.policy(pdcontrol.load("napa", residue | {"external_cost": "150 * residue"}), jobs=1)
    assert found.nash_loss_percent > 0.3
    assert abs(found.pigouvian.loss_percent) < 2e-4


# Shared limits


def test_the_permit_price_of_a_quota_is_the_tax_in_present_dollars_that_would_use_it_up():
    result = pdcontrol.solve("napa-quota")
    price = result.scenarios["nash"].shared_shadow_price["quota"]
    assert price == pytest.approx(62.20, abs=0.01)
    assert 4 * path(result.workings.outcomes["nash"], "used")[:, -1].sum() == pytest.approx(300)
    taxed = outcome_of("napa", "nash", subsidy=f"-{price} * exp(0.05 * t)")
    assert taxed.npv == pytest.approx(dict(result.scenarios["nash"].npv), rel=5e-6)
    assert result.scenarios["no-control"].shared_shadow_price["quota"] == 0


@pytest.mark.parametrize(
    ("model", "key", "level", "name"), [("napa-quota", "allowance", 300, "quota"), (CAPPED, "room", 8, "cap")]
)
def test_the_planners_permit_price_is_the_gain_from_more_room(model, key, level, name):
    less, more = (outcome_of(model, "planner", **{key: level * factor}).total for factor in (0.98, 1.02))
    price = solved(model, "planner").scenarios["planner"].shared_shadow_price[name]
    assert price == pytest.approx((more - less) / (0.04 * level), rel=5e-3)


def test_a_yearly_cap_on_equal_owners_is_shared_equally():
    together = outcome_of(CAPPED, "nash", price=3000)
    apart = outcome_of("napa", "nash", price=3000, max_treatment=1)
    assert together.npv == pytest.approx(apart.npv, rel=2e-6)


def test_a_limit_on_the_insects_is_kept_by_those_who_treat_and_rules_out_no_control():
    result = solved("napa", None, **{"shared_constraints.few": "total(vectors) / total(1) <= 0.75 - 0.012 * t"})
    assert "no-control" in result.infeasible
    mean = path(result.workings.outcomes["nash"], "vectors").mean(axis=0)
    assert (mean - (0.75 - 0.012 * YEARS)).max() == pytest.approx(0, abs=1e-4)


def test_a_shared_limit_that_nobody_can_affect_is_checked_all_the_same():
    with pytest.raises(pdcontrol.ComputationError, match=r"shared_constraints\.effort"):
        solved("napa", "no-control", **{"shared_constraints.effort": "total(treatment) >= 1"})


def test_a_quota_that_is_ample_in_one_world_binds_in_the_other():
    worlds = [{"probability": 0.5, "allowance": 300}, {"probability": 0.5, "allowance": 9000}]
    uncertain = outcome_of({"extends": "napa-quota", "learn_year": 0, "worlds": worlds}, "nash")
    expected = (outcome_of("napa-quota", "nash").total + outcome_of("napa", "nash").total) / 2
    assert uncertain.total == pytest.approx(expected, rel=3e-6)


# Equalities and land


@pytest.mark.parametrize(("level", "sign"), [(0.5, 1), (3.0, -1)])
def test_an_equality_is_met_and_its_price_is_the_gain_from_raising_the_right_side(level, sign):
    model = ONE_BLOCK | {"parameters": {"dose": level}, "constraints": {"fixed": "treatment == dose"}}
    result = solved(model, "planner")
    assert path(result.workings.outcomes["planner"], "treatment") == pytest.approx(level)
    less, more = (outcome_of(model, "planner", dose=level + step).npv["only"] for step in (-0.02, 0.02))
    price = result.scenarios["planner"].constraint_shadow_price["fixed"]["only"]
    assert price == pytest.approx((more - less) / 0.04, rel=5e-3)
    assert np.sign(price) == sign
    if sign > 0:  # under the larger dose the insects die out, and there is no steady state
        assert result.scenarios["planner"].turnpike["only"]["treatment"] == pytest.approx(level)


def test_a_variety_that_is_there_at_the_start_leaves_the_old_vines_the_rest_of_the_land():
    outcome = outcome_of("napa-variety", "no-control", **{"states.grown.initial": 0.4})
    taken = sum(path(outcome, name) for name in ("nonbearing", "bearing", "young", "grown"))
    assert path(outcome, "bearing")[0, 0] == pytest.approx(0.6 * 0.2 / (0.2 + 0.025 + 0.018 * 0.75))
    assert taken.max() == pytest.approx(1, abs=1e-4)


def test_no_variety_is_grown_in_habitat():
    outcome = outcome_of(
        "napa-variety", "planner", **{"blocks.1.vines_per_acre": 0, "income": "11000 * (1 - markdown) * grown"}
    )
    assert path(outcome, "grown")[0] == pytest.approx(0)
    assert outcome.npv["1"] <= 0


def test_the_page_says_which_controls_are_idle(cli):
    page = " ".join(cli("solve", "napa-variety", "--scenario=no-control").out.split())
    assert "leaves these idle: treatment. Every owner still sets: planting, switch." in page


# Immigration and waits


@pytest.mark.parametrize("first_year", [0, 20])
def test_immigrants_fill_an_empty_block(first_year):
    gate = {"years": [0, first_year + 1e-9], "values": [0, 0.02], "between": "step"}
    model = ONE_BLOCK | {"initial_vectors": 0, "immigration": "gate" if first_year else 0.02}
    outcome = outcome_of(model | ({"series": {"gate": gate}} if first_year else {}), "no-control")
    later = YEARS[first_year <= YEARS]
    exact = solve_ivp(lambda _, n: 0.125 * n * (1 - n) + 0.02, (first_year, 50), [0], t_eval=later, rtol=1e-9)
    assert path(outcome, "vectors", later) == pytest.approx(exact.y, abs=3e-4)


@pytest.mark.parametrize("interval", [None, 2])
def test_a_wait_is_worth_what_the_untreated_years_leave(interval):
    yearly = {"treatment_interval": interval} if interval else {}
    waiting = outcome_of("napa", "nash", treatment_from_year=6, **yearly)
    gate = {"series.gate.years": [0, 6], "series.gate.values": [0, 0.1], "series.gate.between": "step"}
    useless_at_first = outcome_of("napa", "nash", kill_rate="gate", **gate, **yearly)
    assert waiting.npv == pytest.approx(useless_at_first.npv, rel=2e-6)
    assert not path(waiting, "treatment", np.linspace(0, 5.99, 9)).any()


def test_a_wait_past_the_horizon_is_as_if_there_were_no_control():
    never = outcome_of("napa-creek", "planner", **{"controls.clearing.from_year": 60})
    assert never.npv == pytest.approx(outcome_of("napa-creek", "planner", **{"controls.clearing.max": 0}).npv, rel=2e-6)


# States that move


def test_a_state_that_only_disperses_follows_the_matrix_exponential():
    rates = [[-0.3, 0.05], [0.2, -0.1]]
    state = {"states.mites.initial": 0, "states.mites.rate": 0, "states.mites.dispersal": rates}
    outcome = outcome_of("napa", "nash", **state, **{"blocks.1.states.mites.initial": 5})
    exact = np.array([expm(np.array(rates) * year) @ [5, 0] for year in YEARS]).T
    assert path(outcome, "mites") == pytest.approx(exact, abs=1e-3)


def test_insects_that_only_move_keep_their_number_of_marked_ones():
    marked = {"states.marked.initial": 0, "states.marked.rate": 0, "states.marked.carried_by": "vectors"}
    unlike = {"blocks.1.states.marked.initial": 1, "blocks.2.carrying_capacity": 400, "blocks.2.initial_vectors": 0.01}
    outcome = outcome_of("napa", "no-control", growth_rate=0, **marked, **unlike)
    assert [100, 400] @ (path(outcome, "vectors") * path(outcome, "marked")) == pytest.approx(75, rel=1e-3)


@pytest.mark.parametrize("scenario", ["planner", "nash"])
@pytest.mark.parametrize(
    "model",
    [
        SPIDERS,
        RESISTANCE | {"states": {"resistant": {"carried_by": "vectors", "rate": LEVELLING_OFF}}},
    ],
)
def test_the_steady_state_and_its_prices_are_the_middle_of_a_long_path(model, scenario):
    result = solved(model, scenario, horizon=200)
    outcome = result.workings.outcomes[scenario]
    for block, steady in result.scenarios[scenario].turnpike.items():
        middle = outcome.levels(block, np.array([110.0])) | outcome.shadow_prices(block, np.array([110.0]))
        assert dict(steady) == pytest.approx({name: value[0] for name, value in middle.items()}, rel=5e-3)


# Elasticities, and the solver for valleys


@pytest.mark.parametrize(
    ("model", "key", "value"),
    [
        (RESISTANCE, "dispersal", 0.0875),
        (RESISTANCE, "blocks.1.carrying_capacity", 100),
        (SPIDERS | {"blocks": [{"name": "1", "controls.hedge.max": 0}]}, "states.spiders.dispersal", 0.3),
        (SPIDERS, "horizon", 50),
        ("napa-quota", "allowance", 300),
        ("napa-quota", "blocks.2.acres", 4),
        ("napa-quota", "horizon", 50),
        ("napa-creek", "blocks.1.influx", 0.3),
        ({"extends": "napa", "immigration": 0.05, "external_cost": 900}, "discount_rate", 0.05),
        ({"extends": "napa", "immigration": 0.05, "treatment_from_year": 5}, "immigration", 0.05),
    ],
)
def test_elasticities_are_those_of_solving_again(model, key, value):
    def total(factor):
        changed = pdcontrol.load(model, {key: factor * value})
        return pdcontrol.solve(changed, "planner", tolerance=1e-8).workings.outcomes["planner"].total

    expected = math.log(total(1.02) / total(1 / 1.02)) / math.log(1.02**2)
    assert elasticities(outcome_of(model, "planner"))[key] == pytest.approx(expected, rel=0.02, abs=2e-6)


@pytest.mark.parametrize(
    ("model", "changes", "scenario"),
    [
        ("napa-creek", {"controls.clearing.from_year": 3, "treatment_from_year": 1.5}, "nash"),
        ("napa-variety", {}, "unilateral:1"),
        ("napa", {"external_cost": "200 * treatment + 500 * vectors", "subsidy": -50}, "planner"),
        ("napa", {"immigration": 0.02, "initial_vectors": 0, "subsidy": -50, "blocks.1.income": 200}, "nash"),
    ],
)
def test_both_solvers_agree(model, changes, scenario):
    general = outcome_of(model, scenario, **changes)
    other = valley.equilibrium(checked_settings(1e-6, 500, None), general.model, treaters_of(general.model, scenario))
    assert other.npv == pytest.approx(general.npv, rel=1e-5)
    assert other.external_cost == pytest.approx(general.external_cost, rel=1e-3)


# Input


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["shared_constraints.q=treatment <= 3"], ["shared_constraints.q", "total"]),
        (["shared_constraints.q=total(treatment) <= price"], ["price", "differs by block"]),
        (["shared_constraints.q=total(treatment) <= vectors"], ["vectors", "differs by block"]),
        (["shared_constraints.q=total(total(vectors)) <= 3"], ["within another total"]),
        (["shared_constraints.q=total(sprayed) <= 3"], ["sprayed", "not declared"]),
        (["shared_constraints.q=total(vectors) <= 3"], ["broken at the start"]),
        (["shared_constraints.q=1 / total(treatment) <= 3"], ["not finite"]),
        (["blocks.1.shared_constraints.q=total(treatment) <= 3"], ["whole model"]),
        (["constraints.q=total(treatment) <= 3"], ["[shared_constraints]"]),
        (["constraints.q=vectors == 0.9"], ["broken at the start", "below"]),
        (["treatment_interval=1", "treatment_from_year=1.5"], ["multiple of treatment_interval"]),
        (["immigration=-1"], ["immigration"]),
        (["states.x.initial=1.5", "states.x.rate=0", "states.x.takes_land=true"], ["states.x.initial", "land"]),
        (["states.x.initial=0", "states.x.rate=0", "states.x.carried_by=wind"], ["carried_by", "vectors"]),
        (["states.x.initial=0", "states.x.rate=0", "blocks.1.states.x.dispersal=1"], ["differs by block"]),
        (["states.x.initial=0", "states.x.rate=0", "states.x.dispersal=[[0]]"], ["states.x.dispersal", "2 rows"]),
        (
            ["states.x.initial=0", "states.x.rate=0", "states.x.carried_by=vectors", "blocks.2.initial_vectors=0"],
            ["block '2'", "initial_vectors"],
        ),
        (["income=5", "states.income.initial=0", "states.income.rate=1"], ["both a key and a name"]),
    ],
)
def test_mistakes_are_refused_by_name(cli, changes, words):
    cli("solve", *(f"--set={change}" for change in changes)).refused(*words)


def test_what_only_the_general_solver_takes_is_refused_by_name_in_a_large_valley():
    chain = {"blocks": [{"name": str(number)} for number in range(60)]}
    with pytest.raises(pdcontrol.InputError, match=r"\[shared_constraints\] can have up to 12"):
        pdcontrol.solve(CAPPED | chain)
    with pytest.raises(pdcontrol.InputError, match=r"states\.spiders\.dispersal can have up to 50"):
        pdcontrol.solve(SPIDERS | chain)
    with pytest.raises(pdcontrol.InputError, match=r"states\.spiders\.dispersal, policy takes up to 6"):
        pdcontrol.policy(SPIDERS | chain)


@pytest.mark.parametrize("name", ["income", "immigration", "external_cost", "treatment_from_year", "total"])
def test_a_model_that_has_its_own_use_for_the_name_of_an_optional_key_means_what_it_did(name):
    def npv(own_name):
        as_parameter = {"parameters": {own_name: 0.05}, "kill_rate": f"2 * {own_name}"}
        as_state = {"states": {own_name: {"initial": 0.1, "rate": 0}}, "kill_rate": own_name}
        as_series = {"series": {own_name: {"years": [0], "values": [0.1]}}, "kill_rate": own_name}
        return [outcome_of(ONE_BLOCK | form, "planner").total for form in (as_parameter, as_state, as_series)]

    assert npv(name) == pytest.approx([outcome_of(ONE_BLOCK, "planner").total] * 3, rel=2e-6)


def test_a_saved_run_holds_every_addition(tmp_path):
    flights = {"hop_rate": 2, "flight_metres": 30}
    changes = {"states.x.initial": 0, "states.x.rate": 1, "states.x.dispersal": flights, "treatment_from_year": 2}
    models = [("valley", changes), ("napa-quota", {}), ("napa-variety", {"subsidy": -3}), (RESISTANCE, {})]
    for source, own_changes in models:
        model = pdcontrol.load(source, own_changes)
        (tmp_path / "saved.json").write_text(json.dumps(document_of(model)))
        assert pdcontrol.load(tmp_path / "saved.json") == model
