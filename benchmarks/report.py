"""How long `sweep report` of `quickstart` takes, against release 0.1.0."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks._release import ROOT, released_tree
from benchmarks.harness import Result, seconds

TURNS = 5


def _command(tree: Path, folder: str, *words: str) -> float:
    """The time of a `sweep` command. Python may cache its bytecode, as for an installed package."""
    settings = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    options = {"cwd": folder, "env": settings, "check": True, "capture_output": True}
    return seconds(
        lambda: subprocess.run([sys.executable, "-m", "sweep.cli", *words], **options), 1
    )


def measure() -> list[Result]:
    with released_tree() as release, tempfile.TemporaryDirectory() as folder:
        _command(ROOT, folder, "run", "quickstart", "-o", "cube.zarr")
        _warm_up, *turns = [
            [_command(tree, folder, "report", "cube.zarr") for tree in (ROOT, release)]
            for _ in range(1 + TURNS)
        ]
    now, then = map(statistics.median, zip(*turns, strict=True))
    name = "`sweep report` of `quickstart`, against release 0.1.0"
    return [Result(name, now / then, at_most=0.5, detail=f"{now:.1f} s against {then:.1f} s")]
