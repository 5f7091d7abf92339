"""Find an edge list's header, if it has one, and the columns that it names as the nodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations
from typing import Any

from sweep import tables
from sweep.errors import InputError
from sweep.tables import Cell, Row, Sheet, is_number, known_name, name_key, non_empty, to_text

_NODE_WORDS = ("node", "person", "id", "vertex")
#: Names of the source and the target column that identify a row as the header.
_TARGET_OF = {"source": "target", "from": "to", "src": "dst", "ego": "alter"} | {
    word + a: word + b for word in _NODE_WORDS for a, b in ("12", "ab")
}
ALIASES = tables.alias_map({"source": list(_TARGET_OF), "target": list(_TARGET_OF.values())})
_EXACT_NAMES = tables.alias_map([*_TARGET_OF, *_TARGET_OF.values()])
#: More such names. These could be node labels too, so they count only in a known header.
_WEAK_PAIRS = re.compile(
    r"(node)?i (node)?j|u v|tail head|sender (receiver|recipient)|caller callee|infector infectee"
    r"|(from|source|src|ego|part|participant)(node|user)?(id|name)? "
    r"(to|target|dst|dest|destination|alter|cont|contact)(node|user)?(id|name)?"
)
#: Names of columns that hold times, weights or row numbers, and never nodes.
MEASURE = re.compile(
    r"t|ts|(contact|unix|start|end)?(time|date|day)(stamp|step|time)?|year|week|weight|duration"
    r"|onset|terminus|unnamed0|index"
)
_AUTOMATIC_NAME = re.compile(r"(v|x|col|column|var)?\d+")
_PAIR_SUFFIXES = [set(pair) for pair in ("12", "01", "ab", "ij", "xy")]


@dataclass(frozen=True)
class Layout:
    """Where an edge list's data starts, and what is known about its columns."""

    start: int  # the index of the first row of edges
    names: list[Cell] = field(default_factory=list)  # the header; empty if there is none
    ends: tuple[int, int] | None = None  # the node columns, if the header or the user names them
    guessed: bool = False  # whether the header was recognised only by its looks

    def may_hold_nodes(self, index: int) -> bool:
        if index >= len(self.names):
            return True
        key = name_key(self.names[index])
        return not (MEASURE.fullmatch(key) or (index == 0 and key == ""))


def find_layout(sheet: Sheet, head: list[Row], columns: Any, header: bool | None) -> Layout:
    """Work out the layout from the user's `columns` and `header`, or else from the first rows."""
    if columns is None:
        return _with_row_names(sheet, head, _detect_layout(sheet, head, header))
    if isinstance(columns, dict) and columns.keys() == {"source", "target"}:
        columns = [columns["source"], columns["target"]]
    if not tables.is_sequence(columns) or len(columns) != 2:
        raise InputError(
            f'`columns` must give two columns, as in [2, 3] or ["i", "j"], not {columns!r}.'
        )
    row, (a, b) = tables.locate_columns(sheet, head, columns)
    if not any(isinstance(column, str) for column in columns):
        layout = _with_row_names(sheet, head, _detect_layout(sheet, head, header, (a, b)))
        return replace(layout, ends=(a, b))
    if header is False:
        raise InputError(f"{sheet.name}: without a header, `columns` must be numbers.")
    return _with_row_names(sheet, head, Layout(row + 1, head[row][1], (a, b)))


def _detect_layout(
    sheet: Sheet, head: list[Row], header: bool | None, indices: tuple[int, int] = (0, 1)
) -> Layout:
    """Find an edge list's header and first edge. The nodes are expected in columns `indices`."""
    if header is not False and (layout := _named_layout(sheet, head, header)):
        return layout
    if head[0][0] == 0:  # the column names of a Python object
        return _with_header(head, 0)
    start = 0 if sheet.headerless else _skip_titles(head, indices)
    if header is False or (sheet.headerless and not header):
        return Layout(start)
    cells = head[start][1]
    above = head[start - 1][1] if start else []
    above_fits = len(above) == len(cells) or _has_row_names(sheet, head, start, len(above))
    if above_fits and len(non_empty(above)) > 1:
        return _with_header(head, start - 1)
    if header or (not is_number(cells[0]) and _has_row_names(sheet, head, start + 1, len(cells))):
        return _with_header(head, start)
    if _looks_like_header(cells, [below for _, below in head[start + 1 :]]):
        layout = _with_header(head, start)
        return replace(layout, guessed=layout.ends is None)
    return _from_comment(sheet, head, start)


def _with_header(head: list[Row], row: int) -> Layout:
    return Layout(row + 1, head[row][1], _weakly_named_ends(head[row][1]))


def _named_layout(sheet: Sheet, head: list[Row], header: bool | None) -> Layout | None:
    """The layout under a header that names both ends, such as `from` and `to`; None if none does.

    Raises `InputError` if the first row could as well be an edge, and `header` does not say.
    """
    for i, (row, cells) in enumerate(head):
        ends = _source_and_target(cells)
        if not ends:
            continue
        a, b = ends
        # A network may well have nodes called "person 1" and "person 2".
        stem = name_key(cells[a])[:-1]
        others = (other[a] for n, other in head if n != row and len(other) > a)
        if row and stem in _NODE_WORDS and any(name_key(cell).startswith(stem) for cell in others):
            if sheet.headerless or i:
                return None
            if not header:
                raise sheet.error(
                    row,
                    f"{cells[a]!r} and {cells[b]!r} may be a header or an edge. For an edge, "
                    f"{tables.option_hint(sheet.name, header=False)}; for a header, say true.",
                )
        return Layout(i + 1, cells, (a, b))
    return None


def _skip_titles(head: list[Row], indices: tuple[int, int]) -> int:
    """The index of the first row after any titles: where numbers start, or else several cells."""
    ends = [cells[min(indices) : max(indices) + 1] for _, cells in head]
    numbered = [bool(cells) and all(map(is_number, cells)) for cells in ends]
    start = numbered.index(True) if any(numbered) else 0
    titles = (cell for cells in ends[:start] for cell in cells)
    if len(head) - start > start > 0 and all(numbered[start:]) and not any(map(is_number, titles)):
        return start
    return next((i for i, (_, c) in enumerate(head) if len(non_empty(c)) > 1 or is_number(c[0])), 0)


def _looks_like_header(cells: list[Cell], below: list[list[Cell]]) -> bool:
    """Guess whether a row is a header: it has words above numbers, or typical column names."""
    if not below or len(cells) < 2:
        return False
    texts = [to_text(cell) for cell in cells]
    # pandas numbers unnamed columns from 0, after an empty cell above the index.
    if texts[0] == "" and tables.counter_start(texts[1:]) == 0:
        return True
    if len(texts) > 3 and tables.counter_start(texts) == 0:
        return True
    if any(map(is_number, cells)) or any(text.startswith("{") for text in texts):
        return False
    labels = {to_text(cell) for row in below for cell in row}
    if labels.intersection(texts) - {""}:
        return False
    if any(all(len(row) > i and is_number(row[i]) for row in below) for i in range(len(cells))):
        return len(cells) > 2
    keys, others = [name_key(text) for text in texts], set(map(name_key, labels))
    if _weakly_named_ends(cells):
        return max(map(len, keys)) > 1 or min(map(len, others)) > 1  # letters may be nodes
    stems = [stem for a, b in combinations(keys[:20], 2) if (stem := _common_stem(a, b))]
    return any(not any(other.startswith(stem) for other in others) for stem in stems)


def comments(sheet: Sheet, first: Row) -> list[str]:
    """Return the comment lines above a row of a text file, without their # or %."""
    if not isinstance(sheet.source, str):
        return []
    lines = sheet.source[:100_000].split("\n")[: first[0] - 1]
    return [line.lstrip("#% \t") for line in lines if line.startswith(("#", "%"))]


def _from_comment(sheet: Sheet, head: list[Row], start: int) -> Layout:
    """The layout with edges from row `start`, named by the comment above if that lists columns."""
    lines = comments(sheet, head[start])
    names = re.split(r"[\s,;|]+", lines[-1].strip()) if lines else []
    if len(names) == len(head[start][1]) > 2:
        ends = _source_and_target(names) or _weakly_named_ends(names)
        if ends or similar_name_pairs(names):
            return Layout(start, list(names), ends)
    return Layout(start)


def _has_row_names(sheet: Sheet, head: list[Row], start: int, width: int) -> bool:
    """Whether the rows from `start` are an R row number followed by `width` cells."""
    body = [cells for _, cells in head[start:]]
    if width < 2 or not sheet.delimiter or {len(cells) for cells in body} != {width + 1}:
        return False
    firsts = [to_text(cells[0]) for cells in body]
    if not all(map(str.isdecimal, firsts)) or len(set(firsts)) < len(firsts):
        return False
    if re.search(rf'^"{firsts[0]}"\s"?', sheet.source[:100_000], re.MULTILINE):
        return True
    a, b, c = ({cells[i] for cells in body} for i in range(3))
    return tables.counter_start(firsts) == 1 and len(b & c) > len(a & b)


def _with_row_names(sheet: Sheet, head: list[Row], layout: Layout) -> Layout:
    """Shift the header one column to the right if the rows start with R's row numbers."""
    if not _has_row_names(sheet, head, layout.start, len(layout.names)):
        return layout
    ends = layout.ends and (layout.ends[0] + 1, layout.ends[1] + 1)
    return replace(layout, names=["", *layout.names], ends=ends)


def source_target_pairs(names: Sequence[Cell]) -> list[tuple[int, int]]:
    """Find the pairs of columns with matching names, such as `from` and `to`, leftmost first."""
    keys = [known_name(name, _EXACT_NAMES) for name in names]
    pairs = ((a, b) for a, b in _TARGET_OF.items() if a in keys and b in keys)
    return sorted((keys.index(a), keys.index(b)) for a, b in pairs)


def _source_and_target(names: Sequence[Cell]) -> tuple[int, int] | None:
    """Find a source and a target column by name, preferring a matching pair."""
    roles = [known_name(name, ALIASES) for name in names]
    if "source" not in roles or "target" not in roles:
        return None
    pairs = source_target_pairs(names)
    return pairs[0] if pairs else (roles.index("source"), roles.index("target"))


def _weakly_named_ends(names: Sequence[Cell]) -> tuple[int, int] | None:
    """Find the node columns by names such as `i` and `j`, if exactly one pair has such names."""
    keys = [name_key(name) for name in names[:50]]
    pairs = permutations(range(len(keys)), 2)
    matches = [(a, b) for a, b in pairs if _WEAK_PAIRS.fullmatch(f"{keys[a]} {keys[b]}")]
    return matches[0] if len(matches) == 1 else None


def similar_name_pairs(names: Sequence[Cell]) -> list[tuple[int, int]]:
    """The index pairs of columns named as a pair, such as name1 and name2, or user_a and user_b."""
    keys = [name_key(name) for name in names[:20]]
    return [
        (a, b)
        for a, b in combinations(range(len(keys)), 2)
        if not _AUTOMATIC_NAME.fullmatch(keys[a]) and _common_stem(keys[a], keys[b])
    ]


def _common_stem(a: str, b: str) -> str:
    """Return "user" for a pair of names such as user1id and user2id, and "" for unpaired names."""
    differences = [i for i in range(len(a)) if a[i] != b[i]] if len(a) == len(b) else []
    if len(differences) != 1:
        return ""
    [i] = differences
    is_suffix = a[i].isdigit() or i == len(a) - 1 > 2
    return a[:i] if is_suffix and {a[i], b[i]} in _PAIR_SUFFIXES and a[:i].isalpha() else ""
