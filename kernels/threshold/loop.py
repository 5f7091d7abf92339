"""The compiled run: day after day until nobody is infected."""

from typing import NamedTuple

import numpy as np

from kernels.devices.references import by_reference
from kernels.devices.steps import bare_kernel, step
from kernels.threshold.day import admit, convince, recover, transmit, vaccinate
from kernels.threshold.layout import Network
from kernels.threshold.start import deal_attitudes, place_index_cases, set_out
from kernels.threshold.state import ALREADY, MOST, SOON, VACCINATED, Rules, State
from sweep import rng
from sweep.compiled import rng_batch


class Counts(NamedTuple):
    """Numbers of people, one row per run. `daily` and `by_age` may have no room, and stay empty."""

    final: np.ndarray  # recovered, vaccinated, active, peak, duration
    daily: np.ndarray  # by day: infected, recovered, vaccinated, active
    by_age: np.ndarray  # by group: recovered, vaccinated


@bare_kernel
def simulate(
    seeds: np.ndarray, network: Network, rules: Rules, state: State, counts: Counts
) -> None:
    network, rules, state = by_reference((network, rules, state))
    for row in range(len(seeds)):
        rng.reseed(state.random, seeds[row])
        rng_batch.seed_lanes(state.lanes, state.random)
        for coin in (rules.alpha, rules.beta, rules.mu):
            rng_batch.reset(coin)
        _run(network, rules, state, counts.final[row], counts.daily[row])
        _count_by_age(network, state.health, counts.by_age[row])


@step
def _run(
    network: Network, rules: Rules, state: State, final: np.ndarray, daily: np.ndarray
) -> None:
    deal_attitudes(rules, state)
    newly_vaccinated, willing, undecided = set_out(network, rules, state)
    vaccinated, active = newly_vaccinated, 0
    unconditional = 0  # already in the queue, but counted as active only from day 1
    for band in range(len(rules.quotas)):
        active += rules.quotas[band, ALREADY] + rules.quotas[band, SOON]
        unconditional += rules.quotas[band, MOST] * rules.unconditional
    susceptible = len(state.health) - vaccinated
    infected = peak = place_index_cases(network, rules, state, susceptible)
    for tier in range(len(state.infected_end)):
        state.infected_end[tier] = network.tier_start[tier]
    admit(network, state, infected)
    day = recovered = 0

    while infected:
        if day < len(daily):
            _record(daily[day], infected, recovered, vaccinated, active)
        day += 1
        if day == 1:
            active += unconditional
        if undecided:
            convinced = convince(network, state, newly_vaccinated, willing) - willing
            willing += convinced
            active += convinced
            undecided -= convinced

        newly_vaccinated, willing = vaccinate(state, rules.alpha, willing)
        vaccinated += newly_vaccinated

        cases = transmit(network, state, rules.beta)
        recoveries = recover(network, state, rules.mu)
        admit(network, state, cases)
        infected += cases - recoveries
        recovered += recoveries
        peak = max(peak, infected)

    for later in range(day, len(daily)):
        _record(daily[later], 0, recovered, vaccinated, active)
    _record(final, recovered, vaccinated, active, peak)
    final[4] = day


@step
def _record(row: np.ndarray, a: int, b: int, c: int, d: int) -> None:
    row[0], row[1], row[2], row[3] = a, b, c, d


@step
def _count_by_age(network: Network, health: np.ndarray, by_age: np.ndarray) -> None:
    for group in range(len(by_age)):
        recovered = vaccinated = 0
        for node in range(network.group_start[group], network.group_start[group + 1]):
            recovered += health[np.uint64(node)] == 0
            vaccinated += health[np.uint64(node)] == VACCINATED
        by_age[group, 0], by_age[group, 1] = recovered, vaccinated
