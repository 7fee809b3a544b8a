"""Which of a file's features are wanted: `parcel_filter` and `parcel_bounds`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from pdcontrol.arrays import Flags
from pdcontrol.errors import InputError, counted, nearest, shown
from pdcontrol.files.tables import simplified
from pdcontrol.parcels.layer import note, some_of
from pdcontrol.parcels.projection import Bounds, bounds_in


@dataclass(frozen=True)
class Selection:
    """The features that have one of the `values` in each of these columns, and that meet the `bounds`."""

    values: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    bounds: Bounds | None = None
    crs: str | None = None  # which the model gives in place of the file's
    columns_only: bool = False  # the cells of all features, however many, are wanted, and no outlines

    def columns_among(self, columns: Sequence[str], where: str) -> list[str]:
        """The file's own spelling of each column of the filter."""
        by_spelling = {simplified(column): column for column in columns}
        for name in self.values:
            if simplified(name) not in by_spelling:
                raise InputError(
                    f"{where} has no column {shown(name)}, which parcel_filter names. {nearest(name, columns)}"
                )
        return [by_spelling[simplified(name)] for name in self.values]

    def box(self, files_crs: str | None, where: str) -> Any:
        """The bounds as a polygon in the file's coordinates, or None."""
        return self.bounds and shapely.box(*bounds_in(self.bounds, self.crs or files_crs, where))

    def kept(self, columns: Sequence[Sequence[Any]], is_within: Flags, where: str) -> Flags:
        """For each feature, whether it is wanted. `columns` are the cells of those that `columns_among` gave."""
        is_kept = is_within.copy()
        for (name, wanted), cells in zip(self.values.items(), columns, strict=True):
            texts = [as_text(cell) for cell in cells]
            present = sorted(set(texts))
            if absent := [text for text in map(as_text, wanted) if text not in present]:
                problem = f"{where}: no feature has {some_of(absent)} in {shown(name)}. {nearest(absent[0], present)}"
                if len(absent) == len(wanted):
                    raise InputError(problem)
                note(problem)
            is_kept &= np.isin(np.array(texts, dtype=object), [as_text(value) for value in wanted])
        if not is_kept.all():
            keys = " and ".join(
                key for key, used in (("parcel_filter", self.values), ("parcel_bounds", self.bounds)) if used
            )
            if not is_kept.any():
                raise InputError(f"{where}: no feature is left by {keys}. Bounds are west, south, east and north.")
            note(f"{where}: {counted(int((~is_kept).sum()), 'feature')} dropped by {keys}, and {is_kept.sum():,} kept.")
        return is_kept


def as_text(cell: Any) -> str:
    """A value without its letter case and spare spaces. A code that is stored as 69.0 is 69."""
    if isinstance(cell, float | np.floating) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else " ".join(str(cell).casefold().split())
