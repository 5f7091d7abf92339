"""A rule's random draws. The probability may change from one draw to the next."""

import math
from typing import Any

import numpy as np

from kernels.lowlevel import step
from sweep import rng
from sweep.compiled import rng_batch
from sweep.compiled.rng_batch import BATCH

U64 = np.uint64
_LONGEST = 2.0**51  # a gap this long reaches past any number of trials
_fill = step(rng_batch.fill.py_func)


@step
def begin(stream: Any, seed: np.uint64, number: int) -> None:
    """Start the stream with that number, out of those of a run."""
    rng.reseed(stream.random[:], seed + U64(number) * U64(0xD1342543DE82EF95))
    rng_batch.seed_lanes(stream.lanes, stream.random[:])
    stream.used = BATCH


@step
def random_words(stream: Any) -> None:
    _fill(stream.lanes, stream.words)


@step
def _refill(stream: Any) -> None:
    random_words(stream)
    rng_batch.to_exponentials(stream.words, stream.draws)
    stream.used = 0


@step
def scale_of(p: float) -> float:
    """The failures before a success are the whole part of this times an exponential variate."""
    return -1 / math.log1p(-p) if p > 0 else math.inf


@step
def _failures(exponential: float, scale: float) -> int:
    product = exponential * scale
    return int(product if product < _LONGEST else _LONGEST)


@step
def failures(stream: Any, scale: float) -> int:
    """The number of tosses that fail before the next one succeeds."""
    if stream.used == BATCH:
        _refill(stream)
    stream.used += 1
    return _failures(stream.draws[U64(stream.used - 1)], scale)


@step
def successes(stream: Any, scale: float, trials: int, found: np.ndarray) -> int:
    """Toss a coin so many times. Write which tosses succeed to `found`, and return how many.

    The gap from one success to the next is geometric, so the cost is one draw per success.
    """
    count, trial, draws = 0, -1, stream.draws
    while trials:
        used = stream.used
        for i in range(BATCH - used):
            trial += 1 + _failures(draws[U64(used + i)], scale)
            if trial >= trials:
                stream.used = used + i + 1
                return count + i
            found[U64(count + i)] = trial
        count += BATCH - used
        _refill(stream)
    return 0
