"""What a loader gives, and what it says on the way."""

import warnings

from networks import load_network
from networks.graph import Graph


def heard(load, *arguments, **options):
    """The result, and its warnings as one text, but for those that count dropped edges."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = load(*arguments, **options)
    return result, " ".join(str(w.message) for w in caught if ": dropped " not in str(w.message))


def network(source, **options):
    return heard(load_network, source, **options)[0]


def size(data):
    return len(data["labels"]), len(data["indices"]) // 2


def edges_of(data):
    pairs = data["labels"][Graph(data["indptr"], data["indices"]).edges]
    return sorted(map(tuple, pairs.tolist()))
