"""The part of the search that both solvers share, with stand-ins for their solves."""

from dataclasses import dataclass

import pytest

import pdcontrol
from pdcontrol.collocation import Settings
from pdcontrol.errors import ComputationError
from pdcontrol.stocks.campaigns import GIVING_UP
from pdcontrol.stocks.search import among_equilibria, rival_campaigns


@dataclass(frozen=True, eq=False)
class Found:
    total: float
    rivals: tuple = ()
    cut_short: bool = False


def selected(*results):
    """What is shown if the starts end in these totals, in known equilibria (None), or in failures of these kinds."""

    def ending_in(result):
        if isinstance(result, str):
            raise ComputationError(result, result)
        return result and Found(result)

    return among_equilibria(lambda _: [lambda each=each: ending_in(each) for each in results], Settings())


def test_the_least_valuable_equilibrium_is_shown_and_failed_starts_are_passed_over():
    shown = selected("failed", 30.0, None, 10.0, "no-equilibrium", 20.0)
    assert (shown.total, [rival.total for rival in shown.rivals], shown.cut_short) == (10, [30, 20], False)


def test_of_equilibria_that_tie_the_first_is_shown():
    assert selected(100.0, 99.99999).total == 100


def test_the_time_limit_cuts_the_search_short_once_there_is_an_answer_and_is_an_error_before():
    assert selected(10.0, "time-limit").cut_short
    with pytest.raises(ComputationError, match="time-limit"):
        selected("time-limit", 10.0)


def test_if_every_start_fails_the_first_failure_is_reported():
    with pytest.raises(ComputationError, match="infeasible"):
        selected("infeasible", "failed")


def test_a_wider_search_keeps_the_usual_starts_and_adds_different_ones():
    model = pdcontrol.load("napa")
    usual, wide = (list(rival_campaigns(model, 2, width, lambda _: 0.0)) for width in (1, 3))
    assert usual[0] == [GIVING_UP] * 2
    assert wide[: len(usual)] == usual
    assert len({tuple(start) for start in wide}) > 2 * len(usual)
