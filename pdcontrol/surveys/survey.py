"""A block's maps, one for each survey, and how their grid lies in the field."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pdcontrol.arrays import Flags, Floats, Integers
from pdcontrol.errors import InputError

HEALTHY, DISEASED, UNRECORDED, MISSING = range(4)
"""What a map can say of a place."""

REPLANTED = 4
PULLED = 5
"""Two things that a record can say beyond those of a map. A map shows them as a healthy vine and as none."""

MAX_CELLS = 250_000
MAX_SURVEYS = 60
MAX_YEARS = 60

_MIN_ROWS_OF_A_TRACK = 3
_MARKS = ".#?x"  # for each of the four, in a map drawn as text


@dataclass(frozen=True)
class Spacing:
    """How far apart the vines stand.

    Attributes
    ----------
    between_rows, within_row : float
        In metres.
    """

    between_rows: float
    within_row: float

    @classmethod
    def from_document(cls, saved: Mapping[str, Any]) -> "Spacing":
        """The spacing in a saved run."""
        return cls(float(saved["between_rows"]), float(saved["within_row"]))


@dataclass(frozen=True, eq=False)
class Numbering:
    """How the crew finds a vine: the file's own names for rows and places, and any coordinates that it gave."""

    rows: tuple[str, ...]
    vines: tuple[str, ...]
    axes: tuple[str, ...] = ()  # such as latitude and longitude
    coordinates: Floats | None = None  # (rows, vines in a row, axes), NaN where no vine is listed
    row_starts: tuple[int, ...] = ()  # the number of each row's first vine, where the numbers run on from row to row

    @classmethod
    def from_one(cls, rows: int, vines_per_row: int) -> "Numbering":
        """Rows and places counted from 1."""
        row_names = tuple(str(number) for number in range(1, rows + 1))
        vine_names = tuple(str(number) for number in range(1, vines_per_row + 1))
        return cls(row_names, vine_names)

    def vine_name(self, row: int, place: int) -> str:
        """What the file calls the vine at this row and place, which are counted from 0."""
        if self.row_starts:
            return str(self.row_starts[row] + place)
        return self.vines[place]

    @classmethod
    def from_document(cls, saved: Mapping[str, Any]) -> "Numbering":
        """The numbering in a saved run."""
        rows = tuple(map(str, saved["rows"]))
        vines = tuple(map(str, saved["vines"]))
        axes = tuple(map(str, saved["axes"]))
        row_starts = tuple(map(int, saved.get("row_starts", ())))
        if row_starts and len(row_starts) != len(rows):
            raise ValueError("a row has no start")
        coordinates = None
        if axes:
            coordinates = np.array(saved["coordinates"], dtype=float).reshape(len(rows), len(vines), len(axes))
        return cls(rows, vines, axes, coordinates, row_starts)


@dataclass(frozen=True, eq=False)
class Survey:
    """What the scouts recorded, each time they walked one block."""

    labels: tuple[str, ...]  # years or dates, in order
    months: tuple[int, ...]  # whole months since the first survey; two surveys may share one
    maps: Integers  # (surveys, rows, vines in a row)
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    exact_months: tuple[float, ...] | None = None  # where `months` had to be rounded
    replantings: tuple[tuple[int, ...], ...] = ()  # the survey, row and place at which each new vine is first seen
    later_removals: tuple[tuple[int, ...], ...] = ()  # the row and place of each vine pulled after the last survey
    spacing: Spacing | None = None
    numbering: Numbering | None = None

    @property
    def times(self) -> tuple[float, ...]:
        """Months since the first survey, unrounded and strictly rising."""
        return self.exact_months or tuple(map(float, self.months))

    @property
    def recorded(self) -> Integers:
        """For each survey, the vines that it gives as healthy or diseased."""
        return self.count(HEALTHY) + self.count(DISEASED)

    @property
    def replanted(self) -> Flags:
        """Like `maps`: where a new vine has been planted since the survey before."""
        flags = np.zeros(self.maps.shape, dtype=bool)
        for place in self.replantings:
            flags[place] = True
        return flags

    @property
    def removed(self) -> Flags:
        """Like `maps`: where a vine has gone since the survey before, and none has been planted."""
        flags = np.zeros(self.maps.shape, dtype=bool)
        flags[1:] = (self.maps[1:] == MISSING) & (self.maps[:-1] != MISSING)
        return flags

    @property
    def pulled_since(self) -> Flags:
        """Like one map: where the vine that the last survey found has since been pulled or replaced."""
        flags = np.zeros(self.maps.shape[1:], dtype=bool)
        for place in self.later_removals:
            flags[place] = True
        return flags

    def drawn(self, k: int) -> tuple[str, ...]:
        """The map of survey `k` as text, a string a row."""
        return tuple("".join(_MARKS[code] for code in row) for row in self.maps[k].tolist())

    def count(self, code: int) -> Integers:
        """For each survey, the places that it gives as `code`."""
        return np.asarray((self.maps == code).sum(axis=(1, 2)))

    def recovered(self) -> Integers:
        """For each survey, the vines recorded healthy that were diseased when last recorded, replants aside."""
        counts = []
        was_diseased = np.zeros(self.maps.shape[1:], dtype=bool)
        for picture, new_vines in zip(self.maps, self.replanted, strict=True):
            was_diseased &= ~new_vines
            healthy = picture == HEALTHY
            counts.append(np.sum(was_diseased & healthy))
            was_diseased = (picture == DISEASED) | (was_diseased & ~healthy)
        return np.array(counts)

    def first(self, count: int) -> "Survey":
        """The first `count` surveys alone."""
        return replace(
            self,
            labels=self.labels[:count],
            months=self.months[:count],
            maps=self.maps[:count],
            exact_months=self.exact_months and self.exact_months[:count],
            replantings=tuple(place for place in self.replantings if place[0] < count),
            later_removals=self.later_removals if count >= len(self.labels) else (),
        )

    def to_document(self) -> dict[str, Any]:
        """As a saved run holds it."""
        maps = [self.drawn(k) for k in range(len(self.labels))]
        document: dict[str, Any] = {"labels": self.labels, "months": self.months, "maps": maps, "notes": self.notes}
        if self.exact_months:
            document["exact_months"] = self.exact_months
        if self.replantings:
            document["replantings"] = self.replantings
        if self.later_removals:
            document["later_removals"] = self.later_removals
        if self.spacing:
            document["spacing"] = asdict(self.spacing)
        if self.numbering:
            document["numbering"] = asdict(self.numbering)
        return document

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Survey":
        """The survey that `to_document` saved."""
        spacing = document.get("spacing")
        numbering = document.get("numbering")
        try:
            survey = cls(
                labels=tuple(map(str, document["labels"])),
                months=tuple(sorted(map(int, document["months"]))),
                maps=np.array([from_drawing(rows) for rows in document["maps"]]),
                notes=tuple(map(str, document.get("notes", ()))),
                exact_months=tuple(map(float, document.get("exact_months", ()))) or None,
                replantings=tuple(tuple(map(int, place)) for place in document.get("replantings", ())),
                later_removals=tuple(tuple(map(int, place)) for place in document.get("later_removals", ())),
                spacing=Spacing.from_document(spacing) if spacing else None,
                numbering=Numbering.from_document(numbering) if numbering else None,
            )
            if _parts_agree(survey):
                return survey
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise InputError("The saved survey is damaged. Give the survey's own file.")


def from_drawing(rows: Sequence[str]) -> Integers:
    """The map that `Survey.drawn` drew."""
    return np.array([[_MARKS.index(mark) for mark in row] for row in rows], dtype=np.int8)


def _parts_agree(survey: Survey) -> bool:
    """Whether the times, replantings and numbering of a saved survey fit its maps."""
    shape = survey.maps.shape
    if len(shape) != 3 or not survey.maps.size:
        return False
    if not shape[0] == len(survey.labels) == len(survey.months) == len(survey.times):
        return False
    if survey.numbering and (len(survey.numbering.rows), len(survey.numbering.vines)) != shape[1:]:
        return False
    times_rise = all(earlier < later for earlier, later in pairwise(survey.times))
    return times_rise and _all_inside(survey.replantings, shape) and _all_inside(survey.later_removals, shape[1:])


def _all_inside(places: Sequence[Sequence[int]], shape: Sequence[int]) -> bool:
    """Whether every place is an index into an array of this shape."""
    return all(0 <= index < size for place in places for index, size in zip(place, shape, strict=True))


def gaps_among(is_empty: Flags) -> Flags:
    """Those of a map's empty places in which a vine could be planted.

    A gap has a vine on each side of it somewhere in its row. Any other empty place lies outside the block, and one that
    is empty in all of several rows is a track.
    """
    has_vine = ~is_empty
    has_vine_before = np.logical_or.accumulate(has_vine, axis=1)
    has_vine_after = np.logical_or.accumulate(has_vine[:, ::-1], axis=1)[:, ::-1]
    is_track = is_empty.all(axis=0) & (len(is_empty) >= _MIN_ROWS_OF_A_TRACK)
    return np.asarray(is_empty & has_vine_before & has_vine_after & ~is_track)
