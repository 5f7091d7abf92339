"""The compiled loop of `continuous-opinion`.

Agents are updated a block at a time, in three passes that stay in the processor's first cache:
draw the random numbers, look up the peers, apply the rules. The first and last are vectorised.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep import rng
from sweep.compiled.rng_batch import LANES, fill_three, seed_lanes
from sweep.jit import inline, kernel

F32, I32, U32, U64 = np.float32, np.int32, np.uint32, np.uint64
SUSCEPTIBLE, INFECTED, VACCINATED = 0, 1, 2
#: Opinions are summed as whole multiples of 1 / UNIT, as a sum of floats cannot be vectorised.
#: Only an opinion of exactly ±1 counts as ±UNIT, so the sum also shows a consensus.
UNIT = 2**22
#: Agents in a block. Each needs three 32-bit random words, which one `fill_three` provides.
BLOCK = 2 * LANES
NO_GRAPH = np.empty(0, np.int32)
NO_GRAPH.flags.writeable = False  # as a graph's arrays are, so one compiled version serves both


class Rules(NamedTuple):
    transmission: float
    recovery: float
    waning: float
    risk: float
    field: float


class Start(NamedTuple):
    """How many agents there are, and how many start in favour and start infected."""

    n: int
    positive: int
    infected: int


@inline
def pick(word: np.uint32, n: int) -> np.uint64:
    """Turn 32 random bits into an index below `n`, uniform to within 2**-32."""
    return (U64(word) * U64(n)) >> U64(32)


@kernel
def binomial(state: np.ndarray, trials: int, p: float) -> int:
    """A binomial variate, by inversion, in time proportional to the rarer outcome's count."""
    rare = min(p, 1.0 - p)
    odds, total, left = rare / (1.0 - rare), 0, trials
    while left > 0 and rare > 0.0:
        part = int(min(left, 400.0 / rare))  # (1 - rare)**part must not underflow
        left -= part
        u, mass, k = rng.uniform(state), math.exp(part * math.log1p(-rare)), 0
        while u >= mass > 0.0 and k < part:
            u -= mass
            mass *= odds * (part - k) / (k + 1)
            k += 1
        total += k
    return total if p <= 0.5 else trials - total


@inline
def happens(word: np.uint32, probability: np.float32) -> np.bool_:
    """Use 32 random bits to decide an event of this probability, accurate to 2**-30."""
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
    """Advance the opinions and health of a block of agents by one step.

    `peer` is the opinion of the agent that each one meets, and `seen` the infected share it sees.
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
    """Fill `peer` with a random neighbour's opinion, and `seen` with the share of sick ones."""
    for k in range(len(sick_neighbours)):
        degree = indptr[k + 1] - indptr[k]
        peer[k] = opinion[U32(indices[U64(indptr[k]) + pick(words[k], degree)])] if degree else 0
        seen[k] = F32(sick_neighbours[k]) / F32(max(degree, 1))


@kernel
def count_sick_neighbours(
    indptr: np.ndarray,
    indices: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    sick_neighbours: np.ndarray,
) -> None:
    """Update each agent's count of infected neighbours for those whose health has changed."""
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
    """Whether no opinion can change again and nobody can be infected. `total` sums the opinions.

    If all opinions are +1, nothing lowers them and every susceptible is vaccinated at once. If all
    are -1, only the disease or a positive field could raise them.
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
        count_sick_neighbours(indptr, indices, new_health, health, sick_neighbours)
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
        for first in range(0, n, BLOCK):
            end = min(first + BLOCK, n)
            fill_three(lanes, draws)
            if mixed:
                meet_anyone(opinion, words, peer)
            else:
                rows, sick = indptr[first : end + 1], sick_neighbours[first:end]
                meet_neighbours(rows, indices, opinion, sick, words, peer, seen)
            block_infected, block_vaccinated, block_total = update_block(
                opinion[first:end],
                health[first:end],
                peer,
                seen,
                words,
                rules,
                new_opinion[first:end],
                new_health[first:end],
            )
            infected += block_infected
            vaccinated += block_vaccinated
            total += block_total
        if not mixed:
            count_sick_neighbours(indptr, indices, health, new_health, sick_neighbours)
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
    """Run each seed. Returns a table of the scalar outputs, and the time series if asked for."""
    summary = np.empty((len(seeds), 4))
    series = np.empty((len(seeds) if keep_series else 1, 3, steps + 1))
    last_fifth = max(steps // 5, 1)
    for r, seed in enumerate(seeds):
        curves = series[r if keep_series else 0]
        run(seed, indptr, indices, start, rules, shortcut, curves)
        for k in range(3):
            summary[r, k] = curves[k, -last_fifth:].mean()
        summary[r, 3] = curves[0].max()
    return summary, series
