"""An edge, winter recovery, death, gaps and yield by age against closed forms."""

import numpy as np
import pytest
from quiet_block import MONTHLY_CROP, assert_near, runs_of

import pdcontrol
from pdcontrol.automaton.kernel.state import EU, GONE, IH
from pdcontrol.automaton.plays import no_control
from pdcontrol.automaton.runs import run_plays
from pdcontrol.automaton.valuation import disease_free_npv, total_npv

ROWS, PLACES = np.indices((10, 30))
DISTANCES = {"first-row": ROWS, "last-row": 9 - ROWS, "row-starts": PLACES, "row-ends": 29 - PLACES}
EDGE = {"edge_side": "first-row", "edge_rate": 0.02, "edge_decay": 3, "months": 60}
HAZARDS = 0.02 * np.exp(-ROWS / 3)
DISCOUNT = 0.9959 ** np.arange(121)


@pytest.mark.parametrize("sides", [*([side] for side in DISTANCES), ["first-row", "row-ends"]])
def test_an_edge_infects_each_vine_at_its_own_hazard(sides):
    model, found = runs_of(EDGE | {"edge_side": sides}, "none", 300)
    chances = 1 - np.exp(-60 * sum(0.02 * np.exp(-DISTANCES[side] / 3) for side in sides))
    assert_near(found.ledger["infected"][:, 0], chances.sum())

    maps = [run_plays(model, [no_control(model)], 0, range(k, k + 1), map_months=[60])[0].maps[0] for k in range(200)]
    shares = np.mean(np.array(maps)[:, 0] >= EU, axis=0)
    assert np.abs(shares - chances).max() < 4.5 * np.sqrt(0.25 / 200)


def test_spraying_the_border_and_replanting_the_bank_cut_only_the_edges_hazard():
    keys = {"outside_rate": 0.001, "spray_cost": 1.2, "spray_efficacy": 0.5, "bank_cost": 20, "bank_efficacy": 0.9}
    _, found = runs_of(EDGE | keys, "none+border+bank24+stop36", 400)
    months_in_effect = 24 * 0.5 + 12 * 0.5 * 0.1 + 24 * 0.1
    assert_near(found.ledger["infected"][:, 0], np.sum(1 - np.exp(-months_in_effect * HAZARDS - 60 * 0.001)))
    assert found.ledger["sprayed"][0, 0] == pytest.approx(36 * 3 * 30)
    assert found.ledger["banks"][0, 0] == 30


def test_each_winter_cures_its_share_of_the_years_infections():
    _, found = runs_of(EDGE | {"winter_recovery": 0.7}, "none", 400)
    lasting_in_a_year = 0.3 * (1 - np.exp(-12 * HAZARDS))
    assert_near(found.ledger["infected"][:, 0], np.sum(1 - (1 - lasting_in_a_year) ** 5))


def test_vines_with_severe_symptoms_die_at_their_mean_time():
    at_once = dict.fromkeys(("undetectable_min", "undetectable_mode", "undetectable_max", "latency_young"), 0)
    changes = at_once | {"initial_infected": 1, "moderate_months": 0, "death_months": 10, "months": 14}
    _, found = runs_of(changes, "none", 200)
    assert found.census[0, 0, 2, IH] == 200 * 300  # a month to symptoms, and another to severe ones
    assert_near(found.ledger["standing"][:, 0], 300 * np.exp(-12 / 10))


def test_a_crop_follows_the_yield_by_age():
    model, found = runs_of({"yield_by_age": [0, 0.3, 0.7, 1], "months": 120, "operating_cost": 12}, "none", 1)
    crops = np.append(np.repeat([0, 0.3, 0.7], 12), np.ones(85))
    expected = 300 * (MONTHLY_CROP * crops @ DISCOUNT - DISCOUNT[12:].sum())
    assert total_npv(model, found.ledger) == pytest.approx([expected])
    assert disease_free_npv(model, model.blocks[0]) == pytest.approx(expected)


@pytest.mark.parametrize(("strategy", "first_crop"), [("none+renew0", 36 + 24), ("Replant", 36 + 7)])
def test_only_a_vine_among_old_ones_lags(strategy, first_crop):
    changes = {"vine_age": 100, "months": 120, "single_replant_lag": 24, "fallow_months": 7, "initial_missing": 0.2}
    model, found = runs_of(changes, strategy, 1)
    assert total_npv(model, found.ledger) == pytest.approx([300 * (MONTHLY_CROP * DISCOUNT[first_crop:].sum() - 7.25)])


def test_only_the_gaps_within_the_rows_are_filled():
    field_map = ["x..x.x..", "...x....", ".x.x..xx"]
    changes = {"field_map": field_map, "rows": 3, "vines_per_row": 8, "vine_age": 100, "months": 0}
    _, found = runs_of(changes, "none+fill", 1, map_months=[0])
    still_empty = ["".join("x" if state == GONE else "." for state in row) for row in found.maps[0][0]]
    assert still_empty == ["x..x....", "...x....", "...x..xx"]


def test_a_map_beside_an_edge_hides_its_infections_near_that_edge():
    changes = {"field_map": ["." * 30] * 10, "vine_age": 24, "timing": "fixed", "latency_young": 30}
    _, found = runs_of(EDGE | changes | {"months": 0}, "none", 200)
    # No vine could show it yet, so a clean map says nothing.
    assert_near(found.ledger["infected"][:, 0], np.sum(1 - np.exp(-24 * HAZARDS)))


@pytest.mark.parametrize(
    ("changes", "strategy", "words"),
    [
        ({"edge_rate": 0.01}, "none", "Add edge_side"),
        ({"draws": {"edge_rate": [0.01]}}, "none", "Add edge_side"),
        ({"edge_side": "north"}, "none", '"first-row", "last-row"'),
        ({"yield_by_age": [0, 30, 100]}, "none", "from 0 to 1"),
        ({"yield_by_age": [0, 0]}, "none", "only zeros"),
        ({"spray_cost": 1, "spray_efficacy": 0.5}, "none+border", "Give edge_side"),
        (EDGE, "none+bank0", "bank_cost and bank_efficacy"),
        ({"disease": {"sources": {"edge_rat": "a guess"}}}, "none", "Did you mean 'edge_rate'"),
    ],
)
def test_keys_that_cannot_act_are_refused(changes, strategy, words):
    with pytest.raises(pdcontrol.InputError, match=words):
        runs_of(changes, strategy, 1)


def test_a_yield_that_stops_short_of_a_full_crop_gets_a_warning():
    with pytest.warns(pdcontrol.InputWarning, match="ends at 0.7"):
        pdcontrol.load("finger-lakes", {"yield_by_age": [0, 0.3, 0.7]})
