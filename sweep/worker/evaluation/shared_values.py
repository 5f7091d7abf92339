"""Protect the values that runs share, the set-up and mutable defaults, from a run's changes.

Making them read-only would break models that use them as scratch space, and copies would cut views
from their arrays. So they are hashed before and after. Once a model has been seen to change one,
it is reset before each run, in the cheapest way that works.
"""

import copy
import enum
import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from sweep.fingerprint.content import content_of
from sweep.worker.evaluation.global_seeds import generators

#: The ways to reset a value, cheapest first: not at all, by writing back its arrays, by writing
#: back its containers too, or by building it again.
NO_RESET, ARRAYS, CONTAINERS, REBUILD = range(4)


class Snapshot:
    """What each array and container within a value holds, to be written back in place."""

    def __init__(self, value: Any, containers: bool = True) -> None:
        self._kept: list[tuple[Any, Any]] = []
        seen, waiting = set(map(id, generators())), [value]
        while waiting:
            item = waiting.pop()
            if id(item) in seen or _is_fixed(item):
                continue
            seen.add(id(item))
            if isinstance(item, np.ndarray):
                if item.flags.writeable:
                    self._kept.append((item, item.copy()))
                continue
            if isinstance(item, list | tuple | deque | dict):
                waiting.extend(item.values() if isinstance(item, dict) else item)
            if isinstance(item, list | deque | dict | set) and containers:
                self._kept.append((item, dict(item) if isinstance(item, dict) else list(item)))
            waiting.append(getattr(item, "__dict__", None))

    def restore(self) -> None:
        for item, content in self._kept:
            if isinstance(item, np.ndarray):
                item[...] = content
            else:
                item.clear()
                (item.extend if isinstance(item, list | deque) else item.update)(content)


class SharedValue:
    """A value that `make` builds and many runs use. Threads may share one only with `NO_RESET`."""

    def __init__(self, make: Callable[[], Any], watched: bool, reset: int = NO_RESET) -> None:
        self._make, self.value, self.reset, self.used = make, make(), reset, False
        watched &= reset != REBUILD
        self._digest = content_of(self.value, exact=True).digest if watched else None
        in_place = reset in (ARRAYS, CONTAINERS)
        self._snapshot = Snapshot(self.value, reset == CONTAINERS) if in_place else None

    def fresh(self) -> Any:
        """The value, reset for the next run."""
        if self._snapshot:
            with suppress(Exception):  # `changed` then asks for a stronger reset
                self._snapshot.restore()
        return self._make() if self.reset == REBUILD else self.value

    def changed(self) -> bool:
        """Reset the value, and return whether it still differs from when it was built."""
        return bool(self._digest) and content_of(self.fresh(), exact=True).digest != self._digest


def _is_fixed(value: Any) -> bool:
    plain = isinstance(value, int | float | str | bytes | None)
    return plain or isinstance(value, enum.Enum | logging.Logger | ModuleType) or callable(value)


def is_mutable(default: Any) -> bool:
    if isinstance(default, tuple):
        return any(map(is_mutable, default))
    if _is_fixed(default):
        return False
    return type(default).__hash__ is None or bool(getattr(default, "__dict__", None))


def copy_of(value: Any) -> Any:
    """A deep copy that shares the global generators; the value itself if it cannot be copied."""
    with suppress(Exception):
        return copy.deepcopy(value, {id(each): each for each in generators()})
    return value
