"""How long the explorer takes to answer a slider, on cubes that the engine wrote.

Every view is a map of 25 × 25 cells or more. The large cubes are large in different ways: more
slider positions, more runs in each cell, or a slider along the axis that every chunk spans.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import sweep
from benchmarks.harness import Result
from tests.analysis.conftest import FLAGS
from tests.analysis.explorer.stores import local_client, served

CUBES = {"small": (4, 8), "wide": (400, 8), "deep": (4, 800)}  # slider positions, runs per network
CASES = [  # cube, axes, description
    ("small", ("y", "x"), "10⁵ runs, 25,000 in view"),
    ("wide", ("y", "x"), "10⁷ runs, 25,000 in view"),
    ("deep", ("y", "x"), "10⁷ runs, 2.5 million in view"),
    ("wide", ("z", "x"), "10⁷ runs, 400,000 in view in 10,000 cells, spread over all chunks"),
]
MOVES = (1, 2, 3, 2, 1, 0)
FRAMES = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@sweep.model(outputs={"value": "float32"}, track_source=False)
def noisy(seeds: np.ndarray, z: int = 0, x: int = 0, y: int = 0) -> dict[str, np.ndarray]:
    return {"value": np.sin(x / 5 + z) * y + (seeds >> np.uint64(40)) / 2**24}


def write_cubes(folder: Path) -> None:
    for name, (positions, runs) in CUBES.items():
        grid = {"z": range(positions), "x": range(25), "y": range(25)}
        study = sweep.Sweep(noisy, grid=grid, replicates={"network": 5, "run": runs}, seed=1)
        with local_client() as client:
            study.run(folder / name, client=client, progress=False)


def slider_seconds(page: Any, url: str, axes: tuple[str, str]) -> float:
    """From a key press on the slider until the browser has painted the new slice."""
    (slider,) = {"x", "y", "z"} - set(axes)
    progress = page.locator(".progress")
    page.goto(url)
    for side, axis in zip("xy", axes, strict=True):
        page.get_by_label(f"{side} axis").select_option(axis)
        page.wait_for_timeout(1500)  # choosing x may swap y, which must land before y is chosen
    progress.filter(has_text=f"{slider} = 0.").wait_for()
    # Playwright polls ever more slowly, so the page itself watches for the text, every frame.
    arrived = "([note, text]) => note.getRootNode().textContent.includes(text)"
    container = progress.locator("..").element_handle()
    times = []
    for previous, position in zip((0, *MOVES), MOVES, strict=False):
        page.wait_for_timeout(300)
        handle = page.locator(".noUi-handle:visible")
        handle.focus()
        start = time.perf_counter()
        page.keyboard.press("ArrowRight" if position > previous else "ArrowLeft")
        page.wait_for_function(arrived, arg=[container, f"{slider} = {position}."])
        page.evaluate(FRAMES)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def time_cases(folder: Path, cases: list[tuple[str, tuple[str, str], str]]) -> list[float]:
    from playwright.sync_api import sync_playwright

    times = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for cube, axes, _ in cases:
            with served(folder / cube) as url:
                page = browser.new_page(viewport={"width": 1400, "height": 900})
                times.append(slider_seconds(page, url, axes))
                page.close()
        browser.close()
    return times


def measure() -> list[Result]:
    if shutil.which("chromium") is None:
        return [Result("Explorer, slider move", np.nan, "s", detail="needs chromium on PATH")]
    with tempfile.TemporaryDirectory() as folder:
        write_cubes(Path(folder))
        small, *large = time_cases(Path(folder), CASES)
    results = []
    for (_, _, held), seconds in zip(CASES[1:], large, strict=True):
        name, against = f"Explorer, slider move: {held}", f"{small:.2f} s with {CASES[0][2]}"
        results += [
            Result(name, seconds, "s", at_most=0.5, detail="key press to paint, in Chromium"),
            Result("The same, against 10⁵ runs", seconds / small, at_most=1.5, detail=against),
        ]
    return results
