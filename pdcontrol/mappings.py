"""Mappings that results can hold."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NoReturn, TypeVar

_Value = TypeVar("_Value")


class ReadOnly(dict[str, _Value]):
    """A dict that cannot be changed and, unlike a mapping proxy, can be pickled."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A result cannot be changed. Make a copy with dict(…).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class OnDemand(Mapping[str, _Value]):
    """A mapping that is worked out when it is first read."""

    def __init__(self, work_out: Callable[[], Mapping[str, _Value]]) -> None:
        self._work_out = work_out

    @cached_property
    def _entries(self) -> Mapping[str, _Value]:
        return self._work_out()

    def __getitem__(self, key: str) -> _Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return repr(self._entries)

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadOnly, (dict(self),)
