"""The compiled day loop of `homophily-covid`."""

import math
from typing import NamedTuple

import numpy as np

from kernels.homophily.common import DISTANCING, HIGH_RISK, OUTPUTS, VACCINATED, PopulationSpec
from kernels.homophily.population import (
    Population,
    populate,
    secondary_cases,
    transmit,
    write_outputs,
)
from kernels.homophily_covid.disease import DAYS_OF_CARE, Disease, Risks
from networks.attributes.clustering import correlation
from sweep import rng
from sweep.jit import inline, kernel

EXPOSED, ASYMPTOMATIC, SYMPTOMATIC, HOSPITAL, REMOVED = range(5)
#: Mean days in each stage; each length is Poisson.
DAYS_EXPOSED, DAYS_TO_HOSPITAL, DAYS_TO_RECOVERY = 5.0, 8.0, 20.0
UNTESTED = 2**62
SHARED_ROWS = len(OUTPUTS)
#: Relative infectiousness on days 0 to 50 of shedding. It peaks, at 1, on day 2.
SHEDDING = np.array([day / 2 * math.exp(1 - day / 2) for day in range(51)])


class Cases(NamedTuple):
    """The state of each person's illness, as arrays by node. Set only once a node is infected."""

    stage: np.ndarray
    next_stage: np.ndarray
    last_day: np.ndarray  # in this stage
    shedding_from: np.ndarray  # day 0 of `SHEDDING`
    force: np.ndarray  # at peak shedding, with the node's activity in this stage
    result_day: np.ndarray
    need: np.ndarray  # days of care


class Queues(NamedTuple):
    """The people who wait for a test, in four stacks from highest priority to lowest."""

    nodes: np.ndarray
    sizes: np.ndarray


@inline
def risk_of(people: Population, node: int) -> int:
    return people.traits[node] >> HIGH_RISK & 1


@inline
def stage_length(state: np.ndarray, mean: float) -> int:
    return max(1, rng.poisson(state, mean))


@inline
def expose(
    state: np.ndarray, cases: Cases, node: int, day: int, force: float, asymptomatic: bool
) -> None:
    incubation = stage_length(state, DAYS_EXPOSED)
    cases.stage[node] = EXPOSED
    cases.next_stage[node] = ASYMPTOMATIC if asymptomatic else SYMPTOMATIC
    cases.last_day[node] = day + incubation
    cases.shedding_from[node] = day + max(incubation - 2, 0)
    cases.force[node] = force
    cases.result_day[node] = UNTESTED


@inline
def infectiousness(cases: Cases, disease: Disease, node: int, day: int) -> float:
    shedding = day - cases.shedding_from[node]
    if not 0 < shedding < len(SHEDDING):
        return 0.0
    free = 1.0 - disease.quarantine if day >= cases.result_day[node] else 1.0
    return cases.force[node] * SHEDDING[shedding] * free


@inline
def progress(
    state: np.ndarray, cases: Cases, disease: Disease, node: int, day: int, to_hospital: float
) -> None:
    """Move an infected person who is not in hospital to the next stage of the illness."""
    cases.stage[node], cases.next_stage[node] = cases.next_stage[node], REMOVED
    if cases.stage[node] == ASYMPTOMATIC:
        cases.last_day[node] = day + stage_length(state, DAYS_TO_RECOVERY)
    elif cases.stage[node] == SYMPTOMATIC:
        severe = rng.uniform(state) < to_hospital
        cases.next_stage[node] = HOSPITAL if severe else REMOVED
        mean_days = DAYS_TO_HOSPITAL if severe else DAYS_TO_RECOVERY
        cases.last_day[node] = day + stage_length(state, mean_days)
        cases.force[node] *= 1.0 - disease.symptomatic_reduction
    elif cases.stage[node] == HOSPITAL:
        cases.need[node] = rng.poisson(state, DAYS_OF_CARE)


@inline
def join_queue(queues: Queues, node: int, risk: int, stage: int) -> None:
    queue = 2 * risk + (stage == SYMPTOMATIC)  # low risk first; within a group, hospital first
    queues.nodes[queue, queues.sizes[queue]] = node
    queues.sizes[queue] += 1


@inline
def give_tests(queues: Queues, cases: Cases, disease: Disease, day: int) -> None:
    """Give the day's tests, newest arrivals first, skipping people tested or in a later stage."""
    tests = disease.tests_per_day
    for queue in range(4):
        stage = SYMPTOMATIC if queue % 2 else HOSPITAL
        while tests and queues.sizes[queue]:
            queues.sizes[queue] -= 1
            node = queues.nodes[queue, queues.sizes[queue]]
            if cases.stage[node] == stage and cases.result_day[node] == UNTESTED:
                cases.result_day[node] = day + disease.test_delay
                tests -= 1


@inline
def admit(ward: np.ndarray, patients: int, need: np.ndarray, node: int) -> None:
    """Add a patient to the ward, which is sorted by the days of care still needed.

    Care is given from the front, so it never changes that order.
    """
    place = patients
    while place and need[ward[place - 1]] > need[node]:
        ward[place] = ward[place - 1]
        place -= 1
    ward[place] = node


@inline
def give_care(
    state: np.ndarray, people: Population, cases: Cases, risks: Risks, ward: np.ndarray, beds: float
) -> tuple[int, int]:
    """Simulate one day in hospital. Returns how many patients stay, and how many die."""
    care = min(len(ward), math.sqrt(len(ward) * beds))
    staying = deaths = 0
    for node in ward:
        given = min(1.0, care, cases.need[node])
        care -= given
        cases.need[node] -= given
        dies = rng.uniform(state) < risks.daily_death[risk_of(people, node)]
        deaths += dies
        if dies or cases.need[node] <= 0.0:
            cases.stage[node] = REMOVED
        else:
            ward[staying] = node
            staying += 1
    return staying, deaths


@kernel
def spread(
    state: np.ndarray, people: Population, activity: np.ndarray, disease: Disease, risks: Risks
) -> tuple[int, float, int]:
    """Run an epidemic. Returns the cases, how many the first case infected, and the deaths."""
    n, index = len(people.traits), people.cases[0]
    ints, floats = np.empty((5, n), np.int64), np.empty((2, n))
    cases = Cases(ints[0], ints[1], ints[2], ints[3], floats[0], ints[4], floats[1])
    queues = Queues(np.empty((4, n), np.int32), np.zeros(4, np.int64))
    # `infected` stays in order of infection, so the index case transmits first.
    infected, ward = np.empty(n, np.int32), np.empty(n, np.int32)
    infections = int(index >= 0)
    started = ill = patients = deaths = day = 0
    r0 = 0.0
    while started < infections or ill or patients:
        for node in people.cases[started:infections]:
            asymptomatic = rng.uniform(state) < risks.asymptomatic[risk_of(people, node)]
            peak = disease.beta * (disease.asymptomatic_ratio if asymptomatic else 1.0)
            expose(state, cases, node, day, peak * activity[people.traits[node]], asymptomatic)
            people.exposure[node] = 0.0
            infected[ill] = node
            ill += 1
        started = by_index = infections
        day += 1

        give_tests(queues, cases, disease, day)
        beds = disease.beds * n / 1000
        patients, died = give_care(state, people, cases, risks, ward[:patients], beds)
        deaths += died
        still_ill = 0
        for i in range(ill):
            node = infected[i]
            force = infectiousness(cases, disease, node, day)
            if force > 0.0:
                infections = transmit(state, people, node, force, infections)
            if node == index:
                by_index = infections
            if day == cases.last_day[node]:
                risk = risk_of(people, node)
                progress(state, cases, disease, node, day, risks.hospital[risk])
                if cases.stage[node] == SYMPTOMATIC or cases.stage[node] == HOSPITAL:
                    join_queue(queues, node, risk, cases.stage[node])
                if cases.stage[node] == HOSPITAL:
                    admit(ward, patients, cases.need, node)
                    patients += 1
            if cases.stage[node] < HOSPITAL:
                infected[still_ill] = node
                still_ill += 1
        ill = still_ill
        r0 += secondary_cases(people, started, by_index)
    return infections, r0, deaths


@kernel
def run_batch(
    seeds: np.ndarray, spec: PopulationSpec, disease: Disease, risks: Risks
) -> np.ndarray:
    """Run each seed. Returns a row for each declared output and a column for each seed."""
    results = np.empty((SHARED_ROWS + 5, len(seeds)))
    for run, seed in enumerate(seeds):
        state = rng.new(seed)
        people = populate(state, spec)
        infections, r0, deaths = spread(state, people, spec.activity, disease, risks)
        write_outputs(results[:, run], people, infections, r0)
        own = results[SHARED_ROWS:, run]
        own[0], own[1], own[2] = deaths, infections, people.clustering[HIGH_RISK]
        own[3] = correlation(people.traits, VACCINATED, HIGH_RISK)
        own[4] = correlation(people.traits, DISTANCING, HIGH_RISK)
    return results
