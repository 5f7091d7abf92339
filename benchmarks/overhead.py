"""The framework's own cost: 10⁶ trivial cells against xyzpy and pipefunc, and start-up."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks._processes import watch
from benchmarks.harness import Result, seconds

# Each program computes a × b over 1,000 × 1,000 values, in a fresh process, and stores the result.
START = "import warnings\nwarnings.simplefilter('ignore')\n"  # the model leaves its seed unused
START += "import numpy as np\nfrom benchmarks._models import plain\naxis = np.arange(1000.0)\n"
OURS = """
import sweep
study = sweep.Sweep("benchmarks._models:product", {"a": axis, "b": axis})
study.run(f"{folder}/cube.zarr", workers=2, progress=False)
"""
# The rivals run serially and write one file at the end, which is their fastest way: with a
# process pool, or a file for each cell, both are slower.
XYZPY = """
import xyzpy
harvester = xyzpy.Harvester(xyzpy.Runner(plain, var_names="y"), f"{folder}/cube.h5")
harvester.harvest_combos({"a": axis, "b": axis}, verbosity=0)
"""
PIPEFUNC = """
from pipefunc import PipeFunc, Pipeline
pipeline = Pipeline([PipeFunc(plain, "y", mapspec="a[i], b[j] -> y[i, j]")])
pipeline.map({"a": axis, "b": axis}, folder, storage="dict", parallel=False, show_progress=False)
"""
BLOCKS = """
import sweep
study = sweep.Sweep("benchmarks._models:product", {{"a": range({blocks})}})
study.run(f"{{folder}}/cube.zarr", workers=2, chunks=1, progress=False)
"""


QUICKSTART = """
import os, subprocess, sys
os.environ["NUMBA_CACHE_DIR"] = {cache!r}
for arguments in (["run", "quickstart", "-o", "q.zarr"], ["report", "q.zarr"]):
    command = [sys.executable, "-m", "sweep.cli", *arguments]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
"""


def _quickstart() -> list[Result]:
    with tempfile.TemporaryDirectory() as cache:

        def compiled() -> set[tuple[Path, int]]:
            return {(file, file.stat().st_mtime_ns) for file in Path(cache).rglob("*.nbc")}

        cold, before = watch(QUICKSTART.format(cache=cache)).seconds, compiled()
        warm, again = watch(QUICKSTART.format(cache=cache)).seconds, len(compiled() - before)
    return [
        Result(
            "`quickstart` and its report, compiling included",
            cold,
            "s",
            at_most=60,
            detail=f"{warm:.0f} s the second time",
        ),
        Result(
            "Compiled the second time",
            again,
            "kernels",
            at_most=0,
            detail=f"{len(before)} the first time",
        ),
    ]


def _command(*arguments: str) -> float:
    command = [sys.executable, "-m", "sweep.cli", *arguments]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def measure() -> list[Result]:
    results = []
    ours = sorted(watch(START + OURS).seconds for _ in range(3))[1]
    for name, code, repeat in (("xyzpy", XYZPY, 3), ("pipefunc", PIPEFUNC, 1)):
        theirs = sorted(watch(START + code).seconds for _ in range(repeat))[repeat // 2]
        detail = f"{ours:.1f} s against {theirs:.1f} s"
        results.append(
            Result(
                f"10⁶ plain-Python cells against {name}", theirs / ours, at_least=2, detail=detail
            )
        )
    few, many = (watch(BLOCKS.format(blocks=blocks)) for blocks in (100, 2100))
    rate = 2000 / (many.seconds - few.seconds)
    load = (many.client_cpu_seconds - few.client_cpu_seconds) / 2000 * 1000
    return [
        *results,
        Result("Empty blocks on 2 workers", rate, "per s"),
        Result("CPU of client and scheduler for one block", load, "ms"),
        Result("`sweep --help`", _command("--help"), "s"),
        Result("`sweep list`", _command("list"), "s"),
        *_quickstart(),
    ]
