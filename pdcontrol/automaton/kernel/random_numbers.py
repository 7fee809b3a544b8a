"""A counter-based random number generator: SplitMix64, read at any place in its stream.

Output n of the stream with a key is mix(key + γn) modulo 2^64, where γ is 2^64 over the golden ratio and mix is three
xor-shifts and two multiplications. Each block in each run has a key. The counter n encodes what the number decides:
the cell, the vine's generation or the month, and the kind of decision. So a vine meets the same numbers under every
strategy (common random numbers), and the order of events cannot change a result.

References
----------
Steele, Lea and Flood (2014), Fast splittable pseudorandom number generators, ACM SIGPLAN Notices 49(10), 453-472.
"""

import math

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.compiling import inlined

# The kinds of decision.
SEEDING, RESISTANCE, DISTANT, UNDETECTABLE, LATENCY, MODERATE = range(6)
SPOTTING, ROGUING, FOLLOW_UP, TEST, STOCK, JUMP = range(6, 12)

# Those of a second stream, whose key is the first's with every bit turned over.
CURE, NEW_RESISTANCE, NEW_DISTANT, DEATH = range(4)

# Primes above the most months and the number of decisions, which give every draw a counter of its own.
_TURNS = 8191
_DECISIONS = 13

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)

_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_OF_2 = math.log(2)
_SERIES = tuple(2 / power for power in range(19, 0, -2))


@inlined
def splitmix64(key: np.uint64, counter: int) -> np.uint64:
    """The 64 random bits at this place in the key's stream. A sequential SplitMix64 begins at place 1."""
    bits = key + _GOLDEN_GAMMA * np.uint64(counter)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, cell: int, turn: int, decision: int) -> float:
    """A number strictly between 0 and 1. `turn` is the vine's generation, or the month."""
    return uniform_at(key, (cell * _TURNS + turn) * _DECISIONS + decision)


@inlined
def substream(key: np.uint64, cell: int, turn: int, decision: int) -> np.uint64:
    """The key of a stream of its own, for a decision that takes any number of draws."""
    return splitmix64(key, (cell * _TURNS + turn) * _DECISIONS + decision)


@inlined
def uniform_at(key: np.uint64, counter: int) -> float:
    """The number strictly between 0 and 1 at this place in the key's stream."""
    top_bits = splitmix64(key, counter) >> np.uint64(12)
    share: float = (np.int64(top_bits) + 0.5) * 2.0**-52
    return share


@inlined
def exponential(key: np.uint64, cell: int, turn: int, decision: int) -> float:
    """−log of that number, to within rounding. `math.log` is a call to a library, which takes one number at a time.

    The number is m × 2^e with m near 1, and log m = 2 (s + s³/3 + s⁵/5 + …) with s = (m − 1) / (m + 1).
    """
    bits = np.float64(uniform(key, cell, turn, decision)).view(np.int64)
    e = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = np.int64(bits - (e << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    series = 0.0
    for coefficient in _SERIES:
        series = series * (s * s) + coefficient
    value: float = -(e * _LOG_OF_2 + s * series)
    return value


@inlined
def categorical(weights: Floats, first: int, last: int, point: float) -> int:
    """Inversion: the index, from `first` to `last`, at which the running sum of the weights passes `point`.

    If the point is uniform up to their sum, each index comes in proportion to its weight. It is `last` if all are 0.
    """
    for k in range(first, last):
        point -= weights[k]
        if point < 0:
            return k
    return last
