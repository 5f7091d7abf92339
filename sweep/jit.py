"""The numba defaults, with a disk cache that is safe to trust.

numba's own cache misses a change to a function inlined from another file, and two machines that
compile into one folder on NFS can corrupt it. So each file's cache folder is named after the
machine and the source of every file of its package that it imports. For a user's own code, the
name also covers the code as it is loaded, and the values that numba freezes into it.
"""

import hashlib
import os
import platform
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

from sweep.compiled.numba_internals import cache_root, cached, translated_for_callers
from sweep.errors import PACKAGES
from sweep.fingerprint import fingerprint
from sweep.imports import imported_names, is_user_module

# The top-level packages that hold compiled code. Ours are here from the start, so that the name of
# a cache does not depend on which model was imported first.
_packages = set(PACKAGES)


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
    _packages.add(function.__module__.partition(".")[0])
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    file, module = function.__code__.co_filename, function.__module__
    if compiled is function or not os.path.isfile(file) or module == "__main__":
        return compiled
    files = _files_digest(module)  # now, since they may be edited before the first call

    def place() -> str | None:
        name = files
        if is_user_module(module):
            if (found := fingerprint([function])).opaque:
                return None
            name += f"-{found.live[:16]}"
        root = cache_root()
        base = Path(root) if root else platformdirs.user_cache_path("vaxsweep") / "numba"
        return str(base / name)

    return cached(compiled, place)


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
    _packages.add(function.__module__.partition(".")[0])
    return numba.njit(nogil=True, error_model="numpy", forceinline=True)(function)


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
    return compiled if compiled is function else translated_for_callers(compiled)


@cache
def _files_digest(module: str) -> str:
    digest = hashlib.sha256(platform.node().encode())
    seen, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if name not in seen and name.partition(".")[0] in _packages and str(file).endswith(".py"):
            seen.add(name)
            source = Path(str(file)).read_bytes()
            digest.update(source)
            waiting.extend(_imports(name, source))
    return digest.hexdigest()[:16]


def _imports(module: str, source: bytes) -> Iterator[str]:
    """The modules that a file imports as it loads, and those that define what it takes."""
    for name in imported_names(source, sys.modules[module].__package__ or "", skip_functions=True):
        yield name
        owner, _, attribute = name.rpartition(".")
        if owner.partition(".")[0] in _packages:
            yield str(getattr(getattr(sys.modules.get(owner), attribute, None), "__module__", ""))
