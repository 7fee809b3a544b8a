"""The roles of a Pyomo model's variables and parameters, and a CasADi symbol for each."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae

from pdcontrol.collocation.expressions import Key, Translator, key_of
from pdcontrol.errors import InputError


@dataclass
class Variable:
    """A state, a control, or a constant that the solver chooses."""

    key: Key
    symbol: Any
    marks: list[Any]  # Pyomo's variable at each point of the ContinuousSet
    at_marks: dict[int, Any] = field(default_factory=dict)  # symbols, for boundary conditions

    def at(self, mark: int) -> Any:
        return self.at_marks.setdefault(mark, ca.SX.sym(f"{self.key}@{mark}"))


class Symbols:
    """Hands out symbols as a model's expressions are read, and remembers what each stands for."""

    def __init__(self, model: Any, given: Collection[Key]) -> None:
        times = list(model.component_objects(dae.ContinuousSet))
        if len(times) != 1 or times[0].get_discretization_info():
            raise InputError("The model needs exactly one ContinuousSet, not yet discretised.")
        self.translate = Translator(times[0], self._symbol)
        self.states: dict[Key, Variable] = {}
        self.controls: dict[Key, Variable] = {}
        self.constants: dict[Key, Variable] = {}
        self.slopes: dict[Key, Any] = {}
        self.integrals: dict[Key, Any] = {}
        self.given = {key: ca.SX.sym(str(key)) for key in given}
        self.parameters: dict[Key, tuple[Any, float]] = {}
        derivatives = list(model.component_objects(dae.DerivativeVar))
        if any(len(each.get_continuousset_list()) > 1 for each in derivatives):
            raise InputError("Second derivatives are not supported. Add a state for the first derivative.")
        self._differentiated = {id(each.get_state_var()) for each in derivatives}

    def _symbol(self, component: Any, indices: tuple[Any, ...], mark: int | None) -> Any:
        key = key_of(component, indices)
        if component.ctype is dae.Integral:
            return self.integrals.setdefault(key, ca.SX.sym(str(key)))
        if component.ctype is dae.DerivativeVar:
            if mark is not None:
                raise InputError(f"{component.name} is used at a single time. Constrain its equation there.")
            self._symbol(component.get_state_var(), indices, None)
            return self.slopes.setdefault(key_of(component.get_state_var(), indices), ca.SX.sym(f"d{key}"))
        if component.ctype not in (pyo.Var, pyo.Param):
            raise InputError(f"{component.name} is indexed by time. Index its variables by time instead.")
        marks = self._at_marks(component, indices)
        if key in self.given:
            return self.given[key] if mark is None else ca.SX(pyo.value(marks[mark]))
        is_state = id(component) in self._differentiated
        if component.ctype is pyo.Param or (not is_state and all(each.fixed for each in marks)):
            return self._parameter(key, [float(pyo.value(each)) for each in marks], mark)
        if not marks[0].is_continuous():
            raise InputError(f"{component.name} is not continuous. IPOPT cannot choose whole numbers.")
        timed = self.translate.time_position(component) is not None
        group = self.states if is_state else self.controls if timed else self.constants
        variable = group.setdefault(key, Variable(key, ca.SX.sym(str(key)), marks))
        return variable.symbol if mark is None else variable.at(mark)

    def _at_marks(self, component: Any, indices: tuple[Any, ...]) -> list[Any]:
        position = self.translate.time_position(component)
        if position is None:
            return [component[indices or None]]
        return [component[(*indices[:position], t, *indices[position:])] for t in self.translate.time]

    def _parameter(self, key: Key, values: list[float], mark: int | None) -> Any:
        if len(set(values)) > 1:
            if mark is not None:
                return ca.SX(values[mark])
            raise InputError(f"{key} changes over time. Write it as an Expression in t, or pass it as given.")
        return self.parameters.setdefault(key, (ca.SX.sym(str(key)), values[0]))[0]
