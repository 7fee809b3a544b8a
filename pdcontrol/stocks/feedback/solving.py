"""One scenario's feedback rule, by the method that suits it, and checked.

Polynomials come first, with the land kept full. A smooth function that satisfies the Hamilton–Jacobi–Bellman equation
everywhere is the value itself, so a small residual at every likely level of the insects shows that no kink was missed.
Otherwise one block is solved on a grid, and two are refused.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pdcontrol import defaults
from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError
from pdcontrol.hjb.chebyshev import ChebyshevSolution, NestedSolution, solve_by_collocation
from pdcontrol.hjb.game import Box, Game, Solution
from pdcontrol.hjb.simulation import play, shocks
from pdcontrol.hjb.upwind import solve_on_a_grid
from pdcontrol.hjb.verification import Verdict, fine_step, steps_in, verified
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.feedback.domain import Domain
from pdcontrol.stocks.feedback.formulation import ACCOUNTS, FILLING_YEARS, Formulation
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import Solver
from pdcontrol.stocks.scenarios import checked_settings, solve_scenario

POLYNOMIALS = "chebyshev"
GRID = "grid"
TOLERANCES = {POLYNOMIALS: 1e-4, GRID: 5e-3}
"""By method, the most by which a check may fail, as a share of a block's value."""

_AIM = 1e-5  # for the residual of the polynomials, where the rule goes
_RESIDUAL_ROOM = 10  # the residual's size overstates the error, since its sign keeps changing
_KINK = 1e-2  # a residual above this anywhere, as a share of the largest value, is put down to one
_LONGEST_STEP = 0.25  # years
_LOWERINGS = (1.0, 50.0, 2500.0)  # of the fewest insects, while the rule holds them at the foot of the range
_LEAST_SHARES = (0.0, 0.05, 0.15)  # of the insects in either block. Few that mix slowly are hard on polynomials
_HANDICAP = 3  # at the same residual, a solution on the whole range has the worse controls
_SCOUTS = 50

# The degrees in the insects' level, in their share, in each block's vines, and in the user's state.
_WHOLE_RANGE = ((12, 6, 2, 6), (18, 10, 2, 10))
_ONE_BLOCK = ((16, 0, 3, 8), (32, 0, 5, 14))
# The margins about the futures, in the log of the level and in the share, and the degrees within them.
_REFINEMENTS = (
    ((0.5, 0.15), (16, 10, 3, 10)),
    ((0.9, 0.1), (20, 10, 3, 14)),
)
# By whether the land is kept full and whether there is a state of the user's: the nodes along each state.
_GRIDS = {
    (True, False): ((41, 5), (161, 9), (641, 17)),
    (True, True): ((25, 3, 21), (49, 5, 51), (97, 5, 101), (145, 7, 201)),
    (False, False): ((31, 7, 5), (61, 13, 9), (121, 25, 13), (241, 49, 17)),
    (False, True): ((13, 5, 5, 9), (25, 7, 7, 17), (49, 13, 9, 31)),
}


@dataclass(frozen=True, eq=False)
class Solved:
    """A rule that has passed its checks."""

    formulation: Formulation
    solution: Solution
    method: str
    step: float  # years, at which it is played
    verdict: Verdict

    @property
    def accounts(self) -> Floats:
        """Present dollars an acre, shaped (blocks, `ACCOUNTS`). A grid's rule earns nearer the best than it claims."""
        claimed = self.solution.values(self.formulation.start[None])[0]
        is_played = self.method == GRID and not self.solution.game.noise.any()
        return np.asarray(self.verdict.earned if is_played else claimed).reshape(-1, len(ACCOUNTS))

    @property
    def total(self) -> float:
        """Dollars for all the land, as the planner counts them."""
        profit, _, external_cost = self.accounts.T
        return float((profit - external_cost) @ [block.acres for block in self.formulation.model.blocks])


def solve_rule(domain: Domain, treaters: tuple[Party, ...], volatility: float, seed: int) -> Solved:
    """The rule of these parties, or their Markov-perfect equilibrium."""
    with np.errstate(all="ignore"):  # a formula may have no value without insects, and the land is then left free
        stays_full = domain.starts_full and domain.replanting_always_pays
    formulation = Formulation(domain.model, treaters, stays_full)
    game = formulation.game(volatility)
    is_one_block = len(domain.model.blocks) == 1
    if not (stays_full or is_one_block):
        reason = "replanting may not pay" if domain.starts_full else "the land starts with empty spaces"
        raise _only_for_one_block(f"Here {reason}, and two blocks are solved only with their land full.")
    if not stays_full:
        return _on_a_grid(domain, formulation, game, seed)
    try:
        return _by_polynomials(domain, formulation, game, seed)
    except ComputationError as error:
        if not is_one_block:
            raise _only_for_one_block(
                f"{error} Holding the insects down may rival giving up, or the noise be too strong."
            ) from None
    return _on_a_grid(domain, formulation, game, seed)


def endless_paths(model: StockModel, scenarios: Sequence[str]) -> dict[str, Outcome]:
    """The open-loop answers over an endless horizon. A rule does not need them, so those that fail are left out."""
    endless = model.model_copy(update={"horizon": math.inf})
    solver = Solver(checked_settings(defaults.TOLERANCE, defaults.MAX_ITERATIONS, None))
    paths = {}
    for name in scenarios:
        with suppress(ComputationError):
            paths[name] = solve_scenario(solver, endless, name)
    return paths


def gap_to_the_path(domain: Domain, planner: Solved, path: Outcome, seed: int) -> float:
    """What the planner's rule earns above the best path without noise, as a share of it. It may not earn less."""
    if planner.solution.game.noise.any():
        planner = solve_rule(domain, planner.formulation.treaters, 0.0, seed)
    sizes = _sizes(planner.solution, planner.formulation.start)[:: len(ACCOUNTS)]
    gap = (planner.total - path.total) / float(sizes @ [block.acres for block in domain.model.blocks])
    if gap < -TOLERANCES[planner.method]:
        raise ComputationError(
            f"Without noise the planner's rule earns {-gap:.1g} of the value less than the best path, so it is wrong. "
            "Use `solve` for paths.",
            "inaccurate",
        )
    return gap


def _only_for_one_block(reason: str) -> ComputationError:
    return ComputationError(f"{reason} Solve one block at a time, or use `solve` for paths.", "inaccurate")


def _sizes(solution: Solution, start: Floats) -> Floats:
    """For each account, the dollars an acre that its errors are measured against: about its block's value."""
    by_block = np.abs(solution.values(start[None])[0]).reshape(-1, len(ACCOUNTS)).max(axis=1)
    return np.repeat(np.maximum(by_block, max(by_block.max() / 10, 100.0)), len(ACCOUNTS))


def _checked(formulation: Formulation, solution: Solution, method: str, seed: int) -> Solved:
    """The solution, if it passes."""
    tolerance = TOLERANCES[method]
    sizes = _sizes(solution, formulation.start)
    longest = _LONGEST_STEP if formulation.keeps_land_full else 2 * FILLING_YEARS
    with np.errstate(all="ignore"):
        step = fine_step(solution, formulation.start, sizes, longest, tolerance / 20)
        verdict = verified(solution, formulation.start, sizes, step, np.random.default_rng(seed))
    if not verdict.passes(tolerance, _RESIDUAL_ROOM * tolerance):
        raise ComputationError(
            f"The rule failed its checks: the equations are out by {verdict.residual:.1g} of the value, it earns "
            f"{verdict.value_gap:.1g} more or less than it claims, and a deviation gains {verdict.deviation_gain:.1g}.",
            "inaccurate",
        )
    return Solved(formulation, solution, method, step, verdict)


def _visited(solution: Solution, start: Floats, seed: int, *, calm: bool = False) -> Floats:
    """Rows of states that the rule leads to."""
    runs = 1 if calm or not solution.game.noise.any() else _SCOUTS
    step = _LONGEST_STEP / max(1.0, _fastest(solution, start) / 4)
    moves = shocks(steps_in(solution, step) // 2, runs, np.random.default_rng(seed))
    with np.errstate(all="ignore"):
        states = play(solution, np.tile(start, (runs, 1)), step, moves, calm=calm).states
    return solution.box.clamped(np.nan_to_num(states.reshape(-1, len(start))))


def _fastest(solution: Solution, start: Floats) -> float:
    """The largest rate, a year, at which the drift answers to the state at the start."""
    states = start + 1e-6 * np.vstack([np.zeros(len(start)), np.eye(len(start))])
    drift, _ = solution.game.flows(states, solution.controls(states[:1]).repeat(len(states), axis=0))
    return float(np.abs(np.linalg.eigvals((drift[1:] - drift[0]) / 1e-6)).max())


def _presses_on_the_foot(solution: Solution, start: Floats) -> bool:
    """Whether treatment takes the insects down to the fewest that the rule was solved for."""
    lowest = _visited(solution, start, 0, calm=True)[:, 0].min()
    return bool(lowest < solution.box.low[0] + 1)


# Polynomials


def _by_polynomials(domain: Domain, formulation: Formulation, game: Game, seed: int) -> Solved:
    """For the widest range of the two blocks' shares at which they pass."""
    *first_tries, last_try = _LEAST_SHARES if len(domain.model.blocks) == 2 else (0.0,)
    for least_share in first_tries:
        with suppress(ComputationError):
            return _within_shares(domain, formulation, game, least_share, seed)
    return _within_shares(domain, formulation, game, last_try, seed)


def _within_shares(domain: Domain, formulation: Formulation, game: Game, least_share: float, seed: int) -> Solved:
    """Over the whole range, and then more finely about the futures until the residual there is small."""
    start = formulation.start
    for lowering in _LOWERINGS:
        outer = _over_the_whole_range(formulation, game, domain.box(formulation, game.noise[0], lowering, least_share))
        if not _presses_on_the_foot(outer, start):
            break
    visited = _visited(outer, start, seed)[::7]
    sizes = (np.abs(game.weights) * _sizes(outer, start)).max(axis=1) * game.discount_rate

    likely = _likely_states(domain, outer.box, seed)
    largest = np.abs(outer.values(likely) @ game.weights.T).max(axis=0) * game.discount_rate
    if not np.all(np.abs(outer.residuals(likely)) <= _KINK * np.maximum(largest, sizes)):
        raise ComputationError("No smooth value satisfies the equations at every level of the insects.")

    def residual(solution: Solution) -> float:
        size = float((np.abs(solution.residuals(visited)).mean(axis=0) / sizes).max())
        return _HANDICAP * size if solution is outer else size

    best: Solution = outer
    for finer in _refinements(formulation, outer, visited):
        best = min(best, finer, key=residual)
        if residual(best) <= _AIM:
            break
    return _checked(formulation, best, POLYNOMIALS, seed)


def _degrees(formulation: Formulation, by_kind: tuple[int, int, int, int]) -> list[int]:
    level, share, vines, own = by_kind
    insects = [level, share][: len(formulation.model.blocks)]
    return insects + [vines if state == "bearing" else own for _, state in formulation.axes[len(insects) :]]


def _over_the_whole_range(formulation: Formulation, game: Game, box: Box) -> ChebyshevSolution:
    first, then = _ONE_BLOCK if len(formulation.model.blocks) == 1 else _WHOLE_RANGE
    coarse = solve_by_collocation(game, box, _degrees(formulation, first))
    return solve_by_collocation(game, box, _degrees(formulation, then), coarse)


def _likely_states(domain: Domain, box: Box, seed: int) -> Floats:
    """Random states, with each block's insects between a little above the fewest and the most without noise."""
    states = np.random.default_rng(seed).uniform(box.low, box.high, (4000, len(box.low)))
    imbalance = 1 + np.abs(2 * states[:, 1] - 1) if len(domain.model.blocks) == 2 else 1.0
    is_likely = (states[:, 0] > box.low[0] + 1) & (np.exp(states[:, 0]) * imbalance < domain.most_insects())
    return np.asarray(states[is_likely])


def _refinements(formulation: Formulation, outer: ChebyshevSolution, visited: Floats) -> Iterator[NestedSolution]:
    """Solutions in smaller boxes. Which box does best, or settles at all, cannot be told in advance."""
    blocks = len(formulation.model.blocks)
    for margins, degrees in _REFINEMENTS:
        widening = np.full(outer.game.dimensions, np.inf)
        widening[:blocks] = margins[:blocks]
        if outer.game.noise.any():  # which in time takes the insects everywhere
            widening[0] = np.inf
        box = Box(outer.box.clamped(visited.min(axis=0) - widening), outer.box.clamped(visited.max(axis=0) + widening))
        with suppress(ComputationError):
            yield NestedSolution(solve_by_collocation(outer.game, box, _degrees(formulation, degrees), outer), outer)


# A grid


def _on_a_grid(domain: Domain, formulation: Formulation, game: Game, seed: int) -> Solved:
    """On ever finer grids: on the last but one if that passes with room to spare, and otherwise on the last."""
    coarsest, *middling, finest = _GRIDS[formulation.keeps_land_full, bool(domain.model.state_names)]
    for lowering in _LOWERINGS:
        solution = solve_on_a_grid(game, domain.box(formulation, game.noise[0], lowering), coarsest, corrected=False)
        if not _presses_on_the_foot(solution, formulation.start):
            break
    for shape in middling:
        solution = solve_on_a_grid(game, solution.box, shape, solution, corrected=shape is middling[-1])
    with suppress(ComputationError):
        solved = _checked(formulation, solution, GRID, seed)
        if solved.verdict.passes(TOLERANCES[GRID] / 5, np.inf):
            return solved
    return _checked(formulation, solve_on_a_grid(game, solution.box, finest, solution), GRID, seed)
