"""Warn of signs that an edge list was misread: odd headers, a table of nodes, odd labels."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from networks.inputs.graphs.edge_header import MEASURE, source_target_pairs
from networks.inputs.graphs.edges import Edges
from sweep import tables
from sweep.errors import InputError
from sweep.tables import Cell, Row, Sheet, cell_at, name_key, to_text

_NODE_ID = re.compile(r"(node|vertex|person)?(id|name|label)|node|vertex")
_ATTRIBUTE = re.compile(r"age(group)?|sex|gender|class|degree|status")
_MISSING = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL", "null", "None", "-1")


def header_warnings(sheet: Sheet, names: list[Cell], ends: tuple[int, int]) -> Iterator[str]:
    """Yield a warning if the header suggests that the wrong columns were read as the nodes."""
    taken = [to_text(cell_at(names, index)) for index in ends]
    read = f"{taken[0]!r} and {taken[1]!r} were read as the two nodes of each edge"
    confirm = tables.confirm_hint(sheet.name, columns=taken)
    pairs = source_target_pairs(names)
    if len(pairs) > 1:
        a, b = pairs[1]
        yield f"{read}, but {names[a]!r} and {names[b]!r} may be. {confirm}"
        return
    for name in taken:
        key = name_key(name)
        if _ATTRIBUTE.fullmatch(key) or MEASURE.fullmatch(key):
            yield f"{read}, though {name!r} does not sound like one. {confirm}"
            return


def node_table_warnings(
    sheet: Sheet, head: list[Row], names: list[Cell], ends: tuple[int, int], edges: Edges
) -> Iterator[str]:
    """Yield a warning if the table may list nodes, each once with its attributes, and not edges.

    Raises `InputError` if its header says so too, it has several attributes, and its rows could
    not be the links from children to their parents in a tree.
    """
    firsts, seconds = (np.bincount(end, minlength=len(edges.nodes)) for end in edges.pairs.T)
    if firsts.max() > 1 or len(edges.pairs) < 3:
        return
    is_named = bool(_NODE_ID.fullmatch(name_key(cell_at(names, ends[0]))))
    are_apart = not (firsts * seconds).any()
    has_loop = bool((edges.pairs[:, 0] == edges.pairs[:, 1]).any())
    are_groups = are_apart and 1 < np.count_nonzero(seconds) <= len(edges.pairs) / 2
    a, b = (index + 1 for index in ends)
    doubt = (
        f"no two rows agree in column {a}, so this looks like a table of nodes and their "
        f"attributes. Give the table of edges instead. If columns {a} and {b} do hold the two "
        f"nodes of each edge, {tables.option_hint(sheet.name, columns=[a, b])}."
    )
    if is_named and len(names) > 2 and (are_apart or has_loop):
        raise InputError(f"{sheet.name}: {doubt} {tables.preview(head)}")
    if is_named or are_groups:
        yield doubt


def label_warnings(nodes: Any) -> Iterator[str]:
    """Yield warnings of node labels that look like missing values, or differ only in case."""
    # A -1 is taken for a real node if there are lower numbers too.
    if isinstance(nodes, np.ndarray):
        missing = ["-1"] if -1 in nodes[:3] and nodes[0] > -3 else []
    else:
        present = set(nodes)
        missing = [m for m in _MISSING if m in present and (m != "-1" or "-3" not in present)]
    if missing:
        yield f"{missing[0]} was read as a node. If it stands for a missing one, delete its rows."
    if not isinstance(nodes, np.ndarray):
        yield from _case_warnings(nodes)


def _case_warnings(nodes: list[str]) -> Iterator[str]:
    text = "\0".join(nodes)  # one long string is folded much faster than many short ones
    folded = text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()
    if folded != text or "." in text:
        seen: dict[str, str] = {}
        for key, label in zip(folded.split("\0"), nodes, strict=False):
            first = seen.setdefault(key.rstrip("."), label)
            if first != label:
                advice = "If they are one, spell them alike."
                yield f"{first!r} and {label!r} were read as different nodes. {advice}"
                return


def check_first_row(sheet: Sheet, first: Row, edges: Edges) -> Edges:
    """Return `edges` without a first edge that is really pandas' header "0,1".

    If the first row only might be a header, it is kept, and a warning is added to `edges`.
    """
    number, cells = first
    texts = [to_text(cell) for cell in cells]
    top, rest = edges.pairs[0], edges.pairs[1:]
    if not len(rest):
        return edges
    recurs = [bool((rest == node).any()) for node in top]
    reason = ""
    if tables.counter_start(texts) == 0:
        if not any(recurs) and _are_0_and_1_outliers(edges):
            kept = np.setdiff1d(np.arange(len(edges.nodes)), top)
            nodes = [edges.nodes[i] for i in kept]
            guess = f"row {number} as the header that pandas writes, and not as an edge from 0 to 1"
            pairs, options = np.searchsorted(kept, rest), {"header": True}
            return replace(edges, nodes=nodes, pairs=pairs, guess=guess, guessed_options=options)
        by_pandas = sheet.delimiter == "," or (sheet.delimiter != " " and not recurs[0])
        if number == 1 and by_pandas and not (rest[rest[:, 0] == top[0], 1] == top[1]).any():
            reason = "0 and 1 were read as an edge, but pandas writes them as a header too"
    elif not tables.is_number(str(edges.nodes[top[0]])):
        if len(rest) > 1 and not any(recurs):
            a, b = (edges.nodes[node] for node in top)
            reason = f"{a!r} and {b!r} occur nowhere else, and were read as nodes"
    elif texts[-1] == str(len(rest)) and texts[0] == str(len(np.unique(rest))) and len(rest) > 3:
        reason = "this was read as an edge, but it also gives the numbers of nodes and edges"
    if reason:
        edges.warnings.append(
            f"in row {number}, {reason}. If the row is a header, "
            f"{tables.option_hint(sheet.name, header=True)}; if it is an edge, say false."
        )
    return edges


def _are_0_and_1_outliers(edges: Edges) -> bool:
    """Tell whether nodes 0 and 1 are outliers: the others have names, or far higher numbers."""
    others = [text for node in edges.nodes if (text := str(node)) not in ("0", "1")]
    if not any(map(str.isdecimal, others)):
        return True
    if not all(text.isdecimal() and len(text) < 19 for text in others):
        return False
    numbers = np.sort(np.array(others, np.int64))
    return bool(numbers[0] > 5 + 3 * np.diff(numbers).max(initial=0))
