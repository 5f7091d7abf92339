"""The compiled part of day 0: choose exactly so many people at random, and move them."""

import math

import numpy as np

from kernels.lowlevel import nonallocating_kernel
from kernels.rules.runtime.draws import begin, random_words
from sweep import rng

U64 = np.uint64


@nonallocating_kernel
def choose(
    streams: np.ndarray,
    luck: np.ndarray,
    seed: np.uint64,
    number: int,
    kind: np.ndarray,
    pool: np.ndarray,
    available: int,
    wanted: int,
    chosen: np.ndarray,
    taken: np.ndarray,
) -> None:
    """List `wanted` of the `available` people whose kind is in `pool`.

    `luck` is the words of the one stream, as bytes. `taken` is scratch, all 0.
    """
    stream, n, count = streams[0], len(kind), 0
    begin(stream, seed, number)
    if 16 * wanted < available:
        while count < wanted:
            chosen[count] = person = U64(rng.below(stream.random[:], n))
            count += pool[kind[person]] > taken[person]
            taken[person] = pool[kind[person]]
        for i in range(count):
            taken[chosen[i]] = 0
        return
    # A random byte for each person picks a few too many, and those are dropped at random. Neither
    # step favours anyone, so every set of people is equally likely.
    cut = 1 + int(256 * (wanted + 3 * math.sqrt(wanted)) / available)
    while count < wanted:
        count = 0
        for first in range(0, n, len(luck)):
            random_words(stream)
            for i in range(len(luck) if first + len(luck) < n else n - first):
                chosen[U64(count)] = first + i
                count += pool[kind[U64(first + i)]] & (luck[U64(i)] < cut)
    for size in range(count, wanted, -1):
        chosen[U64(rng.below(stream.random[:], size))] = chosen[size - 1]


@nonallocating_kernel
def shift(target: np.ndarray, kind: np.ndarray, census: np.ndarray, people: np.ndarray) -> None:
    for i in range(len(people)):
        old = kind[people[i]]
        kind[people[i]] = target[old]
        census[old] -= 1
        census[target[old]] += 1
