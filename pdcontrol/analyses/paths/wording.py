"""Scenarios and quantities in plain words, and the paragraph of methods."""

import math
from collections.abc import Collection, Sequence

from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import counted
from pdcontrol.report.page import cell
from pdcontrol.report.solvers import solvers_in_words
from pdcontrol.stocks.horizon import years_to_solve
from pdcontrol.stocks.scenarios import DISTRICT, NASH, NO_CONTROL, PLANNER, UNILATERAL, members_of
from pdcontrol.version import __version__

MAX_BLOCKS_DRAWN = 4

_MAX_LISTED = 3
_SCENARIOS = {PLANNER: "All cooperate", NO_CONTROL: "Nobody treats", NASH: "Each for themselves"}
_QUANTITIES = {
    "vectors": ("Insects", "share of capacity"),
    "nonbearing": ("Nonbearing vines", "share of spaces"),
    "bearing": ("Bearing vines", "share of spaces"),
    "treatment": ("Treatment", "units an acre"),
    "planting": ("Planting", "share of spaces a year"),
    "vector_shadow_price": ("Shadow price of insects", "$ an acre"),
    "nonbearing_shadow_price": ("Shadow price of nonbearing vines", "$ an acre"),
    "bearing_shadow_price": ("Shadow price of bearing vines", "$ an acre"),
    "land_rent": ("Land rent", "$ an acre a year"),
}

_MAX_FORMULAS = 8


def blocks_drawn(names: Sequence[str]) -> list[str]:
    """All the blocks, or a few evenly spaced ones."""
    count = min(len(names), MAX_BLOCKS_DRAWN)
    spacing = (len(names) - 1) / max(count - 1, 1)
    return [names[round(k * spacing)] for k in range(count)]


def owners_in_words(owners: Sequence[str]) -> str:
    """A few owners by name, or many by their number."""
    if len(owners) > _MAX_LISTED:
        return f"{len(owners):,} owners"
    if len(owners) == 1:
        return owners[0]
    return f"{', '.join(owners[:-1])} and {owners[-1]}"


def scenario_label(model: StockModel, name: str) -> str:
    """What happens in a scenario, and then its name."""
    if name.startswith(UNILATERAL):
        return f"Only {name.removeprefix(UNILATERAL)} treats ({name})"
    if name.startswith(DISTRICT):
        members = members_of(model, name)
        return f"{owners_in_words(members)} as one ({name if len(members) <= _MAX_LISTED else 'district'})"
    return f"{_SCENARIOS[name]} ({name})"


def name_and_unit(quantity: str, model: StockModel | None = None) -> tuple[str, str]:
    """A column of the paths in words. Only the user knows the unit of their own state or control."""
    if quantity in _QUANTITIES:
        return _QUANTITIES[quantity]
    priced = quantity.removesuffix("_shadow_price")
    words = priced.replace("_", " ")
    if priced == quantity:
        return words.capitalize(), "the model's units"
    if model and priced in model.shared_constraints:
        return f"Permit price under {words}", "$ a unit a year"
    return f"Shadow price of {words}", "$ an acre a year" if model and priced in model.constraint_names else "$ an acre"


def percent(value: float) -> str:
    """A percentage to two decimals, or to two figures if those would show none."""
    return f"{cell(value, '.2f' if abs(value) >= 0.01 or value == 0 else '.4f')}%"


def stock_methods(model: StockModel, tolerance: float, solvers: Collection[str]) -> str:
    """The model, its changes from the paper, and how it was solved."""
    sentences = [
        f"Treatment and planting were optimised in the stock model of Fuller, Sanchirico and Alston (2017), for "
        f"{counted(len(model.blocks), 'block')} and {counted(len(model.owners), 'owner')}, {_horizon(model)}.",
        *additions(model),
        "Owners who act separately are in open-loop Nash equilibrium, and every block plants optimally.",
        f"The problems were solved with pdcontrol {__version__}, by Radau collocation and {solvers_in_words(solvers)}. "
        f"Meshes were refined until the estimated error in each net present value was below {tolerance:g} of it, and "
        "each answer was checked by integrating its controls again.",
        "Rival local optima were looked for from starts that differ in kind. The best that was found is reported and, "
        "of several equilibria, that with the least total value.",
    ]
    return " ".join(sentences)


def _horizon(model: StockModel) -> str:
    """The years that count, and how."""
    discounting = f"at a discount rate of {100 * model.discount_rate:g}% a year"
    if math.isinf(model.horizon):
        return f"over an endless horizon (solved for at least {years_to_solve(model).horizon:.0f} years) {discounting}"
    salvage = "the land then being worth its last revenue for ever" if model.has_salvage else "with no salvage value"
    return f"over {model.horizon:g} years {discounting}, {salvage}"


def additions(model: StockModel) -> list[str]:
    """A sentence for each way in which the model goes beyond the paper's."""
    sentences = []
    formulas = _formulas(model)
    if formulas:
        more = "; and others" if len(formulas) > _MAX_FORMULAS else ""
        sentences.append(f"The model was extended with: {'; '.join(formulas[:_MAX_FORMULAS])}{more}.")
    caps = sorted({block.max_treatment for block in model.blocks if block.max_treatment is not None})
    if caps:
        cap = f"{caps[0]:g}" if len(caps) == 1 else f"{caps[0]:g} to {caps[-1]:g}"
        sentences.append(f"Treatment was capped at {cap} units an acre.")
    if model.treatment_interval is not None:
        sentences.append(f"Treatment was held constant within intervals of {model.treatment_interval:.3g} years.")
    sentences += _movement(model)
    if model.shared_constraints:
        sentences.append("Under a shared constraint all owners faced one permit price (the variational equilibrium).")
    if model.worlds:
        until = "throughout" if model.learn_year is None else f"until year {model.learn_year:g}"
        sentences.append(
            f"One treatment path served all of {counted(len(model.worlds), 'possible world')} {until}, and maximised "
            "the expected value; planting adapted to the true world."
        )
    return sentences


def _movement(model: StockModel) -> list[str]:
    """Whether each of the user's states passes between blocks, since that is easily assumed either way."""
    if len(model.blocks) == 1:
        return []
    by_way: dict[str, list[str]] = {}
    for name, state in model.blocks[0].states.items():
        way = "with the insects" if state.is_carried else "at rates of their own"
        by_way.setdefault(f"moved between blocks {way}" if state.moves else "stayed in their blocks", []).append(name)
    return [f"These states {way}: {', '.join(names)}." for way, names in by_way.items()]


def _formulas(model: StockModel) -> list[str]:
    """Each different formula, state, control, constraint and series, as text."""
    texts = []
    for block in model.blocks:
        texts += [f"{key} = {formula}" for key, formula in block.definitions.items()]
        texts += [f"d({name})/dt = {state.rate}" for name, state in block.states.items()]
        texts += [f"a control, {name}, that costs {control.cost}" for name, control in block.controls.items()]
        texts += [str(constraint) for constraint in (*block.constraints.values(), *model.shared_constraints.values())]
        texts += [f"{name} takes land" for name in block.land_states]
        texts += [f"no {name} until year {year:g}" for name, year in block.waits.items()]
        plain_numbers = {key: getattr(block, key) for key in ("immigration", "external_cost", "income")}
        texts += [f"{key} = {value:g}" for key, value in plain_numbers.items() if isinstance(value, float) and value]
    first = model.blocks[0]
    texts += [f"a time series, {name}" for name in model.series]
    for name in model.parameter_names:
        if name in first.numbers and all(block.parameters[name] == first.numbers[name] for block in model.blocks):
            texts.append(f"{name} = {first.numbers[name]:g}")
    return list(dict.fromkeys(texts))
