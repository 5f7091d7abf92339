"""Call the model on a graph that the test holds."""

import numpy as np

from kernels.threshold import model
from kernels.threshold.run import lay_out
from networks.graph import from_edges
from sweep import Data

#: Three made-up age groups.
MIXING = Data(
    "made up",
    {
        "matrix": [[6.0, 3, 1], [1.5, 6, 1], [1, 2, 2]],
        "ages": [25.0, 50, 25],
        "groups": ["0-17", "18-64", "65+"],
        "group_start": [0.0, 18, 65],
    },
)


def kernel(graph, runs=1, shares=None, band_start=(0,), outputs=model.outputs, **parameters):
    """`runs` is a number of runs or their seeds."""
    seeds = np.arange(runs) if isinstance(runs, int) else np.array(runs)
    mixing = None if graph.group is None else MIXING
    survey = shares and Data(
        "survey", {"shares": np.array(shares, float), "band_start": band_start}
    )
    network = lay_out(graph, 3 if mixing else 1)
    return model(seeds, network, outputs, mixing, survey, **parameters)


def star(leaves, isolated=0):
    return from_edges(1 + leaves + isolated, [(0, 1 + leaf) for leaf in range(leaves)])


def complete(n):
    return from_edges(n, np.column_stack(np.triu_indices(n, 1)))


def path(n):
    return from_edges(n, [(i, i + 1) for i in range(n - 1)])
