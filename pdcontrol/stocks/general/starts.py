"""Where a party's solves start: a plain guess, and the starts of the search for rival optima."""

from collections.abc import Iterator, Mapping

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Key, Multistart, Path, Start
from pdcontrol.collocation.search.multistart import spliced
from pdcontrol.collocation.search.starts import general_starts
from pdcontrol.collocation.trajectory import sample
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.stocks.campaigns import FEWEST_INSECTS, PLAIN_TREATMENT, Campaign, at_rest
from pdcontrol.stocks.equations import rate_of
from pdcontrol.stocks.general.layouts import Layout, Role
from pdcontrol.stocks.instants import scope_at, worlds_of
from pdcontrol.stocks.search import rival_campaigns

_TRACE = 1e-3  # and where there are next to none
_LEAST_LOG = -500.0  # a smaller exponent would underflow
_MAX_DONORS = 2  # optima from which a block's paths are taken into the best


def plain_guess(model: StockModel, layout: Layout) -> dict[Key, Path]:
    """Full blocks, in balance with insects that stay put."""
    paths: dict[Key, Path] = {}
    for world, name, role in layout.each_role():
        world_model = worlds_of(model)[world]
        block = world_model.blocks[model.names.index(name)]
        resting = at_rest(world_model, block, max(block.initial_vectors, FEWEST_INSECTS), PLAIN_TREATMENT)
        levels = {**resting, **_fading_states(world_model, block, role, resting)}
        paths |= {layout.key(world, name, variable): levels[variable] for variable in (*role.states, *role.chosen)}
    return paths


def can_have_rivals(layout: Layout) -> bool:
    """Planting alone, on the paper's equations, is a concave problem, whose only local optimum is the best."""
    own_roles = [role for _, block, role in layout.each_role() if block in layout.party.blocks]
    is_limited = bool(layout.shape.worlds[0].shared_constraints)
    return bool(layout.treated) or is_limited or not all(role.shape.example.is_plain for role in own_roles)


def rival_starts(model: StockModel, layout: Layout, search: Multistart) -> Iterator[Start]:
    """The `rival_campaigns`, then the user's controls, and then one block at a time."""
    plain = plain_guess(model, layout)

    def start(by_block: Mapping[str, Campaign]) -> Start:
        best = next(iter(search.found_so_far()), plain)
        return Start({**best, **_campaign_controls(model, layout, by_block, best)}, simulate=True)

    def most_insects_in(year: float) -> float:
        best = next(iter(search.found_so_far()), plain)
        keys = [
            layout.key(world, block, "vectors") for world, block, _ in layout.each_role() if block in layout.treated
        ]
        return max((sample(best[key], np.array([year]))[0] for key in keys if key in best), default=0.0)

    blocks = layout.party.blocks
    width = search.solver.settings.search_width
    for by_block in rival_campaigns(model, len(blocks), width, most_insects_in, extremes_only=not layout.treated):
        yield start(dict(zip(blocks, by_block, strict=True)))
    users_controls = [
        layout.key(world, block, control)
        for world, block, role in layout.each_role()
        for control in role.chosen
        if control in model.control_names
    ]
    if users_controls and search.found_so_far():
        yield from general_starts(search, users_controls)
    if len(blocks) > 1:
        yield from _block_switches(layout, search)


def _block_switches(layout: Layout, search: Multistart) -> Iterator[Start]:
    """The best optimum so far, with one block or all the others as they are in a rival. With no rival there is none."""
    blocks = layout.party.blocks
    donors = search.found_so_far()
    if len(donors) < 2:
        return
    donors = donors[:_MAX_DONORS] + donors[_MAX_DONORS:][-1:]
    clusters: list[tuple[str, ...]] = [(block,) for block in blocks]
    if len(blocks) > 2:
        clusters += [tuple(other for other in blocks if other != block) for block in blocks]
    for cluster in clusters:
        for donor in donors:
            best = search.found_so_far()[0]
            switched = {key: path for key, path in donor.items() if key[-1] in cluster}
            start = Start({**best, **switched})
            if not search.has_seen(start):
                yield start


def _campaign_controls(
    model: StockModel, layout: Layout, by_block: Mapping[str, Campaign], before: Mapping[Key, Path]
) -> dict[Key, Path]:
    """The treatment and planting of the party's blocks."""
    paths: dict[Key, Path] = {}
    for world, name, role in layout.each_role():
        if name in by_block:
            world_model = worlds_of(model)[world]
            controls = by_block[name].controls(world_model, world_model.blocks[model.names.index(name)])
            for control in controls.keys() & role.chosen:
                key = layout.key(world, name, control)
                since = by_block[name].since
                paths[key] = spliced(before[key], controls[control], since) if since else controls[control]
    return paths


def _fading_states(model: StockModel, block: StockBlock, role: Role, levels: dict[str, float]) -> dict[str, Path]:
    """Paths for those of the user's states that the solver takes in logarithms."""
    ranges = zip(block.states, role.shape.ranges, strict=True)
    return {state: _dying_away(model, block, state, levels) for state, known in ranges if known.log_offset == 0}


def _dying_away(model: StockModel, block: StockBlock, state: str, levels: dict[str, float]) -> Path:
    """A positive state that stays as it starts, unless it would die away. Its logarithm then falls without end."""
    trace = _TRACE**3 * levels[state]
    rate = rate_of(scope_at(model, block, 0.0, levels | {state: trace}), state, arrivals=0.0)
    growth_rate = min(rate / trace, 0.0)

    def path(years: Floats) -> Floats:
        return np.asarray(levels[state] * np.exp(np.maximum(growth_rate * years, _LEAST_LOG)))

    return path
