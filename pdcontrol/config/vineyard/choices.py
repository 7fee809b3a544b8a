"""The keys of a grower's file that take a word and no number: the disease, the colour, the region and the like."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from pdcontrol.config.automaton import SIDES, AutomatonBlock
from pdcontrol.config.fields import checked, normalised
from pdcontrol.config.sources import read_document, ready_made
from pdcontrol.config.vineyard.keys import read_measure
from pdcontrol.config.vineyard.regions import REGIONS
from pdcontrol.config.vineyard.units import size_of
from pdcontrol.errors import InputError, nearest, shown

CHOICES: Mapping[str, Mapping[str, Collection[str]]] = {
    "colour": {"red": ("black", "rouge", "tinto", "rosso", "rot"), "white": ("blanc", "blanco", "bianco", "weiss")},
    "vectors": {"none": (), "few": (), "many": ()},
    "region": {name: region.also_called for name, region in REGIONS.items()},
}
"""For each key, the words that it takes, each with its other spellings."""

_IDLE_WORDS = frozenset({"the", "grapevine", "grape", "disease", "virus", "valley", "county"})


def _plain(text: object) -> str:
    """A name without its accents, letter case, marks, and words that tell nothing."""
    bare = unicodedata.normalize("NFKD", str(text).casefold()).encode("ascii", "ignore").decode()
    return "".join(word for word in re.findall("[a-z0-9]+", bare) if word not in _IDLE_WORDS)


def _meant(text: object, spellings: Mapping[str, Collection[str]]) -> str | None:
    """The name that a text spells, if any."""
    for name, others in spellings.items():
        if _plain(text) in map(_plain, (name, *others)):
            return name
    return None


def read_choice(name: str, value: Any, where: str) -> str:
    """One of a key's CHOICES, in its usual spelling."""
    meant = _meant(value, CHOICES[name])
    if meant is None:
        options = ", ".join(f'"{option}"' for option in CHOICES[name])
        raise InputError(f"{where}: {name} is {shown(value)}. Give one of {options}, or leave it out.")
    return meant


@cache
def ready_made_diseases() -> Mapping[str, Mapping[str, Any]]:
    """The table [disease] of each ready-made model that has one, by the model's name."""
    documents = {name: read_document(path) for name, path in ready_made().items()}
    return {name: each["disease"] for name, each in documents.items() if isinstance(each.get("disease"), Mapping)}


def disease_called(text: object) -> str | None:
    """The ready-made model of the disease that a text names, if there is one."""
    return _meant(text, {name: table.get("also_called", ()) for name, table in ready_made_diseases().items()})


@dataclass(frozen=True)
class Neighbour:
    """A source of infection beside the block, such as a stream."""

    sides: tuple[str, ...]
    metres: float  # from the block
    table: Mapping[str, Any]  # as a saved run holds it


def read_source(given: Any, where: str) -> Neighbour:
    """The key `source`: a table of a side and a distance, a side alone, or "none"."""
    place = f"{where}: source"
    table = normalised(given if isinstance(given, Mapping) else {"side": given}, place)
    for name in table.keys() - {"side", "distance"}:
        raise InputError(f"{place} has no key {shown(name)}. {nearest(name, ['side', 'distance'])}")
    if "side" not in table:
        raise InputError(f'{place} names no side. Write it like {{ side = "{SIDES[0]}", distance = "20 m" }}.')

    named = table["side"]
    is_a_list_in_text = isinstance(named, str) and re.search("[,;+]| and ", named)
    try:
        sides = checked(AutomatonBlock, "edge_side", re.split("[,;+]| and ", named) if is_a_list_in_text else named, "")
    except InputError:
        options = ", ".join(f'"{side}"' for side in SIDES)
        raise InputError(f'{place}: side is {shown(named)}. Give {options}, a list of them, or "none".') from None
    metres = size_of(read_measure("distance", table["distance"], place)) if "distance" in table else 0.0
    return Neighbour(sides or (), metres, table | {"side": list(sides or ()) or "none"})
