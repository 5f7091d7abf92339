from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import networks
import sweep
from kernels.continuous_opinion import loop, model
from kernels.continuous_opinion.declaration import SERIES
from sweep import rng
from tests.kernels.agreement import assert_baseline, assert_mean, assert_same_distribution
from tests.kernels.continuous_opinion import twin

SEEDS = np.arange(600, dtype=np.uint64)
BUSY = {"transmission": 0.8, "recovery": 0.2, "waning": 0.3, "risk": 0.5, "infected0": 0.2}


def series(setup, seeds=SEEDS, **parameters):
    """By run, series and step."""
    results = model(seeds, setup, frozenset(SERIES), **parameters)
    return np.stack([results[name] for name in SERIES], axis=1)


def assert_same_series(ours, theirs, steps):
    for k, name in enumerate(SERIES):
        for step in steps:
            assert_same_distribution(ours[:, k, step], theirs[:, k, step], f"{name} at {step}")


@pytest.mark.parametrize(
    "rules",
    [
        BUSY,
        BUSY | {"field": -0.1, "positive0": 0.5},
        BUSY | {"positive0": 0.8},
        BUSY | {"transmission": 0.05, "recovery": 0.6},
    ],
    ids=["endemic", "divided", "settles in favour", "settles against"],
)
def test_fully_mixed_matches_the_twin(rules):
    theirs = np.array([twin.run(seed, 50, 20, **rules) for seed in range(200)])
    assert_same_series(series(50, steps=20, **rules), theirs, (0, 1, 2, 5, 20))


def test_a_network_matches_the_twin():
    # Hubs, leaves and loners, and more agents than one block.
    plain = nx.barabasi_albert_graph(270, 1, seed=1)
    plain.add_nodes_from(range(270, 300))
    graph, neighbours = networks.from_networkx(plain), nx.to_dict_of_lists(plain)
    theirs = np.array([twin.run(seed, 300, 10, neighbours, **BUSY) for seed in range(80)])
    assert_same_series(series(graph, steps=10, **BUSY), theirs, (0, 1, 2, 10))


@pytest.mark.parametrize(
    ("positive", "field", "transmission", "settles"),
    [
        (90, 0.0, 0.8, True),
        (10, 0.0, 0.0, True),
        (10, -0.1, 0.0, True),
        (10, 0.01, 0.0, False),
        (90, -0.01, 0.8, False),
        (10, 0.0, 0.9, False),
    ],
)
def test_the_shortcut_is_exact(positive, field, transmission, settles):
    start, rules = loop.Start(100, positive, 30), loop.Rules(transmission, 0.15, 0.05, 0.05, field)
    short, full = (
        loop.simulate(SEEDS, loop.NO_GRAPH, loop.NO_GRAPH, start, rules, 60, True, shortcut)[1]
        for shortcut in (True, False)
    )
    np.testing.assert_array_equal(short[:, 2], full[:, 2])  # opinions were frozen for good
    assert ((short != full).any(axis=(1, 2)).mean() > 0.5) == settles
    assert_same_series(short, full, (10, 15, 30, 60))


def test_consensus_in_favour_gives_the_stationary_coverage():
    results = model(SEEDS[:50], 1_000, frozenset(), positive0=1.0, waning=0.25, steps=200)
    assert_mean(results["vaccinated"], 1 / 1.25)


def test_summaries_are_those_of_the_series_whether_or_not_they_are_kept():
    full = series(300, SEEDS[:5], steps=50)
    results = model(SEEDS[4::-1].copy(), 300, frozenset(), steps=50)
    for k, name in enumerate(("infected", "vaccinated", "opinion")):
        np.testing.assert_allclose(results[name][::-1], full[:, k, 41:].mean(axis=1))
    np.testing.assert_array_equal(results["peak"][::-1], full[:, 0].max(axis=1))


def test_certain_events_are_certain():
    found = series(1_000, SEEDS[:3], steps=2, field=3.0, recovery=1.0, waning=0.0, infected0=0.25)
    assert (found[:, 0] == [0.25, 0, 0]).all()
    assert (found[:, 1] == [0, 0.75, 1]).all()


@pytest.mark.parametrize(("trials", "p"), [(7, 0.3), (7, 0.9), (5_000, 0.5), (100_000, 1e-4)])
def test_binomial(trials, p):
    state = rng.new(1)
    ours = [loop.binomial(state, trials, p) for _ in range(4_000)]
    assert_same_distribution(ours, stats.binom.rvs(trials, p, size=4_000, random_state=1))
    assert (loop.binomial(state, trials, 0.0), loop.binomial(state, trials, 1.0)) == (0, trials)


def test_the_users_own_network_sets_the_population():
    fixed = {"graph": nx.cycle_graph(8), "infected0": 0.3, "transmission": 0, "steps": 5}
    assert sweep.Sweep(model, fixed=fixed).compute().peak.item() == 2 / 8


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"transmission": 1.1}, "at most 1"),
        ({"risk": -1}, "at least 0"),
        ({"n": 20}, "rounds to nobody"),
        ({"graph": "fully-mix"}, "fully-mixed"),
        ({"graph": "watts-strogatz", "mean_degree": 3}, "even"),
    ],
)
def test_bad_input(fixed, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.Sweep(model, fixed=fixed)


def test_baseline():
    assert_baseline(Path(__file__).with_name("baseline.json"))
