"""How functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Nothing here allocates, and without reference counting a call that takes arrays costs nothing.
_LEAN = {"_nrt": False, "error_model": "numpy"}
_PART = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_LEAN}
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def inlined(function: _Function) -> _Function:
    """A part of a kernel, callable from compiled code only."""
    return cast(_Function, numba.njit(forceinline=True, **_PART)(function))


def called(function: _Function) -> _Function:
    """A part that is too large or too rare to copy into each caller, which would only slow compiling."""
    return cast(_Function, numba.njit(**_PART)(function))


def compiled(function: _Function) -> _Function:
    """An entry point, cached on disk wherever numba can write."""
    # numba watches only the entry point's own file, so the cache's name carries the other files' digest.
    function.__qualname__ += "_" + _SOURCES.hexdigest()[:12]
    dispatcher = numba.njit(nogil=True, **_LEAN)(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # no folder can be written
        return cast(_Function, dispatcher)

    def call(*arguments: Any) -> Any:
        try:
            return dispatcher(*arguments)
        except OSError:  # the disk refused the cache after all; the code itself is compiled by now
            return dispatcher(*arguments)

    return cast(_Function, call)


def _prefetch(_typing_context: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading array[index]. It is only a hint, so any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        word = ir.IntType(32)
        offset = builder.mul(
            context.cast(builder, arguments[1], index, numba.intp), builder.extract_value(view.strides, 0)
        )
        address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, word(1), word(3), word(1)],
        )

    return numba.void(array, index), generate


prefetch = intrinsic(_prefetch)
