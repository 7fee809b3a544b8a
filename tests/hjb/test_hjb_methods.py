"""The methods for feedback rules, on games whose answers are known in closed form."""

import dataclasses
import math

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import quad

from pdcontrol.hjb.chebyshev import solve_by_collocation
from pdcontrol.hjb.fixed_path import best_fixed_path
from pdcontrol.hjb.game import Box, Game
from pdcontrol.hjb.simulation import mean_and_error, play, shocks
from pdcontrol.hjb.upwind import solve_on_a_grid
from pdcontrol.hjb.verification import verified

RHO = 0.2
A = -0.1
BOX = Box(np.array([-6.0]), np.array([6.0]))
START = np.array([1.5])


def game_of(drift, payoffs, players, noise=0.0, limit=50.0):
    x, u = ca.SX.sym("x"), ca.SX.sym("u", players)
    return Game(
        motion=ca.Function("motion", [x, u], [drift(x, u), ca.vertcat(*payoffs(x, u))]),
        bounds=ca.Function("bounds", [x], [-limit * ca.DM.ones(players), limit * ca.DM.ones(players)]),
        weights=np.eye(players),
        player_of=tuple(range(players)),
        discount_rate=RHO,
        noise=np.array([noise]),
        noise_drift=np.zeros(1),
    )


def linear_quadratic(players, noise=0.0):
    """dx = (A x + Σ u) dt + noise dW, and each player loses x² + u²."""
    return game_of(
        lambda x, u: A * x + ca.sum1(u), lambda x, u: [-(x**2) - u[k] ** 2 for k in range(players)], players, noise
    )


def riccati(players):
    """The p of the linear equilibrium, in which u = −p x and V = −p (x² + noise² / ρ)."""
    return max(np.roots([2 * players - 1, RHO - 2 * A, -1]))


@pytest.mark.parametrize(("players", "noise"), [(1, 0.0), (2, 0.0), (2, 0.5), (3, 0.5)])
def test_collocation_finds_the_linear_markov_perfect_equilibrium(players, noise):
    solution = solve_by_collocation(linear_quadratic(players, noise), BOX, [40 if noise else 6])
    x = np.array([[-1.0], [0.3], [1.5]])
    p = riccati(players)
    assert solution.controls(x) == pytest.approx(np.tile(-p * x, players), rel=1e-5)
    assert solution.values(x) == pytest.approx(np.tile(-p * (x**2 + noise**2 / RHO), players), rel=1e-5)


def test_the_grid_finds_a_kink_and_the_better_side_of_it():
    # Going either way at full speed is a local optimum, and the nearer end is the better.
    game = game_of(lambda x, u: u[0], lambda x, u: [x**2], 1, limit=1.0)
    solution = solve_on_a_grid(game, Box(np.array([-1.0]), np.array([1.0])), [201])
    for x in (-0.6, -0.02, 0.0, 0.02, 0.4):
        on_the_way = quad(lambda t, x=x: math.exp(-RHO * t) * (abs(x) + t) ** 2, 0, 1 - abs(x))[0]
        exact = on_the_way + math.exp(-RHO * (1 - abs(x))) / RHO
        assert solution.values(np.array([[x]]))[0, 0] == pytest.approx(exact, rel=1e-4)
    assert solution.controls(np.array([[-0.02], [0.02]])).ravel() == pytest.approx([-1, 1])


def test_defect_correction_makes_the_grid_of_second_order():
    game = linear_quadratic(1)
    exact = -riccati(1) * START[0] ** 2
    errors = [abs(solve_on_a_grid(game, BOX, [nodes]).values(START[None])[0, 0] - exact) for nodes in (49, 193)]
    uncorrected = solve_on_a_grid(game, BOX, [193], corrected=False).values(START[None])[0, 0]
    assert errors[1] < max(errors[0] / 10, 1e-4)
    assert errors[1] < abs(uncorrected - exact) / 20


def test_the_checks_pass_the_true_rule_and_catch_a_false_one():
    solution = solve_by_collocation(linear_quadratic(2, 0.5), BOX, [40])
    sizes = np.abs(solution.values(START[None])[0])
    assert verified(solution, START, sizes, 0.02, np.random.default_rng(0)).passes(1e-3, 1e-3)

    timid = dataclasses.replace(solution, coefficients=0.7 * solution.coefficients)
    verdict = verified(timid, START, sizes, 0.02, np.random.default_rng(0))
    assert min(verdict.residual, verdict.value_gap, verdict.deviation_gain) > 0.01


def test_the_best_fixed_path_is_the_one_without_noise_and_loses_the_variance_that_it_lets_grow():
    noise = 0.5
    game = linear_quadratic(1, noise)
    p = riccati(1)
    path = best_fixed_path(game, START, 0.05, [lambda years: np.zeros((len(years), 1))], np.random.default_rng(0))
    for year in (0.5, 1.0, 2.0):
        assert path(year, START[None])[0, 0] == pytest.approx(-p * START[0] * math.exp((A - p) * year), abs=0.02)

    solution = solve_by_collocation(game, BOX, [40])
    moves = shocks(700, 2000, np.random.default_rng(1))
    mean, error = mean_and_error(play(solution, np.tile(START, (2000, 1)), 0.05, moves, path).earned[:, 0])
    assert mean == pytest.approx(-p * START[0] ** 2 - noise**2 / (RHO * (RHO - 2 * A)), abs=3 * error + 0.005)
