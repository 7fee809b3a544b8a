"""Years, jumps, draws, spraying and replanting against closed forms."""

import numpy as np
import pytest
from quiet_block import MONTHLY_CROP, NO_SPREAD, assert_near, runs_of

import pdcontrol
from pdcontrol.automaton.kernel.state import EU, NEVER
from pdcontrol.automaton.plays import Play, parse_play
from pdcontrol.automaton.runs import run_plays
from pdcontrol.automaton.valuation import total_npv
from pdcontrol.config.automaton.strategy import Strategy


def test_a_years_level_is_lognormal_with_mean_one():
    changes = {"rows": 400, "outside_rate": 0.01, "yearly_spread": 0.5, "months": 12}
    _, found = runs_of(changes, "none", 400)
    levels = -np.log(1 - found.ledger["infected"][:, 0] / 12_000) / 0.12
    assert_near(levels, 1)
    assert np.log(levels).std() == pytest.approx(0.5, rel=0.12)


def test_a_jump_lands_with_a_chance_that_falls_with_distance():
    changes = {"rows": 7, "vines_per_row": 7, "months": 1, "distant_rate": 6, "distant_reach": 3}
    model = pdcontrol.load("finger-lakes", NO_SPREAD | changes)
    one_source = np.full((1, 7, 7, 3), NEVER)
    one_source[0, 3, 3] = -1
    hits = np.zeros((7, 7))
    for run in range(1500):
        plays = [parse_play(model, "none")]
        (found,) = run_plays(model, plays, 0, range(run, run + 1), map_months=[1], courses=[one_source])
        hits += found.maps[0][0] == EU

    # Within 3 places and past the four neighbours: 4 vines at √2, 4 at 2, 8 at √5, 4 at √8 and 4 at 3.
    total_weight = 4 / 2 + 4 / 4 + 8 / 5 + 4 / 8 + 4 / 9
    rows, places = np.mgrid[-3:4, -3:4]
    for squared_distance in (2, 4, 5, 8, 9):
        ring = hits[rows**2 + places**2 == squared_distance]
        chance = 1 - np.exp(-6 / squared_distance / total_weight)
        assert ring.mean() / 1500 == pytest.approx(chance, abs=4 * np.sqrt(chance / (1500 * len(ring))))
    assert not hits[(rows**2 + places**2 <= 1) | (rows**2 + places**2 > 9)].any()


def test_each_run_takes_the_next_draw():
    _, drawn = runs_of({"draws": {"outside_rate": [0.0, 0.001, 0.004]}}, "none", 6)
    for first_run, rate in enumerate([0.0, 0.001, 0.004]):
        _, fixed = runs_of({"outside_rate": rate}, "none", 6)
        assert np.array_equal(drawn.ledger["infected"][first_run::3], fixed.ledger["infected"][first_run::3])
    assert drawn.ledger["infected"][2] > drawn.ledger["infected"][1] > 0


@pytest.mark.parametrize(
    ("draws", "words"),
    [
        ({"initial_infected": [0.1, 1.5]}, "draws.initial_infected holds 1.5"),
        ({"wait_factor": [0.0]}, "draws.wait_factor holds 0"),
        ({"outside_rate": [0.1], "wait_factor": [1.0, 2.0]}, "differ in length"),
    ],
)
def test_draws_that_do_not_fit_are_refused(draws, words):
    with pytest.raises(pdcontrol.InputError, match=words):
        pdcontrol.load("finger-lakes", {"draws": draws})


def test_spraying_cuts_the_hazard_by_its_efficacy():
    changes = {"outside_rate": 0.002, "spray_cost": 0.1, "spray_efficacy": 0.75}
    _, found = runs_of(changes, "Spray", 300)
    assert_near(found.ledger["infected"][:, 0] / 300, 1 - np.exp(-0.25 * 0.002 * 600))


def test_spraying_needs_a_cost_and_an_efficacy():
    with pytest.raises(pdcontrol.InputError, match=r"spray_cost .* and spray_efficacy"):
        runs_of({"spray_cost": 0.1}, "ImNS+spray", 1)


def test_replanting_scouting_and_spraying_a_healthy_block_cost_what_they_should():
    changes = {"vine_age": 100, "months": 119, "fallow_months": 10, "block_replant_cost": 5}
    changes |= {"scouting_cost": 0.02, "spray_cost": 0.6, "spray_efficacy": 0.5}
    model, found = runs_of(changes, "I+scout12+spray+replant24", 1)
    discount = 0.9959 ** np.arange(120)
    crop = MONTHLY_CROP * (discount[:24].sum() + discount[24 + 10 + 36 :].sum())
    spraying = 0.6 / 12 * (discount[:24].sum() + discount[34:].sum())
    scouting = 0.02 * discount[::12].sum()
    expected = 300 * (crop - spraying - scouting - 5 * discount[24])
    assert total_npv(model, found.ledger) == pytest.approx([expected], rel=1e-12)


def test_the_block_is_replanted_at_the_first_round_past_the_threshold():
    changes = {"outside_rate": 0.004, "detection_probability": 0.5, "months": 479}
    _, idle = runs_of(changes, "none", 5, diary_months=12)
    _, replanted = runs_of(changes, "none+scout12+threshold12.5", 5, diary_months=12)
    first_year_past = np.argmax(0.5 * idle.diary["symptomatic_at_start"] >= 0.125 * 300, axis=-1)
    assert first_year_past.min() > 0
    assert np.array_equal(np.argmax(replanted.diary["block_replants"] > 0, axis=-1), first_year_past)


def test_a_run_does_not_depend_on_what_comes_later():
    changes = {"within_row_rate": 1, "yearly_spread": 0.6, "distant_rate": 0.02, "vine_age": 120}
    changes |= {"initial_symptomatic": 0.1, "spray_cost": 0.1, "spray_efficacy": 0.5}
    _, long = runs_of(changes | {"months": 200}, "INS+spray", 4, diary_months=1)
    _, short = runs_of(changes | {"months": 40}, "INS+spray", 4, diary_months=1)
    assert np.array_equal(long.diary[..., :41], short.diary)


def test_a_fraction_is_never_cut_to_a_whole_number():
    own = {"extends": "finger-lakes", "strategies": [{"name": "mine", "target": "I", "test_along": 1.5}]}
    with pytest.raises(pdcontrol.InputError, match="whole number"):
        pdcontrol.load(own)
    with pytest.raises(pdcontrol.InputError, match="must be whole"):
        runs_of({}, "ImNS+delay1.5", 1)
    unchecked = Strategy(name="mine", target="I").model_copy(update={"replace_along": 1.5})
    with pytest.raises(TypeError):
        run_plays(pdcontrol.load("finger-lakes"), [Play((unchecked,))], 0, range(1))
