"""Markov chain Monte Carlo for any posterior: independent adaptive chains, run in rounds until R̂ says that they agree.

A `Target` supplies the sweeps. `sample_density` is the whole sampler for a log density written in Python, and
`data_augmentation` is a compiled target with latent variables. Both take their proposals from
`kernel.adaptive_metropolis`, whose gain after n sweeps is

    γ_n = 0.4 / (1 + n / 60).

Adaptation never stops, but it diminishes. After each round the first quarter of the sweeps, rounded up to whole rounds,
is left out as warm-up, and the rest are thinned and judged by `diagnostics.r_hat`. Each chain has its own random
numbers, and work is counted in sweeps and not in seconds, so a seed gives the same sample on any number of workers.

References
----------
Roberts and Rosenthal (2009), Journal of Computational and Graphical Statistics 18(2), 349-367.
"""

import copy
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.inference import diagnostics
from pdcontrol.inference.kernel.adaptive_metropolis import (
    Proposals,
    initial_proposals,
    seeded_accept_and_adapt,
    seeded_propose,
)
from pdcontrol.parallel.progress import progress
from pdcontrol.parallel.workers import Workers

CHAINS = 4
"""How many a fit runs. Each has a start and random numbers of its own."""

STRICT_R_HAT = 1.05
"""The R̂ below which chains stop."""

LOOSE_R_HAT = 1.1
"""The R̂ that is enough for chains that have already taken long."""

_SNAPSHOTS = 25  # of the latent variables, from each chain in each round
_FIRST_STRIDE = 4  # sweeps from one snapshot to the next
_GROWTH = 0.2  # a later round adds this share to the sweeps made
_WARM_UP = 0.25  # the share of the sweeps, at least, that is left out
_MAX_DRAWS = 1000  # kept from each chain
_INITIAL_GAIN = 0.4
_GAIN_SWEEPS = 60  # after about so many, the gain falls as the inverse of the sweeps made
_SEEDS = 2**32  # that numba's generator takes


@dataclass
class Chain:
    """Where a chain stands, so that it can be taken up again in any process."""

    random: np.random.Generator
    position: Floats
    proposals: Proposals
    latent: Any = None  # the target's latent variables, if it has any
    sweeps: int = 0

    def seed(self) -> int:
        """A fresh seed for compiled code."""
        return int(self.random.integers(_SEEDS))


Transition = Callable[[Chain, float, Floats], Any]
"""`transition(chain, gain, trace)` moves the chain in place by one sweep for each row of `trace`, and leaves the
position there. It returns a snapshot of the latent variables, which later sweeps must not change, or None."""


class Target(Protocol):
    """A posterior that can be sampled. It is pickled to the workers."""

    @property
    def seconds_per_sweep(self) -> float:
        """A rough guess, which decides only whether processes are worth starting."""

    def transition(self) -> Transition:
        """The sweeps for one round of one chain, with any working room that they need."""


@dataclass(frozen=True)
class StoppingRule:
    """Chains stop when every R̂ is below STRICT_R_HAT. Once they have taken long, LOOSE_R_HAT is enough."""

    max_sweeps: float = 60_000  # of each chain. The round that reaches them is the last, and counts as long
    long_sweeps: float = math.inf  # from here on, the chains have taken long
    min_rounds: int = 4
    min_ess: float = 0  # the bulk ESS that must go with LOOSE_R_HAT, until the last round
    ignored: tuple[int, ...] = ()  # coordinates that are never judged
    slow: tuple[int, ...] = ()  # coordinates that are not waited for once the chains have taken long

    def judged(self, by_coordinate: Floats) -> Floats:
        """The values of the coordinates that are always judged."""
        return np.delete(by_coordinate, [*self.ignored, *self.slow])

    def is_met(self, r_hats: Floats, sweeps: int, ess: float = math.inf) -> bool:
        """Whether chains may stop at these R̂ and this least bulk ESS, after so many sweeps each."""
        if np.all(np.delete(r_hats, list(self.ignored)) < STRICT_R_HAT):
            return True
        has_taken_long = sweeps >= min(self.long_sweeps, self.max_sweeps)
        has_draws_enough = ess >= self.min_ess or sweeps >= self.max_sweeps
        return has_taken_long and has_draws_enough and bool(np.all(self.judged(r_hats) < LOOSE_R_HAT))


@dataclass(frozen=True)
class Convergence:
    """The diagnostics of the worst coordinate for each, among those that are always judged."""

    r_hat: float
    ess_bulk: float
    ess_tail: float


@dataclass(frozen=True)
class Sample:
    """What the chains drew after warm-up. The caller must look at `has_converged`."""

    chains: Floats  # (chain, draw, coordinate)
    snapshot_positions: Floats  # (snapshot, coordinate)
    snapshots: list[Any]  # the latent variables at each of those positions
    sweeps: int  # of each chain, with the warm-up
    r_hats: Floats  # by coordinate
    convergence: Convergence
    has_converged: bool

    @property
    def draws(self) -> Floats:
        """Those of all chains, shaped (draw, coordinate)."""
        return np.concatenate(self.chains)


@dataclass(frozen=True)
class _Round:
    """What one chain drew in one round."""

    trace: Floats  # (sweep, coordinate)
    snapshot_positions: Floats
    snapshots: list[Any]


def run_chains(target: Target, chains: Sequence[Chain], rule: StoppingRule, workers: Workers, label: str) -> Sample:
    """Run copies of the chains until the rule is met, or its sweeps are spent. `label` is for the progress bar."""
    strides = _strides(rule)
    seconds = target.seconds_per_sweep * len(chains) * _SNAPSHOTS * _FIRST_STRIDE * rule.min_rounds
    rounds: list[list[_Round]] = []
    with progress(label, len(strides)) as advance_bar:
        for stride in strides:
            tasks = [(target, chain, stride) for chain in chains]
            answers = dict(workers.run(_run_round, tasks, "Chains", seconds))
            chains = [answers[k][0] for k in range(len(tasks))]
            rounds.append([answers[k][1] for k in range(len(tasks))])
            advance_bar()
            if len(rounds) < rule.min_rounds:
                continue

            kept = _after_warm_up(rounds)
            traces = _thinned_traces(kept)
            r_hats = diagnostics.r_hat(traces)
            ess_bulk = float(rule.judged(diagnostics.ess_bulk(traces)).min())
            has_converged = rule.is_met(r_hats, chains[0].sweeps, ess_bulk)
            if has_converged:
                break

    of_all_chains = list(itertools.chain.from_iterable(kept))
    convergence = Convergence(
        r_hat=float(rule.judged(r_hats).max()),
        ess_bulk=ess_bulk,
        ess_tail=float(rule.judged(diagnostics.ess_tail(traces)).min()),
    )
    return Sample(
        chains=traces,
        snapshot_positions=np.concatenate([drawn.snapshot_positions for drawn in of_all_chains]),
        snapshots=[snapshot for drawn in of_all_chains for snapshot in drawn.snapshots],
        sweeps=chains[0].sweeps,
        r_hats=r_hats,
        convergence=convergence,
        has_converged=has_converged,
    )


def _run_round(target: Target, chain: Chain, stride: int) -> tuple[Chain, _Round]:
    """The chain after one more round, in which snapshots are taken `stride` sweeps apart."""
    transition = target.transition()
    chain = copy.deepcopy(chain)
    trace = np.zeros((_SNAPSHOTS, stride, len(chain.position)))
    snapshots = []
    for stretch in trace:
        gain = _INITIAL_GAIN / (1 + chain.sweeps / _GAIN_SWEEPS)
        snapshots.append(transition(chain, gain, stretch))
        chain.sweeps += stride
    return chain, _Round(trace.reshape(-1, len(chain.position)), trace[:, -1], snapshots)


def _strides(rule: StoppingRule) -> list[int]:
    """For each round that may be needed, the sweeps from one snapshot to the next."""
    strides = [_FIRST_STRIDE] * rule.min_rounds
    while _SNAPSHOTS * sum(strides) < rule.max_sweeps:
        strides.append(max(round(_GROWTH * sum(strides)), _FIRST_STRIDE))
    return strides


def _after_warm_up(rounds: list[list[_Round]]) -> list[list[_Round]]:
    """The rounds that count."""
    sweeps = np.cumsum([len(each[0].trace) for each in rounds])
    last_left_out = int(np.searchsorted(sweeps, _WARM_UP * sweeps[-1]))
    return rounds[last_left_out + 1 :]


def _thinned_traces(rounds: list[list[_Round]]) -> Floats:
    """Evenly spaced positions of each chain, shaped (chain, draw, coordinate)."""
    by_round = [np.array([drawn.trace for drawn in each]) for each in rounds]
    traces = np.concatenate(by_round, axis=1)
    spacing = int(np.ceil(traces.shape[1] / _MAX_DRAWS))
    return traces[:, ::spacing]


@dataclass(frozen=True)
class _Density:
    """The target of `sample_density`."""

    log_density: Callable[[Floats], float]
    seconds_per_sweep: float

    def transition(self) -> Transition:
        return self._sweeps

    def _sweeps(self, chain: Chain, gain: float, trace: Floats) -> None:
        proposals = chain.proposals
        position = chain.position
        current = float(self.log_density(position.copy()))
        for row in trace:
            for direction in proposals.schedule:
                seeded_propose(proposals, position, direction, chain.seed())
                proposed = float(self.log_density(proposals.trial.copy()))
                if seeded_accept_and_adapt(proposals, position, direction, proposed - current, gain, chain.seed()):
                    current = proposed
            row[:] = position


def sample_density(
    log_density: Callable[[Floats], float],
    starts: Floats,
    seed: int,
    workers: Workers,
    rule: StoppingRule | None = None,
    *,
    label: str = "Fitting, until the chains agree",
    seconds_per_call: float = 1e-3,
) -> Sample:
    """Sample any posterior. A sweep proposes each of its d coordinates alone, and then all together d times.

    Parameters
    ----------
    log_density : callable
        Of a position, less any constant. It gives −inf outside the support; NaN counts as that too. It must give the
        same value whenever it is called at one position.
    starts : array
        Shaped (chain, coordinate). R̂ can be trusted only if they lie wider apart than the posterior's draws.
    seed : int
        Of the random numbers.
    workers : Workers
        Where the chains run.
    rule : StoppingRule, optional
        By default its own defaults.
    label : str
        For the progress bar.
    seconds_per_call : float
        A rough guess at the time that `log_density` takes.
    """
    coordinates = np.arange(starts.shape[1])
    chains = []
    for k, start in enumerate(starts.astype(float)):
        if not math.isfinite(log_density(start.copy())):
            raise ValueError(f"The log density is not finite at the start of chain {k}.")
        proposals = initial_proposals(np.eye(len(coordinates)), np.ones_like(coordinates), coordinates)
        chains.append(Chain(np.random.default_rng([seed, k]), start.copy(), proposals))
    target = _Density(log_density, seconds_per_call * len(chains[0].proposals.schedule))
    return run_chains(target, chains, rule or StoppingRule(), workers, label)
