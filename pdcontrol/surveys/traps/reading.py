"""From a file of trap counts to its records."""

import datetime
import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from pdcontrol.errors import InputError, counted, nearest, shown
from pdcontrol.files.numbers import parse_numbers
from pdcontrol.files.tables import Line, Sheet, is_a_total, is_comment, read_sheets
from pdcontrol.surveys.entries import Clock
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.times import Moment, read_times, time_column
from pdcontrol.surveys.traps.columns import TIME_ROLES, TREATMENT, Columns, Measured, Vocabulary, find_columns
from pdcontrol.surveys.traps.records import BEARING, COUNT, LOST, OBSERVED, Entry, TrapRecords

MAX_TIMES = 3000
"""The most different times in a file."""

MAX_YEARS = 100
"""The longest span of the records."""

_GAPS = ("", "na", "n/a", "nan", "nd", "-", "–", "?", ".", "missing")
_LONGEST_INTERVAL = 1.5  # usual intervals: a longer one between two counts of vines lost has a gap in it
_CALENDAR = 1000  # a year above this is a calendar year


@dataclass(frozen=True)
class _Cell:
    """One number in the file, with what it is of. A gap has the value None."""

    kind: str
    block: str
    trap: str | None
    time: str
    value: float | None
    days: float | None  # for which the trap was out
    is_a_percentage: bool
    where: str


def read_traps(
    path: Path, spaces: Mapping[str, float], controls: Sequence[str], options: ReadingOptions
) -> TrapRecords:
    """The records in a file, for a model whose blocks have so many vine `spaces`, and that has these own controls."""
    sheet = _only_sheet(path, options.sheet)
    names = Vocabulary.of(list(spaces), controls, options.columns)
    lines = [line for line in sheet.lines if not is_comment(line[0])]
    columns = find_columns(sheet, lines, names)
    _check_named_columns(sheet, columns, options.columns or {})
    notes: list[str] = []
    rows = _rows_under(sheet, columns.header, lines, notes)
    times, clock = _times_of(sheet, columns, rows)
    cells = [cell for measured in columns.measured for cell in _cells(sheet, columns, measured, rows, times, names)]
    if not any(cell.kind == COUNT and cell.value for cell in cells):
        raise InputError(f"{sheet.where} has no trap count above zero, so there is nothing to fit. Add the counts.")

    moments = read_times(_first_places(cells), clock, options, notes)
    first = min(moments.values())
    _check_span(moments, sheet.where)
    by_time: dict[tuple[str, str, Moment], list[_Cell]] = defaultdict(list)
    for cell in _with_shares(cells, spaces):
        by_time[cell.kind, cell.block, moments[cell.time]].append(cell)

    def entry(kind: str, block: str, moment: Moment, value: float, effort: float = 1.0) -> Entry:
        return Entry(kind, block, round((moment.month - first.month) / 12, 9), moment.label, value, effort)

    entries = [entry(COUNT, *found) for found in _counts(by_time, notes)]
    entries += [entry(BEARING, block, moment, value) for block, moment, value in _single_values(by_time, BEARING)]
    entries += [entry(LOST, *found) for found in _losses(by_time, first, notes)]
    for control in (TREATMENT, *controls):
        entries += [entry(control, *found) for found in _levels(by_time, control, notes)]
    return TrapRecords(tuple(sorted(entries, key=lambda each: (each.year, each))), _calendar_year(first), tuple(notes))


def _only_sheet(path: Path, name: str | None) -> Sheet:
    """The sheet to read."""
    sheets = read_sheets(path, name)
    if len(sheets) > 1:
        listed = ", ".join(shown(sheet.name) for sheet in sheets[:6])
        raise InputError(f"{path} has {len(sheets)} sheets: {listed}. Choose one with --sheet.")
    return sheets[0]


def _check_named_columns(sheet: Sheet, columns: Columns, named: Mapping[str, str]) -> None:
    """A heading that the user named must be there."""
    present = {heading.casefold() for heading in columns.header.cells}
    for role, headings in named.items():
        missing = [each.strip() for each in str(headings).split(",") if each.strip().casefold() not in present]
        if missing and str(headings).casefold() not in present:
            hint = nearest(missing[0], columns.header.cells)
            raise InputError(f"{sheet.where} has no column {shown(missing[0])} for the {role}. {hint}")


def _rows_under(sheet: Sheet, header: Line, lines: Sequence[Line], notes: list[str]) -> list[Line]:
    """The lines of data, without totals and repeated headings."""
    rows = []
    for line in lines:
        if line.number <= header.number or line.cells == header.cells:
            continue
        if any(is_a_total(cell) for cell in line.cells):
            notes.append(f"Line {line.number} is a total, and is left out.")
        elif len(line.cells) > len(header.cells):
            raise InputError(f"{sheet.at(line)} has more cells than there are headings. Write decimals with a point.")
        else:
            rows.append(line)
    return rows


def _times_of(sheet: Sheet, columns: Columns, rows: Sequence[Line]) -> tuple[list[str] | None, Clock]:
    """The time of each line. None in a wide file, whose headings give the times."""
    found = {role: column for role, column in columns.labels.items() if role in TIME_ROLES}
    in_headings = [each for each in columns.measured if each.time]
    header = columns.header
    if in_headings and (found or len(in_headings) < len(columns.measured)):
        raise InputError(
            f"{sheet.at(header)}: the heading {shown(header[in_headings[0].column])} gives a time, and others do not. "
            "Give the times in one column, or in every heading over numbers."
        )
    times = time_column(header, rows, found, named=False)
    if times is None:
        return None, Clock()
    for role, column in found.items():
        repeats_the_date = "date" in found and role != "days"
        may_be_exposure = role == "days" and len(found) > 1 and header[column].casefold() == "days"
        if may_be_exposure or (column not in times.columns and not repeats_the_date):
            raise InputError(
                f"{sheet.at(header)}: it is not clear how {shown(header[column])} bears on the time. If it is how long "
                f"the traps were out, add --column exposure={header[column]}. Or else give one column of dates."
            )
    return times.texts, times.clock


def _cells(
    sheet: Sheet,
    columns: Columns,
    measured: Measured,
    rows: Sequence[Line],
    times: Sequence[str] | None,
    names: Vocabulary,
) -> Iterator[_Cell]:
    """Those of one column."""
    labels = columns.labels
    values = _numbers(sheet, rows, measured.column)
    days = _numbers(sheet, rows, labels["exposure"]) if "exposure" in labels else [None] * len(rows)
    for position, row in enumerate(rows):
        where = sheet.at(row)
        kind = measured.kind or _kind_of(row, labels, names, where)
        value = values[position]
        if value is not None and value < 0 and kind in (*OBSERVED, TREATMENT):
            raise InputError(f"{where}: {shown(row[measured.column])} is below zero. Leave a gap empty, or write NA.")
        if value is not None and kind == COUNT and "exposure" in labels and not (days[position] or 0) > 0:
            raise InputError(f"{where} has a count, but not the days for which the trap was out. Fill them in.")
        trap = " ".join(filter(None, [row[labels["trap"]] if "trap" in labels else "", measured.trap])) or None
        yield _Cell(
            kind,
            measured.block or _block_of(row, labels, names, where),
            trap,
            time=measured.time or (times or [""] * len(rows))[position],
            value=value,
            days=days[position],
            is_a_percentage="%" in row[measured.column] or "%" in columns.header[measured.column],
            where=where,
        )


def _numbers(sheet: Sheet, rows: Sequence[Line], column: int) -> list[float | None]:
    """A column's numbers, with None for each gap."""
    filled = [row for row in rows if row[column].casefold() not in _GAPS]
    numbers = parse_numbers([(row[column], sheet.at(row)) for row in filled], sheet.delimiter)
    by_line = {row.number: number for row, number in zip(filled, numbers, strict=True)}
    return [by_line.get(row.number) for row in rows]


def _kind_of(row: Line, labels: Mapping[str, int], names: Vocabulary, where: str) -> str:
    """What a line's numbers are, where their headings do not say: as its own cell says, or else counts."""
    if "measure" not in labels:
        return COUNT
    kind = names.kind_named(row[labels["measure"]])
    if kind is None:
        known = ", ".join([*OBSERVED, TREATMENT, *names.controls])
        raise InputError(f"{where}: {shown(row[labels['measure']])} is not a kind of record. Give one of {known}.")
    return kind


def _block_of(row: Line, labels: Mapping[str, int], names: Vocabulary, where: str) -> str:
    """The model's block that a line is of."""
    if "block" not in labels and len(names.blocks) == 1:
        return names.blocks[0]
    if "block" not in labels:
        raise InputError(
            f"{where} names no block, and the model has {len(names.blocks)}. Add a column headed block, or give a "
            "model with one block."
        )
    text = row[labels["block"]]
    block = names.block_named(text)
    if block is None:
        raise InputError(
            f"{where}: the model has no block {shown(text)}. {nearest(text, names.blocks)} "
            "To rename one, use --set blocks.OLD.name=NEW."
        )
    return block


def _first_places(cells: Sequence[_Cell]) -> dict[str, str]:
    """Where each time first stands, in the order of the file."""
    places: dict[str, str] = {}
    for cell in cells:
        places.setdefault(cell.time, cell.where)
    return places


def _check_span(moments: Mapping[str, Moment], where: str) -> None:
    """Refuse records that would take hours to fit."""
    first = min(moments.values())
    last = max(moments.values())
    if len(set(moments.values())) > MAX_TIMES or last.month - first.month > 12 * MAX_YEARS:
        raise InputError(
            f"{where} has {len(moments):,} times from {first.label} to {last.label}. The limit is {MAX_TIMES:,}, "
            f"within {MAX_YEARS} years. Check the dates, or add up the counts by month."
        )


def _calendar_year(moment: Moment) -> float:
    """The moment as a calendar year with its fraction, or 0 if the times count from something else."""
    if moment.to_the_day and "-" in moment.label[1:]:
        date = datetime.date.fromisoformat(moment.label)
        return date.year + (date.timetuple().tm_yday - 1) / 365.25
    return moment.month / 12 if moment.month / 12 > _CALENDAR else 0.0


def _with_shares(cells: Sequence[_Cell], spaces: Mapping[str, float]) -> Iterator[_Cell]:
    """The cells, with bearing vines as shares of the spaces and vines lost as numbers."""
    # A column of vines with nothing above 1 holds shares, unless it may be of vines lost one at a time.
    bearing, lost = ([cell.value for cell in cells if cell.kind == kind and cell.value] for kind in (BEARING, LOST))
    are_shares = {BEARING: max(bearing, default=0) <= 1, LOST: max(lost, default=0) < 1}
    for cell in cells:
        if cell.kind not in are_shares or cell.value is None:
            yield cell
            continue
        room = spaces[cell.block]
        vines = cell.value * (room / 100 if cell.is_a_percentage else room if are_shares[cell.kind] else 1)
        if vines > room or room == 0:
            raise InputError(
                f"{cell.where}: {vines:,.0f} vines are more than the {room:,.0f} spaces of block {shown(cell.block)}. "
                "Set its acres and vines_per_acre in the model."
            )
        yield replace(cell, value=vines / room if cell.kind == BEARING else vines)


_ByTime = Mapping[tuple[str, str, Moment], Sequence[_Cell]]
"""The cells of each kind, block and moment."""


def _counts(by_time: _ByTime, notes: list[str]) -> Iterator[tuple[str, Moment, float, float]]:
    """Each block's catch at each time, over all its traps, with the effort behind it."""
    all_days = [cell.days for cells in by_time.values() for cell in cells if cell.days]
    usual_days = statistics.median(all_days) if all_days else 1.0
    unnamed = 0
    for (kind, block, moment), cells in by_time.items():
        read = [cell for cell in cells if cell.value is not None]
        if kind != COUNT or not read:
            continue
        traps = [cell.trap for cell in read]
        for position, cell in enumerate(read):
            if cell.trap and cell.trap in traps[:position]:
                raise InputError(
                    f"{cell.where}: trap {shown(cell.trap)} has a second count at {moment.label}. Keep one."
                )
        unnamed += traps.count(None) > 1
        effort = sum((cell.days or usual_days) / usual_days for cell in read)
        yield block, moment, math.fsum(cell.value or 0 for cell in read), effort
    if unnamed:
        notes.append(f"At {counted(unnamed, 'time')} a block has several counts, which are taken for several traps.")
    if all_days:
        notes.append(f"Counts are compared for the usual time that a trap was out, which is {usual_days:g} days.")


def _single_values(by_time: _ByTime, wanted: str) -> Iterator[tuple[str, Moment, float]]:
    """What belongs to a whole block. It may stand on any of the lines of its traps, or alike on several."""
    for (kind, block, moment), cells in by_time.items():
        read = [cell for cell in cells if cell.value is not None]
        if kind == wanted and read:
            for cell in read:
                if cell.value != read[0].value:
                    raise InputError(
                        f"{cell.where}: block {shown(block)} has a second {kind} at {moment.label}. Keep one."
                    )
            yield block, moment, read[0].value or 0.0


def _losses(by_time: _ByTime, first: Moment, notes: list[str]) -> Iterator[tuple[str, Moment, float, float]]:
    """The vines lost since the block's last count of them or, after a gap, within the usual interval."""
    by_block: dict[str, dict[Moment, float]] = defaultdict(dict)
    for block, moment, value in _single_values(by_time, LOST):
        by_block[block][moment] = value
    intervals = [b.month - a.month for own in by_block.values() for a, b in pairwise(sorted(own))]
    usual = statistics.median(intervals) if intervals else 12.0
    too_early = 0
    for block, own in by_block.items():
        before = -math.inf
        for moment in sorted(own):
            months = moment.month - before if moment.month - before <= _LONGEST_INTERVAL * usual else usual
            before = moment.month
            if moment.month - months < first.month - 1e-6:
                too_early += 1
            else:
                yield block, moment, own[moment], months / 12
    if by_block:
        notes.append(f"Vines lost are taken to be those since the last count of them, about {usual:.0f} months before.")
    if too_early:
        notes.append(f"{counted(too_early, 'count')} of vines lost cannot be used, being from before the first record.")


def _levels(by_time: _ByTime, control: str, notes: list[str]) -> Iterator[tuple[str, Moment, float]]:
    """A control from each of a block's times on. It lasts until the next, so an empty cell there ends it."""
    given = {(block, moment): value for block, moment, value in _single_values(by_time, control)}
    blocks = {block for block, _ in given}
    level: dict[str, float] = {}
    ended = []
    for block, moment in sorted({(block, moment) for _, block, moment in by_time if block in blocks}):
        if (block, moment) not in given and level.get(block):
            ended.append(f"block {block} at {moment.label}")
        level[block] = given.get((block, moment), 0.0)
        yield block, moment, level[block]
    if ended:
        notes.append(
            f"An empty cell of {control} is read as none, so it is taken to stop at {counted(len(ended), 'place')}, "
            f"such as {ended[0]}. If it went on, write it on every line."
        )
