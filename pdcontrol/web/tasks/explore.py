"""The tasks of the page Explore. Each takes a `model` and the `changes` to its numbers."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

import pdcontrol
from pdcontrol.analyses.paths.figures import lines_by_scenario
from pdcontrol.analyses.paths.result import SolveResult
from pdcontrol.analyses.paths.wording import blocks_drawn, name_and_unit
from pdcontrol.analyses.sweeps.grid import values_of
from pdcontrol.config.loading import load_kind, load_quietly
from pdcontrol.config.stocks import StockModel
from pdcontrol.report import html
from pdcontrol.report.page import Page
from pdcontrol.report.result import model_text, page_of
from pdcontrol.report.style import COLOURS
from pdcontrol.stocks.outcome import level_names, price_names
from pdcontrol.web.tasks.answers import Mistake, Request, Task, at_a_field
from pdcontrol.web.tasks.numbers import changed, numbers_of, settings_in


def solve(task: Task, request: Request) -> None:
    """The model's numbers, and then the headline, the tables and the paths, with nothing saved or drawn."""
    with task.among(request["model"]) as source, at_a_field({}, "model"):
        task.answer["numbers"] = numbers_of(load_kind(load_quietly(source), StockModel, "solve"))
    with _model_for(task, request, "solve") as (model, command):
        result = pdcontrol.solve(model)
    task.repeat_with(*command, "--out", "results")
    page = page_of(result)
    first_table, *other_tables = page.tables
    task.answer |= {
        "html": html.article(Page(page.title, page.findings[:1], [])),
        "table": html.article(Page("", [], [first_table])),
        "rest": html.article(replace(page, title="", findings=page.findings[1:], tables=other_tables)),
        "paths": _paths(result),
    }


def _paths(result: SolveResult) -> dict[str, Any]:
    """The lines of the report's figures, for the page to draw."""
    model = result.workings.model
    blocks = blocks_drawn(model.names)
    quantities = [*level_names(model), *price_names(model)]
    lines = []
    for colour, (label, by_block) in zip(COLOURS, lines_by_scenario(result).items(), strict=False):
        values = {block: {name: _listed(by_block[block][name]) for name in ("year", *quantities)} for block in blocks}
        lines.append({"label": label, "colour": colour, "values": values})
    words = {name: "{} ({})".format(*name_and_unit(name, model)) for name in quantities}
    return {"blocks": blocks, "is_every_block": len(blocks) == len(model.names), "quantities": words, "lines": lines}


def _listed(path: Any) -> list[float | None]:
    """Numbers for JSON, which has no NaN."""
    return [value if math.isfinite(value) else None for value in np.round(path, 6).tolist()]


def report(task: Task, request: Request) -> None:
    """The same solve, with every figure and table."""
    with _model_for(task, request, "solve") as (model, command):
        result = pdcontrol.solve(model)
    task.deliver(result, *command)


def feedback(task: Task, request: Request) -> None:
    """Treatment as a rule of the insects."""
    with _model_for(task, request, "feedback") as (model, command):
        result = pdcontrol.feedback(model)
    task.deliver(result, *command)


def compare(task: Task, request: Request) -> None:
    """The plan, followed vine by vine."""
    with _model_for(task, request, "compare") as (model, command):
        result = pdcontrol.compare(model)
    task.deliver(result, *command)


def sweep(task: Task, request: Request) -> None:
    """`vary` holds a key, a start, a stop and a count, for one key or two."""
    with _model_for(task, request, "sweep") as (model, command):
        vary: dict[str, str] = {}
        fields = {}
        for number, axis in enumerate(request["vary"], 1):
            key = axis["key"]
            if key in vary:
                raise Mistake("Both lines name the same number. Choose another, or none.", f"key-{number}")
            vary[key] = ":".join(str(axis[part]).strip() for part in ("start", "stop", "count"))
            fields[key] = fields[key.rpartition(".")[2]] = f"range-{number}"
            with at_a_field({}, fields[key]):
                values_of(model, key, vary[key])
            command += ["--vary", f"{key}={vary[key]}"]
        with at_a_field(fields):
            result = pdcontrol.sweep(model, vary)
    task.deliver(result, *command)


@contextmanager
def _model_for(task: Task, request: Request, command: str) -> Iterator[tuple[StockModel, list[str]]]:
    """The changed model, which is offered as a file too, and the words of the command that takes it."""
    with task.among(request["model"]) as source:
        model = changed(source, request["changes"], command)
        task.offer("model.toml", "The model file", model_text(model))
        words = [command, source]
        for setting in settings_in(request["changes"]).values():
            words += ["--set", setting]
        yield model, words
