"""What refining computes and finds on `threshold`, beside the full design. It takes minutes.

python -m tests.sweep.measure_refining FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import sweep

LEVEL = 0.05
#: People, networks, and runs on each.
CASES = [(10_000, 2, 10), (2_000, 4, 25), (2_000, 2, 10)]


def beside_boundary(values, level):
    """The cells that have a neighbour, along some axis, on the other side of the level."""
    above, found = values >= level, np.zeros(values.shape, bool)
    for axis in range(values.ndim):
        sides, cells = np.moveaxis(above, axis, 0), np.moveaxis(found, axis, 0)
        cells[1:] |= sides[1:] != sides[:-1]
        cells[:-1] |= sides[1:] != sides[:-1]
    return found


def measure(folder, n, networks, runs):
    grid = {"theta": np.linspace(0, 1, 129), "active0": np.linspace(0, 1, 129)}
    study = ("threshold", grid, {"alpha": 0.05, "n": n}, {"network": networks, "run": runs}, 1)
    refine, name = sweep.Refine("prevalence", LEVEL), f"{n}-{networks}-{runs}"
    cube = sweep.Sweep(*study, outputs=["prevalence"], refine=refine).run(folder / name)
    full = sweep.Sweep(*study, outputs=["prevalence"]).run(folder / f"{n}-full-{networks}-{runs}")
    spared = cube.spared.values
    assert np.array_equal(cube.prevalence.values[~spared], full.prevalence.values[~spared])
    edge = beside_boundary(full.prevalence.mean(("network", "run")).values, LEVEL)
    print(
        f"n = {n:,}, {networks} × {runs} runs: computed {1 - spared.mean():.1%} of the cells, and "
        f"{1 - spared[edge].mean():.1%} of the {edge.sum()} beside the boundary"
    )


if __name__ == "__main__":
    for case in CASES:
        measure(Path(sys.argv[1]), *case)
