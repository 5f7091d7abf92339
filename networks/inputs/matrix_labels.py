"""Tell the titles and labels around a matrix from its numbers."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from networks.inputs.age_groups import age_range
from networks.inputs.by_region import AGE, REGION
from sweep.tables import Sheet
from sweep.tables.cells import Cell, Row, filled, heading
from sweep.tables.delimited import HEAD
from sweep.tables.numbers import MISSING, is_number, readings
from sweep.tables.table import spellings

HEADINGS = spellings({"region": REGION, "age": AGE})
#: The most contacts of one person with one group. It also tells 1.234 from 1,234.
MAX_CONTACTS = 999

#: A matrix, its groups' names, and their lowest ages.
Matrix = tuple[np.ndarray, list[str], np.ndarray]


def in_order_of_age(matrix: np.ndarray, groups: list[str], starts: np.ndarray) -> Matrix:
    order = np.argsort(starts, kind="stable")
    return matrix[np.ix_(order, order)], [groups[i] for i in order], starts[order]


def split_header(sheet: Sheet, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The row of column labels, if there is one, and the rows of the matrix; titles go."""
    for i, ((_, cells), (_, below)) in enumerate(pairwise(rows[:HEAD])):
        named = any(heading(cell, HEADINGS) for cell in cells)
        if named and len(cells) == len(below) > 1 and any(map(is_number, below)):
            return rows[i], rows[i + 1 :]
    start = next((i for i, (_, cells) in enumerate(rows) if _holds_values(cells)), None)
    if sheet.bare:
        start = start if start and _are_labels(rows[start - 1][1]) else 0
    if start is None:
        raise sheet.error(rows[0][0], "expected a square matrix of numbers.")
    above, (first, *rest) = rows[start - 1] if start else None, rows[start:]
    if above and not _is_title(sheet, above[1], first[1]):
        return above, [first, *rest]
    if rest and not sheet.bare and (first[0] == 0 or _is_numeric_header(first[1], rest)):
        return first, rest
    return None, [first, *rest]


def _is_numeric_header(cells: list[Cell], rows: list[Row]) -> bool:
    """Whether a row of numbers labels the rows below, or is part of a faulty matrix."""
    labels = cells if is_number(cells[0]) else cells[1:]
    if len(labels) != len(rows):
        return False
    if len(rows[0][1]) == len(labels):
        return _are_lowest_ages(labels, rows)
    above, left = ([age_range(c) for c in each] for each in (labels, [r[0] for _, r in rows]))
    return all(above + left) and {a[0] for a in above if a} == {a[0] for a in left if a}


def _holds_values(cells: list[Cell]) -> bool:
    """Whether a row is mostly numbers, after up to two labels."""
    count = sum(map(is_number, cells))
    return count > 0 and 2 * count >= len(cells) - 2 and not _are_labels(cells)


def _are_labels(cells: list[Cell]) -> bool:
    last = cells[-1]
    return not is_number(last) and (age_range(last) is not None or not any(map(is_number, cells)))


def _is_title(sheet: Sheet, cells: list[Cell], below: list[Cell]) -> bool:
    if len(filled(cells)) == 1:
        return len(below) > 2 or (len(below) == 2 and is_number(below[0]))
    # A title with commas or spaces in it falls into several cells.
    return (
        bool(sheet.delimiter) and not age_range(cells[-1]) and len(below) - len(cells) not in (0, 1)
    )


def _are_lowest_ages(cells: Sequence[Cell], rows: list[Row]) -> bool:
    """Whole numbers that rise from 0, beside a matrix of fractions, are no part of it."""
    values = [readings(cell).get(".", 0.5) for cell in cells]
    rising = len(values) > 1 and values[0] == 0 and all(a < b for a, b in pairwise(values))
    fractions = (v % 1 for _, row in rows for cell in row for v in readings(cell).values())
    return rising and all(v.is_integer() for v in values) and any(fractions)


def leading_columns(
    sheet: Sheet, header: Row | None, rows: list[Row]
) -> tuple[Row | None, list[Row], dict[str, int]]:
    """Move `region` and the row labels to the left, and cut the header to the column labels."""
    if header is None:
        texts = sum(not is_number(c[0]) and str(c[0]).lower() not in MISSING for _, c in rows)
        firsts = [cells[0] for _, cells in rows]
        numbered = not sheet.bare and len(rows) == len(rows[0][1]) - 1
        numbered = numbered and _are_lowest_ages(firsts, rows)
        labelled = numbered or 2 * texts > len(rows) or _are_labels(firsts)
        return None, rows, {"age": 0} if labelled else {}
    number, labels = header
    named = [heading(cell, HEADINGS) for cell in labels]
    places = {name: named.index(name) for name in ("region", "age") if name in named}
    if "age" not in places:
        width = max(len(cells) for _, cells in rows)
        free = next(i for i in range(len(labels) + 1) if i not in places.values())
        if not places and width == len(labels) + 1 == len(rows) + 1:  # R leaves the corner out
            labels, places = ["", *labels], {"age": 0}
        elif free < len(labels) and (
            labels[free] == ""
            or (not age_range(labels[free]) and age_range(labels[-1]))
            or all(len(cells) > free and not is_number(cells[free]) for _, cells in rows)
        ):
            places["age"] = free

    def rest(cells: list[Cell]) -> list[Cell]:
        return [cell for i, cell in enumerate(cells) if i not in places.values()]

    moved = [
        (n, [cells[i] if i < len(cells) else "" for i in places.values()] + rest(cells))
        for n, cells in rows
        if cells != labels
    ]
    if not moved or not rest(labels):
        raise sheet.error(number, "expected a square matrix of numbers.")
    return (number, rest(labels)), moved, {name: i for i, name in enumerate(places)}
