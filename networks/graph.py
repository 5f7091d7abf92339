"""The one graph type: undirected, simple, immutable, in compressed sparse rows."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweep.errors import InputError

#: The most nodes, and the most edge ends, that a graph may have: indices are 32-bit.
MAX_SIZE = 2_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected network without self-loops or repeated edges, whose arrays are read-only.

    The generators and `from_networkx` make one. Arrays of your own are not checked.

    Args:
        indptr: int32. The neighbours of node `i` are `indices[indptr[i]:indptr[i + 1]]`.
        indices: int32. Each edge appears at both its ends, and neighbours come in no set order.
        group: uint8. Each node's age group, if it has one.
        labels: Each node's name where the graph came from, if it had one.

    Examples:
        >>> import networks
        >>> import numpy as np
        >>> path = networks.Graph(np.int32([0, 1, 3, 4]), np.int32([1, 0, 2, 1]))
        >>> path.n, path.degrees.tolist(), path.edges.tolist()
        (3, [1, 2, 1], [[0, 1], [1, 2]])
    """

    indptr: np.ndarray
    indices: np.ndarray
    group: np.ndarray | None = None
    labels: np.ndarray | None = None

    def __post_init__(self) -> None:
        for array in (self.indptr, self.indices, self.group, self.labels):
            if array is not None:
                array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding makes the arrays read-only again, so numba sees one type everywhere.
        return Graph, (self.indptr, self.indices, self.group, self.labels)

    def __repr__(self) -> str:
        return f"<Graph of {self.n:,} nodes and {len(self.indices) // 2:,} edges>"

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.indptr) - 1

    @property
    def degrees(self) -> np.ndarray:
        """Each node's number of neighbours."""
        return np.diff(self.indptr)

    @property
    def mean_degree(self) -> float:
        """The mean number of neighbours."""
        return len(self.indices) / self.n

    @property
    def edges(self) -> np.ndarray:
        """Each edge once, as a row of two nodes with the lower first."""
        rows = np.repeat(np.arange(self.n, dtype=np.int32), self.degrees)
        return np.column_stack((rows, self.indices))[rows < self.indices]


def from_edges(
    n: int, edges: ArrayLike, labels: np.ndarray | None = None, name: str = "the network"
) -> Graph:
    """The graph on nodes 0 to `n` - 1 with the given pairs as edges.

    The result does not depend on the order or direction of the pairs. Self-loops and repeated
    edges are dropped, with a warning that counts them and calls the graph `name`.
    """
    pairs = np.asarray(edges)
    if pairs.size == 0:
        pairs = np.empty((0, 2), np.int64)
    if n < 1:
        raise InputError(f"{name} has no nodes.")
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise InputError(f"{name}: edges must be pairs of whole numbers.")
    if max(n, pairs.size) > MAX_SIZE:
        raise InputError(f"{name} has over {MAX_SIZE:,} nodes or {MAX_SIZE // 2:,} edges.")
    if pairs.size and not 0 <= pairs.min() <= pairs.max() < n:
        raise InputError(f"{name}: an edge names a node outside 0 to {n - 1}.")
    if labels is not None and len(labels) != n:
        raise InputError(f"{name} has {n} nodes but {len(labels)} labels.")

    a, b = pairs.astype(np.int64, copy=False).T
    if not (proper := a != b).all():
        a, b = a[proper], b[proper]
    # A key holds a node in its upper half and a neighbour in its lower one.
    keys = np.concatenate((a << 32 | b, b << 32 | a))
    keys.sort()
    first = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    keys = keys[first]
    dropped = {"self-loop": len(pairs) - len(a), "repeated edge": len(a) - len(keys) // 2}
    if counts := [f"{k:,} {what}{'s' * (k > 1)}" for what, k in dropped.items() if k]:
        warnings.warn(f"{name}: dropped {' and '.join(counts)}.", stacklevel=2)
    indptr = np.searchsorted(keys, np.arange(n + 1, dtype=np.int64) << 32).astype(np.int32)
    return Graph(indptr, keys.astype(np.int32), labels=labels)
