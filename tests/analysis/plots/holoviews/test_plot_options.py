"""The plots act as hvPlot's users expect."""

import holoviews as hv
import numpy as np
import pytest
from bokeh.embed.util import contains_tex_string
from bokeh.models import ColorBar, Div, HoverTool, Line
from holoviews.plotting.util import process_cmap

import analysis
from sweep.errors import InputError
from tests.analysis.plots.cubes import MARKUP, grid_cube

STATS = analysis.summarize(grid_cube()).prevalence
CELLS = STATS.sel(alpha=0.1)


def lines(figure):
    glyphs = (getattr(each, "glyph", None) for each in figure.renderers)
    return [glyph for glyph in glyphs if isinstance(glyph, Line)]


@pytest.mark.parametrize("keywords", [True, False])
def test_a_maps_colours_labels_and_size(keywords):
    options = {"cmap": "magma", "clim": (0, 2), "title": "T", "xlabel": "X", "clabel": "C"}
    options |= {"frame_width": 333, "xlim": (0.2, 0.6)}
    plot = analysis.heatmap(
        CELLS, x="theta", y="active0", contour=0.3, **options if keywords else {}
    )
    plot = plot if keywords else plot.opts(**options)
    figure = hv.render(plot)
    bar = figure.select_one(ColorBar)
    assert (bar.color_mapper.low, bar.color_mapper.high, bar.title) == (0, 2, "C")
    assert list(bar.color_mapper.palette) == process_cmap("magma")
    assert (figure.title.text, figure.xaxis.axis_label, figure.frame_width) == ("T", "X", 333)
    assert (figure.x_range.start, figure.x_range.end) == (0.2, 0.6)
    (axes,) = analysis.to_matplotlib(plot).axes
    assert (axes.collections[0].get_clim(), axes.get_xlim()) == ((0, 2), (0.2, 0.6))
    assert axes.collections[0].cmap.colors == process_cmap("magma")


def test_opts_resize_a_plot_and_a_clone_leaves_it_alone():
    plot = analysis.heatmap(CELLS, x="theta", y="active0")
    figure = hv.render(plot.opts(width=800, height=250, colorbar=False, clone=True))
    assert (figure.width, figure.height, figure.frame_width) == (800, 250, None)
    assert not list(figure.select(ColorBar))
    figure = hv.render(plot)
    assert (figure.frame_width, len(list(figure.select(ColorBar)))) == (520, 1)
    with pytest.raises(ValueError, match="cmapp"):
        plot.opts(cmapp="magma")


def test_curves_take_by_colours_and_line_styles():
    options = {"color": ["red", "blue"], "line_width": 4, "logy": True, "legend": "top_left"}
    plot = analysis.sections(CELLS, x="theta", by="active0", grid=True, hover=False, **options)
    figure = hv.render(plot * hv.VLine(0.3))
    assert [line.line_color for line in lines(figure)] == ["red", "blue"] * 2
    assert {line.line_width for line in lines(figure)} == {4}
    assert (figure.legend.location, figure.legend.title) == ("top_left", "active0")
    assert type(figure.y_scale).__name__ == "LogScale"
    assert figure.y_range.start > 0
    assert figure.xgrid.grid_line_color
    assert not list(figure.select(HoverTool))
    one = analysis.sections(CELLS.isel(active0=0), x="theta", color="red").opts(line_dash="dotted")
    assert [(g.line_color, list(g.line_dash)) for g in lines(hv.render(one))] == [("red", [2, 4])]


def test_invert_turns_the_ticks_and_labels_with_the_bars():
    plot = analysis.bars(CELLS.sel(theta=1), x="active0", invert=True)
    figure, (axes,) = hv.render(plot), analysis.to_matplotlib(plot).axes
    assert figure.yaxis.axis_label == axes.get_ylabel() == "active0"
    assert figure.yaxis.major_label_overrides[3] == axes.get_yticklabels()[3].get_text() == "0.8"
    assert (figure.y_range.start, figure.y_range.end) == (-0.5, 3.5)
    assert axes.yaxis.get_transform().transform(axes.get_ylim()) == pytest.approx([-0.5, 3.5])


def test_groupby_gives_a_widget_and_one_colour_scale():
    stack = analysis.heatmap(STATS, x="theta", y="active0", groupby="alpha")
    assert stack.keys() == [0.001, 0.01, 0.1]
    expected = STATS.sel(alpha=0.01, stat="mean").values.T
    np.testing.assert_equal(stack[0.01].QuadMesh.I.dimension_values(2, flat=False), expected)
    assert hv.render(stack).select_one(ColorBar).color_mapper.low == STATS.sel(stat="mean").min()


def test_text_in_keywords_stays_text():
    page = hv.render(analysis.heatmap(STATS, x="theta", y="active0", title=MARKUP, xlabel=MARKUP))
    assert "&lt;img src=x" in page.select_one({"type": Div}).text
    assert not contains_tex_string(page.select_one({"type": Div}).text)
    figure = hv.render(analysis.sections(CELLS.isel(active0=0), x="theta", label=MARKUP))
    assert not contains_tex_string(figure.legend.items[0].label.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cmpa": "magma"}, "Did you mean 'cmap'"),
        ({"cmap": "magmaa"}, "no colour map"),
        ({"tiles": True}, "does not apply"),
        ({"legend": "middle"}, "legend position"),
        ({"groupby": "alfa"}, "Did you mean 'alpha'"),
    ],
)
def test_a_bad_keyword_is_named(options, message):
    with pytest.raises(InputError, match=message):
        analysis.heatmap(STATS, x="theta", y="active0", **options)
