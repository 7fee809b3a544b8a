"""How much of each published study reproduces, and the papers' figures, drawn again from our results."""

from collections.abc import Mapping
from functools import partial
from string import ascii_lowercase
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.figure import Figure

from pdcontrol.analyses.replication.result import ReproduceResult, ReproduceWorkings, Score, scores_by_study
from pdcontrol.analyses.replication.studies import READINGS, Study
from pdcontrol.analyses.simulation.maps import maps_drawing
from pdcontrol.analyses.simulation.run import simulate
from pdcontrol.analyses.sweeps.run import sweep
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.loading import load, load_kind
from pdcontrol.report.result import Drawing, drawings_of
from pdcontrol.report.style import COLOURS, legend, panels

_MARKERS = "sxo^+"
_INCHES_A_STUDY = 0.2

# Some of the papers' figures need sweeps of their own. Those are made when a figure is first asked for, and only once.
_redrawn: WeakKeyDictionary[ReproduceResult, dict[str, Drawing]] = WeakKeyDictionary()


def drawings(result: ReproduceResult) -> dict[str, Drawing]:
    """The figures, by the names of their files."""
    if result not in _redrawn:
        _redrawn[result] = _papers_figures(result.workings)
    score = Drawing("The share of each study's results that agree.", partial(_scores, scores_by_study(result)))
    return {"score": score, **_redrawn[result]}


def _scores(counts: Mapping[str, Score]) -> Figure:
    """A line for each study, and a mark for each reading. `counts[study][reading]` holds `agree` and `rows`."""
    figure, ((axes,),) = panels(width=7.0, height=_INCHES_A_STUDY * len(counts) + 0.8)
    for reading, marker, colour in zip(READINGS, _MARKERS, COLOURS, strict=False):
        percent_by_line = {
            line: 100 * own[reading]["agree"] / own[reading]["rows"]
            for line, own in enumerate(counts.values())
            if reading in own
        }
        if percent_by_line:
            percents = list(percent_by_line.values())
            axes.plot(percents, list(percent_by_line), marker, color=colour, fillstyle="none", label=reading)
    axes.set_yticks(range(len(counts)), list(counts))
    axes.set(xlabel="Results that agree (%)", xlim=(-3, 103), ylim=(len(counts) - 0.4, -0.6))
    axes.grid(axis="y", linewidth=0.3)
    legend(figure, [axes])
    return figure


def _papers_figures(workings: ReproduceWorkings) -> dict[str, Drawing]:
    """Each study's figures, named after it, with a letter if it has several."""
    by_name = {}
    for study in workings.studies:
        own: list[Drawing] = []
        for wanted in study.data.get("figures", ()):
            own += _of_an_entry(workings, study, wanted)
        for letter, drawing in zip(ascii_lowercase, own, strict=False):
            name = study.name.replace("/", "-")
            if len(own) > 1:
                name += f"-{letter}"
            by_name[name] = Drawing(f"{study.name}. {drawing.caption}", drawing.draw)
    return by_name


def _of_an_entry(workings: ReproduceWorkings, study: Study, wanted: Mapping[str, Any]) -> list[Drawing]:
    """The drawings for one entry of a study's `figures`."""
    if "solve" in wanted:
        return [drawings_of(workings.stock_claims.solved)[wanted["solve"]]]
    if "facts" in study.data:
        return [drawings_of(workings.stock_claims.swept(wanted["sweep"]))[wanted["figure"]]]
    found = [_of_a_sweep(workings, wanted)] if "sweep" in wanted else _of_one_run(study, wanted, workings.options.seed)
    return [Drawing(f"{each.caption} Calibrated model.", each.draw) for each in found]


def _of_a_sweep(workings: ReproduceWorkings, wanted: Mapping[str, Any]) -> Drawing:
    """One figure of a ready-made study of the automaton."""
    result = sweep(
        wanted["sweep"],
        strategies=wanted.get("strategies"),
        runs=workings.options.runs,
        seed=workings.options.seed,
        jobs=workings.workers.jobs,
        scheduler=workings.workers.scheduler,
    )
    return drawings_of(result)[wanted["figure"]]


def _of_one_run(study: Study, wanted: Mapping[str, Any], seed: int) -> list[Drawing]:
    """The states over time, and the maps of one month."""
    strategies = wanted["simulate"]
    model = load_kind(load(f"{study.paper['model']}-calibrated"), AutomatonModel, "reproduce")
    result = simulate(model, strategies, runs=1, seed=seed)
    states = Drawing("The share of vines in each state, in one run.", partial(result.plot, "states"))
    return [states, maps_drawing(model, strategies, seed, [wanted["month"]])]
