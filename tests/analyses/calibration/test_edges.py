"""`calibrate` on maps that no automaton made: one beside a stream, and one with a source in its middle."""

import numpy as np
import pytest

import pdcontrol
from pdcontrol.inference import data_augmentation, priors
from pdcontrol.report.result import page_of
from pdcontrol.surveys.survey import Survey

ROWS, PLACES = np.indices((16, 24))
BY_A_STREAM = 0.012 * np.exp(-(23 - PLACES) / 4)  # hazards a month
YEARS = np.array([3, 4, 5, 6])


@pytest.fixture(scope="module", autouse=True)
def roughly():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data_augmentation, "_LONG_WORK", 0)
        yield


def fit(hazards, years=YEARS, **options):
    """Vines fall ill at these hazards, whatever their neighbours do."""
    months_to_illness = np.random.default_rng(0).exponential(size=hazards.shape) / hazards
    maps = months_to_illness < 12 * years[:, None, None]
    survey = Survey(tuple(map(str, 2020 + years)), tuple((12 * (years - years[0])).tolist()), maps.astype(np.int8))
    return pdcontrol.calibrate(survey.to_document(), **{"runs": 400, "jobs": 1} | options)


@pytest.fixture(scope="module")
def creek():
    return fit(BY_A_STREAM, model="pierces")


def test_the_edge_is_named_and_measured(creek):
    assert creek.source.side == "row-ends"
    assert creek.estimates["edge_rate"].low < 0.012 < creek.estimates["edge_rate"].high
    assert creek.estimates["edge_decay"].low < 4 < creek.estimates["edge_decay"].high
    assert sum(creek.infections_from.values()) == pytest.approx(1)
    assert creek.infections_from["edge"] > 0.7
    assert not any(check.misfit for check in creek.patterns)
    assert "where the rows end" in page_of(creek).findings[1]


def test_the_fitted_model_keeps_the_edge_and_forecasts_decades_by_it(creek):
    model = pdcontrol.load(creek.model, {"months": 240, "death_months": "none"})
    assert (model.blocks[0].edge_side, model.blocks[0].winter_recovery) == (("row-ends",), 0)
    (outcome,) = pdcontrol.simulate(model, "none", runs=200, jobs=1).strategies.values()
    truth = np.mean(1 - np.exp(-BY_A_STREAM * (72 + 240)))
    assert outcome.final_prevalence["vineyard"] == pytest.approx(truth, abs=0.15)


def test_infection_from_all_around_is_no_edge():
    result = fit(np.full(ROWS.shape, 0.003), YEARS[::3])
    assert result.source.side is None
    assert result.estimates["edge_rate"].median == 0
    assert result.model.blocks[0].edge_side is None
    assert max(result.infections_from, key=result.infections_from.get) == "outside"


def test_a_fit_that_may_not_have_an_edge_is_told_that_it_cannot_make_the_map(monkeypatch):
    monkeypatch.setattr(priors, "SIDE_PROBABILITY", 0.0)
    result = fit(np.tile(2 * BY_A_STREAM, (3, 1)), np.array([2, 6]), model="pierces")  # on fewer vines it is a toss-up
    assert all(check.held for check in result.fit.values())  # the count alone would pass
    assert "cannot make the pattern" in page_of(result).findings[1]
    assert {check.feature for check in result.patterns if check.misfit} <= {"places", "row-starts", "row-middles"}


def test_a_source_along_the_middle_rows_is_flagged_where_insects_do_not_jump():
    result = fit(np.tile(0.015 * np.exp(-abs(ROWS - 7)), (1, 3)), np.array([2, 6]))
    assert {check.feature for check in result.patterns if check.misfit} & {"rows", "middle-row"}
