"""What both homophily models do alike: make a population, and pass infection along its edges."""

from typing import NamedTuple

import numpy as np

from kernels.homophily.society import (
    BARABASI_ALBERT,
    DISTANCING,
    ERDOS_RENYI,
    VACCINATED,
    WATTS_STROGATZ,
    Society,
)
from networks.attributes.clustering import assign, correlation
from networks.generators.classic_loops import barabasi_albert, erdos_renyi, watts_strogatz
from sweep import rng
from sweep.jit import inline, kernel

#: An outbreak infects more than one in this many people.
OUTBREAK_ONE_IN = 100


class Population(NamedTuple):
    indptr: np.ndarray
    indices: np.ndarray
    traits: np.ndarray
    exposure: np.ndarray  # a susceptible node's activity; 0 for the immune and the ever infected
    hits: np.ndarray  # how many neighbours infected the node, on the day it was infected
    cases: np.ndarray  # the nodes in order of infection; -1 first if everyone is immune
    clustering: np.ndarray
    clustering_met: bool


@kernel
def populate(state: np.ndarray, society: Society) -> Population:
    """A fresh network, with its traits, its immunity and its index case."""
    seed, n, half = rng.bits(state), society.n, int(society.mean_degree) // 2
    indptr, indices = society.indptr, society.indices
    if society.graph == WATTS_STROGATZ:
        indptr, indices = watts_strogatz(seed, n, half, society.rewiring)
    elif society.graph == ERDOS_RENYI:
        indptr, indices = erdos_renyi(seed, n, society.mean_degree / max(n - 1, 1))
    elif society.graph == BARABASI_ALBERT:
        indptr, indices = barabasi_albert(seed, n, half)
    traits, clustering, met = assign(
        state, indptr, indices, society.joint, society.shares, society.clustering, society.exponent
    )

    n = len(traits)
    exposure, cumulative, total = np.empty(n), np.empty(n), 0.0
    for node in range(n):
        protection = society.effectiveness * (traits[node] >> VACCINATED & 1)
        susceptible = rng.uniform(state) >= protection
        exposure[node] = susceptible * society.activity[traits[node]]
        total += exposure[node] + susceptible * 1e-300  # if nobody is active, all weigh the same
        cumulative[node] = total
    cases = np.empty(n, np.int32)
    cases[0], point = -1, rng.uniform(state) * total
    for node in range(n):
        if point < cumulative[node]:
            cases[0], exposure[node] = node, 0.0
            break
    hits = np.zeros(n, np.int32)
    return Population(indptr, indices, traits, exposure, hits, cases, clustering, met)


@inline
def transmit(state: np.ndarray, people: Population, node: int, force: float, cases: int) -> int:
    """Infect each neighbour with probability `force` times its exposure. Returns the new `cases`.

    One draw finds the first neighbour infected: the one at which the chance that all so far have
    escaped falls below it.
    """
    first, last = people.indptr[node], people.indptr[node + 1]
    luck, escape = 1.0 - rng.uniform(state), 1.0
    if luck <= 1.0 - force * (last - first):  # no exposure exceeds 1, so they all escape
        return cases
    for edge in range(first, last):
        other = people.indices[edge]
        escape *= 1.0 - force * people.exposure[other]
        if escape < luck:
            if people.hits[other] == 0:
                people.cases[cases] = other
                cases += 1
            people.hits[other] += 1
            luck, escape = 1.0 - rng.uniform(state), 1.0
    return cases


@inline
def credit(people: Population, first: int, last: int) -> float:
    """One infector's share in these cases: 1/m of each that m neighbours infected together."""
    total = 0.0
    for case in range(first, last):
        total += 1.0 / people.hits[people.cases[case]]
    return total


@inline
def record(column: np.ndarray, people: Population, cases: int, r0: float) -> None:
    """Write the outputs that both models have, in the order of `society.OUTPUTS`."""
    column[0] = cases * OUTBREAK_ONE_IN > len(people.traits)
    column[1] = r0
    column[2] = people.clustering_met
    column[3] = people.clustering[VACCINATED]
    column[4] = people.clustering[DISTANCING]
    column[5] = correlation(people.traits, VACCINATED, DISTANCING)
