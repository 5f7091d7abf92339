"""A contact matrix in long form: a row for each pair of age groups."""

import warnings
from typing import Any

import numpy as np

from networks.argument_checks import MAX_GROUPS
from networks.inputs.age_groups import canonical_groups
from networks.inputs.by_region import MORE_REGIONS, REGION, SETTINGS, first_named, rows_by_region
from networks.inputs.matrix_labels import MAX_CONTACTS, Matrix, in_order_of_age
from sweep.tables import Sheet, Table, name_key
from sweep.tables.cells import Row, to_text
from sweep.tables.delimited import HEAD
from sweep.tables.numbers import is_number
from sweep.tables.options import how_to_give
from sweep.tables.picking import cell_at, refuse_repeats, renamed
from sweep.tables.table import spellings


def _of_age(*people: str) -> list[str]:
    forms = ("age {}", "{} age", "age group {}", "{} age group", "{}")
    return [form.format(who) for who in people for form in forms]


#: Each column's spellings, the surest first. Prem et al. (2021) write age_cotactee.
COLUMNS = {
    "age_from": [*_of_age("from", "contactor", "participant", "part", "ego", "i"), "age group"],
    "age_to": _of_age("to", "contactee", "cotactee", "contact", "cnt", "alter", "j"),
    "contacts": [
        *("contacts", "mean number of contacts", "mean contacts", "contact rate", "rate"),
        *("mean", "value", "freq"),
    ],
    "region": ["region", *REGION, *MORE_REGIONS],
}
HEADINGS = spellings(COLUMNS)
EXAMPLE = {"age_from": 1, "age_to": 2, "contacts": 3}


def read_long(sheet: Sheet, rows: list[Row], columns: Any) -> dict[str, Matrix] | None:
    """Each region's matrix; None if the table is not in long form."""
    rows = renamed(sheet, rows, columns, HEADINGS, ["contacts"])
    for i, (number, cells) in enumerate(rows[:HEAD]):
        places = {role: first_named(cells, names) for role, names in COLUMNS.items()}
        found = {role: place for role, place in places.items() if place is not None}
        if found.keys() >= EXAMPLE.keys() and (body := [r for r in rows[i + 1 :] if r[1] != cells]):
            return _matrices(sheet, (number, cells), body, found)
    return _by_shape(sheet, rows)


def _by_shape(sheet: Sheet, rows: list[Row]) -> dict[str, Matrix] | None:
    """A table of three columns, of which the first two hold every pair of groups once."""
    body = [row for row in rows if len(row[1]) > 2 and is_number(row[1][-1])]
    if len(body) > 4 and _is_pandas_header(body[0]):
        body = body[1:]
    if len(body) < 4 or body != rows[-len(body) :] or {len(c) for _, c in body} not in ({3}, {4}):
        return None
    a = len(body[0][1]) - 3
    if a and (len(body) == len(rows) or rows[-len(body) - 1][1][0] != ""):
        return None  # the first of four columns must be row names
    pairs = {(to_text(cells[a]), to_text(cells[a + 1])) for _, cells in body}
    groups = {group for pair in pairs for group in pair}
    if not len(body) == len(pairs) == len(groups) ** 2:
        return None
    columns = {role: a + place for role, place in EXAMPLE.items()}
    warnings.warn(
        f"{sheet.name}: read column {a + 1} as a person's age group, column {a + 2} as that of "
        f"their contacts, and column {a + 3} as the mean number of contacts. To confirm or change "
        f"this, {how_to_give(sheet.name, columns=columns)}.",
        stacklevel=5,
    )
    return _matrices(sheet, (0, []), body, {role: n - 1 for role, n in columns.items()})


def _is_pandas_header(row: Row) -> bool:
    return [to_text(cell) for cell in row[1] if cell != ""] == ["0", "1", "2"]


def _matrices(
    sheet: Sheet, header: Row, body: list[Row], places: dict[str, int]
) -> dict[str, Matrix]:
    if "region" in places:  # `location` may be the home and the school as well as a country
        names = {name_key(cell_at(cells, places["region"])) for _, cells in body}
        places = {role: at for role, at in places.items() if role != "region" or names - SETTINGS}
    sheet.refuse_shifted(header, body)
    keyed = [place for role, place in places.items() if role != "contacts"]
    keys = [tuple(cell_at(cells, place) for place in keyed) for _, cells in body]
    refuse_repeats(sheet, header, body, keys, [places["contacts"]])
    table = Table(sheet, places, body)
    values = table.numbers("contacts", ge=0, le=MAX_CONTACTS)
    pairs = list(zip(table.text("age_from"), table.text("age_to"), strict=True))
    cells = table.cells("age_from")
    return {
        region: _matrix(table, rows, pairs, cells, values)
        for region, rows in rows_by_region(table).items()
    }


def _matrix(
    table: Table, rows: list[int], pairs: list[tuple[str, str]], cells: Any, values: np.ndarray
) -> Matrix:
    firsts: dict[str, int] = {}
    for row in rows:
        firsts.setdefault(pairs[row][0], row)
    if all(map(str.isdecimal, firsts)):  # counters are known by their order
        firsts = dict(sorted(firsts.items(), key=lambda item: int(item[0])))
    blamed = list(firsts.values())
    if len(firsts) > MAX_GROUPS:
        raise table.error(blamed[MAX_GROUPS], f"more than the limit of {MAX_GROUPS} age groups.")
    groups, starts = canonical_groups(
        [cells[row] for row in blamed], lambda i, message: table.error(blamed[i], message)
    )
    place = {label: i for i, label in enumerate(firsts)}
    matrix = np.full((len(place), len(place)), np.nan)
    for row in rows:
        a, b = pairs[row]
        if b not in place:
            raise table.error(row, f"there are contacts with {b!r}, but none of that group's own.")
        if not np.isnan(matrix[place[a], place[b]]):
            raise table.error(row, f"a duplicate of the contacts of {a!r} with {b!r}.")
        matrix[place[a], place[b]] = values[row]
    for i, j in np.argwhere(np.isnan(matrix)):
        a, b = list(place)[i], list(place)[j]
        raise table.error(
            blamed[i], f"no row gives the contacts of {a!r} with {b!r}. Write 0 for none."
        )
    return in_order_of_age(matrix, groups, starts)
