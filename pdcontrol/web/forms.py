"""What the pages' fields are. Their words, examples and choices come from the declarations of the keys."""

from collections.abc import Mapping
from dataclasses import dataclass

from pdcontrol.config.automaton import SIDES
from pdcontrol.config.sources import read_document, ready_made
from pdcontrol.config.vineyard.choices import CHOICES, ready_made_diseases
from pdcontrol.config.vineyard.file import DEFAULT_DISEASE
from pdcontrol.config.vineyard.keys import KEYS, OTHER_MEASURES
from pdcontrol.config.vineyard.regions import REGIONS
from pdcontrol.files.text import MEGABYTE
from pdcontrol.surveys.options import MONTHS_IN
from pdcontrol.web import store

UPLOAD_MEGABYTES = store.UPLOAD_LIMIT // MEGABYTE

# What each button for files offers.
MODEL_FILES = ",".join((*store.MODEL_ENDINGS, *store.TABLE_ENDINGS, *store.MAP_ENDINGS, *store.SHAPEFILE_ENDINGS))
GROWERS_FILES = ",".join((*store.MODEL_ENDINGS, *store.TABLE_ENDINGS))
SURVEY_FILES = ",".join(store.TABLE_ENDINGS)


@dataclass(frozen=True)
class Field:
    """A box, or with `choices` a list of values and their words. `name` is the key that it sets."""

    name: str
    label: str
    hint: str = ""
    choices: Mapping[str, str] | None = None


def stock_models() -> dict[str, str]:
    """The ready-made ones, with their descriptions."""
    documents = {name: read_document(path) for name, path in ready_made().items()}
    return {name: each.get("description", "") for name, each in documents.items() if each["kind"] == "stocks"}


def _capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def _measure(name: str) -> Field:
    """The box for a key that takes a number and its unit."""
    key = KEYS.get(name) or OTHER_MEASURES[name.rpartition(".")[2]]
    example = key.example.replace('"', "")
    has_a_plain_default = key.default and "{" not in key.default and not key.of_the_disease
    default = f" If empty, {key.default}." if has_a_plain_default else ""
    return Field(name, _capitalised(key.words), f"Like {example}.{default}")


def _choice(name: str, label: str, unset: str) -> Field:
    return Field(name, label, choices={"": unset} | {word: _capitalised(word) for word in CHOICES[name]})


# The grower's form

_DISEASES = {name: _capitalised(table.get("title", name)) for name, table in ready_made_diseases().items()}
_REGIONS = {name: _capitalised(region.title.removeprefix("the ")) for name, region in REGIONS.items()}
_SIDES = {side: _capitalised(side.replace("-", " ")) for side in SIDES}
_OF_A_BLOCK = ("area", "vine_age", "symptomatic", "missing")
_USUALLY_KNOWN = ("price", "yield", "replant_cost", "block_replant_cost", "running_cost", "row_spacing", "vine_spacing")

USUAL_FIGURES = {name: dict(region.texts) for name, region in REGIONS.items()}
"""What choosing a region fills in."""

FARM = (Field("name", "Name of the farm"), _measure("budget"))
SHARED = (
    Field("region", "Region", "Fills in its usual prices and costs.", {"": "None of these"} | _REGIONS),
    *map(_measure, _USUALLY_KNOWN),
)
MORE_SHARED = tuple(_measure(name) for name in KEYS if name not in (*_OF_A_BLOCK, *_USUALLY_KNOWN))
BLOCK = (
    Field("name", "Name of the block"),
    Field("disease", "Disease", choices={DEFAULT_DISEASE: _DISEASES[DEFAULT_DISEASE]} | _DISEASES),
    _choice("colour", "Colour of the variety", "Not given"),
    *map(_measure, _OF_A_BLOCK),
    _choice("vectors", "Insects that carry it", "Not known"),
    Field(
        "source.side",
        "Side with a stream or an infected neighbour",
        choices={"": "Not known", "none": "None"} | _SIDES,
    ),
    _measure("source.distance"),
)
MORE_OF_A_BLOCK = (
    Field("rows", "Number of rows", "If empty, those of a square block."),
    Field("region", "Region", choices={"": "The farm's"} | _REGIONS),
    *(_measure(name) for name in KEYS if name not in _OF_A_BLOCK),
)


def _column_fields(table: str, words_by_role: dict[str, str]) -> tuple[Field, ...]:
    """A list for each role, which the page fills with the file's headings."""
    return tuple(
        Field(f"{table}.{role}", f"Column for {words}", choices={"": "Found by its heading"})
        for role, words in words_by_role.items()
    )


# How to read a survey

SURVEY_COLUMNS = _column_fields(
    "columns",
    {
        "row": "the row",
        "vine": "the vine's place in the row",
        "time": "the year or date",
        "status": "the status",
        "block": "the block",
        "x": "metres east",
        "y": "metres north",
        "latitude": "the latitude",
        "longitude": "the longitude",
        "onset": "when symptoms were first seen",
        "removed": "when it was pulled",
        "replanted": "when it was replanted",
    },
)
SURVEY_OPTIONS = (
    Field("codes", "What the codes mean", "Like LR=diseased; ok=healthy; x=missing."),
    Field("block", "Block to read", "If the file holds several."),
    Field("sheet", "Sheet to read", "If empty, all."),
    Field("date_order", "01/02/2024 is", choices={"": "Not said", "dmy": "1 February", "mdy": "2 January"}),
    Field("time_unit", "Plain times count", choices={"": "Not said"} | {unit: unit.title() for unit in MONTHS_IN}),
    Field("rows", "Rows in the block", "If only the diseased vines are listed."),
    Field("vines_per_row", "Vines in a row", "Likewise."),
    Field("threshold", "Highest score that is healthy", "If empty, 0."),
    Field("row_bearing", "Way that the rows run", "In degrees from north, for positions by GPS."),
)

# How to read a map

MAP_COLUMNS = _column_fields(
    "parcel_columns",
    {
        "name": "the parcel's name",
        "owner": "its owner",
        "acres": "its area",
        "price": "the price of its crop",
    },
)
CROP_COLUMN = Field("crop_column", "Column for the crop", choices={"": "None: every parcel is vines"})
HABITAT = (
    Field(
        "habitat.carrying_capacity_per_acre",
        "Insects an acre of habitat",
        "If empty, as among vines.",
    ),
    Field("habitat.growth_rate", "Their growth rate there (a year)", "If empty, as among vines."),
)
MAP_OPTIONS = (
    Field("parcel_layer", "Layer or sheet", "If the file holds several."),
    Field("parcel_crs", "Reference system", "Like EPSG:2226, if the file names none."),
    Field("parcel_bounds", "Bounds", "Like [-122.4, 38.3, -122.3, 38.4]: west, south, east, north."),
    Field("parcel_columns.longitude", "Column for the longitude", "In a table, if it is not so headed."),
    Field("parcel_columns.latitude", "Column for the latitude", "Likewise."),
)
