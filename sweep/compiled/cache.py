"""Keep compiled kernels on disk, in folders whose names change whenever the code does.

numba's own cache misses a change to a function inlined from another file, and two machines that
compile into one folder on NFS can corrupt it. So each module's folder is named after the machine
and all the source that the module imports. For a user's module, the name also covers the code as
it is loaded, and the global values that numba freezes into it.
"""

import hashlib
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

from sweep.compiled.numba_internals import cache_root, use_disk_cache
from sweep.errors import PACKAGES
from sweep.fingerprint import fingerprint
from sweep.imports import imported_names, is_user_module
from sweep.platforms import file_lock

#: The packages whose source counts in a folder's name: ours, and any other with compiled code.
tracked_packages = set(PACKAGES)
_LOCK_TIMEOUT_SECONDS = 120
_held_locks: set[Path] = set()


def cache_on_disk(dispatcher: Any) -> None:
    """Cache a jitted function on disk, unless it is defined in a script or a notebook."""
    function = dispatcher.py_func
    module = function.__module__
    if module == "__main__" or not os.path.isfile(function.__code__.co_filename):
        return
    digest = source_digest(module)  # now, since the files may be edited before the first call

    def choose_folder() -> str | None:
        root = Path(cache_root() or platformdirs.user_cache_path("vaxsweep") / "numba")
        if not is_user_module(module):
            return str(root / digest)
        loaded = fingerprint([function])
        return None if loaded.opaque else str(root / f"{digest}-{loaded.live[:16]}")

    use_disk_cache(dispatcher, choose_folder, _compile_lock)


@cache
def source_digest(module: str) -> str:
    """Hash the host name, a module's source, and all that it imports from `tracked_packages`."""
    digest = hashlib.sha256(platform.node().encode())
    seen, pending = set(), [module]
    while pending:
        name = pending.pop()
        file = str(getattr(sys.modules.get(name), "__file__", None))
        if name not in seen and _is_tracked(name) and file.endswith(".py"):
            seen.add(name)
            source = Path(file).read_bytes()
            digest.update(source)
            pending.extend(_dependencies(name, source))
    return digest.hexdigest()[:16]


def _dependencies(module: str, source: bytes) -> Iterator[str]:
    """The modules that a file imports as it loads, and those that define the imported names."""
    for name in imported_names(source, sys.modules[module].__package__ or "", skip_functions=True):
        yield name
        owner, _, attribute = name.rpartition(".")
        if _is_tracked(owner):
            value = getattr(sys.modules.get(owner), attribute, None)
            yield str(getattr(value, "__module__", ""))


def _is_tracked(module: str) -> bool:
    return module.partition(".")[0] in tracked_packages


@contextmanager
def _compile_lock(path: Path) -> Iterator[None]:
    """Hold a lock between processes, or go on without it if it is unsupported or never freed."""
    with ExitStack() as held:
        if path not in _held_locks:  # a recursive function asks again while it is compiled
            _held_locks.add(path)
            held.callback(_held_locks.remove, path)
            with suppress(OSError):
                held.enter_context(file_lock(path, timeout=_LOCK_TIMEOUT_SECONDS))
        yield
