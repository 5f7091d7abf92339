"""`sweep explore`, driven as a user drives it."""

import csv
import io
import shlex
import time

import numpy as np
import pytest

import sweep
from tests.analysis.explorer.stores import MARKUP, served, unfinished

expect = pytest.importorskip("playwright.sync_api").expect
WAIT = {"timeout": 30_000}
MAP = """[...Bokeh.index.all_views()].find(view =>
    view.model.renderers?.some?.(r => r.data_source?.data.x_text && r.data_source.data.left))"""


@pytest.fixture(scope="module")
def url(browser, store):
    with served(store) as url:
        yield url


@pytest.fixture
def checked(page):
    page.set_default_timeout(WAIT["timeout"])
    yield page
    assert page.outside_requests == []
    assert page.script_errors == []


def visit(page, url):
    page.goto(url)
    page.wait_for_function(f"window.Bokeh?.documents[0]?.is_idle && !!{MAP}")


def in_view(page, text):
    expect(page.locator(".progress")).to_contain_text(text, **WAIT)


def click(page, x, y):
    """Click the map at these data coordinates."""
    page.mouse.click(
        *page.evaluate(
            f"""([x, y]) => {{
                const view = {MAP}, box = view.canvas_view.el.getBoundingClientRect()
                return [box.left + view.frame.x_scale.compute(x),
                        box.top + view.frame.y_scale.compute(y)]
            }}""",
            [x, y],
        )
    )


def drawn(page):
    """The map's values by the labels of their cells, and the ends of its colour scale."""
    x, y, values, ends = page.evaluate(
        f"""() => {{
            const mesh = {MAP}.model.renderers[0], data = mesh.data_source.data
            const colors = mesh.glyph.fill_color.transform
            return [[...data.x_text], [...data.y_text], [...data.value_], [colors.low, colors.high]]
        }}"""
    )
    return {(float(a), float(b)): v for a, b, v in zip(x, y, values, strict=True)}, ends


def assert_map_shows(page, runs):
    means = runs.mean(["network", "run"]).transpose("theta", "alpha").to_series()
    values, ends = drawn(page)
    assert values == pytest.approx(means.to_dict())
    assert ends == pytest.approx([means.min(), means.max()])


def test_move_a_slider_click_a_cell_and_download(checked, url, store):
    page, size = checked, sweep.open(store)["size"].compute()
    visit(page, url)
    assert_map_shows(page, size.sel(place="=north", beta=1))

    page.locator(".noUi-handle:visible").press("ArrowRight")
    in_view(page, "beta = 2")
    assert_map_shows(page, size.sel(place="=north", beta=2))

    # Near a corner of the cell, whose edges lie halfway to its neighbours on each axis's scale.
    click(page, 0.22, 0.0035)
    expect(page.locator("h2")).to_have_text("theta = 0.4, alpha = 0.01", **WAIT)
    runs = size.sel(place="=north", beta=2, theta=0.4, alpha=0.01)
    mean, _, sd, count = page.locator("td").all_inner_texts()
    expected = [runs.mean(), runs.std(ddof=1), 12]
    np.testing.assert_allclose([float(mean), float(sd), int(count)], expected, rtol=1e-3)

    with page.expect_download() as download:
        page.get_by_text("Download this slice").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert len(rows) == 20
    (row,) = [row for row in rows if (row["theta"], row["alpha"]) == ("0.4", "0.01")]
    assert (row["place"], row["beta"]) == ("'=north", "2.0")
    assert float(row["size_mean"]) == pytest.approx(float(runs.mean()))


def test_markup_stays_text_and_the_command_replays_the_run(checked, url, store):
    page = checked
    visit(page, url)
    page.get_by_label("place", exact=True).select_option(label=MARKUP)
    in_view(page, MARKUP)
    page.get_by_label("y axis").select_option("place")
    in_view(page, "alpha = 0.0001")
    page.wait_for_function(f"{MAP}?.model.renderers[0].data_source.data.y_text.includes('east')")
    click(page, 1, 1)
    expect(page.locator("h2")).to_have_text(f"theta = 1, place = {MARKUP}", **WAIT)

    *command, path = shlex.split(page.locator("pre").inner_text())[:3]
    assert (command, path) == (["sweep", "replay"], str(store))
    cell = dict(word.split("=", 1) for word in shlex.split(page.locator("pre").inner_text())[3:])
    assert cell["place"] == MARKUP
    replayed = sweep.replay(path, cell)
    assert replayed.matches
    chosen = page.get_by_label("Run to replay").locator("option:checked").inner_text()
    assert f"{replayed.values['size']:.4g} (median)" in chosen

    page.get_by_role("button", name="Sections").click()
    page.wait_for_function(f"!{MAP}")
    page.get_by_role("button", name="Correlation").click()
    expect(page.get_by_label("Leave out of place")).to_contain_text(MARKUP, **WAIT)
    assert page.locator("img").count() == 0
    assert page.evaluate("window.hacked") is None


def test_the_map_fills_in_as_runs_finish(checked, url, store):
    page = checked
    with unfinished(store, "c.0.0.0.0.0.0"):
        visit(page, url)
        in_view(page, "0 of 240 runs done")
        assert np.isnan(list(drawn(page)[0].values())).all()
    in_view(page, "240 of 240 runs done")
    assert_map_shows(page, sweep.open(store)["size"].sel(place="=north", beta=1))


def test_it_follows_a_real_sweep(checked, tmp_path, client):
    gate, store = tmp_path / "gate", tmp_path / "live.zarr"

    @sweep.model(outputs={"size": "float64"}, track_source=False)
    def held(seed, alpha: float = 0.0, theta: float = 0.0):
        while alpha > 1 and not gate.exists():
            time.sleep(0.05)
        return alpha + theta

    study = sweep.Sweep(held, {"alpha": [1, 2], "theta": [0, 0.5, 1]})
    running = study.submit(store, client=client, chunks=3)
    try:
        assert running.cube.sizes["alpha"] == 2
        with served(store) as url:
            visit(checked, url)
            in_view(checked, "3 of 6 runs done")
            gate.touch()
            in_view(checked, "6 of 6 runs done")
            assert_map_shows(checked, running.result()["size"])
    finally:
        gate.touch()
