"""Plots and the explorer in real JupyterLab. The tests share one notebook, and run in order.

Set SCREENSHOTS to a folder to keep a picture of each cell.
"""

import os
from pathlib import Path

import pytest

from tests.analysis.conftest import OUTSIDE, guarded_page
from tests.analysis.lab import PANEL, Notebook, jupyterlab

pytest.importorskip("jupyterlab")
expect = pytest.importorskip("playwright.sync_api").expect
WAIT = {"timeout": 60_000}

STUDY = """
import holoviews as hv, numpy as np, analysis, sweep
from tests.analysis.plots.cubes import grid_cube, region_cube

@sweep.model(outputs={"y": "float64"})
def product(seed: int, a: float = 1.0, b: float = 1.0, c: float = 1.0):
    return {"y": a * b * c + np.random.default_rng(seed).normal()}

mine = product
del product
grid = {"c": [1, 2], "a": np.arange(7.0), "b": np.arange(9.0)}
cube = sweep.Sweep(mine, grid, replicates={"run": 3}).run("own.zarr", workers=1, progress=False)
panels, regions = grid_cube(), region_cube()
one = panels.sel(alpha=0.1)
"""
#: The code, how many panels it shows, and the key that one of them must have.
PLOTS = {
    "heatmap": ('analysis.heatmap(cube.sel(c=1), "y", x="a", y="b")', 1, "ColorBar"),
    "maps": ('analysis.heatmap(panels, "coverage", x="theta", y="active0")', 3, "ColorBar"),
    "sections": (
        'analysis.sections(one, "prevalence", x="theta", color="active0") * hv.VLine(0.3)',
        1,
        "Legend",
    ),
    "bars+scatter": (
        'analysis.bars(one, "prevalence", x="theta", color="active0")'
        ' + analysis.scatter(regions.isel(alpha=0), against="never")',
        2,
        "Legend",
    ),
    "correlations": ('analysis.correlations(regions, x="alpha", against="never")', 1, "Legend"),
    "traces": ('analysis.traces(one.sel(theta=1), "curve", x="day", color="active0")', 1, "Legend"),
    "distributions": ('analysis.distributions(cube.sel(c=1, a=1, b=range(5)), "y")', 5, "Title"),
}
CELLS = [STUDY, *(code for code, *_ in PLOTS.values()), "analysis.explore(cube)", ""]
EXPLORER, SPARE = len(CELLS) - 2, len(CELLS) - 1
NOTICE = "have not reached Python"


@pytest.fixture(scope="module")
def notebook(browser, tmp_path_factory):
    with jupyterlab(tmp_path_factory.mktemp("lab"), CELLS) as url, guarded_page(browser) as page:
        notebook = Notebook(page, url)
        page.set_viewport_size({"width": 1280, "height": 900})
        notebook.open()
        for index in range(EXPLORER + 1):
            notebook.run(index)
        yield notebook


def assert_whole(notebook, index, count, name):
    found = notebook.plots(index, lambda now: len(now) == count and not any(p["cut"] for p in now))
    if folder := os.environ.get("SCREENSHOTS"):
        notebook.page.wait_for_timeout(500)
        notebook.page.screenshot(path=Path(folder, f"{name}.png"))
    assert [plot["cut"] for plot in found] == [[]] * count, name
    return found


@pytest.mark.parametrize("width", [1280, 1920])
def test_each_kind_shows_whole_and_the_explorer_responds(notebook, width):
    page = notebook.page
    page.set_viewport_size({"width": width, "height": 900})
    for index, (name, (_, count, key)) in enumerate(PLOTS.items(), 1):
        found = assert_whole(notebook, index, count, f"{name}-{width}")
        assert any(key in plot["parts"] for plot in found), name
    if width == 1920:  # what was narrowed has its full width again
        assert [round(plot["width"]) for plot in found] == [148] * 5

    explorer = notebook.cell(EXPLORER)
    key, value = ("ArrowRight", 2) if width == 1280 else ("ArrowLeft", 1)
    explorer.locator(".noUi-handle:visible").press(key)
    expect(explorer.locator(".progress")).to_contain_text(f"In view: c = {value}.", **WAIT)
    explorer.locator(".picture .bk-events").first.click(
        position={"x": 150 if width == 1280 else 240, "y": 200}
    )
    expect(explorer.locator("h2")).to_contain_text("b = 2" if width == 1280 else "b = 4", **WAIT)
    assert_whole(notebook, EXPLORER, 2, f"explorer-{width}")
    expect(explorer.get_by_text(NOTICE)).to_be_hidden()
    assert page.outside_requests == page.script_errors == []


def test_the_replay_command_works_for_the_notebooks_own_model(notebook):
    command = notebook.cell(EXPLORER).locator("pre", has_text="replay").inner_text()
    assert command.endswith("model=mine)")
    notebook.write(SPARE, f"assert {command}.matches")
    notebook.run(SPARE)


def test_a_busy_kernel_is_not_taken_for_a_dead_one(notebook):
    notebook.write(SPARE, "display(analysis.explore(cube)); import time; time.sleep(6)")
    notebook.page.evaluate(f"{PANEL}.content.activeCellIndex = {SPARE}")
    notebook.page.evaluate("() => { jupyterapp.commands.execute('notebook:run-cell') }")
    notice = notebook.cell(SPARE).get_by_text(NOTICE)
    expect(notice).to_be_attached(**WAIT)
    notebook.page.wait_for_timeout(5000)
    assert not notice.is_visible()


def test_the_scripts_are_sent_once(notebook):
    assert notebook.size(1) > 2_000_000
    assert max(map(notebook.size, range(2, SPARE))) < 400_000


def test_without_the_extension_plots_show_and_the_explorer_says_why_it_is_dead(notebook):
    notebook.remove_pyviz()
    notebook.run(1)
    assert notebook.size(1) > 2_000_000  # the scripts went with this cell's old output
    assert_whole(notebook, 1, 1, "heatmap-without-pyviz")
    notebook.run(EXPLORER)
    expect(notebook.cell(EXPLORER).get_by_text(NOTICE)).to_be_visible(**WAIT)
    expect(notebook.cell(EXPLORER).get_by_role("alert")).to_contain_text("pip install pyviz_comms")
    assert_whole(notebook, EXPLORER, 1, "explorer-without-pyviz")
    assert notebook.page.outside_requests == []


def test_only_loopback_passes_the_guard():
    assert OUTSIDE.search("https://cdn.holoviz.org/panel/loading.css")
    assert OUTSIDE.search("ws://127.0.0.1.example.invalid/")
    assert not OUTSIDE.search("http://127.0.0.1:8888/lab")
