import random

import networkx as nx
import numpy as np
import pytest

import networks
from networks import binary_attributes
from networks.attributes.clustering import make_urns, pick, set_weight
from networks.attributes.joint_distribution import feasible_range, joint_distribution
from sweep import rng
from sweep.errors import InputError
from tests.kernels.agreement import assert_same_means
from tests.networks.attributes.plain_attributes import joint, plain_attributes


@pytest.fixture(scope="module")
def ring():
    return networks.watts_strogatz(1000, 14, 0.05, 1)


def test_joint_distribution_matches_bahadur():
    shares, correlations = [0.3, 0.6, 0.5, 0.45], [0.1, -0.15, 0.05, 0.2, 0, -0.1]
    ours = joint_distribution(shares, correlations, "abcdef")
    for values, probability in joint(shares, correlations).items():
        assert ours[sum(x << i for i, x in enumerate(values))] == pytest.approx(probability)


def test_nodes_get_the_shares_and_correlations_asked_for():
    n, shares = 50_000, np.array([0.3, 0.6, 0.5])
    matrix = np.array([[1, 0.2, -0.1], [0.2, 1, 0.3], [-0.1, 0.3, 1]])
    result = binary_attributes(networks.erdos_renyi(n, 3, 1), shares, correlation=matrix, seed=1)
    np.testing.assert_allclose(result.values.mean(axis=0), shares, atol=4 * 0.5 / np.sqrt(n))
    np.testing.assert_allclose(result.correlation, matrix, atol=4 / np.sqrt(n))


def test_swaps_reach_the_targets_and_keep_the_joint_counts(ring):
    shares, targets = np.array([2 / 3, 0.5, 0.3, 0.4, 0.6]), np.array([0.5, 0.2, 0.4, 0.3, 0.1])
    loose, tight = (
        binary_attributes(ring, shares, correlation=0.1, clustering=c, seed=2) for c in (0, targets)
    )
    assert sorted(map(tuple, loose.values)) == sorted(map(tuple, tight.values))
    a, b = tight.values[ring.edges.T]
    chance = shares**2 + (1 - shares) ** 2
    np.testing.assert_allclose(tight.clustering, ((a == b).mean(axis=0) - chance) / (1 - chance))
    assert tight.clustering_met
    assert ((targets <= tight.clustering) & (tight.clustering < targets + 0.015)).all()


def test_patterns_match_the_plain_implementation():
    graph = nx.barabasi_albert_graph(80, 3, seed=1)
    graph.add_node(80)
    matrix, ours = nx.to_numpy_array(graph), networks.from_networkx(graph)

    def features(values):
        differing = np.where(values, matrix @ ~values, matrix @ values) / matrix.sum(1)[
            :, None
        ].clip(1)
        columns = (values, values[:10], differing, differing**2, differing == 0)
        return np.concatenate([column.mean(axis=0) for column in columns])

    shares, targets, draw = [0.6, 0.3], [0.35, 0.2], random.Random(1)
    fast = (
        binary_attributes(ours, shares, correlation=0.2, clustering=targets, seed=seed).values
        for seed in range(1500)
    )
    slow = (plain_attributes(graph, shares, [0.2], targets, draw) for _ in range(400))
    assert_same_means(
        [features(values) for values in fast],
        [features(np.array(list(values.values()), bool)) for values in slow],
    )


def test_picks_stay_exact_when_only_tiny_weights_remain():
    urns = make_urns.py_func(np.zeros(30, np.uint32), np.arange(31) * 7, np.full((1, 30), 6))
    weights = np.arange(30) % 3 * 1e-25
    for node, weight in enumerate(weights):
        set_weight.py_func(urns, 0, node, weight)
    state = rng.new(1)
    counts = np.bincount([pick.py_func(state, urns, 0, 0) for _ in range(6000)], minlength=30)
    expected = 6000 * weights / weights.sum()
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected)).all()


def test_unreachable_clustering_is_reported(ring):
    complete = binary_attributes(nx.complete_graph(40), [0.5], clustering=0.5, seed=1)
    assert not complete.clustering_met
    assert complete.clustering[0] < 0.2
    perfect = binary_attributes(ring, [0.5, 0.5], clustering=[1, 0], seed=1)
    assert not perfect.clustering_met
    assert 0.7 < perfect.clustering[0] < 1


@pytest.mark.parametrize(("n", "share"), [(1, 0.5), (5, 0.5), (5, 1)])
def test_undefined_clustering_is_nan(n, share):
    graph = nx.path_graph(n) if share == 1 else nx.empty_graph(n)
    result = binary_attributes(graph, [share, share], clustering=0.3, seed=1)
    assert np.isnan(result.clustering).all()
    assert not result.clustering_met
    assert result.correlation.shape == (2, 2)


def test_the_ends_of_a_feasible_range_are_exactly_the_last_feasible_values():
    assert feasible_range([2 / 3, 2 / 3], [0], 0) == pytest.approx((-0.5, 1))
    shares, others = [2 / 3, 2 / 3, 1 / 3], [0.15, -0.2]
    for end, step in zip(feasible_range(shares, [0, *others], 0), (-1e-6, 1e-6), strict=True):
        assert joint_distribution(shares, [end, *others], "abc").min() == pytest.approx(0)
        with pytest.raises(InputError, match="with the others unchanged"):
            joint_distribution(shares, [end + step, *others], "abc")


@pytest.mark.parametrize(
    ("shares", "options", "message"),
    [
        ([2 / 3, 2 / 3], {"correlation": -0.6}, r"\[-0.5, 1\] for correlation\."),
        ([1, 0.5], {"correlation": 0.2}, r"\[0, 0\]"),
        ([0.9, 0.9, 0.9], {"correlation": -0.9}, r"\[-0.1111, 1\].*others at 0"),
        ([0.5, 0.5], {"correlation": [[1, 0.1], [0.2, 1]]}, "symmetric"),
        ([0.5, 0.5], {"clustering": [0.1] * 3}, "one for each"),
        ([0.5], {"clustering": 50}, "from 0 to 1"),
        (["half"], {}, "shares"),
        ([], {}, "1 to 24"),
    ],
)
def test_bad_arguments_are_refused(ring, shares, options, message):
    with pytest.raises(InputError, match=message):
        binary_attributes(ring, shares, seed=1, **options)
