"""A block's prices, costs and other figures: as given, or else its region's, its model's or the defaults."""

from dataclasses import dataclass
from typing import Any

from pdcontrol.config.automaton import AutomatonBlock
from pdcontrol.config.automaton.disease import Disease
from pdcontrol.config.vineyard.file import VineyardFile
from pdcontrol.config.vineyard.keys import (
    ASSUMED,
    DOLLAR_SIZED,
    KEYS,
    MODEL_KEYS,
    OPTIONAL_MODEL_KEYS,
    model_value,
    one_currency,
    read_measure,
    tidy,
)
from pdcontrol.config.vineyard.regions import REGIONS
from pdcontrol.config.vineyard.units import Measure, size_of
from pdcontrol.errors import InputError

_OWN_MODEL = "the model that the file names"


@dataclass(frozen=True)
class Assumption:
    """A value that the grower did not give, and where it comes from."""

    key: str
    words: str
    value: str
    source: str


class Figures:
    """The figures of one block as they are settled, with a record of those that were assumed."""

    def __init__(self, file: VineyardFile) -> None:
        self.file = file
        self.texts = {name: str(text) for name, text in file.texts.items()}
        self.measures = dict(file.measures)
        self.assumptions: list[Assumption] = []
        self.granted_share = 0.0
        self._region = REGIONS.get(file.choices.get("region", ""))
        self.currency = self._take_the_regions()

    def note(self, name: str, text: str, source: str, words: str | None = None) -> None:
        """Record an assumption. One that is not of a key with a unit needs `words`."""
        self.assumptions.append(Assumption(name, words or KEYS[name].words, text, source))

    def assume(self, name: str, text: str, source: str) -> Measure:
        """Give a key this value, and record it."""
        self.note(name, text, source)
        self.texts[name] = text
        self.measures[name] = read_measure(name, text, "the defaults")
        return self.measures[name]

    def source_of(self, model_key: str) -> str:
        """Where the value of one of the model's keys comes from."""
        if model_key in self.file.model_keys:
            return _OWN_MODEL
        return (self.file.model.disease or Disease()).sources.get(model_key, ASSUMED)

    def _take_the_regions(self) -> str:
        """Add the region's figures to those that were given. Returns the currency."""
        by_label = dict(self.measures)
        if self._region is not None:
            for name, text in self._region.texts.items():
                if name not in self.measures and OPTIONAL_MODEL_KEYS.get(name) not in self.file.model_keys:
                    source = f"{self._region.source} for {self._region.title}"
                    by_label[f"the region's {name}"] = self.assume(name, text, source)
        if "price" not in self.measures:
            raise InputError(f"{self.file.where}: price is missing. Add it, like {KEYS['price'].example}.")
        return one_currency(by_label, self.file.where)

    def model_values(self, square_metres_a_vine: float) -> dict[str, Any]:
        """The model's keys that the figures set."""
        values: dict[str, Any] = {}
        for name, model_key in (MODEL_KEYS | OPTIONAL_MODEL_KEYS).items():
            if name in self.measures:
                values[model_key] = model_value(name, self.measures[name], square_metres_a_vine)
            elif name != "symptomatic":
                values |= self._by_default(name, model_key, values, square_metres_a_vine)
        values["vine_age"] = max(values["vine_age"], 1)  # a start from the field needs a past

        if "running_cost" in self.measures:
            values["operating_cost_on"] = "all-cells"  # pulling a vine saves no pruning round and no rent
        if self._region is not None and self._region.yield_by_age and "yield_by_age" not in self.file.model_keys:
            values["yield_by_age"] = self._region.yield_by_age
        values |= self._yield_losses()
        values |= self._rejection(values, square_metres_a_vine)
        return values | self._grant(values, square_metres_a_vine)

    def _by_default(
        self, name: str, model_key: str, values: dict[str, Any], square_metres_a_vine: float
    ) -> dict[str, Any]:
        """The model's key for a figure that nobody gave. Nothing, if the model's own value stands."""
        key = KEYS[name]
        block = self.file.model.blocks[0]
        own_value = getattr(block, model_key, None)
        is_chosen = model_key in self.file.model_keys and own_value is not None
        if key.of_the_disease and (is_chosen or own_value != AutomatonBlock.model_fields[model_key].default):
            text = f"{100 * float(own_value or 0):.4g}%" if key.kind == "share" else f"{own_value} months"
            self.assume(name, text, self.source_of(model_key))
        elif model_key in self.file.model_keys and name in MODEL_KEYS:
            self.note(name, "", _OWN_MODEL)
        elif key.share_of_replant_cost is not None:
            cost = tidy(key.share_of_replant_cost * values.get("replant_cost", block.replant_cost))
            self.note(name, f"{cost:,.3g} {self.currency}/vine", key.source)
            self.texts[name] = f"{cost:.9f} {self.currency}/vine"
            return {model_key: cost}
        elif key.default is not None:
            if key.kind == "money" and self.currency not in DOLLAR_SIZED:
                raise InputError(
                    f"{self.file.where}: {name} has no default in {self.currency}. Add it, like {key.example}."
                )
            measure = self.assume(name, key.default.format(currency=self.currency), key.source)
            return {model_key: model_value(name, measure, square_metres_a_vine)}
        return {}

    def _yield_losses(self) -> dict[str, float]:
        """Every vine with symptoms loses what the grower says. A hidden infection keeps its ratio to a severe one."""
        block = self.file.model.blocks[0]
        if "yield_loss" not in self.measures:
            stages = (block.yield_loss_exposed, block.yield_loss_moderate, block.yield_loss_high)
            text = "{:.0%} while hidden, {:.0%} with symptoms, {:.0%} once severe".format(*stages)
            self.note("yield_loss", text, self.source_of("yield_loss_high"), "yield that a diseased vine loses")
            return {}
        loss = tidy(size_of(self.measures["yield_loss"]))
        ratio = min(block.yield_loss_exposed / block.yield_loss_high, 1) if block.yield_loss_high else 0
        return {"yield_loss_exposed": tidy(ratio * loss), "yield_loss_moderate": loss, "yield_loss_high": loss}

    def _rejection(self, values: dict[str, Any], square_metres_a_vine: float) -> dict[str, float]:
        """What a rejected crop loses of its price."""
        if "rejected_price" not in self.measures:
            return {}
        where = self.file.where
        if values.get("rejected_above", self.file.model.blocks[0].rejected_above) is None:
            raise InputError(f'{where}: rejected_price needs a limit. Add rejected_above = "25%".')
        kept = model_value("rejected_price", self.measures["rejected_price"], square_metres_a_vine) / values["price"]
        if kept > 1:
            raise InputError(f"{where}: rejected_price is above price. Give what the buyer pays for a rejected crop.")
        return {"rejected_penalty": tidy(1 - kept)}

    def _grant(self, values: dict[str, Any], square_metres_a_vine: float) -> dict[str, float]:
        """What is left of the cost of a new block."""
        if "grant" not in self.measures:
            return {}
        block = self.file.model.blocks[0]
        cost = values.get("block_replant_cost", block.block_replant_cost)
        if cost is None:
            cost = values.get("replant_cost", block.replant_cost)
        grant = model_value("grant", self.measures["grant"], square_metres_a_vine)
        if self.measures["grant"].unit.kind == "share":
            grant *= cost
        if grant > cost:
            raise InputError(
                f"{self.file.where}: grant comes to {grant:,.3g} a vine, and a new block costs only {cost:,.3g}. "
                "Give your own block_replant_cost, or the grant as a share of it."
            )
        self.granted_share = grant / cost if cost else 0.0
        return {"block_replant_cost": tidy(cost - grant)}
