"""A block's equations with their exact derivatives, from which the conditions of optimality are put together."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Rowwise
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.scope import Scope
from pdcontrol.stocks import equations
from pdcontrol.stocks.instants import NO_VINES, series_at
from pdcontrol.stocks.shapes import BlockShape, adjustable_numbers

_PROFIT = 0
_SUBSIDY = 1
_EXTERNAL_COST = 2
_FIRST_RATE = 3


class Derivatives:
    """One block's money, rates without dispersal, and limits, as functions of its states and controls.

    Attributes
    ----------
    states, controls, limits : tuple of str
        The names. The variables are the states and then the controls.
    rate_rows, limit_rows : slice
        Where the rates and the limits stand among the equations, after those of money; see `counted_by`.
    """

    def __init__(self, model: StockModel, block: StockBlock) -> None:
        shape = BlockShape.of(block, model)
        self._model = model
        self._numbers = list(adjustable_numbers(block).values())
        self._function, self.limits = _compiled(shape)
        self.states = shape.states
        self.controls = shape.controls
        self.variables = (*self.states, *self.controls)
        self.rate_rows = slice(_FIRST_RATE, _FIRST_RATE + len(self.states))
        self.limit_rows = slice(self.rate_rows.stop, self.rate_rows.stop + len(self.limits))

    def __call__(self, years: Any, variables: Floats) -> tuple[Floats, Floats]:
        """For each row of `variables`: the equations' values, and their slopes, shaped (equations, variables)."""
        points, count = variables.shape
        timed = [years, *series_at(self._model, years).values()]
        inputs = np.empty((points, count + len(timed) + len(self._numbers)))
        inputs[:, :count] = variables
        for k, values in enumerate(timed):
            inputs[:, count + k] = values
        inputs[:, count + len(timed) :] = self._numbers
        outputs = self._function(inputs).reshape(points, -1, 1 + count)
        return outputs[:, :, 0], outputs[:, :, 1:]

    def by_insects(self, years: Floats, levels: Mapping[str, Floats]) -> Floats:
        """Each equation's slope in n along a path, shaped (years, equations)."""
        _, jacobian = self(years, np.column_stack([levels[name] for name in self.variables]))
        return jacobian[:, :, self.states.index("vectors")]


def counted_by(party: equations.Party, rows: Floats) -> Floats:
    """The party's objective, from the equations' values or slopes. They stand along the second axis."""
    other = rows[:, _SUBSIDY] if party.counts_subsidy else -rows[:, _EXTERNAL_COST]
    return np.asarray(rows[:, _PROFIT] + other)


@lru_cache(maxsize=64)
def _compiled(shape: BlockShape) -> tuple[Rowwise, tuple[str, ...]]:
    """The function that `Derivatives` calls for every block of this shape, and the names of the limits."""
    variables = {name: ca.SX.sym(name) for name in (*shape.states, *shape.controls)}
    data = {name: ca.SX.sym(name) for name in ("t", *shape.series, *adjustable_numbers(shape.example))}
    block = Scope(shape.example, NO_VINES | variables | data, ca)
    limits = equations.limits(block)
    values = ca.vertcat(
        equations.profit(block),
        equations.subsidy_received(block),
        equations.external_cost(block),
        *equations.rates(block, arrivals=0.0).values(),
        *limits.values(),
    )
    jacobian = ca.jacobian(values, ca.vertcat(*variables.values()))
    row_by_row = ca.vec(ca.horzcat(values, jacobian).T)
    return Rowwise(ca.vertcat(*variables.values(), *data.values()), row_by_row), tuple(limits)
