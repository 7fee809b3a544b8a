"""Tikhonov regularisation: small prices that keep controls tame. An answer is checked without them.

On a singular arc the objective all but ignores how a control wiggles within an element, so that IPOPT wanders,
and the control chatters. One price is therefore on what a straight line leaves of the control in each element.
It is nil on a bang-bang control whose switches are edges, and fades fast as elements shrink.
The other ties a curved control without bounds to its start, lest an angle, say, spin off by whole turns.
"""

from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation.mesh import Mesh, to_coefficients
from pdcontrol.collocation.nlp.columns import Columns
from pdcontrol.collocation.system import System

_FIRST_PRICED = 2  # the lowest order of a Legendre polynomial that counts as a wiggle
_WIDEST = 10.0  # times a control's usual size: bounds further apart than this say nothing of its range


@dataclass(frozen=True)
class Smoothing:
    """Which controls' wiggles have a price, and which of those are tied. Prices are shares of the objective."""

    controls: tuple[int, ...] = ()
    price: float = 0.0
    tied: tuple[int, ...] = ()
    tie_price: float = 0.0


class Penalty:
    """The prices as ½ xᵀ H x + bᵀ x + c. `rows`, `columns` and `entries` list H, and the ties give b and c."""

    def __init__(self, system: System, mesh: Mesh, columns: Columns, smoothing: Smoothing) -> None:
        self._columns = columns
        orders = np.arange(_FIRST_PRICED, mesh.degree)
        coefficients = to_coefficients(mesh.rule.nodes)[orders]
        mean_square = coefficients.T @ (coefficients / (2 * orders[:, None] + 1))

        positions = system.states + np.array(smoothing.controls)
        variables = columns.at_nodes[:, positions].reshape(len(mesh), mesh.degree, len(positions))
        ranges = system.upper[positions] - system.lower[positions]
        ranges = np.where((ranges > 0) & (ranges < _WIDEST), ranges, 1.0)
        # What sharpening a jump gains goes with the square of the width. The price must not outlast that.
        prices = smoothing.price * (mesh.widths / mesh.span) ** 2
        entries = 2 * prices[:, None, None, None] * mean_square[:, :, None] / ranges**2
        wiggles = np.broadcast_arrays(variables[:, :, None], variables[:, None], entries)
        wiggle_rows, wiggle_columns, wiggle_entries = (part.ravel() for part in wiggles)

        self._tied = columns.at_nodes[:, system.states + np.array(smoothing.tied, dtype=int)].ravel()
        self._tie_entries = np.repeat(2 * smoothing.tie_price * mesh.weights / mesh.span, len(smoothing.tied))
        self.rows = np.append(wiggle_rows, self._tied)
        self.columns = np.append(wiggle_columns, self._tied)
        self.entries = np.append(wiggle_entries, self._tie_entries)

    def tied_to(self, x: Floats) -> tuple[Floats, float]:
        """b and c, if these variables are the start."""
        anchors = x[self._tied]
        pulls = self._tie_entries * anchors
        return -self._columns.gather(self._tied, pulls), float(pulls @ anchors) / 2
