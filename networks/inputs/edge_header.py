"""Where an edge list starts, and what its header says about its columns."""

import re
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

from networks.inputs.edge_names import (
    ENDS,
    MEASURE,
    common_stem,
    named_ends,
    source_and_target,
    twins,
)
from sweep.errors import InputError
from sweep.tables import Sheet
from sweep.tables.cells import Cell, Row, filled, name_key, to_text
from sweep.tables.numbers import is_number
from sweep.tables.objects import is_sequence
from sweep.tables.options import how_to_give
from sweep.tables.picking import find_header, is_position


@dataclass(frozen=True)
class Layout:
    """`start` is the first edge's position in the head of the table, and `names` its header.

    `ends` are the places of the nodes, if a header or the user names them. `guessed` marks a
    header that only its looks tell from an edge.
    """

    start: int
    names: list[Cell] = field(default_factory=list)
    ends: tuple[int, int] | None = None
    guessed: bool = False

    def may_hold_nodes(self, place: int) -> bool:
        if place >= len(self.names):
            return True
        key = name_key(self.names[place])
        return not (MEASURE.fullmatch(key) or (place == 0 and key == ""))


def find_layout(sheet: Sheet, head: list[Row], columns: Any, header: bool | None) -> Layout:
    """The layout that the user's `columns` and `header` give, or else the first rows show."""
    if columns is None:
        return _with_row_names(sheet, head, _layout(sheet, head, header))
    if isinstance(columns, dict) and columns.keys() == {"source", "target"}:
        columns = [columns["source"], columns["target"]]
    if not is_sequence(columns) or len(columns) != 2:
        raise InputError(
            f'`columns` must give two columns, as in [2, 3] or ["i", "j"], not {columns!r}.'
        )
    row, (a, b) = find_header(sheet, head, columns)
    if all(map(is_position, columns)):
        layout = _with_row_names(sheet, head, _layout(sheet, head, header, (a, b)))
        return replace(layout, ends=(a, b))
    if header is False:
        raise InputError(f"{sheet.name}: without a header, `columns` must be numbers.")
    return _with_row_names(sheet, head, Layout(row + 1, head[row][1], (a, b)))


def _layout(
    sheet: Sheet, head: list[Row], header: bool | None, places: tuple[int, int] = (0, 1)
) -> Layout:
    if header is not False and (found := _named_layout(sheet, head, header)):
        return found
    if head[0][0] == 0:
        return _under(head, 0)
    start = 0 if sheet.bare else _past_titles(head, places)
    if header is False or (sheet.bare and not header):
        return Layout(start)
    cells, above = head[start][1], head[start - 1][1] if start else []
    if len(filled(above)) > 1 and (
        len(above) == len(cells) or _has_row_names(sheet, head, start, len(above))
    ):
        return _under(head, start - 1)
    if header or (not is_number(cells[0]) and _has_row_names(sheet, head, start + 1, len(cells))):
        return _under(head, start)
    if _looks_like_header(cells, [below for _, below in head[start + 1 :]]):
        layout = _under(head, start)
        return replace(layout, guessed=layout.ends is None)
    return _from_comment(sheet, head, start)


def _under(head: list[Row], row: int) -> Layout:
    return Layout(row + 1, head[row][1], named_ends(head[row][1]))


def _named_layout(sheet: Sheet, head: list[Row], header: bool | None) -> Layout | None:
    """The layout under a row that says `source` and `target`, in any of their spellings."""
    for i, (row, cells) in enumerate(head):
        if not (ends := source_and_target(cells)):
            continue
        a, b = ends
        # A network may well have nodes called "person 1" and "person 2".
        stem = name_key(cells[a])[:-1]
        others = (other[a] for n, other in head if n != row and len(other) > a)
        if row and stem in ENDS and any(name_key(cell).startswith(stem) for cell in others):
            if sheet.bare or i:
                return None
            if not header:
                raise sheet.error(
                    row,
                    f"{cells[a]!r} and {cells[b]!r} may be a header or an edge. For an edge, "
                    f"{how_to_give(sheet.name, header=False)}; for a header, say true.",
                )
        return Layout(i + 1, cells, (a, b))
    return None


def _past_titles(head: list[Row], places: tuple[int, int]) -> int:
    """The first row of numbers under rows of words, or else the first row with several cells."""
    ends = [cells[min(places) : max(places) + 1] for _, cells in head]
    numbered = [bool(cells) and all(map(is_number, cells)) for cells in ends]
    start = numbered.index(True) if any(numbered) else 0
    titles = (cell for cells in ends[:start] for cell in cells)
    if len(head) - start > start > 0 and all(numbered[start:]) and not any(map(is_number, titles)):
        return start
    return next((i for i, (_, c) in enumerate(head) if len(filled(c)) > 1 or is_number(c[0])), 0)


def _looks_like_header(cells: list[Cell], below: list[list[Cell]]) -> bool:
    """Whether a row of words stands over numbers, or holds names that columns usually have."""
    if not below or len(cells) < 2:
        return False
    texts = [to_text(cell) for cell in cells]
    counted = [str(i) for i in range(len(cells))]
    if texts == ["", *counted[:-1]] or (texts == counted and len(cells) > 3):
        return True  # pandas
    if any(map(is_number, cells)) or any(text.startswith("{") for text in texts):
        return False
    labels = {to_text(cell) for row in below for cell in row}
    if labels.intersection(texts) - {""}:
        return False
    if any(all(len(row) > i and is_number(row[i]) for row in below) for i in range(len(cells))):
        return len(cells) > 2
    keys, others = [name_key(text) for text in texts], set(map(name_key, labels))
    if named_ends(cells):
        return max(map(len, keys)) > 1 or min(map(len, others)) > 1  # letters may be nodes
    stems = [stem for a, b in combinations(keys[:20], 2) if (stem := common_stem(a, b))]
    return any(not any(other.startswith(stem) for other in others) for stem in stems)


def comments(sheet: Sheet, first: Row) -> list[str]:
    """The comment lines above a row, without their marks."""
    if not isinstance(sheet.source, str):
        return []
    lines = sheet.source[:100_000].split("\n")[: first[0] - 1]
    return [line.lstrip("#% \t") for line in lines if line.startswith(("#", "%"))]


def _from_comment(sheet: Sheet, head: list[Row], start: int) -> Layout:
    """The layout of a table with no header, unless a comment names its nodes, as SNAP's do."""
    for line in comments(sheet, head[start])[-1:]:
        names = re.split(r"[\s,;|]+", line.strip())
        if len(names) == len(head[start][1]) > 2:
            layout = Layout(start, list(names), source_and_target(names) or named_ends(names))
            if layout.ends or twins(names):
                return layout
    return Layout(start)


def _has_row_names(sheet: Sheet, head: list[Row], start: int, width: int) -> bool:
    """Whether the rows are as R's `write.table` leaves them: a cell wider than their header."""
    body = [cells for _, cells in head[start:]]
    if (
        width < 2
        or not body
        or not sheet.delimiter
        or any(len(cells) != width + 1 for cells in body)
    ):
        return False
    firsts = [to_text(cells[0]) for cells in body]
    if not all(map(str.isdecimal, firsts)) or len(set(firsts)) < len(firsts):
        return False
    if re.search(rf'^"{firsts[0]}"\s"?', sheet.source[:100_000], re.MULTILINE):
        return True
    a, b, c = ({cells[i] for cells in body} for i in range(3))
    return firsts == [str(i + 1) for i in range(len(body))] and len(b & c) > len(a & b)


def _with_row_names(sheet: Sheet, head: list[Row], layout: Layout) -> Layout:
    if not _has_row_names(sheet, head, layout.start, len(layout.names)):
        return layout
    ends = layout.ends and (layout.ends[0] + 1, layout.ends[1] + 1)
    return replace(layout, names=["", *layout.names], ends=ends)
