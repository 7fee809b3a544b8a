"""CasADi functions as tapes that compiled code can run: lists of elementary operations on one array of cells.

CasADi's own virtual machine cannot be called from numba, and takes one row at a time. Here each instruction acts on
all rows at once, so its cost is shared among them. Nothing is compiled for a model: one interpreter serves them all.

References
----------
Griewank and Walther (2008), Evaluating Derivatives, 2nd edition, SIAM, chapter 2.
"""

import math
from typing import Annotated, Any, NamedTuple

import casadi as ca
import numpy as np

from pdcontrol.arrays import Floats, Integers, Records
from pdcontrol.compiling import AddressTable, announced, called, compiled, inlined

COMPILED_PART = "the optimal-control solver"
"""What the user is told is being compiled, whichever of its kernels comes first."""

INSTRUCTION = np.dtype([("operation", "i4"), ("lanes", "i4"), ("result", "i8"), ("first", "i8"), ("second", "i8")])
"""An operation on `lanes` cells in a row, which begin at `first`, `second` and `result`."""

ALL_LANES = 2**31
_USUAL_LANES = 64  # so many rows at a time share an instruction's cost, and stay in the processor's cache
_MAX_CELLS = 250_000  # of a machine, which has fewer lanes if its function is very large

# The numbers are our own, since they are compiled in, and CasADi's may differ from one version to the next.
_STOP, _MULTIPLY, _ADD, _SUBTRACT, _DIVIDE, _NEGATE, _COPY, _FILL, _INVERT, _POWER = range(10)
_EXP, _EXPM1, _LOG, _LOG1P, _SQRT, _ABS, _SIGN, _FLOOR, _CEIL, _MIN, _MAX = range(10, 21)
_LESS, _AT_MOST, _EQUAL, _UNEQUAL, _NOT, _AND, _OR, _IF = range(21, 29)
_SIN, _COS, _TAN, _ASIN, _ACOS, _ATAN, _SINH, _COSH, _TANH, _ASINH, _ACOSH, _ATANH = range(29, 41)

_OPERATIONS = {
    ca.OP_MUL: _MULTIPLY,
    ca.OP_SQ: _MULTIPLY,  # an operation on one argument takes it as the second too
    ca.OP_ADD: _ADD,
    ca.OP_TWICE: _ADD,
    ca.OP_SUB: _SUBTRACT,
    ca.OP_DIV: _DIVIDE,
    ca.OP_NEG: _NEGATE,
    ca.OP_ASSIGN: _COPY,
    ca.OP_INV: _INVERT,
    ca.OP_POW: _POWER,
    ca.OP_CONSTPOW: _POWER,
    ca.OP_EXP: _EXP,
    ca.OP_EXPM1: _EXPM1,
    ca.OP_LOG: _LOG,
    ca.OP_LOG1P: _LOG1P,
    ca.OP_SQRT: _SQRT,
    ca.OP_FABS: _ABS,
    ca.OP_SIGN: _SIGN,
    ca.OP_FLOOR: _FLOOR,
    ca.OP_CEIL: _CEIL,
    ca.OP_FMIN: _MIN,
    ca.OP_FMAX: _MAX,
    ca.OP_LT: _LESS,
    ca.OP_LE: _AT_MOST,
    ca.OP_EQ: _EQUAL,
    ca.OP_NE: _UNEQUAL,
    ca.OP_NOT: _NOT,
    ca.OP_AND: _AND,
    ca.OP_OR: _OR,
    ca.OP_IF_ELSE_ZERO: _IF,
    ca.OP_SIN: _SIN,
    ca.OP_COS: _COS,
    ca.OP_TAN: _TAN,
    ca.OP_ASIN: _ASIN,
    ca.OP_ACOS: _ACOS,
    ca.OP_ATAN: _ATAN,
    ca.OP_SINH: _SINH,
    ca.OP_COSH: _COSH,
    ca.OP_TANH: _TANH,
    ca.OP_ASINH: _ASINH,
    ca.OP_ACOSH: _ACOSH,
    ca.OP_ATANH: _ATANH,
}

_INPUT, _OUTPUT, _REGISTER, _CONSTANT = range(4)  # the kinds of place in which a value can stand


class Tape:
    """The operations of a CasADi function of one vector, before they are given cells."""

    def __init__(self, function: Any) -> None:
        self.inputs: int = function.nnz_in(0)
        self.outputs: int = function.nnz_out(0)
        self.registers: int = 2 * function.sz_w()
        constants: list[float] = []
        steps = []

        # Each of CasADi's registers is two of ours, used in turn. The processor can take several lanes at a time only
        # if a result does not overwrite its own argument.
        places: dict[int, tuple[int, int]] = {}
        for k in range(function.n_instructions()):
            code = function.instruction_id(k)
            arguments = function.instruction_input(k)
            target = function.instruction_output(k)[-1]
            if code == ca.OP_INPUT:
                places[target] = (_INPUT, arguments[1])
                continue
            if code == ca.OP_OUTPUT:
                steps.append((_COPY, _OUTPUT, target, *places[arguments[0]], *places[arguments[0]]))
                continue
            result = (_REGISTER, 2 * target + (places.get(target) == (_REGISTER, 2 * target)))
            if code == ca.OP_CONST:
                steps.append((_FILL, *result, _CONSTANT, len(constants), *result))
                constants.append(function.instruction_constant(k))
            else:
                steps.append((_OPERATIONS[code], *result, *places[arguments[0]], *places[arguments[-1]]))
            places[target] = result

        self.constants = np.array(constants, dtype=float)
        table = np.array(steps, dtype=np.int64).reshape(len(steps), 7)
        self._operations = table[:, 0]
        self._kinds = table[:, 1::2]
        self._positions = table[:, 2::2]

    def placed(self, lanes: int, inputs: int, outputs: int, registers: int, constants: int) -> Records:
        """The instructions, given the first cell of each kind. A constant takes one cell, and all else `lanes`."""
        first_cells = np.array([inputs, outputs, registers, constants])
        strides = np.array([lanes, lanes, lanes, 1])
        cells = first_cells[self._kinds] + strides[self._kinds] * self._positions
        instructions = np.empty(len(cells), INSTRUCTION)
        instructions["operation"] = self._operations
        instructions["lanes"] = lanes
        instructions["result"], instructions["first"], instructions["second"] = cells.T
        return instructions


class Cells:
    """Hands out the cells of one array, to tapes and to whatever else shares it."""

    def __init__(self) -> None:
        self._count = 0
        self._constants: list[tuple[int, Floats]] = []

    def take(self, count: int) -> int:
        """The first of so many new cells."""
        self._count += count
        return self._count - count

    def table(self, lanes: int, columns: int) -> Integers:
        """New cells for the inputs or the outputs of a tape, shaped (lanes, columns)."""
        return self.take(lanes * columns) + np.arange(lanes * columns).reshape(columns, lanes).T

    def place(self, tape: Tape, lanes: int, first_input: int) -> tuple[Records, Integers]:
        """A tape's instructions, and the cells of its outputs."""
        first_output = self._count
        outputs = self.table(lanes, tape.outputs)
        first_register = self.take(lanes * tape.registers)
        first_constant = self.take(len(tape.constants))
        self._constants.append((first_constant, tape.constants))
        return tape.placed(lanes, first_input, first_output, first_register, first_constant), outputs

    def array(self) -> Floats:
        """All the cells that were handed out, with the constants in theirs."""
        cells = np.zeros(self._count)
        for first, values in self._constants:
            cells[first : first + len(values)] = values
        return cells


def joined(*parts: Records) -> Records:
    """Instructions that run one after another, and then stop."""
    return np.concatenate([*parts, np.zeros(1, INSTRUCTION)], dtype=INSTRUCTION)


_LAYOUT = np.dtype([("lanes", "i8"), ("first_output", "i8")])


class _Memory(NamedTuple):
    """A placed tape, whose inputs are the first cells."""

    layout: Annotated[Any, _LAYOUT]
    instructions: Annotated[Records, INSTRUCTION]
    cells: Annotated[Floats, "f8"]


_MEMORIES = AddressTable(_Memory, single_records=("layout",))
_memory_at = _MEMORIES.row_at


class Machine:
    """A tape with cells of its own, which Python can run on any number of rows."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        cells_a_lane = max(tape.inputs + tape.outputs + tape.registers, 1)
        lanes = min(max(_MAX_CELLS // cells_a_lane, 1), _USUAL_LANES)
        cells = Cells()
        instructions, _ = cells.place(tape, lanes, cells.take(lanes * tape.inputs))
        layout = np.array([(lanes, lanes * tape.inputs)], _LAYOUT)
        self._memory = _Memory(layout, joined(instructions), cells.array())
        self._table = _MEMORIES.of([self._memory])

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs addresses of its own."""
        return Machine, (self._tape,)

    def run(self, inputs: Floats) -> Floats:
        """A row of outputs for each row of inputs."""
        rows = np.array(inputs, dtype=float, order="C")  # one kind of array, or each would be compiled for
        if rows.shape[1:] != (self._tape.inputs,):
            raise ValueError(f"Rows of {self._tape.inputs} inputs were wanted, and not an array shaped {rows.shape}.")
        outputs = np.empty((len(rows), self._tape.outputs))
        _compiled_run_rows(self._table, rows, outputs)
        return outputs


@compiled
def _run_rows(table: Integers, inputs: Floats, outputs: Floats) -> None:
    """Take the rows through the tape, as many at a time as it has lanes."""
    memory = _memory_at(table, 0)
    lanes = memory.layout.lanes
    for first_row in range(0, len(inputs), lanes):
        rows = min(lanes, len(inputs) - first_row)
        for lane in range(rows):
            for k in range(inputs.shape[1]):
                memory.cells[k * lanes + lane] = inputs[first_row + lane, k]
        run_tape(memory.instructions, memory.cells, rows)
        for lane in range(rows):
            for k in range(outputs.shape[1]):
                outputs[first_row + lane, k] = memory.cells[memory.layout.first_output + k * lanes + lane]


_compiled_run_rows = announced(_run_rows, COMPILED_PART)


@called
def run_tape(instructions: Any, cells: Floats, max_lanes: int) -> None:
    """Carry out `joined` instructions, in no more than the first `max_lanes` lanes."""
    k = 0
    while instructions[k].operation != _STOP:
        step = instructions[k]
        _run_in_lanes(step.operation, min(step.lanes, max_lanes), step.result, step.first, step.second, cells)
        k += 1


@called
def run_first_lane(instructions: Any, cells: Floats) -> None:
    """The same in one lane, which is quicker without the loops."""
    k = 0
    while instructions[k].operation != _STOP:
        step = instructions[k]
        cells[step.result] = _value(step.operation, cells[step.first], cells[step.second])
        k += 1


@called
def _run_in_lanes(operation: int, lanes: int, result: int, first: int, second: int, cells: Floats) -> None:
    """One instruction. The commonest each have a loop of their own, which the compiler can vectorise."""
    if operation == _MULTIPLY:
        for lane in range(lanes):
            cells[result + lane] = cells[first + lane] * cells[second + lane]
    elif operation == _DIVIDE:
        for lane in range(lanes):
            cells[result + lane] = cells[first + lane] / cells[second + lane]
    elif operation <= _SUBTRACT:
        sign = 1.0 if operation == _ADD else -1.0
        for lane in range(lanes):
            cells[result + lane] = cells[first + lane] + sign * cells[second + lane]
    elif operation == _FILL:
        constant = cells[first]
        for lane in range(lanes):
            cells[result + lane] = constant
    elif operation <= _COPY:
        sign = 1.0 if operation == _COPY else -1.0
        for lane in range(lanes):
            cells[result + lane] = sign * cells[first + lane]
    else:
        for lane in range(lanes):
            cells[result + lane] = _value(operation, cells[first + lane], cells[second + lane])


@inlined
def _value(operation: int, a: float, b: float) -> float:
    """What CasADi gives for an operation on two numbers."""
    if operation == _MULTIPLY:
        return a * b
    if operation == _ADD:
        return a + b
    if operation == _SUBTRACT:
        return a - b
    if operation == _DIVIDE:
        return a / b
    if operation == _NEGATE:
        return -a
    if operation <= _FILL:
        return a
    if operation == _EXP:
        return math.exp(a)
    if operation == _MIN:
        return a if a < b or b != b else b  # a NaN gives way to a number
    if operation == _MAX:
        return a if a > b or b != b else b
    return _rarer_value(operation, a, b)


@called
def _rarer_value(operation: int, a: float, b: float) -> float:
    """The same for all other operations. A test gives 1 or 0."""
    if operation == _INVERT:
        return 1 / a
    if operation == _POWER:
        return math.pow(a, b)
    if operation == _EXPM1:
        return math.expm1(a)
    if operation == _LOG:
        return math.log(a)
    if operation == _LOG1P:
        return math.log1p(a)
    if operation == _SQRT:
        return math.sqrt(a)
    if operation == _ABS:
        return math.fabs(a)
    if operation == _SIGN:
        return 1.0 if a > 0 else -1.0 if a < 0 else a
    if operation == _FLOOR:
        return float(np.floor(a))
    if operation == _CEIL:
        return float(np.ceil(a))
    if operation == _LESS:
        return 1.0 if a < b else 0.0
    if operation == _AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == _EQUAL:
        return 1.0 if a == b else 0.0
    if operation == _UNEQUAL:
        return 1.0 if a != b else 0.0
    if operation == _NOT:
        return 1.0 if a == 0 else 0.0
    if operation == _AND:
        return 1.0 if a != 0 and b != 0 else 0.0
    if operation == _OR:
        return 1.0 if a != 0 or b != 0 else 0.0
    if operation == _IF:
        return b if a != 0 else 0.0
    if operation == _SIN:
        return math.sin(a)
    if operation == _COS:
        return math.cos(a)
    if operation == _TAN:
        return math.tan(a)
    if operation == _ASIN:
        return math.asin(a)
    if operation == _ACOS:
        return math.acos(a)
    if operation == _ATAN:
        return math.atan(a)
    if operation == _SINH:
        return math.sinh(a)
    if operation == _COSH:
        return math.cosh(a)
    if operation == _TANH:
        return math.tanh(a)
    if operation == _ASINH:
        return math.asinh(a)
    if operation == _ACOSH:
        return math.acosh(a)
    return math.atanh(a)
