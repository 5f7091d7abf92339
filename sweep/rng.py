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
    """Start a generator.

    Args:
        seed: An integer below 2**64, such as the one that a model is given.

    Returns:
        The state, which each draw changes in place.

    Examples:
        >>> from sweep import rng
        >>> rng.uniform(rng.new(7)) == rng.uniform(rng.new(7))
        True
    """
    state = np.empty(4, np.uint64)
    reseed(state, seed)
    return state


@primitive
def reseed(state: np.ndarray, seed: int) -> None:
    """Restart a generator, without allocating a new state.

    Args:
        state: From `new`.
        seed: An integer below 2**64.

    Examples:
        >>> from sweep import rng
        >>> state = rng.new(1)
        >>> rng.reseed(state, 7)
        >>> rng.bits(state) == rng.bits(rng.new(7))
        True
    """
    counter = U64(seed)
    for i in range(4):
        counter += U64(0x9E3779B97F4A7C15)
        z = (counter ^ (counter >> U64(30))) * U64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> U64(27))) * U64(0x94D049BB133111EB)
        state[i] = z ^ (z >> U64(31))


@primitive
def rotate(x: np.uint64, k: int) -> np.uint64:
    """Rotate a word to the left.

    Args:
        x: The word.
        k: The number of bits, from 1 to 63.

    Returns:
        The rotated word.

    Examples:
        >>> import numpy as np
        >>> from sweep import rng
        >>> rng.rotate(np.uint64(2**63 + 1), 1)
        3
    """
    return (x << U64(k)) | (x >> U64(64 - k))


@primitive
def bits(state: np.ndarray) -> np.uint64:
    """Draw 64 random bits.

    Args:
        state: From `new`.

    Returns:
        An integer below 2**64.

    Examples:
        >>> from sweep import rng
        >>> rng.bits(rng.new(7))
        1021219803524665661
    """
    a, b, c, d = state[0], state[1], state[2], state[3]
    result = rotate(a + d, 23) + a
    c ^= a
    d ^= b
    state[0], state[1], state[2], state[3] = a ^ d, b ^ c, c ^ (b << U64(17)), rotate(d, 45)
    return result


@primitive
def uniform(state: np.ndarray) -> float:
    """Draw a uniform variate.

    Args:
        state: From `new`.

    Returns:
        A float in [0, 1).

    Examples:
        >>> from sweep import rng
        >>> round(rng.uniform(rng.new(7)), 3)
        0.055
    """
    return float(np.int64(bits(state) >> U64(11))) * 2.0**-53


@primitive
def below(state: np.ndarray, n: int) -> int:
    """Draw an integer, without bias (Lemire, 2019).

    Args:
        state: From `new`.
        n: The number of possible values, from 1 to 2**32.

    Returns:
        An integer in [0, n).

    Examples:
        >>> from sweep import rng
        >>> rng.below(rng.new(7), 100)
        5
    """
    bound, low = U64(n), U64(0xFFFFFFFF)
    product = (bits(state) >> U64(32)) * bound
    if product & low < bound:
        rejected = (U64(1 << 32) - bound) % bound
        while product & low < rejected:
            product = (bits(state) >> U64(32)) * bound
    return int(np.int64(product >> U64(32)))


@primitive
def exponential(state: np.ndarray) -> float:
    """Draw an exponential variate. Divide it by a rate to get a waiting time.

    Args:
        state: From `new`.

    Returns:
        A float of mean 1.

    Examples:
        >>> from sweep import rng
        >>> round(rng.exponential(rng.new(7)), 3)
        0.057
    """
    return -math.log(1.0 - uniform(state))


@primitive
def geometric(state: np.ndarray, p: float) -> int:
    """Draw the gap to the next success, in place of one draw for each trial.

    Args:
        state: From `new`.
        p: The probability that a trial succeeds.

    Returns:
        The number of failures before the first success, at most 2**62.

    Examples:
        >>> from sweep import rng
        >>> rng.geometric(rng.new(7), 0.01)
        5
    """
    if p >= 1.0:
        return 0
    if p <= 0.0:
        return 1 << 62
    return int(min(exponential(state) / -math.log1p(-p), 2.0**62))


@primitive
def poisson(state: np.ndarray, mean: float) -> int:
    """Draw a Poisson variate, by inversion, in time proportional to the mean.

    Args:
        state: From `new`.
        mean: The expected count.

    Returns:
        A count.

    Examples:
        >>> from sweep import rng
        >>> rng.poisson(rng.new(7), 3.0)
        1
    """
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
    """Put an array in random order, in place.

    Args:
        state: From `new`.
        values: An array of one dimension.

    Examples:
        >>> import numpy as np
        >>> from sweep import rng
        >>> queue = np.arange(5)
        >>> rng.shuffle(rng.new(7), queue)
        >>> queue.tolist()
        [1, 3, 2, 4, 0]
    """
    for i in range(len(values) - 1, 0, -1):
        j = below(state, i + 1)
        values[i], values[j] = values[j], values[i]
