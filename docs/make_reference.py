"""Rewrite the tables of model-files.md from the schema."""

import json
import re
from pathlib import Path

from pdcontrol.config.automaton import AutomatonBlock, AutomatonSettings
from pdcontrol.config.fields import allowed
from pdcontrol.config.stocks import StockBlock, StockSettings
from pdcontrol.config.strategy import Strategy

PAGE = Path(__file__).with_name("model-files.md")
SCHEMAS = {each.__name__: each for each in (StockSettings, StockBlock, AutomatonSettings, AutomatonBlock, Strategy)}


def table(schema):
    lines = ["| Key | Meaning | Unit | Takes | Default |", "|---|---|---|---|---|"]
    for name, field in schema.model_fields.items():
        default = "" if field.is_required() else "unset" if field.default is None else json.dumps(field.default)
        cells = f"`{name}`", field.description, field.json_schema_extra["unit"], allowed(schema, name), default
        lines.append("| " + " | ".join(cells).replace("$", r"\$") + " |")
    return "\n".join(lines)


def up_to_date(page):
    """The page with a fresh table under each <!-- keys of Schema -->."""
    return re.sub(r"(<!-- keys of (\w+) -->\n\n)(?:\|.*\n)*", lambda at: f"{at[1]}{table(SCHEMAS[at[2]])}\n", page)


if __name__ == "__main__":
    PAGE.write_text(up_to_date(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
