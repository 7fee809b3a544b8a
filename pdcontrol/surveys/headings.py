"""What a sheet's headings and titles say: which column is which, and the time or block that a line stands under."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.tables import Line
from pdcontrol.surveys import words as known
from pdcontrol.surveys.dates import month_named, time_in
from pdcontrol.surveys.entries import UNDATED
from pdcontrol.surveys.words import unaccented, words_of

_ROLES = ("row", "vine", "time", "status", "block", "onset", "removed", "replanted", "x", "y", "latitude", "longitude")
"""What a user can name a column as."""

HEADER_WITHIN = 30
"""How many lines from the top of a sheet the headings may stand."""

_TIME_ROLES = ("date", *known.UNITS)
_OTHER_TIMES = ("last", "previous", "prior", "this", "current", "next")  # as in status last year
_AMBIGUOUS_UNITS = ("tag", "an", "harvest")  # among other words, each more often means something else


def named_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    """The headings that the user gave, by role."""
    named = {str(role).lower(): str(heading) for role, heading in (columns or {}).items()}
    for role in named:
        if role not in _ROLES:
            raise InputError(f"A column cannot have the role {shown(role)}. {nearest(role, _ROLES)}")
    return named


def find_columns(header: Line, named: Mapping[str, str]) -> dict[str, int]:
    """The column of each role that the line has a heading for. The user's names come first."""
    found = {}
    for role, heading in named.items():
        if (column := find_heading(header, [spelling(heading)])) is not None:
            found[role] = column
    for role, headings in known.HEADINGS.items():
        if role not in named and (column := find_heading(header, headings, found.values())) is not None:
            found[role] = column

    # Beside a plain year or date, a heading such as `harvest date` is more likely about something else.
    is_dated = any(role in found for role in _TIME_ROLES)
    for column, heading in enumerate(header.cells):
        told = None if column in found.values() else _role_by_a_word(heading)
        if told and told not in named and not (is_dated and told in _TIME_ROLES):
            found.setdefault(told, column)

    is_german = "row" in found and _core(header[found["row"]]) in known.GERMAN_ROWS
    if "days" in found and spelling(header[found["days"]]) == "tag" and not is_german:
        del found["days"]  # an English tag is a label on the vine
    return found


def find_heading(header: Line, headings: Collection[str], taken: Collection[int] = ()) -> int | None:
    """The column with the first of these headings. An exact spelling goes before one with units or small words."""
    for form_of in (spelling, _core):
        forms = [None if column in taken else form_of(cell) for column, cell in enumerate(header.cells)]
        for heading in headings:
            if heading and heading in forms:
                return forms.index(heading)
    return None


def block_columns(header: Line, found: Mapping[str, int]) -> list[int]:
    """The columns that together name a block, such as vineyard and parcel."""
    if "block" in found:
        return [found["block"]]
    free = {column: heading for column, heading in enumerate(header.cells) if column not in found.values()}
    return [column for column, heading in free.items() if _names_a_block(heading)]


def _names_a_block(heading: str) -> bool:
    """Whether a heading is made of words for a block, as `vineyard block` is and `field notes` is not."""
    words = [word for word in words_of(heading) if word not in known.FILLERS]
    return _core(heading) in known.BLOCKS or (bool(words) and all(word in known.BLOCKS for word in words))


def spelling(heading: str) -> str:
    """A heading's letters and digits alone."""
    return "".join(words_of(heading))


def _core(heading: str) -> str:
    """A heading without what is in brackets and without small words: `N° de rang` is `rang`."""
    unbracketed = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", heading)
    return "".join(word for word in words_of(unbracketed) if word not in known.FILLERS)


def _role_by_a_word(heading: str) -> str | None:
    """The role of a heading such as `year first seen`, `days after planting` or `leafroll status`."""
    words = words_of(heading)
    if not words or time_in(heading) or numbered_time(heading) or "name" in words:
        return None
    time_role = _time_role(words)
    counts_from = time_role in known.UNITS and any(word in known.COUNTED_FROM for word in words)
    is_a_count = counts_from and words[1] in known.COUNTED_FROM and words[1] != "of"  # as in days since planting
    for role, telling in known.TELLING_WORDS.items():
        if _holds(words, telling) and not (role == "onset" and is_a_count):
            return role
    if time_role and _holds(words, known.FALLING_ILL) and not _holds(words, ("after", "post", "since")):
        return "onset"
    if time_role and _holds(words, known.PLANTING):
        return time_role if is_a_count else None
    if time_role and not _holds(words, _OTHER_TIMES):
        return time_role
    for role in ("severity", "status"):
        if _holds([word for word in words if len(word) > 1], known.HEADINGS[role]):
            return role
    return next((role for role, names in known.COORDINATE_WORDS.items() if _holds(words, names)), None)


def _holds(words: Collection[str], wanted: Collection[str]) -> bool:
    """Whether any of the words is a wanted one."""
    return any(word in wanted for word in words)


def _time_role(words: Sequence[str]) -> str | None:
    """`date`, or the unit of time, if the words name one."""
    if _holds(words, known.HEADINGS["date"]) and "data" not in words[1:]:  # raw data is no Italian date
        return "date"
    for word in words:
        is_a_diameter = word == "dia" and words[0] != word
        if is_a_diameter or (word in _AMBIGUOUS_UNITS and len(words) > 1):
            continue
        for unit, names in known.UNITS.items():
            if word in names:
                return unit
        for ending, role in known.GERMAN_ENDINGS.items():
            if word.endswith(ending):
                return role
    return None


def unit_in(heading: str) -> str | None:
    """The unit of time that a heading names: years, months, weeks or days."""
    words = words_of(heading)
    if len(words) == 2 and words[1].isdigit() and words[0] in known.UNIT_LETTERS:
        return known.UNIT_LETTERS[words[0]]
    role = _time_role([word for word in words if not word.isdigit()])
    return role if role in known.UNITS else None


def metres_in(heading: str) -> float | None:
    """The length in metres of the unit that a heading such as `x (ft)` names."""
    return next((known.METRES_IN[word] for word in words_of(heading) if word in known.METRES_IN), None)


def numbered_time(heading: str) -> str | None:
    """The number in a heading such as `day 30`, `12 weeks` or `t2`."""
    words = words_of(heading)
    numbers = [word for word in words if word.isdigit()]
    if len(words) == 2 and len(numbers) == 1 and any(map(_is_a_time_word, words)):
        return numbers[0]
    return None


def loosely_numbered_time(heading: str) -> str | None:
    """The time in a heading such as `3`, `d30` or `June`, which says so little that its cells must bear it out."""
    words = words_of(heading)
    if len(words) == 1 and (words[0].isdigit() or month_named(words[0])):
        return words[0]
    if len(words) == 2 and words[0] in known.UNIT_LETTERS and words[1].isdigit():
        return words[1]
    return None


def without_time(title: str) -> str:
    """What is left of a title when its date is taken out: `North` of `Survey 2024, North`."""
    time = time_in(title)
    words = re.findall(r"[^\W_]+", title)
    dropped = re.findall(r"[^\W_]+", time or "")
    kept = []
    for word in words:
        plain = unaccented(word)
        if plain not in dropped and not _is_a_time_word(plain):
            kept.append(word.replace(time, "") if time else word)
    return " ".join(kept)


def _is_a_time_word(word: str) -> bool:
    """Whether a word only says that a time is meant."""
    return any(word in known.HEADINGS[role] for role in ("time", *_TIME_ROLES))


class Title(NamedTuple):
    """What the titles above a line, and the sheet's name, say of it."""

    time: str = UNDATED
    section: str = ""

    def under(self, text: str) -> "Title":
        """What holds under a further title. What that does not give stays as it was."""
        return Title(time_in(text) or self.time, without_time(text) or self.section)
