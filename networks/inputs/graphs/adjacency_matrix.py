"""Read a table as an adjacency matrix, labelled above, to the left, on both sides or not at all."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import chain

import numpy as np

from networks.inputs.graphs.edges import Edges, undirected
from networks.left_out import left_out_of_matrix
from sweep import tables
from sweep.errors import InputError
from sweep.tables import HEAD_ROWS, Cell, Row, Sheet, label_key, non_empty, preview, to_text


def read_adjacency(sheet: Sheet, head: list[Row], required: bool) -> Edges | None:
    """Read a table as an adjacency matrix. If it is not one, return None, or raise if `required`.

    `head` holds the rows already taken from `sheet`. Any more that are taken are appended to it.
    """
    width = max(len(cells) for _, cells in head)
    if required or (len(head) == HEAD_ROWS and width > HEAD_ROWS - 10):
        head += sheet.rows
    elif len(head) == HEAD_ROWS:
        return None  # too long for its width
    start = next((i for i, (_, cells) in enumerate(head) if len(non_empty(cells)) > 1), 0)
    for skip in range(start, min(start + 3, len(head))):  # a title may be split into several cells
        if skip > start and len(head[skip - 1][1]) >= width - 1:
            break
        if edges := _read_square(sheet, head[skip:], required):
            if not required:
                edges.guess, edges.guessed_options = "an adjacency matrix", {"format": "matrix"}
            return edges
    if required:
        raise InputError(f"{sheet.name} is not a square matrix of numbers. {preview(head)}")
    return None


def _read_square(sheet: Sheet, rows: list[Row], required: bool) -> Edges | None:
    """Read rows as an adjacency matrix, with or without labels; None if they do not form one.

    Unless `required`, a square that could be an edge list gives None. Clashing labels are refused.
    """
    entry = cache(_entry)
    top_number, top = rows[0]
    width = max(len(cells) for _, cells in rows)
    has_header = top_number == 0 or any(entry(cell) is None for cell in top[1:])
    for above, left in (1, 1), (1, 0), (0, 1), (0, 0):  # the rows and the columns of labels
        n = len(rows) - above
        if n < 2 or width != n + left or (has_header and not above):
            continue
        column_labels = top[-n:] if above else []
        row_labels = [cells[0] for _, cells in rows[above:]] if left else []
        if above and len(set(non_empty(column_labels))) < n:
            continue
        order = _column_order(row_labels, column_labels) if above and left else None
        if above and left and not (order or has_header or top[0] == "" or len(top) == n):
            continue
        if above and not left and not (has_header or _is_numeric_header(top, rows[1:])):
            continue
        if left and not above and None not in map(entry, row_labels):
            continue
        entries = [[entry(cell) for cell in cells[left:]] for _, cells in rows[above:]]
        if None in chain.from_iterable(entries) or (not order and min(map(len, entries)) < n - 1):
            continue
        matrix = np.array([row + [0.0] * (n - len(row)) for row in entries])
        if order:
            matrix = matrix[:, order]
        names = [side for side in (row_labels, column_labels) if _counter_start(side) is None]
        labels_agree = order and names and (n > 2 or top[0] == "")
        if not (required or labels_agree or _looks_like_adjacency(matrix)):
            continue
        if len(names) == 2 and not order:
            raise InputError(
                f"{sheet.name}: the rows and the columns of the matrix have different labels. "
                f"For a bipartite network, give an edge list. {preview(rows)}"
            )
        if names and len(set(map(to_text, names[0]))) < n:
            raise InputError(f"{sheet.name}: two rows of the matrix have the same label.")
        first = _counter_start(row_labels or column_labels) or 0
        nodes = list(map(to_text, names[0])) if names else np.arange(first, first + n)
        return Edges(nodes, undirected(*np.nonzero(matrix)), left_out=left_out_of_matrix(matrix))
    return None


def _entry(cell: Cell) -> float | None:
    """Parse a matrix entry: a number, true, false or a missing value (0). None for other text."""
    text = str(cell).lower()
    if text == "false" or tables.is_missing(cell):
        return 0.0
    return 1.0 if text == "true" else next(iter(tables.parse_number(cell).values()), None)


def _is_numeric_header(top: list[Cell], rows: list[Row]) -> bool:
    """Whether the numbers in `top` are column labels, and not the first row of the matrix.

    They are if they count up from 0 or 1, or if there are four or more and all `rows` have a zero.
    """
    if _counter_start(top) is not None:
        return True
    return len(top) > 3 and all(any(_entry(cell) == 0 for cell in cells) for _, cells in rows)


def _counter_start(labels: Sequence[Cell]) -> int | None:
    """Return 0 or 1 if labels only count up from it, like pandas' 0, 1, 2 or R's V1, V2, V3."""
    return tables.counter_start([re.sub(r"^[VXvx]", "", to_text(label)) for label in labels])


def _column_order(row_labels: list[Cell], column_labels: list[Cell]) -> list[int] | None:
    """Find the column for each row's label, or return None if the two sets of labels differ."""
    for key in to_text, _key_without_r_prefix:
        index = {key(label): i for i, label in enumerate(column_labels)}
        if len(index) == len(row_labels) and index.keys() == set(map(key, row_labels)):
            return [index[key(label)] for label in row_labels]
    return None


def _key_without_r_prefix(cell: Cell) -> tuple[str, ...]:
    """A key under which a label equals R's rewriting of it: "Ann Lee" and Ann.Lee, 11 and X11."""
    name, *numbers = label_key(to_text(cell))
    return re.sub(r"^x(?=\d)", "", name), *numbers


def _looks_like_adjacency(matrix: np.ndarray) -> bool:
    """Whether a square of numbers is likelier an adjacency matrix than a short edge list."""
    n = len(matrix)
    no_loops, symmetric = not matrix.diagonal().any(), np.array_equal(matrix, matrix.T)
    if n > 2 and np.isin(matrix, (0, 1)).all():
        return True
    return n > 8 or (n > 3 and (no_loops or symmetric)) or (n == 3 and no_loops and symmetric)
