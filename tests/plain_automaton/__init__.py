"""The automaton as the manual states it: every vine, every month, and no events.

It draws the kernel's random numbers (hashed here again, in plain Python), so the two must agree run by run.
"""

import math

from pdcontrol.automaton.batches import seed_key
from pdcontrol.automaton.distributions import yearly_scores
from plain_automaton import disease, grower
from plain_automaton.block import Block, mixed


def run(model, play, seed, number, courses=None):
    """The blocks at the end of run `number`. `courses` can give each block's start."""
    blocks = []
    for k, strategy in enumerate(play.strategies):
        key = mixed(int(seed_key(seed)), 2 * number + k)
        blocks.append(Block(with_draw(model.blocks[k], number), strategy, play, key))
        blocks[k].border_depth = model.blocks[k].edge_decay  # the grower does not know the draw
        if courses is not None and courses[k] is not None:
            disease.take_over(blocks[k], courses[k])
    scores = yearly_scores(seed, number, model.months)

    for t in range(model.months + 1):
        for block in blocks:
            spread = block.keys.yearly_spread
            block.level = math.exp(spread * scores[t // 12] - spread**2 / 2)
            disease.advance(block, t)
        pressures = [disease.pressure(block) for block in reversed(blocks)] if len(blocks) == 2 else [0.0]
        for block, pressure in zip(blocks, pressures, strict=True):
            disease.spread(block, pressure, grower.spraying(block, t), t)
            cash = grower.control(block, t) | grower.harvest(block, t)
            block.cash.append(cash)
            block.census.append(block.counts())
    for block in blocks:
        grower.sell(block, model.discount_factor)
    return blocks


def with_draw(keys, number):
    """A block's keys, with this run's draws in place."""
    if keys.draws is None:
        return keys
    drawn = {name: values[number % len(values)] for name, values in keys.draws if values is not None}
    return keys.model_copy(update=drawn)
