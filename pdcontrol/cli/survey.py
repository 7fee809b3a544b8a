from pdcontrol.cli import options
from pdcontrol.cli.running import assignments, run


def command(
    file: options.SurveyFile,
    columns: options.Columns = None,
    codes: options.Codes = None,
    sheet: options.Sheet = None,
    date_order: options.DateOrder = None,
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
        columns=assignments(columns, "--column", "status=leafroll"),
        codes=assignments(codes, "--code", "LR=diseased"),
        sheet=sheet,
        date_order=date_order,
    )
