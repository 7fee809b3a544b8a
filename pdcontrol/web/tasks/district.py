"""The tasks of the page District. Each takes a `file`, how to `read` it if it is a map, and `changes` to its numbers.

`crops` says what each value of the crop column is: vines, habitat, or out.
"""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import pdcontrol
from pdcontrol.config.loading import load_kind, parse_changes
from pdcontrol.config.sources import read_document, ready_made
from pdcontrol.config.stocks import StockModel
from pdcontrol.config.stocks.parcel_columns import names_vines
from pdcontrol.errors import counted
from pdcontrol.parcels.reading import read_layer
from pdcontrol.parcels.selection import Selection, as_text
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table
from pdcontrol.report.parcel_maps import draw_maps
from pdcontrol.report.result import Drawing, model_text
from pdcontrol.web import forms
from pdcontrol.web.tasks.answers import Mistake, Request, Task, at_a_field, filled
from pdcontrol.web.tasks.numbers import changed, numbers_of

_FILE = "district.toml"
_COSTS_FROM = "napa"
_FLIGHTS_FROM = "valley"
_MAX_CROPS = 300
_FIELDS = {name: f"read.{name}" for name in ("parcel_layer", "parcel_crs", "parcel_bounds")}
_FIELDS |= {field.name.rpartition(".")[2]: f"read.{field.name}" for field in forms.MAP_COLUMNS}
_FIELDS |= {"parcel_filter": "read.crop_column", "longitude": "read.parcel_columns.longitude"}
_FIELDS |= {field.name.rpartition(".")[2]: f"read.{field.name}" for field in forms.HABITAT}


def parcels(task: Task, request: Request) -> None:
    """The file's columns and crops, the model's numbers, and then the parcels as they were read."""
    with task.among(request["file"]) as name:
        with at_a_field(_FIELDS, "file"):
            task.answer["is_a_map"] = _is_a_map(name)
            if task.answer["is_a_map"]:
                _describe_the_map(task, name, filled(request["read"]))
            unchanged = _model_in(name, request)
        task.answer["numbers"] = numbers_of(unchanged)
        model = changed(unchanged, request["changes"], "policy")

    drawings = {}
    if model.has_outlines:
        prices = np.array([_price(block) or 0.0 for block in model.blocks])
        caption = "The parcels as they were read, with each owner's land outlined."
        drawings["parcels"] = Drawing(caption, lambda: draw_maps(model, {"Parcels": prices}, "Price, $ a ton"))
    task.answer["html"] = task.article(_page_of_parcels(model), drawings)
    task.offer(_FILE, "The model file", model_text(model))


def policy(task: Task, request: Request) -> None:
    """The districts, the subsidy and the levy."""
    with task.among(request["file"]) as name:
        with at_a_field(_FIELDS, "file"):
            unchanged = _model_in(name, request)
        model = changed(unchanged, request["changes"], "policy")
        task.offer(_FILE, "The model file, with the map in it", model_text(model))
        result = pdcontrol.policy(model)
    task.deliver(result, "policy", _FILE)


def _is_a_map(name: str) -> bool:
    """False for a model. Both a saved run and GeoJSON may end in .json."""
    ending = Path(name).suffix.lower()
    if ending == ".json":
        return "type" in read_document(Path(name))
    return ending not in ("", ".toml")


def _describe_the_map(task: Task, name: str, read: dict[str, str]) -> None:
    """Its columns, and how many features have each crop. Neither needs the rest of the form to be right."""
    mapped = _parcel_columns(read)
    layer = read_layer(Path(name), read.get("parcel_layer"), mapped, Selection(columns_only=True))
    task.answer["columns"] = layer.columns
    if column := read.get("crop_column"):
        counts = Counter(as_text(feature.properties.get(column)) for feature in layer.features)
        if len(counts) > _MAX_CROPS:
            message = f"That column has {len(counts):,} different values, and so hardly names crops. Choose another."
            raise Mistake(message, "read.crop_column")
        crops = [{"name": crop, "count": count} for crop, count in counts.most_common()]
        task.answer["crops"] = [crop | {"use": "vines" if names_vines(str(crop["name"])) else "out"} for crop in crops]


def _parcel_columns(read: dict[str, str]) -> dict[str, str]:
    prefix = "parcel_columns."
    return {name.removeprefix(prefix): column for name, column in read.items() if name.startswith(prefix)}


def _model_in(name: str, request: Request) -> StockModel:
    """The model that a file holds, or else one made for a map."""
    if not _is_a_map(name):
        return load_kind(name, StockModel, "policy")
    read = filled(request["read"])
    document: dict[str, Any] = {
        "extends": _COSTS_FROM,
        "dispersal": read_document(ready_made()[_FLIGHTS_FROM])["dispersal"],
        "parcels": name,
        "parcel_columns": _parcel_columns(read),
    }
    document |= {key: read[key] for key in ("parcel_layer", "parcel_crs") if key in read}
    if "parcel_bounds" in read:
        document |= parse_changes([f"parcel_bounds={read['parcel_bounds']}"])
    column = read.get("crop_column")
    crops = request["crops"] if column else {}
    if column:
        kept = [crop for crop, use in crops.items() if use != "out"]
        if not kept:
            raise Mistake("Every crop is left out. Say which are vines, and which are habitat.", "read.crop_column")
        document["parcel_filter"] = {column: kept}

    # Only once the parcels have their names can those that are habitat be given keys of their own.
    habitat = {name.removeprefix("habitat."): text for name, text in read.items() if name.startswith("habitat.")}
    document["blocks"] = []
    for block in load_kind(document, StockModel, "policy").blocks:
        crop = as_text(json.loads(block.other_columns or "{}").get(column))
        if block.is_habitat or crops.get(crop) == "habitat":
            document["blocks"].append({"name": block.name, "vines_per_acre": 0, **habitat})
    return load_kind(document, StockModel, "policy")


def _price(block: Any) -> float | None:
    """That of a parcel's crop, if it has vines and the price is a plain number."""
    return block.price if not block.is_habitat and isinstance(block.price, float) else None


def _page_of_parcels(model: StockModel) -> Page:
    """What was read, to be checked before any long work."""
    rows = []
    for block in model.blocks:
        use = "habitat" if block.is_habitat else "vines"
        rows.append(
            {"name": block.name, "owner": block.run_by, "use": use, "acres": block.acres, "price": _price(block)}
        )
    columns = {
        "name": ("Parcel", TEXT),
        "owner": ("Owner", TEXT),
        "use": ("Use", TEXT),
        "acres": ("Acres", ",.1f"),
        "price": ("Price, $ a ton", DOLLARS),
    }
    vines = sum(block.acres for block in model.blocks if not block.is_habitat)
    summary = (
        f"{counted(len(rows), 'parcel')} of {counted(len(model.owners), 'owner')}, with {vines:,.1f} acres of vines."
    )
    return Page("The parcels", [summary], [Table.of("Each parcel", rows, columns, detail=True)])
