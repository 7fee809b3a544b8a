"""Infection rates fitted to a grower's surveys, and forecasts from them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pdcontrol import defaults
from pdcontrol.analyses.calibration.models import fitted_model, model_to_fit, with_size
from pdcontrol.analyses.calibration.result import CalibrateOptions, CalibrateResult, CalibrateWorkings, CurveOptions
from pdcontrol.analyses.calibration.traps.result import TrapFitResult
from pdcontrol.automaton.experiments import check_sampling
from pdcontrol.config.automaton import MAX_VINE_AGE, AutomatonBlock, AutomatonModel
from pdcontrol.config.fields import listed
from pdcontrol.config.loading import ModelSource, load
from pdcontrol.config.sources import Source
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError, check_range, nearest, shown
from pdcontrol.inference.backtest import backtest_of
from pdcontrol.inference.estimates import BAND, Check, Outlook, summarise, without_an_edge
from pdcontrol.inference.fitting import FitOutput, FitSettings, Records, observed_in
from pdcontrol.inference.map_fit import fit_maps
from pdcontrol.inference.particle_filter import fit_curve
from pdcontrol.inference.priors import prior_draws, priors_for, typical_interval, widest_limits
from pdcontrol.mappings import ReadOnly
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.curve import Curve
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.reading import read_survey_or_curve
from pdcontrol.surveys.survey import Survey

_PRIOR_DRAWS = 10_000
_OF_SURVEYS = ("codes", "rows", "vines_per_row", "block", "threshold", "row_bearing")
_MAX_FITTED_VINES = 50_000  # places in the largest block that is fitted


def calibrate(
    file: Source | Mapping[str, Any],
    model: ModelSource = "finger-lakes",
    *,
    fit: Iterable[str] | str | None = None,
    method: str | None = None,
    vine_age: int = defaults.VINE_AGE,
    until: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    codes: Mapping[str, str] | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    rows: int | None = None,
    vines_per_row: int | None = None,
    block: str | None = None,
    threshold: float | None = None,
    time_unit: str | None = None,
    row_bearing: float | None = None,
    runs: int = defaults.RUNS,
    seed: int = defaults.SEED,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> CalibrateResult | TrapFitResult:
    r"""Fit a model to field records: an automaton to surveys of the vines, or a stock model to trap counts.

    From two or more surveys it finds the rates along the row, across rows, by longer jumps, from outside and from
    any side that has a source. It also finds when the disease arrived, how long it takes to show, how much years
    differ, and how many diseased vines a survey misses. It then checks the fit against the last map, forecasts the next
    survey, and backtests the forecasts.

    Parameters
    ----------
    file : str, path or mapping
        Vine-by-vine surveys as `survey` reads them, or a curve with a time and an incidence on each line. A mapping
        is either of these as a saved run holds it. For a stock model: trap counts, treatments and vines.
    model : str, path, mapping or model
        An automaton model of one block. It gives the waits from which the fit starts, and every key that is not fitted.
        Or a stock model of up to 12 blocks.
    fit : str or iterable of str, optional
        The keys of a stock model to fit, such as ``"blocks.2.kill_rate"``. By default the growth rate, and the kill
        rate if any treatment is recorded. Of the options below, such a fit takes `columns`, `sheet`, `date_order`,
        `time_unit`, `seed`, `jobs` and `scheduler`.
    method : {"symptoms", "test"}, optional
        How the surveys told diseased vines. By default as the model's ``survey_method`` says.
    vine_age : int
        In months, at the first survey. It picks the latency of young, mature or old vines, and does not date the
        epidemic.
    until : str or int, optional
        The year or date of the last survey to fit. The later ones are forecast.
    columns, codes, sheet, date_order, rows, vines_per_row, block, threshold, time_unit, row_bearing : optional
        How to read the file, as for `survey`.
    runs : int
        Simulated surveys behind each forecast.
    seed : int
        Of the random numbers. The result does not depend on `jobs`.
    jobs : int, optional
        Processes to use. By default all cores.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local processes.

    Returns
    -------
    CalibrateResult or TrapFitResult
        The estimates and, for surveys, the forecasts and the backtests. Its ``model`` starts from the last record.

    Raises
    ------
    InputError
        If the file cannot be read, has fewer than two surveys or over 50,000 vines, or an automaton has two blocks.
    ComputationError
        If the fit does not converge.

    Examples
    --------
    >>> import pathlib
    >>> import pdcontrol
    >>> lines = [f"1,{vine},{int(vine <= 4)},{int(vine <= 7)}" for vine in range(1, 31)]
    >>> _ = pathlib.Path("scouting.csv").write_text("\n".join(["row,vine,2023,2024", *lines]))
    >>> result = pdcontrol.calibrate("scouting.csv", runs=200, jobs=1)
    >>> result.next_survey.months, result.next_survey.mean > 7
    (12.0, True)
    """
    base = load(model)
    workers = Workers(jobs, scheduler)
    reading = ReadingOptions(
        columns=columns,
        codes=codes,
        sheet=sheet,
        date_order=date_order,
        rows=rows,
        vines_per_row=vines_per_row,
        block=block,
        threshold=threshold,
        time_unit=time_unit,
        row_bearing=row_bearing,
    )
    if isinstance(base, StockModel):
        from pdcontrol.analyses.calibration.traps.run import fit_traps

        for_surveys = {"method": method, "until": until} | {name: vars(reading)[name] for name in _OF_SURVEYS}
        _refuse_any(
            for_surveys | {"vine_age": vine_age != defaults.VINE_AGE or None, "runs": runs != defaults.RUNS or None}
        )
        check_range("seed", seed, 0, defaults.MAX_SEED)
        return fit_traps(file, base, listed(fit), reading, seed, workers)

    if listed(fit):
        raise InputError("fit names the keys of a stock model to fit to trap counts. Give one, as --model napa.")
    check_sampling(runs, seed, fewest=2)
    check_range("vine_age", vine_age, 1, MAX_VINE_AGE)
    records = _read(file, reading)
    where = "The saved run" if isinstance(file, Mapping) else str(file)
    fitted = _count_fitted(records, until, where)

    to_fit = model_to_fit(base, method, vine_age + records.months[fitted - 1])
    if isinstance(records, Curve):
        to_fit = with_size(to_fit, rows, vines_per_row)
    _check_size(records, fitted, to_fit.blocks[0], where)
    settings = FitSettings(to_fit, fitted, runs, seed, workers)
    output = fit_curve(records, settings) if isinstance(records, Curve) else fit_maps(records, settings)

    options = CalibrateOptions(records.to_document(), method, vine_age, until, runs, seed)
    if isinstance(records, Curve):
        options = CurveOptions(**vars(options), rows=rows, vines_per_row=vines_per_row)
    return _result(base, options, records, settings, output)


def _refuse_any(for_surveys: Mapping[str, object]) -> None:
    """Refuse the first of these options that was given with a stock model."""
    for name, value in for_surveys.items():
        if value is not None:
            raise InputError(f"{name} is for surveys of the vines, and a stock model is fitted to traps. Leave it out.")


def _read(file: Source | Mapping[str, Any], reading: ReadingOptions) -> Records:
    """The maps or the curve in a file, or in a saved run."""
    if not isinstance(file, Mapping):
        return read_survey_or_curve(Path(file), reading)
    return Curve.from_document(file) if "incidence" in file else Survey.from_document(file)


def _count_fitted(records: Records, until: str | int | None, where: str) -> int:
    """How many surveys there are up to `until`, which may be a whole label, or the year or month of a date."""
    count = len(records.labels)
    if until is not None:
        matching = [k for k, label in enumerate(records.labels) if _is_named(label, str(until).strip())]
        if not matching:
            raise InputError(f"{where} has no survey {shown(str(until))}. {nearest(str(until), records.labels)}")
        count = matching[-1] + 1
    if count < 2:
        remedy = "Add a later one." if len(records.labels) < 2 else "Give a later survey for until."
        raise InputError(f"{where}: a fit needs at least two surveys, and has {count}. {remedy}")
    return count


def _is_named(label: str, name: str) -> bool:
    """Whether `name` is the label, the start of its date, or the number in a label such as "week 3"."""
    return name == label or label.startswith(f"{name}-") or label.endswith(f" {name}")


def _check_size(records: Records, fitted: int, block: AutomatonBlock, where: str) -> None:
    """Refuse a block that is too large to fit, and maps that say too little."""
    vines = records.maps[0].size if isinstance(records, Survey) else block.vines
    if vines > _MAX_FITTED_VINES:
        raise InputError(
            f"{where}: the block has {vines:,} vines, and a fit takes {_MAX_FITTED_VINES:,}. Fit a part of it."
        )
    if isinstance(records, Survey) and sum(records.recorded[:fitted] > 0) < 2:
        raise InputError(
            f"{where}: a fit needs at least two surveys that record a vine as healthy or diseased. "
            "See how the file is read with `pdcontrol survey`."
        )


def _result(
    base: AutomatonModel, options: CalibrateOptions, records: Records, settings: FitSettings, output: FitOutput
) -> CalibrateResult:
    """Sum up the draws, and set the simulated surveys beside the real ones."""
    block = settings.model.blocks[0]
    labels = records.labels
    times = records.times[: settings.fitted]
    of_maps = isinstance(records, Survey)
    priors = priors_for(block, times, of_maps=of_maps)
    prior = prior_draws(
        priors, _PRIOR_DRAWS, np.random.default_rng([settings.seed, 7]), has_edge=bool(output.source.sides)
    )
    estimates = summarise(output.draws | output.edge_draws, prior, widest_limits(times, of_maps=of_maps))
    if "edge_rate" in estimates and output.source.side is None:
        estimates["edge_rate"] = without_an_edge(estimates["edge_rate"])
    shares = output.route_shares
    bands = {route: tuple(np.percentile(values, BAND).tolist()) for route, values in shares.items()}

    observed = observed_in(records)
    replayed = {labels[k]: Check.of(observed[k], values) for k, values in output.replayed.items()}
    held_out = {labels[k]: Check.of(observed[k], values) for k, values in output.held_out.items()}

    backtests = {}
    notes = [*records.notes, *output.notes]
    for k, values in output.backtests.items():
        if values is None:
            notes.append(f"There is no backtest of {labels[k]}: the fit up to {labels[k - 1]} did not converge.")
        else:
            backtests[labels[k]] = backtest_of(records, k, Check.of(observed[k], values), block.vines)
    if held_out:
        first_held_out = labels[settings.fitted]
        backtests[first_held_out] = backtest_of(records, settings.fitted, held_out[first_held_out], block.vines)

    workings = CalibrateWorkings(
        model=base,
        options=options,
        fitted_model=fitted_model(settings.model, estimates, output, times[-1]),
        records=records,
        fitted_surveys=settings.fitted,
        draws=output.draws,
        prior=prior,
        edge_draws=output.edge_draws,
    )
    return CalibrateResult(
        workings=workings,
        estimates=ReadOnly(estimates),
        fit=ReadOnly(replayed),
        forecast=ReadOnly(held_out),
        notes=tuple(notes),
        next_survey=Outlook.of(typical_interval(times), output.next_survey),
        backtest=ReadOnly(backtests),
        levels=ReadOnly(zip(labels[1:], output.levels.tolist(), strict=False)),
        detection=ReadOnly(zip(labels, output.detections.tolist(), strict=False)),
        source=output.source,
        infections_from=ReadOnly({route: float(values.mean()) for route, values in shares.items()}),
        infections_from_band=ReadOnly(bands),
        patterns=output.patterns,
        r_hat=output.convergence.r_hat,
        ess_bulk=output.convergence.ess_bulk,
        ess_tail=output.convergence.ess_tail,
    )
