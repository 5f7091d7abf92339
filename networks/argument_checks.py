"""Validate the generators' arguments. Nothing here needs numba, so a study is checked quickly."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from networks.graph import MAX_SIZE
from sweep.errors import InputError

MAX_GROUPS = 255


def checked_seed(seed: Any) -> np.uint64:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**64:
        raise InputError(f"seed must be a whole number from 0 to 2**64 - 1, not {seed!r}.")
    return np.uint64(int(seed))


def checked_share(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def checked_nodes(n: Any) -> int:
    if isinstance(n, bool) or not isinstance(n, Real) or not 1 <= float(n) <= MAX_SIZE or n % 1:
        raise InputError(f"n must be a whole number from 1 to {MAX_SIZE:,}, not {n!r}.")
    return int(float(n))


def checked_degree(graph: str, n: int, mean_degree: Any) -> float:
    """Return the mean degree as a float, if the generator `graph` can give it to `n` nodes."""
    if not isinstance(mean_degree, Real) or not 0 <= float(mean_degree) <= n - 1:
        raise InputError(f"mean_degree must be from 0 to n - 1 = {n - 1:,}, not {mean_degree!r}.")
    degree = float(mean_degree)
    if graph != "erdos-renyi" and (degree % 2 or degree == 0):
        raise InputError(
            f"mean_degree must be an even number, at least 2, not {degree:g}: "
            f"each node of a {graph} graph brings mean_degree / 2 edges."
        )
    _check_size(n, degree)
    return degree


def checked_mixing(n: int, matrix: ArrayLike, ages: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Validate a contact matrix and the sizes of its groups, and return them as float arrays."""
    try:
        contacts, people = np.array(matrix, float, order="C"), np.array(ages, float)
    except (TypeError, ValueError):
        raise InputError("the contact matrix and the ages must be arrays of numbers.") from None
    if people.ndim != 1 or not 1 <= len(people) <= MAX_GROUPS:
        raise InputError(f"ages must be one list with the sizes of 1 to {MAX_GROUPS} groups.")
    if contacts.shape != (len(people), len(people)):
        raise InputError(
            f"the contact matrix must be {len(people)} × {len(people)}, a row and a column for "
            f"each age group, but has shape {contacts.shape}."
        )
    for name, values in (("the contact matrix", contacts), ("the ages", people)):
        if not np.isfinite(values).all() or (values < 0).any():
            raise InputError(f"{name} must hold finite numbers, none negative.")
    if not people.any():
        raise InputError("every age group is empty.")
    _check_size(n, contacts.sum(axis=1)[people > 0].max())
    return contacts, people


def _check_size(n: int, degree: float) -> None:
    if n * degree > MAX_SIZE:
        raise InputError(
            f"{n:,} nodes with {degree:g} contacts each is too large: "
            f"a graph holds at most {MAX_SIZE // 2:,} edges."
        )
