"""The model that a fit starts from, and the one that it gives."""

import warnings
from collections.abc import Mapping
from typing import Any

from pdcontrol.config.automaton import MAX_HISTORY, MAX_VINE_AGE, AutomatonModel
from pdcontrol.config.loading import load, load_kind
from pdcontrol.errors import InputError, InputWarning
from pdcontrol.inference.estimates import Fit
from pdcontrol.inference.fitting import FitOutput

_NO_START = {"field_map": None, "initial_symptomatic": None, "initial_missing": 0.0, "draws": None}
# The fit finds its own edge. Its rates are those of lasting infections, so no winter is left to cure any.
_LEFT_TO_THE_FIT = {"edge_side": None, "edge_rate": 0.0, "winter_recovery": 0.0}
_MIN_ARRIVAL_MONTHS = 1.0  # that a model file takes


def model_to_fit(base: AutomatonModel, method: str | None, vine_age: int) -> AutomatonModel:
    """The user's model without any start or edge of its own. `vine_age` is in months, at the last fitted survey."""
    if len(base.blocks) > 1:
        raise InputError("calibrate fits one block, and this model has two. Give a model of one.")
    if vine_age > MAX_VINE_AGE:
        raise InputError(
            f"The vines would be {vine_age} months old at the last survey; the limit is {MAX_VINE_AGE}. Lower vine_age."
        )
    changes: dict[str, Any] = {"vine_age": vine_age}
    if method is not None:
        changes["survey_method"] = method
    block = base.blocks[0].model_copy(update=_NO_START | _LEFT_TO_THE_FIT)
    return _changed(base.model_copy(update={"blocks": (block,)}), changes)


def with_size(model: AutomatonModel, rows: int | None, vines_per_row: int | None) -> AutomatonModel:
    """A curve does not say how large its block is, so the model does, unless these are given."""
    sizes = {"rows": rows, "vines_per_row": vines_per_row}
    changes = {key: size for key, size in sizes.items() if size is not None}
    return _changed(model, changes)


def fitted_model(model: AutomatonModel, estimates: Mapping[str, Fit], output: FitOutput, span: float) -> AutomatonModel:
    """The model at the medians, with draws. It starts from the last fitted survey, `span` months after the first."""
    keys = {key: _rounded(fit.median) for key, fit in estimates.items()}
    # The estimate is counted back from the first survey, and the key from month 0.
    since_arrival = estimates["arrival_months"].median + span
    keys["arrival_months"] = _rounded(min(max(since_arrival, _MIN_ARRIVAL_MONTHS), MAX_HISTORY))

    draws = {}
    for key, values in output.model_draws.items():
        draws[key] = list(values) if key == "starts" else [_rounded(value) for value in values]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they are about slips in typing, and these values are fitted
        with_keys = _changed(model, keys | output.start)
        return _changed(with_keys, {"draws": draws})


def _changed(model: AutomatonModel, changes: Mapping[str, Any]) -> AutomatonModel:
    """The model with these keys, checked as a model file's are."""
    return load_kind(load(model, changes), AutomatonModel, "calibrate")


def _rounded(value: float) -> float:
    """To four figures, which is more than any fit knows."""
    return float(f"{value:.4g}")
