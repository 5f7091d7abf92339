"""Compiled loops for the age-mixing network, which pair up nodes' stubs (half-edges) at random.

Stored results depend on these exact draws.
"""

import math

import numpy as np

from sweep import rng
from sweep.jit import inline, kernel

#: How far the variance of a group's degrees lies above their mean.
EXCESS_VARIANCE = 13.0
#: Partners that a stub tries before it is given up. Only the last few stubs need more than one.
ATTEMPTS = 30


@kernel
def fill_alias(weights: np.ndarray, keep: np.ndarray, other: np.ndarray) -> None:
    """Fill Walker's alias table: slot i gives i with probability `keep[i]`, else `other[i]`."""
    size, total = len(weights), weights.sum()
    columns = np.empty(size, np.int64)  # short ones from the left, tall ones from the right
    short, tall = 0, size
    for i in range(size):
        keep[i], other[i] = weights[i] / total * size, i
        if keep[i] < 1.0:
            columns[short] = i
            short += 1
        else:
            tall -= 1
            columns[tall] = i
    for position in range(size):
        if not position < tall < size:
            break
        column, donor = columns[position], columns[tall]
        other[column] = donor
        keep[donor] -= 1.0 - keep[column]
        if keep[donor] < 1.0:
            tall += 1


@inline
def draw_alias(state: np.ndarray, keep: np.ndarray, other: np.ndarray, row: int) -> int:
    point = rng.uniform(state) * keep.shape[1]
    column = int(point)
    alias = other[row, column]
    return alias + (column - alias) * (point - column < keep[row, column])


@inline
def negative_binomial(state: np.ndarray, mean: float) -> int:
    """Draw a negative binomial count with this mean, and a variance `EXCESS_VARIANCE` above it."""
    q = EXCESS_VARIANCE / (mean + EXCESS_VARIANCE)
    parts, total = math.ceil(mean / 500.0), 0
    for _ in range(parts):
        shape = mean * mean / EXCESS_VARIANCE / parts
        u, mass, k = rng.uniform(state), (1.0 - q) ** shape, 0
        while u >= mass > 1e-300:
            u -= mass
            mass *= q * (shape + k) / (k + 1)
            k += 1
        total += k
    return total


@kernel
def draw_people(
    state: np.ndarray, n: int, matrix: np.ndarray, ages: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Draw each node's age group and the number of edges that it should get."""
    keep, other = np.empty((1, len(ages))), np.empty((1, len(ages)), np.uint8)
    fill_alias(ages, keep[0], other[0])
    means = matrix.sum(axis=1)
    group, wanted = np.empty(n, np.uint8), np.empty(n, np.int32)
    for node in range(n):
        group[node] = draw_alias(state, keep, other, 0)
        wanted[node] = min(negative_binomial(state, means[group[node]]), n - 1)
    return group, wanted


@kernel
def pair_stubs(
    state: np.ndarray, matrix: np.ndarray, group: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Draw up to `wanted[i]` edges for each node i, choosing its partners' groups by `matrix`.

    Returns the graph's `indptr` and `indices`.
    """
    groups = len(matrix)
    # Group g's free stubs are stubs[first[g]:first[g] + free[g]].
    first, free = np.zeros(groups + 1, np.int64), np.zeros(groups, np.int64)
    for node in range(len(group)):
        first[group[node] + 1] += wanted[node]
    first = np.cumsum(first)
    left = first[groups]
    stubs, slots = np.empty(left, np.uint32), np.empty(left, np.uint32)
    # Node i's neighbours are slots[span[i, 0]:span[i, 1]].
    span, start = np.empty((len(group), 2), np.uint32), 0
    for node in range(len(group)):
        g = group[node]
        for i in range(wanted[node]):
            stubs[first[g] + free[g] + i] = node
        free[g] += wanted[node]
        span[node, 0] = span[node, 1] = start
        start += wanted[node]

    # Row a draws a partner's group; the last row draws a stub's own. Both may be out of date:
    # a draw of something that has gone is rejected, which leaves the right distribution.
    keep, other = np.empty((groups + 1, groups)), np.empty((groups + 1, groups), np.uint8)
    misses, weights = np.full(groups, groups), np.empty(groups)
    listed, refresh_at = free.copy(), left
    while left > 1:
        if left <= refresh_at:
            for g in range(groups):
                weights[g] = listed[g] = free[g]
            fill_alias(weights, keep[groups], other[groups])
            refresh_at = left * 15 // 16
        a = draw_alias(state, keep, other, groups)
        place = rng.below(state, listed[a])
        if place >= free[a]:
            continue
        node = stubs[first[a] + place]
        free[a] -= 1
        stubs[first[a] + place] = stubs[first[a] + free[a]]
        left -= 1

        attempts = 0
        while attempts < ATTEMPTS:
            if misses[a] >= groups:
                for g in range(groups):
                    weights[g] = matrix[a, g] if free[g] else 0.0
                if weights.sum() == 0.0:
                    break
                fill_alias(weights, keep[a], other[a])
                misses[a] = 0
            b = draw_alias(state, keep, other, a)
            if free[b] == 0:
                misses[a] += 1
                continue
            place = first[b] + rng.below(state, free[b])
            partner = stubs[place]
            taken = partner == node
            for slot in range(span[node, 0], span[node, 1]):
                taken |= slots[slot] == partner
            if taken:
                attempts += 1
                continue
            free[b] -= 1
            stubs[place] = stubs[first[b] + free[b]]
            left -= 1
            slots[span[node, 1]], slots[span[partner, 1]] = partner, node
            span[node, 1] += 1
            span[partner, 1] += 1
            break
    return _to_csr(span, slots)


@kernel
def age_mixing(
    seed: int, n: int, matrix: np.ndarray, ages: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw age groups and a network on them. Return `indptr`, `indices` and the groups."""
    state = rng.new(seed)
    group, wanted = draw_people(state, n, matrix, ages)
    indptr, indices = pair_stubs(state, matrix, group, wanted)
    return indptr, indices, group


@kernel
def age_mixing_of(
    seed: int, group: np.ndarray, matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Draw a network on people whose age groups are given. Return `indptr` and `indices`."""
    state, n = rng.new(seed), len(group)
    means, wanted = matrix.sum(axis=1), np.empty(n, np.int32)
    for node in range(n):
        wanted[node] = min(negative_binomial(state, means[group[node]]), n - 1)
    return pair_stubs(state, matrix, group, wanted)


@inline
def _to_csr(span: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = len(span)
    indptr, size = np.zeros(n + 1, np.int32), 0
    for node in range(n):  # close the gaps that unmatched stubs left
        for slot in range(span[node, 0], span[node, 1]):
            slots[size] = slots[slot]
            size += 1
        indptr[node + 1] = size
    return indptr, slots[:size].view(np.int32)
