"""`Graph`, an undirected network in compressed sparse rows, and conversion to and from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from networks.left_out import left_out_of_networkx, warn_left_out
from sweep.errors import InputError, warn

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
    n: int,
    edges: ArrayLike,
    labels: np.ndarray | None = None,
    name: str = "the network",
    quiet: bool = False,
) -> Graph:
    """Build the graph on nodes 0 to `n` - 1 with the given pairs as edges.

    The result does not depend on the order or direction of the pairs. Self-loops and repeated
    edges are dropped. Unless `quiet`, a warning counts them, and calls the graph `name`.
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
    not_loop = a != b
    if not not_loop.all():
        a, b = a[not_loop], b[not_loop]
    # Pack each edge end into one int64, the node above its neighbour, so that one sort orders all.
    keys = np.concatenate((a << 32 | b, b << 32 | a))
    keys.sort()
    first = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    keys = keys[first]
    dropped = {"self-loop": len(pairs) - len(a), "repeated edge": len(a) - len(keys) // 2}
    counts = [f"{k:,} {what}{'s' if k > 1 else ''}" for what, k in dropped.items() if k]
    if counts and not quiet:
        warn(f"{name}: dropped {' and '.join(counts)}.")
    indptr = np.searchsorted(keys, np.arange(n + 1, dtype=np.int64) << 32).astype(np.int32)
    return Graph(indptr, keys.astype(np.int32), labels=labels)


def from_networkx(graph: Any, *, simplify: bool = False) -> Graph:
    """A networkx graph of any class as a `Graph`.

    Nodes are numbered in the graph's own order and keep their names in `labels`. Direction, the
    edges' attributes, self-loops and repeated edges are left out, with a warning; a → b with b → a
    is a repeat.

    Args:
        graph: A `Graph`, `DiGraph`, `MultiGraph` or `MultiDiGraph` of networkx.
        simplify: Whether you mean to leave those out, and need no warning.

    Returns:
        The graph.

    Examples:
        >>> import networks
        >>> import networkx as nx
        >>> graph = networks.from_networkx(nx.Graph([("Bo", "Ann"), ("Ann", "Cy")]))
        >>> graph.labels.tolist(), graph.degrees.tolist()
        (['Bo', 'Ann', 'Cy'], [1, 2, 1])
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}.")
    pairs = edges_by_position(graph)
    left_out, warnings = left_out_of_networkx(graph, pairs)
    for warning in warnings:
        warn(f"the network: {warning}")
    if not simplify:
        how = "convert it with networks.from_networkx(graph, simplify=True)"
        warn_left_out("the network", left_out, how)
    return from_edges(len(graph), pairs, np.fromiter(graph, object), quiet=simplify)


def edges_by_position(graph: Any) -> np.ndarray:
    """List a networkx graph's edges as pairs of indices into its list of nodes."""
    number = {node: i for i, node in enumerate(graph)}
    ends = np.fromiter((number[node] for edge in graph.edges() for node in edge), np.int64)
    return ends.reshape(-1, 2)


def to_networkx(graph: Graph) -> Any:
    """A `networkx.Graph` with the same node names. Age groups become the attribute `group`.

    Args:
        graph: A `Graph`, as the generators and `from_networkx` return it.

    Returns:
        The networkx graph.

    Examples:
        >>> import networks
        >>> ring = networks.to_networkx(networks.watts_strogatz(5, 2, 0, seed=1))
        >>> sorted(ring.neighbors(0))
        [1, 4]
    """
    import networkx as nx

    names = range(graph.n) if graph.labels is None else graph.labels.tolist()
    result = nx.Graph()
    result.add_nodes_from(names)
    result.add_edges_from((names[a], names[b]) for a, b in graph.edges.tolist())
    if graph.group is not None:
        nx.set_node_attributes(result, dict(zip(names, graph.group.tolist(), strict=True)), "group")
    return result
