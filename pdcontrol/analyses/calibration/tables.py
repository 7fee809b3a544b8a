"""The tables of `calibrate`."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from pdcontrol.analyses.calibration.result import CalibrateResult
from pdcontrol.inference.backtest import Backtest
from pdcontrol.inference.estimates import Fit
from pdcontrol.inference.fitting import observed_in
from pdcontrol.report.result import frame_of

if TYPE_CHECKING:
    from pandas import DataFrame


def tables(result: CalibrateResult) -> "Mapping[str, Callable[[], DataFrame]]":
    """How to make each table, by the name of its CSV file."""
    makers = {
        "estimates": lambda: _by_name("key", result.estimates),
        "fit": lambda: _survey_table(result),
        "draws": lambda: frame_of(dict(result.workings.draws)),
    }
    if result.patterns:
        makers["patterns"] = lambda: frame_of([vars(check) for check in result.patterns])
    if result.backtest:
        makers["backtest"] = lambda: _by_name("survey", result.backtest)
    return makers


def survey_rows(result: CalibrateResult) -> list[dict[str, Any]]:
    """Each survey, beside its simulations if it has any."""
    rows = []
    records = result.workings.records
    for label, month, observed in zip(records.labels, records.times, observed_in(records), strict=True):
        row = {"survey": label, "month": month, "role": "start", "observed": observed}
        if label in result.fit:
            row |= {"role": "fitted"} | vars(result.fit[label])
        if label in result.forecast:
            row |= {"role": "forecast"} | vars(result.forecast[label])
        rows.append(row)
    return rows


def _survey_table(result: CalibrateResult) -> "DataFrame":
    """The surveys, with the level and the detection of each that was fitted."""
    frame = frame_of(survey_rows(result))
    frame["level"] = frame["survey"].map(dict(result.levels))
    frame["detection"] = frame["survey"].map(dict(result.detection))
    return frame


def _by_name(heading: str, records: Mapping[str, Fit | Backtest]) -> "DataFrame":
    """A row for each record, with its name first under this heading."""
    return frame_of([{heading: name} | vars(record) for name, record in records.items()])
