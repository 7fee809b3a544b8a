"""One primal–dual Newton step on every block's own problem, by condensing and a Riccati recursion.

Within an element the collocation equations make every change linear in its "choices" c: the changes of its controls,
the changes at the last node before it, and a constant 1. Its cost is then a quadratic c'Qc, which holds the gradient
in its last row and column. With A c what it hands on, the cost-to-go P follows from the last element to the first:

    x'P x = min over the element's controls of  c'(Q + A'P_next A) c

The matrices have a dozen rows and many zeros, so the step is compiled, and works on whole rows at a time.

References
----------
Rao, Wright and Rawlings (1998), Journal of Optimization Theory and Applications 99(3), 723-757.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.collocation import Mesh
from pdcontrol.compiling import announced, compiled, inlined
from pdcontrol.small_matrices import add_row, factorise, solve_convex, solve_factorised, solve_transposed
from pdcontrol.stocks.valley.blocks import Blocks
from pdcontrol.stocks.valley.kinds import TREATMENT
from pdcontrol.stocks.valley.meshes import treatment_periods
from pdcontrol.stocks.valley.plans import Coupling, Plans, at_horizon, at_nodes, present_weights

_LEEWAY = 1e-10  # on each limit, so that one that can only just be met has an inside


def inequalities(blocks: Blocks, plans: Plans, free: Flags, limits: Floats) -> Floats:
    """The limits, the controls' lower bounds and their upper ones. Each must be at most zero.

    A bound that is infinite, or on a control that is not free, stands at −1.
    """
    controls = plans.controls
    excess = np.concatenate([blocks.lower[:, None, None] - controls, controls - blocks.upper[:, None, None]], -1)
    bounds = np.where(_bounds_apply(blocks, free)[:, None, None], excess, -1.0)
    return np.concatenate([limits[..., 0] - _LEEWAY, bounds], axis=-1)


def _bounds_apply(blocks: Blocks, free: Flags) -> Flags:
    """By block: each control's lower bound, and then each one's upper bound."""
    return np.hstack([free, free & np.isfinite(blocks.upper)])


class _Grid(NamedTuple):
    """What the step needs of the mesh."""

    derivative: Floats  # (element, node, left edge and nodes), a year
    weights: Floats  # (element, node), discounted
    followed: Integers  # (element, node, control): the choice that it follows


class _Terms(NamedTuple):
    """The blocks' problems, linearised. Each is shaped (block, element, node, …) unless it says otherwise."""

    rates: Floats
    rate_jacobian: Floats
    gradient: Floats
    hessian: Floats
    inequalities: Floats
    limit_jacobian: Floats
    salvage_gradient: Floats  # by block, as are all that follow
    salvage_hessian: Floats
    initial: Floats
    free: Flags
    bounds_apply: Flags
    barrier: Floats
    damping: Floats


class _Point(NamedTuple):
    """`Plans`, or a step in them, as compiled code takes it."""

    states: Floats
    controls: Floats
    costates: Floats
    slacks: Floats
    multipliers: Floats


class _Work(NamedTuple):
    """Room for one block. All but the last five are by element."""

    gradients: Floats  # (node, variable), with the inequalities folded in
    hessians: Floats
    factors: Floats  # of the collocation equations
    pivots: Integers
    responses: Floats  # (node, variable, choice)
    rules: Floats  # the best controls, as minus a multiple of what is inherited
    futures: Floats  # the cost-to-go from the element's end
    state_rows: Floats
    whole: Floats  # the element's cost and all that follows, in its choices
    products: Floats
    curvatures: Floats
    vectors: Floats


def newton_step(
    blocks: Blocks,
    mesh: Mesh,
    plans: Plans,
    coupling: Coupling,
    barrier: Floats,
    damping: Floats | None = None,
) -> Plans:
    """The changes that would meet the conditions of optimality, with slack × multiplier = each block's `barrier`.

    `damping` is a cost on the square of each change, by block, which shortens the step.
    """
    at_the_nodes = at_nodes(blocks, mesh, "newton", plans, coupling)
    salvage = at_horizon(blocks, mesh, plans.states[:, -1, -1])
    terms = _Terms(
        rates=at_the_nodes["rates"][..., 0],
        rate_jacobian=at_the_nodes["rate_jacobian"],
        gradient=at_the_nodes["gradient"][..., 0],
        hessian=at_the_nodes["hessian"],
        inequalities=inequalities(blocks, plans, coupling.free, at_the_nodes["limits"]),
        limit_jacobian=at_the_nodes["limit_jacobian"],
        salvage_gradient=salvage["gradient"][..., 0],
        salvage_hessian=salvage["hessian"],
        initial=blocks.initial,
        free=coupling.free,
        bounds_apply=_bounds_apply(blocks, coupling.free),
        barrier=barrier,
        damping=np.zeros(len(blocks)) if damping is None else damping,
    )
    point = _Point(*(np.ascontiguousarray(getattr(plans, name)) for name in _Point._fields))
    step = _Point(*map(np.empty_like, point))
    sizes = (plans.states.shape[-1], plans.controls.shape[-1])
    grid = _grid(mesh, blocks.model.discount_rate, blocks.model.treatment_interval, *sizes)
    work = _work(len(mesh), mesh.degree, *sizes)
    _compiled_step(grid, _Terms._make(map(np.ascontiguousarray, terms)), point, work, step)
    return Plans(*step)


@lru_cache(maxsize=16)
def _grid(mesh: Mesh, discount_rate: float, treatment_interval: float | None, states: int, controls: int) -> _Grid:
    """Each control follows a choice of its own, but treatment that is held follows an earlier node's."""
    own_choices = mesh.degree * controls
    followed = np.tile(np.arange(own_choices).reshape(mesh.degree, controls), (len(mesh), 1, 1))
    if treatment_interval is not None:
        opens_a_period = np.diff(treatment_periods(mesh, treatment_interval), prepend=-1) > 0
        followed[:, :, TREATMENT] = np.where(opens_a_period, TREATMENT, own_choices + states + TREATMENT)[:, None]
    return _Grid(mesh.rule.derivative / mesh.widths[:, None, None], present_weights(mesh, discount_rate), followed)


def _work(elements: int, nodes: int, states: int, controls: int) -> _Work:
    """Blank room."""
    variables = states + controls
    inherited = variables + 1
    chosen = nodes * controls
    choices = chosen + inherited
    return _Work(
        gradients=np.empty((elements, nodes, variables)),
        hessians=np.empty((elements, nodes, variables, variables)),
        factors=np.empty((elements, nodes * states, nodes * states)),
        pivots=np.empty((elements, nodes * states), dtype=np.int64),
        responses=np.empty((elements, nodes, variables, choices)),
        rules=np.empty((elements, chosen, inherited)),
        futures=np.empty((elements, inherited, inherited)),
        state_rows=np.empty((nodes * states, choices)),
        whole=np.empty((choices, choices)),
        products=np.empty((variables, choices)),
        curvatures=np.empty((3, chosen, max(chosen, inherited))),
        vectors=np.empty((3, max(choices, nodes * states))),
    )


# The compiled step


COMPILED_PART = "a part of the solver for valleys"
"""What the user is told is being compiled."""


@compiled
def _step_blocks(grid: _Grid, terms: _Terms, point: _Point, work: _Work, step: _Point) -> None:
    """Fill in `step`: backwards for the best rule in each element, and then forwards from a start that is given."""
    blocks, elements, _, states = point.states.shape
    for block in range(blocks):
        future = work.futures[elements - 1]
        future[:] = 0
        for i in range(states):
            future[i, -1] = terms.salvage_gradient[block, i]
            for j in range(states):
                future[i, j] = terms.salvage_hessian[block, i, j]
        for element in range(elements - 1, -1, -1):
            _fold_in_inequalities(grid, terms, point, work, block, element)
            _condense(grid, terms, point, work, block, element)
            _find_rule(work, element)

        work.vectors[_INHERITED] = 0
        for element in range(elements):
            _follow_rule(work, step, block, element)
            _change_prices(grid, terms, point, work, step, block, element)


_compiled_step = announced(_step_blocks, COMPILED_PART)

_INHERITED, _CHOICES, _FORCES = range(3)  # the rows of `vectors`. The first is what the latest element hands on


@inlined
def _fold_in_inequalities(grid: _Grid, terms: _Terms, point: _Point, work: _Work, block: int, element: int) -> None:
    """Slacks and multipliers follow from the other changes, so they become part of each node's cost."""
    nodes, limits, variables = terms.limit_jacobian.shape[2:]
    states = point.states.shape[3]
    controls = variables - states
    for node in range(nodes):
        weight = grid.weights[element, node]
        gradient = work.gradients[element, node]
        hessian = work.hessians[element, node]
        for i in range(variables):
            gradient[i] = weight * terms.gradient[block, element, node, i]
            for j in range(variables):
                hessian[i, j] = weight * terms.hessian[block, element, node, i, j]

        for k in range(limits + 2 * controls):
            stiffness, pull = _stiffness_and_pull(terms, point, block, element, node, k)
            if k < limits:
                slopes = terms.limit_jacobian[block, element, node, k]
                for i in range(variables):
                    gradient[i] += weight * pull * slopes[i]
                    add_row(hessian[i], weight * stiffness * slopes[i], slopes)
            elif terms.bounds_apply[block, k - limits]:
                is_upper = k - limits >= controls
                i = states + k - limits - is_upper * controls
                gradient[i] += weight * (pull if is_upper else -pull)
                hessian[i, i] += weight * stiffness

        if terms.damping[block] > 0:
            for i in range(variables):
                own = point.states[block, element, node] if i < states else point.controls[block, element, node]
                level = own[i if i < states else i - states]
                hessian[i, i] += weight * terms.damping[block] / max(level * level, 1.0)


@inlined
def _stiffness_and_pull(
    terms: _Terms, point: _Point, block: int, element: int, node: int, k: int
) -> tuple[float, float]:
    """An inequality's next multiplier is its pull, plus its stiffness times how much it tightens."""
    slack = point.slacks[block, element, node, k]
    multiplier = point.multipliers[block, element, node, k]
    mismatch = terms.inequalities[block, element, node, k] + slack
    return multiplier / slack, (terms.barrier[block] + multiplier * mismatch) / slack


@inlined
def _condense(grid: _Grid, terms: _Terms, point: _Point, work: _Work, block: int, element: int) -> None:
    """Work out how the states and controls at each node change with the element's choices."""
    nodes, states, variables = terms.rate_jacobian.shape[2:]
    first_inherited = work.rules.shape[1]
    left_edge = point.states[block, element - 1, nodes - 1] if element > 0 else terms.initial[block]
    equations = work.factors[element]
    responses = work.responses[element]
    equations[:] = 0
    responses[:] = 0
    work.state_rows[:] = 0

    for node in range(nodes):
        slopes = grid.derivative[element, node]
        for i in range(states):
            row = node * states + i
            jacobian = terms.rate_jacobian[block, element, node, i]
            defect = terms.rates[block, element, node, i] - slopes[0] * left_edge[i]
            for other in range(nodes):
                equations[row, other * states + i] = slopes[other + 1]
                defect -= slopes[other + 1] * point.states[block, element, other, i]
            for j in range(states):
                equations[row, node * states + j] -= jacobian[j]
            work.state_rows[row, first_inherited + i] = -slopes[0]
            work.state_rows[row, -1] = defect
            for control in range(variables - states):
                if terms.free[block, control]:
                    choice = grid.followed[element, node, control]
                    work.state_rows[row, choice] += jacobian[states + control]
                    responses[node, states + control, choice] = 1

    factorise(equations, work.pivots[element])
    solve_factorised(equations, work.pivots[element], work.state_rows)
    for node in range(nodes):
        for i in range(states):
            add_row(responses[node, i], 1.0, work.state_rows[node * states + i])


@inlined
def _find_rule(work: _Work, element: int) -> None:
    """The element's best controls for whatever it inherits, and the cost-to-go that it leaves to the one before."""
    nodes, variables, choices = work.responses.shape[1:]
    chosen, inherited = work.rules.shape[1:]
    future = work.futures[element]
    whole = work.whole
    whole[:] = 0
    for node in range(nodes):
        responses = work.responses[element, node]
        is_last = node == nodes - 1  # what it hands on also has the cost of all that follows
        work.products[:] = 0
        for i in range(variables):
            for j in range(variables):
                curvature = work.hessians[element, node, i, j] + (future[i, j] if is_last else 0.0)
                add_row(work.products[i], curvature, responses[j])
            work.products[i, -1] += work.gradients[element, node, i] + (future[i, -1] if is_last else 0.0)
            for choice in range(choices - 1):  # the constant's own row follows by symmetry
                add_row(whole[choice], responses[i, choice], work.products[i])

    rule = work.rules[element]
    for i in range(chosen):
        for j in range(inherited):
            rule[i, j] = whole[i, chosen + j]
    solve_convex(whole, rule, work.curvatures)
    if element == 0:
        return

    earlier = work.futures[element - 1]
    for i in range(variables):
        for j in range(inherited):
            earlier[i, j] = whole[chosen + i, chosen + j]
        for k in range(chosen):
            add_row(earlier[i], -whole[chosen + i, k], rule[k])
    for i in range(variables):  # rounding must not build up into a matrix that is not symmetric
        for j in range(i):
            earlier[i, j] = earlier[j, i] = (earlier[i, j] + earlier[j, i]) / 2


@inlined
def _follow_rule(work: _Work, step: _Point, block: int, element: int) -> None:
    """Enter the changes of the element's states and controls, and leave those at its last node to be inherited."""
    nodes, variables, choice_count = work.responses.shape[1:]
    chosen, inherited = work.rules.shape[1:]
    states = step.states.shape[3]
    choices = work.vectors[_CHOICES]
    for j in range(inherited):
        choices[chosen + j] = work.vectors[_INHERITED, j] if j < variables else 1.0
    for i in range(chosen):
        total = 0.0
        for j in range(inherited):
            total -= work.rules[element, i, j] * choices[chosen + j]
        choices[i] = total

    for node in range(nodes):
        for i in range(variables):
            change = 0.0
            for choice in range(choice_count):
                change += work.responses[element, node, i, choice] * choices[choice]
            work.vectors[_INHERITED, i] = change
            if i < states:
                step.states[block, element, node, i] = change
            else:
                step.controls[block, element, node, i - states] = change


@inlined
def _change_prices(
    grid: _Grid, terms: _Terms, point: _Point, work: _Work, step: _Point, block: int, element: int
) -> None:
    """Enter the changes of the costates, the slacks and the multipliers, which follow from the others."""
    nodes, limits, variables = terms.limit_jacobian.shape[2:]
    states = point.states.shape[3]
    controls = variables - states
    changes = work.vectors[_CHOICES]
    forces = work.vectors[_FORCES]
    future = work.futures[element]
    for node in range(nodes):
        for i in range(states):
            changes[i] = step.states[block, element, node, i]
        for control in range(controls):
            changes[states + control] = step.controls[block, element, node, control]

        is_last = node == nodes - 1
        for i in range(states):
            force = work.gradients[element, node, i] + (future[i, -1] if is_last else 0.0)
            for j in range(variables):
                force += (work.hessians[element, node, i, j] + (future[i, j] if is_last else 0.0)) * changes[j]
            forces[node * states + i] = force

        for k in range(limits + 2 * controls):
            tightening = 0.0
            if k < limits:
                for j in range(variables):
                    tightening += terms.limit_jacobian[block, element, node, k, j] * changes[j]
            elif terms.bounds_apply[block, k - limits]:
                is_upper = k - limits >= controls
                tightening = changes[states + k - limits - controls] if is_upper else -changes[states + k - limits]
            stiffness, pull = _stiffness_and_pull(terms, point, block, element, node, k)
            at = (block, element, node, k)
            step.slacks[at] = -terms.inequalities[at] - point.slacks[at] - tightening
            step.multipliers[at] = pull + stiffness * tightening - point.multipliers[at]

    solve_transposed(work.factors[element], work.pivots[element], forces)
    for node in range(nodes):
        for i in range(states):
            costate = forces[node * states + i] / grid.weights[element, node]
            step.costates[block, element, node, i] = costate - point.costates[block, element, node, i]
