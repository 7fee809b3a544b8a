"""The words and marks by which a survey says what a vine is."""

import re
from collections.abc import Collection, Mapping

from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.surveys.survey import DISEASED, HEALTHY, MISSING, UNRECORDED

MEANINGS = {"healthy": HEALTHY, "diseased": DISEASED, "unrecorded": UNRECORDED, "missing": MISSING}
_USUAL = {
    HEALTHY: "0 . o h n no false healthy negative neg clean ok asymptomatic absent",
    DISEASED: "1 # + d y yes true diseased infected symptomatic positive pos sick present eu ed im ih",
    UNRECORDED: "? na n/a #n/a nan null nd unknown unrecorded",
    MISSING: "missing dead removed gap",
}
_KNOWN = {word: code for code, words in _USUAL.items() for word in words.split()} | {"": UNRECORDED}


def plain_code(text: str) -> str:
    return re.sub(r"^'?(\d+)(?:[.,]0+)?$", r"\1", text.strip().casefold())


def own_codes(codes: Mapping[str, str] | None) -> dict[str, int]:
    result = {}
    for code, meaning in (codes or {}).items():
        if (word := str(meaning).lower()) not in MEANINGS:
            raise InputError(f"The code {shown(code)} cannot mean {shown(meaning)}. {nearest(word, MEANINGS)}")
        result[plain_code(str(code))] = MEANINGS[word]
    return result


def is_code(text: str, own: Mapping[str, int]) -> bool:
    word = plain_code(text)
    return word in _KNOWN or word in own or word in ("x", "-")


def codebook(used: Collection[str], own: Mapping[str, int]) -> tuple[dict[str, int], list[str]]:
    """What the codes in one file mean, and a note on each whose meaning rests on the others."""
    book, notes = _KNOWN | dict(own), []
    if "x" in used and "x" not in own and all(book.get(word) != DISEASED for word in used):
        book["x"] = DISEASED
        notes.append("X was read as diseased. If it marks a missing vine, give --code X=missing.")
    if "-" in used and "-" not in own:
        book["-"] = UNRECORDED if any(book.get(word) == HEALTHY for word in used) else HEALTHY
        notes.append(f"A dash was read as {list(MEANINGS)[book['-']]}. Give --code to change that.")
    if {"eu", "ed"} & set(used):
        notes.append("Vines in Eu or Ed count as diseased, though they have no symptoms.")
    return book, notes
