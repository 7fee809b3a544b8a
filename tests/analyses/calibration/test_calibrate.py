"""`calibrate` as a user meets it, on surveys whose truth is known."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pdcontrol
from pdcontrol.automaton.kernel.state import ED, IH, IM
from pdcontrol.automaton.plays import no_control
from pdcontrol.automaton.runs import run_plays
from pdcontrol.inference import data_augmentation, diagnostics, mcmc
from pdcontrol.inference.kernel.state import INITIAL
from pdcontrol.report.result import page_of
from pdcontrol.surveys.survey import DISEASED, MISSING, UNRECORDED, Survey

EXAMPLES = Path(__file__).parents[3] / "examples"
FIELD = pdcontrol.load(
    "finger-lakes", {"rows": 20, "vines_per_row": 40, "initial_infected": 0.04, "outside_rate": 0.0003}
)
SMALL = pdcontrol.load(FIELD, {"rows": 8, "vines_per_row": 25, "within_row_rate": 0.1, "outside_rate": 0.002})


def survey_of(model, months, shows=IM):
    """Perfect surveys of one run of the automaton, each named by its month."""
    (run,) = run_plays(model, [no_control(model)], 7, range(1), map_months=months)
    maps = (run.maps[0] >= shows).astype(np.int8)
    return Survey(tuple(map(str, months)), tuple(month - months[0] for month in months), maps)


def fit(survey, **options):
    return pdcontrol.calibrate(survey.to_document(), **{"runs": 300, "jobs": 1} | options)


@pytest.fixture
def roughly(monkeypatch):
    """Fits stop as soon as their chains are acceptable, as those of large blocks do."""
    monkeypatch.setattr(data_augmentation, "_LONG_WORK", 0)


@pytest.fixture(scope="module")
def small_survey():
    return survey_of(SMALL, [72, 84, 96])


@pytest.fixture(scope="module")
def small_fit(small_survey):
    return fit(small_survey)


def test_the_example_survey_is_the_automatons_and_says_so():
    text = (EXAMPLES / "simulated-survey.csv").read_text()
    assert text == runpy.run_path(EXAMPLES / "make_survey.py")["survey_text"]()
    assert "SIMULATED" in text.splitlines()[0]


@pytest.mark.parametrize(("method", "shows"), [("symptoms", IM), ("test", ED)])
@pytest.mark.slow
def test_known_rates_are_found_again(method, shows, roughly):
    truth = {"within_row_rate": 0.03, "across_row_rate": 0.01, "outside_rate": 0.001}
    quick = pdcontrol.load(FIELD, {"latency_young": 12, "latency_mature": 12})
    survey = survey_of(pdcontrol.load(quick, truth), [72, 120, 144], shows=shows)
    result = fit(survey, model=quick, method=method, until="120")
    for key, value in truth.items():
        estimate = result.estimates[key]
        assert estimate.low / 1.3 < value < estimate.high * 1.3, key
    estimate = result.estimates["within_row_rate"]
    assert estimate.bounded == "both"
    assert np.log(estimate.high / estimate.low) < 0.9 * np.log(estimate.prior_high / estimate.prior_low) / 3
    forecast = result.forecast["144"]
    assert forecast.mean == pytest.approx(forecast.observed, rel=0.1)
    assert result.model.blocks[0].vine_age == 120


def test_a_fast_in_row_rate_cannot_be_pinned_down(roughly):
    result = pdcontrol.calibrate(EXAMPLES / "simulated-survey.csv", until=2022, runs=10, jobs=1)
    assert result.estimates["within_row_rate"].bounded == "below"
    assert "cannot pin within_row_rate" in repr(result)


def test_a_backtest_is_the_forecast_that_the_earlier_surveys_give(small_survey, small_fit):
    assert small_fit.r_hat < 1.05
    backtest = small_fit.backtest["96"]
    altered = small_survey.maps.copy()
    altered[2] = DISEASED
    forecast = fit(replace(small_survey, maps=altered), until=84).forecast["96"]
    assert (forecast.observed, forecast.held) == (200, False)
    assert backtest.mean == pytest.approx(forecast.mean, abs=4 * 2**0.5 * forecast.standard_error)
    assert "baseline" in repr(small_fit)


def test_the_effective_sample_size_is_reported_beside_r_hat(small_fit):
    draws = small_fit.to_frame("draws").drop(columns=["initial_infected", "edge_rate"]).to_numpy()
    by_chain = draws.reshape(mcmc.CHAINS, -1, draws.shape[1])
    answer = small_fit.to_json()
    # The worst is sought among the levels and each survey's detection too.
    assert 20 < answer["ess_bulk"] <= 1.001 * diagnostics.ess_bulk(by_chain).min()
    assert 20 < answer["ess_tail"] <= 1.001 * diagnostics.ess_tail(by_chain).min()
    assert f"effective sample size {small_fit.ess_bulk:,.0f} in the bulk" in page_of(small_fit).methods


def test_the_forecast_does_not_hang_on_the_age_of_the_vines(small_survey, small_fit, roughly):
    old = fit(small_survey, vine_age=600)
    assert old.next_survey.mean == pytest.approx(small_fit.next_survey.mean, rel=0.05)
    assert old.estimates["arrival_months"].high < 300


def test_the_fitted_model_carries_the_forecast_into_the_automaton(small_fit, tmp_path):
    model = pdcontrol.load(small_fit.save(tmp_path / "fit") / "model.toml")
    assert model == small_fit.model
    assert len(set(model.blocks[0].draws.starts)) == model.blocks[0].draws.count == 100

    runs = 400
    one_year = pdcontrol.load(model, {"months": 12})
    (simulated,) = run_plays(one_year, [no_control(one_year)], 0, range(runs))
    symptomatic = simulated.census[0, 0, :, IM : IH + 1].sum(axis=1) / runs
    now = small_fit.fit["96"].observed
    assert symptomatic[0] == pytest.approx(now, abs=1)
    assert symptomatic[12] - now == pytest.approx(small_fit.next_survey.mean - now, rel=0.2)


def test_vines_that_seem_to_recover_tell_how_many_a_survey_misses(roughly):
    survey = survey_of(SMALL, [108, 120, 132])
    detections = np.array([0.9, 0.5, 0.7])
    found = np.random.default_rng(0).random(survey.maps.shape) < detections[:, None, None]
    result = fit(replace(survey, maps=survey.maps * found))
    # No vine can seem to recover at the first survey, so its detection is known only through the others'.
    assert [result.detection["120"], result.detection["132"]] == pytest.approx([0.5, 0.7], abs=0.1)
    assert all(check.held for check in result.fit.values())


def test_a_fast_epidemic_surveyed_weekly_needs_no_settings(roughly):
    """Plants fall at random, with hazards that differ threefold from week to week."""
    falls_at = np.random.default_rng(0).standard_exponential((10, 20))
    maps = np.array([falls_at < total for total in (0.1, 0.2, 0.5, 0.7)], dtype=np.int8)
    weeks = Survey(("1", "2", "3", "4"), (0, 0, 0, 1), maps, exact_months=(0, 0.23, 0.46, 0.69))
    result = fit(weeks, until=3)
    assert result.forecast["4"].held
    assert result.levels["3"] > 1.3 * result.levels["2"]
    assert result.estimates["wait_factor"].high < 0.1
    assert "too quick for the monthly steps" in " ".join(repr(result).split())


def test_pulled_and_unrecorded_vines_are_left_out_of_the_forecast_too(small_survey, roughly):
    maps = small_survey.maps.copy()
    was_diseased = maps[1] == DISEASED
    maps[2][was_diseased] = MISSING
    maps[2, :2] = np.where(was_diseased[:2], MISSING, UNRECORDED)
    forecast = fit(replace(small_survey, maps=maps), until=84).forecast["96"]
    assert forecast.held
    assert forecast.high < was_diseased.sum()


def test_the_seed_fixes_the_result_whatever_the_jobs(roughly):
    survey = survey_of(pdcontrol.load(SMALL, {"rows": 1}), [96, 120])
    assert fit(survey, jobs=2).to_json() == fit(survey).to_json()


def test_a_model_of_long_healthy_rows_opens_again(cli, roughly):
    lines = [f"1,{vine},0,{int(vine == 7)}" for vine in range(1, 201)]
    Path("s.csv").write_text("\n".join(["row,vine,2023,2024", *lines]))
    assert cli("calibrate", "s.csv", "--runs=20", "--jobs=1", "--out=fit").status == 0
    assert cli("simulate", "fit/model.toml", "--strategy=none", "--runs=3", "--jobs=1").status == 0


def test_a_curve_is_fitted_less_sharply(tmp_path):
    shares = survey_of(FIELD, [72, 96, 120, 144]).maps.mean(axis=(1, 2))
    lines = [f"{2010 + 2 * k};{100 * share:.1f}".replace(".", ",") for k, share in enumerate(shares)]
    (tmp_path / "c.csv").write_text("\n".join(["Year;Incidence (%)", *lines]))
    result = pdcontrol.calibrate(tmp_path / "c.csv", FIELD, runs=100, jobs=1)
    assert all(check.low < check.observed < check.high for check in result.fit.values())
    assert result.estimates["across_row_rate"].low < 0.014 < result.estimates["across_row_rate"].high
    assert [(label, backtest.held) for label, backtest in result.backtest.items()] == [("2014", True), ("2016", True)]
    assert result.model.blocks[0].initial_symptomatic == pytest.approx(shares[-1], abs=0.001)
    assert [result.to_json()[name] for name in ("r_hat", "ess_bulk", "ess_tail")] == [None] * 3


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("row,vine,2023\n1,1,1\n1,2,0", [], "Add a later one"),
        ("row,vine,2023,2024\n1,1,1,1\n1,2,0,0", ["--until=2023"], "Give a later survey for until"),
        ("row,vine,2023,2024\n1,1,1,1\n1,2,0,0", ["--until=2025"], "no survey '2025'"),
        ("row,vine,2023,2024\n1,1,1,1\n1,2,0,0", ["--model=neighbors"], "one block"),
        ("row,vine,2023,2024\n1,1,1,1\n1,2,0,0", ["--vine-age=1795"], "Lower vine_age"),
        ("row,vine,2023,2024\n1,1,1,1\n1,2,0,0", ["--method=guess"], "survey_method"),
        ("year,incidence\n2023,0.1\n2024,0.2", ["--rows=500", "--vines-per-row=101"], "a fit takes 50,000"),
    ],
)
def test_what_cannot_be_fitted_is_refused(cli, text, arguments, words):
    Path("s.csv").write_text(text)
    cli("calibrate", "s.csv", *arguments).refused(words)


def test_an_unsettled_share_on_arrival_is_flagged(monkeypatch, roughly):
    def disagreeing_on_it(traces):
        r_hats = np.ones(traces.shape[2])
        r_hats[INITIAL] = 1.5
        return r_hats

    monkeypatch.setattr(diagnostics, "r_hat", disagreeing_on_it)
    (note,) = fit(survey_of(pdcontrol.load(SMALL, {"rows": 1}), [96, 120])).notes
    assert "Do not rely on the share infected on arrival" in note


def test_chains_that_do_not_agree_give_no_answer(cli, monkeypatch):
    monkeypatch.setattr(data_augmentation, "_MAX_SWEEPS", 0)
    monkeypatch.setattr(mcmc, "STRICT_R_HAT", 0.9)
    monkeypatch.setattr(mcmc, "LOOSE_R_HAT", 0.9)
    Path("s.csv").write_text("row,vine,2023,2024\n1,1,1,1\n1,2,0,0")
    answer = cli("calibrate", "s.csv", "--jobs=1", "--json")
    assert (answer.status, answer.json["status"]) == (1, "unconverged")
