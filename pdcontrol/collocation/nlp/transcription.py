"""Direct transcription by Radau collocation: the nonlinear programme for one mesh.

    minimise  Σ w h running + terminal    subject to    h rates − D y = 0  and the path rows, at each node

with w the Radau weights, D the differentiation matrix and h the element's width. A row's multiplier over its weight is
the costate. Parameters are data, so one transcription serves every solve on its mesh. The functions are compiled,
and IPOPT calls the same ones as the interior-point steps do.

References
----------
Garg, Patterson, Hager, Rao, Benson and Huntington (2010), Automatica 46(11), 1843-1851.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers, Records
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.nlp.columns import Columns
from pdcontrol.collocation.nlp.linear_algebra import TERM, add_terms, copy, dot, fill, set_terms, terms
from pdcontrol.collocation.nlp.smoothing import Penalty, Smoothing
from pdcontrol.collocation.symbolic import Differentiated
from pdcontrol.collocation.system import System
from pdcontrol.collocation.tape import ALL_LANES, COMPILED_PART, INSTRUCTION, Cells, joined, run_tape
from pdcontrol.collocation.trajectory import Multipliers, Trajectory
from pdcontrol.compiling import AddressTable, announced, called, compiled

Iterate = tuple[Floats, Floats, Floats, Floats]
"""The variables, and the multipliers of the rows, of the lower bounds and of the upper bounds."""

OBJECTIVE_SIZE = 1000.0  # IPOPT's tolerance and barrier are absolute. At this size they leave 1e-9 of the objective.
_VALUES, _JACOBIAN, _HESSIAN = range(3)
_COST_WEIGHT, _PENALTY_WEIGHT = range(2)  # the first cells: what multiplies each in the Lagrangian

_NUMBERS = np.dtype(
    [
        ("variables", "i8"),
        ("rows", "i8"),
        ("scale", "f8"),  # of the cost
        ("penalty_constant", "f8"),
        ("objective", "f8"),  # at the latest point
    ]
)


class Programme(NamedTuple):
    """The programme as compiled code takes it. Each of its functions is a tape, and then a linear map of the cells."""

    numbers: Annotated[Any, _NUMBERS]
    cells: Annotated[Floats, "f8"]
    value_tape: Annotated[Records, INSTRUCTION]
    jacobian_tape: Annotated[Records, INSTRUCTION]
    hessian_tape: Annotated[Records, INSTRUCTION]

    # Into the cells: from the variables, from the multipliers, and from the cost's weight
    input_terms: Annotated[Records, TERM]
    multiplier_terms: Annotated[Records, TERM]
    weight_terms: Annotated[Records, TERM]

    # Out of the cells
    value_terms: Annotated[Records, TERM]
    gradient_terms: Annotated[Records, TERM]
    jacobian_terms: Annotated[Records, TERM]
    hessian_terms: Annotated[Records, TERM]

    # Straight from the variables: −D y, and the penalty's gradient H x + b
    slope_terms: Annotated[Records, TERM]
    penalty_terms: Annotated[Records, TERM]
    penalty_slopes: Annotated[Floats, "f8"]
    penalty_gradient: Annotated[Floats, "f8"]

    # At the latest point
    values: Annotated[Floats, "f8"]  # the rows, and then the cost
    gradient: Annotated[Floats, "f8"]
    jacobian: Annotated[Floats, "f8"]
    hessian: Annotated[Floats, "f8"]


PROGRAMMES = AddressTable(Programme, single_records=("numbers",))
_programme_at = PROGRAMMES.row_at


@called
def set_values(nlp: Programme, x: Floats) -> None:
    """Work out the rows and the objective."""
    numbers = nlp.numbers
    set_terms(nlp.input_terms, x, nlp.cells)
    run_tape(nlp.value_tape, nlp.cells, ALL_LANES)
    fill(nlp.values, numbers.rows + 1, 0.0)
    add_terms(nlp.value_terms, nlp.cells, nlp.values)
    add_terms(nlp.slope_terms, x, nlp.values)

    _set_penalty_gradient(nlp, x)
    twice_penalty = dot(x, nlp.penalty_gradient, numbers.variables) + dot(x, nlp.penalty_slopes, numbers.variables)
    numbers.objective = numbers.scale * nlp.values[numbers.rows] + twice_penalty / 2 + numbers.penalty_constant


@called
def set_first_derivatives(nlp: Programme, x: Floats) -> None:
    """Work out the objective's gradient and the rows' Jacobian."""
    numbers = nlp.numbers
    set_terms(nlp.input_terms, x, nlp.cells)
    run_tape(nlp.jacobian_tape, nlp.cells, ALL_LANES)
    set_terms(nlp.jacobian_terms, nlp.cells, nlp.jacobian)

    fill(nlp.gradient, numbers.variables, 0.0)
    add_terms(nlp.gradient_terms, nlp.cells, nlp.gradient)
    _set_penalty_gradient(nlp, x)
    for k in range(numbers.variables):
        nlp.gradient[k] = numbers.scale * nlp.gradient[k] + nlp.penalty_gradient[k]


@called
def set_hessian(nlp: Programme, x: Floats, multipliers: Floats, objective_factor: float) -> None:
    """Work out the Lagrangian's Hessian."""
    numbers = nlp.numbers
    nlp.cells[_COST_WEIGHT] = objective_factor * numbers.scale
    nlp.cells[_PENALTY_WEIGHT] = objective_factor
    set_terms(nlp.input_terms, x, nlp.cells)
    set_terms(nlp.multiplier_terms, multipliers, nlp.cells)
    set_terms(nlp.weight_terms, nlp.cells, nlp.cells)
    run_tape(nlp.hessian_tape, nlp.cells, ALL_LANES)
    set_terms(nlp.hessian_terms, nlp.cells, nlp.hessian)


@called
def _set_penalty_gradient(nlp: Programme, x: Floats) -> None:
    numbers = nlp.numbers
    copy(nlp.penalty_slopes, nlp.penalty_gradient, numbers.variables)
    add_terms(nlp.penalty_terms, x, nlp.penalty_gradient)


class _Point(NamedTuple):
    """Where Python wants the functions."""

    x: Annotated[Floats, "f8"]
    multipliers: Annotated[Floats, "f8"]


_POINTS = AddressTable(_Point)
_point_at = _POINTS.row_at


@compiled
def _evaluate(table: Integers, order: int, point: Integers, objective_factor: float) -> None:
    """One of the three, for Python."""
    nlp = _programme_at(table, 0)
    at = _point_at(point, 0)
    if order == _VALUES:
        set_values(nlp, at.x)
    elif order == _JACOBIAN:
        set_first_derivatives(nlp, at.x)
    else:
        set_hessian(nlp, at.x, at.multipliers, objective_factor)


_compiled_evaluate = announced(_evaluate, COMPILED_PART)


class _Site:
    """The cells of one of the system's functions, at all the nodes or at the boundary. Each has a row for a lane."""

    def __init__(self, cells: Cells, function: Differentiated, lanes: int) -> None:
        self.inputs = cells.table(lanes, function.with_multipliers.numel())
        first_input = int(self.inputs[0, 0])
        placed = [
            cells.place(each.tape, lanes, first_input)
            for each in (function.values, function.jacobian, function.hessian)
        ]
        self.tapes = [instructions for instructions, _ in placed]
        self.values, self.jacobian, self.hessian = (outputs for _, outputs in placed)
        self.multipliers = self.inputs[:, -self.values.shape[1] :]  # of the cost, and then of each row


class Transcription:
    """The objective, the rows and their derivatives. `load` gives them the data of a solve.

    Attributes
    ----------
    table
        Its `Programme`, for compiled code.
    """

    def __init__(self, system: System, mesh: Mesh, smoothing: Smoothing) -> None:
        self.system = system
        self.mesh = mesh
        self.columns = Columns(system, mesh)
        self.lower = self.columns.lower
        self.upper = self.columns.upper
        self._penalty = Penalty(system, mesh, self.columns, smoothing) if smoothing.controls else None
        self._times = system.sided_times(mesh, mesh.rule.nodes)
        self._scale = 1.0

        nodes = len(mesh.nodes)
        is_equality = np.append(np.ones(system.states, dtype=bool), system.path_equality)
        self._node_rows = nodes * len(is_equality)
        is_equality = np.append(np.tile(is_equality, nodes), system.boundary.is_equality)
        self.row_lower = np.where(is_equality, 0.0, -np.inf)
        self.row_upper = np.zeros(len(is_equality))

        # For each output of the system at each node: its row, and what multiplies it. That is w h for the cost, h for
        # rates, and otherwise 1. The cost counts as a row after the last.
        cost_row = len(is_equality)
        self._rows = np.column_stack([np.full(nodes, cost_row), np.arange(self._node_rows).reshape(nodes, -1)])
        self._end_rows = np.append(cost_row, np.arange(self._node_rows, cost_row))
        self._factor = np.ones(self._rows.shape)
        self._factor[:, 0] = mesh.weights
        self._factor[:, 1 : 1 + system.states] = np.repeat(mesh.widths, mesh.degree)[:, None]

        cells = Cells()
        cells.take(len((_COST_WEIGHT, _PENALTY_WEIGHT)))
        self._instant = _Site(cells, system.instant, nodes)
        self._boundary = _Site(cells, system.boundary.function, 1)
        self._programme = self._programme_in(cells.array())
        self.table = PROGRAMMES.of([self._programme])
        self._point = _Point(np.zeros(self.columns.count), np.zeros(cost_row))
        self._point_table = _POINTS.of([self._point])

    def _programme_in(self, cells: Floats) -> Programme:
        """All the tapes and the terms."""
        instant = self._instant
        boundary = self._boundary
        columns = self.columns
        variables = columns.count
        rows = len(self.row_lower)
        tapes = [joined(*parts) for parts in zip(instant.tapes, boundary.tapes, strict=True)]
        penalty_terms = terms()
        if self._penalty is not None:
            penalty_terms = terms((self._penalty.rows, self._penalty.columns, OBJECTIVE_SIZE * self._penalty.entries))
        defect_rows = self._rows[:, 1 : 1 + self.system.states].reshape(len(self.mesh), self.mesh.degree, 1, -1)
        slope_terms = terms((defect_rows, columns.states[:, None], -self.mesh.rule.derivative[:, :, None]))
        gradient_terms, jacobian_terms, jacobian = self._lay_out_first_derivatives(slope_terms[:-1])
        hessian_terms = self._lay_out_hessian(penalty_terms[:-1])

        return Programme(
            numbers=np.array([(variables, rows, 1.0, 0.0, 0.0)], _NUMBERS),
            cells=cells,
            value_tape=tapes[_VALUES],
            jacobian_tape=tapes[_JACOBIAN],
            hessian_tape=tapes[_HESSIAN],
            input_terms=terms(
                (instant.inputs[:, : self.system.width], columns.at_nodes, 1.0),
                (boundary.inputs[0, : len(columns.ends)], columns.ends, 1.0),
            ),
            multiplier_terms=terms(
                (instant.multipliers[:, 1:], self._rows[:, 1:], self._factor[:, 1:]),
                (boundary.multipliers[0, 1:], self._end_rows[1:], 1.0),
            ),
            weight_terms=terms(
                (instant.multipliers[:, 0], _COST_WEIGHT, self._factor[:, 0]),
                (boundary.multipliers[:, 0], _COST_WEIGHT, 1.0),
            ),
            value_terms=terms((self._rows, instant.values, self._factor), (self._end_rows, boundary.values[0], 1.0)),
            gradient_terms=gradient_terms,
            jacobian_terms=jacobian_terms,
            hessian_terms=hessian_terms,
            slope_terms=slope_terms,
            penalty_terms=penalty_terms,
            penalty_slopes=np.zeros(variables),
            penalty_gradient=np.zeros(variables),
            values=np.zeros(rows + 1),
            gradient=np.zeros(variables),
            jacobian=jacobian,
            hessian=np.zeros(len(hessian_terms) - 1),
        )

    def _lay_out_first_derivatives(self, slopes: Records) -> tuple[Records, Records, Floats]:
        """The terms of the gradient and of the Jacobian, and the Jacobian's entries, of which the slopes never change.

        IPOPT adds up entries that share a position, so the parts are simply listed in turn.
        """
        outputs, unknowns = self.system.instant.jacobian_pattern
        end_outputs, end_entries = self.system.boundary.function.jacobian_pattern
        rows = _in_turn(self._rows[:, outputs], self._end_rows[end_outputs])
        columns = _in_turn(self.columns.at_nodes[:, unknowns], self.columns.ends[end_entries])
        cells = _in_turn(self._instant.jacobian, self._boundary.jacobian)
        factors = _in_turn(self._factor[:, outputs], np.ones(len(end_outputs)))

        of_cost = rows == len(self.row_lower)
        of_rows = ~of_cost
        self._jacobian_pattern = (
            _in_turn(rows[of_rows], slopes["target"]),
            _in_turn(columns[of_rows], slopes["source"]),
        )
        count = np.count_nonzero(of_rows)
        gradient_terms = terms((columns[of_cost], cells[of_cost], factors[of_cost]))
        jacobian_terms = terms((np.arange(count), cells[of_rows], factors[of_rows]))
        return gradient_terms, jacobian_terms, np.append(np.zeros(count), slopes["factor"])

    def _lay_out_hessian(self, penalty: Records) -> Records:
        """The terms of the Hessian's entries on and below its diagonal."""
        columns = self.columns
        firsts, seconds = self.system.instant.hessian_pattern
        end_firsts, end_seconds = self.system.boundary.function.hessian_pattern
        left = _in_turn(columns.at_nodes[:, firsts], columns.ends[end_firsts])
        right = _in_turn(columns.at_nodes[:, seconds], columns.ends[end_seconds])
        cells = _in_turn(self._instant.hessian, self._boundary.hessian)
        # An entry below the diagonal stands for its mirror too. If two unknowns share a variable, both land on it.
        is_mixed = np.append(np.tile(firsts != seconds, len(columns.at_nodes)), end_firsts != end_seconds)
        factors = np.where(is_mixed & (left == right), 2.0, 1.0)

        below = penalty[penalty["target"] >= penalty["source"]]
        self._hessian_pattern = (
            _in_turn(np.maximum(left, right), below["target"]),
            _in_turn(np.minimum(left, right), below["source"]),
        )
        return terms(
            (np.arange(len(cells)), cells, factors),
            (len(cells) + np.arange(len(below)), _PENALTY_WEIGHT, below["factor"]),
        )

    def _at(self, order: int, x: Floats, objective_factor: float = 1.0) -> Programme:
        """The programme, with its values or its derivatives of this order at x."""
        self._point.x[:] = x
        _compiled_evaluate(self.table, order, self._point_table, float(objective_factor))
        return self._programme

    def objective(self, x: Floats) -> float:
        """The scaled objective, with any penalty."""
        return float(self._at(_VALUES, x).numbers["objective"][0])

    def constraints(self, x: Floats) -> Floats:
        """Each node's defects and path rows, and then the boundary's rows."""
        return self._at(_VALUES, x).values[:-1].copy()

    def gradient(self, x: Floats) -> Floats:
        """The objective's gradient."""
        return self._at(_JACOBIAN, x).gradient.copy()

    def jacobian(self, x: Floats) -> Floats:
        """The entries of the rows' Jacobian."""
        return self._at(_JACOBIAN, x).jacobian.copy()

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        """The entries of the Lagrangian's Hessian."""
        self._point.multipliers[:] = multipliers
        return self._at(_HESSIAN, x, objective_factor).hessian.copy()

    def jacobianstructure(self) -> tuple[Integers, Integers]:
        """The row and the column of each entry of `jacobian`."""
        return self._jacobian_pattern

    def hessianstructure(self) -> tuple[Integers, Integers]:
        """The same for `hessian`."""
        return self._hessian_pattern

    def load(self, start: Trajectory, size: float | None = None) -> Floats:
        """Take up a trajectory's data, scale the objective to suit it or this `size`, and return its variables."""
        columns = self.columns
        programme = self._programme
        first_given = self.system.width
        time_column = first_given + start.given.shape[2]
        parameters = len(start.parameters)
        at_nodes = self._instant.inputs
        at_ends = self._boundary.inputs[0]
        programme.cells[at_nodes[:, first_given:time_column]] = start.given.reshape(len(self._times), -1)
        programme.cells[at_nodes[:, time_column]] = self._times
        programme.cells[at_nodes[:, time_column + 1 : time_column + 1 + parameters]] = start.parameters
        programme.cells[at_ends[len(columns.ends) : len(columns.ends) + parameters]] = start.parameters

        x = np.zeros(columns.count)
        x[columns.states] = start.states
        x[columns.chosen] = start.controls.reshape(columns.chosen.shape)
        size = size or self._size_of_cost(x)
        self._scale = OBJECTIVE_SIZE / size if 1e-12 < size < np.inf else 1.0
        programme.numbers["scale"] = self._scale
        if self._penalty is not None:
            slopes, constant = self._penalty.tied_to(x)
            programme.penalty_slopes[:] = OBJECTIVE_SIZE * slopes
            programme.numbers["penalty_constant"] = OBJECTIVE_SIZE * constant
        return x

    def _size_of_cost(self, x: Floats) -> float:
        """The cost or its steepest slope, whichever is larger, before any scale or penalty."""
        cost = self._at(_VALUES, x).values[-1]
        programme = self._at(_JACOBIAN, x)
        listed = programme.gradient_terms[:-1]
        slopes = self.columns.gather(listed["target"], listed["factor"] * programme.cells[listed["source"]])
        return max(abs(float(cost)), float(np.abs(slopes).max()))

    def warm_point(self, x: Floats, start: Multipliers) -> Iterate:
        """The variables, with a trajectory's multipliers as IPOPT takes them."""
        chosen = self.columns.chosen
        weights = self.mesh.weights[:, None]
        densities = np.concatenate([start.costates[:, 1:], start.path], axis=2).reshape(len(weights), -1)
        rows = np.append(densities * weights / self._factor[:, 1:], start.boundary)
        lower = self.columns.gather(chosen, np.maximum(start.lower.reshape(chosen.shape), 0) * weights)
        upper = self.columns.gather(chosen, np.maximum(start.upper.reshape(chosen.shape), 0) * weights)
        return x, self._scale * rows, self._scale * lower, self._scale * upper

    def unpack(self, start: Trajectory, point: Iterate) -> Trajectory:
        """IPOPT's answer as a trajectory. This undoes `load` and `warm_point`."""
        x, rows, lower, upper = point
        mesh = self.mesh
        states = self.system.states
        rows = rows / self._scale
        at_nodes = rows[: self._node_rows].reshape(len(mesh.nodes), -1)
        densities = at_nodes * self._factor[:, 1:] / mesh.weights[:, None]
        densities = densities.reshape(len(mesh), mesh.degree, -1)
        # The costate at an element's left edge is the Lagrangian's slope in the state there.
        at_edges = -(mesh.rule.weights * mesh.rule.derivative[:, 0]) @ densities[:, :, :states]
        chosen = self.columns.chosen.reshape(start.controls.shape)
        durations = self.columns.durations[chosen]
        multipliers = Multipliers(
            costates=np.concatenate([at_edges[:, None], densities[:, :, :states]], axis=1),
            path=densities[:, :, states:],
            lower=lower[chosen] / durations / self._scale,
            upper=upper[chosen] / durations / self._scale,
            boundary=rows[self._node_rows :],
        )
        on_support = x[self.columns.states]
        return Trajectory(self.system, mesh, start.parameters, on_support, x[chosen], start.given, multipliers)


def _in_turn(*parts: Any) -> Any:
    """The arrays' entries, in one list."""
    return np.concatenate([part.ravel() for part in parts])
