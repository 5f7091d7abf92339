"""Pickle a job, with the code of scripts and notebooks, and ready a worker's process for it."""

import atexit
import io
import linecache
import marshal
import multiprocessing
import os
import pickle
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from sweep.errors import RunError
from sweep.imports import is_user_module
from sweep.worker.evaluation.global_seeds import generator, generators
from sweep.worker.scratch import new_scratch_file, remove_file

#: The `PYTHONHASHSEED` of Dask's workers. With it, sets of text have one order on all workers.
HASH_SEED = "6640"
_published: set[str] = set()


def cap_numba_threads() -> None:
    """Limit numba's threads to `OMP_NUM_THREADS`, unless `NUMBA_NUM_THREADS` is set.

    If numba is already loaded, the limit holds only for the calling thread.
    """
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if not limit.isdigit() or not int(limit) or "NUMBA_NUM_THREADS" in os.environ:
        return
    if "numba" not in sys.modules:
        os.environ["NUMBA_NUM_THREADS"] = limit
        return
    import numba

    from sweep.compiled.numba_internals import most_threads

    numba.set_num_threads(min(int(limit), most_threads()))


def sets_threads(packed: bytes, modules: Iterable[str]) -> bool:
    """Whether the text `set_num_threads` is in the pickled job or in the user's named modules."""
    texts = [packed]
    for name in filter(is_user_module, set(modules) - {"__main__"}):
        with suppress(OSError, TypeError):  # it has no file
            texts.append(Path(getattr(sys.modules.get(name), "__file__", "")).read_bytes())
    return any(b"set_num_threads" in text for text in texts)


def allow_children(start_method: str) -> None:
    """Let a model start processes, which `multiprocessing` forbids in Dask's daemonic workers."""
    multiprocessing.current_process().daemon = False
    with suppress(ValueError):
        multiprocessing.set_start_method(start_method, force=True)


class _Packer(cloudpickle.Pickler):
    """A pickler that collects the source lines and the names of scripts and notebooks."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.sources: dict[str, list[str]] = {}
        self.definitions: dict[str, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the name of its file
            self.sources[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, cached_property):  # before Python 3.12 it holds a lock
            return cached_property, (value.func,), {"attrname": value.attrname}
        for which, each in enumerate(generators()):
            if value is each:  # a copy would be one that no seeding reaches
                return generator, (which,)
        if isinstance(value, FunctionType | type) and value.__module__ == "__main__":
            name = value.__qualname__
            if vars(sys.modules["__main__"]).get(name) is value:
                self.definitions[name] = value
        return super().reducer_override(value)


def pack(value: Any) -> bytes:
    packer = _Packer(file := io.BytesIO())
    packer.dump(value)
    packer.dump((dict(packer.sources), dict(packer.definitions)))
    return file.getvalue()


def unpack(content: bytes, token: str | None) -> Any:
    """The inverse of `pack`. A worker passes the sweep's `token`, and the client None.

    A worker also gets the source lines, for tracebacks, and the script's names in its `__main__`.
    """
    unpickler = pickle.Unpickler(io.BytesIO(content))
    value = unpickler.load()
    if token is None:
        return value
    sources, definitions = unpickler.load()
    for file, lines in sources.items():
        linecache.cache[file] = sum(map(len, lines)), None, lines, file
    main = sys.modules["__main__"]
    missing = definitions.keys() - (vars(main).keys() - _published)
    if missing:
        vars(main).update({name: definitions[name] for name in missing})
        _published.update(missing)
        with suppress(RunError):  # the temporary folder is full, and few models need this
            main.__file__, main.__spec__ = _script_that_unpacks(content, token), None
    return value


def _script_that_unpacks(content: bytes, token: str) -> str:
    """Write a script that only defines the user's pickled functions, and return its path.

    A model's own process pool pickles those functions by name. If it starts its processes by
    spawn or forkserver, they find them by running the file of `__main__`.
    """
    pickled = new_scratch_file(token, ".pickle", content)
    script = f"import {__name__}\n{__name__}.define_from({pickled!r}, globals())\n"
    file = new_scratch_file(token, ".py", script.encode())
    atexit.register(remove_file, pickled)
    atexit.register(remove_file, file)
    return file


def define_from(file: str, namespace: dict[str, Any]) -> None:
    """Put the script's functions and classes from a file that `pack` wrote into a namespace."""
    with open(file, "rb") as content:
        unpickler = pickle.Unpickler(content)
        unpickler.load()
        namespace.update(unpickler.load()[1])
