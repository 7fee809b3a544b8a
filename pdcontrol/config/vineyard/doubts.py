"""What a grower's file can hold but its writer can hardly have meant, such as a price for the wrong weight."""

from collections.abc import Iterator

from scipy import constants

from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.automaton.disease import Disease
from pdcontrol.config.vineyard.file import VineyardFile
from pdcontrol.config.vineyard.keys import DOLLAR_SIZED, MODEL_KEYS, mixes_tons
from pdcontrol.config.vineyard.units import size_of

# In base units, with the same range in words.
_PLAUSIBLE = {
    "area": (100, 5e6, "0.01 to 500 ha"),
    "row_spacing": (0.7, 10, "0.7 to 10 m"),
    "vine_spacing": (0.4, 10, "0.4 to 10 m"),
    "vine_age": (12, 12 * 150, "1 to 150 years"),
    "horizon": (12 * 5, 12 * 60, "5 to 60 years"),
    "discount_rate": (0.005, 0.25, "0.5 to 25%"),
    "single_replant_lag": (0, 12 * 8, "up to 8 years"),
    "fallow": (0, 12 * 8, "up to 8 years"),
}
_TONNES_A_HECTARE = (0.5, 100)
_PRICE_A_TONNE = (30, 60_000)  # in a currency of about a dollar's size
# Costs are judged against a healthy vine's yearly revenue, since the currency may be any.
_MAX_YEARS_OF_REVENUE = {
    "replant_cost": 100,
    "block_replant_cost": 100,
    "test_cost": 100,
    "scouting_cost": 0.5,
    "spray_cost": 1,
}
_MIN_YEARS_TO_REPLANT = 0.03
_AREA_MISMATCH = 0.25


def doubts_about(file: VineyardFile, model: AutomatonModel, currency: str, square_metres_a_vine: float) -> list[str]:
    """A sentence or two for each doubtful value."""
    doubts = []
    for name, reason in _implausible(file, model, currency, square_metres_a_vine):
        if name in file.texts:
            doubts.append(f'{name} is "{file.texts[name]}", {reason}. Check its unit. It is used as given.')
    if mixes_tons(file.measures):
        doubts.append("yield and price are in different tons: t is read as 1,000 kg, and ton as 2,000 lb.")

    block = model.blocks[0]
    doubts += _unused(file, model)
    if (block.initial_symptomatic or 0) > block.survey_detection and file.choices.get("colour") == "white":
        doubts.append(
            f"Scouts are taken to spot only {block.survey_detection:.0%} of the cases on a white variety, so at this "
            'share every vine is diseased. If the share comes from tests, add survey_method = "test" under [model].'
        )
    if block.field_map is not None and "area" in file.measures:
        mapped_share = (block.vines - block.gaps) * square_metres_a_vine / size_of(file.measures["area"])
        if abs(mapped_share - 1) > _AREA_MISMATCH:
            doubts.append(
                f"At these spacings the survey's vines cover {mapped_share:.0%} of the area. The advice is for the "
                "surveyed vines, and their yield follows from the spacings. Check row_spacing and vine_spacing."
            )
    return doubts


def _unused(file: VineyardFile, model: AutomatonModel) -> Iterator[str]:
    """The keys that were given and can have no effect, and a fit that was made for another disease."""
    block = model.blocks[0]
    has_own_rates = file.fit is not None or file.model.blocks[0].draws is not None
    if has_own_rates and "vectors" in file.choices:
        yield f"vectors is not used, since the {'fit' if file.fit else 'model'} gives the rates of spread."
    if "bank_cost" in file.measures and not block.can_replant_bank:
        yield "bank_cost is not used, since this block has no bank that could be replanted."
    if file.fit is None:
        return
    if file.source is not None and set(file.source.sides) != set(block.edge_side or ()):
        found = " and ".join(block.edge_side or ["no side"])
        yield f"source is not used, since the fit decides where infection comes in, and it found {found}."
    disease = model.disease or Disease()
    fitted_disease = file.fit.model.disease or Disease()
    if fitted_disease.name != disease.name:
        yield (
            f"The fit started from the waits of {fitted_disease.words}, and gives them to this block. For those of "
            f"{disease.words}, give its model to calibrate with --model."
        )


def _implausible(
    file: VineyardFile,
    model: AutomatonModel,
    currency: str,
    square_metres_a_vine: float,
) -> Iterator[tuple[str, str]]:
    """The keys that are far from the usual, each with a clause on why."""
    for name, (low, high, usual) in _PLAUSIBLE.items():
        size = size_of(file.measures[name]) if name in file.measures else 0
        if size and not low <= size <= high:
            yield name, f"and a plausible value is {usual}"

    block = model.blocks[0]
    tonnes_a_short_ton = constants.short_ton / constants.metric_ton
    tonnes_a_hectare = block.yield_per_vine * tonnes_a_short_ton * constants.hectare / square_metres_a_vine
    has_usual_yield = _TONNES_A_HECTARE[0] <= tonnes_a_hectare <= _TONNES_A_HECTARE[1]
    if not has_usual_yield:
        yield "yield", f"which is {tonnes_a_hectare:,.6g} t/ha, and few crops give under 0.5 or over 100"
    price_a_tonne = block.price / tonnes_a_short_ton
    has_usual_price = currency not in DOLLAR_SIZED or _PRICE_A_TONNE[0] <= price_a_tonne <= _PRICE_A_TONNE[1]
    if not has_usual_price:
        yield "price", f"which is {price_a_tonne:,.6g} a tonne, and a plausible price is 30 to 60,000"
    if not (has_usual_yield and has_usual_price):
        return

    yearly_revenue = block.price * block.yield_per_vine
    for name, most_years in _MAX_YEARS_OF_REVENUE.items():
        years = (getattr(block, MODEL_KEYS[name]) or 0) / yearly_revenue
        is_too_little = name.endswith("replant_cost") and 0 < years < _MIN_YEARS_TO_REPLANT
        if years > most_years or is_too_little:
            rounded = float(f"{years:.3g}")
            yield name, f"which for one vine is {rounded:,g} times what it earns in a year"
