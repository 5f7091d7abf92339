"""Random draws made many at a time, for kernels whose cost is in their draws.

`LANES` copies of `sweep.rng`'s generator advance side by side, in loops that LLVM turns into
vector instructions. Only integer and basic IEEE arithmetic is used in them, so a seed gives the
same numbers with or without those instructions. Stored results depend on these exact streams.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sweep import rng
from sweep.jit import kernel, primitive

U64 = np.uint64
LANES = 128
BATCH = 4 * LANES

_ONE = U64(0x3FF0000000000000)  # the bits of 1.0
_SQRT_HALF = U64(0x3FE6A09E667F3BCD)
_TWO_TO_52 = U64(0x4330000000000000)
_FRACTION = U64(2**52 - 1)
_LOG_2 = math.log(2.0)
_LONGEST = 2.0**51  # a gap this long reaches past any number of trials


class Coin(NamedTuple):
    """A biased coin, with the numbers of tosses between its next successes drawn in advance."""

    scale: float  # a gap is 1 + the whole part of `scale` times an exponential variate
    gaps: np.ndarray
    used: np.ndarray  # how many of the gaps are spent
    scratch: np.ndarray


def new_lanes() -> np.ndarray:
    """Allocate the state of `LANES` generators: all their first words, then their second, etc."""
    return np.empty(4 * LANES, U64)


def new_coin(p: float) -> Coin:
    """Make a coin that succeeds with probability `p`. `reset` it when the generators are seeded."""
    if p <= 0:
        scale = math.inf
    elif p >= 1:
        scale = 0.0
    else:
        scale = -1 / math.log1p(-p)
    return Coin(scale, np.empty(BATCH, U64), np.full(1, BATCH), np.empty(2 * BATCH))


@primitive
def seed_lanes(lanes: np.ndarray, state: np.ndarray) -> None:
    """Seed the side-by-side generators with draws from one generator of `sweep.rng`."""
    for i in range(len(lanes)):
        lanes[i] = rng.bits(state)


@primitive
def reset(coin: Coin) -> None:
    """Discard the tosses that a coin has drawn in advance."""
    coin.used[0] = BATCH


@primitive
def _next(a: np.uint64, b: np.uint64, c: np.uint64, d: np.uint64) -> tuple[np.uint64, ...]:
    """One xoshiro256++ step on four words. Returns the random bits, then the four new words."""
    result = rng.rotate(a + d, 23) + a
    c ^= a
    d ^= b
    return result, a ^ d, b ^ c, c ^ (b << U64(17)), rng.rotate(d, 45)


@kernel
def fill(lanes: np.ndarray, words: np.ndarray) -> None:
    """Fill a uint64 array, whose length is a multiple of `LANES`, with random bits."""
    for row in range(len(words) // LANES):
        for i in range(LANES):
            a, b, c, d = lanes[i], lanes[LANES + i], lanes[2 * LANES + i], lanes[3 * LANES + i]
            words[U64(row * LANES + i)], a, b, c, d = _next(a, b, c, d)
            lanes[i], lanes[LANES + i], lanes[2 * LANES + i], lanes[3 * LANES + i] = a, b, c, d


@kernel
def fill_three(lanes: np.ndarray, words: np.ndarray) -> None:
    """Draw `3 * LANES` random words. It is faster than `fill`: the states stay in registers."""
    for i in range(LANES):
        a, b, c, d = lanes[i], lanes[LANES + i], lanes[2 * LANES + i], lanes[3 * LANES + i]
        words[i], a, b, c, d = _next(a, b, c, d)
        words[LANES + i], a, b, c, d = _next(a, b, c, d)
        words[2 * LANES + i], a, b, c, d = _next(a, b, c, d)
        lanes[i], lanes[LANES + i], lanes[2 * LANES + i], lanes[3 * LANES + i] = a, b, c, d


@primitive
def _as_float(bits: Any) -> Any:
    return U64(bits).view(np.float64)


@primitive
def _as_bits(value: Any) -> Any:
    return np.float64(value).view(U64)


@primitive
def _logarithms(words: np.ndarray, scratch: np.ndarray) -> None:
    """Compute -log u in two parts, for `BATCH` random words read as numbers u in (0, 1].

    With u = m 2^e and m near 1, `scratch` gets -log m in its first half and -e in its second.
    -log m is 2 atanh((1 - m) / (1 + m)). Seven terms of that series are good to 1e-12 and, unlike
    the library's logarithm, they vectorise. Short loops keep the processor busier than a long one.
    """
    for i in range(BATCH):
        u = 2.0 - _as_float(words[i] >> U64(12) | _ONE)
        shifted = _as_bits(u) + (_ONE - _SQRT_HALF)
        m = _as_float((shifted & _FRACTION) + _SQRT_HALF)
        scratch[i] = (1.0 - m) / (1.0 + m)
        scratch[BATCH + i] = (2.0**52 + 1023) - _as_float(shifted >> U64(52) | _TWO_TO_52)
    for i in range(BATCH):
        s = scratch[i]
        z = s * s
        zz = z * z
        tail = (2 / 9 + 2 / 11 * z) + 2 / 13 * zz
        scratch[i] = s * ((2 + 2 / 3 * z) + zz * ((2 / 5 + 2 / 7 * z) + zz * tail))


@primitive
def _exponential(scratch: np.ndarray, i: int) -> float:
    return scratch[i] + scratch[BATCH + i] * _LOG_2


@primitive
def to_exponentials(words: np.ndarray, scratch: np.ndarray) -> None:
    """Turn `BATCH` random words into exponential variates of mean 1, at the start of `scratch`."""
    _logarithms(words, scratch)
    for i in range(BATCH):
        scratch[i] = _exponential(scratch, i)


@kernel
def to_gaps(words: np.ndarray, scale: float, scratch: np.ndarray) -> None:
    """Turn `BATCH` random words, in place, into geometric variates 1 + floor(-scale log u)."""
    _logarithms(words, scratch)
    for i in range(BATCH):
        failures = _exponential(scratch, i) * scale
        whole = np.floor(failures if failures < _LONGEST else _LONGEST)
        words[i] = _as_bits(whole + (2.0**52 + 1)) & _FRACTION  # a cast that vectorises


@primitive
def successes(lanes: np.ndarray, coin: Coin, trials: int, out: np.ndarray) -> int:
    """Toss a coin `trials` times. Write which tosses succeed to `out`, and return how many.

    The gap from one success to the next is geometric, so the cost is one draw per success and
    not one per toss.
    """
    if trials == 0:
        return 0
    gaps, used = coin.gaps, coin.used[0]
    count, trial = 0, np.int64(-1)
    while True:
        for i in range(BATCH - used):
            trial += np.int64(gaps[U64(used + i)])
            if trial >= trials:
                coin.used[0] = used + i + 1
                return count + i
            out[U64(count + i)] = trial
        count += BATCH - used
        fill(lanes, gaps)
        to_gaps(gaps, coin.scale, coin.scratch)
        used = 0
