"""The mesh that a cold solve starts on."""

from functools import lru_cache

import numpy as np

from pdcontrol.arrays import Floats
from pdcontrol.collocation import Mesh
from pdcontrol.collocation.mesh import Grading
from pdcontrol.collocation.refinement import following_signals
from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError
from pdcontrol.stocks.horizon import switch_years
from pdcontrol.stocks.instants import outside_inputs, quantities, scope_at, starting_levels, worlds_of

MAX_FIRST_ELEMENTS = 5000

_SAMPLES = 40_000  # at which formulas in t are looked at


@lru_cache(maxsize=32)
def first_mesh(model: StockModel) -> Mesh:
    """A mesh with an edge at every switch, and fine enough to see every season and pulse of the user's formulas."""
    if model.treatment_interval is not None:
        _check_size(model, model.horizon / model.treatment_interval, "treatment_interval")
    switches = switch_years(model)
    _check_size(model, len(switches), "A series")
    # Paths move fast at the start, and have kinks near the horizon.
    early = Grading(first_width=min(1.0, model.horizon / 10), growth=2.0)
    late = Grading(first_width=min(0.05, model.horizon / 10), growth=1.6)
    mesh = Mesh.graded(model.horizon, early, late, reach=0.42)
    # Within an element the discount falls by a factor of e at most, or late paths would wobble.
    discount_rate = max(world.discount_rate for world in worlds_of(model))
    mesh = mesh.split(np.ceil(mesh.widths * discount_rate).astype(int).clip(1))
    if switches:
        mesh = mesh.including(switches, exactly=True)
    if "t" in outside_inputs(model):
        years = (np.arange(_SAMPLES) + 0.5) * model.horizon / _SAMPLES
        mesh = following_signals(mesh, years, _formulas_in_time(model, years))
        _check_size(model, len(mesh), "A formula in t")
    return mesh


def _check_size(model: StockModel, elements: float, cause: str) -> None:
    """Refuse a problem that would take hours."""
    if elements > MAX_FIRST_ELEMENTS:
        raise InputError(
            f"{cause} cuts the {model.horizon:,.0f} years that count into {elements:,.0f} pieces, and the limit is "
            f"{MAX_FIRST_ELEMENTS:,}. Shorten horizon, or let things change less often."
        )


def _formulas_in_time(model: StockModel, years: Floats) -> Floats:
    """The different paths that the formulas in t take while a block stays as it starts, shaped (years, paths)."""
    signals = {}
    for world in worlds_of(model):
        for block in world.blocks:
            at_work = starting_levels(world, block) | {"treatment": 1.0, "planting": 0.05}
            at_work |= {name: (control.min + control.max) / 2 for name, control in block.controls.items()}
            at_work |= {name: 1.0 for each in world.shared_constraints.values() for name, _ in each.totals}
            scope = scope_at(world, block, years, at_work)
            for quantity in quantities(world, block):
                if "t" in block.depends_on(quantity):
                    with np.errstate(all="ignore"):
                        signal = np.nan_to_num(scope.of(quantity), posinf=0.0, neginf=0.0)
                    signals[signal.tobytes()] = signal
    return np.column_stack(list(signals.values()))
