"""Compute and store one block. This task can be repeated at any time, without harm."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from sweep.design.job import Job, Runs
from sweep.design.scope import Scope, mesh
from sweep.store import failures
from sweep.store.cube import Cube
from sweep.store.layout import DONE, FAILED, PENDING
from sweep.store.metadata import STAMP
from sweep.worker.evaluation.results import Results
from sweep.worker.reproducibility import check_seeds
from sweep.worker.sandbox.isolation import evaluate
from sweep.worker.transport.messages import Message
from sweep.worker.transport.payload import Payload, WorkerMismatch

#: The jobs and layouts, by token and stamp, whose store this process has been able to see.
_seen: set[tuple[str, str]] = set()


@dataclass(frozen=True)
class RunFilter:
    """Which runs to compute: the pending ones, and with `retry_failed` the failed ones too.

    Only those count whose index along `dim` is from `start` to `stop`, and that are in the `scope`.
    A task is sent just its own block's part of the scope, as the boolean array `runs`.
    """

    retry_failed: bool = False
    dim: str = "run"
    start: int = 0
    stop: int = 2**62
    scope: Scope | None = None
    runs: np.ndarray | None = None

    def for_block(self, cube: Cube, block: int) -> "RunFilter":
        if not self.scope or self.scope.fills(cube.layout.sizes):
            return replace(self, scope=None)
        runs = self.scope.wanted(mesh(cube.layout.region(block)))
        return replace(self, scope=None, runs=None if runs.all() else runs)

    def mask(self, cube: Cube, block: int, status: np.ndarray) -> np.ndarray:
        """A mask of the block's runs that are to be computed, given their statuses."""
        indices = cube.layout.region(block)[self.dim]
        index = np.arange(indices.start, indices.stop)
        within = (self.start <= index) & (index < self.stop)
        within = within[:, None] if self.dim == "network" else within
        runs = self.for_block(cube, block).runs
        if runs is not None:
            within = within & runs
        return ((status == PENDING) | ((status == FAILED) & self.retry_failed)) & within


@dataclass(frozen=True)
class BlockReport:
    """What a worker tells the client about a block. The results themselves are in the store."""

    done: int = 0
    failed: int = 0
    crashes: int = 0
    seconds: float = 0.0
    traceback: str = ""
    messages: Counter[Message] = field(default_factory=Counter)


def check_worker(payload: Payload, cube: Cube | None) -> None:
    """Raise `WorkerMismatch` unless this process has the right model and sees the store."""
    payload.evaluator()
    if cube is None or (payload.token, cube.stamp) in _seen:
        return
    try:
        problem = "" if cube.folder.read(STAMP) or cube.folder.names() else "nothing is there"
    except Exception as error:
        problem = f"{type(error).__name__}: {error}"
    if problem:
        raise WorkerMismatch(f"cannot see the store {cube.folder.url}: {problem}")
    cube.require_current()
    _seen.add((payload.token, cube.stamp))


def run_block(
    payload: Payload,
    cube: Cube,
    block: int,
    wanted: RunFilter,
    isolated: bool,
    with_seed_check: bool = False,
) -> BlockReport:
    """Compute the wanted runs of a block, in the sandbox if `isolated`, and store them."""
    check_worker(payload, cube)
    cube.require_current()
    job = payload.evaluator().job
    mask = wanted.mask(cube, block, cube.status(block))
    if not mask.any():
        return BlockReport()
    local, runs = runs_in(job, cube, block, mask)
    results = evaluate(payload, runs, isolated)
    with cube.changing(block):
        # Without locks, another writer of this block may overwrite some of our files. Only a
        # block that is filled in parts has other writers, so only then is it read back.
        for _ in range(1 if mask.all() and not wanted.retry_failed else 3):
            if not _merge(job, cube, block, local, runs, results):
                break
    failed, example = len(results.errors), next(iter(results.errors.values()), "")
    done, messages = len(runs) - failed, results.messages

    def compute(more: Runs, anew: bool) -> Results:
        return evaluate(payload, more, isolated, anew)

    if with_seed_check and done and (problem := check_seeds(job, compute, runs, results)):
        messages[Message(problem)] += 1
    return BlockReport(done, failed, results.crashes, results.seconds, example, messages)


def _merge(job: Job, cube: Cube, block: int, local: tuple, runs: Runs, results: Results) -> bool:
    """Store the results that the block lacks, at the indices `local`. True if any was done."""
    content = cube.read_block(block)
    fresh = content.status[local] != DONE
    for name, values in results.values.items():
        lost = np.isnan(content.values[name][local]) & ~np.isnan(values)
        fresh |= lost.reshape(len(runs), -1).any(1)
    if fresh.any():
        where = tuple(index[fresh] for index in local)
        content.status[where] = results.status[fresh]
        for name, values in results.values.items():
            content.values[name][where] = values[fresh]
        if results.errors:
            failures.record(cube, block, failures.describe(job, runs, results.errors))
        cube.write_block(block, content)
    return bool((fresh & (results.status == DONE)).any())


def runs_in(job: Job, cube: Cube, block: int, mask: np.ndarray) -> tuple[tuple, Runs]:
    """The indices within a block of the runs in `mask`, and those `Runs`, grouped by set-up."""
    region = cube.layout.region(block)
    local, ordered = indices_by_setup(job, mask)
    index = {dim: local[dim] + indices.start for dim, indices in region.items()}
    drawn = cube.drawn(region["sample"]) if cube.sampled else {}
    return ordered, Runs(index, {name: values[local["sample"]] for name, values in drawn.items()})


def indices_by_setup(job: Job, mask: np.ndarray) -> tuple[dict[str, np.ndarray], tuple]:
    """The indices of a mask's runs, by name and as a tuple, with each set-up's runs together."""
    dims = list(job.space.sizes)
    order = list(dict.fromkeys([*job.setup_dims, *dims]))
    found = np.nonzero(mask.transpose([dims.index(dim) for dim in order]))
    index = {dim: found[order.index(dim)] for dim in dims}
    return index, tuple(index.values())
