"""How the disease spreads in a grower's block: by a fit, or else by its model, its source and wide doubt."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pdcontrol.config.automaton import SIDES, SPREAD_KEYS, AutomatonBlock, AutomatonModel
from pdcontrol.config.automaton.disease import Disease
from pdcontrol.config.vineyard.figures import Figures
from pdcontrol.config.vineyard.file import Fit, one_block_model
from pdcontrol.config.vineyard.keys import ASSUMED, KEYS, tidy
from pdcontrol.config.vineyard.units import size_of

_FITTED_KEYS = (
    *("within_row_rate", "across_row_rate", "outside_rate", "distant_rate", "distant_exponent", "distant_reach"),
    *("edge_side", "edge_rate", "edge_decay", "winter_recovery"),
    *("yearly_spread", "wait_factor", "timing", "latency_young", "latency_mature", "latency_old"),
    *("undetectable_min", "undetectable_mode", "undetectable_max", "mature_age", "old_age"),
    *("initial_infected", "seeding_month", "survey_method", "survey_detection", "arrival_months", "draws"),
)
"""What a fit says of the disease. Its prices are only those of the model that it began with."""

_MAX_EDGE_RATE = 5.0  # a month: every vine near the side is infected at once


@dataclass(frozen=True)
class Grid:
    """The grid that is simulated, how many places the real block has, and the metres between them."""

    rows: int
    vines_per_row: int
    places: int
    row_spacing: float
    vine_spacing: float

    @property
    def square_metres_a_vine(self) -> float:
        """In the real block."""
        return self.row_spacing * self.vine_spacing

    @property
    def stretch(self) -> float:
        """The real places that each simulated one stands for, in either direction."""
        return math.sqrt(self.places / (self.rows * self.vines_per_row))

    def metres_inward(self, sides: tuple[str, ...]) -> float:
        """Of one simulated step away from these sides. Sides of both kinds have the geometric mean."""
        spacings = [self.row_spacing if side in SIDES[:2] else self.vine_spacing for side in sides]
        return self.stretch * math.prod(spacings) ** (1 / len(spacings))

    def metres_along(self, sides: tuple[str, ...]) -> float:
        """The real length of these sides."""
        along_the_rows = self.vines_per_row * self.vine_spacing
        across_the_rows = self.rows * self.row_spacing
        return self.stretch * sum(along_the_rows if side in SIDES[:2] else across_the_rows for side in sides)


def with_the_disease(model: AutomatonModel, figures: Figures, grid: Grid, symptomatic: float) -> AutomatonModel:
    """The block with its scouts, its edge, its rates and their draws. What is assumed is noted in `figures`."""
    file = figures.file

    def changed(earlier: AutomatonModel, keys: dict[str, Any]) -> AutomatonModel:
        return one_block_model(earlier, file.where, keys)

    model = changed(model, _scouts(model, figures))
    if file.fit is not None:
        model = changed(model, _fitted_keys(file.fit, model.blocks[0], figures))
    else:
        model = changed(model, _edge(model, figures, grid, symptomatic))
        _note_the_course(model.blocks[0], figures)
        if file.survey is None:
            model = changed(model, {"initial_infected": first_outbreak(model.blocks[0], symptomatic)})

    block = model.blocks[0]
    keys = _bank(block, figures, grid)
    vectors = file.choices.get("vectors") if file.fit is None else None
    if block.draws is None:
        keys["draws"] = prior_draws(block, model.disease or Disease(), vectors)
        if vectors == "none":
            keys = dict.fromkeys(SPREAD_KEYS, 0) | keys
    return changed(model, keys)


def first_outbreak(block: AutomatonBlock, symptomatic: float) -> float:
    """The share infected on arrival. An outbreak that has only just begun to show would hide too many infections."""
    return min(block.initial_infected, tidy(symptomatic / 2))


def _scouts(model: AutomatonModel, figures: Figures) -> dict[str, Any]:
    """The share of the cases that the scouts spot, which is also the share that was found at the start."""
    block = model.blocks[0]
    chosen = figures.file.model_keys
    on_white = (model.disease or Disease()).white_detection
    keys = {"detection_probability": block.detection_probability}
    if on_white is not None and "colour" not in figures.file.choices:
        figures.note("colour", "red", ASSUMED, "colour of the variety")
    if on_white is not None and figures.file.choices.get("colour") == "white" and "detection_probability" not in chosen:
        keys["detection_probability"] = on_white
    found = block.test_sensitivity if block.survey_method == "test" else keys["detection_probability"]
    if "survey_detection" not in chosen and found > 0:
        keys["survey_detection"] = found
    return keys


def _fitted_keys(fit: Fit, block: AutomatonBlock, figures: Figures) -> dict[str, Any]:
    """The fit's rates, waits and edge, and its scouts if it has measured them."""
    fitted = fit.block.model_dump()
    keys = {name: fitted[name] for name in _FITTED_KEYS}
    if fit.block.draws is not None:
        keys["draws"] = fit.block.draws.model_dump(exclude_none=True)
    knows_the_scouts = fitted["survey_method"] == "symptoms" and fitted["survey_detection"] < 1
    # On a white variety a fit sees only the vines that ever show it, and so flatters the scouts.
    is_white = figures.file.choices.get("colour") == "white" and block.detection_probability < 0.5
    if knows_the_scouts and not is_white and "detection_probability" not in figures.file.model_keys:
        keys["detection_probability"] = fitted["survey_detection"]
    return keys


def _edge(model: AutomatonModel, figures: Figures, grid: Grid, symptomatic: float) -> dict[str, Any]:
    """The edge's keys: on the grower's side or the model's, and weaker the farther off the source lies."""
    block = model.blocks[0]
    disease = model.disease or Disease()
    source = figures.file.source
    chosen = figures.file.model_keys
    sides = source.sides if source is not None else block.edge_side
    if not sides:
        return {"edge_side": None, "edge_rate": 0}
    if source is None and "edge_side" not in chosen:
        figures.note("source", f"right beside the {' and the '.join(sides)}", ASSUMED, "source of infection")

    metres_a_place = grid.metres_inward(sides)
    decay = block.edge_decay / grid.stretch
    if disease.source_metres is not None and "edge_decay" not in chosen:
        decay = disease.source_metres / metres_a_place
        reach = f"to a twentieth over {3 * disease.source_metres:g} m"
        figures.note("source_metres", reach, figures.source_of("source_metres"), "fall of infection from the source")
    places_away = source.metres / metres_a_place if source is not None else 0.0
    rate = (block.edge_rate or disease.source_rate) * math.exp(-places_away / decay)

    keys = {"edge_side": sides, "edge_decay": tidy(decay)}
    if not block.spreads_between_vines and "edge_rate" not in chosen:
        # Nothing else explains the vines with symptoms, so they say as much of the rate as the model does.
        rate = math.sqrt(rate * _rate_that_gives(block.model_copy(update=keys), symptomatic))
    return keys | {"edge_rate": float(f"{rate:.6g}")}


def _rate_that_gives(block: AutomatonBlock, symptomatic: float) -> float:
    """The edge's rate at which about this share of the vines would be seen with symptoms, if few were infected."""
    has_source = [side in (block.edge_side or ()) for side in SIDES]
    depths = np.array([block.rows, block.rows, block.vines_per_row, block.vines_per_row])[has_source]
    mean_weight = np.sum(np.expm1(-depths / block.edge_decay) / np.expm1(-1 / block.edge_decay) / depths)
    months_showing = min(block.vine_age, block.moderate_months + (block.death_months or math.inf))
    exposure = mean_weight * (1 - block.winter_recovery) * months_showing
    share = min(max(symptomatic / block.survey_detection, 0.5 / block.vines), 0.99)
    return float(min(-math.log1p(-share) / exposure, _MAX_EDGE_RATE)) if exposure > 0 else block.edge_rate


def _bank(block: AutomatonBlock, figures: Figures, grid: Grid) -> dict[str, Any]:
    """The cost of replanting the bank, for each simulated place along it, if that is an option."""
    if block.edge_side is None or block.bank_efficacy is None:
        return {}
    figures.note(
        "bank_efficacy", f"{block.bank_efficacy:.0%}", figures.source_of("bank_efficacy"), "cut by a replanted bank"
    )
    if "bank_cost" not in figures.measures:
        if "bank_cost" in figures.file.model_keys:
            return {}
        by_default = (KEYS["bank_cost"].share_of_replant_cost or 0) * block.replant_cost
        figures.assume("bank_cost", f"{float(f'{by_default:.3g}'):.12g} {figures.currency}/m", ASSUMED)
    measure = figures.measures["bank_cost"]
    (length,) = measure.per
    whole_cost = size_of(measure) / length.size * grid.metres_along(block.edge_side)
    return {"bank_cost": tidy(whole_cost / grid.stretch**2 / block.edge_places)}


def _note_the_course(block: AutomatonBlock, figures: Figures) -> None:
    """Note what the model says of the spread and of the course of an infection."""
    if block.spreads_between_vines:
        rate = f"{block.within_row_rate:.3g} a month to each neighbour in the row"
        figures.note("within_row_rate", rate, figures.source_of("within_row_rate"), "spread from a diseased vine")
    unseen = f"about {months_unseen(block):.0f} months"
    figures.note("latency_mature", unseen, figures.source_of("latency_mature"), "wait from infection to symptoms")
    if block.winter_recovery > 0:
        cured = f"{block.winter_recovery:.0%}"
        figures.note("winter_recovery", cured, figures.source_of("winter_recovery"), "new infections that winter cures")
    if block.death_months is not None:
        life = f"about {block.moderate_months + block.death_months:.0f} months"
        figures.note("death_months", life, figures.source_of("death_months"), "wait from symptoms to death")


def months_unseen(block: AutomatonBlock) -> float:
    """The mean wait from infection to symptoms in a mature vine, but for the rounding up to whole months."""
    undetectable = (block.undetectable_min + block.undetectable_mode + block.undetectable_max) / 3
    return block.wait_factor * (block.latency_mature + (undetectable if block.timing == "hazard" else 0))


# Doubt

_PRIOR_DRAWS = 200
_COMMON_SHARE = 0.8  # of the variance of a rate's logarithm: the part that all routes share, since it is the vectors'
_VECTOR_QUANTILES = {"few": (0.0, 0.5), "many": (0.5, 1.0)}
_STEPS = np.append((1 + math.sqrt(5)) / 2, np.sqrt([2, 3, 7, 11, 13, 17]))


def prior_draws(block: AutomatonBlock, disease: Disease, vectors: str | None = None) -> dict[str, list[float]]:
    """Draws that stand for what nobody knows of an unsurveyed block.

    Each rate, and the factor on the waits, is lognormal. Its median is the block's value, and its 5th and 95th
    percentiles lie the disease's factor of doubt below and above that. Few or many vectors keep the lower or the upper
    half of what the rates have in common. The quantiles are a Kronecker sequence, frac(k α), so that the first few
    draws already cover the range evenly.

    References
    ----------
    Niederreiter (1992), Random Number Generation and Quasi-Monte Carlo Methods, SIAM.
    """
    quantiles = (0.5 + np.arange(_PRIOR_DRAWS)[:, None] * _STEPS) % 1
    least, most = _VECTOR_QUANTILES.get(str(vectors), (0.0, 1.0))
    quantiles[:, 0] = least + (most - least) * quantiles[:, 0]
    common, of_the_waits, *by_route = special.ndtri(quantiles).T / special.ndtri(0.95)

    draws = {"wait_factor": block.wait_factor * disease.wait_doubt**of_the_waits}
    for name, own in zip(SPREAD_KEYS, by_route, strict=True):
        if getattr(block, name) > 0 and vectors != "none":
            power = math.sqrt(_COMMON_SHARE) * common + math.sqrt(1 - _COMMON_SHARE) * own
            draws[name] = getattr(block, name) * disease.rate_doubt**power
    return {name: [float(f"{value:.4g}") for value in values] for name, values in draws.items()}
