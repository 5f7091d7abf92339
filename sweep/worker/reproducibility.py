"""Check, with a few extra runs, that a user's model uses its seeds and repeats its numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sweep.design.job import Job, Runs
from sweep.store.layout import DONE
from sweep.worker import pilot
from sweep.worker.evaluation.calls import cells_of
from sweep.worker.evaluation.results import Results
from sweep.worker.sandbox.isolation import evaluate
from sweep.worker.transport.payload import Payload

#: Computes runs; with its second argument true, on a set-up built anew.
Compute = Callable[[Runs, bool], Results]

_BUDGET_SECONDS = 1.0
_REPEATS = 3
_CELLS = 5
_SMALL_SEEDS = 8
_YES_NO_SEEDS = 40
_COMPARED = 10_000


def _differing(one: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> list[str]:
    return [name for name in one if not np.array_equal(one[name], other[name], equal_nan=True)]


def _rows(results: Results, rows: np.ndarray | slice) -> dict[str, np.ndarray]:
    return {name: values[rows] for name, values in results.values.items()}


def check_seeds(job: Job, compute: Compute, runs: Runs, results: Results) -> str:
    """A warning's text if the model is not reproducible or ignores its seeds; else empty.

    It judges by the `results` of `runs`, some of which must be done, and computes a few more.
    """
    done = np.flatnonzero(results.status == DONE)
    affordable = int(_BUDGET_SECONDS * len(runs) / max(results.seconds, 1e-9))
    count = max(1, min(_REPEATS, affordable, len(done)))
    rows = done[np.linspace(0, len(done) - 1, count).astype(int)][::-1]  # order must not matter
    again = compute(runs[rows], True)
    # The first runs may have compiled the model.
    affordable = max(affordable, int(_BUDGET_SECONDS * count / max(again.seconds, 1e-9)))
    both = again.status == DONE
    if names := _differing(_rows(results, rows[both]), _rows(again, both)):
        return (
            f"model {job.model.name} is not reproducible: one seed gave two answers for "
            f"{', '.join(names)}. Draw all randomness from `seed`, in the set-up too, and keep "
            "nothing from one run to the next. For code that draws from `random`, `np.random` or "
            "numba's generator, declare seed_globals=True."
        )
    if not job.model.takes_raw_seed:
        return ""
    seeded = job.model.batched or job.model.seed_globals or "seed" in job.model.function.names
    if not seeded:
        problem = f"model {job.model.name} takes no `seed`, so all runs of a cell give one answer."
        return problem if job.space.sizes["run"] > 1 else ""
    if tried := _seeds_that_agree(job, compute, runs, results, affordable):
        return (
            f"model {job.model.name} gave one answer for all the {tried} seeds tried, so it "
            "may not be using them. If it hands the seed to a program or a library that takes "
            "only small ones, declare seed_bits=31. If it is deterministic, leave out `seed`."
        )
    if run := _cell_that_overflows(job, compute, runs, results, affordable):
        return (
            f"model {job.model.name} gave one answer for all seeds of the cell at {run}, but many "
            "for small seeds. Its replicates there are copies: declare seed_bits=31."
        )
    return ""


def _cell_that_overflows(
    job: Job, compute: Compute, runs: Runs, results: Results, affordable: int
) -> str:
    """The label of a cell whose runs all agree, but differ when given small seeds; else empty."""
    if job.model.seed_bits <= 31 or affordable < _SMALL_SEEDS:
        return ""
    done = np.flatnonzero(results.status == DONE)[:_COMPARED]
    for start, stop in pairwise(cells_of(runs[done])[1]):
        rows = done[start:stop]
        if len(rows) >= _SMALL_SEEDS and _distinct_results(results, rows) == 1:
            small = compute(replace(runs[rows[:_SMALL_SEEDS]], small_seeds=True), False)
            many = (
                _distinct_results(small, np.flatnonzero(small.status == DONE)) >= _SMALL_SEEDS - 2
            )
            return job.label(job.flat(runs[rows[:1]])[0]) if many else ""
    return ""


def _distinct_results(results: Results, rows: np.ndarray) -> int:
    return len({b"".join(v[row].tobytes() for v in results.values.values()) for row in rows})


def _seeds_that_agree(
    job: Job, compute: Compute, runs: Runs, results: Results, affordable: int
) -> int:
    """The number of seeds tried, if no seed changed a cell's result; 0 if one did, or under 3."""

    def agreeing(runs: Runs, results: Results) -> int | None:
        done = np.flatnonzero(results.status == DONE)[:_COMPARED]
        first = np.zeros(len(done), bool)
        first[cells_of(runs[done])[1][:-1]] = True
        later = np.flatnonzero(~first)
        if _differing(_rows(results, done[later]), _rows(results, done[later - 1])):
            return None
        return len({*later.tolist(), *(later - 1).tolist()})

    total = agreeing(runs, results)
    if total is None:
        return 0
    # One block is one corner of the grid, where nothing may happen whatever the seed.
    # Two yes/no answers agree too easily to say much.
    yes_no = all(output.dtype == "bool" for output in job.outputs.values())
    each = _YES_NO_SEEDS if yes_no and affordable >= _YES_NO_SEEDS * _CELLS else 2
    probes = pilot.scattered_runs(job, _CELLS, each, np.random.default_rng(2))
    starts = range(0, len(probes), each) if affordable >= len(probes) else ()
    batches = [probes[start : start + each] for start in starts]
    if not batches and total < 3:
        batches = [runs[np.repeat(np.flatnonzero(results.status == DONE)[0], 3)]]
        batches[0].index["run"] += np.arange(3)
    for batch in batches:
        more = agreeing(batch, compute(batch, False))
        if more is None:
            return 0
        total += more
    return total if total >= 3 else 0


@dataclass(frozen=True)
class StoredRuns:
    """A few finished runs of a cube, by their index in the new study, with the stored values."""

    runs: Runs
    values: dict[str, np.ndarray]


def compare_with_stored(payload: Payload, stored: StoredRuns, isolated: bool) -> list[str]:
    """The outputs for which the model now gives, and keeps giving, other numbers than the cube."""
    spent = 0.0
    for row in range(len(stored.runs)):
        run = stored.runs[row : row + 1]
        now = evaluate(payload, run, isolated)
        names = [
            n for n, values in stored.values.items() if not _close(values[row], now.values[n][0])
        ]
        if names and now.status[0] == DONE:
            # A model that is not reproducible has not changed. `check_seeds` tells about that.
            for _ in range(2 if now.seconds > _BUDGET_SECONDS else 12):
                again = evaluate(payload, run, isolated, anew=True)
                if _differing(now.values, again.values):
                    return []
            return names
        spent += now.seconds
        if spent > _BUDGET_SECONDS:
            break
    return []


def _close(stored: np.ndarray, now: np.ndarray) -> bool:
    """Whether two results are equal but for rounding, which may differ between machines."""
    common = tuple(map(slice, map(min, stored.shape, now.shape)))  # either cube's may be longer
    stored, now = stored[common], now[common]
    digits = max(np.finfo(stored.dtype).eps, np.finfo(now.dtype).eps)
    return bool(
        np.allclose(stored, now, rtol=max(4 * float(digits), 1e-10), atol=0, equal_nan=True)
    )
