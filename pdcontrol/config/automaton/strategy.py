"""Strategies as data, and the names that stand for them."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

from pydantic import model_validator

from pdcontrol.config.fields import Frozen, Name, built, checked_table, key
from pdcontrol.errors import InputError, nearest, shown

MAX_MONTHS = 6000
MAX_ROWS = 100_000
_MAX_REACH = 9  # vines on each side

PUBLISHED = (
    *("I", "Im", "Ih", "ImY", "ImM", "ImO", "IhM", "IhO"),
    *("ImNS", "ImNSEW", "ImNS2EW", "ImNS2EW2"),
    *("ImY-NS", "ImM-NS", "ImO-NS", "ImY-NSEW", "ImM-NSEW", "ImO-NSEW"),
)
"""The strategies of Atallah and others (2015): first the eight without tests."""


class Strategy(Frozen):
    """What a grower does. It uses only what can be seen or tested."""

    name: Name = key("the name to ask for it by")
    target: Literal["none", "I", "Im", "Ih"] = key("the symptoms that get a vine rogued", "", "none")
    age: Literal["any", "young", "mature", "old"] = key("the age class that is rogued", "", "any")
    scouting_interval: int | None = key(
        "time between scouting rounds; if unset, the block's", "months", None, ge=1, le=MAX_MONTHS
    )
    test_along: int = key("neighbours tested on each side in the row", "vines", 0, ge=0, le=_MAX_REACH)
    test_across: int = key("neighbours tested on each side across the rows", "vines", 0, ge=0, le=_MAX_REACH)
    test_delay: int = key("wait from roguing to those tests", "months", 0, ge=0, le=MAX_MONTHS)
    follow: bool = key("after a positive test, test on along the row", "", False)
    replace_along: int = key("neighbours replaced untested on each side in the row", "vines", 0, ge=0, le=_MAX_REACH)
    replace_across: int = key("the same across the rows", "vines", 0, ge=0, le=_MAX_REACH)
    block_test_month: int | None = key("when every vine without symptoms is tested", "month", None, ge=0, le=MAX_MONTHS)
    block_test_every: int = key("wait until that test is repeated; 0 for never", "months", 0, ge=0, le=MAX_MONTHS)
    spray: bool = key("whether the vector is sprayed", "", False)
    spray_border: bool = key("whether it is sprayed only within edge_decay of the edge", "", False)
    bank_month: int | None = key("when the bank along the edge is replanted", "month", None, ge=0, le=MAX_MONTHS)
    fill_gaps: bool = key("whether gaps and dead vines are replanted at each scouting round", "", False)
    renew_month: int | None = key(
        "when every vine is replaced singly, with no fallow", "month", None, ge=0, le=MAX_MONTHS
    )
    replant_month: int | None = key("when the whole block is pulled and replanted", "month", None, ge=0, le=MAX_MONTHS)
    replant_threshold: float | None = key(
        "vines seen with symptoms at which the whole block is pulled and replanted", "share", None, gt=0, le=1
    )
    start_month: int = key("the first month of scouting, testing and spraying", "month", 0, ge=0, le=MAX_MONTHS)
    stop_month: int | None = key("the first month without any", "month", None, ge=0, le=MAX_MONTHS)
    firebreak_rows: int = key("rows at the border removed for good", "rows", 0, ge=0, le=MAX_ROWS)

    @model_validator(mode="after")
    def _every_part_acts(self) -> Self:
        tests_neighbours = self.test_along or self.test_across
        replaces_neighbours = self.replace_along or self.replace_across
        if self.target == "none" and (tests_neighbours or replaces_neighbours):
            raise ValueError("neighbours are those of a rogued vine, and none is rogued. Give a target.")
        if self.test_delay and not tests_neighbours:
            raise ValueError("a delay needs neighbours to test. Add test_along, or NS in a name.")
        if self.follow and not tests_neighbours:
            raise ValueError("follow needs neighbours to test. Add test_along, or NS in a name.")
        if self.block_test_every and self.block_test_month is None:
            raise ValueError("a repeated block test needs a first one. Add block_test_month, or +block in a name.")
        if self.spray and self.spray_border:
            raise ValueError("it sprays both the whole block and only the border. Keep one.")
        if self.scouting_interval is not None and not (self.scouts or self.fill_gaps):
            raise ValueError("nothing is done about what the scouts see. Give a target, or a threshold for replanting.")
        if self.stop_month is not None and self.stop_month < self.start_month:
            raise ValueError("it stops before it starts. Make the stop month the later one.")
        return self

    @property
    def scouts(self) -> bool:
        """Whether it acts on symptoms, and so must pay to look for them."""
        return self.target != "none" or self.replant_threshold is not None


# A name is a base, such as ImY-NS, and additions, such as +delay12.
_IGNORED = re.compile(r"[\s_\-–{}$%]")  # so that the papers' $I_{m}Y-NS$ is understood
_ROGUING = re.compile(r"(?:i|(?P<stage>i[mh])(?P<age>[ymo])?)(?P<ns>ns[1-9]?)?(?P<ew>ew[1-9]?)?")
_FIREBREAK = re.compile(r"(?P<rows>[1-9][0-9]{0,5})col")
_WHOLE_NUMBER = re.compile(r"[0-9]{1,6}")
_PERCENTAGE = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3})?")
_AGES = {"y": "young", "m": "mature", "o": "old"}
_SHORT_NAMES = {"Spray": "none+spray", "Replant": "none+replant0"}
_FLAGS = ("follow", "spray", "border", "fill")
_ADDITIONS = {  # in the order in which a name lists them, each with the key that it sets
    "replace": "replace_along",
    "across": "replace_across",
    "delay": "test_delay",
    "follow": "follow",
    "block": "block_test_month",
    "every": "block_test_every",
    "scout": "scouting_interval",
    "spray": "spray",
    "border": "spray_border",
    "bank": "bank_month",
    "fill": "fill_gaps",
    "renew": "renew_month",
    "replant": "replant_month",
    "threshold": "replant_threshold",
    "start": "start_month",
    "stop": "stop_month",
}


def parse_strategy(text: str, rows: int, own: Iterable[Strategy] = ()) -> Strategy:
    """The strategy with this name, in any letter case and the papers' spellings, for a block of `rows`."""
    own_by_name = {strategy.name.lower(): strategy for strategy in own}
    where = f"strategy {shown(text)}"
    strategy = own_by_name.get(text.strip().lower())
    if strategy is None:
        own_names = [each.name for each in own_by_name.values()]
        strategy = _from_name(text, rows, own_names, where)
    if strategy.firebreak_rows > rows:
        raise InputError(f"{where} removes {strategy.firebreak_rows} rows of {rows}. Use at most {rows}Col, or Exit.")
    return strategy


def _from_name(text: str, rows: int, own_names: Sequence[str], where: str) -> Strategy:
    """The strategy that a name spells out. It is given the usual spelling of that name."""
    base, *additions = _IGNORED.sub("", text.lower()).split("+")
    if base.capitalize() in _SHORT_NAMES:
        base, implied = _SHORT_NAMES[base.capitalize()].split("+")
        additions.append(implied)
    values = _parse_base(base, rows)
    if values is None:
        known = ["none", *PUBLISHED, "1Col", "Exit", *_SHORT_NAMES, *own_names]
        raise InputError(f"{where} is not known. {nearest(base, known)}")

    numbers = _parse_additions(additions, where)
    for word, name in _ADDITIONS.items():
        if word in numbers:
            values[name] = _key_value(word, numbers[word])
            values["name"] += f"+{word}{numbers[word]}"
    for short_name, long_name in _SHORT_NAMES.items():
        if values["name"] == long_name:
            values["name"] = short_name

    # The limit on a name's length is for names that users choose.
    name = values.pop("name")
    strategy = built(Strategy, checked_table(values, where, Strategy) | {"name": base}, where)
    return strategy.model_copy(update={"name": name})


def _parse_base(base: str, rows: int) -> dict[str, Any] | None:
    """The keys that the first part of a name stands for, or None if it is not known."""
    if base in ("none", "nocontrol"):
        return {"name": "none"}
    if base == "exit":
        return {"name": "Exit", "firebreak_rows": rows}
    if firebreak := _FIREBREAK.fullmatch(base):
        return {"name": f"{firebreak['rows']}Col", "firebreak_rows": int(firebreak["rows"])}
    roguing = _ROGUING.fullmatch(base)
    if roguing is None:
        return None

    target = (roguing["stage"] or "i").capitalize()
    age = roguing["age"] or ""
    along = _reach(roguing["ns"])
    across = _reach(roguing["ew"])
    ring = _arm_name("NS", along) + _arm_name("EW", across)
    hyphen = "-" if age and ring else ""
    return {
        "name": target + age.upper() + hyphen + ring,
        "target": target,
        "age": _AGES.get(age, "any"),
        "test_along": along,
        "test_across": across,
    }


def _reach(arm: str | None) -> int:
    """Vines on each side: 1 for "ns", 2 for "ns2", and 0 if the name has no such part."""
    if arm is None:
        return 0
    return int(arm[2:] or 1)


def _arm_name(letters: str, reach: int) -> str:
    """The usual spelling of that part."""
    if reach == 0:
        return ""
    return letters if reach == 1 else f"{letters}{reach}"


def _parse_additions(additions: Sequence[str], where: str) -> dict[str, str]:
    """Each addition's word, with its number in the usual spelling. A flag has none."""
    numbers: dict[str, str] = {}
    for addition in additions:
        word = addition.rstrip("0123456789.")
        number = addition.removeprefix(word)
        if word not in _ADDITIONS:
            raise InputError(f"{where}: {shown('+' + addition)} is not known. {nearest(word, _ADDITIONS)}")
        if word in _FLAGS:
            if number or word in numbers:
                raise InputError(f"{where}: write +{word} once.")
            numbers[word] = ""
        elif word == "threshold":
            numbers[word] = _percentage(number, word in numbers, where)
        else:
            if not _WHOLE_NUMBER.fullmatch(number) or word in numbers:
                raise InputError(f"{where}: write +{word}12, with your number, once. It must be whole.")
            numbers[word] = str(int(number))
    return numbers


def _percentage(number: str, is_repeated: bool, where: str) -> str:
    """A threshold's number. One below 1 is refused, since it may have been meant as a share."""
    if is_repeated or not _PERCENTAGE.fullmatch(number) or not 1 <= float(number) <= 100:
        raise InputError(f"{where}: write +threshold25, with your percentage from 1 to 100, once.")
    return f"{float(number):g}"


def _key_value(word: str, number: str) -> bool | int | float:
    """What an addition sets its key to."""
    if word in _FLAGS:
        return True
    if word == "threshold":
        return float(number) / 100
    return int(number)
