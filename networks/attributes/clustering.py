"""Compiled loops that assign attributes and cluster them (Kadelka and McCombs, 2021).

A node's attributes are the bits of its `traits`. Stored results depend on these exact draws.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep import rng
from sweep.jit import inline, kernel

#: Clustering an attribute stops after this many swaps per node, even if its target is not met.
SWAPS_PER_NODE = 10


class Urns(NamedTuple):
    """Nodes grouped by their combination of attributes, for weighted random picks in O(√n).

    A combination's nodes are cut into blocks, which know their total weight. A swap leaves the
    size of every combination as it was, so the two nodes just trade places.
    """

    first_block: np.ndarray  # by combination
    first_place: np.ndarray  # by block
    member: np.ndarray  # by place
    block: np.ndarray  # by node
    weight: np.ndarray  # by attribute and node
    total: np.ndarray  # by attribute and block
    added: np.ndarray  # all the weight that has entered `total`, which bounds its rounding error
    exponent: int | None = None  # of `swap_weight`


@inline
def draw_traits(state: np.ndarray, n: int, joint: np.ndarray) -> np.ndarray:
    """Draw each node's combination of attributes from `joint`, by a branchless binary search."""
    cumulative = np.cumsum(joint)
    traits = np.empty(n, np.uint32)
    for node in range(n):
        point, index, step = rng.uniform(state) * cumulative[-1], 0, len(joint) >> 1
        while step:
            index += step * (point >= cumulative[index + step - 1])
            step >>= 1
        traits[node] = index
    return traits


@inline
def swap_weight(differing: int, degree: int, exponent: int | None = None) -> float:
    """Weigh a node for swapping, as a power of the share of its neighbours that differ from it.

    An `exponent` of None means the paper's 16. numba compiles that case separately, whereas a test
    for 16 at run time would make the swaps 7% slower.
    """
    share = differing / max(degree, 1)
    if exponent is not None:
        return share**exponent
    for _ in range(4):
        share *= share
    return share


@inline
def make_urns(
    traits: np.ndarray, indptr: np.ndarray, differing: np.ndarray, exponent: int | None = None
) -> Urns:
    count, n = differing.shape
    sizes = np.zeros(1 << count, np.int64)
    for node in range(n):
        sizes[traits[node]] += 1
    first_block, first_place = np.empty(len(sizes) + 1, np.uint32), np.empty(n + 1, np.uint32)
    cursor, block_at = np.empty(len(sizes), np.uint32), np.empty(n, np.uint32)
    blocks, start = 0, 0
    for combination, size in enumerate(sizes):
        first_block[combination], cursor[combination] = blocks, start
        width, end = int(math.sqrt(size)) + 1, start + size
        while start < end:
            first_place[blocks] = start
            for _ in range(min(width, end - start)):
                block_at[start] = blocks
                start += 1
            blocks += 1
    first_block[-1], first_place[blocks] = blocks, n

    member, block = np.empty(n, np.uint32), np.empty(n, np.uint32)
    weight, total = np.empty((count, n)), np.zeros((count, blocks))
    for node in range(n):
        place = cursor[traits[node]]
        cursor[traits[node]] += 1
        member[place], block[node] = node, block_at[place]
        degree = indptr[node + 1] - indptr[node]
        for a in range(count):
            weight[a, node] = swap_weight(differing[a, node], degree, exponent)
            total[a, block[node]] += weight[a, node]
    return Urns(first_block, first_place, member, block, weight, total, total.copy(), exponent)


@inline
def pick(state: np.ndarray, urns: Urns, a: int, combination: int) -> int:
    """Draw a node with this `combination` of attributes, by its swap weight for attribute `a`.

    Returns the node's index in `urns.member`, or -1 if none was drawn, as when all weights are 0.
    """
    first, last = urns.first_block[combination], urns.first_block[combination + 1]
    total = added = 0.0
    for block in range(first, last):
        total += urns.total[a, block]
        added += urns.added[a, block]
    if total < 1e-7 * added:  # rounding has begun to matter, so add the weights up afresh
        total = 0.0
        for block in range(first, last):
            exact = 0.0
            for place in range(urns.first_place[block], urns.first_place[block + 1]):
                exact += urns.weight[a, urns.member[place]]
            urns.total[a, block] = urns.added[a, block] = exact
            total += exact
    point = rng.uniform(state) * total
    for block in range(first, last):
        if point < urns.total[a, block]:
            for place in range(urns.first_place[block], urns.first_place[block + 1]):
                point -= urns.weight[a, urns.member[place]]
                if point < 0.0:
                    return np.int64(place)  # type: ignore[return-value]
            break
        point -= urns.total[a, block]
    return -1


@inline
def set_weight(urns: Urns, a: int, node: int, weight: float) -> None:
    block = urns.block[node]
    urns.total[a, block] += weight - urns.weight[a, node]
    urns.added[a, block] += weight
    urns.weight[a, node] = weight


@inline
def trade_places(urns: Urns, here: int, there: int) -> None:
    one, other = urns.member[here], urns.member[there]
    for a in range(len(urns.weight)):
        for leaving, coming in ((one, other), (other, one)):
            urns.total[a, urns.block[leaving]] += urns.weight[a, coming] - urns.weight[a, leaving]
            urns.added[a, urns.block[leaving]] += urns.weight[a, coming]
    urns.member[here], urns.member[there] = other, one
    urns.block[one], urns.block[other] = urns.block[other], urns.block[one]


@inline
def flip(
    indptr: np.ndarray,
    indices: np.ndarray,
    traits: np.ndarray,
    differing: np.ndarray,
    urns: Urns,
    a: int,
    node: int,
) -> int:
    """Flip a node's attribute `a`, and return the gain in edges whose ends agree on it.

    `differing` and the weights in `urns` are updated to match.
    """
    degree = indptr[node + 1] - indptr[node]
    gain = 2 * differing[a, node] - degree
    traits[node] ^= 1 << a
    differing[a, node] = degree - differing[a, node]
    set_weight(urns, a, node, swap_weight(differing[a, node], degree, urns.exponent))
    own = traits[node]
    for edge in range(np.uint32(indptr[node]), np.uint32(indptr[node + 1])):
        other = np.uint32(indices[edge])
        differing[a, other] += 2 * ((own ^ traits[other]) >> a & 1) - 1
        weight = swap_weight(differing[a, other], indptr[other + 1] - indptr[other], urns.exponent)
        set_weight(urns, a, other, weight)
    return gain


@inline
def count_differing(
    indptr: np.ndarray, indices: np.ndarray, traits: np.ndarray, count: int
) -> np.ndarray:
    """Count, for each attribute and node, the neighbours that have the other value."""
    differing = np.empty((count, len(traits)), np.int32)
    for a in range(count):
        for node in range(len(traits)):
            holders = 0
            for edge in range(np.uint32(indptr[node]), np.uint32(indptr[node + 1])):
                holders += traits[np.uint32(indices[edge])] >> a & 1
            others = indptr[node + 1] - indptr[node] - holders
            differing[a, node] = holders + (others - holders) * (traits[node] >> a & 1)
    return differing


@kernel
def assign(
    state: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    joint: np.ndarray,
    shares: np.ndarray,
    targets: np.ndarray,
    exponent: int | None = None,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Draw attributes, then swap them between nodes until each is as clustered as its target.

    Returns each node's traits, the clustering reached, and whether all targets were met.
    """
    n, count = len(indptr) - 1, len(shares)
    traits = draw_traits(state, n, joint)
    differing = count_differing(indptr, indices, traits, count)
    # Relative clustering is 1 - mixed / expected, counting edges whose ends differ.
    mixed, expected = np.empty(count, np.int64), np.empty(count)
    short, waiting = np.empty(count, np.int64), 0
    for a in range(count):
        mixed[a] = differing[a].sum() // 2
        expected[a] = len(indices) * shares[a] * (1.0 - shares[a])
        if 1.0 - mixed[a] / expected[a] < targets[a]:
            short[waiting] = a
            waiting += 1

    if waiting:
        urns, swaps = make_urns(traits, indptr, differing, exponent), np.zeros(count, np.int64)
        while waiting:
            turn = rng.below(state, waiting)
            a = short[turn]
            others = traits[rng.below(state, n)] & ~(1 << a)
            here, there = pick(state, urns, a, others), pick(state, urns, a, others | 1 << a)
            if here >= 0 and there >= 0:
                trade_places(urns, here, there)
                for place in (here, there):
                    node = urns.member[place]
                    mixed[a] -= flip(indptr, indices, traits, differing, urns, a, node)
            swaps[a] += 1
            if 1.0 - mixed[a] / expected[a] >= targets[a] or swaps[a] == SWAPS_PER_NODE * n:
                waiting -= 1
                short[turn] = short[waiting]

    reached, met = np.empty(count), True
    for a in range(count):
        reached[a] = 1.0 - mixed[a] / expected[a]  # NaN with no edges, or a share of 0 or 1
        met &= reached[a] >= targets[a] if expected[a] else targets[a] == 0.0
    return traits, reached, met


@kernel
def correlation(traits: np.ndarray, a: int, b: int) -> float:
    """Compute Pearson's r between two attributes; NaN if either is the same for every node."""
    first = second = both = 0
    for value in traits:
        first += value >> a & 1
        second += value >> b & 1
        both += value >> a & value >> b & 1
    n = len(traits)
    spread = math.sqrt(first * (n - first)) * math.sqrt(second * (n - second))
    return (n * both - first * second) / spread
