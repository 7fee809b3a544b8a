"""A model of parcels as one of cells, each with its own insects and treatment, and its answers by parcel again.

A parcel's level or price is the mean of its cells', by their acres. The owners stay the same.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Mesh
from pdcontrol.config.fields import MAX_NAME_LENGTH, FrozenTable
from pdcontrol.config.stocks import StockBlock, StockModel
from pdcontrol.config.stocks.blocks import Flights
from pdcontrol.config.stocks.model import World
from pdcontrol.errors import InputError
from pdcontrol.parcels.layer import MAX_PARCELS
from pdcontrol.stocks.outcome import LimitMultipliers, Outcome

if TYPE_CHECKING:  # a model without a map needs no geometry
    from pdcontrol.parcels.cells import Piece

_CELLS_A_SQUARE = 2.5
_LARGE = 1.5  # mean flights along a parcel's side, beyond which cutting it may move a loss by several percent


@dataclass(frozen=True, eq=False)
class Cells:
    """`model` is the one to solve. If nothing is cut it is `parcels` itself."""

    parcels: StockModel
    model: StockModel
    shares: Mapping[str, Mapping[str, float]]  # by parcel, the share of its acres that lies in each cell

    @classmethod
    def of(cls, parcels: StockModel) -> "Cells":
        """Cut the parts that lie far apart and, if the model has `cell_metres`, the large ones."""
        pieces = _pieces(parcels)
        if not pieces:
            return cls.uncut(parcels)
        blocks = []
        shares: dict[str, dict[str, float]] = {name: {} for name in parcels.names}
        for number, piece in enumerate(pieces, 1):
            members = [(parcels.blocks[position], share) for position, share in piece.shares.items()]
            blocks.append(_cell(members, number, piece.outline))
            for parcel, share in members:
                shares[parcel.name][blocks[-1].name] = share
        worlds = tuple(_world_in_cells(world, shares) for world in parcels.worlds)
        changes = {"blocks": tuple(blocks), "worlds": worlds, "cell_metres": None}
        return cls(parcels, parcels.model_copy(update=changes), shares)

    @classmethod
    def uncut(cls, model: StockModel) -> "Cells":
        """Each block as a cell."""
        return cls(model, model, {name: {name: 1.0} for name in model.names})

    @property
    def are_cut(self) -> bool:
        """Whether the cells are other than the parcels."""
        return self.model is not self.parcels

    def means(self, by_cell: Mapping[str, Any]) -> dict[str, Any]:
        """By parcel, the mean of its cells' numbers, arrays, or mappings of those."""
        if not self.are_cut:
            return dict(by_cell)
        return {parcel: self.mean_in(parcel, (by_cell[cell] for cell in own)) for parcel, own in self.shares.items()}

    def mean_in(self, parcel: str, values: Iterable[Any]) -> Any:
        """The same for one parcel, whose cells' values come in order."""
        own = list(values)
        if isinstance(own[0], Mapping):
            return {name: self.mean_in(parcel, (each[name] for each in own)) for name in own[0]}
        return sum(share * value for share, value in zip(self.shares[parcel].values(), own, strict=True))

    def sums(self, by_cell: Mapping[str, float]) -> dict[str, float]:
        """By parcel, its part of its cells' dollars. A parcel whose cells have none is left out."""
        acres = {block.name: block.acres for block in self.model.blocks}
        return {
            parcel.name: sum(by_cell[cell] * share * parcel.acres / acres[cell] for cell, share in own.items())
            for parcel, own in zip(self.parcels.blocks, self.shares.values(), strict=True)
            if own.keys() <= by_cell.keys()
        }

    def rows_by_parcel(self, by_cell: Floats) -> Floats:
        """`means` for an array with a row for each cell."""
        return np.array(list(self.means(dict(zip(self.model.names, by_cell, strict=True))).values()))

    def by_parcel(self, outcome: Outcome) -> Outcome:
        """An outcome of `model`, as one of the parcels."""
        if not self.are_cut:
            return outcome
        own = {field.name: getattr(outcome, field.name) for field in fields(Outcome)}
        own["model"] = self.parcels.model_copy(
            update={"horizon": outcome.model.horizon, "salvage": outcome.model.salvage}
        )
        own |= {name: self.means(own[name]) for name in ("npv", "subsidy_received", "external_cost")}
        own["rivals"] = tuple(map(self.by_parcel, outcome.rivals))
        return ParcelOutcome(**own, cells=self, of_cells=outcome)


def _pieces(model: StockModel) -> "list[Piece]":
    """In the order of the parcels, and so of their owners. Empty if nothing is to be cut."""
    if not isinstance(model.dispersal, Flights) or model.why_not_cut:
        return []
    from pdcontrol.parcels.cells import Piece, cells_of, count_of_cells, far_parts

    outlines = model.outline_texts
    pieces = []
    if model.cell_metres:
        _check_count(model, count_of_cells(outlines, model.cell_metres))
        for alike in _alike(model):
            for outline, shares in cells_of(tuple(outlines[position] for position in alike), model.cell_metres):
                pieces.append(Piece(outline, {alike[member]: share for member, share in shares.items()}))
    else:
        for position, whole in enumerate(outlines):
            pieces += [
                Piece(part, {position: share}) for part, share in far_parts(whole, model.dispersal.flight_metres)
            ]
    _check_count(model, len(pieces))
    return pieces if model.cell_metres or len(pieces) > len(outlines) else []


def _check_count(model: StockModel, count: float) -> None:
    if count > MAX_PARCELS:
        remedy = "Raise cell_metres" if model.cell_metres else "Join the parcels' scattered parts"
        raise InputError(
            f"The parcels make {count:,.0f} cells or more, and the limit is {MAX_PARCELS:,}. {remedy}, or keep fewer."
        )


def _alike(model: StockModel) -> list[list[int]]:
    """The positions of the parcels, in groups that differ only in name, place and size. A world may tell any apart."""
    groups: dict[Any, list[int]] = {}
    for position, (block, planted) in enumerate(zip(model.blocks, model.planted_shares(), strict=True)):
        keys = block.model_dump_json(
            exclude={"name", "owner", "outline", "acres", "carrying_capacity", "other_columns"}
        )
        sizes = f"{block.carrying_capacity / block.acres:.6g} {planted:.3g}"
        groups.setdefault(position if model.worlds else (block.run_by, keys, sizes), []).append(position)
    return list(groups.values())


def _cell(members: Sequence[tuple[StockBlock, float]], number: int, outline: str) -> StockBlock:
    """A piece with these shares of parcels that are alike. Its number keeps the names apart."""
    first = members[0][0]
    ending = f" [{number}]"
    own = {
        "name": first.name[: MAX_NAME_LENGTH - len(ending)] + ending,
        "owner": first.run_by,
        "outline": outline,
        "acres": sum(share * parcel.acres for parcel, share in members),
        "carrying_capacity": sum(share * parcel.carrying_capacity for parcel, share in members),
    }
    return first.model_copy(update=own)


def _world_in_cells(world: World, shares: Mapping[str, Mapping[str, float]]) -> World:
    """A world whose changes to one parcel are made to each of its cells."""
    called = {str(position): name for position, name in enumerate(shares, 1)} | {name.lower(): name for name in shares}
    changes = {}
    for path, value in world.changes.items():
        spellings = [each for each in called if path.lower().startswith(f"blocks.{each}.")]
        if not spellings:
            changes[path] = value
            continue
        spelling = max(spellings, key=len)
        key = path[len(f"blocks.{spelling}.") :]
        for cell, share in shares[called[spelling]].items():
            changes[f"blocks.{cell}.{key}"] = share * value if key == "carrying_capacity" else value
    return world.model_copy(update={"changes": FrozenTable(changes)})


@lru_cache(maxsize=4)
def note_on_cells(model: StockModel) -> str | None:
    """What a page must say of how the parcels were cut, or that they might need to be."""
    if not isinstance(model.dispersal, Flights) or len(model.blocks) == 1:
        return None
    from pdcontrol.parcels.cells import longest_side

    cells = Cells.of(model)
    flight = model.dispersal.flight_metres
    longest = max(map(longest_side, cells.model.outline_texts))
    if model.cell_metres:
        return (
            f"The parcels are cut into {len(cells.model.blocks):,} cells of up to {model.cell_metres:g} m, each with "
            "its own insects and treatment. A parcel's figures are the means of its cells'."
        )
    parts = "Parts of a parcel that are drawn apart have their own insects and treatment. " if cells.are_cut else ""
    if model.why_not_cut and not all(outline.startswith("POLYGON") for outline in model.outline_texts):
        parts = f"With {model.why_not_cut}, the parts of a parcel share their insects, however far apart they are. "
    if longest <= _LARGE * flight:
        return parts.strip() or None
    remedy = (
        f"They cannot be cut with {model.why_not_cut}."
        if model.why_not_cut
        else f"Try cell_metres = {_advised_size(model, flight):g}."
    )
    return (
        f"{parts}Parcels are up to {longest:,.0f} m long, and a flight is {flight:g} m. The insects of each are taken "
        f"to mix at once, so cutting them into cells may move the answer. {remedy}"
    )


def _advised_size(model: StockModel, flight: float) -> float:
    """A flight's length, or in a large valley as little as leaves the cells within their limit."""
    from pdcontrol.parcels.cells import count_of_cells

    # Cells seldom fill their squares, and each parcel has at least one.
    room = max((MAX_PARCELS - len(model.blocks)) / _CELLS_A_SQUARE, 1)
    return max(flight, math.ceil(math.sqrt(count_of_cells(model.outline_texts, 1.0) / room) / 10) * 10)


@dataclass(frozen=True, eq=False, kw_only=True)
class ParcelOutcome(Outcome):
    """The means over each parcel's cells. Its meshes and multipliers are those of each parcel's largest cell."""

    cells: Cells
    of_cells: Outcome

    def __post_init__(self) -> None:
        object.__setattr__(self, "solver", self.of_cells.solver)

    @property
    def edges(self) -> tuple[float, ...]:
        """See `Outcome.edges`."""
        return self.of_cells.edges

    def _mean(self, method: Any, block: str, years: Floats, world: int) -> dict[str, Floats]:
        return dict(self.cells.mean_in(block, (method(cell, years, world) for cell in self.cells.shares[block])))

    def _largest(self, block: str) -> str:
        return max(self.cells.shares[block], key=self.cells.shares[block].__getitem__)

    def levels(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.levels`."""
        return self._mean(self.of_cells.levels, block, years, world)

    def costates(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.costates`."""
        return self._mean(self.of_cells.costates, block, years, world)

    def shadow_prices(self, block: str, years: Floats, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.shadow_prices`."""
        return self._mean(self.of_cells.shadow_prices, block, years, world)

    def mesh_of(self, block: str) -> Mesh:
        """See `Outcome.mesh_of`."""
        return self.of_cells.mesh_of(self._largest(block))

    def limit_multipliers(self, block: str, world: int = 0) -> LimitMultipliers:
        """See `Outcome.limit_multipliers`."""
        return self.of_cells.limit_multipliers(self._largest(block), world)

    def shared_multipliers(self, world: int = 0) -> dict[str, Floats]:
        """See `Outcome.shared_multipliers`."""
        return self.of_cells.shared_multipliers(world)

    def repeated_limits(self, block: str) -> set[str]:
        """See `Outcome.repeated_limits`."""
        return self.of_cells.repeated_limits(self._largest(block))


def in_cells(outcome: Outcome) -> tuple[Cells, Outcome]:
    """The cells of any outcome, and the outcome as it was solved for them."""
    if isinstance(outcome, ParcelOutcome):
        return outcome.cells, outcome.of_cells
    return Cells.uncut(outcome.model), outcome
