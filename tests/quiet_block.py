"""A small block in which nothing spreads, for tests against closed forms."""

import pdcontrol
from pdcontrol.automaton.estimates import Estimate
from pdcontrol.automaton.plays import parse_play
from pdcontrol.automaton.runs import run_plays

NO_SPREAD = {"rows": 10, "vines_per_row": 30, "initial_infected": 0, "within_row_rate": 0, "across_row_rate": 0}
MONTHLY_CROP = 1700 * 0.003011 / 12  # dollars a healthy vine


def runs_of(changes, name, runs, **options):
    """A strategy's runs in a block of 300 vines in which nothing spreads unless `changes` say so."""
    model = pdcontrol.load("finger-lakes", NO_SPREAD | changes)
    (found,) = run_plays(model, [parse_play(model, name)], 0, range(runs), **options)
    return model, found


def assert_near(values, expected):
    """The mean lies within four standard errors."""
    estimate = Estimate.of(values)
    assert abs(estimate.mean - expected) < 4 * estimate.standard_error
