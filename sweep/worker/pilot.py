"""Try a few runs from all over the grid: to time the model, or to see if any run works."""

import math
import time
from dataclasses import dataclass

import numpy as np

from sweep.design.job import Job, Runs
from sweep.store.layout import DONE
from sweep.worker.sandbox.isolation import evaluate
from sweep.worker.transport.payload import Payload

_PROBES = 32
_SAMPLES = 1024


@dataclass(frozen=True)
class Pace:
    """Seconds for one run, and for one set-up."""

    run: float
    setup: float = 0.0

    def per_run(self, job: Job) -> float:
        """Seconds for one run of a job, including its share of the set-ups."""
        setups = math.prod(job.space.sizes[dim] for dim in job.setup_dims)
        return self.run + self.setup * setups / job.space.runs


def scattered_runs(job: Job, cells: int, each: int, rng: np.random.Generator) -> Runs:
    """The first `each` runs of some random cells, all on the first network."""
    sizes, mask = job.scope.sizes | {"network": 1}, job.mask
    if "sample" in sizes:
        sizes["sample"] = min(sizes["sample"], _SAMPLES)

    def spread(size: int) -> np.ndarray:
        """Indices spread evenly, so that even a few meet both the cheap and the costly end."""
        return np.repeat(((rng.permutation(cells) + rng.random()) / cells * size).astype(int), each)

    index = {dim: spread(size) for dim, size in sizes.items()}
    if mask and mask.dims:
        kept = mask.kept
        if "sample" in mask.dims:  # it comes last
            kept = kept[..., : kept.reshape(-1, kept.shape[-1]).any(0).argmax() + _SAMPLES]
        flat = np.flatnonzero(kept)
        index |= zip(mask.dims, np.unravel_index(flat[spread(len(flat))], kept.shape), strict=True)
    index = job.scope.placed(index) | {"run": np.tile(np.arange(each), cells)}
    sample = job.space.sample
    runs = Runs(index, sample.at(job.seed, index["sample"]) if sample else {})
    return runs[np.lexsort([index[dim] for dim in job.setup_dims])] if job.setup_dims else runs


def measure_pace(payload: Payload, budget: float, isolated: bool) -> Pace:
    """Measure the seconds per run and per set-up, within about `budget` s or 1/8 of the runs."""
    job, rng = payload.evaluator().job, np.random.default_rng(0)
    warm_up = evaluate(payload, scattered_runs(job, 1, 1, rng), isolated)  # compiles
    count, runs, seconds, setups, setup_seconds = 1, 0, 0.0, 0, 0.0
    started = time.perf_counter()
    while not runs or (time.perf_counter() - started < budget / 2 and count <= job.scope.runs / 16):
        each = min(job.space.sizes["run"], max(1, count // 16))
        results = evaluate(payload, scattered_runs(job, count // each, each, rng), isolated)
        runs += len(results.status)
        seconds += results.seconds - results.setup_seconds
        setups, setup_seconds = setups + results.setups, setup_seconds + results.setup_seconds
        count *= 2
        if count > 2**13:
            break
    if job.model.setup and not setups and not isolated:
        # The warm-up's set-up included compilation; a second network's does not.
        other = scattered_runs(job, 1, 1, rng)
        other.index["network"][:] = min(1, job.space.sizes["network"] - 1)
        results = evaluate(payload, other, isolated)
        setups, setup_seconds = 1, results.setup_seconds or warm_up.setup_seconds
    return Pace(seconds / runs, setup_seconds / max(setups, 1))


def declared_pace(job: Job) -> Pace | None:
    """The seconds per run by the model's `cost` (None if it has none). A set-up takes ten."""
    hook = job.model.cost
    if not hook:
        return None
    runs = scattered_runs(job, 64, 1, np.random.default_rng(0))
    columns = {name: job.column(name, runs) for name in hook.names}
    mean = float(np.mean([hook({n: c[i] for n, c in columns.items()}) for i in range(len(runs))]))
    return Pace(mean, 10 * mean if job.model.setup else 0.0)


def any_run_works(payload: Payload, isolated: bool) -> bool:
    """Whether any of a few runs from all over the study finishes without an error."""
    job, rng = payload.evaluator().job, np.random.default_rng(1)
    runs = scattered_runs(job, _PROBES, 1, rng)
    for dim in ("network", "run"):
        runs.index[dim][:] = rng.integers(job.scope.sizes[dim], size=_PROBES)
    batches = (runs[start : start + 4] for start in range(0, _PROBES, 4))
    return any((evaluate(payload, batch, isolated).status == DONE).any() for batch in batches)
