"""The compiled day loop of `homophily-covid`."""

import math
from typing import NamedTuple

import numpy as np

from kernels.homophily.population import Population, credit, populate, record, transmit
from kernels.homophily.society import DISTANCING, HIGH_RISK, OUTPUTS, VACCINATED, Society
from kernels.homophily_covid.course import (
    DAYS_EXPOSED,
    DAYS_OF_CARE,
    DAYS_TO_HOSPITAL,
    DAYS_TO_RECOVERY,
    Disease,
    Risks,
)
from networks.attributes.clustering import correlation
from sweep import rng
from sweep.jit import inline, kernel

EXPOSED, ASYMPTOMATIC, SYMPTOMATIC, HOSPITAL, REMOVED = range(5)
UNTESTED = 2**62
SHARED_ROWS = len(OUTPUTS)
#: Relative infectiousness on days 0 to 50 of shedding. It peaks, at 1, on day 2.
SHEDDING = np.array([day / 2 * math.exp(1 - day / 2) for day in range(51)])


class Cases(NamedTuple):
    """By node; set only once the node is infected."""

    stage: np.ndarray
    next_stage: np.ndarray
    last_day: np.ndarray  # in this stage
    shedding_from: np.ndarray  # day 0 of `SHEDDING`
    force: np.ndarray  # at peak shedding, with the node's activity in this stage
    result_day: np.ndarray
    need: np.ndarray  # days of care


class Queues(NamedTuple):
    """Stacks of those who wait for a test, in order of priority."""

    nodes: np.ndarray
    sizes: np.ndarray


@inline
def risk_of(people: Population, node: int) -> int:
    return people.traits[node] >> HIGH_RISK & 1


@inline
def days(state: np.ndarray, mean: float) -> int:
    return max(1, rng.poisson(state, mean))


@inline
def expose(
    state: np.ndarray, cases: Cases, node: int, day: int, force: float, silent: bool
) -> None:
    incubation = days(state, DAYS_EXPOSED)
    cases.stage[node] = EXPOSED
    cases.next_stage[node] = ASYMPTOMATIC if silent else SYMPTOMATIC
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
    """Move a node outside hospital to its next stage."""
    cases.stage[node], cases.next_stage[node] = cases.next_stage[node], REMOVED
    if cases.stage[node] == ASYMPTOMATIC:
        cases.last_day[node] = day + days(state, DAYS_TO_RECOVERY)
    elif cases.stage[node] == SYMPTOMATIC:
        severe = rng.uniform(state) < to_hospital
        cases.next_stage[node] = HOSPITAL if severe else REMOVED
        cases.last_day[node] = day + days(state, DAYS_TO_HOSPITAL if severe else DAYS_TO_RECOVERY)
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
    """Test the newest in each queue, passing over those who have been tested or moved on."""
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
    """Keep the ward sorted by need. Care goes to the front, so it never changes the order."""
    place = patients
    while place and need[ward[place - 1]] > need[node]:
        ward[place] = ward[place - 1]
        place -= 1
    ward[place] = node


@inline
def give_care(
    state: np.ndarray, people: Population, cases: Cases, risks: Risks, ward: np.ndarray, beds: float
) -> tuple[int, int]:
    """A day in hospital. Returns how many patients stay, and how many die."""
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
    """The number of cases, the index case's infections, and the number of deaths."""
    n, index = len(people.traits), people.cases[0]
    whole, real = np.empty((5, n), np.int64), np.empty((2, n))
    cases = Cases(whole[0], whole[1], whole[2], whole[3], real[0], whole[4], real[1])
    queues = Queues(np.empty((4, n), np.int32), np.zeros(4, np.int64))
    # `at_large` stays in order of infection, so the index case transmits first.
    at_large, ward = np.empty(n, np.int32), np.empty(n, np.int32)
    infections = int(index >= 0)
    known = ill = patients = deaths = day = 0
    r0 = 0.0
    while known < infections or ill or patients:
        for node in people.cases[known:infections]:
            silent = rng.uniform(state) < risks.asymptomatic[risk_of(people, node)]
            peak = disease.beta * (disease.asymptomatic_ratio if silent else 1.0)
            expose(state, cases, node, day, peak * activity[people.traits[node]], silent)
            people.exposure[node] = 0.0
            at_large[ill] = node
            ill += 1
        known = by_index = infections
        day += 1

        give_tests(queues, cases, disease, day)
        beds = disease.beds * n / 1000
        patients, died = give_care(state, people, cases, risks, ward[:patients], beds)
        deaths += died
        still_ill = 0
        for i in range(ill):
            node = at_large[i]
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
                at_large[still_ill] = node
                still_ill += 1
        ill = still_ill
        r0 += credit(people, known, by_index)
    return infections, r0, deaths


@kernel
def run_batch(seeds: np.ndarray, society: Society, disease: Disease, risks: Risks) -> np.ndarray:
    """A row for each output, in the order they are declared, and a column for each seed."""
    results = np.empty((SHARED_ROWS + 5, len(seeds)))
    for run, seed in enumerate(seeds):
        state = rng.new(seed)
        people = populate(state, society)
        infections, r0, deaths = spread(state, people, society.activity, disease, risks)
        record(results[:, run], people, infections, r0)
        own = results[SHARED_ROWS:, run]
        own[0], own[1], own[2] = deaths, infections, people.clustering[HIGH_RISK]
        own[3] = correlation(people.traits, VACCINATED, HIGH_RISK)
        own[4] = correlation(people.traits, DISTANCING, HIGH_RISK)
    return results
