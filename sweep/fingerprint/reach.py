"""Follow a model through the user's own code, to every value that it may read."""

import hashlib
import importlib
import importlib.util
import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from sweep.errors import PACKAGES, is_installed
from sweep.fingerprint import source
from sweep.fingerprint.content import Content, content_of
from sweep.fingerprint.settings import is_cache
from sweep.imports import is_user_module

#: Starts the hash of a value that may differ between two processes for no reason.
UNSTEADY = "~"
#: Starts the hash of a whole model, unless it is a `legacy` one.
SCHEME = "v2-"


@dataclass(frozen=True)
class Part:
    """The hashes of one function or value that a model uses.

    Attributes:
        digest: A hash that covers functions by their source.
        live: A hash that covers them by their loaded bytecode.
        module: Where a worker imports its own copy; empty if it is sent the client's.
    """

    name: str
    digest: str
    live: str
    module: str


@dataclass(frozen=True)
class Fingerprint:
    """The hashes of all that a model uses. `opaque` names what could not be hashed."""

    parts: list[Part]
    opaque: list[str]

    @property
    def digests(self) -> dict[str, str]:
        """The source hash of each function and value, by its name without its module."""
        found: dict[str, set[str]] = {}
        for part in self.parts:
            found.setdefault(part.name, set()).add(part.digest)
        return {name: " ".join(sorted(found[name])) for name in sorted(found)}

    @property
    def digest(self) -> str:
        return SCHEME + _sha(repr(self.digests))

    @property
    def live(self) -> str:
        return _sha(repr(sorted((part.name, part.live or part.digest) for part in self.parts)))


def fingerprint(
    functions: Iterable[Any], imported: bool = False, legacy: bool = False
) -> Fingerprint:
    """Hash functions and all that they use.

    Args:
        imported: Whether workers import the functions by name, rather than being sent them.
        legacy: Hash as release 0.2.0 did, to compare with its cubes. Do not mend that way.
    """
    return _Walk(legacy).over(functions, imported)


def source_hash(functions: Iterable[Any]) -> str:
    """One hash of the functions, the user's code that they reach, and the values it reads."""
    return fingerprint(functions).digest


def value_in(namespace: dict[str, Any], name: str) -> Any:
    """The value of a global `NAME`, or of `NAME.ATTRIBUTE`."""
    name, _, attribute = name.partition(".")
    return getattr(namespace.get(name), attribute, None) if attribute else namespace.get(name)


def part_of(
    name: str, value: Any, namespace: dict[str, Any], legacy: bool = False
) -> tuple[Part, Content]:
    file = namespace.get("__file__")
    home = os.path.dirname(os.path.abspath(file)) if file else ""
    content = content_of(value, home, legacy=legacy)
    code: list[Any] = [*content.functions, *content.classes]
    digest = _sha(repr([content.digest, *(source.text_of(each, legacy) for each in code)]))[:16]
    live = _sha(repr([content.digest, *map(source.bytecode_of, content.functions)]))[:16]
    if any(map(source.is_instrumented, content.functions)):
        live = ""
    return Part(name, digest if content.steady else UNSTEADY + digest, live, ""), content


def _sha(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


class _Walk:
    """Visits each function, global and module that some functions reach, and hashes it."""

    def __init__(self, legacy: bool) -> None:
        self._legacy = legacy
        self._parts: list[tuple[Part, str]] = []
        self._opaque: set[str] = set()
        self._functions: dict[int, FunctionType] = {}
        self._modules: dict[str, ModuleType] = {}
        self._attributes: set[str] = set()
        self._changed: set[str] = set()
        self._rebound: set[str] = set()
        self._seen: set[tuple[int, str]] = set()
        self._waiting: list[tuple[dict[str, Any], str, bool]] = []

    def over(self, functions: Iterable[Any], imported: bool) -> Fingerprint:
        for function in functions:
            name = getattr(function, "__name__", type(function).__name__)
            self._take(f"{name}()", function, {}, imported)
        while self._waiting or self._look_into_modules():
            # What may be a cache comes last, once it is known which variables the code changes.
            self._waiting.sort(key=lambda each: callable(value_in(each[0], each[1])))
            namespace, name, imported = self._waiting.pop()
            value = value_in(namespace, name)
            if (
                name.startswith("_")
                and isinstance(value, dict)
                and f"{name}[*]" not in self._changed
            ):
                value = {k: v for k, v in value.items() if f"{name}[{k}]" not in self._changed}
            elif self._is_scratch(name, value):
                continue
            if not is_cache(name, value):
                self._take(name, value, namespace, imported)
        parts = [
            Part(part.name, part.digest, part.live, "" if part.name in self._changed else module)
            for part, module in self._parts
        ]
        return Fingerprint(parts, sorted(self._opaque))

    def _is_scratch(self, name: str, value: Any) -> bool:
        """Whether a global is working state that the model changes, and so is not to be hashed."""
        if name not in self._changed or isinstance(value, bool | int | float | str | type):
            return False
        return name.startswith("_") or value is None or name in self._rebound

    def _take(self, name: str, value: Any, namespace: dict[str, Any], imported: bool) -> None:
        part, content = part_of(name, value, namespace, self._legacy)
        # A scratch folder may rightly differ on each worker.
        elsewhere = isinstance(value, str | os.PathLike) and os.path.isabs(value)
        compared = imported and content.steady and not elsewhere
        self._parts.append((part, namespace.get("__name__", "") if compared else ""))
        self._opaque.update(f"{name} ({kind})" for kind in content.opaque)
        self._modules.update((module.__name__, module) for module in content.modules)
        for function in content.functions:
            if id(function) not in self._functions:
                self._functions[id(function)] = function
                self._read(function, imported or _goes_by_name(function))

    def _read(self, function: FunctionType, imported: bool) -> None:
        self._attributes |= source.names_in(function)
        self._changed |= source.changed_by(function)
        self._rebound |= source.rebound_by(function)
        for name, attribute in sorted(source.globals_in(function)):
            self._want(function.__globals__, name, imported, attribute)
        for module, taken in source.imports_in(function):
            if found := self._users_module(module):
                for name in (name for name in taken if hasattr(found, "__path__")):
                    if not hasattr(found, name):
                        self._users_module(f"{module}.{name}")

    def _want(
        self, namespace: dict[str, Any], name: str, imported: bool, attribute: str = ""
    ) -> None:
        if name not in namespace or (name.startswith("__") and name.endswith("__")):
            return
        # Of a settings object, only the fields that are read count: others may set the grid.
        bag = namespace[name]
        is_bag = isinstance(bag, Namespace | SimpleNamespace) or is_user_module(
            type(bag).__module__
        )
        if is_bag and not callable(bag) and attribute in getattr(bag, "__dict__", ()):
            name = f"{name}.{attribute}"
        if (id(namespace), name) not in self._seen:
            self._seen.add((id(namespace), name))
            self._waiting.append(
                (namespace, name, imported and namespace.get("__name__") != "__main__")
            )

    def _look_into_modules(self) -> bool:
        for module in list(self._modules.values()):
            for name in sorted(self._attributes & vars(module).keys()):
                if isinstance(value := vars(module)[name], ModuleType):
                    # A package has a submodule as an attribute only once that has been imported.
                    if is_user_module(value.__name__) and value.__name__ not in self._modules:
                        self._modules[value.__name__] = value
                        return self._look_into_modules()
                else:
                    self._want(vars(module), name, True)
        return bool(self._waiting)

    def _users_module(self, name: str) -> ModuleType | None:
        """Import a user's module, and note it for hashing. None if it is a library's, or fails."""
        top = name.partition(".")[0]
        try:
            if top not in sys.modules:
                if top in sys.stdlib_module_names or top in PACKAGES:
                    return None
                if not (spec := importlib.util.find_spec(top)):
                    raise ModuleNotFoundError(top)
                if is_installed(str(spec.origin or spec.submodule_search_locations)):
                    return None
            elif not is_user_module(top):
                return None
            self._modules[name] = importlib.import_module(name)
        except Exception as error:
            self._opaque.add(f"the module {name} ({type(error).__name__})")
            return None
        return self._modules[name]


def _goes_by_name(function: FunctionType) -> bool:
    """Whether a function is pickled by its name, for a worker to import."""
    found: Any = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is function and function.__module__ != "__main__"
