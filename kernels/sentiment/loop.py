"""The compiled loops of `sentiment`."""

import math
from typing import NamedTuple

import numpy as np

from sweep import rng
from sweep.jit import inline, kernel

U32, U64 = np.uint32, np.uint64
GENERAL, SOCIAL = 1, 2  # bits: the kinds of exposure that a node has had
QUANTILE_BINS = 1024


class Opinion(NamedTuple):
    refusers: int
    exposures: int
    general_rate: float
    social_rate: float


class Disease(NamedTuple):
    beta: float
    gamma: float
    epidemics: int
    outbreak_size: int


class OpinionState(NamedTuple):
    lacking: np.ndarray  # by node, the exposures still needed to convince it
    kinds: np.ndarray  # by node, the kinds of exposure that it has had
    refuses: np.ndarray
    convinced: np.ndarray  # the nodes that have had enough exposures, in order


@inline
def expose(people: OpinionState, node: int, kind: int, count: int) -> int:
    """Expose a node once to vaccine refusal. Returns how many nodes are now convinced."""
    if not people.refuses[node]:
        people.kinds[node] |= kind
        people.lacking[node] -= 1
        if people.lacking[node] == 0:
            people.convinced[count] = node
            count += 1
    return count


@kernel
def spread_refusal(
    state: np.ndarray, indptr: np.ndarray, indices: np.ndarray, rules: Opinion
) -> tuple[np.ndarray, np.ndarray]:
    """Spread refusal up to its target. Returns the refusers, and the kinds of exposure of each.

    In a time step, each node may get a general exposure, and each refuser may expose each neighbour
    that it has not exposed yet. Most such trials fail, so only the geometric number of failures
    before the next success is drawn. That has no memory, so it holds as pairs come and go.
    """
    n = len(indptr) - 1
    lacking, kinds = np.full(n, rules.exposures, np.int32), np.zeros(n, np.uint8)
    people = OpinionState(lacking, kinds, np.zeros(n, np.bool_), np.empty(n, np.int32))
    waiting = np.empty(len(indices), np.int32)  # the neighbour of each pair
    pairs = count = 0
    general = rng.geometric(state, rules.general_rate)
    social = rng.geometric(state, rules.social_rate)
    while count < rules.refusers:
        empty_steps = min(general // n, social // pairs) if pairs else general // n
        general -= empty_steps * n
        social -= empty_steps * pairs

        before = count
        while general < n:
            count = expose(people, general, GENERAL, count)
            general += 1 + rng.geometric(state, rules.general_rate)
        general -= n
        while social < pairs:
            count = expose(people, waiting[social], SOCIAL, count)
            pairs -= 1
            waiting[social] = waiting[pairs]  # not yet tried, so the next trial is here again
            social += rng.geometric(state, rules.social_rate)
        social -= pairs

        if count > rules.refusers:
            rng.shuffle(state, people.convinced[before:count])
            count = rules.refusers
        for k in range(before, count):
            node = people.convinced[k]
            people.refuses[node] = True
            for edge in range(indptr[node], indptr[node + 1]):
                if rules.social_rate > 0 and not people.refuses[indices[edge]]:
                    waiting[pairs] = indices[edge]
                    pairs += 1
    refusers = np.flatnonzero(people.refuses)
    return refusers, people.kinds[refusers]


@kernel
def subgraph(
    indptr: np.ndarray, indices: np.ndarray, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The subgraph induced by `nodes`, which are renumbered from 0, as `indptr` and `indices`."""
    number, edges = np.full(len(indptr) - 1, -1, np.int32), 0
    for k, node in enumerate(nodes):
        number[node] = k
        edges += indptr[node + 1] - indptr[node]
    rows, columns = np.zeros(len(nodes) + 1, np.uint32), np.empty(edges, np.uint32)
    end = 0
    for k, node in enumerate(nodes):
        for edge in range(indptr[node], indptr[node + 1]):
            if number[indices[edge]] >= 0:
                columns[end] = number[indices[edge]]
                end += 1
        rows[k + 1] = end
    return rows, columns[:end]


@kernel
def community_sizes(indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The sizes of the connected components."""
    n = len(indptr) - 1
    visited, queue, sizes = np.zeros(n, np.bool_), np.empty(n, np.uint32), np.empty(n, np.int64)
    count = 0
    for root in range(n):
        if visited[root]:
            continue
        visited[root], queue[0] = True, root
        head, tail = 0, 1
        while head < tail:
            for edge in range(indptr[queue[head]], indptr[queue[head] + 1]):
                if not visited[indices[edge]]:
                    visited[indices[edge]], queue[tail] = True, indices[edge]
                    tail += 1
            head += 1
        sizes[count] = tail
        count += 1
    return sizes[:count]


@inline
def reproduction_number(indptr: np.ndarray, disease: Disease) -> float:
    """R₀ on a graph with degrees k: (β / γ) Σk² / Σk, or 0 if there are no edges."""
    squares = 0.0
    for i in range(len(indptr) - 1):
        squares += float(indptr[i + 1] - indptr[i]) ** 2
    return disease.beta / disease.gamma * squares / indptr[-1] if squares else 0.0


@inline
def transmissibility(u: float, disease: Disease) -> float:
    """The chance that a case ever infects a contact, if its infectious period is at quantile u."""
    period = 1.0 + np.floor(math.log1p(-u) / math.log1p(-disease.gamma))
    return 1.0 - math.exp(period * math.log1p(-disease.beta))


@inline
def transmissibility_table(disease: Disease) -> np.ndarray:
    """Tabulate `transmissibility` over equal bins of u, with -1 where it varies within a bin."""
    table, low = np.empty(QUANTILE_BINS), transmissibility(0.0, disease)
    for i in range(QUANTILE_BINS):
        high = transmissibility((i + 1) / QUANTILE_BINS, disease)
        table[i] = low if low == high else -1.0
        low = high
    return table


@kernel
def spread_disease(
    state: np.ndarray, indptr: np.ndarray, indices: np.ndarray, disease: Disease
) -> tuple[float, float]:
    """Run the epidemics. Returns the share that are outbreaks, and their mean final size.

    Who is ever infected does not depend on when. So each case draws its infectious period d, and
    then reaches each neighbour with probability 1 - (1 - β)^d. The inner loops write first and
    count after, as the processor could not predict a branch there.
    """
    n, table = len(indptr) - 1, transmissibility_table(disease)
    susceptible, cases = np.ones(n, np.uint8), np.empty(n + 1, np.uint32)
    outbreaks = total = 0
    for _ in range(disease.epidemics):
        cases[0] = rng.below(state, n)
        susceptible[cases[0]] = 0
        head, size = 0, 1
        while head < size:
            case, at_risk = cases[U64(head)], size
            head += 1
            for edge in range(indptr[case], indptr[case + U32(1)]):
                cases[U64(at_risk)] = contact = indices[U64(edge)]
                at_risk += susceptible[contact]
            if at_risk == size:
                continue
            u = rng.uniform(state)
            chance = table[U64(int(u * QUANTILE_BINS))]
            if chance < 0:
                chance = transmissibility(u, disease)
            for k in range(size, at_risk):
                cases[U64(size)] = contact = cases[U64(k)]
                infected = rng.uniform(state) < chance
                susceptible[contact] = not infected
                size += infected
        for k in range(size):
            susceptible[cases[k]] = 1
        outbreaks += size > disease.outbreak_size
        total += size
    return outbreaks / disease.epidemics, total / disease.epidemics


@kernel
def simulate(
    seeds: np.ndarray, indptr: np.ndarray, indices: np.ndarray, opinion: Opinion, disease: Disease
) -> np.ndarray:
    """Run each seed. Returns a row for each, with the outputs in their declared order."""
    table = np.empty((len(seeds), 8))
    for r, seed in enumerate(seeds):
        state, row = rng.new(seed), table[r]
        refusers, kinds = spread_refusal(state, indptr, indices, opinion)
        rows, columns = subgraph(indptr, indices, refusers)
        sizes = community_sizes(rows, columns)
        row[0], row[1] = spread_disease(state, rows, columns, disease)
        row[2], row[3] = len(sizes), (sizes * sizes).sum() / len(refusers)
        row[4] = reproduction_number(rows, disease)
        for k, kind in enumerate((GENERAL, SOCIAL, GENERAL | SOCIAL)):
            row[5 + k] = (kinds == kind).sum() / len(refusers)
    return table
