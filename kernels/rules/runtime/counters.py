"""Each person's count of the neighbours who meet a condition, which counts down.

Its value is a byte plus a carry. Telling neighbours touches the bytes alone, which fit the cache;
only the count of a hub can run a byte over, and so change a carry.
"""

from typing import Any

import numpy as np

from kernels.edges import edge_span, next_neighbours
from kernels.lowlevel import step
from kernels.rules.runtime.tables import Network, State

U8, U64 = np.uint8, np.uint64
#: The byte of a counter that stands at 0.
MIDDLE = 128


def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bytes and the carries of counters with these values."""
    low = (values + MIDDLE).astype(U8)
    return low, values - low


@step
def tell(network: Network, state: State, reaction: Any, heard: np.ndarray, people: Any) -> int:
    """Count for each neighbour of the people, and list in `found` those whom it may concern.

    A threshold concerns those who reach 0. Odds concern all, whom `heard` lets through once each.
    """
    low, carries = state.counters[reaction.row], state.carries[reaction.row]
    spans, reached, found, sign = state.spans, state.reached, state.found, reaction.sign
    indptr, odds = network.indptr[reaction.layer], reaction.odds
    for i in range(len(people)):
        spans[i] = edge_span(indptr, people[i])
    count, done, waiting = 0, 0, len(people)
    while done < waiting:
        size, done, waiting = next_neighbours(network.indices, spans, done, waiting, reached)
        for i in range(size):
            neighbour = found[U64(count)] = reached[i]
            low[neighbour] = left = np.int64(low[neighbour]) - sign
            if U64(left) > 255:
                carries[neighbour] -= 256 * sign
            if odds:
                count += heard[neighbour] == 0
                heard[neighbour] = 1
            else:
                count += left == MIDDLE
    for i in range(count if odds else 0):
        heard[found[i]] = 0
    return count


@step
def keep_over_threshold(state: State, row: int, people: np.ndarray) -> int:
    """List in `found` those of the people who lack no neighbours. Returns how many."""
    low, carries, found, count = state.counters[row], state.carries[row], state.found, 0
    for i in range(len(people)):
        found[U64(count)] = person = people[i]
        count += carries[person] + low[person] <= 0
    return count
