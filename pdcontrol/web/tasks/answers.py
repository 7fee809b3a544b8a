"""What every task does around its function: read uploaded files, place a mistake, and deliver a result."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from pdcontrol.config.sources import READY_MADE
from pdcontrol.errors import ComputationError, InputError
from pdcontrol.files.access import confined_to
from pdcontrol.report import html
from pdcontrol.report.page import Page
from pdcontrol.report.result import Drawing, Result, drawings_of, failure_of, page_of
from pdcontrol.web.store import Store
from pdcontrol.web.tasks import FILES_FOLDER

Request = Mapping[str, Any]
"""A form, as the page sends it."""


class Mistake(InputError):
    """Bad input, with the name of the field that holds it."""

    def __init__(self, error: Exception | str, field: str | None) -> None:
        super().__init__(str(error))
        self.field = field


@contextmanager
def at_a_field(fields_by_word: Mapping[str, str], otherwise: str | None = None) -> Iterator[None]:
    """Place any bad input at the field whose word comes first in the message, or else at the field `otherwise`."""
    try:
        yield
    except Mistake:
        raise
    except InputError as error:
        raise Mistake(error, fields_by_word.get(first_word(str(error), list(fields_by_word)), otherwise)) from None


def first_word(message: str, words: Sequence[str]) -> str:
    """The one of these that stands first in a message, outside quotation marks. Empty if none does."""
    unquoted = re.sub(r"""(?<!\w)'[^']*'|"[^"]*\"""", "", message)
    longest_first = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    found = re.search(rf"(?<![\w-])(?:{longest_first})(?![\w-])", unquoted) if words else None
    return found[0] if found else ""


def filled(fields: Mapping[str, Any]) -> dict[str, str]:
    """The fields in which something was typed or chosen."""
    return {name: str(text).strip() for name, text in fields.items() if str(text).strip()}


class Task:
    """One job in its worker.

    Attributes
    ----------
    answer
        What the page will be sent. Each task adds its own parts to `html`, `command` and `downloads`.
    """

    def __init__(self, store: Store, name: str) -> None:
        self.store = store
        self.folder = store.job(name)
        self.files = self.folder / FILES_FOLDER
        self.answer: dict[str, Any] = {"downloads": []}
        self._address = f"/jobs/{name}/"

    @contextmanager
    def among(self, chosen: Request) -> Iterator[str]:
        """Within this, files are read from one upload and from the ready-made ones. Gives the chosen one's name."""
        folder = self.store.upload(chosen["upload"]) if "upload" in chosen else self.folder
        with chdir(folder), confined_to(folder, READY_MADE):
            yield str(chosen.get("name", ""))

    def offer(self, name: str, label: str, text: str | None = None) -> Path:
        """Offer one of the job's files for download. With `text`, it is written first."""
        self.files.mkdir(exist_ok=True)
        if text is not None:
            (self.files / name).write_text(text, encoding="utf-8")
        self.answer["downloads"].append({"address": self._address + name, "name": name, "label": label})
        return self.files / name

    def repeat_with(self, *words: str) -> None:
        """Show the command that gives the same answer."""
        whole = ["pdcontrol", *words]
        self.answer["command"] = subprocess.list2cmdline(whole) if os.name == "nt" else shlex.join(whole)

    def article(self, page: Page, drawings: Mapping[str, Drawing]) -> str:
        """A page with these figures, which are drawn unless a report has done that."""
        from pdcontrol.report.style import find_fonts_for, save_figure, styled

        self.files.mkdir(exist_ok=True)
        pictures = [(self.files / f"{name}.png", drawing.caption) for name, drawing in drawings.items()]
        for (picture, _), drawing in zip(pictures, drawings.values(), strict=True):
            if not picture.exists():
                find_fonts_for(repr(page))
                with styled():
                    save_figure(drawing.draw(), picture.with_suffix(""))
        return html.article(page, pictures, self._address)

    def deliver(self, result: Result, *command: str) -> None:
        """Save and show the whole report, as the command does with `--out`."""
        results = result.save(self.folder / "results")
        shutil.copytree(results, self.files, dirs_exist_ok=True)
        shutil.make_archive(str(self.files / "results"), "zip", results)
        self.offer("report.html", "The report")
        self.offer("results.zip", "Its tables and figures")
        self.repeat_with(*command, "--out", "results")
        page = page_of(result)
        self.answer |= {"html": self.article(page, drawings_of(result)), "is_brief": page.brief}
        if failure := failure_of(result):
            raise ComputationError(failure)
