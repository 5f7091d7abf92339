"""What workers run. A task can be repeated at any time, and returns only a small receipt."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from sweep.design.job import Job, Runs
from sweep.design.scope import Scope, mesh
from sweep.engine.audit import audit
from sweep.engine.isolation import evaluate
from sweep.engine.notices import Notice
from sweep.engine.payload import Payload, UnfitWorker
from sweep.engine.results import Results
from sweep.store import failures
from sweep.store.cube import Cube
from sweep.store.layout import DONE, FAILED, PENDING
from sweep.store.root import STAMP

_fit: set[tuple[str, str]] = set()


@dataclass(frozen=True)
class Wanted:
    """Which runs to compute: the pending ones, perhaps the failed, perhaps only up to a limit.

    On the client a `scope` may narrow that. A task gets only its own block's `runs` of it.
    """

    retry_failed: bool = False
    dim: str = "run"
    start: int = 0
    stop: int = 2**62
    scope: Scope | None = None
    runs: np.ndarray | None = None

    def for_block(self, cube: Cube, block: int) -> "Wanted":
        if not self.scope:
            return self
        runs = self.scope.wanted(mesh(cube.layout.region(block)))
        return replace(self, scope=None, runs=None if runs.all() else runs)

    def mask(self, cube: Cube, block: int, status: np.ndarray) -> np.ndarray:
        indices = cube.layout.region(block)[self.dim]
        index = np.arange(indices.start, indices.stop)
        within = (self.start <= index) & (index < self.stop)
        within = within[:, None] if self.dim == "network" else within
        if (runs := self.for_block(cube, block).runs) is not None:
            within = within & runs
        return ((status == PENDING) | ((status == FAILED) & self.retry_failed)) & within


@dataclass(frozen=True)
class Receipt:
    done: int = 0
    failed: int = 0
    crashes: int = 0
    seconds: float = 0.0
    traceback: str = ""
    notices: Counter[Notice] = field(default_factory=Counter)


def check_worker(payload: Payload, cube: Cube | None) -> None:
    """Raise `UnfitWorker` unless this process has the right model and sees the store."""
    payload.evaluator()
    if cube is None or (payload.token, cube.stamp) in _fit:
        return
    try:
        problem = "" if cube.folder.read(STAMP) or cube.folder.names() else "nothing is there"
    except Exception as error:
        problem = f"{type(error).__name__}: {error}"
    if problem:
        raise UnfitWorker(f"cannot see the store {cube.folder.url}: {problem}")
    cube.require_current()
    _fit.add((payload.token, cube.stamp))


def run_block(
    payload: Payload, cube: Cube, block: int, wanted: Wanted, isolated: bool, audited: bool = False
) -> Receipt:
    """If `audited`, also check the model's seeds, provided that some run works."""
    check_worker(payload, cube)
    cube.require_current()
    job = payload.evaluator().job
    mask = wanted.mask(cube, block, cube.status(block))
    if not mask.any():
        return Receipt()
    local, runs = runs_in(job, cube, block, mask)
    results = evaluate(payload, runs, isolated)
    with cube.changing(block):
        # Without locks, a writer of other runs of this block may mix its files with ours. That
        # takes a second pass over a block, so only such a pass looks at what it has left.
        for _ in range(1 if mask.all() and not wanted.retry_failed else 3):
            if not _merge(job, cube, block, local, runs, results):
                break
    failed, example = len(results.errors), next(iter(results.errors.values()), "")
    done, notices = len(runs) - failed, results.notices

    def compute(more: Runs, anew: bool) -> Results:
        return evaluate(payload, more, isolated, anew)

    if audited and done and (finding := audit(job, compute, runs, results)):
        notices[Notice(finding)] += 1
    return Receipt(done, failed, results.crashes, results.seconds, example, notices)


def _merge(job: Job, cube: Cube, block: int, local: tuple, runs: Runs, results: Results) -> bool:
    """Store the results that the block lacks. Returns whether a finished run was among them."""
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
    """A block's masked runs, grouped by set-up, and their indices within the block."""
    region = cube.layout.region(block)
    local, ordered = select(job, mask)
    index = {dim: local[dim] + indices.start for dim, indices in region.items()}
    drawn = cube.drawn(region["sample"]) if cube.sampled else {}
    return ordered, Runs(index, {name: values[local["sample"]] for name, values in drawn.items()})


def select(job: Job, mask: np.ndarray) -> tuple[dict[str, np.ndarray], tuple]:
    """The indices of a mask's runs, by name and as a tuple, with each set-up's runs together."""
    dims = list(job.space.sizes)
    order = list(dict.fromkeys([*job.setup_dims, *dims]))
    found = np.nonzero(mask.transpose([dims.index(dim) for dim in order]))
    index = {dim: found[order.index(dim)] for dim in dims}
    return index, tuple(index.values())
