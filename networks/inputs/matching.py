"""Bring an age distribution to the groups of a contact matrix, and check that the two agree."""

import warnings

import numpy as np

from networks.inputs.age_groups import group_labels
from sweep.errors import InputError
from sweep.interface.data import Data
from sweep.tables import name_key

#: The lowest ages of the matrices of Prem et al., whose workbooks do not label them.
_PREM = np.arange(0.0, 80, 5)


def matched(
    contacts: Data, ages: Data, people: np.ndarray
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """One region's `people` in each group of the matrix, with the groups' names and lowest ages."""
    groups, starts = contacts["groups"].tolist(), contacts["group_start"]
    theirs, their_starts = ages["groups"].tolist(), ages["group_start"]
    if len(people) > len(groups):
        if not any(groups) and len(groups) == len(_PREM) and np.isin(_PREM, their_starts).all():
            groups, starts = group_labels(_PREM), _PREM
            warnings.warn(
                f"{contacts.label} has 16 groups without labels. They were taken to be 0-4, 5-9 "
                "and so on to 75+, as in Prem et al. To confirm or change this, give it `groups`.",
                stacklevel=4,
            )
        if np.isin(starts, their_starts).all() and their_starts.min() == starts[0]:
            places = np.searchsorted(starts, their_starts, side="right") - 1
            return np.bincount(places, people), groups, starts
    if len(people) != len(groups):
        raise InputError(
            f"{contacts.label} has {len(groups)} age groups, but {ages.label} has {len(people)}. "
            + _why_not_summed(contacts, ages)
        )
    if any(groups) and any(theirs):
        keys = [name_key(group) for group in theirs]
        if absent := [group for group in groups if name_key(group) not in keys]:
            raise InputError(
                f"{contacts.label} has the age group {absent[0]!r}, but {ages.label} has "
                f"{', '.join(theirs)}."
            )
        people = people[[keys.index(name_key(group)) for group in groups]]
    elif any(theirs):
        groups, starts = theirs, their_starts
        if (np.diff(starts) < 0).any():
            raise InputError(
                f"{ages.label} is not in order of age, and {contacts.label} has no labels to "
                "match it by. Sort the ages, or label the matrix."
            )
    elif not any(groups):
        groups = [f"group {i + 1}" for i in range(len(people))]
    return people, groups, starts


def _why_not_summed(contacts: Data, ages: Data) -> str:
    starts, theirs = contacts["group_start"], ages["group_start"]
    if np.isnan(theirs).any():
        return f"Finer ages are summed only if labels give the ages, and {ages.label} has none."
    if np.isnan(starts).any():
        return f"For finer ages to be summed, label {contacts.label} or give it `groups`."
    if len(absent := np.setdiff1d(starts, theirs)):
        return f"Finer ages are summed, but no group of {ages.label} starts at {absent[0]:g}."
    return f"{contacts.label} has no group for people under {starts[0]:g}."


def warn_if_transposed(label: str, matrix: np.ndarray, people: np.ndarray) -> None:
    """Contacts are mutual: group a has as many with group b, in all, as b has with a."""
    given, turned = _imbalance(matrix, people), _imbalance(matrix.T, people)
    if given > 0.1 and turned < given / 2:
        warnings.warn(
            f"{label} fits its ages far better transposed. The contacts that two groups have with "
            f"each other differ by {given:.0%} of their sum as it is, and by {turned:.0%} "
            "transposed. A row must hold the contacts of one person in its group; if a column "
            "does, give the contacts the option `transpose`.",
            stacklevel=4,
        )


def _imbalance(matrix: np.ndarray, people: np.ndarray) -> float:
    totals = people[:, None] * matrix
    np.fill_diagonal(totals, 0)
    return float(abs(totals - totals.T).sum() / (2 * totals.sum())) if totals.any() else 0.0
