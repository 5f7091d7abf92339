"""The parameters and outputs of `competing-contagions`."""

from typing import Annotated, Literal

import numpy as np

import sweep
from kernels.competing_contagions.county import LABELS, Population, census, load_county, populate
from kernels.competing_contagions.drivers import first_sunday, load_drivers, weekly_factor
from sweep import Data, Output, Param

County = Annotated[Literal["jefferson"] | Data, Param("County", load=load_county)]
Drivers = Annotated[Literal["constant"] | Data, Param("Weekly drivers", load=load_drivers)]
BINS = 100
#: How many agents `vaccination_chance` follows, as the essay's Fig. 13 does.
FOLLOWED = 20


def population(
    seed: int,
    county: County = "jefferson",
    n: Annotated[int | None, Param("Agents, if not the county's own", ge=1, le=10**8)] = None,
    children: Annotated[float, Param("Share under 18, if not in the table", ge=0, le=1)] = 0.21,
    household_size: Annotated[float, Param("Mean household size", ge=1)] = 2.4,
    neighbourhood_size: Annotated[float, Param("Mean neighbourhood size", ge=1)] = 1_000.0,
    school_size: Annotated[float, Param("Mean school size", ge=1)] = 500.0,
    workplace_size: Annotated[float, Param("Mean workplace size", ge=1)] = 20.0,
    enrolment: Annotated[float, Param("Share of children in school", ge=0, le=1)] = 0.72,
    employment: Annotated[float, Param("Share of ages 18-64 in work", ge=0, le=1)] = 0.7,
) -> Population:
    return populate(
        seed,
        census(county, n, children),
        household_size=household_size,
        neighbourhood_size=neighbourhood_size,
        school_size=school_size,
        workplace_size=workplace_size,
        enrolment=enrolment,
        employment=employment,
    )


def check(
    county: str | Data, n: int | None, children: float, drivers: str | Data, start: str, weeks: int
) -> None:
    census(county, n, children)
    weekly_factor(drivers, start, weeks)


def unused(
    county: str | Data,
    n: int | None,
    children: float,
    enrolment: float,
    employment: float,
    drivers: str | Data,
    weeks: int,
) -> dict[str, str]:
    reasons = {}
    if isinstance(county, Data) and len(county["age"]) == len(LABELS["age"]):
        reasons["children"] = "the county's table has its own row for them"
    if not census(county, n, children)["age"][0]:
        reasons |= dict.fromkeys(("enrolment", "school_size"), "there are no children")
    if enrolment == 0:
        reasons["school_size"] = "with enrolment = 0, nobody is in school"
    if employment == 0:
        reasons["workplace_size"] = "with employment = 0, nobody is in work"
    if not isinstance(drivers, Data):
        reasons["start"] = "it picks the rows of a table of drivers, and these are constant"
    if weeks == 1:
        reasons |= dict.fromkeys(("drivers", "start"), "drivers act from the second week on")
    return reasons


def cost(county: str | Data, n: int | None, weeks: int, contact_rate: float) -> float:
    agents = int(census(county, n, 0.0)["age"].sum())
    return agents * weeks * (1e-8 + contact_rate * 3e-7)


@sweep.model(
    name="competing-contagions",
    version=1,
    track_source=False,
    setup=population,
    check=check,
    unused=unused,
    cost=cost,
    aliases={"start": first_sunday},
    coords={
        "week": lambda weeks: np.arange(1, weeks + 1),
        "day": lambda weeks: np.arange(7 * weeks + 1),
        "agent": np.arange(1, FOLLOWED + 1),
        "acceptance": (np.arange(BINS) + 0.5) / BINS,
        **{trait: list(labels) for trait, labels in LABELS.items()},
    },
    outputs={
        "coverage": Output("float32", "Final coverage", "share"),
        "new_vaccinations": Output("int32", "New vaccinations", "people", ("week",)),
        "cumulative_coverage": Output("float32", "Coverage", "share", ("week",)),
        "starting_acceptance": Output("float32", "Agents at the start", "share", ("acceptance",)),
        **{
            f"coverage_by_{trait}": Output("float32", f"Coverage by {trait}", "share", (trait,))
            for trait in LABELS
        },
        "vaccination_chance": Output(
            "float32", "Chance of taking the vaccine", dims=("agent", "day"), default=False
        ),
    },
)
def model(
    seeds: np.ndarray,
    setup: Population,
    center: Annotated[float, Param("Median starting acceptance", ge=0, le=1)] = 0.5,
    contact_rate: Annotated[
        float, Param("Contacts a day in each of an agent's groups", ge=0, le=1_000)
    ] = 0.234,
    exposures: Annotated[int, Param("Exposures before acceptance changes", ge=1)] = 3,
    drivers: Drivers = "constant",
    start: Annotated[str, Param("First Sunday")] = "2020-12-20",
    weeks: Annotated[int, Param("Weeks", ge=1, le=1_000)] = 13,
    rules: Annotated[Literal["prose", "appendix"], Param("Reading of the essay")] = "prose",
) -> dict[str, np.ndarray]:
    """Vaccine acceptance and refusal spread against each other in a county (Hiriyur, 2021)."""
    from kernels.competing_contagions import loop

    # Not yet capped at 1, as a later week may scale it down.
    first_week = center * (setup.trust / np.median(setup.trust))
    factor = weekly_factor(drivers, start, weeks)
    places = loop.Places(setup.groups.group, setup.groups.indptr, setup.groups.members)
    sizes = {trait: np.bincount(setup.traits[trait], None, len(LABELS[trait])) for trait in LABELS}
    new = np.empty((len(seeds), weeks))
    by_trait = {trait: np.empty((len(seeds), len(LABELS[trait]))) for trait in LABELS}
    # Agents are in the order of their households, so these are spread over the county.
    followed = np.unique(np.arange(FOLLOWED) * len(first_week) // FOLLOWED)
    chances = np.full((len(seeds), FOLLOWED, 7 * weeks + 1), np.nan, np.float32)
    rate, appendix = float(contact_rate), rules == "appendix"
    for run, seed in enumerate(seeds):  # a run takes far longer than a call
        week = loop.run(
            seed, places, first_week, factor, rate, exposures, appendix, followed, chances[run]
        )
        new[run] = np.bincount(week, minlength=weeks + 1)[1:]
        for trait, size in sizes.items():
            vaccinated = np.bincount(setup.traits[trait], week > 0, len(size))
            by_trait[trait][run] = vaccinated / np.where(size > 0, size, np.nan)

    cumulative = new.cumsum(axis=1) / len(first_week)
    # The median agent is on a bin's edge; rounding must not put it in the bin below.
    bins = np.minimum(first_week * BINS + 1e-9, BINS - 1).astype(int)
    histogram = np.bincount(bins, minlength=BINS) / len(bins)
    return {
        "coverage": cumulative[:, -1],
        "new_vaccinations": new,
        "cumulative_coverage": cumulative,
        "starting_acceptance": np.tile(histogram, (len(seeds), 1)),
        **{f"coverage_by_{trait}": shares for trait, shares in by_trait.items()},
        "vaccination_chance": chances,
    }
