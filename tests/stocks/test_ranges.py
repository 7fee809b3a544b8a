"""What can be proved of a user's state."""

import pytest

import pdcontrol
from pdcontrol.stocks.shapes import Range, state_range


@pytest.mark.parametrize(
    ("initial", "rate", "expected"),
    [
        (0.01, "x * (1 - x) * (treatment - 0.1)", Range(0.0, 1.001)),
        (0.01, "treatment * x * (1 - x) - 0.1 * x", Range(0.0, 1.001)),
        (2, "x * (100 - x) * (treatment - 0.1)", Range(0.0, 100.1)),
        (0, "0.001 * treatment * (1 - x) - 0.1 * x", Range(0.001, 1.001)),
        (0, "x * (1 - x) * treatment", Range(stays_at_zero=True)),
        (0.5, "x * (treatment - 0.1)", Range(0.0)),
        (0.5, "treatment - x", Range()),
        (0.5, "0.1 * (1 - x) - 1e-6 * treatment", Range()),  # enough treatment drives it below zero
        (0.5, "x * (1 - x) + 1e-9 * t * x", Range(0.0)),  # in the end it passes one
        (-0.5, "x * (1 - x)", Range()),
        (0.5, "-x * log(x)", Range()),
    ],
)
def test_only_what_always_holds_is_claimed(initial, rate, expected):
    model = pdcontrol.load("napa", {"states": {"x": {"initial": initial, "rate": rate}}})
    assert vars(state_range(model.blocks[:1], "x", ())) == pytest.approx(vars(expected))
