"""Memory does not grow with the sweep: 10⁹ runs against 10⁸, and 10⁷ samples against 10⁵."""

from benchmarks._processes import watch
from benchmarks.harness import Result

GRID = """
import analysis, sweep
grid = {{"a": range({cells}), "b": range(10)}}
study = sweep.Sweep("benchmarks._models:noise", grid, replicates={{"network": 10, "run": 10_000}})
cube = study.run(f"{{folder}}/cube.zarr", workers=2, progress=False)
assert (analysis.summarize(cube).y.sel(stat="count") == 100_000).all()
"""

SAMPLED = """
import analysis, sweep
sample = sweep.Sample({{"a": sweep.uniform(0, 1), "b": sweep.uniform(0, 1)}}, {size}, "lhs")
study = sweep.Sweep("benchmarks._models:product", sample=sample)
cube = study.run(f"{{folder}}/cube.zarr", workers=2, progress=False)
assert analysis.binned(cube, "a").y.sel(stat="count").sum() == {size}
"""


def measure() -> list[Result]:
    watch(GRID.format(cells=1))  # compiles
    small, large = (watch(GRID.format(cells=cells)) for cells in (100, 1000))
    few, many = (watch(SAMPLED.format(size=size)) for size in (10**5, 10**7))
    return [
        Result(
            "10⁹ runs and their summary: largest process",
            large.largest,
            "MiB",
            at_most=1024,
            detail=f"{large.seconds:.0f} s in all",
        ),
        Result(
            "That process, 10⁹ runs against 10⁸",
            large.largest / small.largest,
            at_most=1.2,
            detail=f"{large.largest:.0f} and {small.largest:.0f} MiB",
        ),
        Result(
            "Largest process, 10⁷ samples and their binned means against 10⁵",
            many.largest / few.largest,
            at_most=1.2,
            detail=f"{many.largest:.0f} and {few.largest:.0f} MiB",
        ),
    ]
