"""The table [disease] of a model file: what `advise` must know of a disease beyond the automaton's own keys."""

from typing import Literal

from pdcontrol.config.fields import EMPTY, Frozen, Name, Table, key

Action = Literal["spray", "border", "bank", "fill", "rogue", "renew", "replant"]
"""What a grower can do about a disease."""

ACTIONS: tuple[Action, ...] = ("spray", "border", "bank", "fill", "rogue", "renew", "replant")


class Disease(Frozen):
    """A disease's name, the options and the law that go with it, and how little is known of its rates."""

    name: Name = key("the name to ask for it by", "", "leafroll")
    title: Name | None = key("its name in a sentence; if unset, the same", "", None, title="text")
    also_called: tuple[str, ...] = key("other names to ask for it by", "", (), title="a list of names")
    vector: str = key("what carries it, in a sentence", "", "the insect that carries the disease")
    options: tuple[Action, ...] = key(
        "what is weighed, as far as the block's keys allow it",
        "",
        ACTIONS,
        title="a list of " + ", ".join(f'"{action}"' for action in ACTIONS),
    )
    white_detection: float | None = key("detection_probability on a white variety", "", None, gt=0, le=1)

    # Without a fit
    rate_doubt: float = key("9 blocks in 10 have rates within this factor of the model's", "", 3.0, ge=1, le=100)
    wait_doubt: float = key("the same for the waits", "", 1.5, ge=1, le=10)
    source_rate: float = key(
        "edge_rate beside a source that a grower names, if the model has no edge", "a month", 0.002, ge=0, le=1
    )
    source_metres: float | None = key("edge_decay as a distance, for any spacing", "metres", None, gt=0, le=10_000)

    # The law
    law: str | None = key("the rule, in a sentence or two for the page", "", None)
    must_spray: bool = key("whether every option must spray", "", False)
    must_rogue: bool = key("whether every option must pull each case that a scout sees", "", False)
    must_replant_above: float | None = key(
        "vines seen with symptoms at which the block must be pulled", "share", None, ge=0.01, le=1
    )

    sources: Table[str] = key(
        "where the values of keys come from; any other is an assumption", "", EMPTY, title="a table of texts, by key"
    )

    @property
    def words(self) -> str:
        """What a page calls it."""
        return self.title or self.name
