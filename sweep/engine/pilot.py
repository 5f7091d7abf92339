"""Try a few runs from all over the grid: to time the model, or to see if any run works."""

import math
import time
from dataclasses import dataclass

import numpy as np

from sweep.design.job import Job, Runs
from sweep.engine.isolation import evaluate
from sweep.engine.payload import Payload
from sweep.store.layout import DONE

_PROBES = 32
_SAMPLES = 1024


@dataclass(frozen=True)
class Pace:
    """Seconds for one run, and for one set-up."""

    run: float
    setup: float = 0.0

    def per_run(self, job: Job) -> float:
        """With each run's share of the set-ups."""
        setups = math.prod(job.space.sizes[dim] for dim in job.setup_dims)
        return self.run + self.setup * setups / job.space.runs


def scattered(job: Job, cells: int, each: int, rng: np.random.Generator) -> Runs:
    """The first `each` runs of some random cells, all on the first network."""
    sizes, mask = job.scope.sizes | {"network": 1}, job.mask
    if "sample" in sizes:
        sizes["sample"] = min(sizes["sample"], _SAMPLES)

    def spread(size: int) -> np.ndarray:
        """Evenly, so that few cells still meet the cheap and the costly end of each axis."""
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


def measure(payload: Payload, budget: float, isolated: bool) -> Pace:
    """Time ever more runs, until about `budget` seconds or an eighth of the study are spent."""
    job, rng = payload.evaluator().job, np.random.default_rng(0)
    warm_up = evaluate(payload, scattered(job, 1, 1, rng), isolated)  # compiles
    count, runs, seconds, setups, setup_seconds = 1, 0, 0.0, 0, 0.0
    started = time.perf_counter()
    while not runs or (time.perf_counter() - started < budget / 2 and count <= job.scope.runs / 16):
        each = min(job.space.sizes["run"], max(1, count // 16))
        results = evaluate(payload, scattered(job, count // each, each, rng), isolated)
        runs += len(results.status)
        seconds += results.seconds - results.setup_seconds
        setups, setup_seconds = setups + results.setups, setup_seconds + results.setup_seconds
        if (count := count * 2) > 2**13:
            break
    if job.model.setup and not setups and not isolated:
        # The warm-up's set-up included compilation; a second network's does not.
        other = scattered(job, 1, 1, rng)
        other.index["network"][:] = min(1, job.space.sizes["network"] - 1)
        results = evaluate(payload, other, isolated)
        setups, setup_seconds = 1, results.setup_seconds or warm_up.setup_seconds
    return Pace(seconds / runs, setup_seconds / max(setups, 1))


def declared(job: Job) -> Pace | None:
    """The pace that the model's `cost` states. A set-up is taken to cost ten runs."""
    if not (hook := job.model.cost):
        return None
    runs = scattered(job, 64, 1, np.random.default_rng(0))
    columns = {name: job.column(name, runs) for name in hook.names}
    mean = float(np.mean([hook({n: c[i] for n, c in columns.items()}) for i in range(len(runs))]))
    return Pace(mean, 10 * mean if job.model.setup else 0.0)


def any_run_works(payload: Payload, isolated: bool) -> bool:
    job, rng = payload.evaluator().job, np.random.default_rng(1)
    runs = scattered(job, _PROBES, 1, rng)
    for dim in ("network", "run"):
        runs.index[dim][:] = rng.integers(job.scope.sizes[dim], size=_PROBES)
    batches = (runs[start : start + 4] for start in range(0, _PROBES, 4))
    return any((evaluate(payload, batch, isolated).status == DONE).any() for batch in batches)
