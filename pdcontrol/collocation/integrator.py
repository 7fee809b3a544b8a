"""Integration of y' = f(y, τ, data) across one element after another, each with τ from 0 to 1 and data of its own.

The method is Dormand and Prince's explicit Runge–Kutta pair of orders 5 and 4, compiled, with a step that ends at each
point where a value is wanted. An element that takes it too many steps is stiff, and goes to LSODA, which switches
between Adams and BDF formulas.

References
----------
Dormand and Prince (1980), Journal of Computational and Applied Mathematics 6(1), 19-26.
Petzold (1983), SIAM Journal on Scientific and Statistical Computing 4(1), 136-148.
"""

import math
import warnings
from typing import Annotated, Any, NamedTuple

import numpy as np

from pdcontrol.arrays import Floats, Integers, Records
from pdcontrol.collocation.symbolic import Rowwise
from pdcontrol.collocation.tape import COMPILED_PART, INSTRUCTION, Cells, joined, run_first_lane
from pdcontrol.compiling import AddressTable, announced, called, compiled

_STAGES = 7
_BUTCHER = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],  # the fifth-order weights too
    ]
)
_FOURTH_ORDER = np.array([5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40])
_STAGE_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])

_SAFETY = 0.9  # the share of the step that the error allows
_MAX_CHANGE = 5.0  # of the step, from one to the next
_MAX_EXPLICIT_STEPS = 400  # in an element
_MAX_LSODA_STEPS = 5000
_END = np.array([1.0])  # of an element, which LSODA must not step past

_SIZES = np.dtype([("count", "i8"), ("first_rate", "i8")])


class _Work(NamedTuple):
    """The equations, whose first cells are y, τ and the data, and room for one step."""

    sizes: Annotated[Any, _SIZES]
    tape: Annotated[Records, INSTRUCTION]
    cells: Annotated[Floats, "f8"]
    butcher: Annotated[Floats, "f8"]
    error_weights: Annotated[Floats, "f8"]
    stage_times: Annotated[Floats, "f8"]
    floors: Annotated[Floats, "f8"]  # the absolute tolerance of each value
    values: Annotated[Floats, "f8"]
    slopes: Annotated[Floats, "f8"]  # (stage, value)


_WORKS = AddressTable(_Work, single_records=("sizes",))
_work_at = _WORKS.row_at


class Integrator:
    """For `rates`, which takes a row of (y, τ, data). The last value is a sum, such as a cost, that starts at 0."""

    def __init__(self, rates: Rowwise) -> None:
        self._rates = rates
        tape = rates.tape
        cells = Cells()
        instructions, outputs = cells.place(tape, 1, cells.take(tape.inputs))
        self._work = _Work(
            sizes=np.array([(tape.outputs, outputs[0, 0])], _SIZES),
            tape=joined(instructions),
            cells=cells.array(),
            butcher=_BUTCHER,
            error_weights=_BUTCHER[-1] - _FOURTH_ORDER,
            stage_times=_STAGE_TIMES,
            floors=np.zeros(tape.outputs),
            values=np.zeros(tape.outputs),
            slopes=np.zeros(_STAGES * tape.outputs),
        )
        self._table = _WORKS.of([self._work])

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs addresses of its own."""
        return Integrator, (self._rates,)

    def run(self, starts: Floats, data: Floats, fractions: Floats, accuracy: float, floors: Floats) -> Floats:
        """y at `fractions`, from 0 to 1, of each element: shaped (elements, fractions, values). NaN follows a failure.

        The first elements begin at their `starts`, and any others where the one before them ended.
        """
        values = self._work.values
        values[:] = 0.0
        self._work.floors[:] = floors
        found = np.full((len(data), len(fractions), len(values)), np.nan)
        starts, data, fractions = (np.array(each, dtype=float, order="C") for each in (starts, data, fractions))

        element = 0
        while (element := _compiled_cross(self._table, element, starts, data, fractions, accuracy, found)) < len(data):
            first = found[element, 0].copy()
            found[element] = self._by_lsoda(first, data[element], fractions, accuracy)
            has_failed = np.isnan(found[element]).any()
            values[:] = first if has_failed else found[element, -1]
            element += 1
            if has_failed and element >= len(starts):
                break
        return found

    def _by_lsoda(self, first: Floats, data: Floats, fractions: Floats, accuracy: float) -> Floats:
        """One element. All NaN if that fails too."""
        from scipy.integrate import ODEintWarning, odeint

        row = np.concatenate([first, [0.0], data])[None]

        def rates(values: Floats, fraction: float) -> Floats:
            row[0, : len(first)] = values
            row[0, len(first)] = fraction
            return np.asarray(self._rates(row)[0])

        limits = {"rtol": accuracy, "atol": self._work.floors, "tcrit": _END, "mxstep": _MAX_LSODA_STEPS}
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                return np.asarray(odeint(rates, first, fractions, **limits))
            except ODEintWarning:
                return np.full((len(fractions), len(first)), np.nan)


@compiled
def _cross(
    table: Integers, first: int, starts: Floats, data: Floats, fractions: Floats, accuracy: float, found: Floats
) -> int:
    """Cross the elements from the `first` on. Returns the one that could not be crossed, or else their count."""
    work = _work_at(table, 0)
    count = work.sizes.count
    for element in range(first, len(data)):
        for k in range(data.shape[1]):
            work.cells[count + 1 + k] = data[element, k]
        if element < len(starts):
            for k in range(count - 1):
                work.values[k] = starts[element, k]
        _set_stage(work, 0, 0.0, 0.0)

        time = 0.0
        step = 1.0
        steps = 0
        for place in range(len(fractions)):
            end = fractions[place]
            while time < end:
                steps += 1
                if steps > _MAX_EXPLICIT_STEPS:
                    return element
                is_last = step >= end - time
                length = end - time if is_last else step
                error = _try_a_step(work, time, length, accuracy)
                change = min(max(_SAFETY * math.pow(error, -1 / 5), 1 / _MAX_CHANGE), _MAX_CHANGE)
                step = change * length
                if error <= 1:
                    _keep_the_step(work)
                    time = end if is_last else time + length
            for k in range(count):
                found[element, place, k] = work.values[k]
    return len(data)


_compiled_cross = announced(_cross, COMPILED_PART)


@called
def _set_stage(work: _Work, stage: int, time: float, length: float) -> None:
    """Work out one stage's slopes. Its values are left in the cells."""
    count = work.sizes.count
    for k in range(count):
        slope = 0.0
        for earlier in range(stage):
            slope += work.butcher[stage * _STAGES + earlier] * work.slopes[earlier * count + k]
        work.cells[k] = work.values[k] + length * slope
    work.cells[count] = time + length * work.stage_times[stage]
    run_first_lane(work.tape, work.cells)
    for k in range(count):
        work.slopes[stage * count + k] = work.cells[work.sizes.first_rate + k]


@called
def _try_a_step(work: _Work, time: float, length: float, accuracy: float) -> float:
    """The largest error of a step, over what is allowed. It is infinite if the step leaves the equations' domain."""
    count = work.sizes.count
    for stage in range(1, _STAGES):
        _set_stage(work, stage, time, length)
    worst = 0.0
    for k in range(count):
        error = 0.0
        for stage in range(_STAGES):
            error += work.error_weights[stage] * work.slopes[stage * count + k]
        allowed = work.floors[k] + accuracy * max(abs(work.values[k]), abs(work.cells[k]))
        ratio = abs(length * error) / allowed
        if not ratio < math.inf:
            return math.inf
        worst = max(worst, ratio)
    return worst


@called
def _keep_the_step(work: _Work) -> None:
    """The last stage is at the step's end, and is the first of the next."""
    count = work.sizes.count
    for k in range(count):
        work.values[k] = work.cells[k]
        work.slopes[k] = work.slopes[(_STAGES - 1) * count + k]
