"""What `policy` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from pdcontrol.collocation import Search
from pdcontrol.config.stocks import StockModel
from pdcontrol.report.result import Result, Workings
from pdcontrol.stocks.cooperation.levy import RollEntry
from pdcontrol.stocks.cooperation.subsidies import FlatSubsidy, Pigouvian
from pdcontrol.stocks.cooperation.trials import LeftOut, Trial
from pdcontrol.stocks.outcome import Outcome
from pdcontrol.stocks.valley.subsidies import SubsidyPaths


@dataclass(frozen=True)
class OwnerValues:
    """What one owner's land is worth to them, in present dollars, with the model's subsidy and without side payments.

    Attributes
    ----------
    alone
        When every owner acts alone.
    as_member
        In the district of all.
    as_only_outsider
        When all the others form a district.
    would_leave
        Whether being the only outsider is worth more than being a member.
    is_tie
        Whether the two differ by less than the solver's error. The owner is then not said to leave.
    """

    alone: float
    as_member: float
    as_only_outsider: float
    would_leave: bool
    is_tie: bool


@dataclass(frozen=True)
class StableDistricts:
    """The districts of two or more owners that no member would leave and no outsider would join.

    Attributes
    ----------
    without_payments, with_payments
        Names such as ``"A+B"``, without and with side payments among the members. The most valuable comes first.
    searched
        True if there were too many owners to try every district. Others may then hold too, and only neighbours
        were asked to join.
    tried
        The number of districts that were solved.
    """

    without_payments: tuple[str, ...]
    with_payments: tuple[str, ...]
    searched: bool
    tried: int


@dataclass(frozen=True)
class TriedDistrict:
    """A row of the table of districts."""

    district: str
    members: tuple[str, ...]
    gain: float  # dollars for all the land, over every owner acting alone
    holds_without_payments: bool
    holds_with_payments: bool
    is_unfinished: bool  # with payments no member would leave, but the search ended before its neighbours were asked


@dataclass(frozen=True)
class PolicyOptions:
    """The arguments that repeat the run."""

    tolerance: float
    time_limit: float | None
    search_width: int


@dataclass(frozen=True, eq=False)
class PolicyWorkings(Workings):
    """The equilibria that were solved on the way."""

    model: StockModel
    options: PolicyOptions
    outcomes: Mapping[str, Outcome]  # planner and nash
    districts: Sequence[TriedDistrict]  # the most valuable first
    rates: Mapping[float, Trial]
    paths: SubsidyPaths | None
    cut_short: bool  # whether the time limit ended any search for rivals
    roll: Mapping[str, RollEntry]
    searches: Mapping[bool, tuple[int, int]]  # by whether members pay: the pairs of neighbours tried, and all of them


@dataclass(frozen=True, repr=False, eq=False)
class PolicyResult(Result):
    """Districts and subsidies for one landscape.

    Tables: owners, roll, districts, flat-subsidies, pigouvian, parcels. Figures: owners, flat-subsidy and
    pigouvian and, if the model has a map, map-vote, map-insects, map-treatment, map-gain and map-subsidy.

    Attributes
    ----------
    nash_loss_percent, nash_loss : float
        What is lost when every owner acts alone: as a share of the planner's value, and in present dollars.
    owners : mapping of str to OwnerValues
        Each owner's value alone, in the district of all, and as the only one to leave it.
    stable_districts : StableDistricts
        The districts that hold.
    support_for_all : float
        The present dollars from outside that, with side payments, keep every owner in the district of all.
    flat_subsidy : FlatSubsidy
        The best single rate, of either sign; the levy that pays for it; and who would back it.
    pigouvian : Pigouvian or None
        The subsidy that differs by parcel and year. None if the general solver had to be used, as for several worlds.
    search : mapping of str to Search
        For ``"planner"`` and ``"nash"``, the local optima or equilibria that were found, as `solve` gives them.
    left_out : tuple of LeftOut
        The districts and subsidies whose equilibrium was not found. A value that needs one of them is NaN.
    solvers : tuple of str
        Those that were used: ``"ipopt"``, and ``"decomposition"``, which does not call IPOPT.
    """

    command: ClassVar[str] = "policy"
    workings: PolicyWorkings
    nash_loss_percent: float
    nash_loss: float
    owners: Mapping[str, OwnerValues]
    stable_districts: StableDistricts
    support_for_all: float
    flat_subsidy: FlatSubsidy
    pigouvian: Pigouvian | None
    search: Mapping[str, Search]
    left_out: tuple[LeftOut, ...]
    solvers: tuple[str, ...]
