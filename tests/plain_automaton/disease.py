"""What the disease does in a month."""

import itertools
import math

from pdcontrol.automaton.kernel import random_numbers
from pdcontrol.automaton.kernel.state import NEVER
from plain_automaton.block import ED, EU, IH, IM, REMOVED, H, Vine


def take_over(block, courses):
    """Start from infections whose months of entry to Eu, Ed and Im are all known."""
    for at, vine in block.vines.items():
        infected, detectable, onset = courses[at].tolist()
        if infected != NEVER:
            vine.state = EU
            vine.infected = infected
            vine.detectable = detectable
            set_onset(block, at, onset)


def latency(block, age):
    """L in months."""
    return block.keys.wait_factor * getattr(block.keys, f"latency_{block.age_class(age)}")


def triangular(keys, chance):
    """The undetectable wait at which its distribution function is `chance`."""
    low = keys.wait_factor * keys.undetectable_min
    mode = keys.wait_factor * keys.undetectable_mode
    high = keys.wait_factor * keys.undetectable_max
    if chance * (high - low) < mode - low:
        return low + math.sqrt(chance * (high - low) * (mode - low))
    return high - math.sqrt((1 - chance) * (high - low) * (high - mode))


def seed(block):
    """Mark the first infections."""
    keys = block.keys
    chosen = set()
    attempts = itertools.count()
    while len(chosen) < max(1, round(keys.initial_infected * keys.vines)):
        position = int(block.uniform(next(attempts), 0, random_numbers.SEEDING) * keys.vines)
        chosen.add(divmod(position, keys.vines_per_row))
    for at in chosen:
        if block.is_in(at, H):
            block.vines[at].is_caught = True


def infect(block, at, t):
    """A vine enters Eu."""
    vine = block.vines[at]
    vine.state = EU
    vine.is_caught = False
    vine.infected = t
    vine.undetectable_wait = triangular(block.keys, block.draw(at, random_numbers.UNDETECTABLE))
    if block.keys.timing == "fixed":
        vine.fixed_latency = latency(block, t - vine.planted)


def set_onset(block, at, month):
    """Fix when a vine enters Im, and then count off the months until it enters Ih and dies."""
    keys = block.keys
    vine = block.vines[at]
    vine.onset = month
    vine.severe = end_of_stage(keys, month, keys.moderate_months, block.threshold(at, random_numbers.MODERATE))
    if keys.death_months is not None:
        threshold = -math.log(block.draw(at, random_numbers.DEATH, second=True))
        vine.death = end_of_stage(keys, max(vine.severe, 0), keys.death_months, threshold)


def end_of_stage(keys, start, mean, threshold):
    """The month in which a stage of this mean length ends."""
    if keys.timing == "fixed":
        return start + math.ceil(mean)
    end = start + 1
    monthly_hazard = 1 / mean if mean else math.inf
    while (end - start) * monthly_hazard < threshold:
        end += 1
    return end


def progress(block, at, t):
    """An infected vine enters whatever state is due, and lives through a month."""
    vine = block.vines[at]
    if vine.time_infected >= vine.undetectable_wait:
        vine.detectable = min(vine.detectable, t)
    if vine.time_infected >= vine.fixed_latency and vine.onset == math.inf:
        set_onset(block, at, t)
    for state, entry in ((ED, vine.detectable), (IM, vine.onset), (IH, vine.severe)):
        if entry <= t:
            vine.state = state

    vine.time_infected += block.level
    if block.keys.timing == "hazard" and vine.state == ED and vine.onset == math.inf:
        mean = latency(block, t - vine.planted)
        vine.stage_hazard += block.level / mean if mean else math.inf
        if vine.stage_hazard >= block.threshold(at, random_numbers.LATENCY):
            set_onset(block, at, t + 1)


def advance(block, t):
    """Step 1."""
    keys = block.keys
    if t == keys.seeding_month and keys.initial_infected > 0 and keys.initial_symptomatic is None:
        seed(block)
    for at, vine in block.vines.items():
        if vine.is_caught:
            infect(block, at, t)
        if EU <= vine.state <= IH:
            progress(block, at, t)
        if vine.state == IH and vine.death <= t:
            vine.state = REMOVED
            vine.is_gap = True
        is_new = EU <= vine.state <= IH and vine.infected > t - 12
        if t > 0 and t % 12 == 0 and is_new and block.draw(at, random_numbers.CURE, t, True) < keys.winter_recovery:
            block.vines[at] = Vine(vine.planted, vine.generation, lag=vine.lag, cured=t)


def pressure(block):
    """P, on the other block."""
    if not block.keys.emits:
        return 0.0
    C = block.keys.rows
    R = block.keys.vines_per_row
    total = 0.0
    for row, place in block.vines:
        if block.is_in((row, place), IM, IH):
            k = row + 1
            divisor = C * (C + 1) / 2 if block.keys.source_weighting == "normalized" else k
            total += (C - k + 1) / (R * divisor)
    return total


def spread(block, other_pressure, spraying, t):
    """Step 2."""
    keys = block.keys
    strategy = block.strategy
    unsprayed = 1 - strategy.spray * spraying * (keys.spray_efficacy or 0)
    edge_rate = keys.edge_rate * (1 - strategy.spray_border * spraying * (keys.spray_efficacy or 0))
    if strategy.bank_month is not None and t >= strategy.bank_month:
        edge_rate *= 1 - keys.bank_efficacy
    for (row, place), vine in block.vines.items():
        if vine.state != H:
            continue
        along = block.is_in((row, place - 1), IM, IH) + block.is_in((row, place + 1), IM, IH)
        across = block.is_in((row - 1, place), IM, IH) + block.is_in((row + 1, place), IM, IH)
        nearby = keys.within_row_rate * along + keys.across_row_rate * across + keys.outside_rate
        nearby += sum(edge_rate * math.exp(-far / keys.edge_decay) for far in block.edge_distances((row, place)))
        vine.near_hazard += block.level * unsprayed * nearby
        vine.far_hazard += block.level * unsprayed * (row + 1) ** -keys.dispersal_exponent * other_pressure
        near = block.resistance((row, place), random_numbers.RESISTANCE, random_numbers.NEW_RESISTANCE)
        far = block.resistance((row, place), random_numbers.DISTANT, random_numbers.NEW_DISTANT)
        vine.is_caught |= vine.near_hazard >= near or vine.far_hazard > far
    if keys.distant_rate > 0:
        jump(block, unsprayed, t)


def jump(block, unsprayed, t):
    """Each infective vine's jumps are a Poisson process, which pauses while no vine is healthy."""
    keys = block.keys
    start = block.clock
    block.clock += block.level
    has_targets = any(vine.state == H for vine in block.vines.values())
    for (row, place), vine in block.vines.items():
        if vine.state not in (IM, IH):
            continue
        chances = block.stream((row, place), random_numbers.JUMP, t)
        first_wait = -math.log(next(chances)) / keys.distant_rate
        if vine.next_jump is None or (has_targets and vine.next_jump < start):
            vine.next_jump = start + first_wait
        while has_targets and vine.next_jump <= block.clock:
            survives = next(chances) < unsprayed
            rows, places = jump_offset(keys, next(chances))
            if survives and block.is_in((row + rows, place + places), H):
                block.vines[row + rows, place + places].is_caught = True
            vine.next_jump -= math.log(next(chances)) / keys.distant_rate


def jump_offset(keys, chance):
    """The offset at which the chances of the offsets, in reading order, add up to `chance`."""
    steps = range(-keys.distant_reach, keys.distant_reach + 1)
    weights = {}
    for offset in itertools.product(steps, steps):
        if 1 < math.hypot(*offset) <= keys.distant_reach:
            weights[offset] = math.hypot(*offset) ** -keys.distant_exponent
    left = chance * sum(weights.values())
    for offset, weight in weights.items():
        left -= weight
        if left <= 0:
            return offset
    raise AssertionError("the chances do not add up")
