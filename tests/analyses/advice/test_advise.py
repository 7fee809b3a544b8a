"""The advice: its choice, its money against closed forms and `simulate`, and its page."""

import json
import re

import numpy as np
import pytest

import pdcontrol
from pdcontrol.analyses.advice.wording import amount
from pdcontrol.automaton.decisions.options import indifference_margin
from pdcontrol.automaton.decisions.sensitivity import scaled
from pdcontrol.automaton.decisions.threshold import replant_threshold
from pdcontrol.config.vineyard import read_vineyard
from pdcontrol.parallel.workers import Workers
from pdcontrol.report.result import page_of

BLOCK = {
    "area": "0.15 ha",
    "row_spacing": "2.5 m",
    "vine_spacing": "1 m",
    "vine_age": "14 years",
    "symptomatic": "4%",
    "yield": "9 t/ha",
    "price": "1400 EUR/t",
    "replant_cost": "9 EUR/vine",
    "horizon": "25 years",
    "discount_rate": "4%",
}
HEALTHY_REVENUE = 0.15 * 9 * 1400
RUNS = 30


def advise(**changes):
    return pdcontrol.advise(BLOCK | changes, runs=RUNS, jobs=1)


@pytest.fixture(scope="module")
def light():
    return advise()


@pytest.fixture(scope="module")
def ruined():
    return advise(symptomatic="75%")


def test_a_lightly_diseased_block_is_told_to_rogue(light):
    assert light.vines == 600
    assert light.best.action == "rogue"
    assert 0 < light.best.gain.low < light.best.gain.mean < light.best.gain.high
    assert light.replant_threshold_percent > light.symptomatic_percent


def test_a_ruined_block_is_told_to_replant(ruined):
    assert ruined.best.action == "replant"
    assert ruined.replant_threshold_percent < ruined.symptomatic_percent


def test_replanting_costs_its_price_and_gives_no_crop_until_the_vines_bear(ruined):
    assert ruined.best.first_year_cost == pytest.approx(600 * 9, rel=0.03)
    earnings = [row["cash"] + row["spending"] for row in ruined.years]
    assert earnings[:4] == pytest.approx([0, 0, 0, 0], abs=1e-6)  # a year of fallow and three of growth
    assert earnings[4] == pytest.approx(HEALTHY_REVENUE, rel=0.02)


def test_with_few_years_left_a_ruined_block_is_left_alone():
    result = advise(symptomatic="75%", horizon="6 years")
    assert result.best.action == "nothing"
    assert result.best.first_year_cost == 0
    assert result.replant_threshold_percent is None


def test_a_clean_and_isolated_block_earns_its_whole_crop():
    result = advise(symptomatic="0%", model={"outside_rate": 0}, horizon="8 years")
    assert result.best.strategy == "none"
    assert [row["cash"] for row in result.years] == pytest.approx([HEALTHY_REVENUE] * 8)


@pytest.mark.slow
def test_the_advice_turns_at_the_threshold(light):
    threshold = light.replant_threshold_percent
    error = light.replant_threshold_se
    assert error < 7
    assert advise(symptomatic=f"{threshold - 2 * error:.0f}%").best.action == "rogue"
    # Two errors for the threshold itself, and two more for a lead that is not too close to call.
    assert advise(symptomatic=f"{threshold + 4 * error:.0f}%").best.action == "replant"


@pytest.mark.slow
@pytest.mark.parametrize(("runs", "seeds"), [(10, range(100, 106)), (32, range(100, 108))])
def test_thresholds_from_other_seeds_differ_by_no_more_than_their_errors(runs, seeds):
    found = [replant_threshold(read_vineyard(BLOCK), seed, Workers(1, None), runs=runs) for seed in seeds]
    percents = [each.percent for each in found]
    assert None not in percents
    assert np.std(percents, ddof=1) < 1.5 * np.mean([each.standard_error for each in found])


def test_us_units_get_the_same_advice(light):
    in_us_units = advise(
        **{"area": "0.370658 acres", "row_spacing": "8.2021 ft", "vine_spacing": "3.28084 ft"},
        **{"yield": "4.01481 ton/acre", "price": "$1270.06/ton", "replant_cost": "$9/vine"},
    )
    assert in_us_units.best.strategy == light.best.strategy
    assert in_us_units.best.gain.mean == pytest.approx(light.best.gain.mean, rel=1e-4)
    assert in_us_units.replant_threshold_percent == pytest.approx(light.replant_threshold_percent, rel=1e-3)


def test_simulate_gives_the_same_gain_from_the_saved_run(light, tmp_path):
    light.save(tmp_path)
    simulated = pdcontrol.simulate(tmp_path / "run.json", light.best.strategy, runs=RUNS, jobs=1)
    gain = simulated.strategies[light.best.strategy].gain["vineyard"]
    scale = 600 / pdcontrol.load(tmp_path / "run.json").blocks[0].vines
    assert light.best.gain.mean == pytest.approx(scale * gain)


def test_the_years_add_up_to_the_gain(light):
    assert light.years[-1]["gain_so_far"] == pytest.approx(light.best.gain.mean, rel=0.005)
    assert light.years[0]["spending"] == light.best.first_year_cost
    assert light.best.first_year_cost > 9 * light.best.first_year_replants > 9 * 0.03 * 600


def test_doubt_about_the_rates_widens_the_interval(light):
    known_rates = advise(model={"draws": {"wait_factor": [1.0]}})
    assert light.best.gain.high - light.best.gain.low > known_rates.best.gain.high - known_rates.best.gain.low


@pytest.mark.slow
def test_the_named_assumption_does_change_the_advice():
    result = advise(symptomatic="75%", horizon="16 years")
    (horizon,) = [each for each in result.sensitive_to if each.assumption == "horizon"]
    assert horizon.changes_advice
    changed = advise(symptomatic="75%", horizon=f"{16 * horizon.factor} years")
    assert changed.best.kind == horizon.advice != result.best.kind


def test_the_headline_names_the_block_and_the_disease_and_the_page_shows_the_losses():
    result = advise(name="Top <field>", disease="Red Blotch", horizon="6 years")
    assert result.disease == "red-blotch"
    assert page_of(result).title.startswith("Advice on red blotch in Top <field>: 600 vines")
    assert "10% once they are severe" in page_of(result).notes[0]


@pytest.fixture(scope="module")
def by_a_stream():
    keys = {"disease": "Pierce's disease", "price": "5000 EUR/t", "symptomatic": "15%", "missing": "10%"}
    return advise(**keys, source={"side": "last-row", "distance": "5 m"})


def test_pierces_disease_gets_options_of_its_own(by_a_stream):
    assert set(by_a_stream.options) == {"nothing", "border", "fill", "bank", "replant"}
    assert (by_a_stream.best.action, by_a_stream.best.fill_gaps) == ("nothing", True)
    assert "Replace dead and missing vines every year." in by_a_stream.best.in_words
    assert by_a_stream.best.first_year_replants == pytest.approx(60, abs=1)
    assert not any("replace1" in course.strategy for course in by_a_stream.options.values())


@pytest.mark.parametrize(("symptomatic", "action"), [("0%", "rogue"), ("2%", "rogue"), ("25%", "replant")])
def test_the_french_rule_is_kept_even_where_it_does_not_pay(symptomatic, action):
    result = advise(disease="flavescence dorée", symptomatic=symptomatic, horizon="5 years")
    assert (result.best.action, result.best.spray) == (action, True)
    if symptomatic != "2%":  # there it about breaks even
        assert result.best.gain.mean < 0
    assert result.replant_threshold_percent == 20
    lawful = [course.strategy for kind, course in result.options.items() if kind != "nothing"]
    assert all(re.fullmatch(r"I.*\+spray.*\+threshold20", name) for name in lawful)
    assert "Local law decides" in " ".join(page_of(result).findings)


def test_on_a_white_variety_tests_gain_more_against_plain_scouting():
    def lead_of_testing(colour):
        model = read_vineyard(BLOCK | {"colour": colour, "symptomatic": "1%", "vectors": "few"}).model
        found = pdcontrol.simulate(model, ["I", "I+block0+every36"], runs=60, jobs=1).strategies
        return found["I+block0+every36"].enpv["vineyard"] - found["I"].enpv["vineyard"]

    assert lead_of_testing("white") > lead_of_testing("red") + 0.3 * HEALTHY_REVENUE


def test_replacing_every_vine_singly_is_weighed_with_its_lag():
    dear = {"symptomatic": "75%", "block_replant_cost": "15 EUR/vine"}
    prompt = advise(**dear, single_replant_lag="0 years")
    slow = advise(**dear, single_replant_lag="6 years")
    assert prompt.options["renew"].first_year_cost == pytest.approx(600 * 9, rel=0.03)
    assert (prompt.best.action, slow.best.action) == ("rogue", "replant")


def test_smaller_losses_turn_the_advice_to_nothing_and_a_buyers_limit_turns_it_back():
    mild = {"symptomatic": "15%", "yield_loss": "10%", "price_penalty": "0%"}
    assert advise(**mild).best.kind == "nothing"
    assert advise(**mild, rejected_above="20%").best.action != "nothing"


def test_a_named_price_changes_the_advice_at_the_value_that_is_given(light):
    found = next(each for each in light.sensitive_to if each.assumption in ("price", "replant_cost", "yield_loss"))
    assert found.changes_advice
    model = light.workings.model
    finalists = [course.strategy for course in light.options.values()]

    def leads(factor):
        changed = scaled(model, found.assumption, factor)
        values = pdcontrol.simulate(changed, finalists, runs=RUNS, jobs=1).strategies
        others = max(each.enpv["vineyard"] for name, each in values.items() if name != light.best.strategy)
        return values[light.best.strategy].enpv["vineyard"] - others > indifference_margin(changed)

    assert leads(found.factor**0.95)
    assert not leads(found.factor)
    assert f"were {found.value}, and not {found.now}" in " ".join(page_of(light).findings)


def test_money_is_said_as_a_grower_would():
    assert amount(12_345.6, "EUR") == "12,300 EUR"
    assert amount(-1751, "$") == "−$1,750"
    assert amount(-0.2, "EUR") == "0 EUR"


def test_the_page_has_no_code_in_it(light, tmp_path):
    html = (light.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"<style>.*?</style>|<[^>]+>", " ", html, flags=re.DOTALL)
    assert "This season" in text
    assert not re.search(r"\w_\w|\w\+\w|\bENPV\b|\bI[mh]?NS", text)


def test_the_command_repeats_a_saved_run_and_takes_changes(cli, tmp_path):
    small = ("--set=area=0.05 ha", "--set=horizon=12 years", "--runs=10", "--jobs=1", "--json")
    first = cli("advise", "my-vineyard", *small, "--out=saved")
    assert "Step 1 of 3" in first.err
    assert cli("advise", "saved/run.json", "--json", "--jobs=1").json == first.json
    changed = cli("advise", "saved/run.json", "--set=symptomatic=2%", "--json", "--jobs=1")
    assert changed.json["symptomatic_percent"] == 2
    assert json.loads((tmp_path / "saved" / "run.json").read_text())["options"]["file"]["area"] == "0.05 ha"
    cli("advise", "my-vineyard", "--set=symptomatic=0.18").refused("symptomatic", '"18%"')
    cli("advise", "finger-lakes").refused("my-vineyard")
