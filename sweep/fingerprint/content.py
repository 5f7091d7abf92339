"""A hash of any Python value by its content.

The pickler walks plain containers at C speed. Every other object is numbered when it is first met
and described later, so that neither cycles nor depth matter.
"""

import datetime as dt
import enum
import functools
import hashlib
import inspect
import logging
import os
import pickle
import random
import re
import sys
import tempfile
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from sweep.errors import PACKAGES
from sweep.fingerprint.settings import (
    attributes_of,
    closure_of,
    is_cache,
    members_of,
    written_members_of,
)
from sweep.imports import is_user_module

_WALKED = {type(None), bool, int, float, str, bytes, bytearray, list, tuple, dict}
#: Libraries whose objects hold no clock readings, addresses or other accidents of a process.
_STEADY = {
    "numpy",
    "scipy",
    "pandas",
    "xarray",
    "networkx",
    "pydantic_core",
    *PACKAGES,
    *sys.stdlib_module_names,
}
_NOT_STATE = {"_random_state", "__doc__", "__networkx_cache__"}


@dataclass
class Content:
    """A value's hash, and what was met within the value.

    Attributes:
        functions: The user's own functions. The hash leaves out their code, and likewise that of
            the user's `classes` and `modules`.
        opaque: The types that have no content to hash.
        steady: False if the hash of the same value may differ between two processes.
    """

    digest: str = ""
    functions: list[FunctionType] = field(default_factory=list)
    classes: list[type] = field(default_factory=list)
    modules: list[ModuleType] = field(default_factory=list)
    opaque: set[str] = field(default_factory=set)
    steady: bool = True


def content_of(value: Any, home: str = "", exact: bool = False, legacy: bool = False) -> Content:
    """Hash a value, with paths taken relative to `home`.

    `exact` also covers caches and generators' states, to see a change within one process.
    `legacy` gives the hash of release 0.2.0, which covers the methods that Python generates.
    """
    if isinstance(value, str) and home:
        value = value.removeprefix(home)
    try:
        return _Hasher(home, exact, legacy, fast=True).hashed(value)
    except (ValueError, RecursionError):  # a list or a dict holds itself
        return _Hasher(home, exact, legacy, fast=False).hashed(value)


class _Hasher(pickle.Pickler):
    def __init__(self, home: str, exact: bool, legacy: bool, fast: bool) -> None:
        self._sha = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self._sha.update), protocol=4)
        self.fast = fast  # equal values hash alike, whether or not they are one object
        self._home, self._exact, self._found = home, exact, Content()
        self._legacy = legacy
        self._members_of = members_of if legacy else written_members_of
        self._numbers: dict[int, tuple[int, Any]] = {}
        self._waiting: deque[Any] = deque()

    def hashed(self, value: Any) -> Content:
        self.dump(value)
        while self._waiting:
            self.dump(self._described(self._waiting.popleft()))
        self._found.digest = self._sha.hexdigest()
        return self._found

    def persistent_id(self, value: Any) -> Any:
        if type(value) in _WALKED:
            return None
        if isinstance(value, np.generic):
            return value.dtype.str, value.tobytes()
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._numbers), value
            self._waiting.append(value)
        return self._numbers[id(value)][0]

    def _described(self, value: Any) -> Any:
        try:
            for describe in (self._as_code, self._as_array, self._as_special):
                if (description := describe(value)) is not None:
                    return description
            return self._as_object(value)
        except Exception:  # whatever its class does when asked
            return self._opaque(value)

    def _opaque(self, value: Any) -> str:
        self._found.opaque.add(type(value).__name__)
        return type(value).__name__

    def _as_code(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            if not is_user_module(value.__name__):
                return value.__name__
            self._found.modules.append(value)
            return "module"
        if isinstance(value, type):
            # Before Python 3.12, what `make_dataclass` makes seems to come from `types`.
            is_made = value.__module__ == "types" and is_dataclass(value) and not self._legacy
            if not (is_user_module(value.__module__) or is_made) or self._exact:
                return _name(value)
            self._found.classes.append(value)
            return value.__name__, value.__bases__, self._members_of(value)
        if isinstance(value, MethodType):
            return value.__func__, None if _is_generator(value.__self__) else value.__self__
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, FunctionType) and is_user_module(value.__globals__.get("__name__")):
            self._found.functions.append(value)
            defaults = value.__defaults__, value.__kwdefaults__
            return value.__name__, defaults, closure_of(value, self._exact), attributes_of(value)
        if callable(value) or isinstance(value, classmethod):
            inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
            if inner is not None:
                state = vars(value) if is_user_module(type(value).__module__) else None
                return inner, state, dict(getattr(value, "registry", ()))  # of `singledispatch`
        if isinstance(value, FunctionType):
            return _name(value), "<locals>" in value.__qualname__ and closure_of(value, self._exact)
        if isinstance(value, BuiltinFunctionType):
            owner = value.__self__  # as in `TABLE.get`
            return _name(value), None if _is_generator(owner) else owner
        return _name(value) if inspect.isroutine(value) or isinstance(value, np.ufunc) else None

    def _as_array(self, value: Any) -> Any:
        if isinstance(value, np.ma.MaskedArray):
            return np.asarray(value), np.ma.getmaskarray(value)
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject:
                return value.shape, value.tolist()
            raw = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return str(value.dtype), value.shape, hashlib.sha256(raw.data).digest()
        if _is(value, "pandas", "DataFrame"):
            return value.index, value.columns, [_column(each) for _, each in value.items()]
        if _is(value, "pandas", "Series"):
            return value.index, value.name, _column(value)
        if _is(value, "pandas", "Index"):
            return list(value.names), np.asarray(value)
        if _is(value, "xarray", "DataArray") or _is(value, "xarray", "Dataset"):
            return self._opaque(value) if value.chunks else value.to_dict(data="array")
        if _is(value, "networkx", "Graph"):
            return type(value), value.graph, dict(value.nodes(data=True)), dict(value.adjacency())
        return None

    def _as_special(self, value: Any) -> Any:
        if isinstance(value, enum.Enum):
            added = {k: v for k, v in vars(value).items() if not k.startswith("_")}
            member = type(value), value.name, value.value
            return (*member, added) if added and not self._legacy else member
        if isinstance(value, re.Pattern) and not self._legacy:
            return value.pattern, int(value.flags)
        if isinstance(value, dt.datetime):
            self._found.steady &= not value.microsecond  # else it was read off the clock
        if isinstance(value, Sequence | Mapping) and type(value).__module__.startswith("numba."):
            return dict(value) if isinstance(value, Mapping) else list(value)
        if fields := getattr(getattr(type(value), "_numba_type_", None), "struct", None):
            return type(value).__name__, {name: getattr(value, name) for name in fields}  # jitclass
        if isinstance(value, PurePath):
            temporary = value.is_relative_to(tempfile.gettempdir())
            self._found.steady &= not temporary or bool(
                self._home and value.is_relative_to(self._home)
            )
            return str(value).removeprefix(self._home)
        if isinstance(value, logging.Logger) or type(value).__module__ == "_thread":
            return "no setting"
        if isinstance(value, set | frozenset):
            if all(map(_sorts, value)):
                return sorted(value, key=repr)
            return list(value) if self._exact else self._opaque(value)
        used_up = _is_generator(value) or isinstance(value, Iterator)
        return self._opaque(value) if (used_up and not self._exact) or value is os.environ else None

    def _as_object(self, value: Any) -> Any:
        kind = type(value)
        top = kind.__module__.partition(".")[0]
        self._found.steady &= top in _STEADY or is_user_module(kind.__module__)
        if isinstance(parts := value.__reduce_ex__(4), str):
            return parts
        make, arguments, state, items, pairs = (*parts, None, None, None)[:5]
        if isinstance(state, dict):
            state = {
                key: item
                for key, item in state.items()
                if key not in _NOT_STATE
                and not isinstance(getattr(kind, str(key), None), functools.cached_property)
                and not (is_cache(str(key), item) and not self._exact)
            }
        return make, arguments, state, list(items or ()), list(pairs or ())


def _column(series: Any) -> tuple[np.ndarray, Any]:
    return np.asarray(series), getattr(series.dtype, "categories", None)


def _name(value: Any) -> str:
    """A library's function or class as `package.name`, which survives a move between modules."""
    package = str(getattr(value, "__module__", "")).partition(".")[0]
    return f"{package}.{getattr(value, '__qualname__', None) or value.__name__}"


def _is(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _is_generator(value: Any) -> bool:
    kinds = ("Generator", "RandomState", "BitGenerator")
    return isinstance(value, random.Random) or any(_is(value, "numpy.random", k) for k in kinds)


def _sorts(value: Any) -> bool:
    """Whether a member of a set can be sorted by its `repr`, alike in every process."""
    return " at 0x" not in repr(value) and not isinstance(value, frozenset)
