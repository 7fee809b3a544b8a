"""What a file of parcels holds, whatever its format, and the names that its parcels and owners get in a model."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdcontrol.errors import InputError, InputWarning, nearest, shown
from pdcontrol.files.text import MEGABYTE

MAX_PARCELS = 1000
"""The most blocks or parcels in a model."""

MAP_LIMIT = 100 * MEGABYTE
"""The largest map in GeoJSON, in bytes, once it is unzipped."""

GIS_LIMIT = 2048 * MEGABYTE
"""The same for the formats of which only the wanted features are loaded."""

DEGREES = "OGC:CRS84"
"""The reference system of longitude and latitude."""

METRES = "metres"
"""What stands for a reference system where x and y are metres from any origin."""

_MAX_NAMED = 5


@dataclass(frozen=True)
class Feature:
    """One parcel as its file gives it."""

    place: str  # such as "feature 3" or "line 4"
    shape: Any  # a Shapely geometry in the file's coordinates, or None
    properties: dict[str, Any]  # by column


@dataclass(frozen=True)
class Layer:
    """The parcels of one file."""

    where: str  # the file, and the layer or sheet if it has several
    features: list[Feature]
    crs: str | None  # None if the file names no reference system
    delimiter: str = "\t"  # between a table's cells, which bears on how numbers are read; a tab says nothing

    @property
    def columns(self) -> list[str]:
        """The columns that any parcel has."""
        return list(dict.fromkeys(column for feature in self.features for column in feature.properties))


def check_count(count: int, where: str) -> None:
    """Refuse a file with no parcels, or with too many."""
    if count == 0:
        raise InputError(f"{where} holds no parcels. Check that it is the right file.")
    if count > MAX_PARCELS:
        raise InputError(
            f"{where} has {count:,} parcels, and the limit is {MAX_PARCELS:,}. "
            "Keep the vineyards with parcel_filter and parcel_bounds, or merge each owner's adjoining parcels."
        )


def chosen_layer(names: Sequence[str], wanted: str | None, path: Path | str) -> str:
    """The layer or sheet that `parcel_layer` names, or the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    if not names:
        raise InputError(f"{path} holds no layer of parcels. Check that it is the right file.")
    if wanted is None:
        raise InputError(f'{path} holds several layers: {some_of(names)}. Choose one with parcel_layer = "NAME".')
    for name in names:
        if name.casefold() == wanted.casefold():
            return name
    raise InputError(f"{path} has no layer {shown(wanted)}, which parcel_layer names. {nearest(wanted, names)}")


def some_of(names: Sequence[str]) -> str:
    """The first few names in quotation marks, with a count of the rest."""
    first = ", ".join(shown(name) for name in names[:_MAX_NAMED])
    others = len(names) - _MAX_NAMED
    return f"{first} and {others:,} more" if others > 0 else first


def note(message: str) -> None:
    """Tell the user of something that was mended or assumed."""
    warnings.warn(message, InputWarning, stacklevel=2)


# Names that a model can hold, from those in a file

_MAX_NAME_LENGTH = 52  # leaves room, within the 60 characters of a name, for a number that tells two apart


def parcel_names(given: Sequence[str | None], parts_of: Sequence[int], where: str) -> list[str]:
    """A name for each feature. `parts_of` gives the position of the first feature of its parcel, whose name it shares.

    A parcel that has no name is called after its place in the file.
    """
    firsts = sorted(set(parts_of))
    wanted = [_usable(given[first] or f"parcel-{first + 1}") for first in firsts]
    names = _told_apart(wanted)
    unnamed = [name for name, first in zip(names, firsts, strict=True) if not given[first]]
    if unnamed and len(unnamed) < len(names):
        note(f"{where}: parcels without a name are called after their place in the file: {some_of(unnamed)}.")
    if repeats := [name for name, first_choice in zip(names, wanted, strict=True) if name != first_choice]:
        note(f"{where}: a name is repeated with other keys or owners, so later ones are called {some_of(repeats)}.")
    name_of = dict(zip(firsts, names, strict=True))
    if joined := list(dict.fromkeys(name_of[first] for own, first in enumerate(parts_of) if own != first)):
        note(f"{where}: features with the same name and owner are the parts of one parcel: {some_of(joined)}.")
    _note_changes(given, "parcels", where)
    return [name_of[first] for first in parts_of]


def with_own_owners(
    owners: Sequence[str | None], given: Sequence[str | None], names: Sequence[str]
) -> list[str | None]:
    """Each parcel's owner, where the file gives none and the parcel's own name would not do.

    That name may be some owner's, or the file may have given it to several parcels.
    """
    taken = {owner.casefold() for owner in owners if owner}
    first_called: dict[str, str] = {}
    completed = []
    for owner, original, name in zip(owners, given, names, strict=True):
        own = owner or first_called.setdefault(original or name, name)
        while not owner and own.casefold() in taken:
            own = f"{own[-_MAX_NAME_LENGTH:]} (own)"
        completed.append(None if not owner and own == name else own)
    return completed


def owner_names(given: Sequence[str | None], where: str) -> list[str | None]:
    """Each parcel's owner, or None. Spellings that differ only in letter case are one owner."""
    first_spellings: dict[str, str] = {}
    for owner in filter(None, given):
        first_spellings.setdefault(owner.casefold(), owner)
    usable = _told_apart([_usable(owner) for owner in first_spellings.values()])
    name_of = dict(zip(first_spellings, usable, strict=True))
    if respelt := sorted({owner for owner in given if owner and owner != first_spellings[owner.casefold()]}):
        note(f"{where}: owners whose names differ only in letter case are taken as one: {some_of(respelt)}.")
    _note_changes(given, "owners", where)
    return [name_of[owner.casefold()] if owner else None for owner in given]


def _usable(name: str) -> str:
    """A name that is short and printable, and has no /, which stands between the two names of a pair."""
    printable = "".join(character if character.isprintable() else "?" for character in name)
    return printable.replace("/", "-")[:_MAX_NAME_LENGTH].strip()


def _note_changes(given: Sequence[str | None], whose: str, where: str) -> None:
    """Say which names could not be kept as they are."""
    if changed := list(dict.fromkeys(_usable(name) for name in given if name and _usable(name) != name)):
        note(
            f"{where}: a name is kept to {_MAX_NAME_LENGTH} characters, with - for /. "
            f"So {whose} are called {some_of(changed)}."
        )


def _told_apart(names: Sequence[str]) -> list[str]:
    """The names, with -2, -3, … after those that repeat an earlier one."""
    taken = set(names)
    seen = set()
    distinct = []
    for name in names:
        chosen = name
        number = 1
        while name in seen and chosen in taken:
            number += 1
            chosen = f"{name}-{number}"
        seen.add(name)
        taken.add(chosen)
        distinct.append(chosen)
    return distinct
