"""The settings that a function or a class holds, told apart from its caches and counters."""

import dataclasses
import enum
import inspect
import re
import sys
from contextlib import suppress
from dataclasses import MISSING
from types import FunctionType
from typing import Any

from sweep.fingerprint.source import changed_by


def is_cache(name: str, value: Any) -> bool:
    named = re.fullmatch(r"(_\w*_|_)?(cache|memo)|\w+_(cache|memo)|_cached?_\w+", name, re.I)
    return bool(named) and (value is None or isinstance(value, list | dict | set))


def closure_of(function: FunctionType, whole: bool) -> dict[str, Any]:
    """The variables in a function's closure. Caches are left out, unless `whole` is true."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            found[name] = cell.cell_contents
    filled = changed_by(function) if found and not whole else set()
    wraps = any(map(callable, found.values()))
    return {
        name: value
        for name, value in found.items()
        if not (f"{name}[*]" in filled and (wraps or name.startswith("_") or is_cache(name, value)))
    }


def attributes_of(function: FunctionType) -> dict[str, Any]:
    """The attributes set on a function, except caches and those that it assigns itself."""
    own = {name: value for name, value in vars(function).items() if not name.startswith("__")}
    changed = changed_by(function) if own else set()
    return {
        name: value
        for name, value in own.items()
        if f"{function.__name__}.{name}" not in changed and not is_cache(name, value)
    }


def written_members_of(kind: type) -> dict[str, Any]:
    """The members that a class's author wrote, without those that Python generates from them."""
    members = {n: m for n, m in sorted(members_of(kind).items()) if not _is_generated(n, m)}
    if dataclasses.is_dataclass(kind):
        for field in dataclasses.fields(kind):
            defaults = [d for d in (field.default, field.default_factory) if d is not MISSING]
            members[f"field {field.name}"] = field.init, field.kw_only, defaults
    if issubclass(kind, enum.Enum):
        members |= kind.__members__
        members["enum order"] = list(kind.__members__)
    return members


def _is_generated(name: str, member: Any) -> bool:
    """Whether a method comes from `dataclasses`, `enum`, `namedtuple` or lazy annotations."""
    function = getattr(member, "__func__", member)
    if not name.startswith("_") or not isinstance(function, FunctionType):
        return False
    package = str(function.__globals__.get("__name__")).partition(".")[0]
    made_for_dataclass = function.__code__.co_qualname.startswith("__create_fn__")
    return package in sys.stdlib_module_names or made_for_dataclass or name.startswith("__annotate")


def members_of(kind: type) -> dict[str, Any]:
    """A class's methods and constants, without Python's bookkeeping and its own counters."""
    own = [getattr(member, "__func__", member) for member in vars(kind).values()]
    changed = {name for each in own if isinstance(each, FunctionType) for name in changed_by(each)}
    fields = vars(kind).get("__pydantic_fields__", {}).items()
    return {name: (field.default, field.default_factory) for name, field in fields} | {
        name: member
        for name, member in vars(kind).items()
        if (isinstance(member, FunctionType) or not (name[0] == name[-1] == "_"))
        and not name.startswith("_abc_")
        and not inspect.ismemberdescriptor(member)
        and type(member).__name__ not in ("_tuplegetter", "count")
        and not is_cache(name, member)
        and not {f"{kind.__name__}.{name}", f"cls.{name}"} & changed
    }
