"""The compiled linear algebra, against NumPy's."""

import numba
import numpy as np
import pytest

from pdcontrol.small_matrices import factorise, largest_size, solve_convex, solve_factorised, solve_transposed


@numba.njit
def solve_both_ways(matrix, right_sides, vector):
    pivots = np.empty(len(matrix), np.int64)
    factorise(matrix, pivots)
    solve_factorised(matrix, pivots, right_sides)
    solve_transposed(matrix, pivots, vector)


@numba.njit
def convex_solution(matrix, right_sides):
    solution = right_sides.copy()
    solve_convex(matrix, solution, np.full((3, 9, 9), np.nan))
    return solution


@pytest.mark.parametrize("size", [1, 2, 5, 16])
def test_lu_solves_a_system_and_its_transpose_though_the_diagonal_is_empty(size):
    random = np.random.default_rng(size)
    matrix = random.normal(size=(size, size))
    if size > 1:
        np.fill_diagonal(matrix, 0)
    known = random.normal(size=(size, 3))
    right_sides = matrix @ known
    vector = matrix.T @ known[:, 0]
    solve_both_ways(matrix, right_sides, vector)
    assert right_sides == pytest.approx(known)
    assert vector == pytest.approx(known[:, 0])


def test_a_singular_matrix_gives_values_that_are_not_finite():
    right_sides = np.ones((2, 1))
    solve_both_ways(np.array([[1.0, 2.0], [2.0, 4.0]]), right_sides, np.ones(2))
    assert not np.isfinite(right_sides).any()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("is_convex", [True, False])
def test_negative_curvature_is_turned_positive_and_the_rest_is_left(seed, is_convex):
    random = np.random.default_rng(seed)
    size = 1 + seed % 5
    root = random.normal(size=(size, size))
    units = 10.0 ** random.uniform(-4, 4, size)
    matrix = (root @ root.T if is_convex else root + root.T) * np.outer(units, units)
    right_sides = random.normal(size=(size, 4))

    scales = np.sqrt(np.abs(np.diag(matrix)))
    curvatures, directions = np.linalg.eigh(matrix / np.outer(scales, scales))
    turned = (directions * np.abs(curvatures)) @ directions.T * np.outer(scales, scales)
    assert convex_solution(matrix, right_sides) == pytest.approx(np.linalg.solve(turned, right_sides), rel=1e-8)


def test_a_choice_that_moves_nothing_has_a_curvature_of_one():
    assert convex_solution(np.diag([4.0, 0.0]), np.array([[2.0], [3.0]])).tolist() == [[0.5], [3.0]]


def test_the_largest_size_ignores_signs_and_does_not_hide_a_nan():
    largest = numba.njit(lambda values: largest_size(values))
    assert largest(np.array([1e-300, -7.5, 7.25, -0.0])) == 7.5
    assert largest(np.array([1.0, -np.inf])) == np.inf
    assert np.isnan(largest(np.array([np.inf, -np.nan, 1.0])))
