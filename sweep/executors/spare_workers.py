"""Start a few workers ahead of the next local sweep, with its likely libraries imported.

A spare has run no user's code, and serves a single sweep. So nothing in it can be stale.
"""

import importlib
import math
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sweep import platforms
from sweep.errors import InputError, RunError
from sweep.imports import is_user_module
from sweep.processes import ChildProcess, ProcessDied
from sweep.worker.transport.pickling import cap_numba_threads

#: Each takes 100 to 200 MB. A sweep that needs more workers starts the others while these work.
MOST_SPARES = 4
_KEEP_SECONDS = 600.0
#: The packages that a spare imports ahead. Others may read settings that a model makes first.
_PRELOADED = {"sweep", "networks", "kernels", "numpy", "scipy", "numba", "pandas", "networkx"}


@dataclass(eq=False)
class _Spare:
    process: ChildProcess
    environment: list[Any]
    expiry: threading.Timer | None = None


#: By the id of the process that owns them, so that a fork of it leaves them alone.
_spares: dict[int, list[_Spare]] = {}


def _own_spares() -> list[_Spare]:
    return _spares.setdefault(os.getpid(), [])


def _environment(variables: Mapping[str, str]) -> list[Any]:
    """The import path, variables, folder, output files and limits that a new worker would get."""
    files = [_stat(file, "st_dev", "st_ino") for file in (".", 1, 2)]
    return [list(sys.path), {**os.environ, **variables}, files, platforms.inherited_limits()]


def _stat(file: str | int, *fields: str) -> list[int] | None:
    try:
        status = os.stat(file)
    except OSError:
        return None
    return [getattr(status, field) for field in fields]


def start_spares(
    count: int, variables: Mapping[str, str], modules: Iterable[str], seconds: float
) -> None:
    """Start idle workers, up to `count` in all, which import `modules` and end after `seconds`."""
    spares, modules = _own_spares(), list(dict.fromkeys(modules))
    with suppress(RunError, RuntimeError):  # no process or thread can be started now
        while len(spares) < min(count, MOST_SPARES):
            spare = _Spare(ChildProcess(variables), _environment(variables))
            spare.process.send(_preload, modules)
            spares.append(spare)
            spare.expiry = threading.Timer(min(seconds, threading.TIMEOUT_MAX), _end, [spare])
            spare.expiry.daemon = True
            spare.expiry.start()


def take_spare(variables: Mapping[str, str]) -> ChildProcess | None:
    """Take an idle worker whose environment and files are current, or None. Kills stale ones."""
    for spare in list(_own_spares()):
        if not _claim(spare):
            continue
        if spare.environment == _environment(variables):
            with suppress(ProcessDied):
                if all(_version(file) == old for file, old in spare.process.receive().items()):
                    return spare.process
        spare.process.kill()
    return None


def _claim(spare: _Spare) -> bool:
    """Take a spare off the list. False if another thread has just done so."""
    try:
        _own_spares().remove(spare)
    except ValueError:
        return False
    if spare.expiry:
        spare.expiry.cancel()
    return True


def _end(spare: _Spare) -> None:
    if _claim(spare):
        spare.process.kill()


def _version(file: str) -> list[int] | None:
    return _stat(file, "st_mtime_ns", "st_size")


def _preload(modules: list[str]) -> dict[str, Any]:
    """In a spare worker: import modules, and return each loaded file's modified time and size."""
    cap_numba_threads()
    with warnings.catch_warnings(action="ignore"):
        for name in modules:
            with suppress(Exception):  # a model that needs it will say what is wrong
                importlib.import_module(name)
        if "numba" in sys.modules:
            from sweep.compiled.numba_internals import warm_up

            warm_up()
    files = (getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()])
    return {file: _version(file) for file in files if isinstance(file, str)}


def modules_to_preload() -> list[str]:
    """In a worker: the library modules that it has imported, for the next spares to import."""
    names = [name for name in [*sys.modules] if name.partition(".")[0] in _PRELOADED]
    return [name for name in names if not is_user_module(name)]


def seconds_to_keep() -> float:
    given = os.environ.get("SWEEP_KEEP_WARM") or _KEEP_SECONDS
    with suppress(ValueError):
        if 0 <= float(given) < math.inf:
            return float(given)
    raise InputError(f"SWEEP_KEEP_WARM must be a number of seconds, 0 or more, not {given!r}.")


def close_workers() -> None:
    """End the idle workers that are started after a local sweep, so that the next starts at once.

    They also end by themselves: with your program, or after `SWEEP_KEEP_WARM` seconds without work
    (600 by default). Sweeps that are running are left alone, and later ones start new workers.

    Examples:
        >>> import sweep
        >>> sweep.close_workers()
    """
    for spare in list(_own_spares()):
        _end(spare)
