"""The warnings: what they count, and that they wait for the computation."""

import warnings

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import analysis
import sweep
from analysis import StatisticsWarning
from analysis.stats.diagnostics.statistics_warning import captured_warnings, distinct_messages
from sweep.errors import InputError
from tests.analysis.stats.cubes import RUNS, nothing_computes, runs
from tests.support import wait_for
from tests.sweep.measure_precision import CASES, as_cube, played, stopped, warns

DIMS = ("a", "sample", *RUNS)
CALLS = {
    "summarize": lambda c: analysis.summarize(c).sel(stat="mean"),
    "binned": lambda c: analysis.binned(c, "p", 2),
    "compare": lambda c: analysis.compare(c, 0, "a"),
    "boundary": lambda c: analysis.boundary(c, level=0.5, dim="a"),
    "histogram": lambda c: analysis.histogram(c, bins=4),
    "quantiles": analysis.quantiles,
    "bimodal": analysis.bimodal,
    "sensitivity": analysis.sensitivity,
}


def cube(value=np.nan, state=2):
    """160 runs. Three at a = 2 and one at a = 3 have this value and state."""
    y = np.random.default_rng(0).normal(size=(4, 2, 4, 5)) + np.arange(4).reshape(4, 1, 1, 1)
    status = np.ones(y.shape, "uint8")
    for place in ((2, 0, 0, 0), (2, 0, 3, 1), (2, 1, 1, 4), (3, 1, 2, 2)):
        y[place], status[place] = value, state
    coords = {"a": range(4), "p": ("sample", [0.2, 0.7], {"sampled_range": [0, 1]})}
    return xr.Dataset({"y": (DIMS, y, {"kind": "float"}), "status": (DIMS, status)}, coords)


def said(work):
    with captured_warnings() as found:
        work()
    return [str(warning) for warning in found]


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (cube(), "4 of 160 runs failed"),
        (cube().y, "4 of 160 runs of y are NaN"),
        (cube(np.inf, 1), "4 of 160 runs of y are infinite"),
    ],
    ids=["failed", "without status", "infinite"],
)
def test_one_warning_counts_the_runs_when_they_are_computed(name, data, words):
    with nothing_computes(), warnings.catch_warnings(action="error"):
        lazy = CALLS[name](data.chunk(a=3, network=3))
    for work in (lazy.compute, lambda: CALLS[name](data)):
        assert sum(text.startswith(words) for text in said(work)) == 1


@pytest.mark.parametrize("state", [0, 1, 3], ids=["pending", "NaN from the model", "not needed"])
def test_other_missing_runs_are_no_cause(state):
    assert not said(lambda: analysis.summarize(cube(state=state)))


def test_an_output_alone_may_lack_its_last_runs():
    y = cube(0.5, 1).y
    assert not said(lambda: analysis.summarize(y.where((y.network < 2) | (y.a > 1))))


def test_what_where_leaves_out_is_not_counted():
    infinite, failed = cube(np.inf, 1), cube()
    assert not said(lambda: analysis.summarize(infinite, np.isfinite(infinite.y)))
    assert said(lambda: analysis.summarize(failed, failed.a > 2))[0].startswith("1 of 40 runs")
    assert said(lambda: analysis.summarize(failed, failed.y > -9))[0].startswith("4 of 160 runs")


def test_a_slice_reads_and_counts_only_its_own_chunks():
    whole, read = cube(), set()

    def noted(block, block_id):
        read.add(block_id[0])
        return block

    lazy = whole.chunk(a=1)
    for name in lazy:
        lazy[name].data = da.map_blocks(noted, lazy[name].data, meta=lazy[name].data._meta)
    stats = analysis.summarize(lazy)
    assert not said(stats.sel(a=[0, 1]).compute)
    assert read == {0, 1}
    assert said(stats.sel(a=2).compute)[0].startswith("3 of 40 runs failed")
    assert read == {0, 1, 2}
    against = analysis.compare(lazy, 2, "a").sel(a=0)
    assert said(against.compute)[0].startswith("3 of 80 runs failed")
    assert read == {0, 1, 2}


def test_an_unoptimized_graph_warns_too():
    stats = analysis.summarize(cube().chunk(a=1)).y.data
    assert len(said(lambda: dask.compute(stats, optimize_graph=False))) == 1


def test_a_cluster_sends_the_warning_to_the_client(client):
    stats = analysis.summarize(cube().chunk(a=1))
    with captured_warnings() as found:
        result = stats.compute(scheduler=client)
        wait_for(lambda: found, seconds=20)
    assert [(warning.count, warning.total) for warning in found] == [(4, 160)]
    xr.testing.assert_allclose(result, stats.compute())


def test_a_warning_points_at_the_callers_line_and_can_be_an_error():
    with pytest.warns(StatisticsWarning) as found:
        analysis.summarize(cube().chunk()).compute()
    assert found[0].filename == __file__
    with warnings.catch_warnings(action="error"), pytest.raises(StatisticsWarning, match="failed"):
        analysis.summarize(cube().chunk()).compute()


def test_an_export_adds_up_its_slabs(tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.exporting.slabs.SLAB_VALUES", 1)
    for name in ("stats.csv", "stats.nc"):
        with captured_warnings() as found:
            analysis.export(cube().chunk(a=1), tmp_path / name, summary=True)
        assert [text[:13] for text in distinct_messages(found)] == ["4 runs failed"]


def test_intervals_without_width_are_counted():
    y = runs([[[0, 0, 0]], [[0, 0, 0]], [[0, 0, 2.0]]], "a", a=range(3))
    assert "no width in 2 of 3 cells" in said(lambda: analysis.summarize(y))[0]
    assert "no width in 1 of 2 cells" in said(lambda: analysis.compare(y, 0, "a"))[0]


def test_missing_cells_of_a_sensitivity_are_counted():
    y = runs(np.random.default_rng(1).normal(size=(5, 5, 1, 4)), "a", "b", a=range(5), b=range(5))
    shares = analysis.sensitivity(y.chunk(a=2), where=y.a <= y.b)
    assert said(shares.total.compute)[0].startswith("10 of 25 cells have too few runs")
    assert not said(lambda: analysis.sensitivity(y))


def test_smoothing_that_bends_the_curve_is_counted():
    p = (np.arange(1000) + 0.5) / 1000
    noise = np.resize([0.01, -0.01], 1000)

    def smooth(curve):
        y = runs((curve + noise)[:, None, None], "sample", p=("sample", p))
        return said(lambda: analysis.binned(y, "p", np.linspace(0, 1, 11), smooth=3))

    assert "outside its interval in 2 of 10 bins" in smooth(p > 0.5)[0]
    assert not smooth(p)


def test_a_model_that_returns_infinity():
    @sweep.model(outputs={"y": "float64"})
    def model(seed: int, a: int = 0, b: int = 0):
        return {"y": np.inf if a == 2 and seed % 4 == 0 else a + b + seed % 10 / 10}

    data = sweep.Sweep(model, {"a": [0, 1, 2], "b": [0, 1]}, replicates={"run": 12}).compute()
    words = f"{int(np.isinf(data.y).sum())} of 72 runs of y are infinite"
    with pytest.warns(StatisticsWarning, match=f"{words}.*NaN"):
        assert analysis.sensitivity(data, "y").compute().total.isnull().all()
    with pytest.warns(StatisticsWarning, match=f"{words}.*no bin"):
        assert analysis.histogram(data, "y", 4).sum() == np.isfinite(data.y).sum()
    with pytest.warns(StatisticsWarning, match=f"{words}.*correlations are NaN"):
        assert analysis.pearson(data.y, data.run, "run").r.isnull().any()


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("bin", analysis.histogram),
        ("bin_low", analysis.histogram),
        ("quantile", analysis.quantiles),
        ("parameter", lambda y: analysis.sensitivity(y, axes=["x"])),
        ("crossing", lambda y: analysis.crossings(y, dim="x")),
        ("position", lambda y: analysis.boundary(y, level=0, dim="x")),
        ("r", lambda y: analysis.pearson(y, y, "x")),
    ],
)
def test_an_axis_with_a_name_that_the_result_needs(name, call):
    y = runs(np.random.default_rng(2).normal(size=(2, 3, 1, 4)), name, "x", x=range(3))
    with pytest.raises(InputError, match=rf"cube\.rename\({name}='{name}_value'\)"):
        call(y)
    assert f"{name}_value" in call(y.rename({name: f"{name}_value"})).dims


@pytest.mark.parametrize("name", CALLS)
def test_copies_in_a_concatenation_are_counted(name):
    whole = cube(0.5, 1).assign_coords(run=range(5))
    twice = xr.concat([whole, whole.isel(run=[0, 1])], "run")
    with nothing_computes(), warnings.catch_warnings(action="error"):
        lazy = CALLS[name](twice.chunk(a=3))
    for work in (lazy.compute, lambda: CALLS[name](twice)):
        assert sum(text.startswith("2 of 7 labels of 'run' repeat") for text in said(work)) == 1
    assert not any("repeat" in text for text in said(lambda: CALLS[name](whole.isel(run=[3, 0]))))


def test_repeated_labels_matter_only_where_they_are_reduced():
    whole = cube(0.5, 1).assign_coords(sample=[0, 0], network=range(4))
    assert not said(lambda: analysis.summarize(whole))
    assert "labels of 'sample'" in said(lambda: analysis.summarize(whole, over="sample"))[0]
    y = whole.y.isel(network=[0, 1, 2, 3, 3])
    assert "labels of 'network'" in said(lambda: analysis.summarize(y))[0]
    assert "labels of 'network'" in said(lambda: analysis.pearson(y, y**3, "network"))[0]


@pytest.mark.parametrize(
    "call",
    [
        analysis.summarize,
        lambda c: analysis.summarize(c, over="cell"),
        lambda c: analysis.compare(c, 0, "cell"),
        lambda c: analysis.boundary(c, level=1.05, dim="cell"),
    ],
    ids=["summarize", "pooled", "compare", "boundary"],
)
def test_cells_that_stopped_before_a_rare_jump_are_counted(call):
    name = "1 to 1.02 in 90% of runs, else 1.6"
    data = as_cube(played(name, 30), CASES[name][-1]).assign_coords(cell=range(30))
    early = int((data.y.max(RUNS) < 1.5).sum())
    with nothing_computes(), warnings.catch_warnings(action="error"):
        lazy = call(data.chunk(cell=16))
    for work in (lazy.compute, lambda: call(data)):
        assert sum(text.startswith(f"{early} of 30 cells stopped") for text in said(work)) == 1


@pytest.mark.parametrize("name", ["Normal, with a loose target", "The same, with `minimum` 40"])
def test_early_stops_alone_or_jumps_alone_are_no_cause(name):
    assert not warns(name, 300)


def test_a_rarer_jump_needs_a_higher_minimum():
    u = np.random.default_rng(3).random((60, 1, 1000))
    y = xr.DataArray(np.where(u < 0.03, 1.6, 1 + u / 50), dims=("cell", *RUNS))

    def warned(minimum):
        precision = sweep.Precision("y", 0.1, minimum)
        found = said(lambda: analysis.summarize(as_cube(stopped(y, precision), precision)))
        return any("cells stopped" in text for text in found)

    assert warned(40)
    assert not warned(300)
