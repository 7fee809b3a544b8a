"""Strategies as data, and the names that stand for them."""

import re
from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import model_validator

from pdcontrol.config.fields import Frozen, Name, built, checked_table, key
from pdcontrol.errors import InputError, nearest, shown

MOST_MONTHS = 6000
MOST_ROWS = 100_000
PUBLISHED = (
    *("I", "Im", "Ih", "ImY", "ImM", "ImO", "IhM", "IhO"),
    *("ImNS", "ImNSEW", "ImNS2EW", "ImNS2EW2"),
    *("ImY-NS", "ImM-NS", "ImO-NS", "ImY-NSEW", "ImM-NSEW", "ImO-NSEW"),
)


class Strategy(Frozen):
    """What a grower does. It uses only what can be seen or tested."""

    name: Name = key("the name to ask for it by")
    target: Literal["none", "I", "Im", "Ih"] = key("the symptoms that get a vine rogued", "", "none")
    age: Literal["any", "young", "mature", "old"] = key("the age class that is rogued", "", "any")
    test_along: int = key("neighbours tested on each side in the row", "vines", 0, ge=0, le=9)
    test_across: int = key("neighbours tested on each side across the rows", "vines", 0, ge=0, le=9)
    test_delay: int = key("wait from roguing to those tests", "months", 0, ge=0, le=MOST_MONTHS)
    follow: bool = key("after a positive test, test on along the row", "", False)
    replace_along: int = key("neighbours replaced untested on each side in the row", "vines", 0, ge=0, le=9)
    replace_across: int = key("the same across the rows", "vines", 0, ge=0, le=9)
    block_test_month: int | None = key(
        "when every vine without symptoms is tested", "month", None, ge=0, le=MOST_MONTHS
    )
    block_test_every: int = key("wait until that test is repeated; 0 for never", "months", 0, ge=0, le=MOST_MONTHS)
    start_month: int = key("the first month of roguing and testing", "month", 0, ge=0, le=MOST_MONTHS)
    stop_month: int | None = key("the first month without any", "month", None, ge=0, le=MOST_MONTHS)
    firebreak_rows: int = key("rows at the border removed for good", "rows", 0, ge=0, le=MOST_ROWS)

    @model_validator(mode="after")
    def _every_part_acts(self) -> Self:
        tests_ring = self.test_along or self.test_across
        if self.target == "none" and (tests_ring or self.replace_along or self.replace_across):
            raise ValueError("neighbours are those of a rogued vine, and none is rogued. Give a target.")
        if self.test_delay and not tests_ring:
            raise ValueError("a delay needs neighbours to test. Add test_along, or NS in a name.")
        if self.follow and not tests_ring:
            raise ValueError("follow needs neighbours to test. Add test_along, or NS in a name.")
        if self.block_test_every and self.block_test_month is None:
            raise ValueError("a repeated block test needs a first one. Add block_test_month, or +block in a name.")
        if self.stop_month is not None and self.stop_month < self.start_month:
            raise ValueError("it stops before it starts. Make the stop month the later one.")
        return self


_BASE = re.compile(r"(?:i|(?P<stage>i[mh])(?P<age>[ymo])?)(?P<ns>ns[1-9]?)?(?P<ew>ew[1-9]?)?")
_AGES = {"y": "young", "m": "mature", "o": "old"}
_ADDITIONS = {
    "replace": "replace_along",
    "across": "replace_across",
    "delay": "test_delay",
    "follow": "follow",
    "block": "block_test_month",
    "every": "block_test_every",
    "start": "start_month",
    "stop": "stop_month",
}


def parse_strategy(text: str, rows: int, own: Iterable[Strategy] = ()) -> Strategy:
    """The strategy with this name, in any letter case and the papers' spellings, for a block of `rows`."""
    by_name = {strategy.name.lower(): strategy for strategy in own}
    where = f"strategy {shown(text)}"
    if (strategy := by_name.get(text.strip().lower())) is None:
        base, *additions = re.sub(r"[\s_\-–{}$]", "", text.lower()).split("+")
        if (values := _parse_base(base, rows)) is None:
            names = ["none", *PUBLISHED, "1Col", "Exit", *(each.name for each in by_name.values())]
            raise InputError(f"{where} is not known. {nearest(base, names)}")
        strategy = built(Strategy, checked_table(_with_additions(values, additions, where), where, Strategy), where)
    if strategy.firebreak_rows > rows:
        raise InputError(f"{where} removes {strategy.firebreak_rows} rows of {rows}. Use at most {rows}Col, or Exit.")
    return strategy


def _parse_base(base: str, rows: int) -> dict[str, Any] | None:
    if base in ("none", "nocontrol"):
        return {"name": "none"}
    if base == "exit":
        return {"name": "Exit", "firebreak_rows": rows}
    if found := re.fullmatch(r"([1-9][0-9]{0,5})col", base):
        return {"name": f"{found[1]}Col", "firebreak_rows": int(found[1])}
    if not (found := _BASE.fullmatch(base)):
        return None
    target, age = (found["stage"] or "i").capitalize(), found["age"] or ""
    along, across = (int(part[2:] or 1) if part else 0 for part in (found["ns"], found["ew"]))
    ring = "".join(f"{side}{n if n > 1 else ''}" for side, n in (("NS", along), ("EW", across)) if n)
    name = target + age.upper() + ("-" if age and ring else "") + ring
    return {"name": name, "target": target, "age": _AGES.get(age, "any"), "test_along": along, "test_across": across}


def _with_additions(values: dict[str, Any], additions: list[str], where: str) -> dict[str, Any]:
    given: dict[str, str] = {}
    for addition in additions:
        word = addition.rstrip("0123456789")
        number = addition[len(word) :]
        if word not in _ADDITIONS:
            raise InputError(f"{where}: {shown('+' + addition)} is not known. {nearest(word, _ADDITIONS)}")
        if word in given or len(number) > 6 or (word == "follow") == bool(number):
            raise InputError(f"{where}: write +{word}{'' if word == 'follow' else '12, with your number,'} once.")
        given[word] = number and str(int(number))
    name = values["name"] + "".join(f"+{word}{given[word]}" for word in _ADDITIONS if word in given)
    return values | {_ADDITIONS[word]: int(n) if n else True for word, n in given.items()} | {"name": name}
