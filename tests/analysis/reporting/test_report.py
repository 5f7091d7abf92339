import re

import numpy as np
import pytest

import analysis
import sweep
from sweep.errors import InputError
from tests.analysis.plots.cubes import MARKUP, grid_cube, region_cube

MAP = {"kind": "heatmap", "outputs": "prevalence", "x": "theta", "y": "active0"}
# Where a point of the data stands in the window, in the only plot of a figure.
ON_SCREEN = """([id, x, y]) => {
    const view = Bokeh.index.roots.find((each) => each.el.closest(id));
    const box = view.el.getBoundingClientRect();
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
}"""


def visit(page, path):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda line: line.type == "error" and page.script_errors.append(line.text))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    return requests


def tooltip(page, number, x, y):
    page.locator(f"#plot-{number}").scroll_into_view_if_needed()
    page.mouse.move(*page.evaluate(ON_SCREEN, [f"#plot-{number}", float(x), float(y)]), steps=3)
    return page.locator(".bk-tooltip-content").last


def test_a_report_opens_offline_and_shows_the_cubes_values(page, tmp_path):
    from playwright.sync_api import expect

    cube = grid_cube().sel(alpha=[0.1])
    cube.status[..., 0] = 0
    cube = cube.assign(prevalence=cube.prevalence.where(cube.status == 1))
    path = analysis.report(cube, tmp_path / "a.html", [MAP])
    requests = visit(page, path)
    assert page.inner_text("#completeness").startswith("Incomplete: 504 of 576 runs done, 72 pend")
    mean = float(cube.prevalence.sel(theta=0.8, active0=0.1).mean())
    expect(tooltip(page, 1, 0.8, 0.1)).to_contain_text(re.compile(rf"{mean:.3f}.*count:\s*21"))
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert not page.script_errors


def test_markup_stays_text_on_the_page_and_on_hover(page, tmp_path):
    from playwright.sync_api import expect

    cube = region_cube([MARKUP, "b", "c", "d"]).assign_attrs(title=MARKUP, description=MARKUP)
    cube.prevalence.attrs["long_name"] = cube.alpha.attrs["long_name"] = "$$a$$ {b} <i>"
    shared = {"outputs": "prevalence", "title": MARKUP, "caption": MARKUP}
    figures = [
        {"kind": "lines", "x": "alpha", "color": "already + soon"},
        {"kind": "scatter", "against": "never", "select": {"alpha": 1}},
        {"kind": "heatmap", "x": "alpha", "y": "region"},
        {"kind": "lines", "x": "alpha", "color": "region", "labels": {"region": MARKUP}},
        {"kind": "lines", "x": "alpha", "select": {"region": MARKUP}},
    ]
    visit(page, analysis.report(cube, tmp_path / "a.html", [shared | each for each in figures]))
    assert page.inner_text("h1") == page.inner_text("#figure-1 .caption") == MARKUP
    means = cube.prevalence.isel(region=0).mean(["network", "run"]).values
    places = [(0.001, means[2]), (cube.never[0], means[-1]), (0.01, 0), (0.001, means[2])]
    for number, place in enumerate(places, 1):
        expect(tooltip(page, number, *place)).to_contain_text(MARKUP)
        assert page.locator("img, b, i").count() == 0
        page.mouse.move(0, 0)
        expect(page.locator(".bk-tooltip-content:visible")).to_have_count(0)
    assert not page.script_errors


def test_a_users_model_gets_a_report_and_images_even_with_no_run_done(page, tmp_path):
    @sweep.model(outputs={"position": "float64", "ahead": "bool"})
    def walk(seed: int, drift: float = 0.0, steps: int = 10):
        position = np.random.default_rng(seed).normal(drift, 1, steps).sum()
        return {"position": position, "ahead": position > 0}

    cube = sweep.Sweep(walk, grid={"drift": [0, 0.5, 1]}, replicates={"run": 5}, seed=7).compute()
    images = tmp_path / "images"
    visit(page, analysis.report(cube, tmp_path / "a.html", images=images, image_format="svg"))
    names = sorted(path.name for path in images.iterdir())
    assert names == ["distribution-of-the-runs.svg", "position-ahead-by-drift.svg"]
    assert page.inner_text("#completeness") == "Complete: 15 of 15 runs done."
    assert re.search(
        r"drift\s+0, 0.5, 1.*steps\s+10\s+default.*seed\s+7", page.inner_text("#study"), re.S
    )

    empty = cube.where(cube.status == 0).assign(status=cube.status * 0)
    visit(page, analysis.report(empty, tmp_path / "b.html"))
    assert "0 of 15 runs done" in page.inner_text("#completeness")
    assert page.locator(".plot canvas").count() >= 4
    assert not page.script_errors


def test_a_stored_figure_that_the_cube_cannot_give_says_why(tmp_path):
    cube = grid_cube().sel(alpha=[0.1]).assign_attrs(figures=[MAP | {"outputs": "peak"}, MAP, MAP])
    text = analysis.report(cube, tmp_path / "a.html", images=tmp_path).read_text("utf-8")
    assert "cannot be drawn: the cube does not hold peak." in text
    assert text.count("data-plot=") == len(list(tmp_path.glob("*.png"))) == 2


def test_bad_input_writes_nothing(tmp_path):
    cube, path = grid_cube(), tmp_path / "a.html"
    path.write_text("old")
    for annotation_args, message in [
        ((cube, path, [MAP | {"x": "teta"}]), "Did you mean 'theta'"),
        ((cube, path, MAP), "must be a list"),
        ((cube, path, None, tmp_path / "images", "gif"), "png, svg or pdf"),
        ((cube, path, None, path), "needs a folder"),
        ((cube, tmp_path), "is a folder"),
        ((analysis.summarize(cube), path), "not a summary"),
    ]:
        with pytest.raises(InputError, match=message):
            analysis.report(*annotation_args)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
