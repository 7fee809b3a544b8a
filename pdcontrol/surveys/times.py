"""Years and dates, as people write them."""

import calendar
import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass

from pdcontrol.errors import InputError, shown

_MONTHS = {name.lower(): k for k, name in enumerate(calendar.month_abbr) if k}
_CLOCK = re.compile(r"[ T]\d{1,2}:\d\d.*$")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_SAME_ROUND = 21  # days within which dates count as one survey
_DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True, order=True)
class Moment:
    month: float
    label: str


def time_in(heading: str) -> str | None:
    """The year or date in a heading such as `2019`, `status_2019` or `Survey of 2019-09-01`."""
    if date := re.search(r"(?<!\d)\d{1,4}([-/.])\d{1,2}\1\d{2,4}(?!\d)|\d{4}[-/.]\d\d?(?:[-/.]\d\d?)?(?!\d)", heading):
        return date[0]
    years = _YEAR.findall(heading)
    if len(years) != 1:
        return None
    named = re.search(rf"(?i)(?:\d\d?[ -])?\b(?:{'|'.join(_MONTHS)})[a-z]*\.?[ -](?:\d\d?,? )?\d{{4}}", heading)
    return named[0] if named else str(years[0])


def parse_times(places: Mapping[str, str], date_order: str | None, unit: int = 12) -> dict[str, Moment]:
    """Each text's survey. `places` says where each text first stands. Plain numbers count `unit` months."""
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"The date order is {shown(date_order)}. Give dmy or mdy.")
    numbers = {text: found for text in places if (found := re.fullmatch(r"'?([0-9]{1,4})(?:[.,]0+)?", text))}
    if len(numbers) == len(places):
        return {text: Moment(unit * int(found[1]), str(int(found[1]))) for text, found in numbers.items()}
    readings = []
    for order in [date_order] if date_order else ["dmy", "mdy"]:
        reading = {text: _date(text, order) for text in places}
        if all(reading.values()) and reading not in readings:
            readings.append(reading)
    if not readings:
        text = next(
            (text for text in places if not _date(text, date_order or "dmy") and text not in numbers),
            next(iter(numbers), ""),
        )
        raise InputError(
            f"{places[text]}: {shown(text)} is not a date like the others. Write all as 2024, or all as 2024-09-30."
        )
    if len(readings) > 1:
        text = next(text for text in places if readings[0][text] != readings[1][text])
        raise InputError(
            f"{places[text]}: {shown(text)} may have the day or the month first. Give --date-order dmy or mdy."
        )
    return _in_rounds({text: date for text, date in readings[0].items() if date})


def _date(text: str, order: str) -> datetime.date | None:
    plain = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", _CLOCK.sub("", text[:40]))
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", plain.lower()))
    words = [part for part in parts if part.isalpha()]
    numbers = [part for part in parts if part.isdigit()]
    try:
        if len(words) == 1 and len(numbers) in (1, 2):
            year, day = (numbers[0], numbers[1:]) if len(numbers[0]) == 4 else (numbers[-1], numbers[:-1])
            return _calendar_date(year, _MONTHS[words[0][:3]], int(day[0]) if day else 1)
        if words or len(numbers) not in (2, 3):
            return None
        if len(numbers[0]) == 4:
            return _calendar_date(numbers[0], int(numbers[1]), int(numbers[2]) if numbers[2:] else 1)
        if len(numbers) == 2:
            return _calendar_date(numbers[1], int(numbers[0]), 1) if len(numbers[1]) == 4 else None
        day_of, month = map(int, numbers[:2] if order == "dmy" else numbers[1::-1])
        return _calendar_date(numbers[2], month, day_of)
    except (KeyError, ValueError, OverflowError):
        return None


def _calendar_date(year: str, month: int, day: int) -> datetime.date:
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
    return datetime.date(century + int(year), month, day)


def _in_rounds(dates: Mapping[str, datetime.date]) -> dict[str, Moment]:
    """Walking a block takes days, so dates close together are one survey, named by its first day."""
    moments, first = {}, min(dates.values())
    for text, date in sorted(dates.items(), key=lambda item: item[1]):
        first = date if (date - first).days > _SAME_ROUND else first
        moments[text] = Moment(first.toordinal() / _DAYS_A_MONTH, first.isoformat())
    return moments
