"""The vaccine is a trait of its own, so that the vaccinated can still be infected."""

from typing import Annotated, Any

from kernels import rules
from kernels.rules.explorations.common import INDEX_CASES, outputs
from kernels.rules.explorations.paper import R0, Alpha, Mu, Support, Theta
from sweep import Param


@rules.model(name="leaky-vaccine", track_source=False)
def model(
    people: rules.People,
    efficacy: Annotated[float, Param("Efficacy against each exposure", ge=0, le=1)] = 0.8,
    waning: Annotated[float, Param("Waning rate", ge=0, le=1, units="per day")] = 0.01,
    alpha: Alpha = 0.005,
    theta: Theta = 0.5,
    active0: Support = 0.5,
    r0: R0 = 1.5,
    mu: Mu = 0.2,
) -> dict[str, Any]:
    """Exploration: the threshold model with a leaky vaccine that wanes."""
    susceptible, infected, recovered = people.trait("health", "susceptible infected recovered")
    unvaccinated, protected, waned = people.trait("vaccine", "unvaccinated protected waned")
    hesitant, active = people.trait("opinion", "hesitant active")
    beta = r0 * mu / people.mean_degree()
    people.start(active, share=active0)
    people.start(infected, count=INDEX_CASES)

    people.threshold(hesitant, active, of=~unvaccinated, share=theta)
    people.chance(susceptible & active & unvaccinated, protected, p=alpha, priority=True)
    people.chance(protected, waned, p=waning)
    people.contact(susceptible & ~protected, infected, by=infected, p=beta)
    people.contact(susceptible & protected, infected, by=infected, p=beta * (1 - efficacy))
    people.chance(infected, recovered, p=mu)
    people.stop(when_no=infected)
    return outputs(people, infected, ~unvaccinated, active)
