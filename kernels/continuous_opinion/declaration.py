"""The parameters and outputs of `continuous-opinion`."""

from typing import Annotated, Literal

import numpy as np

import networks
import sweep
from kernels.graphs import check_network, size_of, unused_by_graph
from networks.generators.by_name import build_graph
from networks.graph import Graph
from sweep import Data, InputError, Output, Param

FULLY_MIXED = "fully-mixed"
Mixing = Literal["fully-mixed", "erdos-renyi", "barabasi-albert", "watts-strogatz"] | Data
SERIES = ("infected_series", "vaccinated_series", "opinion_series")


def network(
    seed: int,
    graph: Annotated[Mixing, Param("Who meets whom", load=networks.load_network)] = "fully-mixed",
    n: Annotated[int, Param("Agents", ge=1, le=100_000_000)] = 10_000,
    mean_degree: Annotated[float, Param("Mean degree of the network", ge=0)] = 10.0,
    rewiring: Annotated[float, Param("Watts–Strogatz rewiring", ge=0, le=1)] = 0.1,
) -> Graph | int:
    """Build the contact network. For fully mixed agents, return just their number."""
    return n if graph == FULLY_MIXED else build_graph(seed, graph, n, mean_degree, rewiring)


def check(graph: str | Data, n: int, mean_degree: float, infected0: float) -> None:
    if graph != FULLY_MIXED:
        check_network(graph, n, mean_degree)
    n = size_of(graph, n)
    if infected0 > 0 and round(infected0 * n) == 0:
        raise InputError(
            f"infected0 = {infected0:g} of {n:,} agents rounds to nobody. "
            f"Use at least {1 / n:.3g}, or 0 for no disease."
        )


def unused(graph: str | Data, infected0: float) -> dict[str, str]:
    reasons = unused_by_graph(graph)
    if infected0 == 0:
        names = ("transmission", "recovery", "risk")
        reasons |= dict.fromkeys(names, "with infected0 = 0, there is no disease")
    return reasons


def cost(graph: str | Data, n: int, steps: int) -> float:
    return size_of(graph, n) * steps * (1.5e-9 if graph == FULLY_MIXED else 5e-9)


def _series(long_name: str, units: str = "") -> Output:
    return Output("float32", long_name, units, dims=("step",), default=False)


@sweep.model(
    name="continuous-opinion",
    version=1,
    track_source=False,
    setup=network,
    check=check,
    unused=unused,
    cost=cost,
    coords={"step": lambda steps: np.arange(steps + 1)},
    outputs={
        "infected": Output("float32", "Long-run infected", "share"),
        "vaccinated": Output("float32", "Long-run vaccinated", "share"),
        "opinion": Output("float32", "Long-run mean opinion"),
        "peak": Output("float32", "Peak infected", "share"),
        "infected_series": _series("Infected", "share"),
        "vaccinated_series": _series("Vaccinated", "share"),
        "opinion_series": _series("Mean opinion"),
    },
)
def model(
    seeds: np.ndarray,
    setup: Graph | int,
    outputs: frozenset[str],
    transmission: Annotated[float, Param("Transmission probability λ", ge=0, le=1)] = 0.6,
    recovery: Annotated[float, Param("Recovery probability α", ge=0, le=1)] = 0.1,
    waning: Annotated[float, Param("Waning probability φ", ge=0, le=1)] = 0.01,
    risk: Annotated[float, Param("Risk perception w", ge=0, le=1e6)] = 0.9,
    positive0: Annotated[float, Param("Initial share in favour D", ge=0, le=1)] = 0.2,
    infected0: Annotated[float, Param("Initial share infected", ge=0, le=1)] = 0.01,
    field: Annotated[float, Param("External field Φ", ge=-3, le=3)] = 0.0,
    steps: Annotated[int, Param("Steps", ge=1, le=10_000_000)] = 1_000,
) -> dict[str, np.ndarray]:
    """SIS with vaccination, driven by continuous opinions (Pires et al., 2018)."""
    from kernels.continuous_opinion import loop

    if isinstance(setup, Graph):
        n, indptr, indices = setup.n, setup.indptr, setup.indices
    else:
        n, indptr, indices = setup, loop.NO_GRAPH, loop.NO_GRAPH
    rules = loop.Rules(*map(float, (transmission, recovery, waning, risk, field)))
    start = loop.Start(n, round(positive0 * n), round(infected0 * n))
    keep = not outputs.isdisjoint(SERIES)
    summary, series = loop.simulate(seeds, indptr, indices, start, rules, steps, keep, True)
    results = dict(zip(("infected", "vaccinated", "opinion", "peak"), summary.T, strict=True))
    if keep:
        results.update(zip(SERIES, series.swapaxes(0, 1), strict=True))
    return results
