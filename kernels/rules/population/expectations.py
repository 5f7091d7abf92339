"""The people whom a choice of networks leads one to expect, and the choices that cannot work.

Nothing here builds a network or needs numba, so a study is checked at once.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kernels.graphs import check_network, not_a_network, size_of, unused_by_graph
from kernels.rules.language.statements import Setting
from kernels.rules.population.choices import Choice
from networks.argument_checks import checked_mixing
from networks.graph import MAX_SIZE
from sweep import Data, InputError


class LayerError(InputError):
    """A layer cannot be built, or does not fit the first network."""


@lru_cache(16)
def expected(choices: tuple[Choice, ...], n: int, mixing: Data | None) -> Setting:
    """The people to expect. Networks that cannot be built, or cannot go together, are refused."""
    for choice in choices:
        try:
            check_network(choice.graph, n, choice.mean_degree)
            if isinstance(choice.graph, Data):
                _check_degrees(choice.graph)
                n = n if choice.name else size_of(choice.graph, n)
        except InputError as error:
            raise LayerError(f"layer {choice.name}: {error}") if choice.name else error from None
    _check_people(choices, n)
    sizes, aged = np.array([float(n)]), None
    if mixing is not None:
        matrix, people = checked_mixing(n, mixing["matrix"], mixing["ages"])
        sizes, aged = n * people / people.sum(), float(np.average(matrix.sum(1), weights=people))
    means, degrees = zip(*(_degrees(choice, n, aged) for choice in choices), strict=True)
    for choice, mean in zip(choices, means, strict=True):
        overlap = choice.parameter("overlap")
        if choice.overlap and isinstance(choice.graph, Data):
            raise LayerError(f"your own network is used as it is, so {overlap} must be 0.")
        if choice.overlap * mean > means[0] * (1 + 1e-9):
            raise LayerError(
                f"with {overlap} = {choice.overlap:g}, a person would share "
                f"{choice.overlap * mean:.4g} edges with a first network that has {means[0]:.4g}."
            )
    if n * sum(means) > MAX_SIZE:
        raise InputError(f"the networks together can have at most {MAX_SIZE // 2:,} edges.")
    names = tuple(choice.name for choice in choices)
    ignored = tuple(
        (choice.parameter("mean_degree"), layer)
        for layer, choice in enumerate(choices)
        if "mean_degree" in unused_by_graph(choice.graph)
    )
    return Setting(n, names, means, degrees, sizes, mixing, ignored_degrees=ignored)


def _degrees(choice: Choice, n: int, aged: float | None) -> tuple[float, np.ndarray]:
    """The mean degree, and degrees that are all but certain to occur."""
    if isinstance(choice.graph, Data):
        degree = np.diff(choice.graph["indptr"]).astype(np.int64)
        return float(degree.mean()), np.unique(degree)
    mean = aged if choice.graph == "age-mixing" and aged is not None else choice.mean_degree
    highest = min(math.ceil(mean), n - 1)
    if choice.graph == "barabasi-albert" and not choice.overlap:
        highest = max(highest, int(mean / 2 * math.sqrt(n / 50)))  # about 50 people have more
    elif choice.graph == "erdos-renyi" and 0 < mean < n / 100:
        while (highest + 1) * math.log(mean) - mean - math.lgamma(highest + 2) > math.log(20 / n):
            highest += 1
    return float(mean), np.unique([int(min(mean, highest)), highest])


def _check_degrees(graph: Data) -> None:
    """Counts of neighbours index tables by degree, so each node must be listed that often."""
    degree = np.diff(graph["indptr"].astype(np.int64))
    listed = np.bincount(graph["indices"].astype(np.int64), minlength=len(degree))
    if degree.max() >= len(degree) or not np.array_equal(listed, degree):
        raise not_a_network(graph)


def _check_people(choices: Sequence[Choice], n: int) -> None:
    own = [(choice.name, choice.graph) for choice in choices if isinstance(choice.graph, Data)]
    for name, graph in own:
        first, other = own[0]
        if "labels" in graph and "labels" in other and graph is not other:
            ours, theirs = graph["labels"].astype(str), other["labels"].astype(str)
            if not np.array_equal(ours, theirs):
                apart = np.setxor1d(ours, theirs).tolist()
                shown = ", ".join(apart[:5]) + ", ..." * (len(apart) > 5)
                raise LayerError(
                    f"layer {name} and {f'layer {first}' if first else 'the first network'} must "
                    f"have the same people in one order, but {len(apart):,} are in only one "
                    f"({shown}). An edge list leaves out people with no edges; GraphML keeps them."
                )
        if (size := size_of(graph, n)) != n:
            raise LayerError(
                f"layer {name} has {size:,} people, but the first network has {n:,}. "
                f"They must have the same people{f': set n = {size}' if first else ''}."
            )
