"""The stock model's equations, each stated once. For each block i:

    n' = R n (1 − n) + Σ_j δ_ij (K_j / K_i) n_j − β S n + M   insects, as a share of carrying capacity
    a' = I − μ a − dNB a n                                    nonbearing vines, as a share of the spaces
    b' = μ a − dB b n − η b                                   bearing vines
    a + b ≤ 1
    π  = V p Y b − w1S S − w2S S² − V (w1I I + w2I I²)        $ an acre a year
    NPV = ∫ e^(−ρt) π dt + e^(−ρT) V p Y b(T) / ρ             $ an acre

S is treatment, I is planting and M is immigration. A user's own states, controls, constraints and income join these.
An owner maximises the NPV and any subsidy, and the planner the NPV less any external cost.

A `Scope` is one block at one instant. It gives each name's value, whether the model file holds a number or a formula
for it, and whether the variables are numbers, arrays, or the symbols of Pyomo or CasADi.
"""

import math
from dataclasses import dataclass
from typing import Any

from pdcontrol.config.stocks import StockBlock
from pdcontrol.config.stocks.scope import Scope

LAND = "land_rent"
"""The name of the limit a + b ≤ 1, which is that of its shadow price."""

_CHARGE = 1000.0  # dollars an acre a year; see `charge_for_not_waiting`


@dataclass(frozen=True)
class Party:
    """Blocks that are run together, for the sum of their acres × NPV."""

    blocks: tuple[str, ...]
    treats: bool  # whoever does not treat still plants
    counts_subsidy: bool = True  # to an owner a subsidy is income, and to the planner only a transfer

    @property
    def counts_external_cost(self) -> bool:
        """Whoever leaves out transfers speaks for everybody, and so counts the harm to people outside the model."""
        return not self.counts_subsidy

    def may_set(self, block: StockBlock, control: str) -> bool:
        """Whether the party chooses this control in a block of its own, or leaves it at its least."""
        return self.treats or control in unconditional_controls(block)


def state_names(block: StockBlock) -> tuple[str, ...]:
    """The paper's states, then the user's. Habitat has no vines."""
    if block.is_habitat:
        return ("vectors", *block.states)
    return ("vectors", "nonbearing", "bearing", *block.states)


def control_names(block: StockBlock) -> tuple[str, ...]:
    """The paper's controls, then the user's. Nobody plants habitat."""
    if block.is_habitat:
        return ("treatment", *block.controls)
    return ("treatment", "planting", *block.controls)


def unconditional_controls(block: StockBlock) -> tuple[str, ...]:
    """The controls that the owner sets in every scenario."""
    return ("planting", *(name for name, control in block.controls.items() if control.always))


def control_range(block: StockBlock, name: str) -> tuple[float, float]:
    """The least and the most of a control. The most may be infinite."""
    if name in block.controls:
        return block.controls[name].min, block.controls[name].max
    if name == "treatment" and block.max_treatment is not None:
        return 0.0, block.max_treatment
    return 0.0, math.inf


def idle_controls(block: StockBlock) -> dict[str, float]:
    """Every control at its least, as it is taken for the starting balance and for the salvage."""
    users = {name: control.min for name, control in block.controls.items()}
    return {"treatment": 0.0, "planting": 0.0, **users}


def in_effect(block: StockBlock, control: str, level: Any, is_permitted: Any) -> Any:
    """What a control that must wait does at `level`. `is_permitted` is 0 until its year, and then 1."""
    least, _ = control_range(block, control)
    return least + is_permitted * (level - least)


def charge_for_not_waiting(block: StockBlock, control: str, level: Any, is_permitted: Any) -> Any:
    """Dollars an acre a year that a solver charges for a level that has no effect yet, to hold it at its least.

    Bounds that meet would do the same, but would leave an interior-point method no interior. Nobody pays this.
    """
    least, most = control_range(block, control)
    unit = min(most - least, 1.0) or 1.0
    return _CHARGE * (1 - is_permitted) * (level - least) / unit


def _optional(block: Scope, key: str) -> Any:
    """A key that does nothing at 0, where its name may stand for something of the user's own."""
    return 0.0 if getattr(block.block, key) == 0 else block[key]


def immigration(block: Scope) -> Any:
    """M: insects from outside the map, as a share of carrying capacity a year."""
    return _optional(block, "immigration")


def mixing(arriving: Any, insects: Any, level_there: Any, level_here: Any) -> Any:
    """δ_ij (N_j / N_i) (x_j − x_i): how one block's insects move a mean x over another's, a year.

    `arriving` is δ_ij (K_j / K_i) n_j, and `insects` is n_i.
    """
    return arriving / insects * (level_there - level_here)


def breeding_rate(block: Scope) -> Any:
    """R (1 − n): births less natural deaths, for one insect, a year."""
    return block["growth_rate"] * (1 - block["vectors"])


def killing_rate(block: Scope) -> Any:
    """β S: the rate at which treatment kills an insect, a year."""
    return block["kill_rate"] * block["treatment"]


def nonbearing_death_rate(block: Scope) -> Any:
    """dNB n: the rate at which a nonbearing vine dies, a year."""
    return block["damage_nonbearing"] * block["vectors"]


def bearing_death_rate(block: Scope) -> Any:
    """dB n + η: the rate at which a bearing vine dies, a year."""
    return block["damage_bearing"] * block["vectors"] + block["death_rate"]


def dying(block: Scope) -> Any:
    """The share of the spaces whose vines die, a year. Planting that much keeps the land as full as it is."""
    if block.block.is_habitat:
        return 0.0
    return nonbearing_death_rate(block) * block["nonbearing"] + bearing_death_rate(block) * block["bearing"]


def rate_of(block: Scope, name: str, arrivals: Any) -> Any:
    """How fast one state changes, a year.

    `arrivals` is what passes between blocks, net: for the insects Σ_j δ_ij (K_j / K_i) n_j, with the block's own term.
    """
    if name == "vectors":
        return (breeding_rate(block) - killing_rate(block)) * block["vectors"] + arrivals + immigration(block)
    if name == "nonbearing":
        return block["planting"] - _maturing(block) - nonbearing_death_rate(block) * block["nonbearing"]
    if name == "bearing":
        return _maturing(block) - bearing_death_rate(block) * block["bearing"]
    return block.of(block.block.states_in_force[name].rate) + arrivals


def _maturing(block: Scope) -> Any:
    """μ a: the share of the spaces whose vines come into bearing, a year."""
    return block["maturation_rate"] * block["nonbearing"]


def rates(block: Scope, arrivals: Any) -> dict[str, Any]:
    """`rate_of` every state, with these arrivals of insects and no others."""
    return {name: rate_of(block, name, arrivals if name == "vectors" else 0.0) for name in state_names(block.block)}


def land_takers(block: StockBlock) -> tuple[str, ...]:
    """The states that are shares of the vine spaces."""
    return ("nonbearing", "bearing", *block.land_states)


def is_equality(block: StockBlock, limit: str) -> bool:
    """Whether one of the `limits` must be met exactly."""
    return limit != LAND and block.constraints[limit].is_equality


def limits(block: Scope) -> dict[str, Any]:
    """The land's limit and the user's constraints, each as a quantity that may not exceed zero, or must equal it."""
    excess = {}
    if not block.block.is_habitat:
        excess[LAND] = sum(block[name] for name in land_takers(block.block)) - 1
    for name, constraint in block.block.constraints_in_force.items():
        excess[name] = block.of(constraint.smaller) - block.of(constraint.larger)
    return excess


def revenue(block: Scope) -> Any:
    """V p Y b and any other income, in dollars an acre a year."""
    if block.block.is_habitat:
        return _optional(block, "income")
    crop = block["vines_per_acre"] * block["price"] * block["yield_per_vine"] * block["bearing"]
    return crop + _optional(block, "income")


def costs(block: Scope) -> Any:
    """What treatment, planting and the user's controls cost, in dollars an acre a year."""
    S = block["treatment"]
    total = block["treatment_cost"] * S + block["treatment_cost_quadratic"] * S**2
    if not block.block.is_habitat:
        I = block["planting"]
        cost_of_a_space = block["planting_cost"] * I + block["planting_cost_quadratic"] * I**2
        total = total + block["vines_per_acre"] * cost_of_a_space
    for control in block.block.controls.values():
        total = total + block.of(control.cost)
    return total


def profit(block: Scope) -> Any:
    """π, in dollars an acre a year. It leaves out any subsidy and external cost."""
    return revenue(block) - costs(block)


def subsidy_received(block: Scope) -> Any:
    """What the owner is paid for treating, in dollars an acre a year."""
    return block["subsidy"] * block["treatment"]


def external_cost(block: Scope) -> Any:
    """What falls on people outside the model, in dollars an acre a year."""
    return _optional(block, "external_cost")


def salvage_value(block: Scope, discount_rate: Any) -> Any:
    """V p Y b(T) / ρ: the revenue at T for ever, in dollars an acre at T."""
    return revenue(block) / discount_rate
