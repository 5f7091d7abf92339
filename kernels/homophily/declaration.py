"""The parameters and outputs of `homophily`."""

from typing import Annotated

import numpy as np

import sweep
from kernels.homophily import common
from kernels.homophily.common import share
from sweep import Data, Output, Param

OUTPUTS = {
    **common.OUTPUTS,
    "lowest_correlation": Output("float32", "Lowest feasible correlation", default=False),
    "highest_correlation": Output("float32", "Highest feasible correlation", default=False),
}


def check(
    graph: str | Data,
    n: int,
    mean_degree: float,
    vaccinated: float,
    distancing: float,
    correlation: float,
    activity: float,
    risk_compensation: float,
) -> None:
    shares = (vaccinated, distancing)
    common.check(graph, n, mean_degree, shares, [correlation], activity, risk_compensation)


def feasible_correlations(p: float, q: float) -> tuple[float, float]:
    """The lowest and highest possible correlation of two binary traits with shares p and q."""

    def limit(one: float, other: float) -> float:
        return (min(one, other) / max(one, other)) ** 0.5 if one and other else 0.0

    return -limit(p * q, (1 - p) * (1 - q)), limit(p * (1 - q), q * (1 - p))


@sweep.model(
    name="homophily",
    version=1,
    outputs=OUTPUTS,
    check=check,
    unused=common.unused,
    cost=common.cost,
    track_source=False,
)
def model(
    seeds: np.ndarray,
    vaccinated: common.Vaccinated = 2 / 3,
    distancing: common.Distancing = 2 / 3,
    clustering_vaccinated: common.ClusteringVaccinated = 0.0,
    clustering_distancing: common.ClusteringDistancing = 0.0,
    correlation: common.Correlation = 0.0,
    effectiveness: common.Effectiveness = 0.8,
    activity: common.Activity = common.ACTIVITY,
    distancing_reduction: common.DistancingReduction = 0.5,
    risk_compensation: common.RiskCompensation = 0.0,
    beta: Annotated[float, share("Chance of infection per contact")] = 0.1,
    gamma: Annotated[float, Param("Daily chance of recovery", gt=0, le=1)] = 0.1,
    graph: common.Graph = "watts-strogatz",
    n: common.Nodes = 1000,
    mean_degree: common.MeanDegree = 14.0,
    rewiring: common.Rewiring = 0.05,
    clustering_exponent: common.ClusteringExponent = common.EXPONENT,
) -> dict[str, np.ndarray]:
    """SIR where vaccination and distancing are clustered and correlated."""
    from kernels.homophily.loop import run_batch

    spec = common.population_spec(
        graph,
        n,
        mean_degree,
        rewiring,
        shares=(vaccinated, distancing),
        correlations=(correlation,),
        clustering=(clustering_vaccinated, clustering_distancing),
        exponent=clustering_exponent,
        activity=activity,
        risk_compensation=risk_compensation,
        reductions=(distancing_reduction,),
        effectiveness=effectiveness,
    )
    rows = run_batch(np.array(seeds, np.uint64), spec, float(beta), float(gamma))
    limits = (np.full(len(seeds), end) for end in feasible_correlations(vaccinated, distancing))
    return dict(zip(OUTPUTS, (*rows, *limits), strict=True))
