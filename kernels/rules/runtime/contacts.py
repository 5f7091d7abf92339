"""Contacts along the edges of a roster of sources."""

from typing import Any

import numpy as np

from kernels.lowlevel import prefetch, step
from kernels.rules.runtime.draws import successes
from kernels.rules.runtime.tables import Network, State

U32, U64 = np.uint32, np.uint64
MEMBER, PLACE = range(2)


@step
def enrol(roster: np.ndarray, ends: np.ndarray, tiers: np.ndarray, people: np.ndarray) -> None:
    for i in range(len(people)):
        person = people[i]
        place = ends[tiers[person]]
        ends[tiers[person]] = place + 1
        roster[MEMBER, U64(place)], roster[PLACE, person] = person, place


@step
def strike_off(roster: np.ndarray, ends: np.ndarray, tiers: np.ndarray, people: np.ndarray) -> None:
    for i in range(len(people)):
        person = people[i]
        end = ends[tiers[person]] - 1
        ends[tiers[person]] = end
        place, last = roster[PLACE, person], roster[MEMBER, U64(end)]
        roster[MEMBER, place], roster[PLACE, last] = last, place


@step
def expose(network: Network, state: State, rule: Any, stream: Any, scale: float) -> int:
    """Toss a coin for each edge of the sources, and list the far ends of the winners in `found`.

    Each source of tier t has 2^t trials. Those beyond its degree are void. Returns how many.
    """
    indptr, indices = network.indptr[rule.layer], network.indices
    sources, picked, found = state.rosters[rule.row, MEMBER], state.reached, state.found
    count = 0
    for tier in range(state.roster_end.shape[1]):
        first = network.tier_start[rule.layer, tier]
        trials = (state.roster_end[rule.row, tier] - first) << tier
        for i in range(successes(stream, scale, trials, picked)):
            source = sources[U64(first + (picked[i] >> tier))]
            found[U64(count)] = edge = U32(indptr[source] + (picked[i] & ((1 << tier) - 1)))
            prefetch(indices, edge)
            count += edge < indptr[source + U32(1)]
    for i in range(count):
        found[i] = indices[found[i]]
    return count


@step
def any_in_reach(network: Network, state: State, rule: Any, target: np.ndarray) -> bool:
    """Whether any source has a neighbour whom the rule could move."""
    indptr = network.indptr[rule.layer]
    for tier in range(state.roster_end.shape[1]):
        for place in range(network.tier_start[rule.layer, tier], state.roster_end[rule.row, tier]):
            source = state.rosters[rule.row, MEMBER, U64(place)]
            for edge in range(np.int64(indptr[source]), np.int64(indptr[source + U32(1)])):
                kind = state.kind[network.indices[U64(edge)]]
                if target[kind] != kind:
                    return True
    return False
