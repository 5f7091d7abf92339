"""People heed those they follow online, and are infected by those they meet."""

from typing import Any

from kernels import rules
from kernels.rules.explorations.common import begin, epidemic, outputs
from kernels.rules.explorations.paper import R0, Alpha, Mu, Support, Theta


@rules.model(name="online-opinions", layers=["online"], track_source=False)
def model(
    people: rules.People,
    alpha: Alpha = 0.005,
    theta: Theta = 0.5,
    active0: Support = 0.5,
    r0: R0 = 1.5,
    mu: Mu = 0.2,
) -> dict[str, Any]:
    """Exploration: the threshold model with opinions on an online network."""
    susceptible, infected, recovered, vaccinated, hesitant, active = begin(people, active0)
    people.threshold(hesitant, active, of=vaccinated, share=theta, layer="online")
    people.chance(susceptible & active, vaccinated, p=alpha, priority=True)
    epidemic(people, susceptible, infected, recovered, r0, mu)
    return outputs(people, infected, vaccinated, active)
