"""The parameters and outputs of `sentiment`."""

from typing import Annotated, Literal

import numpy as np

import networks
import sweep
from kernels.graphs import check_network, size_of, unused_by_graph
from networks.generators.by_name import build_graph
from networks.graph import Graph
from sweep import Data, InputError, Output, Param

Network = Literal["watts-strogatz", "erdos-renyi", "barabasi-albert"] | Data
#: In the order of the kernel's columns.
OUTPUTS = {
    "outbreak_probability": Output("float32", "Outbreak probability"),
    "final_size": Output("float32", "Mean final size", "people"),
    "communities": Output("int32", "Communities of refusers"),
    "upper_bound": Output("float32", "Upper bound on the mean final size", "people"),
    "r0": Output("float32", "R₀ among refusers"),
    "general_share": Output("float32", "Convinced by general exposures", "share"),
    "social_share": Output("float32", "Convinced by social exposures", "share"),
    "mixed_share": Output("float32", "Convinced by both kinds", "share"),
}


def network(
    seed: int,
    graph: Annotated[Network, Param("Network", load=networks.load_network)] = "watts-strogatz",
    n: Annotated[int, Param("People", ge=1)] = 5_000,
    mean_degree: Annotated[float, Param("Mean degree", ge=0)] = 10.0,
    rewiring: Annotated[float, Param("Rewiring probability", ge=0, le=1)] = 0.1,
) -> Graph:
    return build_graph(seed, graph, n, mean_degree, rewiring)


def check(graph: str | Data, n: int, mean_degree: float, refusers: float) -> None:
    check_network(graph, n, mean_degree)
    n = size_of(graph, n)
    if round(refusers * n) == 0:
        raise InputError(
            f"refusers = {refusers:g} of {n:,} people rounds to nobody, so no epidemic can start. "
            f"Use at least {1 / n:.3g}."
        )


def unused(graph: str | Data, social_rate: float, beta: float) -> dict[str, str]:
    reasons = unused_by_graph(graph)
    if social_rate == 0:
        names = ("exposures", "general_rate")
        reasons |= dict.fromkeys(names, "with social_rate = 0, refusers are placed at random")
    if beta == 0:
        reasons["gamma"] = "with beta = 0, nobody is infected"
    return reasons


def cost(graph: str | Data, n: int, refusers: float, epidemics: int) -> float:
    return size_of(graph, n) * (5e-8 + refusers * epidemics * 1e-8)


@sweep.model(
    name="sentiment",
    version=1,
    track_source=False,
    setup=network,
    check=check,
    unused=unused,
    cost=cost,
    outputs=OUTPUTS,
)
def model(
    seeds: np.ndarray,
    setup: Graph,
    outputs: frozenset[str],
    refusers: Annotated[float, Param("Share who refuse", gt=0, le=1)] = 0.1,
    exposures: Annotated[int, Param("Exposures needed T", ge=1, le=1_000)] = 2,
    general_rate: Annotated[float, Param("General exposure rate", ge=1e-9, le=1)] = 1e-5,
    social_rate: Annotated[float, Param("Social exposure rate Ω", ge=0, le=1)] = 1e-3,
    beta: Annotated[float, Param("Transmission probability β", ge=0, le=1)] = 0.1,
    gamma: Annotated[float, Param("Recovery probability γ", gt=0, le=1)] = 0.1,
    epidemics: Annotated[int, Param("Epidemics per run", ge=1, seeded=False)] = 10_000,
    outbreak_size: Annotated[
        int, Param("Final size that an outbreak exceeds", ge=0, units="people", seeded=False)
    ] = 25,
) -> dict[str, np.ndarray]:
    """Refusal spreads by simple or complex contagion, then a disease (Campbell & Salathé, 2013)."""
    from kernels.sentiment import loop

    if outputs.isdisjoint(("outbreak_probability", "final_size")):
        epidemics = 0  # they draw last, so leaving them out changes nothing else
    count = round(refusers * setup.n)
    opinion = loop.Opinion(count, exposures, float(general_rate), float(social_rate))
    disease = loop.Disease(float(beta), float(gamma), epidemics, outbreak_size)
    table = loop.simulate(seeds, setup.indptr, setup.indices, opinion, disease)
    return dict(zip(OUTPUTS, table.T, strict=True))
