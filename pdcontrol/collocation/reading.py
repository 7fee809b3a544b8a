"""Reading a Pyomo.DAE model into equations that hold at any instant."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae
from pyomo.core import expr as nodes

from pdcontrol.collocation.expressions import Key, as_tuple, key_of
from pdcontrol.collocation.symbols import Symbols, Variable
from pdcontrol.errors import InputError


@dataclass(frozen=True)
class Row:
    """A constraint: residual = 0, or residual ≤ 0."""

    key: Key
    residual: Any
    equality: bool


def column(entries: Iterable[Any]) -> Any:
    return ca.vertcat(ca.SX(0, 1), *entries)


class Equations:
    """Minimise ∫ running dt + terminal, subject to x' = rates, `path` rows and `boundary` rows."""

    def __init__(self, model: Any, given: Collection[Key]) -> None:
        self.symbols = Symbols(model, given)
        self.path: list[Row] = []
        self.boundary: list[Row] = []
        self.integrands: dict[Key, Any] = {}
        self.bounds: dict[Key, tuple[float, float]] = {}
        translate = self.symbols.translate
        for constraint in model.component_objects(pyo.Constraint, active=True):
            self._read_constraint(constraint)
        for integral in model.component_objects(dae.Integral):
            for indices in map(as_tuple, integral):
                self.integrands[key_of(integral, indices)] = translate(translate.at_any_time(integral, indices))
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"The model needs exactly one active Objective, and has {len(objectives)}.")
        self.sense = 1.0 if objectives[0].is_minimizing() else -1.0
        objective = self.sense * translate(objectives[0].expr)
        self.rates = self._solve_for_slopes()
        self._read_bounds()
        self.running, self.terminal = self._split_objective(objective)

    def _rows(self, key: Key, relation: Any) -> list[Row]:
        translate = self.symbols.translate
        if isinstance(relation, tuple):
            relation = relation[0] == relation[1] if len(relation) == 2 else pyo.inequality(*relation)
        if not isinstance(relation, nodes.RelationalExpression):  # Constraint.Skip and its like
            return []
        sides = [translate(side) for side in relation.args]
        equality = isinstance(relation, nodes.EqualityExpression)
        return [Row(key, sides[k] - sides[k + 1], equality) for k in range(len(sides) - 1)]

    def _read_constraint(self, constraint: Any) -> None:
        translate = self.symbols.translate
        declared = dict(constraint.items())
        by_indices: dict[tuple[Any, ...], dict[Any, Any]] = {}
        for index in constraint.index_set() if constraint.is_indexed() else constraint:
            indices, time = translate.split(constraint, index)
            by_indices.setdefault(indices, {})[time] = declared.get(index)
        for indices, by_time in by_indices.items():
            key = key_of(constraint, indices)
            active = {time: data for time, data in by_time.items() if data is not None and data.active}
            if None not in by_time:
                if not active and any(data is not None for data in by_time.values()):
                    continue
                translate.now.singled_out.clear()
                self.path += self._rows(key, translate.at_any_time(constraint, indices))
                active = {time: data for time, data in active.items() if time in translate.now.singled_out}
            for data in active.values():
                self.boundary += self._rows(key, data.expr)

    def _solve_for_slopes(self) -> dict[Key, Any]:
        symbols = self.symbols
        if not symbols.states:
            raise InputError("The model has no differential equation. Declare a DerivativeVar and use it.")
        if lacking := [key for key in symbols.states if key not in symbols.slopes]:
            raise InputError(f"The state {lacking[0]} has no differential equation. Add one.")
        slopes = column(symbols.slopes[key] for key in symbols.states)
        is_ode = [row.equality and ca.depends_on(row.residual, slopes) for row in self.path]
        odes = column(row.residual for row, ode in zip(self.path, is_ode, strict=True) if ode)
        mass = ca.jacobian(odes, slopes)
        if odes.numel() != slopes.numel() or ca.depends_on(mass, slopes):
            raise InputError("Give one differential equation for each state, linear in the derivatives.")
        rates = -ca.solve(mass, ca.substitute(odes, slopes, ca.SX.zeros(slopes.numel())))
        self.path = [
            Row(row.key, ca.substitute(row.residual, slopes, rates), row.equality)
            for row, ode in zip(self.path, is_ode, strict=True)
            if not ode
        ]
        self.integrands = {key: ca.substitute(each, slopes, rates) for key, each in self.integrands.items()}
        return dict(zip(symbols.states, ca.vertsplit(rates), strict=True))

    def _read_bounds(self) -> None:
        """Numeric bounds on controls go to IPOPT as bounds. All others become constraints."""
        symbols = self.symbols
        for variable in [*symbols.states.values(), *symbols.controls.values(), *symbols.constants.values()]:
            key, first = variable.key, variable.marks[0]
            if len({each.bounds for each in variable.marks}) > 1:
                raise InputError(f"The bounds of {key} change over time. Write them as a Constraint.")
            limits = [-ca.inf, ca.inf]
            for side, (sign, bound) in enumerate(((-1, first.lower), (1, first.upper))):
                if bound is None:
                    continue
                limit = symbols.translate(bound)
                if limit.is_constant() and key not in symbols.states:
                    limits[side] = float(limit)
                else:
                    rows = self.boundary if key in symbols.constants else self.path
                    rows.append(Row(key, sign * (variable.symbol - limit), False))
            self.bounds[key] = (limits[0], limits[1])
            for mark, data in enumerate(variable.marks):
                if data.fixed and (mark > 0 or key in symbols.states):
                    self.boundary.append(Row(key, variable.at(mark) - data.value, True))
            if key in symbols.controls and 0 in variable.at_marks:
                raise InputError(f"The control {key} is used at the first instant, which has no weight.")

    def _split_objective(self, objective: Any) -> tuple[Any, Any]:
        """Integrals that enter only the objective, linearly, are the running cost. Others become states."""
        symbols, running = self.symbols, ca.SX(0)
        parameters = {symbol.element_hash() for symbol, _ in symbols.parameters.values()}
        for key, integral in symbols.integrals.items():
            weight = ca.jacobian(objective, integral)
            linear = all(each.element_hash() in parameters for each in ca.symvar(weight))
            if linear and not any(ca.depends_on(row.residual, integral) for row in self.boundary):
                running += weight * self.integrands[key]
                objective = ca.substitute(objective, integral, ca.SX(0))
                continue
            total = Variable(key, ca.SX.sym(str(key)), [], {len(symbols.translate.marks) - 1: integral})
            symbols.states[key], self.rates[key] = total, self.integrands[key]
            self.bounds[key] = (-ca.inf, ca.inf)
            self.boundary.append(Row(key, total.at(0), True))
        return running, objective
