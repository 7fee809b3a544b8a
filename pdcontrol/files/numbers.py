"""The one reader of numbers as people write them: with currency signs, thousands marks and decimal commas.

In 1.234 or 1,234 the mark may be of either kind. The other cells of the column decide, and failing them the file's
delimiter. If that leaves it open, the user is asked.
"""

import re
from collections.abc import Sequence

from pdcontrol.errors import InputError, shown

Cell = tuple[str, str]  # its text, and where it stands

_MAX_NUMBER = 1e15
_MAX_NUMBER_LENGTH = 60
_DECORATION = re.compile(r"[\s$€£%'’]")
_GAP_THAT_IS_NO_MARK = re.compile(r"[0-9][\s$€£%'’]+(?=[0-9])(?![0-9]{3}(?![0-9]))")  # 10 12 is two numbers
_ONE_MARK_AND_THREE_DIGITS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234 could be either
_WITH_DECIMAL_POINT = re.compile(
    r"""
    [+-]?
    (?: [0-9]+                              # plain digits,
      | [1-9][0-9]{0,2} (?:,[0-9]{3})+      # or groups of three,
      | (?=\.[0-9]) )                       # or none before a fraction
    (?: \.[0-9]* )?
    (?: [eE][+-]?[0-9]+ )?
    """,
    re.VERBOSE,
)
_GROUP_OF_THREE = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}[.,\s'’][0-9]{3}(?![0-9])")
_SWAP_MARKS = str.maketrans(".,", ",.")


class StoredNumber(str):
    """The text of a cell that a workbook holds as a number. Its point is a decimal one, whatever stands beside it."""

    __slots__ = ()


def looks_numeric(text: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    bare = _undecorated(text)
    if len(bare) >= _MAX_NUMBER_LENGTH or _GAP_THAT_IS_NO_MARK.search(text):
        return False
    return _suits_point(bare) or _suits_comma(bare)


def has_an_open_mark(text: str) -> bool:
    """Whether a number, taken alone, may have a decimal mark or a thousands one."""
    return not isinstance(text, StoredNumber) and _ONE_MARK_AND_THREE_DIGITS.fullmatch(_undecorated(text)) is not None


def without_thousands_marks(cells: Sequence[Cell], delimiter: str) -> dict[str, str]:
    """For a column that may hold words too: by its text, each number whose thousands are set off, written plainly."""
    numeric = [cell for cell in cells if looks_numeric(cell[0])]
    if not any(_GROUP_OF_THREE.search(text) for text, _ in numeric):
        return {}
    plain = {}
    for (text, _), value in zip(numeric, parse_numbers(numeric, delimiter), strict=True):
        if abs(value) >= 1000 and _GROUP_OF_THREE.search(text):
            plain[text] = f"{value:.15g}" + "%" * ("%" in text)
    return plain


def parse_numbers(cells: Sequence[Cell], delimiter: str) -> list[float]:
    """The cells' values. The cells together decide which mark is the decimal one."""
    for text, where in cells:
        if not looks_numeric(text):
            raise InputError(f"{where}: {shown(text)} is not a finite number. Correct it.")
    has_decimal_comma = _has_decimal_comma([cell for cell in cells if not isinstance(cell[0], StoredNumber)], delimiter)

    values = []
    for text, where in cells:
        bare = _undecorated(text)
        if has_decimal_comma and not isinstance(text, StoredNumber):
            bare = bare.translate(_SWAP_MARKS)
        value = float(bare.replace(",", ""))
        if abs(value) > _MAX_NUMBER:
            raise InputError(f"{where}: {shown(text)} is past the limit of 1e15. Correct it.")
        values.append(value)
    return values


def _has_decimal_comma(cells: Sequence[Cell], delimiter: str) -> bool:
    """Whether the cells need a decimal comma. Cells that disagree, or leave it open, are refused."""
    need_comma = [(text, where) for text, where in cells if not _suits_point(_undecorated(text))]
    all_suit_comma = all(_suits_comma(_undecorated(text)) for text, _ in cells)
    if need_comma and not all_suit_comma:
        text, where = need_comma[0]
        raise InputError(f"{where}: {shown(text)} has a decimal comma, and others a point. Use one of them.")
    if need_comma:
        return True

    # Commas between cells go with decimal points. Any other delimiter leaves 1,234 open, and a semicolon 1.234 too.
    if all_suit_comma and delimiter != ",":
        for text, where in cells:
            if has_an_open_mark(text) and (delimiter == ";" or "," in text):
                raise InputError(
                    f"{where}: the mark in {shown(text)} may be a decimal or a thousands one. "
                    "Leave thousands marks out, or add a decimal place."
                )
    return False


def _undecorated(text: str) -> str:
    """Only the sign, digits and marks. Accountants write a negative number in brackets."""
    bare = _DECORATION.sub("", text).replace("−", "-").replace("–", "-")
    if bare.startswith("(") and bare.endswith(")"):
        return f"-{bare[1:-1]}"
    return bare


def _suits_point(bare: str) -> bool:
    """Whether it can be read with a decimal point, as 1,234.5 can."""
    return _WITH_DECIMAL_POINT.fullmatch(bare) is not None


def _suits_comma(bare: str) -> bool:
    """Whether it can be read with a decimal comma, as 1.234,5 can."""
    return _suits_point(bare.translate(_SWAP_MARKS))
