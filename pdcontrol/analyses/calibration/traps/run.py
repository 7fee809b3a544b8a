"""A stock model's keys, fitted to a file of trap counts and treatments."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdcontrol.analyses.calibration.traps.models import (
    check_effects,
    fitted_model,
    unknown_named,
    with_every_term,
    with_the_start,
)
from pdcontrol.analyses.calibration.traps.result import TrapFitOptions, TrapFitResult, TrapFitWorkings
from pdcontrol.config.loading import warn_without_noise
from pdcontrol.config.sources import Source
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError, InputWarning, counted, shown
from pdcontrol.inference.traps.posterior import Posterior, sample_posterior
from pdcontrol.inference.traps.summary import confounded, estimates_of, replicates_of, runs_in_streaks
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.workers import Workers
from pdcontrol.stocks.cells import Cells
from pdcontrol.stocks.instants import outside_inputs
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.traps.reading import read_traps
from pdcontrol.surveys.traps.records import COUNT, OBSERVED, TrapRecords

MAX_FITTED_BLOCKS = 12
"""Each block's start is a parameter."""

_FEWEST_TIMES = 3


def fit_traps(
    file: Source | Mapping[str, Any],
    model: StockModel,
    fit: Sequence[str],
    reading: ReadingOptions,
    seed: int,
    workers: Workers,
) -> TrapFitResult:
    """See `calibrate`."""
    _check_model(model)
    warn_without_noise(model)
    as_read = _read(file, model, reading)
    records = _on_the_models_clock(as_read, model)
    was_treated = any(entry.value for entry in records.of_kind("treatment"))
    fit = list(fit) or ["growth_rate", "kill_rate"][: 1 + was_treated]
    keys = dict(unknown_named(model, text) for text in fit)
    asked_for = len(keys)
    unknowns = with_the_start(keys, model, records)

    posterior = Posterior(with_every_term(model, unknowns), unknowns, records.entries)
    check_effects(posterior, asked_for)
    sample = sample_posterior(posterior, seed, workers)
    names = posterior.names[:asked_for]
    expected, replicated = replicates_of(sample, seed)
    pairs = confounded(sample, names)
    for pair in pairs:
        message = f"The records cannot tell {pair.first} from {pair.second}: a change in one offsets one in the other."
        warnings.warn(message, InputWarning, stacklevel=3)

    workings = TrapFitWorkings(
        model=model,
        options=TrapFitOptions(as_read.to_document(), fit, seed),
        fitted_model=fitted_model(model, sample, asked_for, records, seed),
        records=records,
        asked_for=names,
        sample=sample,
        expected=expected,
        replicated=replicated,
    )
    return TrapFitResult(
        workings=workings,
        estimates=ReadOnly(estimates_of(sample)),
        confounded=tuple(pairs),
        misses_in_streaks=runs_in_streaks(sample, expected[COUNT], replicated[COUNT]),
        notes=records.notes,
        r_hat=sample.convergence.r_hat,
        ess_bulk=sample.convergence.ess_bulk,
        ess_tail=sample.convergence.ess_tail,
    )


def _check_model(model: StockModel) -> None:
    """Refuse a model that the fit cannot start from."""
    if model.worlds:
        raise InputError("The model has [[worlds]], and the fit would replace them. Give the model without them.")
    if Cells.of(model).are_cut:
        raise InputError(
            "A fit cannot take parcels in cells or in far parts. Leave out cell_metres, and name each part."
        )
    if len(model.blocks) > MAX_FITTED_BLOCKS:
        raise InputError(
            f"The model has {len(model.blocks):,} blocks, and a fit to trap counts takes {MAX_FITTED_BLOCKS}. "
            "Fit a model of the blocks that have traps, and their neighbours."
        )


def _read(file: Source | Mapping[str, Any], model: StockModel, reading: ReadingOptions) -> TrapRecords:
    """The records in a file or in a saved run, if they suit the model and are enough to fit."""
    where = "The saved run" if isinstance(file, Mapping) else str(file)
    if isinstance(file, Mapping):
        records = TrapRecords.from_document(file)
    else:
        spaces = {block.name: block.acres * block.vines_per_acre for block in model.blocks}
        records = read_traps(Path(file), spaces, model.control_names, reading)
    for entry in records.entries:
        if entry.block not in model.names or entry.kind not in (*OBSERVED, "treatment", *model.control_names):
            raise InputError(
                f"{where} has {entry.kind} in block {shown(entry.block)}, which the model lacks. Change it."
            )
    times = len({entry.year for entry in records.of_kind(COUNT)})
    if times < _FEWEST_TIMES:
        raise InputError(f"{where} has counts at {counted(times, 'time')}, and a fit needs {_FEWEST_TIMES}. Add more.")
    return records


def _on_the_models_clock(records: TrapRecords, model: StockModel) -> TrapRecords:
    """A formula in time has its seasons by the calendar, so there year 0 begins on the first of January."""
    wait = records.first_year % 1
    if not (wait and outside_inputs(model)):
        return records
    entries = tuple(entry._replace(year=entry.year + wait) for entry in records.entries)
    note = f"The model changes with time, so its year 0 is taken to begin on 1 January {records.first_year // 1:.0f}."
    return replace(records, entries=entries, first_year=records.first_year - wait, notes=(*records.notes, note))
