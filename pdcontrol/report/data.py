"""Results as JSON and CSV."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plain(value: Any) -> Any:
    """Dataclasses, mappings and arrays as what JSON can hold. NaN becomes null.

    Private fields are left out, and so are a result's `workings`.
    """
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        public = [name for name in names if not name.startswith("_") and name != "workings"]
        return {name: plain(getattr(value, name)) for name in public}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def write_csv(frame: Any, path: Path) -> None:
    """Write a data frame so that a spreadsheet takes none of its text for a formula."""
    frame = frame.rename(columns=_kept_as_text)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(_kept_as_text)
    frame.to_csv(path, index=False, lineterminator="\n", encoding="utf-8-sig")  # Excel needs the mark


def _kept_as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
