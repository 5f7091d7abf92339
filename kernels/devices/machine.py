"""Two instructions that numba lacks. Nothing here checks its bounds."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sweep.compiled.numba_internals import cgutils

#: How many elements `copy_block` moves.
BLOCK = 16


def _operation(definition: Callable[..., Any]) -> Any:
    """numba's `intrinsic`, whose own annotations misread the arguments of a call."""
    return intrinsic(definition)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@_operation
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep close, data

    return types.void(array, types.uint64), generate


@_operation
def copy_block(typing: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
    """`target[to : to + BLOCK] = source[start : start + BLOCK]`, with no loop."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        block = ir.VectorType(context.get_data_type(source.dtype), BLOCK).as_pointer()
        into = builder.bitcast(_address(context, builder, target, *values[:2]), block)
        origin = builder.bitcast(_address(context, builder, source, *values[2:]), block)
        builder.store(builder.load(origin, align=1), into, align=1)

    return types.void(target, types.uint64, source, types.uint64), generate
