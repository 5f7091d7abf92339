"""The batched draws that the kernel is built on."""

import numpy as np
import pytest
from scipy import stats

from sweep import rng
from sweep.compiled import rng_batch
from sweep.compiled.rng_batch import BATCH, LANES


def seeded_lanes():
    lanes = rng_batch.new_lanes()
    rng_batch.seed_lanes(lanes, rng.new(1))
    return lanes


@pytest.mark.parametrize("fill", [rng_batch.fill, rng_batch.fill_three])
def test_each_lane_is_the_plain_generator(fill):
    lanes, words = seeded_lanes(), np.empty((6, LANES), np.uint64)
    states = lanes.reshape(4, LANES).T.copy()
    for half in words.reshape(2, -1):
        fill(lanes, half)
    assert words.T.tolist() == [[rng.bits(state) for _ in range(6)] for state in states]


def test_gaps_follow_the_true_logarithm():
    words = np.random.default_rng(0).integers(2**64, size=BATCH, dtype=np.uint64)
    words[:2] = 0, 2**64 - 1
    expected = -np.log1p(-(words >> np.uint64(12)).astype(float) * 2.0**-52)
    rng_batch.to_gaps(words, 1e13, np.empty(2 * BATCH))
    np.testing.assert_allclose((words - 1) / 1e13, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("p", [0.002, 0.2, 0.9])
def test_every_toss_succeeds_with_the_coins_probability(p):
    lanes, coin, found = seeded_lanes(), rng_batch.new_coin(p), np.empty(50, np.uint32)
    hits, counts = np.zeros(50), []
    for _ in range(10_000):
        counts.append(rng_batch.successes(lanes, coin, 50, found))
        hits[found[: counts[-1]]] += 1
    assert abs(hits - 10_000 * p).max() < 4.5 * stats.binom(10_000, p).std()
    assert np.var(counts) == pytest.approx(50 * p * (1 - p), rel=0.15)


@pytest.mark.parametrize(("p", "expected"), [(0, 0), (1e-300, 0), (1, 3 * BATCH)])
def test_certain_coins(p, expected):
    found = np.empty(3 * BATCH, np.uint32)
    count = rng_batch.successes(seeded_lanes(), rng_batch.new_coin(p), len(found), found)
    assert found[:count].tolist() == list(range(expected))
