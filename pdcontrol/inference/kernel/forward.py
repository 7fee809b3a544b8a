"""Forward simulation of the fitted model from latent times that are known up to some step, and where infections began.

It uses the hazards and the waits of `likelihood`, so forecasts come from the very model that was fitted.
"""

import random

from pdcontrol.arrays import Floats
from pdcontrol.compiling import compiled, inlined
from pdcontrol.inference.kernel.likelihood import (
    carry_sources,
    hazard_at,
    infection_odds,
    note_all_sources,
    note_source,
    outcome,
    set_odds,
    set_rates,
    set_sources,
    set_wait_probabilities,
)
from pdcontrol.inference.kernel.state import (
    FROM_EDGE,
    FROM_OUTSIDE,
    TO_ONSET,
    TO_SHOWING,
    LatentTimes,
    Timeline,
    Vines,
    Workspace,
)


@compiled
def simulate_forward(
    vines: Vines, timeline: Timeline, work: Workspace, position: Floats, latent: LatentTimes, first_step: int, seed: int
) -> None:
    """Fill in `latent` from `first_step` on. It must hold no event from then on."""
    random.seed(seed)
    set_rates(timeline, position, work)
    set_wait_probabilities(timeline, position, work)
    note_all_sources(vines, latent, position, work)
    for step in range(1, len(timeline.period)):
        carry_sources(work, step)
        if step < first_step:
            continue
        set_odds(vines, work, step)
        for vine in range(len(vines.place)):
            if not vines.birth[vine] <= step < min(vines.end[vine], latent.onset[vine]):
                continue
            if latent.infection[vine] > step and random.random() * (1 + work.odds[vine]) < work.odds[vine]:
                latent.infection[vine] = step
            if latent.infection[vine] <= step:
                _step_vine(vines, timeline, latent, work, vine, step)


@compiled
def redraw_hidden(
    vines: Vines, timeline: Timeline, work: Workspace, position: Floats, latent: LatentTimes, first_step: int, seed: int
) -> None:
    """Draw afresh the infections that are still hidden at `first_step`, given only what came before."""
    random.seed(seed)
    set_rates(timeline, position, work)
    set_wait_probabilities(timeline, position, work)
    set_sources(vines, latent, position, work)
    for vine in range(len(vines.place)):
        if latent.showing[vine] < min(first_step, vines.end[vine]):
            continue
        stop = min(first_step, vines.end[vine])
        still_hidden = outcome(stop, stop, vines.kind[vine], len(work.rates))
        latent.infection[vine] = vines.end[vine]

        # Going back in time, each step takes the draw with its share of the weight so far.
        weight = 1.0
        for step in range(stop - 1, vines.birth[vine] - 1, -1):
            odds = infection_odds(hazard_at(work, vine, step))
            own_weight = odds * work.wait_probabilities[TO_SHOWING, step, still_hidden]
            if random.random() * (weight + own_weight) < own_weight:
                latent.infection[vine] = step
            weight = (weight + own_weight) / (1 + odds)


@inlined
def _step_vine(vines: Vines, timeline: Timeline, latent: LatentTimes, work: Workspace, vine: int, step: int) -> None:
    """One step of a vine that is standing and infected, and is not yet infective."""
    kind = vines.kind[vine]
    if latent.showing[vine] > step:
        if not _wait_ends(work, TO_SHOWING, kind, latent.infection[vine], step):
            return
        latent.showing[vine] = step
    if not timeline.by_test or _wait_ends(work, TO_ONSET, kind, latent.showing[vine], step):
        latent.onset[vine] = step
        note_source(vines, work, vine, step)


@inlined
def _wait_ends(work: Workspace, wait: int, kind: int, start: int, step: int) -> bool:
    """Draw whether a wait that began with step `start`, and has lasted until `step`, ends in it."""
    steps = len(work.rates)
    ends = work.wait_probabilities[wait, start, outcome(step, steps, kind, steps)]
    lasts = work.wait_probabilities[wait, start, outcome(step + 1, step + 1, kind, steps)]
    return bool(random.random() * (ends + lasts) < ends)


@compiled
def set_clock(timeline: Timeline, position: Floats, work: Workspace) -> None:
    """Work out `work.clock` at a position."""
    set_rates(timeline, position, work)


@compiled
def attribute_infections(
    vines: Vines, timeline: Timeline, work: Workspace, position: Floats, latent: LatentTimes, by_route: Floats
) -> None:
    """Share out each infection among the routes, in proportion to their hazards in its step, and add it to them."""
    set_rates(timeline, position, work)
    set_sources(vines, latent, position, work)
    for vine, step in enumerate(latent.infection):
        if step < vines.end[vine]:
            hazard = hazard_at(work, vine, step)
            for route in range(FROM_OUTSIDE):
                by_route[route] += work.rates[step, route] * work.sources[step, route, vine] / hazard
            by_route[FROM_OUTSIDE] += work.rates[step, FROM_OUTSIDE] / hazard
            by_route[FROM_EDGE] += work.rates[step, FROM_EDGE] * work.edge[vine] / hazard
