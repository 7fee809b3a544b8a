"""The pair approximation: an ODE for the vines of each kind, and for the pairs of neighbours. Time is in months.

[x] is the share of cells with a vine of kind x, and [xy] the share that also has one of kind y on a given side in its
row. The moment closure takes a vine's two sides to be independent, given the vine: [zxy] = [zx] [xy] / [x]. So if x
becomes x' at its own rate r, and at the rate c_y for each neighbour of kind y, then

    [x]  flows to [x']  at the rate  r + 2 Σ_y c_y [xy] / [x]
    [xz] flows to [x'z] at the rate  r + c_z + Σ_y c_y [xy] / [x]

Pairs across the rows are kept for untouched vines only. A lattice has loops, which the closure ignores, so `_exposure`
corrects for infection from two directions that falls on the same vine. That correction is this package's own.

The right-hand side f is plain arithmetic on arrays. So Pyomo runs it on its own variables, and numba compiles it for
`integrate`, the explicit midpoint rule x ← x + h f(x + h f(x) / 2), which is of second order.

References
----------
Keeling (1999), Proceedings of the Royal Society B 266(1421), 859-867.
"""

from typing import Any, NamedTuple

from pdcontrol.arrays import Floats, Integers
from pdcontrol.compiling import compiled, jitable

# The compartments, or kinds of vine, that every block has. The stages between hidden and due follow them.
UNTOUCHED = 0  # a healthy original vine
YOUNG = 1  # a healthy young replant
GROWN = 2  # a healthy mature replant
HIDDEN = 3  # infected, and too lately for a test
HIDDEN_YOUNG = 4  # the same, of a young replant
STANDING = 5  # has symptoms, and will never be rogued
PLANTED = 6  # a replant on its way in, to be shared between YOUNG and HIDDEN_YOUNG. No vine stays here.

CROP_STAGES = 3  # of the wait for a replant's first crop
SEVERE = 2 * CROP_STAGES  # the place of the vines with high symptoms in `State.auxiliary`

# What is recorded of each month, as shares of the cells. The last two are for each month as well.
HEALTHY, EXPOSED, SYMPTOMATIC, HIGH, CROPLESS_HEALTHY, CROPLESS_INFECTED, REPLANTING, TESTING = range(8)
RECORDED = 8

_SLACK = 0.02  # keeps the odds of overlap finite in a solid cluster
_NEAR_JUMPS = 0.5  # the share of jumps that act as if they came from the next row
_TINY = 1e-6  # keeps shares of an empty kind defined


class State(NamedTuple):
    """Shares of the cells, or their changes a month. The four are views of one table."""

    along: Any  # [x, y]: a vine of kind x, with one of kind y on a given side in its row
    single: Any  # [x]: a vine of kind x
    across: Any  # [x]: an untouched vine, with one of kind x on a given side in the next row
    auxiliary: Any  # healthy replants without a crop by stage, then infected ones, then SEVERE


class Transitions(NamedTuple):
    """What can happen to a vine. It is the same in every month."""

    moves: Integers  # (move, kind before and after)
    contacts: Integers  # (contact, the move that it causes, the neighbour's kind before and after)
    infections: Integers  # by kind of healthy vine: its move when it is infected from outside its row
    columns: Integers  # by kind: HEALTHY, EXPOSED or SYMPTOMATIC
    infected_stock: float  # the share of replants that come infected
    overlap: float  # how much of the overlap of paths of infection is allowed for
    cropping: float  # a month, from one stage of the wait for a crop to the next
    worsening: float  # a month, from moderate to high symptoms


class Rates(NamedTuple):
    """How fast it happens, in each row of the arrays: a month, for one vine or one pair."""

    own: Any  # by move: whatever the neighbours are
    contact: Any  # by contact
    across: Any  # by kind: infection of a neighbour in the next row
    jumping: Any  # by kind: infection of vines further off
    unsettled: Any  # by kind: the chance that a neighbour which counts as healthy is infected already
    testing: Any  # by kind: tests of each neighbour in the row
    escaping: Any  # by kind: reaching high symptoms before it is rogued


class _Exposure(NamedTuple):
    """Infection from other rows, a month, and how it overlaps with infection along the row."""

    from_one_row: Any  # on an untouched vine
    jumps: Any  # on an untouched vine
    on_replants: Any  # from all other rows
    odds: Any  # how much likelier infection from one direction is for a vine with a touched neighbour in the other
    if_clear_along: Any  # scales infection across rows, for a vine whose neighbour in the row is untouched
    if_clear_across: Any  # the same, the other way round


@jitable
def unpack(table: Any) -> State:
    """The views of a table that has three more rows than there are kinds."""
    kinds = table.shape[1]
    return State(table[:kinds], table[kinds], table[kinds + 1], table[kinds + 2])


@jitable
def _contacts(transitions: Transitions, rates: Rates, row: int, x: State, dx: State, by_one_side: Any) -> None:
    """What a vine does to its neighbour in the row. Fill in each move's rate from one side that is not known."""
    for k in range(len(transitions.contacts)):
        move = transitions.contacts[k, 0]
        neighbour = transitions.contacts[k, 1]
        neighbour_after = transitions.contacts[k, 2]
        before = transitions.moves[move, 0]
        after = transitions.moves[move, 1]
        flow = rates.contact[row, k] * x.along[before, neighbour]
        dx.along[before, neighbour_after] -= flow
        dx.along[after, neighbour_after] += flow
        by_one_side[move] += flow / (x.single[before] + _TINY)


@jitable
def _plant(transitions: Transitions, dx: Any) -> None:
    """Share out what has come to PLANTED, in one line of changes by kind."""
    dx[YOUNG] += (1 - transitions.infected_stock) * dx[PLANTED]
    dx[HIDDEN_YOUNG] += transitions.infected_stock * dx[PLANTED]
    dx[PLANTED] = 0.0


@jitable
def _symmetrise(transitions: Transitions, along: Any) -> None:
    """Add the changes in the second vine of each pair to those in the first."""
    kinds = len(along)
    for first in range(kinds):
        for second in range(first + 1):
            both = along[first, second] + along[second, first]
            along[first, second] = both
            along[second, first] = both
    for kind in range(kinds):
        _plant(transitions, along[kind])
    for kind in range(kinds):
        _plant(transitions, along[:, kind])


@jitable
def _auxiliary_states(transitions: Transitions, x: State, dx: State, young_infection: Any, record: Any) -> None:
    """Follow the replants until their first crop, and the vines left standing until their symptoms are high."""
    healthy_in = (1 - transitions.infected_stock) * record[REPLANTING]
    infected_in = transitions.infected_stock * record[REPLANTING]
    for stage in range(CROP_STAGES):
        healthy = x.auxiliary[stage]
        infected = x.auxiliary[CROP_STAGES + stage]
        dx.auxiliary[stage] = healthy_in - (transitions.cropping + young_infection) * healthy
        dx.auxiliary[CROP_STAGES + stage] = infected_in + young_infection * healthy - transitions.cropping * infected
        healthy_in = transitions.cropping * healthy
        infected_in = transitions.cropping * infected
        record[CROPLESS_HEALTHY] += healthy
        record[CROPLESS_INFECTED] += infected
    dx.auxiliary[SEVERE] += transitions.worsening * (x.single[STANDING] - x.auxiliary[SEVERE])
    record[HIGH] = x.auxiliary[SEVERE]


@jitable
def _exposure(transitions: Transitions, rates: Rates, row: int, x: State) -> _Exposure:
    """What is sent to other rows and does not fall on untouched vines falls evenly on the rest."""
    untouched = x.single[UNTOUCHED] + _TINY
    touched = _TINY
    touched_along = 0.0
    touched_across = 0.0
    sent = 0.0
    sent_to_untouched = 0.0
    jumps = 0.0
    jumps_beside_untouched = 0.0
    for kind in range(1, len(x.single)):
        touched += x.single[kind]
        touched_along += x.along[UNTOUCHED, kind]
        touched_across += x.across[kind]
        sent += rates.across[row, kind] * x.single[kind]
        sent_to_untouched += rates.across[row, kind] * x.across[kind]
        jumps += rates.jumping[row, kind] * x.single[kind]
        jumps_beside_untouched += rates.jumping[row, kind] * x.across[kind]
    far = (1 - _NEAR_JUMPS) * jumps
    sent_to_touched = 2 * (sent - sent_to_untouched) + _NEAR_JUMPS * (jumps - jumps_beside_untouched)

    # A source, its victim and their neighbours in the other direction form a square, whose corners are correlated.
    exposed_along = touched_along / untouched
    exposed_across = touched_across / untouched
    correlation = (1 - exposed_along / touched) * (1 - exposed_across / touched)
    extra_odds = transitions.overlap * correlation / (touched * (1 + _SLACK - correlation))
    return _Exposure(
        sent_to_untouched / untouched,
        far + _NEAR_JUMPS * jumps_beside_untouched / untouched,
        far + sent_to_touched / touched,
        1 + extra_odds,
        1 / (1 + extra_odds * exposed_along),
        1 / (1 + extra_odds * exposed_across),
    )


@jitable
def _move(x: State, dx: State, before: int, after: int, anywhere: Any, by_one_side: Any) -> Any:
    """Move vines of a kind that is not UNTOUCHED, singly and in their pairs. Returns the rate for one vine."""
    for neighbour in range(len(x.single)):
        flow = (anywhere + by_one_side) * x.along[before, neighbour]
        dx.along[before, neighbour] -= flow
        dx.along[after, neighbour] += flow
    rate = anywhere + 2 * by_one_side
    dx.single[before] -= rate * x.single[before]
    dx.single[after] += rate * x.single[before]
    dx.across[before] -= rate * x.across[before]
    dx.across[after] += rate * x.across[before]
    return rate


@jitable
def _move_untouched(
    x: State, dx: State, after: int, anywhere: Any, by_one_side: Any, by_one_row: Any, exposure: _Exposure
) -> None:
    """Move untouched vines. Clusters are compact, so those on a cluster's rim are the likelier to be hit."""
    flow = (anywhere + 2 * by_one_side + 2 * by_one_row) * x.single[UNTOUCHED]
    dx.single[UNTOUCHED] -= flow
    dx.single[after] += flow
    from_other_rows = 2 * by_one_row * exposure.if_clear_along
    from_own_row = 2 * by_one_side * exposure.if_clear_across
    for neighbour in range(len(x.single)):
        odds = 1.0 if neighbour == UNTOUCHED else exposure.odds
        flow = (anywhere + by_one_side + odds * from_other_rows) * x.along[UNTOUCHED, neighbour]
        dx.along[UNTOUCHED, neighbour] -= flow
        dx.along[after, neighbour] += flow
        flow = (anywhere + by_one_row + odds * from_own_row) * x.across[neighbour]
        dx.across[neighbour] -= flow
        if neighbour == UNTOUCHED:  # either of the two may be the one that is hit
            dx.across[UNTOUCHED] -= flow
            dx.across[after] += flow


@jitable
def _record(transitions: Transitions, rates: Rates, row: int, x: State, record: Any) -> None:
    """Record the vines by their health, and the tests."""
    kinds = len(x.single)
    for kind in range(kinds):
        record[transitions.columns[kind]] += x.single[kind]
        if transitions.columns[kind] == SYMPTOMATIC:
            for neighbour in range(kinds):
                if transitions.columns[neighbour] != SYMPTOMATIC:
                    record[TESTING] += 2 * rates.testing[row, kind] * x.along[kind, neighbour]
        if transitions.columns[kind] == HEALTHY:
            from_one_side = 0.0
            for neighbour in range(kinds):
                from_one_side += rates.unsettled[row, neighbour] * x.along[kind, neighbour]
            from_either_side = from_one_side * (2 - from_one_side / (x.single[kind] + _TINY))
            record[HEALTHY] -= from_either_side
            record[EXPOSED] += from_either_side


@jitable
def right_hand_side(
    transitions: Transitions, rates: Rates, row: int, table: Any, derivative: Any, by_one_side: Any, record: Any
) -> None:
    """Fill `derivative` with the change a month in each entry of `table`, and `record` with what is recorded.

    `row` is the row of `rates` that is in force. The last three arrays must come filled with zeros.
    """
    x = unpack(table)
    dx = unpack(derivative)
    _contacts(transitions, rates, row, x, dx, by_one_side)
    exposure = _exposure(transitions, rates, row, x)
    young_infection = 0.0
    for move in range(len(transitions.moves)):
        before = transitions.moves[move, 0]
        after = transitions.moves[move, 1]
        anywhere = rates.own[row, move]
        is_infection = before <= GROWN and move == transitions.infections[before]
        if before == UNTOUCHED:
            by_one_row = exposure.from_one_row if is_infection else 0.0
            anywhere += exposure.jumps if is_infection else 0.0
            _move_untouched(x, dx, after, anywhere, by_one_side[move], by_one_row, exposure)
        else:
            anywhere += exposure.on_replants if is_infection else 0.0
            rate = _move(x, dx, before, after, anywhere, by_one_side[move])
            young_infection += rate if before == YOUNG and after != GROWN else 0.0
    for kind in range(len(x.single)):
        dx.across[kind] -= rates.across[row, kind] * x.across[kind]
        dx.auxiliary[SEVERE] += rates.escaping[row, kind] * x.single[kind]

    record[REPLANTING] = dx.single[PLANTED]
    _plant(transitions, dx.single)
    _plant(transitions, dx.across)
    _symmetrise(transitions, dx.along)
    _auxiliary_states(transitions, x, dx, young_infection, record)
    _record(transitions, rates, row, x, record)


@compiled
def integrate(
    transitions: Transitions, rates: Rates, rows: Integers, steps: int, table: Floats, scratch: Floats, records: Floats
) -> None:
    """Move `table` on by a month for each of `rows`, in `steps` steps of the midpoint rule, and fill `records`.

    `scratch` has room for three tables. Both half steps share one call of the right-hand side, which is inlined.
    """
    halfway = scratch[0]
    derivative = scratch[1]
    by_one_side = scratch[2].reshape(-1)
    unwanted = by_one_side[-RECORDED:]
    for month in range(len(rows)):
        for half_step in range(2 * steps):
            is_first_half = half_step % 2 == 0
            derivative.fill(0.0)
            by_one_side.fill(0.0)
            record = records[month] if half_step == 0 else unwanted
            point = table if is_first_half else halfway
            right_hand_side(transitions, rates, rows[month], point, derivative, by_one_side, record)
            moved = halfway if is_first_half else table
            length = (0.5 if is_first_half else 1.0) / steps
            for i in range(table.shape[0]):
                for j in range(table.shape[1]):
                    moved[i, j] = table[i, j] + length * derivative[i, j]
