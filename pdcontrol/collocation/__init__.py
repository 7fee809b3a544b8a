"""Optimal control for any Pyomo.DAE model: Radau collocation, IPOPT, refinement and checks."""

from pdcontrol.collocation.expressions import Key
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.problem import Problem, Settings
from pdcontrol.collocation.solution import Accuracy, Solution
from pdcontrol.collocation.trajectory import Path

__all__ = ["Accuracy", "Key", "Mesh", "Path", "Problem", "Settings", "Solution"]
