"""Graphs to and from networkx."""

from typing import Any

import numpy as np

from networks.graph import Graph, from_edges
from sweep.errors import InputError


def from_networkx(graph: Any) -> Graph:
    """A networkx graph of any class as a `Graph`.

    Nodes are numbered in the graph's own order and keep their names in `labels`. Direction and
    weights are ignored. Self-loops and repeated edges are dropped, with a warning that counts
    them; a → b with b → a is a repeat.

    Args:
        graph: A `Graph`, `DiGraph`, `MultiGraph` or `MultiDiGraph` of networkx.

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
    return from_edges(len(graph), edges_by_position(graph), np.fromiter(graph, object))


def edges_by_position(graph: Any) -> np.ndarray:
    """Each edge of a networkx graph, as the positions of its two nodes in the graph's order."""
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
