"""The steps of a day, each at a cost that follows its events and not the population.

Two habits keep the loops fast. Indices are unsigned, which spares numba's test for negative
ones. And a list grows by writing every candidate and counting only those that belong, because
a branch on a coin toss costs more than the write.
"""

import numpy as np

from kernels.devices.edges import gather, span_of
from kernels.devices.machine import prefetch
from kernels.devices.steps import step
from kernels.threshold.layout import Network
from kernels.threshold.state import CAN_CATCH, CAN_VACCINATE, VACCINATED, State
from sweep.compiled.rng_batch import Coin, successes

U32, U64 = np.uint32, np.uint64


@step
def convince(network: Network, state: State, vaccinated: int, willing: int) -> int:
    """Step 1: tell the neighbours of the newly vaccinated. Returns the new length of `willing`.

    A node is convinced when its count of missing neighbours reaches 0. Counts that are already
    0 wrap around, and cannot come down to 0 again: their type holds the highest degree.
    """
    indptr, indices, nodes = network.indptr, network.indices, state.vaccinated
    missing, queue, reached, spans = state.missing, state.willing, state.reached, state.spans
    for i in range(vaccinated):
        spans[i] = span_of(indptr, nodes[i])
    done, waiting = 0, vaccinated
    while done < waiting:
        count, done, waiting = gather(indices, spans, done, waiting, reached)
        for i in range(count):
            neighbour = reached[i]
            before = missing[neighbour]
            missing[neighbour] = before - 1
            queue[U64(willing)] = neighbour
            willing += before == 1
    return willing


@step
def vaccinate(state: State, alpha: Coin, willing: int) -> tuple[int, int]:
    """Step 2. Returns how many were vaccinated, and the new length of `willing`.

    Those who can no longer be vaccinated stay in the list until their turn comes, and lose it.
    That leaves the chances of the others as they are.
    """
    health, queue, nodes, picked = state.health, state.willing, state.vaccinated, state.picked
    turns = successes(state.lanes, alpha, willing, picked)
    vaccinated = 0
    for i in range(turns - 1, -1, -1):  # backwards, so that no picked entry is moved
        place = picked[U64(i)]
        node = queue[place]
        willing -= 1
        queue[place] = queue[U64(willing)]
        able = (health[node] & CAN_VACCINATE) >> 1
        health[node] += able  # SUSCEPTIBLE + 1 is VACCINATED
        nodes[U64(vaccinated)] = node
        vaccinated += able
    return vaccinated, willing


@step
def transmit(network: Network, state: State, beta: Coin) -> int:
    """Step 3: infect neighbours, and list them in `reached`. Returns how many.

    Each infected node of tier t has 2^t trials. Those beyond its degree are void, and each of
    the others is one of its edges.
    """
    indices, infected, health = network.indices, state.infected, state.health
    picked, reached = state.picked, state.reached
    exposed = 0
    for tier in range(len(state.infected_end)):
        first = network.tier_start[tier]
        trials = (state.infected_end[tier] - first) << tier
        for i in range(successes(state.lanes, beta, trials, picked)):
            source = infected[U64(first + (picked[i] >> tier))]
            slot = U64(picked[i] & ((1 << tier) - 1))
            reached[U64(exposed)] = edge = U32(source + slot)
            prefetch(indices, edge)
            exposed += slot < source >> U64(32)
    for i in range(exposed):
        reached[i] = indices[reached[i]]
    cases = 0
    for i in range(exposed):
        node = reached[i]
        before = health[node]
        health[node] = before & VACCINATED
        reached[U64(cases)] = node
        cases += before & CAN_CATCH
    return cases


@step
def recover(network: Network, state: State, mu: Coin) -> int:
    """Step 3, continued: take those who recover off the lists. Returns how many."""
    infected, ends, picked = state.infected, state.infected_end, state.picked
    recovered = 0
    for tier in range(len(ends)):
        first, end = network.tier_start[tier], ends[tier]
        count = successes(state.lanes, mu, end - first, picked)
        for i in range(count):
            infected[U64(first + picked[U64(count - 1 - i)])] = infected[U64(end - 1 - i)]
        ends[tier] = end - count
        recovered += count
    return recovered


@step
def admit(network: Network, state: State, cases: int) -> None:
    """Put the new cases in `reached` on the lists of the infected, to transmit from tomorrow."""
    indptr, tiers = network.indptr, network.tier
    infected, ends, reached = state.infected, state.infected_end, state.reached
    for i in range(cases):
        node = reached[i]
        tier = tiers[node]
        end = ends[tier]
        infected[U64(end)] = span_of(indptr, node)
        ends[tier] = end + 1
