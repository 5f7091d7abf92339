"""All that the plots use of HoloViews, hvPlot, Panel and Bokeh beyond their documented API."""

from base64 import b64encode
from collections.abc import Callable
from functools import cache, partial, wraps
from importlib import import_module
from typing import Any

import holoviews as hv
from bokeh.models import ImportedStyleSheet
from holoviews.core.data import disable_pipeline
from holoviews.core.options import Compositor
from panel.io.notebook import load_notebook
from panel.io.resources import CDN_DIST, DIST_DIR, LOCAL_DIST

# Before hvPlot is imported, which would otherwise have a notebook fetch its scripts from the web.
if "bokeh" not in hv.Store.loaded_backends() or not hasattr(hv.opts, "QuadMesh"):
    import_module("holoviews.plotting.bokeh")
    hv.Store.set_current_backend("bokeh")

from hvplot import HoloViewsConverter, hvPlot

#: tests/test_internals.py names any of these that has gone.
RELIED_ON = [
    "holoviews:extension._loaded",
    "holoviews:extension._repeat_execution_in_cell",
    "holoviews:Overlay.options",
    "holoviews.core.data:disable_pipeline",
    "holoviews.core.options:Compositor.apply",
    "holoviews.core.options:Compositor.match_level",
    "hvplot:HoloViewsConverter._options_groups",
    "panel.io.notebook:load_notebook",
    "panel.io.resources:CDN_DIST",
    "panel.io.resources:DIST_DIR",
    "panel.io.resources:LOCAL_DIST",
]
#: hvPlot's keywords, by topic.
KEYWORDS: dict[str, list[str]] = HoloViewsConverter._options_groups


def bokeh_hvplot(data: Any, **keywords: Any) -> Any:
    """hvPlot's element for Bokeh, whichever backend the user has chosen for other plots."""
    chosen, hv.Store.current_backend = hv.Store.current_backend, "bokeh"
    try:
        with disable_pipeline():  # HoloViews' record of the steps costs more than they do
            return hvPlot(data)(**keywords)
    finally:
        hv.Store.current_backend = chosen


def reroute_options(overlay: hv.Overlay, options: Callable[..., hv.Overlay]) -> None:
    """Have `overlay.opts(...)` call `options(overlay, ...)` in place of `Overlay.options`."""
    overlay.__dict__["options"] = partial(options, overlay)


def before_drawing(wanted: Callable[[Any], bool], change: Callable[[Any], Any]) -> None:
    """Have HoloViews `change` each `wanted` overlay as a whole before any backend draws it."""

    class Changing(Compositor):
        def match_level(self, overlay: Any) -> tuple[int, tuple[int, int]] | None:
            found = isinstance(overlay, hv.Overlay) and wanted(overlay)
            return (0, (0, len(overlay))) if found else None

        def apply(self, value: Any, input_ranges: Any, backend: str | None = None) -> Any:
            return change(value)

    Compositor.register(
        Changing("Panel * Element", hv.operation.operation, None, "data", output_type=hv.Overlay)
    )


def scripts_sent() -> bool:
    """Whether `hv.extension` has been called in this notebook."""
    return bool(hv.extension._loaded)


def send_scripts() -> None:
    """Put Bokeh's and Panel's scripts in the cell's output, as a cluster may have no internet."""
    hv.extension("bokeh", inline=True, logo=False)
    if hv.extension._repeat_execution_in_cell:
        # HoloViews takes them for sent if this cell has used `hv.render` or its like.
        load_notebook(inline=True)


def embed_stylesheets() -> None:
    """Panel links to its stylesheets on the web, even in its inline mode. Use the installed ones.

    It makes such links in many places, also as a page changes, so they are caught at their source.
    """
    create = ImportedStyleSheet.__init__

    @wraps(create)
    def embedding(self: Any, *args: Any, **properties: Any) -> None:
        if str(properties.get("url")).startswith((CDN_DIST, LOCAL_DIST)):
            properties["url"] = _data_url(properties["url"])
        create(self, *args, **properties)

    ImportedStyleSheet.__init__ = embedding  # type: ignore[method-assign]


@cache
def _data_url(url: str) -> str:
    path = DIST_DIR / url.removeprefix(CDN_DIST).removeprefix(LOCAL_DIST).partition("?")[0]
    return (
        f"data:text/css;base64,{b64encode(path.read_bytes()).decode()}" if path.is_file() else url
    )
