"""CasADi expressions as fast NumPy functions, with their exact sparse derivatives."""

from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from pdcontrol.arrays import Floats

_MOST_SIZES = 32


class Bound:
    """A function tied to two arrays: fill `inputs`, call `run`, read `outputs`. Nothing is copied."""

    def __init__(self, function: Any, rows: int, inputs: int, outputs: int) -> None:
        self.inputs, self.outputs = np.zeros((rows, inputs)), np.zeros((rows, outputs))
        self._buffer, self.run = function.buffer()
        self._buffer.set_arg(0, self.inputs.reshape(-1).data)
        self._buffer.set_res(0, self.outputs.reshape(-1).data)


class Rowwise:
    """A vector function, applied to each row of an array."""

    def __init__(self, inputs: Any, outputs: Any) -> None:
        function = ca.Function("f", [inputs], [ca.densify(outputs)], {"cse": True})
        self._widths = inputs.numel(), outputs.numel()
        self._mapped = lru_cache(_MOST_SIZES)(lambda rows: function.map(rows) if rows > 1 else function)
        self._idle: dict[int, Bound] = {}

    def bind(self, rows: int) -> Bound:
        return Bound(self._mapped(rows), rows, *self._widths)

    def __call__(self, inputs: Floats) -> Floats:
        # Binding costs as much as a call. Buffers are taken out while in use, so no two threads share any.
        bound = self._idle.pop(len(inputs), None) or self.bind(len(inputs))
        bound.inputs[:] = inputs
        bound.run()
        outputs = bound.outputs.copy()
        if len(self._idle) < _MOST_SIZES:
            self._idle[len(inputs)] = bound
        return outputs


class Differentiated:
    """A vector function of (variables, data), its Jacobian, and the Hessian of multipliers · outputs."""

    def __init__(self, variables: Any, data: Any, outputs: Any) -> None:
        multipliers = ca.SX.sym("multiplier", outputs.numel())
        inputs = ca.vertcat(variables, data)
        self._data, self._lagrangian = data, ca.dot(multipliers, outputs)
        self.with_multipliers = ca.vertcat(inputs, multipliers)
        jacobian = ca.jacobian(outputs, variables)
        hessian, self.gradient = ca.hessian(self._lagrangian, variables)
        self.curvature, hessian = ca.diag(hessian), ca.tril(hessian)
        self.jacobian_pattern = np.array(jacobian.sparsity().get_triplet(), dtype=int)
        self.hessian_pattern = np.array(hessian.sparsity().get_triplet(), dtype=int)
        self.values = Rowwise(inputs, outputs)
        self.jacobian = Rowwise(inputs, ca.vec(jacobian.nz[:]))
        self.hessian = Rowwise(self.with_multipliers, ca.vec(hessian.nz[:]))

    @cached_property
    def data_gradient(self) -> Rowwise:
        """The slope of multipliers · outputs in the data, for the envelope theorem."""
        return Rowwise(self.with_multipliers, ca.gradient(self._lagrangian, self._data))
