"""One run of IPOPT, and what each of its endings means."""

import time
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np

from pdcontrol.collocation.trajectory import Trajectory
from pdcontrol.collocation.transcription import Transcription
from pdcontrol.errors import ComputationError

_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder must not change the answer
    "tol": 1e-8,
    "nlp_scaling_method": "none",
    "mu_strategy": "adaptive",
    # Collocation matrices are banded and well scaled. These halve what MUMPS spends on an iteration.
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_WARM: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}
_CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian", "jacobianstructure", "hessianstructure")
_ENDINGS = {
    1: ("acceptable", "IPOPT reached only an acceptable point, not an optimum. Check the model's scaling."),
    2: ("infeasible", "IPOPT found no point that meets the constraints. Look for two that conflict."),
    4: ("unbounded", "IPOPT's iterates grew without limit. Bound the controls, or give them a cost."),
    5: ("time-limit", "The time limit passed before IPOPT converged. Raise time_limit."),
    -1: ("iteration-limit", "IPOPT reached its iteration limit before it converged. Raise max_iterations."),
}


def optimise(nlp: Transcription, start: Trajectory, options: dict[str, Any], deadline: float) -> tuple[Trajectory, int]:
    """The optimum and the iterations it took. A start with multipliers is a primal-dual warm start."""
    iterations = 0

    def go_on(_mode: int, iteration: int, *_: float) -> bool:
        nonlocal iterations
        iterations = iteration
        return time.monotonic() < deadline

    x = nlp.load(start)
    callbacks = SimpleNamespace(intermediate=go_on, **{name: getattr(nlp, name) for name in _CALLBACKS})
    solver = cyipopt.Problem(len(x), len(nlp.row_lower), callbacks, nlp.lower, nlp.upper, nlp.row_lower, nlp.row_upper)
    duals = () if start.multipliers is None else nlp.duals(start.multipliers)
    for name, value in (_OPTIONS | (_WARM if duals else {}) | options).items():
        solver.add_option(name, value)
    with np.errstate(all="ignore"):  # IPOPT shortens a step that overflows
        x, info = solver.solve(x, *duals)
    if info["status"] != 0:
        status, message = _ENDINGS.get(info["status"], ("failed", f"IPOPT failed: {info['status_msg'].decode()}"))
        raise ComputationError(message, status)
    return nlp.unpack(start, x, info["mult_g"], info["mult_x_L"], info["mult_x_U"]), iterations
