"""The explorer on every kind of cube, rendered to Bokeh models but without a browser."""

import shlex
import socket

import holoviews as hv
import numpy as np
import panel as pn
import pytest
import xarray as xr

import analysis
import sweep
from analysis.explorer import selected_cell, serve, visible_slice
from analysis.explorer.app import Explorer
from analysis.explorer.cube_source import Source
from sweep.errors import InputError
from sweep.store.cube import Cube
from tests.analysis.explorer.stores import PLACES, local_client, study, unfinished


def opened(cube):
    explorer = Explorer(Source(cube))
    explorer.layout.get_root()
    assert explorer.shown is not None, explorer.note.object
    return explorer


def replay_labels(explorer):
    words = shlex.split(explorer.cell.command(explorer.run.value))[3:]
    return dict(word.split("=", 1) for word in words)


def assert_same(shown, expected):
    np.testing.assert_allclose(shown, expected.transpose(*shown.dims))


def test_explore_returns_a_panel_object(store):
    assert isinstance(analysis.explore(store), pn.viewable.Viewable)


@pytest.mark.parametrize("max_loaded", [10, 10_000])
def test_only_the_chunks_in_view_are_read(store, monkeypatch, max_loaded):
    monkeypatch.setattr(visible_slice, "MAX_LOADED", max_loaded)
    read, original = set(), Cube.read
    monkeypatch.setattr(Cube, "read", lambda self, *key: read.add(key) or original(self, *key))
    explorer = opened(store)
    assert read == {("size", 0), ("status", 0)}
    read.clear()
    explorer.controls.slicers["beta"].widget.value = 1
    explorer.pick({"theta": 0, "alpha": 0})
    assert read == {("size", 2), ("status", 2)}
    expected = analysis.summarize(sweep.open(store)["size"].sel(place="=north", beta=2))
    assert_same(explorer.shown.stats, expected)


def test_no_axes():
    cube = study(grid={}).compute()
    explorer = opened(cube)
    assert f"{float(cube['size'].mean()):.4g}" in explorer.summary.object
    assert set(replay_labels(explorer)) == {"network", "run"}
    assert "For STORE" in explorer.command.object
    explorer.controls.output.value = "curve"
    assert explorer.shown.view.axes == ("day",)
    explorer.controls.output.value = "large"
    assert explorer.shown.view.axes == ()


def test_one_axis_gives_a_section_with_a_band():
    explorer = opened(study(grid={"theta": [0.0, 0.5, 1.0]}).compute())
    assert explorer.picture.pane.object.traverse(specs=[hv.Area])
    explorer.picture.taps.event(x=0.6, y=1)
    assert replay_labels(explorer)["theta"] == "0.5"


def test_a_click_on_sections_picks_the_nearest_curve(store):
    explorer = opened(store)
    explorer.mode.value = "Sections"
    explorer.picture.taps.event(x=0.5, y=1.05)
    assert "theta = 0.5, alpha = 0.01" in explorer.summary.object


def test_an_outputs_own_dimension_is_a_slider_or_an_axis(store):
    explorer, curve = opened(store), sweep.open(store).curve.isel(place=0, beta=0)
    explorer.controls.output.value = "curve"
    assert_same(explorer.shown.stats, analysis.summarize(curve.isel(day=-1)))
    explorer.controls.x.value = "day"
    assert_same(explorer.shown.stats, analysis.summarize(curve.sel(theta=0)))
    explorer.pick({"day": 1, "alpha": 2})
    assert "day" not in replay_labels(explorer)
    explorer.controls.output.value = "large"
    assert set(explorer.shown.view.axes) == {"theta", "alpha"}


def test_it_opens_on_the_studys_first_figure(store):
    figure = {"kind": "heatmap", "outputs": ["gone", "large"], "x": "beta", "y": "gone"}
    view = opened(sweep.open(store).assign_attrs(figures=[figure])).shown.view
    assert (view.output, view.axes) == ("large", ("beta", "theta"))


def test_choosing_the_other_sides_axis_swaps_them(store):
    explorer = opened(store)
    explorer.controls.x.value = "alpha"
    assert explorer.shown.view.axes == ("alpha", "theta")
    explorer.controls.y.value = "(none)"
    assert explorer.mode.value == "Sections"


def test_statistic_and_condition(store):
    explorer, size = opened(store), sweep.open(store)["size"].isel(place=0, beta=0)
    explorer.controls.stat.value = "count"
    explorer.controls.condition.value = "size"
    explorer.controls.least.value = 1.05
    (mesh,) = explorer.picture.pane.object.last.traverse(specs=[hv.QuadMesh])
    expected = (size >= 1.05).sum(["network", "run"]).sortby("theta")
    np.testing.assert_array_equal(mesh.dimension_values("value_", flat=False), expected)
    explorer.pick({"theta": 3, "alpha": 2})
    assert 0 < explorer.cell.values.count() == expected.sel(theta=0.5, alpha=0.01) < 12


def test_a_sampled_design_is_binned(monkeypatch):
    drawn = {
        "theta": sweep.uniform(0, 1),
        "place": sweep.choice(PLACES[2:]),
        "alpha": {"scipy": "lognorm", "s": 1},
    }
    cube = study(grid={}, sample=sweep.Sample(drawn, size=300), replicates={"run": 2}).compute()
    explorer = opened(cube.chunk(sample=70))
    explorer.controls.x.value, explorer.controls.y.value = "theta", "place"
    assert_same(explorer.shown.stats, analysis.binned(cube, ["theta", "place"])["size"])
    explorer.pick({"theta": 10, "place": 1})
    assert "theta from 0.5 to 0.55, place = Southland" in explorer.summary.object
    assert explorer.cell.values.count() == explorer.cell.stats.sel(stat="count")
    sample = cube.isel(sample=int(replay_labels(explorer)["sample"]))
    assert 0.5 <= sample.theta < 0.55
    assert sample.place == "Southland"

    explorer.controls.x.value = "alpha"
    assert explorer.shown.stats.sel(stat="count").sum() == 600
    monkeypatch.setattr(selected_cell, "MAX_RUNS", 100)
    explorer.pick({"alpha": 0, "place": 0})
    assert explorer.cell.values.size == 100

    lost = opened(cube.isel(sample=slice(100, None)))
    lost.pick(dict.fromkeys(lost.shown.view.axes, 0))
    assert lost.cell.command(0) is None


def test_correlation_leaves_out_what_is_chosen():
    cube = study(grid={"place": PLACES, "theta": [0.0, 0.5, 1.0]}).compute()
    explorer = opened(cube)
    explorer.mode.value = "Correlation"
    explorer.left_out.value = [1]
    mean = cube["size"].mean(["network", "run"]).drop_isel(place=1)
    curves = {c.label: c for c in explorer.picture.pane.object.traverse(specs=[hv.Curve])}
    np.testing.assert_allclose(curves["support"]["value_"], xr.corr(mean, mean.support, "place"))

    alone = opened(cube.isel(theta=0))
    alone.mode.value = "Correlation"
    assert len(alone.picture.pane.object.traverse(specs=[hv.Scatter])) == 2


def test_a_slice_of_a_cube_still_names_every_axis(store):
    explorer = opened(sweep.open(store).sel(beta=3, place="east", network=2))
    explorer.pick({"theta": 0, "alpha": 1})
    labels = replay_labels(explorer)
    assert (labels["beta"], labels["place"], labels["network"]) == ("3.0", "east", "2")
    assert sweep.replay(store, labels).matches


def test_failed_runs_can_be_replayed():
    cube = study(grid={}).compute()
    cube["status"][1, 2], cube["size"][1, 2] = 2, np.nan
    explorer = opened(cube)
    assert "11 of 12 runs done, 1 failed" in explorer.note.object
    explorer.run.value = explorer.run.options["network=1 run=2 (failed)"]
    assert "network=1 run=2</pre>" in explorer.command.object


def test_unfinished_cells_are_empty_but_runs_not_needed_are_not_missing():
    cube = study(grid={"theta": [0.0, 0.5, 1.0]}).compute()
    cube["status"][0, 2], cube["status"][1, 2], cube["size"][:2, 2] = 0, 3, np.nan
    explorer = opened(cube)
    np.testing.assert_equal(explorer.shown.stats.sel(stat="count").values, [np.nan, 8, 12])
    explorer.controls.partial.value = True
    np.testing.assert_equal(explorer.shown.stats.sel(stat="count").values, [8, 8, 12])


@pytest.mark.filterwarnings("ignore:All-NaN slice")
def test_polling_keeps_the_chosen_cell(store):
    with unfinished(store, "c.0.0.0.0.0.0"):
        explorer = opened(store)
        explorer.pick({"theta": 0, "alpha": 0})
        assert "not finished" in explorer.summary.object
        assert not explorer.shown.is_stale(explorer.source)
    explorer.poll()
    assert explorer.cell.values.count() == 12


def test_an_extended_store_is_opened_again(tmp_path):
    with local_client() as client:
        options = {"store": tmp_path / "x.zarr", "client": client, "progress": False}
        cube = study(grid={"theta": [0.0, 1.0]}).run(**options)
        by_store, by_cube = opened(options["store"]), opened(cube)
        study(grid={"theta": [0.0, 0.5, 1.0]}).run(**options)
    by_store.controls.output.value = by_cube.controls.output.value = "large"
    assert by_store.shown.stats.sizes["theta"] == 3
    assert "Open it again" in by_cube.note.object


def test_any_array_of_runs_will_do():
    runs = xr.DataArray(np.arange(24.0).reshape(2, 3, 4), dims=("a", "b", "run"))
    explorer = opened(runs)
    explorer.pick({"a": 1, "b": 2})
    assert "<td>21.5</td>" in explorer.summary.object


def test_bad_input(store, tmp_path):
    with pytest.raises(InputError, match="cube"):
        serve(tmp_path)
    with pytest.raises(InputError, match="summary already"):
        analysis.explore(analysis.summarize(sweep.open(store)))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}"):
            serve(store, port=port)
