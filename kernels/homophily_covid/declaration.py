"""The parameters and outputs of `homophily-covid`."""

from typing import Annotated

import numpy as np

import sweep
from kernels.homophily import common
from kernels.homophily.common import share
from kernels.homophily_covid.disease import Disease, split_risks
from sweep import Data, Output, Param

OUTPUTS = {
    **common.OUTPUTS,
    "deaths": Output("int32", "Deaths"),
    "infections": Output("int32", "Infections"),
    "reached_clustering_high_risk": Output("float32", "Clustering of high risk reached"),
    "reached_correlation_vaccinated_risk": Output(
        "float32", "Correlation of vaccination and high risk reached"
    ),
    "reached_correlation_distancing_risk": Output(
        "float32", "Correlation of distancing and high risk reached"
    ),
}


def check(
    graph: str | Data,
    n: int,
    mean_degree: float,
    vaccinated: float,
    distancing: float,
    high_risk: float,
    correlation: float,
    correlation_vaccinated_risk: float,
    correlation_distancing_risk: float,
    activity: float,
    risk_compensation: float,
    asymptomatic: float,
    hospitalization: float,
    fatality: float,
    asymptomatic_risk_ratio: float,
    hospital_risk_ratio: float,
    death_risk_ratio: float,
) -> None:
    shares = (vaccinated, distancing, high_risk)
    correlations = (correlation, correlation_vaccinated_risk, correlation_distancing_risk)
    common.check(graph, n, mean_degree, shares, correlations, activity, risk_compensation)
    ratios = (asymptomatic_risk_ratio, hospital_risk_ratio, death_risk_ratio)
    split_risks(high_risk, asymptomatic, hospitalization, fatality, *ratios)


def unused(
    graph: str | Data,
    vaccinated: float,
    distancing: float,
    high_risk: float,
    clustering_vaccinated: float,
    clustering_distancing: float,
    clustering_high_risk: float,
    asymptomatic: float,
    hospitalization: float,
    fatality: float,
    quarantine: float,
    tests_per_day: int,
) -> dict[str, str]:
    clustering = (clustering_vaccinated, clustering_distancing)
    reasons = common.unused(graph, vaccinated, distancing, *clustering)
    if clustering_high_risk:
        reasons.pop("clustering_exponent", None)
    ratios = ("asymptomatic_risk_ratio", "hospital_risk_ratio", "death_risk_ratio")
    if high_risk == 0:
        names = ("high_risk_reduction", "clustering_high_risk", *ratios)
        reasons |= dict.fromkeys(names, "nobody is at high risk")
    if asymptomatic == 0:
        reasons["asymptomatic_ratio"] = reasons[ratios[0]] = "every case has symptoms"
    if hospitalization == 0:
        reasons["beds"] = reasons["hospital_risk_ratio"] = "nobody goes to hospital"
    if fatality == 0:
        reasons["death_risk_ratio"] = "nobody dies"
    if quarantine == 0:
        reason = "with quarantine = 0, a test changes nothing"
        reasons["tests_per_day"] = reasons["test_delay"] = reason
    if tests_per_day == 0:
        reasons["quarantine"] = reasons["test_delay"] = "with tests_per_day = 0, nobody is tested"
    return reasons


def cost(graph: str | Data, n: int, mean_degree: float) -> float:
    return 2 * common.cost(graph, n, mean_degree)


@sweep.model(
    name="homophily-covid",
    version=1,
    outputs=OUTPUTS,
    check=check,
    unused=unused,
    cost=cost,
    track_source=False,
)
def model(
    seeds: np.ndarray,
    vaccinated: common.Vaccinated = 2 / 3,
    distancing: common.Distancing = 2 / 3,
    high_risk: Annotated[float, share("Share at high risk")] = 1 / 3,
    clustering_vaccinated: common.ClusteringVaccinated = 0.0,
    clustering_distancing: common.ClusteringDistancing = 0.0,
    clustering_high_risk: Annotated[float, share("Clustering of high risk")] = 0.0,
    correlation: common.Correlation = 0.0,
    correlation_vaccinated_risk: Annotated[
        float, Param("Correlation of vaccination and high risk", ge=-1, le=1)
    ] = 0.0,
    correlation_distancing_risk: Annotated[
        float, Param("Correlation of distancing and high risk", ge=-1, le=1)
    ] = 0.0,
    effectiveness: common.Effectiveness = 0.8,
    activity: common.Activity = common.ACTIVITY,
    distancing_reduction: common.DistancingReduction = 0.5,
    high_risk_reduction: Annotated[float, share("Cut in activity at high risk")] = 0.0,
    risk_compensation: common.RiskCompensation = 0.0,
    beta: Annotated[float, share("Peak chance of infection per contact")] = 0.25,
    asymptomatic_ratio: Annotated[float, share("Relative infectiousness without symptoms")] = 0.5,
    symptomatic_reduction: Annotated[float, share("Cut in activity with symptoms")] = 0.5,
    asymptomatic: Annotated[float, share("Share of cases without symptoms")] = 0.3,
    hospitalization: Annotated[float, share("Share of symptomatic cases in hospital")] = 0.07,
    fatality: Annotated[float, share("Share of cases that die, given full care")] = 0.01,
    asymptomatic_risk_ratio: Annotated[
        float, Param("Chance of no symptoms, low over high risk", gt=0)
    ] = 3.0,
    hospital_risk_ratio: Annotated[
        float, Param("Chance of hospital, high over low risk", gt=0)
    ] = 7.0,
    death_risk_ratio: Annotated[
        float, Param("Chance of death in hospital, high over low risk", gt=0)
    ] = 7.0,
    beds: Annotated[float, Param("Hospital beds per 1,000 people", ge=0.01)] = 6.0,
    quarantine: Annotated[float, share("Cut in activity after a positive test")] = 0.9,
    tests_per_day: Annotated[int, Param("Tests per day", ge=0)] = 0,
    test_delay: Annotated[int, Param("Wait for a test result", ge=0, le=10_000, units="days")] = 2,
    graph: common.Graph = "watts-strogatz",
    n: common.Nodes = 1000,
    mean_degree: common.MeanDegree = 14.0,
    rewiring: common.Rewiring = 0.05,
    clustering_exponent: common.ClusteringExponent = common.EXPONENT,
) -> dict[str, np.ndarray]:
    """COVID-19 with hospitals and testing, where beliefs and risk are clustered and correlated."""
    from kernels.homophily_covid.loop import run_batch

    spec = common.population_spec(
        graph,
        n,
        mean_degree,
        rewiring,
        shares=(vaccinated, distancing, high_risk),
        correlations=(correlation, correlation_vaccinated_risk, correlation_distancing_risk),
        clustering=(clustering_vaccinated, clustering_distancing, clustering_high_risk),
        exponent=clustering_exponent,
        activity=activity,
        risk_compensation=risk_compensation,
        reductions=(distancing_reduction, high_risk_reduction),
        effectiveness=effectiveness,
    )
    ratios = (asymptomatic_risk_ratio, hospital_risk_ratio, death_risk_ratio)
    risks = split_risks(high_risk, asymptomatic, hospitalization, fatality, *ratios)
    disease = Disease(
        float(beta),
        float(asymptomatic_ratio),
        float(symptomatic_reduction),
        float(quarantine),
        int(tests_per_day),
        int(test_delay),
        float(beds),
    )
    rows = run_batch(np.array(seeds, np.uint64), spec, disease, risks)
    return dict(zip(OUTPUTS, rows, strict=True))
