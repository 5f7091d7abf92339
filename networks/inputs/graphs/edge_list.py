"""Read an edge list: two nodes a row, perhaps among other columns, with or without a header."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from networks.inputs.graphs import edge_warnings, other_columns
from networks.inputs.graphs.edge_header import Layout, comments, find_layout, similar_name_pairs
from networks.inputs.graphs.edges import Edges, as_bipartite, from_columns
from networks.inputs.graphs.node_columns import guess_node_columns
from networks.inputs.graphs.other_columns import has_attributes
from networks.left_out import DIRECTION
from sweep import tables
from sweep.errors import InputError
from sweep.tables import Cell, Column, Row, Sheet, cell_at, is_number, non_empty, preview, to_text

#: Nodes are looked for in this many columns.
_MAX_COLUMNS = 12
_ONE_MISSING = "an edge needs two nodes, and one is missing."


def read_edge_list(
    sheet: Sheet,
    head: list[Row],
    columns: Any,
    header: bool | None,
    bipartite: bool,
    simplify: bool,
) -> Edges:
    """Read a table as an edge list. `head` holds the first rows, already taken from `sheet`."""
    layout = find_layout(sheet, head, columns, header)
    body = head[layout.start :]
    if not body:
        raise InputError(f"{sheet.name} has no edges.")
    # The first line of a KONECT file gives the kind of network. Its nodes always come first.
    konect = re.match(r"(a?sym|bip)\s+\w+", "".join(comments(sheet, body[0])[:1]))
    known_ends = layout.ends or ((0, 1) if konect else None)
    candidates = sorted(known_ends or _candidate_columns(layout, body))
    (a, b), edges, others = _read_edges(sheet, head, layout, candidates, known_ends)

    if not (layout.names or sheet.headerless or konect) and header is None:
        edges = edge_warnings.check_first_row(sheet, body[0], edges)
    names = [to_text(cell_at(layout.names, i)) for i in (a, b)]
    if not header and not is_number(names[0]) and all(map(edges.has_node, names)):
        edges.warnings.append(f"the header's {names[0]!r} and {names[1]!r} occur as nodes too.")
    if columns is None and not bipartite:
        doubts = list(edge_warnings.header_warnings(sheet, layout.names, (a, b)))
        if not known_ends:
            doubts += edge_warnings.node_table_warnings(sheet, head, layout.names, (a, b), edges)
        edges.warnings += doubts[:1]
    edges.warnings += other_columns.zero_weight_warnings(
        sheet, layout.names, body, (a, b), others, simplify
    )
    edges.warnings += edge_warnings.label_warnings(edges.nodes)
    if other_columns.is_directed(sheet, body, (a, b), edges.pairs):
        edges.left_out.append(DIRECTION)
    if columns is None:
        edges.left_out += other_columns.left_out_columns(layout.names, body, others)

    if bipartite or (konect and konect[1] == "bip"):
        return as_bipartite(edges)
    widths = {len(cells) for _, cells in body if not has_attributes(cells)}
    if not known_ends and (candidates != [0, 1] or layout.guessed or len(widths) > 1):
        first, second = (f" ({name})" if name else "" for name in names)
        edges.guess = f"columns {a + 1}{first} and {b + 1}{second} as the nodes"
        edges.guessed_options["columns"] = [a + 1, b + 1]
        if layout.guessed:
            edges.guessed_options["header"] = True
    return edges


def _read_edges(
    sheet: Sheet, head: list[Row], layout: Layout, indices: list[int], ends: tuple[int, int] | None
) -> tuple[tuple[int, int], Edges, dict[int, np.ndarray]]:
    """Read a table whose nodes are in two of the columns `indices`: in `ends`, if that is given.

    Returns those two, the edges, and the values of each other column by its index.
    """
    if len(indices) < 2:
        raise _cannot_tell(sheet, head)
    body = head[layout.start :]
    if layout.names:
        _check_fits_header(sheet, head, layout, body[0])
    width = max(len(layout.names), *(len(cells) for _, cells in body))
    rest = [index for index in range(min(width, _MAX_COLUMNS)) if index not in indices]
    columns, row_numbers = tables.read_columns(sheet, body[0], indices), None
    values = tables.read_values(sheet, body[0], rest) if columns and rest else []
    if columns is None or values is None:
        rows: Iterable[Row] = chain(body, sheet.rows)
        if layout.names or not ends:
            rows = _check_widths(sheet, head, layout, rows)
        by_rows, row_numbers = _read_by_rows(rows, indices + rest)
        columns, values = by_rows[: len(indices)], list(map(_values, by_rows[len(indices) :]))
    table = dict(zip(indices, columns, strict=True))
    a, b = ends or _choose_columns(sheet, head, layout, table)
    for column in table[a], table[b]:
        if row_numbers and column.labels and "" in column.labels:
            row = np.argmax(column.values == column.labels.index(""))
            raise sheet.error(row_numbers[row], _ONE_MISSING)
    edges = from_columns(table[a], table[b])
    for number, cells in head[: layout.start]:  # what passed for a title may be half an edge
        if len(non_empty(cells)) == 1 and edges.has_node(to_text(non_empty(cells)[0])):
            raise sheet.error(number, _ONE_MISSING)
    others = dict(zip(rest, values, strict=True))
    others |= {index: _values(column) for index, column in table.items() if index not in (a, b)}
    return (a, b), edges, dict(sorted(others.items()))


def _values(column: Column) -> np.ndarray:
    return np.array(column.labels, object)[column.values] if column.labels else column.values


def _candidate_columns(layout: Layout, body: list[Row]) -> list[int]:
    """List the columns that could hold nodes, judging by the header and the first rows."""
    width = min(max(len(cells) for _, cells in body), _MAX_COLUMNS)
    indices = [i for i in range(max(width, 2)) if width <= 2 or layout.may_hold_nodes(i)]
    for index in indices[2:]:
        texts = [to_text(cell_at(cells, index)) for _, cells in body]
        if texts[0].startswith("{"):
            return [i for i in indices if i < index]  # the attributes that networkx writes
        if "" in texts or any(map(_is_fraction, texts)):
            indices.remove(index)
    return indices


def _is_fraction(text: str) -> bool:
    try:
        return float(text.replace(",", ".")) % 1 != 0
    except ValueError:
        return False


def _is_plain_edge(cells: list[Cell]) -> bool:
    """Tell whether a row is two nodes, perhaps with a weight or with networkx's attributes."""
    return len(cells) < 3 or has_attributes(cells) or (len(cells) == 3 and is_number(cells[2]))


def _check_widths(
    sheet: Sheet, head: list[Row], layout: Layout, rows: Iterable[Row]
) -> Iterator[Row]:
    """Yield the rows, refusing any of the wrong width, as when a label contains the delimiter."""
    first_number, first = head[layout.start]
    width, first_is_plain = len(layout.names or first), _is_plain_edge(first)
    for number, cells in rows:
        if len(cells) != width:
            if layout.names:
                _check_fits_header(sheet, head, layout, (number, cells))
            elif not (first_is_plain and _is_plain_edge(cells)):
                raise sheet.error(
                    number,
                    f"{len(cells)} cells where row {first_number} has {width}. Put quotes around "
                    "labels that hold the delimiter. If a row lists all of a node's neighbours, "
                    "the format is 'adjlist'. If the first two cells are the nodes, "
                    f"{tables.option_hint(sheet.name, columns=[1, 2])}. {preview(head)}",
                )
        yield number, cells


def _check_fits_header(sheet: Sheet, head: list[Row], layout: Layout, row: Row) -> None:
    (number, cells), width = row, len(layout.names)
    if sheet.delimiter and len(cells) > width:
        raise sheet.error(number, f"{len(cells)} cells under a header of {width}. {preview(head)}")


def _read_by_rows(rows: Iterable[Row], indices: list[int]) -> tuple[list[Column], array]:
    """Collect the columns with the given indices row by row, and each row's number."""
    numbers = array("q")
    parts = [(index, dict[str, int](), array("q")) for index in indices]
    for number, cells in rows:
        numbers.append(number)
        for index, codes, values in parts:
            text = to_text(cells[index]) if index < len(cells) else ""
            values.append(codes.setdefault(text, len(codes)))
    return [Column(np.array(values), list(codes)) for _, codes, values in parts], numbers


def _choose_columns(
    sheet: Sheet, head: list[Row], layout: Layout, table: dict[int, Column]
) -> tuple[int, int]:
    """Choose the two columns of nodes by their values, or refuse if the choice is unclear."""
    body = [cells for _, cells in head[layout.start :]]
    a, b, *others = table
    if _is_transposed(body):
        raise InputError(
            f"{sheet.name} has {len(body)} rows of {len(body[0]):,} numbers. An edge list has a "
            f"row for each edge, so transpose it. {preview(head)}"
        )
    if max(map(len, body)) <= 2 or (layout.names and not others and len(layout.names) <= 4):
        return a, b
    complete = {i: c for i, c in table.items() if i in (a, b) or "" not in (c.labels or ())}
    ends = guess_node_columns(complete, bool(layout.names) or all(map(_is_plain_edge, body)))
    if ends is None or _is_faulty_matrix(head, body, ends):
        raise _cannot_tell(sheet, head)
    similar = similar_name_pairs(layout.names)
    # With columns such as house1, member1, house2 and member2, no two alone name the nodes.
    several_pairs = ends != (a, b) and len(similar) > 1
    splits_a_pair = ends not in similar and any(i in pair for i in ends for pair in similar)
    if several_pairs or splits_a_pair:
        raise _cannot_tell(sheet, head)
    return ends


def _is_transposed(body: list[list[Cell]]) -> bool:
    """Tell whether the table has a row of sources, one of targets, and perhaps one of weights."""
    wide = len(body) in (2, 3) and len(body[0]) > 8
    return wide and all(is_number(cell) for cells in body for cell in cells[:_MAX_COLUMNS])


def _is_faulty_matrix(head: list[Row], body: list[list[Cell]], ends: tuple[int, int]) -> bool:
    """Tell whether the table looks like an adjacency matrix with a wrong shape or a bad cell."""
    if len(body) < 3 or max(map(len, body)) < 4:
        return False
    texts = [list(map(to_text, cells)) for cells in body]
    columns = [[cell_at(row, index) for row in texts] for index in ends]
    if all(3 * column.count("0") >= len(column) for column in columns):
        return True
    cells = [text for row in texts for text in row[1:]]
    if sum(text in ("0", "1") for text in cells) > 0.6 * len(cells) and "0" in cells:
        return len(texts[0]) > 4 or {*cells} <= {"0", "1"}
    above = {to_text(cell) for cell in head[0][1] if not is_number(cell)}
    return len(above & {row[0] for row in texts[1:]}) > 2


def _cannot_tell(sheet: Sheet, head: list[Row]) -> InputError:
    how = tables.option_hint(sheet.name, columns=[1, 2])
    return InputError(
        f"{sheet.name}: cannot tell which two columns hold the nodes. Name them by header, or by "
        f"number from 1. If they are the first two, {how}. A list of layer, node and node has "
        "them in [2, 3], and one of node, layer, node and layer in [1, 3]; its layers are merged. "
        f"An adjacency matrix must be square, and hold only numbers. {preview(head)}"
    )
