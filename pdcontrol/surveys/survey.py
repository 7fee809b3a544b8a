"""A block's maps, one for each survey."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdcontrol.arrays import Integers
from pdcontrol.errors import InputError

HEALTHY, DISEASED, UNRECORDED, MISSING = range(4)
_DRAWING = ".#?x"
MOST_CELLS, MOST_SURVEYS, MOST_YEARS = 250_000, 60, 60


def from_drawing(rows: Sequence[str]) -> Integers:
    return np.array([[_DRAWING.index(mark) for mark in row] for row in rows], dtype=np.int8)


@dataclass(frozen=True, eq=False)
class Survey:
    labels: tuple[str, ...]  # years or dates, in order
    months: tuple[int, ...]  # since the first survey
    maps: Integers  # (surveys, rows, vines in a row)
    notes: tuple[str, ...] = ()

    def drawn(self, k: int) -> tuple[str, ...]:
        """One map as text, a string a row."""
        return tuple("".join(_DRAWING[code] for code in row) for row in self.maps[k].tolist())

    def count(self, code: int) -> Integers:
        return np.asarray((self.maps == code).sum(axis=(1, 2)))

    @property
    def recorded(self) -> Integers:
        return self.count(HEALTHY) + self.count(DISEASED)

    def recovered(self) -> Integers:
        """For each survey, the vines recorded healthy that were diseased when they were last recorded."""
        counts, ill = [], np.zeros(self.maps.shape[1:], dtype=bool)
        for picture in self.maps:
            counts.append(np.sum(ill & (picture == HEALTHY)))
            ill = (picture == DISEASED) | (ill & (picture != HEALTHY))
        return np.array(counts)

    def first(self, count: int) -> "Survey":
        return Survey(self.labels[:count], self.months[:count], self.maps[:count], self.notes)

    def to_document(self) -> dict[str, Any]:
        """As a saved run holds it."""
        maps = [self.drawn(k) for k in range(len(self.labels))]
        return {"labels": self.labels, "months": self.months, "maps": maps, "notes": self.notes}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Survey":
        try:
            maps = np.array([from_drawing(rows) for rows in document["maps"]])
            labels = tuple(map(str, document["labels"]))
            months = tuple(map(int, document["months"]))
            if maps.ndim == 3 and maps.size and len(maps) == len(labels) == len(set(months)):
                return cls(labels, tuple(sorted(months)), maps, tuple(map(str, document.get("notes", ()))))
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise InputError("The saved survey is damaged. Give the survey's own file.")
