"""Both homophily models on networkx, with a draw for every contact on every day."""

import math
import random
from collections import defaultdict
from types import SimpleNamespace

import networkx as nx
import numpy as np

from tests.networks.attributes.plain_attributes import plain_attributes

# Typed from the papers rather than read from the models, so that the defaults are tested too.
SHARED = {
    "n": 1000,
    "mean_degree": 14,
    "rewiring": 0.05,
    "vaccinated": 2 / 3,
    "distancing": 2 / 3,
    "clustering_vaccinated": 0,
    "clustering_distancing": 0,
    "correlation": 0,
    "effectiveness": 0.8,
    "activity": 1 / math.sqrt(2),
    "distancing_reduction": 0.5,
    "risk_compensation": 0,
}
COVID = {
    "high_risk": 1 / 3,
    "clustering_high_risk": 0,
    "correlation_vaccinated_risk": 0,
    "correlation_distancing_risk": 0,
    "high_risk_reduction": 0,
    "beta": 0.25,
    "asymptomatic_ratio": 0.5,
    "symptomatic_reduction": 0.5,
    "asymptomatic": 0.3,
    "hospitalization": 0.07,
    "fatality": 0.01,
    "asymptomatic_risk_ratio": 3,
    "hospital_risk_ratio": 7,
    "death_risk_ratio": 7,
    "beds": 6,
    "quarantine": 0.9,
    "tests_per_day": 0,
    "test_delay": 2,
}


def plain_population(p, draw, shares, correlations, targets, factors):
    graph = nx.watts_strogatz_graph(p.n, p.mean_degree, p.rewiring, seed=draw)
    values = plain_attributes(graph, shares, correlations, targets, draw)
    activity = {
        i: p.activity * math.prod(f for f, x in zip(factors, values[i], strict=True) if x)
        for i in graph
    }
    susceptible = [i for i in graph if not (values[i][0] and draw.random() < p.effectiveness)]
    index = draw.choices(susceptible, [activity[i] for i in susceptible])[0]
    return graph, values, activity, set(susceptible) - {index}, index


def infect(graph, forces, activity, susceptible, draw):
    """Today's new cases, each with all its infectors."""
    infectors = defaultdict(list)
    for i, force in forces.items():
        for j in graph[i]:
            if j in susceptible and draw.random() < force * activity[i] * activity[j]:
                infectors[j].append(i)
    susceptible.difference_update(infectors)
    return infectors


def plain_homophily(seed, **parameters):
    p = SimpleNamespace(**SHARED | {"beta": 0.1, "gamma": 0.1} | parameters)
    draw = random.Random(seed)
    graph, _, activity, susceptible, index = plain_population(
        p,
        draw,
        [p.vaccinated, p.distancing],
        [p.correlation],
        [p.clustering_vaccinated, p.clustering_distancing],
        [1 + p.risk_compensation, 1 - p.distancing_reduction],
    )
    infected, ever, r0 = [index], 1, 0
    while infected and (index in infected or ever / p.n <= 0.01):
        new = infect(graph, dict.fromkeys(infected, p.beta), activity, susceptible, draw)
        r0 += sum(1 / len(infectors) for infectors in new.values() if index in infectors)
        infected = [i for i in infected if draw.random() >= p.gamma] + list(new)
        ever += len(new)
    return {"outbreak": ever / p.n > 0.01, "r0": r0}


def plain_risks(p):
    """The chance of no symptoms, of hospital, and of death on a day there, by risk group."""
    groups = np.array([1 - p.high_risk, p.high_risk])
    silent = np.array([p.asymptomatic_risk_ratio, 1.0])
    silent *= p.asymptomatic / (groups @ silent)
    hospital = np.array([1.0, p.hospital_risk_ratio])
    hospital *= p.hospitalization / np.average(hospital, weights=groups * (1 - silent))
    death = np.array([1.0, p.death_risk_ratio])
    death *= p.fatality / (groups * (1 - silent) * hospital * death).sum()
    return silent, hospital, -np.log(1 - death) / 12


def plain_covid(seed, **parameters):
    p = SimpleNamespace(**SHARED | COVID | parameters)
    draw, poisson = random.Random(seed), np.random.default_rng(seed).poisson
    graph, values, activity, susceptible, index = plain_population(
        p,
        draw,
        [p.vaccinated, p.distancing, p.high_risk],
        [p.correlation, p.correlation_vaccinated_risk, p.correlation_distancing_risk],
        [p.clustering_vaccinated, p.clustering_distancing, p.clustering_high_risk],
        [1 + p.risk_compensation, 1 - p.distancing_reduction, 1 - p.high_risk_reduction],
    )
    silent, hospital, daily_death = plain_risks(p)

    def new_case(i, day):
        case = SimpleNamespace(risk=values[i][2], stage="E", infected=day, result=math.inf)
        case.left = case.incubation = max(1, poisson(5))
        case.silent = draw.random() < silent[case.risk]
        return case

    def force(case, day):
        u = day - case.infected - max(case.incubation - 2, 0)
        b = p.beta * (p.asymptomatic_ratio if case.silent else 1)
        b *= {"I": 1 - p.symptomatic_reduction, "H": 0}.get(case.stage, 1)
        b *= 1 - p.quarantine if day >= case.result else 1
        return b * u / 2 * math.exp(1 - u / 2) if 1 <= u <= 50 else 0

    cases, infections, deaths, r0, day = {index: new_case(index, 0)}, 1, 0, 0, 0
    while cases:
        day += 1
        untested = [c for c in cases.values() if c.stage in "IH" and c.result == math.inf]
        untested.sort(key=lambda c: (c.risk, c.stage == "I", -c.since))
        for case in untested[: p.tests_per_day]:
            case.result = day + p.test_delay

        forces = {i: force(case, day) for i, case in cases.items()}
        new = infect(graph, forces, activity, susceptible, draw)
        r0 += sum(1 / len(infectors) for infectors in new.values() if index in infectors)

        ward = sorted((c for c in cases.values() if c.stage == "H"), key=lambda c: c.left)
        care = len(ward) * min(1, (len(ward) / (p.beds * p.n / 1000)) ** -0.5) if ward else 0
        for case in ward:
            given = min(1, care, case.left)
            care, case.left = care - given, case.left - given
            if draw.random() < daily_death[case.risk]:
                deaths, case.stage = deaths + 1, "D"
            elif case.left <= 0:
                case.stage = "R"

        for case in [c for c in cases.values() if c.stage in "EAI"]:
            case.left -= 1
            if case.left > 0:
                continue
            case.since = day
            if case.stage == "E" and case.silent:
                case.stage, case.left = "A", poisson(20)
            elif case.stage == "E":
                case.severe = draw.random() < hospital[case.risk]
                case.stage, case.left = "I", max(1, poisson(8 if case.severe else 20))
            elif case.stage == "I" and case.severe:
                case.stage, case.left = "H", poisson(12)
            else:
                case.stage = "R"
        cases = {i: case for i, case in cases.items() if case.stage not in "RD"}
        cases |= {j: new_case(j, day) for j in new}
        infections += len(new)
    outbreak = infections / p.n > 0.01
    return {"deaths": deaths, "infections": infections, "outbreak": outbreak, "r0": r0}
