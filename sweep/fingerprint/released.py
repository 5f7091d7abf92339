"""Hash a model exactly as release 0.1.0 did, to resume its cubes. The result must never change."""

import hashlib
import inspect
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from sweep.fingerprint.source import codes, normal

_OWN = {"sweep", "networks", "kernels", "analysis", "cluster"}


def released_hash(functions: Iterable[Any]) -> str:
    """One hash of the functions, the user's code that they reach, and the constants it reads."""
    parts: set[str] = set()
    seen: set[int] = set()
    waiting = [_plain(function) for function in functions]
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        parts.add(_text(item))
        for name, value in _references(item):
            value = _plain(value)
            if isinstance(value, FunctionType | type):
                if _is_users(value.__module__):
                    waiting.append(value)
            elif not _is_scratch(name, value) and (text := _constant(value)):
                parts.add(f"{name} = {text}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """The Python function inside a numba dispatcher, a model or a cached function."""
    if isinstance(value, ModuleType | type) or not callable(value):
        return value
    return inspect.unwrap(getattr(value, "py_func", value))


def _is_users(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    installed = "site-packages" in file or "dist-packages" in file
    return top == "__main__" or not (installed or top in _OWN or top in sys.stdlib_module_names)


def _is_scratch(name: str, value: Any) -> bool:
    """Whether a variable is a list, dict or set with a private name, and so taken for a cache."""
    return name.startswith("_") and isinstance(value, list | dict | set)


def _text(item: Any) -> str:
    with suppress(OSError, TypeError, SyntaxError):
        return normal(textwrap.dedent(inspect.getsource(item)))
    if not isinstance(item, FunctionType):
        return getattr(item, "__qualname__", type(item).__qualname__)
    # Code typed at a prompt has no source.
    found = codes(item.__code__)
    return repr([(c.co_code, c.co_names, [_constant(k) for k in c.co_consts]) for c in found])


def _references(item: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(item, type):
        yield from ((key, value) for key, value in vars(item).items() if callable(value))
    if not isinstance(item, FunctionType):
        return
    names = {name for code in codes(item.__code__) for name in code.co_names}
    found = {name: item.__globals__[name] for name in names if name in item.__globals__}
    for name, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
        with suppress(ValueError):
            found[name] = cell.cell_contents
    for name, value in found.items():
        if not isinstance(value, ModuleType):
            yield name, value
        elif _is_users(value.__name__):
            yield from ((key, vars(value)[key]) for key in names if key in vars(value))


def _constant(value: Any) -> str:
    """Plain data as text; empty for anything else."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, dict):
        return _constant(list(value.items()))
    if isinstance(value, list | tuple):
        return repr([_constant(member) for member in value])
    if isinstance(value, set | frozenset):
        return repr(sorted(_constant(member) for member in value))
    return ""
