"""Checks on the parameters that choose a model's network: `graph`, `n` and `mean_degree`."""

from functools import lru_cache

import numpy as np

from networks.generators.by_name import check_graph
from sweep import Data, InputError


def size_of(graph: str | Data, n: int) -> int:
    """The number of people: `n`, unless the network is the user's own."""
    return len(graph["indptr"]) - 1 if isinstance(graph, Data) else n


def check_network(graph: str | Data, n: int, mean_degree: float) -> None:
    """Refuse a network that cannot be built, or that would lead a loop outside its arrays."""
    check_graph(graph, n, mean_degree)
    if isinstance(graph, Data) and not _within_bounds(graph):
        raise not_a_network(graph)


def not_a_network(graph: Data) -> InputError:
    return InputError(
        f"{graph.label} is not an undirected network. Read it with networks.load_network."
    )


@lru_cache(8)
def _within_bounds(graph: Data) -> bool:
    """Whether the arrays form a valid sparse graph, which hand-made `Data` may not."""
    indptr, indices = graph["indptr"], graph["indices"]
    return bool(
        all(array.ndim == 1 and array.dtype.kind in "iu" for array in (indptr, indices))
        and len(indptr) > 1
        and (indptr[0], indptr[-1]) == (0, len(indices))
        and (indptr[:-1] <= indptr[1:]).all()
        and np.all((indices >= 0) & (indices < len(indptr) - 1))
    )


def unused_by_graph(graph: str | Data) -> dict[str, str]:
    """Which of `n`, `mean_degree` and `rewiring` this graph ignores, each with the reason."""
    if isinstance(graph, Data):
        return dict.fromkeys(("n", "mean_degree", "rewiring"), "your own network is used as it is")
    unused = {}
    if graph != "watts-strogatz":
        unused["rewiring"] = "only a Watts–Strogatz graph is rewired"
    if graph == "age-mixing":
        unused["mean_degree"] = "an age-mixing graph takes its degrees from the contact matrix"
    if graph == "fully-mixed":
        unused["mean_degree"] = "fully mixed agents have no network"
    return unused
