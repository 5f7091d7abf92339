"""The draws that this model makes from random words."""

import math

import numpy as np

from sweep import rng
from sweep.compiled.rng_batch import LANES
from sweep.jit import inline, kernel

U64 = np.uint64
#: Agents served by three draws from every lane, with three 32-bit words each.
BLOCK = 2 * LANES


@inline
def pick(word: np.uint32, n: int) -> np.uint64:
    """An index below `n`. Each has probability 1 / n to within 2**-32."""
    return (U64(word) * U64(n)) >> U64(32)


@kernel
def binomial(state: np.ndarray, trials: int, p: float) -> int:
    """A binomial variate, by inversion, in time proportional to the rarer outcome's count."""
    rare = min(p, 1.0 - p)
    odds, total, left = rare / (1.0 - rare), 0, trials
    while left > 0 and rare > 0.0:
        part = int(min(left, 400.0 / rare))  # (1 - rare)**part must not underflow
        left -= part
        u, mass, k = rng.uniform(state), math.exp(part * math.log1p(-rare)), 0
        while u >= mass > 0.0 and k < part:
            u -= mass
            mass *= odds * (part - k) / (k + 1)
            k += 1
        total += k
    return total if p <= 0.5 else trials - total
