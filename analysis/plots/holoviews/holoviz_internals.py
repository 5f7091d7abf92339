"""All that this package uses of HoloViews, hvPlot, Panel and Bokeh beyond their documented API.

Each part is looked up with a fallback, so a release that lacks one cannot break an import.
"""

from base64 import b64encode
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial, wraps
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

import holoviews as hv
from bokeh.models import ImportedStyleSheet

# Before hvPlot is imported, which would otherwise have a notebook fetch its scripts from the web.
if "bokeh" not in hv.Store.loaded_backends() or not hasattr(hv.opts, "QuadMesh"):
    import_module("holoviews.plotting.bokeh")
    hv.Store.set_current_backend("bokeh")

from hvplot import hvPlot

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


def _lookup(module: str, name: str, fallback: Any = None) -> Any:
    try:
        return attrgetter(name)(import_module(module))
    except (ImportError, AttributeError):
        return fallback


def without_history() -> Any:
    """A context in which HoloViews does not record how elements were made, which is slow."""
    return _lookup("holoviews.core.data", "disable_pipeline", nullcontext)()


def is_hvplot_keyword(name: str) -> bool:
    groups = _lookup("hvplot", "HoloViewsConverter._options_groups", {})
    return any(name in group for group in groups.values())


def bokeh_hvplot(data: Any, **keywords: Any) -> Any:
    """Call hvPlot with the Bokeh backend, whichever one the user has chosen for other plots."""
    chosen, hv.Store.current_backend = hv.Store.current_backend, "bokeh"
    try:
        with without_history():
            return hvPlot(data)(**keywords)
    finally:
        hv.Store.current_backend = chosen


def reroute_options(overlay: hv.Overlay, options: Callable[..., hv.Overlay]) -> None:
    """Have `overlay.opts(...)` call `options(overlay, ...)` in place of `Overlay.options`."""
    overlay.__dict__["options"] = partial(options, overlay)


def before_drawing(wanted: Callable[[Any], bool], change: Callable[[Any], Any]) -> bool:
    """Register `change` to replace each overlay for which `wanted` is true, as it is drawn.

    Returns False, and does nothing, if this version of HoloViews lacks the hook.
    """
    Compositor: Any = _lookup("holoviews.core.options", "Compositor")
    if not (hasattr(Compositor, "match_level") and hasattr(Compositor, "apply")):
        return False

    class Changing(Compositor):
        def match_level(self, overlay: Any) -> tuple[int, tuple[int, int]] | None:
            matches = isinstance(overlay, hv.Overlay) and wanted(overlay)
            return (0, (0, len(overlay))) if matches else None

        def apply(self, value: Any, input_ranges: Any, backend: str | None = None) -> Any:
            return change(value)

    rule = Changing("Panel * Element", hv.operation.operation, None, "data", output_type=hv.Overlay)
    Compositor.register(rule)
    return True


def scripts_sent() -> bool:
    """Whether `hv.extension` is known to have been called in this notebook."""
    return bool(_lookup("holoviews", "extension._loaded"))


def send_scripts() -> None:
    """Put Bokeh's and Panel's scripts in the cell's output, as a cluster may have no internet."""
    hv.extension("bokeh", inline=True, logo=False)
    # HoloViews takes them for sent if this cell has used `hv.render` or its like.
    load_notebook = _lookup("panel.io.notebook", "load_notebook")
    if load_notebook and _lookup("holoviews", "extension._repeat_execution_in_cell", True):
        load_notebook(inline=True)


def embed_stylesheets() -> None:
    """Make Panel use its installed stylesheets. Even in inline mode, it links to those on the web.

    It makes such links in many places, also as a page changes, so Bokeh's link class is patched.
    """
    names = ("CDN_DIST", "LOCAL_DIST", "DIST_DIR")
    cdn, local, folder = (_lookup("panel.io.resources", name) for name in names)
    if None in (cdn, local, folder):
        return
    create = ImportedStyleSheet.__init__

    @wraps(create)
    def embedding(self: Any, *args: Any, **properties: Any) -> None:
        url = str(properties.get("url"))
        path = folder / url.removeprefix(cdn).removeprefix(local).partition("?")[0]
        if url.startswith((cdn, local)) and path.is_file():
            properties["url"] = _data_url(path)
        create(self, *args, **properties)

    ImportedStyleSheet.__init__ = embedding  # type: ignore[method-assign]


@cache
def _data_url(path: Path) -> str:
    return f"data:text/css;base64,{b64encode(path.read_bytes()).decode()}"
