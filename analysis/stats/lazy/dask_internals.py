"""All that the statistics use of Dask's graph layers, which are not a stable interface.

If one of these parts has gone, the results are the same. But a slice of a lazy result then reads
and warns about the whole cube, and the summary of a very large cube takes more memory.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple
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


def is_self_contained(array: da.Array) -> bool:
    """Whether one task can compute any part of an array alone. A persisted array fails this."""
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
    needed: list[tuple[int | None, list[int]]] = []
    for dim, sizes in zip(counts.dims[:-1], counts.data.chunks, strict=False):
        if result.chunksizes.get(dim) != sizes:
            needed.append((None, list(range(len(sizes)))))
        elif dim in baseline:
            chunk = int(np.searchsorted(np.cumsum(sizes), baseline[str(dim)], side="right"))
            needed.append((result.get_axis_num(dim), [chunk]))
        else:
            needed.append((result.get_axis_num(dim), []))
    plan = _Plan(name, data.name, counts.data.name, needed, report)
    layer = _ReportingLayer(plan.tasks((name, *index) for index in np.ndindex(data.numblocks)))
    layer.plan = plan
    graph = HighLevelGraph.from_collections(name, layer, [data, counts.data])
    return xr.Variable(result.dims, da.Array(graph, name, data.chunks, data.dtype), result.attrs)


def column_sums(counts: np.ndarray) -> np.ndarray:
    return counts.reshape(-1, counts.shape[-1]).sum(0)


class _Plan(NamedTuple):
    """Makes the Dask tasks that pass on some chunks of a result, and report their counts."""

    name: str
    result: str
    counts: str
    #: For each dimension of the counts: the result's matching axis, and the chunks always needed.
    needed: list[tuple[int | None, list[int]]]
    report: Report

    def tasks(self, keys: Iterable[Key]) -> dict[Key, Any]:
        tasks: dict[Key, Any] = {key: Alias(key, (self.result, *key[1:])) for key in keys}
        if not tasks:
            return tasks
        last = max(tasks)  # only this chunk waits for the report, so the others need not be held
        sums = []
        for chunk in sorted({chunk for key in tasks for chunk in self._count_chunks(key[1:])}):
            key = (f"counts-{self.name}", *chunk, 0)
            tasks[key] = Task(key, column_sums, TaskRef((self.counts, *chunk, 0)))
            sums.append(TaskRef(key))
        block = TaskRef((self.result, *last[1:]))
        tasks[last] = Task(last, _reported, self.report, List(*sums), block)
        return tasks

    def _count_chunks(self, index: Key) -> Iterable[Key]:
        return product(*(always if i is None else [*always, index[i]] for i, always in self.needed))


class _ReportingLayer(MaterializedLayer):
    """A graph layer that makes its tasks anew once Dask tells it which chunks are wanted."""

    plan: _Plan

    def cull(self, keys: Any, all_hlg_keys: Any) -> tuple[Any, dict[Any, set[Any]]]:
        tasks = self.plan.tasks(key for key in self if key in keys and key[0] == self.plan.name)
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs


def _reported(report: Report, sums: list[np.ndarray], block: np.ndarray) -> np.ndarray:
    report(np.sum(sums, axis=0))
    return block
