import numpy as np
import pytest

from analysis import bimodal
from tests.analysis.stats.cubes import runs

ONE_GROUP = {
    "normal": lambda rng, size: rng.normal(size=size),
    "uniform": lambda rng, size: rng.random(size),
    "exponential": lambda rng, size: rng.exponential(size=size),
    "log-normal": lambda rng, size: rng.lognormal(0, 1.5, size),
    "Poisson(0.3)": lambda rng, size: rng.poisson(0.3, size),
    "Poisson(4)": lambda rng, size: rng.poisson(4, size),
    "geometric, as a share": lambda rng, size: (rng.geometric(0.7, size) / 2000).astype("float32"),
    "binomial, as a share": lambda rng, size: rng.binomial(20, 0.4, size) / 20,
    "die": lambda rng, size: rng.integers(1, 7, size) / 6,
}
TWO_GROUPS = {
    "halves 6 sd apart": lambda rng, size: rng.normal(size=size) + 6 * (rng.random(size) < 0.5),
    "20% die out": lambda rng, size: (rng.random(size) > 0.2) * rng.normal(0.6, 0.03, size),
    "all or nothing": lambda rng, size: 1.0 * (rng.random(size) < 0.3),
}


def flagged(draw, count, cells=500):
    values = draw(np.random.default_rng(1), (cells, 1, count))
    return float(bimodal(runs(values, "cell")).mean())


@pytest.mark.parametrize("count", [20, 100, 1000])
@pytest.mark.parametrize("name", ONE_GROUP)
def test_false_alarms_are_rare(name, count):
    assert flagged(ONE_GROUP[name], count) < 0.05


@pytest.mark.parametrize("name", TWO_GROUPS)
def test_two_groups_are_found(name):
    assert flagged(TWO_GROUPS[name], 100) > 0.95


def test_a_group_must_reach_the_least_share():
    y = runs(np.where(np.arange(1000) < 20, 0, np.linspace(0.7, 0.8, 1000))[None])
    assert not bimodal(y)
    assert bimodal(y, min_share=0.01)
    assert not bimodal(y, where=y > 0, min_share=0.01)


def test_large_cells_are_thinned_across_networks():
    values = np.random.default_rng(2).normal(size=(4, 5000))
    assert not bimodal(runs(values))
    values[3] += 10
    assert bimodal(runs(values).chunk(run=999))


def test_constant_empty_and_yes_no_cells_are_not_flagged():
    assert not bimodal(runs([[[1.0] * 9], [[np.nan] * 9]], "cell")).any()
    assert not bimodal(runs([[0.0, 1.0] * 50], kind="bool"))
    assert not bimodal(runs([[1.0]]))
