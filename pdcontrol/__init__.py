"""The economics of insect-borne disease in vineyards. Only what `__all__` lists is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pdcontrol.errors import ComputationError, InputError
from pdcontrol.version import __version__

if TYPE_CHECKING:
    from pdcontrol.api.calibrate import calibrate
    from pdcontrol.api.compare import compare
    from pdcontrol.api.engine import pyomo_model, solve_pyomo
    from pdcontrol.api.game import game
    from pdcontrol.api.optimize import optimize
    from pdcontrol.api.reproduce import reproduce
    from pdcontrol.api.simulate import simulate
    from pdcontrol.api.solve import solve
    from pdcontrol.api.survey import survey
    from pdcontrol.api.sweep import sweep
    from pdcontrol.config.loading import load

__all__ = [
    "ComputationError",
    "InputError",
    "__version__",
    "calibrate",
    "compare",
    "game",
    "load",
    "optimize",
    "pyomo_model",
    "reproduce",
    "simulate",
    "solve",
    "solve_pyomo",
    "survey",
    "sweep",
]
_HOMES = {"load": "config.loading", "pyomo_model": "api.engine", "solve_pyomo": "api.engine"}


def __getattr__(name: str) -> Any:
    """Import a function when it is first used: the solvers take seconds to load."""
    if name not in __all__:
        raise AttributeError(f"module 'pdcontrol' has no attribute {name!r}")
    return getattr(import_module(f"pdcontrol.{_HOMES.get(name, f'api.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
