"""A lazy array that reports on the chunks that are computed of it, once for each computation.

If every chunk waited for one report on all of them, a slice would read the whole cube. So the
report is added when Dask culls the graph, which is when the chunks that are wanted become known.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Alias, List, Task, TaskRef

Report = Callable[[np.ndarray], None]
Key = tuple[Any, ...]


def watched(
    result: xr.Variable, tallies: xr.Variable, report: Report, also: Mapping[str, int]
) -> xr.Variable:
    """`result`, which calls `report` with `tallies` summed over all but their last dimension.

    The sum covers the chunks that lie where the computed ones do, or at the indices in `also`.
    """
    chunks = result.chunksizes
    beside: list[tuple[int | None, list[int]]] = []
    for dim, sizes in zip(tallies.dims[:-1], tallies.data.chunks, strict=False):
        if chunks.get(dim) != sizes:
            beside.append((None, list(range(len(sizes)))))
        elif dim in also:
            extra = int(np.searchsorted(np.cumsum(sizes), also[str(dim)], side="right"))
            beside.append((result.get_axis_num(dim), [extra]))
        else:
            beside.append((result.get_axis_num(dim), []))
    name, data = f"watched-{uuid4().hex}", result.data
    plan = _Plan(name, data.name, tallies.data.name, beside, report)
    layer = _Layer(plan.tasks((name, *index) for index in np.ndindex(data.numblocks)))
    layer.plan = plan
    graph = HighLevelGraph.from_collections(name, layer, [data, tallies.data])
    lazy = da.Array(graph, name, data.chunks, meta=da.utils.meta_from_array(data))
    return xr.Variable(result.dims, lazy, result.attrs)


class _Plan:
    """For each dimension of the tallies, `beside` has the result's axis and further chunks."""

    def __init__(self, name: str, source: str, tallies: str, beside: list, report: Report) -> None:
        self.name, self.source, self.tallies = name, source, tallies
        self.beside, self.report = beside, report

    def tasks(self, keys: Iterable[Key]) -> dict[Key, Any]:
        """Only the last chunk waits for the report, so that the others need not be held."""
        tasks: dict[Key, Any] = {key: Alias(key, (self.source, *key[1:])) for key in keys}
        if not tasks:
            return tasks
        last = max(tasks)
        places = sorted({place for key in tasks for place in self._places(key[1:])})
        sums = []
        for place in places:
            key = (f"tally-{self.name}", *place, 0)
            tasks[key] = Task(key, _total, TaskRef((self.tallies, *place, 0)))
            sums.append(TaskRef(key))
        block = TaskRef((self.source, *last[1:]))
        tasks[last] = Task(last, _reported, self.report, List(*sums), block)
        return tasks

    def _places(self, index: Key) -> Iterable[Key]:
        return product(*(more + ([] if i is None else [index[i]]) for i, more in self.beside))


class _Layer(MaterializedLayer):
    plan: _Plan

    def cull(self, keys: Any, all_hlg_keys: Any) -> tuple[Any, dict[Any, set[Any]]]:
        tasks = self.plan.tasks(key for key in self if key in keys and key[0] == self.plan.name)
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs


def _total(tallies: np.ndarray) -> np.ndarray:
    return tallies.reshape(-1, tallies.shape[-1]).sum(0)


def _reported(report: Report, sums: list[np.ndarray], block: np.ndarray) -> np.ndarray:
    report(np.sum(sums, axis=0))
    return block
