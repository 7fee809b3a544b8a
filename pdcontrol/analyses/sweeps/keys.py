"""The keys that a sweep can vary, and their names in plain words."""

import math
from typing import Any, NamedTuple

from pdcontrol.config.automaton import AutomatonBlock, AutomatonSettings
from pdcontrol.config.fields import Frozen, notes_on, number_type
from pdcontrol.config.formulas import Formula
from pdcontrol.config.loading import Model
from pdcontrol.config.stocks import StockModel, StockSettings
from pdcontrol.config.stocks.blocks import BlockKeys, Flights
from pdcontrol.config.stocks.keys import ENTRY_SCHEMAS
from pdcontrol.config.stocks.model import World
from pdcontrol.errors import InputError, nearest, shown

# The names of the keys that do not read well as they are.
_NAMES = {
    "acres": "area",
    "vines_per_acre": "vine spaces",
    "growth_rate": "insects' growth rate",
    "carrying_capacity_per_acre": "carrying capacity",
    "initial_vectors": "insects at the start",
    "initial_bearing": "bearing vines at the start",
    "initial_nonbearing": "nonbearing vines at the start",
    "death_rate": "vines' death rate",
    "damage_nonbearing": "damage to nonbearing vines",
    "damage_bearing": "damage to bearing vines",
    "treatment_cost_quadratic": "quadratic treatment cost",
    "planting_cost_quadratic": "quadratic planting cost",
    "treatment_from_year": "wait for treatment",
    "external_cost": "harm to others",
    "income": "other income",
    "max_treatment": "cap on treatment",
    "learn_year": "wait to learn the truth",
    "hop_rate": "flights of an insect",
    "flight_metres": "mean flight",
    "months": "last month",
    "initial_infected": "vines infected at first",
    "initial_symptomatic": "vines with symptoms at first",
    "within_row_rate": "spread within a row",
    "across_row_rate": "spread across rows",
    "outside_rate": "infection from outside",
    "edge_rate": "infection from the edge",
    "edge_decay": "reach of the edge",
    "death_months": "wait from severe symptoms to death",
    "initial_missing": "places empty at first",
    "rejected_above": "buyer's limit",
    "distant_rate": "spread by jumps",
    "distant_exponent": "fall of jumps with distance",
    "distant_reach": "longest jump",
    "yearly_spread": "variation between years",
    "undetectable_min": "shortest undetectable period",
    "undetectable_mode": "likeliest undetectable period",
    "undetectable_max": "longest undetectable period",
    "latency_young": "wait for symptoms in young vines",
    "latency_mature": "wait for symptoms in mature vines",
    "latency_old": "wait for symptoms in old vines",
    "moderate_months": "length of the moderate stage",
    "fallow_months": "fallow",
    "yield_loss_exposed": "yield lost without symptoms",
    "yield_loss_moderate": "yield lost with moderate symptoms",
    "yield_loss_high": "yield lost with severe symptoms",
    "arrival_months": "time since the disease arrived",
}
_ABSENT = object()
_UNITS = {"share of K": "share of capacity", "share of K a year": "share of capacity a year", "month": "months"}
_KEYS_IN_ENTRIES = {"initial": "{} at the start", "rate": "change in {}", "cost": "cost of {}"}
_KEYS_IN_ENTRIES |= {"min": "least {}", "max": "most {}", "from_year": "wait for {}", "dispersal": "dispersal of {}"}
_KEYS_IN_ENTRIES |= {"hop_rate": "flights of {}", "flight_metres": "mean flight of {}"}


class KeyWords(NamedTuple):
    """A key for a reader: its name in lower case, and its unit, which may be empty."""

    name: str
    unit: str

    @property
    def title(self) -> str:
        """The name with a capital."""
        return self.name[:1].upper() + self.name[1:]

    @property
    def heading(self) -> str:
        """For an axis or a column: "Kill rate (a year)"."""
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def at(self, value: float) -> str:
        """For a sentence or a legend: "kill rate 0.05 a year", "price $3,000 a ton"."""
        if math.isinf(value):
            return f"endless {self.name}"
        number = f"{value:,.6g}" if abs(value) < 1e6 else f"{value:,.0f}"
        if self.unit.startswith("$"):
            return f"{self.name} ${number}{self.unit.removeprefix('$')}"
        unit = self.unit.removeprefix("share")
        return f"{self.name} {number} {unit.strip()}".strip()


def _numeric_keys(model: Model) -> dict[str, type[Frozen] | None]:
    """The path of each key that takes a number, with the schema that declares it. A parameter has none."""
    tables: list[tuple[str, type[Frozen]]] = [("", AutomatonSettings), ("", AutomatonBlock)]
    keys: dict[str, type[Frozen] | None] = {}
    if isinstance(model, StockModel):
        tables = [(f"states.{name}.", ENTRY_SCHEMAS["states"]) for name in model.state_names]
        tables += [(f"states.{name}.dispersal.", Flights) for name in model.state_names]
        tables += [(f"controls.{name}.", ENTRY_SCHEMAS["controls"]) for name in model.control_names]
        tables += [("", StockSettings), ("", BlockKeys), ("", Flights), ("", World)]
    for prefix, schema in tables:
        keys |= {prefix + name: schema for name in schema.model_fields if number_type(schema, name)}
    return keys | dict.fromkeys(model.parameter_names if isinstance(model, StockModel) else ())


def _numeric_key(model: Model, path: str) -> tuple[str, type[Frozen] | None]:
    """The key at the end of a path, and its schema. What comes before it is checked when the model is changed."""
    keys = _numeric_keys(model)
    parts = path.strip().lower().split(".")
    for start in range(len(parts)):
        ending = ".".join(parts[start:])
        if ending in keys:
            return ending, keys[ending]
    raise InputError(f"vary: {shown(path)} is not a numeric key of this model. {nearest(parts[-1], keys)}")


def values_of_keys(model: StockModel) -> dict[str, tuple[list[Any], type[Frozen] | None]]:
    """Each numeric key that the model has, with its value in each block or its one value, and its schema."""
    found = {}
    for path, schema in _numeric_keys(model).items():
        if schema is World:
            continue
        is_of_the_whole = schema is StockSettings or path in Flights.model_fields
        steps = path.split(".")
        if path in Flights.model_fields:
            steps.insert(0, "dispersal")
        elif schema is None:
            steps.insert(0, "parameters")
        values: list[Any] = [model] if is_of_the_whole else list(model.blocks)
        for step in steps:
            values = [each.get(step) if isinstance(each, dict) else getattr(each, step, _ABSENT) for each in values]
        if all(each is None or isinstance(each, int | float | Formula) for each in values):
            found[path] = (values, schema)
    return found


def key_name(model: Model, path: str) -> str:
    """A path's key, without the block or the world in which it is changed."""
    key, _ = _numeric_key(model, path)
    return key


def key_type(model: Model, path: str) -> type:
    """int if a key takes only whole numbers, and float if it takes any."""
    key, schema = _numeric_key(model, path)
    is_whole = schema is not None and number_type(schema, key.rpartition(".")[2]) is int
    return int if is_whole else float


def key_words(model: Model, path: str) -> KeyWords:
    """A path in words, with the block or the world that it names. Only the user knows a parameter's unit."""
    key, schema = _numeric_key(model, path)
    entry, _, own_key = key.rpartition(".")
    name = _NAMES.get(key, key).replace("_", " ")
    if entry:
        name = _KEYS_IN_ENTRIES[own_key].format(entry.split(".")[1].replace("_", " "))
    unit = "" if schema is None else str(notes_on(schema, own_key)["unit"])

    before_key = path.strip()[: -len(key)].removesuffix("parameters.").removesuffix("dispersal.").removesuffix(".")
    table, _, place = before_key.partition(".")
    if place:
        noun = table.lower().removesuffix("s")
        name += f" {'of' if key == 'probability' else 'in'} {noun} {place.replace('.blocks.', ', block ')}"
    return KeyWords(name, _UNITS.get(unit, unit))
