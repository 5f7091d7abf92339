"""The record of runs that failed: where they are, their seed and their traceback."""

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.design.axes import spelled
from sweep.design.job import Job, Runs
from sweep.store.backends import PRIVATE
from sweep.store.cube import Cube
from sweep.store.layout import FAILED

FAILURES = f"{PRIVATE}/failures"


@dataclass(frozen=True)
class Failure:
    """A failed run. `cell` has its label on each dimension, and `parameters` all its values."""

    cell: dict[str, Any]
    parameters: dict[str, Any]
    seed: int
    traceback: str

    @property
    def error(self) -> str:
        """The traceback's last line."""
        return self.traceback.strip().rpartition("\n")[2]


def describe(job: Job, runs: Runs, errors: dict[int, str]) -> list[Failure]:
    """A `Failure` for each entry of `errors`, which maps a position in `runs` to its traceback."""
    failed = runs[np.array(list(errors), int)]
    labels = {axis.name: spelled(axis.labels) for axis in job.space.axes}
    cells = {d: (labels[d][i] if d in labels else i).tolist() for d, i in failed.index.items()}
    columns = {name: job.column(name, failed) for name in job.model.parameters}
    seeds, failures = job.seeds(failed).tolist(), []
    for i, traceback in enumerate(errors.values()):
        cell = {dim: values[i] for dim, values in cells.items()}
        parameters = {name: values[i] for name, values in columns.items()}
        failures.append(Failure(cell, parameters, seeds[i], traceback))
    return failures


def record(cube: Cube, block: int, failures: list[Failure]) -> None:
    """Store a block's failures. They name runs by label, and so survive an extension."""
    texts = {text: i for i, text in enumerate(dict.fromkeys(f.traceback for f in failures))}
    runs = [vars(failure) | {"traceback": texts[failure.traceback]} for failure in failures]
    content = json.dumps({"tracebacks": list(texts), "runs": runs}, default=repr)
    cube.folder.write(f"{FAILURES}/{time.time_ns()}-{block}.json", content.encode())


def recorded(cube: Cube, labels: dict[str, list[Any]]) -> Iterator[Failure]:
    """The latest failure of each run that is still failed."""
    place = {dim: {label: i for i, label in enumerate(found)} for dim, found in labels.items()}
    seen, loaded, status = set(), None, np.empty(0)
    for name in sorted(cube.folder.names(FAILURES), reverse=True):
        content = json.loads(cube.folder.read(f"{FAILURES}/{name}") or "{}")
        for run in content.get("runs", ()):
            if run["cell"].keys() != cube.layout.sizes.keys():
                continue  # from before the cube gained a dimension
            cell = {dim: run["cell"][dim] for dim in cube.layout.sizes}
            index = {
                dim: place[dim].get(at, -1) if dim in place else at for dim, at in cell.items()
            }
            if -1 in index.values() or (key := tuple(index.values())) in seen:
                continue
            seen.add(key)
            if (block := cube.layout.block_at(index)) != loaded:
                loaded, status = block, cube.status(block)
            if status[cube.layout.within_block(index)] == FAILED:
                text = content["tracebacks"][run["traceback"]]
                yield Failure(cell, run["parameters"], run["seed"], text)
