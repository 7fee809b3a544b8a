"""A block of vines, and its random numbers."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pdcontrol.automaton.batches import scattered_gaps

MASK = 2**64 - 1
H, EU, ED, IM, IH, REMOVED = range(6)


def mixed(key, counter):
    """SplitMix64."""
    bits = (key + 0x9E3779B97F4A7C15 * counter) & MASK
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & MASK
    return bits ^ (bits >> 31)


@dataclass
class Vine:
    """One cell. A month that is not known yet is infinite."""

    planted: int
    generation: int = 0
    state: int = H
    is_fallow: bool = False
    is_gap: bool = False
    lag: int = 0  # months
    cured: int | None = None  # the month of its last cure
    infected: float = math.inf
    death: float = math.inf
    next_jump: float | None = None  # on the block's clock
    is_caught: bool = False  # due to enter Eu
    near_hazard: float = 0.0  # met so far, in this block
    far_hazard: float = 0.0  # and from the other
    stage_hazard: float = 0.0  # of leaving Ed or Im
    time_infected: float = 0.0  # months, each counted at its year's level
    undetectable_wait: float = math.inf
    fixed_latency: float = math.inf
    detectable: float = math.inf
    onset: float = math.inf
    severe: float = math.inf
    rounds_due: int = 0
    is_spared: bool = False


class Block:
    """The vines by (row, place), and what has happened to them so far."""

    def __init__(self, keys, strategy, play, key):
        self.keys = keys
        self.strategy = strategy
        self.play = play
        self.key = key
        self.vines = {}
        for row in range(keys.rows):
            for place in range(keys.vines_per_row):
                self.vines[row, place] = Vine(-keys.vine_age)
        if keys.gaps:
            for row, place in np.argwhere(scattered_gaps(keys)).tolist():
                self.vines[row, place] = Vine(-keys.vine_age, state=REMOVED, is_gap=True)
        self.level = 1.0
        self.clock = 0.0  # months so far, each counted at its level
        self.reminders = {}
        self.planting_month = None
        self.census = []
        self.cash = []
        self.npv = 0
        self.replants = 0
        self.tests = 0

    def uniform(self, number, turn, decision, second=False):
        """The random number with this place in the first stream, or in the second."""
        bits = mixed(self.key ^ MASK if second else self.key, (number * 8191 + turn) * 13 + decision)
        return ((bits >> 12) + 0.5) / 2**52

    def draw(self, at, decision, turn=None, second=False):
        """A vine's own random number for a decision, or its cell's in month `turn`."""
        row, place = at
        cell = (row + 1) * (self.keys.vines_per_row + 2) + place + 1
        return self.uniform(cell, self.vines[at].generation if turn is None else turn, decision, second)

    def stream(self, at, decision, t):
        """A cell's endless stream of random numbers for a decision in a month."""
        row, place = at
        cell = (row + 1) * (self.keys.vines_per_row + 2) + place + 1
        key = mixed(self.key, (cell * 8191 + t) * 13 + decision)
        return (((mixed(key, counter) >> 12) + 0.5) / 2**52 for counter in itertools.count())

    def threshold(self, at, decision):
        """The hazard that a vine can stand."""
        return -math.log(self.draw(at, decision))

    def resistance(self, at, decision, after_a_cure):
        """The same against infection, which is drawn again at each cure."""
        cured = self.vines[at].cured
        if cured is None:
            return self.threshold(at, decision)
        return -math.log(self.draw(at, after_a_cure, cured, second=True))

    def edge_distances(self, at):
        """From each side that has a source, in places."""
        row, place = at
        distances = {
            "first-row": row,
            "last-row": self.keys.rows - 1 - row,
            "row-starts": place,
            "row-ends": self.keys.vines_per_row - 1 - place,
        }
        return [distances[side] for side in self.keys.edge_side or ()]

    def age_class(self, age):
        """Young, mature or old, by the age in months."""
        if age < self.keys.mature_age:
            return "young"
        return "mature" if age < self.keys.old_age else "old"

    def is_in(self, at, *states):
        """Whether there is a cell at this place, and it is in one of these states."""
        return at in self.vines and self.vines[at].state in states

    def standing(self):
        """The places that hold a vine."""
        return [at for at, vine in self.vines.items() if vine.state != REMOVED]

    def gaps(self):
        """The places in which a single vine could be planted."""
        return [at for at, vine in self.vines.items() if vine.is_gap]

    def counts(self):
        """The cells in each state."""
        states = [vine.state for vine in self.vines.values()]
        return [states.count(state) for state in range(6)]
