"""A grower's file, of kind "vineyard".

- `units` reads a number with its unit. `keys` and `choices` declare what each key takes.
- `farm` splits a file or a `spreadsheet` into blocks, and `file` checks a block as it was written.
- `model` turns that into a plant-level model, with the prices of `figures` and `regions` and the rates of `spread`.
- `doubts` finds what can hardly be meant.
"""

from pdcontrol.config.vineyard.farm import Farm, read_farm
from pdcontrol.config.vineyard.model import Vineyard, read_vineyard

__all__ = ["Farm", "Vineyard", "read_farm", "read_vineyard"]
