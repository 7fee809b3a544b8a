"""The tangent and the discrete adjoint of the insects' collocation equations, with every control held.

If C(y) = 0 are those equations in all blocks, the tangent ∂C/∂y δy = r says where a change in the insects goes. The
adjoint (∂C/∂y)ᵀ λ = c says what it costs a party whose costs have the gradient c, wherever the insects and their
offspring go. Both are solved one element at a time: by block Jacobi iteration, or where flights are fast by LU factors.

References
----------
Giles and Pierce (2000), Flow, Turbulence and Combustion 65, 393-415.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from pdcontrol.arrays import Floats, Integers
from pdcontrol.collocation import Mesh
from pdcontrol.compiling import announced, called, compiled, compiled_with_arrays
from pdcontrol.small_matrices import add_row, factorise, largest_size, solve_factorised
from pdcontrol.stocks.valley.blocks import Blocks
from pdcontrol.stocks.valley.games import FlowMatrix, Flows, Game
from pdcontrol.stocks.valley.iterates import Iterate
from pdcontrol.stocks.valley.kinds import INSECTS
from pdcontrol.stocks.valley.plans import at_nodes, present_weights
from pdcontrol.stocks.valley.riccati import COMPILED_PART

_MAX_TURNOVER = 8.0  # times that a block's insects are replaced by arrivals in an element, for Jacobi to be quick
_MAX_JACOBI_ITERATIONS = 60
_MAX_KEPT_UNKNOWNS = 1000  # factors of more are not kept for a second use
_DENSE_FROM = 0.1  # the share of all pairs of blocks that are linked, from which sparse factors would fill up


@compiled_with_arrays
def _block_jacobi(own: Floats, to_insects: Floats, flow: FlowMatrix, accuracy: float, solution: Floats) -> bool:
    """Solve each block alone, pass what it sends out to the others, and repeat. False if that does not die out.

    `solution` holds the right sides at first, shaped (block, node and state, column).
    """
    blocks, size, columns = solution.shape
    nodes = to_insects.shape[1]
    states = size // nodes

    # Only insects pass between blocks, so the iterations need only those columns of each inverse.
    from_insects = np.zeros((blocks, size, nodes))
    sent = np.zeros((blocks, nodes, columns))
    factors = np.empty((size, size))
    pivots = np.empty(size, dtype=np.int64)
    _solve_alone(own, to_insects, factors, pivots, solution, from_insects, sent)

    arriving = np.empty_like(sent)
    received = np.zeros_like(sent)
    sent_by_block = sent.reshape(blocks, -1)
    arriving_by_block = arriving.reshape(blocks, -1)
    sizes = np.empty(blocks)
    negligible = 0.0
    for iteration in range(_MAX_JACOBI_ITERATIONS + 1):
        if len(flow.dense):
            np.dot(flow.dense, sent_by_block, arriving_by_block)
        else:
            _send_along_links(flow, to_insects, negligible, sent_by_block, sizes, arriving_by_block)
        largest = _pass_on(from_insects, to_insects, states, arriving, received, sent)
        if iteration == 0:
            negligible = accuracy * largest
        elif largest <= negligible < math.inf:
            _add_received(from_insects, received, solution)
            return True
    return False


_compiled_jacobi = announced(_block_jacobi, COMPILED_PART)


@called
def _solve_alone(
    own: Floats,
    to_insects: Floats,
    factors: Floats,
    pivots: Integers,
    solution: Floats,
    from_insects: Floats,
    sent: Floats,
) -> None:
    """Each block's own solution, what that sends out, and its response to an insect that arrives at each node."""
    blocks, size, nodes = from_insects.shape
    states = size // nodes
    for block in range(blocks):
        for row in range(size):
            for column in range(size):
                factors[row, column] = own[block, row, column]
        factorise(factors, pivots)
        for node in range(nodes):
            from_insects[block, node * states + INSECTS, node] = 1 / to_insects[block, node]
        solve_factorised(factors, pivots, from_insects[block])
        solve_factorised(factors, pivots, solution[block])
        for node in range(nodes):
            add_row(sent[block, node], to_insects[block, node], solution[block, node * states + INSECTS])


@called
def _send_along_links(
    flow: FlowMatrix, to_insects: Floats, negligible: float, sent: Floats, sizes: Floats, arriving: Floats
) -> None:
    """arriving = flow × sent, but for the links that together bring a block less than `negligible`, in logarithms.

    What is sent dwindles with each iteration, so the later ones need only the nearest links.
    """
    for block in range(len(sent)):
        sizes[block] = largest_size(sent[block])
    arriving[:] = 0
    for block in range(len(arriving)):
        scale = math.inf
        for node in range(to_insects.shape[1]):
            scale = min(scale, abs(to_insects[block, node]))
        least = negligible * scale / (flow.starts[block + 1] - flow.starts[block])
        for link in range(flow.starts[block], flow.starts[block + 1]):
            source = flow.columns[link]
            if not flow.rates[link] * sizes[source] < least:
                add_row(arriving[block], flow.rates[link], sent[source])


@called
def _pass_on(
    from_insects: Floats, to_insects: Floats, states: int, arriving: Floats, received: Floats, sent: Floats
) -> float:
    """Take in what is `arriving`, and work out what each block sends on. Returns the largest arrival, in logarithms."""
    blocks, nodes, _ = arriving.shape
    largest = 0.0
    sent[:] = 0
    for block in range(blocks):
        for node in range(nodes):
            own = arriving[block, node]
            add_row(received[block, node], 1.0, own)
            for other in range(nodes):
                share = to_insects[block, other] * from_insects[block, other * states + INSECTS, node]
                add_row(sent[block, other], share, own)
            size = largest_size(own) / abs(to_insects[block, node])
            largest = max(largest, size) if size < math.inf else math.inf
    return largest


@called
def _add_received(from_insects: Floats, received: Floats, solution: Floats) -> None:
    """Add each block's response to all that it has received."""
    blocks, size, nodes = from_insects.shape
    for block in range(blocks):
        for row in range(size):
            for node in range(nodes):
                add_row(solution[block, row], from_insects[block, row, node], received[block, node])


@compiled
def _exports_by_group(
    outwards: FlowMatrix, derivatives: Floats, prices: Floats, groups: Integers, worth: Floats
) -> None:
    """Along each link, add the price of an insect where it lands to the column of that block's group."""
    for source in range(len(worth)):
        for link in range(outwards.starts[source], outwards.starts[source + 1]):
            target = outwards.columns[link]
            for node in range(worth.shape[1]):
                flow = outwards.rates[link] * derivatives[source, node]
                worth[source, node, groups[target]] += flow * prices[target, node]


@compiled
def _exports_for_own_group(
    outwards: FlowMatrix, per_insect: Floats, prices: Floats, groups: Integers, worth: Floats
) -> None:
    """Along each link, add the price of an insect where it lands, as the group that sent it counts that."""
    for source in range(len(worth)):
        for link in range(outwards.starts[source], outwards.starts[source + 1]):
            target = outwards.columns[link]
            for node in range(worth.shape[1]):
                price = per_insect[target, node] * prices[target, node, INSECTS, groups[source]]
                worth[source, node] += outwards.rates[link] * price


_compiled_exports_by_group = announced(_exports_by_group, COMPILED_PART)
_compiled_exports_for_own_group = announced(_exports_for_own_group, COMPILED_PART)


class Element:
    """Each block's `own` matrix, and the flows between the blocks' logarithms of insects at the same node."""

    def __init__(self, flows: Flows, own: Floats, insect_derivatives: Floats, width: float) -> None:
        self._flows = flows
        self._own = own
        self._derivatives = insect_derivatives
        self._turnover = width * np.max(flows.arrivals(insect_derivatives) / insect_derivatives)
        self._kept_factors: Callable[[Floats, bool], Any] | None = None

    def solve(self, right_sides: Floats, accuracy: float, *, transposed: bool) -> Floats:
        """The solution of the equations, or of their transpose. `right_sides` are (blocks, nodes, states, columns)."""
        if self._turnover <= _MAX_TURNOVER:
            solution = self._by_block_jacobi(right_sides, accuracy, transposed)
            if solution is not None:
                return solution
        flat = right_sides.reshape(-1, right_sides.shape[-1])
        factors = self._kept_factors or self._factorised()
        if len(flat) <= _MAX_KEPT_UNKNOWNS:
            self._kept_factors = factors
        return np.asarray(factors(flat, transposed)).reshape(right_sides.shape)

    def _by_block_jacobi(self, right_sides: Floats, accuracy: float, transposed: bool) -> Floats | None:
        """The solution, or None if the iteration does not converge."""
        blocks, nodes, states, columns = right_sides.shape
        own = np.ascontiguousarray(self._own.mT if transposed else self._own)
        to_insects = 1 / self._derivatives if transposed else self._derivatives.copy()
        flow = self._flows.outwards if transposed else self._flows.inwards
        solution = right_sides.reshape(blocks, nodes * states, columns).copy()
        has_converged = _compiled_jacobi(own, to_insects, flow, accuracy, solution)
        return solution.reshape(right_sides.shape) if has_converged else None

    def _factorised(self) -> Callable[[Floats, bool], Any]:
        """A function that solves the equations by LU factors, or with `True` their transpose."""
        flows = self._flows
        blocks, per_block, _ = self._own.shape
        positions = np.arange(blocks * per_block).reshape(*self._derivatives.shape, -1)
        own_rows = np.broadcast_to(positions.reshape(blocks, -1, 1), self._own.shape)
        between = -flows.rates[:, None] * self._derivatives[flows.sources] / self._derivatives[flows.targets]
        rows = np.append(own_rows, positions[flows.targets, :, INSECTS])
        columns = np.append(own_rows.mT, positions[flows.sources, :, INSECTS])
        matrix = sparse.coo_array((np.append(self._own, between), (rows, columns)))

        if len(flows.rates) > _DENSE_FROM * blocks**2:
            dense = linalg.lu_factor(matrix.toarray(), overwrite_a=True, check_finite=False)
            return lambda right_sides, transposed: linalg.lu_solve(
                dense, right_sides, int(transposed), check_finite=False
            )
        factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        return lambda right_sides, transposed: factors.solve(right_sides, trans="T" if transposed else "N")


def _collocation_matrices(mesh: Mesh, rate_jacobian: Floats) -> Floats:
    """For each block and element, how "slope of the polynomial less rate" at the nodes moves with the states there."""
    blocks, elements, nodes, states, _ = rate_jacobian.shape
    differentiation = np.kron(mesh.rule.derivative[:, 1:], np.eye(states))
    matrices = np.empty((blocks, elements, nodes * states, nodes * states))
    matrices[:] = differentiation / mesh.widths[:, None, None]
    for node in range(nodes):
        own = slice(node * states, (node + 1) * states)
        matrices[:, :, own, own] -= rate_jacobian[:, :, node]
    return matrices


class AdjointSystem:
    """The collocation equations of all the blocks' insect states, linearised about their plans."""

    def __init__(self, blocks: Blocks, flows: Flows, mesh: Mesh, logs: Floats, rate_jacobian: Floats) -> None:
        moving = list(blocks.insect_states)
        self._flows = flows
        self._mesh = mesh
        self._insect_derivatives = blocks.insect_derivatives(logs)
        own = _collocation_matrices(mesh, rate_jacobian[..., moving, :][..., moving])
        self._shape = (len(blocks), mesh.degree, len(moving))
        self._elements = [
            Element(flows, own[:, element], self._insect_derivatives[:, element], width)
            for element, width in enumerate(mesh.widths)
        ]

    def tangent(self, first_changes: Floats, accuracy: float) -> Floats:
        """The further changes in the logarithm of the insects, once others' `first_changes` reach each block."""
        extra_arrivals = self._flows.arrivals(self._insect_derivatives * first_changes) / self._insect_derivatives
        changes = np.empty_like(first_changes)
        inherited = np.zeros((self._shape[0], 1, self._shape[2], 1))
        for element in range(len(self._mesh)):
            right_sides = -self._from_left_edge(element)[:, None, None] * inherited
            right_sides[:, :, INSECTS, 0] += extra_arrivals[:, element]
            solved = self._elements[element].solve(right_sides, accuracy, transposed=False)
            changes[:, element] = solved[:, :, INSECTS, 0]
            inherited = solved[:, -1:]
        return changes

    def exports_by_group(self, element: int, prices: Floats, groups: Integers) -> Floats:
        """The worth of the logarithm of each block's insects through each group's blocks: (blocks, nodes, groups).

        `prices` are those of that logarithm, each to the block's own group: (blocks, nodes).
        """
        derivatives = self._insect_derivatives[:, element]
        worth = np.zeros((*prices.shape, groups.max() + 1))
        _compiled_exports_by_group(self._flows.outwards, derivatives.copy(), prices / derivatives, groups, worth)
        return worth

    def exports_for_own_group(self, element: int, prices: Floats, groups: Integers) -> Floats:
        """The same worth through all other blocks, but only to the block's own group: (blocks, nodes).

        `prices` are each group's, of all the insect states: (blocks, nodes, states, groups).
        """
        derivatives = self._insect_derivatives[:, element]
        worth = np.zeros(derivatives.shape)
        _compiled_exports_for_own_group(self._flows.outwards, 1 / derivatives, prices, groups, worth)
        return np.asarray(derivatives * worth)

    def adjoint(self, costs_in: Callable[[int], Floats], accuracy: float) -> Iterator[tuple[int, Floats]]:
        """From the last element to the first, the prices of the insect states: (blocks, nodes, states, columns).

        `costs_in(element)` gives the cost of the logarithm of the insects at its nodes, (blocks, nodes, columns).
        Costs and prices both carry the nodes' present weights.
        """
        handed_back: Floats | float = 0.0
        for element in reversed(range(len(self._mesh))):
            costs = costs_in(element)
            right_sides = np.zeros((*self._shape, costs.shape[-1]))
            right_sides[:, :, INSECTS] = costs
            right_sides[:, -1] += handed_back
            prices = self._elements[element].solve(right_sides, accuracy, transposed=True)
            handed_back = -np.einsum("k,bksc->bsc", self._from_left_edge(element), prices)
            yield element, prices

    def _from_left_edge(self, element: int) -> Floats:
        return np.asarray(self._mesh.rule.derivative[:, 0] / self._mesh.widths[element])


@dataclass(frozen=True)
class Prices:
    """A party's prices in its own blocks, with every control held as it is."""

    export_costs: Floats  # as in a `Iterate`
    costates: Floats  # as in `Plans`


def adjoint_system(game: Game, iterate: Iterate) -> AdjointSystem:
    """The valley's equations, linearised about the iterate."""
    jacobian = at_nodes(game.blocks, iterate.mesh, "jacobian", iterate.plans, iterate.coupling(game))
    logs = iterate.plans.states[..., INSECTS]
    return AdjointSystem(game.blocks, game.flows, iterate.mesh, logs, jacobian["rate_jacobian"])


def prices_to(groups: Integers, game: Game, iterate: Iterate, system: AdjointSystem, accuracy: float) -> Prices:
    """The prices if each block counts the damage in all blocks of its group.

    The plans' costates already hold each block's own damage, and the export costs that it was given. What is solved
    for is the correction to them, with a column for each group.
    """
    blocks = game.blocks
    plans = iterate.plans
    rows = np.arange(len(blocks))
    present_acres = blocks.acres[:, None, None] * present_weights(iterate.mesh, blocks.model.discount_rate)
    in_dollars = blocks.money[:, None, None] * present_acres
    own_prices = plans.costates[..., INSECTS] * in_dollars
    # The blocks were given a price of n, so what a unit of y cost them depends on the y that they chose.
    given_costs = iterate.export_costs * np.exp(plans.states[..., INSECTS] - iterate.expected_logs) * present_acres

    uncounted: dict[int, Floats] = {}

    def uncounted_costs(element: int) -> Floats:
        costs = system.exports_by_group(element, own_prices[:, element], groups)
        costs[rows, :, groups] -= given_costs[:, element]
        uncounted[element] = costs[rows, :, groups]
        return costs

    export_costs = given_costs.copy()
    corrections = np.zeros((*own_prices.shape, len(blocks.insect_states)))
    for element, correction in system.adjoint(uncounted_costs, accuracy):
        further_costs = system.exports_for_own_group(element, correction, groups)
        export_costs[:, element] += uncounted[element] + further_costs
        corrections[:, element] = correction[rows, :, :, groups]

    costates = plans.costates.copy()
    costates[..., list(blocks.insect_states)] += corrections / in_dollars[..., None]
    return Prices(export_costs / present_acres, costates)
