"""How long `quickstart` waits for the compiler on a new machine, against release 0.1.0."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks._release import ROOT, released_tree
from benchmarks.harness import Result, seconds

# Fewer cells need the same kernels, and leave less noise in the difference.
SMALL = ["--set", "theta=0:1:2", "--set", "active0=0:1:2", "--workers", "2"]


def _wait(tree: Path) -> float:
    """The command with an empty cache, less the same command again."""
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": f"{folder}/cache"}
        command = [sys.executable, "-m", "sweep.cli", "run", "quickstart", *SMALL, "-o"]

        def run(store: str) -> float:
            options = {"cwd": folder, "env": settings, "check": True, "capture_output": True}
            return seconds(lambda: subprocess.run([*command, store], **options), 1)

        return run("cold.zarr") - run("warm.zarr")


def measure() -> list[Result]:
    with released_tree() as release:
        turns = [(_wait(ROOT), _wait(release)) for _ in range(3)]
    now, then = map(statistics.median, zip(*turns, strict=True))
    name, detail = (
        "Compiling `quickstart`, against release 0.1.0",
        f"{now:.1f} s against {then:.1f} s",
    )
    return [Result(name, now / then, at_most=0.5, detail=detail)]
