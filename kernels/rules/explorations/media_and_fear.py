"""Two influences that reach everyone at once: news of the epidemic, and a campaign."""

from typing import Annotated, Any

import numpy as np

from kernels import rules
from kernels.rules.explorations.common import begin, epidemic, outputs
from kernels.rules.explorations.paper import R0, Alpha, Mu, Support, Theta
from sweep import Param


@rules.model(name="media-and-fear", track_source=False)
def model(
    people: rules.People,
    fear: Annotated[float, Param("Fear", ge=0, units="per day and share infected")] = 1.0,
    reach: Annotated[float, Param("Reach of the campaign", ge=0, le=1, units="per day")] = 0.02,
    launch: Annotated[int, Param("First day of the campaign", ge=1, le=100_000)] = 30,
    alpha: Alpha = 0.005,
    theta: Theta = 0.5,
    active0: Support = 0.5,
    r0: R0 = 1.5,
    mu: Mu = 0.2,
) -> dict[str, Any]:
    """Exploration: the threshold model with mass media and fear."""
    susceptible, infected, recovered, vaccinated, hesitant, active = begin(people, active0)
    news = rules.by_share(infected, lambda share: 1 - np.exp(-fear * share))
    people.chance(hesitant, active, p=news)
    people.chance(hesitant, active, p=[0] * (launch - 1) + [reach])
    people.threshold(hesitant, active, of=vaccinated, share=theta)
    people.chance(susceptible & active, vaccinated, p=alpha, priority=True)
    epidemic(people, susceptible, infected, recovered, r0, mu)
    return outputs(people, infected, vaccinated, active)
