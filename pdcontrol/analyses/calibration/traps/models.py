"""The keys that a fit to trap counts seeks, with their priors, and the model that it gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.config.fields import limits_of
from pdcontrol.config.loading import load_quietly
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.blocks import MAX_RATE, OPTIONAL_KEYS, BlockKeys, Flights
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.inference.traps.forward import Unknown
from pdcontrol.inference.traps.posterior import FACTOR, FLOOR, SCATTER, Posterior, PosteriorSample, Prior
from pdcontrol.inference.traps.summary import representatives
from pdcontrol.stocks.instants import outside_inputs
from pdcontrol.stocks.shapes import SYMBOLS, initial_key
from pdcontrol.surveys.traps.records import BEARING, TrapRecords

WORLDS = 8
"""How many equally likely worlds stand for the doubt in a fitted model."""

_LOG_SPREAD = 2.0  # so that 90% of a prior lies within a factor of 27 of the model's value
_IN_PLACE_OF_ZERO = 0.1  # the centre of the prior of a key that the model has at 0
_SHARES = ("initial_vectors", "initial_bearing")
_KNOWN_BEFOREHAND = ("acres", "vines_per_acre", "carrying_capacity", "initial_nonbearing")
_NO_EFFECT = 1e-10


def _values_by_key(model: StockModel, block: str | None) -> dict[str, Any]:
    """What each key that might be sought has in the model: in this block, or else in the first."""
    own = model.blocks[0 if block is None else model.names.index(block)]
    values: dict[str, Any] = {key: own.value_of(key) for key in (*SYMBOLS, *own.parameters)}
    values |= {initial_key(name): state.initial for name, state in own.states.items()}
    if block is None:
        dispersals = {"": model.dispersal} | {f"states.{name}.": state.dispersal for name, state in own.states.items()}
        for prefix, dispersal in dispersals.items():
            is_by_flights = isinstance(dispersal, Flights)
            values[f"{prefix}dispersal{'.hop_rate' * is_by_flights}"] = getattr(dispersal, "hop_rate", dispersal)
    return values


def unknown_named(model: StockModel, text: str) -> tuple[Unknown, Prior]:
    """The key that --fit names, with a prior about the model's own value."""
    path = text.strip()
    named = [name for name in model.names if path.lower().startswith(f"blocks.{name.lower()}.")]
    block = max(named, key=len, default=None)
    key = path[len(f"blocks.{block}.") if block else 0 :].lower().removeprefix("parameters.")
    values = _values_by_key(model, block)
    key = "dispersal.hop_rate" if key in ("hop_rate", "dispersal") and "dispersal.hop_rate" in values else key
    where = f"fit {shown(path)}"
    if key in _KNOWN_BEFOREHAND:
        raise InputError(f"{where}: that is taken as the model gives it. Set it with --set, and fit another key.")
    if key not in values or key in (FACTOR, FLOOR, *SCATTER.values()):
        raise InputError(f"{where} is not a key that can be fitted. {nearest(key, values)}")
    if key in _SHARES:
        return Unknown(key, block), Prior("share")
    value = values[key]
    if not isinstance(value, float | int):
        raise InputError(f"{where}: it is a formula or a matrix here. Fit a parameter in it, or set a number.")
    is_the_users = key in model.parameter_names or key.endswith(".initial")
    if is_the_users and value <= 0:
        return Unknown(key, block), Prior("plain", value, _LOG_SPREAD * max(-value, 1.0))
    if is_the_users:
        most = np.inf
    elif key in BlockKeys.model_fields:
        most = limits_of(BlockKeys, key)["le"]
    else:
        most = limits_of(Flights, "hop_rate")["le"] if key.endswith("hop_rate") else MAX_RATE
    return Unknown(key, block), Prior("log", value or _IN_PLACE_OF_ZERO, _LOG_SPREAD, most)


def with_the_start(
    keys: Mapping[Unknown, Prior], model: StockModel, records: TrapRecords
) -> list[tuple[Unknown, Prior]]:
    """The keys that were asked for, and then each block's start: its insects, and its vines if they are recorded."""
    found = dict(keys)
    with_vines = {entry.block for entry in records.of_kind(BEARING)}
    for block in model.names:
        for key in _SHARES[: 1 + (block in with_vines)]:
            if Unknown(key) not in found:
                found.setdefault(Unknown(key, block), Prior("share"))
    return list(found.items())


def with_every_term(model: StockModel, unknowns: Sequence[tuple[Unknown, Prior]]) -> StockModel:
    """The model with a value in each sought key that is 0. At 0 its term, or a block's insects, would be left out."""
    changes = {}
    for unknown, prior in unknowns:
        switches_off = unknown.key in (*OPTIONAL_KEYS, "initial_vectors") or "dispersal" in unknown.key
        if switches_off:
            changes[unknown.path] = float(prior.value(np.zeros(1))[0])
    return _changed(model, changes)


def check_effects(posterior: Posterior, asked_for: int) -> None:
    """Refuse a key on which no record depends, such as the kill rate where nobody treated."""
    centre = np.zeros(len(posterior.names))
    centre[asked_for : posterior.keys] = np.linspace(-0.5, 0.5, posterior.keys - asked_for)  # or no insects would move
    base = np.concatenate(list(posterior.means(posterior.values(centre)).values()))
    for position, name in enumerate(posterior.names[:asked_for]):
        nudged = posterior.values(centre - 0.1 * np.eye(len(centre))[position])
        if np.allclose(np.concatenate(list(posterior.means(nudged).values())), base, rtol=_NO_EFFECT, atol=0):
            raise InputError(
                f"fit {shown(name)}: nothing in these records depends on it, so they cannot say what it is. "
                "Leave it out, or add the treatments or the vines that it bears on."
            )


def _changed(model: StockModel, changes: Mapping[str, Any]) -> StockModel:
    changed = load_quietly(model, changes)
    assert isinstance(changed, StockModel)
    return changed


def starts_at_the_last_record(model: StockModel) -> bool:
    """Whether the fitted model can. One with formulas in time must keep its year 0."""
    return not outside_inputs(model)


def fitted_model(
    model: StockModel, sample: PosteriorSample, asked_for: int, records: TrapRecords, seed: int
) -> StockModel:
    """The model at the medians, with a few draws as its worlds."""
    posterior = sample.posterior
    values = posterior.values(sample.draws)[:, : posterior.keys]
    year = records.last.year if starts_at_the_last_record(model) else 0.0
    states = posterior.forward(values)[:, posterior.forward.place(year)]
    by_path = dict(zip(posterior.names[:asked_for], values.T, strict=False))
    by_path = {path: draws for path, draws in by_path.items() if not path.endswith((*_SHARES, ".initial"))}
    for block in model.blocks:
        keys = {"vectors": "initial_vectors"} | {name: initial_key(name) for name in block.states}
        if not block.is_habitat:
            keys |= {"bearing": "initial_bearing", "nonbearing": "initial_nonbearing"}
        for state, key in keys.items():
            levels = states[:, posterior.forward.columns[block.name, state]]
            by_path[f"blocks.{block.name}.{key}"] = levels if state in block.states else levels.clip(0, 1)

    table = np.column_stack(list(by_path.values()))
    # The vines follow from the rest, and would outvote the keys.
    matched = [not path.endswith(("initial_bearing", "initial_nonbearing")) for path in by_path]
    rows = table[representatives(table[:, matched], WORLDS, seed)]
    worlds = [{"probability": 1 / WORLDS, **_rounded(model, dict(zip(by_path, row, strict=True)))} for row in rows]
    medians = _rounded(model, dict(zip(by_path, np.median(table, axis=0), strict=True)))
    return _changed(model, medians | {"worlds": worlds})


def _rounded(model: StockModel, values: Mapping[str, Floats]) -> dict[str, float]:
    """The values to five figures, with no more vines than there is land for."""
    rounded = {path: float(f"{value:.5g}") for path, value in values.items()}
    for block in model.blocks:
        prefix = f"blocks.{block.name}."
        if not block.is_habitat:
            taken = rounded[f"{prefix}initial_bearing"] + sum(
                rounded[prefix + initial_key(each)] for each in block.land_states
            )
            young = f"{prefix}initial_nonbearing"
            rounded[young] = max(min(rounded[young], round(1 - taken, 12)), 0.0)
    return rounded
