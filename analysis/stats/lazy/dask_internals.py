"""All that the statistics use of Dask's graph layers, which are not a stable interface.

If one of these parts has gone, the results are the same. But a slice of a lazy result then reads
and warns about the whole cube, and the summary of a very large cube takes more memory.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr

try:
    from dask.blockwise import Blockwise
    from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
    from dask.task_spec import Alias, List, Task, TaskRef

    HAS_LAYERS = hasattr(MaterializedLayer, "cull") and hasattr(Task, "dependencies")
except ImportError:
    HAS_LAYERS, MaterializedLayer = False, object  # type: ignore[misc, assignment]

#: tests/test_internals.py names any of these that has gone.
RELIED_ON = [
    "dask.blockwise:Blockwise",
    "dask.highlevelgraph:HighLevelGraph",
    "dask.highlevelgraph:MaterializedLayer",
    "dask.task_spec:Alias",
    "dask.task_spec:List",
    "dask.task_spec:Task",
    "dask.task_spec:TaskRef",
]
Report = Callable[[np.ndarray], None]
Key = tuple[Any, ...]
#: For each dimension of the counts: the result's matching axis, and the chunks always needed.
Needed = list[tuple[int | None, list[int]]]


def is_self_contained(array: da.Array) -> bool:
    """Whether a Dask array's graph is all blockwise, so one task can compute any part of it."""
    return HAS_LAYERS and all(isinstance(layer, Blockwise) for layer in array.dask.layers.values())


def report_when_computed(
    result: xr.Variable, counts: xr.Variable, report: Report, baseline: Mapping[str, int]
) -> xr.Variable:
    """A copy of the lazy `result` that calls `report` once each time that it is computed.

    `report` gets `counts` summed over all but its last dimension. If only a slice is computed,
    the sum covers only the chunks in that slice, and those at the indices in `baseline`.
    """
    name, data = f"reporting-{uuid4().hex}", result.data
    if not HAS_LAYERS:
        reported = dask.delayed(report)(counts.sum(counts.dims[:-1]).data)
        lazy = da.map_blocks(lambda chunk, _: chunk, data, reported, dtype=data.dtype)
        return xr.Variable(result.dims, lazy, result.attrs)
    needed: Needed = []
    for dim, sizes in zip(counts.dims[:-1], counts.data.chunks, strict=False):
        if result.chunksizes.get(dim) != sizes:
            needed.append((None, list(range(len(sizes)))))
        elif dim in baseline:
            chunk = int(np.searchsorted(np.cumsum(sizes), baseline[str(dim)], side="right"))
            needed.append((result.get_axis_num(dim), [chunk]))
        else:
            needed.append((result.get_axis_num(dim), []))
    make_tasks = partial(_tasks, data.name, counts.data.name, needed, report, name)
    layer = _ReportingLayer(make_tasks((name, *index) for index in np.ndindex(data.numblocks)))
    layer.make_tasks = make_tasks
    graph = HighLevelGraph.from_collections(name, layer, [data, counts.data])
    return xr.Variable(result.dims, da.Array(graph, name, data.chunks, data.dtype), result.attrs)


def column_sums(counts: np.ndarray) -> np.ndarray:
    return counts.reshape(-1, counts.shape[-1]).sum(0)


def _tasks(
    result: str, counts: str, needed: Needed, report: Report, name: str, keys: Iterable[Key]
) -> dict[Key, Any]:
    """The Dask tasks for the chunks `keys` of the array `name`, which copies the array `result`.

    The last one also calls `report` with the sum of the matching chunks of the array `counts`.
    """
    tasks: dict[Key, Any] = {key: Alias(key, (result, *key[1:])) for key in keys if key[0] == name}
    if not tasks:
        return tasks
    last = max(tasks)  # only this chunk waits for the report, so the others need not be held
    chunks: set[Key] = set()
    for _, *index in tasks:
        along = (always if axis is None else [*always, index[axis]] for axis, always in needed)
        chunks.update(product(*along))
    sums = []
    for chunk in sorted(chunks):
        key = (f"counts-{name}", *chunk, 0)
        tasks[key] = Task(key, column_sums, TaskRef((counts, *chunk, 0)))
        sums.append(TaskRef(key))
    tasks[last] = Task(last, _reported, report, List(*sums), TaskRef((result, *last[1:])))
    return tasks


class _ReportingLayer(MaterializedLayer):
    """A graph layer that makes its tasks anew once Dask tells it which chunks are wanted."""

    make_tasks: Callable[[Iterable[Key]], dict[Key, Any]]

    def cull(self, keys: Any, all_hlg_keys: Any) -> tuple[Any, dict[Any, set[Any]]]:
        tasks = self.make_tasks(key for key in self if key in keys)
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs


def _reported(report: Report, sums: list[np.ndarray], block: np.ndarray) -> np.ndarray:
    report(np.sum(sums, axis=0))
    return block
