"""Plots as the data from which a page draws them, and the script that does so."""

import warnings
from pathlib import Path
from typing import Any

import bokeh
import holoviews as hv
from bokeh.document import Document
from bokeh.models import Plot
from bokeh.settings import settings
from holoviews.core.data import disable_pipeline


def embedded(plot: Any) -> dict[str, Any]:
    """What `bokeh.embed.json_item` gives, which walks through all models several times more."""
    with warnings.catch_warnings(), disable_pipeline():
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
    """Not from `bokeh.resources`, to which Panel adds scripts that load from elsewhere."""
    return Path(settings.bokehjs_path(), "js", "bokeh.min.js").read_text("utf-8")
