"""The compiled parts of the engine, against CasADi, dense linear algebra, closed forms and IPOPT."""

import copy
import gc
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest
from collocation.small_models import steering

import pdcontrol
from pdcontrol.collocation import Mesh, Rowwise, Settings
from pdcontrol.collocation.integrator import Integrator
from pdcontrol.collocation.nlp import solver
from pdcontrol.collocation.nlp.line_search import LineSearch
from pdcontrol.collocation.nlp.linear_algebra import MATRICES, factorise, solve, symmetric_matrix
from pdcontrol.collocation.nlp.mehrotra import Mehrotra
from pdcontrol.collocation.nlp.smoothing import Smoothing
from pdcontrol.collocation.nlp.transcription import Transcription
from pdcontrol.collocation.reading import read, translation
from pdcontrol.collocation.search.initialisation import first_guess
from pdcontrol.collocation.symbolic import Differentiated
from pdcontrol.collocation.tape import _OPERATIONS
from pdcontrol.collocation.trajectory import Inputs
from pdcontrol.compiling import compiled

# Tapes

AWKWARD = [-np.inf, -2.5, -1.0, -0.3, 0.0, 0.3, 1.0, 2.0, 800.0, np.inf, np.nan]
PAIRS = np.array([(a, b) for a in AWKWARD for b in AWKWARD])  # more than a machine has lanes
BINARY = {ca.OP_MUL, ca.OP_ADD, ca.OP_SUB, ca.OP_DIV, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_FMIN, ca.OP_FMAX}
BINARY |= {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_AND, ca.OP_OR, ca.OP_IF_ELSE_ZERO}


def assert_is_casadis(rowwise, rows):
    expected = np.array([rowwise.function(row).full().ravel() for row in rows])
    np.testing.assert_allclose(rowwise(rows), expected, rtol=1e-14)


@pytest.mark.parametrize("code", sorted(_OPERATIONS))
def test_each_operation_gives_what_casadi_gives_also_outside_its_domain(code):
    x = ca.SX.sym("x", 2)
    value = ca.SX.binary(code, x[0], x[1]) if code in BINARY else ca.SX.unary(code, x[0])
    assert_is_casadis(Rowwise(x, value), PAIRS)


@pytest.mark.parametrize("name", sorted(translation._FUNCTIONS))
def test_each_of_pyomos_functions_has_a_tape_and_so_have_its_derivatives(name):
    x = ca.SX.sym("x", 2)
    inner = translation._FUNCTIONS[name].apply(x[0] * x[1])
    outputs = ca.vertcat(inner ** x[1], ca.if_else(x[0] <= x[1], ca.fmax(inner, x[0]), ca.fmin(inner, x[1] ** 2.5)))
    function = Differentiated(x, ca.SX(0, 1), outputs)
    rows = np.random.default_rng(0).uniform(0.2, 1.6, (70, 4))
    assert_is_casadis(function.values, rows[:, :2])
    assert_is_casadis(function.jacobian, rows[:, :2])
    assert_is_casadis(function.hessian, rows)


def test_constants_inputs_and_nothing_as_outputs():
    x = ca.SX.sym("x", 2)
    assert Rowwise(x, ca.vertcat(3.5, x[1], 0))(np.array([[1, 2]])).tolist() == [[3.5, 2, 0]]
    assert Rowwise(x, ca.SX(0, 1))(np.ones((3, 2))).shape == (3, 0)
    assert Rowwise(x, x)(np.ones((0, 2))).shape == (0, 2)
    with pytest.raises(ValueError, match="Rows of 2 inputs"):
        Rowwise(x, x)(np.ones((1, 3)))


def test_threads_and_copies_do_not_share_cells():
    x = ca.SX.sym("x")
    squared = Rowwise(x, x * x + 1)
    batches = [np.full((5000, 1), float(k)) for k in range(40)]
    with ThreadPoolExecutor(4) as threads:
        assert all((found == k * k + 1).all() for k, found in enumerate(threads.map(squared, batches)))
    twin = copy.deepcopy(squared)
    assert twin._idle[0]._table[0, -1] == twin._idle[0]._memory.cells.ctypes.data
    del squared
    gc.collect()
    assert twin(np.array([[3.0]])) == 10


# The factorisation

matrix_at = MATRICES.row_at


@compiled
def factorised_and_solved(table, right_side, solution, refine):
    matrix = matrix_at(table, 0)
    positive = factorise(matrix)
    solve(matrix, right_side, solution, refine)
    return positive


def by_ldl(dense, right_side, refine=False):
    rows, columns = np.nonzero(np.tril(dense))
    matrix, positions = symmetric_matrix(rows, columns, len(dense))
    matrix.entries[positions[: len(rows)]] = dense[rows, columns]
    solution = np.zeros(len(dense))
    return factorised_and_solved(MATRICES.of([matrix]), right_side, solution, refine), solution


@pytest.mark.parametrize("seed", range(8))
def test_the_factors_give_the_dense_solution_and_the_inertia(seed):
    random = np.random.default_rng(seed)
    order = int(random.integers(2, 300))
    links = np.tril(random.normal(size=(order, order)) * (random.random((order, order)) < 4 / order), -1)
    dense = links + links.T + np.diag(random.choice([-1, 1], order) * random.uniform(2, 9, order))
    right_side = random.normal(size=order)
    positive, solution = by_ldl(dense, right_side, refine=True)
    assert positive == np.count_nonzero(np.linalg.eigvalsh(dense) > 0)
    assert solution == pytest.approx(np.linalg.solve(dense, right_side), rel=1e-8, abs=1e-10)


def test_refinement_mends_a_tiny_pivot_and_a_zero_one_is_reported():
    dense = np.array([[1e-11, 1.0], [1.0, -1e-11]])
    right_side = np.array([0.3, 0.7])
    exact = np.linalg.solve(dense, right_side)
    errors = [np.abs(by_ldl(dense, right_side, refine)[1] - exact).max() for refine in (False, True)]
    assert errors[1] < 1e-10 < errors[0]
    assert by_ldl(np.ones((2, 2)), right_side)[0] == -1


# The integrator

QUARTERS = np.linspace(0, 1, 5)


def integrated(rate, data, starts=((1.0,),), accuracy=1e-9):
    """y' = rate(y, τ, datum) across an element for each datum, and beside it the integral of y."""
    y, total, time, datum = ca.vertsplit(ca.SX.sym("row", 4))
    integrator = Integrator(Rowwise(ca.vertcat(y, total, time, datum), ca.vertcat(rate(y, time, datum), y)))
    return integrator.run(np.array(starts), np.array(data)[:, None], QUARTERS, accuracy, np.full(2, 1e-12))


@pytest.mark.parametrize("accuracy", [1e-5, 1e-8, 1e-11])
def test_dormand_and_princes_error_follows_the_tolerance(accuracy, monkeypatch):
    monkeypatch.setattr(Integrator, "_by_lsoda", None)
    found = integrated(lambda y, time, speed: speed * ca.cos(speed * time) * y, [7.0], accuracy=accuracy)
    assert found[0, :, 0] == pytest.approx(np.exp(np.sin(7 * QUARTERS)), rel=5 * accuracy)


def test_a_stiff_element_goes_to_lsoda_and_the_next_goes_on_from_it():
    found = integrated(lambda y, _, speed: speed * (2 - y), [0.0, 1e7, -1.0])
    assert found[:, -1, 0] == pytest.approx([1, 2, 2], rel=1e-8)
    assert found[:, -1, 1] == pytest.approx([1, 3 - 1e-7, 5 - 1e-7], rel=1e-8)


def test_nothing_follows_a_blow_up_unless_each_element_has_its_own_start():
    def ends(starts):
        return integrated(lambda y, _, speed: speed * y**2, [0.5, 2.0, -1.0], starts)[:, -1, 0]

    assert ends([[1.0]]) == pytest.approx([2, np.nan, np.nan], nan_ok=True)
    assert ends([[1.0]] * 3) == pytest.approx([2, np.nan, 0.5], nan_ok=True)


# The programme, and IPOPT as the yardstick


def test_the_hessian_and_the_penalty_are_their_finite_differences():
    system = solver.CompilationCache(read(steering(), (), hold_controls=False, thorough=False)).unscaled
    mesh = Mesh.uniform(0, 2, 3, 4)
    nlp = Transcription(system, mesh, Smoothing((0,), 10.0, (0,), 0.5))
    start = nlp.load(first_guess(system, mesh, Inputs(np.zeros(0), ()), {"u": 0.7}))
    plain = Transcription(system, mesh, Smoothing())
    plain.load(first_guess(system, mesh, Inputs(np.zeros(0), ()), {"u": 0.7}))
    assert nlp.objective(start) == pytest.approx(plain.objective(start), rel=1e-12)  # it neither wiggles nor strays

    random = np.random.default_rng(0)
    x, direction = random.normal(size=(2, len(start)))
    multipliers = random.normal(size=len(nlp.row_lower))
    rows, columns = nlp.jacobianstructure()

    def slope(function):
        return (function(x + 1e-6 * direction) - function(x - 1e-6 * direction)) / 2e-6

    def lagrangians_gradient(at):
        return 0.3 * nlp.gradient(at) + np.bincount(columns, nlp.jacobian(at) * multipliers[rows])

    lower = np.zeros((len(x), len(x)))
    np.add.at(lower, nlp.hessianstructure(), nlp.hessian(x, multipliers, 0.3))
    assert nlp.objective(x) > 1.1 * plain.objective(x)
    assert nlp.gradient(x) @ direction == pytest.approx(slope(nlp.objective), rel=1e-6)
    assert (lower + np.tril(lower, -1).T) @ direction == pytest.approx(slope(lagrangians_gradient), abs=1e-5)


@pytest.mark.usefixtures("either_ipopt")
@pytest.mark.parametrize("model", ["napa", "napa-resistance"])
def test_ipopt_finds_nothing_to_do_at_any_point_that_the_steps_accept(model, monkeypatch):
    iterations = []
    run = solver.NlpSolver.run

    def and_then_ipopt(self, start, method, settings, deadline):
        answer, work = run(self, start, method, settings, deadline)
        if work.iterations == 0 and work.gap == 0:
            options = solver._options(method, settings, start.size) | solver._warm_options(push=1e-13)
            iterations.append(self._ipopt(start, self._kkt.iterate(), options, deadline).iterations)
        return answer, work

    monkeypatch.setattr(solver.NlpSolver, "run", and_then_ipopt)
    pdcontrol.solve(model)
    assert len(iterations) > 10
    assert max(iterations) == 0


@pytest.mark.parametrize("changes", [{}, {"kill_rate": 0.02, "blocks.2.price": 20000}, {"maturation_rate": 0.5}])
def test_ipopt_alone_gives_the_same_values(changes, monkeypatch):
    model = pdcontrol.load("napa", changes)
    by_the_steps = pdcontrol.solve(model, "planner").scenarios["planner"].npv
    monkeypatch.setattr(Mehrotra, "_run", lambda *_: None)
    monkeypatch.setattr(LineSearch, "steps", lambda *_: iter(()))
    assert pdcontrol.solve(model, "planner").scenarios["planner"].npv == pytest.approx(by_the_steps, rel=1e-6)


def test_options_for_ipopt_are_never_passed_over(monkeypatch):
    tolerances = []
    ipopt = solver.NlpSolver._ipopt

    def noted(self, start, point, options, deadline):
        tolerances.append(options.get("compl_inf_tol"))
        return ipopt(self, start, point, options, deadline)

    monkeypatch.setattr(solver.NlpSolver, "_ipopt", noted)
    pdcontrol.collocation.Problem(steering()).solve(Settings(ipopt={"compl_inf_tol": 1e-11}))
    assert tolerances[-1] == 1e-11
