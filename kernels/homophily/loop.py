"""The compiled day loop of `homophily`."""

import numpy as np

from kernels.homophily.common import OUTPUTS, PopulationSpec
from kernels.homophily.population import (
    OUTBREAK_ONE_IN,
    Population,
    populate,
    secondary_cases,
    transmit,
    write_outputs,
)
from sweep import rng
from sweep.jit import inline, kernel

ROWS = len(OUTPUTS)


@inline
def can_infect(people: Population, node: int, force: float) -> bool:
    exposure = 0.0
    for edge in range(people.indptr[node], people.indptr[node + 1]):
        exposure += people.exposure[people.indices[edge]]
    return force * exposure > 0.0


@kernel
def spread(
    state: np.ndarray, people: Population, activity: np.ndarray, beta: float, gamma: float
) -> tuple[int, float]:
    """Run an epidemic. Returns the number of cases, and how many the first case infected.

    It stops once the first case has recovered and the outbreak size is passed: no output changes
    after that.
    """
    n, index = len(people.traits), people.cases[0]
    if index < 0:
        return 0, 0.0
    infected = np.empty(n, np.int32)  # in order of infection, so the index case is first
    infected[0] = index
    ill, cases, r0, day = 1, 1, 0.0, 0
    while ill and (infected[0] == index or cases * OUTBREAK_ONE_IN <= n):
        day += 1
        yesterday = by_index = cases
        still_ill = 0
        for i in range(ill):
            node = infected[i]
            force = beta * activity[people.traits[node]]
            cases = transmit(state, people, node, force, cases)
            if node == index:
                by_index = cases
            # Dropping those with nobody left to infect changes no output, and ends a run that a
            # tiny `gamma` would drag out.
            if rng.uniform(state) >= gamma and (day % 32 or can_infect(people, node, force)):
                infected[still_ill] = node
                still_ill += 1
        r0 += secondary_cases(people, yesterday, by_index)
        ill = still_ill
        for case in range(yesterday, cases):
            infected[ill] = people.cases[case]
            people.exposure[infected[ill]] = 0.0
            ill += 1
    return cases, r0


@kernel
def run_batch(seeds: np.ndarray, spec: PopulationSpec, beta: float, gamma: float) -> np.ndarray:
    """Run each seed. Returns a row for each output and a column for each seed."""
    results = np.empty((ROWS, len(seeds)))
    for run, seed in enumerate(seeds):
        state = rng.new(seed)
        people = populate(state, spec)
        cases, r0 = spread(state, people, spec.activity, beta, gamma)
        write_outputs(results[:, run], people, cases, r0)
    return results
