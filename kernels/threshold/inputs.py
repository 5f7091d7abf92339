"""Look up the contact and survey data of `threshold`, and check its values before any run."""

from typing import Literal, get_args

import numpy as np

import networks
from kernels.graphs import check_network, size_of
from networks.argument_checks import checked_mixing
from sweep.errors import InputError
from sweep.interface.data import Data

IndexMode = Literal["hub", "hub-neighbors", "random"]
INDEX_MODES = get_args(IndexMode)
ATTITUDES = ("already", "soon", "someone", "most", "never")


def region_mixing(
    graph: str | Data, region: str, contacts: Data | None, ages: Data | None
) -> Data | None:
    """A region's contact matrix and ages. None unless `graph` is age-mixing.

    Any other graph raises `InputError` if `contacts` or `ages` is given.
    """
    if graph == "age-mixing":
        return networks.mixing_for(region, contacts, ages)
    if contacts is not None or ages is not None:
        raise InputError(
            f"`contacts` and `ages` shape only an age-mixing graph, but graph is {graph!r}. "
            'Set graph = "age-mixing", or compare graphs with `scenarios`.'
        )
    return None


def region_shares(attitudes: str, region: str, survey: Data | None) -> Data | None:
    """A region's shares of the five attitudes. None if `attitudes` is "uniform".

    Uniform attitudes raise `InputError` if a `survey` is given.
    """
    if attitudes == "survey":
        return networks.attitudes_for(region, survey)
    if survey is not None:
        raise InputError(
            "uniform attitudes do not use `survey`. "
            'Set attitudes = "survey", or compare the two with `scenarios`.'
        )
    return None


def spell_region(region: str, survey: Data | None, contacts: Data | None) -> str | list[str]:
    from networks.regions import region_name

    return region_name(region, survey, contacts)


def overall_shares(region: str, shares: Data | None, mixing: Data | None) -> dict[str, float]:
    """The share of each attitude over all ages, by name; empty if `shares` is None."""
    if shares is None:
        return {}
    weights = None
    if mixing is not None and len(shares["shares"]) > 1:
        below = np.concatenate(([0], np.cumsum(mixing["ages"])))
        weights = np.diff(below[[*band_groups(shares, mixing), -1]])
    overall = np.average(shares["shares"], axis=0, weights=weights).round(12)
    return dict(zip(ATTITUDES, overall.tolist(), strict=True))


def band_groups(shares: Data | None, mixing: Data | None) -> list[int]:
    """For each of a survey's age bands, the index of its first age group in the contact matrix.

    A group belongs to the band that holds its lowest age. The first band also takes all younger.
    """
    if shares is None or len(shares["shares"]) == 1:
        return [0]
    starts = _lowest_ages(mixing, f"{shares.label}: a survey by age")
    return [0, *np.searchsorted(starts, shares["band_start"][1:]).tolist()]


def eligible_group(min_age: int, mixing: Data | None) -> int:
    """The index of the first age group that starts at or above `min_age`.

    Raises `InputError` if `min_age` is above the lowest group's start and no group starts exactly
    there, or if it is not 0 and the groups' ages are unknown.
    """
    if min_age == 0:
        return 0
    starts = _lowest_ages(mixing, f"min_age = {min_age}")
    group = int(np.searchsorted(starts, min_age))
    if group and min_age not in starts:
        nearest = " or ".join(f"{age:g}" for age in starts[group - 1 : group + 1])
        raise InputError(
            f"min_age = {min_age} falls inside an age group of the contact matrix. "
            f"Use an age at which a group starts, such as {nearest}."
        )
    return group


def age_labels(mixing: Data | None) -> np.ndarray:
    """Label the age groups by their lowest ages, or by their names if the ages are unknown."""
    mixing = _with_groups(mixing, "an output by age")
    starts = mixing["group_start"]
    if np.isnan(starts).any():
        return mixing["groups"]
    return starts if (starts % 1).any() else starts.astype(np.int64)


def _with_groups(mixing: Data | None, what: str) -> Data:
    if mixing is None:
        raise InputError(f'{what} needs people with ages: set graph = "age-mixing".')
    return mixing


def _lowest_ages(mixing: Data | None, what: str) -> np.ndarray:
    mixing = _with_groups(mixing, what)
    if np.isnan(mixing["group_start"]).any():
        raise InputError(
            f"{what} needs the ages of the groups in {mixing.label}: "
            "label them like 0-17, 18-64 and 65+."
        )
    return mixing["group_start"]


def transmission(r0: float, mu: float, mean_degree: float) -> float:
    """The daily chance of infecting a neighbour, r0 × mu / mean degree. Above 1 it is refused."""
    if mean_degree == 0:
        return 0.0
    beta = float(r0 * mu / mean_degree)
    if beta > 1 + 1e-9:
        raise InputError(
            f"r0 = {r0:g} and mu = {mu:g} on a network of mean degree {mean_degree:.6g} need a "
            f"daily transmission probability r0 × mu / mean degree = {beta:.6g}, which is above 1."
        )
    return min(beta, 1.0)


def check(
    graph: str | Data,
    n: int,
    mean_degree: float,
    r0: float,
    mu: float,
    min_age: int,
    index: str,
    index_cases: int,
    mixing: Data | None,
    shares: Data | None,
) -> None:
    """Raise `InputError` for parameters that cannot go together, without building the graph."""
    check_network(graph, n, mean_degree)
    n = size_of(graph, n)
    if isinstance(graph, Data):
        mean_degree = len(graph["indices"]) / n
    elif mixing is not None:
        matrix, people = checked_mixing(n, mixing["matrix"], mixing["ages"])
        mean_degree = float(np.average(matrix.sum(axis=1), weights=people))
    transmission(r0, mu, mean_degree)
    band_groups(shares, mixing)
    eligible_group(min_age, mixing)
    if index == "random" and index_cases > n:
        raise InputError(f"index_cases = {index_cases:,} is more than the {n:,} people there are.")
