"""Rewrite the tables of model-files.md from the schema."""

import json
import re
from pathlib import Path

from pdcontrol.config.automaton import AutomatonBlock, AutomatonSettings
from pdcontrol.config.automaton.disease import Disease
from pdcontrol.config.automaton.strategy import Strategy
from pdcontrol.config.fields import allowed, notes_on
from pdcontrol.config.stocks import StockSettings
from pdcontrol.config.stocks.blocks import BlockKeys, Control, Flights, State
from pdcontrol.config.stocks.model import Series

PAGE = Path(__file__).with_name("model-files.md")
OF_STOCKS = (StockSettings, BlockKeys, State, Control, Series, Flights)
OF_THE_AUTOMATON = (AutomatonSettings, AutomatonBlock, Strategy, Disease)
SCHEMAS = {schema.__name__: schema for schema in (*OF_STOCKS, *OF_THE_AUTOMATON)}
MARKED_TABLE = re.compile(r"(?P<mark><!-- keys of (?P<schema>\w+) -->\n\n)(?:\|.*\n)*")


def default_of(field):
    """A key's default as a model file would hold it. A key that must be given has none."""
    if field.is_required():
        return ""
    if field.default is None:
        return "unset"
    return json.dumps(field.default)


def table(schema):
    """A Markdown table with a line for each key."""
    lines = ["| Key | Meaning | Unit | Takes | Default |", "|---|---|---|---|---|"]
    for name, field in schema.model_fields.items():
        unit = notes_on(schema, name)["unit"]
        cells = [f"`{name}`", field.description, unit, allowed(schema, name), default_of(field)]
        lines.append("| " + " | ".join(cells).replace("$", r"\$") + " |")
    return "\n".join(lines)


def up_to_date(page):
    """The page with a fresh table under each <!-- keys of Schema -->."""

    def fresh(found):
        return found["mark"] + table(SCHEMAS[found["schema"]]) + "\n"

    return MARKED_TABLE.sub(fresh, page)


if __name__ == "__main__":
    PAGE.write_text(up_to_date(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
