"""The process-wide generators of `random`, `np.random` and numba."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

#: Threads share those generators, so a run that uses them holds this lock.
lock = threading.RLock()


def generators() -> tuple[Any, Any]:
    """The generator objects behind `random` and `np.random`, which scipy's distributions hold."""
    functions: Any = random.random, np.random.rand
    return functions[0].__self__, functions[1].__self__


def generator(which: int) -> Any:
    return generators()[which]


class GeneratorUse:
    """Tells whether the global generators have been used since this object was made."""

    def __init__(self) -> None:
        self._python, self._numpy = random.getstate(), _numpy_state()

    @property
    def numpy(self) -> bool:
        return _numpy_state() != self._numpy

    @property
    def python(self) -> bool:
        """Whether `random` was seeded or much used. Dask's own threads draw a few numbers."""
        twin, key = random.Random(), random.getstate()[1][:-1]
        twin.setstate(self._python)
        for _ in range(3):
            if twin.getstate()[1][:-1] == key:
                return False
            twin.getrandbits(32 * len(key))
        return True


def _numpy_state() -> tuple[Any, ...]:
    state: Any = np.random.get_state()
    return state[1].tobytes(), *state[2:]


def seed_all(seed: int) -> None:
    """Seed all three generators. Each gets another key, or these Mersenne twisters would agree."""
    random.seed(int(seed))
    np.random.seed([seed & 0xFFFFFFFF, seed >> 32, 1])
    _numba_seeder()((seed ^ (seed >> 32)) & 0xFFFFFFFF)


@contextmanager
def saved_and_locked() -> Iterator[None]:
    """Keep other threads off the global generators, and restore the generators' state on exit."""
    with lock:
        python, numpy = random.getstate(), np.random.get_state()
        try:
            yield
        finally:
            random.setstate(python)
            np.random.set_state(numpy)


def _seed_numba(seed: int) -> None:
    np.random.seed(seed)


@cache
def _numba_seeder() -> Any:
    from sweep.jit import kernel

    return kernel(_seed_numba)
