"""The layouts of published age tables, brought to one: a row for each region and age group."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from networks.inputs.age_columns import (
    AGE_NAMES,
    ALL_HEADINGS,
    HEADINGS,
    SEX,
    ages_across,
    find_places,
    lengthened,
    without_rivals,
)
from networks.inputs.age_groups import age_range
from networks.inputs.age_totals import (
    both_sexes,
    by_sex,
    warn_of_one_sex,
    without_totals,
)
from networks.inputs.by_region import first_named
from sweep.errors import InputError
from sweep.tables import Sheet, Table, name_key
from sweep.tables.cells import Row, heading
from sweep.tables.delimited import HEAD
from sweep.tables.numbers import is_number
from sweep.tables.options import how_to_give
from sweep.tables.picking import cell_at, first_rows, refuse_repeats, renamed, rows_where
from sweep.tables.table import find_table


def read_ages(sheet: Sheet, options: dict[str, Any]) -> tuple[Table, np.ndarray]:
    """A table that may have the columns `region` and `age`, and the people in each of its rows."""
    columns, where = options.get("columns"), options.get("where")
    rows = rows_where(sheet, where)
    rows = renamed(sheet, rows, columns, ALL_HEADINGS, ["people", "male", "female"])
    if found := _under_header(sheet, rows, picked=columns is not None):
        header, body, places = found
        table, people = _with_header(sheet, header, body, places)
        if "people" in places:
            warn_of_one_sex(sheet, header[1][places["people"]])
        if "sex" in places and first_named(list(where or ()), SEX) is None:
            sex, *others = {cell_at(cells, places["sex"]) for _, cells in body if len(cells) > 1}
            if not others:
                warn_of_one_sex(sheet, sex)
        return table, people
    table = _without_header(sheet, _without_total_rows(rows))
    return table, table.numbers("people", ge=0, counts=True)


def _under_header(
    sheet: Sheet, rows: list[Row], picked: bool
) -> tuple[Row, list[Row], dict[str, int]] | None:
    """The header, the rows and the place of each column, in long form. None without a header."""
    for i, (number, cells) in enumerate(rows[:HEAD]):
        body = [row for row in rows[i + 1 :] if row[1] != cells]
        cells = without_rivals(cells, body)
        if places := find_places(cells, body, picked):
            return (number, cells), body, places
    for i, (_, cells) in enumerate(rows[:HEAD]):
        if ages := ages_across(cells, rows[i + 1 :]):
            return lengthened(sheet, rows[i], rows[i + 1 :], ages)
    return None


def _without_total_rows(rows: list[Row]) -> list[Row]:
    return [row for row in rows if "total" not in map(name_key, row[1][:-1])] or rows


def _with_header(
    sheet: Sheet, header: Row, body: list[Row], places: dict[str, int]
) -> tuple[Table, np.ndarray]:
    body = without_totals(body, places)
    # `find_table` refuses two columns of one meaning, and rows that a delimiter has shifted.
    find_table(sheet, [header, *body], [], HEADINGS)
    if "sex" in places:
        body = by_sex(sheet, header, body, places["sex"])
    values = [role for role in ("people", "male", "female") if role in places]
    if "age" in places:
        keyed = [place for role, place in places.items() if role not in values]
        keys = (tuple(cell_at(cells, place) for place in keyed) for _, cells in body)
        refuse_repeats(sheet, header, body, keys, [places[role] for role in values])
    table = Table(sheet, places, body)
    people = sum(table.numbers(role, ge=0, counts=True) for role in values)
    if "sex" in places and "age" in places and len(set(table.text("sex"))) > 1:
        return both_sexes(sheet, places, body, table, np.asarray(people))
    return table, np.asarray(people)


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
        start += first_named(cells[:-1], AGE_NAMES) is not None and start < len(rows) - 1
        body = rows[start:]
        if start:
            warn_of_one_sex(sheet, rows[start - 1][1][-1])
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
