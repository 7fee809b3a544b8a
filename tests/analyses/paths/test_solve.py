"""The stock model against an independent solve, the necessary conditions and finite differences."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import simpson

import pdcontrol
from pdcontrol.report.result import page_of
from pdcontrol.stocks.cooperation import sharing

# From an independent collocation solve with 450 points: NPV, loss, n in year 25, S in year 10.
REFERENCE = {
    "planner": ((187_636.95, 385_550.28), 0, (0.1322, 0.1253), (1.5552, 1.6880)),
    "unilateral:1": ((184_639.24, 375_033.34), 2.358, (0.4700, 0.7495), (1.2120, 0)),
    "unilateral:2": ((183_638.34, 380_453.98), 1.587, (0.6911, 0.3682), (0, 1.6191)),
    "no-control": ((180_383.84, 370_573.29), 3.878, (0.9856, 0.9856), (0, 0)),
    "nash": ((187_859.44, 384_749.60), 0.101, (0.2146, 0.1831), (1.1956, 1.5588)),
}
UNEQUAL = {"blocks.1.acres": 9, "blocks.1.carrying_capacity": 60, "initial_bearing": 0.6, "initial_nonbearing": 0.2}


def planner(changes, **options):
    return pdcontrol.solve(pdcontrol.load("napa", changes), "planner", **options)


def total(changes):
    model = pdcontrol.load("napa", changes)
    npv = planner(changes, tolerance=1e-8).scenarios["planner"].npv
    return sum(block.acres * npv[block.name] for block in model.blocks)


@pytest.fixture(scope="module")
def napa():
    return pdcontrol.solve()


@pytest.mark.parametrize("name", REFERENCE)
def test_napa_matches_the_reference(napa, name):
    npv, loss, insects, treatment = REFERENCE[name]
    found = napa.scenarios[name]
    paths = napa.to_frame("paths").set_index(["scenario", "year"]).sort_index()
    assert found.status == "optimal"
    assert tuple(found.npv.values()) == pytest.approx(npv, rel=2e-6)
    assert found.loss_percent == pytest.approx(loss, abs=6e-4)
    assert list(paths.loc[name, 25.0]["vectors"]) == pytest.approx(insects, abs=2e-4)
    assert list(paths.loc[name, 10.0]["treatment"]) == pytest.approx(treatment, abs=1e-3)


def test_the_first_shadow_prices_and_the_average_gain(napa):
    assert list(napa.scenarios["planner"].initial_vector_shadow_price.values()) == pytest.approx(
        [-4889, -5892], rel=5e-3
    )
    assert napa.average_gain_percent == pytest.approx((2.358 + 1.587 + 3.878) / 3, abs=1e-3)


def test_the_page_opens_with_both_gains(napa):
    answer = page_of(napa).findings[0]
    assert answer.index("0.10%") < answer.index("each treat for themselves") < answer.index("2.61%")


def test_a_short_horizon_has_the_same_turnpike(napa):
    short = planner({"horizon": 1}).scenarios["planner"].turnpike
    assert short["1"] == pytest.approx(napa.scenarios["planner"].turnpike["1"], rel=1e-9)


def test_the_necessary_conditions_hold_along_the_path():
    frame = planner({}, tolerance=1e-8).to_frame("paths").query("year <= 40")
    own = {name: frame[frame["block"] == name] for name in "12"}
    for name, other, price in (("1", "2", 3000), ("2", "1", 6000)):
        t, n, a, b, S, I, psi, la, lb, rent = own[name].iloc[:, 2:].to_numpy().T
        assert pytest.approx(-psi * 0.1 * n, rel=1e-3) == 10.5 + 2 * 78.75 * S
        assert pytest.approx(la, rel=1e-3) == 1000 * (13.5 + 2 * 20.25 * I)
        spill = 0.0875 * (own[other]["vector_shadow_price"].to_numpy() - psi)
        slopes = (
            (psi, (0.05 - 0.125 * (1 - 2 * n) + 0.1 * S) * psi - spill + la * 0.02 * a + lb * 0.018 * b),
            (la, (0.05 + 0.2 + 0.02 * n) * la - 0.2 * lb + rent),
            (lb, (0.05 + 0.025 + 0.018 * n) * lb - 3.82 * price + rent),
        )
        for costate, slope in slopes:
            for part in (slice(0, 41), slice(40, None)):
                change = costate[part][-1] - costate[part][0]
                assert simpson(slope[part], x=t[part]) == pytest.approx(change, abs=2e-3 * abs(costate).max())


@pytest.mark.parametrize(
    ("key", "value", "column"),
    [
        ("initial_vectors", 0.75, "vector_shadow_price"),
        ("initial_nonbearing", 0.2, "nonbearing_shadow_price"),
        ("initial_bearing", 0.6, "bearing_shadow_price"),
    ],
)
def test_shadow_prices_are_slopes_of_the_optimal_npv(key, value, column):
    with_more = total(UNEQUAL | {f"blocks.1.{key}": value + 0.005})
    with_less = total(UNEQUAL | {f"blocks.1.{key}": value - 0.005})
    slope = (with_more - with_less) / 0.01
    assert planner(UNEQUAL).to_frame("paths")[column][0] == pytest.approx(slope / 9, rel=1e-3)


def test_land_rent_is_the_value_of_more_land(napa):
    def with_room(extra):
        m = pdcontrol.pyomo_model("napa")
        m.land.deactivate()
        room = {"1": lambda t: extra * pyo.exp(-(((t - 20) / 5) ** 2)), "2": lambda t: 0}
        m.wider = pyo.Constraint(m.own, m.t, rule=lambda m, i, t: m.a[i, t] + m.b[i, t] <= 1 + room[i](t))
        return pdcontrol.solve_pyomo(m, tolerance=1e-8).objective

    path = napa.to_frame("paths").query("scenario == 'planner' and block == '1'")
    t = path["year"].to_numpy()
    expected = 4 * simpson(path["land_rent"] * np.exp(-0.05 * t - ((t - 20) / 5) ** 2), x=t)
    assert (with_room(0.01) - with_room(-0.01)) / 0.02 == pytest.approx(expected, rel=1e-3)


def test_the_price_of_a_first_insect_where_there_is_none():
    vines = {"initial_bearing": 0.8, "initial_nonbearing": 0.2, "initial_vectors": 0, "horizon": 20}
    price = planner(vines).scenarios["planner"].initial_vector_shadow_price["1"]
    assert 4 * price == pytest.approx(
        (total(vines | {"blocks.1.initial_vectors": 1e-3}) - total(vines)) / 1e-3, rel=0.01
    )


@pytest.mark.parametrize(
    "changes", [{}, {"blocks.1.acres": 9, "blocks.1.carrying_capacity": 60}, {"blocks.1.price": 1430}]
)
def test_a_long_path_sits_on_the_turnpike(changes):
    result = pdcontrol.solve(pdcontrol.load("napa", {"horizon": 1000, "discount_rate": 0.012} | changes))
    middle = result.to_frame("paths").query("year == 500").drop(columns="year").set_index(["scenario", "block"])
    steady = result.to_frame("turnpike").set_index(["scenario", "block"])
    assert middle.to_numpy() == pytest.approx(steady.loc[middle.index].to_numpy(), rel=5e-3, abs=1e-4)


def test_the_turnpike_with_partly_idle_land():
    result = planner({"horizon": 1000, "discount_rate": 0.012, "price": 1000, "planting_cost_quadratic": 4000})
    steady = result.scenarios["planner"].turnpike["1"]
    middle = result.to_frame("paths").query("year == 500 and block == '1'").iloc[0]
    assert 0.05 < steady["nonbearing"] + steady["bearing"] < 0.9
    assert [middle[name] for name in ("planting", "bearing")] == pytest.approx(
        [steady["planting"], steady["bearing"]], rel=0.05
    )


@pytest.mark.filterwarnings("ignore:.*planting_cost")
def test_abandoned_land_has_a_closed_form():
    npv = planner({"planting_cost": 5000, "initial_vectors": 0, "initial_bearing": 1, "initial_nonbearing": 0})
    decay = math.exp(-0.075 * 50)
    assert npv.scenarios["planner"].npv["1"] == pytest.approx(11_460 * ((1 - decay) / 0.075 + decay / 0.05), rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"initial_vectors": 0}, (198_046, 401_778)),
        ({"kill_rate": 0}, REFERENCE["no-control"][0]),
        (
            {"growth_rate": 0.9, "kill_rate": 0.5, "damage_bearing": 0.08, "damage_nonbearing": 0.1},
            (180_340.7, 374_584.0),
        ),
        ({"dispersal": [[-0.0875, 0.0875], [0.0875, -0.0875]]}, REFERENCE["planner"][0]),
    ],
)
def test_other_known_values(changes, expected):
    assert tuple(planner(changes).scenarios["planner"].npv.values()) == pytest.approx(expected, rel=3e-6)


def check_sanity(model):
    result = pdcontrol.solve(model)
    paths = result.to_frame("paths")
    assert min(each.loss_percent for each in result.scenarios.values()) > -2e-4
    assert (paths["nonbearing"] + paths["bearing"]).max() < 1.001
    capacities = [block.carrying_capacity for block in model.blocks]
    assert paths["vectors"].max() <= 1.001 * len(capacities) * max(capacities) / min(capacities)
    return result


@pytest.mark.parametrize(
    "changes",
    [
        {"blocks.1.initial_vectors": 0},
        {"blocks.1.initial_vectors": 0, "dispersal": 0},
        {"dispersal": [[-0.2, 0], [0.2, 0]]},
        {"kill_rate": 2},
        {"growth_rate": 5},
        {"blocks.1.price": 100},
        {"horizon": 1},
        {"horizon": 200},
        {"horizon": 200, "discount_rate": 0.15},
        {"blocks.1.price": 300, "blocks.2.price": 60_000},
        {"salvage": "none", "discount_rate": 0},
        {"initial_bearing": 0, "initial_nonbearing": 0},
        {"price": 0},
    ],
    ids=str,
)
def test_hard_cases(changes):
    check_sanity(pdcontrol.load("napa", changes))


def test_without_dispersal_there_is_no_externality():
    result = check_sanity(pdcontrol.load("napa", {"dispersal": 0}))
    assert result.scenarios["nash"].npv == pytest.approx(result.scenarios["planner"].npv, rel=1e-6)


WIDE = {
    "price": (100, 30_000),
    "growth_rate": (0.02, 2),
    "kill_rate": (0.01, 2),
    "initial_vectors": (0.001, 1),
    "maturation_rate": (0.05, 2),
    "death_rate": (0.005, 0.1),
    "damage_bearing": (0.003, 0.2),
    "damage_nonbearing": (0.003, 0.2),
    "acres": (1, 30),
    "carrying_capacity": (50, 200),
    "treatment_cost_quadratic": (10, 500),
    "planting_cost": (3, 60),
}


@pytest.mark.parametrize("seed", range(10))
def test_random_models_converge_and_the_planner_wins(seed):
    random = np.random.default_rng(seed)

    def draw(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    blocks = [{"name": name} | {key: draw(*ends) for key, ends in WIDE.items()} for name in "ab"]
    whole = {"horizon": draw(1, 200), "discount_rate": draw(0.01, 0.1), "dispersal": draw(0.005, 1)}
    check_sanity(
        pdcontrol.load({"extends": "napa", "blocks": blocks, "salvage": ("revenue", "none")[seed % 2]} | whole)
    )


def test_a_spraying_cap_binds_and_costs():
    m = pdcontrol.pyomo_model("napa")
    free = pdcontrol.solve_pyomo(m)
    m.cap = pyo.Constraint(m.blocks, m.t, rule=lambda m, i, t: m.S[i, t] <= 1.5)
    capped = pdcontrol.solve_pyomo(m)
    assert free.objective == pytest.approx(4 * sum(REFERENCE["planner"][0]), rel=2e-6)
    assert capped.objective < free.objective - 100
    assert capped.values([0, 2])["S", "2"] == pytest.approx(1.5, abs=1e-5)
    assert capped.multipliers(2)["cap", "2"] > 10


def test_bargaining_splits_the_surplus(napa):
    deal = napa.bargaining["no-control"]
    gains = [4 * (a - b) for a, b in zip(REFERENCE["planner"][0], REFERENCE["no-control"][0], strict=True)]
    assert deal.surplus == pytest.approx(sum(gains), abs=1)
    assert deal.payments["2"] == pytest.approx((gains[1] - gains[0]) / 2, abs=1)
    assert "from 2 to 1" in repr(napa)


def test_shapley_values_share_the_whole_surplus_and_respect_symmetry():
    model = pdcontrol.load({"extends": "napa", "blocks": [{"name": name} for name in "abc"]})
    result = pdcontrol.solve(model, ["planner", "no-control"])
    assert sum(result.shapley.values()) == pytest.approx(result.bargaining["no-control"].surplus, abs=1)
    assert result.shapley["a"] == pytest.approx(result.shapley["c"], abs=1)
    assert abs(result.shapley["a"] - result.shapley["b"]) > 10


def test_without_the_planner_shapley_values_wait_until_they_are_read(monkeypatch):
    model = pdcontrol.load({"extends": "napa", "blocks": [{"name": name} for name in "abc"]})
    expected = pdcontrol.solve(model, ["planner", "no-control"]).shapley
    with monkeypatch.context() as patch:
        patch.setattr(sharing, "shapley", pytest.fail)
        result = pdcontrol.solve(model, "no-control")
        assert "Shapley" not in repr(result)
    assert result.to_json()["shapley"] == pytest.approx(expected, abs=1)
    assert pickle.loads(pickle.dumps(result.shapley)) == result.shapley


def test_a_chain_of_twenty_equal_blocks_is_one_block():
    chain = {"extends": "napa", "blocks": [{"name": f"b{k}"} for k in range(20)]}
    single = {"extends": "napa", "blocks": [{"name": "b0"}]}
    alone = pdcontrol.solve(single, "planner").scenarios["planner"].npv["b0"]
    assert list(pdcontrol.solve(chain, "planner").scenarios["planner"].npv.values()) == pytest.approx(
        [alone] * 20, rel=2e-6
    )


@pytest.mark.parametrize(
    ("flag", "status"), [("--max-iterations=1", "iteration-limit"), ("--time-limit=0", "time-limit")]
)
def test_an_unconverged_solve_is_no_answer(cli, flag, status):
    answer = cli("solve", flag, "--json")
    assert (answer.status, answer.json["status"]) == (1, status)
    assert "scenarios" not in answer.json
