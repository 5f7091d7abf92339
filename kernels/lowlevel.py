"""Decorators and memory operations for the fastest loops. Nothing here checks array bounds."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from sweep.compiled import numba_internals
from sweep.compiled.numba_internals import BLOCK
from sweep.jit import kernel, primitive


def nonallocating_kernel(function: Callable[..., Any]) -> Any:
    """A `sweep.jit.kernel` that allocates nothing, and so need not count references to arrays."""
    compiled = kernel(function)
    numba_internals.skip_reference_counts(compiled)
    return compiled


def step(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel, which allocates nothing and is optimised only inside the kernel.

    This lets a loop be written as many small functions, and compile about as fast as one. Unlike
    `sweep.jit.primitive`, it leaves LLVM to decide whether to inline the function.
    """
    compiled = numba.njit(error_model="numpy")(function)
    numba_internals.optimise_in_callers(compiled)
    return compiled


@primitive
def prefetch(array: np.ndarray, index: int) -> None:
    """Hint that the processor should start loading `array[index]` into its cache."""


@primitive
def copy_block(target: np.ndarray, to: int, source: np.ndarray, start: int) -> None:
    """Copy `source[start : start + BLOCK]` to `target[to : to + BLOCK]`."""
    for i in range(BLOCK):
        target[np.uint64(to + i)] = source[np.uint64(start + i)]


@primitive
def by_reference(named_tuple: Any) -> Any:
    """Pass a named tuple between compiled functions as one pointer.

    numba passes each array as seven numbers, and copies a whole tuple to read one of its fields.
    With thirty arrays, that dominates the time of compiling a loop and of calling its steps.
    The pointer counts no references, so use it only in a `nonallocating_kernel`.
    """
    return named_tuple


# The plain versions above give the same results, more slowly.
if numba_internals.CAN_WRITE_LLVM:
    prefetch = numba_internals.prefetch_intrinsic
    copy_block = numba_internals.copy_block_intrinsic
    by_reference = numba_internals.make_by_reference_intrinsic()
