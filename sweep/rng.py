"""A small random generator with explicit state, for numba code.

It is xoshiro256++ (Blackman and Vigna, 2021), seeded through SplitMix64. `new(seed)` gives the
state, and every draw takes it first. Stored results depend on these exact streams.
"""

import math

import numpy as np

from sweep.jit import inline, primitive

U64 = np.uint64


@inline
def new(seed: int) -> np.ndarray:
    """The state for a 64-bit seed."""
    state = np.empty(4, np.uint64)
    reseed(state, seed)
    return state


@primitive
def reseed(state: np.ndarray, seed: int) -> None:
    """Restart an existing state from a seed."""
    counter = U64(seed)
    for i in range(4):
        counter += U64(0x9E3779B97F4A7C15)
        z = (counter ^ (counter >> U64(30))) * U64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> U64(27))) * U64(0x94D049BB133111EB)
        state[i] = z ^ (z >> U64(31))


@primitive
def rotate(x: np.uint64, k: int) -> np.uint64:
    return (x << U64(k)) | (x >> U64(64 - k))


@primitive
def bits(state: np.ndarray) -> np.uint64:
    """64 random bits."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    result = rotate(a + d, 23) + a
    c ^= a
    d ^= b
    state[0], state[1], state[2], state[3] = a ^ d, b ^ c, c ^ (b << U64(17)), rotate(d, 45)
    return result


@primitive
def uniform(state: np.ndarray) -> float:
    """A float in [0, 1)."""
    return float(np.int64(bits(state) >> U64(11))) * 2.0**-53


@primitive
def below(state: np.ndarray, n: int) -> int:
    """An integer in [0, n), for 0 < n <= 2**32, without bias (Lemire, 2019)."""
    bound, low = U64(n), U64(0xFFFFFFFF)
    product = (bits(state) >> U64(32)) * bound
    if product & low < bound:
        rejected = (U64(1 << 32) - bound) % bound
        while product & low < rejected:
            product = (bits(state) >> U64(32)) * bound
    return int(np.int64(product >> U64(32)))


@primitive
def exponential(state: np.ndarray) -> float:
    """An exponential variate of mean 1."""
    return -math.log(1.0 - uniform(state))


@primitive
def geometric(state: np.ndarray, p: float) -> int:
    """The number of failures before the first success, at most 2**62."""
    if p >= 1.0:
        return 0
    if p <= 0.0:
        return 1 << 62
    return int(min(exponential(state) / -math.log1p(-p), 2.0**62))


@primitive
def poisson(state: np.ndarray, mean: float) -> int:
    """A Poisson variate, by inversion, in time proportional to the mean."""
    total = 0
    while mean > 0.0:
        part = min(mean, 500.0)  # exp(-part) must not underflow; sums of Poissons are Poisson
        mean -= part
        u, mass, k = uniform(state), math.exp(-part), 0
        while u >= mass > 0.0:
            u -= mass
            k += 1
            mass *= part / k
        total += k
    return total


@inline
def shuffle(state: np.ndarray, values: np.ndarray) -> None:
    """Put a one-dimensional array in random order, in place."""
    for i in range(len(values) - 1, 0, -1):
        j = below(state, i + 1)
        values[i], values[j] = values[j], values[i]
