"""A real sweep on two workers, start-up included, against the bare kernel loop on one core."""

import time

import numpy as np

import sweep
from benchmarks._processes import watch
from benchmarks.harness import Result
from sweep.design.job import Runs

STUDY = """
import sweep
study = sweep.Sweep.from_toml("us-thresholds", {overrides!r})
study.run(f"{{folder}}/cube.zarr", workers=2, progress=False)
"""
SHORTEST_SWEEP = 62


def _bare_seconds(overrides: list[str]) -> float:
    """The study's very runs, with seeds, arguments and the network made before the clock starts."""
    job = sweep.Sweep.from_toml("us-thresholds", overrides)._job
    model, sizes = job.model, job.space.sizes
    runs = Runs(dict(zip(sizes, np.indices(sizes.values()).reshape(len(sizes), -1), strict=True)))
    cells = runs[:: sizes["run"]]
    columns = {name: job.column(name, cells) for name in (*model.parameters, *job.inputs)}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    assert model.setup
    shaping = {name: rows[0][name] for name in model.setup.names if name != "seed"}
    shared = {
        "setup": model.setup(shaping | {"seed": job.setup_seed(shaping, 0)}),
        "outputs": job.outputs,
    }
    calls = [
        {name: (row | shared | {"seeds": seeds})[name] for name in model.function.names}
        for row, seeds in zip(rows, job.seeds(runs).reshape(len(rows), -1), strict=True)
    ]
    model(**calls[0])  # compiles
    started = time.perf_counter()
    for arguments in calls:
        model(**arguments)
    return time.perf_counter() - started


def measure() -> list[Result]:
    each = 1 + int(2 * SHORTEST_SWEEP / _bare_seconds(["network=1", "run=4"]) * 4 * 1.05)
    overrides = ["network=1", f"run={each}"]
    bare, usage = _bare_seconds(overrides), watch(STUDY.format(overrides=overrides))
    detail = f"{4 * 21 * 21 * each:,} runs: {usage.seconds:.1f} s against {bare:.1f} s"
    return [
        Result(
            "A sweep on 2 workers against the bare loop",
            bare / usage.seconds,
            at_least=1.85,
            detail=detail,
        )
    ]
