"""Model files of kind "automaton".

`model` declares the keys, `strategy` what a grower may do, and `disease` what advice needs besides. `layers` builds a
model from files and changes.
"""

from pdcontrol.config.automaton.model import (
    FIELD_KEYS,
    MAX_HISTORY,
    MAX_VINE_AGE,
    PRICE_KEYS,
    SIDES,
    SPREAD_KEYS,
    VINE_TO_VINE_KEYS,
    AutomatonBlock,
    AutomatonModel,
    AutomatonSettings,
)

__all__ = [
    "FIELD_KEYS",
    "MAX_HISTORY",
    "MAX_VINE_AGE",
    "PRICE_KEYS",
    "SIDES",
    "SPREAD_KEYS",
    "VINE_TO_VINE_KEYS",
    "AutomatonBlock",
    "AutomatonModel",
    "AutomatonSettings",
]
