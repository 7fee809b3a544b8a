"""What the grower does, pays and earns in a month."""

from pdcontrol.automaton.kernel import random_numbers
from plain_automaton.block import ED, EU, IH, IM, REMOVED, H, Vine

TARGETS = {"none": (), "I": (IM, IH), "Im": (IM,), "Ih": (IH,)}


def share_in(shares, t):
    """How much of a strategy is carried out in a month."""
    return 1 if shares is None else shares[t]


def is_active(strategy, t):
    """Whether the month lies between the strategy's start and its stop."""
    return strategy.start_month <= t and (strategy.stop_month is None or t < strategy.stop_month)


def spraying(block, t):
    """How much is sprayed, from 0 to 1."""
    if (block.strategy.spray or block.strategy.spray_border) and is_active(block.strategy, t):
        return share_in(block.play.spray_share, t)
    return 0


def is_round(block, t):
    """Whether scouts would come in this month."""
    return t % (block.strategy.scouting_interval or block.keys.scouting_interval) == 0


def is_protected(block, at, t):
    """Whether a vine is a replant that must be left in the ground."""
    vine = block.vines[at]
    return block.keys.protect_replants and vine.generation > 0 and t - vine.planted <= block.keys.bearing_age


def is_rogued(block, at, t):
    """Whether a vine is due, is spotted, and is among the share that is rogued."""
    keys = block.keys
    strategy = block.strategy
    vine = block.vines[at]
    if vine.state not in TARGETS[strategy.target] or vine.is_spared:
        return False
    entered = vine.severe if strategy.target == "Ih" else vine.onset
    month_of_age = t if keys.age_rule == "current" else entered
    if strategy.age not in ("any", block.age_class(month_of_age - vine.planted)):
        return False
    if t - entered < keys.response_lag or is_protected(block, at, t) or not is_round(block, t):
        return False
    vine.rounds_due += 1
    if block.draw(at, random_numbers.SPOTTING) <= (1 - keys.detection_probability) ** vine.rounds_due:
        return False
    vine.is_spared = block.draw(at, random_numbers.ROGUING) >= share_in(block.play.rogue_share, t)
    return not vine.is_spared


def look_healthy(block, doomed):
    """The vines without symptoms, and if the keys say so any others that are not `doomed` to be pulled."""
    missed = set(block.standing()) - doomed if block.keys.reach_missed else set()
    return missed | {at for at in block.vines if block.is_in(at, H, EU, ED)}


def rings(centres, along, across):
    """The places within these reaches of any centre."""
    steps = [(0, k) for k in range(-along, along + 1) if k]
    steps += [(k, 0) for k in range(-across, across + 1) if k]
    return {(row + rows, place + places) for row, place in centres for rows, places in steps}


def positives(block, tested, t):
    """Those of the tested vines that are positive and may be replaced."""
    found = set()
    for at in tested:
        chance = block.keys.test_sensitivity if block.is_in(at, ED, IM, IH) else 1 - block.keys.test_specificity
        if block.draw(at, random_numbers.TEST, t) < chance and not is_protected(block, at, t):
            found.add(at)
    return found


def vines_to_test(block, rogued, testable, t):
    """Around the vines rogued now or earlier, on along the row, or the whole block."""
    strategy = block.strategy
    test_share = share_in(block.play.test_share, t)
    centres = {at for at in rogued if block.draw(at, random_numbers.FOLLOW_UP) < test_share}
    if strategy.test_delay:
        due_now = {at for at, month in block.reminders.items() if month == t}
        block.reminders |= dict.fromkeys(centres, t + strategy.test_delay)
        centres = due_now
    tested = testable & rings(centres, strategy.test_along, strategy.test_across)
    while strategy.follow and (more := testable & rings(positives(block, tested, t), 1, 0) - tested):
        tested |= more

    first = strategy.block_test_month
    if first is not None and t in range(first, t + 1, strategy.block_test_every or 10**9):
        return testable
    return tested


def plant(block, at, t, is_single=True):
    """A new vine, which may come infected."""
    block.vines[at] = Vine(t, block.vines[at].generation + 1, lag=is_single * block.keys.single_replant_lag)
    block.vines[at].is_caught = block.draw(at, random_numbers.STOCK) < block.keys.infected_stock


def pull(block, at, is_fallow):
    """Leave a cell empty: until the block is replanted, or for good."""
    vine = block.vines[at]
    vine.state = REMOVED
    vine.is_caught = False
    vine.is_fallow = is_fallow
    vine.is_gap = False


def replace_single_vines(block, t):
    """Returns the numbers of vines replaced and tested."""
    strategy = block.strategy
    rogued = {at for at in block.vines if is_rogued(block, at, t)}
    beside = look_healthy(block, rogued) & rings(rogued, strategy.replace_along, strategy.replace_across)
    doomed = rogued | {at for at in beside if not is_protected(block, at, t)}
    tested = vines_to_test(block, rogued, look_healthy(block, doomed), t)
    replaced = doomed | positives(block, tested, t)
    if strategy.fill_gaps and is_round(block, t):
        replaced |= set(block.gaps())
    for at in replaced:
        plant(block, at, t)
    block.replants += len(replaced)
    block.tests += len(tested)
    return len(replaced), len(tested)


def control(block, t):
    """Step 3. Returns the month's spending by kind."""
    keys = block.keys
    strategy = block.strategy
    spent = dict.fromkeys(("removal", "scouting", "block_replanting", "bank_replanting", "replanting", "testing"), 0.0)
    if t == keys.firebreak_month:
        for at in block.vines:
            if at[0] < strategy.firebreak_rows:
                spent["removal"] += keys.removal_cost * (not block.is_in(at, REMOVED))
                pull(block, at, is_fallow=False)

    standing = block.standing()
    replants_block = t == strategy.replant_month
    looks = strategy.target != "none" or strategy.replant_threshold is not None
    if looks and is_active(strategy, t) and is_round(block, t) and share_in(block.play.rogue_share, t) > 0:
        spent["scouting"] = keys.scouting_cost * len(standing)
        seen = keys.detection_probability * sum(block.is_in(at, IM, IH) for at in standing)
        replants_block |= strategy.replant_threshold is not None and seen >= strategy.replant_threshold * len(standing)

    places = standing + block.gaps()
    if replants_block and places:
        cost = keys.replant_cost if keys.block_replant_cost is None else keys.block_replant_cost
        spent["block_replanting"] = cost * len(places)
        for at in places:
            pull(block, at, is_fallow=True)
        block.reminders.clear()
        block.planting_month = t + keys.fallow_months
    elif t == strategy.renew_month:
        for at in places:
            plant(block, at, t)
        block.reminders.clear()
        block.replants += len(places)
        spent["replanting"] = keys.replant_cost * len(places)
    elif is_active(strategy, t):
        replaced, tested = replace_single_vines(block, t)
        spent["replanting"] = keys.replant_cost * replaced
        spent["testing"] = keys.test_cost * tested

    if t == block.planting_month:
        for at, vine in block.vines.items():
            if vine.is_fallow:
                plant(block, at, t, is_single=False)
    if t == strategy.bank_month:
        spent["bank_replanting"] = keys.bank_cost * sum(block.edge_distances(at).count(0) for at in block.vines)
    spent["spraying"] = spraying(block, t) * (keys.spray_cost or 0) / 12 * len(block.standing())
    if strategy.spray_border:
        in_border = [at for at in block.vines if min(block.edge_distances(at)) < block.border_depth]
        spent["spraying"] *= len(in_border) / len(block.vines)
    return spent


def harvest(block, t):
    """Step 4. Returns the month's revenue and operating cost."""
    keys = block.keys
    losses = (0, keys.yield_loss_exposed, keys.yield_loss_exposed, keys.yield_loss_moderate, keys.yield_loss_high)
    revenue = 0.0
    bearing = 0
    for at in block.standing():
        vine = block.vines[at]
        age = t - vine.planted - vine.lag
        if keys.yield_by_age is None:
            crops = [1] if age >= keys.bearing_age else []
        else:
            crops = keys.yield_by_age[: max(age // 12 + 1, 0)]  # of its life so far
        if any(crops):
            bearing += 1
            price = keys.price if vine.state == H else keys.price * (1 - keys.price_penalty)
            revenue += price * crops[-1] * keys.yield_per_vine / 12 * (1 - losses[vine.state])
    charged = bearing if keys.operating_cost_on == "bearing" else len(block.vines)
    return {"revenue": revenue, "operating": keys.operating_cost / 12 * charged}


def sell(block, discount_factor):
    """Let the buyer judge each year's crop, and add up the cash."""
    keys = block.keys
    for start in range(0, len(block.cash), 12):
        year = block.cash[start : start + 12]
        counts = block.census[start + len(year) - 1]
        if keys.rejected_above is not None and counts[IM] + counts[IH] > keys.rejected_above * sum(counts[:REMOVED]):
            for cash in year:
                cash["revenue"] *= 1 - keys.rejected_penalty
    for t, cash in enumerate(block.cash):
        costs = sum(dollars for kind, dollars in cash.items() if kind != "revenue")
        block.npv += (cash["revenue"] - costs) * discount_factor**t
