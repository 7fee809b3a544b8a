"""The economics of insect-borne disease in vineyards. Only what `__all__` lists is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pdcontrol.errors import ComputationError, InputError, InputWarning
from pdcontrol.version import __version__

if TYPE_CHECKING:
    from pdcontrol.analyses.advice.run import advise
    from pdcontrol.analyses.calibration.run import calibrate
    from pdcontrol.analyses.comparison.run import compare
    from pdcontrol.analyses.feedback.run import feedback
    from pdcontrol.analyses.games.run import game
    from pdcontrol.analyses.optimization.run import optimize
    from pdcontrol.analyses.paths.pyomo_models import pyomo_model, solve_pyomo
    from pdcontrol.analyses.paths.run import solve
    from pdcontrol.analyses.policy.run import policy
    from pdcontrol.analyses.replication.run import reproduce
    from pdcontrol.analyses.simulation.run import simulate
    from pdcontrol.analyses.surveying.run import survey
    from pdcontrol.analyses.sweeps.run import sweep
    from pdcontrol.config.loading import load

__all__ = [
    "ComputationError",
    "InputError",
    "InputWarning",
    "__version__",
    "advise",
    "calibrate",
    "compare",
    "feedback",
    "game",
    "load",
    "optimize",
    "policy",
    "pyomo_model",
    "reproduce",
    "simulate",
    "solve",
    "solve_pyomo",
    "survey",
    "sweep",
]
_HOMES = {
    "advise": "analyses.advice.run",
    "calibrate": "analyses.calibration.run",
    "compare": "analyses.comparison.run",
    "feedback": "analyses.feedback.run",
    "game": "analyses.games.run",
    "load": "config.loading",
    "optimize": "analyses.optimization.run",
    "policy": "analyses.policy.run",
    "pyomo_model": "analyses.paths.pyomo_models",
    "reproduce": "analyses.replication.run",
    "simulate": "analyses.simulation.run",
    "solve": "analyses.paths.run",
    "solve_pyomo": "analyses.paths.pyomo_models",
    "survey": "analyses.surveying.run",
    "sweep": "analyses.sweeps.run",
}


def __getattr__(name: str) -> Any:
    """Import a function when it is first used: the solvers take seconds to load."""
    if name not in _HOMES:
        raise AttributeError(f"module 'pdcontrol' has no attribute {name!r}")
    home = import_module(f"pdcontrol.{_HOMES[name]}")
    return getattr(home, name)


def __dir__() -> list[str]:
    """Offer the public names to completion, before any is imported."""
    return __all__
