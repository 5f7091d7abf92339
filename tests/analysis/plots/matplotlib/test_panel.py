"""Going on in matplotlib, and what must not be lost on the way there."""

import warnings

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import analysis
from analysis.stats.diagnostics.statistics_warning import StatisticsWarning
from tests.analysis.plots.cubes import as_cube, axis, refined_cube

LINE = axis("a", [0.0, 1.0, 2.0]).rename("y")
CELLS = (LINE + axis("b", [0.0, 1.0])).rename("y")


def entries(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_plots_join_what_the_axes_show_already():
    ax = Figure().subplots()
    ax.plot([0, 5], [-3, 0], label="observed")
    analysis.sections(10 * LINE, x="a", ax=ax, label="high", title="Both")
    analysis.sections(LINE, x="a", ax=ax, label="low")
    assert entries(ax) == ax.get_legend_handles_labels()[1] == ["observed", "high", "low"]
    assert ax.get_title("left") == "Both"
    assert [to_hex(line.get_color()) for line in ax.lines] == ["#1f77b4", "#009e73", "#d55e00"]
    assert min(-ax.get_ylim()[0] - 3, ax.get_ylim()[1] - 20, ax.get_xlim()[1] - 5) > 0

    ax.clear()
    analysis.sections(LINE, x="a", ax=ax, label="low")
    assert (entries(ax), ax.get_ylim()[1] < 3) == (["low"], True)


def test_a_second_plot_takes_the_first_ones_order_of_labels():
    ax, sizes = Figure().subplots(), xr.DataArray([1.0, 2.0], {"r": ["u", "v"]}, name="y")
    analysis.sections(sizes, x="r", ax=ax)
    analysis.sections(sizes[::-1], x="r", ax=ax)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["u", "v"]
    assert [sorted(dots.get_offsets().tolist()) for dots in ax.collections] == [
        [[0, 1], [1, 2]]
    ] * 2


def test_cells_keep_their_edges_on_axes_at_equal_steps():
    cells = (axis("a", [0, 0.001, 0.01, 0.1]) + axis("b", [1, 10, 100])).rename("y")
    whole, part = (analysis.heatmap(each, x="a", y="b") for each in (cells, cells[1:3]))
    (axes,) = analysis.to_matplotlib(whole * part).axes
    first, second = (mesh.get_coordinates() for mesh in axes.collections)
    np.testing.assert_allclose(first[:, 0, 1], 10 ** np.arange(-0.5, 3))
    np.testing.assert_allclose(second, first[:, 1:4])


def test_styles_a_reversed_axis_and_a_slope_carry_over():
    plot = analysis.sections(LINE, x="a", line_color="red", line_dash=[4, 4], ylim=(2, 0))
    (axes,) = analysis.to_matplotlib(plot * hv.Slope(2, 1)).axes
    curve, slope = axes.lines
    assert (to_hex(curve.get_color()), curve.is_dashed()) == ("#ff0000", True)
    assert axes.get_ylim() == (2, 0)
    assert (slope.get_xy1(), slope.get_xy2()) == ((1, 3), (2, 5))


def test_values_beyond_the_colour_scale_are_shown_as_such():
    (axes,) = analysis.to_matplotlib(
        analysis.heatmap(CELLS.where(CELLS < 3, np.inf), x="a", y="b")
    ).axes
    assert not np.ma.is_masked(axes.collections[0].get_array())
    assert len(axes.child_axes[0].patches) == 1  # the bar's pointed end


@pytest.mark.parametrize("kind", [analysis.traces, analysis.bars])
def test_many_colours_have_a_key(kind):
    cube = as_cube({"y": axis("k", np.arange(16)) * LINE}, 1, 2)
    (axes,) = analysis.to_matplotlib(kind(cube, x="a", color="k")).axes
    assert entries(axes) == ["0", "3", "6", "9", "12", "15"]


def test_a_map_of_single_runs_shows_without_warnings():
    plot = analysis.heatmap(as_cube({"y": CELLS}, 1, 1), x="a", y="b")
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert hv.render(plot).renderers


def test_a_window_on_a_refined_cube_warns_unless_it_is_selected():
    stats = analysis.summarize(refined_cube().sel(alpha=0.1))
    window = {"theta": slice(0.55, 0.9), "active0": slice(0.55, 0.9)}
    with pytest.warns(StatisticsWarning, match="lacks the computed cells"):
        analysis.heatmap(stats.sel(window), x="theta", y="active0")
    with warnings.catch_warnings(action="error", category=StatisticsWarning):
        mesh = analysis.heatmap(stats, x="theta", y="active0", select=window).QuadMesh.I
    plane = 2 * stats.active0.sel(active0=window["active0"]) + stats.theta.sel(
        theta=window["theta"]
    )
    np.testing.assert_allclose(mesh.dimension_values(2, flat=False), plane, atol=1e-6)
