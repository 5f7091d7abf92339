"""The threshold kernel against epiworldpy, against itself at ten times the size, and its floor.

Both programs are timed on outbreaks only, and without building the graph. epiworldpy stops at
day 250, while `threshold` runs on until nobody is infected. An event is an infection, a recovery
or a vaccination.
"""

import itertools
import time
from functools import partial
from typing import NamedTuple

import numpy as np

import networks
from benchmarks import _threshold_floor as floor
from benchmarks.harness import Result, seconds
from kernels.threshold import model
from kernels.threshold.loop import Network
from kernels.threshold.run import lay_out, make_rules

N, DEGREE, R0, MU, INDEX_CASES, DAYS = 100_000, 10, 1.5, 0.2, 10, 250
PLAIN = {"alpha": 0.0, "theta": 0.5, "active0": 0.0, "index": "random", "index_cases": INDEX_CASES}
NATIONAL = [
    {"alpha": alpha, "theta": theta, "active0": active0, "index": "hub-neighbors", "index_cases": 4}
    for alpha, (theta, active0) in itertools.product(
        (0.001, 0.005, 0.01, 0.05), ((0.1, 0.2), (0.5, 0.5), (0.8, 0.8))
    )
]
#: The least prevalence of an outbreak: for plain SIR, and the paper's cut for the national cells.
LARGE, PAPERS_CUT = 0.1, 0.001


class Timing(NamedTuple):
    """Means per run."""

    seconds: float
    events: float
    floor_seconds: float

    @property
    def per_event(self) -> float:
        return self.seconds / self.events * 1e9


def time_cell(network: Network, cell: dict, cut: float, runs: int) -> Timing:
    """Time the model's own entry point on those of `runs` seeds that give an outbreak."""
    run = partial(model, setup=network, outputs=(), mixing=None, shares=None, r0=R0, mu=MU, **cell)
    found = run(np.arange(runs))
    seeds = np.flatnonzero(found["prevalence"] >= cut)
    n = len(network.degree)
    events = n * (2 * found["prevalence"] + found["coverage"])[seeds].mean()

    shares = np.array([[0, cell["active0"], 0, 1 - cell["active0"], 0]])
    same = {name: cell[name] for name in ("alpha", "index", "index_cases")}
    rules = make_rules(network, r0=R0, mu=MU, shares=shares, threshold=cell["theta"], **same)
    traces = [floor.trace(seed, network, rules, R0 * n / network.indptr[-1]) for seed in seeds[:4]]
    traced = sum(2 * len(each.cases) + len(each.vaccinated) for each in traces)
    floor.replay(network, traces)
    least = seconds(partial(floor.replay, network, traces)) / traced * events
    return Timing(seconds(partial(run, seeds)) / len(seeds), events, least)


def time_epiworld(graph: networks.Graph, outbreaks: int = 7) -> tuple[float, float]:
    """The median time of `ModelSIR.run`, and the mean share that it infects."""
    from epiworldpy.epimodels import ModelSIR

    sir = ModelSIR("disease", INDEX_CASES / N, R0 * MU / DEGREE, MU)
    sources, targets = graph.edges.T.tolist()
    sir.agents_from_edgelist(sources, targets, graph.n, False)
    sir.verbose_off()
    times, sizes = [], []
    for seed in range(10 * outbreaks):
        start = time.perf_counter()
        sir.run(DAYS, seed)
        elapsed = time.perf_counter() - start
        size = 1 - sir.get_db().get_today_total()["counts"][0] / N
        if size >= LARGE:
            times.append(elapsed)
            sizes.append(size)
        if len(times) == outbreaks:
            return float(np.median(times)), float(np.mean(sizes))
    raise RuntimeError("epiworldpy gave too few outbreaks")


def measure() -> list[Result]:
    graph = networks.erdos_renyi(N, DEGREE, seed=1)
    theirs, their_size = time_epiworld(graph)
    plain = time_cell(lay_out(graph), PLAIN, LARGE, 100)
    large = time_cell(lay_out(networks.erdos_renyi(10 * N, DEGREE, seed=1)), PLAIN, LARGE, 12)
    mixing = networks.mixing_for("National")
    us = networks.age_mixing(N, mixing["matrix"], mixing["ages"], seed=1)
    network = lay_out(us, len(mixing["ages"]))
    national = Timing(*np.mean([time_cell(network, cell, PAPERS_CUT, 50) for cell in NATIONAL], 0))

    def against(ours: Timing) -> str:
        return f"{ours.seconds * 1e3:.2f} ms against {theirs * 1e3:.0f} ms a run"

    sizes = f"outbreaks reach {plain.events / 2 / N:.2f} and {their_size:.2f}"
    results = [
        Result(
            "threshold against epiworldpy, plain SIR",
            theirs / plain.seconds,
            at_least=80,
            detail=f"{against(plain)}; {sizes}",
        ),
        Result(
            "threshold over 12 national cells against that epiworldpy run",
            theirs / national.seconds,
            at_least=70,
            detail=against(national),
        ),
        Result(
            "threshold cost per event, n = 10⁶ against 10⁵",
            large.per_event / plain.per_event,
            at_most=2.5,
            detail=f"{large.per_event:.1f} ns against {plain.per_event:.1f} ns",
        ),
    ]
    for name, case in (("plain SIR", plain), ("n = 10⁶", large), ("national cells", national)):
        least = case.floor_seconds / case.events * 1e9
        detail = f"{case.per_event:.1f} ns against {least:.1f} ns for its memory accesses alone"
        label = f"threshold time per event against its floor, {name}"
        results.append(Result(label, case.per_event / least, detail=detail))
    return results
