"""Cases whose answer is known exactly."""

from fractions import Fraction
from math import ceil

import numpy as np
import pytest
from scipy import stats

import networks
from kernels.edges import neighbours_needed
from kernels.threshold.run import apportion
from networks.graph import Graph, from_edges
from sweep import InputError
from sweep.interface.params import canonical_float
from tests.kernels.threshold.running import complete, kernel, path, star

ONE_DAY = {"r0": 0, "mu": 1, "index": "random", "index_cases": 1}


def test_thresholds_are_compared_as_exact_fractions():
    degrees = np.arange(301, dtype=np.uint16)
    for theta in {Fraction(a, b) for b in (3, 7, 10, 20, 100) for a in range(b + 1)}:
        needed = neighbours_needed(canonical_float(float(theta)), degrees)
        assert needed.tolist() == [ceil(theta * k) for k in range(301)]
    assert neighbours_needed(0.300000000001, degrees)[10] == 4
    assert neighbours_needed(1e-300, degrees)[10] == 1


@pytest.mark.parametrize(("theta", "convinced"), [(0.3, True), (0.31, False)])
def test_three_of_ten_meets_three_tenths_on_the_next_day(theta, convinced):
    rules = ONE_DAY | {"mu": 0.1, "alpha": 1, "theta": theta, "active0": 3 / 11, "days": 2}
    found = kernel(complete(11), 50, **rules)
    chosen = (found["vaccinated_series"][:, 1] == 3 / 11) & (found["duration"] > 1)
    assert chosen.sum() > 20
    assert (found["active_series"][chosen] == [3 / 11, 3 / 11, 1 if convinced else 3 / 11]).all()
    # The convinced are vaccinated the same day, all but the index case.
    assert (found["coverage"][chosen] == (10 if convinced else 3) / 11).all()


def test_a_certain_infection_moves_one_step_a_day():
    graph = path(30)  # the hub is node 1
    found = kernel(graph, alpha=0, mu=1, r0=graph.mean_degree, index="hub", days=40)
    assert (found["prevalence"], found["duration"], found["peak"]) == (1, 29, 2 / 30)
    assert (found["infected_series"][0] * 30).round().tolist() == [1, 2] + [1] * 27 + [0] * 12


def test_vaccination_comes_before_infection():
    graph = complete(20)
    found = kernel(graph, **ONE_DAY | {"r0": 19, "alpha": 1, "active0": 1})
    assert (found["prevalence"], found["coverage"], found["duration"]) == (0.05, 0.95, 1)
    assert np.isnan(found["cascade"])


@pytest.mark.parametrize("leaves", [5, 255, 256, 700])
def test_a_hub_infects_each_neighbour_independently(leaves):
    graph = star(leaves)
    found = kernel(graph, 2000, alpha=0, mu=1, r0=0.3 * graph.mean_degree, index="hub")
    cases = (found["prevalence"] * graph.n).round() - 1
    expected = stats.binom(leaves, 0.3)
    assert cases.mean() == pytest.approx(expected.mean(), abs=4 * expected.std() / 2000**0.5)
    assert cases.var() == pytest.approx(expected.var(), rel=4 * (2 / 2000) ** 0.5)


@pytest.mark.parametrize("leaves", [255, 256, 257, 700])
def test_a_hub_is_never_convinced_twice(leaves):
    found = kernel(star(leaves), 200, [[0.9, 0, 0.05, 0, 0.05]], alpha=1, r0=0, index="random")
    assert found["cascade"].max() == 1


def test_isolated_nodes_meet_only_a_threshold_of_zero():
    graph = from_edges(10, [])
    assert kernel(graph, alpha=1, theta=0, active0=0, **ONE_DAY)["coverage"] == 0.9
    assert kernel(graph, alpha=1, theta=1e-9, active0=0.5, **ONE_DAY)["cascade"] == 0
    assert kernel(graph, 1, [[0.5, 0, 0.5, 0, 0]], **ONE_DAY)["cascade"] == 0


@pytest.mark.parametrize("index", ["hub", "hub-neighbors", "random"])
def test_with_nobody_to_infect_the_run_ends_at_once(index):
    found = kernel(star(9), 1, [[1, 0, 0, 0, 0]], index=index)
    assert (found["prevalence"], found["coverage"], found["duration"]) == (0, 1, 0)
    assert (found["vaccinated_series"] == 1).all()


@pytest.mark.parametrize(("index", "cases"), [("hub", 1), ("hub-neighbors", 3), ("random", 10)])
def test_there_are_fewer_index_cases_if_too_few_qualify(index, cases):
    found = kernel(star(3, isolated=6), 5, alpha=0, r0=0, index=index, index_cases=10)
    assert (found["prevalence"] == cases / 10).all()


def test_quotas_add_up_and_are_within_one_of_their_share():
    random = np.random.default_rng(0)
    for people in [0, 1, 2, 7, 100, 99_999]:
        shares = random.dirichlet(np.ones(5))
        counts = apportion(shares, people)
        assert counts.sum() == people
        assert abs(counts - shares * people).max() < 1
    assert apportion(np.array([0, 0.29, 0, 0.71, 0]), 100).tolist() == [0, 29, 0, 71, 0]


@pytest.mark.parametrize("shares", [[0.13, 0.3, 0.13, 0.2, 0.24], [0.001, 0, 0.998, 0, 0.001]])
def test_attitudes_are_dealt_in_exact_counts_and_favour_no_node(shares):
    runs, group = 3000, np.repeat([0, 1, 2], [40, 940, 20]).astype(np.uint8)
    ring = networks.watts_strogatz(1000, 2, 0, 0)
    graph = Graph(ring.indptr, ring.indices, group)
    found = kernel(graph, runs, [shares], alpha=0, days=0, **ONE_DAY)
    assert (found["coverage"] == shares[0]).all()
    assert found["active_series"] == pytest.approx(shares[0] + shares[1])
    for column, size in ((0, 40), (2, 20)):
        expected = stats.hypergeom(1000, round(1000 * shares[0]), size)
        dealt = found["coverage_by_age"][:, column] * size
        assert dealt.mean() == pytest.approx(expected.mean(), abs=4 * expected.std() / runs**0.5)


def test_a_run_depends_on_its_seed_alone():
    graph, rules = networks.erdos_renyi(2000, 8, 1), {"alpha": 0.02, "theta": 0.2, "r0": 2.5}
    together = kernel(graph, [5, 6, 7], **rules)
    alone = kernel(graph, [7], outputs=["prevalence"], days=3, **rules)
    assert len(set(together["coverage"])) == 3
    assert all(values[0] == together[name][2] for name, values in alone.items())


def test_the_realised_mean_degree_sets_beta():
    with pytest.raises(InputError, match=r"mean degree 1\.5 .* above 1"):
        kernel(path(4), r0=2, mu=1)
