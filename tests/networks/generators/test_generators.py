import pickle
import random
import subprocess
import sys
import zlib

import networkx as nx
import numpy as np
import pytest

import networks
from networks.generators.by_name import build_graph, check_graph
from networks.generators.stub_matching import fill_alias
from networks.graph import from_edges
from sweep.errors import InputError
from sweep.interface.data import Data
from tests.kernels.agreement import assert_same_means

MATRIX = np.array([[6.0, 2.0, 0.0], [1.0, 3.0, 4.0], [0.0, 1.0, 0.5]])
AGES = np.array([30.0, 50.0, 20.0])
MAKERS = {
    "erdos-renyi": lambda seed: networks.erdos_renyi(300, 6, seed),
    "barabasi-albert": lambda seed: networks.barabasi_albert(300, 6, seed),
    "watts-strogatz": lambda seed: networks.watts_strogatz(300, 6, 0.3, seed),
    "age-mixing": lambda seed: networks.age_mixing(300, MATRIX, AGES, seed),
}


def adjacency(graph):
    matrix = np.zeros((graph.n, graph.n), int)
    np.add.at(matrix, (np.repeat(np.arange(graph.n), graph.degrees), graph.indices), 1)
    return matrix


@pytest.mark.parametrize("name", MAKERS)
def test_graphs_are_simple_read_only_and_seeded(name):
    make = MAKERS[name]
    graph = pickle.loads(pickle.dumps(make(2**64 - 1)))
    matrix = adjacency(graph)
    assert (matrix == matrix.T).all()
    assert (matrix.max(), matrix.trace()) == (1, 0)
    assert graph.indptr.dtype == graph.indices.dtype == np.int32
    assert not graph.indices.flags.writeable
    assert np.array_equal(graph.indices, make(np.uint64(2**64 - 1)).indices)
    assert not np.array_equal(graph.indices, make(2**32 - 1).indices)
    built = build_graph(5, name, 300, 6, 0.3, Data("mixing", {"matrix": MATRIX, "ages": AGES}))
    assert np.array_equal(built.indices, make(5).indices)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda s: networks.erdos_renyi(9, 2.4, s), lambda s: nx.gnp_random_graph(9, 0.3, s)),
        (lambda s: networks.barabasi_albert(9, 4, s), lambda s: nx.barabasi_albert_graph(9, 2, s)),
        (
            lambda s: networks.watts_strogatz(9, 4, 0.4, s),
            lambda s: nx.watts_strogatz_graph(9, 4, 0.4, s),
        ),
        (
            lambda s: networks.watts_strogatz(6, 4, 1, s),
            lambda s: nx.watts_strogatz_graph(6, 4, 1, s),
        ),
    ],
    ids=["erdos-renyi", "barabasi-albert", "watts-strogatz", "nearly-complete"],
)
def test_each_pair_is_joined_as_often_as_in_networkx(ours, theirs):
    def features(matrix):
        return [*matrix.flat, *matrix.sum(axis=0) ** 2, np.trace(matrix @ matrix @ matrix)]

    assert_same_means(
        [features(adjacency(ours(seed))) for seed in range(2500)],
        [features(nx.to_numpy_array(theirs(seed))) for seed in range(2500)],
    )


def test_extreme_sizes():
    assert networks.erdos_renyi(1, 0, 0).n == 1
    assert networks.erdos_renyi(50, 0, 0).mean_degree == 0
    assert networks.erdos_renyi(50, 1e-300, 0).mean_degree == 0
    assert networks.erdos_renyi(50, 49, 0).mean_degree == 49
    assert networks.watts_strogatz(5, 4, 1, 0).mean_degree == 4
    assert networks.age_mixing(1, MATRIX, AGES, 0).mean_degree == 0
    assert networks.age_mixing(9, [[0]], [1], 0).mean_degree == 0
    ring = networks.watts_strogatz(20, 4, 0, 0)
    assert (adjacency(ring) == nx.to_numpy_array(nx.circulant_graph(20, [1, 2]))).all()
    # 100,000 nodes have more pairs than 32 bits can count.
    assert abs(networks.erdos_renyi(1e5, 2, 0).mean_degree - 2) < 4 * np.sqrt(4 / 1e5)


def test_alias_tables_hold_their_weights():
    for weights in np.random.default_rng(0).integers(0, 4, (50, 17)) ** 3.0:
        keep, other = np.empty(17), np.empty(17, np.uint8)
        fill_alias(weights, keep, other)
        mass = keep + np.bincount(other, 1 - keep, 17)
        np.testing.assert_allclose(mass / 17, weights / weights.sum(), atol=1e-12)


def plain_age_mixing(n, seed):
    draw, numpy = random.Random(seed), np.random.default_rng(seed)
    group = numpy.choice(3, n, p=AGES / AGES.sum())
    mean = MATRIX.sum(axis=1)[group]
    degrees = numpy.negative_binomial(mean**2 / 13, mean / (mean + 13))
    stubs = numpy.permutation(np.repeat(np.arange(n), degrees)).tolist()
    group, edges = group.tolist(), set()
    while stubs:
        node = stubs.pop()
        free = [[other for other in stubs if group[other] == g] for g in range(3)]
        weights = [MATRIX[group[node], g] * bool(free[g]) for g in range(3)]
        for _ in range(30 * any(weights)):
            other = draw.choice(draw.choices(free, weights)[0])
            if other != node and (edge := frozenset((node, other))) not in edges:
                edges.add(edge)
                stubs.pop(draw.choice([i for i, stub in enumerate(stubs) if stub == other]))
                break
    return from_edges(n, [tuple(edge) for edge in edges]), np.array(group)


def test_age_mixing_matches_plain_stub_matching():
    def features(graph, group):
        member = np.eye(3)[group]
        between = member.T @ adjacency(graph) @ member
        return [*between.flat, *member.sum(axis=0), *(graph.degrees**2 @ member)]

    ours = [networks.age_mixing(60, MATRIX, AGES, seed) for seed in range(1500)]
    assert_same_means(
        [features(graph, graph.group) for graph in ours],
        [features(*plain_age_mixing(60, seed)) for seed in range(200)],
    )


@pytest.mark.parametrize(("n", "mean"), [(40_000, 0.5), (40_000, 12), (2000, 510)])
def test_age_mixing_degrees_are_negative_binomial(n, mean):
    degrees = networks.age_mixing(n, [[mean]], [1], 1).degrees
    spread = (degrees - mean) ** 2
    assert abs(degrees.mean() - mean) < 4 * np.sqrt((mean + 13) / n)
    assert abs(spread.mean() - mean - 13) < 4 * spread.std() / np.sqrt(n)


def test_age_mixing_takes_255_groups_and_skips_empty_ones():
    graph = networks.age_mixing(20_000, 5 * np.eye(255), 1 - np.arange(255) % 2, 1)
    assert set(graph.group.tolist()) == set(range(0, 255, 2))
    assert (np.diff(graph.group[graph.edges]) == 0).all()
    assert graph.mean_degree > 4.8


def test_national_network_has_the_published_moments(us_data):
    from networks.regions import mixing_for

    graph = build_graph(1, "age-mixing", 100_000, 0, 0, mixing_for("National"))
    # The authors' generator gives about 12.6 and 197.
    assert graph.mean_degree == pytest.approx(12.6, abs=0.1)
    assert (graph.degrees**2).mean() == pytest.approx(197, abs=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: networks.erdos_renyi(0, 0, 1), "n must be"),
        (lambda: networks.erdos_renyi(10.5, 1, 1), "n must be"),
        (lambda: networks.erdos_renyi(10, 9.5, 1), "n - 1 = 9"),
        (lambda: networks.erdos_renyi(10, float("nan"), 1), "mean_degree"),
        (lambda: networks.erdos_renyi(10**9, 10, 1), "too large"),
        (lambda: networks.erdos_renyi(10, 2, -1), "seed"),
        (lambda: networks.erdos_renyi(10, 2, 2**64), "seed"),
        (lambda: networks.barabasi_albert(10, 3, 1), "even"),
        (lambda: networks.watts_strogatz(10, 0, 0.1, 1), "at least 2"),
        (lambda: networks.watts_strogatz(10, 2, 1.1, 1), "rewiring"),
        (lambda: networks.age_mixing(10, MATRIX, [1, 2], 1), "2 × 2"),
        (lambda: networks.age_mixing(10, -MATRIX, AGES, 1), "negative"),
        (lambda: networks.age_mixing(10, MATRIX, 0 * AGES, 1), "empty"),
        (lambda: networks.age_mixing(10, np.eye(256), np.ones(256), 1), "255"),
        (lambda: check_graph("erdos-reny", 10, 2), "Did you mean"),
        (lambda: check_graph(Data("table", {"x": [1]}), 10, 2), "not a network"),
        (lambda: build_graph(1, "age-mixing", 10, 2, 0), "contact matrix"),
        (lambda: from_edges(3, [(0, 3)]), "outside"),
        (lambda: networks.from_networkx(nx.Graph()), "no nodes"),
        (lambda: networks.from_networkx([(0, 1)]), "networkx graph"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_checking_a_graph_needs_no_numba():
    code = (
        "import sys, networks.generators.by_name as c; c.check_graph('erdos-renyi', 9, 2);"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_networkx_round_trip_keeps_any_labels():
    original = nx.Graph([("a", (0, 1)), ((0, 1), 7), (7, frozenset({2}))])
    original.add_node("alone")
    for graph in (original, nx.grid_2d_graph(3, 4)):
        assert nx.utils.graphs_equal(networks.to_networkx(networks.from_networkx(graph)), graph)
    aged = MAKERS["age-mixing"](1)
    assert [g for _, g in networks.to_networkx(aged).nodes(data="group")] == aged.group.tolist()


def test_loops_and_repeated_edges_are_dropped_and_counted():
    messy = nx.MultiGraph([(0, 0), (0, 1), (1, 0), (0, 1), (1, 2)])
    with pytest.warns(UserWarning, match="1 self-loop and 2 repeated edges"):
        assert networks.from_networkx(messy).edges.tolist() == [[0, 1], [1, 2]]


def test_seeds_give_the_graphs_that_stored_cubes_were_run_on():
    saved = {
        "erdos-renyi": 1160543686,
        "barabasi-albert": 2942675711,
        "watts-strogatz": 2256560200,
        "age-mixing": 118916285,
    }
    assert {name: zlib.crc32(make(1).indices.tobytes()) for name, make in MAKERS.items()} == saved
