"""Say what an edge list holds besides its nodes: other columns, zero weights and direction."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from networks.inputs.graphs.edge_header import MEASURE, comments
from networks.left_out import has_one_way_edge, zero_weight_warning
from sweep import tables
from sweep.tables import Cell, Row, Sheet, cell_at, name_key, to_text

_WEIGHT = re.compile(r"w|weights?|value|freq|count|contacts?|edge|tie")
_ROW_NAME = re.compile(r"|unnamed0|index|id|label")
#: A zero or false, alone or as the weight among the attributes that networkx writes.
_ZERO = re.compile(r"(?i)(.*'weight': )?([+-]?0*[.,]?0+\.?(e[+-]?\d+)?|false)(,|}|, '.*)?")
#: How the comments of KONECT and SNAP begin for a directed network.
_DIRECTED = re.compile(r"(?i)(asym|directed)\b")


def has_attributes(cells: list[Cell]) -> bool:
    """Whether a row ends with a dict of attributes, as networkx writes it."""
    return str(cell_at(cells, 2)).startswith("{")


def left_out_columns(
    names: list[Cell], body: list[Row], others: Mapping[int, np.ndarray]
) -> list[str]:
    """Name those of the `others` that tell edges apart. Row names and constant columns do not."""
    # A timestamp has been cut to its date, so its column may only seem constant.
    dates = {index for index, cell in enumerate(body[0][1]) if isinstance(cell, date)}
    varying = [index for index, values in others.items() if index in dates or _varies(values)]
    if varying and has_attributes(body[0][1]):
        return ["the edges' attributes"]
    named = {index: to_text(name) for index, name in enumerate(names)}
    return [
        f"the column {named[index]!r}" if index in named else f"column {index + 1}"
        for index in varying
        if index not in named or not _ROW_NAME.fullmatch(name_key(named[index]))
    ]


def is_directed(sheet: Sheet, body: list[Row], ends: tuple[int, int], pairs: np.ndarray) -> bool:
    """Whether a comment or Gephi's column `Type` says "directed", and an edge goes one way only."""
    cells = (cell for _, row in body for index, cell in enumerate(row) if index not in ends)
    in_column = any(str(cell).lower() == "directed" for cell in cells)
    in_comment = any(map(_DIRECTED.match, comments(sheet, body[0])))
    return (in_column or in_comment) and has_one_way_edge(pairs)


def zero_weight_warnings(
    sheet: Sheet,
    names: list[Cell],
    body: list[Row],
    ends: tuple[int, int],
    others: Mapping[int, np.ndarray],
    simplify: bool,
) -> Iterator[str]:
    """Yield a warning of rows whose weight is 0.

    The weight is the column so named. Without one, it may be the column after the nodes, unless
    its header says otherwise or the user has asked to `simplify`.
    """
    weights = [index for index in others if _WEIGHT.fullmatch(name_key(cell_at(names, index)))]
    after = max(ends) + 1
    if has_attributes(body[0][1]):  # spaces may have split the attributes into several cells
        split = [i + 1 for i, cell in enumerate(body[0][1]) if str(cell).endswith("'weight':")]
        weights = split or [after]
    if weights:
        if zeros := max(_count_zeros(others[i]) if i in others else 0 for i in weights):
            yield zero_weight_warning(zeros)
        return
    key = name_key(cell_at(names, after))
    if simplify or after not in others or MEASURE.fullmatch(key) or key in ("id", "key", "layer"):
        return
    if zeros := _count_zeros(others[after]):
        yield (
            f"if column {after + 1} holds weights, {zero_weight_warning(zeros)} If it holds "
            f"something else, {tables.option_hint(sheet.name, simplify=True)}."
        )


def _varies(values: np.ndarray) -> bool:
    if values.dtype.kind in "iuf":
        return not np.array_equal(values[1:], values[:-1], equal_nan=True)
    return len(set(map(str.strip, set(map(str, values.tolist()))))) > 1


def _count_zeros(values: np.ndarray) -> int:
    if values.dtype.kind in "iuf":
        return int((values == 0).sum())
    counts = Counter(map(str, values.tolist()))
    return sum(count for text, count in counts.items() if _ZERO.fullmatch(text.strip()))
