"""The posterior given vine-by-vine maps, by Metropolis-within-Gibbs with data augmentation.

The likelihood of the records y is a sum over all epidemics that could lie behind them, which cannot be worked out. So
the chains run over the parameters θ and over the latent times z at which each vine began to show and to infect:

    π(θ, z | y) ∝ p(θ) p(z | θ) p(y | z, θ).

The draws of θ alone are then a sample of its posterior. This module says where the chains start, along which
directions they propose, and when they stop. `kernel.gibbs` makes the sweeps, and `mcmc` runs the chains.

References
----------
Tanner and Wong (1987), Journal of the American Statistical Association 82(398), 528-540.
O'Neill and Roberts (1999), Journal of the Royal Statistical Society A 162(1), 121-129.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from pdcontrol.arrays import Floats, Integers
from pdcontrol.compiling import watching_for_compiling
from pdcontrol.config.automaton import AutomatonBlock
from pdcontrol.errors import ComputationError
from pdcontrol.inference.discretisation import has_replants, timeline_for, vines_of
from pdcontrol.inference.kernel import state
from pdcontrol.inference.kernel.adaptive_metropolis import Proposals, initial_proposals
from pdcontrol.inference.kernel.gibbs import FREE, NEEDS_EDGE, NEEDS_KERNEL, NEEDS_LIKELIHOOD, problem_for, run_sweeps
from pdcontrol.inference.kernel.state import LatentTimes, Priors, Timeline, Vines
from pdcontrol.inference.mcmc import CHAINS, Chain, Convergence, StoppingRule, Transition, run_chains
from pdcontrol.inference.priors import LOGNORMAL_PRIORS, priors_for
from pdcontrol.parallel.progress import announce
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.survey import Survey

# Work is counted in sweeps of one chain times vines.
_LONG_WORK = 3e6
_MAX_WORK = 1e8
_MAX_SWEEPS = 60_000
_SECONDS_PER_WORK = 3e-6
_MIN_ESS = 60  # of a long fit. R̂ can dip below its loose limit on half as many

_START_SCATTER = 0.7  # on the logarithmic scale
_FREE_REPEATS = 3  # of a proposal that needs no likelihood, in each sweep
_COMPILING = "Compiling the fit. This is done once after installing."


@dataclass(frozen=True)
class Posterior:
    """Draws of the parameters, and for some of them the vines' latent times."""

    block: AutomatonBlock  # gives the waits, the surveys' method and the kernel's reach
    survey: Survey
    vines: Vines
    timeline: Timeline
    trace: Floats  # (draw, coordinate of a position)
    positions: Floats  # (snapshot, coordinate)
    histories: Integers  # (snapshot, the fields of LatentTimes, vine)
    convergence: Convergence  # of all coordinates but INITIAL and those that are never judged
    initial_r_hat: float


@dataclass(frozen=True)
class _AugmentedTarget:
    """π(θ, z | y), as `mcmc` takes it."""

    vines: Vines
    timeline: Timeline
    priors: Priors
    costs: Integers  # by direction of the proposals

    @property
    def seconds_per_sweep(self) -> float:
        return _SECONDS_PER_WORK * len(self.vines.place)

    def transition(self) -> Transition:
        problem = problem_for(self.vines, self.timeline, self.priors, self.costs)

        def sweeps(chain: Chain, gain: float, trace: Floats) -> Integers:
            run_sweeps(problem, chain.latent, chain.position, chain.proposals, gain, chain.seed(), trace)
            return np.array(chain.latent, dtype=np.int16)

        return sweeps


def sample_posterior(
    block: AutomatonBlock, survey: Survey, seed: int, workers: Workers, *, roughly: bool = False
) -> Posterior:
    """The posterior, given all of `survey`. Chains that do not come to agree raise a ComputationError.

    Rough agreement is enough once the fit has taken long, or from the start if it is wanted only `roughly`. It leaves
    out the share infected on arrival, which in a large block settles last and bears least on what lies ahead.
    """
    timeline = timeline_for(block, survey.times, len(survey.times), has_replants(survey))
    vines = vines_of(survey, timeline, block.distant_reach)
    priors = priors_for(block, survey.times)
    proposals, costs = _proposals_for(len(priors.low), len(survey.times))
    target = _AugmentedTarget(vines, timeline, priors, costs)
    chains = [_initial_chain(target, proposals, np.random.default_rng([seed, 3, k])) for k in range(CHAINS)]
    if priors.side_log_odds > -math.inf:
        for k, chain in enumerate(chains):  # each suspects another side
            chain.position[state.FIRST_SIDE + k % state.SIDE_COUNT] = 1
    _compile(target, chains[0])

    rule = _stopping_rule(len(vines.place), roughly=roughly)
    sample = run_chains(target, chains, rule, workers, f"Fitting up to {survey.labels[-1]}, until the chains agree")
    if not sample.has_converged:
        raise ComputationError(
            f"The fit's chains still disagree after {sample.sweeps:,} sweeps (R̂ = {sample.convergence.r_hat:.2f}). "
            "Check with `pdcontrol survey` that the maps were read as meant, and that the model's latency suits the "
            "disease.",
            "unconverged",
        )
    return Posterior(
        block=block,
        survey=survey,
        vines=vines,
        timeline=timeline,
        trace=sample.draws,
        positions=sample.snapshot_positions,
        histories=np.array(sample.snapshots),
        convergence=sample.convergence,
        initial_r_hat=float(sample.r_hats[state.INITIAL]),
    )


def _stopping_rule(vines: int, *, roughly: bool) -> StoppingRule:
    """For a block of so many vines. CROWDING and CONTAGION are no part of the answer.

    A side's indicator may never move, and then has no R̂. Chains that disagree on an edge disagree on its rate.
    """
    return StoppingRule(
        max_sweeps=min(_MAX_WORK / vines, _MAX_SWEEPS),
        long_sweeps=0 if roughly else _LONG_WORK / vines,
        min_ess=0 if roughly else _MIN_ESS,
        ignored=(state.CROWDING, state.CONTAGION, *range(state.FIRST_SIDE, state.FIRST_LEVEL)),
        slow=(state.INITIAL,),
    )


def _compile(target: _AugmentedTarget, chain: Chain) -> None:
    """Have the compiled code ready, so that the workers need not each compile it. The chain does not move."""
    no_sweeps = np.zeros((0, len(chain.position)))
    with watching_for_compiling(lambda: announce(_COMPILING)):
        target.transition()(copy.deepcopy(chain), 0.0, no_sweeps)


def _initial_chain(target: _AugmentedTarget, proposals: Proposals, random: np.random.Generator) -> Chain:
    """A chain whose start is scattered widely about a rough guess."""
    vines = target.vines
    timeline = target.timeline
    priors = target.priors
    ever_diseased = vines.latest_showing < vines.end
    period_starts = np.append(0, timeline.survey_steps)
    period_first_seen = timeline.period[vines.latest_showing.clip(max=vines.end - 1)]
    earliest = np.maximum(period_starts[period_first_seen], vines.birth)
    any_step_then = random.integers(earliest, vines.latest_showing + 1)
    showing = np.where(ever_diseased, any_step_then, vines.end).astype(np.int32)
    onset = vines.end.copy() if timeline.by_test else showing.copy()
    latent = LatentTimes(showing.copy(), showing, onset)

    position = _initial_guess(vines, timeline, len(priors.low))
    position[: state.MISS_SPREAD] += random.normal(size=state.MISS_SPREAD) * _START_SCATTER
    inside = np.clip(position, priors.low, priors.high)
    return Chain(random, inside, copy.deepcopy(proposals), latent)


def _initial_guess(vines: Vines, timeline: Timeline, coordinates: int) -> Floats:
    """A position at which vines fall ill about as fast as they did, and surveys miss few."""
    surveys = len(timeline.survey_steps)
    months = timeline.length[timeline.period > 0].sum()
    diseased_at_first = np.sum(vines.latest_showing < timeline.survey_steps[0])
    ever_diseased = np.sum(vines.latest_showing < vines.end)
    healthy_at_first = len(vines.end) - diseased_at_first
    never_diseased = len(vines.end) - ever_diseased
    # The added vines keep both rates above zero and finite.
    growth = math.log((ever_diseased + 2) / (diseased_at_first + 1)) / months
    hazard = math.log((healthy_at_first + 2) / (never_diseased + 1)) / months
    wait = min(timeline.typical_wait, 0.5 / hazard)

    position = np.zeros(coordinates)
    position[[state.WITHIN, state.DISTANT]] = math.log(growth / 2)
    position[state.ACROSS] = math.log(growth / 4)
    position[state.OUTSIDE] = math.log(hazard / 4)
    position[state.EDGE] = math.log(hazard)
    position[state.DECAY] = math.log(LOGNORMAL_PRIORS["edge_decay"].median)
    position[state.INITIAL] = math.log((diseased_at_first + 1) / len(vines.end) / 4)
    position[state.EXPONENT] = math.log(2)
    position[[state.SPREAD, state.MISS_SPREAD]] = math.log(0.5)
    position[state.WAIT] = math.log(wait / timeline.typical_wait)
    position[state.ARRIVAL] = math.log(wait + months / (surveys - 1))
    position[state.MISS] = logit(0.05)
    position[-surveys:] = position[state.MISS]
    return position


def _proposals_for(coordinates: int, surveys: int) -> tuple[Proposals, Integers]:
    """A direction for each coordinate and for each ridge of the posterior, and the cost of each direction."""
    unit = np.eye(coordinates)
    rates = [state.WITHIN, state.ACROSS, state.OUTSIDE, state.DISTANT]
    levels = list(range(state.FIRST_LEVEL, state.FIRST_LEVEL + surveys - 1))
    misses = list(range(coordinates - surveys, coordinates))
    free = [state.SPREAD, state.MISS, state.MISS_SPREAD, state.CONTAGION, *misses]
    joint = [*rates, state.INITIAL, state.WAIT, state.ARRIVAL, state.CROWDING, *levels]

    all_rates = unit[[*rates, state.EDGE]].sum(axis=0)
    # Maps cannot tell a clock that runs faster from rates that are higher and waits that are shorter.
    faster_clock = unit[[state.WAIT, state.ARRIVAL, *levels]].sum(axis=0) - all_rates
    more_contagion = unit[[state.CONTAGION, state.WITHIN, state.ACROSS, state.DISTANT]].sum(axis=0)
    more_misses = unit[[state.MISS, *misses]].sum(axis=0)
    by_cost = {
        FREE: [*unit[free], faster_clock, more_misses],
        NEEDS_LIKELIHOOD: [*unit[joint], all_rates + unit[state.WAIT], more_contagion],
        NEEDS_KERNEL: [unit[state.EXPONENT]],
        NEEDS_EDGE: [unit[state.EDGE], unit[state.DECAY], unit[state.DECAY] - unit[state.EDGE]],
    }
    directions = np.vstack(list(by_cost.values()))
    costs = np.repeat(list(by_cost), [len(of_one_cost) for of_one_cost in by_cost.values()])
    repeats = np.where(costs == FREE, _FREE_REPEATS, 1)
    return initial_proposals(directions, repeats, np.array(joint)), costs
