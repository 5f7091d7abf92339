"""Read a contact matrix in long form, which has a row for each pair of age groups."""

from typing import Any

import numpy as np

from networks.inputs.age_groups import groups_in_rows
from networks.inputs.contacts.matrix import MAX_CONTACTS, ContactMatrix
from networks.inputs.region_tables import ANY_REGION, SETTINGS, rows_by_region
from sweep import tables
from sweep.errors import warn
from sweep.tables import Cell, Row, Sheet, Table, to_text


def _age_names(*people: str) -> list[str]:
    forms = ("age {}", "{} age", "age group {}", "{} age group", "{}")
    return [form.format(who) for who in people for form in forms]


#: Each column's accepted names, in order of preference. Prem et al. (2021) write age_cotactee.
COLUMNS = {
    "age_from": [*_age_names("from", "contactor", "participant", "part", "ego", "i"), "age group"],
    "age_to": _age_names("to", "contactee", "cotactee", "contact", "cnt", "alter", "j"),
    "contacts": [
        *("contacts", "mean number of contacts", "mean contacts", "contact rate", "rate"),
        *("mean", "value", "freq"),
    ],
    "region": list(ANY_REGION),
}
ALIASES = tables.alias_map(COLUMNS)
#: The required columns, numbered from 1 in their usual order.
DEFAULT_COLUMNS = {"age_from": 1, "age_to": 2, "contacts": 3}


def read_long(sheet: Sheet, rows: list[Row], columns: Any) -> dict[str, ContactMatrix] | None:
    """Read each region's matrix. Return None if the table is not in long form."""
    rows = tables.rename_columns(sheet, rows, columns, ALIASES, ["contacts"])
    for i, (_, cells) in enumerate(rows[: tables.HEAD_ROWS]):
        indices = {name: tables.find_column(cells, names) for name, names in COLUMNS.items()}
        present = {name: index for name, index in indices.items() if index is not None}
        if present.keys() >= DEFAULT_COLUMNS.keys() and (body := tables.rows_below(rows, i)):
            return _read_body(sheet, rows[i], body, present)
    return _read_unnamed(sheet, rows)


def _read_unnamed(sheet: Sheet, rows: list[Row]) -> dict[str, ContactMatrix] | None:
    """Read three unnamed columns as age, contact's age and contacts, with a warning.

    Returns the matrix under the region "", or None unless each pair of groups occurs exactly once.
    """
    body = [row for row in rows if len(row[1]) > 2 and tables.is_number(row[1][-1])]
    if len(body) > 4 and list(map(to_text, tables.non_empty(body[0][1]))) == ["0", "1", "2"]:
        body = body[1:]  # the header that pandas writes for unnamed columns
    if len(body) < 4 or body != rows[-len(body) :] or {len(c) for _, c in body} not in ({3}, {4}):
        return None
    skip = len(body[0][1]) - 3
    if skip and (len(body) == len(rows) or rows[-len(body) - 1][1][0] != ""):
        return None  # the first of four columns must be row names, under an empty header cell
    pairs = {(to_text(cells[skip]), to_text(cells[skip + 1])) for _, cells in body}
    groups = {group for pair in pairs for group in pair}
    if not len(body) == len(pairs) == len(groups) ** 2:
        return None
    columns = {name: skip + number for name, number in DEFAULT_COLUMNS.items()}
    warn(
        f"{sheet.name}: read column {skip + 1} as a person's age group, column {skip + 2} as that "
        f"of their contacts, and column {skip + 3} as the mean number of contacts. "
        + tables.confirm_hint(sheet.name, columns=columns)
    )
    return _read_body(sheet, (0, []), body, {name: n - 1 for name, n in columns.items()})


def _read_body(
    sheet: Sheet, header: Row, body: list[Row], columns: dict[str, int]
) -> dict[str, ContactMatrix]:
    if "region" in columns:  # a column `location` may hold "home" and "school" instead of regions
        regions = {tables.name_key(tables.cell_at(cells, columns["region"])) for _, cells in body}
        if regions <= SETTINGS:
            del columns["region"]
    sheet.check_widths(header, body)
    tables.check_no_repeats(sheet, header, body, columns, ["contacts"])
    table = Table(sheet, columns, body)
    values = table.numbers("contacts", ge=0, le=MAX_CONTACTS)
    pairs = list(zip(table.text("age_from"), table.text("age_to"), strict=True))
    labels = table.cells("age_from")
    return {
        region: _pivot(table, rows, pairs, labels, values)
        for region, rows in rows_by_region(table).items()
    }


def _pivot(
    table: Table, rows: list[int], pairs: list[Any], labels: list[Cell], values: np.ndarray
) -> ContactMatrix:
    """Arrange one region's rows as a matrix. Each pair of groups must occur exactly once."""
    first_row: dict[str, int] = {}
    for row in rows:
        first_row.setdefault(pairs[row][0], row)
    names = sorted(first_row, key=int) if all(map(str.isdecimal, first_row)) else list(first_row)
    first_rows = [first_row[name] for name in names]
    groups, starts = groups_in_rows(table, first_rows, [labels[row] for row in first_rows])
    index = {name: i for i, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), np.nan)
    for row in rows:
        a, b = pairs[row]
        if b not in index:
            raise table.error(row, f"there are contacts with {b!r}, but none of that group's own.")
        if not np.isnan(matrix[index[a], index[b]]):
            raise table.error(row, f"a duplicate of the contacts of {a!r} with {b!r}.")
        matrix[index[a], index[b]] = values[row]
    if np.isnan(matrix).any():
        a, b = (names[i] for i in np.argwhere(np.isnan(matrix))[0])
        problem = f"no row gives the contacts of {a!r} with {b!r}. Write 0 for none."
        raise table.error(first_row[a], problem)
    return ContactMatrix(matrix, groups, starts).sorted_by_age()
