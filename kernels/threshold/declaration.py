"""The parameters and outputs of `threshold`."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

import numpy as np

import networks
import sweep
from kernels.graphs import size_of, unused_by_graph
from kernels.threshold import inputs
from networks.generators.by_name import GraphName, build_graph
from sweep import Data, Output, Param

#: The threshold of those who wait for most of the people they know.
MAJORITY = 0.5
SHARE = "share of people"


def _series(long_name: str) -> Output:
    return Output("float32", long_name, SHARE, ("day",), default=False)


def _by_age(long_name: str) -> Output:
    return Output("float32", long_name, "share of the age group", ("age",), default=False)


OUTPUTS = {
    "prevalence": Output("float64", "Prevalence r(∞)", SHARE),
    "coverage": Output("float64", "Vaccination coverage v(∞)", SHARE),
    "active": Output("float64", "Final support for the vaccine", SHARE),
    "peak": Output("float64", "Most infected at once", SHARE),
    "duration": Output("int32", "Duration of the epidemic", "days"),
    "cascade": Output("float64", "Opinion cascade", "share of the persuadable"),
    "susceptible_series": _series("Susceptible"),
    "infected_series": _series("Infected"),
    "recovered_series": _series("Recovered"),
    "vaccinated_series": _series("Vaccinated"),
    "active_series": _series("Support for the vaccine"),
    "prevalence_by_age": _by_age("Prevalence by age"),
    "coverage_by_age": _by_age("Vaccination coverage by age"),
    "attitude_shares": Output("float32", "Attitudes", SHARE, ("attitude",), default=False),
}


def build_network(
    seed: int,
    mixing: Data | None,
    graph: Annotated[
        GraphName | Data, Param("Contact network", load=networks.load_network)
    ] = "erdos-renyi",
    n: Annotated[int, Param("Number of people", ge=1)] = 100_000,
    mean_degree: Annotated[float, Param("Mean degree of a random graph", ge=0)] = 10.0,
    rewiring: Annotated[float, Param("Watts–Strogatz rewiring probability", ge=0, le=1)] = 0.1,
) -> Any:
    from kernels.threshold.run import lay_out

    groups = 1 if mixing is None else len(mixing["ages"])
    return lay_out(build_graph(seed, graph, n, mean_degree, rewiring, mixing), groups)


def _by_region(table: Data | None) -> bool:
    """Whether an input table differs by region. None means the built-in table, which does."""
    return table is None or any(table["regions"])


def unused(
    graph: str | Data,
    attitudes: str,
    alpha: float,
    theta: float,
    active0: float,
    index: str,
    survey: Data | None,
    contacts: Data | None,
    ages: Data | None,
) -> dict[str, str]:
    reasons = unused_by_graph(graph)
    own_attitudes = attitudes == "survey" and _by_region(survey)
    own_contacts = graph == "age-mixing" and (_by_region(contacts) or _by_region(ages))
    if not (own_attitudes or own_contacts):
        reason = "a region needs survey attitudes or an age-mixing graph, with its tables"
        reasons["region"] = reason
    if attitudes == "survey":
        reasons |= dict.fromkeys(("theta", "active0"), "the survey gives the attitudes")
    elif active0 == 1:
        reasons["theta"] = "with active0 = 1, nobody is left to convince"
    elif active0 == 0 and theta > 0:
        reasons |= dict.fromkeys(("alpha", "min_age"), "with active0 = 0, nobody is ever willing")
    if attitudes == "uniform" and alpha == 0:
        reasons["min_age"] = "with alpha = 0, nobody is vaccinated"
    if index == "hub":
        reasons["index_cases"] = 'index = "hub" infects one person'
    return reasons


@sweep.model(
    name="threshold",
    version=1,
    track_source=False,
    outputs=OUTPUTS,
    setup=build_network,
    inputs={"shares": inputs.region_shares, "mixing": inputs.region_mixing},
    check=inputs.check,
    unused=unused,
    coords={
        "day": lambda days: np.arange(days + 1),
        "age": inputs.age_labels,
        "attitude": list(inputs.ATTITUDES),
    },
    aliases={"region": inputs.spell_region},
    covariates={"region": inputs.overall_shares},
    cost=lambda graph, n: 3e-5 + 1.5e-8 * size_of(graph, n),
)
def model(
    seeds: np.ndarray,
    setup: Any,
    outputs: Collection[str],
    mixing: Data | None,
    shares: Data | None,
    alpha: Annotated[float, Param("Vaccination rate α", ge=0, le=1, units="per day")] = 0.005,
    theta: Annotated[float, Param("Threshold θ", ge=0, le=1)] = 0.5,
    active0: Annotated[float, Param("Initial support", ge=0, le=1)] = 0.5,
    r0: Annotated[float, Param("Basic reproduction number", ge=0)] = 1.5,
    mu: Annotated[float, Param("Recovery rate μ", gt=0, le=1, units="per day")] = 0.2,
    attitudes: Annotated[Literal["uniform", "survey"], Param("Source of attitudes")] = "uniform",
    region: Annotated[str, Param("Region")] = "National",
    index: Annotated[inputs.IndexMode, Param("Where the epidemic starts")] = "hub-neighbors",
    index_cases: Annotated[int, Param("Number of index cases", ge=1)] = 4,
    min_age: Annotated[int, Param("Minimum age for vaccination", ge=0, units="years")] = 0,
    survey: Annotated[
        Data | None, Param("Your table of attitudes", load=networks.load_attitudes)
    ] = None,
    contacts: Annotated[
        Data | None, Param("Your contact matrix", load=networks.load_contacts)
    ] = None,
    ages: Annotated[Data | None, Param("Your age distribution", load=networks.load_ages)] = None,
    days: Annotated[
        int, Param("Last day of the daily curves", ge=0, le=100_000, seeded=False)
    ] = 365,
) -> dict[str, np.ndarray]:
    """SIR epidemic with vaccine uptake by complex contagion.

    `attitudes`, `region`, `survey`, `contacts` and `ages` act through `shares` and `mixing`.
    """
    from kernels.threshold.run import make_rules, run_seeds

    # Uniform attitudes are a survey with two answers: "soon", and "most" with its own threshold.
    uniform = np.array([[0, active0, 0, 1 - active0, 0]])
    rules = make_rules(
        setup,
        alpha=alpha,
        r0=r0,
        mu=mu,
        shares=uniform if shares is None else shares["shares"],
        threshold=theta if shares is None else MAJORITY,
        index=index,
        index_cases=index_cases,
        band_groups=inputs.band_groups(shares, mixing),
        eligible_group=inputs.eligible_group(min_age, mixing),
    )
    results = run_seeds(seeds, setup, rules, days, outputs)
    if "attitude_shares" in outputs:
        overall = list(inputs.overall_shares(region, shares, mixing).values()) or uniform
        results["attitude_shares"] = np.tile(overall, (len(seeds), 1))
    return results
