"""A grower's file: its units, its defaults, and what it refuses."""

import datetime
import json
import re
import tomllib

import numpy as np
import pytest

import pdcontrol
from pdcontrol.config.sources import locate
from pdcontrol.config.vineyard import read_vineyard

METRIC = {
    "area": "2.5 ha",
    "row_spacing": "2.4 m",
    "vine_spacing": "1.2 m",
    "vine_age": "14 years",
    "symptomatic": "18%",
    "yield": "9 t/ha",
    "price": "1400 EUR/t",
    "replant_cost": "9 EUR/vine",
    "horizon": "25 years",
    "discount_rate": "4%",
}
SURVEY = "year,row,vine,status\n" + "".join(
    f"2021,{row},{vine},{'diseased' if vine <= 2 else 'healthy'}\n" for row in (1, 2, 3) for vine in range(1, 11)
)


def without(*names):
    return {name: value for name, value in METRIC.items() if name not in names}


def yearly_revenue(vineyard):
    return vineyard.vines * vineyard.block.yield_per_vine * vineyard.block.price


def test_the_block_earns_its_area_times_its_yield_times_its_price():
    vineyard = read_vineyard(METRIC)
    assert vineyard.vines == 8681  # 25,000 m² at 2.88 m² a vine
    assert yearly_revenue(vineyard) == pytest.approx(2.5 * 9 * 1400, rel=1e-4)
    assert vineyard.model.months == 299
    assert vineyard.model.discount_factor**-12 == pytest.approx(1.04)
    assert vineyard.block.vine_age == 168
    assert vineyard.block.initial_symptomatic == 0.18
    assert vineyard.currency == "EUR"
    assert vineyard.doubts == ()


def test_us_units_give_the_same_model():
    us_units = {
        "area": f"{25_000 / 4046.8564224} acres",
        "row_spacing": f"{2.4 / 0.3048} ft",
        "vine_spacing": f"{1.2 / 0.0254} in",
        "yield": f"{9000 / 907.18474 * 0.40468564224} ton/acre",
        "price": f"{1400 * 0.45359237 / 1000} EUR/lb",
        "vine_age": "168 months",
    }
    assert read_vineyard(METRIC | us_units).model == read_vineyard(METRIC).model


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("price", "1400 euros a tonne"),
        ("price", "€1400/t"),
        ("price", "EUR 1400 per tonne"),
        ("price", "1.4 €/kg"),
        ("price", "1400EUR / T"),
        ("area", "25000 m²"),
        ("area", "2.5\N{NO-BREAK SPACE}Hectares"),
        ("yield", "2.592 kg/vine"),
        ("yield", "9000 kg/ha/year"),
        ("symptomatic", "18 per cent"),
        ("vine_age", "14 years old"),
        ("discount_rate", "4% a year"),
        ("vine_spacing", "120 cm"),
    ],
)
def test_other_spellings_mean_the_same(name, text):
    assert read_vineyard(METRIC | {name: text}).model == read_vineyard(METRIC).model


def test_costs_for_an_area_are_shared_among_its_vines():
    costs = {"spray_cost": "400 EUR/ha/year", "scouting_cost": "50 EUR/ha", "block_replant_cost": "30000 EUR/ha"}
    vineyard = read_vineyard(METRIC | costs)
    assert vineyard.vines * vineyard.block.spray_cost == pytest.approx(1000, rel=1e-4)
    assert vineyard.vines * vineyard.block.scouting_cost == pytest.approx(125, rel=1e-4)
    assert vineyard.vines * vineyard.block.block_replant_cost == pytest.approx(75_000, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"symptomatic": 0.18}, "symptomatic is 0.18. That could mean 0.18% or 18%"),
        ({"symptomatic": 18}, "A bare number leaves the unit in doubt"),
        ({"vine_age": 14}, 'Write it like "14 years"'),
        ({"area": "2.5"}, "It has no unit"),
        ({"area": "2,5,1 ha"}, "with a decimal point"),
        ({"price": "1,400 EUR/t"}, "write 1400 or 1.4"),
        ({"price": "1 400 EUR/t"}, "without spaces"),
        ({"price": "1400 EUR"}, "does not suit the price"),
        ({"price": "1400 EUR/mt"}, "'mt' is not known"),
        ({"price": "1400 pounds/t"}, "does not suit the price"),
        ({"yield": "60 hl/ha"}, "'hl' is not known"),
        ({"yield": "9 t"}, "does not suit the yield"),
        ({"area": "2.5 m"}, "does not suit the area"),
        ({"area": "-2 ha"}, "must be above 0"),
        ({"area": "20 m2"}, "holds only 7 vines"),
        ({"symptomatic": "120%"}, "The most is 100%"),
        ({"discount_rate": "1%/month"}, "does not suit the discount rate"),
        ({"scouting_cost": "80 EUR/ha/year"}, "for one round"),
        ({"replant_cost": "$9/vine"}, "price is in EUR, and replant_cost in $"),
        ({"initial_infected": 0.18}, "In a grower's file, give symptomatic"),
        ({"outside_rate": 0.001}, "Put it under [model]"),
        ({"aera": "2 ha"}, "Did you mean 'area'"),
        ({"planted": 2012}, "vine_age and planted both"),
        ({"rows": "many"}, "rows is 'many'"),
        ({"model": {"price": 3}}, "model.price would be overridden"),
        ({"model": "napa"}, "not a plant-level model of one block"),
        ({"model": "neighbors"}, "not a plant-level model of one block"),
        ({"kind": "automaton"}, "not a grower's file"),
        ({"fit": "nowhere"}, "calibrate --out"),
        ({"disease": "mildew"}, 'Give one of "flavescence-doree", "leafroll"'),
        ({"disease": "pierces", "model": "real-field"}, "Keep one"),
        ({"colour": "rosé"}, 'Give one of "red", "white"'),
        ({"vectors": 3}, '"none", "few", "many"'),
        ({"region": "Napa"}, "price is in EUR, and the region's running_cost in USD"),
        ({"source": "north"}, "side is 'north'"),
        ({"source": {"distance": "20 m"}}, "names no side"),
        ({"source": {"side": "first-row", "distance": 20}}, "A bare number"),
        ({"rejected_price": "400 EUR/t"}, "Add rejected_above"),
        ({"rejected_above": "20%", "rejected_price": "2 EUR/kg"}, "above price"),
        ({"grant": "40000 EUR/ha"}, "a new block costs only 9"),
        ({"initial_missing": 0.1}, "give missing"),
    ],
)
def test_what_is_in_doubt_is_refused_by_name(changes, message):
    with pytest.raises(pdcontrol.InputError, match=re.escape(message)):
        read_vineyard(METRIC | changes)


@pytest.mark.parametrize("name", ["area", "vine_age", "symptomatic", "price"])
def test_four_keys_must_be_given(name):
    with pytest.raises(pdcontrol.InputError, match=name):
        read_vineyard(without(name))


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"price": "1.4 EUR/t"}, "1.4 a tonne"),
        ({"yield": "9 t/vine"}, "31,250 t/ha"),
        ({"discount_rate": "0.04%"}, "0.5 to 25%"),
        ({"spray_cost": "400 EUR/vine"}, "110 times what it earns"),
        ({"replant_cost": "0.05 EUR/vine"}, "times what it earns"),
        ({"price": "1400 EUR/ton"}, "different tons"),
        ({"colour": "white", "symptomatic": "30%"}, "every vine is diseased"),
        ({"bank_cost": "30 EUR/m"}, "bank_cost is not used"),
    ],
)
def test_what_can_hardly_be_meant_is_doubted(changes, doubt):
    (found,) = read_vineyard(METRIC | changes).doubts
    assert doubt in found


def test_a_small_currency_needs_its_own_replant_cost_and_scales_the_other_defaults():
    in_pesos = METRIC | {"price": "1400000 CLP/t"}
    with pytest.raises(pdcontrol.InputError, match="replant_cost has no default in CLP"):
        read_vineyard({name: text for name, text in in_pesos.items() if name != "replant_cost"})
    vineyard = read_vineyard(in_pesos | {"replant_cost": "$9000/vine"})
    assert vineyard.doubts == ()
    assert vineyard.block.test_cost == pytest.approx(1000 * read_vineyard(METRIC).block.test_cost)


def test_the_year_of_planting_counts_to_today_or_to_the_survey(tmp_path):
    planted = datetime.date.today().year - 14
    assert read_vineyard(without("vine_age") | {"planted": planted}).block.vine_age == 168
    (tmp_path / "scouting.csv").write_text(SURVEY)
    surveyed = without("vine_age", "symptomatic", "area") | {"planted": 2011, "survey": tmp_path / "scouting.csv"}
    assert read_vineyard(surveyed).block.vine_age == 120


def test_a_survey_is_found_beside_the_file_and_gives_the_grid(tmp_path):
    (tmp_path / "scouting.csv").write_text(SURVEY)
    keys = without("symptomatic") | {"survey": "scouting.csv"}
    (tmp_path / "block.toml").write_text("".join(f'{name} = "{text}"\n' for name, text in keys.items()))
    vineyard = read_vineyard(tmp_path / "block.toml")
    assert vineyard.vines == 30
    assert vineyard.symptomatic == pytest.approx(0.2)
    assert "cover 0% of the area" in vineyard.doubts[0]
    with pytest.raises(pdcontrol.InputError, match="symptomatic and survey each say"):
        read_vineyard(METRIC | {"survey": tmp_path / "scouting.csv"})


def test_a_saved_file_needs_no_other(tmp_path):
    (tmp_path / "scouting.csv").write_text(SURVEY)
    keys = without("symptomatic") | {"survey": tmp_path / "scouting.csv", "model": {"outside_rate": 0.001}}
    vineyard = read_vineyard(keys)
    saved = json.loads(json.dumps(vineyard.file.to_document()))
    (tmp_path / "scouting.csv").unlink()
    assert read_vineyard(saved).model == vineyard.model


def test_a_model_gives_what_the_file_leaves_out():
    vineyard = read_vineyard(without("horizon") | {"model": "finger-lakes"})
    assert vineyard.block.test_cost == 2.61
    assert vineyard.block.scouting_interval == 1
    assert vineyard.model.months == 600
    assert vineyard.block.replant_cost == 9
    assert read_vineyard(METRIC, {"model.detection_probability": 0.5}).block.survey_detection == 0.5


def test_the_defaults_are_a_real_field():
    block = read_vineyard(METRIC).block
    assert block.scouting_interval == 12
    assert 0 < block.detection_probability < 1
    assert block.outside_rate > 0
    assert block.scouting_cost > 0


def test_a_large_block_is_simulated_in_part():
    vineyard = read_vineyard(METRIC | {"area": "80 ha"})
    assert vineyard.block.vines == pytest.approx(10_000, rel=0.02)
    assert yearly_revenue(vineyard) == pytest.approx(80 * 9 * 1400, rel=1e-4)


def test_the_template_states_its_defaults_truly():
    text = locate("my-vineyard").read_text(encoding="utf-8")
    uncommented = tomllib.loads(re.sub(r"^# (?=\w+ = )", "", text, flags=re.MULTILINE))
    assert len(uncommented) == len(tomllib.loads(text)) + 9
    assert read_vineyard(uncommented).block == read_vineyard("my-vineyard").block


def test_without_a_fit_the_rates_are_in_wide_doubt_and_the_vectors_choose_within_it():
    def percentiles(**changes):
        rates = read_vineyard(METRIC | changes).block.draws.within_row_rate
        return np.percentile(rates, [5, 50, 95]) / pdcontrol.load("leafroll").blocks[0].within_row_rate

    assert percentiles() == pytest.approx([1 / 4.5, 1, 4.5], rel=0.15)
    assert percentiles(vectors="few")[1] < 0.7 < 1.4 < percentiles(vectors="Many")[1]
    assert not read_vineyard(METRIC | {"vectors": "none"}).block.spreads_between_vines


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("leafroll", ["Leaf roll", "grapevine leafroll disease", "GLRaV-3"]),
        ("red-blotch", ["Red Blotch", "red_blotch", "grapevine red blotch virus"]),
        ("pierces", ["Pierce's disease", "Pierce’s Disease", "pierce", "PD"]),
        ("flavescence-doree", ["Flavescence dorée", "FLAVESCENCE DOREE", "fd"]),
    ],
)
def test_a_disease_is_known_in_its_usual_spellings(name, spellings):
    assert {read_vineyard(METRIC | {"disease": text}).disease.name for text in spellings} == {name}


def test_a_fifth_disease_is_a_model_file_whose_prices_do_not_count(tmp_path):
    (tmp_path / "esca.toml").write_text('extends = "pierces"\ndeath_months = 60\nedge_side = "none"\nedge_rate = 0')
    vineyard = read_vineyard(without("horizon") | {"disease": tmp_path / "esca.toml"})
    assert (vineyard.disease.words, vineyard.block.death_months, vineyard.model.months) == ("esca", 60, 299)
    sources = {each.key: each.source for each in vineyard.assumptions}
    assert sources["death_months"] == "an assumption"
    assert "Feil" in sources["winter_recovery"]


def test_a_region_fills_in_what_the_grower_leaves_out():
    own = {"area": "2 acres", "vine_age": "9 years", "symptomatic": "5%", "replant_cost": "$20/vine"}
    vineyard = read_vineyard(own | {"region": "Napa Valley"})
    block = vineyard.block
    assert (block.price, block.replant_cost, vineyard.currency) == (5192, 20, "USD")
    assert vineyard.vines * block.block_replant_cost == pytest.approx(2 * 32_303, rel=1e-4)
    assert vineyard.vines * block.operating_cost == pytest.approx(2 * 7784, rel=1e-4)


def test_losses_a_buyers_limit_a_grant_and_gaps_reach_the_model():
    keys = {"yield_loss": "20%", "rejected_above": "25%", "rejected_price": "0.35 EUR/kg", "missing": "10%"}
    vineyard = read_vineyard(METRIC | keys | {"block_replant_cost": "30000 EUR/ha", "grant": "12000 EUR/ha"})
    block = vineyard.block
    assert (block.yield_loss_exposed, block.yield_loss_moderate, block.yield_loss_high) == (0.08, 0.2, 0.2)
    assert (block.rejected_above, block.rejected_penalty) == pytest.approx((0.25, 0.75))
    assert vineyard.vines == pytest.approx(0.9 * 8681, abs=1)
    assert 8681 * block.block_replant_cost == pytest.approx(2.5 * 18_000, rel=1e-4)
    as_a_share = read_vineyard(METRIC | keys | {"block_replant_cost": "30000 EUR/ha", "grant": "40%"})
    assert as_a_share.block.block_replant_cost == pytest.approx(block.block_replant_cost)


@pytest.mark.parametrize("area", [2.5, 80])
def test_a_source_and_its_bank_keep_their_metres_in_a_block_that_is_simulated_in_part(area):
    keys = {"area": f"{area} ha", "disease": "pierces", "bank_cost": "30 EUR/m", "model": {"edge_rate": 0.01}}
    vineyard = read_vineyard(METRIC | keys | {"source": {"side": "Row ends", "distance": "45 m"}})
    block = vineyard.block
    side = (area * 10_000) ** 0.5
    assert block.edge_side == ("row-ends",)
    assert block.edge_rate == pytest.approx(0.01 / np.e, rel=1e-5)
    assert block.edge_decay / block.vines_per_row == pytest.approx(45 / side, rel=0.02)
    assert vineyard.scale * block.edge_places * block.bank_cost == pytest.approx(30 * side, rel=0.02)


def test_where_vines_infect_no_other_the_symptoms_say_how_strong_the_source_is():
    light, heavy = (read_vineyard(METRIC | {"disease": "pd", "symptomatic": each}).block for each in ("1%", "4%"))
    assert heavy.edge_rate == pytest.approx(2 * light.edge_rate, rel=0.02)


def test_scouts_see_little_leafroll_on_a_white_variety_but_all_of_pierces_disease():
    assert read_vineyard(METRIC | {"color": "White"}).block.survey_detection == 0.25
    assert read_vineyard(METRIC | {"colour": "white", "disease": "pierces"}).block.detection_probability == 0.9


def test_a_table_of_model_keys_from_1_1_0_may_still_set_what_has_a_key_of_its_own_now():
    block = read_vineyard(METRIC | {"model": {"operating_cost": 2, "yield_loss_high": 0.4}}).block
    assert (block.operating_cost, block.yield_loss_high) == (2, 0.4)


def test_a_fit_gives_its_map_rates_and_draws_but_not_its_prices(tmp_path):
    (tmp_path / "model.toml").write_text(
        'extends = "finger-lakes"\nvine_age = 96\nfield_map = ["..#.", "x#.."]\nwithin_row_rate = 0.2\n'
        "survey_detection = 0.9\nprice = 9999\n[draws]\nwithin_row_rate = [0.1, 0.2, 0.4]\n"
    )
    vineyard = read_vineyard(without("symptomatic", "area") | {"fit": tmp_path})
    assert vineyard.vines == 7
    assert vineyard.symptomatic == pytest.approx(2 / 7)
    assert [vineyard.block.at_draw(run).within_row_rate for run in range(3)] == [0.1, 0.2, 0.4]
    assert vineyard.block.detection_probability == 0.9
    assert vineyard.block.price == read_vineyard(METRIC).block.price
