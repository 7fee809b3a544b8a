"""Who treats, and for whom. Every block plants optimally in every scenario.

`district:A+B` is the scenario in which the owners A and B act as one.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from pdcontrol import defaults
from pdcontrol.collocation import Settings
from pdcontrol.config.fields import listed
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, InputError, check_range, nearest, shown
from pdcontrol.stocks.continuation import over_the_whole_horizon
from pdcontrol.stocks.equations import Party
from pdcontrol.stocks.horizon import ending_in, may_count_later, refuse_an_unbounded_value, years_to_solve
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.parties import Solver

PLANNER = "planner"
NO_CONTROL = "no-control"
NASH = "nash"
UNILATERAL = "unilateral:"

MAX_OWNERS_ALONE = 12  # above this, the unilateral scenarios are solved only when asked for
_MAX_DOUBLINGS = 3  # of a horizon that was cut too early
_CENT = 0.01

DISTRICT = "district:"


def treaters_by_scenario(model: StockModel) -> dict[str, tuple[Party, ...]]:
    """Each scenario's treating parties, districts apart. A block in none of them only plants."""
    alone = {owner: Party(blocks, treats=True) for owner, blocks in model.owners.items()}
    return {
        PLANNER: (Party(model.names, treats=True, counts_subsidy=False),),
        **{UNILATERAL + owner: (party,) for owner, party in alone.items()},
        NO_CONTROL: (),
        NASH: tuple(alone.values()),
    }


def treaters_of(model: StockModel, name: str) -> tuple[Party, ...]:
    """The treating parties of any scenario. A district's members are one party, and each other owner is one."""
    if not name.startswith(DISTRICT):
        return treaters_by_scenario(model)[name]
    members = members_of(model, name)
    district = tuple(block.name for block in model.blocks if block.run_by in members)
    holdings = [district if owner in members else blocks for owner, blocks in model.owners.items()]
    return tuple(Party(blocks, treats=True) for blocks in dict.fromkeys(holdings))


def fallbacks_of_the_average(model: StockModel) -> list[str]:
    """The scenarios whose mean loss is the average gain from cooperation (Fuller et al., equation 15)."""
    return [name for name in treaters_by_scenario(model) if name not in (PLANNER, NASH)]


def scenario_names(model: StockModel, wanted: Iterable[str] | str | None) -> list[str]:
    """The scenarios asked for, in any letter case, or else the default ones."""
    known = list(treaters_by_scenario(model))
    texts = listed(wanted)
    if not texts:
        if len(model.owners) > MAX_OWNERS_ALONE:
            return [name for name in known if not name.startswith(UNILATERAL)]
        return known

    spellings = {name.lower(): name for name in known}
    spellings |= {"no_control": NO_CONTROL, "no control": NO_CONTROL}
    names = []
    for text in texts:
        spelling = text.strip().lower()
        if text in known:
            names.append(text)
        elif spelling in spellings:
            names.append(spellings[spelling])
        elif spelling.startswith(DISTRICT):
            names.append(district_name(members_of(model, text.strip())))
        else:
            raise InputError(f"There is no scenario {shown(text)}. {_remedy(model, text.strip(), known)}")
    return list(dict.fromkeys(names))


def _remedy(model: StockModel, text: str, known: Sequence[str]) -> str:
    """What to ask for in place of an unknown scenario."""
    for block in model.blocks:
        if text.lower() == (UNILATERAL + block.name).lower():
            return f"That block is run by {shown(block.run_by)}, so ask for {shown(UNILATERAL + block.run_by)}."
    return nearest(text, [*known, district_name(list(model.owners)[:2])])


def scenario_notes(model: StockModel, names: Sequence[str]) -> list[str]:
    """What a page must say if the unilateral scenarios were left out because there are so many."""
    owners = len(model.owners)
    if owners <= MAX_OWNERS_ALONE or any(name.startswith(UNILATERAL) for name in names):
        return []
    return [
        f"With more than {MAX_OWNERS_ALONE} owners, and here there are {owners:,}, the unilateral scenarios are left "
        "out, and with them the average gain from cooperation. Ask for one with --scenario unilateral:OWNER."
    ]


def solve_scenario(solver: Solver, model: StockModel, name: str) -> Outcome:
    """One of `scenario_names`."""
    return equilibrium(solver, model, treaters_of(model, name))


def equilibrium(solver: Solver, model: StockModel, treaters: Sequence[Party]) -> Outcome:
    """The open-loop equilibrium among the treating parties, and the others' best planting beside it."""
    reached = years_to_solve(model)
    if not may_count_later(model, reached):
        return solver.equilibrium(reached, treaters)
    for _ in range(_MAX_DOUBLINGS + 1):
        try:
            outcome = solver.equilibrium(reached, treaters)
        except ComputationError:
            if math.isinf(model.horizon):
                refuse_an_unbounded_value(model)
            raise
        if reached is model:
            return outcome
        if whole := over_the_whole_horizon(outcome, model.horizon, solver.settings):
            return whole
        reached = ending_in(model, 2 * reached.horizon)
    raise ComputationError(
        f"The money of year {outcome.model.horizon:,.0f} still counts in the NPV, which may have no limit. Give a "
        "shorter horizon.",
        "unbounded",
    )


class _Valued(Protocol):
    @property
    def total(self) -> float: ...


def loss_percent(outcome: _Valued, planner: _Valued) -> float:
    """How far a scenario's total NPV falls short of the planner's. Below a cent nothing can be lost."""
    if abs(planner.total) <= _CENT:
        return 0.0
    return 100 * (planner.total - outcome.total) / abs(planner.total)


def average_gain_percent(model: StockModel, losses: Mapping[str, float]) -> float | None:
    """The average gain from cooperation, if every scenario that it needs was solved."""
    names = fallbacks_of_the_average(model)
    if not all(name in losses for name in names):
        return None
    return float(np.mean([losses[name] for name in names]))


def district_name(owners: Iterable[str]) -> str:
    """The scenario in which these owners act as one."""
    return DISTRICT + "+".join(owners)


def members_of(model: StockModel, name: str) -> tuple[str, ...]:
    """The owners that a district's name lists, in any letter case. An owner's own name may hold a `+`."""
    owners = list(model.owners)
    parts = name[len(DISTRICT) :].split("+")
    longest = max(owner.count("+") for owner in owners) + 1

    # readings[k] holds up to two ways to read the first k parts as owners.
    readings: list[list[tuple[str, ...]]] = [[()]]
    for end in range(1, len(parts) + 1):
        ways = []
        for start in range(max(end - longest, 0), end):
            for owner in _spelled("+".join(parts[start:end]), owners):
                ways += [(*earlier, owner) for earlier in readings[start]]
        readings.append(ways[:2])

    if not readings[-1]:
        understood = max(k for k, ways in enumerate(readings) if ways)
        unknown = parts[understood].strip()
        raise InputError(f"In the scenario {shown(name)}, {shown(unknown)} is no owner. {nearest(unknown, owners)}")
    if len(readings[-1]) > 1:
        first, second = (" and ".join(map(shown, reading)) for reading in readings[-1])
        raise InputError(f"The scenario {shown(name)} could mean {first}, or {second}. Rename one of these owners.")
    members = readings[-1][0]
    if len(set(members)) < len(members):
        raise InputError(f"The scenario {shown(name)} names an owner twice. Name each once.")
    return members


def _spelled(text: str, owners: Sequence[str]) -> list[str]:
    """The owner of exactly this name, or else those whose names differ from it only in case and outer spaces."""
    if text in owners:
        return [text]
    return [owner for owner in owners if owner.strip().lower() == text.strip().lower()]


def checked_settings(
    tolerance: float,
    max_iterations: int,
    time_limit: float | None,
    search_width: int = defaults.SEARCH_WIDTH,
    *,
    negligible: float = 100,
) -> Settings:
    """The tolerance is relative to the objective, or to `negligible` (dollars) if that is more."""
    check_range("tolerance", tolerance, 1e-9, 1e-2, whole=False)
    check_range("max_iterations", max_iterations, 0, 1_000_000)
    check_range("search_width", search_width, 1, 100)
    if time_limit is not None:
        check_range("time_limit", time_limit, 0, 1_000_000, whole=False)
    return Settings(
        tolerance=tolerance,
        negligible=negligible * tolerance,
        max_iterations=int(max_iterations),
        time_limit=time_limit,
        search_width=int(search_width),
    )
