"""The published results, from their data files, and the one rule that says whether ours agrees with each."""

import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdcontrol.arrays import Floats
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.config.fields import listed
from pdcontrol.errors import InputError, nearest, shown

Claim = Mapping[str, Any]  # one entry of a study's `claims`, `facts` or `findings`

# The readings: how a row's model came by the values that its source leaves open.
INFERRED = "inferred"
AS_PRINTED = "as printed"
CALIBRATED = "calibrated"
UNTUNED = "untuned"
FITTED = "fitted"  # a disease's model was made to give this very result, so it is no test
READINGS = (INFERRED, AS_PRINTED, CALIBRATED, UNTUNED, FITTED)

_PUBLISHED = Path(__file__).parent / "published"
_FIELD = _PUBLISHED / "field.toml"


@dataclass(frozen=True)
class Study:
    """One table or figure of a paper, or one finding from the field."""

    name: str  # such as "fuller-2017/table-2"
    paper: Mapping[str, Any]  # its whole data file
    data: Mapping[str, Any]  # its own part of that

    @property
    def citations(self) -> list[str]:
        """Its own sources if it has any, or else its paper."""
        return list(self.data.get("citations") or [self.paper["citation"]])

    def cause(self, reading: str, claim: Claim, item: str = "") -> str:
        """What is known of why a row does not reproduce, from the most particular note to the most general."""
        particular = claim.get("causes", {}).get(item) or claim.get("cause")
        if particular:
            return str(particular)
        if reading == AS_PRINTED:
            return str(self.paper["printed_cause"])
        return str(self.data.get("cause", self.paper["cause"]))


def all_studies() -> list[Study]:
    """Every study of every data file, the newest paper first and the field last."""
    papers = sorted(set(_PUBLISHED.glob("*.toml")) - {_FIELD}, reverse=True)
    studies = []
    for path in [*papers, _FIELD]:
        paper = tomllib.loads(path.read_text(encoding="utf-8"))
        for name, data in paper["studies"].items():
            studies.append(Study(f"{path.stem}/{name}", paper, data))
    return studies


def chosen_studies(names: Iterable[str] | str | None) -> list[Study]:
    """The studies named, or all. A name may stop at a dash or a slash: `fuller`, `fuller-2017/table-2`."""
    studies = all_studies()
    wanted: set[str] = set()
    for text in listed(names):
        start = text.strip().lower()
        matching = {study.name for study in studies if f"{study.name}/".startswith((f"{start}/", f"{start}-"))}
        if not matching:
            papers = [study.name.partition("/")[0] for study in studies]
            choices = papers + [study.name for study in studies]
            raise InputError(f"There is no study {shown(text)}. {nearest(start, choices)}")
        wanted |= matching
    if not wanted:
        return studies
    return [study for study in studies if study.name in wanted]


_RELATIVE_ALLOWANCE = 0.05
_STANDARD_ERRORS_ALLOWED = 2
_UPPER_LIMIT = "under "  # starts a published value such as "under 1"
RULE = (
    f"A number agrees if it is within {_RELATIVE_ALLOWANCE:.0%} of the published one, plus half of that one's last "
    "printed digit, plus two standard errors. A published limit or range has no allowance. A statement or a pair of "
    "strategies agrees if it is the same."
)


@dataclass(frozen=True)
class Computed:
    """Our result: a number, a statement, or None where there is none."""

    value: float | str | None
    standard_error: float | None = None

    @classmethod
    def mean_of(cls, runs: Floats) -> "Computed":
        """The mean of one value a run."""
        estimate = Estimate.of(runs)
        if math.isnan(estimate.mean):
            return cls(None)
        return cls(estimate.mean, estimate.standard_error)

    @classmethod
    def statement(cls, holds: object) -> "Computed":
        """Whether something that a source says is true of our results."""
        return cls("yes" if holds else "no")


@dataclass(frozen=True)
class Row:
    """A published result beside ours.

    Attributes
    ----------
    study : str
        Where it is from, such as ``"fuller-2017/table-2"``.
    item : str
        What it is, with its unit.
    reading : str
        ``"inferred"``, ``"as printed"``, ``"calibrated"``, ``"untuned"``, or ``"fitted"`` to this very result.
    published : float or str
        The source's number or statement.
    computed : float, str or None
        Ours. None for a half-life that is not reached, or a cost that never breaks even.
    standard_error : float or None
        Of a simulated mean.
    agrees : bool
        The verdict, by the result's `rule`.
    cause : str or None
        What is known of why the two differ.
    """

    study: str
    item: str
    reading: str
    published: float | str
    computed: float | str | None
    standard_error: float | None
    agrees: bool
    cause: str | None


def judged(
    study: Study,
    claim: Claim,
    *,
    item: str,
    reading: str,
    published: float | str,
    computed: Computed,
    name: str = "",
) -> Row:
    """A row with its verdict. `name` picks one of a claim's several values."""
    agrees = _agrees(published, computed, last_digit=claim.get("step", 1))
    cause = None if agrees else study.cause(reading, claim, name)
    return Row(study.name, item, reading, published, computed.value, computed.standard_error, agrees, cause)


def _agrees(published: float | str, computed: Computed, last_digit: float) -> bool:
    """The verdict by RULE. A published value such as "under 1" is a limit, and "4 to 12" two."""
    if computed.value is None or isinstance(computed.value, str):
        return computed.value == published
    if isinstance(published, str) and published.startswith(_UPPER_LIMIT):
        return computed.value < float(published.removeprefix(_UPPER_LIMIT))
    if isinstance(published, str):
        low, is_a_range, high = published.partition(" to ")
        return bool(is_a_range) and float(low) <= computed.value <= float(high)
    sampling_allowance = _STANDARD_ERRORS_ALLOWED * (computed.standard_error or 0)
    allowance = _RELATIVE_ALLOWANCE * abs(published) + last_digit / 2 + sampling_allowance
    return abs(computed.value - published) <= allowance
