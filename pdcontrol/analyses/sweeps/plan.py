"""What a sweep is to compute: its options, checked and completed, and its points."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pdcontrol import defaults
from pdcontrol.analyses.sweeps.grid import ENDLESS, Point, as_saved, grid_points, read_cases, read_panels
from pdcontrol.analyses.sweeps.keys import key_name
from pdcontrol.analyses.sweeps.outputs import OUTPUTS
from pdcontrol.analyses.sweeps.sobol import read_ranges, sobol_points
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.fields import listed
from pdcontrol.config.loading import Model, load_quietly, warn_of_doubts, warn_without_noise
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError, InputWarning, check_range, nearest, shown

_USUAL_STRATEGIES = ("none", "ImY", "ImNS", "ImNSEW")
_STRATEGIES_THAT_USE = {
    "spray_cost": ("Spray", "ImNS+spray"),
    "spray_efficacy": ("Spray", "ImNS+spray"),
    "block_replant_cost": ("Replant", "none+threshold25"),
    "fallow_months": ("Replant", "none+threshold25"),
}
_OF_STOCKS = ("scenarios", "outcomes", "find", "hold_start")
_NUDGE = 0.99


@dataclass(frozen=True)
class Plan:
    """The options in the form in which a run saves them, and the points in the order to compute them."""

    model: Model  # from which the points depart
    options: dict[str, Any]
    points: list[Point]

    def place(self, point: Point) -> tuple[int, ...]:
        """Where a point of a grid stands in the order that the user wrote."""
        case_names = [case["name"] for case in self.options["cases"]] or [""]
        axes = self.options["vary"][point.panel]
        steps = [axes[key].index(as_saved(value)) for key, value in point.values.items()]
        return point.panel, case_names.index(point.case.name), *steps


def plan_sweep(model: Model, given: dict[str, Any], *, elasticities: bool) -> Plan:
    """Check every option and every point's model, so that no sweep stops half way for bad input."""
    check_range("seed", given["seed"], 0, defaults.MAX_SEED)
    _check_kind(model, given)
    if given.get("hold_start") and isinstance(model, StockModel):
        from pdcontrol.analyses.sweeps.perturbations import with_start_held

        model = with_start_held(model)
    plan = _sobol_plan(model, given) if "sobol" in given else _grid_plan(model, given, elasticities)
    if isinstance(model, StockModel):
        options = _with_outcomes(model, _with_scenarios(model, plan), plan.points)
        _warn_of_replaced_formulas(model, plan.points)
        if "vector_volatility" in _varied_keys(plan.points):
            raise InputError(
                "A sweep leaves vector_volatility out, so it cannot vary it. Run `feedback` for each value."
            )
        warn_without_noise(model)
        _check_cells(plan.points)
    else:
        options = _with_strategies(model, plan)
    _warn_of_extremes(plan.points)
    return Plan(model, options, plan.points)


def _check_cells(points: list[Point]) -> None:
    """Refuse any point that would be cut into too many cells."""
    from pdcontrol.stocks.cells import Cells

    for point in points:
        if isinstance(point.model, StockModel) and point.model.has_outlines:
            Cells.of(point.model)


def _warn_of_extremes(points: list[Point]) -> None:
    """Warn once for each key that has no effect, or whose lowest or highest value is implausible."""
    keys = _varied_keys(points)
    extremes = []
    for key in keys:
        model_at = {point.values[key]: point.model for point in points if key in point.values}
        extremes += [model_at[min(model_at)], model_at[max(model_at)]]
    warn_of_doubts(extremes, "vary", keys, only_of_changes=True)


def _sobol_plan(model: Model, given: dict[str, Any]) -> Plan:
    """Points that are spread over each key's range."""
    if given.get("cases"):
        raise InputError("Sobol indices cannot be crossed with cases. Leave one of them out.")
    ranges = read_ranges(given.get("vary"))
    points = sobol_points(model, ranges, given["sobol"], given["seed"])
    return Plan(model, given | {"vary": [ranges]}, points)


def _grid_plan(model: Model, given: dict[str, Any], elasticities: bool) -> Plan:
    """A point for each case and each combination of values."""
    cases = read_cases(given.get("cases"))
    panels = read_panels(model, given.get("vary"), len(cases))
    named_cases = [case.as_saved(model) for case in cases if case.name]
    if not (any(panels) or named_cases or given.get("strategies") or elasticities):
        raise InputError("There is nothing to vary. Give --vary KEY=START:STOP:COUNT, --elasticities, or a study.")
    saved_panels = [{key: [as_saved(value) for value in values] for key, values in panel.items()} for panel in panels]
    return Plan(model, given | {"vary": saved_panels, "cases": named_cases}, grid_points(model, panels, cases))


def _check_kind(model: Model, given: dict[str, Any]) -> None:
    """Refuse what is meant for the other kind of model."""
    foreign_options = ("strategies", "game") if isinstance(model, StockModel) else _OF_STOCKS
    for name in foreign_options:
        if given.get(name):
            raise InputError(f'A model of kind "{model.kind}" has no {name}. Leave that out.')
    figure = given.get("figure", "npv")
    if figure not in OUTPUTS[model.kind]:
        raise InputError(f"There is no figure {shown(figure)}. {nearest(figure, OUTPUTS[model.kind])}")


def _warn_of_replaced_formulas(model: StockModel, points: list[Point]) -> None:
    """A number in place of a formula takes away what the formula stood for, which is easily overlooked."""
    formulas = {name: formula for block in model.blocks for name, formula in block.definitions.items()}
    for key in _varied_keys(points):
        if formula := formulas.get(key_name(model, key)):
            message = f"vary: numbers replace {key} = {shown(formula.text)}. To keep it, vary a parameter in it."
            warnings.warn(message, InputWarning, stacklevel=2)


def _varied_keys(points: list[Point]) -> list[str]:
    """The keys that any point varies."""
    return list(dict.fromkeys(key for point in points for key in point.values))


def _with_scenarios(model: StockModel, plan: Plan) -> dict[str, Any]:
    """The options with each scenario named, and without a number of runs."""
    from pdcontrol.stocks.horizon import years_to_solve
    from pdcontrol.stocks.scenarios import scenario_names

    names = scenario_names(model, plan.options.get("scenarios"))
    for point in plan.points:
        assert isinstance(point.model, StockModel)
        if point.model.owners.keys() != model.owners.keys():
            scenario_names(point.model, names)  # which refuses an owner that this case lacks
        if math.isinf(point.model.horizon):
            years_to_solve(point.model)  # which refuses a value that has no limit
    kept = {name: value for name, value in plan.options.items() if name != "runs"}
    return kept | {"scenarios": names}


def _with_outcomes(model: StockModel, options: dict[str, Any], points: list[Point]) -> dict[str, Any]:
    """The options with the outcomes and the scenarios that the conditions of `find` need, once all are checked."""
    from pdcontrol.analyses.sweeps.thresholds import Condition
    from pdcontrol.stocks.summaries import Summary

    conditions = [Condition.parse(text, model) for text in listed(options.get("find"))]
    if conditions:
        _check_can_find(options)
    outcomes = [*listed(options.get("outcomes")), *filter(None, (each.outcome for each in conditions))]
    for text in outcomes:
        for point in points:
            assert isinstance(point.model, StockModel)
            Summary.parse(text, point.model)
    needed = [name for condition in conditions for name in condition.scenarios_needed(model)]
    completed = options | {"scenarios": list(dict.fromkeys([*options["scenarios"], *needed]))}
    return completed | {"outcomes": list(dict.fromkeys(outcomes))} if outcomes else completed


def _check_can_find(options: dict[str, Any]) -> None:
    """A threshold is looked for along the first key of a grid."""
    from pdcontrol.analyses.sweeps.thresholds import first_key

    if "sobol" in options:
        raise InputError("find needs a grid, and Sobol indices have none. Leave one of them out.")
    for panel in options["vary"]:
        key = first_key(panel)
        if key is None:
            raise InputError(
                "find looks along a key. Give one with two values or more, as --vary KEY=START:STOP:COUNT."
            )
        if ENDLESS in panel[key]:
            raise InputError(f"find cannot halve a step of {key} that ends at inf. Give finite values.")


def keys_that_move_the_start(plan: Plan, with_elasticities: Iterable[str]) -> tuple[str, ...]:
    """The varied keys, and those that have elasticities, that also change a starting value."""
    if not isinstance(plan.model, StockModel):
        return ()
    from pdcontrol.analyses.sweeps.perturbations import nudged, start_differs

    moving = []
    for key in _varied_keys(plan.points):
        own = [point for point in plan.points if key in point.values]
        lowest = min(own, key=lambda point: point.values[key])
        with suppress(InputError):  # Sobol's points are no grid, so this one may not exist
            highest = load_quietly(lowest.model, {key: max(point.values[key] for point in own)})
            assert isinstance(lowest.model, StockModel) and isinstance(highest, StockModel)
            moving += [key] * start_differs(lowest.model, highest)
    for key in (key for key in with_elasticities if not key.startswith("blocks.")):
        with suppress(InputError):
            moving += [key] * start_differs(plan.model, nudged(plan.model, key, _NUDGE))
    return tuple(dict.fromkeys(moving))


def _with_strategies(model: AutomatonModel, plan: Plan) -> dict[str, Any]:
    """The options with the strategies, the runs, and whether a game is played."""
    from pdcontrol.automaton.experiments import check_sampling
    from pdcontrol.automaton.neighbours import strategy_choices
    from pdcontrol.automaton.plays import parse_plays

    options = plan.options
    names = listed(options.get("strategies"))
    game = options.get("game", len(model.blocks) == 2 and not names)
    runs = options.get("runs", defaults.RUNS)
    check_sampling(runs, options["seed"], fewest=2 if game else 1)
    if not (game or names):
        names = _default_strategies(model, plan.points)
    # A strategy may need what only the points have, such as a cost of spraying or enough rows.
    check_names = strategy_choices if game else parse_plays
    for point in plan.points:
        assert isinstance(point.model, AutomatonModel)
        check_names(point.model, names)
    return options | {"game": game, "strategies": names, "runs": runs}


def _default_strategies(model: AutomatonModel, points: list[Point]) -> list[str]:
    """The usual few, and those without which a varied key would have no effect."""
    names = list(_USUAL_STRATEGIES)
    for key in _varied_keys(points):
        names += _STRATEGIES_THAT_USE.get(key_name(model, key), ())
    return list(dict.fromkeys(names))
