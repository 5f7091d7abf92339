"""A refined cube is drawn whole, and what is filled in never passes for a result."""

import io

import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import analysis
import sweep
from analysis.explorer.app import Explorer
from analysis.explorer.cube_source import Source
from analysis.plots.data.refined_cubes import COMPUTED, FILLED
from analysis.reporting.default_figures import default_figures
from analysis.reporting.draw_figure import draw
from analysis.reporting.figure_format import parse_figures
from analysis.stats.filling import filled
from tests.analysis.plots.cubes import refined_cube
from tests.models import ring

CUBE = refined_cube()
PLANE = (CUBE.theta + 2 * CUBE.active0).transpose("active0", "theta").values
SPARED = CUBE.spared.sel(alpha=0.1).values.T
ROW = 0.8125  # no cell of this row is computed


def first(plot, kind):
    return next(part for part in plot.traverse(specs=[kind]) if type(part) is kind)


def drawn(**keys):
    return draw(CUBE, *parse_figures([{"outputs": "prevalence", **keys}]))


def test_a_map_is_whole_and_tells_which_cells_were_computed():
    whole, skipping = analysis.heatmap(CUBE.chunk(theta=5), x="theta", y="active0", contour=2.2)
    mesh, dots = first(whole, hv.QuadMesh), first(whole, hv.Points)
    np.testing.assert_allclose(mesh.dimension_values("value_", flat=False), PLANE, atol=1e-6)
    sources = mesh.dimension_values("source_", flat=False)
    np.testing.assert_equal(sources, np.where(SPARED, FILLED, COMPUTED))
    assert np.isnan(mesh.dimension_values("low_", flat=False)[SPARED]).all()
    assert len(dots) == (~SPARED).sum()
    assert not CUBE.spared.sel(alpha=0.1, theta=dots["x_"][40], active0=dots["y_"][40])
    line = first(whole, hv.Contours).data
    assert len(line) == 1
    np.testing.assert_allclose(line[0]["x_"] + 2 * line[0]["y_"], 2.2)
    assert np.isnan(first(skipping, hv.QuadMesh).dimension_values(2, flat=False)[:, -1]).all()
    (axes,) = analysis.to_matplotlib(whole).axes
    assert [len(each.get_offsets()) for each in axes.collections][1] == len(dots)


def test_counts_are_not_filled_in():
    plot = analysis.heatmap(CUBE.sel(alpha=0.1), x="theta", y="active0", stat="count")
    np.testing.assert_equal(first(plot, hv.QuadMesh).dimension_values(2, flat=False), 4 * ~SPARED)


def test_a_section_is_filled_in_from_the_whole_cube_and_a_poor_slice_is_named():
    plot = analysis.sections(CUBE, x="theta", select={"alpha": 0.1, "active0": [0.25, ROW]})
    low, high = (first(panel, hv.Scatter) for panel in plot)
    np.testing.assert_allclose(high["value_"], PLANE[13], atol=1e-6)
    assert set(high["source_"]) == {FILLED}
    np.testing.assert_equal(low["alpha_"] == 1, ~SPARED[4])

    with pytest.warns(analysis.StatisticsWarning, match="select="):
        sliced = analysis.sections(CUBE.sel(alpha=0.1, active0=[0, ROW, 1]), x="theta")
    assert np.isnan(first(list(sliced)[1], hv.Curve)["value_"]).all()


def test_a_report_fills_before_it_selects_and_lists_no_filled_crossing():
    select = {"alpha": 0.1, "active0": ROW}
    drawing = drawn(kind="lines", x="theta", select=select)
    np.testing.assert_allclose(first(drawing.plot, hv.Curve)["value_"], PLANE[13], atol=1e-6)
    assert "Refining spared 17 of these 17 cells" in " ".join(drawing.notes)

    # The two curves cross at theta = 0.4, where neither is computed.
    tilted = CUBE.assign(prevalence=CUBE.prevalence * 0 + (CUBE.theta - 0.4) * CUBE.active0)
    keys = {"kind": "lines", "outputs": "prevalence", "x": "theta", "color": "active0"}
    keys |= {"crossings": True, "select": {"alpha": 0.1, "active0": [ROW, 0.9375]}}
    assert draw(tilted, *parse_figures([keys])).table[1][-1] == "none between computed cells"


def test_the_default_report_maps_the_refined_axes_and_calls_nothing_missing():
    figures = parse_figures(default_figures(CUBE))
    assert [(each.kind, each.x) for each in figures] == [("heatmap", "theta"), ("lines", "theta")]
    for drawing in (draw(CUBE, figure) for figure in figures):
        assert not drawing.warnings
        assert "filled in" in " ".join(drawing.notes)


def test_the_explorer_says_what_is_filled_in_and_downloads_none_of_it():
    explorer = Explorer(Source(CUBE.chunk(theta=5)))
    explorer.layout.get_root()
    mesh = first(explorer.picture.pane.object.last, hv.QuadMesh)
    np.testing.assert_allclose(mesh.dimension_values(2, flat=False), PLANE, atol=1e-6)
    explorer.pick({"theta": 2, "active0": 13})
    assert "The value drawn, 1.75, is filled in" in explorer.summary.object
    assert "<table>" not in explorer.summary.object
    table = pd.read_csv(io.BytesIO(explorer.shown.csv()))
    assert table.spared.sum() == SPARED.sum()
    assert table.prevalence_mean.isna().equals(table.spared)

    explorer.controls.y.value = "(none)"
    explorer.controls.slicers["active0"].widget.value = 13
    curve = first(explorer.picture.pane.object, hv.Curve)
    np.testing.assert_allclose(curve["value_"], PLANE[13], atol=1e-6)
    explorer.controls.slicers["alpha"].widget.value = 1
    explorer.pick({"theta": 16})
    assert "The study skips this cell." in explorer.summary.object


def test_an_export_holds_no_filled_value(tmp_path):
    stats = analysis.summarize(CUBE.chunk(theta=5)).prevalence.sel(alpha=0.1)
    table = pd.read_csv(analysis.export(filled(stats), tmp_path / "a.csv"))
    assert table.spared.sum() == SPARED.sum()
    assert table.prevalence_mean.isna().equals(table.spared)
    assert (table.prevalence_count == 0).equals(table.spared)


def test_a_really_refined_ring_is_drawn_whole_with_its_contour_in_place():
    grid = dict.fromkeys("xy", np.linspace(-1, 1, 33))
    refine = sweep.Refine("height", level=0, along=["x", "y"])
    study = sweep.Sweep(ring, grid, {"radius": 0.3, "noise": 1e-6}, {"run": 2}, refine=refine)
    plot = analysis.heatmap(study.compute(), x="x", y="y", contour=0)
    mesh, (line,) = first(plot, hv.QuadMesh), first(plot, hv.Contours).data
    assert len(first(plot, hv.Points)) == (mesh["source_"] == COMPUTED).sum() < 33**2 / 2
    assert np.isfinite(mesh["value_"]).all()
    np.testing.assert_allclose(np.hypot(line["x_"], line["y_"]), 0.3, atol=0.005)
