"""A county's people: their counts by age, sex and race, their trust, and where they meet."""

import re
from typing import Any, NamedTuple

import numpy as np

from networks.groups import Groups, RandomStream, mixing_groups
from sweep import Data, InputError

LABELS = {
    "age": ("under 18", "18-29", "30-49", "50-64", "65+"),
    "sex": ("male", "female"),
    "race": ("white", "black", "asian", "other"),
}
#: Hiriyur (2021), Table 4. With no count of children, the 18-29 count includes them.
JEFFERSON = Data(
    "jefferson",
    {
        "age": [15_765, 11_709, 9_499, 8_345],
        "sex": [22_122, 23_196],
        "race": [43_965, 140, 62, 1_151],
    },
)
# Hiriyur (2021), Table 2: a group's willingness over everyone's, from Pew Research, November 2020.
_AGE_RATIO = np.array([np.nan, 0.917, 0.883, 1.000, 1.250])
_SEX_RATIO = np.array([1.116, 0.900])
_RACE_RATIO = np.array([1.017, 0.700, 1.383, (1.017 + 0.700 + 1.383) / 3])
_CHILD_PRODUCT, _LARGEST_PRODUCT = 0.60, 1.929

_OTHER_SPELLINGS = {
    "under 18": ("0-17", "<18", "under 18s", "children", "child"),
    "65+": ("65 and over", "65 and older", "65 or over", "65 or older", "65 plus"),
    "male": ("males", "men", "m"),
    "female": ("females", "women", "f"),
    "black": ("black or african american", "african american"),
    "other": ("other race", "others"),
    "total": ("all", "sum"),
}


class Population(NamedTuple):
    """A county's agents. `traits` gives each one's age, sex and race, as indices into `LABELS`."""

    traits: dict[str, np.ndarray]
    trust: np.ndarray
    groups: Groups


def trust(age: np.ndarray, sex: np.ndarray, race: np.ndarray) -> np.ndarray:
    product = _AGE_RATIO[age] * _SEX_RATIO[sex] * _RACE_RATIO[race]
    return np.where(age == 0, _CHILD_PRODUCT, product) / _LARGEST_PRODUCT


def load_county(source: Any) -> Data:
    """Read a table with the columns `group` and `count`, and a row for each age, sex and race."""
    from sweep.tables import label_key, read_table

    def key(label: str) -> tuple[object, ...]:
        bare = re.sub(r"\b(to|aged?|years?|yrs)\b", "", label, flags=re.IGNORECASE)
        return *label_key(bare), "<" in label  # "<18" is not "18+"

    columns = {"group": ("category", "variables"), "count": ("n", "people", "population", "agents")}
    table = read_table(source, columns, what="county table", index="group")
    wanted = [label for labels in LABELS.values() for label in labels]
    known = {key(label): label for label in (*wanted, "total")}
    for label, spellings in _OTHER_SPELLINGS.items():
        known |= {key(spelling): label for spelling in spellings}
    groups = []
    for row, text in enumerate(table.text("group")):
        if key(text) not in known:
            raise table.error(row, f"unknown group {text!r}. The groups are {', '.join(wanted)}.")
        groups.append(known[key(text)])
    table.check_unique(groups, [f"group {group!r}" for group in groups])
    people = dict(zip(groups, table.numbers("count", ge=0, le=1e8, whole=True), strict=True))
    if missing := [group for group in wanted[1:] if group not in people]:
        raise InputError(f"{table.name} has no row for {', '.join(missing)}. Give 0 for nobody.")

    counts = {
        trait: [int(people[label]) for label in labels if label in people]
        for trait, labels in LABELS.items()
    }
    totals = {f"by {trait}": sum(values) for trait, values in counts.items()}
    # A spreadsheet's total may be the sum of the whole column, which counts everyone three times.
    if "total" in people and people["total"] != sum(totals.values()):
        totals["as the total"] = int(people["total"])
    if len(set(totals.values())) > 1:
        listed = ", ".join(f"{total:,} {how}" for how, total in totals.items())
        no_children = "under 18" not in people and totals["by age"] < totals["by sex"]
        hint = " Add a row 'under 18' for the children." if no_children else ""
        raise InputError(f"{table.name}: the counts must add up alike, but give {listed}.{hint}")
    if not totals["by age"]:
        raise InputError(f"{table.name} counts nobody.")
    return Data(table.label, counts)


def census(county: str | Data, n: int | None, children: float) -> dict[str, np.ndarray]:
    """Count a county's agents by age, by sex and by race, scaled to `n` agents if that is given."""
    data = county if isinstance(county, Data) else JEFFERSON
    if not all(trait in data for trait in LABELS):
        raise InputError(f"county: {data.label} is not a county table.")
    counts = {trait: data[trait] for trait in LABELS}
    total = int(counts["age"].sum())
    if len(counts["age"]) < len(LABELS["age"]):
        under_18 = round(children * total)
        under_30, *older = counts["age"]
        if under_18 > under_30:
            raise InputError(
                f"children = {children:g} takes {under_18:,} people from the 18-29 row of "
                f"{data.label}, which has {under_30:,}. Lower it, or add a row 'under 18'."
            )
        counts["age"] = np.array([under_18, under_30 - under_18, *older])
    counts = {trait: _scaled(values, n or total) for trait, values in counts.items()}
    if not counts["age"][1:].any():
        raise InputError(f"county {data.label} has no adults to head its households.")
    return counts


def _scaled(counts: np.ndarray, n: int) -> np.ndarray:
    """Scale counts to whole numbers that add up to `n`, by the largest remainder method."""
    whole, remainder = np.divmod(counts * n, counts.sum())
    whole[np.argsort(-remainder, kind="stable")[: n - whole.sum()]] += 1
    return whole


def populate(seed: int, counts: dict[str, np.ndarray], **places: float) -> Population:
    """Draw agents with exactly these `counts` of each trait, combined at random, and group them."""
    random = RandomStream(seed)
    traits = {
        trait: random.shuffled(np.repeat(np.arange(len(values), dtype=np.uint8), values))
        for trait, values in counts.items()
    }
    age = traits["age"]
    groups = mixing_groups(age == 0, (age >= 1) & (age <= 3), random.seed(), **places)
    groups, order = groups.by_household()
    traits = {trait: values[order] for trait, values in traits.items()}
    return Population(traits, trust(**traits), groups)
