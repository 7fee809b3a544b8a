"""The tasks of the page Advise: between its form and a grower's file, and a block's survey and fit.

The form holds the farm's `name` and `budget`, the keys that are `shared`, and the `blocks` with their own. All are
texts. A survey, a fit, and a disease's model that is not ready-made are attachments, of which it holds the names.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

import pdcontrol
from pdcontrol.analyses.advice.farm.result import FarmResult
from pdcontrol.analyses.advice.result import AdviseResult
from pdcontrol.config.loading import load_quietly, split_assignment
from pdcontrol.config.vineyard import read_farm
from pdcontrol.config.vineyard.choices import ready_made_diseases
from pdcontrol.config.vineyard.file import VineyardFile, one_block_model, read_fit
from pdcontrol.config.vineyard.keys import read_measure
from pdcontrol.config.vineyard.units import size_of
from pdcontrol.errors import InputError, shown
from pdcontrol.files.tables import read_sheets
from pdcontrol.report.page import TEXT, Page, Table
from pdcontrol.report.result import Drawing, drawings_of, model_text, page_of
from pdcontrol.version import FORMAT
from pdcontrol.web import forms
from pdcontrol.web.tasks.answers import Mistake, Request, Task, at_a_field, filled, first_word

_FILE = "vineyard.toml"
_ATTACHED = "attached:"  # before an attachment's name, in the field for the disease
_STARTS = ("survey", "fit")
_SHARED = [field.name for field in (*forms.SHARED, *forms.MORE_SHARED)]
_OF_A_BLOCK = [field.name for field in (*forms.BLOCK, *forms.MORE_OF_A_BLOCK)]
_MAX_TITLE_LINES = 30


# The advice


def advise(task: Task, request: Request) -> None:
    """The advice on the form, from a grower's file that needs no other."""
    task.offer(_FILE, "The grower's file", tomli_w.dumps(_without_nulls(_growers_file(task, request))))
    with task.among({}):
        Path(_FILE).write_bytes((task.files / _FILE).read_bytes())
        try:
            read_farm(_FILE)
        except InputError as error:
            raise Mistake(error, _field_of(str(error), request)) from None
        result = pdcontrol.advise(_FILE)
    task.deliver(result, "advise", _FILE)

    # The maps of the work go with their lists, and not with the advice.
    drawings = drawings_of(result)
    task.answer["html"] = task.article(page_of(result), _first(drawings))
    blocks = list(result.blocks.values()) if isinstance(result, FarmResult) else [result]
    sheets = []
    for number, block in enumerate(blocks, 1):
        prefix = f"block-{number}-" if isinstance(result, FarmResult) else ""
        if prefix:
            task.offer(f"block-{number}.html", f"The page of {block.workings.vineyard.file.name}")
        if page := _work_page(block):
            maps = {name: drawing for name, drawing in drawings.items() if name.startswith(f"{prefix}work-map")}
            sheets.append(task.article(page, maps))
    task.answer["work_lists"] = sheets


def _first(drawings: Mapping[str, Drawing]) -> dict[str, Drawing]:
    """A result's main figure."""
    return dict(list(drawings.items())[:1])


def _work_page(block: AdviseResult) -> Page | None:
    """A block's work list, for the crew to carry."""
    work = block.workings.work
    if work is None or not (rows := work.by_row()):
        return None
    columns = {"row": ("Row", TEXT), "action": ("What to do", TEXT), "vines": ("Vines, in walking order", TEXT)}
    title = f"Work list of {block.workings.vineyard.file.name or 'the block'}"
    return Page(title, list(work.notes), [Table.of("Row by row", rows, columns, detail=True)])


def _growers_file(task: Task, request: Request) -> dict[str, Any]:
    """The form as a file's keys. One block is advised on alone, and so gets the fuller page."""
    farm = filled({name: request[name] for name in ("name", "budget")})
    shared = filled(request["shared"])
    # Left to the region, a figure is credited to its source.
    usual = forms.USUAL_FIGURES.get(shared.get("region", ""), {})
    shared = {name: text for name, text in shared.items() if usual.get(name) != text}
    blocks = [_block_keys(task, filled(block), number) for number, block in enumerate(request["blocks"])]
    header = {"format": FORMAT, "kind": "vineyard"}
    return header | farm | shared | (blocks[0] if len(blocks) == 1 else {"blocks": blocks})


def _block_keys(task: Task, fields: dict[str, str], number: int) -> dict[str, Any]:
    """One block's fields as keys, with its attachments in full."""
    keys: dict[str, Any] = {name: text for name, text in fields.items() if not name.startswith("source.")}
    if source := _under("source", fields):
        keys["source"] = source
    with at_a_field({}, f"blocks.{number}.disease"):
        if keys.get("disease", "").startswith(_ATTACHED):
            keys["model"] = task.store.attachment(keys.pop("disease").removeprefix(_ATTACHED))
    with at_a_field({}, f"blocks.{number}.survey"):
        return keys | {name: task.store.attachment(keys[name]) for name in _STARTS if name in keys}


def _under(table: str, fields: Mapping[str, str]) -> dict[str, str]:
    """The fields whose names are within a table."""
    return {name.removeprefix(f"{table}."): text for name, text in fields.items() if name.startswith(f"{table}.")}


def _without_nulls(value: Any) -> Any:
    """TOML has none. A key that is left out reads as one."""
    if isinstance(value, Mapping):
        return {name: _without_nulls(each) for name, each in value.items() if each is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value


def _field_of(message: str, request: Request) -> str | None:
    """The field that a message about the grower's file speaks of: `budget`, `shared.price` or `blocks.0.area`."""
    blocks = [filled(block) for block in request["blocks"]]
    problem = message.removeprefix(_FILE)
    number = 0
    if entry := re.match(r", \[\[blocks\]\] entry ([0-9]+)", problem):
        return f"blocks.{int(entry[1]) - 1}.name"
    for position, block in enumerate(blocks):
        place = f", block {shown(block.get('name', ''))}:"
        if problem.startswith(place):
            number = position
            problem = problem.removeprefix(place)

    # A missing key is named in the remedy, and any other in the problem.
    words = [*_OF_A_BLOCK, "budget", "distance", "side", "survey", "fit"]
    opening, _, remedy = problem.partition(". Add ")
    key = first_word(remedy, words) or first_word(opening, words)
    key = {"distance": "source.distance", "side": "source.side", "fit": "survey"}.get(key, key)
    if key == "budget" or (key == "name" and key not in blocks[number]):
        return key
    if key in _SHARED and key not in blocks[number]:
        return f"shared.{key}"
    return f"blocks.{number}.{key}" if key else None


# Opening a file


def open_farm(task: Task, request: Request) -> None:
    """A grower's file, a spreadsheet of blocks or a saved run, as the form."""
    with task.among(request["file"]) as name, at_a_field({}, "file"):
        farm = read_farm(name)
    blocks = [_fields_of(task, vineyard.file) for vineyard in farm.blocks.values()]
    first = blocks[0]
    shared = {
        name: first[name] for name in _SHARED if all(name in each and each[name] == first[name] for each in blocks)
    }
    task.answer["form"] = {
        "name": farm.name or "",
        "budget": farm.budget_text or "",
        "shared": forms.USUAL_FIGURES.get(shared.get("region", ""), {}) | shared,
        "blocks": [{name: text for name, text in block.items() if name not in shared} for block in blocks],
    }


def _fields_of(task: Task, file: VineyardFile) -> dict[str, str]:
    """One block's keys as fields."""
    document = file.to_document()
    fields = {name: str(document[name]) for name in _OF_A_BLOCK if name in document}
    fields |= {name: task.store.attach(document[name]) for name in _STARTS if name in document}
    if file.source is not None:
        fields["source.side"] = ", ".join(file.source.sides) or "none"
        fields["source.distance"] = str(file.source.table.get("distance", ""))
    alike = (name for name in ready_made_diseases() if not file.model_keys and load_quietly(name) == file.model)
    fields["disease"] = next(alike, None) or _ATTACHED + task.store.attach(document["model"])
    return fields


# A block's survey


def survey(task: Task, request: Request) -> None:
    """The file's headings, and then its maps and counts."""
    options, words = _reading_options(request["reading"])
    with task.among(request["file"]) as name, at_a_field(_fields_by_flag(), "survey"):
        task.answer["headings"] = _headings(Path(name))
        result = pdcontrol.survey(name, **options)
    page = replace(page_of(result), methods="", sources=())
    task.answer["html"] = task.article(replace(page, tables=page.tables[:1]), drawings_of(result))
    task.answer["survey"] = task.store.attach(result.workings.survey.to_document())
    task.answer["can_be_fitted"] = len(result.surveys) > 1
    task.repeat_with("survey", name, *words, "--out", "results")


def calibrate(task: Task, request: Request) -> None:
    """The rates of spread that the surveys show, starting from the block's `disease`, at its `vine_age`."""
    options, words = _reading_options(request["reading"])
    with at_a_field({}, "vine_age"):
        age = size_of(read_measure("vine_age", request["vine_age"], _FILE))
    model = disease = request["disease"]
    with task.among(request["file"]) as name, at_a_field(_fields_by_flag(), "survey"):
        if disease.startswith(_ATTACHED):
            model = one_block_model(task.store.attachment(disease.removeprefix(_ATTACHED))["whole"], _FILE)
            disease = task.offer("disease.toml", "The disease's model", model_text(model)).name
        months_surveyed = pdcontrol.survey(name, **options).workings.survey.months[-1]
        age_at_first = max(round(age - months_surveyed), 1)
        result = pdcontrol.calibrate(name, model, vine_age=age_at_first, **options)
    task.deliver(result, "calibrate", name, "--model", disease, "--vine-age", str(age_at_first), *words)
    page = page_of(result)  # within a form there is room only for the findings. The report has the rest
    task.answer["html"] = task.article(Page(page.title, page.findings, [], page.notes), _first(drawings_of(result)))
    task.answer["fit"] = task.store.attach(read_fit("results", _FILE, task.folder).to_document())


def _headings(path: Path) -> list[str]:
    """Of each sheet: the first of the lines with the most cells, since a title may stand above it."""
    headings: list[str] = []
    for sheet in read_sheets(path):
        headings += max(sheet.lines[:_MAX_TITLE_LINES], key=lambda line: len(line.cells)).cells
    return [str(heading) for heading in dict.fromkeys(headings) if heading]


def _fields_by_flag() -> dict[str, str]:
    """What a message says when it asks for one of the options for reading, and that option's field."""
    by_flag = {f"--column {field.name.removeprefix('columns.')}": field.name for field in forms.SURVEY_COLUMNS}
    for field in forms.SURVEY_OPTIONS:
        by_flag[_flag(field.name)] = field.name
    by_flag |= {f"{name} is": name for name in ("rows", "vines_per_row", "threshold", "row_bearing")}
    return {words: f"reading.{name}" for words, name in by_flag.items()}


def _flag(name: str) -> str:
    return "--code" if name == "codes" else f"--{name.replace('_', '-')}"


def _reading_options(reading: Request) -> tuple[dict[str, Any], list[str]]:
    """The fields as arguments of `pdcontrol.survey`, and as words of its command."""
    fields = filled(reading)
    options: dict[str, Any] = {"columns": _under("columns", fields) or None}
    words = [word for pair in _under("columns", fields).items() for word in ("--column", "=".join(pair))]
    for field in forms.SURVEY_OPTIONS:
        if text := fields.get(field.name):
            if field.name == "codes":
                codes = [code.strip() for code in re.split(r"[;,]\s*(?=[^;,=]+=)", text.rstrip(";,"))]
                with at_a_field({}, "reading.codes"):
                    options["codes"] = dict(split_assignment(code, "--code", "LR=diseased") for code in codes)
                words += [word for code in codes for word in ("--code", code)]
            else:
                options[field.name] = _number_or_text(field.name, text)
                words += [_flag(field.name), text]
    return options, words


def _number_or_text(name: str, text: str) -> Any:
    """An option in its own type. What is no number stays text, to be refused in the function's own words."""
    kind = {"rows": int, "vines_per_row": int, "threshold": float, "row_bearing": float}.get(name, str)
    try:
        return kind(text)
    except ValueError:
        return text
