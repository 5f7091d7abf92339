"""A million edges read into a graph, against `pandas.read_csv` of the same table."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import networks
from benchmarks.harness import Result, seconds

EDGES, NODES = 1_000_000, 200_000


def measure() -> list[Result]:
    rng = np.random.default_rng(1)
    pairs = rng.integers(0, NODES, (EDGES, 2))
    frame = pd.DataFrame(pairs, columns=["source", "target"])
    timed = pd.DataFrame(np.column_stack((20 * np.sort(rng.integers(0, 50_000, EDGES)), pairs)))
    results = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        plain, named, contacts = (Path(folder, f"{name}.csv") for name in ("a", "b", "c"))
        frame.to_csv(plain, index=False)
        ("person" + frame.astype(str)).to_csv(named, index=False)
        timed.to_csv(contacts, index=False, header=False)
        for name, source, file in (
            ("a CSV file", plain, plain),
            ("a NumPy array", pairs, plain),
            ("a DataFrame", frame, plain),
            ("a list of pairs", list(map(tuple, pairs.tolist())), plain),
            ("a CSV file of names", named, named),
            ("a file of time, node and node with no header", contacts, contacts),
        ):
            ours, theirs = partial(networks.load_network, source), partial(pd.read_csv, file)
            ours()
            time, reference = seconds(ours, 5), seconds(theirs, 5)
            detail = f"{time * 1e3:.0f} ms against {reference * 1e3:.0f} ms"
            title = f"A million edges from {name}, against pandas.read_csv"
            results.append(Result(title, time / reference, at_most=6, detail=detail))
    return results
