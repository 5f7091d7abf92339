"""The memory accesses of threshold runs, replayed with no model around them.

Nothing is drawn, decided or listed: every address is known beforehand, and fetched ahead.
"""

from typing import NamedTuple

import numpy as np

from kernels.lowlevel import prefetch
from kernels.threshold.loop import VACCINATED, Counts, Network, Rules, allocate, simulate
from sweep.jit import kernel

AHEAD = 32


class Trace(NamedTuple):
    cases: np.ndarray  # infected nodes
    exposures: np.ndarray  # edges along which infection is passed
    vaccinated: np.ndarray
    told: np.ndarray  # every edge of the vaccinated nodes, row after row


def trace(seed: int, network: Network, rules: Rules, beta_over_mu: float) -> Trace:
    """The nodes that one run infects and vaccinates, in random order, and their edges."""
    state, nothing = allocate(network), np.empty((1, 0, 4), np.int64)
    counts = Counts(np.empty((1, 5), np.int64), nothing, nothing)
    simulate(np.array([seed], np.uint64), network, rules, state, counts)
    random = np.random.default_rng(seed)
    cases, vaccinated = (
        random.permutation(np.flatnonzero(state.health == health)).astype(np.uint32)
        for health in (0, VACCINATED)
    )
    sources = random.permutation(cases.repeat(random.poisson(network.degree[cases] * beta_over_mu)))
    exposures = network.indptr[sources] + random.integers(network.degree[sources], dtype=np.uint32)
    lengths = network.degree[vaccinated].astype(np.int64)
    shifts = network.indptr[vaccinated] - (lengths.cumsum() - lengths)
    told = shifts.repeat(lengths) + np.arange(lengths.sum())
    return Trace(cases, exposures, vaccinated, told.astype(np.uint32))


def replay(network: Network, traces: list[Trace]) -> None:
    health, missing = np.zeros((2, len(network.degree)), np.uint8)
    for run in traces:
        _touch_nodes(run.cases, network.indptr, health)
        _touch_edges(run.exposures, network.indices, health, AHEAD)
        _touch_nodes(run.vaccinated, network.indptr, health)
        _touch_edges(run.told, network.indices, missing, 8 * AHEAD)


@kernel
def _touch_nodes(nodes: np.ndarray, indptr: np.ndarray, state: np.ndarray) -> int:
    """Read each node's row bounds, and update a byte of its state."""
    total = 0
    for i in range(len(nodes)):
        total += indptr[nodes[i]]
        state[nodes[i]] += 1
    return total


@kernel
def _touch_edges(edges: np.ndarray, indices: np.ndarray, state: np.ndarray, ahead: int) -> None:
    """Read the far end of each edge, and update a byte of its state."""
    for i in range(len(edges) - ahead):
        prefetch(indices, edges[np.uint64(i + ahead)])
        state[indices[edges[i]]] += 1
    for i in range(max(len(edges) - ahead, 0), len(edges)):
        state[indices[edges[i]]] += 1
