"""Match an age distribution to the groups of a contact matrix, and check that the two agree."""

import numpy as np

from networks.inputs.age_groups import group_labels, match_labels, sum_into_groups
from sweep.errors import InputError, warn
from sweep.interface.data import Data

#: The lowest ages of the matrices of Prem et al., whose workbooks do not label them.
_PREM_STARTS = np.arange(0.0, 80, 5)


def match_ages(contacts: Data, ages: Data, region: int) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The people, label and lowest age of each group of the matrix, for the region of that index.

    Finer ages are summed into the groups. Ages that cannot be matched raise `InputError`.
    """
    people = ages["people"][region]
    groups, starts = contacts["groups"].tolist(), contacts["group_start"]
    age_groups, age_starts = ages["groups"].tolist(), ages["group_start"]
    if len(people) > len(groups):
        may_be_prem = not any(groups) and len(groups) == len(_PREM_STARTS)
        if may_be_prem and np.isin(_PREM_STARTS, age_starts).all():
            groups, starts = group_labels(_PREM_STARTS), _PREM_STARTS
            warn(
                f"{contacts.label} has 16 groups without labels. They were taken to be 0-4, 5-9 "
                "and so on to 75+, as in Prem et al. To confirm or change this, give it `groups`."
            )
        if np.isin(starts, age_starts).all() and age_starts.min() == starts[0]:
            return sum_into_groups(people, age_starts, starts), groups, starts
    if len(people) != len(groups):
        raise InputError(
            f"{contacts.label} has {len(groups)} age groups, but {ages.label} has {len(people)}. "
            + _why_not_summed(contacts, ages)
        )
    if any(groups) and any(age_groups):
        order = match_labels(groups, age_groups)
        if -1 in order:
            raise InputError(
                f"{contacts.label} has the age group {groups[order.index(-1)]!r}, but {ages.label} "
                f"has {', '.join(age_groups)}."
            )
        people = people[order]
    elif any(age_groups):
        groups, starts = age_groups, age_starts
        if (np.diff(starts) < 0).any():
            raise InputError(
                f"{ages.label} is not in order of age, and {contacts.label} has no labels to "
                "match it by. Sort the ages, or label the matrix."
            )
    elif not any(groups):
        groups = [f"group {i + 1}" for i in range(len(people))]
    return people, groups, starts


def _why_not_summed(contacts: Data, ages: Data) -> str:
    starts, age_starts = contacts["group_start"], ages["group_start"]
    if np.isnan(age_starts).any():
        return f"Finer ages are summed only if labels give the ages, and {ages.label} has none."
    if np.isnan(starts).any():
        return f"For finer ages to be summed, label {contacts.label} or give it `groups`."
    if absent := np.setdiff1d(starts, age_starts).tolist():
        return f"Finer ages are summed, but no group of {ages.label} starts at {absent[0]:g}."
    return f"{contacts.label} has no group for people under {starts[0]:g}."


def warn_if_transposed(label: str, matrix: np.ndarray, people: np.ndarray) -> None:
    """Warn if transposing would far better balance a's total contacts with b against b's with a."""
    given, transposed = _imbalance(matrix, people), _imbalance(matrix.T, people)
    if given > 0.1 and transposed < given / 2:
        warn(
            f"{label} fits its ages far better transposed. The contacts that two groups have with "
            f"each other differ by {given:.0%} of their sum as it is, and by {transposed:.0%} "
            "transposed. A row must hold the contacts of one person in its group; if a column "
            "does, give the contacts the option `transpose`."
        )


def _imbalance(matrix: np.ndarray, people: np.ndarray) -> float:
    totals = people[:, None] * matrix
    np.fill_diagonal(totals, 0)
    return float(abs(totals - totals.T).sum() / (2 * totals.sum())) if totals.any() else 0.0
