"""One block's equations and their derivatives, compiled once for all the blocks that share its formulas.

The solver minimises, so a block's cost is minus its profit, in units of its own `money` an acre a year. It counts the
insects n by y = log(1 + n / offset): treatment is then nearly linear in its effect, and n may still start at zero.
CasADi differentiates the expressions, and NumPy evaluates them for all blocks and times at once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.blocks import OPTIONAL_KEYS
from pdcontrol.config.stocks.scope import Scope
from pdcontrol.stocks import equations

_OPERATIONS: dict[int, Callable[..., Any]] = {
    casadi.OP_ADD: np.add,
    casadi.OP_SUB: np.subtract,
    casadi.OP_MUL: np.multiply,
    casadi.OP_DIV: np.divide,
    casadi.OP_POW: np.power,
    casadi.OP_CONSTPOW: np.power,
    casadi.OP_NEG: np.negative,
    casadi.OP_INV: np.reciprocal,
    casadi.OP_SQ: np.square,
    casadi.OP_TWICE: lambda value: 2 * value,
    casadi.OP_SQRT: np.sqrt,
    casadi.OP_FABS: np.abs,
    casadi.OP_SIGN: np.sign,
    casadi.OP_EXP: np.exp,
    casadi.OP_EXPM1: np.expm1,
    casadi.OP_LOG: np.log,
    casadi.OP_SIN: np.sin,
    casadi.OP_COS: np.cos,
    casadi.OP_TANH: np.tanh,
    casadi.OP_LT: lambda left, right: np.less(left, right) * 1.0,
}

# Positions among the states, the controls and the limits. Those of the user follow.
INSECTS = 0
NONBEARING = 1
BEARING = 2
TREATMENT = 0
PLANTING = 1

# What the solver gives beside the model's own names, which hold no space.
ARRIVALS = "arrivals from other blocks"
LEAVING = "rate of leaving"
EXPORT_PRICE = "price of insects to other blocks"
OFFER = "subsidy offered"
COUNTS_SUBSIDY = "counts the model's subsidy"
COUNTS_EXTERNAL = "counts the external cost"
OFFSET = "offset of insects"
MONEY = "unit of money"
_GIVEN = ("t", ARRIVALS, LEAVING, EXPORT_PRICE, OFFER, COUNTS_SUBSIDY, COUNTS_EXTERNAL, OFFSET, MONEY)
_JUST_AFTER = 1 + 1e-12  # an element owns its right edge, where a wait has not yet ended


class Vectorised:
    """Matrices of expressions in named scalar symbols. The symbols' values are arrays that broadcast together."""

    def __init__(self, symbols: Mapping[Any, Any], outputs: Mapping[str, Any]) -> None:
        matrices = [casadi.SX(each) for each in outputs.values()]
        function = casadi.Function("vectorised", list(symbols.values()), matrices, {"cse": True})
        self._symbol_names = list(symbols)
        self._output_names = list(outputs)
        self.shapes = {name: matrix.shape for name, matrix in zip(outputs, matrices, strict=True)}
        self._entries = [list(zip(*matrix.sparsity().get_triplet(), strict=True)) for matrix in matrices]
        self._registers = function.sz_w()
        self._instructions = [
            (
                function.instruction_id(step),
                function.instruction_input(step),
                function.instruction_output(step),
                function.instruction_constant(step),
            )
            for step in range(function.n_instructions())
        ]

    def __call__(self, values: Mapping[Any, Any], shape: tuple[int, ...]) -> dict[str, Floats]:
        """Each output, shaped (*shape, rows, columns). Where an expression has no value it is NaN."""
        results = [np.zeros((*shape, *size)) for size in self.shapes.values()]
        registers: list[Any] = [None] * self._registers
        with np.errstate(all="ignore"):
            for code, sources, targets, constant in self._instructions:
                if code == casadi.OP_CONST:
                    registers[targets[0]] = constant
                elif code == casadi.OP_INPUT:
                    registers[targets[0]] = values[self._symbol_names[sources[0]]]
                elif code == casadi.OP_OUTPUT:
                    output, entry = targets
                    row, column = self._entries[output][entry]
                    results[output][..., row, column] = registers[sources[0]]
                else:
                    registers[targets[0]] = _OPERATIONS[code](*[registers[source] for source in sources])
        return dict(zip(self._output_names, results, strict=True))


@dataclass(frozen=True)
class Names:
    """The order of the states, controls and limits. Habitat has the same, and its vines stay at zero."""

    states: tuple[str, ...]
    controls: tuple[str, ...]
    limits: tuple[str, ...]
    series: tuple[str, ...]

    @classmethod
    def of(cls, model: StockModel) -> "Names":
        return cls(
            states=("vectors", "nonbearing", "bearing", *model.state_names),
            controls=("treatment", "planting", *model.control_names),
            limits=(equations.LAND, *model.constraint_names),
            series=tuple(model.series),
        )


@dataclass(frozen=True)
class Kind:
    """Blocks of one kind differ only in their numbers."""

    names: Names
    salvage_rate: float | None  # the discount rate, if the land has a value at the horizon
    formulas: tuple[Any, ...]
    example: StockBlock = field(compare=False)

    @classmethod
    def of(cls, model: StockModel, names: Names, block: StockBlock) -> "Kind":
        formulas = (
            block.is_habitat,
            tuple(block.numbers),
            tuple(block.definitions.items()),
            tuple((state.rate, state.takes_land) for state in block.states.values()),
            tuple(getattr(block, key) == 0 for key in OPTIONAL_KEYS),
            tuple(block.waits.items()),
            tuple(block.controls.values()),
            tuple(block.constraints.values()),
        )
        return cls(names, model.discount_rate if model.has_salvage else None, formulas, block)


@lru_cache(maxsize=4096)
def compiled(kind: Kind, purpose: str) -> Vectorised:
    """The expressions for one purpose: "motion", "values", "jacobian", "newton" or "salvage"."""
    block = _Symbolic(kind)
    return Vectorised(block.symbols, getattr(block, purpose)())


class _Symbolic:
    """A block at one instant, in symbols."""

    def __init__(self, kind: Kind) -> None:
        names = kind.names
        self._kind = kind
        self.symbols: dict[Any, Any] = {}
        for name in (*_GIVEN, *names.series, *kind.example.numbers):
            self.symbols[name] = casadi.SX.sym("given")
        self._states = self._vector("states", len(names.states))
        self._controls = self._vector("controls", len(names.controls))
        self._costates = self._vector("costates", len(names.states))
        self._multipliers = self._vector("multipliers", len(names.limits))
        self._variables = casadi.vertcat(self._states, self._controls)
        self._insects = self.symbols[OFFSET] * casadi.expm1(self._states[INSECTS])
        controls = dict(zip(names.controls, casadi.vertsplit(self._controls), strict=True))
        self._charges = 0.0
        for name, year in kind.example.waits.items():
            is_permitted = year * _JUST_AFTER < self.symbols["t"]
            self._charges += equations.charge_for_not_waiting(kind.example, name, controls[name], is_permitted)
            controls[name] = equations.in_effect(kind.example, name, controls[name], is_permitted)
        self._scope = self._scope_with(controls)

    def motion(self) -> dict[str, Any]:
        """What a simulation needs."""
        return {"rates": self._rates(), "profit": equations.profit(self._scope), "limits": self._limits()}

    def values(self) -> dict[str, Any]:
        """Profit, subsidy and external cost in dollars an acre a year."""
        return {
            "profit": equations.profit(self._scope),
            "subsidy": equations.subsidy_received(self._scope),
            "external": equations.external_cost(self._scope),
        }

    def jacobian(self) -> dict[str, Any]:
        """How the rates and the external cost move with the states and controls."""
        return {
            "rate_jacobian": casadi.jacobian(self._rates(), self._variables),
            "external_jacobian": casadi.jacobian(casadi.SX(equations.external_cost(self._scope)), self._variables),
        }

    def newton(self) -> dict[str, Any]:
        """All that a step of Newton's method needs."""
        rates = self._rates()
        limits = self._limits()
        cost = self._cost()
        hamiltonian = cost + casadi.dot(self._costates, rates) + casadi.dot(self._multipliers, limits)
        return {
            "rates": rates,
            "rate_jacobian": casadi.jacobian(rates, self._variables),
            "limits": limits,
            "limit_jacobian": casadi.jacobian(limits, self._variables),
            "gradient": casadi.gradient(cost, self._variables),
            "hessian": casadi.hessian(hamiltonian, self._variables)[0],
        }

    def salvage(self) -> dict[str, Any]:
        """The land's value at the horizon in dollars an acre, and the derivatives of the cost that it stands for."""
        value = casadi.SX(0)
        if self._kind.salvage_rate is not None:
            idle = self._scope_with(equations.idle_controls(self._kind.example))
            value = casadi.SX(equations.salvage_value(idle, self._kind.salvage_rate))
        hessian, gradient = casadi.hessian(-value / self.symbols[MONEY], self._states)
        return {"value": value, "gradient": gradient, "hessian": hessian}

    def _vector(self, name: str, size: int) -> Any:
        vector = casadi.SX.sym(name, size)
        for position in range(size):
            self.symbols[name, position] = vector[position]
        return vector

    def _scope_with(self, controls: dict[str, Any]) -> Scope:
        states = dict(zip(self._kind.names.states, casadi.vertsplit(self._states), strict=True))
        given = self.symbols | states | controls | {"vectors": self._insects}
        if self._kind.example.is_habitat:
            given |= {"nonbearing": 0.0, "bearing": 0.0, "planting": 0.0}
        return Scope(self._kind.example, given, casadi)

    def _rates(self) -> Any:
        net_arrivals = self.symbols[ARRIVALS] - self.symbols[LEAVING] * self._insects
        rates = equations.rates(self._scope, net_arrivals)
        rates["vectors"] = rates["vectors"] * casadi.exp(-self._states[INSECTS]) / self.symbols[OFFSET]
        return casadi.SX(casadi.vertcat(*[rates.get(name, 0.0) for name in self._kind.names.states]))

    def _limits(self) -> Any:
        limits = equations.limits(self._scope)
        never_binding = -1.0
        return casadi.SX(casadi.vertcat(*[limits.get(name, never_binding) for name in self._kind.names.limits]))

    def _cost(self) -> Any:
        subsidy = self.symbols[COUNTS_SUBSIDY] * equations.subsidy_received(self._scope)
        offered = self.symbols[OFFER] * self._scope["treatment"]
        external = self.symbols[COUNTS_EXTERNAL] * equations.external_cost(self._scope)
        harm = self.symbols[EXPORT_PRICE] * self._insects + external + self._charges
        return (harm - equations.profit(self._scope) - subsidy - offered) / self.symbols[MONEY]
