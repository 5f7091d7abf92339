"""Mixing groups: households, neighbourhoods, schools and workplaces."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from networks.argument_checks import checked_seed, checked_share
from networks.graph import MAX_SIZE
from sweep.errors import InputError

SETTINGS = ("household", "neighbourhood", "school", "workplace")


@dataclass(frozen=True, eq=False, repr=False)
class Groups:
    """Who belongs to which household, neighbourhood, school and workplace, as int32 arrays.

    `group[i, s]` is person i's group in the setting `SETTINGS[s]`, or -1 if there is none.
    The people in group g are `members[indptr[g]:indptr[g + 1]]`.
    """

    group: np.ndarray
    indptr: np.ndarray
    members: np.ndarray

    def __post_init__(self) -> None:
        for array in (self.group, self.indptr, self.members):
            array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding makes the arrays read-only again, so numba sees one type everywhere.
        return Groups, (self.group, self.indptr, self.members)

    def __repr__(self) -> str:
        return f"<Groups: {len(self.group):,} people in {len(self.indptr) - 1:,} groups>"

    def by_household(self) -> tuple["Groups", np.ndarray]:
        """Renumber people household by household. Return the new groups and the old numbers.

        People who meet are then close in memory, which is faster for large populations.
        """
        old = self.members[: len(self.group)]
        new = np.empty_like(old)
        new[old] = np.arange(len(old))
        return Groups(self.group[old], self.indptr, new[self.members]), old


class RandomStream:
    """Random draws that stay the same in every NumPy version, as they use only PCG64's raw bits."""

    def __init__(self, seed: int) -> None:
        self._stream = np.random.PCG64(int(checked_seed(seed)))

    def seed(self) -> int:
        return int(self._stream.random_raw())

    def uniform(self, count: int) -> np.ndarray:
        return (self._stream.random_raw(count) >> np.uint64(11)) * 2.0**-53

    def shuffled(self, values: np.ndarray) -> np.ndarray:
        # With the position in the low bits no keys tie, so every sort gives the same order.
        low = np.uint64((1 << len(values).bit_length()) - 1)
        keys = self._stream.random_raw(len(values)) & ~low | np.arange(len(values), dtype=np.uint64)
        return values[np.sort(keys) & low]


def mixing_groups(
    child: ArrayLike,
    working_age: ArrayLike,
    seed: int,
    *,
    household_size: float = 2.4,
    neighbourhood_size: float = 1_000,
    school_size: float = 500,
    workplace_size: float = 20,
    enrolment: float = 0.72,
    employment: float = 0.7,
) -> Groups:
    """Place people in households, neighbourhoods, schools and workplaces.

    Each household has an adult at its head, and everyone else joins one at random; there are
    fewer and larger households if adults run short. Neighbourhoods are made of whole households.
    Pupils go to the school nearest home, and workers to a random workplace.

    Args:
        child: Whether each person is a child.
        working_age: Whether each person is of working age.
        seed: Seed of the random stream.
        household_size: The mean number of people in a household.
        neighbourhood_size: The mean number of people in a neighbourhood.
        school_size: The mean number of pupils in a school.
        workplace_size: The mean number of people in a workplace.
        enrolment: The share of children who are in school.
        employment: The share of people of working age who have a workplace.

    Returns:
        An object whose `group[i]` holds person i's household, neighbourhood, school and workplace,
        with -1 for none. The people in group g are `members[indptr[g]:indptr[g + 1]]`.

    Examples:
        >>> import networks
        >>> import numpy as np
        >>> age = np.arange(1000) % 80
        >>> working = (18 <= age) & (age < 65)
        >>> groups = networks.mixing_groups(age < 18, working, seed=1, enrolment=0.5)
        >>> int((age < 18).sum()), int((groups.group[:, 2] >= 0).sum())
        (234, 117)
    """
    child, working_age = np.asarray(child), np.asarray(working_age)
    _check_people(child, working_age)
    sizes = (household_size, neighbourhood_size, school_size, workplace_size)
    for setting, size in zip(SETTINGS, sizes, strict=True):
        if not isinstance(size, Real) or not float(size) >= 1:
            raise InputError(f"{setting}_size must be a number, at least 1, not {size!r}.")
    n, random = len(child), RandomStream(seed)

    def n_groups(people: int, size: float) -> int:
        return max(round(people / size), 1)

    def sample(eligible: np.ndarray, name: str, share: float) -> np.ndarray:
        people = random.shuffled(np.flatnonzero(eligible))
        return people[: round(checked_share(name, share) * len(people))]

    heads = random.shuffled(np.flatnonzero(~child))[: n_groups(n, household_size)]
    home = (random.uniform(n) * len(heads)).astype(np.int64)
    home[heads] = np.arange(len(heads))  # households with close numbers live close together
    neighbourhood = home * min(n_groups(n, neighbourhood_size), len(heads)) // len(heads)

    pupils = sample(child, "enrolment", enrolment)
    pupils = pupils[np.argsort(home[pupils], kind="stable")]
    school = np.arange(len(pupils)) * n_groups(len(pupils), school_size) // max(len(pupils), 1)
    workers = sample(working_age, "employment", employment)
    workplace = (random.uniform(len(workers)) * n_groups(len(workers), workplace_size)).astype(int)

    people = [np.arange(n), np.arange(n), pupils, workers]
    return _assemble(n, people, [home, neighbourhood, school, workplace])


def _check_people(child: np.ndarray, working_age: np.ndarray) -> None:
    same = child.ndim == 1 and child.shape == working_age.shape
    if not same or child.dtype != bool or working_age.dtype != bool:
        raise InputError("child and working_age must each hold one true or false for each person.")
    if child.all():
        raise InputError("there are no adults to head the households.")
    if len(child) * len(SETTINGS) > MAX_SIZE:
        raise InputError(f"mixing groups hold at most {MAX_SIZE // len(SETTINGS):,} people.")


def _assemble(n: int, people: list[np.ndarray], places: list[np.ndarray]) -> Groups:
    """Build `Groups`, given that in setting s the person `people[s][k]` goes to `places[s][k]`."""
    group = np.full((n, len(SETTINGS)), -1, np.int32)
    members, sizes, first = [], [np.zeros(1, int)], 0
    for setting, (persons, place) in enumerate(zip(people, places, strict=True)):
        counts = np.bincount(place)
        group[persons, setting] = first + np.cumsum(counts > 0)[place] - 1
        members.append((np.sort(place * n + persons) % n).astype(np.int32))
        sizes.append(counts[counts > 0])
        first += len(sizes[-1])
    return Groups(group, np.concatenate(sizes).cumsum(dtype=np.int32), np.concatenate(members))
