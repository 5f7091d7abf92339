"""The parameters, outputs and checks that `homophily` and `homophily-covid` share."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, get_args

import numpy as np

import networks
from kernels.graphs import check_network, unused_by_graph
from networks.attributes.joint_distribution import joint_distribution
from sweep import Data, Output, Param
from sweep.errors import InputError

GraphName = Literal["watts-strogatz", "erdos-renyi", "barabasi-albert"]
WATTS_STROGATZ, ERDOS_RENYI, BARABASI_ALBERT, OWN_GRAPH = range(4)
VACCINATED, DISTANCING, HIGH_RISK = range(3)  # bits of a node's traits
ACTIVITY = 0.5**0.5
#: Clustering swaps traits, picking a node by its share of differing neighbours to this power.
EXPONENT = 16


def share(description: str) -> Param:
    return Param(description, ge=0, le=1)


Graph = Annotated[GraphName | Data, Param("Contact network", load=networks.load_network)]
Nodes = Annotated[int, Param("People", ge=1)]
MeanDegree = Annotated[float, Param("Mean number of contacts", ge=0)]
Rewiring = Annotated[float, share("Share of the ring's edges rewired")]
Vaccinated = Annotated[float, share("Share vaccinated")]
Distancing = Annotated[float, share("Share distancing")]
ClusteringVaccinated = Annotated[float, share("Clustering of vaccination")]
ClusteringDistancing = Annotated[float, share("Clustering of distancing")]
ClusteringExponent = Annotated[int, Param("Exponent of the weights in a swap", ge=0, le=32)]
Correlation = Annotated[float, Param("Correlation of vaccination and distancing", ge=-1, le=1)]
Effectiveness = Annotated[float, share("Vaccine effectiveness")]
Activity = Annotated[float, share("Base activity")]
DistancingReduction = Annotated[float, share("Cut in activity by distancing")]
RiskCompensation = Annotated[float, Param("Rise in activity once vaccinated", ge=0)]

OUTPUTS = {
    "outbreak": Output("bool", "Outbreak (over 1% infected)"),
    "r0": Output("float32", "Infections by the index case"),
    "clustering_met": Output("bool", "Every clustering target was reached"),
    "reached_clustering_vaccinated": Output("float32", "Clustering of vaccination reached"),
    "reached_clustering_distancing": Output("float32", "Clustering of distancing reached"),
    "reached_correlation": Output("float32", "Correlation of vaccination and distancing reached"),
}


class PopulationSpec(NamedTuple):
    """The values from which compiled code draws each run's network and the traits of its people."""

    graph: int
    n: int
    mean_degree: float
    rewiring: float
    indptr: np.ndarray  # of the user's own graph
    indices: np.ndarray
    joint: np.ndarray  # the probability of each combination of traits
    shares: np.ndarray
    clustering: np.ndarray
    exponent: int | None  # None for that of `networks.attributes.clustering`
    activity: np.ndarray  # by combination of traits
    effectiveness: float


_NO_GRAPH = Data("no graph", {"indptr": np.zeros(1, np.int32), "indices": np.zeros(0, np.int32)})
_CORRELATIONS = ("correlation", "correlation_vaccinated_risk", "correlation_distancing_risk")


def check(
    graph: str | Data,
    n: int,
    mean_degree: float,
    shares: Sequence[float],
    correlations: Sequence[float],
    activity: float,
    risk_compensation: float,
) -> np.ndarray:
    """Refuse a population that cannot exist. Returns the joint distribution of its traits."""
    check_network(graph, n, mean_degree)
    if activity * (1 + risk_compensation) > 1 + 1e-9:
        raise InputError(
            f"risk_compensation = {risk_compensation:g} lifts an activity of {activity:g} "
            f"above 1. It can be at most {1 / activity - 1:.10g}."
        )
    return joint_distribution(shares, correlations, _CORRELATIONS)


def unused(
    graph: str | Data,
    vaccinated: float,
    distancing: float,
    clustering_vaccinated: float,
    clustering_distancing: float,
) -> dict[str, str]:
    """The shared parameters that have no effect at these values, each with the reason."""
    reasons = unused_by_graph(graph)
    if vaccinated == 0:
        names = ("effectiveness", "risk_compensation", "clustering_vaccinated")
        reasons |= dict.fromkeys(names, "nobody is vaccinated")
    if distancing == 0:
        reasons["distancing_reduction"] = reasons["clustering_distancing"] = "nobody distances"
    if clustering_vaccinated == clustering_distancing == 0:
        reasons["clustering_exponent"] = "nothing is clustered"
    return reasons


def population_spec(
    graph: str | Data,
    n: int,
    mean_degree: float,
    rewiring: float,
    *,
    shares: Sequence[float],
    correlations: Sequence[float],
    clustering: Sequence[float],
    exponent: int,
    activity: float,
    risk_compensation: float,
    reductions: Sequence[float],
    effectiveness: float,
) -> PopulationSpec:
    """Check the parameters of a population, and pack them for compiled code.

    `reductions` holds the cut in activity from distancing, then any from being at high risk.
    """
    # Sampled values were checked only at the ends of their ranges.
    joint = check(graph, n, mean_degree, shares, correlations, activity, risk_compensation)
    levels = [activity, min(activity * (1 + risk_compensation), 1.0)]
    for reduction in reductions:
        levels += [level * (1 - reduction) for level in levels]
    own = graph if isinstance(graph, Data) else _NO_GRAPH
    return PopulationSpec(
        OWN_GRAPH if own is graph else get_args(GraphName).index(graph),
        int(n),
        float(mean_degree),
        float(rewiring),
        own["indptr"],
        own["indices"],
        joint,
        np.array(shares, float),
        np.array(clustering, float),
        int(exponent) if any(clustering) and exponent != EXPONENT else None,
        np.array(levels, float),
        float(effectiveness),
    )


def cost(graph: str | Data, n: int, mean_degree: float) -> float:
    """Rough seconds for a run of `homophily`, which grow with the number of edges."""
    return 2e-8 * (len(graph["indices"]) if isinstance(graph, Data) else n * max(mean_degree, 1))
