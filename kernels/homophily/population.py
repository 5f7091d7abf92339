"""Compiled steps of both homophily models: draw a population, and spread infection in it."""

from typing import NamedTuple

import numpy as np

from kernels.homophily.common import (
    BARABASI_ALBERT,
    DISTANCING,
    ERDOS_RENYI,
    VACCINATED,
    WATTS_STROGATZ,
    PopulationSpec,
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
def populate(state: np.ndarray, spec: PopulationSpec) -> Population:
    """Draw a network, give its people traits and immunity, and choose the first case."""
    seed, n, half = rng.bits(state), spec.n, int(spec.mean_degree) // 2
    indptr, indices = spec.indptr, spec.indices
    if spec.graph == WATTS_STROGATZ:
        indptr, indices = watts_strogatz(seed, n, half, spec.rewiring)
    elif spec.graph == ERDOS_RENYI:
        indptr, indices = erdos_renyi(seed, n, spec.mean_degree / max(n - 1, 1))
    elif spec.graph == BARABASI_ALBERT:
        indptr, indices = barabasi_albert(seed, n, half)
    traits, clustering, met = assign(
        state, indptr, indices, spec.joint, spec.shares, spec.clustering, spec.exponent
    )

    n = len(traits)  # the user's own graph has its own size
    exposure, cumulative, total = np.empty(n), np.empty(n), 0.0
    for node in range(n):
        protection = spec.effectiveness * (traits[node] >> VACCINATED & 1)
        susceptible = rng.uniform(state) >= protection
        exposure[node] = susceptible * spec.activity[traits[node]]
        total += exposure[node] + susceptible * 1e-300  # if nobody is active, all weigh the same
        cumulative[node] = total
    cases = np.empty(n, np.int32)
    cases[0] = -1
    point = rng.uniform(state) * total  # the first case is drawn in proportion to exposure
    for node in range(n):
        if point < cumulative[node]:
            cases[0], exposure[node] = node, 0.0
            break
    hits = np.zeros(n, np.int32)
    return Population(indptr, indices, traits, exposure, hits, cases, clustering, met)


@inline
def transmit(state: np.ndarray, people: Population, node: int, force: float, cases: int) -> int:
    """Infect each neighbour of `node` with probability `force` times the neighbour's exposure.

    New cases join `people.cases`, which held `cases` of them. Returns the new count. One uniform
    draw finds the next neighbour infected: the one at which the chance that all so far have escaped
    falls below the draw. This is inversion, so it equals one draw for each neighbour.
    """
    first, last = people.indptr[node], people.indptr[node + 1]
    draw, escape = 1.0 - rng.uniform(state), 1.0
    if draw <= 1.0 - force * (last - first):  # no exposure exceeds 1, so they all escape
        return cases
    for edge in range(first, last):
        other = people.indices[edge]
        escape *= 1.0 - force * people.exposure[other]
        if escape < draw:
            if people.hits[other] == 0:
                people.cases[cases] = other
                cases += 1
            people.hits[other] += 1
            draw, escape = 1.0 - rng.uniform(state), 1.0
    return cases


@inline
def secondary_cases(people: Population, first: int, last: int) -> float:
    """Count `people.cases[first:last]`, where a case with m infectors on one day counts 1/m."""
    total = 0.0
    for case in range(first, last):
        total += 1.0 / people.hits[people.cases[case]]
    return total


@inline
def write_outputs(column: np.ndarray, people: Population, cases: int, r0: float) -> None:
    """Write the outputs that both models have, in the order of `common.OUTPUTS`."""
    column[0] = cases * OUTBREAK_ONE_IN > len(people.traits)
    column[1] = r0
    column[2] = people.clustering_met
    column[3] = people.clustering[VACCINATED]
    column[4] = people.clustering[DISTANCING]
    column[5] = correlation(people.traits, VACCINATED, DISTANCING)
