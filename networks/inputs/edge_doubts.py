"""Signs that an edge list means something other than what was read."""

import re

import numpy as np

from networks.inputs.edge_names import MEASURE, partners
from networks.inputs.node_labels import Edges
from sweep.tables import Sheet
from sweep.tables.cells import Cell, Row, name_key, to_text
from sweep.tables.numbers import is_number, readings
from sweep.tables.options import how_to_give
from sweep.tables.picking import cell_at

_WEIGHT = re.compile(r"weights?|value|freq|count|contacts?|edge|tie")
_ATTRIBUTE = re.compile(r"age(group)?|sex|gender|class|degree|status")


def header_doubts(sheet: Sheet, names: list[Cell], ends: tuple[int, int]) -> list[str]:
    """Warnings that a header speaks against the columns that were taken for the nodes."""
    taken = [to_text(cell_at(names, place)) for place in ends]
    read = f"{taken[0]!r} and {taken[1]!r} were read as the two nodes of each edge"
    confirm = f"To confirm or change this, {how_to_give(sheet.name, columns=taken)}."
    for a, b in partners(names)[1:2]:
        return [f"{read}, but {names[a]!r} and {names[b]!r} may be. {confirm}"]
    for name in taken:
        if _ATTRIBUTE.fullmatch(name_key(name)) or MEASURE.fullmatch(name_key(name)):
            return [f"{read}, though {name!r} does not sound like one. {confirm}"]
    return []


def weight_doubts(
    names: list[Cell], body: list[Row], ends: tuple[int, int], edges: Edges
) -> list[str]:
    """A warning of weights of 0 in the first rows, as a matrix in long form has them."""
    n = len(edges.nodes)
    every_pair = n > 3 and len(edges.pairs) in (n * n, n * (n - 1), n * (n - 1) // 2)
    for number, cells in body:
        for place in range(max(ends) + 1, len(cells)):
            name = name_key(cell_at(names, place))
            weighs = _WEIGHT.fullmatch(name) or (every_pair and not MEASURE.fullmatch(name))
            if weighs and _is_zero(cells[place]):
                return [
                    f"row {number} has the weight {cells[place]}, but weights are ignored, so it "
                    "was read as an edge. If such rows stand for no edge, delete them."
                ]
    return []


def _is_zero(cell: Cell) -> bool:
    return 0 in readings(cell).values() or str(cell).lower() == "false"


def check_first_row(sheet: Sheet, first: Row, edges: Edges) -> Edges:
    """Drop the first row if it is the header that pandas gives unnamed columns, or note a doubt."""
    number, cells = first
    texts = [to_text(cell) for cell in cells]
    top, rest = edges.pairs[0], edges.pairs[1:]
    if not len(rest):
        return edges
    recurs = [bool((rest == node).any()) for node in top]
    header = ""
    if texts == [str(i) for i in range(len(texts))]:
        if not any(recurs) and _stands_apart(edges):
            kept = np.setdiff1d(np.arange(len(edges.nodes)), top)
            nodes = [edges.nodes[i] for i in kept]
            how = f"row {number} as the header that pandas writes, and not as an edge from 0 to 1"
            return Edges(nodes, np.searchsorted(kept, rest), how, {"header": True})
        by_pandas = sheet.delimiter == "," or (sheet.delimiter != " " and not recurs[0])
        if number == 1 and by_pandas and not (rest[rest[:, 0] == top[0], 1] == top[1]).any():
            header = "0 and 1 were read as an edge, but pandas writes them as a header too"
    elif not is_number(str(edges.nodes[top[0]])):
        if len(rest) > 1 and not any(recurs):
            a, b = (edges.nodes[node] for node in top)
            header = f"{a!r} and {b!r} occur nowhere else, and were read as nodes"
    elif texts[-1] == str(len(rest)) and texts[0] == str(len(np.unique(rest))) and len(rest) > 3:
        header = "this was read as an edge, but it also gives the numbers of nodes and edges"
    if header:
        edges.doubts.append(
            f"in row {number}, {header}. If the row is a header, "
            f"{how_to_give(sheet.name, header=True)}; if it is an edge, say false."
        )
    return edges


def _stands_apart(edges: Edges) -> bool:
    """Whether the nodes 0 and 1 are no part of the numbering of the others."""
    others = [text for node in edges.nodes if (text := str(node)) not in ("0", "1")]
    if not any(map(str.isdecimal, others)):
        return True
    if not all(text.isdecimal() and len(text) < 19 for text in others):
        return False
    numbers = np.sort(np.array(others, np.int64))
    return bool(numbers[0] > 5 + 3 * np.diff(numbers).max(initial=0))
