"""The compiled loop of `competing-contagions`."""

from typing import NamedTuple

import numpy as np

from sweep import rng
from sweep.jit import inline, kernel

U32 = np.uint32
#: In how many kinds of place people meet. Schools and workplaces, the last two, close at weekends.
OPEN_ON_WEEKDAYS, OPEN_AT_WEEKENDS = 4, 2
SUNDAY, SATURDAY = 0, 6
BATCH = 512


class Places(NamedTuple):
    """Who belongs to each household, neighbourhood, school and workplace."""

    group: np.ndarray
    indptr: np.ndarray
    members: np.ndarray


class Agents(NamedTuple):
    acceptance: np.ndarray
    morning: np.ndarray  # acceptance at the start of the day, which is what others are exposed to
    last_accepted: np.ndarray  # acceptance just after the last acceptance exposure or new score
    accepts: np.ndarray
    refusals: np.ndarray
    prompted: np.ndarray  # whether it had an acceptance exposure this week
    vaccinated: np.ndarray  # the week of vaccination, or 0


@inline
def persuaded(acceptance: float, accepts: int, refusals: int) -> float:
    """An agent's new acceptance, given how many acceptance and refusal exposures it has had."""
    favour = accepts if accepts > 0 else 0.1
    return min(1.0, acceptance * 2.0 * favour / (favour + refusals))


@kernel
def draw_contacts(
    state: np.ndarray,
    places: Places,
    unvaccinated: np.ndarray,
    rate: float,
    settings: int,
    position: float,
    contacts: np.ndarray,
) -> tuple[int, float]:
    """Draw a batch of (source, receiver) `contacts`. Returns how many, and the next `position`.

    When each member of a group makes Poisson(rate) contacts with random others, each also gets
    Poisson(rate) from random others, independently. So only those to the unvaccinated are drawn:
    as one Poisson process along the list of them, each event in a random one of the settings.
    """
    count, gap = 0, 1.0 / (rate * settings)
    while count < len(contacts):
        position += rng.exponential(state) * gap
        if not position < len(unvaccinated):
            break
        receiver = unvaccinated[U32(position)]
        group = places.group[receiver, U32(rng.below(state, settings))]
        if group < 0:
            continue
        first, last = places.indptr[U32(group)], places.indptr[U32(group + 1)] - 1
        if last > first:
            contacts[count, 0] = first + rng.below(state, last - first)
            contacts[count, 1], contacts[count, 2] = receiver, last
            count += 1
    for k in range(count):
        source = places.members[contacts[k, 0]]  # any member but the last, who stands in for self
        contacts[k, 0] = source if source != contacts[k, 1] else places.members[contacts[k, 2]]
    return count, position


@kernel
def expose(state: np.ndarray, agents: Agents, contacts: np.ndarray, exposures: int) -> None:
    """Apply contacts: each exposes its receiver to acceptance, to refusal or to neither."""
    # Sources are looked up in a loop of their own, so that the waits for memory overlap.
    spreads = np.empty((len(contacts), 2))
    for k in range(len(contacts)):
        source = contacts[k, 0]
        spreads[k, 0] = agents.morning[source]
        spreads[k, 1] = (1.0 - agents.morning[source]) * (agents.vaccinated[source] == 0)
    for k in range(len(contacts)):
        agent = contacts[k, 1]
        acceptance, u = agents.acceptance[agent], rng.uniform(state)
        # One draw decides both, from opposite ends: the two chances add up to at most 1.
        accept = u < spreads[k, 0] * acceptance
        refuse = 1.0 - u <= spreads[k, 1] * (1.0 - acceptance)
        accepts, refusals = agents.accepts[agent] + accept, agents.refusals[agent] + refuse
        agents.accepts[agent], agents.refusals[agent] = accepts, refusals
        agents.prompted[agent] |= accept
        if accept * accepts + refuse * refusals >= exposures:
            agents.acceptance[agent] = acceptance = persuaded(acceptance, accepts, refusals)
        agents.last_accepted[agent] = acceptance if accept else agents.last_accepted[agent]


@inline
def take_vaccine(
    state: np.ndarray, agents: Agents, chance: np.ndarray, unvaccinated: np.ndarray, week: int
) -> int:
    """Vaccinate each agent prompted this week with its `chance`. Returns how many are left.

    Those left are moved to the front of `unvaccinated`.
    """
    left = 0
    for agent in unvaccinated:
        if agents.prompted[agent] and rng.uniform(state) < chance[agent]:
            agents.vaccinated[agent], agents.morning[agent] = week, agents.acceptance[agent]
        else:
            unvaccinated[left] = agent
            left += 1
    return left


@inline
def record_chances(chance: np.ndarray, followed: np.ndarray, chances: np.ndarray, day: int) -> None:
    for k, agent in enumerate(followed):
        chances[k, day] = chance[agent]


@kernel
def run(
    seed: int,
    places: Places,
    first_week: np.ndarray,
    factor: np.ndarray,
    contact_rate: float,
    exposures: int,
    appendix: bool,
    followed: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """Run one seed. Returns the week, from 1, at whose end each agent is vaccinated, or 0.

    `appendix` chooses the rules of the essay's code over those of its prose. Row k of `chances`
    gets the chance of vaccination of agent `followed[k]`, at the start and after each day.
    """
    state, n = rng.new(seed), len(first_week)
    agents = Agents(
        acceptance=np.empty(n),
        morning=np.empty(n),
        last_accepted=np.empty(n),
        accepts=np.zeros(n, np.int32),
        refusals=np.zeros(n, np.int32),
        prompted=np.ones(n, np.bool_),
        vaccinated=np.zeros(n, np.int16),
    )
    unvaccinated, contacts = np.arange(n).astype(np.uint32), np.empty((BATCH, 3), np.uint32)
    chance = agents.last_accepted if appendix else agents.acceptance
    for week in range(len(factor)):
        for agent in unvaccinated:
            if agents.prompted[agent] or not appendix:
                score = min(1.0, first_week[agent] * factor[week])
                agents.acceptance[agent] = agents.last_accepted[agent] = score
            agents.prompted[agent] = False
        if week == 0:
            record_chances(chance, followed, chances, 0)
        for day in range(7):
            for agent in unvaccinated:
                agents.morning[agent] = agents.acceptance[agent]
            settings = OPEN_AT_WEEKENDS if day in (SUNDAY, SATURDAY) else OPEN_ON_WEEKDAYS
            position = 0.0
            while position < len(unvaccinated):
                count, position = draw_contacts(
                    state, places, unvaccinated, contact_rate, settings, position, contacts
                )
                expose(state, agents, contacts[:count], exposures)
            record_chances(chance, followed, chances, 7 * week + day + 1)
        left = take_vaccine(state, agents, chance, unvaccinated, week + 1)
        unvaccinated = unvaccinated[:left]
    return agents.vaccinated
