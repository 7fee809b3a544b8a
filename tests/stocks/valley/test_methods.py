"""Each numerical method of the solver for valleys, against an answer that is known."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.linalg import gmres

import pdcontrol
from pdcontrol.anderson import AndersonAcceleration
from pdcontrol.collocation import Mesh
from pdcontrol.stocks.scenarios import checked_settings, treaters_of
from pdcontrol.stocks.valley import adjoint
from pdcontrol.stocks.valley.adjoint import adjoint_system, prices_to
from pdcontrol.stocks.valley.fixed_point import Budget, fixed_point
from pdcontrol.stocks.valley.games import Game
from pdcontrol.stocks.valley.iterates import Iterate
from pdcontrol.stocks.valley.kinds import INSECTS, TREATMENT
from pdcontrol.stocks.valley.meshes import first_mesh
from pdcontrol.stocks.valley.plans import Plans, present_weights
from pdcontrol.stocks.valley.riccati import newton_step
from pdcontrol.stocks.valley.starts import untreated_start
from pdcontrol.stocks.valley.subproblems import best_plans
from pdcontrol.stocks.valley.verification import verified

BUDGET = Budget.from_now(checked_settings(1e-9, 500, None))
THREE = [{"name": "a", "acres": 9}, {"name": "b", "price": 7000, "carrying_capacity": 250}, {"name": "c"}]


def solved(scenario, elements=8, **changes):
    model = pdcontrol.load({"extends": "napa", "horizon": 16, "blocks": THREE} | changes)
    game = Game.of(model, treaters_of(model, scenario))
    return game, fixed_point(game, Iterate.at_rest(game.blocks, Mesh.uniform(0, 16, elements, 3)), BUDGET)


def test_anderson_acceleration_solves_a_linear_map_in_as_many_steps_as_gmres():
    """Its iterates are those of GMRES, one step later. The plain iteration diverges here."""
    generator = np.random.default_rng(0)
    size = 6
    matrix = np.diag([-1.2, -0.6, 0.1, 0.5, 0.8, 0.95]) + 0.02 * generator.normal(size=(size, size))
    offset = generator.normal(size=size)
    exact, _ = gmres(np.eye(size) - matrix, offset, rtol=1e-13)

    anderson = AndersonAcceleration()
    x = np.zeros(size)
    errors = []
    for _ in range(size + 2):
        x = x + anderson.step(x, matrix @ x + offset - x, np.ones(size))
        errors.append(np.abs(x - exact).max())
    assert errors[size - 2] > 1e-2
    assert errors[-1] < 1e-6


def test_newton_steps_converge_quadratically():
    game, iterate = solved("planner")
    coupling = iterate.coupling(game)
    barrier = 1e-3
    plans, found = best_plans(game.blocks, iterate.mesh, iterate.plans, coupling, barrier, is_near=False)
    assert found.all()
    plans = replace(plans, states=plans.states + 0.01, controls=1.05 * plans.controls)
    sizes = []
    for _ in range(5):
        step = newton_step(game.blocks, iterate.mesh, plans, coupling, np.full(3, barrier))
        plans = Plans(
            *(value + change for value, change in zip(vars(plans).values(), vars(step).values(), strict=True))
        )
        sizes.append(np.abs(step.controls).max())
    assert sizes[0] > 0.01
    assert sizes[-1] < 1e-10
    assert all(later < 30 * earlier**2 + 1e-12 for earlier, later in pairwise(sizes))


@pytest.mark.parametrize("dispersal", [0.1, 6], ids=["by block Jacobi", "by LU factors"])
def test_the_adjoint_is_the_transpose_of_the_tangent(dispersal):
    game, iterate = solved("no-control", dispersal=dispersal)
    system = adjoint_system(game, iterate)
    first_changes, costs = np.random.default_rng(1).normal(size=(2, *iterate.expected_logs.shape))
    forwards = np.sum(costs * system.tangent(first_changes, 1e-13))
    backwards = 0.0
    one_group = np.zeros(len(costs), int)
    for element, prices in system.adjoint(lambda element: costs[:, element, :, None], 1e-13):
        backwards += np.sum(first_changes[:, element] * system.exports_for_own_group(element, prices, one_group))
    assert backwards == pytest.approx(forwards, rel=1e-9)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-7])
def test_passing_over_faint_links_keeps_the_accuracy_where_insects_differ_widely(accuracy, monkeypatch, tmp_path):
    row = [f"b{k},{150 * k},0,5,{1e-6 if k % 5 else 0.9}" for k in range(30)]
    (tmp_path / "row.csv").write_text("\n".join(["name,x,y,acres,initial_vectors", *row]))
    flights = {"hop_rate": 1, "flight_metres": 50}
    model = pdcontrol.load({"extends": "napa", "parcels": str(tmp_path / "row.csv"), "dispersal": flights})
    game = Game.of(model, treaters_of(model, "no-control"))
    iterate = fixed_point(game, untreated_start(game, first_mesh(game.blocks)), BUDGET)
    assert len(game.flows.inwards.dense) == 0
    first_changes = np.random.default_rng(2).normal(size=iterate.expected_logs.shape)

    def solutions():
        system = adjoint_system(game, iterate)
        return system.tangent(first_changes, accuracy), prices_to(game.party, game, iterate, system, accuracy).costates

    iterated = solutions()
    monkeypatch.setattr(adjoint, "_MAX_TURNOVER", -1)
    for found, by_lu_factors in zip(iterated, solutions(), strict=True):
        assert 0 < np.abs(found - by_lu_factors).max() < accuracy * np.abs(by_lu_factors).max()


def test_the_adjoint_gives_each_owners_gradient_as_finite_differences_do():
    """What one more unit of treatment in block b, in all years, saves its own owner through the insects."""
    game, iterate = solved("no-control")
    model = game.blocks.model
    prices = prices_to(game.party, game, iterate, adjoint_system(game, iterate), 1e-12)
    weights = present_weights(iterate.mesh, model.discount_rate)
    saved = game.blocks.money[1] * np.sum(weights * prices.costates[1, ..., INSECTS]) * model.blocks[1].kill_rate

    def npv(treatment):
        held = replace(game.among(treaters_of(model, "nash")), holds_all=True)
        plans = iterate.plans.copy()
        plans.controls[1, ..., TREATMENT] = treatment
        return fixed_point(held, replace(iterate, plans=plans), BUDGET).worth(held).npv[1]

    its_cost = model.blocks[1].treatment_cost * weights.sum()
    assert (npv(0.01) - npv(-0.01)) / 0.02 == pytest.approx(saved - its_cost, rel=1e-4)


def test_collocation_on_three_radau_nodes_is_of_the_fifth_order():
    """Untreated insects that do not fly follow the logistic curve."""
    errors = []
    for elements in (8, 16, 32):
        game, iterate = solved("no-control", elements, dispersal=0, growth_rate=0.4, initial_vectors=0.05)
        years = iterate.mesh.edge_array[1:]
        insects = game.blocks.insects(iterate.plans.states[..., INSECTS])[0, :, -1]
        errors.append(np.abs(insects - 1 / (1 + 19 * np.exp(-0.4 * years))).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.3)
    assert np.log2(errors[1] / errors[2]) == pytest.approx(5, abs=0.3)


def test_verification_finds_an_error_that_is_planted():
    game, iterate = solved("no-control", 16)
    assert verified(game, iterate, BUDGET).state_errors.max() < 3e-3
    wrong = iterate.plans.copy()
    wrong.states[2, 5, -1, INSECTS] -= 0.05
    errors = verified(game, replace(iterate, plans=wrong), BUDGET).state_errors
    assert errors.argmax() == 5
    assert errors[5] == pytest.approx(0.045, abs=0.005)
