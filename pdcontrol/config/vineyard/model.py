"""A grower's block as a plant-level model, with a record of what was given and what was assumed."""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pdcontrol.config.automaton import AutomatonBlock, AutomatonModel
from pdcontrol.config.automaton.disease import Disease
from pdcontrol.config.vineyard.doubts import doubts_about
from pdcontrol.config.vineyard.figures import Assumption, Figures
from pdcontrol.config.vineyard.file import VineyardFile, VineyardSource, one_block_model, read_vineyard_file
from pdcontrol.config.vineyard.keys import KEYS, read_measure, tidy
from pdcontrol.config.vineyard.spread import Grid, with_the_disease
from pdcontrol.config.vineyard.units import size_of
from pdcontrol.errors import InputError
from pdcontrol.surveys.survey import DISEASED, Survey


@dataclass(frozen=True)
class Vineyard:
    """All that advice is worked out from. The model's money is in `currency`."""

    file: VineyardFile
    model: AutomatonModel
    vines: int
    currency: str
    symptomatic: float  # share of the vines
    survey: Survey | None  # the last of its maps is the start
    texts: Mapping[str, str]  # of every figure that was given or assumed, by key
    granted_share: float  # of the cost of replanting the block. The model has what is left
    assumptions: tuple[Assumption, ...]
    doubts: tuple[str, ...]  # values that were used as given, but can hardly be meant

    @property
    def block(self) -> AutomatonBlock:
        """The model's one block."""
        return self.model.blocks[0]

    @property
    def disease(self) -> Disease:
        """A model that names none is of leafroll."""
        return self.model.disease or Disease()

    @property
    def scale(self) -> float:
        """The block's vines for each one that is simulated."""
        return self.vines / (self.block.vines - self.block.gaps)


def read_vineyard(source: VineyardSource, changes: Mapping[str, Any] | None = None) -> Vineyard:
    """The file of one block as a model, with defaults for all that it leaves out."""
    return vineyard_of(read_vineyard_file(source, changes))


def vineyard_of(file: VineyardFile) -> Vineyard:
    """The same, from a file that has been read."""
    survey = file.survey or (file.fit.survey if file.fit else None)
    _check_start(file, survey)
    file = _with_age(file, survey)
    figures = Figures(file)

    row_spacing, vine_spacing = _spacings(figures, survey)
    grid = _grid(file, survey, row_spacing, vine_spacing)
    values = figures.model_values(grid.square_metres_a_vine)
    values |= {"rows": grid.rows, "vines_per_row": grid.vines_per_row}
    if survey is None:
        symptomatic = size_of(file.measures["symptomatic"])
    else:
        symptomatic = float(survey.count(DISEASED)[-1] / survey.recorded[-1])
        values["field_map"] = survey.drawn(-1)
    model = with_the_disease(one_block_model(file.model, file.where, values), figures, grid, symptomatic)

    block = model.blocks[0]
    return Vineyard(
        file=file,
        model=model,
        vines=round(grid.places * (1 - block.gaps / block.vines)),
        currency=figures.currency,
        symptomatic=symptomatic,
        survey=survey,
        texts=figures.texts,
        granted_share=figures.granted_share,
        assumptions=tuple(figures.assumptions),
        doubts=tuple(doubts_about(file, model, figures.currency, grid.square_metres_a_vine)),
    )


def _check_start(file: VineyardFile, survey: Survey | None) -> None:
    """There must be one start. A fit to a curve gives rates and no map, so it goes with another."""
    starts = ["symptomatic"] if "symptomatic" in file.measures else []
    if file.survey is not None:
        starts.append("survey")
    if file.fit is not None and file.fit.survey is not None:
        starts.append("fit")
    if len(starts) > 1:
        raise InputError(f"{file.where}: {' and '.join(starts)} each say where the disease stands today. Keep one.")
    if not starts:
        problem = "the fit has no map" if file.fit else "nothing says where the disease stands today"
        raise InputError(f'{file.where}: {problem}. Add symptomatic = "18%", or survey = "scouting.xlsx".')
    if survey is not None and "missing" in file.measures:
        raise InputError(f"{file.where}: a survey shows its own gaps. Mark them there, and leave missing out.")
    if survey is not None and survey.recorded[-1] == 0:
        raise InputError(f"{file.where}: the survey of {survey.labels[-1]} records no vine. Leave it out.")


def _with_age(file: VineyardFile, survey: Survey | None) -> VineyardFile:
    """The file with `vine_age` in place of `planted`, so that a saved run means the same next year."""
    if "vine_age" in file.measures:
        return file
    if file.planted is None:
        raise InputError(f'{file.where}: the vines\' age is missing. Add vine_age = "14 years", or planted = 2012.')
    year_of_survey = re.match(r"(19|20)[0-9]{2}\b", survey.labels[-1]) if survey else None
    year = int(year_of_survey[0]) if year_of_survey else datetime.date.today().year
    if file.planted > year:
        raise InputError(f"{file.where}: planted is {file.planted}, after the survey of {year}. Correct one.")
    text = f"{year - file.planted} years"
    measures = {**file.measures, "vine_age": read_measure("vine_age", text, file.where)}
    return replace(file, texts={**file.texts, "vine_age": text}, measures=measures)


def _spacings(figures: Figures, survey: Survey | None) -> tuple[float, float]:
    """Metres between rows and between vines: as given, as a survey measured them, or by default."""
    measured = {}
    if survey is not None and survey.spacing is not None:
        measured = {"row_spacing": survey.spacing.between_rows, "vine_spacing": survey.spacing.within_row}
    spacings = []
    for name in ("row_spacing", "vine_spacing"):
        if name in figures.measures:
            spacings.append(size_of(figures.measures[name]))
        elif name in measured:
            spacings.append(measured[name])
            figures.note(name, f"{measured[name]:.2f} m", "the survey's positions")
        else:
            spacings.append(size_of(figures.assume(name, str(KEYS[name].default), KEYS[name].source)))
    return spacings[0], spacings[1]


MAX_SIMULATED = 10_000
"""A larger block without a map is simulated as this many vines, and its money scaled up."""


_MIN_VINES = 20


def _grid(file: VineyardFile, survey: Survey | None, row_spacing: float, vine_spacing: float) -> Grid:
    """The survey's own grid, or one that fills the area."""
    if survey is not None:
        _, rows, vines_per_row = survey.maps.shape
        if file.rows not in (None, rows):
            raise InputError(f"{file.where}: rows is {file.rows}, and the survey has {rows}. Leave rows out.")
        return Grid(rows, vines_per_row, rows * vines_per_row, row_spacing, vine_spacing)
    if "area" not in file.measures:
        raise InputError(f"{file.where}: area is missing. Add it, like {KEYS['area'].example}.")
    vines = round(tidy(size_of(file.measures["area"]) / (row_spacing * vine_spacing)))
    if vines < max(_MIN_VINES, file.rows or 0):
        raise InputError(f"{file.where}: at these spacings the area holds only {vines} vines. Check it, and rows.")
    return _grid_for(vines, file.rows, row_spacing, vine_spacing)


def _grid_for(vines: int, rows: int | None, row_spacing: float, vine_spacing: float) -> Grid:
    """A grid for so many vines: of the given rows, or else of a square block. Spacings are in metres."""
    if rows is None:
        rows = round(math.sqrt(vines * vine_spacing / row_spacing))
    rows = min(max(rows, 1), vines)
    vines_per_row = round(vines / rows)
    if vines > MAX_SIMULATED:
        shrinkage = math.sqrt(MAX_SIMULATED / vines)
        rows = min(max(round(rows * shrinkage), 1), MAX_SIMULATED)
        vines_per_row = round(MAX_SIMULATED / rows)
    return Grid(rows, vines_per_row, vines, row_spacing, vine_spacing)
