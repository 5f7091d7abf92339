"""More people ask for the vaccine than there are doses, so someone must be served first."""

from typing import Annotated, Any, Literal

from kernels import rules
from kernels.rules.explorations.common import begin, epidemic, outputs
from kernels.rules.explorations.paper import R0, Alpha, Mu, Support, Theta
from sweep import Param


@rules.model(name="few-doses", track_source=False)
def model(
    people: rules.People,
    doses: Annotated[float, Param("Doses", ge=0, le=1, units="per person and day")] = 0.003,
    order: Annotated[Literal["oldest first", "random"], Param("Who is served")] = "oldest first",
    graph: str = "age-mixing",
    alpha: Alpha = 0.005,
    theta: Theta = 0.5,
    active0: Support = 0.5,
    r0: R0 = 1.5,
    mu: Mu = 0.2,
) -> dict[str, Any]:
    """Exploration: the threshold model with few doses, given oldest first."""
    susceptible, infected, recovered, vaccinated, hesitant, active = begin(people, active0)
    cap = round(doses * people.n)
    queue = [people.age(low) for low in range(75, 0, -10) if order == "oldest first"]
    people.threshold(hesitant, active, of=vaccinated, share=theta)
    people.chance(susceptible & active, vaccinated, p=alpha, most=cap, first=queue, priority=True)
    epidemic(people, susceptible, infected, recovered, r0, mu)
    return outputs(people, infected, vaccinated, active) | {
        "prevalence_65": people.final(recovered, among=people.age(65), label="Prevalence at 65+"),
        "prevalence_by_age": people.ever(infected, by="age", label="Prevalence by age"),
    }
