"""`status` decides which runs count, in every public function."""

import inspect
import re
import warnings

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
import sweep
from analysis.explorer.cube_source import Source
from analysis.explorer.selected_cell import Cell
from analysis.explorer.visible_slice import Slice, View
from analysis.reporting import draw_figure
from tests.analysis.stats.cubes import RUNS, full_cube, nothing_computes, refined
from tests.analysis.stats.functions import ISHIGAMI, simulated
from tests.models import echo

pytestmark = pytest.mark.filterwarnings("ignore::analysis.StatisticsWarning")


def with_gaps(cube):
    """`cube` with some runs in every state."""
    rng = np.random.default_rng(0)
    status = rng.choice(4, cube.status.shape, p=[0.04, 0.88, 0.04, 0.04]).astype("uint8")
    return cube.assign(status=cube.status.where(cube.status != 1, status))


def grid_cube(is_refined):
    values = np.random.default_rng(1).normal(size=(9, 4, 3, 4)) + np.arange(9).reshape(9, 1, 1, 1)
    cube = full_cube(values, a=np.arange(9.0), b=np.arange(4.0))
    cube = cube.assign_coords(share=("b", [0.1, 0.4, 0.2, 0.9]))
    return with_gaps(refined(cube, 6.5, ["a"]) if is_refined else cube)


def sampled_cube():
    return with_gaps(simulated(ISHIGAMI, 16, design=(2, 3), runs=0.1))


def drawn(plot):
    elements = plot.traverse(specs=[hv.Element])
    return [e.dimension_values(d).tolist() for e in elements for d in e.dimensions()]


def exported(cube, folder):
    tables = [
        analysis.export(cube, folder / "runs.csv", **options).read_text()
        for options in ({}, {"where": "y > 0.5"}, {"summary": True})
    ]
    return tables, xr.load_dataset(analysis.export(cube, folder / "runs.nc")).to_dict()


def reported(cube, folder):
    figures = [
        {"kind": "lines", "outputs": "y", "x": "a", "color": "b", "where": "y > 0.5"},
        {"kind": "runs", "outputs": "y", "x": "a", "select": {"b": 1}},
    ]
    plots = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(draw_figure, "_embedded", lambda plot: plots.append(drawn(plot)))
        page = analysis.report(cube, folder / "report.html", figures).read_text("utf-8")
    assert len(plots) == len(figures)
    return plots, re.findall(r'<p class="notes.*', page)


def explored(cube, _):
    source = Source(cube)
    shown = Slice.read(source, View("y", ("a", "b"), {}, partial=True))
    cells = [Cell(source, shown, {"a": a, "b": 1}) for a in range(9)]
    return shown.csv(), [(cell.values.values.tolist(), cell.choices()) for cell in cells]


def one_run(cube):
    return cube.set_coords("status").y.isel(network=0, run=0)


STATISTICS = {
    "bimodal": analysis.bimodal,
    "binned": lambda c: analysis.binned(c, "x0", [0, 0.5, 1]),
    "boundary": lambda c: analysis.boundary(c, level=0.6, dim="a", where=c.y > 0.7),
    "compare": lambda c: analysis.compare(c, 0, "b"),
    "crossings": lambda c: analysis.crossings(one_run(c), 0.6, dim="a"),
    "histogram": analysis.histogram,
    "pearson": lambda c: analysis.pearson(one_run(c), c.a, "a"),
    "quantiles": analysis.quantiles,
    "sensitivity": analysis.sensitivity,
    "sobol": analysis.sobol,
    "summarize": lambda c: analysis.summarize(c, over="b"),
}
PLOTS = {
    "bars": lambda c: analysis.bars(c.isel(b=1), x="a"),
    "correlations": lambda c: analysis.correlations(c, x="a", against="share"),
    "distributions": lambda c: analysis.distributions(c.isel(a=8), color="b"),
    "heatmap": lambda c: analysis.heatmap(c, x="a", y="b"),
    "scatter": lambda c: analysis.scatter(c.isel(a=8), against="share"),
    "sections": lambda c: analysis.sections(c.isel(b=1), x="a"),
    "traces": lambda c: analysis.traces(c.isel(b=1), x="a"),
}
OTHERS = {"explore": explored, "export": exported, "report": reported}
TAKE_A_PLOT = {"save", "to_matplotlib"}
FUNCTIONS = [n for n in analysis.__all__ if n not in TAKE_A_PLOT and n != "StatisticsWarning"]


def result_of(name, cube, folder):
    """Everything that the function `name` makes of `cube`, as text."""
    if name in STATISTICS:
        return repr(STATISTICS[name](cube).compute().to_dict())
    return repr(drawn(PLOTS[name](cube)) if name in PLOTS else OTHERS[name](cube, folder))


def test_the_functions_that_are_not_tried_take_no_cube():
    for name in TAKE_A_PLOT:
        assert next(iter(inspect.signature(getattr(analysis, name)).parameters)) == "plot"


@pytest.mark.parametrize("case", ["numbers", "lazy yes/no, refined"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_values_of_runs_that_are_not_done_change_nothing(name, case, tmp_path):
    is_sampled = name in ("binned", "sobol")
    cube = sampled_cube() if is_sampled else grid_cube(case != "numbers")
    done, rng = cube.status == 1, np.random.default_rng(2)
    if case == "numbers":
        junk = rng.choice([-50, 0, 3, 50, np.inf], done.shape)
        cubes = [cube.assign(y=cube.y.where(done, other)) for other in (np.nan, junk)]
    else:
        large = cube.y > 6
        cubes = [cube.assign(y=y) for y in (large & done, large | ~done)]
        cubes = cubes if name == "explore" else [c.chunk() for c in cubes]
    first, second = (result_of(name, c, tmp_path) for c in cubes)
    assert first == second


@pytest.fixture
def stored():
    """Three cells: one whose runs are done, one where they failed, and one that was skipped."""
    status = np.broadcast_to(np.uint8([1, 2, 3]).reshape(3, 1, 1), (3, 1, 20))
    attrs = {"long_name": "Ever infected", "units": "share", "kind": "float"}
    attack = (("a", *RUNS), np.where(status == 1, 0.01, np.nan), attrs)
    variables = {"attack": attack, "status": (("a", *RUNS), status)}
    return xr.Dataset(variables, {"a": [0, 1, 2]}, {"study": {"outputs": ["attack"]}}).chunk()


def test_a_derived_answer_counts_only_done_runs_and_loses_its_sources_label(stored, tmp_path):
    cube = stored.assign(safe=stored.attack < 0.05)
    for data in (cube, cube[["safe", "status"]]):
        safe = analysis.summarize(data).safe
        assert safe.sel(stat="count").values.tolist() == [20, 0, 0]
        assert not safe.attrs
    assert cube.safe.attrs == (stored.attack < 0.05).attrs  # the user's own is untouched
    table = pd.read_csv(analysis.export(cube, tmp_path / "runs.csv"))
    assert table.safe.dropna().tolist() == [True] * 20


def test_runs_that_where_has_masked_give_no_answer(stored):
    masked = stored.where(stored.a > 0)
    assert (
        not analysis.summarize(masked.assign(safe=masked.attack < 0.05))
        .safe.sel(stat="count")
        .any()
    )


def test_a_label_of_ones_own_stays(stored):
    cube = stored.assign(safe=(stored.attack < 0.05).assign_attrs(long_name="Safe"))
    assert analysis.summarize(cube).safe.attrs == {"long_name": "Safe"}
    assert "Safe" in analysis.sections(cube, "safe", x="a").opts.get().kwargs["ylabel"]


def test_a_lone_array_leaves_out_the_cells_that_refining_spared():
    cube = grid_cube(True)
    counts = analysis.summarize(cube.y < 6.5).sel(stat="count")
    assert cube.spared.any()
    assert ((counts == 0) == cube.spared).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_arithmetic_on_whole_cubes_loses_no_run(lazy, tmp_path):
    cube = full_cube(np.random.default_rng(0).normal(size=(2, 2, 5)), a=[0, 1])
    cube["y"][1, 0, 0], cube["status"][1, 0, 0] = np.nan, 2  # 2 - 1 reads as done
    if lazy:
        cube = cube.assign_coords(run=("run", range(5), {"long_name": "run"})).chunk()
    first, second = (cube.sel(a=a, drop=True) for a in (0, 1))
    for derived in (second - first, 2 * second, 100 * second):
        with pytest.warns(UserWarning, match="drop_vars"):
            found = analysis.summarize(derived).y
        assert found.identical(analysis.summarize(derived.drop_vars("status")).y)
        assert found.sel(stat="count") == 9
        with pytest.warns(UserWarning, match="drop_vars"):
            analysis.export(derived, tmp_path / "runs.csv")
        assert pd.read_csv(tmp_path / "runs.csv").y.count() == 9


@pytest.mark.parametrize("name", [n for n in FUNCTIONS if n not in ("crossings", "pearson")])
def test_every_function_ignores_a_status_that_arithmetic_has_spoilt(name, tmp_path):
    cube = sampled_cube() if name in ("binned", "sobol") else grid_cube(False)
    cube = cube.assign(y=cube.y.where(cube.status == 1))
    spoilt = cube.assign(status=cube.status - cube.status)
    with warnings.catch_warnings(action="ignore"):
        assert result_of(name, spoilt, tmp_path) == result_of(
            name, cube.drop_vars("status"), tmp_path
        )


def test_a_stored_cube_is_read_early_only_after_arithmetic(store):
    cube = sweep.Sweep(echo, {"a": [0, 1]}, replicates={"run": 5}).run(store, workers=1)
    with nothing_computes():
        analysis.summarize(cube.sel(a=1))
    for derived in (1 - cube, 3 * cube):
        with pytest.warns(UserWarning, match="drop_vars"):
            counts = analysis.summarize(derived).sel(stat="count")
        assert (counts.to_dataarray() == 5).all()
