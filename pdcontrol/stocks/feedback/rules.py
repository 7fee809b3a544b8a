"""A solved rule, read in the model file's own names."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdcontrol.arrays import Flags, Floats
from pdcontrol.config.stocks.scope import starting_scope
from pdcontrol.errors import InputError, InputWarning, counted, nearest, shown
from pdcontrol.hjb.game import Solution
from pdcontrol.stocks.feedback.formulation import Formulation, Levels


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """What each block does at any state. Call it with each block's insects, as shares of capacity, for the treatments.

    Other states are given by name, such as ``bearing=0.8``, or by name and block, as ``bearing={"1": 0.8}``. Those left
    out are as at the start, and young vines hold their starting share of the spaces that do not bear. Any number may be
    an array. Past the range on which the rule was solved, it warns and answers for the nearest state within it. With no
    insects at all, nothing is sprayed.
    """

    _formulation: Formulation
    _solution: Solution

    def __call__(self, /, *vectors: Any, **states: Any) -> dict[str, Any]:
        """By block, the treatment in units an acre."""
        return {block: own["treatment"] for block, own in self.controls(*vectors, **states).items()}

    def controls(self, /, *vectors: Any, **states: Any) -> dict[str, dict[str, Any]]:
        """By block: the treatment, the planting, and the model's own controls."""
        levels = levels_of(self._formulation, vectors, states)
        if not np.all(is_covered(self._formulation, self._solution, levels)):
            message = "A state lies outside the range on which the rule was solved, so the nearest within it is used."
            warnings.warn(message, InputWarning, stacklevel=2)
        by_block = controls_at(self._formulation, self._solution, levels)
        return {block: {name: level[()] for name, level in own.items()} for block, own in by_block.items()}

    def __repr__(self) -> str:
        insects = ", ".join(f"insects in {name}" for name in self._formulation.model.names)
        return f"<rule({insects}, **other states)>"


def levels_of(formulation: Formulation, vectors: tuple[Any, ...], states: Mapping[str, Any]) -> Levels:
    """By block, every state: those that a caller of a `Rule` gave, and otherwise those of the start."""
    model = formulation.model
    if len(vectors) != len(model.blocks):
        blocks = counted(len(model.blocks), "block")
        raise InputError(f"The rule takes the insects of {blocks}: {', '.join(model.names)}. Give one level for each.")
    known = list(dict.fromkeys(state for _, state in formulation.axes if state != "vectors"))
    levels = {block.name: dict(starting_scope(model, block).given) for block in model.blocks}
    for name, given in {**states, "vectors": dict(zip(model.names, vectors, strict=True))}.items():
        if name not in known and (name != "vectors" or name in states):
            raise InputError(f"The rule does not depend on {shown(name)}. {nearest(name, known)}")
        for block, level in (given if isinstance(given, Mapping) else dict.fromkeys(model.names, given)).items():
            if block not in levels:
                raise InputError(f"There is no block {shown(block)}. {nearest(str(block), model.names)}")
            levels[block][name] = _numbers(level, name, least=-np.inf if name in model.state_names else 0.0)
    if "nonbearing" not in states:
        for block in formulation.vineyards:
            start = starting_scope(model, block)
            own = levels[block.name]
            own["nonbearing"] = start["nonbearing"] * (1 - own["bearing"]) / ((1 - start["bearing"]) or 1.0)
    return levels


def _numbers(level: Any, name: str, least: float) -> Floats:
    try:
        numbers = np.asarray(level, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.all(np.isfinite(numbers) & (numbers >= least)):
        raise InputError(f"The rule was given {name} = {level!r}. Give a number{', 0 or more' if least == 0 else ''}.")
    return numbers


def is_covered(formulation: Formulation, solution: Solution, levels: Levels) -> Flags:
    """Whether the rule was solved at these states. With fewer insects than that, it hardly changes any more."""
    states = formulation.coordinates(levels)
    states[..., 0] = np.maximum(states[..., 0], solution.box.low[0])
    return solution.box.holds(states)


def controls_at(formulation: Formulation, solution: Solution, levels: Levels) -> dict[str, dict[str, Floats]]:
    """By block, every control."""
    model = formulation.model
    states = solution.box.clamped(formulation.coordinates(levels))
    chosen = solution.controls(states.reshape(-1, states.shape[-1]))
    read = formulation.levels(states, chosen.reshape(*states.shape[:-1], chosen.shape[1]))
    has_insects = sum(np.asarray(levels[name]["vectors"]) for name in model.names) > 0
    return {
        block: {"treatment": own["treatment"] * has_insects}
        | {name: own[name] for name in ("planting", *model.control_names)}
        for block, own in read.items()
    }
