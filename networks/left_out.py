"""Find what a network's source holds and a `Graph` does not, such as direction, and say so."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep.errors import warn

DIRECTION = "the direction of edges"
WEIGHTS = "the weights"
#: Attributes that only name an edge.
_EDGE_NAMES = {"id", "label", "key", "networkx_key"}


def warn_left_out(name: str, left_out: Sequence[str], how_to_confirm: str) -> None:
    """Warn that the network `name` was read without the things in `left_out`, if there are any."""
    if not left_out:
        return
    *others, last = left_out if len(left_out) < 7 else [*left_out[:5], "more"]
    listed = f"{', '.join(others)} and {last}" if others else last
    warn(
        f"{name}: left out {listed}. A network here has no direction, weights, times or layers: "
        f"every edge acts alike, both ways and always. If that is meant, {how_to_confirm}."
    )


def zero_weight_warning(count: int) -> str:
    """The warning that `count` edges have the weight 0, and were kept."""
    return (
        f"{count:,} {'edge has' if count == 1 else 'edges have'} the weight 0, and became "
        "like any other. If 0 stands for no edge, delete them."
    )


def has_one_way_edge(pairs: np.ndarray) -> bool:
    """Whether some row (a, b) of node numbers has no row (b, a)."""
    a, b = pairs.astype(np.int64, copy=False).T
    return not np.isin(b << 32 | a, a << 32 | b).all()


def left_out_of_matrix(matrix: Any, bipartite: bool = False) -> list[str]:
    """What is lost by reading each entry of a NumPy or SciPy matrix only as an edge or none."""
    if isinstance(matrix, np.ndarray):
        entries = matrix[matrix != 0]
    else:
        matrix = matrix.tocoo().tocsr()  # this adds up repeated entries
        entries = matrix.data[matrix.data != 0]
    is_directed = not bipartite and ((matrix != 0) != (matrix != 0).T).sum() > 0
    is_weighted = (entries != entries[:1]).any()
    return [what for what, lost in ((DIRECTION, is_directed), (WEIGHTS, is_weighted)) if lost]


def left_out_of_networkx(graph: Any, pairs: np.ndarray) -> tuple[list[str], list[str]]:
    """What is lost by keeping only a networkx graph's `pairs`, and any warning of zero weights.

    An attribute is no loss if it is the same on every edge.
    """
    left_out = [DIRECTION] if graph.is_directed() and has_one_way_edge(pairs) else []
    names = {name for *_, attributes in graph.edges(data=True) for name in attributes}
    zeros = 0
    for name in sorted(names - _EDGE_NAMES, key=str):
        values = [attributes.get(name) for *_, attributes in graph.edges(data=True)]
        if any(_differ(value, values[0]) for value in values):
            left_out.append(f"the edge attribute {name!r}")
        if str(name).lower() in ("weight", "value"):  # GML files call a weight `value`
            zeros = max(zeros, sum(np.isscalar(value) and value == 0 for value in values))
    return left_out, [zero_weight_warning(zeros)] if zeros else []


def _differ(a: Any, b: Any) -> bool:
    return bool(a != b) if np.isscalar(a) and np.isscalar(b) else str(a) != str(b)
