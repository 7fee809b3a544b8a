"""How the layers of a plant-level model are read and built, and what is doubtful in the result."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pdcontrol.config.automaton.disease import Disease
from pdcontrol.config.automaton.model import AutomatonBlock, AutomatonModel, AutomatonSettings
from pdcontrol.config.automaton.strategy import Strategy
from pdcontrol.config.fields import Doubts, built, checked_table, implausible_values, normalised
from pdcontrol.config.layering import Layers, named_entries
from pdcontrol.errors import InputError, nearest, shown

_OTHER_START = {"field_map": "initial_symptomatic", "initial_symptomatic": "field_map"}


class AutomatonLayers(Layers[AutomatonModel]):
    """The keys of a plant-level model, and the strategies and the disease that its files name."""

    kind = "automaton"
    settings = AutomatonSettings
    example = "finger-lakes"

    def __init__(self) -> None:
        super().__init__()
        self.strategies: dict[str, Strategy] = {}
        self.disease: dict[str, Any] = {}

    def lay(self, document: Mapping[str, Any], where: str, folder: Path) -> None:
        top = dict(document)
        for name, entry in named_entries(top.pop("strategies", []), "strategies", where).items():
            place = f"{where}, strategy {shown(name)}"
            self.strategies[name.lower()] = built(Strategy, checked_table(entry, place, Strategy), place)
        super().lay(top, where, folder)

    def read(self, table: Mapping[str, Any], where: str, folder: Path) -> dict[str, Any]:
        values = checked_table(table, where, AutomatonSettings, AutomatonBlock)
        # A survey's last map takes the place of its path, so that the model stands without the file.
        survey_path = values.pop("survey", None)
        if survey_path is not None:
            from pdcontrol.surveys.reading import read_survey

            values["field_map"] = read_survey(folder / survey_path).drawn(-1)
        if rows := values.get("field_map"):
            return {"rows": len(rows), "vines_per_row": len(rows[0])} | values
        return values

    def make_way(self, earlier: dict[str, Any], later: Mapping[str, Any]) -> None:
        """A later value also replaces its key's draws, which would override it. A start replaces the other kind."""
        for name in later:
            earlier.pop(name, None)
            if name in _OTHER_START:
                earlier.pop(_OTHER_START[name], None)
        if earlier.get("draws") is not None:
            earlier["draws"] = earlier["draws"].without(set(later))

    def set_everywhere(self, table: Mapping[str, Any], where: str, folder: Path) -> None:
        """New draws go to each block too, where they replace the keys that it had of its own."""
        values = normalised(table, where)
        of_the_disease = normalised(values.pop("disease", {}), f"{where}: disease")
        for name in [name for name in values if name.startswith("disease.")]:
            of_the_disease[name.removeprefix("disease.")] = values.pop(name)

        super().set_everywhere(values, where, folder)
        if "draws" in values:
            for own in self.blocks.values():
                own["draws"] = self.shared["draws"]
        if self.disease or of_the_disease:
            self._lay_disease(of_the_disease, values.keys(), f"{where}, [disease]")

    def _lay_disease(self, table: Mapping[str, Any], changed: Collection[str], where: str) -> None:
        """Lay keys over the table [disease]. A key that has been `changed` loses its source, and a name its others."""
        values = checked_table(table, where, Disease)
        citable = [*AutomatonBlock.model_fields, *Disease.model_fields]
        for name in values.get("sources", {}).keys() - citable:
            raise InputError(f"{where}: sources names {shown(name)}, which is no key. {nearest(name, citable)}")

        earlier_sources = self.disease.get("sources", {})
        kept = {name: text for name, text in earlier_sources.items() if name not in changed and name not in values}
        if "name" in values:
            self.make_way(self.disease, {"title": None, "also_called": None})
        self.disease |= values | {"sources": kept | values.get("sources", {})}

    def build(self, where: str) -> AutomatonModel:
        self.check_blocks(where)
        defaults = self.default_values()
        blocks = []
        for name, own in self.blocks.items():
            place = f"{where}, block {shown(name)}"
            values = {"name": name} | defaults
            self.make_way(values, own)
            blocks.append(built(AutomatonBlock, values | own, place, self.remedy_for_missing_key))
        parts: dict[str, Any] = {"blocks": tuple(blocks), "strategies": tuple(self.strategies.values())}
        if self.disease:
            parts["disease"] = built(Disease, self.disease, f"{where}, [disease]")
        return built(AutomatonModel, self.whole_values() | parts, where, self.remedy_for_missing_key)


_NEAR = 0.99  # a key may be its draws' median, rounded


def automaton_doubts(model: AutomatonModel) -> Doubts:
    """Implausible values, and keys that lie outside their own draws, as one does that was edited in a fitted file."""
    yield from implausible_values([model, *model.blocks])
    for block in model.blocks:
        shares = block.yield_by_age or (1,)
        if max(shares) == shares[-1] < 1:
            remedy = "If a grown vine gives a full crop, end the list with 1."
            yield "yield_by_age", f"yield_by_age ends at {shares[-1]:g}, which then holds for life. {remedy}"
        drawn = block.draws.columns() if block.draws else {}
        for name, values in drawn.items():
            value = getattr(block, name)
            is_default = value == type(block).model_fields[name].default
            if not is_default and not _NEAR * min(values) <= value <= max(values) / _NEAR:
                remedy = f"To use it, remove {name} under draws, or give it with --set."
                yield name, f"{name} is {value:g}, but each run takes one of its draws instead. {remedy}"
