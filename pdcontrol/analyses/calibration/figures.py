"""The figures of a fit, and its model file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, PercentFormatter

from pdcontrol.analyses.calibration.result import CalibrateResult
from pdcontrol.analyses.calibration.wording import KEY_WORDS
from pdcontrol.arrays import Floats
from pdcontrol.inference.priors import EDGE_KEYS
from pdcontrol.report.result import Drawing, model_text
from pdcontrol.report.style import BLACK, BLUE, GREY, ORANGE, legend, panels, plain_log_axis, wrapped_panels
from pdcontrol.surveys.curve import Curve

_BINS = 40
_MAX_LEVEL_LABELS = 40  # characters of labels that fit along an axis without being turned
_MAX_TICKS = 16
_WIDEST_LINEAR_SPAN = 30  # the greatest value over the least


def drawings(result: CalibrateResult) -> Mapping[str, Drawing]:
    """The figures, by the names of their files."""
    figures = {
        "fit": Drawing(
            "What each survey found, beside simulated surveys that look at the same vines and miss as many.",
            lambda: _simulated_against_found(result),
        ),
        "posterior": Drawing(
            "What the data say of each quantity. Where it follows the prior, they say nothing.",
            lambda: _posteriors(_shown_draws(result), result.workings.prior),
        ),
    }
    if any(check.first for check in result.patterns):
        figures["patterns"] = Drawing(
            "Where the new cases lie, beside where the fitted model puts them.", lambda: _patterns(result)
        )
    if result.backtest:
        figures["backtest"] = Drawing(
            "Each survey as it was forecast from those before it, by us and by a baseline that needs no map.",
            lambda: _backtests(result),
        )
    return figures


def write_extras(result: CalibrateResult, folder: Path) -> list[tuple[Path, str]]:
    """Write model.toml, which is no picture."""
    lines = ["# Fitted by pdcontrol calibrate. Put in your own prices and costs before you rely on it."]
    for key in _shown_draws(result):
        fit = result.estimates[key]
        counted_from = " before the first survey" if key == "arrival_months" else ""
        lines.append(f"# {key}: 90% from {fit.low:.3g} to {fit.high:.3g}{counted_from}")
    lines.append("# Each run takes the keys that are listed under draws from there. To fix one, use --set.")
    text = "\n".join([*lines, model_text(result.model)])
    (folder / "model.toml").write_text(text, encoding="utf-8")
    return []


def _shown_draws(result: CalibrateResult) -> dict[str, Floats]:
    """The draws of each key. Those of an edge are left out unless one was found."""
    draws = {key: values for key, values in result.workings.draws.items() if key not in EDGE_KEYS}
    return draws | dict(result.workings.edge_draws) if result.source.sides else draws


def _patterns(result: CalibrateResult) -> Figure:
    """The share of the new cases in each strip of rows, and in each strip of places."""
    figure, (all_axes,) = panels(1, 2, width=3.2, height=2.3)
    names = {"rows": "Rows, counted from the first", "places": "Places, counted from the start of the row"}
    for axes, (feature, name) in zip(all_axes, names.items(), strict=True):
        strips = [check for check in result.patterns if check.feature == feature]
        places = range(len(strips))
        lows = [check.low for check in strips]
        _draw_bands(axes, places, lows, [check.high for check in strips], BLUE, "fitted model, 90% band")
        axes.plot(places, [check.observed for check in strips], "o", color=BLACK, markersize=4, label="found")
        axes.set_xticks(places, [f"{check.first}–{check.last}" for check in strips])
        axes.set(xlabel=name, ylabel="Share of the new cases", xlim=(-0.5, len(strips) - 0.5))
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(figure, all_axes[:1])
    return figure


def _simulated_against_found(result: CalibrateResult) -> Figure:
    """The surveys over time, with the fitted and the forecast bands."""
    figure, ((axes,),) = panels(width=5.0, height=3.0)
    frame = result.to_frame("fit")
    for role, colour, name in (("fitted", BLUE, "fitted model"), ("forecast", ORANGE, "forecast")):
        own = frame[frame["role"] == role]
        if len(own):
            _draw_bands(axes, own["month"], own["low"], own["high"], colour, f"{name}, 90% band")
            _draw_means(axes, own["month"], own["mean"], colour)
    axes.plot(frame["month"], frame["observed"], "o:", color=BLACK, linewidth=0.8, markersize=4, label="found")

    months = list(frame["month"])
    labels = list(frame["survey"])
    if not result.forecast:
        outlook = result.next_survey
        months.append(months[-1] + outlook.months)
        labels.append("next")
        _draw_bands(axes, months[-1:], [outlook.low], [outlook.high], ORANGE, "forecast, 90% band")
        _draw_means(axes, months[-1:], [outlook.mean], ORANGE)
    _label_axes(axes, result, months, labels)
    legend(figure, [axes])
    return figure


def _backtests(result: CalibrateResult) -> Figure:
    """The two bands for each survey, side by side."""
    figure, ((axes,),) = panels(width=5.0, height=2.6)
    frame = result.to_frame("backtest")
    places = np.arange(len(frame), dtype=float)
    shift = 0.018 * (len(frame) + 1)
    _draw_bands(axes, places - shift, frame["low"], frame["high"], ORANGE, "forecast, 90% band")
    _draw_bands(axes, places + shift, frame["baseline_low"], frame["baseline_high"], GREY, "baseline, 90% band")
    axes.plot(places, frame["observed"], "o", color=BLACK, markersize=4, label="found")
    axes.set_xlim(-1, len(frame))
    _label_axes(axes, result, places.tolist(), list(frame["survey"]))
    legend(figure, [axes])
    return figure


def _draw_bands(axes: Any, places: Any, lows: Any, highs: Any, colour: str, label: str) -> None:
    """A broad upright bar for each band."""
    axes.vlines(places, lows, highs, color=colour, alpha=0.4, linewidth=9, label=label)


def _draw_means(axes: Any, places: Any, means: Any, colour: str) -> None:
    """A stroke across each band."""
    axes.plot(places, means, "_", color=colour, markersize=14, markeredgewidth=2)


def _label_axes(axes: Any, result: CalibrateResult, places: list[float], labels: list[str]) -> None:
    """Surveys along the bottom, and diseased vines from zero up the side."""
    spacing = int(np.ceil(len(labels) / _MAX_TICKS))
    is_crowded = sum(map(len, labels[::spacing])) > _MAX_LEVEL_LABELS
    axes.set_xticks(places[::spacing], labels[::spacing], rotation=90 if is_crowded else 0)
    axes.set_xlabel("Survey")
    axes.set_ylim(bottom=0)
    if isinstance(result.workings.records, Curve):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylabel("Recorded as diseased (share of vines)")
    else:
        axes.set_ylabel("Recorded as diseased (vines)")


def _posteriors(draws: Mapping[str, Floats], prior: Mapping[str, Floats]) -> Figure:
    """A histogram for each key, over its prior's."""
    keys = [key for key in KEY_WORDS if key in draws]
    figure, all_axes = wrapped_panels(len(keys), width=2.3, height=1.4)
    for axes, key in zip(all_axes, keys, strict=True):
        least, most = np.percentile(np.concatenate([draws[key], prior[key]]), [0.1, 99.9])
        if most / least > _WIDEST_LINEAR_SPAN:
            edges = np.geomspace(least, most, _BINS + 1)
            plain_log_axis(axes, "x")
            axes.xaxis.set_major_locator(LogLocator(numticks=4))
        else:
            edges = np.linspace(least, most, _BINS + 1)
        axes.fill_between(edges, _percentages(draws[key], edges), step="post", color=BLUE, linewidth=0, label="fitted")
        axes.step(edges, _percentages(prior[key], edges), "--", where="post", color=GREY, linewidth=0.9, label="prior")
        words = KEY_WORDS[key]
        axes.set(xlabel=f"{words.name}\n({words.unit})", ylabel="Draws (%)")
        axes.set_ylim(bottom=0)
    legend(figure, all_axes)
    return figure


def _percentages(values: Floats, edges: Floats) -> Floats:
    """Of the values in each bin. The last is repeated, so that there is one for each edge."""
    counts, _ = np.histogram(values, edges)
    return np.asarray(100 * np.append(counts, counts[-1]) / len(values))
