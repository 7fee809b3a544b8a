"""What a reproduction says: the score, and then every published result beside ours."""

from collections.abc import Sequence
from typing import Any

from pdcontrol.analyses.replication.field_claims import MAX_FIELD_RUNS, Variation
from pdcontrol.analyses.replication.result import ReproduceResult, rows_of, scores_by_study
from pdcontrol.analyses.replication.studies import (
    AS_PRINTED,
    CALIBRATED,
    FITTED,
    INFERRED,
    READINGS,
    UNTUNED,
    Row,
    Study,
)
from pdcontrol.report import papers
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table, cell
from pdcontrol.version import __version__

_READINGS_IN_WORDS = {
    INFERRED: "for the stock model, with the values that had to be inferred",
    AS_PRINTED: "for the vine-by-vine model as its papers print it",
    CALIBRATED: "for the vine-by-vine model once it is calibrated to those papers' tables",
    UNTUNED: "for the findings from the field, with nothing tuned",
    FITTED: "for those to which a disease's model was fitted",
}
_RIGHT_ALIGNED_TEXT = "s"


def page(result: ReproduceResult) -> Page:
    """The page of `reproduce`."""
    readings = [reading for reading in READINGS if result.score[reading]["rows"]]
    tables = [_summary(result, readings)]
    findings = [_answer(result, readings)]
    # The field's rows and their causes are few enough to lead the page.
    only_the_field = bool(readings) and {UNTUNED, FITTED}.issuperset(readings)
    if only_the_field:
        findings += _causes(result)
    for study in result.workings.studies:
        tables.append(_side_by_side(study, rows_of(result, study), detail=not only_the_field))
        if variations := [each for each in result.workings.variations if each.study == study.name]:
            tables.append(_experiments(study, variations, detail=not only_the_field))
    citations = [citation for study in result.workings.studies for citation in study.citations]
    return Page(
        "Published results, recomputed",
        [*findings, result.rule],
        tables,
        _notes(result, readings),
        methods=_methods(result, readings),
        sources=list(dict.fromkeys(citations)),
    )


def _answer(result: ReproduceResult, readings: Sequence[str]) -> str:
    """How many published results come out, under each reading."""
    if not readings:
        return "The studies chosen are figures only. The report draws them again."
    counts = []
    for reading in readings:
        score = result.score[reading]
        counts.append(f"{score['agree']} of {score['rows']} {_READINGS_IN_WORDS[reading]}")
    verdict = "All" if all(row.agrees for row in result.rows) else "Not all"
    return f"{verdict} of the published results come out. Those that do are {'; '.join(counts)}."


def _causes(result: ReproduceResult) -> list[str]:
    """For each study with results that do not agree, what is known of why."""
    sentences = []
    for study in result.workings.studies:
        causes = dict.fromkeys(row.cause for row in rows_of(result, study) if row.cause)
        if causes:
            sentences.append(f"{study.data['title']}. {' '.join(causes)}")
    return sentences


def _summary(result: ReproduceResult, readings: Sequence[str]) -> Table:
    """A line for each study, with its score under each reading."""
    lines = []
    for name, score in scores_by_study(result).items():
        counts = {reading: f"{count['agree']} of {count['rows']}" for reading, count in score.items()}
        lines.append({"study": name} | counts)
    columns = {"study": ("Study", TEXT)}
    columns |= {reading: (reading.capitalize(), _RIGHT_ALIGNED_TEXT) for reading in readings}
    return Table.of("Results that agree", lines, columns)


def _side_by_side(study: Study, rows: Sequence[Row], *, detail: bool) -> Table:
    """A line for each published result, with ours under each reading. In `detail`, it has the causes too."""
    lines: dict[str, dict[str, Any]] = {}
    columns = {"item": ("Item", TEXT), "published": ("Published", ",g")}
    for row in rows:
        line = lines.setdefault(row.item, {"item": row.item, "published": row.published, "cause": ""})
        line[row.reading] = _ours(row)
        line[f"{row.reading} agrees"] = row.agrees
        line["cause"] = row.cause or line["cause"]
        columns[row.reading] = (f"Ours, {row.reading}", _RIGHT_ALIGNED_TEXT)
        columns[f"{row.reading} agrees"] = ("Agrees", TEXT)
    if detail:
        columns["cause"] = ("What is known", TEXT)
    return Table.of(f"{study.name}. {study.data['title']}", lines.values(), columns, detail=detail)


def _experiments(study: Study, variations: Sequence[Variation], *, detail: bool) -> Table:
    """A line for each assumption that was changed."""
    item = variations[0].item
    style = DOLLARS if item.endswith("$") else ",.2f"
    columns = {"change": ("Case", TEXT), "computed": ("Ours", style), "standard_error": ("±", style)}
    return Table.of(f"{study.name}, experiments: {item}", map(vars, variations), columns, detail=detail)


def _ours(row: Row) -> str:
    """Our result with its standard error, as a cell."""
    if row.computed is None:
        return "not reached"
    text = cell(row.computed, ",.2f" if row.reading == INFERRED or _is_small(row) else ",.1f")
    if row.standard_error:
        text += f" ± {row.standard_error:.2g}"
    return text


def _is_small(row: Row) -> bool:
    """Whether one decimal place would hide what the published figure shows."""
    return isinstance(row.published, float) and row.published != round(row.published, 1)


def _notes(result: ReproduceResult, readings: Sequence[str]) -> list[str]:
    """What was inferred, calibrated or chosen in the studies that were run."""
    notes = []
    if INFERRED in readings:
        notes.append(papers.INFERRED)
    if CALIBRATED in readings:
        notes.append(papers.CALIBRATED)
    notes += [study.data["note"] for study in result.workings.studies if "note" in study.data]
    notes.append("The report and rows.csv give every result, under the papers' own codes. ± is a standard error.")
    return notes


def _methods(result: ReproduceResult, readings: Sequence[str]) -> str:
    """A paragraph for a paper, with the run's own settings."""
    sentences = [f"The results of the works below were recomputed with pdcontrol {__version__}."]
    if INFERRED in readings:
        sentences.append("The stock model was solved by Radau collocation and an interior-point method.")
    runs = result.workings.options.runs
    seed = result.workings.options.seed
    if AS_PRINTED in readings:
        sentences.append(f"Results of the automaton are means of {runs:,} runs from seed {seed}.")
    if UNTUNED in readings:
        field_runs = min(runs, MAX_FIELD_RUNS)
        sentences.append(f"Those set beside the field are means of up to {field_runs:,} runs from seed {seed}.")
    return " ".join([*sentences, result.rule])
