"""A tiny sweep, repeated in one process as in a notebook, against its first call there."""

import statistics
import subprocess
import sys
import tempfile

from benchmarks.harness import Result

PROGRAM = """
import time, sweep

@sweep.model(outputs={{"y": "float64"}})
def own(seed, a: float = 0.0):
    return a + seed % 7

for call in range(4):
    time.sleep(3 if call else 0)
    started = time.perf_counter()
    study = sweep.Sweep({study}, replicates={{"run": 4}}, seed=call)
    study.run(f"{folder}/{{call}}.zarr", workers=2, progress=False)
    print(time.perf_counter() - started)
"""
STUDIES = {
    "a model in the script": 'own, {"a": [1, 2, 3]}',
    "`threshold`": '"threshold", {"alpha": [0.01, 0.02, 0.05]}, {"n": 500, "graph": "erdos-renyi"}',
}


def _calls(study: str) -> tuple[float, float]:
    """The first call's time, and the median of three more, each after a pause of 3 s."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", PROGRAM.format(study=study, folder=folder)]
        first, *later = map(float, subprocess.check_output(command).split())
    return first, statistics.median(later)


def measure() -> list[Result]:
    results = []
    for name, study in STUDIES.items():
        _calls(study)  # so that no first call compiles
        first, later = map(statistics.median, zip(*(_calls(study) for _ in range(3)), strict=True))
        what, detail = f"12 runs of {name}", f"{later:.2f} s against {first:.2f} s"
        results.append(
            Result(
                f"{what}: a later call against the first", later / first, "×", None, 1 / 3, detail
            )
        )
    return results
