"""Sparse linear algebra for compiled code: lists of terms, and an LDLᵀ factorisation whose pattern is known.

The factorisation is up-looking (Davis 2006, section 4.7): row k of L comes from a triangular solve with the rows before
it. It does not pivot, so the matrix must be quasi-definite. The ordering, by approximate minimum degree, and the
pattern of L are QDLDL's, and are found once. The signs of D give the matrix's inertia.

References
----------
Davis (2006), Direct Methods for Sparse Linear Systems, SIAM.
Stellato, Banjac, Goulart, Bemporad and Boyd (2020), Mathematical Programming Computation 12(4), 637-672.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
import qdldl
from numpy.typing import ArrayLike
from scipy import sparse

from pdcontrol.arrays import Floats, Integers, Records
from pdcontrol.compiling import AddressTable, called, inlined

# Lists of terms

TERM = np.dtype([("target", "i4"), ("source", "i4"), ("factor", "f8")])
"""One entry of a sparse matrix, which takes a multiple of a source to a target."""

_END = -1  # the target of the term after the last


def terms(*parts: tuple[ArrayLike, ArrayLike, ArrayLike]) -> Records:
    """One list, from parts of (targets, sources, factors). The three of a part are broadcast together."""
    shapes = [np.broadcast(*part) for part in parts]
    listed = np.empty(sum(shape.size for shape in shapes) + 1, TERM)
    listed[-1] = (_END, 0, 0.0)
    first = 0
    for (targets, sources, factors), shape in zip(parts, shapes, strict=True):
        own = listed[first : first + shape.size].reshape(shape.shape)
        own["target"] = targets
        own["source"] = sources
        own["factor"] = factors
        first += shape.size
    return listed


@called
def add_terms(listed: Any, sources: Floats, targets: Floats) -> None:
    """Add each term to its target."""
    k = 0
    while listed[k].target != _END:
        targets[listed[k].target] += listed[k].factor * sources[listed[k].source]
        k += 1


@called
def set_terms(listed: Any, sources: Floats, targets: Floats) -> None:
    """Set each target to its one term."""
    k = 0
    while listed[k].target != _END:
        targets[listed[k].target] = listed[k].factor * sources[listed[k].source]
        k += 1


# Vectors, which compiled code sees without their length


@called
def fill(vector: Floats, length: int, value: float) -> None:
    """Set every entry."""
    for k in range(length):
        vector[k] = value


@called
def copy(source: Floats, target: Floats, length: int) -> None:
    """Set the target to the source."""
    for k in range(length):
        target[k] = source[k]


@called
def dot(first: Floats, second: Floats, length: int) -> float:
    """The inner product."""
    total = 0.0
    for k in range(length):
        total += first[k] * second[k]
    return total


@inlined
def larger(first: float, second: float) -> float:
    """The larger number, or NaN if either is."""
    return second if second > first or second != second else first


@called
def max_norm(vector: Floats, length: int) -> float:
    """The largest entry in size, or NaN if any is."""
    largest = 0.0
    for k in range(length):
        largest = larger(largest, abs(vector[k]))
    return largest


@called
def one_norm(vector: Floats, length: int) -> float:
    """The sum of the entries' sizes."""
    total = 0.0
    for k in range(length):
        total += abs(vector[k])
    return total


# The factorisation

_SIZES = np.dtype([("order", "i8"), ("entries", "i8")])


class SymmetricMatrix(NamedTuple):
    """A sparse matrix, and room for its factors. Rows and columns are numbered in the order of elimination."""

    sizes: Annotated[Any, _SIZES]
    permutation: Annotated[Integers, "i4"]  # the caller's number for each row

    # The lower triangle, row by row. Each row ends with its diagonal entry.
    row_starts: Annotated[Integers, "i4"]
    columns: Annotated[Integers, "i4"]
    entries: Annotated[Floats, "f8"]

    # L below its diagonal, column by column, and 1 / D
    factor_starts: Annotated[Integers, "i4"]
    factor_rows: Annotated[Integers, "i4"]
    factor: Annotated[Floats, "f8"]
    inverse_pivots: Annotated[Floats, "f8"]

    # The same entries row by row: the column of each, and its place in `factor`
    factor_row_starts: Annotated[Integers, "i4"]
    factor_columns: Annotated[Integers, "i4"]
    factor_places: Annotated[Integers, "i4"]

    work: Annotated[Floats, "f8"]
    correction: Annotated[Floats, "f8"]


MATRICES = AddressTable(SymmetricMatrix, single_records=("sizes",))


def symmetric_matrix(rows: Integers, columns: Integers, order: int) -> tuple[SymmetricMatrix, Integers]:
    """A matrix with entries at these places, their mirror images and the whole diagonal.

    With it comes the position in `entries` of each of those places, and then of each diagonal entry.
    """
    rows = np.append(rows, np.arange(order))
    columns = np.append(columns, np.arange(order))
    starts, others, _ = _lower_triangle(rows, columns, order)
    dominant = np.ones(len(others))
    dominant[starts[1:] - 1] = order  # any values serve, if they can be factorised
    upper = sparse.csc_matrix((dominant, others, starts), (order, order))
    factor, _, permutation = qdldl.Solver(upper, upper=True).factors()

    new_numbers = np.argsort(permutation)
    starts, others, positions = _lower_triangle(new_numbers[rows], new_numbers[columns], order)
    factor.data = np.arange(factor.nnz)
    by_row = factor.tocsr()
    matrix = SymmetricMatrix(
        sizes=np.array([(order, len(others))], _SIZES),
        permutation=np.asarray(permutation, "i4"),
        row_starts=starts,
        columns=others,
        entries=np.zeros(len(others)),
        factor_starts=np.asarray(factor.indptr, "i4"),
        factor_rows=np.asarray(factor.indices, "i4"),
        factor=np.zeros(factor.nnz),
        inverse_pivots=np.zeros(order),
        factor_row_starts=np.asarray(by_row.indptr, "i4"),
        factor_columns=np.asarray(by_row.indices, "i4"),
        factor_places=np.asarray(by_row.data, "i4"),
        work=np.zeros(order),
        correction=np.zeros(order),
    )
    return matrix, positions


def _lower_triangle(rows: Integers, columns: Integers, order: int) -> tuple[Integers, Integers, Integers]:
    """Where each row starts, the column of each distinct entry, and which of those each given place is."""
    keys = np.maximum(rows, columns) * order + np.minimum(rows, columns)
    distinct, positions = np.unique(keys, return_inverse=True)
    starts = np.searchsorted(distinct, order * np.arange(order + 1))
    return starts.astype("i4"), (distinct % order).astype("i4"), positions.astype("i4")


@called
def factorise(matrix: SymmetricMatrix) -> int:
    """Factorise the `entries`, and return how many eigenvalues are positive: −1 if a pivot is zero."""
    order = matrix.sizes.order
    row = matrix.work
    fill(row, order, 0.0)
    positive = 0
    for k in range(order):
        diagonal = matrix.row_starts[k + 1] - 1
        for entry in range(matrix.row_starts[k], diagonal):
            row[matrix.columns[entry]] = matrix.entries[entry]
        pivot = matrix.entries[diagonal]

        for entry in range(matrix.factor_row_starts[k], matrix.factor_row_starts[k + 1]):
            column = matrix.factor_columns[entry]
            place = matrix.factor_places[entry]
            value = row[column]
            row[column] = 0.0
            for above in range(matrix.factor_starts[column], place):
                row[matrix.factor_rows[above]] -= matrix.factor[above] * value
            multiplier = value * matrix.inverse_pivots[column]
            matrix.factor[place] = multiplier
            pivot -= multiplier * value

        if pivot == 0:
            return -1
        positive += pivot > 0
        matrix.inverse_pivots[k] = 1 / pivot
    return positive


@called
def solve(matrix: SymmetricMatrix, right_side: Floats, solution: Floats, refine: bool) -> None:
    """Solve by the latest factors. `refine` adds a round of iterative refinement, against the want of pivoting."""
    order = matrix.sizes.order
    x = matrix.work
    residual = matrix.correction
    for k in range(order):
        x[k] = residual[k] = right_side[matrix.permutation[k]]
    _substitute(matrix, x)
    if refine:
        _subtract_product(matrix, x, residual)
        _substitute(matrix, residual)
        for k in range(order):
            x[k] += residual[k]
    for k in range(order):
        solution[matrix.permutation[k]] = x[k]


@called
def _substitute(matrix: SymmetricMatrix, x: Floats) -> None:
    """Divide x by L, by D and by Lᵀ."""
    order = matrix.sizes.order
    for column in range(order):
        value = x[column]
        for entry in range(matrix.factor_starts[column], matrix.factor_starts[column + 1]):
            x[matrix.factor_rows[entry]] -= matrix.factor[entry] * value
    for column in range(order - 1, -1, -1):
        value = x[column] * matrix.inverse_pivots[column]
        for entry in range(matrix.factor_starts[column], matrix.factor_starts[column + 1]):
            value -= matrix.factor[entry] * x[matrix.factor_rows[entry]]
        x[column] = value


@called
def _subtract_product(matrix: SymmetricMatrix, x: Floats, residual: Floats) -> None:
    """Take the matrix times x from the residual."""
    for k in range(matrix.sizes.order):
        diagonal = matrix.row_starts[k + 1] - 1
        value = x[k]
        total = matrix.entries[diagonal] * value
        for entry in range(matrix.row_starts[k], diagonal):
            column = matrix.columns[entry]
            total += matrix.entries[entry] * x[column]
            residual[column] -= matrix.entries[entry] * value
        residual[k] -= total
