"""The stock model's solvers and what their search finds, in the words that every page uses for them."""

from collections.abc import Iterable

from pdcontrol.collocation import Search
from pdcontrol.report.page import money
from pdcontrol.stocks.outcome import GENERAL, VALLEY

CUT_SHORT = (
    "The time limit cut short the search for other plans, so a better one may have been missed. Raise --time-limit."
)

_SOLVERS = {
    GENERAL: "a primal–dual interior-point method (with IPOPT wherever our own steps did not converge)",
    VALLEY: "a decomposition by block, with interior-point steps in each and Anderson acceleration between them",
}


def solvers_in_words(solvers: Iterable[str]) -> str:
    """For a paragraph of methods."""
    return ", or by ".join(_SOLVERS[solver] for solver in solvers) or "an interior-point method"


def equilibria_in_words(who: str, search: Search) -> str:
    """The equilibria that were found, and which of them is shown."""
    totals = [money(total) for total in search.optima]
    return (
        f"{who} could settle in {len(totals)} ways, in none of which anyone gains by changing alone. The land is then "
        f"worth {', '.join(totals[:-1])} or {totals[-1]}. The one shown is that worth {totals[search.shown]}, the "
        "least, since owners who do not confer cannot count on better."
    )
