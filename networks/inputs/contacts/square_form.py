"""Read a contact matrix laid out as a square, telling its titles and labels from its numbers."""

from itertools import pairwise

import numpy as np

from networks.argument_checks import MAX_GROUPS
from networks.inputs.age_groups import AGE, age_range, groups_in_rows, match_labels, parse_groups
from networks.inputs.contacts import long_form
from networks.inputs.contacts.matrix import MAX_CONTACTS, ContactMatrix
from networks.inputs.region_tables import REGION, rows_by_region
from sweep import tables
from sweep.errors import warn
from sweep.tables import Cell, Row, Sheet, Table, is_number, known_name, parse_number

ALIASES = tables.alias_map({"region": REGION, "age": AGE})
_NO_MATRIX = "expected a square matrix of numbers."


def read_square(sheet: Sheet, rows: list[Row], orientation_given: bool) -> dict[str, ContactMatrix]:
    """Read a square matrix, or several stacked under a `region` column, keyed by region."""
    header, rows = _split_header(sheet, rows)
    if header:
        if not orientation_given:
            _warn_if_rows_are_contacts(sheet, header[1][0])
        number, labels = header
        labels, columns = _label_columns(labels, rows)
        header = number, [cell for i, cell in enumerate(labels) if i not in columns.values()]
        rows = [row for row in rows if row[1] != labels]
        if not rows or not header[1]:
            raise sheet.layout_error(number, _NO_MATRIX)
    else:
        columns = {"age": 0} if _has_row_labels(sheet, rows) else {}
    size = len(header[1]) if header else len(rows[0][1]) - len(columns)
    if size > MAX_GROUPS:
        raise sheet.error(rows[0][0], f"{size:,} columns; the limit is {MAX_GROUPS} age groups.")
    for number, cells in rows:
        count = len(cells) - sum(i < len(cells) for i in columns.values())
        if count != size:
            raise sheet.layout_error(
                number,
                f"the matrix is not square, or a cell is missing: this row has "
                f"{count} values, and the {'header' if header else 'first'} {size}.",
            )
    if not size:
        raise sheet.layout_error(rows[0][0], _NO_MATRIX)
    width = size + len(columns)
    indices = [i for i in range(width) if i not in columns.values()]
    value_columns = {f"value {n}": i for n, i in enumerate(indices, 1)}
    table = Table(sheet, columns | value_columns, rows)
    values = np.column_stack([table.numbers(name, ge=0, le=MAX_CONTACTS) for name in value_columns])
    return {
        region: _region_matrix(sheet, table, header, values[members], members)
        for region, members in rows_by_region(table).items()
    }


def _region_matrix(
    sheet: Sheet, table: Table, header: Row | None, values: np.ndarray, rows: list[int]
) -> ContactMatrix:
    """Label one region's matrix, and put both its rows and its columns in order of age."""
    size = values.shape[1]
    if len(rows) != size:
        raise sheet.layout_error(
            table.row_numbers[rows[min(size, len(rows) - 1)]],
            f"the matrix is not square: it has {len(rows)} rows and {size} columns.",
        )
    groups, starts = [""] * size, np.full(size, np.nan)
    if header:
        groups, starts = parse_groups(header[1], lambda _, text: sheet.error(header[0], text))
    if "age" in table:
        labels = [table.cells("age")[row] for row in rows]
        row_groups, row_starts = groups_in_rows(table, rows, labels)
        if any(row_groups) and any(groups):
            order = match_labels(row_groups, groups)
            if -1 in order:
                row = rows[order.index(-1)]
                label = tables.to_text(table.cells("age")[row])
                raise table.error(row, f"the row {label!r} matches no column label.")
            values = values[:, order]
        if any(row_groups):
            groups, starts = row_groups, row_starts
    return ContactMatrix(values, groups, starts).sorted_by_age()


def _warn_if_rows_are_contacts(sheet: Sheet, corner: Cell) -> None:
    # A bare "contact" in the corner may as well be the title of the whole table.
    if known_name(corner, long_form.ALIASES) == "age_to" and tables.name_key(corner) != "contact":
        warn(
            f"{sheet.name}: {corner!r} stands over the labels of the rows, but a row was read as "
            "the contacts that one person in its group has. If a column holds those, "
            f"{tables.option_hint(sheet.name, transpose=True)}; if a row does, say false."
        )


def _split_header(sheet: Sheet, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Return the row of column labels, if there is one, and the matrix's rows. Drop any titles."""
    for i, ((_, cells), (_, below)) in enumerate(pairwise(rows[: tables.HEAD_ROWS])):
        is_named = tables.count_known(cells, ALIASES) > 0
        if is_named and len(cells) == len(below) > 1 and any(map(is_number, below)):
            return rows[i], rows[i + 1 :]
    start = next((i for i, (_, cells) in enumerate(rows) if _holds_values(cells)), None)
    if sheet.headerless:
        start = start if start and _are_labels(rows[start - 1][1]) else 0
    if start is None:
        raise sheet.layout_error(rows[0][0], _NO_MATRIX)
    (number, cells), *rest = rows[start:]
    if start and not _is_title(sheet, rows[start - 1][1], cells):
        return rows[start - 1], rows[start:]
    if rest and not sheet.headerless and (number == 0 or _is_numeric_header(cells, rest)):
        return rows[start], rest
    return None, rows[start:]


def _is_numeric_header(cells: list[Cell], rows: list[Row]) -> bool:
    """Tell whether a row of numbers holds the age labels of the matrix below it."""
    labels = cells if is_number(cells[0]) else cells[1:]
    if len(labels) != len(rows):
        return False
    if len(rows[0][1]) == len(labels):
        return _are_lowest_ages(labels, rows)
    above, left = list(map(age_range, labels)), [age_range(row[0]) for _, row in rows]
    return all(above + left) and {a[0] for a in above if a} == {a[0] for a in left if a}


def _holds_values(cells: list[Cell]) -> bool:
    """Whether a row is matrix data: it has numbers, and at most two more other cells than those.

    A row that ends in an age label such as "65+" is not.
    """
    count = sum(map(is_number, cells))
    return count > 0 and 2 * count >= len(cells) - 2 and not _are_labels(cells)


def _are_labels(cells: list[Cell]) -> bool:
    last = cells[-1]
    return not is_number(last) and (age_range(last) is not None or not any(map(is_number, cells)))


def _is_title(sheet: Sheet, cells: list[Cell], below: list[Cell]) -> bool:
    if len(tables.non_empty(cells)) == 1:
        return len(below) > 2 or (len(below) == 2 and is_number(below[0]))
    # A title that contains the delimiter is split into several cells.
    fits_matrix = len(below) - len(cells) in (0, 1)
    return bool(sheet.delimiter) and not age_range(cells[-1]) and not fits_matrix


def _are_lowest_ages(cells: list[Cell], rows: list[Row]) -> bool:
    """Whether `cells` are whole numbers that rise from 0, while `rows` hold some fraction."""
    values = [parse_number(cell).get(".", np.nan) for cell in cells]
    rising = len(values) > 1 and values[0] == 0 and all(a < b for a, b in pairwise(values))
    fractions = (v % 1 for _, row in rows for cell in row for v in parse_number(cell).values())
    return rising and all(v.is_integer() for v in values) and any(fractions)


def _has_row_labels(sheet: Sheet, rows: list[Row]) -> bool:
    """Tell whether the first column of a matrix without a header holds age labels."""
    firsts = [cells[0] for _, cells in rows]
    has_extra_column = not sheet.headerless and len(rows) == len(rows[0][1]) - 1
    if has_extra_column and _are_lowest_ages(firsts, rows):
        return True
    texts = sum(not is_number(cell) and not tables.is_missing(cell) for cell in firsts)
    return 2 * texts > len(rows) or _are_labels(firsts)


def _label_columns(labels: list[Cell], rows: list[Row]) -> tuple[list[Cell], dict[str, int]]:
    """The header, with any missing top-left cell added, and the region and age columns' indices."""
    names = [known_name(cell, ALIASES) for cell in labels]
    columns: dict[str, int] = {}
    for name in "region", "age":
        if name in names:
            columns[name] = names.index(name)
    if "age" not in columns:
        width = max(len(cells) for _, cells in rows)
        free = 1 if columns.get("region") == 0 else 0
        if not columns and width == len(labels) + 1 == len(rows) + 1:  # R leaves the corner out
            labels, columns = ["", *labels], {"age": 0}
        elif free < len(labels) and (
            labels[free] == ""
            or (not age_range(labels[free]) and age_range(labels[-1]))
            or all(len(cells) > free and not is_number(cells[free]) for _, cells in rows)
        ):
            columns["age"] = free
    return labels, columns
