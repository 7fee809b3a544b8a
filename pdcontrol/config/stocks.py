"""The keys of a stock model. Time is in years."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pdcontrol.config.fields import MOST_MONEY, Frozen, Name, key

MOST_BLOCKS = 50
_MOST_RATE = 50


class StockBlock(Frozen):
    name: Name = key("the block's name")
    acres: float = key("area", "acres", gt=0, le=1e6)
    vines_per_acre: float = key("V, vine spaces", "an acre", gt=0, le=1e5)
    yield_per_vine: float = key("Y, yield of a bearing vine", "tons a year", ge=0, le=100)
    price: float = key("p, price of the crop", "$ a ton", ge=0, le=MOST_MONEY)
    growth_rate: float = key("R, the insects' growth rate", "a year", ge=0, le=_MOST_RATE)
    carrying_capacity: float = key("K, the insects' carrying capacity", "insects", gt=0, le=1e12)
    kill_rate: float = key("β, insects killed by a unit of treatment", "a year", ge=0, le=_MOST_RATE)
    initial_vectors: float = key("n(0), insects at the start", "share of K", ge=0, le=1)
    maturation_rate: float = key("μ, vines that come into bearing", "a year", gt=0, le=_MOST_RATE)
    death_rate: float = key("η, bearing vines that die of other causes", "a year", ge=0, le=_MOST_RATE)
    damage_nonbearing: float = key("dNB, nonbearing vines killed at n = 1", "a year", ge=0, le=_MOST_RATE)
    damage_bearing: float = key("dB, bearing vines killed at n = 1", "a year", ge=0, le=_MOST_RATE)
    treatment_cost: float = key("w1S, cost of treatment", "$ a unit", ge=0, le=MOST_MONEY)
    treatment_cost_quadratic: float = key("w2S, its quadratic term", "$ a unit²", gt=0, le=MOST_MONEY)
    planting_cost: float = key("w1I, cost of planting", "$ a vine", ge=0, le=MOST_MONEY)
    planting_cost_quadratic: float = key("w2I, its quadratic term", "$ a vine", gt=0, le=MOST_MONEY)
    initial_bearing: float | None = key("b(0); if left out, in balance", "share of spaces", None, ge=0, le=1)
    initial_nonbearing: float | None = key("a(0); goes with b(0)", "share of spaces", None, ge=0, le=1)

    @model_validator(mode="after")
    def _vines_fit_the_land(self) -> Self:
        if (self.initial_bearing is None) != (self.initial_nonbearing is None):
            raise ValueError("initial_bearing and initial_nonbearing go together. Give both or neither.")
        if (self.initial_bearing or 0) + (self.initial_nonbearing or 0) > 1 + 1e-12:
            raise ValueError("initial_bearing and initial_nonbearing add up to more than 1. Lower one.")
        return self


class StockSettings(Frozen):
    horizon: float = key("T, the planning horizon", "years", ge=0.01, le=1000)
    discount_rate: float = key("ρ, the discount rate", "a year", ge=0, le=1)
    dispersal: (
        Annotated[float, Field(ge=0, le=_MOST_RATE)]
        | tuple[tuple[Annotated[float, Field(ge=-1000, le=_MOST_RATE)], ...], ...]
    ) = key(
        "δ, between neighbours in a chain; or a matrix whose row i, column j is the rate from j into i",
        "a year",
        title=f"a number from 0 to {_MOST_RATE}, or a square matrix of rates",
    )
    salvage: Literal["revenue", "none"] = key("the land's value at T: its revenue for ever, or nothing")


class StockModel(StockSettings):
    """Insects and two stocks of vines, in any number of blocks."""

    kind: Literal["stocks"] = "stocks"
    blocks: tuple[StockBlock, ...]

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        count = len(self.blocks)
        if count > MOST_BLOCKS:
            raise ValueError(f"there are {count} blocks, and the limit is {MOST_BLOCKS}. Merge some.")
        if self.salvage == "revenue" and self.discount_rate == 0:
            raise ValueError('discount_rate is 0, which makes the salvage value endless. Set salvage = "none".')
        if isinstance(self.dispersal, tuple):
            if len(self.dispersal) != count or any(len(row) != count for row in self.dispersal):
                raise ValueError(f"dispersal must have {count} rows of {count} rates, one for each block.")
            if any(rate < 0 for i, row in enumerate(self.dispersal) for j, rate in enumerate(row) if i != j):
                raise ValueError("dispersal has a negative rate off its diagonal. Only the diagonal may be below 0.")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(block.name for block in self.blocks)
