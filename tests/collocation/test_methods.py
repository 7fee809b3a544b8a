"""Each numerical method of the engine, against an answer that is known."""

import math
from itertools import islice, pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from collocation.small_models import steering
from pyomo import dae

import pdcontrol
from pdcontrol.collocation import Mesh, Settings
from pdcontrol.collocation.accuracy import objective_error
from pdcontrol.collocation.mesh import Grading, radau
from pdcontrol.collocation.nlp.kkt import KktSystem
from pdcontrol.collocation.nlp.line_search import LineSearch
from pdcontrol.collocation.nlp.mehrotra import Mehrotra
from pdcontrol.collocation.nlp.smoothing import Smoothing
from pdcontrol.collocation.nlp.solver import CompilationCache
from pdcontrol.collocation.nlp.transcription import Transcription
from pdcontrol.collocation.reading import read
from pdcontrol.collocation.refinement import following_signals
from pdcontrol.collocation.search.initialisation import first_guess
from pdcontrol.collocation.search.starts import corners_of
from pdcontrol.collocation.trajectory import Inputs
from pdcontrol.collocation.verification import simulated


def programme(model, mesh, **guess):
    """A model's transcription, and a start for it."""
    system = CompilationCache(read(model, (), hold_controls=False, thorough=False)).unscaled
    start = first_guess(system, mesh, Inputs(np.zeros(0), ()), guess)
    return Transcription(system, mesh, Smoothing()), start


def by_mehrotra(model, mesh, max_steps=30, **guess):
    nlp, start = programme(model, mesh, **guess)
    point = Mehrotra(KktSystem(nlp)).from_guess(nlp.load(start), 1e-9, max_steps)
    return point and nlp.unpack(start, point)


def drifting(cost, bounds=(None, None)):
    """x' = u from 0 for one unit of time, at a cost that depends on u and t."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.u = pyo.Var(m.t, bounds=bounds)
    m.dx = dae.DerivativeVar(m.x)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.x[0].fix(0)
    m.cost = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: cost(m.u[t], t))
    m.goal = pyo.Objective(expr=m.cost)
    return m


def two_dips(u, t):
    """The dip at u = −1 is the lower by about 0.2."""
    return (u**2 - 1) ** 2 + 0.1 * u


@pytest.mark.parametrize("degree", [1, 3, 6])
def test_radau_quadrature_is_exact_to_degree_2k_minus_2(degree):
    rule = radau(degree)
    errors = [abs(rule.weights @ rule.nodes**power - 1 / (power + 1)) for power in range(2 * degree)]
    assert max(errors[:-1]) < 1e-14 < errors[-1]


def test_the_objective_converges_at_order_2k_minus_1():
    errors = [
        abs(by_mehrotra(steering(), Mesh.uniform(0, 2, count, 2)).objective - math.tanh(2)) for count in (8, 16, 32)
    ]
    assert [math.log2(coarse / fine) for coarse, fine in pairwise(errors)] == pytest.approx([3, 3], abs=0.2)


def test_the_error_estimate_is_near_the_true_error_and_not_below_it():
    answer = by_mehrotra(steering(), Mesh.uniform(0, 2, 6, 2))
    true_error = abs(answer.objective / math.tanh(2) - 1)
    assert true_error <= objective_error(answer, Settings()) < 5 * true_error


def test_the_transcriptions_derivatives_are_its_finite_differences():
    nlp, start = programme(steering(), Mesh.uniform(0, 2, 3, 3))
    generator = np.random.default_rng(0)
    x = nlp.load(start) + generator.normal(size=len(nlp.lower))
    direction = generator.normal(size=len(x))
    rows, columns = nlp.jacobianstructure()

    def slope(function):
        return (function(x + 1e-6 * direction) - function(x - 1e-6 * direction)) / 2e-6

    assert nlp.gradient(x) @ direction == pytest.approx(slope(nlp.objective), rel=1e-6)
    assert np.bincount(rows, nlp.jacobian(x) * direction[columns]) == pytest.approx(slope(nlp.constraints), abs=1e-7)


def test_mehrotras_steps_find_a_bound_and_its_multiplier_in_a_few():
    """The least (u − 2t)² with u ≤ 1 is u = min(2t, 1), where the bound is worth 2 (2t − 1)."""
    mesh = Mesh.uniform(0, 1, 4, 3)
    answer = by_mehrotra(drifting(lambda u, t: (u - 2 * t) ** 2, (None, 1)), mesh, max_steps=25)
    assert answer.controls.ravel() == pytest.approx(np.minimum(2 * mesh.nodes, 1), abs=1e-5)
    assert answer.multipliers.upper.ravel() == pytest.approx(np.maximum(4 * mesh.nodes - 2, 0), abs=1e-4)
    assert answer.objective == pytest.approx(1 / 6, rel=1e-9)


def test_mehrotras_steps_refuse_a_maximum():
    assert by_mehrotra(drifting(lambda u, t: (u**2 - 1) ** 2), Mesh.uniform(0, 1, 2, 2), u=0.1) is None


@pytest.mark.parametrize("first", [-3.0, -0.1, 0.1, 3.0])
def test_the_line_search_goes_downhill_and_stays_in_its_basin(first):
    mesh = Mesh.uniform(0, 1, 2, 2)
    nlp, start = programme(drifting(lambda u, t: (u**2 - 1) ** 2), mesh, u=first, x=lambda t: first * t)
    kkt = KktSystem(nlp)
    search = LineSearch(nlp, kkt)
    steps = search.steps((nlp.load(start),), mesh.weights, barrier=0.1, tolerance=1e-9)
    points = [kkt.iterate() for _ in islice(steps, 40)]
    assert search.has_converged
    assert nlp.unpack(start, points[-1]).controls.ravel() == pytest.approx(math.copysign(1, first), abs=1e-7)
    assert np.all(np.diff([nlp.objective(point[0]) for point in points]) <= 1e-9)


def test_a_needle_variation_leaves_the_higher_dip_of_the_hamiltonian():
    """The lower dip is at u = −1 until t = 0.3 and at u = 1 after it, and no constant start has both."""
    solution = pdcontrol.solve_pyomo(drifting(lambda u, t: (u**2 - 1) ** 2 + 0.1 * (0.3 - t) * u, (-2, 2)))
    assert solution.values([0.28, 0.32])["u"] == pytest.approx([-1, 1], abs=0.01)


def test_multistart_finds_each_minimum_of_a_constant():
    m = drifting(lambda u, t: u**2)
    m.level = pyo.Var(bounds=(-2, 2), initialize=1)
    m.goal.expr = m.cost + 1 + two_dips(m.level, 0)
    dips = sorted(1 + two_dips(root, 0) for root in np.roots([4, 0, -4, 0.1]).real)[:2]
    assert pdcontrol.solve_pyomo(m).search.optima == pytest.approx(dips, rel=1e-6)


def test_corners_begin_with_all_high_and_all_low():
    corners = corners_of({"a": (0, 1), "b": (2, 3)})
    assert [tuple(corner.values()) for corner in corners] == [(1, 3), (0, 2), (0, 3), (1, 2)]


def test_forward_integration_gives_the_closed_form():
    _, start = programme(steering(), Mesh.uniform(0, 2, 2, 5), u=lambda t: t**3)
    assert simulated(start).states[-1, -1] == pytest.approx([1 + 2**4 / 4], rel=1e-8)


def test_a_graded_mesh_grows_from_both_ends():
    mesh = Mesh.graded(20, Grading(1, 2), Grading(0.5, 3), reach=0.4)
    assert mesh.edges == (0, 1, 3, 7, 10, 13.5, 18, 19.5, 20)


def test_only_the_elements_around_a_pulse_are_halved():
    times = np.linspace(0, 8, 8000)
    signals = np.column_stack([1 + times**3, np.exp(-(((times - 5.5) / 0.02) ** 2))])
    mesh = following_signals(Mesh.uniform(0, 8, 8), times, signals)
    added = np.setdiff1d(mesh.edges, np.arange(9))
    assert 5 < added.min() < 5.5 < added.max() < 6
    assert mesh.widths.min() < 0.04
