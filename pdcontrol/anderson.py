"""Anderson acceleration of a fixed-point iteration x = g(x).

With residuals f_k = g(x_k) − x_k, the next iterate is Σ a_k (x_k + β f_k) over the last few steps, where a minimises
|Σ a_k f_k| subject to Σ a_k = 1. If a residual grows, the history is dropped and the mixing β is halved.

References
----------
Walker and Ni (2011), SIAM Journal on Numerical Analysis 49(4), 1715-1735.
"""

from collections import deque

import numpy as np

from pdcontrol.arrays import Floats

_DEPTH = 30
_FIRST_MIXING = 0.7  # of a residual that is made good
_LEAST_MIXING = 0.05
_SETBACK = 3.0  # a residual this many times the least that is remembered shows that the old guesses mislead
_RIDGE = 1e-12


class AndersonAcceleration:
    """Proposes each next step, as the mix of the remembered guesses whose residuals would cancel best."""

    def __init__(self) -> None:
        self._iterates: deque[Floats] = deque(maxlen=_DEPTH + 1)
        self._residuals: deque[Floats] = deque(maxlen=_DEPTH + 1)
        self._mixing = _FIRST_MIXING

    def step(self, guess: Floats, residual: Floats, weights: Floats) -> Floats:
        """How to change `guess`, which the map would change by `residual`. `weights` say how much each entry counts."""
        self._iterates.append(guess.ravel())
        self._residuals.append(residual.ravel())
        weighted = np.array(self._residuals) * weights.ravel()
        sizes = np.linalg.norm(weighted, axis=1)
        if sizes[-1] > _SETBACK * sizes.min():
            self._restart()
        if len(self._residuals) == 1:
            return self._mixing * residual

        changes = np.diff(weighted, axis=0)
        products = changes @ changes.T
        products += np.diag(_RIDGE * products.diagonal() + np.finfo(float).tiny)
        amounts = np.linalg.solve(products, changes @ weighted[-1])
        targets = np.array(self._iterates) + self._mixing * np.array(self._residuals)
        mixed = targets[-1] - amounts @ np.diff(targets, axis=0)
        return np.asarray(mixed.reshape(guess.shape) - guess)

    def _restart(self) -> None:
        """Keep only the latest guess, and take shorter steps from now on."""
        while len(self._residuals) > 1:
            self._iterates.popleft()
            self._residuals.popleft()
        self._mixing = max(self._mixing / 2, _LEAST_MIXING)
