"""A real browser for the reports and the explorer."""

import re
import shutil
from contextlib import contextmanager

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# As a pattern, it lets the browser's driver pass other requests without asking Python.
OUTSIDE = re.compile(r"^(https?|wss?)://(?!(localhost|127\.0\.0\.1|\[::1\])(:\d+)?/)")


@pytest.fixture(scope="module")
def browser():
    """Module-scoped: while Playwright runs, it holds this thread's event loop."""
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        flags = [*FLAGS, "--disable-3d-apis"]  # WebGL without a graphics card is slow
        browser = driver.chromium.launch(executable_path=executable, args=flags)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    with guarded_page(browser) as page:
        yield page


@contextmanager
def guarded_page(browser):
    """A page that reaches only files and loopback.

    Other requests are blocked, listed in `page.outside_requests`, and fail the test. Uncaught
    JavaScript errors are listed in `page.script_errors`.
    """
    context = browser.new_context(viewport={"width": 1400, "height": 1000})
    outside, errors = [], []

    def block(route):
        outside.append(route.request.url)
        route.abort()

    context.route(OUTSIDE, block)
    # A routed socket that is never connected reaches no server.
    context.route_web_socket(OUTSIDE, lambda socket: outside.append(socket.url))
    page = context.new_page()
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.outside_requests, page.script_errors = outside, errors
    yield page
    context.close()
    assert not outside, f"the page asked for outside hosts: {outside}"
