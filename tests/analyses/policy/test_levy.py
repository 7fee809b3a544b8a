"""Who pays for the flat subsidy, and who would vote for it."""

import math

import pytest

import pdcontrol

BLOCKS = [{"name": "A", "price": 7000, "acres": 10}, {"name": "B", "acres": 2}, {"name": "creek", "vines_per_acre": 0}]


@pytest.mark.parametrize("own_subsidy", [0, 30])
def test_the_levy_pays_for_the_subsidy_and_the_gains_sum_to_the_loss_removed(own_subsidy):
    model = pdcontrol.load({"extends": "napa", "horizon": 20, "subsidy": own_subsidy, "blocks": BLOCKS})
    result = pdcontrol.policy(model, jobs=1)
    flat = result.flat_subsidy
    annuity = (1 - math.exp(-20 * model.discount_rate)) / model.discount_rate
    assert flat.levy * 12 * annuity == pytest.approx(flat.cost)
    removed = result.nash_loss * (1 - flat.loss_percent / result.nash_loss_percent)
    assert sum(flat.gain.values()) == pytest.approx(removed)

    def value_of_b(subsidy):
        nash = pdcontrol.solve(pdcontrol.load(model, {"subsidy": subsidy}), "nash").scenarios["nash"]
        cost = sum(block.acres * nash.subsidy_received[block.name] for block in model.blocks)
        return 2 * (nash.npv["B"] + nash.subsidy_received["B"]) - cost * 2 / 12

    assert flat.gain["B"] == pytest.approx(value_of_b(flat.rate) - value_of_b(own_subsidy), abs=1)
    roll = result.to_frame("roll").set_index("owner")
    assert roll.loc["creek", "levy_paid"] == 0
    backers = roll[roll["gain"] > 0]
    assert flat.yes_percent_of_owners == pytest.approx(100 * len(backers) / 3)
    assert flat.yes_percent_of_acres == pytest.approx(100 * backers["vine_acres"].sum() / 12)
    assert repr(result).splitlines()[1].startswith("The best flat subsidy is")


def test_an_owner_whom_no_insect_reaches_has_a_tie():
    apart = [[-0.1, 0.1, 0], [0.1, -0.1, 0], [0, 0, 0]]
    model = {"extends": "napa", "horizon": 20, "dispersal": apart, "blocks": [{"name": name} for name in "ABC"]}
    result = pdcontrol.policy(model, jobs=1)
    assert (result.owners["C"].is_tie, result.owners["C"].would_leave, result.owners["A"].is_tie) == (
        True,
        False,
        False,
    )
    assert "A tie is a difference smaller" in repr(result)
