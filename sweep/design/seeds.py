"""Seeds, from the root seed, the parameter values and the replicate indices alone.

Stored cubes depend on every constant here; `docs/cube.md` states the recipe.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep.interface.data import Data
from sweep.interface.values import Rich

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def text_hash(text: str) -> np.uint64:
    return np.frombuffer(hashlib.blake2b(text.encode(), digest_size=8).digest(), "<u8")[0]


def mix(x: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser: a one-to-one scramble of 64 bits."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def value_hashes(name: str, values: Sequence[Any] | np.ndarray, default: Any) -> np.ndarray:
    """A 64-bit hash of each value of a parameter. The default gets 0, so it changes no seed."""
    if isinstance(values, np.ndarray) and values.dtype == np.float64:
        bits = values.view(np.uint64)
    else:
        bits = np.array([_bits(value) for value in values], np.uint64)
    hashes = mix(mix(bits + _GOLDEN) ^ text_hash(name))
    if default is None or isinstance(default, bool | int | float | str | Data):
        hashes[bits == _bits(default)] = 0
    elif not isinstance(values, np.ndarray):
        hashes[[isinstance(value, Rich) and value.is_default for value in values]] = 0
    return hashes


def _bits(value: Any) -> np.uint64:
    if isinstance(value, Rich):
        is_container = type(value.record) is dict
        return text_hash(f"value {value.key}") if is_container else _bits(value.record)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) or (type(value) is int and abs(value) <= 2**53):
        return np.float64(value).view(np.uint64)
    if isinstance(value, Data):
        return text_hash(f"data {value.digest}")
    return text_hash(f"{type(value).__name__} {value}")


def derive(purpose: str, root: int, total: np.ndarray, *indices: np.ndarray) -> np.ndarray:
    """Make seeds from a purpose, the root seed, summed `value_hashes` and replicate indices."""
    seeds = mix(total ^ text_hash(f"{purpose} {root}"))
    for index in indices:
        seeds = mix(seeds + (index.astype(np.uint64) + np.uint64(1)) * _GOLDEN)
    return seeds


class Seed(int):
    """A seed as models get it: a Python int that numba reads as uint64.

    numba takes a plain int for an int64, and so overflows on half of all seeds.
    """

    __slots__ = ()

    @property
    def _numba_type_(self) -> Any:
        from sweep.compiled.numba_internals import as_uint64

        return as_uint64(Seed)
