"""Binomial tau-leaping of the twin: a Markov process of single vines and whole insects, in fixed steps τ.

Each step holds the rates constant, and takes four parts in turn. That splitting is of first order in τ.

1. A vine whose rates sum to r changes with the chance 1 − exp(−r τ). Candidates are drawn at the block's highest rate
   and then thinned, so the work grows with the events and not with the vines.
2. Empty spaces are planted, up to the plan's share.
3. Of a patch's N insects, with birth rate b and death rate d, Binomial(N, exp(−d τ)) survive, and each survivor has a
   binomial number of young with the mean exp(b τ) − 1. So the mean is N exp((b − d) τ), and no count turns negative.
4. An insect leaves its patch with the chance 1 − exp(−m τ), where m sums its rates of hopping.

This module holds no equation of the stock model. It is handed each rate, times τ, as a straight line in the local
insect level n.

References
----------
Tian and Burrage (2004), Journal of Chemical Physics 121(21), 10356-10364.
Lewis and Shedler (1979), Naval Research Logistics Quarterly 26(3), 403-413.
"""

import math
from typing import NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.compiling import called, compiled

EMPTY, NONBEARING, BEARING = range(3)  # what a vine space holds
INSECTS = 0  # the record's columns are INSECTS, NONBEARING, BEARING and PLANTED
PLANTED = 3
_MIN_RATE = 1e-12


class Rates(NamedTuple):
    """For one insect or one vine, over one step. Each array is shaped (steps, blocks)."""

    breeding: Floats  # where n = 0
    crowding: Floats  # the fall in breeding for each unit of n
    killing: Floats
    maturation: Floats
    nonbearing_death: Floats  # where n = 0
    nonbearing_damage: Floats  # the rise in that for each unit of n
    bearing_death: Floats
    bearing_damage: Floats


class Habitat(NamedTuple):
    """Patches, numbered through all the blocks."""

    block: Integers
    capacity: Floats  # insects
    net_arrivals: Floats  # a step, for each insect: what a dispersal matrix adds or loses besides hops
    hops: Integers  # (hop, from and to), sorted by the first
    hop_chances: Floats  # for an insect that has taken none of its patch's earlier hops
    per_insect: Floats  # the n that one insect makes for the vines in its patch


class VineGrid(NamedTuple):
    """Vine spaces, numbered through all the blocks."""

    bounds: Integers  # block k has the spaces from bounds[k] up to bounds[k + 1]
    patch: Integers
    fixed_age: bool  # whether a vine bears after a set wait, rather than by chance


class State(NamedTuple):
    """All that changes in a run."""

    insects: Integers  # by patch
    arrivals: Integers  # by patch: insects in the middle of a hop
    vines: Integers  # by space: EMPTY, NONBEARING or BEARING
    bears_at: Integers  # by space: the step in which a vine of fixed age starts to bear
    empty: Integers  # each block's empty spaces, at the start of its own stretch
    young: Integers  # likewise, the spaces whose vines may be waiting to bear
    is_listed: Integers  # by space: whether it is in `young`
    counts: Integers  # (block, what a space holds)
    young_count: Integers  # by block


@called
def _steps_to_bearing(maturation: float) -> int:
    """The mean wait, as a whole number of steps."""
    return max(round(1 / max(maturation, _MIN_RATE)), 1)


@called
def _breed_and_die(random: np.random.Generator, habitat: Habitat, rates: Rates, state: State, step: int) -> None:
    """A rate that a formula turns negative acts the other way: breeding as death, and killing as birth."""
    for patch, block in enumerate(habitat.block):
        insects = state.insects[patch]
        crowding = rates.crowding[step, block] * insects / habitat.capacity[patch]
        birth_rate = 0.0
        death_rate = 0.0
        for change in (
            rates.breeding[step, block],
            -crowding,
            -rates.killing[step, block],
            habitat.net_arrivals[patch],
        ):
            birth_rate += max(change, 0.0)
            death_rate += max(-change, 0.0)
        survivors = insects - random.binomial(insects, -math.expm1(-death_rate))
        young_each = math.expm1(birth_rate)  # on average
        tries_each = 1 + int(young_each)
        state.insects[patch] = survivors + random.binomial(survivors * tries_each, young_each / tries_each)


@called
def _hop(random: np.random.Generator, habitat: Habitat, state: State) -> None:
    """All leave before any arrives, so that no insect hops twice in a step."""
    for hop, chance in enumerate(habitat.hop_chances):
        origin = habitat.hops[hop, 0]
        destination = habitat.hops[hop, 1]
        moving = random.binomial(state.insects[origin], chance)
        state.insects[origin] -= moving
        state.arrivals[destination] += moving
    for patch in range(len(state.insects)):
        state.insects[patch] += state.arrivals[patch]
        state.arrivals[patch] = 0


@called
def _become(grid: VineGrid, state: State, block: int, space: int, new: int) -> None:
    """Change what a space holds, and keep the counts and the list of empty spaces in step."""
    if new == EMPTY:
        state.empty[grid.bounds[block] + state.counts[block, EMPTY]] = space
    state.counts[block, state.vines[space]] -= 1
    state.counts[block, new] += 1
    state.vines[space] = new


@called
def _highest_insect_level(habitat: Habitat, state: State, block: int) -> float:
    """The n of a block's worst patch."""
    patches_a_block = len(habitat.block) // len(state.counts)
    highest = 0.0
    for patch in range(block * patches_a_block, (block + 1) * patches_a_block):
        highest = max(highest, state.insects[patch] * habitat.per_insect[patch])
    return highest


@called
def _mature_and_die(
    random: np.random.Generator, habitat: Habitat, grid: VineGrid, rates: Rates, state: State, block: int, step: int
) -> None:
    """Skip from one candidate space to the next at the highest chance of a change, and thin the candidates."""
    maturation = 0.0 if grid.fixed_age else rates.maturation[step, block]
    young_base = maturation + rates.nonbearing_death[step, block]
    young_damage = rates.nonbearing_damage[step, block]
    bearing_base = rates.bearing_death[step, block]
    bearing_damage = rates.bearing_damage[step, block]

    worst = _highest_insect_level(habitat, state, block)
    highest_rate = max(young_base + young_damage * worst, bearing_base + bearing_damage * worst, _MIN_RATE)
    highest_chance = -math.expm1(-highest_rate)
    space = grid.bounds[block] - 1
    while True:
        space += 1 + int(random.standard_exponential() / highest_rate)
        if space >= grid.bounds[block + 1]:
            return
        patch = grid.patch[space]
        n = state.insects[patch] * habitat.per_insect[patch]
        is_young = state.vines[space] == NONBEARING
        rate = young_base + young_damage * n if is_young else bearing_base + bearing_damage * n
        draw = random.random() * highest_chance
        # The first test follows from the second, and spares most of its exponentials.
        if state.vines[space] != EMPTY and draw < rate and draw < -math.expm1(-rate):
            matures = is_young and random.random() * rate < maturation
            _become(grid, state, block, space, BEARING if matures else EMPTY)


@called
def _come_of_age(grid: VineGrid, state: State, block: int, step: int) -> None:
    """Vines of fixed age start to bear when their wait is over. Those that have died leave the list too."""
    first = grid.bounds[block]
    still_waiting = 0
    for place in range(state.young_count[block]):
        space = state.young[first + place]
        if state.vines[space] == NONBEARING and state.bears_at[space] > step:
            state.young[first + still_waiting] = space
            still_waiting += 1
            continue
        state.is_listed[space] = 0
        if state.vines[space] == NONBEARING:
            _become(grid, state, block, space, BEARING)
    state.young_count[block] = still_waiting


@called
def _plant(random: np.random.Generator, grid: VineGrid, state: State, block: int, count: int, bears_at: int) -> None:
    """Plant `count` of a block's empty spaces, chosen at random."""
    first = grid.bounds[block]
    for _ in range(count):
        empties = state.counts[block, EMPTY]
        place = first + int(random.random() * empties)
        space = state.empty[place]
        state.empty[place] = state.empty[first + empties - 1]
        _become(grid, state, block, space, NONBEARING)
        state.bears_at[space] = bears_at
        if grid.fixed_age and not state.is_listed[space]:
            state.young[first + state.young_count[block]] = space
            state.is_listed[space] = 1
            state.young_count[block] += 1


@called
def _record(habitat: Habitat, state: State, record: Floats, edge: int) -> None:
    """Write down each block's insects and vines."""
    for block in range(len(state.counts)):
        record[edge, block, INSECTS] = 0
        record[edge, block, NONBEARING] = state.counts[block, NONBEARING]
        record[edge, block, BEARING] = state.counts[block, BEARING]
    for patch, block in enumerate(habitat.block):
        record[edge, block, INSECTS] += state.insects[patch]


@compiled
def leap(
    random: np.random.Generator,
    habitat: Habitat,
    grid: VineGrid,
    rates: Rates,
    idle: Integers,
    first_step: int,
    state: State,
    record: Floats,
) -> None:
    """Take a step for each row of `rates`, planting until `idle[step]` spaces of each block are left empty.

    `first_step` is the number of steps that the run has taken already. `record[edge, block]` gets the insects,
    nonbearing vines and bearing vines at each edge of these steps, and the vines just planted.
    """
    _record(habitat, state, record, 0)
    for step in range(len(idle)):
        steps_taken = first_step + step + 1
        for block in range(len(state.counts)):
            _mature_and_die(random, habitat, grid, rates, state, block, step)
            _come_of_age(grid, state, block, steps_taken)
            planted = max(state.counts[block, EMPTY] - idle[step, block], 0)
            bears_at = steps_taken + _steps_to_bearing(rates.maturation[step, block])
            _plant(random, grid, state, block, planted, bears_at)
            record[step + 1, block, PLANTED] = planted
        _breed_and_die(random, habitat, rates, state, step)
        _hop(random, habitat, state)
        _record(habitat, state, record, step + 1)
