"""An edge list: two nodes a row, perhaps among other columns, with or without a header."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from networks.inputs.edge_doubts import check_first_row, header_doubts, weight_doubts
from networks.inputs.edge_header import Layout, comments, find_layout
from networks.inputs.edge_names import twins
from networks.inputs.node_columns import node_columns
from networks.inputs.node_labels import Edges, doubtful_labels, join_ends, two_sided
from sweep.errors import InputError
from sweep.tables import Sheet
from sweep.tables.bulk import Column, columns_in_bulk
from sweep.tables.cells import Cell, Row, filled, to_text
from sweep.tables.numbers import is_number
from sweep.tables.options import how_to_give
from sweep.tables.picking import cell_at, first_rows

#: Nodes are looked for in this many columns.
_SEARCHED = 12
_ONE_MISSING = "an edge needs two nodes, and one is missing."


def read_edge_list(
    sheet: Sheet, head: list[Row], columns: Any, header: bool | None, bipartite: bool
) -> Edges:
    """The edges of a table whose first rows, `head`, have been taken from `sheet` already."""
    layout = find_layout(sheet, head, columns, header)
    body = head[layout.start :]
    if not body:
        raise InputError(f"{sheet.name} has no edges.")
    # KONECT's first line gives the kind of network. Its nodes always come first.
    konect = re.match(r"(a?sym|bip)\s+\w+", "".join(comments(sheet, body[0])[:1]))
    ends = layout.ends or (konect and (0, 1))
    places = sorted(ends or _candidates(layout, body))
    if len(places) < 2:
        raise _cannot_tell(sheet, head)
    rows: Iterable[Row] = chain(body, sheet.rows)
    if layout.names or not ends:
        rows = _evenly_wide(sheet, head, layout)
    found, numbers = columns_in_bulk(sheet, body[0], places), None
    if found is None:
        found, numbers = _gather(rows, places)
    table = dict(zip(places, found, strict=True))
    a, b = ends or _infer(sheet, head, layout, table)
    for column in table[a], table[b]:
        if numbers and column.labels and "" in column.labels:
            row = np.argmax(column.values == column.labels.index(""))
            raise sheet.error(numbers[row], _ONE_MISSING)
    edges = join_ends(table[a], table[b])
    for number, cells in head[: layout.start]:
        if len(filled(cells)) == 1 and edges.has(to_text(filled(cells)[0])):
            raise sheet.error(number, _ONE_MISSING)
    if not (layout.names or sheet.bare or konect) and header is None:
        edges = check_first_row(sheet, body[0], edges)
    names = [to_text(cell_at(layout.names, i)) for i in (a, b)]
    if not header and not is_number(names[0]) and all(map(edges.has, names)):
        edges.doubts.append(f"the header's {names[0]!r} and {names[1]!r} occur as nodes too.")
    if columns is None and not bipartite:
        edges.doubts += header_doubts(sheet, layout.names, (a, b))
    edges.doubts += weight_doubts(layout.names, body, (a, b), edges) + doubtful_labels(edges.nodes)
    if bipartite or (konect and konect[1] == "bip"):
        return two_sided(edges)
    if not ends and (len(places) > 2 or (a, b) != (0, 1) or layout.guessed or _is_ragged(body)):
        names = [name and f" ({name})" for name in names]
        edges.how = f"columns {a + 1}{names[0]} and {b + 1}{names[1]} as the nodes"
        edges.confirm |= {"columns": [a + 1, b + 1]} | ({"header": True} if layout.guessed else {})
    return edges


def _candidates(layout: Layout, body: list[Row]) -> list[int]:
    """The columns that could hold nodes, by the first rows. The first two get a hearing anyway."""
    width = min(max(len(cells) for _, cells in body), _SEARCHED)
    places = [i for i in range(max(width, 2)) if width <= 2 or layout.may_hold_nodes(i)]
    for place in places[2:]:
        texts = [to_text(cell_at(cells, place)) for _, cells in body]
        if texts[0].startswith("{"):
            return [i for i in places if i < place]  # the attributes that networkx writes
        if "" in texts or any(map(_is_fraction, texts)):
            places.remove(place)
    return places


def _is_fraction(text: str) -> bool:
    try:
        return float(text.replace(",", ".")) % 1 != 0
    except ValueError:
        return False


def _is_ragged(body: list[Row]) -> bool:
    return len({len(cells) for _, cells in body if not _has_attributes(cells)}) > 1


def _has_attributes(cells: list[Cell]) -> bool:
    return str(cell_at(cells, 2)).startswith("{")


def _is_customary(cells: list[Cell]) -> bool:
    """Whether a row is two nodes, perhaps with a weight or the attributes that networkx writes."""
    return len(cells) < 3 or _has_attributes(cells) or (len(cells) == 3 and is_number(cells[2]))


def _evenly_wide(sheet: Sheet, head: list[Row], layout: Layout) -> Iterator[Row]:
    """The rows of edges. A row with cells to spare has a label that holds the delimiter."""
    body = head[layout.start :]
    width = len(layout.names)
    usual = len(body[0][1])
    spare = _is_customary(body[0][1])
    if width and sheet.delimiter and usual > width:
        raise sheet.error(body[0][0], _under_header(usual, width, head))

    def rows() -> Iterator[Row]:
        for number, cells in chain(body, sheet.rows):
            if width:
                if len(cells) > width and sheet.delimiter:
                    raise sheet.error(number, _under_header(len(cells), width, head))
            elif len(cells) != usual and not (spare and _is_customary(cells)):
                raise sheet.error(
                    number,
                    f"{len(cells)} cells where row {body[0][0]} has {usual}. Put quotes around "
                    "labels that hold the delimiter. If a row lists all of a node's neighbours, "
                    "the format is 'adjlist'. If the first two cells are the nodes, "
                    f"{how_to_give(sheet.name, columns=[1, 2])}. {first_rows(head)}",
                )
            yield number, cells

    return rows()


def _under_header(count: int, width: int, head: list[Row]) -> str:
    return f"{count} cells under a header of {width}. {first_rows(head)}"


def _gather(rows: Iterable[Row], places: list[int]) -> tuple[list[Column], array]:
    """The columns at `places`, and each row's number."""
    numbers = array("q")
    parts = [(place, dict[str, int](), array("q")) for place in places]
    for number, cells in rows:
        numbers.append(number)
        for place, codes, values in parts:
            text = to_text(cells[place]) if place < len(cells) else ""
            values.append(codes.setdefault(text, len(codes)))
    return [Column(np.array(values), list(codes)) for _, codes, values in parts], numbers


def _infer(
    sheet: Sheet, head: list[Row], layout: Layout, table: dict[int, Column]
) -> tuple[int, int]:
    body = [cells for _, cells in head[layout.start :]]
    a, b, *others = table
    if _lies_on_its_side(body):
        raise InputError(
            f"{sheet.name} has {len(body)} rows of {len(body[0]):,} numbers. An edge list has a "
            f"row for each edge, so transpose it. {first_rows(head)}"
        )
    if max(map(len, body)) <= 2 or (layout.names and not others and len(layout.names) <= 4):
        return a, b
    full = {place: c for place, c in table.items() if place in (a, b) or "" not in (c.labels or ())}
    found = node_columns(full, bool(layout.names) or all(map(_is_customary, body)))
    if found and _is_faulty_matrix(head, body, found):
        raise _cannot_tell(sheet, head)
    alike = twins(layout.names)
    # With columns such as house1, member1, house2 and member2, no two alone name the nodes.
    if found is None or (found != (a, b) and len(alike) > 1):
        raise _cannot_tell(sheet, head)
    if found not in alike and any(place in pair for place in found for pair in alike):
        raise _cannot_tell(sheet, head)
    return found


def _lies_on_its_side(body: list[list[Cell]]) -> bool:
    """Whether the table has a row of sources, one of targets, and perhaps one of weights."""
    wide = len(body) in (2, 3) and len(body[0]) > 8
    return wide and all(is_number(cell) for cells in body for cell in cells[:_SEARCHED])


def _is_faulty_matrix(head: list[Row], body: list[list[Cell]], ends: tuple[int, int]) -> bool:
    """Whether the table is an adjacency matrix that is not square, or has a cell that is wrong."""
    if len(body) < 3 or max(map(len, body)) < 4:
        return False
    texts = [list(map(to_text, cells)) for cells in body]
    columns = [[cell_at(row, place) for row in texts] for place in ends]
    if all(3 * column.count("0") >= len(column) for column in columns):
        return True
    cells = [text for row in texts for text in row[1:]]
    if sum(text in ("0", "1") for text in cells) > 0.6 * len(cells) and "0" in cells:
        return len(texts[0]) > 4 or {*cells} <= {"0", "1"}
    above = {to_text(cell) for cell in head[0][1] if not is_number(cell)}
    return len(above & {row[0] for row in texts[1:]}) > 2


def _cannot_tell(sheet: Sheet, head: list[Row]) -> InputError:
    return InputError(
        f"{sheet.name}: cannot tell which two columns hold the nodes. Name them by header, or by "
        f"number from 1. If they are the first two, {how_to_give(sheet.name, columns=[1, 2])}. "
        f"An adjacency matrix must be square, and hold only numbers. {first_rows(head)}"
    )
