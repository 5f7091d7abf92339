"""The parameters of COVID-19, and its outcomes by risk group (McCombs and Kadelka, 2020)."""

import math
from typing import NamedTuple

from sweep.errors import InputError

#: The mean of the days of care that a patient needs, which are Poisson.
DAYS_OF_CARE = 12.0

ByRisk = tuple[float, float]  # low risk, high risk


class Risks(NamedTuple):
    asymptomatic: ByRisk
    hospital: ByRisk  # given symptoms
    daily_death: ByRisk  # in hospital


class Disease(NamedTuple):
    beta: float
    asymptomatic_ratio: float
    symptomatic_reduction: float
    quarantine: float
    tests_per_day: int
    test_delay: int
    beds: float  # per 1,000 people


def split_risks(
    high_risk: float,
    asymptomatic: float,
    hospitalization: float,
    fatality: float,
    asymptomatic_risk_ratio: float,
    hospital_risk_ratio: float,
    death_risk_ratio: float,
) -> Risks:
    """Split the population's chances of each outcome between people at low and at high risk."""

    def split(total: float, people: ByRisk, odds: ByRisk, event: str, lower: str) -> ByRisk:
        weight = people[0] * odds[0] + people[1] * odds[1]
        if weight:  # an empty group's chance is never used
            low, high = (total / weight * odds[group] if people[group] else 0.0 for group in (0, 1))
        else:
            low = high = math.inf if total else 0.0
        if max(low, high) > 1 + 1e-9:
            raise InputError(
                f"{'low' if low > high else 'high'}-risk people would {event} with probability "
                f"{max(low, high):.3g}. Lower {lower} nearer to 1."
            )
        return min(low, 1.0), min(high, 1.0)

    everyone = (1 - high_risk, high_risk)
    no_symptoms = split(
        asymptomatic,
        everyone,
        (asymptomatic_risk_ratio, 1.0),
        "be asymptomatic",
        "asymptomatic, or bring asymptomatic_risk_ratio",
    )
    ill = (everyone[0] * (1 - no_symptoms[0]), everyone[1] * (1 - no_symptoms[1]))
    hospital = split(
        sum(ill) * hospitalization,
        ill,
        (1.0, hospital_risk_ratio),
        "go to hospital",
        "hospitalization, or bring hospital_risk_ratio",
    )
    death = split(
        fatality,
        (ill[0] * hospital[0], ill[1] * hospital[1]),
        (1.0, death_risk_ratio),
        "die in hospital",
        "fatality or asymptomatic, raise hospitalization, or bring death_risk_ratio",
    )
    # With a daily chance q, exp(-q * DAYS_OF_CARE) of the patients survive a Poisson stay.
    low, high = (min(-math.log1p(-p) / DAYS_OF_CARE, 1.0) if p < 1 else 1.0 for p in death)
    return Risks(no_symptoms, hospital, (low, high))
