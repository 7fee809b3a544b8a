"""Optimal control for any Pyomo.DAE model: Radau collocation, IPOPT, refinement and checks.

`reading` turns the model into `equations`, which `system` differentiates and `tape` evaluates. `problem` then runs a
solve: `search` gives the starts, `nlp` the optimum on one `mesh`, `accuracy` and `verification` a verdict, and
`refinement` the next mesh.
"""

from pdcontrol.collocation.accuracy import Accuracy
from pdcontrol.collocation.equations import Key
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.problem import Problem
from pdcontrol.collocation.search.multistart import Multistart, Start
from pdcontrol.collocation.settings import Settings
from pdcontrol.collocation.solution import Search, Solution
from pdcontrol.collocation.symbolic import Rowwise
from pdcontrol.collocation.trajectory import Path

__all__ = [
    "Accuracy",
    "Key",
    "Mesh",
    "Multistart",
    "Path",
    "Problem",
    "Rowwise",
    "Search",
    "Settings",
    "Solution",
    "Start",
]
