"""What was recorded in some blocks over the years, in one form whatever the layout of the file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdcontrol.errors import InputError

COUNT = "count"
BEARING = "bearing"
LOST = "lost"
OBSERVED = (COUNT, BEARING, LOST)
"""The kinds of record that a model must match. Any other kind is the name of a control."""


class Entry(NamedTuple):
    """One record of one block.

    A count is the sum over the block's traps, and `effort` says how many usual trap periods caught it. Bearing vines
    are a share of the spaces. Vines lost are a number, who died in the `effort` years before. A control holds from
    then on, until the next entry of its kind.
    """

    kind: str
    block: str
    year: float  # since the start of the records
    label: str  # the time as the file gives it
    value: float
    effort: float = 1.0


@dataclass(frozen=True)
class TrapRecords:
    """The entries in order of time. `first_year` is the calendar year of the start, with its fraction, or else 0."""

    entries: tuple[Entry, ...]
    first_year: float
    notes: tuple[str, ...] = ()

    def of_kind(self, kind: str) -> list[Entry]:
        """The entries of one kind."""
        return [entry for entry in self.entries if entry.kind == kind]

    @property
    def last(self) -> Entry:
        """The latest observation."""
        return max((entry for entry in self.entries if entry.kind in OBSERVED), key=lambda entry: entry.year)

    def to_document(self) -> dict[str, Any]:
        """As a saved run holds them."""
        entries = [list(entry) for entry in self.entries]
        return {"entries": entries, "first_year": self.first_year, "notes": list(self.notes)}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "TrapRecords":
        """The records in a saved run."""
        try:
            entries = [
                Entry(str(kind), str(block), float(year), str(label), float(value), float(effort))
                for kind, block, year, label, value, effort in document["entries"]
            ]
            records = cls(tuple(entries), float(document["first_year"]), tuple(map(str, document["notes"])))
        except (KeyError, TypeError, ValueError):
            records = cls((), 0.0)
        is_sound = all(
            math.isfinite(each.year + each.value + each.effort) and each.year >= 0 for each in records.entries
        )
        if not (is_sound and records.of_kind(COUNT)):
            raise InputError(
                "The saved run holds no trap counts as `calibrate` saves them. Give an unchanged run.json."
            )
        return records
