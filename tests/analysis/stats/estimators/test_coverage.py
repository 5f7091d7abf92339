"""Each kind of interval holds the truth in at least 92% of the cells, or says that it may not."""

import numpy as np
import pytest

from tests.analysis.stats.coverage import TABLES, measured

CELLS = 1200
SIZES = {
    "means": [(1, 20), (5, 20)],
    "networks": [(10, 50)],
    "comparisons": [(1, 100), (5, 20)],
    "curves": [20, 200],
    "correlations": [51],
    "smoothing": [2000],
}
# No method could do better: often no run shows the tail.
WARNED = {"0 in 90% of runs", "0 in 90% of runs, against 0", "Pearson, log-normal (σ = 1)"}


@pytest.mark.parametrize(
    ("table", "name"),
    [(table, name) for table in SIZES for name in TABLES[table][0] if "pooled" not in name],
)
def test_coverage(table, name):
    for size in SIZES[table]:
        coverage, given, warned = measured(TABLES[table][0][name], CELLS, size)
        assert given > 0.9
        holds = coverage > 0.92 - 2 * np.sqrt(0.92 * 0.08 / CELLS)
        assert holds or (name in WARNED and warned and coverage > 0.8)
        assert not (warned and name.startswith(("Normal", "Straight", "Pearson, normal", "Yes/no")))
