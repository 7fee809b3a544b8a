"""A grower's file: its units, its defaults, and what it refuses."""

import datetime
import json
import re
import tomllib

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
    assert read_vineyard(uncommented).model == read_vineyard("my-vineyard").model


def test_without_a_fit_the_rates_are_in_wide_doubt():
    rates = sorted(read_vineyard(METRIC).block.draws.within_row_rate)
    assert rates[len(rates) // 20] == pytest.approx(4.2 / 3, rel=0.03)
    assert rates[-len(rates) // 20] == pytest.approx(4.2 * 3, rel=0.03)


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
