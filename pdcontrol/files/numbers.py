"""Numbers as spreadsheets print them: with currency signs, thousands marks and decimal commas."""

import math
import re
from collections.abc import Sequence

from pdcontrol.errors import InputError, shown

_DECORATION = re.compile(r"[\s$€£%'’]")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_POINT = re.compile(r"[+-]?(?:[0-9]+|[1-9][0-9]{0,2}(?:,[0-9]{3})+|(?=\.[0-9]))(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?")
_SWAP = str.maketrans(".,", ",.")


def _bare(text: str) -> str:
    plain = _DECORATION.sub("", text).replace("−", "-").replace("–", "-")
    return f"-{plain[1:-1]}" if plain[:1] + plain[-1:] == "()" else plain


def looks_numeric(text: str) -> bool:
    plain = _bare(text)
    return len(plain) < 60 and any(_WITH_POINT.fullmatch(each) for each in (plain, plain.translate(_SWAP)))


def parse_numbers(cells: Sequence[tuple[str, str]], delimiter: str) -> list[float]:
    """The values of (text, where it stands). The cells together decide which mark is the decimal one."""
    for text, where in cells:
        if not looks_numeric(text):
            raise InputError(f"{where}: {shown(text)} is not a finite number. Correct it.")
    plain = [_bare(text) for text, _ in cells]
    point, comma = (all(_WITH_POINT.fullmatch(each.translate(swap)) for each in plain) for swap in ({}, _SWAP))
    if not (point or comma):
        text, where = next(cell for cell, each in zip(cells, plain, strict=True) if not _WITH_POINT.fullmatch(each))
        raise InputError(f"{where}: {shown(text)} has a decimal comma, and others a point. Use one of them.")
    if point and comma and delimiter != ",":
        for (text, where), each in zip(cells, plain, strict=True):
            if _EITHER_WAY.fullmatch(each) and (delimiter == ";" or "," in each):
                raise InputError(
                    f"{where}: the mark in {shown(text)} may be a decimal or a thousands one. "
                    "Leave thousands marks out, or add a decimal place."
                )
    values = [float((each if point else each.translate(_SWAP)).replace(",", "")) for each in plain]
    for (text, where), value in zip(cells, values, strict=True):
        if not math.isfinite(value) or abs(value) > 1e15:
            raise InputError(f"{where}: {shown(text)} is past the limit of 1e15. Correct it.")
    return values
