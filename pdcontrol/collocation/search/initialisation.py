"""Initialisation strategies for a cold solve, in the order in which they are tried, and their first paths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation.equations import Key, Unknown
from pdcontrol.collocation.mesh import Mesh
from pdcontrol.collocation.system import System
from pdcontrol.collocation.trajectory import Inputs, Path, Trajectory, sample
from pdcontrol.collocation.verification import simulated

_EULER_STEPS = 60

_ROUGH = 1e-5  # the accuracy of a simulated guess
_BLOWN_UP = 1e10  # times the largest start, or 1: a simulated state that grows past this is no guide


@dataclass(frozen=True)
class Initialisation:
    """A start, and an easier problem that is solved first.

    Attributes
    ----------
    effort
        Where in its range a control without a value starts.
    simulate
        Whether the states start on the paths that those controls produce, and not on their own or straight ones.
    in_logs
        Whether populations are solved in logarithms, and a free final time is kept positive.
    cautious
        Whether IPOPT lowers its barrier step by step, and not as far as it dares.
    tied
        Whether controls without bounds are at first tied to their start.
    stays_stiff
        Whether wiggles in all controls keep their price to the end.
    patient
        Whether refinement goes on when it gains little. Logarithms upset sums such as S + I + R, which may slow it.
    mesh
        "usual", "coarse" for plain backward differences, or "fine" for four times the elements.
    """

    effort: float = 0.5
    simulate: bool = True
    in_logs: bool = True
    cautious: bool = False
    tied: bool = True
    stays_stiff: bool = False
    patient: bool = True
    mesh: str = "usual"

    def first_mesh(self, usual: Mesh) -> Mesh:
        """The mesh of the easier problem."""
        if self.mesh == "coarse":
            pieces = math.ceil(_EULER_STEPS / len(usual))
            return Mesh(usual.divided(pieces).edges, degree=1)
        if self.mesh == "fine":
            return usual.divided(4)
        return usual


OWN_PATHS = Initialisation(simulate=False)
"""What comes first for a model that gives its states a path to start from."""

INITIALISATIONS = (
    Initialisation(patient=False),
    Initialisation(effort=0.0, in_logs=False, cautious=True, tied=False, stays_stiff=True),
    Initialisation(simulate=False, cautious=True, mesh="coarse"),
    Initialisation(effort=0.1, in_logs=False, cautious=True, mesh="coarse"),
    Initialisation(effort=0.9, cautious=True, stays_stiff=True, mesh="fine"),
    Initialisation(effort=0.0, simulate=False, in_logs=False, tied=False, mesh="fine"),
)


def first_guess(
    system: System,
    mesh: Mesh,
    inputs: Inputs,
    guess: Mapping[Key, Path],
    *,
    effort: float = 0.0,
) -> Trajectory:
    """The guessed paths. What is not guessed keeps its Pyomo values, or runs straight between its set values.

    A variable without any value is put at `effort`, as a share of its range, or as a number if it has no range.
    """
    times = np.append(mesh.edges[0], mesh.nodes)
    paths = []
    for unknown in system.equations.unknowns:
        is_guessed = unknown.key in guess and not unknown.hidden
        path = guess[unknown.key] if is_guessed else _own_path(unknown, effort)
        paths.append(np.clip(sample(path, times), unknown.lower, unknown.upper))
    given = np.zeros((len(times), len(inputs.given)))
    parameters = np.broadcast_to(inputs.parameters, (len(times), len(inputs.parameters)))
    values = system.from_levels(np.column_stack([*paths, given, times, parameters]))
    _meet_the_pins(system, inputs, guess, times, values)

    support = mesh.support_positions
    states = values[support, : system.states]
    controls = values[support[:, 1:], system.states :]
    return _as_defined(Trajectory(system, mesh, inputs.parameters, states, controls, inputs.on(mesh)))


def _as_defined(guess: Trajectory) -> Trajectory:
    """The guess, with each control that an equation defines at its value, where it has one."""
    system = guess.system
    if not system.defined_controls:
        return guess
    controls = guess.at_nodes[:, system.states : system.width].reshape(guess.controls.shape)
    return replace(guess, controls=controls)


def _own_path(unknown: Unknown, effort: float) -> Path:
    """The model's own starting values for a variable."""
    if unknown.initial:
        times = sorted(unknown.initial)
        values = [unknown.initial[time] for time in times]
        return lambda at: np.interp(at, times, values)
    if effort == 0:
        return 0.0
    if math.isfinite(unknown.upper - unknown.lower):
        return unknown.lower + effort * (unknown.upper - unknown.lower)
    if math.isfinite(unknown.upper):
        return min(effort, unknown.upper - effort)
    return max(effort, unknown.lower + effort)


def _meet_the_pins(system: System, inputs: Inputs, guess: Mapping[Key, Path], times: Floats, values: Floats) -> None:
    """Change `values` so that each state starts where it must, and one without a path of its own meets every pin."""
    boundary = system.boundary
    pins: dict[int, dict[float, float]] = {}
    for entry, value in zip(boundary.pinned, boundary.pinned_values(inputs.parameters), strict=True):
        if boundary.unknowns[entry] < system.states and np.isfinite(value):
            pins.setdefault(int(boundary.unknowns[entry]), {})[boundary.times[entry]] = value
    for position, by_time in pins.items():
        state = system.equations.states[position]
        if state.key not in guess and not has_a_path_of_its_own(state):
            pinned_times = sorted(by_time)
            values[:, position] = np.interp(times, pinned_times, [by_time[time] for time in pinned_times])
        elif times[0] in by_time:
            values[0, position] = by_time[times[0]]


def bent_to_the_pins(guess: Trajectory) -> Trajectory:
    """The guess, with a broken line added to each state so that it passes through the values that it is set to."""
    system = guess.system
    boundary = system.boundary
    misses = boundary.pinned_values(guess.parameters) - guess.boundary_row()[0, boundary.pinned]
    if not misses.any():
        return guess
    times = guess.mesh.times(guess.mesh.rule.support)
    states = guess.states.copy()
    for state in range(system.states):
        is_its_pin = (boundary.unknowns[boundary.pinned] == state) & np.isfinite(misses)
        if is_its_pin.any():
            pinned_times = boundary.times[boundary.pinned][is_its_pin]
            order = np.argsort(pinned_times)
            states[:, :, state] += np.interp(times, pinned_times[order], misses[is_its_pin][order])
    return replace(guess, states=states)


def has_a_path_of_its_own(state: Unknown) -> bool:
    """Whether the model's starting values for a state say more than a level, and where it begins and ends."""
    inner = [state.initial[time] for time in sorted(state.initial)][1:-1]
    return len(set(inner)) > 1


def simulated_guess(guess: Trajectory) -> Trajectory | None:
    """The guess with the states that its controls produce. None if those blow up, or leave the equations' domain."""
    result = _as_defined(simulated(guess, _ROUGH))
    limit = _BLOWN_UP * max(np.abs(guess.states[0, 0]).max(), 1.0)
    is_sound = np.all(np.abs(result.states) < limit) and np.isfinite(result.outputs).all()
    return result if is_sound else None
