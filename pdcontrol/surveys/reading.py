"""From a survey file to maps, with a note on every guess and everything irregular."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdcontrol.arrays import Integers
from pdcontrol.errors import InputError, counted
from pdcontrol.files.numbers import without_thousands_marks
from pdcontrol.files.tables import Sheet, read_sheets
from pdcontrol.surveys import filling
from pdcontrol.surveys.blocks import one_block
from pdcontrol.surveys.codes import own_codes, read_codes, score_of
from pdcontrol.surveys.curve import Curve, read_curve
from pdcontrol.surveys.entries import Reading, first_places
from pdcontrol.surveys.grids import read_grid
from pdcontrol.surveys.lists import missing_place, read_list
from pdcontrol.surveys.options import ReadingOptions
from pdcontrol.surveys.places import Places, measured_places, numbered_places
from pdcontrol.surveys.survey import DISEASED, HEALTHY, MISSING, UNRECORDED, Survey
from pdcontrol.surveys.times import Moment, first_moments, in_rounds, months_since_first, read_times
from pdcontrol.surveys.words import is_a_marked_year

_SPARSE = 0.5  # of the grid


def read_survey(path: Path, options: ReadingOptions | None = None) -> Survey:
    """The maps in a survey file."""
    options = options or ReadingOptions()
    return _survey_in(read_sheets(path, options.sheet), path, options)


def read_survey_or_curve(path: Path, options: ReadingOptions) -> Survey | Curve:
    """The maps in a survey file, or its curve of incidence if it has that and no vines."""
    sheets = read_sheets(path, options.sheet)
    return read_curve(sheets[0], path, options) or _survey_in(sheets, path, options)


def _survey_in(sheets: Sequence[Sheet], path: Path, options: ReadingOptions) -> Survey:
    """Each step in turn: the entries, their block, statuses, places and surveys, and then the maps."""
    codes = own_codes(options.codes)
    reading = _read_sheets(sheets, path, options, codes)
    notes = list(reading.notes)
    reading = one_block(reading, options.block, path, notes)

    meanings = read_codes(reading, codes, options.threshold, notes)
    statuses = np.array([meanings[entry.status] for entry in reading.entries], dtype=np.int8)
    diseased_only = DISEASED in meanings.values() and HEALTHY not in meanings.values()
    if diseased_only:
        _check_can_be_completed(reading, path, options)

    if reading.positions.kind == "numbers":
        places = numbered_places(reading.entries, options, path, notes)
    else:
        places = measured_places(reading, options, path, notes)

    diseased_cells = places.cells[statuses == DISEASED]
    none_listed_twice = len(np.unique(diseased_cells)) == len(diseased_cells)
    new_cases_only = reading.onset or (diseased_only and none_listed_twice)
    moments = _moments(reading, path, options, notes)
    walks = in_rounds(_visits(reading, places, moments), notes, new_cases_only, diseased_only)
    starts = first_moments(walks, reading.clock)
    months = months_since_first(starts, path)
    labels = tuple(start.label for start in starts)
    if new_cases_only and not reading.onset and len(walks) > 1:
        notes.append("No vine is listed twice, so each survey was taken to list new cases, which stay diseased.")

    survey_of = {moment: k for k, walk in enumerate(walks) for moment in walk.moments}
    listed, events = _listed(reading, statuses, places, moments, survey_of, labels, options, notes)
    pulled_later = filling.apply_events(listed, events, notes)
    otherwise = _unlisted(listed, reading, statuses, places, options, notes)
    maps, new_vines = filling.completed(listed, otherwise, notes, stays_diseased=new_cases_only)

    shape = (len(labels), *places.shape)
    whole_months = tuple(map(round, months))
    replantings = np.argwhere(new_vines.reshape(shape)).tolist()
    survey = Survey(
        labels,
        whole_months,
        maps.reshape(shape),
        exact_months=None if months == whole_months else months,
        replantings=tuple(map(tuple, replantings)),
        later_removals=tuple(divmod(cell, places.shape[1]) for cell in pulled_later),
        spacing=places.spacing,
        numbering=places.numbering,
    )
    return replace(survey, notes=(*dict.fromkeys(notes), *_irregularities(survey)))


def _read_sheets(sheets: Sequence[Sheet], path: Path, options: ReadingOptions, codes: Mapping[str, int]) -> Reading:
    """The entries of all sheets as one reading."""
    readings = []
    notes = []
    questions = []
    for sheet in sheets:
        reading = read_list(sheet, options, codes)
        if reading is None and (question := missing_place(sheet, options)):
            questions.append(question)
        elif reading is None and not options.columns:
            reading = read_grid(sheet, codes)
        if reading is None or not reading.entries:
            notes.append(f"{sheet.where} holds no survey and was passed over.")
        else:
            readings.append(_with_plain_numbers(reading, sheet))
    if questions and not readings:
        raise InputError(questions[0])
    if not readings:
        raise InputError(
            f"{path} has no vines under columns for the row and the vine, and is not a grid of known codes. "
            "Name them with --column row=NAME --column vine=NAME (or x and y, or latitude and longitude), or --code."
        )

    forms = {(reading.positions, reading.onset, reading.asks_if_healthy) for reading in readings}
    units = {reading.clock.unit for reading in readings} - {None}
    if len(forms) > 1 or len(units) > 1:
        raise InputError(f"{path}: the sheets keep their records in different ways. Choose one with --sheet.")
    entries = [entry for reading in readings for entry in reading.entries]
    own_notes = [note for reading in readings for note in reading.notes]
    return replace(readings[0], entries=entries, notes=own_notes + notes)


def _with_plain_numbers(reading: Reading, sheet: Sheet) -> Reading:
    """One sheet's entries, without thousands marks in their times and scores."""
    times = [cell for cell in first_places(reading.entries, "time").items() if not is_a_marked_year(cell[0])]
    plain_times = without_thousands_marks(times, sheet.delimiter)
    scores = without_thousands_marks(list(first_places(reading.entries, "status").items()), sheet.delimiter)
    if not (plain_times or scores):
        return reading
    entries = [
        entry._replace(time=plain_times.get(entry.time, entry.time), status=scores.get(entry.status, entry.status))
        for entry in reading.entries
    ]
    return replace(reading, entries=entries)


def _check_can_be_completed(reading: Reading, path: Path, options: ReadingOptions) -> None:
    """Refuse a file without healthy vines, unless the user has said where those stand."""
    scores = {score_of(text) for text in first_places(reading.entries, "status")} - {None}
    or_scale = " If the lowest score means healthy, give --threshold." if len(scores) > 1 else ""
    if reading.positions.kind != "numbers":
        remedy = "Add the healthy vines' positions, or number the rows and vines and give --rows and --vines-per-row."
    elif reading.drawn == "unnumbered":
        remedy = "Mark the healthy ones too, or number the map's rows and give --rows and --vines-per-row."
    elif options.rows is None:
        remedy = "If all others are healthy, give the block's size with --rows and --vines-per-row."
    else:
        return
    raise InputError(f"{path} lists diseased vines and no healthy one. {remedy}{or_scale}")


def _moments(reading: Reading, path: Path, options: ReadingOptions, notes: list[str]) -> dict[str, Moment]:
    """The moment of each time in the entries. A vine without an onset has none."""
    places = first_places(reading.entries, "time")
    if reading.onset:
        places.pop("", None)
        if not places:
            raise InputError(f"{path} gives no vine an onset, so it dates no survey. Check the column.")
    return read_times(places, reading.clock, options, notes)


def _visits(reading: Reading, places: Places, moments: Mapping[str, Moment]) -> dict[Moment, set[int]]:
    """The places that were recorded at each moment."""
    visits = defaultdict(set)
    for entry, cell in zip(reading.entries, places.cells.tolist(), strict=True):
        if entry.time in moments:
            visits[moments[entry.time]].add(cell)
    return visits


def _listed(
    reading: Reading,
    statuses: Integers,
    places: Places,
    moments: Mapping[str, Moment],
    survey_of: Mapping[Moment, int],
    labels: Sequence[str],
    options: ReadingOptions,
    notes: list[str],
) -> tuple[Integers, list[filling.Event]]:
    """What the file says of each survey and cell, and its records of roguing and replanting."""
    entries = reading.entries
    by_text = {text: survey_of[moment] for text, moment in moments.items()}
    surveys = np.array([by_text.get(entry.time, filling.NO_SURVEY) for entry in entries])
    dated = np.flatnonzero(surveys != filling.NO_SURVEY)
    records = filling.Records(
        entries=[entries[k] for k in dated],
        surveys=surveys[dated],
        cells=places.cells[dated],
        statuses=statuses[dated],
        months=np.array([moments[entries[k].time].month for k in dated]),
    )
    shape = (len(labels), places.shape[0] * places.shape[1])
    listed, events = filling.listed_maps(records, shape, reading, notes)
    events += filling.column_events(entries, surveys, places.cells, listed, labels, options.date_order)
    return listed, events


def _unlisted(
    listed: Integers, reading: Reading, statuses: Integers, places: Places, options: ReadingOptions, notes: list[str]
) -> Integers:
    """What each place is in a survey that does not list it.

    A place that no survey lists has no vine, and one that only some list is unrecorded in the others. But in a block
    of a stated size, and before an onset, the vine is healthy.
    """
    otherwise = np.full(listed.shape, MISSING if options.rows is None else HEALTHY, dtype=np.int8)
    if reading.onset:
        otherwise[:, places.cells] = np.where(statuses == DISEASED, HEALTHY, statuses)
    elif options.rows is None:
        otherwise[:, places.cells] = UNRECORDED
    else:
        # A date on which vines were only pulled or planted says nothing of the others.
        was_scouted = np.isin(listed, (HEALTHY, DISEASED)).any(axis=1)
        otherwise[~was_scouted] = UNRECORDED
        if reading.drawn != "no":
            listed[listed == UNRECORDED] = filling.UNLISTED
    if options.rows is not None:
        notes.append("Vines that a survey does not list were read as healthy.")
    return otherwise


def _irregularities(survey: Survey) -> list[str]:
    """A note on each thing that is irregular in the maps, for the user to check."""
    return [*_irregular_planting(survey), *_irregular_records(survey)]


def _irregular_planting(survey: Survey) -> list[str]:
    """Uneven rows, gaps, and vines that come or go."""
    notes = []
    planted = np.any(survey.maps != MISSING, axis=0)
    lengths = [int(np.ptp(np.flatnonzero(row))) + 1 for row in planted if row.any()]
    if len(set(lengths)) > 1:
        notes.append(f"Rows are of uneven length, from {min(lengths)} to {max(lengths)} vines.")
    if gaps := sum(lengths) - int(planted.sum()):
        notes.append(f"No survey has a vine at {counted(gaps, 'place')} inside the rows.")
    if empty_rows := len(planted) - len(lengths):
        notes.append(f"There is no vine in {counted(empty_rows, 'row')}. The rows on either side are not neighbours.")
    if sometimes_missing := int(np.sum(planted & np.any(survey.maps == MISSING, axis=0))):
        notes.append(f"Missing in some surveys only: {counted(sometimes_missing, 'vine')}.")
    return notes


def _irregular_records(survey: Survey) -> list[str]:
    """Unrecorded vines, uneven intervals, and vines that seem to recover."""
    notes = []
    unrecorded = survey.count(UNRECORDED)
    if unrecorded.any():
        notes.append(f"Not recorded: {counted(int(unrecorded.sum()), 'cell')}.")
    diseased_only = (survey.count(DISEASED) > 0) & (survey.count(HEALTHY) == 0) & (unrecorded > 0)
    if diseased_only.any():
        labels = ", ".join(np.array(survey.labels)[diseased_only])
        notes.append(
            f"Only diseased vines are listed for {labels}, and the others were read as not recorded. If they were "
            "healthy, give --rows and --vines-per-row, or for empty cells --code blank=healthy."
        )
    is_sparse = survey.recorded < _SPARSE * survey.maps[0].size
    if np.all(is_sparse & (survey.count(DISEASED) > survey.count(HEALTHY))) and not diseased_only.any():
        notes.append(
            "Most places have no record, and most records are of disease. If the file lists only suspect vines, the "
            "share diseased is far too high: give --rows and --vines-per-row."
        )
    intervals = np.diff(survey.months)
    if len(intervals) and np.ptp(intervals) > 1:
        notes.append(f"The intervals between surveys are uneven, from {intervals.min()} to {intervals.max()} months.")
    if recovered := int(survey.recovered().sum()):
        notes.append(
            f"In {counted(recovered, 'case')} a diseased plant is later healthy: symptoms that were missed, a mistake, "
            "or a new vine. Give a new vine the status replanted."
        )
    return notes
