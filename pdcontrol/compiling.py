"""How the kernels are compiled and cached. Every use of numba's or llvmlite's internals is in this module.

It offers three things: decorators that compile a kernel and its parts, tables of addresses that hand many arrays to
compiled code at once, and two processor instructions. It assumes the following of numba, and
`tests/test_compiling.py` tests each. Run that before raising the cap on numba's version.

- `_nrt=False` turns reference counting off, and `no_cpython_wrapper` and `no_cfunc_wrapper` leave out the wrappers.
- `forceinline` marks a function for LLVM to copy into its callers.
- A compiled caller finds a function's signature by the dispatcher's `get_call_template`.
- `enable_caching` raises RuntimeError if no folder can be written, and names the cache after `__qualname__`.
- A call that fails to write the cache leaves the function compiled.
- The event `numba:compile` is sent when a function is compiled, and not when it is loaded from the cache.
- Typing templates, data models and llvmlite's builder work as the tables and the instructions below use them.
"""

import gc
import hashlib
import inspect
import operator
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    is_jitted,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from pdcontrol.arrays import Integers
from pdcontrol.caching import cached_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Nothing here allocates, and without reference counting a call that takes arrays costs nothing.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS = {"no_cpython_wrapper": True, **_OPTIONS}

LANES = 64
"""Entries that are compared at once."""


# Kernels and their parts


def compiled(function: _Function) -> _Function:
    """An entry point, cached on disk wherever numba can write."""
    return _entry_point(function, _OPTIONS)


def compiled_with_arrays(function: _Function) -> _Function:
    """An entry point that makes arrays of its own. Its parts still may not."""
    return _entry_point(function, {**_OPTIONS, "_nrt": True})


def _entry_point(function: _Function, options: dict[str, Any]) -> _Function:
    # numba watches only the entry point's own file, so the cache's name carries a digest of its parts' files.
    function.__qualname__ += "_" + _digest(function.__module__)
    return cast(_Function, cached_on_disk(function, nogil=True, **options))


@cache
def _digest(module: str) -> str:
    """A short hash of a module's source, of each module from which it takes a part, and of any `kernel` folder's."""
    paths = {Path(__file__)}
    waiting = [module]
    while waiting:
        found = sys.modules[waiting.pop()]
        path = Path(inspect.getfile(found))
        if path not in paths:
            paths.add(path)
            waiting += [part.py_func.__module__ for part in vars(found).values() if is_jitted(part)]
    for folder in {path.parent for path in paths if path.parent.name == "kernel"}:
        paths.update(folder.glob("*.py"))  # their constants are compiled in too
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:12]


def announced(kernel: _Function, what: str) -> _Function:
    """The kernel, which tells the user if its first use has to compile it. `what` it is part of is said only once."""
    is_ready = False

    def call(*arguments: Any) -> Any:
        nonlocal is_ready
        if is_ready:
            return kernel(*arguments)
        with watching_for_compiling(lambda: _say_once(what)):
            answer = kernel(*arguments)
        is_ready = True
        return answer

    return cast(_Function, call)


@cache
def _say_once(what: str) -> None:
    if sys.stderr:
        print(f"Compiling {what}. This is done once after installing.", file=sys.stderr, flush=True)


def inlined(function: _Function) -> _Function:
    """A part of a kernel, callable from compiled code only."""
    return cast(_Function, _compiled_once(numba.njit(forceinline=True, **_PART_OPTIONS)(function)))


def called(function: _Function) -> _Function:
    """A part that is too large or too rare to copy into each caller, which would only slow compiling."""
    return cast(_Function, _compiled_once(numba.njit(**_PART_OPTIONS)(function)))


def jitable(function: _Function) -> _Function:
    """An inlined part that also stays plain Python, so that it can be run on symbols too."""
    register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)
    return function


def _compiled_once(part: Any) -> Any:
    """numba would compile a part afresh for each constant argument, and for each width of integer."""
    if numba.config.DISABLE_JIT:
        return part
    template_for = part.get_call_template
    part.get_call_template = lambda types, keywords: template_for([_widest(each) for each in types], keywords)
    return part


def _widest(kind: Any) -> Any:
    """The type under which an argument of this type is passed."""
    kind = numba.types.unliteral(kind)
    is_narrow = isinstance(kind, numba.types.Integer) and kind.bitwidth < 64
    return numba.int64 if is_narrow else kind


@contextmanager
def watching_for_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Within this, `notify` is called once if a kernel has to be compiled."""
    was_collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and looking through them is wasted time
    try:
        with event.install_listener("numba:compile", _CompileListener(notify)):
            yield
    finally:
        if was_collecting:
            gc.enable()


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Calls a function when numba first compiles something. Loading from the cache does not count."""

    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._has_begun = False

    def on_start(self, _event: Any) -> None:
        if not self._has_begun:
            self._has_begun = True
            self._notify()

    def on_end(self, _event: Any) -> None:
        pass


# Tables of addresses
#
# numba passes an array as seven words, and reads an entry with some forty instructions that LLVM must then simplify.
# With bare pointers the kernel compiles much sooner. The price: compiled code sees each array flat, without a length,
# and without negative indices.


class AddressTable:
    """Hands named tuples of arrays to compiled code as one table of addresses, with a row for each tuple.

    Parameters
    ----------
    layout : type
        A NamedTuple whose fields are arrays, each of the type ``Annotated[..., dtype]``. In place of a dtype may stand
        another AddressTable. The field then holds a table of that kind, and compiled code sees its first row.
    single_records : collection of str
        The fields that hold one record. Compiled code sees the record itself, and a pointer for any other field.

    Attributes
    ----------
    row_at
        For compiled code: ``row_at(table, k)`` has the attributes of tuple k.
    """

    def __init__(self, layout: type, single_records: Collection[str] = ()) -> None:
        hints = get_type_hints(layout, include_extras=True)
        self._dtypes: dict[str, np.dtype[Any]] = {}
        attribute_types: dict[str, Any] = {}
        for name, hint in hints.items():
            kind = hint.__metadata__[0]
            if isinstance(kind, AddressTable):
                self._dtypes[name] = np.dtype(np.uintp)
                attribute_types[name] = kind._row_type
            else:
                self._dtypes[name] = np.dtype(kind)
                entry = numba.from_dtype(self._dtypes[name])
                attribute_types[name] = entry if name in single_records else _Pointer(entry)
        self._row_type: _Row = _Row(layout.__qualname__, attribute_types)
        self.row_at = _row_reader(self._row_type)

    def of(self, tuples: Sequence[Sequence[Any]]) -> Integers:
        """The table for these tuples, which must be kept for as long as it is used."""
        table = np.zeros((len(tuples), len(self._dtypes)), dtype=np.uintp)
        for row, arrays in zip(table, tuples, strict=True):
            for column, (array, (name, dtype)) in enumerate(zip(arrays, self._dtypes.items(), strict=True)):
                if array.dtype != dtype or not array.flags.c_contiguous:
                    raise TypeError(f"{name} must be a contiguous array of {dtype}.")
                row[column] = array.ctypes.data
        return table


class _Row(numba.types.Opaque):  # type: ignore[misc]
    """A row of such a table. `attribute_types` are in the order of the columns."""

    def __init__(self, name: str, attribute_types: dict[str, Any]) -> None:
        self.attribute_types = attribute_types
        super().__init__(name)


class _Pointer(numba.types.Opaque):  # type: ignore[misc]
    """The address of an array's first entry."""

    def __init__(self, entry: Any) -> None:
        self.entry = entry
        super().__init__(f"pointer to {entry}")


def _row_reader(row_type: _Row) -> Any:
    """An intrinsic that gives row k of a table."""
    columns = len(row_type.attribute_types)

    def row_at(_typing_context: Any, table: Any, k: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = context.make_array(table)(context, builder, arguments[0]).data
            row = builder.gep(first, [builder.mul(arguments[1], arguments[1].type(columns))])
            return builder.bitcast(row, context.get_value_type(signature.return_type))

        return row_type(table, numba.intp), generate

    return intrinsic(row_at)


@infer_getattr
class _RowAttributes(AttributeTemplate):  # type: ignore[misc]
    """Tells numba what `row.name` gives."""

    key = _Row

    def generic_resolve(self, row_type: _Row, name: str) -> Any:
        return row_type.attribute_types.get(name)


def _read_attribute(context: Any, builder: Any, row_type: _Row, row: Any, name: str) -> Any:
    """The code for `row.name`."""
    # A month's loops are short. Unrolling them would slow both the kernel and its compiling.
    builder.function.attributes.add("optsize")
    column = list(row_type.attribute_types).index(name)
    addresses = builder.bitcast(row, context.get_value_type(row_type.attribute_types[name]).as_pointer())
    address = builder.load(builder.gep(addresses, [ir.IntType(32)(column)]))
    address.set_metadata("invariant.load", builder.module.add_metadata([]))  # the table never changes
    return address


def _entry_address(context: Any, builder: Any, types: Sequence[Any], values: Sequence[Any]) -> Any:
    """The code for the address of an entry, from a pointer and an index."""
    first = builder.bitcast(values[0], context.get_data_type(types[0].entry).as_pointer())
    index = context.cast(builder, values[1], types[1], numba.intp)
    return builder.gep(first, [index])


def _read_entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The code for `pointer[index]`."""
    address = _entry_address(context, builder, signature.args, arguments)
    return context.unpack_value(builder, signature.args[0].entry, address)


def _write_entry(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """The code for `pointer[index] = value`."""
    entry = signature.args[0].entry
    value = context.cast(builder, arguments[2], signature.args[2], entry)
    context.pack_value(builder, entry, value, _entry_address(context, builder, signature.args, arguments))


def _type_of_reading(_context: Any) -> Any:
    """Tells numba what `pointer[index]` gives."""
    return lambda pointer, index: pointer.entry if isinstance(pointer, _Pointer) else None


def _type_of_writing(_context: Any) -> Any:
    """Tells numba that an entry can be assigned."""
    return lambda pointer, index, value: numba.none if isinstance(pointer, _Pointer) else None


register_model(_Row)(models.OpaqueModel)
register_model(_Pointer)(models.OpaqueModel)
type_callable(operator.getitem)(_type_of_reading)
type_callable(operator.setitem)(_type_of_writing)
lower_getattr_generic(_Row)(_read_attribute)
lower_builtin(operator.getitem, _Pointer, numba.types.Integer)(_read_entry)
lower_builtin(operator.setitem, _Pointer, numba.types.Integer, numba.types.Any)(_write_entry)


# Two processor instructions that numba does not offer. LLVM translates them for any machine.


def _lanes_at_most(_typing_context: Any, array: Any, start: Any, limit: Any) -> Any:
    """A whole number whose bit k is set if array[start + k] <= limit. The array must have all LANES entries."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(array.entry), LANES)
        address = builder.bitcast(_entry_address(context, builder, signature.args, arguments), vector.as_pointer())
        values = builder.load(address, align=1)

        one_limit = context.cast(builder, arguments[2], limit, array.entry)
        in_first_lane = builder.insert_element(vector(None), one_limit, ir.IntType(32)(0))
        first_lane_everywhere = ir.VectorType(ir.IntType(32), LANES)(None)
        limits = builder.shuffle_vector(in_first_lane, in_first_lane, first_lane_everywhere)

        return builder.bitcast(builder.icmp_signed("<=", values, limits), ir.IntType(LANES))

    return numba.int64(array, numba.intp, limit), generate


def _count_trailing_zeros(_typing_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set, or 64 if none is."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return numba.int64(numba.int64), generate


lanes_at_most = intrinsic(_lanes_at_most)
count_trailing_zeros = intrinsic(_count_trailing_zeros)
