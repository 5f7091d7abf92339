"""Compiled loops for Erdős–Rényi, Barabási–Albert and Watts–Strogatz graphs.

Stored results depend on these exact draws, and on the order of each node's neighbours. Node
numbers are held unsigned, which spares numba's test for a negative index.
"""

import math

import numpy as np

from sweep import rng
from sweep.jit import inline, kernel

#: A graph in compressed sparse rows: `indptr` and `indices`.
CSR = tuple[np.ndarray, np.ndarray]


@inline
def to_csr(n: int, ends: np.ndarray) -> CSR:
    """Convert a flat list of edges, `[a0, b0, a1, b1, ...]`, to compressed sparse rows."""
    # Counted one place to the right, a row's write cursor finishes as the next row's start.
    indptr = np.zeros(n + 2, np.int32)
    counts, cursor = indptr[2:], indptr[1:]
    for node in ends:
        counts[node] += 1
    for node in range(1, n):
        counts[node] += counts[node - 1]
    indices = np.empty(len(ends), np.int32)
    for edge in range(len(ends) // 2):
        a, b = ends[2 * edge], ends[2 * edge + 1]
        indices[np.uint32(cursor[a])] = b
        cursor[a] += 1
        indices[np.uint32(cursor[b])] = a
        cursor[b] += 1
    return indptr[: n + 1], indices


@kernel
def erdos_renyi(seed: int, n: int, p: float) -> CSR:
    """Draw a graph that joins each pair with probability `p` (Batagelj and Brandes, 2005)."""
    state = rng.new(seed)
    pairs = n * (n - 1) // 2
    scale = -1.0 / math.log1p(-p)
    gaps = np.empty(256, np.int64)
    ends = np.empty(2 * (int(pairs * p + 4 * math.sqrt(pairs * p)) + len(gaps)), np.uint32)
    size, a, b = 0, 1, -1
    while a < n and p > 0.0:
        if size + 2 * len(gaps) > len(ends):
            longer = np.empty(2 * len(ends), np.uint32)
            for i in range(size):  # np.concatenate takes far longer to compile
                longer[i] = ends[i]
            ends = longer
        # Drawn ahead, the logarithms overlap instead of waiting on the walk's branches.
        for i in range(len(gaps)):
            wait = rng.exponential(state) * scale
            gaps[i] = int(wait) if wait < pairs else pairs
        for gap in gaps:
            b += int(gap) + 1
            while b >= a and a < n:
                b -= a
                a += 1
            if a == n:
                break
            ends[size], ends[size + 1] = a, b
            size += 2
    return to_csr(n, ends[:size])


@kernel
def barabasi_albert(seed: int, n: int, m: int) -> CSR:
    """Grow a graph from a star, joining each new node to `m` older ones, chosen by degree."""
    state = rng.new(seed)
    ends = np.empty(2 * m * (n - m), np.uint32)
    for leaf in range(m):
        ends[2 * leaf], ends[2 * leaf + 1] = leaf + 1, 0
    chosen_by = np.zeros(n, np.uint32)
    size = 2 * m
    for node in range(m + 1, n):
        older = size
        while size < older + 2 * m:
            # A node appears in `ends` once per edge, so this picks in proportion to degree.
            target = ends[np.uint32(rng.below(state, older))]
            if chosen_by[target] != node:
                chosen_by[target] = node
                ends[size], ends[size + 1] = node, target
                size += 2
    return to_csr(n, ends)


@inline
def are_neighbours(targets: np.ndarray, a: int, b: int) -> bool:
    joined = False
    for step in range(targets.shape[1]):
        joined |= (targets[a, step] == b) | (targets[b, step] == a)
    return joined


@kernel
def watts_strogatz(seed: int, n: int, reach: int, rewiring: float) -> CSR:
    """Join each node to the next `reach` on a ring; move each edge's end with chance `rewiring`."""
    state = rng.new(seed)
    targets = np.empty((n, reach), np.uint32)
    for node in range(n):
        for step in range(reach):
            far = node + step + 1
            targets[node, step] = far if far < n else far - n
    degree = np.full(n, 2 * reach, np.int32)
    turn = rng.geometric(state, rewiring)
    while turn < n * reach:
        step, node = divmod(turn, n)  # one lap of the ring for each distance, nearest first
        if degree[node] < n - 1:
            far = rng.below(state, n)
            while far == node or are_neighbours(targets, node, far):
                far = rng.below(state, n)
            degree[targets[node, step]] -= 1
            degree[far] += 1
            targets[node, step] = far
        turn += 1 + rng.geometric(state, rewiring)

    # As `to_csr`, but faster for knowing the degrees: some models build a ring for every run.
    indptr, indices = np.zeros(n + 1, np.uint32), np.empty(2 * n * reach, np.int32)
    cursor, start = indptr[1:], 0
    for node in range(n):
        cursor[node] = start
        start += degree[node]
    for node in range(n):
        own = cursor[node]
        for step in range(reach):
            far = targets[node, step]
            indices[np.uint32(own + step)] = far
            indices[cursor[far]] = node
            cursor[far] += 1
        cursor[node] = own + reach
    return indptr.view(np.int32), indices
