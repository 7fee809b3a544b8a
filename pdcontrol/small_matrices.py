"""Dense linear algebra on matrices of a dozen rows, for compiled code. A call to LAPACK would cost more than the work.

Everything is done in place and by whole rows, and a row that would be added zero times is passed over. A singular
matrix gives values that are not finite, and no error.

References
----------
Golub and Van Loan (2013), Matrix Computations, 4th edition, sections 3.4, 4.2 and 8.5.
"""

import math

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.compiling import called, inlined

_LEAST_CURVATURE = 1e-10  # once the diagonal is scaled to 1
_ALL_BUT_THE_SIGN = 2**63 - 1
_JACOBI_SWEEPS = 12
_NEGLIGIBLE = 1e-15


@inlined
def add_row(target: Floats, times: float, source: Floats) -> None:
    """target += times × source."""
    if times != 0:
        for k in range(len(target)):
            target[k] += times * source[k]


@inlined
def largest_size(values: Floats) -> float:
    """The greatest magnitude, or NaN if there is one. Magnitudes order as their bits do, which compare many at once."""
    most = np.int64(0)
    for k in range(len(values)):
        most = np.maximum(most, np.float64(values[k]).view(np.int64) & _ALL_BUT_THE_SIGN)
    return float(np.int64(most).view(np.float64))


@inlined
def _swap_rows(matrix: Floats, first: int, second: int) -> None:
    if first != second:
        for k in range(matrix.shape[1]):
            matrix[first, k], matrix[second, k] = matrix[second, k], matrix[first, k]


@inlined
def _scale_row(row: Floats, factor: float) -> None:
    for k in range(len(row)):
        row[k] *= factor


# Any square matrix


@inlined
def factorise(matrix: Floats, pivots: Integers) -> None:
    """LU with partial pivoting. `pivots[k]` is the row that was swapped with row k."""
    size = len(matrix)
    for k in range(size):
        pivot = k
        for row in range(k + 1, size):
            if abs(matrix[row, k]) > abs(matrix[pivot, k]):
                pivot = row
        pivots[k] = pivot
        _swap_rows(matrix, k, pivot)
        inverse = 1 / matrix[k, k]
        for row in range(k + 1, size):
            if matrix[row, k] != 0:
                matrix[row, k] *= inverse
                add_row(matrix[row][k + 1 :], -matrix[row, k], matrix[k][k + 1 :])


@inlined
def solve_factorised(factors: Floats, pivots: Integers, right_sides: Floats) -> None:
    """A X = B, for a column of `right_sides` each."""
    size = len(factors)
    for row in range(size):
        _swap_rows(right_sides, row, pivots[row])
    for row in range(size):
        for k in range(row):
            add_row(right_sides[row], -factors[row, k], right_sides[k])
    for row in range(size - 1, -1, -1):
        for k in range(row + 1, size):
            add_row(right_sides[row], -factors[row, k], right_sides[k])
        _scale_row(right_sides[row], 1 / factors[row, row])


@inlined
def solve_transposed(factors: Floats, pivots: Integers, vector: Floats) -> None:
    """A'x = b, for the first entries of `vector`."""
    size = len(factors)
    for row in range(size):
        vector[row] /= factors[row, row]
        for k in range(row + 1, size):
            vector[k] -= factors[row, k] * vector[row]
    for row in range(size - 1, -1, -1):
        for k in range(row):
            vector[k] -= factors[row, k] * vector[row]
    for row in range(size - 1, -1, -1):
        vector[row], vector[pivots[row]] = vector[pivots[row]], vector[row]


# A symmetric matrix


@inlined
def solve_convex(matrix: Floats, right_sides: Floats, room: Floats) -> None:
    """A X = B, with any negative curvature turned positive so that a step never heads uphill.

    A is the top left corner of `matrix`, and is kept. A zero on its diagonal, of a choice that moves nothing, counts as
    1. `room` holds three matrices, each as large as A and as B.
    """
    size = len(right_sides)
    factors = room[0]
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j] if i != j or matrix[i, i] != 0 else 1.0
            for k in range(j):
                value -= factors[i, k] * factors[j, k]
            if i == j and not value > 0:
                _solve_by_eigenvalues(matrix, right_sides, room)
                return
            factors[i, j] = 1 / math.sqrt(value) if i == j else value * factors[j, j]  # Cholesky, with 1 / diagonal

    for i in range(size):
        for k in range(i):
            add_row(right_sides[i], -factors[i, k], right_sides[k])
        _scale_row(right_sides[i], factors[i, i])
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            add_row(right_sides[i], -factors[k, i], right_sides[k])
        _scale_row(right_sides[i], factors[i, i])


@called
def _solve_by_eigenvalues(matrix: Floats, right_sides: Floats, room: Floats) -> None:
    """The same with each eigenvalue's size in place of it, once the diagonal is scaled to ±1."""
    size, columns = right_sides.shape
    scaled = room[0]
    directions = room[1]  # a row for each
    for i in range(size):
        for j in range(size):
            value = matrix[max(i, j), min(i, j)] * _scale_of(matrix, i) * _scale_of(matrix, j)
            scaled[i, j] = value if math.isfinite(value) else 0.0
            directions[i, j] = _scale_of(matrix, i) if i == j else 0.0
        if matrix[i, i] == 0:
            scaled[i, i] = 1.0
    _diagonalise(scaled, directions, size)

    along = room[2]
    along[:] = 0
    for k in range(size):
        for i in range(size):
            add_row(along[k][:columns], directions[k, i] / max(abs(scaled[k, k]), _LEAST_CURVATURE), right_sides[i])
    right_sides[:] = 0
    for k in range(size):
        for i in range(size):
            add_row(right_sides[i], directions[k, i], along[k])


@inlined
def _scale_of(matrix: Floats, i: int) -> float:
    return 1 / math.sqrt(abs(matrix[i, i])) if matrix[i, i] != 0 else 1.0


@inlined
def _diagonalise(matrix: Floats, directions: Floats, size: int) -> None:
    """Jacobi's cyclic method. The rows of `directions` are turned with those of the matrix."""
    for _ in range(_JACOBI_SWEEPS):
        is_diagonal = True
        for p in range(size):
            for q in range(p + 1, size):
                if abs(matrix[p, q]) < _NEGLIGIBLE:
                    continue
                is_diagonal = False
                ratio = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
                cosine = 1 / math.sqrt(1 + tangent * tangent)
                sine = tangent * cosine
                for k in range(size):
                    matrix[p, k], matrix[q, k] = _turned(matrix[p, k], matrix[q, k], cosine, sine)
                    directions[p, k], directions[q, k] = _turned(directions[p, k], directions[q, k], cosine, sine)
                for k in range(size):
                    matrix[k, p], matrix[k, q] = _turned(matrix[k, p], matrix[k, q], cosine, sine)
        if is_diagonal:
            return


@inlined
def _turned(first: float, second: float, cosine: float, sine: float) -> tuple[float, float]:
    return cosine * first - sine * second, sine * first + cosine * second
