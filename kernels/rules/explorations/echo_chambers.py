"""A third opinion, which starts in clusters and passes from one friend to the next."""

from typing import Annotated, Any

from kernels import rules
from kernels.rules.explorations.common import epidemic, health_of, outputs
from kernels.rules.explorations.paper import R0, Alpha, Mu, Support, Theta
from sweep import Param


@rules.model(name="echo-chambers", layers=["online"], track_source=False)
def model(
    people: rules.People,
    misinformed0: Annotated[float, Param("Initially misinformed", ge=0, le=1)] = 0.1,
    clustering: Annotated[float, Param("Clustering of the misinformed", ge=0, le=1)] = 0.5,
    spread: Annotated[
        float, Param("Spread of misinformation", ge=0, le=1, units="per friend and day")
    ] = 0.01,
    online_graph: str = "watts-strogatz",
    alpha: Alpha = 0.005,
    theta: Theta = 0.5,
    active0: Support = 0.5,
    r0: R0 = 1.5,
    mu: Mu = 0.2,
) -> dict[str, Any]:
    """Exploration: the threshold model with misinformation in echo chambers."""
    susceptible, infected, recovered, vaccinated = health_of(people)
    hesitant, active, misinformed = people.trait("opinion", "hesitant active misinformed")
    people.start(misinformed, share=misinformed0, clustering=clustering, layer="online")
    people.start(active, share=active0, among=hesitant)
    people.contact(
        ~vaccinated, misinformed, by=misinformed, p=spread, layer="online", priority=True
    )
    people.threshold(hesitant, active, of=vaccinated, share=theta)
    people.chance(susceptible & active, vaccinated, p=alpha, priority=True)
    epidemic(people, susceptible, infected, recovered, r0, mu)
    return outputs(people, infected, vaccinated, active) | {
        "misinformed": people.final(misinformed)
    }
