"""The two ways a call can fail, and help for wording the messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the remedy. Exit status 2."""


class ComputationError(RuntimeError):
    """Good input on which a computation failed. `status` says how, in a word. Exit status 1."""

    def __init__(self, message: str, status: str = "failed") -> None:
        super().__init__(message)
        self.status = status


class InputWarning(UserWarning):
    """Input that was accepted on an assumption that the user should know of."""


def shown(value: object) -> str:
    """A value as it can stand in a one-line message."""
    text = "a huge number" if isinstance(value, int) and abs(value) > 10**30 else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest right spelling, or failing that the choices."""
    by_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower()[:80], by_case, n=1):
        return f"Did you mean {by_case[close[0]]!r}?"
    names = list(by_case.values())
    return f"Choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def check_range(name: str, value: object, low: float, high: float, *, whole: bool = True) -> None:
    """Refuse an option that is not a number from `low` to `high`."""
    from numbers import Integral, Real

    right_type = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (right_type and low <= value <= high):  # type: ignore[operator]
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {shown(value)}. Give {kind} from {low:,} to {high:,}.")
