"""The usual prices and costs of a few regions, as a grower's file would give them."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Region:
    """A region's figures by key, and where they come from."""

    title: str
    source: str
    texts: Mapping[str, str]
    also_called: tuple[str, ...] = ()
    yield_by_age: tuple[float, ...] | None = None


_CALIFORNIA = "University of California cost studies"
_CALIFORNIAN_REPLANT = {"replant_cost": "14.60 USD/vine"}

# A new block's cost is that of its first year. The running cost, which every place bears, stands for its later years.
REGIONS = {
    "napa": Region(
        "Napa",
        _CALIFORNIA,
        {"price": "5192 USD/ton", "running_cost": "7784 USD/acre", "block_replant_cost": "32303 USD/acre"}
        | _CALIFORNIAN_REPLANT,
    ),
    "sonoma": Region(
        "Sonoma",
        _CALIFORNIA,
        {"price": "2355 USD/ton", "running_cost": "6280 USD/acre", "yield": "5 ton/acre"} | _CALIFORNIAN_REPLANT,
        yield_by_age=(0, 0.3, 0.7, 1),
    ),
    "northern-san-joaquin": Region(
        "the northern San Joaquin Valley",
        _CALIFORNIA,
        {"price": "650 USD/ton", "running_cost": "3505 USD/acre", "block_replant_cost": "12213 USD/acre"}
        | _CALIFORNIAN_REPLANT,
        also_called=("north San Joaquin", "San Joaquin", "Lodi"),
    ),
    "central-coast": Region(
        "the Central Coast",
        _CALIFORNIA,
        {"price": "1262 USD/ton", "running_cost": "4625 USD/acre"} | _CALIFORNIAN_REPLANT,
    ),
    "finger-lakes": Region(
        "the Finger Lakes",
        "Cornell University cost studies",
        {
            "price": "1700 USD/ton",
            "running_cost": "2500 USD/acre",
            "block_replant_cost": "18880 USD/acre",
            "replant_cost": "7.25 USD/vine",
        },
    ),
    "france": Region("France", "round figures", {"block_replant_cost": "25000 EUR/ha", "replant_cost": "10 EUR/vine"}),
}
"""By the name that a grower's file gives. The studies are of various years, and no figure is brought up to date."""
