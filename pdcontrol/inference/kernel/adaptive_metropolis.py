"""Adaptive random-walk Metropolis: the proposals, their acceptance, and their adaptation. It knows no model.

A proposal y from x is accepted with probability a = min(1, π(y) / π(x)). There are two kinds, both symmetric, and
each adapts by stochastic approximation with a gain γ that the caller lets fall to zero.

Along a fixed direction d (adaptive Metropolis-within-Gibbs), with z and z' standard normal:

    y = x + s exp(0.8 z') z d,        log s ← log s + γ (a − 0.4).

For several coordinates at once (robust adaptive Metropolis), with u a standard normal vector:

    y = x + S u,                      S ← S (I + γ (a − 0.2) u uᵀ / |u|²).

Vihola updates S Sᵀ by a Cholesky factorisation. This update of S itself agrees with his to first order in γ.
The constants suit coordinates, such as logarithms, whose posterior is no more than a few units wide.

References
----------
Roberts and Rosenthal (2009), Journal of Computational and Graphical Statistics 18(2), 349-367.
Vihola (2012), Statistics and Computing 22(5), 997-1008.
"""

import math
import random
from typing import NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers
from pdcontrol.compiling import called, compiled

JOINT = -1
"""In place of the number of a direction: the joint proposal."""

_TARGET_ACCEPTANCE = 0.4
_TARGET_JOINT_ACCEPTANCE = 0.2
_INITIAL_SCALE = 0.3
_INITIAL_JOINT_SCALE = 0.05
_MAX_SCALE = 3.0
_SCALE_JITTER = 0.8  # a step's scale varies, since a posterior can be narrow in one place and flat in another


class Proposals(NamedTuple):
    """The proposals of one chain. `scales` and `factor` adapt in place."""

    schedule: Integers  # the proposals of one sweep, in order: each is the number of a direction, or JOINT
    directions: Floats  # (direction, coordinate)
    scales: Floats  # s, by direction
    joint: Integers  # the coordinates that also move together
    factor: Floats  # S, a square root of the covariance of the joint proposal
    trial: Floats  # y, the last position proposed
    noise: Floats  # u, behind the last joint proposal


def initial_proposals(directions: Floats, repeats: Integers, joint: Integers) -> Proposals:
    """A sweep tries each direction `repeats` times, and then one joint proposal for each coordinate in `joint`."""
    along_directions = np.repeat(np.arange(len(directions)), repeats)
    return Proposals(
        schedule=np.append(along_directions, np.full(len(joint), JOINT)),
        directions=directions,
        scales=np.full(len(directions), _INITIAL_SCALE),
        joint=joint,
        factor=_INITIAL_JOINT_SCALE * np.eye(len(joint)),
        trial=np.zeros(directions.shape[1]),
        noise=np.zeros(len(joint)),
    )


@called
def propose(proposals: Proposals, position: Floats, direction: int) -> None:
    """Put a step from `position` in `proposals.trial`."""
    if direction == JOINT:
        _propose_jointly(proposals, position)
    else:
        _propose_along(proposals, position, direction)


@called
def accept_and_adapt(proposals: Proposals, position: Floats, direction: int, log_ratio: float, gain: float) -> bool:
    """Move `position` to the trial, or stay, and say which. `log_ratio` is log π(y) − log π(x); NaN is a rejection."""
    probability = 0.0
    is_accepted = False
    if log_ratio > -math.inf:
        probability = math.exp(min(log_ratio, 0.0))
        is_accepted = random.random() < probability
    if is_accepted:
        for k, value in enumerate(proposals.trial):
            position[k] = value

    if direction == JOINT:
        _stretch_factor(proposals, gain * (probability - _TARGET_JOINT_ACCEPTANCE))
    else:
        scale = proposals.scales[direction] * math.exp(gain * (probability - _TARGET_ACCEPTANCE))
        proposals.scales[direction] = min(scale, _MAX_SCALE)
    return is_accepted


@called
def _propose_along(proposals: Proposals, position: Floats, direction: int) -> None:
    """y = x + s exp(0.8 z') z d."""
    scale = proposals.scales[direction] * math.exp(random.gauss(0.0, _SCALE_JITTER))
    step = random.gauss(0.0, scale)
    for k, value in enumerate(position):
        proposals.trial[k] = value + step * proposals.directions[direction, k]


@called
def _propose_jointly(proposals: Proposals, position: Floats) -> None:
    """y = x + S u, in the joint coordinates."""
    for k, value in enumerate(position):
        proposals.trial[k] = value
    for column in range(len(proposals.joint)):
        proposals.noise[column] = random.gauss(0.0, 1.0)
        for row, k in enumerate(proposals.joint):
            proposals.trial[k] += proposals.factor[row, column] * proposals.noise[column]


@called
def _stretch_factor(proposals: Proposals, stretch: float) -> None:
    """S ← S (I + stretch u uᵀ / |u|²), which lengthens or shortens the joint proposal along its last step."""
    squared_length = 0.0
    for value in proposals.noise:
        squared_length += value**2
    for row in proposals.factor:
        step = 0.0
        for column, value in enumerate(proposals.noise):
            step += row[column] * value
        for column, value in enumerate(proposals.noise):
            row[column] += stretch * step * value / squared_length


# The same two steps for a density that is worked out in Python. Each takes a seed of its own, because the density may
# run compiled code that draws from numba's generator, or seeds it.


@compiled
def seeded_propose(proposals: Proposals, position: Floats, direction: int, seed: int) -> None:
    """`propose`, to be called from Python."""
    random.seed(seed)
    propose(proposals, position, direction)


@compiled
def seeded_accept_and_adapt(
    proposals: Proposals, position: Floats, direction: int, log_ratio: float, gain: float, seed: int
) -> bool:
    """`accept_and_adapt`, to be called from Python."""
    random.seed(seed)
    return accept_and_adapt(proposals, position, direction, log_ratio, gain)
