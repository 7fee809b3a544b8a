"""The rule that judges every row, and the catalogue of studies."""

import pytest

import pdcontrol
from pdcontrol.analyses.replication.studies import AS_PRINTED, Computed, all_studies, chosen_studies, judged
from pdcontrol.errors import InputError


@pytest.mark.parametrize(
    ("published", "computed", "agrees"),
    [
        (100, Computed(105.4), True),  # 5 for the share, and 0.5 for the last digit
        (100, Computed(105.6), False),
        (100, Computed(92.6, standard_error=1), True),
        (100, Computed(92.4, standard_error=1), False),
        (100, Computed(None), False),
        ("under 1", Computed(0.99), True),
        ("under 1", Computed(1.01, standard_error=1), False),
        ("yes", Computed.statement(False), False),
        ("none/none", Computed("none/none"), True),
    ],
)
def test_the_rule_and_a_cause_for_each_row_that_fails_it(published, computed, agrees):
    (study,) = chosen_studies("atallah-2013-agent-based/table-3")
    row = judged(study, {}, item="", reading=AS_PRINTED, published=published, computed=computed)
    assert row.agrees == agrees
    assert (row.cause is None) == agrees


def test_a_name_picks_a_paper_or_the_field_and_every_study_is_cited():
    field = [study.name for study in chosen_studies("field")]
    assert field[:3] == ["field/hesler-2022", "field/thresholds", "field/bell-2021"]
    assert field[3:] == ["field/leafroll", "field/red-blotch", "field/pierces", "field/flavescence-doree"]
    assert [study.name for study in all_studies()][-len(field) :] == field
    assert all("(20" in citation for study in all_studies() for citation in study.citations)
    with pytest.raises(InputError, match="no study 'feild'"):
        chosen_studies("feild")


def test_a_papers_values_each_get_a_row_under_both_readings():
    (study,) = chosen_studies("atallah-2013-agent-based/table-3")
    published = [value for claim in study.data["claims"] for value in claim["values"].values()]
    result = pdcontrol.reproduce(study.name, runs=2, jobs=1)
    for reading in ("as printed", "calibrated"):
        assert [row.published for row in result.rows if row.reading == reading] == published
    assert sum(score["agree"] for score in result.score.values()) == sum(row.agrees for row in result.rows)
