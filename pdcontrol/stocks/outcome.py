"""What a solved scenario offers its readers, whichever solver found it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Accuracy, Mesh, Search
from pdcontrol.collocation.multipliers import Limits, MultiplierSet
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.stocks.derivatives import Derivatives
from pdcontrol.stocks.equations import LAND, Party, control_range, is_equality
from pdcontrol.stocks.instants import worlds_of

GENERAL = "ipopt"
VALLEY = "decomposition"
"""What results call the two solvers."""

LEVELS = ("vectors", "nonbearing", "bearing", "treatment", "planting")
PRICES = ("vector_shadow_price", "nonbearing_shadow_price", "bearing_shadow_price", "land_rent")


def price_name(name: str) -> str:
    """What the shadow price of a state or a limit is called in results."""
    if name == LAND:
        return LAND
    return "vector_shadow_price" if name == "vectors" else f"{name}_shadow_price"


def level_names(model: StockModel) -> tuple[str, ...]:
    """The paper's states and controls, then the user's."""
    return (*LEVELS, *model.state_names, *model.control_names)


def price_names(model: StockModel) -> tuple[str, ...]:
    """The paper's shadow prices, then those of the user's states and constraints."""
    users = (*model.state_names, *model.constraint_names, *model.shared_constraints)
    return (*PRICES, *map(price_name, users))


@dataclass(frozen=True)
class LimitMultipliers:
    """A solver's multipliers of one block's limits at some years, in current dollars an acre a year.

    Where limits repeat each other they are not unique, and so are no prices; see `multiplier_set`.
    """

    limits: Mapping[str, Floats]  # of the land's limit and the user's constraints; those left out have none
    lower: Mapping[str, Floats]  # of the bounds of each control that the block's party chooses
    upper: Mapping[str, Floats]


def multiplier_set(
    model: StockModel,
    block: StockBlock,
    years: Floats,
    levels: Mapping[str, Floats],
    limit_multipliers: LimitMultipliers,
) -> tuple[MultiplierSet, list[str]]:
    """All the multipliers that would do as well, and the names of their limits.

    The last are the bounds of the chosen controls, as "min treatment" and "max treatment".
    """
    derivatives = Derivatives(model, block)
    values, gradients = derivatives(years, np.column_stack([levels[name] for name in derivatives.variables]))
    chosen = list(limit_multipliers.upper)
    columns = [derivatives.variables.index(name) for name in (*derivatives.states, *chosen)]

    def table(paths: Iterable[Floats | float]) -> Floats:
        return np.array([np.broadcast_to(path, years.shape) for path in paths]).reshape(-1, len(years)).T

    limits = Limits(
        values[:, derivatives.limit_rows],
        gradients[:, derivatives.limit_rows][:, :, columns],
        table(limit_multipliers.limits.get(name, 0.0) for name in derivatives.limits),
        is_equality=np.array([is_equality(block, name) for name in derivatives.limits], dtype=bool),
    )
    below = [control_range(block, name)[0] - levels[name] for name in chosen]
    above = [levels[name] - control_range(block, name)[1] for name in chosen]
    limits = limits.with_bounds(
        table([*below, *above]), table([*limit_multipliers.lower.values(), *limit_multipliers.upper.values()])
    )
    return MultiplierSet(limits), [*derivatives.limits, *(f"{end} {name}" for end in ("min", "max") for name in chosen)]


@dataclass(frozen=True, eq=False)
class Outcome(ABC):
    """The paths that every block follows in one scenario, and what they are worth.

    Attributes
    ----------
    solver : str
        `GENERAL` or `VALLEY`.
    model : StockModel
        The model as it was solved. Its horizon is finite.
    npv : mapping of str to float
        Dollars an acre by block, without any subsidy or external cost. With several worlds, the expectation.
    subsidy_received, external_cost : mapping of str to float
        Present dollars an acre by block.
    accuracy : Accuracy
        The worst of the solves that make up the scenario.
    rivals : tuple of Outcome
        The other local optima that were found or, where several parties treat, the other equilibria.
    starts : int
        How many starts the search for those tried.
    cut_short : bool
        Whether the time limit ended it early.
    is_continued : bool
        Whether the values include a continuation value, for the years of an endless horizon that were not solved.
    """

    solver: ClassVar[str]
    model: StockModel
    npv: Mapping[str, float]
    subsidy_received: Mapping[str, float]
    external_cost: Mapping[str, float]
    accuracy: Accuracy
    _: KW_ONLY
    rivals: tuple["Outcome", ...] = ()
    starts: int = 1
    cut_short: bool = False
    is_continued: bool = False

    @property
    @abstractmethod
    def edges(self) -> tuple[float, ...]:
        """The years between which every path is a polynomial."""

    @abstractmethod
    def levels(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """A block's `LEVELS`, then the user's states and controls. `world` is a position in the model's worlds."""

    @abstractmethod
    def costates(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """The price of each of a block's states to the party that runs it, in current dollars an acre of the block."""

    @abstractmethod
    def mesh_of(self, block: str) -> Mesh:
        """The mesh that a block's paths were solved on. Only at its nodes does an impulse keep its true weight."""

    @abstractmethod
    def limit_multipliers(self, block: str, world: int = 0) -> LimitMultipliers:
        """The multipliers of a block's limits, at the nodes of its mesh."""

    def shared_multipliers(self, world: int = 0) -> dict[str, Floats]:
        """The multipliers of the shared constraints that were imposed, in current dollars a unit a year.

        They are at the nodes of the mesh, which all blocks then have in common.
        """
        return {}

    def shadow_prices(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """A block's `PRICES`, then those of the user's states and constraints, in the units of `costates`.

        A limit's price is what easing it alone would gain, which is nothing while another would still bind.
        """
        if (block, world) not in self._limit_prices:
            self._limit_prices[block, world] = self._one_sided_prices(block, world)
        mesh = self.mesh_of(block)
        model = self.model
        constraints = {**model.blocks[model.names.index(block)].constraints, **model.shared_constraints}
        least_prices = [0.0, *(-np.inf if each.is_equality else 0.0 for each in constraints.values())]
        at_years = mesh.evaluate(self._limit_prices[block, world], np.asarray(years, dtype=float)).clip(least_prices)
        found = self.costates(block, years, world)
        found |= dict(zip((LAND, *constraints), at_years.T, strict=True))
        names = ("vectors", "nonbearing", "bearing", LAND, *model.state_names, *constraints)
        return {price_name(name): found[name] for name in names}

    def repeated_limits(self, block: str) -> set[str]:
        """The names of a block's limits that at some time bind together with others that say the same."""
        sets = [self._multiplier_set(block, world) for world in range(len(worlds_of(self.model)))]
        return {names[limit] for multipliers, names in sets for limit in multipliers.not_unique}

    def _multiplier_set(self, block: str, world: int) -> tuple[MultiplierSet, list[str]]:
        model = worlds_of(self.model)[world]
        years = self.mesh_of(block).nodes
        levels = self.levels(block, years, world)
        return multiplier_set(
            model, model.blocks[model.names.index(block)], years, levels, self.limit_multipliers(block, world)
        )

    @cached_property
    def _limit_prices(self) -> dict[tuple[str, int], Floats]:
        return {}

    def _one_sided_prices(self, block: str, world: int) -> Floats:
        """The prices of the land's limit and the user's constraints, shaped (elements, nodes, limits)."""
        mesh = self.mesh_of(block)
        prices = self.limit_multipliers(block, world).limits
        if self.model.constraint_names:  # the land's limit and the bounds cannot repeat each other
            multipliers, names = self._multiplier_set(block, world)
            prices = dict(zip(names, multipliers.one_sided().T, strict=True))
        prices = {**prices, **self.shared_multipliers(world)}
        limits = (LAND, *self.model.constraint_names, *self.model.shared_constraints)
        paths = [prices.get(name, np.zeros(len(mesh.nodes))) for name in limits]
        return np.column_stack(paths).reshape(len(mesh), mesh.degree, -1)

    @property
    def payoffs(self) -> list[float]:
        """Dollars a block, as the planner counts them: without any subsidy, and less any external cost."""
        return [block.acres * (self.npv[block.name] - self.external_cost[block.name]) for block in self.model.blocks]

    @property
    def owners_payoffs(self) -> dict[str, float]:
        """Dollars for each owner, as the sum of their blocks' `payoffs`."""
        payoffs = dict.fromkeys(self.model.owners, 0.0)
        for block, payoff in zip(self.model.blocks, self.payoffs, strict=True):
            payoffs[block.run_by] += payoff
        return payoffs

    @property
    def total(self) -> float:
        """The sum of the `payoffs`, which the planner maximises."""
        return sum(self.payoffs)

    @property
    def search(self) -> Search:
        """The search for rivals, with their totals in dollars."""
        totals = sorted([self.total, *(rival.total for rival in self.rivals)], reverse=True)
        return Search(self.starts, tuple(totals), self.cut_short, shown=totals.index(self.total))


def planters(model: StockModel, treaters: Sequence[Party]) -> list[Party]:
    """The parties that only plant: each owner, with those of their blocks that are in no treating party."""
    treated = {block for party in treaters for block in party.blocks}
    parties = []
    for blocks in model.owners.values():
        if untreated := tuple(block for block in blocks if block not in treated):
            parties.append(Party(untreated, treats=False))
    return parties


def solvers_of(outcomes: Iterable[Outcome]) -> tuple[str, ...]:
    """The solvers that found these outcomes, each named once."""
    return tuple(sorted({outcome.solver for outcome in outcomes}))
