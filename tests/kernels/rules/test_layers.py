"""Several networks on the same people."""

import networkx as nx
import numpy as np
import pytest

import networks
from kernels import rules
from kernels.rules.population.choices import Choice
from kernels.rules.population.layers import build_world
from tests.kernels.rules.running import compute
from tests.kernels.threshold.running import MIXING

N = 3000


def drawn(first, second, overlap=0.0, degree=10.0, mixing=None):
    choices = Choice("", first, 10.0, 0.1, 0.0), Choice("friends", second, degree, 0.1, overlap)
    world = build_world(1, choices, N, mixing)
    edges = []
    for indptr, degrees in zip(world.network.indptr, world.degree, strict=True):
        ends = world.network.indices[indptr[0] : indptr[-1]].tolist()
        edges.append(set(zip(np.repeat(np.arange(N), degrees).tolist(), ends, strict=True)))
        assert len(edges[-1]) == len(ends)
        assert edges[-1] == {(b, a) for a, b in edges[-1] if a != b}
    return world, *edges


@pytest.mark.parametrize("graph", ["erdos-renyi", "barabasi-albert", "watts-strogatz"])
def test_layers_from_one_generator_are_independent(graph):
    world, first, second = drawn(graph, graph)
    assert len(first & second) / len(second) < 3 * 10 / N
    assert abs(np.corrcoef(world.degree)[0, 1]) < 4 / np.sqrt(N)


@pytest.mark.parametrize(("overlap", "degree"), [(0.3, 10), (0.5, 20), (1, 4), (1, 10)])
def test_overlap_is_the_share_of_a_layers_edges_that_are_contacts(overlap, degree):
    _, first, second = drawn("erdos-renyi", "erdos-renyi", overlap, degree)
    assert len(first & second) / len(second) == pytest.approx(overlap, abs=1e-4)
    assert len(second) / N == pytest.approx(degree, abs=4 * np.sqrt(4 * degree / N))


@pytest.mark.parametrize("first", ["age-mixing", "erdos-renyi"])
@pytest.mark.slow
def test_an_age_mixing_layer_follows_the_ages_that_people_have(first):
    world, contacts, friends = drawn(first, "age-mixing", mixing=MIXING)
    group = world.network.group
    means = np.bincount(group, world.degree[1]) / np.bincount(group)
    assert means == pytest.approx(MIXING["matrix"].sum(axis=1), abs=4 * np.sqrt(23 / 750))
    assert len(contacts & friends) / len(friends) < 0.02


def test_an_own_layer_is_not_matched_to_a_generators_numbering():
    world, *_ = drawn("barabasi-albert", networks.load_network(networks.barabasi_albert(N, 10, 2)))
    assert abs(np.corrcoef(world.degree)[0, 1]) < 4 / np.sqrt(N)


def test_own_networks_are_matched_by_label():
    @rules.model(layers=["friends"])
    def model(people):
        other, hub, friend = people.trait("role", "other hub friend")
        people.start(hub, count=1, at="hub")
        people.contact(other, friend, by=hub, p=1, layer="friends")
        people.stop(days=1)
        return {"friends": people.final(friend)}

    contacts = nx.star_graph(["cy", "al", "bo", "di", "ed"])
    friends = nx.Graph([("ed", "al"), ("al", "cy"), ("bo", "al"), ("di", "cy")])
    assert compute(model, graph=contacts, friends_graph=friends).friends == 2 / 5
