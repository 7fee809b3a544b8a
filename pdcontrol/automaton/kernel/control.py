"""What the grower does in a month: clear a fire break, scout, rogue, test, spray, fill gaps and replant.

All the vines to replace are found first, by their symptoms, their place or a test, and only then replaced. So the order
in which they are found cannot matter.
"""

from typing import Any

from pdcontrol.arrays import Integers
from pdcontrol.automaton.kernel.events import END, FIRST, drain, find_at_most, push, schedule_event
from pdcontrol.automaton.kernel.ledger import book
from pdcontrol.automaton.kernel.progression import draw_variates, end_infection
from pdcontrol.automaton.kernel.random_numbers import FOLLOW_UP, ROGUING, STOCK, TEST, uniform
from pdcontrol.automaton.kernel.state import FALLOW, FRAME, GAP, HEALTHY, INFECTIVE, NEVER, REMOVED, Plot
from pdcontrol.automaton.kernel.transmission import meets_outside
from pdcontrol.compiling import called, inlined


@inlined
def control(plot: Plot, month: int) -> None:
    """Clear a fire break, scout, and replace the whole block or single vines. Then spray what stands."""
    rules = plot.rules
    now = plot.now
    entry = plot.diary[month]
    entry.symptomatic_at_start = now.infective

    if month == rules.firebreak_month:
        _clear_firebreak(plot, month)
    is_active = rules.start_month <= month < rules.stop_month
    is_past_threshold = is_active and _scout(plot, month)
    if now.standing + now.gaps and (month == rules.replant_month or is_past_threshold):
        _pull_the_block(plot, month)
    elif month == rules.renew_month:
        _replace_every_vine(plot, month)
    elif is_active:
        _replace_single_vines(plot, month)
        if rules.fill_gaps and now.gaps and month % rules.scouting_interval == 0:
            _fill_gaps(plot, month)
    drain(plot.due_for_roguing)
    if month == now.planting_month:
        _plant(plot, _list_cells(plot, rules.rows, FALLOW, FALLOW), month, False)

    if month == rules.bank_month:
        entry.banks = rules.edge_places

    entry.sprayed = plot.schedule[month].spray_share * now.standing
    entry.standing = now.standing
    entry.infected = now.infected
    entry.symptomatic = now.infective


@called
def _list_cells(plot: Plot, rows: int, first_status: int, last_status: int) -> int:
    """List in `to_pull` the cells of the first `rows` rows whose status is in this range, and count them."""
    for cell in range((rows + 1) * plot.rules.stride):
        push(plot.to_pull, cell, first_status <= plot.vines[cell].status <= last_status)
    count: int = drain(plot.to_pull) - FIRST
    return count


@inlined
def _clear_firebreak(plot: Plot, month: int) -> None:
    """Empty the rows at the border for good. A cell that is empty already costs nothing more."""
    rows = plot.rules.firebreak_rows
    _close_gaps(plot, rows, REMOVED)
    for place in range(FIRST, FIRST + _list_cells(plot, rows, FALLOW, FALLOW)):
        plot.vines[plot.to_pull[place]].status = REMOVED
    count = _list_cells(plot, rows, HEALTHY, INFECTIVE)
    pull(plot, count, REMOVED, month, month + 1)
    plot.diary[month].removals = count


@called
def _close_gaps(plot: Plot, rows: int, new_status: int) -> int:
    """Give the gaps in the first `rows` rows another status. They are left listed in `to_pull`, and counted."""
    count = _list_cells(plot, rows, GAP, GAP)
    for place in range(FIRST, FIRST + count):
        plot.vines[plot.to_pull[place]].status = new_status
    plot.now.gaps -= count
    return count


@inlined
def _scout(plot: Plot, month: int) -> bool:
    """Make a round if one is due, and return whether it sees enough symptoms to replant the block."""
    rules = plot.rules
    if not rules.scouts or month % rules.scouting_interval or plot.schedule[month].rogue_share == 0:
        return False
    plot.diary[month].scouted = plot.now.standing
    seen = rules.detection_probability * plot.now.infective
    is_past_threshold: bool = seen >= rules.replant_threshold * plot.now.standing
    return is_past_threshold


@inlined
def _pull_the_block(plot: Plot, month: int) -> None:
    """Begin the fallow, after which the gaps are planted too. Tests that were planned are forgotten."""
    count = _list_cells(plot, plot.rules.rows, HEALTHY, INFECTIVE)
    pull(plot, count, FALLOW, month, month + 1)
    plot.diary[month].block_replants = count + _close_gaps(plot, plot.rules.rows, FALLOW)
    plot.now.planting_month = month + plot.rules.fallow_months
    for cell in range(plot.rules.cells):
        plot.reminders[cell] = NEVER


@inlined
def _replace_single_vines(plot: Plot, month: int) -> None:
    """Find all the vines to replace first, and only then replace them."""
    _rogue(plot, month)
    _run_tests(plot, month)
    count = drain(plot.to_pull) - FIRST
    if count:
        pull(plot, count, FALLOW, month, month + 1)
        _plant(plot, count, month, True)
        plot.diary[month].replants = count


@called
def _replace_every_vine(plot: Plot, month: int) -> None:
    """Replace each vine singly, and fill the gaps. Tests that were planned around the old vines are forgotten."""
    count = _list_cells(plot, plot.rules.rows, HEALTHY, INFECTIVE)
    pull(plot, count, GAP, month, month + 1)
    plot.now.gaps += count
    _fill_gaps(plot, month)
    for cell in range(plot.rules.cells):
        plot.reminders[cell] = NEVER


@called
def _fill_gaps(plot: Plot, month: int) -> None:
    """Plant a single vine in each gap."""
    count = _close_gaps(plot, plot.rules.rows, FALLOW)
    _plant(plot, count, month, True)
    plot.diary[month].replants += count


# Finding the single vines to replace


@inlined
def _rogue(plot: Plot, month: int) -> None:
    """Queue the vines that are due to be pulled, and their neighbours to be pulled or tested."""
    rules = plot.rules
    due_end = plot.due_for_roguing[END]
    if due_end == FIRST and not rules.test_delay:
        return
    shares = plot.schedule[month]
    if rules.test_delay:
        for place in range(FIRST, find_at_most(plot.reminders, rules.cells, month, plot.found)):
            cell = plot.found[place]
            plot.reminders[cell] = NEVER
            push(plot.centres, cell, True)

    for place in range(FIRST, due_end):
        cell = plot.due_for_roguing[place]
        vine = plot.vines[cell]
        if vine.status != INFECTIVE:  # it has just died, been cured, or been cleared for a fire break
            continue
        plot.due[cell] = NEVER
        if not _is_within(rules, vine, cell, ROGUING, shares.rogue_share):
            continue
        _queue_to_pull(plot, cell, True)
        if _is_within(rules, vine, cell, FOLLOW_UP, shares.test_share):
            if rules.test_delay:
                plot.reminders[cell] = month + rules.test_delay
            else:
                push(plot.centres, cell, True)

    rogued_end = plot.to_pull[END]
    plot.diary[month].rogued = rogued_end - FIRST
    _queue_rings(plot, plot.to_pull, rogued_end, False, month)
    _queue_rings(plot, plot.centres, drain(plot.centres), True, month)


@inlined
def _is_within(rules: Any, vine: Any, cell: int, decision: int, share: float) -> bool:
    """Whether a vine is among the share to which a decision applies."""
    return share >= 1 or uniform(rules.key, cell, vine.generation, decision) < share


@called
def _queue_rings(plot: Plot, centres: Integers, end: int, to_test: bool, month: int) -> None:
    """Queue the vines without symptoms around some centres: to be tested, or else to be pulled if unprotected."""
    rules = plot.rules
    stride = rules.stride
    along = rules.test_along if to_test else rules.replace_along
    across = rules.test_across if to_test else rules.replace_across
    if along == 0 and across == 0:
        return
    for step, reach in ((-1, along), (1, along), (-stride, across), (stride, across)):
        if reach == 0:
            continue
        for place in range(FIRST, end):
            for distance in range(1, reach + 1):
                cell = centres[place] + distance * step
                vine = plot.vines[cell]
                if vine.status == FRAME:
                    break
                if to_test:
                    _queue_to_test(plot, cell, month)
                else:
                    _queue_to_pull(plot, cell, _looks_healthy(rules, vine) & (month >= vine.unprotected))


@inlined
def _looks_healthy(rules: Any, vine: Any) -> bool:
    """Whether a vine has no symptoms; or, if the block's keys say so, has some and is not to be pulled."""
    if rules.reach_missed and vine.status == INFECTIVE:
        return not vine.is_to_pull
    looks_healthy: bool = vine.status < INFECTIVE
    return looks_healthy


@inlined
def _run_tests(plot: Plot, month: int) -> None:
    """Test the vines that are queued for it, and queue the positive ones to be pulled."""
    rules = plot.rules
    if _block_test_is_due(rules, month):
        for cell in range(plot.rules.cells):
            _queue_to_test(plot, cell, month)

    if plot.to_test[END] == FIRST:
        return

    is_perfect = rules.test_sensitivity == 1 and rules.test_specificity == 1
    tests = 0
    positives = 0
    while FIRST + tests < plot.to_test[END]:  # following a row adds to the queue
        cell = plot.to_test[FIRST + tests]
        tests += 1
        vine = plot.vines[cell]
        is_positive = min(vine.detectable, vine.onset) <= month
        if not is_perfect:
            chance = rules.test_sensitivity if is_positive else 1 - rules.test_specificity
            is_positive = uniform(rules.key, cell, month, TEST) < chance
        is_positive &= month >= vine.unprotected  # a positive test of a protected vine is forgotten
        positives += is_positive
        _queue_to_pull(plot, cell, is_positive)
        if rules.follow and is_positive:
            _queue_to_test(plot, cell - 1, month)
            _queue_to_test(plot, cell + 1, month)

    drain(plot.to_test)
    plot.diary[month].tests = tests
    plot.diary[month].positives = positives


@inlined
def _block_test_is_due(rules: Any, month: int) -> bool:
    """Whether every vine without symptoms is tested in this month."""
    since = month - rules.block_test_month
    is_repeat = since > 0 and rules.block_test_every > 0 and since % rules.block_test_every == 0
    is_due: bool = since == 0 or is_repeat
    return is_due


@inlined
def _queue_to_pull(plot: Plot, cell: int, wanted: bool) -> None:
    """Have a vine replaced this month, if that is wanted."""
    vine = plot.vines[cell]
    push(plot.to_pull, cell, wanted & ~vine.is_to_pull)
    vine.is_to_pull |= wanted


@inlined
def _queue_to_test(plot: Plot, cell: int, month: int) -> None:
    """Have a cell tested once this month, if it holds a vine without symptoms."""
    vine = plot.vines[cell]
    wanted = _looks_healthy(plot.rules, vine) & (vine.tested != month)
    vine.tested = month
    push(plot.to_test, cell, wanted)


# Taking vines out, and putting new ones in


@called
def pull(plot: Plot, count: int, new_status: int, month: int, harmless_from: int) -> None:
    """Take out the first `count` vines of `to_pull`. They earn nothing in `month`."""
    now = plot.now
    for place in range(FIRST, FIRST + count):
        cell = plot.to_pull[place]
        vine = plot.vines[cell]
        book(plot, vine, month)
        end_infection(plot, cell, harmless_from)
        vine.status = new_status
        vine.is_to_pull = False
    now.standing -= count
    if now.infective == 0:
        now.pressure = 0.0  # whatever rounding has built up


@called
def _plant(plot: Plot, count: int, month: int, is_single: bool) -> None:
    """Put a new vine in each of the first `count` cells of `to_pull`. It is first at risk in the next month."""
    rules = plot.rules
    is_open = meets_outside(rules)
    for place in range(FIRST, FIRST + count):
        cell = plot.to_pull[place]
        vine = plot.vines[cell]
        vine.status = HEALTHY
        vine.generation += 1
        vine.planted = month
        vine.is_single = is_single
        vine.unprotected = month + rules.bearing_age + 1 if rules.protect_replants else 0
        vine.infected = vine.detectable = vine.onset = vine.severe = NEVER
        vine.hazard = 0.0
        push(plot.stale, cell, (vine.along + vine.across > 0) | is_open)
        if rules.infected_stock > 0 and uniform(rules.key, cell, vine.generation, STOCK) < rules.infected_stock:
            schedule_event(plot, cell, month + 1)
    draw_variates(plot, count)
    plot.now.standing += count
