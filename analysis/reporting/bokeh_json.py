"""Turning a plot into the JSON from which a report draws it, and finding BokehJS."""

import warnings
from pathlib import Path
from typing import Any

import bokeh
import holoviews as hv
from bokeh.document import Document
from bokeh.models import Plot
from bokeh.settings import settings

from analysis.plots.holoviews.holoviz_internals import without_history


def embedded(plot: Any) -> dict[str, Any]:
    """Give the same JSON as `bokeh.embed.json_item`, with fewer walks over the models."""
    with warnings.catch_warnings(), without_history():
        warnings.filterwarnings("ignore", "All-NaN")  # a panel in which no run is done yet
        model = hv.render(plot, backend="bokeh")
    panels = [model] if isinstance(model, Plot) else [child[0] for child in model.children]
    for panel in panels:
        panel.output_backend = "canvas"  # WebGL would need a second bundle
        panel.sizing_mode = None  # Bokeh warns of "fixed" where only the frame has a size
    model.toolbar.logo = None
    document = Document(title="")
    document.add_root(model)
    content = document.to_json(deferred=False)
    return {"doc": content, "root_id": model.id, "target_id": None, "version": bokeh.__version__}


def script() -> str:
    """The source of BokehJS. `bokeh.resources` would add Panel's scripts, from the web."""
    return Path(settings.bokehjs_path(), "js", "bokeh.min.js").read_text("utf-8")
