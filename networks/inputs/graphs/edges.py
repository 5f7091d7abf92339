"""The `Edges` that every reader of networks returns, built from two columns or a matrix."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from networks.left_out import left_out_of_matrix
from sweep.tables import Column, label_codes

#: The most nodes that a file may declare without listing them.
MAX_NODES = 20_000_000

_WHOLE_FLOAT = re.compile(r"\d{1,15}\.0+|\d(\.\d+)?e\+(0\d|1[0-4])")


@dataclass
class Edges:
    """A network as it was read, before its nodes are sorted and repeated edges are dropped."""

    nodes: Any  # the labels: a list, or an array of integers
    pairs: np.ndarray  # a row for each edge, of two indices into `nodes`
    guess: str = ""  # describes the layout if it had to be guessed, for a warning
    guessed_options: dict[str, Any] = field(default_factory=dict)  # that would confirm the guess
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # what else the source holds, as phrases

    def has_node(self, label: str) -> bool:
        if isinstance(self.nodes, np.ndarray):
            return bool(re.fullmatch(r"-?\d{1,18}", label)) and int(label) in self.nodes
        return label in self.nodes


def from_columns(a: Column, b: Column) -> Edges:
    """Build edges from the two columns that hold their nodes."""
    if a.labels is None and b.labels is None:
        return Edges(*_unique(np.column_stack((a.values, b.values))))
    if a.labels is b.labels:
        return _merge_floats(Edges(*used_labels(np.column_stack((a.values, b.values)), a.labels)))
    codes: dict[str, int] = {}
    ends = []
    for column in a, b:
        labels, values = used_labels(column.values, column.labels)
        ends.append(label_codes(labels, codes)[values])
    return _merge_floats(Edges(list(codes), np.column_stack(ends)))


def used_labels(values: np.ndarray, labels: list[str] | None) -> tuple[list[str], np.ndarray]:
    """Return the labels that a column really uses, and its values as indices into those."""
    used, indices = _unique(values)
    if labels is None:
        return list(map(str, used.tolist())), indices
    return labels if len(used) == len(labels) else [labels[i] for i in used.tolist()], indices


def _unique(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do `np.unique` with its inverse, using a faster lookup table if the integers are dense."""
    low, high = int(values.min()), int(values.max())
    if high - low > 4 * values.size:
        distinct, inverse = np.unique(values.ravel(), return_inverse=True)
        return distinct, inverse.reshape(values.shape)
    values = values - low
    present = np.zeros(high - low + 1, bool)
    present[values] = True
    return np.flatnonzero(present) + low, (np.cumsum(present) - 1)[values]


def _merge_floats(edges: Edges) -> Edges:
    """Merge labels such as 12 and 12.0, or 100000 and 1e+05, which pandas and R may mix."""
    if not re.search(r"\.0|e\+", " ".join(edges.nodes)):
        return edges
    floats, present = filter(_WHOLE_FLOAT.fullmatch, edges.nodes), set(edges.nodes)
    plain = {text: str(int(float(text))) for text in floats if float(text).is_integer()}
    twice = next((text for text in plain if plain[text] in present), None)
    if twice is None:
        return edges
    codes: dict[str, int] = {}
    merged = label_codes((plain.get(node, node) for node in edges.nodes), codes)
    warning = f"{twice} and {plain[twice]} were read as one node, and so were others like them."
    return Edges(list(codes), merged[edges.pairs], warnings=[warning])


def as_bipartite(edges: Edges) -> Edges:
    """Keep the columns' nodes apart: if any is in both, prefix all with "left" or "right"."""
    (left, a), (right, b) = (_unique(ends) for ends in edges.pairs.T)
    if len(left) + len(right) == len(edges.nodes):
        return edges
    nodes = [f"left {edges.nodes[i]}" for i in left] + [f"right {edges.nodes[i]}" for i in right]
    guess = "a bipartite network, whose two columns hold different nodes"
    pairs = np.column_stack((a, b + len(left)))
    options = {"format": "bipartite"}
    return replace(edges, nodes=nodes, pairs=pairs, guess=guess, guessed_options=options)


def undirected(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Turn the positions of a matrix's entries into edges, counting (a, b) and (b, a) as one."""
    size = int(max(rows.max(initial=0), columns.max(initial=0))) + 1
    keys = np.sort(np.minimum(rows, columns).astype(np.int64) * size + np.maximum(rows, columns))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], size))


def from_matrix(matrix: Any, first: int = 0) -> Edges:
    """Edges from a NumPy or SciPy matrix, with nodes from `first`. One not square is bipartite."""
    n, m = matrix.shape
    rows, columns = matrix.nonzero()
    left_out = left_out_of_matrix(matrix, bipartite=n != m)
    if n == m:
        return Edges(np.arange(first, first + n), undirected(rows, columns), left_out=left_out)
    nodes = [f"left {i + first}" for i in range(n)] + [f"right {i + first}" for i in range(m)]
    guess = f"a matrix of {n:,} rows and {m:,} columns as a bipartite network"
    return Edges(nodes, np.column_stack((rows, columns + n)), guess, left_out=left_out)
