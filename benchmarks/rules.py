"""Models written as rules: against the hand-tuned kernel, other programs, and themselves.

Runs are timed through the model's own entry point, on outbreaks only, without building networks.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import networks
from benchmarks import threshold as tuned
from benchmarks._growth import peak_bytes
from benchmarks._rules_plain import leaky, plain_leaky
from benchmarks.harness import Result, seconds
from kernels import rules, threshold
from kernels.rules.explorations.paper import threshold_rules
from kernels.rules.population.layers import World, lay_out
from kernels.threshold.run import lay_out as lay_out_threshold

N = tuned.N
FIRST_RESULT = """
import sweep
from benchmarks._rules_plain import leaky
sweep.Sweep(leaky).compute()
"""


@rules.model
def sir(people: rules.People) -> dict:
    susceptible, infected, recovered = people.trait("health", "susceptible infected recovered")
    people.start(infected, count=tuned.INDEX_CASES)
    people.contact(susceptible, infected, by=infected, p=tuned.R0 * tuned.MU / tuned.DEGREE)
    people.chance(infected, recovered, p=tuned.MU)
    people.stop(when_no=infected)
    return {"prevalence": people.ever(infected)}


@rules.model
def slow(people: rules.People, days: int = 100) -> dict:
    """Every sort of rule, with about the same events however many days they are spread over."""
    a, b, c, d, e = people.trait("stage", "a b c d e")
    calm, told = people.trait("news", "calm told")
    people.start(told, count=10)
    people.contact(calm, told, by=told, p=0.2)  # soon everyone is a source, to no effect
    people.chance(a, b, p=1, most=people.n // days)
    people.after(b, c, days=days // 5)
    people.threshold(c, d, of=~a, share=0.5, p=rules.by_share(c, lambda share: 50 / days * share))
    people.chance(d, e, p=rules.by_neighbours(d, lambda count, degree: count / days))
    people.stop(days=days)
    return {"done": people.final(e)}


def world_of(n: int, layers: tuple[str, ...] = ("",)) -> World:
    graphs = [networks.erdos_renyi(n, tuned.DEGREE, seed=1 + i) for i in range(len(layers))]
    return lay_out(graphs, layers, None, None)


def outbreaks(run: Callable[..., dict], cut: float, runs: int) -> tuple[Callable[[], dict], int]:
    """A call that makes those of so many runs that give an outbreak, and their number."""
    seeds = np.flatnonzero(run(seeds=np.arange(runs))["prevalence"] >= cut)
    return partial(run, seeds=seeds), len(seeds)


def per_run(run: Callable[..., dict], cut: float, runs: int) -> float:
    action, count = outbreaks(run, cut, runs)
    return seconds(action) / count


def of(model: rules.RulesModel, world: World, **values: object) -> Callable[..., dict]:
    return partial(model, setup=world, outputs=model.outputs, **values)


def against_threshold() -> Result:
    mixing = networks.mixing_for("National")
    graph = networks.age_mixing(N, mixing["matrix"], mixing["ages"], seed=1)
    network = lay_out_threshold(graph, len(mixing["ages"]))
    by_hand = partial(threshold.model, setup=network, outputs=(), mixing=None, shares=None)
    as_rules = of(threshold_rules, lay_out([graph], [""], graph.group, mixing))
    times = [
        [per_run(partial(run, **cell), tuned.PAPERS_CUT, 50) for run in (as_rules, by_hand)]
        for cell in tuned.NATIONAL
    ]
    ours, theirs = np.mean(times, axis=0)
    name = "threshold as rules against the hand-tuned kernel, 12 national cells"
    return Result(name, ours / theirs, at_most=3, detail=_times(ours, theirs) + "; the aim is 1.5")


def against_epiworld() -> Result:
    theirs, _ = tuned.time_epiworld(networks.erdos_renyi(N, tuned.DEGREE, seed=1))
    ours = per_run(of(sir, world_of(N)), tuned.LARGE, 100)
    name = "SIR as rules against epiworldpy"
    return Result(name, theirs / ours, at_least=60, detail=_times(ours, theirs))


def against_a_plain_loop() -> Result:
    world = world_of(N, ("", "friends"))

    def plain(seeds: np.ndarray) -> dict:
        found = [plain_leaky(seed, world.network.indptr, world.network.indices) for seed in seeds]
        return {"prevalence": np.array(found)[:, 0]}

    pairs = [outbreaks(run, 0.01, runs) for run, runs in ((of(leaky, world), 100), (plain, 15))]
    ours, theirs = (seconds(action) / count for action, count in pairs)
    sizes = " and ".join(f"{action()['prevalence'].mean():.3f}" for action, _ in pairs)
    detail = f"{_times(ours, theirs)}; outbreaks reach {sizes}"
    name = "the leaky two-network model against a plain numba loop"
    return Result(name, theirs / ours, at_least=10, detail=detail)


def growth() -> list[Result]:
    """Memory includes the networks."""

    def everything(n: int) -> dict:
        return of(leaky, world_of(n, ("", "friends")))(seeds=np.arange(2))

    small = per_run(of(leaky, world_of(N, ("", "friends"))), 0.01, 50)
    large = per_run(of(leaky, world_of(10 * N, ("", "friends"))), 0.01, 10)
    few, many = (peak_bytes(partial(everything, n)) / 1e6 for n in (N, 10 * N))
    run = partial(of(slow, world_of(N)), seeds=np.arange(5))
    short, long = (seconds(partial(run, days=days)) / 5 for days in (100, 10_000))
    name, sizes = "the leaky model at 10× the population", f"{many:.0f} MB against {few:.1f} MB"
    return [
        Result(f"{name}: time", large / small, at_most=25, detail=_times(large, small)),
        Result(f"{name}: memory", many / few, at_most=11, detail=sizes),
        Result("like events over 100× the days", long / short, detail=_times(long, short)),
    ]


def first_result() -> Result:
    with tempfile.TemporaryDirectory() as cache:
        times = []
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", FIRST_RESULT],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                cwd=Path(__file__).parents[1],
                check=True,
            )
            times.append(time.perf_counter() - start)
    name, detail = "a first result with nothing compiled", f"{times[1]:.1f} s the second time"
    return Result(name, times[0], "s", at_most=15, detail=detail)


def _times(ours: float, theirs: float) -> str:
    return f"{ours * 1e3:.2f} ms against {theirs * 1e3:.2f} ms a run"


def measure() -> list[Result]:
    rivals = [against_threshold(), against_epiworld(), against_a_plain_loop()]
    return [*rivals, *growth(), first_result()]
