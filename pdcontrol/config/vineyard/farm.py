"""A farm: several blocks in one file or one spreadsheet, with the keys that they share and a budget."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdcontrol.config.layering import named_entries
from pdcontrol.config.sources import ready_made
from pdcontrol.config.vineyard.file import (
    VineyardSource,
    checked_file,
    document_of_grower,
    make_way,
    model_table,
    spelt_plainly,
)
from pdcontrol.config.vineyard.keys import read_measure
from pdcontrol.config.vineyard.model import Vineyard, vineyard_of
from pdcontrol.config.vineyard.spreadsheet import MAX_BLOCKS, SUFFIXES, read_blocks
from pdcontrol.config.vineyard.units import ANY_DOLLAR, same_currency, size_of
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.files.access import check_access


@dataclass(frozen=True)
class Farm:
    """The blocks to advise on, by name. A file without [[blocks]] is a farm of one that is not `listed`."""

    name: str | None
    blocks: Mapping[str, Vineyard]
    listed: bool
    budget_text: str | None
    budget: float | None  # in `currency`
    currency: str

    def to_document(self) -> dict[str, Any]:
        """The keys, with the contents of every file that they name, for a saved run."""
        documents = [vineyard.file.to_document() for vineyard in self.blocks.values()]
        document = {"kind": "vineyard", "blocks": documents} if self.listed else documents[0]
        own = {"name": self.name if self.listed else None, "budget": self.budget_text}
        return document | {name: value for name, value in own.items() if value is not None}


def read_farm(source: VineyardSource, changes: Mapping[str, Any] | None = None) -> Farm:
    """A grower's file or a spreadsheet of blocks, changed. "blocks.NAME.KEY" changes one block, and "KEY" all."""
    if not isinstance(changes, Mapping | None):
        raise InputError(f"changes is {shown(changes)}. Give a dict of keys and their new values.")
    keys, where, folder = _keys_of(source)
    changes = spelt_plainly(changes or {}, f"{where}, as changed")
    budget = changes.pop("budget", keys.pop("budget", None))
    if str(budget).strip().lower() == "none":
        budget = None

    if "blocks" not in keys:
        keys = _named_after(source) | keys
        vineyard = vineyard_of(checked_file(keys, where, folder, changes))
        return _farm(None, {vineyard.file.name or "the block": vineyard}, False, budget, where)

    entries, entries_folder = _entries(keys.pop("blocks"), where, folder)
    name = changes.pop("name", keys.pop("name", None))
    changes_by_block = _changes_by_block(changes, list(entries), where)
    blocks = {}
    for block, entry in entries.items():
        place = f"{where}, block {shown(block)}"
        merged = _over_the_defaults(keys, _with_paths_from(entries_folder, folder, entry), place)
        blocks[block] = vineyard_of(checked_file(merged, place, folder, changes_by_block[block]))
    return _farm(None if name is None else str(name), blocks, True, budget, where)


def _keys_of(source: VineyardSource) -> tuple[dict[str, Any], str, Path]:
    """As `document_of_grower`. A spreadsheet stands for a file that names it under `blocks`."""
    if not isinstance(source, Mapping) and Path(str(source)).suffix.lower() in SUFFIXES:
        path = Path(source)
        return {"blocks": path.name}, str(source), path.parent
    return document_of_grower(source)


def _named_after(source: VineyardSource) -> dict[str, str]:
    """A block without a name takes its file's, if that will do for one."""
    if isinstance(source, Mapping) or str(source) in ready_made() or str(source).lower().endswith(".json"):
        return {}
    stem = Path(source).stem.strip()
    return {"name": stem} if re.fullmatch(r"[\w .'-]{1,60}", stem) else {}


def _farm(name: str | None, blocks: dict[str, Vineyard], listed: bool, budget: Any, where: str) -> Farm:
    """The farm, if all its money is in one currency."""
    currencies = {f"block {shown(block)}": vineyard.currency for block, vineyard in blocks.items()}
    amount = None
    if budget is not None:
        measure = read_measure("budget", budget, where)
        currencies["budget"] = str(measure.currency)
        amount = size_of(measure)
    first, currency = min(currencies.items(), key=lambda item: item[1] == ANY_DOLLAR)
    for other, label in currencies.items():
        if not same_currency(currency, label):
            raise InputError(
                f"{where}: {first} is in {currency}, and {other} in {label}. "
                "Nothing is converted, so give all money in one currency."
            )
    return Farm(name, blocks, listed, budget, amount, currency)


def _entries(given: Any, where: str, folder: Path) -> tuple[dict[str, dict[str, Any]], Path]:
    """Each block's own keys, and the folder from which their paths lead."""
    if isinstance(given, str | Path):
        path = folder / given
        entries = read_blocks(path)
        folder = path.parent
    else:
        entries = named_entries(given, "blocks", where)
    if not 1 <= len(entries) <= MAX_BLOCKS:
        raise InputError(f"{where} has {len(entries):,} blocks. Give from 1 to {MAX_BLOCKS}.")
    return entries, folder


def _with_paths_from(own_folder: Path, folder: Path, entry: Mapping[str, Any]) -> dict[str, Any]:
    """A spreadsheet's line, whose paths lead from its own folder, as if it stood in a file in `folder`."""
    moved = dict(entry)
    if own_folder != folder:
        for name in ("survey", "fit", "model", "disease"):
            if name in entry and (name in ("survey", "fit") or str(entry[name]).lower().endswith(".toml")):
                check_access(own_folder / entry[name])
                moved[name] = str((own_folder / entry[name]).resolve())
    return moved


def _over_the_defaults(defaults: Mapping[str, Any], entry: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A block's own keys, over those at the top of the file. Two tables [model] are merged."""
    own = spelt_plainly(entry, where)
    for name in own.keys() & {"budget", "blocks"}:
        raise InputError(f"{where}: {name} belongs to the whole farm. Set it at the top, above any block.")
    keys = dict(defaults)
    for name, value in own.items():
        make_way(keys, name, value, where)
    if "model" in keys and "model" in own:
        own["model"] = model_table(keys["model"], where) | model_table(own["model"], where)
    return keys | own


def _changes_by_block(changes: Mapping[str, Any], names: Sequence[str], where: str) -> dict[str, dict[str, Any]]:
    """Each block's changes, in order."""
    by_block: dict[str, dict[str, Any]] = {name: {} for name in names}
    for path, value in changes.items():
        if not path.startswith("blocks."):
            for own in by_block.values():
                own[path] = value
            continue
        rest = path.removeprefix("blocks.")
        fitting = [name for name in names if rest.startswith(f"{name.lower()}.")]
        if not fitting:
            raise InputError(f"{where}: {shown(path)} is not blocks.NAME.KEY. {nearest(rest.split('.')[0], names)}")
        name = max(fitting, key=len)
        key = rest.removeprefix(f"{name.lower()}.")
        if key == "name":
            raise InputError(f"{where}: a block cannot be renamed by a change. Rename it in the file.")
        by_block[name][key] = value
    return by_block
