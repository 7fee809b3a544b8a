"""What every result can do.

A result holds only data, and imports nothing that shows it. The modules beside its class do that, under the same names
in every analysis: `page.page(result)`, `tables.tables(result)` and `figures.drawings(result)`. They are imported when
they are first needed, so a run that draws nothing never loads matplotlib.
"""

import json
import platform
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import tomli_w

from pdcontrol.config.loading import Model, document_of
from pdcontrol.config.sources import Source
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.folder import RUN_FILE, digests_in, staged
from pdcontrol.parallel.processes import side_by_side
from pdcontrol.report.data import plain, write_csv
from pdcontrol.report.page import Page
from pdcontrol.version import FORMAT, __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_Value = TypeVar("_Value")
_LIBRARIES = ("numpy", "scipy", "numba", "pyomo", "casadi", "cyipopt", "cyipopt-wheels")


@dataclass(frozen=True)
class Drawing:
    """A figure's caption, and how to draw it. Nothing is drawn until someone asks."""

    caption: str
    draw: "Callable[[], Figure]"


def frame_of(rows: Any) -> "DataFrame":
    """A data frame, from rows or from columns. pandas loads only now, since many commands never need it."""
    import pandas as pd

    return pd.DataFrame(rows)


def model_text(model: Model) -> str:
    """The whole model as the text of a model file."""
    return tomli_w.dumps(document_of(model))


@dataclass(frozen=True, eq=False)
class Workings:
    """What a result's page, tables and figures are made from, beside its own fields. Each analysis adds to these."""

    model: Model | None
    options: object  # a dataclass of the arguments that repeat the run


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A command's answer. It cannot be changed, and its fields are also the keys of its JSON.

    Attributes
    ----------
    workings : Workings
        What the report is made from. It is left out of the JSON, and may change from one release to the next.
    """

    command: ClassVar[str]
    workings: Workings

    def _failure(self) -> str | None:
        """See `failure_of`."""
        return None

    def to_json(self) -> dict[str, Any]:
        """The public fields, as `--json` prints them.

        Returns
        -------
        dict
            Plain dicts, lists, numbers and text. A number that is not finite becomes None.
        """
        return dict(plain(self))

    def to_frame(self, table: str | None = None) -> "DataFrame":
        """One of the result's tables.

        Parameters
        ----------
        table : str, optional
            The name under which `save` writes it, without ``.csv``. By default the main table.

        Returns
        -------
        pandas.DataFrame
            A new frame, which may be changed freely.

        Raises
        ------
        InputError
            If there is no such table. The message lists those that there are.
        """
        make_table = _chosen(tables_of(self), table, "table")
        return make_table()

    def plot(self, figure: str | None = None) -> "Figure":
        """One of the result's figures.

        Parameters
        ----------
        figure : str, optional
            The name under which `save` writes it, without ``.png``. By default the main figure.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, 90, 140 or 190 mm wide.

        Raises
        ------
        InputError
            If there is no such figure. The message lists those that there are.
        """
        from pdcontrol.report.style import find_fonts_for, styled

        find_fonts_for(self._users_words())
        with styled():
            return _chosen(drawings_of(self), figure, "figure").draw()

    def save(self, directory: Source) -> Path:
        """Write report.html, run.json, the tables (CSV and LaTeX) and the figures (PNG and PDF): all, or none.

        Parameters
        ----------
        directory : str or path
            A new folder, or one with an earlier run of the same command, whose files are replaced. Any of them that
            you have edited is kept, under another name.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, or holds other results. It is then left as it was.
        """
        from pdcontrol.report import html

        page = page_of(self)
        with staged(Path(directory), self.command) as folder:
            _write_for_a_paper(page, folder)
            pictures = self._write_figures_and_tables(folder) + _write_extras(self, folder)

            model = model_text(self.workings.model) if self.workings.model else None
            (folder / "report.html").write_text(html.document(page, pictures, model), encoding="utf-8")

            run = self._saved_run(sorted(path.name for path in folder.iterdir())) | {"digests": digests_in(folder)}
            (folder / RUN_FILE).write_text(json.dumps(run, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        return Path(directory)

    def _users_words(self) -> str:
        """A text with every name that a figure may show."""
        model = self.workings.model
        return json.dumps([model and document_of(model), plain(self.workings.options)], ensure_ascii=False)

    def _write_figures_and_tables(self, folder: Path) -> list[tuple[Path, str]]:
        """Save every figure and table, on all cores. Returns each figure's PNG file and caption."""
        from pdcontrol.report.style import find_fonts_for, save_figure, styled

        def write_figure(name: str, drawing: Drawing) -> None:
            with styled():
                figure = drawing.draw()
            save_figure(figure, folder / name)

        def write_tables() -> None:
            for name, make_table in tables_of(self).items():
                write_csv(make_table(), folder / f"{name}.csv")

        find_fonts_for(self._users_words())
        drawings = drawings_of(self)
        tasks: list[Callable[[], None]] = [partial(write_figure, name, drawing) for name, drawing in drawings.items()]
        side_by_side([*tasks, write_tables])
        return [(folder / f"{name}.png", drawing.caption) for name, drawing in drawings.items()]

    def _saved_run(self, files: list[str]) -> dict[str, Any]:
        """What run.json holds: all that it takes to repeat the run, and the `files` that belong to it."""
        model = self.workings.model
        options = plain(self.workings.options)
        return {
            "format": FORMAT,
            "command": self.command,
            "versions": _versions(model),
            "seed": options.get("seed"),
            "options": options,
            "model": document_of(model) if model else None,
            "files": files,
        }

    def __repr__(self) -> str:
        from pdcontrol.report.terminal import as_text

        return as_text(page_of(self))

    def _repr_html_(self) -> str:
        from pdcontrol.report.html import fragment

        return fragment(page_of(self))


def _beside(result: Result, name: str) -> ModuleType:
    """One of the modules that show this kind of result."""
    package, _, _ = type(result).__module__.rpartition(".")
    return import_module(f"{package}.{name}")


def page_of(result: Result) -> Page:
    """What the terminal, a notebook and the report say."""
    page: Page = _beside(result, "page").page(result)
    return page


def tables_of(result: Result) -> "Mapping[str, Callable[[], DataFrame]]":
    """How to make each table, by the name of its CSV file. The first is the main one."""
    return dict(_beside(result, "tables").tables(result))


def drawings_of(result: Result) -> Mapping[str, Drawing]:
    """The figures, by the names of their files. The first is the main one."""
    return dict(_beside(result, "figures").drawings(result))


def failure_of(result: Result) -> str | None:
    """Why the command must end with status 1, though it has an answer to give."""
    return result._failure()


def _write_extras(result: Result, folder: Path) -> list[tuple[Path, str]]:
    """Write any other files, by `figures.write_extras`. Returns those that are pictures, with captions."""
    figures = _beside(result, "figures")
    return list(figures.write_extras(result, folder)) if hasattr(figures, "write_extras") else []


def _write_for_a_paper(page: Page, folder: Path) -> None:
    """Write each of the page's tables as LaTeX, and its methods as text."""
    from pdcontrol.report.latex import table_source

    tables = [table for table in page.tables if table.rows]
    for number, table in enumerate(tables, 1):
        (folder / f"table-{number}.tex").write_text(table_source(table), encoding="utf-8")
    if page.methods:
        paragraphs = [page.methods, *page.sources]
        (folder / "methods.txt").write_text("\n\n".join(paragraphs) + "\n", encoding="utf-8")


def _versions(model: Model | None) -> dict[str, str]:
    """The versions of everything that can move a result, and the route by which IPOPT was called."""
    versions = {"pdcontrol": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        for installed in metadata.distributions(name=name):
            versions[name] = installed.version
    if isinstance(model, StockModel) or "pdcontrol.collocation.nlp.ipopt" in sys.modules:  # else no solve was made
        from pdcontrol.collocation.nlp.ipopt import ipopt_route

        versions["ipopt"] = ipopt_route()
    return versions


def _chosen(options: Mapping[str, _Value], name: str | None, what: str) -> _Value:
    """The option of this name, or the first. `what` says in a message what the options are."""
    if not options:
        raise InputError(f"This result has no {what}.")
    if name is None:
        return next(iter(options.values()))
    if name not in options:
        raise InputError(f"There is no {what} {shown(name)}. {nearest(name, options)}")
    return options[name]
