"""The limits of one solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Settings:
    """How accurate an answer must be, and how much work it may take.

    Attributes
    ----------
    tolerance
        The error allowed in the objective, as a share of it.
    negligible
        An error in the objective that passes however small the objective is.
    max_iterations
        For each run of IPOPT.
    time_limit
        Seconds, for one solve with all its refinements.
    max_elements
        The size past which the mesh is not refined.
    ipopt
        Options for IPOPT, which override the engine's own.
    fallbacks
        Whether to try other starts and easier problems when IPOPT fails.
    search_width
        How many times the usual number of starts a search for rival optima takes.
    """

    tolerance: float = 1e-6
    negligible: float = 1e-9
    max_iterations: int = 500
    time_limit: float | None = None
    max_elements: int = 1500
    ipopt: Mapping[str, Any] = field(default_factory=dict)
    fallbacks: bool = True
    search_width: int = 1

    @property
    def path_tolerance(self) -> float:
        """The relative error allowed in states and constraints. The objective is flat to the first order in them."""
        return float(0.3 * self.tolerance**0.5)
