"""Which columns of an age table hold the regions, the ages, the sexes and the people."""

import re
from itertools import pairwise

from networks.inputs.age_groups import age_range
from networks.inputs.age_totals import (
    BOTH,
    FEMALE,
    MALE,
    is_sex,
)
from networks.inputs.by_region import AGE, MORE_REGIONS, REGION, first_named
from sweep.tables import Sheet, name_key
from sweep.tables.cells import Cell, Row, heading
from sweep.tables.numbers import is_number
from sweep.tables.picking import cell_at
from sweep.tables.table import spellings

_PEOPLE = ("population", "pop", "count", "persons", "number", "n", "size", "share", "proportion")
HEADINGS = spellings({"region": REGION, "age": AGE, "people": (*_PEOPLE, "number of people")})

AGE_NAMES = ("age", *AGE, "agegrp", "age group start", "lower age limit", "age years", "age name")
_TOTAL = (*BOTH, "pop total", "total population", "tot pop", "obs value", "value")
SEX = ("sex", "gender", "sex name")
_OTHERS = {"age": AGE_NAMES, "people": (), "male": MALE, "female": FEMALE, "sex": SEX}
ALL_HEADINGS = spellings(_OTHERS | {"region": MORE_REGIONS}) | HEADINGS


def without_rivals(header: list[Cell], body: list[Row]) -> list[Cell]:
    """The header with other names for columns that would pass for the people or the region."""
    header = list(_without_codes(header, body))
    male, female = first_named(header, MALE), first_named(header, FEMALE)
    if male is not None and female is not None:  # "Population (male)" is not everyone
        header[male], header[female] = "male", "female"
    counted = first_named(header, ("population", "pop")) is not None
    for i, cell in enumerate(header):
        if counted and name_key(cell) in ("share", "proportion"):
            header[i] = f"other {cell}"
        elif name_key(cell) == "area" and first_named(header, MORE_REGIONS) is not None:
            areas = {name_key(cells[i]) for _, cells in body if len(cells) > max(i, 3)}
            if "total" in areas and areas <= {"total", "urban", "rural"}:  # as in UNdata
                header[i] = "type of area"
    return header


def _without_codes(header: list[Cell], body: list[Row]) -> list[Cell]:
    """A census numbers its regions and states beside their names. The names are our regions."""
    values = {
        i: {cell_at(cells, i) for _, cells in body}
        for i, cell in enumerate(header)
        if heading(cell, HEADINGS) == "region"
    }
    codes = {i for i in values if all(map(is_number, values[i]))}
    names = max((len(values[i]) for i in values.keys() - codes), default=0)
    if not names or any(name_key(header[i]) == "region" and len(values[i]) >= names for i in codes):
        return header
    return [f"{cell} code" if i in codes else cell for i, cell in enumerate(header)]


def find_places(header: list[Cell], body: list[Row], picked: bool) -> dict[str, int] | None:
    """Where a header has each column, if it names the people and says whose they are."""
    named = [heading(cell, HEADINGS) for cell in header]
    found = {
        "region": first_named(header, ("region", *REGION)),
        "age": first_named(header, AGE_NAMES),
        "sex": first_named(header, SEX),
    }
    if found["region"] is None and (other := first_named(header, MORE_REGIONS)) is not None:
        several = len({cell_at(cells, other) for _, cells in body if len(cells) > 1}) > 1
        # A table that release 0.1.0 could read had no region then, and must keep its hash.
        found["region"] = other if several or picked or "people" not in named else None
    sexes = {"male": first_named(header, MALE), "female": first_named(header, FEMALE)}
    total = first_named(header, _TOTAL)
    if "people" in named:
        found["people"] = first_named(header, ("people", *_PEOPLE, "number of people"))
    elif total is not None and found["age"] is not None and len(header) > 2:
        found["people"] = total
    elif None not in sexes.values():
        found |= sexes
    else:
        return None
    if found["age"] is None and ("male" in found or found["sex"] is not None):
        labels = [cells[0] for _, cells in body]
        found["age"] = (
            0 if 2 * sum(age_range(c) is not None for c in labels) > len(labels) else None
        )
    if found["age"] is None and (found["region"] is None or ages_across(header, body)):
        return None
    return {role: place for role, place in found.items() if place is not None}


def ages_across(header: list[Cell], body: list[Row]) -> dict[int, Cell]:
    """The columns of a wide table that stand for ages, each with its label."""
    labels = {
        i: re.sub(r"(?i)^(age|pop)[ _.]?(?=\d)", "", cell) if isinstance(cell, str) else cell
        for i, cell in enumerate(header)
    }
    ranges = {i: found for i, label in labels.items() if (found := age_range(label))}
    others = [cell for i, cell in enumerate(header) if i not in ranges]
    worded = sum(not is_number(header[i]) for i in ranges)
    named = first_named(others, ("region", *REGION, *MORE_REGIONS)) is not None
    rising = all(a[0] < b[0] for a, b in pairwise(ranges.values()))
    if len(ranges) < 2 or not body or not others or first_named(others, AGE_NAMES) is not None:
        return {}
    plain = rising and next(iter(ranges.values()))[0] == 0 and (named or others == [""])
    if (worded > 1 or plain) and is_number(cell_at(body[-1][1], min(ranges))):
        return {i: labels[i] for i in sorted(ranges, key=lambda i: ranges[i][0])}
    return {}


def lengthened(
    sheet: Sheet, header: Row, body: list[Row], ages: dict[int, Cell]
) -> tuple[Row, list[Row], dict[str, int]]:
    others = [i for i in range(len(header[1])) if i not in ages]
    names = [header[1][i] for i in others]
    region, sex = first_named(names, ("region", *REGION, *MORE_REGIONS)), first_named(names, SEX)
    if sex is None and region != 0 and others[0] == 0:
        labels = [cells[0] for _, cells in body if name_key(cells[0]) != "total"]
        sex = 0 if labels and all(map(is_sex, labels)) else None
    if region is None and others[0] == 0 != sex and not is_number(body[0][1][0]) and len(body) > 1:
        region = 0
    # A column of totals must not be taken for the people, nor tell the rows apart.
    kept = [
        k
        for k, name in enumerate(names)
        if k in (region, sex)
        or not (heading(name, HEADINGS) or first_named([name], (*_TOTAL, "all ages")) == 0)
    ]
    sheet.refuse_shifted(header, body)
    rows: list[Row] = []
    for number, cells in body:
        if cells != header[1]:
            keys = [cell_at(cells, others[k]) for k in kept]
            rows += [(number, [*keys, label, cell_at(cells, i)]) for i, label in ages.items()]
    places = {
        role: kept.index(k) for role, k in (("region", region), ("sex", sex)) if k is not None
    }
    places |= {"age": len(kept), "people": len(kept) + 1}
    return (header[0], [*(names[k] for k in kept), "age", "people"]), rows, places
