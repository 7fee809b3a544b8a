"""Every block's best plan, given its coupling terms. The blocks are solved side by side, each until it is done.

From a nearby plan, full Newton steps on the smoothed complementarity s z = μ find the answer in two or three tries,
even where a limit starts or stops binding. A block for which they fail is solved by a primal–dual interior-point
method, with Levenberg–Marquardt damping.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pdcontrol.arrays import Flags, Floats
from pdcontrol.collocation import Mesh
from pdcontrol.stocks.valley.blocks import Blocks, by_row
from pdcontrol.stocks.valley.kinds import INSECTS
from pdcontrol.stocks.valley.plans import Coupling, Plans, at_nodes, present_weights, worth_of
from pdcontrol.stocks.valley.riccati import inequalities, newton_step

_MAX_FULL_STEPS = 8
_MAX_INTERIOR_STEPS = 150
SMALL_STEP = 1e-3  # what it leaves undone is about its square
_LONGEST_INSECT_STEP = 1.5  # in their logarithm
_LONGEST_STEP = 0.25  # in any other state, relative to its largest level if that is above 1
_FIRST_DAMPING = 1e-3
_MAX_DAMPING = 1.0
_DAMPING_FACTOR = 4
_FIRST_BARRIER = 1e-3
_BARRIER_CUT = 0.05
_NEAR_ITS_PATH = 0.3  # after a step as short as this, the barrier may be cut
_FIRST_SLACK = 1e-2
_TO_THE_BOUNDARY = 0.995
_INSIDE = 1e-14  # how near a control may come to its bound
_MAX_NODES_AT_ONCE = 12_000  # so that memory does not grow with the valley


def best_plans(
    blocks: Blocks,
    mesh: Mesh,
    start: Plans,
    coupling: Coupling,
    barrier: float,
    *,
    is_near: bool = True,
    last_step: float = SMALL_STEP,
) -> tuple[Plans, Flags]:
    """The plans, and which of them were found.

    `barrier` is the share of its value that a block may lose by keeping clear of its limits. From a start that
    `is_near`, a block is done after a step shorter than `last_step`.
    """
    plans = start.copy()
    found = np.zeros(len(blocks), dtype=bool)
    batches = -(-len(blocks) * len(mesh.nodes) // _MAX_NODES_AT_ONCE)
    methods = [partial(_by_full_steps, last_step=last_step)] if is_near else []
    methods.append(partial(_by_interior_steps))
    with np.errstate(all="ignore"):
        for batch in np.array_split(np.arange(len(blocks)), min(batches, len(blocks))):
            for method in methods:
                rows = batch[~found[batch]]
                if len(rows) > 0:
                    attempt, succeeded = method(blocks[rows], mesh, start[rows], coupling[rows], barrier)
                    plans.put(rows[succeeded], attempt[succeeded])
                    found[rows] = succeeded
    return plans, found


def own_values(blocks: Blocks, mesh: Mesh, plans: Plans, coupling: Coupling) -> Floats:
    """What plans are worth to their parties, less the cost of the insects that they send out, in dollars an acre."""
    weights = present_weights(mesh, blocks.model.discount_rate)
    with np.errstate(all="ignore"):
        harm_elsewhere = np.tensordot(coupling.export_price * blocks.insects(plans.states[..., INSECTS]), weights)
        return np.asarray(worth_of(blocks, mesh, plans, coupling).own - harm_elsewhere)


def _by_full_steps(
    blocks: Blocks,
    mesh: Mesh,
    plans: Plans,
    coupling: Coupling,
    barrier: float,
    last_step: float,
) -> tuple[Plans, Flags]:
    """Newton's method with the limits' slacks and prices put back on their curve after each step."""
    found = np.zeros(len(blocks), dtype=bool)
    rows = np.arange(len(blocks))
    plans = _on_the_central_path(plans, barrier)
    for _ in range(_MAX_FULL_STEPS):
        current = plans[rows]
        step = newton_step(blocks[rows], mesh, current, coupling[rows], np.full(len(rows), barrier))
        length = _trusted_length(current, step)
        moved = _moved(current, step, length, length)
        centred = _on_the_central_path(_within_bounds(blocks[rows], moved, coupling.free[rows]), barrier)
        plans.put(rows, centred)

        switching = np.maximum(
            _largest(centred.slacks - moved.slacks), _relative(centred.multipliers, moved.multipliers)
        )
        size = np.maximum(_size(current, step), switching / last_step**0.5)
        found[rows] = size < last_step
        rows = rows[~found[rows] & np.isfinite(size)]
        if len(rows) == 0:
            break
    return plans, found


def _by_interior_steps(
    blocks: Blocks,
    mesh: Mesh,
    plans: Plans,
    coupling: Coupling,
    last_barrier: float,
) -> tuple[Plans, Flags]:
    """A primal-dual interior-point method, with a barrier and a length of step for each block."""
    found = np.zeros(len(blocks), dtype=bool)
    rows = np.arange(len(blocks))
    barriers = np.full(len(blocks), _FIRST_BARRIER)
    dampings = np.zeros(len(blocks))
    plans = _well_inside(blocks, mesh, plans, coupling)
    for _ in range(_MAX_INTERIOR_STEPS):
        current = plans[rows]
        step = newton_step(blocks[rows], mesh, current, coupling[rows], barriers[rows], dampings[rows])
        trusted = _trusted_length(current, step)
        length = np.minimum(trusted, _fraction_to_the_boundary(current.slacks, step.slacks))
        price_length = np.minimum(trusted, _fraction_to_the_boundary(current.multipliers, step.multipliers))
        plans.put(rows, _moved(current, step, length, price_length))

        size = _size(current, step)
        was_full = np.minimum(length, price_length) > 1 - _NEAR_ITS_PATH
        found[rows] = was_full & (size < SMALL_STEP) & (barriers[rows] <= last_barrier) & (dampings[rows] == 0)
        dampings[rows] = _next_dampings(dampings[rows], trusted)
        ready = rows[was_full & (size < _NEAR_ITS_PATH)]
        barriers[ready] = np.maximum(_BARRIER_CUT * barriers[ready], last_barrier)
        rows = rows[~found[rows] & np.isfinite(size)]
        if len(rows) == 0:
            break
    return plans, found


def _well_inside(blocks: Blocks, mesh: Mesh, plans: Plans, coupling: Coupling) -> Plans:
    """The plans with their controls off the bounds, and with room in every inequality."""
    margin = _FIRST_SLACK * np.minimum(blocks.upper - blocks.lower, 1.0)
    plans = _within_bounds(blocks, plans, coupling.free, margin)
    terms = at_nodes(blocks, mesh, "newton", plans, coupling)
    slacks = -inequalities(blocks, plans, coupling.free, terms["limits"])
    limit_count = len(blocks.names.limits)
    slacks[..., :limit_count] = np.maximum(slacks[..., :limit_count], _FIRST_SLACK)
    return replace(plans, slacks=slacks, multipliers=_FIRST_BARRIER / slacks)


def _within_bounds(blocks: Blocks, plans: Plans, free: Flags, margin: Floats | float = _INSIDE) -> Plans:
    """The plans with each free control at least `margin` inside its bounds."""
    lower = np.where(free, blocks.lower + margin, -np.inf)[:, None, None]
    upper = np.where(free, blocks.upper - margin, np.inf)[:, None, None]
    return replace(plans, controls=plans.controls.clip(lower, upper))


def _on_the_central_path(plans: Plans, barrier: float) -> Plans:
    """The positive slacks and multipliers that have the same differences, and whose products are the barrier."""
    difference = plans.slacks - plans.multipliers
    larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * barrier)) / 2
    smaller = barrier / larger
    has_room = difference > 0
    return replace(plans, slacks=np.where(has_room, larger, smaller), multipliers=np.where(has_room, smaller, larger))


def _moved(plans: Plans, step: Plans, length: Floats, price_length: Floats) -> Plans:
    """The plans after a share of the step: `price_length` of it for the multipliers, and `length` for the rest."""
    length = by_row(length, plans.states)
    return Plans(
        states=plans.states + length * step.states,
        controls=plans.controls + length * step.controls,
        costates=plans.costates + length * step.costates,
        slacks=plans.slacks + length * step.slacks,
        multipliers=plans.multipliers + by_row(price_length, plans.states) * step.multipliers,
    )


def _trusted_length(plans: Plans, step: Plans) -> Floats:
    """The share of the step over which its linear picture of the states can be believed."""
    longest = _LONGEST_STEP * np.maximum(np.abs(plans.states).max(axis=(1, 2), keepdims=True), 1)
    longest[..., INSECTS] = _LONGEST_INSECT_STEP
    return np.asarray(1 / np.maximum(_largest(step.states / longest), 1))


def _next_dampings(dampings: Floats, trusted: Floats) -> Floats:
    """More damping after a step that went far beyond what can be trusted, and less after one within it."""
    more = (_DAMPING_FACTOR * dampings).clip(_FIRST_DAMPING, _MAX_DAMPING)
    less = np.where(dampings > _FIRST_DAMPING / 10, dampings / _DAMPING_FACTOR, 0.0)
    return np.select([trusted < 0.5, trusted < 1], [more, dampings], less)


def _fraction_to_the_boundary(values: Floats, changes: Floats) -> Floats:
    """The share of the step that keeps all the values above zero."""
    fastest_fall = _largest((-changes / values).clip(0))
    return np.asarray(_TO_THE_BOUNDARY / np.maximum(fastest_fall, _TO_THE_BOUNDARY))


def _size(plans: Plans, step: Plans) -> Floats:
    """The largest change in each block, relative to what changes if that is above 1."""
    states = step.states / np.maximum(np.abs(plans.states), 1)
    states[..., INSECTS] = step.states[..., INSECTS]
    controls = step.controls / np.maximum(np.abs(plans.controls), 1)
    return np.maximum(_largest(states), _largest(controls))


def _relative(new: Floats, old: Floats) -> Floats:
    """The largest change in each block, relative to the new value if that is above 1."""
    return _largest((new - old) / np.maximum(np.abs(new), 1))


def _largest(values: Floats) -> Floats:
    """The largest magnitude in each block."""
    return np.asarray(np.abs(values).reshape(len(values), -1).max(axis=1))
