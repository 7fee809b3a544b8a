"""What must hold of a model's formulas together: known names, no circles, and finite values."""

import math
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

import numpy as np

from pdcontrol.config.fields import limits_of
from pdcontrol.config.formulas import Formula, Inequality, Quantity, names_in
from pdcontrol.config.stocks.blocks import FORMULA_KEYS, VARIABLES, VINE_VARIABLES, BlockKeys, StockBlock
from pdcontrol.config.stocks.model import StockModel
from pdcontrol.config.stocks.scope import (
    BALANCE_KEYS,
    Scope,
    formulas_in_use,
    formulas_of,
    idle_start,
    paths_known_in_advance,
    shared_sides,
    starting_scope,
    starting_vines,
    summands_of,
    value_or_nan,
)
from pdcontrol.errors import InputError, nearest, shown

MAX_CHAIN_LENGTH = 30
"""The most formulas that may rest on one another in a row."""

MAX_OPERATIONS = 20_000
"""The most operations in a formula, once every formula that it names is written out."""

MAY_BE_NEGATIVE = ("growth_rate", "subsidy", "external_cost", "income")
"""The keys whose formulas may fall below 0: insects dwindle in winter, and a negative subsidy is a tax."""
_ROUNDING = 1e-9


def check_formulas(model: StockModel, where: str) -> None:
    """Refuse a model whose formulas cannot be evaluated, with the block and the key."""
    for block in model.blocks:
        if block.is_plain and not model.shared_constraints:
            continue
        place = f"{where}, block {shown(block.name)}"
        _check_names(model, block, place)
        _check_definitions(block, place)
        _check_order_at_start(block, place)
        with np.errstate(all="ignore"):
            start = _checked_start(model, block, place)
            _check_ranges(start, place)
            _check_land(start, place)
            _check_constraints(start, place)
            _check_later_times(model, block, place)
    if model.shared_constraints:
        _check_shared_constraints(model, where)
    if any(state.is_carried for state in model.moving_states.values()):
        _check_carriers(model, where)


def _check_names(model: StockModel, block: StockBlock, where: str) -> None:
    """Every name in a formula must stand for something."""
    known = ["t", *VARIABLES, *block.states, *block.controls, *model.series, *block.numbers, *block.definitions]
    formulas = [*formulas_of(block), *summands_of(model)]
    for name, constraint in model.shared_constraints.items():
        known += [total for total, _ in constraint.totals]
        sides = (constraint.smaller, constraint.larger)
        formulas += [(f"shared_constraints.{name}", side) for side in sides if isinstance(side, Formula)]
    for key, formula in formulas:
        for name in sorted(formula.names.difference(known)):
            raise InputError(
                f"{where}: {key} uses {shown(name)}, which is not declared. {nearest(name, known)} "
                "A name of your own goes under [parameters]."
            )


def _check_definitions(block: StockBlock, where: str) -> None:
    """No key or parameter may rest on itself, or on so many others that the equations could not be built."""
    definitions = block.definitions
    needs = {name: sorted(formula.names & definitions.keys()) for name, formula in definitions.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{where}: {circle[0]} has a circular definition ({' → '.join(circle[:8])}). "
            "Put a number or a parameter in place of one of these."
        ) from None
    chain: dict[str, int] = {}
    steps: dict[str, int] = {}
    for name in order:
        chain[name] = 1 + max((chain[other] for other in needs[name]), default=0)
        steps[name] = sum(steps.get(step.what, 1) if step.kind == "name" else 1 for step in definitions[name].steps)
        if chain[name] > MAX_CHAIN_LENGTH or steps[name] > MAX_OPERATIONS:
            raise InputError(
                f"{where}: {name} rests on a chain of over {MAX_CHAIN_LENGTH} formulas, "
                f"or on over {MAX_OPERATIONS:,} operations. Simplify it."
            )


def _check_order_at_start(block: StockBlock, where: str) -> None:
    """The start is found in order: the user's states, then the vines. Neither may need what comes later."""
    not_yet_known = {*block.states, *block.controls, *VARIABLES} - {"vectors"}
    for name, state in block.states.items():
        for needed in sorted(block.depends_on(state.initial) & not_yet_known):
            raise InputError(
                f"{where}: states.{name}.initial depends on {needed}, which is not known before the start. "
                "Use numbers and parameters."
            )
    if block.is_habitat or block.initial_bearing is not None:
        return
    for key in BALANCE_KEYS:
        for needed in sorted(block.depends_on(getattr(block, key)) & (VINE_VARIABLES - {"planting"})):
            raise InputError(
                f"{where}: {key} depends on {needed}, so the starting balance of the vines is circular. "
                "Give initial_bearing and initial_nonbearing."
            )


def _finite_at_start(scope: Scope, key: str, quantity: Quantity, where: str) -> float:
    """A quantity's value at t = 0, or a message that shows the values that went into it."""
    value = value_or_nan(scope, quantity)
    if math.isfinite(value):
        return float(value)
    inputs = [f"{name} = {scope[name]:g}" for name in sorted(scope.block.depends_on(quantity))]
    raise InputError(
        f"{where}: {key} is not finite at the start, where {', '.join(inputs[:6])}. "
        f"Look in {shown(str(quantity))} for a division by 0, or a log or root of 0 or less."
    )


def _checked_start(model: StockModel, block: StockBlock, where: str) -> Scope:
    """The block at t = 0, each value being checked before any other is made from it."""
    given = idle_start(model, block)
    scope = Scope(block, given)
    for name, state in block.states_in_force.items():
        given[name] = _finite_at_start(scope, f"states.{name}.initial", state.initial, where)
    if block.initial_bearing is None and not block.is_habitat:
        rates = {key: _finite_at_start(scope, key, getattr(block, key), where) for key in BALANCE_KEYS}
        if min(rates.values()) < 0 or rates["maturation_rate"] == 0:
            raise InputError(
                f"{where}: the vines have no balance at the start, where "
                f"{', '.join(f'{key} = {rate:g}' for key, rate in rates.items())}. "
                "Correct these, or give initial_bearing and initial_nonbearing."
            )
    given["nonbearing"], given["bearing"] = starting_vines(scope)
    for key, formula in [*formulas_in_use(block), *summands_of(model)]:
        _finite_at_start(scope, key, formula, where)
    return scope


def _check_ranges(start: Scope, where: str) -> None:
    """A formula must start within the range that a number in its place would have to keep to."""
    block = start.block
    for key, _ in formulas_in_use(block):
        if key not in FORMULA_KEYS:
            continue
        highest = limits_of(BlockKeys, key)["le"]
        lowest = -highest if key in MAY_BE_NEGATIVE else 0
        if not lowest - _ROUNDING <= start[key] <= highest:
            raise InputError(
                f"{where}: {key} is {start[key]:,g} at the start. It must be from {lowest:,.0f} to {highest:,.0f}: "
                "correct its formula or its parameters."
            )
    is_constant = block.depends_on(block.treatment_cost_quadratic) <= block.numbers.keys()
    if is_constant and start["treatment_cost_quadratic"] == 0 and block.max_treatment is None:
        raise InputError(f"{where}: treatment_cost_quadratic is 0, so nothing bounds treatment. Add max_treatment.")


def _check_land(start: Scope, where: str) -> None:
    """The states that take land must fit beside the vines at the start."""
    shares = {name: float(start[name]) for name in start.block.land_states}
    vines = [start["nonbearing"], start["bearing"]]
    if min([*shares.values(), *vines]) < -_ROUNDING or sum([*shares.values(), *vines]) > 1 + _ROUNDING:
        listed = ", ".join(f"states.{name}.initial = {share:g}" for name, share in shares.items())
        raise InputError(
            f"{where}: the land does not add up at the start, where {listed}. These are shares of the vine spaces: "
            "with initial_bearing and initial_nonbearing they can be from 0 to 1 in all."
        )


def _check_constraints(start: Scope, where: str) -> None:
    """A constraint on the states alone must hold at the start, since no choice can mend it there."""
    block = start.block
    for name, constraint in block.constraints_in_force.items():
        if not _limits_a_choice(block, [constraint.smaller, constraint.larger]):
            sides = (start.of(constraint.smaller), start.of(constraint.larger))
            _check_holds(f"constraints.{name}", constraint, sides, where)


def _limits_a_choice(block: StockBlock, quantities: Iterable[Quantity]) -> bool:
    """Whether any of the quantities depends on a control."""
    return any(block.depends_on(each) & {"treatment", "planting", *block.controls} for each in quantities)


def _check_holds(key: str, constraint: Inequality, sides: tuple[float, float], where: str) -> None:
    """Refuse a constraint whose two sides, at the start, break it."""
    smaller, larger = sides
    excess = abs(smaller - larger) if constraint.is_equality else smaller - larger
    if excess > _ROUNDING * max(1.0, abs(larger)):
        raise InputError(
            f"{where}: {key} is broken at the start, where {smaller:g} is "
            f"{'above' if smaller > larger else 'below'} {larger:g}. Loosen it, or let it tighten with t."
        )


def _check_shared_constraints(model: StockModel, where: str) -> None:
    """Outside its totals a shared constraint must be the same for all blocks, and it must have a value at the start."""
    starts = [starting_scope(model, block) for block in model.blocks]
    for name, constraint in model.shared_constraints.items():
        key = f"shared_constraints.{name}"
        totals = dict(constraint.totals)
        for used in sorted((names_in(constraint.smaller) | names_in(constraint.larger)) - totals.keys()):
            if not _is_the_same_in_all_blocks(model, used):
                raise InputError(f"{where}: {key} uses {used}, which differs by block. Put it within total(…).")
        try:
            with np.errstate(all="ignore"):
                sides = shared_sides(constraint, starts)
        except ArithmeticError:
            sides = (math.nan, math.nan)
        if np.iscomplexobj(sides) or not np.isfinite(sides).all():
            raise InputError(f"{where}: {key} is not finite at the start. Multiply out any division by a total.")
        if not any(_limits_a_choice(block, totals.values()) for block in model.blocks):
            _check_holds(key, constraint, sides, where)


def _is_the_same_in_all_blocks(model: StockModel, name: str) -> bool:
    """Whether a name stands for the time, a series, or one number or formula of those."""
    if name == "t" or name in model.series:
        return True
    values = {block.value_of(name) for block in model.blocks}
    if len(values) > 1 or None in values:
        return False
    return all(_is_the_same_in_all_blocks(model, inner) for inner in names_in(values.pop() or 0.0))


def _check_carriers(model: StockModel, where: str) -> None:
    """A mean over a block's insects has no value while there are none, so the first arrivals could not mix in."""
    has_insects = np.array([block.initial_vectors > 0 or block.immigration != 0 for block in model.blocks])
    is_reached = has_insects | (model.dispersal_rates() @ has_insects > 0)
    name = next(name for name, state in model.moving_states.items() if state.is_carried)
    for block, gets_insects in zip(model.blocks, is_reached, strict=True):
        if gets_insects and block.initial_vectors == 0 and len(model.blocks) > 1:
            raise InputError(
                f"{where}, block {shown(block.name)}: initial_vectors is 0, so {name}, which the insects carry, has no "
                "value when the first arrive. Start the block with a few, such as 0.001."
            )


def _check_later_times(model: StockModel, block: StockBlock, where: str) -> None:
    """A formula that is known in advance must stay finite."""
    years, paths = paths_known_in_advance(model, block)
    for key, values in paths.items():
        is_finite = np.isfinite(values)
        if not is_finite.all():
            raise InputError(
                f"{where}: {key} is not finite in year {years[np.argmin(is_finite)]:g}. "
                "Correct its formula, or shorten the horizon."
            )
