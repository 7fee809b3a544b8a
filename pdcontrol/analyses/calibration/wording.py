"""The fit's keys and numbers in plain words."""

import math
from typing import NamedTuple

from pdcontrol.inference.fitting import Records
from pdcontrol.surveys.curve import Curve
from pdcontrol.surveys.options import DAYS_A_MONTH


class Words(NamedTuple):
    """What a key is called in tables and figures."""

    name: str
    unit: str


KEY_WORDS = {
    "within_row_rate": Words("Spread along the row", "a month"),
    "across_row_rate": Words("Spread across rows", "a month"),
    "distant_rate": Words("Longer jumps", "a month"),
    "outside_rate": Words("Infection from outside", "a month"),
    "edge_rate": Words("Infection at the edge", "a month"),
    "edge_decay": Words("Reach of the edge", "places"),
    "distant_exponent": Words("Fall of jumps with distance", "power"),
    "wait_factor": Words("Wait for symptoms", "× the model's"),
    "yearly_spread": Words("Variation between years", "SD of log"),
    "survey_detection": Words("Diseased vines found", "share"),
    "arrival_months": Words("Arrival before first survey", "months"),
    "initial_infected": Words("Infected on arrival", "share"),
}
"""In the order in which a page shows them."""

SIDE_WORDS = {
    "first-row": "the side of the first row",
    "last-row": "the side of the last row",
    "row-starts": "the side where the rows start",
    "row-ends": "the side where the rows end",
}
"""Each side of a block."""

ROUTE_WORDS = {
    "edge": "from the edge",
    "neighbours": "from the next vines",
    "jumps": "by longer jumps",
    "outside": "from outside or with the first plants",
}
"""Each route of infection."""

_SHORTEST_IN_MONTHS = 1.75


def amount(records: Records, value: float) -> str:
    """A count of vines, or a curve's share as a percentage."""
    if isinstance(records, Curve):
        return f"{value:.1%}"
    return f"{value:,.0f}"


def band(records: Records, low: float, high: float) -> str:
    """The ends of a band. Counts are whole, so those shown are the least and the most that lie inside it."""
    if isinstance(records, Curve):
        return f"{low:.1%} to {high:.1%}"
    if math.ceil(low) > math.floor(high):
        return f"{low:,.1f} to {high:,.1f}"
    return f"{math.ceil(low):,} to {math.floor(high):,}"


def duration(months: float) -> str:
    """In whole months, or in days if it is short."""
    if months >= _SHORTEST_IN_MONTHS:
        return f"{months:,.0f} months"
    days = max(round(months * DAYS_A_MONTH), 1)
    return "1 day" if days == 1 else f"{days} days"


def figures_of(value: float, figures: int = 2) -> str:
    """A positive number to so many significant figures, without an exponent."""
    rounded = float(f"{value:.{figures}g}")
    decimals = max(figures - 1 - math.floor(math.log10(rounded)), 0)
    return f"{rounded:,.{decimals}f}"
