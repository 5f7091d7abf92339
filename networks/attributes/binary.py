"""The public function `binary_attributes`, and its result."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from networks.argument_checks import checked_seed
from networks.attributes.clustering import assign
from networks.attributes.joint_distribution import joint_distribution
from networks.graph import Graph, from_networkx
from sweep import rng
from sweep.errors import InputError

#: The joint distribution has 2**d terms, and each must be checked.
MAX_ATTRIBUTES = 24


@dataclass(frozen=True, eq=False)
class Attributes:
    """The attributes that `binary_attributes` assigned. Undefined figures are NaN.

    Args:
        values: Booleans, with a row for each node and a column for each attribute.
        clustering: Each attribute's relative clustering.
        correlation: Pearson's r between each two attributes, as a matrix.
        clustering_met: Whether every attribute reached its target.

    Examples:
        >>> import networks
        >>> ring = networks.watts_strogatz(100, 4, 0, seed=1)
        >>> people = networks.binary_attributes(ring, [0.5, 0.2], seed=1)
        >>> people.values.shape, people.clustering.shape, people.correlation.shape
        ((100, 2), (2,), (2, 2))
    """

    values: np.ndarray
    clustering: np.ndarray
    correlation: np.ndarray
    clustering_met: bool


def binary_attributes(
    graph: Graph | Any,
    shares: ArrayLike,
    *,
    correlation: ArrayLike = 0.0,
    clustering: ArrayLike = 0.0,
    seed: int,
) -> Attributes:
    """Deal attributes to the nodes, then swap them until they cluster (Kadelka and McCombs, 2021).

    Args:
        graph: A `Graph` or a networkx graph.
        shares: The probability of each attribute.
        correlation: One number for every pair, or a symmetric matrix. An infeasible one raises
            `InputError`, with the feasible range.
        clustering: The target relative clustering, for all attributes or for each: 0 is chance,
            and 1 means that no edge joins nodes that differ. See `clustering_met` in the result.
        seed: Seed of the random stream.

    Returns:
        The attributes, with the clustering and correlation that they reached.

    Examples:
        >>> import networks
        >>> graph = networks.watts_strogatz(1000, 14, 0.05, seed=1)
        >>> people = networks.binary_attributes(graph, [2 / 3], clustering=0.5, seed=1)
        >>> people.clustering.round(1).tolist(), people.clustering_met
        ([0.5], True)
    """
    if not isinstance(graph, Graph):
        graph = from_networkx(graph)
    means = np.atleast_1d(_checked_array("shares", shares, low=0))
    count = len(means)
    if means.ndim != 1 or not 1 <= count <= MAX_ATTRIBUTES:
        raise InputError(f"shares must be a list of 1 to {MAX_ATTRIBUTES} numbers.")
    targets = _checked_array("clustering", clustering, low=0)
    if targets.shape not in ((), (count,)):
        raise InputError(f"clustering must be one number, or {count}: one for each attribute.")
    matrix = _checked_array("correlation", correlation, low=-1)
    if matrix.shape not in ((), (count, count)) or not np.allclose(matrix, matrix.T):
        raise InputError(f"correlation must be one number or a symmetric {count} × {count} matrix.")

    pairs = list(combinations(range(count), 2))
    joint = joint_distribution(
        means.tolist(),
        [float(matrix[pair] if matrix.ndim else matrix) for pair in pairs],
        [f"correlation[{a}, {b}]" if count > 2 else "correlation" for a, b in pairs],
    )
    state = rng.new(checked_seed(seed))
    traits, reached, met = assign(
        state, graph.indptr, graph.indices, joint, means, np.full(count, targets), None
    )
    values = (traits[:, None] >> np.arange(count, dtype=np.uint32) & 1).astype(bool)
    covariance = np.atleast_2d(np.cov(values, rowvar=False, bias=True) if graph.n > 1 else 0.0)
    spread = np.sqrt(np.broadcast_to(covariance.diagonal(), count))
    with np.errstate(invalid="ignore"):
        return Attributes(values, reached, covariance / np.outer(spread, spread), met)


def _checked_array(name: str, given: ArrayLike, low: int) -> np.ndarray:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not ((low <= values) & (values <= 1 + 1e-12)).all():
        raise InputError(f"{name} must hold numbers from {low} to 1, not {given!r}.")
    return np.minimum(values, 1.0)
