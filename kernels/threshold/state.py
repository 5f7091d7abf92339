"""What the compiled loop works on: the rules of a cell, and the arrays of a run."""

from typing import NamedTuple

import numpy as np

from kernels.devices.edges import new_spans
from kernels.devices.machine import BLOCK
from kernels.threshold.layout import Network
from sweep.compiled.rng_batch import LANES, Coin, new_lanes

ALREADY, SOON, SOMEONE, MOST, NEVER = range(5)
HUB, HUB_NEIGHBORS, RANDOM = range(3)

# Health is a set of flags, so that each change is arithmetic and needs no branch.
# Someone who is or was infected has none.
CAN_CATCH, CAN_VACCINATE, VACCINATED = 1, 2, 4
SUSCEPTIBLE = CAN_CATCH | CAN_VACCINATE


class Rules(NamedTuple):
    """Made anew for each batch of runs, because the coins hold draws."""

    alpha: Coin
    beta: Coin
    mu: Coin
    band_start: np.ndarray  # the first node of each band of ages, then n
    quotas: np.ndarray  # how many in each band have each attitude
    needed: np.ndarray  # the vaccinated neighbours that convince each node, if it is `MOST`
    unconditional: bool  # the threshold is 0, which everyone meets on the first day
    too_young: int  # the nodes below this cannot be vaccinated
    placement: int
    index_cases: int


class State(NamedTuple):
    """Allocated once for a batch of runs. Each run starts it afresh."""

    random: np.ndarray  # the generator for single draws
    lanes: np.ndarray  # the generator for batches
    attitude: np.ndarray
    health: np.ndarray
    missing: np.ndarray  # vaccinated neighbours still needed; 0 if none could convince the node
    willing: np.ndarray  # active nodes whose turn to be vaccinated has not come
    vaccinated: np.ndarray  # nodes whose neighbours have yet to hear of it
    infected: np.ndarray  # one list per tier, of each infected node's span of edges
    infected_end: np.ndarray  # where each of those lists ends
    # Scratch.
    picked: np.ndarray  # trials that succeed
    reached: np.ndarray  # edges, then the nodes at their far ends
    spans: np.ndarray  # edges waiting to be followed
    tally: np.ndarray  # counts of attitudes while they are dealt


def allocate(network: Network) -> State:
    """Room for the worst case. Memory that no run reaches is never touched, and costs nothing."""
    n, edges = len(network.degree), len(network.indices)
    sizes = np.diff(network.tier_start)
    return State(
        random=np.empty(4, np.uint64),
        lanes=new_lanes(),
        attitude=np.empty(n + -n % (8 * LANES), np.uint8),
        health=np.empty(n, np.uint8),
        missing=np.empty(n, network.degree.dtype),
        willing=np.empty(n + 1, np.uint32),
        vaccinated=np.empty(n + 1, np.uint32),
        infected=np.empty(n, np.uint64),
        infected_end=np.empty(len(sizes), np.int64),
        picked=np.empty(max(n, *(sizes << np.arange(len(sizes)))), np.uint32),
        reached=np.empty(max(n, edges) + BLOCK, np.uint32),
        spans=new_spans(n, edges),
        tally=np.empty(10, np.int64),
    )
