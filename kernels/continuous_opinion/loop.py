"""The compiled loop of `continuous-opinion`.

Agents are updated a block at a time, in three passes that stay in the processor's first cache:
draw the random numbers, look up the peers, apply the rules. The first and last are vectorised.
"""

from typing import NamedTuple

import numpy as np

from kernels.continuous_opinion.draws import BLOCK, binomial, pick
from sweep import rng
from sweep.compiled.rng_batch import LANES, fill_three, seed_lanes
from sweep.jit import inline, kernel

F32, I32, U32, U64 = np.float32, np.int32, np.uint32, np.uint64
SUSCEPTIBLE, INFECTED, VACCINATED = 0, 1, 2
#: Opinions are summed as whole multiples of 1 / UNIT, as a sum of floats cannot be vectorised.
#: Only an opinion of exactly ±1 counts as ±UNIT, so the sum also shows a consensus.
UNIT = 2**22
NO_GRAPH = np.empty(0, np.int32)
NO_GRAPH.flags.writeable = False  # as a graph's arrays are, so one compiled version serves both


class Rules(NamedTuple):
    transmission: float
    recovery: float
    waning: float
    risk: float
    field: float


class Start(NamedTuple):
    """Numbers of agents."""

    n: int
    positive: int
    infected: int


@inline
def happens(word: np.uint32, probability: np.float32) -> np.bool_:
    """Whether a random word falls below a probability, resolved to 2**-30."""
    return I32(word >> U32(2)) < I32(probability * F32(2**30))


@kernel
def update_block(
    opinion: np.ndarray,
    health: np.ndarray,
    peer: np.ndarray,
    seen: np.ndarray,
    words: np.ndarray,
    rules: Rules,
    new_opinion: np.ndarray,
    new_health: np.ndarray,
) -> tuple[int, int, int]:
    """The four rules, given each agent's peer opinion and the infected share that it sees.

    Returns the numbers infected and vaccinated, and the sum of opinions in `UNIT`s.
    """
    transmission, recovery, waning = F32(rules.transmission), F32(rules.recovery), F32(rules.waning)
    risk, field, one = F32(rules.risk), F32(rules.field), F32(1)
    infected = vaccinated = total = I32(0)
    for k in range(len(opinion)):
        epsilon = F32(I32(words[BLOCK + k] >> U32(8))) * F32(2.0**-24)
        o = opinion[k] + epsilon * peer[k] + risk * seen[k] + field
        o = one if o > one else o
        o = -one if o < -one else o
        hesitancy = (one - o) * F32(0.5)  # 1 - γ

        # An agent is in one state, so one draw decides its move. A random contact is infected
        # with probability `seen`, so that contact need not be drawn.
        word, was = words[2 * BLOCK + k], health[k]
        catches = happens(word, hesitancy * transmission * seen[k])
        accepts = not happens(word, hesitancy)
        recovers, wanes = happens(word, recovery), happens(word, waning)
        sick = ((was == SUSCEPTIBLE) & catches) | ((was == INFECTED) & (not recovers))
        immune = ((was == SUSCEPTIBLE) & accepts) | ((was == VACCINATED) & (not wanes))

        new_opinion[k] = o
        new_health[k] = sick * INFECTED + immune * VACCINATED
        infected = I32(infected + sick)
        vaccinated = I32(vaccinated + immune)
        total = I32(total + I32(o * F32(UNIT)))
    return int(infected), int(vaccinated), int(total)


@kernel
def meet_anyone(opinion: np.ndarray, words: np.ndarray, peer: np.ndarray) -> None:
    for k in range(BLOCK):
        peer[k] = opinion[pick(words[k], len(opinion))]


@kernel
def meet_neighbours(
    indptr: np.ndarray,
    indices: np.ndarray,
    opinion: np.ndarray,
    sick_neighbours: np.ndarray,
    words: np.ndarray,
    peer: np.ndarray,
    seen: np.ndarray,
) -> None:
    """`indptr` and `sick_neighbours` cover one block. An agent with no neighbours meets nobody."""
    for k in range(len(sick_neighbours)):
        degree = indptr[k + 1] - indptr[k]
        peer[k] = opinion[U32(indices[U64(indptr[k]) + pick(words[k], degree)])] if degree else 0
        seen[k] = F32(sick_neighbours[k]) / F32(max(degree, 1))


@kernel
def tell_neighbours(
    indptr: np.ndarray,
    indices: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    sick_neighbours: np.ndarray,
) -> None:
    """Keep the counts of infected neighbours up to date; few agents change in a step."""
    for i in range(len(after)):
        change = I32(after[i] == INFECTED) - I32(before[i] == INFECTED)
        if change:
            for edge in range(indptr[i], indptr[i + 1]):
                sick_neighbours[U32(indices[U32(edge)])] += change


@inline
def populate(state: np.ndarray, start: Start) -> tuple[np.ndarray, np.ndarray]:
    opinion, health = np.empty(start.n, np.float32), np.zeros(start.n, np.int32)
    for i in range(start.n):
        strength = 1.0 - rng.uniform(state)
        opinion[i] = strength if i < start.positive else -strength
    health[: start.infected] = INFECTED
    rng.shuffle(state, opinion)
    rng.shuffle(state, health)
    return opinion, health


@inline
def settled(n: int, infected: int, total: int, rules: Rules) -> bool:
    """Whether no opinion can ever change again, and nobody can be infected.

    At +1 every push is upwards and every susceptible is vaccinated before it meets anyone.
    At -1 the only push upwards, bar the field, is from the disease.
    """
    in_favour = total == n * UNIT and rules.field >= 0
    against = total == -n * UNIT and rules.field <= 0 and infected == 0
    return in_favour or against


@kernel
def run(
    seed: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    start: Start,
    rules: Rules,
    shortcut: bool,
    series: np.ndarray,
) -> None:
    """Fill `series` with the shares infected and vaccinated and the mean opinion, step by step."""
    state = rng.new(seed)
    n, mixed = start.n, len(indptr) == 0
    opinion, health = populate(state, start)
    new_opinion, new_health = np.empty_like(opinion), np.zeros_like(health)
    sick_neighbours = np.zeros(0 if mixed else n, np.int32)
    if not mixed:
        tell_neighbours(indptr, indices, new_health, health, sick_neighbours)
    lanes, draws = np.empty(4 * LANES, np.uint64), np.empty(3 * LANES, np.uint64)
    seed_lanes(lanes, state)
    words = draws.view(np.uint32)
    peer, seen = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)

    infected, vaccinated, total = start.infected, 0, 0
    for o in opinion:
        total += int(o * F32(UNIT))
    for step in range(series.shape[1]):
        series[0, step], series[1, step] = infected / n, vaccinated / n
        series[2, step] = total / (n * UNIT)
        if shortcut and settled(n, infected, total, rules):
            # Agents now differ only in health and move independently, so counts are enough.
            accepting = n - infected - vaccinated if total > 0 else 0
            vaccinated += accepting - binomial(state, vaccinated, rules.waning)
            infected -= binomial(state, infected, rules.recovery)
            continue

        seen[:] = infected / n
        infected = vaccinated = total = 0
        for a in range(0, n, BLOCK):
            b = min(a + BLOCK, n)
            fill_three(lanes, draws)
            if mixed:
                meet_anyone(opinion, words, peer)
            else:
                rows, sick = indptr[a : b + 1], sick_neighbours[a:b]
                meet_neighbours(rows, indices, opinion, sick, words, peer, seen)
            i, v, t = update_block(
                opinion[a:b],
                health[a:b],
                peer,
                seen,
                words,
                rules,
                new_opinion[a:b],
                new_health[a:b],
            )
            infected, vaccinated, total = infected + i, vaccinated + v, total + t
        if not mixed:
            tell_neighbours(indptr, indices, health, new_health, sick_neighbours)
        opinion, new_opinion, health, new_health = new_opinion, opinion, new_health, health


@kernel
def simulate(
    seeds: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    start: Start,
    rules: Rules,
    steps: int,
    keep_series: bool,
    shortcut: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """For each seed, the three long-run means and the peak; and the series, if they are kept."""
    summary = np.empty((len(seeds), 4))
    series = np.empty((len(seeds) if keep_series else 1, 3, steps + 1))
    last_fifth = max(steps // 5, 1)
    for r, seed in enumerate(seeds):
        own = series[r if keep_series else 0]
        run(seed, indptr, indices, start, rules, shortcut, own)
        for k in range(3):
            summary[r, k] = own[k, -last_fifth:].mean()
        summary[r, 3] = own[0].max()
    return summary, series
