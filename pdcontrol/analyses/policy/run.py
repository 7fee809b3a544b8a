"""What would bring neighbours to cooperate: a district, support for it, or a subsidy."""

from dataclasses import replace

from pdcontrol import defaults
from pdcontrol.analyses.policy.result import (
    OwnerValues,
    PolicyOptions,
    PolicyResult,
    PolicyWorkings,
    StableDistricts,
    TriedDistrict,
)
from pdcontrol.config.loading import ModelSource, load_kind
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import ComputationError, InputError, shown
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.progress import announce
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.cells import Cells
from pdcontrol.stocks.cooperation.districts import NOBODY, District, Districts, DistrictSearch, all_that_hold
from pdcontrol.stocks.cooperation.levy import levy_and_roll
from pdcontrol.stocks.cooperation.subsidies import FlatSubsidy, best_flat_subsidy, under_pigouvian_paths
from pdcontrol.stocks.cooperation.trials import LeftOut, Trials
from pdcontrol.stocks.outcome import VALLEY, solvers_of
from pdcontrol.stocks.parties import Solver, beyond_the_valley_solver
from pdcontrol.stocks.scenarios import NASH, PLANNER, checked_settings, loss_percent, solve_scenario
from pdcontrol.stocks.valley.subsidies import pigouvian_paths

MAX_OWNERS_ENUMERATED = 8
_MAX_BLOCKS_IN_SILENCE = 50
_MAX_BLOCKS_SOLVED_SLOWLY = 6  # where every trial needs the general solver


def policy(
    model: ModelSource = "napa",
    *,
    tolerance: float = defaults.TOLERANCE,
    time_limit: float | None = None,
    search_width: int = defaults.SEARCH_WIDTH,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> PolicyResult:
    """Find who gains from a pest control district, which districts hold, and what a subsidy or a tax would do.

    In a district the members treat for their joint value, every other owner acts alone, and all are in open-loop Nash
    equilibrium. With up to eight owners every district is tried. With more, there is a search among neighbours.

    Parameters
    ----------
    model : str, path, mapping or model
        A stock model with two or more owners: a ready-made name, a model file, a saved run, or what `load` returns.
    tolerance : float
        The relative error allowed in each net present value.
    time_limit : float, optional
        Seconds for each equilibrium.
    search_width : int
        How many times the usual number of starts to try in each search for rival optima, from 1 to 100.
    jobs : int, optional
        Processes to use; by default, all cores. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, to solve the districts on its cluster instead.

    Returns
    -------
    PolicyResult
        Each owner's values, the districts that hold, and the two subsidies. Money is in present dollars.

    Raises
    ------
    InputError
        If the model or an option is not understood, there is only one owner, or there are more than six blocks in
        a model with worlds, shared constraints, equalities or states that move.
    ComputationError
        If the planner's optimum or the separate owners' equilibrium is not found. Any other is left out, and named.

    Examples
    --------
    >>> import pdcontrol
    >>> result = pdcontrol.policy("napa", jobs=1)
    >>> round(result.nash_loss_percent, 3), round(result.flat_subsidy.rate)
    (0.101, 90)
    >>> result.stable_districts.with_payments
    ('1+2',)
    """
    cells = Cells.of(load_kind(model, StockModel, "policy"))
    stocks = cells.model
    _check_size(stocks)
    settings = checked_settings(tolerance, defaults.MAX_ITERATIONS, time_limit, search_width)
    workers = Workers(jobs, scheduler)

    solver = Solver(settings)
    _announce_step(stocks, 1, "solving for the planner, and for owners who act alone")
    outcomes = {name: solve_scenario(solver, stocks, name) for name in (PLANNER, NASH)}
    planner = outcomes[PLANNER]
    trials = Trials.around(stocks, planner, outcomes[NASH], settings)
    _announce_step(stocks, 2, "asking who would leave a district of all, and which others hold")
    districts = Districts(trials, workers)
    owners = _owner_values(districts)
    tried, searches = _tried_districts(districts, stocks, owners)
    left_out = list(districts.left_out.values())

    _announce_step(stocks, 3, "finding the best subsidies")
    paths = None
    pigouvian = None
    if trials.nearby is not None:
        paths = pigouvian_paths(trials.nearby.planner)
        try:
            pigouvian = under_pigouvian_paths(trials, paths)
        except ComputationError as error:
            left_out.append(LeftOut.of("the Pigouvian subsidy", error))
    rate, subsidised, rates = best_flat_subsidy(trials, planner, paths)
    levy, roll = levy_and_roll(stocks, subsidised, outcomes[NASH], settings)
    cut_short = districts.cut_short or any(trial.cut_short for trial in rates.trials.values())
    cut_short |= any(outcome.cut_short for outcome in outcomes.values())

    everyone_stays = districts.nobody_leaves(_gains_by_leaving(owners), with_payments=True)
    options = PolicyOptions(tolerance, time_limit, search_width)
    return PolicyResult(
        workings=PolicyWorkings(
            model=cells.parcels,
            options=options,
            outcomes={name: cells.by_parcel(outcome) for name, outcome in outcomes.items()},
            districts=tried,
            rates=rates.trials,
            paths=paths and replace(paths, rates=cells.rows_by_parcel(paths.rates)),
            cut_short=cut_short,
            roll=roll,
            searches=searches,
        ),
        nash_loss_percent=loss_percent(outcomes[NASH], planner),
        nash_loss=planner.total - outcomes[NASH].total,
        owners=ReadOnly(owners),
        stable_districts=StableDistricts(
            without_payments=tuple(each.district for each in tried if each.holds_without_payments),
            with_payments=tuple(each.district for each in tried if each.holds_with_payments),
            searched=len(owners) > MAX_OWNERS_ENUMERATED,
            tried=len(tried),
        ),
        support_for_all=0.0 if everyone_stays else sum(_gains_by_leaving(owners).values()),
        flat_subsidy=FlatSubsidy.of(rate, subsidised, planner, levy, roll),
        pigouvian=pigouvian,
        search=ReadOnly({name: outcome.search for name, outcome in outcomes.items()}),
        left_out=(*left_out, *rates.left_out),
        solvers=tuple(sorted({*solvers_of(outcomes.values()), *([VALLEY] if trials.nearby else [])})),
    )


def _announce_step(model: StockModel, number: int, what: str) -> None:
    """A large valley takes many minutes."""
    if len(model.blocks) > _MAX_BLOCKS_IN_SILENCE:
        announce(f"Step {number} of 3: {what}")


def _check_size(model: StockModel) -> None:
    """Refuse a model with nobody to cooperate with, or one that would take hours."""
    if len(model.owners) == 1:
        raise InputError(
            f"All the land is run by {shown(model.blocks[0].run_by)}, who has nobody to cooperate with. "
            "Give the blocks different owners, or use `pdcontrol solve`."
        )
    feature = beyond_the_valley_solver(model)
    if feature and len(model.blocks) > _MAX_BLOCKS_SOLVED_SLOWLY:
        remedy = "Run it for each world by itself." if feature == "[[worlds]]" else "Merge some, or leave that out."
        raise InputError(
            f"With {feature}, policy takes up to {_MAX_BLOCKS_SOLVED_SLOWLY} blocks, and there are "
            f"{len(model.blocks):,}. {remedy}"
        )


def _owner_values(districts: Districts) -> dict[str, OwnerValues]:
    """Each owner's value alone, in the district of all, and outside it."""
    alone = districts.values(NOBODY).tolist()
    inside = districts.values(districts.everyone).tolist()
    outside = districts.as_only_outsiders().tolist()
    values = {}
    for k, owner in enumerate(districts.owners):
        would_leave = bool(outside[k] - inside[k] > districts.ties[k])
        is_tie = bool(abs(outside[k] - inside[k]) <= districts.ties[k])
        values[owner] = OwnerValues(alone[k], inside[k], outside[k], would_leave, is_tie)
    return values


def _gains_by_leaving(owners: dict[str, OwnerValues]) -> dict[int, float]:
    """By owner's position, the dollars gained by being the only one to leave the district of all."""
    return {k: values.as_only_outsider - values.as_member for k, values in enumerate(owners.values())}


def _tried_districts(
    districts: Districts, model: StockModel, owners: dict[str, OwnerValues]
) -> tuple[list[TriedDistrict], dict[bool, tuple[int, int]]]:
    """Find the districts that hold. Returns all that were solved, the most valuable first, and each search's reach."""
    searches = {}
    holding: dict[bool, list[District]] = {}
    unfinished = None
    for with_payments in (False, True):
        if len(owners) <= MAX_OWNERS_ENUMERATED:
            holding[with_payments] = all_that_hold(districts, with_payments=with_payments)
        elif districts.nobody_leaves(_gains_by_leaving(owners), with_payments=with_payments):
            holding[with_payments] = [districts.everyone]  # no other can do better
        else:
            search = DistrictSearch(districts, model, with_payments)
            search.run()
            holding[with_payments] = search.holding
            searches[with_payments] = (search.pairs_tried, search.pairs)
            unfinished = search.unfinished if with_payments else None

    tried = [
        TriedDistrict(
            district=districts.name_of(district),
            members=tuple(districts.owners[member] for member in sorted(district)),
            gain=districts.gain_for_all(district),
            holds_without_payments=district in holding[False],
            holds_with_payments=district in holding[True],
            is_unfinished=district == unfinished,
        )
        for district in districts.solved
    ]
    return sorted(tried, key=lambda each: (-round(each.gain), -len(each.members), each.district)), searches
