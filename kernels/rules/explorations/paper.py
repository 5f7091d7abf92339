"""SIR with vaccine uptake by complex contagion (de Miguel-Arribas et al., 2024), as rules.

Change a rule, add a trait or give it another network. `print(threshold_rules)` reads it back.
"""

from typing import Annotated, Any, Literal

from kernels import rules
from sweep import Param

Alpha = Annotated[float, Param("Vaccination rate α", ge=0, le=1, units="per day")]
Theta = Annotated[float, Param("Threshold θ", ge=0, le=1)]
Support = Annotated[float, Param("Initial support", ge=0, le=1)]
R0 = Annotated[float, Param("Basic reproduction number", ge=0)]
Mu = Annotated[float, Param("Recovery rate μ", gt=0, le=1, units="per day")]
Index = Annotated[Literal["hub", "hub-neighbors", "random"], Param("Where the epidemic starts")]


@rules.model(survey=True, name="threshold-rules")
def threshold_rules(
    people: rules.People,
    attitudes: str,  # "uniform", or "survey" for the shares of `region`
    alpha: Alpha = 0.005,
    theta: Theta = 0.5,
    active0: Support = 0.5,
    r0: R0 = 1.5,
    mu: Mu = 0.2,
    index: Index = "hub-neighbors",
    index_cases: Annotated[int, Param("Number of index cases", ge=1)] = 4,
    min_age: Annotated[int, Param("Minimum age for vaccination", ge=0, units="years")] = 0,
) -> dict[str, Any]:
    """The threshold model, written as rules."""
    susceptible, infected, recovered, vaccinated = people.trait(
        "health", "susceptible infected recovered vaccinated"
    )
    hesitant, active = people.trait("opinion", "hesitant active")
    most, someone, never, soon, already = people.trait(
        "answer to the survey",
        ["waiting for most", "waiting for someone", "never willing", "willing soon", "early"],
    )
    eligible = people.age(min_age)

    if attitudes == "survey":
        people.start_from_survey(already, soon, someone, most, never)
        theta = 0.5
    else:
        people.start(soon, share=active0)
    people.start(active, share=1, among=soon | already)
    people.start(vaccinated, share=1, among=already & eligible)
    people.start(infected, count=1 if index == "hub" else index_cases, at=index, ties="first")

    people.threshold(hesitant & someone, active, of=vaccinated, count=1)
    people.threshold(hesitant & most, active, of=vaccinated, share=theta)
    # As in the paper, whoever is vaccinated today cannot be infected today.
    people.chance(susceptible & active & eligible, vaccinated, p=alpha, priority=True)
    people.contact(susceptible, infected, by=infected, p=r0 * mu / people.mean_degree())
    people.chance(infected, recovered, p=mu)
    people.stop(when_no=infected)

    return {
        "prevalence": people.final(recovered, label="Prevalence r(∞)"),
        "coverage": people.final(vaccinated, label="Vaccination coverage v(∞)"),
        "active": people.final(active, label="Final support for the vaccine"),
        "peak": people.peak(infected),
        "duration": people.duration(),
        "cascade": people.final(active, among=someone | most, label="Opinion cascade"),
    }
