"""Where a solve starts: from the insects of an untreated valley, and from far starts that differ in kind."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Mesh
from pdcontrol.collocation.search.starts import corners_of, random_steps
from pdcontrol.collocation.trajectory import sample
from pdcontrol.stocks.campaigns import BLOW_RATE, MAX_TREATMENT, Campaign, campaigns
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.search import rival_campaigns
from pdcontrol.stocks.valley.games import Game
from pdcontrol.stocks.valley.iterates import Iterate
from pdcontrol.stocks.valley.kinds import INSECTS, PLANTING, TREATMENT
from pdcontrol.stocks.valley.meshes import halved, interpolated
from pdcontrol.stocks.valley.plans import Plans, at_nodes, node_years, present_shares
from pdcontrol.stocks.valley.verification import Motion

_ROUGH_ACCURACY = 1e-4
_MISFIT = 0.01  # in the logarithm of the insects, above which an element is halved
_MAX_HALVINGS = 6
_RANDOM_STEPS = 4  # starts, for each unit of width beyond the first


def untreated_start(game: Game, mesh: Mesh) -> Iterate:
    """A first guess on `mesh`, with more edges wherever an outbreak is too quick for it."""
    blocks = game.blocks
    horizon = blocks.model.horizon
    motion = Motion(game, Iterate.at_rest(blocks, Mesh((0.0, horizon))), element=0)
    first = np.hstack([blocks.initial, np.zeros((len(blocks), 1))])
    run = solve_ivp(motion.rates, (0, 1), first.ravel(), rtol=_ROUGH_ACCURACY, atol=1e-9, dense_output=True)
    if not run.success:  # the user's formulas may have no value where nobody treats or plants
        return Iterate.at_rest(blocks, mesh)

    def logs_at(years: Floats) -> Floats:
        values = run.sol(years.ravel() / horizon).reshape(*first.shape, *years.shape)
        return np.asarray(values[:, INSECTS])

    for _ in range(_MAX_HALVINGS):
        between = node_years(halved(mesh)).reshape(len(mesh), -1)
        polynomials = interpolated(mesh, logs_at(mesh.times(mesh.rule.support)), between)
        is_rough = np.abs(polynomials - logs_at(between)).max(axis=(0, 2)) > _MISFIT
        if not is_rough.any():
            break
        mesh = mesh.split(np.where(is_rough, 2, 1))

    iterate = Iterate.at_rest(blocks, mesh)
    logs = logs_at(node_years(mesh))
    iterate.plans.states[..., INSECTS] = logs
    return replace(iterate, expected_logs=logs)


def following(game: Game, guess: Iterate, outcome: Outcome) -> Iterate:
    """The guess with the states and controls of an outcome."""
    blocks = game.blocks
    plans = guess.plans.copy()
    for row, name in enumerate(blocks.model.names):
        levels = outcome.levels(name, guess.mesh.nodes)
        for paths, variables in ((plans.states, blocks.names.states), (plans.controls, blocks.names.controls)):
            paths[row] = np.column_stack([levels[variable] for variable in variables]).reshape(paths[row].shape)
    plans.states[..., INSECTS] = blocks.logs(plans.states[..., INSECTS])
    return guess.with_plans(plans, np.ones(len(blocks), dtype=bool))


def far_starts(game: Game, iterate: Iterate, width: int, *, extremes_only: bool = False) -> Iterator[Plans]:
    """For every block the `rival_campaigns`, then the corners of the user's controls, and random steps in those.

    The controls are what counts. The states are only a guide to those that they produce.
    """
    blocks = game.blocks
    model = blocks.model

    def most_insects_in(year: float) -> float:
        logs = interpolated(iterate.mesh, iterate.plans.states[..., INSECTS], np.array([year]))
        return float(blocks.insects(logs)[game.treats].max(initial=0.0))

    for by_block in rival_campaigns(model, len(blocks), width, most_insects_in, extremes_only=extremes_only):
        yield _in_campaigns(game, iterate, by_block)

    users = [each for each in range(PLANTING + 1, blocks.lower.shape[1]) if game.free[:, each].any()]
    years = node_years(iterate.mesh)
    is_early = years < campaigns(model)[-1].until

    def with_shares(plans: Plans, shares: Mapping[int, Floats | float]) -> Plans:
        plans = plans.copy()
        for control, share in shares.items():
            rows = game.free[:, control]
            least = blocks.lower[rows, control, None, None]
            reach = 1 + 3 * np.abs(plans.controls[rows, :, :, control] - least).max(axis=(1, 2), keepdims=True)
            most = np.where(np.isfinite(blocks.upper), blocks.upper, np.nan)[rows, control, None, None]
            plans.controls[rows, :, :, control] = least + share * np.where(np.isnan(most), reach, most - least)
        return plans

    if not users:
        return
    for corner in corners_of(dict.fromkeys(users, (0.0, 1.0))):
        yield with_shares(iterate.plans, corner)
    yield with_shares(iterate.plans, dict.fromkeys(users, is_early.astype(float)))
    generator = np.random.default_rng(0)
    for _ in range(_RANDOM_STEPS * (width - 1)):
        steps = {each: sample(random_steps(generator, 0, 1, 0, model.horizon), years) for each in users}
        yield with_shares(iterate.plans, steps)


def _in_campaigns(game: Game, iterate: Iterate, by_block: Sequence[Campaign]) -> Plans:
    """The plans with each block in its campaign. Its insects go to the level in a year or two, and later recover."""
    blocks = game.blocks
    since = np.array([campaign.since for campaign in by_block])[:, None, None]
    has_begun = node_years(iterate.mesh) > since
    years = (node_years(iterate.mesh) - since).clip(0)
    levels = np.array([campaign.level for campaign in by_block])[:, None, None]
    until = np.array([campaign.until for campaign in by_block])[:, None, None]
    growth, killing = _growth_and_killing(game, iterate, levels)

    first = np.where(since > 0, blocks.logs(np.ones(levels.shape)), blocks.initial[:, INSECTS, None, None])
    excess = np.maximum(first - blocks.logs(levels), 0)
    held = first - excess * (1 - np.exp(-BLOW_RATE * np.minimum(years, until)))
    logs = np.minimum(
        held + np.maximum(growth, 0) * np.maximum(years - until, 0),
        np.maximum(blocks.logs(np.ones(levels.shape)), first),
    )
    wanted_rate = (growth + BLOW_RATE * excess * np.exp(-BLOW_RATE * years)) * (years <= until)
    treatment = np.divide(wanted_rate, killing, out=np.zeros(logs.shape), where=killing > 0)

    plans = iterate.plans.copy()
    changes = has_begun & game.free[:, TREATMENT, None, None]
    np.copyto(plans.states[..., INSECTS], logs, where=changes)
    most = np.minimum(blocks.upper[:, TREATMENT, None, None], MAX_TREATMENT)
    np.copyto(plans.controls[..., TREATMENT], treatment.clip(0, most), where=changes)
    return plans


def _growth_and_killing(game: Game, iterate: Iterate, levels: Floats) -> tuple[Floats, Floats]:
    """Each block's mean yearly rates at a low level of insects, if as many arrived as left: untreated, and a unit's."""
    blocks = game.blocks
    plans = iterate.plans.copy()
    insects = np.broadcast_to(np.minimum(levels, 0.5), iterate.expected_logs.shape)
    plans.states[..., INSECTS] = blocks.logs(insects)
    plans.controls[..., TREATMENT] = 0
    coupling = replace(iterate.coupling(game), arrivals=game.flows.leaving[:, None, None] * insects)
    terms = at_nodes(blocks, iterate.mesh, "newton", plans, coupling)

    shares = present_shares(iterate.mesh, blocks.model.discount_rate)
    to_logarithm = blocks.insect_derivatives(plans.states[..., INSECTS]) / insects
    growth = to_logarithm * terms["rates"][..., INSECTS, 0]
    killing = -to_logarithm * terms["rate_jacobian"][..., INSECTS, len(blocks.names.states) + TREATMENT]
    return np.tensordot(growth, shares)[:, None, None], np.tensordot(killing, shares)[:, None, None]
