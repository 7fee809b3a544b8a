"""Surveys kept as lists under headings: a line for each record, a column for each survey, or a time of onset."""

import re
from collections.abc import Mapping
from dataclasses import replace

from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.tables import Line, Sheet
from pdcontrol.surveys import headings
from pdcontrol.surveys.codes import is_code, plain_code, usual_meaning
from pdcontrol.surveys.columns import (
    VineTable,
    asks_if_healthy,
    headed_status,
    holds_codes,
    lines_of_vines,
    place_columns,
    placing_roles,
    unheaded_status,
    with_plain_numbers,
)
from pdcontrol.surveys.dates import time_in
from pdcontrol.surveys.entries import Clock, Reading, listing
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.survey import DISEASED, HEALTHY, MISSING, PULLED
from pdcontrol.surveys.times import TimeColumn, time_column


def read_list(sheet: Sheet, options: ReadingOptions, codes: Mapping[str, int]) -> Reading | None:
    """The sheet's entries, or None if no line near its top has headings that place a vine."""
    named = headings.named_columns(options.columns)
    for k, header in enumerate(sheet.lines[: headings.HEADER_WITHIN]):
        found = headings.find_columns(header, named)
        roles = placing_roles(found, named)
        if roles is None or all(is_code(cell, codes) for cell in header.cells):
            continue
        _check_headings(sheet, header, found, named)
        lines, titles, notes = lines_of_vines(sheet, k)
        lines = with_plain_numbers(sheet, lines, [found[role] for role in roles])
        places = place_columns(header, lines, found, named, roles)
        table = VineTable(sheet, header, lines, titles, found, places, headings.block_columns(header, found))
        reading = _read(table, named, options, codes)
        notes += [*places.notes, *reading.notes]
        if reading.unread:
            notes.append(f"Columns that were not read: {listing(reading.unread.values())}.")
        return replace(reading, notes=notes, positions=places.positions)
    return None


def missing_place(sheet: Sheet, options: ReadingOptions) -> str | None:
    """What to ask, if the sheet is a list of statuses that has a column for the row or for the vine, and not both."""
    named = headings.named_columns(options.columns)
    for header in sheet.lines[: headings.HEADER_WITHIN]:
        found = headings.find_columns(header, named)
        lacking = [role for role in ("row", "vine") if role not in found]
        others = [cell for k, cell in enumerate(header.cells) if cell and k not in found.values()]
        is_a_grid = any(cell.isdigit() for cell in others)
        if len(lacking) == 1 and ("status" in found or "severity" in found) and not is_a_grid:
            blocks = [header[k] for k in headings.block_columns(header, found)]
            likeliest = next((cell for cell in others if cell not in blocks), "NAME")
            role = lacking[0]
            return f"{sheet.at(header)} has no column for the {role}. Name it, as in --column {role}={likeliest}."
    return None


def _check_headings(sheet: Sheet, header: Line, found: Mapping[str, int], named: Mapping[str, str]) -> None:
    """Refuse a named column that is not there, and a heading in use that stands twice."""
    for role, heading in named.items():
        names_a_set = role == "status" and _dated_columns(header, found, stem=heading)
        if role not in found and not names_a_set:
            raise InputError(f"{sheet.at(header)} has no column {shown(heading)}. {nearest(heading, header.cells)}")
    spellings = [headings.spelling(cell) for cell in header.cells]
    for column in found.values():
        if spellings.count(spellings[column]) > 1:
            raise InputError(f"{sheet.at(header)}: two columns are called {shown(header[column])}. Rename one.")


def _read(table: VineTable, named: Mapping[str, str], options: ReadingOptions, codes: Mapping[str, int]) -> Reading:
    """The entries, by whichever of the three kinds of list the columns make."""
    found = table.found
    if "onset" in named:
        return _by_onset(table, found["onset"])

    times = time_column(table.header, table.lines, found, named="time" in named)
    prefers_severity = options.threshold is not None and "status" not in named
    status = headed_status(table, prefers_severity=prefers_severity)
    dated = _dated_columns(table.header, found, stem=None if "status" in found else named.get("status"))
    if not dated and status is None and times is None:
        dated = _loosely_dated_columns(table, codes)
    if dated and (status is None or (len(dated) > 1 and times is None)):
        return _by_survey_column(table, dated)

    if times is None and "onset" in found and _agrees_with_onsets(table, status):
        return _by_onset(table, found["onset"])
    if times is None and status is not None and _holds_onsets(table, status):
        return _by_onset(table, status)
    if status is None:
        return _without_a_headed_status(table, times, options, codes)
    return _by_record(table, times, status, notes=[])


def _without_a_headed_status(
    table: VineTable, times: TimeColumn | None, options: ReadingOptions, codes: Mapping[str, int]
) -> Reading:
    """The statuses stand under another heading, or the times are onsets, or only diseased vines are listed."""
    time_columns = times.columns if times else []
    status = unheaded_status(table, time_columns, codes)
    if status is not None:
        note = f"{shown(table.header[status])} was read as the status. Else give --column status=NAME."
        return _by_record(table, times, status, notes=[note])
    if "onset" in table.found:
        return _by_onset(table, table.found["onset"])
    if len(time_columns) == 1 and _has_vines_without(table, time_columns[0]):
        return _by_onset(table, time_columns[0])
    if options.rows is None:
        raise InputError(
            f"{table.where} has no status column. Name it: --column status=NAME, or onset=NAME for a year of onset. "
            "If only diseased vines are listed, give the block's size with --rows and --vines-per-row."
        )
    note = "There is no status column, so every vine listed was read as diseased."
    return _by_record(table, times, status=None, notes=[note])


def _by_record(table: VineTable, times: TimeColumn | None, status: int | None, notes: list[str]) -> Reading:
    """A line for each vine and survey. Without a status, each line is a diseased vine."""
    times = times or TimeColumn([title.time for title in table.titles], Clock(), [])
    unread = table.unread([*times.columns, status])
    if status is None:
        entries = table.entries(times.texts, ["diseased"] * len(table.lines))
        return Reading(entries, notes, clock=times.clock, unread=unread)
    return Reading(
        table.entries(times.texts, table.cells(status)),
        notes,
        clock=times.clock,
        scores=status == table.found.get("severity"),
        asks_if_healthy=asks_if_healthy(table, status, notes),
        unread=unread,
    )


def _dated_columns(header: Line, found: Mapping[str, int], stem: str | None) -> dict[int, str]:
    """The time of each column that is headed by one. `stem` keeps those such as `<stem> 2024` alone."""
    dated = {}
    for column, heading in enumerate(header.cells):
        time = time_in(heading) or headings.numbered_time(heading)
        is_wanted = stem is None or headings.spelling(headings.without_time(heading)) == headings.spelling(stem)
        if time and is_wanted and column not in found.values():
            dated[column] = time
    return dated


def _loosely_dated_columns(table: VineTable, codes: Mapping[str, int]) -> dict[int, str]:
    """The time of each column such as `d30` or `June`, if there are several and they hold statuses."""
    dated = {}
    for column, heading in table.unread([]).items():
        if time := headings.loosely_numbered_time(heading):
            dated[column] = time
    any_holds_codes = any(holds_codes(table, column, codes) for column in dated)
    return dated if len(dated) > 1 and any_holds_codes else {}


def _by_survey_column(table: VineTable, dated: Mapping[int, str]) -> Reading:
    """A line for each vine, and a column for each survey."""
    first_of_its_time: dict[str, int] = {}
    for column, time in dated.items():
        earlier = first_of_its_time.setdefault(time, column)
        if earlier != column:
            raise InputError(
                f"{table.where}: {shown(table.header[earlier])} and {shown(table.header[column])} are for one time. "
                "Head them with their dates, or name the set to read, less its year: --column status=NAME."
            )
    by_column = [table.entries([time] * len(table.lines), table.cells(column)) for column, time in dated.items()]
    entries = [entry for of_one_line in zip(*by_column, strict=True) for entry in of_one_line]

    first_column = next(iter(dated))
    heading = table.header[first_column]
    notes: list[str] = []
    return Reading(
        entries,
        notes,
        clock=Clock(heading, headings.unit_in(heading)),
        asks_if_healthy=asks_if_healthy(table, first_column, notes),
        unread=table.unread(dated),
    )


# Lists that give the time at which each vine was first seen diseased.

_NEVER = ("", "0", "-", ".", "na", "n/a", "nan", "null", "-1", "999", "9999", "inf")
_NOT_YET = re.compile(r"> ?\d+")  # as a statistician writes a censored time


def _by_onset(table: VineTable, column: int) -> Reading:
    """The entries, with each vine's onset as its time."""
    cells = table.cells(column)
    statuses = [_status_at_last(text) for text in cells]
    times = [text if status == "diseased" else "" for text, status in zip(cells, statuses, strict=True)]
    heading = table.header[column]
    note = (
        f"{shown(heading)} was read as the onset: a vine is healthy before it and diseased from it on, and healthy "
        "throughout if it has none. A survey that found no new case cannot be seen in such a file."
    )
    clock = Clock(heading, headings.unit_in(heading))
    return Reading(table.entries(times, statuses), [note], clock=clock, onset=True, unread=table.unread([column]))


def _agrees_with_onsets(table: VineTable, status: int | None) -> bool:
    """Whether a column for today's status, if there is one, says nothing that the onsets do not."""
    if status is None:
        return True
    pairs = set(zip(table.cells(status), table.cells(table.found["onset"]), strict=True))
    return all(usual_meaning(today) == usual_meaning(_status_at_last(onset)) for today, onset in pairs)


def _holds_onsets(table: VineTable, column: int) -> bool:
    """Whether a column gives some vines a year or a date, and the others nothing."""
    onsets = [text for text in set(table.cells(column)) if _status_at_last(text) == "diseased"]
    return bool(onsets) and all(time_in(text) for text in onsets)


def _has_vines_without(table: VineTable, column: int) -> bool:
    """Whether a column of times says of some vine that it was never diseased."""
    return any(text != "0" and _status_at_last(text) == "healthy" for text in set(table.cells(column)))


def _status_at_last(onset: str) -> str:
    """What a cell for the onset says of the vine at the last survey."""
    word = plain_code(onset)
    meaning = usual_meaning(word)
    if word in _NEVER or _NOT_YET.fullmatch(word) or meaning == HEALTHY:
        return "healthy"
    if meaning in (MISSING, PULLED):
        return "missing"
    if meaning in (None, DISEASED):
        return "diseased"
    return "unrecorded"
