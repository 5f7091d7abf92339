import random
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import networks
import sweep
from kernels.homophily import model
from networks.attributes.joint_distribution import feasible_range
from sweep.errors import InputError
from tests.kernels.agreement import assert_same_means
from tests.kernels.plain_homophily import plain_homophily

# Results of the authors' program (ckadelka/homophily-outbreaks): these parameters, the number
# of runs, then the mean and standard error of `outbreak` and of `r0`.
NAMES = ("effectiveness", "clustering_vaccinated", "clustering_distancing", "correlation")
REFERENCE = [
    (0.0, 0.0, 0.0, 0.0, 1500, 0.7053, 0.0118, 2.419, 0.052),
    (0.6, 0.0, 0.0, 0.0, 1500, 0.358, 0.0124, 1.52, 0.039),
    (0.8, 0.0, 0.0, 0.0, 1500, 0.1673, 0.0096, 1.196, 0.034),
    (1.0, 0.0, 0.0, 0.0, 1500, 0.058, 0.006, 0.94, 0.03),
    (0.8, 0.5, 0.0, 0.0, 1500, 0.3553, 0.0124, 1.532, 0.043),
    (1.0, 0.5, 0.5, 0.0, 1500, 0.4293, 0.0128, 1.678, 0.043),
    (0.8, 0.0, 0.0, 0.45, 1500, 0.282, 0.0116, 1.419, 0.036),
    (0.8, 0.0, 0.0, -0.45, 1500, 0.0927, 0.0075, 0.982, 0.031),
    (0.8, 0.5, 0.5, 0.45, 1500, 0.5087, 0.0129, 1.896, 0.047),
]


@pytest.mark.parametrize("row", REFERENCE)
@pytest.mark.slow
def test_agrees_with_the_authors_program(row):
    runs = model(np.arange(2000), **dict(zip(NAMES, row[:4], strict=True)))
    for name, (mean, error) in {"outbreak": row[5:7], "r0": row[7:9]}.items():
        assert abs(runs[name].mean() - mean) <= 4 * np.hypot(error, runs[name].std() / 2000**0.5)
    assert runs["clustering_met"].all()
    for name, target in zip(NAMES[1:], row[1:4], strict=True):
        assert runs[f"reached_{name}"].mean() == pytest.approx(target, abs=0.015)


@pytest.mark.parametrize(
    "parameters",
    [
        {"clustering_vaccinated": 0.4, "clustering_distancing": 0.2, "correlation": 0.3},
        {"effectiveness": 0.3, "risk_compensation": 0.4, "distancing_reduction": 0.9},
        {"effectiveness": 0, "distancing": 0, "mean_degree": 14, "beta": 0.6},  # shared infections
        {"beta": 0.01, "gamma": 0.01},
    ],
)
def test_agrees_with_the_plain_implementation(parameters):
    parameters = {"n": 200, "mean_degree": 6, **parameters}
    ours = model(np.arange(4000), **parameters)
    plain = [list(plain_homophily(seed, **parameters).values()) for seed in range(350)]
    assert_same_means(np.column_stack((ours["outbreak"], ours["r0"])), plain)


def on_graph(graph, runs, **fixed):
    fixed = {"graph": graph, "vaccinated": 0, "distancing": 0, "activity": 1, **fixed}
    return sweep.Sweep(model, fixed=fixed, replicates={"run": runs}, seed=1).compute()


def test_an_infection_shared_by_two_counts_half():
    # On a triangle the index case infects both others, or one and then races it for the last.
    b, cube = 0.6, on_graph(nx.complete_graph(3), 20_000, beta=0.6, gamma=1e-12)
    race = (b * (1 - b) + b * b / 2) / (1 - (1 - b) ** 2)
    expected = (2 * b * b + 2 * b * (1 - b) * (1 + race)) / (1 - (1 - b) ** 2)
    assert set(np.unique(cube.r0)) == {1, 1.5, 2}
    assert abs(cube.r0.mean() - expected) < 4 * cube.r0.std() / np.sqrt(20_000)


@pytest.mark.parametrize(("size", "outbreak"), [(10, 0), (11, 1)])
def test_an_outbreak_is_more_than_one_percent(size, outbreak):
    graph = nx.caveman_graph(1000 // size, size)
    assert (on_graph(graph, 5, beta=1).outbreak == outbreak).all()


@pytest.mark.parametrize("extreme", [{"vaccinated": 1, "effectiveness": 1}, {"activity": 0}])
def test_nothing_spreads_where_nothing_can(extreme):
    runs = model(np.arange(5), gamma=1e-12, **extreme)
    assert not runs["outbreak"].any()
    assert not runs["r0"].any()


@pytest.mark.parametrize("graph", ["watts-strogatz", "erdos-renyi", "barabasi-albert"])
def test_a_run_depends_on_its_seed_alone(graph):
    seeds = np.array([3, 2**64 - 1, 7], np.uint64)
    together = model(seeds, graph=graph, clustering_vaccinated=0.2)
    alone = model(seeds[1:2], graph=graph, clustering_vaccinated=0.2)
    assert all(together[name][1] == alone[name][0] for name in model.outputs)
    assert len(set(together["reached_correlation"])) == 3


def plain_swaps(graph, exponent, draw):
    """The clustering of one attribute with a share of 2/3 once its swaps run out."""
    nodes = list(graph)
    has = {node: draw.random() < 2 / 3 for node in nodes}
    differ = {i: sum(has[i] != has[j] for j in graph[i]) for i in nodes}
    for _ in range(10 * len(nodes)):
        sides = [[i for i in nodes if has[i] == side] for side in (False, True)]
        weights = [[(differ[i] / len(graph[i])) ** exponent for i in side] for side in sides]
        for [i] in list(map(draw.choices, sides, weights)):
            has[i], differ[i] = not has[i], len(graph[i]) - differ[i]
            for j in graph[i]:
                differ[j] += 1 if has[i] != has[j] else -1
    return 1 - sum(differ.values()) / 2 / (sum(map(len, graph.values())) * 2 / 9)


@pytest.mark.parametrize("exponent", [1, 2])
@pytest.mark.slow
def test_other_exponents_agree_with_plain_swaps(exponent):
    graph, draw = nx.watts_strogatz_graph(40, 6, 0.2, seed=1), random.Random(1)
    own, plain = networks.load_network(graph), {i: list(graph[i]) for i in graph}
    fixed = {"distancing": 0, "clustering_vaccinated": 1, "clustering_exponent": exponent}
    ours = model(np.arange(400), graph=own, **fixed)
    assert not ours["clustering_met"].any()
    theirs = [plain_swaps(plain, exponent, draw) for _ in range(60)]
    assert_same_means(ours["reached_clustering_vaccinated"][:, None], np.c_[theirs])


def test_another_exponent_stops_at_the_targets_and_keeps_the_correlation():
    targets = {"clustering_vaccinated": 0.5, "clustering_distancing": 0.2, "correlation": 0.3}
    runs = model(np.arange(100), clustering_exponent=4, **targets)
    assert runs["clustering_met"].all()
    for name, target in targets.items():
        assert runs[f"reached_{name}"].mean() == pytest.approx(target, abs=0.015)


@pytest.mark.parametrize("shares", [(2 / 3, 2 / 3), (0.1, 0.7), (0.9, 0.2), (0.3, 0.4), (0, 0.5)])
def test_the_feasible_correlations_are_those_that_studies_accept(shares):
    runs = model(np.arange(1), *shares)
    ends = runs["lowest_correlation"][0], runs["highest_correlation"][0]
    assert ends == pytest.approx(feasible_range(shares, [0], 0))


def test_unreachable_clustering_is_reported():
    runs = model(np.arange(3), graph="erdos-renyi", clustering_vaccinated=0.9)
    assert not runs["clustering_met"].any()
    assert (runs["reached_clustering_vaccinated"] < 0.6).all()


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"grid": {"correlation": [0, -0.6]}}, r"feasible range is \[-0.5, 1\]"),
        ({"fixed": {"risk_compensation": 0.5}}, "at most 0.414"),
        ({"fixed": {"mean_degree": 7}}, "even"),
        ({"fixed": {"gamma": 0}}, "gamma"),
    ],
)
def test_bad_studies_are_refused_before_they_start(design, message):
    with pytest.raises(InputError, match=message):
        sweep.Sweep(model, **design)


def test_the_ends_of_the_ranges_in_messages_are_accepted():
    fixed = {"correlation": -0.5, "risk_compensation": 0.4142135624}
    assert sweep.Sweep(model, fixed=fixed).compute().reached_correlation < -0.4


def test_declarations_import_nothing_heavy():
    code = (
        "import sys, kernels.homophily, kernels.homophily_covid;"
        "sys.exit(any(m in sys.modules for m in ('numba', 'pandas', 'scipy', 'networkx')))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("figure", "runs"), [(2, 2e7), (3, 1e7), (4, 1e7), (5, 1e6), (6, 8e6)])
def test_studies_have_the_papers_size(figure, runs):
    sizes = sweep.Sweep.from_toml(f"homophily-fig{figure}").sizes
    assert np.prod(list(sizes.values())) == pytest.approx(runs, rel=0.02)
