"""The commands that start from field records: a survey, or a grower's file."""

from collections.abc import Mapping
from typing import Annotated

from typer import Argument, Option

from pdcontrol import defaults
from pdcontrol.cli import options
from pdcontrol.cli.running import assignments, run

# The options of every command that reads a survey.
_SurveyFile = Annotated[str, Argument(metavar="FILE", help="A survey in CSV or a workbook, or a run.json to repeat.")]
_Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="ROLE=NAME",
        help="Name the column for row, vine, time, status, block, onset, removed, replanted, x, y, latitude or "
        "longitude; in a trap file also trap, count, exposure, treatment, bearing, lost or ignore. Repeatable.",
    ),
]
_Codes = Annotated[
    list[str] | None,
    Option(
        "--code",
        metavar="CODE=MEANING",
        help="Read CODE as healthy, diseased, unrecorded, missing or replanted. Repeatable.",
    ),
]
_Sheet = Annotated[str | None, Option(help="The one sheet of a workbook to read.")]
_DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="How to read a date such as 01/02/2024.")]
_Rows = Annotated[int | None, Option(help="The block's rows, for a file that lists only the diseased vines.")]
_VinesPerRow = Annotated[int | None, Option(help="The length of those rows. Vines not listed are healthy.")]
_Block = Annotated[str | None, Option(metavar="NAME", help="The block to read, where the file holds several.")]
_Threshold = Annotated[float | None, Option(metavar="SCORE", help="A severity above this is diseased (default 0).")]
_TimeUnit = Annotated[
    str | None,
    Option(metavar="UNIT", help="What plain numbers in the time column count: days, weeks, months or years."),
]
_RowBearing = Annotated[
    float | None,
    Option(metavar="DEGREES", help="The way the rows run, clockwise from north, for positions in metres or by GPS."),
]


def _columns_of(texts: list[str] | None) -> Mapping[str, str] | None:
    """Each role's heading, from the --column options."""
    return assignments(texts, "--column", "status=leafroll")


def _codes_of(texts: list[str] | None) -> Mapping[str, str] | None:
    """Each code's meaning, from the --code options."""
    return assignments(texts, "--code", "LR=diseased")


def survey(
    file: _SurveyFile,
    columns: _Columns = None,
    codes: _Codes = None,
    sheet: _Sheet = None,
    date_order: _DateOrder = None,
    rows: _Rows = None,
    vines_per_row: _VinesPerRow = None,
    block: _Block = None,
    threshold: _Threshold = None,
    time_unit: _TimeUnit = None,
    row_bearing: _RowBearing = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Count, map and test a field survey."""
    run(
        "survey",
        ("file", file),
        None,
        as_json,
        out,
        columns=_columns_of(columns),
        codes=_codes_of(codes),
        sheet=sheet,
        date_order=date_order,
        rows=rows,
        vines_per_row=vines_per_row,
        block=block,
        threshold=threshold,
        time_unit=time_unit,
        row_bearing=row_bearing,
    )


_BaseModel = Annotated[str | None, Option(help="The model that gives every other key (default finger-lakes).")]
_Fit = Annotated[
    list[str] | None,
    Option(metavar="KEY", help="With a stock model, a key to fit to a file of trap counts. Repeatable."),
]
_Method = Annotated[
    str | None,
    Option(metavar="symptoms|test", help="How diseased vines were told (default symptoms)."),
]
_VineAge = Annotated[
    int | None,
    Option(metavar="MONTHS", help=f"The vines' age at the first survey (default {defaults.VINE_AGE})."),
]
_Until = Annotated[str | None, Option(metavar="WHEN", help="Fit up to this year or date, and forecast later surveys.")]
_ForecastRuns = Annotated[
    int | None, Option(help=f"Simulated surveys behind each forecast (default {defaults.RUNS:,}).")
]


def calibrate(
    file: _SurveyFile,
    model: _BaseModel = None,
    fit: _Fit = None,
    method: _Method = None,
    vine_age: _VineAge = None,
    until: _Until = None,
    columns: _Columns = None,
    codes: _Codes = None,
    sheet: _Sheet = None,
    date_order: _DateOrder = None,
    rows: _Rows = None,
    vines_per_row: _VinesPerRow = None,
    block: _Block = None,
    threshold: _Threshold = None,
    time_unit: _TimeUnit = None,
    row_bearing: _RowBearing = None,
    runs: _ForecastRuns = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Fit the spread of a disease to surveys, or a stock model to trap counts."""
    run(
        "calibrate",
        ("file", file),
        changes,
        as_json,
        out,
        model=model,
        fit=fit,
        method=method,
        vine_age=vine_age,
        until=until,
        columns=_columns_of(columns),
        codes=_codes_of(codes),
        sheet=sheet,
        date_order=date_order,
        rows=rows,
        vines_per_row=vines_per_row,
        block=block,
        threshold=threshold,
        time_unit=time_unit,
        row_bearing=row_bearing,
        runs=runs,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )


_GrowersFile = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="A grower's file (see `pdcontrol models my-vineyard`), a spreadsheet, or a run.json.",
    ),
]
_GrowersChanges = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key: symptomatic=25%, or model.outside_rate=0. Repeatable."),
]
_AdviceRuns = Annotated[
    int | None, Option(help=f"Runs on which the options are judged (default {defaults.ADVICE_RUNS}).")
]


def advise(
    file: _GrowersFile,
    runs: _AdviceRuns = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: _GrowersChanges = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Say what to do about the disease in a block, or in a farm with a budget."""
    run("advise", ("file", file), changes, as_json, out, runs=runs, seed=seed, jobs=jobs, scheduler=scheduler)
