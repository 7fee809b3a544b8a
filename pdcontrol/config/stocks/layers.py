"""How the layers of a stock model are read and built."""

import json
import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pdcontrol.config.fields import built
from pdcontrol.config.layering import Layers, named_entries
from pdcontrol.config.stocks.blocks import OPTIONAL_KEYS, Flights, StockBlock
from pdcontrol.config.stocks.formula_checks import check_formulas
from pdcontrol.config.stocks.keys import (
    ENTRY_SCHEMAS,
    NAMED_TABLES,
    PARCEL_KEYS,
    flattened,
    full_path,
    names_under,
    read_key,
)
from pdcontrol.config.stocks.model import StockModel, StockSettings
from pdcontrol.config.stocks.world_entries import WorldEntry, built_worlds, change_worlds, read_worlds
from pdcontrol.errors import InputError, nearest, shown

MAX_INTERVALS = 5000
"""The most intervals of constant treatment."""

MAX_NAMES = {"parameters": 500, "states": 20, "controls": 20, "constraints": 50, "shared_constraints": 20, "series": 50}
"""The most names that a model may declare in each table."""

_LAST_SOLVED = 16  # the value of ρt after which a year weighs too little to be solved
_ROUNDING = 1e-9
_CAPACITY_KEYS = ("carrying_capacity", "carrying_capacity_per_acre")
_OF_ONE_BLOCK = ("name", "owner", "outline", "other_columns")
_REPLACES = {
    "carrying_capacity": ("carrying_capacity_per_acre",),
    "carrying_capacity_per_acre": ("carrying_capacity",),
    "dispersal": ("dispersal.hop_rate", "dispersal.flight_metres"),
    "dispersal.hop_rate": ("dispersal",),
    "dispersal.flight_metres": ("dispersal",),
}


def _other_forms(path: str) -> tuple[str, ...]:
    """The keys that say the same as this one in another way. A state's dispersal has the forms of the model's."""
    state = ".".join(path.split(".")[:2]) + "." if path.startswith("states.") else ""
    return tuple(state + form for form in _REPLACES.get(path.removeprefix(state), ()))


class StockLayers(Layers[StockModel]):
    """The keys of a stock model under their dotted paths, and its worlds."""

    kind = "stocks"
    settings = StockSettings
    example = "napa"

    def __init__(self) -> None:
        super().__init__()
        self.worlds: list[WorldEntry] = []
        self.declared: dict[str, None] = {}  # the paths in the named tables, in the order that they first came
        self.parcel_columns: Mapping[str, str | None] = {}  # as they were last mapped

    @property
    def has_parcels(self) -> bool:
        """Whether the blocks have outlines."""
        return any("outline" in own for own in self.blocks.values())

    def belongs_to_whole(self, name: str) -> bool:
        head = name.partition(".")[0]
        return head in StockSettings.model_fields or head in ("series", "shared_constraints", "crs")

    def make_way(self, earlier: dict[str, Any], later: Mapping[str, Any]) -> None:
        """A later value also replaces another way to say the same. A parcel's acres go only with its own."""
        for name in later:
            for replaced in (name, *_other_forms(name)):
                if replaced != "acres" or "outline" not in earlier:
                    earlier.pop(replaced, None)

    def read(self, table: Mapping[str, Any], where: str, folder: Path) -> dict[str, Any]:
        flat = flattened(table, where)
        self.declared |= {path: None for path in flat if path.partition(".")[0] in NAMED_TABLES}
        values: dict[str, Any] = {}
        for path, value in flat.items():
            newly_set = read_key(full_path(path, self.declared), value, where, folder, self.declared)
            for name in newly_set.keys() & values.keys():
                raise InputError(f"{where}: {name} is given twice, once through {path}. Keep one.")
            values |= newly_set
        if all(values.get(name) is not None for name in _CAPACITY_KEYS):
            raise InputError(f"{where}: carrying_capacity and carrying_capacity_per_acre are both given. Keep one.")
        return values

    def lay(self, document: Mapping[str, Any], where: str, folder: Path) -> None:
        top = dict(document)
        entries = named_entries(top.pop("blocks", []), "blocks", where)
        if "worlds" in top:
            self.worlds = read_worlds(top.pop("worlds"), where, folder)
        parcel_keys = {name: top.pop(name) for name in PARCEL_KEYS if name in top}
        self.set_everywhere(top, where, folder)
        if parcel_keys:
            self._lay_parcels(parcel_keys, where, folder)
        if self.has_parcels:
            self._check_are_parcels(entries, where)
        self.lay_blocks(entries, where, folder)

    def change(self, changes: Mapping[str, Any], where: str) -> None:
        """Apply changes in order, but that new parcels come first and changes to single worlds last."""
        parcel_keys = {}
        in_worlds = {}
        others = {}
        for given_path, value in changes.items():
            path = str(given_path).strip()
            head, dot, _ = path.lower().partition(".")
            if head in PARCEL_KEYS:
                parcel_keys[path] = value
            elif head == "worlds" and dot:
                in_worlds[path] = value
            elif head == "worlds":
                self.worlds = read_worlds(value, where, Path())
            else:
                others[path] = value
        if parcel_keys:
            self._lay_parcels(parcel_keys, where, Path())
        if self.has_parcels and "acres" in map(str.lower, others):
            raise InputError(f"{where}: each parcel has its own acres. Change one with blocks.NAME.acres.")
        super().change(others, where)
        change_worlds(self.worlds, in_worlds, where)

    def _lay_parcels(self, parcel_keys: Mapping[str, Any], where: str, folder: Path) -> None:
        """Put a file's parcels in place of all blocks."""
        from pdcontrol.config.stocks.parcels import read_parcel_blocks

        found = read_parcel_blocks(flattened(parcel_keys, where), self.declared, self.parcel_columns, where, folder)
        self.parcel_columns = found.columns
        self._keep_common_values()
        self.shared["crs"] = found.crs
        self.blocks = {name: {} for name in found.blocks}
        for name, table in found.blocks.items():
            self.set_in_block(name, table, f"{found.where}, parcel {shown(name)}", folder)

    def _keep_common_values(self) -> None:
        """Make defaults of the values on which all blocks agree. A loaded model or a saved run has no others."""
        blocks = list(self.blocks.values())
        for name, value in blocks[0].items() if blocks else ():
            has_default = any(form in self.shared for form in (name, *_other_forms(name)))
            is_common = all(own.get(name) == value for own in blocks)
            if is_common and not has_default and name not in _OF_ONE_BLOCK:
                self.shared[name] = value

    def _check_are_parcels(self, entries: Mapping[str, Mapping[str, Any]], where: str) -> None:
        """Among parcels, a [[blocks]] entry only adjusts the one of its name."""
        for name, entry in entries.items():
            if name not in self.blocks and "outline" not in entry:
                raise InputError(
                    f"{where}: [[blocks]] names {shown(name)}, which is no parcel. {nearest(name, self.blocks)}"
                )

    def build(self, where: str) -> StockModel:
        self.check_blocks(where)
        names = {table: names_under(table, self.declared) for table in NAMED_TABLES}
        _check_declared(names, where)
        defaults = self.default_values()
        if self.has_parcels:
            defaults = _parcel_defaults(defaults)
        blocks = []
        for name, own in self.blocks.items():
            values = {"name": name} | defaults
            self.make_way(values, own)
            blocks.append(self._built_block(values | own, names, f"{where}, block {shown(name)}"))

        whole = self.whole_values()
        parts = _with_flights(whole, where)
        parts["shared_constraints"] = _keys_under("shared_constraints", whole)
        if whole.get("horizon") == math.inf:
            parts.setdefault("salvage", "none")
        parts["series"] = _built_entries("series", names["series"], whole, where)
        parts["worlds"] = built_worlds(self.worlds, where)
        parts["blocks"] = tuple(blocks)
        parts["reference_acres"] = self.shared.get("acres") if self.has_parcels else None
        model = built(StockModel, parts, where, self.remedy_for_missing_key)
        _check_optional_keys(model, names, where)
        _check_intervals(model, where)
        _check_map(model, where)
        check_formulas(model, where)
        return model

    def _built_block(self, values: Mapping[str, Any], names: Mapping[str, list[str]], where: str) -> StockBlock:
        """One block, from its values under their dotted paths. `names` are those declared in each table."""
        parts = {name: value for name, value in values.items() if "." not in name}
        per_acre = parts.get("carrying_capacity_per_acre")
        if per_acre is not None and "acres" in parts:
            parts["carrying_capacity"] = per_acre * parts["acres"]
        if "outline" in parts and "carrying_capacity" not in parts:
            raise InputError(f"{where}: carrying_capacity_per_acre is missing. Add it, or carrying_capacity and acres.")
        for table in ("parameters", "constraints"):
            for name in names[table]:
                if f"{table}.{name}" not in values:
                    raise InputError(f"{where}: {name} is declared only for another block. Add it to [{table}].")
            parts[table] = {name: values[f"{table}.{name}"] for name in names[table]}
        for table in ("states", "controls"):
            parts[table] = _built_entries(table, names[table], values, where)
        return built(StockBlock, parts, where, self.remedy_for_missing_key)


def _keys_under(path: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The inner table at a path."""
    prefix = f"{path}."
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


def _built_entries(table: str, names: Collection[str], values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The frozen states, controls or series, by name."""
    entries = {}
    for name in names:
        path = f"{table}.{name}"
        place = f"{where}, [{path}]"
        entries[name] = built(ENTRY_SCHEMAS[table], _with_flights(_keys_under(path, values), place), place)
    return entries


def _with_flights(values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A table's own keys, without those of inner tables, but with its `dispersal` put together if that is one."""
    parts = {name: value for name, value in values.items() if "." not in name}
    if flights := _keys_under("dispersal", values):
        parts["dispersal"] = built(Flights, flights, f"{where}, dispersal")
    return parts


def _parcel_defaults(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Parcels differ in size, so they share the model's carrying capacity over the model's acres."""
    shared = dict(defaults)
    capacity = shared.pop("carrying_capacity", None)
    acres = shared.pop("acres", None)
    if capacity is not None and acres is not None:
        shared["carrying_capacity_per_acre"] = capacity / acres
    return shared


def _check_declared(names: Mapping[str, list[str]], where: str) -> None:
    """Refuse too many names in a table, and one name in two tables."""
    table_of: dict[str, str] = {}
    for table, own_names in names.items():
        if len(own_names) > MAX_NAMES[table]:
            raise InputError(f"{where}: there are {len(own_names):,} {table}, and the limit is {MAX_NAMES[table]}.")
        for name in own_names:
            if table_of.setdefault(name, table) != table:
                raise InputError(f"{where}: {name} is in both [{table_of[name]}] and [{table}]. Rename one.")


def _check_optional_keys(model: StockModel, names: Mapping[str, list[str]], where: str) -> None:
    """An optional key that is in use needs its name to itself."""
    for table, own_names in names.items():
        for name in filter(OPTIONAL_KEYS.__contains__, own_names):
            if any(getattr(block, name) != 0 for block in model.blocks):
                raise InputError(f"{where}: {name} is both a key and a name in [{table}]. Rename the one in [{table}].")


def _check_intervals(model: StockModel, where: str) -> None:
    """Refuse more intervals of constant treatment than can be solved, and a wait that ends within one."""
    if model.treatment_interval is None:
        return
    for block in model.blocks:
        waited = block.treatment_from_year / model.treatment_interval
        if abs(waited - round(waited)) > _ROUNDING:
            raise InputError(
                f"{where}: treatment_from_year is {block.treatment_from_year:g}, which falls within an interval of "
                "constant treatment. Make it a multiple of treatment_interval."
            )
    years = min(model.horizon, _LAST_SOLVED / model.discount_rate) if model.discount_rate else model.horizon
    intervals = years / model.treatment_interval
    if intervals > MAX_INTERVALS:
        raise InputError(
            f"{where}: treatment_interval cuts {years:,.6g} years into {intervals:,.6g} intervals, "
            f"and the limit is {MAX_INTERVALS:,}. Lengthen it, or leave it out."
        )


def _check_map(model: StockModel, where: str) -> None:
    """The outlines and the plane in a saved run may have been edited."""
    if model.has_outlines:
        from pdcontrol.parcels.outlines import check_saved_outlines

        check_saved_outlines(model.outline_texts, model.names, where)
    if model.cell_metres and (model.why_not_cut or not isinstance(model.dispersal, Flights)):
        obstacle = model.why_not_cut or "a dispersal that is not { hop_rate = …, flight_metres = … }"
        raise InputError(f"{where}: cell_metres cannot go with {obstacle}. Leave one out.")
    for block in model.blocks:
        with suppress(ValueError, RecursionError):
            if isinstance(json.loads(block.other_columns or "{}"), dict):
                continue
        raise InputError(f"{where}, block {shown(block.name)}: other_columns has been changed. Remove it.")
    if model.crs is not None:
        from pdcontrol.parcels.projection import reference_system

        if not reference_system(model.crs, where).is_projected or not model.has_outlines:
            raise InputError(f"{where}: crs belongs to the outlines of a saved run. For a file, use parcel_crs.")
