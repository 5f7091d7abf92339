"""What is laid over a plot lands at its values, on the screen and on paper."""

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.models import Span
from hvplot import hvPlot

import analysis
from sweep.errors import InputError
from tests.analysis.plots.cubes import axis

STEPPED = [0.0, 0.001, 0.01, 0.1]
DATES = pd.to_datetime(["2021-01-01", "2021-01-03", "2021-03-01"]).values


def rising(values):
    return xr.DataArray(np.arange(len(values), dtype=float), {"a": values}, "a", name="y")


def last_data(plot):
    return hv.render(plot).renderers[-1].data_source.data


def test_a_refined_axis_keeps_a_straight_line_straight():
    theta = axis("theta", [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.6, 0.8, 1])
    figure = hv.render(analysis.sections(theta.rename("y"), x="theta") * hv.VLine(0.3))
    line = figure.renderers[0].data_source.data
    np.testing.assert_equal(line["x_"], line["value_"])
    assert figure.select_one(Span).location == 0.3


@pytest.mark.parametrize(
    ("values", "value", "position"),
    [
        ([0.001, 0.01, 0.1], 0.03, 0.03),
        (STEPPED, 0.01, 2),
        (STEPPED, 0.055, 2.5),
        (STEPPED, 0.28, 5),  # out of view, not at the edge
        ([0.5], 0.5, 0),
        ([1.0, 2.0, np.inf], 1e9, 1.5),
        (DATES, np.datetime64("2021-01-02"), 0.5),
    ],
)
def test_a_line_lands_at_its_value(values, value, position):
    plot, line = analysis.sections(rising(values), x="a"), hv.VLine(value)
    assert hv.render(line * plot).select_one(Span).location == pytest.approx(position)
    (axes,) = analysis.to_matplotlib(plot * line).axes
    drawn = axes.lines[-1].get_xdata()[0]
    if axes.get_xscale() == "function":  # as does a line of matplotlib's own
        assert drawn == pytest.approx(axes.convert_xunits(axes.axvline(value).get_xdata()[0]))
        drawn = axes.xaxis.get_transform().transform([drawn])[0]
    assert drawn == pytest.approx(position)
    assert (axes.get_xscale() == "function") == (position != value and np.inf not in list(values))
    assert line.x == value


def test_data_lands_on_bars_and_maps_and_keeps_its_values_for_hovering():
    seen = hvPlot(pd.DataFrame({"a": [0.1, 0.001], "b": ["u", "v"], "y": [1, 2]}))
    found = last_data(analysis.bars(rising(STEPPED), x="a") * seen.scatter(x="a", y="y"))
    assert (list(found["a_position"]), list(found["a"])) == ([3, 1], [0.1, 0.001])

    cells = rising(STEPPED) + xr.DataArray([0, 1], {"b": ["v", "u"]})
    plot = analysis.heatmap(cells, x="a", y="b")
    found = last_data(plot * seen.points(x="a", y="b"))
    assert (list(found["a_position"]), list(found["b_position"])) == ([3, 1], [1, 0])
    found = last_data(plot * hv.Path([[(0.001, 0), (0.1, 1)]]))
    np.testing.assert_equal(found["xs"], [[1, 3]])
    assert list(last_data(plot * hv.Text(0.01, "u", "here"))["x"]) == [2]
    (axes,) = analysis.to_matplotlib(plot * hv.VLines([0.01])).axes
    assert [line.get_xdata()[0] for line in axes.lines] == [0.01]
    with pytest.raises(InputError, match="value of b"):
        hv.render(plot * hv.Text(0.01, "w", "here"))
    with pytest.raises(InputError, match="equal steps"):
        hv.render(plot * hv.Histogram(([0, 1], [1])))


def test_every_panel_of_a_layout_places_it():
    plot = analysis.sections(rising(STEPPED) * axis("c", [1, 2]), x="a") * hv.VLine(0.01)
    assert [span.location for span in hv.render(plot).select({"type": Span})] == [2, 2]


def test_two_plots_share_the_axis_and_get_their_own_colours_and_room():
    one = analysis.sections(rising(STEPPED), x="a", label="one")
    other = analysis.sections(10 + rising([0.01, 0.1]), x="a", label="other")
    figure = hv.render(one * other)
    first, second = (r for r in figure.renderers if type(r.glyph).__name__ == "Line")
    assert list(second.data_source.data["x_"]) == [2, 3]
    assert first.glyph.line_color != second.glyph.line_color
    assert figure.y_range.start < 0
    assert figure.y_range.end > 11
    assert [item.label.value for item in figure.legend.items] == ["one", "other"]


@pytest.mark.parametrize("keywords", [True, False])
def test_limits_and_ticks_are_values_too(keywords):
    options = {"xlim": (0.001, 0.1), "xticks": [0.01]}
    plot = analysis.sections(rising(STEPPED), x="a", **options if keywords else {})
    plot = plot if keywords else (plot * hv.HLine(1)).opts(**options)
    figure, (axes,) = hv.render(plot), analysis.to_matplotlib(plot).axes
    assert (figure.x_range.start, figure.x_range.end) == (1, 3)
    assert axes.get_xlim() == pytest.approx((0.001, 0.1))
    assert figure.xaxis.major_label_overrides == {2: "0.01"}
    assert [(t.get_position()[0], t.get_text()) for t in axes.get_xticklabels()] == [(0.01, "0.01")]


@pytest.mark.parametrize("heights", [[9.0], [1.0, 1.0, 9.0]])
def test_the_frame_grows_to_show_every_point_laid_over_it(heights):
    seen = hv.Scatter(([1.0] * len(heights), heights))
    assert hv.render(analysis.sections(rising([0, 1, 2]), x="a") * seen).y_range.end > 9


def test_a_log_option_hides_nothing_at_equal_steps():
    plot = analysis.sections(rising(STEPPED), x="a")
    for logged in ((plot * hv.HLine(1)).opts(logx=True), plot.opts(logx=True, clone=True)):
        assert hv.render(logged).x_range.start == -0.5
        assert analysis.to_matplotlib(logged).axes[0].get_xlim()[0] < 0


def test_contours_and_marks_from_other_data_go_by_its_labels():
    cells = (axis("a", [0.0, 1, 2]) + axis("b", [0.0, 2, 4]) + axis("c", [0, 1])).rename("y")
    turned = cells.isel(b=[2, 1, 0], c=[1, 0])
    own, other = (
        analysis.heatmap(cells, x="a", y="b", contour=2.5, contour_of=of) for of in (cells, turned)
    )
    for one, same in zip(own, other, strict=True):
        np.testing.assert_equal(one.Contours.I.array(), same.Contours.I.array())
    plot = analysis.sections(cells, x="a", color="b", marks=turned.c / 2)
    assert [panel.VLine.I.x for panel in plot] == [0, 0.5]
    with pytest.raises(InputError, match="contour_of does not match"):
        analysis.heatmap(cells, x="a", y="b", contour=1, contour_of=cells.assign_coords(c=[5, 6]))
