"""The event-driven kernel against a plain month-by-month implementation, run by run."""

import numpy as np
import plain_automaton
import pytest

import pdcontrol
from pdcontrol.automaton.plays import Play
from pdcontrol.automaton.runs import run_plays
from pdcontrol.automaton.starts import courses_from_symptoms
from pdcontrol.automaton.valuation import cash_flows, npv, period_lengths
from pdcontrol.config.automaton.strategy import PUBLISHED, parse_strategy

# The cases are far from any real vineyard on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::pdcontrol.errors.InputWarning")

RULES = (
    *PUBLISHED,
    *("none", "1Col", "Exit", "Im+replace1", "I+replace2+across1", "ImNS+delay5", "INSEW+replace1+delay3+follow"),
    *("ImNS+follow", "none+block7+every9", "ImNS2+block4+start12+stop40", "IhY-EW2"),
)
WHOLE_BLOCK_RULES = (
    *("Spray", "ImNS+spray+start5+stop33", "I+scout6+spray", "Replant", "INS+delay9+replant14", "1Col+replant12"),
    *("none+threshold20", "INS+delay4+threshold30+scout3+spray", "none+block5+every5+replant5+threshold10+stop50"),
)
EDGE_RULES = ("none+border", "I+border+start5+stop33+bank20", "none+bank0+spray", "none+bank7+fill")
GAP_RULES = ("none+fill+scout5", "INS+replace1+follow+fill", "I+block3+every7+fill+stop40", "INS+delay9+renew14")
WAITS = ("undetectable_min", "undetectable_mode", "undetectable_max")
CHOICES = {
    "rows": (1, 2, 5),
    "vines_per_row": (1, 4, 9),
    "initial_infected": (0, 0.001, 0.2, 0.3, 1),
    "seeding_month": (0, 0, 3),
    "within_row_rate": (0, 0.3, 4.2),
    "across_row_rate": (0, 0.014, 0.2),
    "outside_rate": (0, 0, 0.02),
    "timing": ("hazard", "fixed"),
    "latency_young": (0, 3, 5.5),
    "latency_mature": (2, 8),
    "latency_old": (0, 12),
    "moderate_months": (0, 4, 20),
    "mature_age": (0, 10, 20),
    "old_age": (20, 35),
    "bearing_age": (0, 6),
    "response_lag": (0, 0, 3),
    "age_rule": ("current", "onset"),
    "protect_replants": (True, False),
    "firebreak_month": (0, 15),
    "scouting_interval": (1, 1, 4),
    "detection_probability": (1, 1, 0.4, 0),
    "test_sensitivity": (1, 0.6),
    "test_specificity": (1, 0.9),
    "infected_stock": (0, 0.2),
    "vine_age": (0, 0, 8),
    "operating_cost": (0, 3),
    "operating_cost_on": ("bearing", "all-cells"),
    "emits": (True, True, False),
    "dispersal_exponent": (0, 1.5, 3),
    "source_weighting": ("normalized", "unnormalized"),
}
FURTHER_CHOICES = {
    "spray_efficacy": (0, 0.6, 1),
    "spray_cost": (0.3,),
    "scouting_cost": (0, 0.05),
    "block_replant_cost": (4,),
    "fallow_months": (0, 1, 7),
    "yearly_spread": (0, 0, 0.8),
    "distant_rate": (0, 0, 0.4),
    "distant_reach": (2, 3),
    "distant_exponent": (0, 2.5),
    "wait_factor": (1, 1, 0.37),
}
DISEASE_CHOICES = {
    "edge_side": ("first-row", "last-row", "row-starts", ["row-ends", "first-row"]),
    "edge_rate": (0, 0.05, 0.3),
    "edge_decay": (0.7, 3),
    "bank_cost": (2.5,),
    "bank_efficacy": (0.8, 1),
    "winter_recovery": (0, 0.5, 1),
    "death_months": (None, 0.5, 6),
    "yield_by_age": (None, [0, 0.3, 0.7, 1], [0.5, 1, 0, 0.4]),
    "single_replant_lag": (0, 5),
    "initial_missing": (0, 0.3),
    "reach_missed": (False, True),
    "rejected_above": (None, 0, 0.3),
    "rejected_penalty": (0.4, 1),
}
DRAWS = {
    "edge_decay": [2.0, 0.5, 9.0],
    "within_row_rate": [0.1, 2.0, 0.5],
    "distant_rate": [0.3, 0.1, 0.0],
    "distant_exponent": [1.0, 3.0, 0.0],
    "yearly_spread": [1.0, 0.5, 0.0],
    "wait_factor": [2.0, 0.7, 1.0],
    "initial_infected": [0.1, 0.4, 0.2],
}


def pick(random, options):
    """One of the options, each as likely as another."""
    return options[random.integers(len(options))]


def random_block(random, name, scope):
    """The keys of a block. Beyond the papers' there are those of a real field, and those of other diseases."""
    keys = {"name": name}
    for key, options in CHOICES.items():
        keys[key] = pick(random, options)
    waits = pick(random, [(0, 0, 0), (1, 1, 4), (1, 3, 6.5), (2, 2, 2)])
    keys.update(zip(WAITS, waits, strict=True))
    if scope == "diseases":
        for key, options in DISEASE_CHOICES.items():
            keys[key] = pick(random, options)
    if scope != "papers":
        for key, options in FURTHER_CHOICES.items():
            keys[key] = pick(random, options)
        keys |= pick(random, [{}, {}, {"draws": DRAWS}])
        keys |= pick(random, [{}, {}, {"initial_symptomatic": 0.3, "vine_age": 30}])
    return keys


def random_case(seed, scope):
    """A small model and a play, with keys at and near their extremes."""
    random = np.random.default_rng(seed)
    blocks = [random_block(random, name, scope) for name in pick(random, ["a", "ab"])]
    months = pick(random, [0, 1, 30, 60, 60, 60])
    model = pdcontrol.load({"extends": "finger-lakes", "months": months, "blocks": blocks})
    if scope != "papers":  # with spraying, and with months of none or all
        schedules = [tuple(random.uniform(-0.2, 1.2, months + 1).clip(0, 1)) for _ in range(3)]
    else:
        schedules = [tuple(random.random(months + 1)) for _ in range(2)]
    shares = pick(random, [(), (), schedules])
    rules = RULES if scope == "papers" else RULES + 4 * WHOLE_BLOCK_RULES
    if scope == "diseases":
        rules += 6 * (EDGE_RULES + GAP_RULES)
    strategies = [parse_strategy(pick(random, rules), block.rows) for block in model.blocks]
    return model, Play(tuple(strategies), *shares)


def plain_second_run(model, play, seed):
    """Run 1 by the plain implementation."""
    courses = []
    for k, block in enumerate(model.blocks):
        has_symptoms = block.initial_symptomatic is not None
        courses.append(courses_from_symptoms(block, seed, range(1, 2), k)[0] if has_symptoms else None)
    return plain_automaton.run(model, play, seed, 1, courses)


def assert_ledgers_agree(model, ledger, plain):
    """The counts of one run in one block."""
    infected = np.array(plain.census)[:, 1:5].sum(axis=1)
    past_half = np.flatnonzero(2 * infected >= len(plain.vines))
    assert ledger["replants"] == plain.replants
    assert ledger["tests"] == plain.tests
    assert ledger["infected"] == infected[-1]
    assert ledger["half_life"] == pytest.approx(past_half[0] if len(past_half) else np.nan, nan_ok=True)
    assert ledger["total_age"] == sum(model.months - plain.vines[at].planted for at in plain.standing())


def assert_years_agree(model, diary, plain):
    """The cash and the symptoms of one run in one block, year by year."""
    years = [range(start, min(start + 12, model.months + 1)) for start in range(0, model.months + 1, 12)]
    flows = cash_flows(plain.keys, diary, period_lengths(model, 12))
    assert flows.keys() == plain.cash[0].keys()
    for kind, by_year in flows.items():
        assert by_year == pytest.approx([sum(plain.cash[t][kind] for t in year) for year in years], abs=1e-9), kind
    assert diary["symptomatic"].tolist() == [sum(plain.census[year[-1]][3:5]) for year in years]


@pytest.mark.parametrize("scope", ["papers", "wider", "diseases"])
@pytest.mark.parametrize("batch", range(8))
def test_the_kernel_agrees_with_the_plain_implementation(batch, scope):
    replants = 0
    for seed in range(60 * batch, 60 * batch + 60):
        model, play = random_case(seed, scope)
        # The second run of a batch also shows that the first leaves nothing behind.
        (both,) = run_plays(model, [play], seed, range(2), map_months=[model.months])
        (alone,) = run_plays(model, [play], seed, range(1, 2), diary_months=12)
        for k, plain in enumerate(plain_second_run(model, play, seed)):
            assert alone.census[k, 0, :, :6].tolist() == plain.census, seed
            assert npv(model, both.ledger)[1, k] == pytest.approx(plain.npv, abs=1e-8), seed
            assert both.maps[k].ravel().tolist() == [vine.state for vine in plain.vines.values()]
            assert_ledgers_agree(model, both.ledger[1, k], plain)
            assert_years_agree(model, alone.diary[0, k], plain)
            replants += plain.replants
    assert replants > (200 if scope == "papers" else 100)


def test_a_block_of_more_cells_than_one_page_of_the_search_agrees_too():
    model = pdcontrol.load("finger-lakes", {"rows": 33, "months": 24, "latency_young": 3, "initial_infected": 0.1})
    play = Play((parse_strategy("ImNS+delay2", 33),))
    (found,) = run_plays(model, [play], 3, range(1, 2))
    (plain,) = plain_second_run(model, play, 3)
    assert found.census[0, 0, :, :6].tolist() == plain.census
