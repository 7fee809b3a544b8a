"""What pages say of the papers: their citations, and the caveats on values that no paper gives."""

from pdcontrol.config.loading import WITHOUT_NOISE, Model
from pdcontrol.config.stocks import StockModel

FULLER_2017 = (
    "Fuller, Sanchirico and Alston (2017). The spatial-dynamic benefits from cooperative disease control in a "
    "perennial crop. Journal of Agricultural and Resource Economics 42(2)."
)
ATALLAH_2015 = (
    "Atallah, Gómez, Conrad and Nyrop (2015). A plant-level, spatial, bioeconomic model of plant disease diffusion "
    "and control: grapevine leafroll disease. American Journal of Agricultural Economics 97:199–218."
)
ATALLAH_EXTERNALITIES_2015 = (
    "Atallah, Gómez and Conrad (2015). Specification of spatial-dynamic externalities and implications for "
    "strategic behavior in disease control. Dyson School working paper, Cornell University."
)


INFERRED_GROWTH_RATE = 0.125  # a year; the value in `napa`
INFERRED = (
    f"The insects' growth rate of {INFERRED_GROWTH_RATE} a year and the units of the costs are inferred: "
    "Fuller et al. (2017) give neither."
)
CALIBRATED = (
    "The calibrated models change four keys: waits are fixed (timing), roguing follows symptoms by 12 months "
    "(response_lag), a strategy sees the age at which symptoms began (age_rule), and replants are rogued like any vine "
    "(protect_replants). Those with two blocks also change some prices, costs and settings of spread. The response lag "
    "is in no paper. It was found by scanning against the published tables, and results are sensitive to it."
)


def caveats(model: Model, *, uses_noise: bool = False) -> list[str]:
    """The notes that every page about this model must carry."""
    if isinstance(model, StockModel):
        is_inferred = any(block.growth_rate == INFERRED_GROWTH_RATE for block in model.blocks)
        notes = [INFERRED] if is_inferred else []
        if model.has_outlines:
            from pdcontrol.stocks.cells import note_on_cells

            notes = [*filter(None, [note_on_cells(model)]), *notes]
        return [WITHOUT_NOISE, *notes] if model.vector_volatility and not uses_noise else notes
    is_calibrated = any(block.response_lag > 0 for block in model.blocks)
    return [CALIBRATED] if is_calibrated else []
