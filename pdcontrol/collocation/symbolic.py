"""CasADi expressions: small tools for columns of them, and fast NumPy functions with exact sparse derivatives.

References
----------
Andersson, Gillis, Horn, Rawlings and Diehl (2019), Mathematical Programming Computation 11(1), 1-36.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pdcontrol.arrays import Flags, Floats
from pdcontrol.collocation.tape import Machine, Tape


def column(expressions: Iterable[Any]) -> Any:
    """The expressions one above the other. There may be none."""
    return ca.vertcat(ca.SX(0, 1), *expressions)


def entries(expressions: Any) -> list[Any]:
    """A column's expressions, one by one."""
    if expressions.numel() == 0:
        return []
    return list(ca.vertsplit(expressions))


def dependence(expressions: Any, symbols: Any) -> Flags:
    """Which expression holds which symbol, shaped (expressions, symbols)."""
    found = np.zeros((expressions.numel(), symbols.numel()), dtype=bool)
    if found.size:
        rows, columns = ca.jacobian_sparsity(expressions, symbols).get_triplet()
        found[rows, columns] = True
    return found


def substituted(expressions: list[Any], old: Any, new: Any) -> list[Any]:
    """The expressions with `new` in place of `old`. One pass over all is far quicker than one for each."""
    if not expressions or old.numel() == 0:
        return expressions
    return list(ca.substitute(expressions, [old], [new]))


def root(residual: Any, symbol: Any, slope: Any) -> Any:
    """The value of `symbol` at which a residual, linear in it with this `slope`, is zero."""
    return -ca.substitute(residual, symbol, ca.SX(0)) / slope


def made_only_of(expressions: list[Any], symbols: Any) -> list[Any]:
    """Those of the expressions that hold no other symbols than these."""
    if not expressions:
        return []
    allowed = {symbol.element_hash() for symbol in entries(symbols)}
    return [each for each in expressions if all(symbol.element_hash() in allowed for symbol in ca.symvar(each))]


def holds_any(expressions: Any, symbols: Any) -> Flags:
    """Which of the expressions hold at least one of the symbols."""
    return np.asarray(dependence(expressions, symbols).any(axis=1))


def appear_in(symbols: Any, expressions: Any) -> Flags:
    """Which of the symbols stand in at least one of the expressions."""
    return np.asarray(dependence(expressions, symbols).any(axis=0))


class Rowwise:
    """A vector function, applied to each row of an array.

    With `shared_parts`, equal parts of the outputs are sought out and computed once. That pays only over many calls.
    """

    def __init__(self, inputs: Any, outputs: Any, *, shared_parts: bool = True) -> None:
        self.function = ca.Function("f", [inputs], [ca.densify(outputs)], {"cse": shared_parts})
        self._idle: list[Machine] = []

    @cached_property
    def tape(self) -> Tape:
        """Its operations, for compiled code."""
        return Tape(self.function)

    def __call__(self, inputs: Floats) -> Floats:
        """A row of outputs for each row of inputs."""
        # A machine is taken out while in use, so no two threads share one.
        try:
            machine = self._idle.pop()
        except IndexError:
            machine = Machine(self.tape)
        outputs = machine.run(inputs)
        self._idle.append(machine)
        return outputs


class Differentiated:
    """A vector function of (variables, data), its Jacobian, and the Hessian of multipliers · outputs.

    Attributes
    ----------
    values, jacobian, hessian
        The functions. The last two give only the entries of their patterns, and the last takes the multipliers too.
    jacobian_pattern, hessian_pattern
        The row and the column of each entry. The Hessian's are on and below its diagonal.
    with_multipliers, gradient, curvature
        The Hessian's inputs, and in them the gradient and the Hessian's diagonal, as expressions.
    """

    def __init__(self, variables: Any, data: Any, outputs: Any, *, shared_parts: bool = True) -> None:
        multipliers = ca.SX.sym("multiplier", outputs.numel())
        inputs = ca.vertcat(variables, data)
        self._data = data
        self._lagrangian = ca.dot(multipliers, outputs)
        self.with_multipliers = ca.vertcat(inputs, multipliers)

        jacobian = ca.jacobian(outputs, variables)
        hessian, self.gradient = ca.hessian(self._lagrangian, variables)
        self.curvature = ca.diag(hessian)
        triangle = ca.tril(hessian)
        self.jacobian_pattern = np.array(jacobian.sparsity().get_triplet(), dtype=int)
        self.hessian_pattern = np.array(triangle.sparsity().get_triplet(), dtype=int)
        self.values = Rowwise(inputs, outputs, shared_parts=shared_parts)
        self.jacobian = Rowwise(inputs, ca.vec(jacobian.nz[:]), shared_parts=shared_parts)
        self.hessian = Rowwise(self.with_multipliers, ca.vec(triangle.nz[:]), shared_parts=shared_parts)

    @cached_property
    def data_gradient(self) -> Rowwise:
        """The slope of multipliers · outputs in the data, for the envelope theorem."""
        return Rowwise(self.with_multipliers, ca.gradient(self._lagrangian, self._data))
