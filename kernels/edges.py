"""Helpers for compiled loops that visit the neighbours of a few nodes of a large graph."""

import math

import numpy as np

from kernels.lowlevel import BLOCK, copy_block, prefetch, step

U32, U64 = np.uint32, np.uint64

#: How many ranges of edges `next_neighbours` reads in one call, and how far ahead it prefetches.
LOOKAHEAD = 32


def degree_tiers(degree: np.ndarray) -> np.ndarray:
    """Group nodes by degree: a node's tier is the smallest t for which its degree is at most 2^t.

    If every node of a tier gets 2^t trials, one run of coin tosses covers all the tier's edges.
    """
    return np.frexp(np.maximum(degree - 1, 0))[1].astype(np.uint8)


def neighbours_needed(threshold: float, degree: np.ndarray) -> np.ndarray:
    """For each node's degree, the fewest neighbours that make up a share of `threshold`.

    Parameters carry 12 significant digits, so shares are compared at that precision:
    3 of 10 meets 0.3, and 2 of 3 meets 0.666666666667.
    """
    if threshold > 0:
        threshold -= 0.5 * 10.0 ** (math.ceil(math.log10(threshold)) - 12)
    by_degree = np.ceil(threshold * np.arange(int(degree.max()) + 1))
    return by_degree.astype(degree.dtype).take(degree)


def new_span_queue(nodes: int, edges: int) -> np.ndarray:
    """Allocate the queue that `next_neighbours` reads, large enough for a whole graph."""
    return np.empty(nodes + edges // BLOCK + LOOKAHEAD + 1, U64)


@step
def edge_span(indptr: np.ndarray, node: np.uint32) -> np.uint64:
    """Pack a node's first edge index (low 32 bits) and its degree (high 32) in one integer."""
    return U64(indptr[node]) | U64(indptr[node + U32(1)] - indptr[node]) << U64(32)


@step
def next_neighbours(
    indices: np.ndarray, spans: np.ndarray, done: int, waiting: int, reached: np.ndarray
) -> tuple[int, int, int]:
    """Copy into `reached` the next batch of neighbours from a queue of edge ranges.

    The queue is `spans[done:waiting]`, each entry made by `edge_span`. An entry gives up to `BLOCK`
    neighbours, and the rest of a longer one rejoins the queue. `indices` and `reached` need `BLOCK`
    spare entries at their ends. Returns the number copied, and the new `done` and `waiting`.
    """
    count, stop = 0, min(done + LOOKAHEAD, waiting)
    for i in range(done, stop):
        ahead = U32(spans[U64(i + LOOKAHEAD)])
        prefetch(indices, ahead)
        prefetch(indices, ahead + BLOCK - 1)
        span = spans[U64(i)]
        length = int(np.int64(span >> U64(32)))
        copy_block(reached, count, indices, U32(span))
        count += min(length, BLOCK)
        spans[U64(waiting)] = span + U64(BLOCK) - U64(BLOCK << 32)
        waiting += length > BLOCK
    return count, stop, waiting
