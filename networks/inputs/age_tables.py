"""The layouts of published age tables, brought to one: a row for each region and age group."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from networks.inputs.age_groups import age_range
from networks.inputs.by_region import AGE, MORE_REGIONS, REGION, first_named
from sweep.errors import InputError
from sweep.tables import Sheet, Table, name_key
from sweep.tables.cells import Cell, Row, heading, to_text
from sweep.tables.delimited import HEAD
from sweep.tables.numbers import is_number
from sweep.tables.options import how_to_give
from sweep.tables.picking import cell_at, first_rows, refuse_repeats, renamed
from sweep.tables.table import find_table, spellings

_PEOPLE = ("population", "pop", "count", "persons", "number", "n", "size", "share", "proportion")
HEADINGS = spellings({"region": REGION, "age": AGE, "people": (*_PEOPLE, "number of people")})

_AGE = ("age", *AGE, "agegrp", "age group start", "lower age limit", "age years", "age name")
_MALE = ("male", "m", "males", "men", "pop male", "male population", "tot male")
_FEMALE = ("female", "f", "females", "women", "pop female", "female population", "tot female", "w")
_BOTH = ("total", "t", "both", "both sexes", "all", "all persons", "persons", "all sexes", "b")
_TOTAL = (*_BOTH, "pop total", "total population", "tot pop", "obs value", "value")
_SEX = ("sex", "gender", "sex name")
_OTHERS = {"age": _AGE, "people": (), "male": _MALE, "female": _FEMALE, "sex": _SEX}
_ALL_HEADINGS = spellings(_OTHERS | {"region": MORE_REGIONS}) | HEADINGS


def read_ages(sheet: Sheet, rows: list[Row], columns: Any) -> tuple[Table, np.ndarray]:
    """A table that may have the columns `region` and `age`, and the people in each of its rows."""
    rows = renamed(sheet, rows, columns, _ALL_HEADINGS, ["people", "male", "female"])
    for i, (number, cells) in enumerate(rows[:HEAD]):
        body = [row for row in rows[i + 1 :] if row[1] != cells]
        cells = _without_codes(cells, body)
        if places := _places(cells, body, picked=columns is not None):
            return _with_header(sheet, (number, cells), body, places)
    for i, (_, cells) in enumerate(rows[:HEAD]):
        if ages := _ages_across(cells, rows[i + 1 :]):
            return _with_header(sheet, *_lengthened(sheet, rows[i], rows[i + 1 :], ages))
    table = _without_header(sheet, _without_totals(rows) or rows)
    return table, table.numbers("people", ge=0, counts=True)


def _without_totals(rows: list[Row], spared: int | None = None) -> list[Row]:
    return [
        row
        for row in rows
        if not any(name_key(c) == "total" for i, c in enumerate(row[1][:-1]) if i != spared)
    ]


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


def _places(header: list[Cell], body: list[Row], picked: bool) -> dict[str, int] | None:
    """Where a header has each column, if it names the people and says whose they are."""
    named = [heading(cell, HEADINGS) for cell in header]
    found = {
        "region": first_named(header, ("region", *REGION)),
        "age": first_named(header, _AGE),
        "sex": first_named(header, _SEX),
    }
    if found["region"] is None and (other := first_named(header, MORE_REGIONS)) is not None:
        several = len({cell_at(cells, other) for _, cells in body if len(cells) > 1}) > 1
        # A table that release 0.1.0 could read had no region then, and must keep its hash.
        found["region"] = other if several or picked or "people" not in named else None
    sexes = {"male": first_named(header, _MALE), "female": first_named(header, _FEMALE)}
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
    if found["age"] is None and (found["region"] is None or _ages_across(header, body)):
        return None
    return {role: place for role, place in found.items() if place is not None}


def _with_header(
    sheet: Sheet, header: Row, body: list[Row], places: dict[str, int]
) -> tuple[Table, np.ndarray]:
    body = _without_totals(body, places.get("sex"))
    # `find_table` refuses two columns of one meaning, and rows that a delimiter has shifted.
    find_table(sheet, [header, *body], [], HEADINGS)
    if "sex" in places:
        body = _by_sex(sheet, header, body, places["sex"])
    values = [role for role in ("people", "male", "female") if role in places]
    if "age" in places:
        keyed = [place for role, place in places.items() if role not in values]
        keys = (tuple(cell_at(cells, place) for place in keyed) for _, cells in body)
        refuse_repeats(sheet, header, body, keys, [places[role] for role in values])
    table = Table(sheet, places, body)
    people = sum(table.numbers(role, ge=0, counts=True) for role in values)
    if "sex" in places and "age" in places and len(set(table.text("sex"))) > 1:
        return _both_sexes(sheet, places, body, table, np.asarray(people))
    return table, np.asarray(people)


def _by_sex(sheet: Sheet, header: Row, body: list[Row], place: int) -> list[Row]:
    """The rows of both sexes together if there are such, and otherwise those of each sex."""
    keys = [name_key(to_text(cell_at(cells, place))) for _, cells in body]
    sexes = set(keys)
    both = {"0"} if sexes == {"0", "1", "2"} else sexes & set(map(name_key, _BOTH))
    if len(both) == 1:
        return [row for row, key in zip(body, keys, strict=True) if key in both]
    if len(sexes) == 1 or sexes == {"1", "2"} or sexes <= set(map(name_key, _MALE + _FEMALE)):
        return body
    name, values = to_text(header[1][place]), {to_text(cell_at(c, place)) for _, c in body}
    raise sheet.error(
        header[0],
        f"cannot tell whether one of {', '.join(sorted(values)[:6])} under {name!r} is the sum of "
        "the others. To add up two, call them male and female. To keep the rows of one, "
        f"{how_to_give(sheet.name, where={name: min(values)})}.",
    )


def _both_sexes(
    sheet: Sheet, places: dict[str, int], body: list[Row], table: Table, people: np.ndarray
) -> tuple[Table, np.ndarray]:
    regions = table.text("region") if "region" in table else [""] * len(table)
    sexes, ages = list(map(name_key, table.text("sex"))), table.text("age")
    keys = list(zip(regions, ages, strict=True))
    table.unique(zip(keys, sexes, strict=True), [f"age group {age!r}" for age in ages])
    members: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(keys):
        members.setdefault(key, []).append(row)
    for (_, age), rows in members.items():
        if len(rows) != 2:
            raise table.error(rows[0], f"the age group {age!r} needs a row for each of two sexes.")
    firsts, seconds = np.array(list(members.values())).T
    return Table(sheet, places, [body[i] for i in firsts]), people[firsts] + people[seconds]


def _ages_across(header: list[Cell], body: list[Row]) -> dict[int, Cell]:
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
    if len(ranges) < 2 or not body or not others or first_named(others, _AGE) is not None:
        return {}
    plain = rising and next(iter(ranges.values()))[0] == 0 and (named or others == [""])
    if (worded > 1 or plain) and is_number(cell_at(body[-1][1], min(ranges))):
        return {i: labels[i] for i in sorted(ranges, key=lambda i: ranges[i][0])}
    return {}


def _lengthened(
    sheet: Sheet, header: Row, body: list[Row], ages: dict[int, Cell]
) -> tuple[Row, list[Row], dict[str, int]]:
    others = [i for i in range(len(header[1])) if i not in ages]
    names = [header[1][i] for i in others]
    region, sex = first_named(names, ("region", *REGION, *MORE_REGIONS)), first_named(names, _SEX)
    if region is None and others[0] == 0 != sex and not is_number(body[0][1][0]) and len(body) > 1:
        region = 0
    # A column of totals must not be taken for the people, nor tell the rows apart.
    kept = [
        k
        for k, name in enumerate(names)
        if k in (region, sex)
        or not (heading(name, HEADINGS) or first_named([name], (*_TOTAL, "all ages")) == 0)
    ]
    rows: list[Row] = []
    for number, cells in body:
        if sheet.delimiter and len(cells) > len(header[1]):
            raise sheet.error(number, f"{len(cells)} cells under a header of {len(header[1])}.")
        if cells != header[1]:
            keys = [cell_at(cells, others[k]) for k in kept]
            rows += [(number, [*keys, label, cell_at(cells, i)]) for i, label in ages.items()]
    places = {
        role: kept.index(k) for role, k in (("region", region), ("sex", sex)) if k is not None
    }
    places |= {"age": len(kept), "people": len(kept) + 1}
    return (header[0], [*(names[k] for k in kept), "age", "people"]), rows, places


def _without_header(sheet: Sheet, rows: list[Row]) -> Table:
    """A column of people, perhaps after one of labels; or the same lying on its side."""
    start = next((i for i, (_, cells) in enumerate(rows) if is_number(cells[-1])), None)
    if start is None:
        raise _unnamed(sheet, rows, 0, "expected the columns `age` and `people`, with numbers.")
    number, cells = rows[start]
    above = rows[start - 1][1] if start else []
    labelled = len(above) == len(cells) and not heading(above[-1], HEADINGS)
    if start == len(rows) - 1 and all(map(is_number, cells)):
        body = [(number, [above[i], cell] if labelled else [cell]) for i, cell in enumerate(cells)]
    else:
        # A row such as "0-4,n/a" is a group with a fault, not a title.
        while start and age_range(rows[start - 1][1][0]):
            start -= 1
        # In "age,2020" the number is a year.
        start += first_named(cells[:-1], _AGE) is not None and start < len(rows) - 1
        body = rows[start:]
    width = min(2, max(len(cells) for _, cells in body))
    for i, (_, cells) in enumerate(body):
        if len(cells) > width:
            problem = f"{len(cells)} cells where an age and a number of people are expected."
            raise _unnamed(sheet, rows, start + i, problem)
    return Table(sheet, {"age": 0, "people": 1} if width == 2 else {"people": 0}, body)


def _unnamed(sheet: Sheet, rows: Sequence[Row], row: int, problem: str) -> InputError:
    return sheet.error(
        rows[row][0],
        f"{problem} With more columns, name them `age`, `people` and perhaps `region`. Or say "
        "which they are, by header or by number from 1: for example, "
        f"{how_to_give(sheet.name, columns={'age': 1, 'people': 2})}. {first_rows(rows)}",
    )
