"""What a trivial plain-Python cell costs now, against release 0.1.0, which checked less."""

from benchmarks._processes import watch
from benchmarks._release import ROOT, released_tree
from benchmarks.harness import Result

STUDY = """
import os, sys, warnings
warnings.simplefilter("ignore")  # that the model takes a seed and does not use it
os.chdir({tree!r})
sys.path.insert(0, {tree!r})
import numpy as np, sweep, xarray
axis = np.arange(1000.0)
study = sweep.Sweep("benchmarks._models:product", dict(a=axis, b=axis))
"""
WAYS = {
    "on 2 workers": 'study.run(f"{folder}/cube.zarr", workers=2, progress=False)',
    "in memory, 5 times": "for _ in range(5): study.compute()",
}


def measure() -> list[Result]:
    results = []
    with released_tree() as release:
        for way, code in WAYS.items():
            programs = [STUDY.format(tree=str(tree)) + code for tree in (ROOT, release)]
            turns = [[watch(program).seconds for program in programs] for _ in range(3)]
            now, then = (sorted(times)[1] for times in zip(*turns, strict=True))
            name = f"10⁶ plain-Python cells {way}, against release 0.1.0"
            detail = f"{now:.1f} s against {then:.1f} s"
            results.append(Result(name, now / then, at_most=1.3, detail=detail))
    return results
