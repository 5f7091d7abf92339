from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

import analysis
from analysis.plots.holoviews.colors import EMPTY, SEQUENTIAL
from analysis.plots.matplotlib.figure import to_matplotlib
from sweep.errors import InputError
from tests.analysis.plots.cubes import MARKUP, axis, grid_cube, region_cube

CELLS = grid_cube().sel(alpha=0.1)
REGIONS = region_cube([MARKUP, "_hidden", "c", "d", "e"])
PLOTS = {
    "heatmap": lambda c, r: analysis.heatmap(c, "prevalence", x="theta", y="active0", contour=0.3),
    "sections": lambda c, r: analysis.sections(c, "prevalence", x="theta", color="active0"),
    "curves": lambda c, r: analysis.sections(r, x="alpha", color="already + soon"),
    "points": lambda c, r: analysis.sections(r.isel(alpha=0), x="region"),
    "bars": lambda c, r: analysis.bars(c, "prevalence", x="theta", color="active0"),
    "scatter": lambda c, r: analysis.scatter(r.isel(alpha=0), against="never"),
    "correlations": lambda c, r: analysis.correlations(r, x="alpha", against="never"),
    "traces": lambda c, r: analysis.traces(c.sel(theta=1), "curve", x="day", color="active0"),
    "dots": lambda c, r: analysis.traces(c, "prevalence", x="theta", color="active0"),
    "distributions": lambda c, r: analysis.distributions(c.sel(theta=1, active0=0), "prevalence"),
}


def texts(path):
    return ["".join(node.itertext()) for node in ElementTree.parse(path).findall(".//{*}text")]


@pytest.mark.parametrize("kind", PLOTS)
def test_every_kind_saves_with_labelled_axes_and_data_in_colour(kind, tmp_path):
    plot = PLOTS[kind](CELLS, REGIONS)
    pixels = imread(analysis.save(plot, tmp_path / "a.png", dpi=60))[..., :3]
    assert (np.ptp(pixels, axis=-1) > 0.2).sum() > 10
    (axes,) = to_matplotlib(plot).axes
    assert axes.get_xlabel()
    assert axes.get_ylabel()


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("kind", PLOTS)
def test_every_kind_draws_before_any_run_is_done(kind):
    plot = PLOTS[kind](CELLS * np.nan, REGIONS * np.nan)
    assert hv.render(plot).xaxis.axis_label
    assert to_matplotlib(plot).axes[0].get_xlabel()


def test_cells_stand_where_their_values_do(tmp_path):
    data = (axis("rate", [1.0, 0.01, 0.1]) * axis("b", [1.0, 2.0])).copy()
    data.loc[0.1, 1.0] = np.nan
    figure = to_matplotlib(analysis.heatmap(data, x="rate", y="b"))
    figure.savefig(tmp_path / "a.png")
    pixels = imread(tmp_path / "a.png")[::-1]
    for cell, color in {(0.01, 1): SEQUENTIAL[0], (1, 2): SEQUENTIAL[-1], (0.1, 1): EMPTY}.items():
        x, y = figure.axes[0].transData.transform(cell).astype(int)
        np.testing.assert_allclose(pixels[y, x, :3], to_rgb(color), atol=0.01)


def test_markup_stays_text_in_vector_files(tmp_path):
    plot = analysis.sections(REGIONS, x="alpha", color="region", labels={"alpha": "$a^$ {b}"})
    plot += analysis.sections(REGIONS.isel(region=[0]), x="alpha", width=900)
    found = texts(analysis.save(plot, tmp_path / "a.svg"))
    assert found.count(MARKUP) == 2  # in the legend and as a title
    assert {"$a^$ {b}", "_hidden"} <= set(found)
    pdf = analysis.save(plot, tmp_path / "a.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf


def test_a_users_changes_carry_over(tmp_path):
    plot = (PLOTS["sections"](CELLS, REGIONS) * hv.VLine(0.37)).opts(title="Mine", ylim=(0, 3))
    (axes,) = to_matplotlib(plot).axes
    assert (axes.get_title("left"), axes.get_ylim()) == ("Mine", (0, 3))
    assert axes.get_xlabel() == "threshold (theta)"
    assert axes.lines[-1].get_xdata()[0] == 0.37


def test_a_plot_draws_into_the_users_axes(tmp_path):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert analysis.heatmap(CELLS, "prevalence", x="theta", y="active0", ax=left) is left
    assert analysis.to_matplotlib(PLOTS["sections"](CELLS, REGIONS), ax=right) is figure
    means = CELLS.prevalence.mean(["network", "run"])
    np.testing.assert_allclose(left.collections[0].get_array(), means.T)
    np.testing.assert_allclose(right.lines[0].get_ydata(), means.sel(active0=0))
    assert figure.axes[2].get_ylabel() == "final prevalence"  # the colour bar
    assert "active0" in texts(analysis.save(figure, tmp_path / "a.svg"))
    with pytest.raises(InputError, match="this plot has 2"):
        analysis.heatmap(CELLS, ["prevalence", "coverage"], x="theta", y="active0", ax=left)
    with pytest.raises(InputError, match="one for each panel"):
        analysis.to_matplotlib(PLOTS["bars"](CELLS, REGIONS), ax=[left, right])


def test_the_figure_keeps_editable_text_when_the_user_saves_it(tmp_path):
    figure = analysis.to_matplotlib(PLOTS["sections"](CELLS, REGIONS) * hv.VSpan(0.2, 0.4))
    figure.axes[0].set_title("Mine")
    figure.savefig(tmp_path / "a.svg")
    assert {"Mine", "active0"} <= set(texts(tmp_path / "a.svg"))
    assert figure.axes[0].patches[0].get_x() == 0.2


def test_other_holoviews_plots_save_too(tmp_path):
    plot = hv.Bars([("a", 1), ("b", 2)], "letter", "amount")
    assert {"letter", "amount"} <= set(texts(analysis.save(plot, tmp_path / "a.svg")))
    assert hv.Store.current_backend == "bokeh"


def test_a_refused_save_keeps_the_old_file(tmp_path):
    plot = PLOTS["heatmap"](CELLS, REGIONS)
    old = tmp_path / "a.png"
    old.write_text("old")
    with pytest.raises(InputError, match="cannot save a Div"):
        analysis.save(plot + hv.Div("text"), old)
    with pytest.raises(InputError, match="png, svg or pdf"):
        analysis.save(plot, tmp_path / "a.jpg")
    with pytest.raises(InputError, match="expected a plot"):
        analysis.save(CELLS, old)
    with pytest.raises(InputError, match="cannot write"):
        analysis.save(plot, old / "b.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
