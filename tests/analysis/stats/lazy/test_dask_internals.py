"""Without the parts of Dask's graph layers that they use, the statistics give the same results."""

import importlib.util
import sys

import dask.array as da
import pytest
import xarray as xr

import analysis
from analysis.stats.diagnostics.statistics_warning import captured_warnings
from analysis.stats.lazy import dask_internals


def summary_and_warnings():
    """Of a cube that is large enough for slabs, and whose intervals have no width."""
    runs = xr.DataArray(da.ones((9, 4), chunks=(1, 4)), dims=("a", "run"), name="y")
    lazy = analysis.summarize(runs)
    with captured_warnings() as captured:
        return lazy.chunksizes["a"], lazy.compute(), [str(warning) for warning in captured]


@pytest.mark.parametrize("part", dask_internals.RELIED_ON)
def test_a_part_that_has_gone_changes_no_result(part, monkeypatch):
    monkeypatch.setattr("analysis.stats.evaluation.slabs.MAX_CHUNKS", 4)
    chunks, expected, warnings = summary_and_warnings()
    assert (chunks, len(warnings)) == ((3, 3, 3), 1)

    module, _, name = part.partition(":")
    spec = importlib.util.find_spec(dask_internals.__name__)
    reloaded = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as patch:
        patch.delattr(sys.modules[module], name)
        spec.loader.exec_module(reloaded)
    for user, function in [
        ("diagnostics.statistics_warning", "report_when_computed"),
        ("evaluation.slabs", "is_self_contained"),
    ]:
        monkeypatch.setattr(f"analysis.stats.{user}.{function}", getattr(reloaded, function))

    chunks, result, same_warnings = summary_and_warnings()
    assert (chunks, same_warnings) == ((1,) * 9, warnings)
    xr.testing.assert_identical(result, expected)
