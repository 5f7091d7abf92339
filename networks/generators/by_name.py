"""Build the graph that a model's `graph` parameter names: a generator, or the user's network."""

from typing import Literal, get_args

from networks.argument_checks import checked_degree, checked_nodes
from networks.graph import Graph
from sweep.errors import InputError, unknown
from sweep.interface.data import Data

GraphName = Literal["erdos-renyi", "barabasi-albert", "watts-strogatz", "age-mixing"]


def check_graph(graph: str | Data, n: int, mean_degree: float) -> None:
    """Raise `InputError` if the graph cannot be built.

    The user's own network ignores `n` and `mean_degree`; age-mixing ignores `mean_degree`.
    """
    if isinstance(graph, Data):
        if "indptr" not in graph or "indices" not in graph:
            raise InputError(f"graph: {graph.label} is not a network.")
    elif graph not in get_args(GraphName):
        raise unknown("graph", graph, get_args(GraphName))
    elif graph == "age-mixing":
        checked_nodes(n)
    else:
        checked_degree(graph, checked_nodes(n), mean_degree)


def build_graph(
    seed: int,
    graph: str | Data,
    n: int,
    mean_degree: float,
    rewiring: float,
    mixing: Data | None = None,
) -> Graph:
    """Build the chosen graph. Age-mixing needs `mixing`, with the arrays `matrix` and `ages`."""
    check_graph(graph, n, mean_degree)
    if isinstance(graph, Data):
        arrays = graph.arrays
        return Graph(graph["indptr"], graph["indices"], arrays.get("group"), arrays.get("labels"))

    from networks.generators import random_graphs  # only now, since it imports numba

    if graph == "erdos-renyi":
        return random_graphs.erdos_renyi(n, mean_degree, seed)
    if graph == "barabasi-albert":
        return random_graphs.barabasi_albert(n, mean_degree, seed)
    if graph == "watts-strogatz":
        return random_graphs.watts_strogatz(n, mean_degree, rewiring, seed)
    if mixing is None:
        raise InputError("an age-mixing graph needs a contact matrix and an age distribution.")
    return random_graphs.age_mixing(n, mixing["matrix"], mixing["ages"], seed)
