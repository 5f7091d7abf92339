"""The edges that a reader found, and the labels of their nodes."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.tables.bulk import Column

#: The most nodes that a file may declare without listing them.
MAX_NODES = 20_000_000

_WHOLE_FLOAT = re.compile(r"\d{1,15}\.0+|\d(\.\d+)?e\+(0\d|1[0-4])")
_MISSING = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL", "null", "None", "-1")


@dataclass
class Edges:
    """`pairs` holds each edge as two positions among `nodes`.

    Where the reader had to infer, `how` says what it read as what, and `confirm` holds the options
    that would have said so. `doubts` are warnings.
    """

    nodes: Any
    pairs: np.ndarray
    how: str = ""
    confirm: dict[str, Any] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def has(self, label: str) -> bool:
        if isinstance(self.nodes, np.ndarray):
            return bool(re.fullmatch(r"-?\d{1,18}", label)) and int(label) in self.nodes
        return label in self.nodes


def join_ends(a: Column, b: Column) -> Edges:
    """The edges whose ends stand in two columns."""
    if a.labels is None and b.labels is None:
        return Edges(*_numbered(np.column_stack((a.values, b.values))))
    if a.labels is b.labels:
        return _one_spelling(Edges(*own_labels(np.column_stack((a.values, b.values)), a.labels)))
    number: dict[str, int] = {}
    ends = []
    for column in a, b:
        labels, values = own_labels(column.values, column.labels)
        ends.append(np.array([number.setdefault(label, len(number)) for label in labels])[values])
    return _one_spelling(Edges(list(number), np.column_stack(ends)))


def own_labels(values: np.ndarray, labels: list[str] | None) -> tuple[list[str], np.ndarray]:
    """The labels that a column's values stand for, and each value's position among them."""
    used, values = _numbered(values)
    if labels is None:
        return list(map(str, used.tolist())), values
    return labels if len(used) == len(labels) else [labels[i] for i in used.tolist()], values


def _numbered(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse, by a table where the numbers lie close enough together."""
    low, high = int(values.min()), int(values.max())
    if high - low > 4 * values.size:
        distinct, inverse = np.unique(values.ravel(), return_inverse=True)
        return distinct, inverse.reshape(values.shape)
    values = values - low
    present = np.zeros(high - low + 1, bool)
    present[values] = True
    return np.flatnonzero(present) + low, (np.cumsum(present) - 1)[values]


def _one_spelling(edges: Edges) -> Edges:
    """Make one node of 12 and 12.0, or of 100000 and 1e+05, as pandas and R write floats."""
    if not re.search(r"\.0|e\+", " ".join(edges.nodes)):
        return edges
    floats, present = filter(_WHOLE_FLOAT.fullmatch, edges.nodes), set(edges.nodes)
    plain = {text: str(int(float(text))) for text in floats if float(text).is_integer()}
    twice = next((text for text in plain if plain[text] in present), None)
    if twice is None:
        return edges
    merged: dict[str, int] = {}
    places = np.array([merged.setdefault(plain.get(n, n), len(merged)) for n in edges.nodes])
    doubt = f"{twice} and {plain[twice]} were read as one node, and so were others like them."
    return Edges(list(merged), places[edges.pairs], doubts=[doubt])


def two_sided(edges: Edges) -> Edges:
    """A bipartite network. If its two sides have labels in common, each gets a side's name."""
    (left, a), (right, b) = (_numbered(ends) for ends in edges.pairs.T)
    if len(left) + len(right) == len(edges.nodes):
        return edges
    nodes = [f"left {edges.nodes[i]}" for i in left] + [f"right {edges.nodes[i]}" for i in right]
    how = "a bipartite network, whose two columns hold different nodes"
    pairs = np.column_stack((a, b + len(left)))
    return Edges(nodes, pairs, how, {"format": "bipartite"}, edges.doubts)


def doubtful_labels(nodes: Any) -> list[str]:
    """Warnings of labels that may be no node, or no node of their own."""
    if isinstance(nodes, np.ndarray):
        return _missing(["-1"] * bool(-1 in nodes[:3] and nodes[0] > -3))
    present = set(nodes)
    doubts = _missing([m for m in _MISSING if m in present and (m != "-1" or "-3" not in present)])
    text = "\0".join(nodes)
    folded = text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()
    if folded != text or "." in text:
        seen: dict[str, str] = {}
        for key, label in zip(folded.split("\0"), nodes, strict=False):
            if (first := seen.setdefault(key.rstrip("."), label)) != label:
                return [
                    *doubts,
                    f"{first!r} and {label!r} were read as different nodes. "
                    "If they are one, spell them alike.",
                ]
    return doubts


def _missing(labels: list[str]) -> list[str]:
    return [
        f"{label} was read as a node. If it stands for a missing one, delete its rows."
        for label in labels[:1]
    ]
