"""Call the model for runs that share their set-up."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from sweep.design.job import Job, Runs
from sweep.interface.declare import Hook
from sweep.interface.values import Rich, as_argument
from sweep.store.layout import DONE, FAILED, lengthen
from sweep.worker.evaluation import global_seeds
from sweep.worker.evaluation.alignment import Dim, aligned, pad
from sweep.worker.evaluation.current_run import RUN
from sweep.worker.evaluation.outputs import PLAIN, Misfit, as_number, misfits, named
from sweep.worker.evaluation.results import Results

#: For each shared argument that must be reset between calls, a function that gives it afresh.
Sources = Mapping[str, Callable[[], Any]]


def cells_of(runs: Runs) -> tuple[Runs, list[int]]:
    """Group adjacent runs that differ only in `run`. Returns each group's first run, and bounds.

    The bounds are the position at which each group starts, and then `len(runs)`.
    """
    first = np.arange(len(runs)) == 0
    for dim, index in runs.index.items():
        if dim != "run":
            first[1:] |= index[1:] != index[:-1]
    return runs[first], [*np.flatnonzero(first).tolist(), len(runs)]


def first_call(job: Job, runs: Runs) -> int:
    """How many of the runs the model's first call computes."""
    return cells_of(runs)[1][1] if job.model.batched else 1


class Caller:
    """Calls a job's model. An exception of a type in `caught` fails only its run."""

    def __init__(self, job: Job, caught: tuple[type[BaseException], ...]) -> None:
        self._job = job
        self._caught: tuple[type[BaseException], ...] = (Misfit, *caught)
        self._dims = {dim: Dim(dim, labels) for dim, labels in job.coords.items()}
        self._names = list(job.model.outputs), list(job.outputs)
        self._rich = {n for n, values in job.space.swept.items() if Rich in set(map(type, values))}

    def call(
        self, runs: Runs, shared: dict[str, Any], copied: Sources, tracker: memoryview, singly: bool
    ) -> Results:
        """Compute runs with these `shared` arguments. `singly` calls a batched model per seed."""
        model = self._job.model
        if model.batched:
            singly = singly or bool(copied) or model.seed_globals
            results = self._call_cells(runs, shared, copied, tracker, singly)
        else:
            results = self._call_each(runs, shared, copied, tracker)
        results.status[results.status != FAILED] = DONE
        return results

    def _columns(
        self, runs: Runs, shared: dict[str, Any], copied: Sources, seeds: Iterable[Any]
    ) -> Iterable[tuple]:
        """The model's arguments for each run, in order."""

        def column(name: str) -> Iterable[Any]:
            if name in copied:
                return (copied[name]() for _ in repeat(None))
            if name in ("seed", "seeds"):
                return seeds
            if name in shared:
                value = shared[name]
                return map(as_argument, repeat(value)) if type(value) is Rich else repeat(value)
            values = self._job.column(name, runs)
            return map(as_argument, values) if name in self._rich or name in runs.drawn else values

        columns = [column(name) for name in self._job.model.function.names]
        return zip(*columns, strict=False) if columns else repeat(())

    def _call_each(
        self, runs: Runs, shared: dict[str, Any], copied: Sources, tracker: memoryview
    ) -> Results:
        """Call the model once for each run. For a trivial model, this loop is the whole cost."""
        job, seeds = self._job, self._job.seeds(runs).data
        function = job.model.function.by_position()
        results = Results.empty(job, len(runs))
        arguments = self._columns(runs, shared, copied, map(job.seed_type, seeds))
        if job.model.seed_globals:
            arguments = map(_after_seeding, seeds, arguments)
        # Numbers are gathered as they come, and checked against their types all at once.
        gathered = {n: np.empty(len(runs)) for n, v in results.values.items() if v.ndim == 1}
        single: list[tuple[str, Any]] = [(name, each.data) for name, each in gathered.items()]
        shaped = [(name, values) for name, values in results.values.items() if values.ndim > 1]
        bare = PLAIN if single and len(job.model.outputs) == 1 else ()  # needs no name
        for row, tracker[RUN], values in zip(
            range(len(runs)), job.flat(runs), arguments, strict=False
        ):
            try:
                returned = function(*values)
                if type(returned) in bare:
                    single[0][1][row] = returned
                    continue
                if type(returned) is not dict or shaped:
                    returned = named(returned, *self._names)
                for name, numbers in single:
                    if type(value := returned.get(name)) in PLAIN:
                        numbers[row] = value
                    else:
                        numbers[row] = as_number(name, named(returned, *self._names)[name])
                for name, target in shaped:
                    target[row] = self._shaped(name, returned[name], runs, row)
            except self._caught as error:
                results.fail(row, error)
        wrong: dict[int, Misfit] = {}
        for name, found in gathered.items():
            found[list(results.errors)] = np.nan
            wrong = misfits(name, found, job.outputs[name].dtype) | wrong
            with np.errstate(all="ignore"):
                results.values[name][:] = found
        for row, misfit in wrong.items():
            results.fail(row, misfit)
        return results

    def _call_cells(
        self, runs: Runs, shared: dict[str, Any], copied: Sources, tracker: memoryview, singly: bool
    ) -> Results:
        """Call a batched model once for each cell, with all its seeds."""
        job, seeds, flat = self._job, self._job.seeds(runs), self._job.flat(runs)
        heads, bounds = (runs, list(range(len(runs) + 1))) if singly else cells_of(runs)
        names = job.model.function.names
        results = Results.empty(job, len(runs))

        def attempt(arguments: dict[str, Any], start: int, stop: int) -> bool:
            """Compute a batch. False if it raised, and has several runs to try apart."""
            tracker[RUN] = flat[start]
            try:
                if job.model.seed_globals:
                    global_seeds.seed_all(int(seeds[start]))
                given = arguments | {"seeds": seeds[start:stop].copy()}
                returned = named(job.model.function(given), *self._names)
                for name, target in results.values.items():
                    found = self._shaped(name, returned[name], runs, start, seeds[start:stop])
                    target[start:stop] = found
            except self._caught as error:
                if stop - start > 1:
                    return False
                results.fail(start, error)
            return True

        rows = self._columns(heads, shared, copied, repeat(None))
        for batch, values in zip(pairwise(bounds), rows, strict=False):
            # Halve a batch until the runs that raise are alone. A function that called itself
            # would keep the block's arrays alive until a full garbage collection.
            waiting, arguments = [batch], dict(zip(names, values, strict=True))
            while waiting:
                start, stop = waiting.pop()
                if not attempt(arguments, start, stop):
                    middle = (start + stop) // 2
                    waiting += [(middle, stop), (start, middle)]
        return results

    def _shaped(
        self, name: str, value: Any, runs: Runs, row: int, seeds: np.ndarray | None = None
    ) -> np.ndarray:
        """Align, pad and check one output of the run at `row`, or of a batch if given `seeds`."""
        output = self._job.outputs[name]
        dims = [self._dims[dim] for dim in output.dims]
        dims = dims if seeds is None else [Dim("", seeds), *dims]
        shape = tuple(len(dim.labels) for dim in dims)
        is_array = type(value) is np.ndarray or isinstance(value, np.generic)
        if seeds is not None and len(seeds) == 1 and is_array and value.ndim == len(dims) - 1:
            value = [value]  # a batch of one, which the model has squeezed
        if type(value) is not np.ndarray or value.shape != shape or value.dtype.kind not in "biuf":
            value, given = aligned(name, value, dims)
            if not given.all():
                # Where the labels vary over the sweep, a cell lacks nothing beyond its own.
                lengths = [self._length(dim, runs[row : row + 1]) for dim in output.dims]
                own: Any = (..., *map(slice, lengths))
                if not given[own].all():
                    pad(name, value[own], given[own], dims, output.pad)
                lengthen(value, lengths, output.pad)
        if wrong := misfits(name, value[None], output.dtype):
            raise wrong[0]
        return value

    def _length(self, dim: str, run: Runs) -> int:
        hook = self._job.model.coords[dim]
        if not isinstance(hook, Hook) or not hook.names:
            return len(self._job.coords[dim])
        return len(hook({name: self._job.column(name, run)[0] for name in hook.names}))


def _after_seeding(seed: int, arguments: tuple) -> tuple:
    global_seeds.seed_all(seed)
    return arguments
