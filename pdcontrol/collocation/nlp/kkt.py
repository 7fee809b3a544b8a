"""The Karush–Kuhn–Tucker system of a barrier problem, on a sparse factorisation that is kept with the mesh.

    minimise  f(x) − μ Σ w log s    subject to    c(x) + s = 0

with a slack s for each inequality, and none for an equation. An IPOPT iteration spends milliseconds in MUMPS's
pivoting. Here the matrix is regularised to be quasi-definite instead, so that any ordering has an LDLᵀ factorisation,
and the whole step is compiled. `mehrotra` and `line_search` take such steps.

References
----------
Vanderbei (1995), SIAM Journal on Optimization 5(1), 100-113.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers, Records
from pdcontrol.collocation.nlp.linear_algebra import (
    MATRICES,
    TERM,
    add_terms,
    copy,
    fill,
    larger,
    symmetric_matrix,
    terms,
)
from pdcontrol.collocation.nlp.transcription import (
    PROGRAMMES,
    Iterate,
    Transcription,
    set_first_derivatives,
    set_hessian,
    set_values,
)
from pdcontrol.compiling import AddressTable, called

RELAXATION = 1e-11
"""By how much IPOPT widens every inequality."""

# These stand on the diagonal in place of pivoting. A line search needs steps that keep closer to the rows.
PRIMAL_REGULARISATION = 1e-6

INSIDE = 0.01  # a cold start's least slack, and the product of each slack and its multiplier
DIVERGED = 1e8  # an error from which the steps do not come back

_SIZES = np.dtype([(name, "i8") for name in ("variables", "rows", "slacks", "jacobian", "hessian")])


class Newton(NamedTuple):
    """Newton's equations, and the point at which they are formed, as compiled code takes them.

    Bounds are further inequality rows, after the programme's own. A step lists the variables, and then the multipliers.
    """

    sizes: Annotated[Any, _SIZES]
    nlp: Annotated[Any, PROGRAMMES]
    matrix: Annotated[Any, MATRICES]

    inequalities: Annotated[Integers, "i8"]  # the row of each slack
    limits: Annotated[Floats, "f8"]  # by row
    bound_terms: Annotated[Records, TERM]  # from the variables to the rows of their bounds
    bound_prices: Annotated[Records, TERM]  # the transpose
    jacobian_rows: Annotated[Integers, "i4"]
    jacobian_columns: Annotated[Integers, "i4"]

    # Places among the matrix's entries, and the entries that never change
    jacobian_places: Annotated[Integers, "i4"]
    hessian_places: Annotated[Integers, "i4"]
    diagonal_places: Annotated[Integers, "i4"]
    bound_entries: Annotated[Floats, "f8"]
    regularisation: Annotated[Floats, "f8"]

    x: Annotated[Floats, "f8"]
    multipliers: Annotated[Floats, "f8"]
    slacks: Annotated[Floats, "f8"]
    duals: Annotated[Floats, "f8"]  # the multipliers of the inequalities
    gradient: Annotated[Floats, "f8"]  # of the Lagrangian
    residuals: Annotated[Floats, "f8"]  # c(x) + s

    right_side: Annotated[Floats, "f8"]
    step: Annotated[Floats, "f8"]
    slack_step: Annotated[Floats, "f8"]
    dual_step: Annotated[Floats, "f8"]


NEWTONS = AddressTable(Newton, single_records=("sizes",))


class KktSystem:
    """The optimality conditions of one programme.

    Attributes
    ----------
    newton, table
        The arrays that the steps work in, and their addresses.
    inequalities
        The rows that have a slack.
    """

    def __init__(self, nlp: Transcription) -> None:
        self._nlp = nlp
        self._below = np.flatnonzero(np.isfinite(nlp.lower))
        self._above = np.flatnonzero(np.isfinite(nlp.upper))
        self._bounded = np.append(self._below, self._above)
        signs = np.repeat([-1.0, 1.0], [len(self._below), len(self._above)])
        bounds = np.append(-nlp.lower[self._below], nlp.upper[self._above])
        bound_rows = len(nlp.row_lower) + np.arange(len(bounds))
        is_inequality = np.append(np.isinf(nlp.row_lower), np.ones(len(bounds), dtype=bool))
        self.inequalities = np.flatnonzero(is_inequality)
        limits = np.append(nlp.row_upper, bounds)
        limits += is_inequality * RELAXATION * np.abs(limits).clip(1.0)

        variables = len(nlp.lower)
        rows = len(is_inequality)
        slacks = len(self.inequalities)
        jacobian_rows, jacobian_columns = nlp.jacobianstructure()
        hessian_rows, hessian_columns = nlp.hessianstructure()
        self._matrix, places = symmetric_matrix(
            np.concatenate([variables + jacobian_rows, hessian_rows, variables + bound_rows]),
            np.concatenate([jacobian_columns, hessian_columns, self._bounded]),
            variables + rows,
        )
        ends = np.cumsum([len(jacobian_rows), len(hessian_rows), len(bounds)])
        jacobian_places, hessian_places, bound_places, diagonal_places = np.split(places, ends)
        bound_entries = np.zeros(len(self._matrix.entries))
        bound_entries[bound_places] = signs

        self.newton = Newton(
            sizes=np.array([(variables, rows, slacks, len(jacobian_rows), len(hessian_rows))], _SIZES),
            nlp=nlp.table,
            matrix=MATRICES.of([self._matrix]),
            inequalities=self.inequalities.astype("i8"),
            limits=limits,
            bound_terms=terms((bound_rows, self._bounded, signs)),
            bound_prices=terms((self._bounded, bound_rows, signs)),
            jacobian_rows=jacobian_rows.astype("i4"),
            jacobian_columns=jacobian_columns.astype("i4"),
            jacobian_places=jacobian_places,
            hessian_places=hessian_places,
            diagonal_places=diagonal_places,
            bound_entries=bound_entries,
            regularisation=np.zeros(variables + rows),
            x=np.zeros(variables),
            multipliers=np.zeros(rows),
            slacks=np.zeros(slacks),
            duals=np.zeros(slacks),
            gradient=np.zeros(variables),
            residuals=np.zeros(rows),
            right_side=np.zeros(variables + rows),
            step=np.zeros(variables + rows),
            slack_step=np.zeros(slacks),
            dual_step=np.zeros(slacks),
        )
        self.table = NEWTONS.of([self.newton])

    def weights(self, node_weights: Floats) -> tuple[Floats, Floats]:
        """For each variable and each row, the weight of its nodes over the mean. At a single time that is 1."""
        nlp = self._nlp
        shares = node_weights / node_weights.mean()
        at_nodes = nlp.columns.at_nodes
        of_variables = nlp.columns.gather(at_nodes, np.broadcast_to(shares[:, None], at_nodes.shape))
        of_variables[nlp.columns.states[0, 0]] = 1.0
        of_node_rows = np.repeat(shares, nlp.system.states + len(nlp.system.path_keys))
        of_rows = np.concatenate([of_node_rows, np.ones(len(nlp.system.boundary.keys)), of_variables[self._bounded]])
        return of_variables, of_rows

    def start_at(self, point: tuple[Floats, ...], primal: Floats | float, dual: Floats | float) -> None:
        """Take the variables alone or a whole iterate, and the regularisation of the variables and of the rows."""
        newton = self.newton
        newton.x[:] = point[0]
        newton.multipliers[:] = 0.0
        if len(point) > 1:
            _, rows, lower, upper = point
            newton.multipliers[:] = np.concatenate([rows, lower[self._below], upper[self._above]])
        newton.regularisation[: len(newton.x)] = primal
        newton.regularisation[len(newton.x) :] = -dual

    def iterate(self) -> Iterate:
        """The latest point, as IPOPT takes it."""
        x = self.newton.x.copy()
        multipliers = self.newton.multipliers
        rows = len(self._nlp.row_lower)
        lower = np.zeros(len(x))
        upper = np.zeros(len(x))
        lower[self._below] = multipliers[rows : rows + len(self._below)]
        upper[self._above] = multipliers[rows + len(self._below) :]
        return x, multipliers[:rows].copy(), lower, upper


@called
def set_rows(newton: Newton, x: Floats, rows: Floats) -> None:
    """Set `rows` to c(x). The programme is left with its objective there."""
    set_values(newton.nlp, x)
    fill(rows, newton.sizes.rows, 0.0)
    copy(newton.nlp.values, rows, newton.nlp.numbers.rows)
    add_terms(newton.bound_terms, x, rows)
    for row in range(newton.sizes.rows):
        rows[row] -= newton.limits[row]


@called
def set_gradient(newton: Newton) -> None:
    """Work out the Lagrangian's gradient, and with it the Jacobian. The `duals` are brought up to date too."""
    nlp = newton.nlp
    set_first_derivatives(nlp, newton.x)
    copy(nlp.gradient, newton.gradient, newton.sizes.variables)
    for k in range(newton.sizes.jacobian):
        newton.gradient[newton.jacobian_columns[k]] += nlp.jacobian[k] * newton.multipliers[newton.jacobian_rows[k]]
    add_terms(newton.bound_prices, newton.multipliers, newton.gradient)
    for k in range(newton.sizes.slacks):
        newton.duals[k] = newton.multipliers[newton.inequalities[k]]


@called
def assemble(newton: Newton) -> None:
    """Fill the matrix of Newton's equations, from which the slacks are eliminated. `set_gradient` comes first."""
    sizes = newton.sizes
    nlp = newton.nlp
    entries = newton.matrix.entries
    set_hessian(nlp, newton.x, newton.multipliers, 1.0)
    copy(newton.bound_entries, entries, newton.matrix.sizes.entries)
    _scatter(nlp.hessian, sizes.hessian, newton.hessian_places, entries)
    _scatter(nlp.jacobian, sizes.jacobian, newton.jacobian_places, entries)
    _scatter(newton.regularisation, sizes.variables + sizes.rows, newton.diagonal_places, entries)
    for k in range(sizes.slacks):
        place = newton.diagonal_places[sizes.variables + newton.inequalities[k]]
        entries[place] -= newton.slacks[k] / newton.duals[k]


@called
def _scatter(values: Floats, count: int, places: Integers, entries: Floats) -> None:
    for k in range(count):
        entries[places[k]] += values[k]


@called
def set_right_side(newton: Newton, residuals: Floats) -> None:
    """That of a step which would take the gradient and these residuals to zero, with the slacks held."""
    variables = newton.sizes.variables
    for k in range(variables):
        newton.right_side[k] = -newton.gradient[k]
    for row in range(newton.sizes.rows):
        newton.right_side[variables + row] = -residuals[row]


@called
def largest_product(newton: Newton) -> float:
    """Of a slack and its multiplier: the error in complementarity."""
    largest = 0.0
    for k in range(newton.sizes.slacks):
        largest = larger(largest, newton.slacks[k] * newton.duals[k])
    return largest


@called
def longest_step(values: Floats, steps: Floats, length: int, share: float) -> float:
    """The longest step, up to a whole one, that takes no value more than `share` of the way to zero."""
    steepest_fall = share
    for k in range(length):
        steepest_fall = max(steepest_fall, -steps[k] / values[k])
    return share / steepest_fall
