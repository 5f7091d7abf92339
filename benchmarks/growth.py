"""Extending a cube: appending must cost far less than the copy that an insertion needs."""

import shutil
import tempfile
import time
from pathlib import Path

import sweep
from benchmarks._models import noise
from benchmarks.harness import Result

VALUES, RUNS = 400, 250_000


def _study(values: list[int]) -> sweep.Sweep:
    return sweep.Sweep(noise, {"a": values}, replicates={"run": RUNS})


def _files(store: Path) -> dict[tuple[int, int], int]:
    stats = (path.stat() for path in store.rglob("c.*"))
    return {(stat.st_ino, stat.st_mtime_ns): stat.st_size for stat in stats}


def _extension(stored: Path, values: list[int]) -> tuple[float, float]:
    """Its seconds, and the bytes of the chunks that it wrote as a share of the cube's."""
    store = Path(shutil.copytree(stored, stored.with_name("extended")))
    before, started = _files(store), time.perf_counter()
    _study(values).run(store, progress=False)
    seconds = time.perf_counter() - started
    written = sum(size for file, size in _files(store).items() if file not in before)
    shutil.rmtree(store)
    return seconds, written / sum(before.values())


def measure() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        stored, values = Path(folder) / "stored", list(range(VALUES))
        _study(values).run(stored, progress=False)
        append, written = _extension(stored, [*values, VALUES, VALUES + 1])
        insert, _ = _extension(stored, [-2, -1, *values])
    name = f"Appending 0.5% to {VALUES * RUNS:,} runs"
    return [
        Result(f"{name}: bytes written", 100 * written, "% of the cube", at_most=1),
        Result(
            f"{name}: time, against inserting it",
            append / insert,
            detail=f"{append:.2f} s against {insert:.2f} s",
        ),
    ]
