"""Pyomo expressions as CasADi ones.

Rules are called once with a symbol for time, as Pyomo's own simulator does. That gives the model's
equations at any instant, so that no mesh needs Pyomo again.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae
from pyomo.common.errors import PyomoException
from pyomo.core import expr as nodes
from pyomo.core.expr.template_expr import IndexTemplate

from pdcontrol.errors import InputError

Key = str | tuple[Any, ...]
"""A component's name, followed by its indices other than time if it has any: "x" or ("n", "north")."""

Symbol = Callable[[Any, tuple[Any, ...], int | None], Any]
"""Gives the symbol of (component, indices, the mark it is taken at, or None for any time)."""

_OPERATORS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (nodes.SumExpression, lambda *terms: reduce(operator.add, terms, ca.SX(0))),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.Expr_ifExpression, ca.if_else),
)


class AnyTime(IndexTemplate):  # type: ignore[misc]
    """An instant inside the horizon. It notes the times that a rule singles out with `t == …`."""

    __slots__ = ("singled_out",)

    def __init__(self, time: Any) -> None:
        super().__init__(time)
        self.singled_out: set[float] = set()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float):
            self.singled_out.add(other)
        return self is other

    def __ne__(self, other: object) -> bool:
        return not self == other


def key_of(component: Any, indices: tuple[Any, ...] = ()) -> Key:
    return (component.name, *indices) if indices else str(component.name)


def as_tuple(index: Any) -> tuple[Any, ...]:
    return () if index is None else index if isinstance(index, tuple) else (index,)


class Translator:
    """Turns the expressions of one model into CasADi's, asking `symbol` for each leaf."""

    def __init__(self, time: Any, symbol: Symbol) -> None:
        self.time, self.symbol = time, symbol
        self.marks = [float(mark) for mark in time]
        self.now, self.t = AnyTime(time), ca.SX.sym("t")
        self._done: dict[int, tuple[Any, Any]] = {}
        self._named: dict[Key, Any] = {}
        self._positions: dict[int, int | None] = {}

    def time_position(self, component: Any) -> int | None:
        """Where time stands among a component's indices, if it does."""
        if id(component) not in self._positions:
            self._positions[id(component)], position = None, 0
            for subset in component.index_set().subsets() if component.is_indexed() else ():
                if subset is self.time:
                    self._positions[id(component)] = position
                position += subset.dimen if isinstance(subset.dimen, int) else 1
        return self._positions[id(component)]

    def split(self, component: Any, index: Any) -> tuple[tuple[Any, ...], Any]:
        """An index as (the other indices, the time or None)."""
        indices, position = as_tuple(index), self.time_position(component)
        if position is None:
            return indices, None
        return indices[:position] + indices[position + 1 :], indices[position]

    def at_any_time(self, component: Any, indices: tuple[Any, ...]) -> Any:
        """What a component's rule gives for a symbolic time."""
        integral = component.ctype is dae.Integral
        position = component.loc if integral else self.time_position(component)
        index = (*indices[:position], self.now, *indices[position:])
        block, rule = component.parent_block(), component._rule
        if not integral and (rule is None or rule.constant() or rule.contains_indices()):
            raise InputError(f"{component.name} is indexed by time but has no rule. Declare it with a rule.")
        try:
            if integral:  # Pyomo wraps the integrand in the trapezoid rule and keeps it only here
                return rule._fcn.__globals__["rule"](block, *index)
            return rule(block, index if indices else self.now)
        except (PyomoException, TypeError, ValueError, KeyError) as error:
            raise InputError(
                f"The rule of {component.name} needs a number for time. Use Pyomo's own functions "
                "(pyomo.environ.exp, not math.exp), and Expr_if(t <= 5, …) in place of `if t <= 5`."
            ) from error

    def __call__(self, node: Any) -> Any:
        if isinstance(node, int | float):
            return ca.SX(float(node))
        if id(node) not in self._done:  # the node is kept too, so that its id is not reused
            self._done[id(node)] = (node, self._translate(node))
        return self._done[id(node)][1]

    def _translate(self, node: Any) -> Any:
        if node is self.now:
            return self.t
        if isinstance(node, nodes.GetItemExpression):
            return self._indexed_by_time(node.args[0], tuple(node.args[1:]))
        if not hasattr(node, "is_expression_type"):
            return ca.SX(float(node))
        if node.is_component_type():
            return self._component(node)
        if not node.is_expression_type():
            return ca.SX(float(pyo.value(node)))
        return self._operation(node, [self(argument) for argument in node.args])

    def _indexed_by_time(self, component: Any, index: tuple[Any, ...]) -> Any:
        indices, time = self.split(component, index)
        if time is not self.now:
            raise InputError(f"{component.name} is taken at a shifted time. Delays are not supported.")
        if component.ctype is not pyo.Expression:
            return self.symbol(component, indices, None)
        key = key_of(component, indices)
        if key not in self._named:
            self._named[key] = self(self.at_any_time(component, indices))
        return self._named[key]

    def _component(self, data: Any) -> Any:
        component = data.parent_component()
        if component.ctype is pyo.Expression:
            return self(data.expr)
        if component.ctype is pyo.Param and not component.mutable:
            return ca.SX(float(data.value))
        indices, time = self.split(component, data.index())
        return self.symbol(component, indices, None if time is None else self.marks.index(time))

    @staticmethod
    def _operation(node: Any, arguments: list[Any]) -> Any:
        for kind, operation in _OPERATORS:
            if isinstance(node, kind):
                return operation(*arguments)
        if isinstance(node, nodes.InequalityExpression):
            return (operator.lt if node.strict else operator.le)(*arguments)
        if isinstance(node, nodes.RangedExpression):
            return ca.logic_and(arguments[0] <= arguments[1], arguments[1] <= arguments[2])
        if isinstance(node, nodes.UnaryFunctionExpression):
            return getattr(ca, {"abs": "fabs"}.get(node.getname(), node.getname()))(*arguments)
        raise InputError(f"The engine cannot differentiate {node}. Use Pyomo's built-in functions only.")
