"""Decorators that compile with numba, with a disk cache that never serves stale code."""

from collections.abc import Callable
from typing import Any

import numba

from sweep.compiled.cache import cache_on_disk, tracked_packages
from sweep.compiled.numba_internals import optimise_in_callers


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Use it on a function in a module. One in a script or a notebook is compiled, but not cached.

    Args:
        function: Code that numba can compile.

    Returns:
        The compiled function.

    Examples:
        >>> from sweep import jit, rng
        >>> @jit.kernel
        ... def roll(seed):
        ...     return 1 + rng.below(rng.new(seed), 6)
        >>> roll(7)
        1
    """
    compiled = _njit(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves the function as it is
        cache_on_disk(compiled)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function that LLVM inlines into the kernels that call it.

    Args:
        function: Code that numba can compile.

    Returns:
        The compiled function, which Python can call too.

    Examples:
        >>> from sweep import jit
        >>> @jit.inline
        ... def risk(p, contacts):
        ...     return 1 - (1 - p) ** contacts
        >>> risk(0.5, 2.0)
        0.75
    """
    return _njit(function, forceinline=True)


def primitive(function: Callable[..., Any]) -> Any:
    """An `inline` that allocates nothing and returns no array, and so compiles much faster.

    Args:
        function: Code that numba can compile.

    Returns:
        The compiled function, which Python can call too.

    Examples:
        >>> from sweep import jit
        >>> @jit.primitive
        ... def clipped(p):
        ...     return min(p, 1.0)
        >>> clipped(1.2)
        1.0
    """
    compiled = inline(function)
    optimise_in_callers(compiled, forceinline=True)
    return compiled


def _njit(function: Callable[..., Any], **options: Any) -> Any:
    tracked_packages.add(function.__module__.partition(".")[0])
    return numba.njit(nogil=True, error_model="numpy", **options)(function)
