"""An adjacency matrix: a square table, with labels above, to the left, on both sides or nowhere."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from networks.inputs.node_labels import Edges
from sweep.errors import InputError
from sweep.tables import Sheet
from sweep.tables.cells import Cell, Row, filled, name_key, to_text
from sweep.tables.delimited import HEAD
from sweep.tables.numbers import MISSING, readings
from sweep.tables.picking import first_rows


def read_adjacency(sheet: Sheet, head: list[Row], told: bool) -> Edges | None:
    """The edges of an adjacency matrix; None if the table is none, unless we were `told` so.

    `head` holds the rows that were taken from `sheet` already. Any that are taken here join it.
    """
    width = max(len(cells) for _, cells in head)
    if told or (len(head) == HEAD and width > HEAD - 10):
        head += sheet.rows
    elif len(head) == HEAD:
        return None
    start = next((i for i, (_, cells) in enumerate(head) if len(filled(cells)) > 1), 0)
    for skip in range(start, min(start + 3, len(head))):  # a title may fall into several cells
        if skip > start and len(head[skip - 1][1]) >= width - 1:
            break
        if edges := _as_matrix(sheet, head[skip:], told):
            if not told:
                edges.how, edges.confirm = "an adjacency matrix", {"format": "matrix"}
            return edges
    if told:
        raise InputError(f"{sheet.name} is not a square matrix of numbers. {first_rows(head)}")
    return None


def _as_matrix(sheet: Sheet, rows: list[Row], told: bool) -> Edges | None:
    value = cache(_value)
    top = rows[0][1]
    width = max(len(cells) for _, cells in rows)
    worded = rows[0][0] == 0 or any(value(cell) is None for cell in top[1:])
    counted = _counter(top) is not None
    # Each way to be square: whether labels stand above, and whether to the left.
    for above, left in (1, 1), (1, 0), (0, 1), (0, 0):
        n = len(rows) - above
        if n < 2 or width != n + left or (worded and not above):
            continue
        columns = top[-n:] if above else None
        labels = [cells[0] for _, cells in rows[above:]] if left else None
        if columns and (len(columns) < n or "" in columns or len(set(columns)) < n):
            continue
        if above and not left and not (worded or counted or _unlike(top, rows[1:])):
            continue
        order = _matching(labels, columns) if labels and columns else None
        if above and left and not (order or worded or top[0] == "" or len(top) == n):
            continue
        if labels and not above and None not in map(value, labels):
            continue
        entries = [[value(c) for c in cells[left:]] for _, cells in rows[above:]]
        if None in chain.from_iterable(entries) or (not order and min(map(len, entries)) < n - 1):
            continue
        matrix = np.array([row + [0.0] * (n - len(row)) for row in entries])
        named = [each for each in (labels, columns) if each and _counter(each) is None]
        if order:
            matrix = matrix[:, order]
        if not (told or (order and named and (n > 2 or top[0] == "")) or _is_telling(matrix)):
            continue
        if len(named) == 2 and not order:
            raise InputError(
                f"{sheet.name}: the rows and the columns of the matrix have different labels. "
                f"For a bipartite network, give an edge list. {first_rows(rows)}"
            )
        if named and len(set(map(to_text, named[0]))) < n:
            raise InputError(f"{sheet.name}: two rows of the matrix have the same label.")
        first = _counter(labels or columns or []) or 0
        nodes = list(map(to_text, named[0])) if named else np.arange(first, first + n)
        return Edges(nodes, undirected(*np.nonzero(matrix)))
    return None


def _value(cell: Cell) -> float | None:
    if (text := str(cell).lower()) in MISSING or text == "false":
        return 0.0
    return 1.0 if text == "true" else next(iter(readings(cell).values()), None)


def _unlike(top: list[Cell], rows: list[Row]) -> bool:
    """Whether a row of distinct numbers stands over a table with a zero in each row."""
    return len(top) > 3 and all(any(_value(c) == 0 for c in cells) for _, cells in rows)


def _counter(labels: Sequence[Cell]) -> int | None:
    """The first label, if they only count: from 0 as pandas does, or from V1 as R does."""
    texts = [re.sub(r"^[VXvx]", "", to_text(label)) for label in labels]
    counts = (first for first in (0, 1) if texts == [str(first + i) for i in range(len(texts))])
    return next(counts, None)


def _matching(labels: list[Cell], columns: list[Cell]) -> list[int] | None:
    """The column of each row's label. R turns a column's `Ann Lee` to Ann.Lee, and 11 to X11."""
    for key in to_text, lambda cell: re.sub(r"^x(?=\d)", "", name_key(to_text(cell))):
        places = {key(column): i for i, column in enumerate(columns)}
        if len(places) == len(labels) and places.keys() == set(map(key, labels)):
            return [places[key(label)] for label in labels]
    return None


def _is_telling(matrix: np.ndarray) -> bool:
    """Whether the entries are a matrix's. A short edge list with weights is square too."""
    n = len(matrix)
    hollow, symmetric = not matrix.diagonal().any(), np.array_equal(matrix, matrix.T)
    if n > 2 and np.isin(matrix, (0, 1)).all():
        return True
    return n > 8 or (n > 3 and (hollow or symmetric)) or (n == 3 and hollow and symmetric)


def undirected(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The edges of a matrix's entries. That (a, b) and (b, a) are both filled is no repeat."""
    size = int(max(rows.max(initial=0), columns.max(initial=0))) + 1
    keys = np.sort(np.minimum(rows, columns).astype(np.int64) * size + np.maximum(rows, columns))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], size))


def from_matrix(matrix: Any, first: int = 0) -> Edges:
    """The edges of a NumPy or SciPy matrix, whose nodes are numbered from `first`."""
    n, m = matrix.shape
    rows, columns = matrix.nonzero()
    if n == m:
        return Edges(np.arange(first, first + n), undirected(rows, columns))
    nodes = [f"left {i + first}" for i in range(n)] + [f"right {i + first}" for i in range(m)]
    how = f"a matrix of {n:,} rows and {m:,} columns as a bipartite network"
    return Edges(nodes, np.column_stack((rows, columns + n)), how)
